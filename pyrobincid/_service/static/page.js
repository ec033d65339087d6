// Column names and labels are set as text, never as markup.
"use strict";
const get = (id) => document.getElementById(id);
let columns = [];
let latest = 0;

function hideReport() {
  get("report").hidden = get("download").hidden = true;
}

// Resolves to the reply's text, or to null if it failed or a later request has replaced it.
async function post(path, parts, doing) {
  const mine = ++latest;
  const body = new FormData();
  for (const [name, value] of Object.entries(parts)) if (value) body.append(name, value);
  const headers = get("token").value ? { Authorization: `Bearer ${get("token").value}` } : {};
  get("status").textContent = doing;
  get("error").hidden = true;
  hideReport();
  try {
    const reply = await fetch(path, { method: "POST", body, headers });
    const text = await reply.text();
    if (reply.status === 401) get("token-field").hidden = false;
    if (!reply.ok) throw new Error(reply.status === 401 ? "Enter this server's token above." : JSON.parse(text).detail);
    return mine === latest ? text : null;
  } catch (error) {
    if (mine === latest) Object.assign(get("error"), { textContent: error.message, hidden: false });
    return null;
  } finally {
    if (mine === latest) get("status").textContent = "";
  }
}

function fillSelect(id, names) {
  get(id).replaceChildren(new Option("Choose…", ""), ...names.map((name) => new Option(name, name)));
}

function fillChoices(id, names) {
  get(id).replaceChildren(...names.map((name) => {
    const label = document.createElement("label");
    label.append(Object.assign(document.createElement("input"), { type: "checkbox", value: name }), ` ${name}`);
    return label;
  }));
}

const ticked = (id) => [...get(id).querySelectorAll(":checked")].map((box) => box.value);

async function readColumns() {
  const data = get("data").files[0];
  get("design").hidden = get("model").hidden = get("run").disabled = true;
  const text = data && await post("v1/columns", { data, name: get("name").value }, "Reading the file…");
  if (!text) return;
  columns = JSON.parse(text).columns;
  const names = columns.map((column) => column.name);
  const labelled = columns.filter((column) => column.levels).map((column) => column.name);
  fillSelect("arm", labelled);
  fillSelect("control", []);
  fillSelect("outcome", names);
  fillChoices("by", names);
  fillChoices("covariates", names);
  get("formula").value = "";
  get("design").hidden = get("model").hidden = get("run").disabled = false;
}

function writeFormula() {
  const plain = (name) => /^[A-Za-z][\w.]*$/.test(name) && !/^(TRUE|FALSE|NA|NULL|Inf|NaN|if|else|for|while|repeat|function)$/.test(name);
  const quote = (name) => (plain(name) ? name : `\`${name}\``);
  const outcome = get("outcome").value;
  if (outcome) get("formula").value = `${quote(outcome)} ~ ${ticked("covariates").map(quote).join(" + ") || "1"}`;
}

async function analyse(event) {
  event.preventDefault();
  const plan = { name: get("name").value || null, by: ticked("by").length ? ticked("by") : null };
  for (const key of ["formula", "arm", "control", "family", "contrast", "method", "variance", "missing"]) {
    plan[key] = get(key).value;
  }
  const parts = { data: get("data").files[0], table: get("table").files[0], plan: JSON.stringify(plan) };
  const html = await post("v1/analyses?format=html", parts, "Analysing…");
  if (!html) return;
  URL.revokeObjectURL(get("download").href);
  Object.assign(get("download"), { href: URL.createObjectURL(new Blob([html], { type: "text/html" })), hidden: false });
  Object.assign(get("report"), { srcdoc: html, hidden: false });
  get("run").scrollIntoView();
}

for (const id of ["data", "name", "token"]) get(id).addEventListener("change", readColumns);
for (const id of ["outcome", "covariates"]) get(id).addEventListener("change", writeFormula);
get("arm").addEventListener("change", () => {
  fillSelect("control", columns.find((column) => column.name === get("arm").value)?.levels ?? []);
});
get("form").addEventListener("input", hideReport); // a report must not stand beside settings it was not made with
get("form").addEventListener("submit", analyse);
