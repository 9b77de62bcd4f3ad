// The wrong-way alerts above every view.

import { codes, comment, placeTag, stretch, tags, what, whereSigned } from "./describe.js";
import { $, button, h, render } from "./dom.js";
import { glyph, icon } from "./icons.js";
import { t } from "./language.js";
import { time } from "./parts.js";
import * as sound from "./sound.js";

const SHOWN = 3;

let alerts = null;

export const any = () => alerts?.length > 0;

/** Those that were there when the page opened make no sound, and nor does a new version of one. */
export function take(given) {
  const known = alerts && new Set(alerts.map(({ key }) => key));
  if (known && given.some(({ key }) => !known.has(key))) sound.alarm();
  alerts = given;
  draw();
}

export function draw() {
  if (!alerts) return;
  const others = alerts.length - SHOWN;
  render($("alerts"), alerts.slice(0, SHOWN).map(banner), others > 0 && h("div.alert.others", t("events.moreAlerts", { count: others })));
}

function banner(event) {
  const place = whereSigned(event);
  const open = (action, picture, key) =>
    button([glyph(picture), h("span", t(key))], action, { feature: event.key }, { "aria-label": t(key) });
  return h(
    "div.alert",
    { "data-key": event.key },
    icon({ category: event.category }),
    h(
      "div.says",
      h("div", h("strong", what(event)), " ", h("span.place", place || (!event.marker && !event.codes.length && t("located.unknown")))),
      h(
        "div.further",
        [stretch(event), codes(event), comment(event), event.supplier, event.start && time(event.start)].map((each) => each && h("span.part", each)),
        tags(event),
        placeTag(event),
      ),
    ),
    h("div.actions", open("detail", "detail", "detail.open"), event.marker && open("locate", "locate", "map.locate")),
  );
}
