// The results that were kept, as a study: its list, its file and its report.
import { all, element, get, save, showError } from "./dom.js";
import { forget, post, step } from "./server.js";

const FILE_KEYS = ["data", "records", "table"];
const ADDED_TO = ["derive", "summarize"];
const NEVER_SHARED = ["title", "formula"];

let kept = []; // each has a name, its plan's keys, its files, its report, and its place in the study
const same = (left, right) => JSON.stringify(left) === JSON.stringify(right);
const named = (name) => kept.find((each) => each.name === name);
const uploads = () => [...new Map(kept.flatMap((each) => each.files).map((file) => [file.name, file])).values()];

// What an analysis must say, given the keys that it inherits.
function ownKeys(keys, inherited) {
  const differs = (key) => !same(keys[key], inherited[key]);
  const without = Object.keys(inherited).filter((key) => differs(key) && (!(key in keys) || ADDED_TO.includes(key)));
  const own = Object.entries(keys).filter(([key]) => differs(key) || key === "title");
  return { ...(without.length && { without }), ...Object.fromEntries(own) };
}

function studyFile() {
  const common = ([key, value]) => !NEVER_SHARED.includes(key) && kept.every((each) => same(each.keys[key], value));
  const shared = Object.fromEntries(Object.entries(kept[0].keys).filter(common));
  const analyses = kept.map(({ name, keys, base, tipping }) => {
    const own = ownKeys(keys, base ? named(base).keys : shared);
    return [name, { ...(base && { based_on: base }), ...own, ...(tipping && { tipping }) }];
  });
  const order = kept.filter((each) => each.tested).map((each) => each.name);
  const title = get("study-title").value.trim();
  return {
    ...(title && { title }), ...shared, analyses: Object.fromEntries(analyses), ...(order.length && { testing: { order } }),
  };
}

// A link to a part of the report would otherwise be taken for one to this page.
const frameOf = (html, title) => (
  element("iframe", { title, sandbox: "", srcdoc: html.replaceAll('<a href="#', '<a href="about:srcdoc#') }));

// A report must not stand beside a study that it was not made from.
function dropStudyReport() {
  forget("study");
  showError("study");
  get("study-view").replaceChildren();
}

function change(act) {
  act();
  dropStudyReport();
  showList();
}

function tickBox(analysis, field, text) {
  const box = element("input", { type: "checkbox", checked: analysis[field], ariaLabel: `${text}: ${analysis.name}` });
  box.addEventListener("change", () => { analysis[field] = box.checked; dropStudyReport(); });
  return element("label", {}, box, ` ${text}`);
}

function button(text, analysis, act, disabled = false) {
  const made = element("button", { type: "button", ariaLabel: `${text}: ${analysis.name}`, disabled }, text);
  made.addEventListener("click", act);
  return made;
}

function remove(analysis) {
  kept = kept.filter((each) => each !== analysis);
  for (const each of kept) if (each.base === analysis.name) each.base = analysis.base;
}

function line(analysis, at) {
  const about = `${analysis.keys.formula}, in ${analysis.keys.data}${analysis.base ? `; beside ${analysis.base}` : ""}`;
  const show = () => get("study-view").replaceChildren(frameOf(analysis.html, `Report of ${analysis.name}`));
  return element("li", {}, element("div", { className: "row" },
    element("strong", {}, analysis.name), element("small", {}, about), element("span", { className: "apart" }),
    tickBox(analysis, "tested", "In the testing order"),
    analysis.keys.missing === "impute" ? tickBox(analysis, "tipping", "Tipping point") : "",
    button("Show", analysis, show),
    button("Move up", analysis, () => change(() => kept.splice(at - 1, 2, analysis, kept[at - 1])), !at),
    button("Remove", analysis, () => change(() => remove(analysis)))));
}

function showList() {
  get("study").hidden = !kept.length;
  get("study-list").replaceChildren(...kept.map(line));
  const options = kept.map((each) => new Option(`A sensitivity analysis of ${each.name}`, each.name));
  get("study-base").replaceChildren(new Option("An analysis of its own", ""), ...options);
}

async function sameBytes(left, right) {
  if (left === right || left.size !== right.size) return left === right;
  const [a, b] = await Promise.all([left, right].map(async (file) => new Uint8Array(await file.arrayBuffer())));
  return a.every((byte, at) => byte === b[at]);
}

// `shown` is the request behind the report on show, and that report.
export async function addToStudy({ parts, html }) {
  const name = get("study-name").value.trim();
  if (!name || name.includes(":")) throw new Error("Give the analysis a name for the study, without a colon.");
  const given = FILE_KEYS.filter((key) => parts[key]);
  const files = given.map((key) => parts[key]);
  for (const file of files) {
    for (const other of [...uploads(), ...files].filter((each) => each.name === file.name)) {
      if (!await sameBytes(file, other)) throw new Error(`The study has another file named ${file.name}. Rename this one.`);
    }
  }
  if (named(name)) throw new Error(`The study already has an analysis named ${name}. Choose another name, or remove it.`);
  const keys = { ...Object.fromEntries(given.map((key) => [key, parts[key].name])), ...JSON.parse(parts.plan) };
  change(() => kept.push({ name, keys, files, html, base: get("study-base").value, tested: false, tipping: false }));
  get("study-name").value = "";
  get("study").scrollIntoView();
}

const request = (format, doing) => post("study", `v1/studies?format=${format}`, {
  study: new File([JSON.stringify(studyFile())], "study.json"), files: uploads(),
}, doing);

const showStudy = step("study", async () => {
  const html = await request("html", "Running the study…");
  if (html) get("study-view").replaceChildren(frameOf(html, "Report of the study"));
});

const saveStudy = step("study", async (format) => {
  const text = await request(format, "Saving the study…");
  if (text) save(text, format === "toml" ? "study.toml" : `study-result.${format}`);
});

get("study-title").addEventListener("input", dropStudyReport);
get("show-study").addEventListener("click", showStudy);
for (const each of all("[data-save-study]")) each.addEventListener("click", () => saveStudy(each.dataset.saveStudy));
