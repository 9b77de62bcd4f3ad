// Lets the operator order a list by a column: up, then down, then as it was.

import { button, h, onAction } from "./dom.js";
import { t } from "./language.js";

// So that A4 comes before A14.
const collator = new Intl.Collator("it", { numeric: true, sensitivity: "base" });

const isUnknown = (value) => value === null || value === undefined || value === "";

/** What is unknown comes last, either way. Lists are compared member by member. */
function compare(a, b, sign) {
  if (isUnknown(a) || isUnknown(b)) return isUnknown(a) - isUnknown(b);
  if (Array.isArray(a)) return a.reduce((order, each, index) => order || compare(each, b[index], sign), 0);
  return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
}

export class Sorting {
  column = null;
  descending = false;

  /** `keys` has, for each column that sorts, what gives an entry's value. */
  constructor(name, keys, draw) {
    Object.assign(this, { name, keys });
    onAction(`sort-${name}`, ({ column }) => {
      const again = column === this.column;
      [this.column, this.descending] = again && this.descending ? [null, false] : [column, again];
      draw();
    });
  }

  sorted(entries) {
    if (!this.column) return entries;
    const keyed = entries.map((entry) => [this.keys[this.column](entry), entry]);
    return keyed.sort(([a], [b]) => compare(a, b, this.descending ? -1 : 1)).map(([, entry]) => entry);
  }

  order(column) {
    return column === this.column && (this.descending ? "descending" : "ascending");
  }

  button(column) {
    const arrow = { ascending: "▲", descending: "▼" }[this.order(column)] ?? "↕";
    const label = [t(`column.${column}`), h("span.arrow", { "aria-hidden": "true" }, arrow)];
    return button(label, `sort-${this.name}`, { column }, { class: column === this.column ? "sort chosen" : "sort" });
  }
}
