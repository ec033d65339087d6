// What the page knows beyond its controls' values.

export const state = {
  data: null, // a File
  table: null, // a File; from a plan, its rows or the name of a file that has yet to be chosen
  records: null, // a File; or from a plan, the name of one that has yet to be chosen
  tableRows: null, // the table as the server read it
  columns: [],
  otherKeys: {}, // a loaded plan's keys that have no control
};

export const columnNamed = (name) => state.columns.find((column) => column.name === name);
export const levelsOf = (name) => columnNamed(name)?.levels ?? [];
export const stem = () => state.data.name.replace(/(\.\w+){1,2}$/, "");
