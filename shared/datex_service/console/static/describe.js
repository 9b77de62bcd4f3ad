// An event or a sign in words and small pictures, for the lists and the map alike.

import { h } from "./dom.js";
import { language, t, term } from "./language.js";
import { time } from "./parts.js";

const spaced = (name) => name.replace(/(?<=[a-z])(?=[A-Z])/g, " ").toLowerCase();

export const kind = (event) => (event.wrong_way ? t("events.wrongWay") : term("type", event.type));

export const place = (item) => [...item.roads, ...item.places].join(" · ");

/** The comment in the reader's language, else in any, else the record's own codes. */
function comment({ comments, details }) {
  const own = Object.keys(comments).find((each) => each.toLowerCase().startsWith(language));
  const lang = own ?? Object.keys(comments)[0];
  if (lang === undefined) return h("span", { lang: "en" }, details.map(spaced).join(", "));
  return h("span", { lang }, comments[lang]);
}

/** The place, unless the comment begins with it anyway, and the comment. */
export function description(event) {
  const [where, what] = [place(event), comment(event)];
  return where && !what.textContent.startsWith(`${where} `) ? [h("b", where), " ", what] : what;
}

export const isTest = (item) => Boolean(item.information_status) && item.information_status !== "real";

export const tags = (item) => [
  isTest(item) && h("span.tag.test", term("information", item.information_status)),
  item.in_force === false && h("span.tag", t("events.notInForce")),
  ["high", "highest"].includes(item.severity) && h("span.tag.severe", t(`severity.${item.severity}`)),
  item.working === false && h("span.tag.severe", t("signs.broken")),
];

export const symbol = (event) => h(event.wrong_way ? "i.no-entry" : event.in_force ? "i.dot" : "i.dot.idle");

export const eventSummary = (event) => [
  h("div", h("b", kind(event)), tags(event)),
  h("div", description(event)),
];

export function eventCard(event) {
  const fact = (key, value) => [h("dt", t(`column.${key}`)), h("dd", value)];
  return [
    eventSummary(event),
    h(
      "dl",
      fact("start", time(event.start)),
      fact("end", time(event.end)),
      fact("updated", time(event.time)),
      fact("supplier", event.supplier),
      fact("situation", event.situation_id),
      fact("record", `${event.record_id} (v${event.version ?? "?"})`),
    ),
  ];
}

export function signName(sign) {
  const index = ["", "0", "1"].includes(sign.vms_index) ? "" : ` #${sign.vms_index}`;
  return (sign.name ?? sign.unit_id) + index;
}

const pagesOf = (sign) => sign.pages.filter((lines) => lines.join("").trim());

/** Pages are shown one under the other: an operator should not wait for them to alternate. */
export function signFace(sign) {
  const pages = pagesOf(sign).map((lines) => h("div.page", lines.map((line) => h("div", line))));
  const pictograms = sign.pictograms.map((name) => h("span.pictogram", spaced(name)));
  const blank = !pages.length && !pictograms.length;
  return h("div.face", pages, pictograms, blank && h("span.blank", t(sign.picture ? "signs.picture" : "signs.blank")));
}

export const signCard = (sign) => [signFace(sign), h("div", h("b", signName(sign)), tags(sign))];
