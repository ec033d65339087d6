// The page's steps: read the data, describe the design, and wire up the controls.
import { all, fillSelect, fillTicks, get, labelOf, reveal, save, setTicks, showError, ticked } from "./dom.js";
import { both, literal, quote, string } from "./formula.js";
import { readFormula, showOutcomeControls, watchOutcome } from "./outcome.js";
import { clearControls, derived, keysIn, request, setDerived, setPlan } from "./plan.js";
import { recordsPart, setRecords } from "./records.js";
import { analyse, dropReport, keepResult, savePlan, saveResult } from "./report.js";
import { forget, post, step } from "./server.js";
import { columnNamed, levelsOf, state, stem } from "./state.js";
import * as views from "./views.js";

const OFFERS = { all: () => true, levels: (column) => column.levels, dates: (column) => column.dates };

const need = (what, met) => all(`[data-needs=${what}]`).forEach((part) => { part.hidden = !met; });

function setTable(table) {
  Object.assign(state, { table, tableRows: null });
  const name = Array.isArray(table) ? "The plan's own table" : table?.name ?? (table && `${table}, not chosen yet`);
  get("table-name").textContent = name ?? "";
  get("remove-table").hidden = !table;
  if (!table) Object.assign(get("ratios"), { checked: false });
}

function offerLevels() {
  const arms = levelsOf(get("arm").value);
  fillSelect(get("control"), arms, "Choose…");
  fillTicks(get("treatments"), arms.filter((arm) => arm !== get("control").value), arms);
  fillTicks(get("within"), levelsOf(get("substudy").value));
  for (const id of ["treatments", "within"]) get(id).closest(".field").hidden = !get(id).children.length;
}

function offerColumns() {
  const known = state.columns.map((column) => column.name);
  for (const control of all("[data-columns]")) {
    const names = state.columns.filter(OFFERS[control.dataset.columns]).map((column) => column.name);
    if (control.options) fillSelect(control, names, control.dataset.blank, known);
    else fillTicks(control, names.filter((name) => name !== get("arm").value), known);
  }
  offerLevels();
  readFormula();
}

const readingKeys = () => ({ ...keysIn("#reading"), ...keysIn("#patients") });
const designRequest = () => request({ ...readingKeys(), ...keysIn("#designing") });

const describe = step("design", async () => {
  state.tableRows = null;
  get("design-view").classList.add("stale");
  let reply = null;
  try {
    if (!get("arm").value) return;
    const parts = { ...designRequest(), date: get("date").value };
    const text = await post("design", "v1/designs", parts, "Counting the patients…");
    reply = text && JSON.parse(text);
  } finally {
    if (reply || !get("arm").value || !get("design-error").hidden) showDesign(reply);
  }
});

function showDesign(reply) {
  state.tableRows = reply?.table;
  get("design-view").className = "";
  get("design-view").replaceChildren(...(reply ? views.design(reply) : []));
  get("periods").hidden = !reply?.calendar;
  if (reply?.calendar && !get("cuts").dataset.chosen) get("cuts").value = reply.calendar.cuts.join(", ");
}

// A refusal for want of a sheet lists the sheets.
function offerSheets() {
  const listed = get("columns-error").textContent.match(/ holds several [^:]+: (.*)\. Pick one/)?.[1];
  const names = [...(listed ?? "").matchAll(/'([^']+)'/g)].map((found) => found[1]);
  if (listed) get("sheets").replaceChildren(...names.map((name) => new Option(name, name)));
}

const readColumns = step("columns", async () => {
  dropReport();
  if (!state.data) return;
  forget("design");
  get("columns-view").classList.add("stale");
  get("design-view").classList.add("stale");
  // Records need the id, which cannot be chosen until the data's own columns are known.
  const joined = get("id").value ? { ...recordsPart(), plan: JSON.stringify(readingKeys()) } : {};
  const parts = { data: state.data, plan: JSON.stringify(keysIn("#reading")), ...joined };
  const text = await post("columns", "v1/columns", parts, "Reading the file…");
  if (!text) return offerSheets();
  const reply = JSON.parse(text);
  const own = reply.columns.map((column) => column.name);
  state.columns = [...reply.columns, ...(reply.record_columns ?? []).filter((column) => !own.includes(column.name))];
  get("columns-view").className = "";
  get("columns-view").replaceChildren(...views.preview(reply));
  offerColumns();
  need("columns", true);
  await describe();
});

function setData(file) {
  Object.assign(state, { data: file, columns: [] });
  get("data-name").textContent = file.name;
  for (const id of ["columns-view", "sheets"]) get(id).replaceChildren();
  showDesign(null);
  for (const place of ["condition", "table", "design", "periods", "analysis"]) showError(place);
  need("file", true);
  need("columns", false);
}

const loadPlan = step("plan", async (file, table = null) => {
  const text = await post("plan", "v1/plans", { file }, "Reading the plan…");
  if (!text) return;
  const plan = JSON.parse(text);
  setPlan(plan);
  const chosen = (key) => state[key] instanceof File && String(plan[key]).split(/[/\\]/).at(-1) === state[key].name;
  setTable(table ?? (chosen("table") ? state.table : plan.table ?? null));
  setRecords(chosen("records") ? state.records : plan.records ?? null);
  const others = Object.entries(state.otherKeys).map(([key, value]) => `${key} = ${JSON.stringify(value)}`);
  const lines = [
    table ? "The example is a simulated trial, with its table and its plan. Press Analyse, below."
      : `The settings are from ${file.name}.`,
    state.data ? "" : "Now choose the data file.",
    others.length ? `It also sets ${others.join(", ")}.` : "",
  ];
  Object.assign(get("plan-note"), { textContent: lines.join(" "), hidden: false });
  await readColumns();
});

const loadExample = step("plan", async () => {
  const [data, table, plan] = await Promise.all(["trial.csv", "table.csv", "plan.toml"].map(async (name) => (
    new File([await (await fetch(`example/${name}`)).blob()], name))));
  setData(data);
  await loadPlan(plan, table);
});

// One file's filter and covariates must not act on another unseen. A plan that was loaded first is meant for it.
function chooseData(file) {
  const note = get("plan-note");
  note.hidden = !state.data && !Object.keys(state.otherKeys).length;
  if (state.data) {
    note.textContent = `The settings for ${state.data.name} were cleared. To use a plan with this file, load it now.`;
    clearControls();
    delete get("cuts").dataset.chosen;
    setTable(null);
    setRecords(null);
  }
  setData(file);
  readColumns();
}

const addCondition = step("condition", async () => {
  const [name, test, value] = ["column", "test", "value"].map((part) => get(`condition-${part}`).value);
  if (!name || (!value && test !== "present")) throw new Error("Choose a column and a value for the condition.");
  const condition = test === "present" ? `!is.na(${quote(name)})`
    : `${quote(name)} ${test} ${literal(columnNamed(name), value)}`;
  get("where").value = both(get("where").value.trim(), condition);
  get("condition-value").value = "";
  await readColumns();
});

const makePeriods = step("periods", async () => {
  const cuts = [...new Set(get("cuts").value.split(/[\s,;]+/).filter(Boolean))].sort();
  const real = (cut) => new Date(cut).toJSON()?.slice(0, 10) === cut;
  if (!cuts.length || !cuts.every(real)) {
    throw new Error(`Write the ${labelOf("cuts")} like 2024-03-31, with commas between.`);
  }
  const made = derived();
  let name = "period";
  while (columnNamed(name) && !made[name]?.includes("findInterval")) name = `new_${name}`;
  const dates = `as.Date(c(${cuts.map(string).join(", ")}))`;
  setDerived({ ...made, [name]: `1 + findInterval(as.Date(${quote(get("date").value)}), ${dates})` });
  reveal(get("derive"));
  setTicks(get("by"), [...new Set([...ticked(get("by")), name])]);
  get("no-variables").checked = false;
  await readColumns();
  get("by").scrollIntoView({ block: "center" }); // where the new column is ticked, above its map
});

const saveTemplate = step("table", async () => {
  if (!get("arm").value) throw new Error(`Choose the ${labelOf("arm")} and tick the ${labelOf("by")} first.`);
  const { arm, by } = keysIn("#designing");
  const parts = { data: state.data, ...recordsPart(), plan: JSON.stringify({ ...readingKeys(), arm, by: by ?? [] }) };
  const text = await post("table", "v1/designs?format=template", parts, "Making the template…");
  if (text) save(`\ufeff${text}`, `${stem()}-table.csv`); // Excel needs the mark to read UTF-8
});

// A copy is kept, so that every request sends the same bytes even if the file changes on disk.
function onFile(id, place, act) {
  get(id).addEventListener("change", step(place, async (event) => {
    const [file] = event.target.files;
    if (!file) return;
    const limit = Number(document.body.dataset.uploadMb);
    const copy = file.size <= limit * 1e6 && new File([await file.arrayBuffer()], file.name);
    event.target.value = "";
    if (!copy) throw new Error(`${file.name} is larger than this server's limit of ${limit} MB.`);
    act(copy);
  }));
}

const on = (id, type, act) => get(id)?.addEventListener(type, act);
const useTable = (table) => { setTable(table); dropReport(); describe(); };
onFile("data", "columns", chooseData);
onFile("plan", "plan", loadPlan);
onFile("table", "table", useTable);
const useRecords = (records) => { setRecords(records); readColumns(); };
onFile("records", "columns", useRecords);
on("remove-records", "click", () => useRecords(null));
on("patients", "change", (event) => "key" in event.target.dataset && readColumns());
on("example", "click", loadExample);
on("token", "change", readColumns);
on("reading", "change", (event) => "key" in event.target.dataset && readColumns());
on("condition-column", "change", (event) => {
  get("condition-levels").replaceChildren(...levelsOf(event.target.value).map((level) => new Option(level, level)));
});
on("add-condition", "click", addCondition);
on("arm", "change", () => {
  get("control").value = "";
  setTicks(get("treatments"), []);
  offerColumns();
});
on("substudy", "change", () => setTicks(get("within"), []));
on("by", "change", () => { get("no-variables").checked = false; });
on("no-variables", "change", () => setTicks(get("by"), []));
on("designing", "change", (event) => { if (event.target.type !== "file") { offerLevels(); describe(); } });
on("remove-table", "click", () => useTable(null));
on("template", "click", saveTemplate);
on("cuts", "input", (event) => { event.target.dataset.chosen = event.target.value; });
on("make-periods", "click", makePeriods);
on("form", "input", (event) => event.target.closest("#condition, #periods") || dropReport());
on("form", "change", (event) => event.target.closest(".ticks") && ticked(event.target.closest(".ticks")));
on("form", "submit", (event) => event.preventDefault());
on("run", "click", analyse);
on("keep", "click", keepResult);
on("save-plan", "click", savePlan);
for (const button of all("[data-save]")) button.addEventListener("click", () => saveResult(button.dataset.save));
watchOutcome();
showOutcomeControls();
