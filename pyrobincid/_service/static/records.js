// The patients' records, their visits, and what is imputed.
import { fillSelect, fillTicks, get, setTicks, ticked } from "./dom.js";
import { levelsOf, state } from "./state.js";

const show = (id, shown) => { get(id).closest(".field").hidden = !shown; };

// A File; or from a plan, the name of one that has yet to be chosen.
export function setRecords(records) {
  state.records = records;
  get("records-name").textContent = records?.name ?? (records ? `${records}, not chosen yet` : "");
  get("remove-records").hidden = !records;
  if (records) get("records").closest("details").open = true;
}

export function recordsPart() {
  if (typeof state.records === "string") {
    throw new Error(`The plan uses the records ${state.records}. Choose them under “Records”, or remove them.`);
  }
  return { records: state.records };
}

export function showVisitControls() {
  const visit = get("visit").value;
  const levels = levelsOf(visit);
  fillTicks(get("visits"), levels);
  fillSelect(get("at"), ticked(get("visits")).length ? ticked(get("visits")) : levels, "The last");
  for (const id of ["visits", "replicates"]) show(id, visit);
  show("at", visit && (!get("measure").value || get("at").value));
  for (const id of ["assume", "delta"]) show(id, get("missing").value === "impute");
}

export function forgetVisits() {
  setTicks(get("visits"), []);
  get("at").value = "";
}
