// Small helpers for the page's elements. Column names and labels are set as text, never as markup.

export const get = (id) => document.getElementById(id);
export const all = (selector) => [...document.querySelectorAll(selector)];
export const labelOf = (id) => `“${(get(id).labels?.[0] ?? get(`${id}-title`)).textContent.trim()}”`;

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const marked = (name, known) => (known.includes(name) ? name : `${name} (not in the data)`);

// A select keeps its value through any change of options, so that a loaded plan is never altered silently.
export function setSelect(select, value) {
  if (![...select.options].some((option) => option.value === value)) select.add(new Option(value, value));
  select.value = value;
}

export function fillSelect(select, names, blank, known = names) {
  const { value } = select;
  const kept = value && !names.includes(value) ? [new Option(marked(value, known), value)] : [];
  select.replaceChildren(new Option(blank, ""), ...names.map((name) => new Option(name, name)), ...kept);
  select.value = value;
}

const orders = new WeakMap();
const boxes = (group) => [...group.querySelectorAll("input")];
const tick = (value, text) => element("label", {}, element("input", { type: "checkbox", value }), ` ${text}`);

// A group's ticked values, in the order in which they were ticked.
export function ticked(group) {
  const now = boxes(group).filter((box) => box.checked).map((box) => box.value);
  const order = [...new Set([...(orders.get(group) ?? []).filter((value) => now.includes(value)), ...now])];
  orders.set(group, order);
  return order;
}

export function setTicks(group, values) {
  const offered = boxes(group).map((box) => box.value);
  group.append(...values.filter((value) => !offered.includes(value)).map((value) => tick(value, value)));
  for (const box of boxes(group)) box.checked = values.includes(box.value);
  orders.set(group, values);
}

export function fillTicks(group, names, known = names) {
  const chosen = ticked(group);
  const texts = new Map([...names, ...chosen].map((name) => [name, marked(name, known)]));
  const wanted = [...texts].map(([value, text]) => tick(value, text));
  const text = (labels) => JSON.stringify(labels.map((label) => label.textContent));
  if (text(wanted) !== text([...group.children])) group.replaceChildren(...wanted); // else the focus would be lost
  setTicks(group, chosen);
}

export function reveal(control) {
  for (let at = control; (at = at.parentElement?.closest("details")); ) at.open = true;
}

// Show a message, and mark the controls that it names. With no message, clear both.
export function showError(place, message = "") {
  Object.assign(get(`${place}-error`), { textContent: message, hidden: !message });
  for (const field of all(".field")) {
    const name = field.querySelector("label, .title").textContent.trim();
    if (message.includes(`“${name}”`)) {
      field.classList.add("named");
      field.dataset.namedBy = place;
      reveal(field);
    } else if (field.dataset.namedBy === place) {
      field.classList.remove("named");
    }
  }
}

export function save(content, name) {
  const href = URL.createObjectURL(new Blob([content]));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
