// The data's preview and the design, drawn from the server's replies.
import { element } from "./dom.js";

const MOST_ROWS = 200;
const MOST_COLUMNS = 200;
const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const cell = (text, className = "") => element("td", { className }, text);
const head = (text, className = "") => element("th", { className, scope: "col" }, text);
const row = (cells, className = "") => element("tr", { className }, ...cells);
const hint = (text) => element("small", {}, text);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

function table(className, heads, rows, last = []) {
  const body = element("tbody", {}, ...rows.slice(0, MOST_ROWS), ...last);
  const frame = element("div", { className: "scroll", tabIndex: 0 },
    element("table", { className }, element("thead", {}, row(heads)), body));
  return [frame, ...(rows.length > MOST_ROWS ? [hint(`The first ${MOST_ROWS} of ${count(rows.length)} rows.`)] : [])];
}

const messages = (reply) => [
  ...reply.warnings.map((line) => element("p", { className: "warning" }, line.replace(/^\w+Warning: /, ""))),
  ...reply.notes.map(hint),
];

export function preview(reply) {
  const columns = reply.columns.slice(0, MOST_COLUMNS);
  const side = (column) => (column.kind === "number" ? "number" : "");
  const heads = columns.map((column) => element("th", { className: side(column), scope: "col" },
    column.name, hint(column.kind), ...(column.missing ? [hint(`${count(column.missing)} missing`)] : [])));
  const rows = reply.first.map((values) => row(columns.map((column, at) => (
    values[at] === null ? cell("missing", `absent ${side(column)}`) : cell(values[at], side(column))))));
  const kept = reply.rows === reply.rows_read ? "" : ` of ${count(reply.rows_read)} pass the filter`;
  const size = `${counted(reply.rows, "row")}${kept}; ${counted(reply.columns.length, "column")}`;
  const cut = columns.length < reply.columns.length ? ` and ${MOST_COLUMNS} columns` : "";
  return [
    element("h3", {}, size),
    ...table("preview", heads, rows),
    hint(`The first ${counted(rows.length, "row")}${cut}, as they were read.`),
    ...messages(reply),
  ];
}

function map(design) {
  const by = design.by.length ? design.by : [""];
  const entry = (at, arm) => {
    const [patients, chance] = [design.counts[at][arm], design.probabilities[at][arm]];
    if (!chance) return cell("–", "count absent");
    const known = design.estimated ? "" : ` (${Number(chance.toPrecision(2))})`;
    const made = cell(count(patients) + known + (design.thin[at][arm] ? "*" : ""), "count");
    made.classList.toggle("thin", design.thin[at][arm]);
    made.style.setProperty("--chance", chance);
    return made;
  };
  const rows = design.cells.map((labels, at) => row([
    ...(labels.length ? labels : ["All"]).map((text) => cell(text)),
    ...design.arms.map((_, arm) => entry(at, arm)),
    cell(count(sum(design.counts[at])), "number total"),
  ]));
  const totals = design.arms.map((_, arm) => sum(design.counts.map((counts) => counts[arm])));
  const last = row([
    ...by.map((_, at) => cell(at ? "" : "All")),
    ...totals.map((total) => cell(count(total), "count")),
    cell(count(sum(totals)), "number"),
  ], "total");
  const arms = design.arms.map((arm) => head(arm, "count"));
  const heads = [...by.map((name) => head(name)), ...arms, head("All", "number")];
  const dash = design.estimated ? "A dash: no patients, so taken as not on offer." : "A dash: not on offer.";
  const key = [
    design.estimated ? "" : "In brackets, the table's probability.",
    design.probabilities.flat().includes(0) ? dash : "",
    design.thin.flat().includes(true) ? "* Thin: the arm is on offer, but has fewer than two patients." : "",
  ];
  return [
    element("h3", {}, "Patients by cell and arm"),
    ...table("map", heads, rows, rows.length > 1 ? [last] : []),
    hint(key.join(" ")),
  ];
}

function pairs(design) {
  const names = ["ECE sample", "In the treatment arm", "In the control arm", "Cells", "Thin cells", "Largest weight"];
  const rows = design.pairs.map((pair) => {
    const sizes = [pair.n_ece, pair.n_treatment, pair.n_control, pair.n_cells, pair.thin_cells.length].map(count);
    const figures = pair.n_ece
      ? [...sizes, pair.max_weight.toFixed(1)].map((text) => cell(text, "number"))
      : [element("td", { className: "absent", colSpan: names.length }, "No cell is open to both arms")];
    return row([cell(`${pair.treatment} vs ${pair.control}`), ...figures]);
  });
  return [
    element("h3", {}, "Who can be compared"),
    ...table("pairs", [head("Comparison"), ...names.map((name) => head(name, "number"))], rows),
    hint("The ECE (entire concurrently eligible) sample is every patient, of any arm, in the cells open to both arms. "
      + "A weight is the number of those patients that one patient stands for."),
  ];
}

function calendar({ column, sites, spells }) {
  const day = (date) => Date.parse(date) / 86_400_000;
  const dates = spells.flatMap((spell) => [spell.first, spell.last]).sort();
  const [start, days] = [day(dates[0]), day(dates.at(-1)) - day(dates[0]) + 1];
  const rows = spells.map((spell, at) => {
    const first = !at || JSON.stringify(spell.site) !== JSON.stringify(spells[at - 1].site);
    const bar = element("div", { className: `bar${spell.opens ? " opens" : ""}${spell.closes ? " closes" : ""}` });
    bar.style.marginLeft = `${(100 * (day(spell.first) - start)) / days}%`;
    bar.style.width = `${(100 * (day(spell.last) - day(spell.first) + 1)) / days}%`;
    const texts = [...spell.site.map((text) => (first ? text : "")), spell.arm].map((text) => cell(text));
    const figures = [cell(count(spell.n), "number"), cell(spell.first), cell(spell.last), cell(bar, "track")];
    return row([...texts, ...figures], first ? "first" : "");
  });
  const axis = element("div", {}, element("span", {}, dates[0]), element("span", {}, dates.at(-1)));
  const names = [...sites, "Arm"].map((name) => head(name));
  const heads = [...names, head("Patients", "number"), head("First"), head("Last"), head(axis, "track")];
  const drawn = table("calendar", heads, rows);
  drawn[0].classList.add("full");
  return [
    element("h3", {}, `When each arm was open, by ${column}`),
    ...drawn,
    hint("A dark end marks an opening or a closing: "
      + "the patients before or after it, without this arm, are too many for chance."),
  ];
}

export const design = (reply) => [
  ...messages(reply),
  ...map(reply),
  ...(reply.pairs.length ? pairs(reply) : []),
  ...(reply.calendar ? calendar(reply.calendar) : []),
];
