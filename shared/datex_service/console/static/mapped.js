// A list that the map shows too. It says what the map lacks, with a way to get to it.

import { $, button, onAction } from "./dom.js";
import { t } from "./language.js";
import * as map from "./map.js";
import { Listing } from "./parts.js";

export class MappedListing extends Listing {
  #onlyUnplaced = false;

  /** `clearOwn` clears the list's filters other than its search. */
  constructor(name, page, draw, clearOwn = () => {}) {
    super(name, page, draw);
    this.unfilter = () => {
      [this.box.value, this.#onlyUnplaced] = ["", false];
      clearOwn();
      draw();
    };
    onAction(`unfilter-${name}`, this.unfilter);
    onAction(`unplaced-${name}`, () => {
      this.#onlyUnplaced = !this.#onlyUnplaced;
      draw();
      $(name).scrollTo(0, 0);
      $(name).scrollIntoView({ block: "nearest" });
    });
  }

  /** Maps the `items` that the filters leave of `all`, and gives those that the list should show. */
  mapped(items, all, legend) {
    const unplaced = items.filter((item) => !item.marker).length;
    const filtered = all.length - items.length;
    this.#onlyUnplaced &&= unplaced > 0;
    const note = (key, count, action, attributes) =>
      count > 0 &&
      button(t(`map.${key}`, { count }), `${action}-${this.name}`, { key }, { class: "left-out", title: t(`map.${key}Help`), ...attributes });
    const leftOut = () => [
      note("unplaced", unplaced, "unplaced", { "aria-pressed": `${this.#onlyUnplaced}` }),
      note("filtered", filtered, "unfilter"),
    ];
    map.show(this.name, { items, leftOut, legend });
    return this.#onlyUnplaced ? items.filter((item) => item.wrong_way || !item.marker) : items;
  }

  /** For the list's own heading, since on a phone the map's note is far from it. */
  narrowed(shown, all) {
    const label = t("list.narrowed", { count: all.length - shown.length });
    return shown.length < all.length && button(label, `unfilter-${this.name}`, {}, { class: "left-out" });
  }
}
