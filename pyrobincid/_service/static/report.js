// Run the analysis, show its report, and save it.
import { element, get, save, showError } from "./dom.js";
import { request, wholePlan } from "./plan.js";
import { forget, post, step } from "./server.js";
import { state, stem } from "./state.js";
import { addToStudy } from "./study.js";

let shown = null; // the request behind the report on show, and that report

// A report must not stand beside settings that it was not made with.
export function dropReport() {
  for (const place of ["analysis", "saving"]) forget(place);
  showError("saving");
  shown = null;
  get("results").hidden = true;
  get("report-view").replaceChildren();
}

export const analyse = step("analysis", async () => {
  dropReport();
  const parts = { ...request(wholePlan()), title: get("report-title").value.trim() };
  const html = await post("analysis", "v1/analyses?format=html", parts, "Analysing…");
  if (!html) return;
  shown = { parts, html };
  get("results").hidden = false;
  // A new frame each time: one that was hidden and then given new content can stay blank in Chromium.
  get("report-view").replaceChildren(element("iframe", { id: "report", title: "Report", sandbox: "", srcdoc: html }));
  get("results").scrollIntoView();
});

export const saveResult = step("saving", async (format) => {
  const text = format === "html" ? shown.html
    : await post("saving", `v1/analyses?format=${format}`, shown.parts, "Saving…");
  if (text) save(text, `${stem()}-result.${format}`);
});

export const keepResult = step("saving", () => addToStudy(shown));

export const savePlan = step("analysis", () => {
  const { table_name, ...plan } = wholePlan();
  const table = state.tableRows ? { table: state.tableRows }
    : state.table && { table: state.table.name ?? state.table, table_name };
  const records = state.records && { records: state.records.name ?? state.records };
  save(`${JSON.stringify({ schema_version: 1, ...plan, ...records, ...table }, null, 2)}\n`, `${stem()}-plan.json`);
});
