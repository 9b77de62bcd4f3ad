// The variable message signs, those with text first.

import { byPlace, codes, locateButton, placeTag, signFace, signName, tags, where, whereSigned } from "./describe.js";
import { $, h, render } from "./dom.js";
import { t } from "./language.js";
import { MappedListing } from "./mapped.js";
import { empty, instant, searchable, time } from "./parts.js";
import { Sorting } from "./sorting.js";

const listing = new MappedListing("signs", 48, draw);
const sorting = new Sorting("signs", { name: signName, where: byPlace, updated: (sign) => instant(sign.time) }, draw);
let signs = null;

export function take({ features }) {
  signs = features.map(({ id, properties: sign }) => ({
    ...sign,
    key: `sign ${id}`,
    category: "sign",
    // A sign at rest often shows a dot, to prove that it works.
    hasText: /[\p{L}\p{N}]/u.test(sign.pages.join()),
    words: searchable(sign.pages, sign.name, sign.unit_id, sign.supplier, sign.roads, sign.places, Object.values(sign.where ?? {})),
  }));
  signs.sort((a, b) => b.hasText - a.hasText);
  draw();
}

export function draw() {
  if (!signs) return render($("signs"), empty("list.loading"));
  const shown = sorting.sorted(listing.mapped(listing.matching(signs), signs));
  const withText = signs.filter((sign) => sign.hasText).length;
  render($("signs-count"), t("signs.count", { withText, all: signs.length }), " ", listing.narrowed(shown, signs));
  render($("signs-order"), Object.keys(sorting.keys).map((column) => sorting.button(column)));
  render(
    $("signs"),
    shown.length ? h("ul.signs", listing.page(shown).map(card)) : empty(signs.length ? "list.noMatch" : "signs.none"),
    listing.more(shown),
  );
}

function card(sign) {
  const about = h(
    "div",
    h("div", h("b", signName(sign)), tags(sign)),
    h("div", where(sign) !== signName(sign) && whereSigned(sign), " ", codes(sign), placeTag(sign)),
    h("div.muted", sign.supplier, " · ", time(sign.time)),
  );
  return h("li", { "data-key": sign.key }, signFace(sign), h("div.caption.foot", about, locateButton(sign)));
}
