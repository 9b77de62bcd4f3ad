// The variable message signs, those with text first.

import { place, signFace, signName, tags } from "./describe.js";
import { $, button, h, render } from "./dom.js";
import { t } from "./language.js";
import * as map from "./map.js";
import { Listing, empty, searchable, time } from "./parts.js";

const listing = new Listing("signs", 24, draw);
let signs = null;

export function take({ features }) {
  signs = features.map(({ id, properties: sign }) => ({
    ...sign,
    key: `sign ${id}`,
    // A sign at rest often shows a dot, to prove that it works.
    hasText: /[\p{L}\p{N}]/u.test(sign.pages.join()),
    words: searchable(sign.pages, sign.name, sign.unit_id, sign.supplier, place(sign)),
  }));
  signs.sort((a, b) => b.hasText - a.hasText);
  draw();
}

export function draw() {
  if (!signs) return;
  const shown = listing.matching(signs);
  const withText = signs.filter((sign) => sign.hasText).length;
  render($("signs-count"), t("signs.count", { withText, all: signs.length }));
  render(
    $("signs"),
    shown.length ? h("ul.signs", listing.page(shown).map(card)) : empty(signs.length ? "list.noMatch" : "signs.none"),
    listing.more(shown),
  );
  map.show("signs", shown);
}

function card(sign) {
  const name = sign.marker
    ? button(signName(sign), "locate", { feature: sign.key }, { class: "link", title: t("map.locate") })
    : h("b", { title: t("map.nowhere") }, signName(sign));
  const about = h("span.muted", sign.supplier, " · ", time(sign.time));
  return h("li", { "data-key": sign.key }, signFace(sign), h("div.caption", h("span", name, tags(sign)), about));
}
