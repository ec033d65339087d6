// From the controls to a plan, and back.
import { all, get, labelOf, reveal, setSelect, setTicks, ticked } from "./dom.js";
import { isNumber, nameIn, quote, sides, split } from "./formula.js";
import { kindOf, planNamesEvent, timed } from "./outcome.js";
import { recordsPart } from "./records.js";
import { state } from "./state.js";

const PYTHON_ONLY = ["folds", "influence"]; // in a stored plan, but of no effect here
const controls = (scope = "") => all(`${scope} [data-key]`);
const tidy = (number) => Number(number.toPrecision(12));
const asRatio = () => get("contrast").value.startsWith("log_") && get("exponentiate").checked;
const label = (value) => (typeof value === "boolean" ? String(value).toUpperCase() : String(value));

function number(control) {
  const text = control.value.trim().replace("−", "-");
  if (text && !isNumber(text)) throw new Error(`${labelOf(control.id)} must be a number, with a point for decimals.`);
  return text ? Number(text) : null;
}

function setText(control, value) {
  if (control.options) setSelect(control, value);
  else control.value = value;
}

export function derived(id = "derive") {
  const lines = get(id).value.split("\n").filter((line) => line.trim());
  const pairs = lines.map((line) => {
    const [name] = split(line, "=");
    const expression = line.trim().slice(name.length).trim();
    if (!name || !/^=[^=]/.test(expression)) {
      throw new Error(`Each line of ${labelOf(id)} needs a name, = and an expression. This has not: ${line}`);
    }
    return [nameIn(name) ?? name, expression.slice(1).trim()];
  });
  const made = Object.fromEntries(pairs);
  if (Object.keys(made).length < pairs.length) throw new Error(`Two lines of ${labelOf(id)} have the same name.`);
  return made;
}

export function setDerived(columns, id = "derive") {
  const lines = Object.entries(columns).map(([name, text]) => `${quote(name)} = ${text.replaceAll("\n", " ")}`);
  get(id).value = lines.join("\n");
}

// An arm's label may hold an equals sign, so the last one counts.
function numbersByArm(control) {
  const pairs = control.value.split("\n").filter((line) => line.trim()).map((line) => {
    const [, arm, amount] = line.replace("−", "-").match(/^\s*(.*\S)\s*=\s*(\S+)\s*$/) ?? [];
    if (!isNumber(amount ?? "")) throw new Error(`Each line of ${labelOf(control.id)} needs an arm, = and a number.`);
    return [arm, Number(amount)];
  });
  const made = Object.fromEntries(pairs);
  if (Object.keys(made).length < pairs.length) throw new Error(`Two lines of ${labelOf(control.id)} name one arm.`);
  return pairs.length ? made : null;
}

// For each kind of control, how to read it and how to set it. null is a key's default.
const KINDS = {
  text: [(control) => (control.options ? control.value : control.value.trim()) || null,
         (control, value) => setText(control, label(value))],
  json: [(control) => JSON.parse(control.value || "null"), (control, value) => setText(control, String(value))],
  flag: [(control) => control.checked || null, (control, value) => { control.checked = value; }],
  list: [(control) => (ticked(control).length ? ticked(control) : null),
         (control, value) => setTicks(control, [value].flat().map(label))],
  number: [number, (control, value) => setText(control, value)],
  expressions: [(control) => (control.value.trim() ? derived(control.id) : null),
                (control, value) => setDerived(value, control.id)],
  numbers: [numbersByArm,
            (control, value) => setText(control, Object.entries(value).map((pair) => pair.join(" = ")).join("\n"))],
  level: [(control) => {
    const level = number(control);
    if (!(level > 1 && level < 100)) throw new Error(`${labelOf(control.id)} must be a percentage, such as 95.`);
    return tidy((100 - level) / 100);
  }, (control, alpha) => setText(control, tidy(100 - 100 * alpha))],
  margin: [(control) => {
    const shown = number(control);
    if (shown === null || !asRatio()) return shown;
    if (shown <= 0) throw new Error(`${labelOf(control.id)} is a ratio here, so it must be above 0.`);
    return Math.log(shown);
  }, (control, value) => setText(control, asRatio() ? tidy(Math.exp(value)) : value)],
};

// The keys set in one part of the page. A control that the outcome's type does not have is left out.
export function keysIn(scope) {
  const entries = controls(scope)
    .filter((control) => !control.closest(".field").hidden && (control.id !== "event" || planNamesEvent()))
    .map((control) => [control.id, KINDS[control.dataset.kind][0](control)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== null));
}

function tableKeys() {
  if (typeof state.table === "string") {
    throw new Error(`The plan uses the table ${state.table}. Choose it under “Randomization table”, or remove it.`);
  }
  return Array.isArray(state.table) ? { table: state.table } : {};
}

function need(condition, message) {
  if (!condition) throw new Error(message);
}

export function wholePlan() {
  const plan = { ...state.otherKeys, ...keysIn("#form"), ...(get("no-variables").checked && { by: [] }) };
  const { outcome } = sides(plan.formula ?? "");
  const kind = get("kind").value;
  need(plan.arm, `Choose the ${labelOf("arm")}.`);
  need(plan.control || plan.pairs === "all", `Choose the ${labelOf("control")}.`);
  need(plan.by, `Tick the ${labelOf("by")}, or confirm that there are none. Leaving one out biases the result.`);
  need(outcome, `Choose the ${labelOf("outcome")}.`);
  const coded = !/,\s*\)$/.test(outcome);
  need(kind !== "time" || coded, `Choose the ${labelOf("status")} and the ${labelOf("event")}.`);
  need(kind !== "competing" || (coded && plan.cause), `Choose the ${labelOf("status")} and the ${labelOf("cause")}.`);
  need(kind !== "rate" || plan.exposure, `Choose the ${labelOf("exposure")}.`);
  const unordered = !get("order").closest(".field").hidden && nameIn(outcome) && !("event" in plan);
  need(!unordered, `Tick every value under ${labelOf("order")}, from the worst to the best.`);
  if (timed() && plan.contrast !== "log_hazard_ratio") {
    need(plan.measure, `Choose the ${labelOf("measure")} that the arms are compared on.`);
    need("horizon" in plan, `Enter the ${labelOf("horizon")}.`);
  }
  need(plan.method, `Tick at least one of the ${labelOf("method")}.`);
  return plan;
}

export function clearControls() {
  for (const control of all("#form :is(input:not(#token, [type=file]), textarea, select)")) {
    if (control.options) control.selectedIndex = 0;
    else if (control.type === "checkbox") control.checked = control.defaultChecked;
    else control.value = control.defaultValue;
  }
  state.otherKeys = {};
}

export function setPlan(plan) {
  clearControls();
  const shown = { separator: { tab: "\t", "\\t": "\t", space: " " }[plan.separator] ?? plan.separator };
  const keys = { exponentiate: !plan.contrast?.startsWith("log_"), ...plan, ...shown };
  const showing = (control) => JSON.stringify([control.value, control.checked, ticked(control)]);
  for (const control of controls().filter((each) => keys[each.id] !== undefined)) {
    const before = showing(control);
    KINDS[control.dataset.kind][1](control, keys[control.id]);
    if (showing(control) !== before) reveal(control);
  }
  get("kind").value = kindOf(plan);
  get("no-variables").checked = plan.by?.length === 0;
  const placed = ["table", "records", ...PYTHON_ONLY, ...controls().map((control) => control.id)];
  const hasEvent = planNamesEvent() && !["ranked", "rate"].includes(get("kind").value);
  const unplaced = ([key]) => !placed.includes(key) || (key === "event" && !hasEvent);
  state.otherKeys = Object.fromEntries(Object.entries(plan).filter(unplaced));
}

// The parts to send for a plan.
export const request = (plan) => ({
  data: state.data,
  ...recordsPart(),
  table: state.table instanceof File && state.table,
  plan: JSON.stringify({ ...plan, ...tableKeys() }),
});
