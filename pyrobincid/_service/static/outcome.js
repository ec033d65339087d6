// The outcome's controls and the formula, kept in step. Each control rewrites only its own piece of the formula.
import { all, fillSelect, fillTicks, get, setSelect, setTicks, ticked } from "./dom.js";
import { argumentsOf, comparisonIn, joined, literal, nameIn, quote, sides, string } from "./formula.js";
import { columnNamed, levelsOf, state } from "./state.js";

const MEANS = ["difference", "log_risk_ratio", "risk_ratio"];
const RISKS = [...MEANS, "log_odds_ratio", "odds_ratio"];
// The first effect is the type's default.
const KINDS = {
  number: { family: "gaussian", effects: MEANS },
  binary: { family: "binomial", effects: RISKS },
  count: { family: "poisson", effects: MEANS },
  time: { family: "gaussian", effects: ["log_hazard_ratio", ...RISKS] },
  ranked: { family: "gaussian", effects: ["win_probability", "log_win_odds"] },
};

const kind = () => get("kind").value;
const eventColumn = () => get(kind() === "time" ? "status" : "outcome").value;
const unordered = () => ["text", "factor"].includes(columnNamed(get("outcome").value)?.kind);
const show = (id, shown) => { get(id).closest(".field").hidden = !shown; };

// Whether the plan names the event. Otherwise the formula does, with ==.
export const planNamesEvent = () => !sides(get("formula").value).outcome.includes("==");

export function showOutcomeControls() {
  for (const field of all("[data-for]")) field.hidden = !field.dataset.for.split(" ").includes(kind());
  const contrast = get("contrast").value;
  for (const option of get("contrast").options) {
    option.hidden = option.disabled = !KINDS[kind()].effects.includes(option.value) && option.value !== contrast;
  }
  show("exponentiate", contrast.startsWith("log_"));
  show("measure", kind() === "time" && (contrast !== "log_hazard_ratio" || get("measure").value));
  show("censoring_by", kind() === "time" && (contrast !== "log_hazard_ratio" || ticked(get("censoring_by")).length));
  show("order", kind() === "ranked" && unordered());
  show("wins", kind() === "ranked" && !unordered());
  fillSelect(get("event"), levelsOf(eventColumn()), "Choose…");
  fillTicks(get("order"), levelsOf(get("outcome").value));
  const order = ticked(get("order"));
  for (const label of get("order").children) {
    const place = order.indexOf(label.firstChild.value) + 1;
    label.dataset.place = place ? ` (${place})` : "";
  }
}

function outcomeText() {
  const name = get("outcome").value;
  const [column, event] = [quote(name), get("event").value];
  const happened = () => `${quote(eventColumn())} == ${literal(columnNamed(eventColumn()), event)}`;
  const tested = event && levelsOf(eventColumn()).length !== 2; // the plan's event is one of exactly two levels
  if (kind() === "time") {
    // The status is written only with its event, since 1 means censored in some files, such as ADaM's.
    const [status, written] = [get("status").value, argumentsOf(sides(get("formula").value).outcome, "Surv")?.[1]];
    return `Surv(${column}, ${status ? event && (tested ? happened() : quote(status)) : written ?? ""})`;
  }
  if (kind() === "binary" && tested) return `I(${happened()})`;
  if (kind() === "ranked" && unordered()) {
    const order = ticked(get("order"));
    const whole = order.length && order.length === levelsOf(name).length;
    return whole ? `ordered(${column}, levels = c(${order.map(string).join(", ")}))` : column;
  }
  if (kind() === "ranked" && get("wins").value === "lower") {
    return columnNamed(name)?.kind === "number" ? `I(-${column})` : `I(-as.numeric(${column}))`;
  }
  return column;
}

function writeOutcome() {
  delete state.otherKeys.event;
  showOutcomeControls();
  if (get("outcome").value) get("formula").value = joined({ ...sides(get("formula").value), outcome: outcomeText() });
}

function writeCovariate(box) {
  const { outcome, terms } = sides(get("formula").value);
  const others = terms.filter((term) => nameIn(term) !== box.value);
  get("formula").value = joined({ outcome, terms: box.checked ? [...others, quote(box.value)] : others });
}

function startKind(value) {
  get("kind").value = value;
  get("family").value = KINDS[value].family;
  get("contrast").value = KINDS[value].effects[0];
  for (const id of ["event", "measure", "null"]) get(id).value = "";
}

// Set the controls to what the formula says.
export function readFormula() {
  const { outcome, terms } = sides(get("formula").value);
  const names = state.columns.map((column) => column.name);
  setTicks(get("covariates"), terms.map(nameIn).filter((name) => names.includes(name)));
  const survival = argumentsOf(outcome, "Surv");
  const inner = (survival ?? argumentsOf(outcome, "I") ?? argumentsOf(outcome, "ordered") ?? [outcome])[0];
  const negated = inner.match(/^-(?:as\.numeric\((.*)\)|(.*))$/);
  const first = comparisonIn(negated?.[1] ?? negated?.[2] ?? inner);
  const status = comparisonIn(survival?.[1] ?? "");
  const known = (name) => (names.includes(name) ? name : "");
  setSelect(get("outcome"), known(first.name));
  if (survival?.[1] !== "") setSelect(get("status"), known(status.name));
  get("wins").value = negated ? "lower" : "higher";
  if (!planNamesEvent()) setSelect(get("event"), survival ? status.value : first.value);
  showOutcomeControls();
}

export function kindOf(plan) {
  if (argumentsOf(sides(plan.formula ?? "").outcome, "Surv")) return "time";
  if (KINDS.ranked.effects.includes(plan.contrast)) return "ranked";
  if (plan.event !== undefined || /^(stats::)?(quasi)?binomial/.test(plan.family)) return "binary";
  return /poisson|negative/.test(plan.family) ? "count" : "number";
}

export function watchOutcome() {
  const on = (id, act) => get(id).addEventListener("change", (event) => { act(event.target); writeOutcome(); });
  on("kind", (select) => startKind(select.value));
  on("outcome", () => {
    setTicks(get("order"), []);
    if (kind() !== "time") get("event").value = "";
  });
  on("status", () => { get("event").value = ""; });
  for (const id of ["event", "wins", "order"]) on(id, () => {});
  get("covariates").addEventListener("change", (event) => writeCovariate(event.target));
  for (const id of ["contrast", "exponentiate"]) {
    get(id).addEventListener("change", () => {
      if (get("contrast").value === "log_hazard_ratio") get("measure").value = "";
      get("null").value = ""; // a margin belongs to one scale
      showOutcomeControls();
    });
  }
  get("formula").addEventListener("change", () => {
    const timed = kindOf({ formula: get("formula").value }) === "time";
    if (timed !== (kind() === "time")) startKind(timed ? "time" : "number");
    readFormula();
  });
}
