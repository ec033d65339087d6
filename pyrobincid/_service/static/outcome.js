// The outcome's controls and the formula, kept in step. Each control rewrites only its own piece of the formula.
import { all, fillSelect, fillTicks, get, setSelect, setTicks, ticked } from "./dom.js";
import { argumentsOf, comparisonIn, joined, literal, nameIn, quote, sides, string } from "./formula.js";
import { forgetVisits, showVisitControls } from "./records.js";
import { columnNamed, levelsOf, state } from "./state.js";

const MEANS = ["difference", "log_risk_ratio", "risk_ratio"];
const RISKS = [...MEANS, "log_odds_ratio", "odds_ratio"];
const OVER_VISITS = ["mean", "auc", "slope"];
// The first effect is the type's default.
const KINDS = {
  number: { family: "gaussian", effects: MEANS },
  binary: { family: "binomial", effects: RISKS },
  count: { family: "poisson", effects: MEANS },
  rate: { family: "gaussian", effects: ["log_risk_ratio", ...MEANS] },
  time: { family: "gaussian", effects: ["log_hazard_ratio", ...RISKS], measures: ["risk", "survival", "rmst"] },
  competing: { family: "gaussian", effects: [...RISKS, "log_hazard_ratio"], measures: ["risk", "time_lost"] },
  ranked: { family: "gaussian", effects: ["win_probability", "log_win_odds"] },
};

const kind = () => get("kind").value;
export const timed = () => "measures" in KINDS[kind()];
const eventColumn = () => get(timed() ? "status" : "outcome").value;
const unordered = () => ["text", "factor"].includes(columnNamed(get("outcome").value)?.kind);
const show = (id, shown) => { get(id).closest(".field").hidden = !shown; };

function offer(select, values) {
  for (const option of select.options) {
    option.hidden = option.disabled = !values.includes(option.value) && option.value !== select.value;
  }
}

// Whether the plan names the event. Otherwise the formula does, with ==.
export const planNamesEvent = () => !sides(get("formula").value).outcome.includes("==");

export function showOutcomeControls() {
  for (const field of all("[data-for]")) field.hidden = !field.dataset.for.split(" ").includes(kind());
  if (get("visit").value) show("visit", true); // a loaded plan is never altered silently
  const contrast = get("contrast").value;
  offer(get("contrast"), KINDS[kind()].effects);
  const overVisits = get("visit").value;
  offer(get("measure"), ["", ...KINDS[kind()].measures ?? (overVisits ? OVER_VISITS : [])]);
  get("measure").options[0].text = overVisits ? "The value at one visit" : "Choose…";
  show("exponentiate", contrast.startsWith("log_"));
  show("measure", overVisits || (timed() && (contrast !== "log_hazard_ratio" || get("measure").value)));
  showVisitControls();
  show("censoring_by", timed() && (contrast !== "log_hazard_ratio" || ticked(get("censoring_by")).length));
  show("order", kind() === "ranked" && unordered());
  show("wins", kind() === "ranked" && !unordered());
  for (const id of ["event", "cause"]) fillSelect(get(id), levelsOf(eventColumn()), "Choose…");
  fillSelect(get("censored"), levelsOf(eventColumn()), "0, or the first level");
  fillTicks(get("order"), levelsOf(get("outcome").value));
  const order = ticked(get("order"));
  for (const label of get("order").children) {
    const place = order.indexOf(label.firstChild.value) + 1;
    label.dataset.place = place ? ` (${place})` : "";
  }
}

// Censoring is a factor's first level, so the formula puts the chosen value first.
function competingStatus() {
  const [status, censored] = [get("status").value, get("censored").value];
  if (!status || !censored) return status && quote(status);
  const levels = [censored, ...levelsOf(status).filter((level) => level !== censored)];
  return `factor(${quote(status)}, levels = c(${levels.map(string).join(", ")}))`;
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
  if (kind() === "competing") return `Surv(${column}, ${competingStatus()})`;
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
  for (const id of ["event", "cause", "censored", "measure", "null"]) get(id).value = "";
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
  const status = comparisonIn(argumentsOf(survival?.[1] ?? "", "factor")?.[0] ?? survival?.[1] ?? "");
  const known = (name) => (names.includes(name) ? name : "");
  setSelect(get("outcome"), known(first.name));
  if (survival?.[1] !== "") setSelect(get("status"), known(status.name));
  get("wins").value = negated ? "lower" : "higher";
  if (!planNamesEvent()) setSelect(get("event"), survival ? status.value : first.value);
  showOutcomeControls();
}

export function kindOf(plan) {
  if (plan.cause !== undefined) return "competing";
  if (argumentsOf(sides(plan.formula ?? "").outcome, "Surv") || plan.horizon) return "time";
  if (plan.exposure) return "rate";
  if (KINDS.ranked.effects.includes(plan.contrast)) return "ranked";
  if (plan.event !== undefined || /^(stats::)?(quasi)?binomial/.test(plan.family)) return "binary";
  return /poisson|negative/.test(plan.family) ? "count" : "number";
}

export function watchOutcome() {
  const on = (id, act) => get(id).addEventListener("change", (event) => { act(event.target); writeOutcome(); });
  on("kind", (select) => startKind(select.value));
  on("outcome", () => {
    setTicks(get("order"), []);
    if (!timed()) get("event").value = "";
  });
  on("status", () => { for (const id of ["event", "cause", "censored"]) get(id).value = ""; });
  for (const id of ["event", "censored", "wins", "order"]) on(id, () => {});
  get("visit").addEventListener("change", forgetVisits);
  for (const id of ["visit", "visits", "measure", "missing"]) get(id).addEventListener("change", showOutcomeControls);
  get("covariates").addEventListener("change", (event) => writeCovariate(event.target));
  for (const id of ["contrast", "exponentiate"]) {
    get(id).addEventListener("change", () => {
      if (get("contrast").value === "log_hazard_ratio") get("measure").value = "";
      get("null").value = ""; // a margin belongs to one scale
      showOutcomeControls();
    });
  }
  get("formula").addEventListener("change", () => {
    const written = kindOf({ formula: get("formula").value }) === "time";
    if (written !== timed()) startKind(written ? "time" : "number");
    readFormula();
  });
}
