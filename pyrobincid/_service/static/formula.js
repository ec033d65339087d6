// Writing R's expressions, and taking a formula apart just far enough to change one piece of it.

const RESERVED = /^(TRUE|FALSE|T|F|NA|NULL|Inf|NaN|if|else|for|while|repeat|function)$/;
const PLAIN = /^\p{L}[\p{L}\d_.]*$/u;
const PIECE = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`(?:[^`\\]|\\.)*`|[^]/g;

export const isNumber = (value) => /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(value);
export const string = (value) => `"${value.replace(/["\\]/g, "\\$&")}"`;
export const quote = (name) => (
  PLAIN.test(name) && !RESERVED.test(name) ? name : `\`${name.replace(/[`\\]/g, "\\$&")}\``);

// The column that a piece of text names, or null if it is any other expression.
export function nameIn(text) {
  return PLAIN.test(text) ? text : text.match(/^`((?:[^`\\]|\\.)+)`$/)?.[1].replace(/\\(.)/g, "$1") ?? null;
}

export function literal(column, value) {
  if (column?.kind === "date") return `as.Date(${string(value)})`;
  if (column?.kind === "logical" && /^(true|false)$/i.test(value)) return value.toUpperCase();
  return (column?.numeric || column?.kind === "duration") && isNumber(value) ? value : string(value);
}

// Split at a mark, except inside quotes and brackets.
export function split(text, mark) {
  const parts = [""];
  let depth = 0;
  for (const piece of text.match(PIECE) ?? []) {
    depth += (piece === "(") - (piece === ")");
    if (piece === mark && !depth) parts.push("");
    else parts[parts.length - 1] += piece;
  }
  return parts.map((part) => part.trim());
}

export function sides(formula) {
  const [outcome, ...rest] = split(formula, "~");
  return { outcome, terms: split(rest.join(" ~ "), "+").filter((term) => term && term !== "1") };
}

export const joined = ({ outcome, terms }) => `${outcome} ~ ${terms.join(" + ") || "1"}`;

// The arguments of a call to one function, or null if the text is anything else.
export function argumentsOf(text, name) {
  const inner = text.match(new RegExp(`^(?:survival::)?${name}\\s*\\(([^]*)\\)$`));
  return inner && split(inner[1], ",");
}

// From `column == value`, the column and the value; from a bare column, the column alone.
export function comparisonIn(text) {
  const [left, gap, right, more] = split(text, "=");
  if (gap || more !== undefined) return { name: null, value: "" };
  const value = right?.match(/^"([^]*)"$/)?.[1].replace(/\\(.)/g, "$1") ?? right;
  return { name: nameIn(left), value: value ?? "" };
}

export function both(earlier, condition) {
  const first = split(earlier, "|").length > 1 ? `(${earlier})` : earlier;
  return first ? `${first} & ${condition}` : condition;
}
