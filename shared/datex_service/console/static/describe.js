// An event, a sign or a sensor in words and small pictures, for the lists and the map alike.
// The node words what happened and where, in both languages.

import { button, h } from "./dom.js";
import { CATEGORIES, glyph, icon } from "./icons.js";
import { language, number, t, term } from "./language.js";
import { time } from "./parts.js";

export const spaced = (name) => name.replace(/(?<=[a-z])(?=[A-Z])|_/g, " ").toLowerCase();
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const isEvent = (item) => CATEGORIES.includes(item.category);

export const what = (event) => capital(event.what[language]);

export const where = (item) => item.where?.[language] ?? [...item.roads, ...item.places].join(" · ");

/** The same, with the road's number as on a road sign. */
export function whereSigned(item) {
  const text = where(item);
  if (!item.road || !text.startsWith(item.road)) return text;
  return [h("b.shield", item.road), " ", text.slice(item.road.length).replace(/^[ ,·]+/, "")];
}

export const byPlace = (item) => (where(item) ? [item.road ?? where(item), item.km, where(item)] : null);

/** The names of its ends, unless `where` has them. */
export function stretch(item) {
  const ends = [...new Set([item.from, item.to].filter(Boolean))];
  return !ends.every((name) => where(item).includes(name)) && ends.join(" → ");
}

/** With no position, the codes are all that an operator can look up. */
export const codes = (item) =>
  !item.marker && item.codes.length > 0 && !where(item).includes(item.codes[0]) && h("span.code", `ALERT-C ${item.codes.join("; ")}`);

/** The comment in the reader's language, else in any. One that only repeats what happened is left out. */
export function comment(event) {
  const { comments } = event;
  const own = Object.keys(comments).find((each) => each.toLowerCase().startsWith(language));
  const lang = own ?? Object.keys(comments)[0];
  return lang !== undefined && capital(comments[lang]) !== what(event) && h("span", { lang }, comments[lang]);
}

export const isTest = (item) => Boolean(item.information_status) && item.information_status !== "real";

export const tags = (item) => [
  isTest(item) && h("span.tag.test", term("information", item.information_status)),
  item.stale && h("span.tag.doubt", { title: t("stale.help") }, t("stale.tag")),
  item.in_force === false && h("span.tag", t("events.notInForce")),
  ["high", "highest"].includes(item.severity) && !item.wrong_way && h("span.tag.severe", t(`severity.${item.severity}`)),
  item.working === false && h("span.tag.severe", t("signs.broken")),
];

export const placeTag = (item) =>
  item.marker
    ? item.located === "approximate" && h("span.tag.doubt", t("located.approximate"))
    : h("span.tag.doubt", t("located.none"));

export const locateButton = (item) =>
  item.marker &&
  button(glyph("locate"), "locate", { feature: item.key }, { class: "plain", title: t("map.locate"), "aria-label": t("map.locate") });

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

export const siteName = (site) => site.name ?? site.site;

const name = (item) => ({ sign: signName, sensor: siteName })[item.category]?.(item) ?? what(item);

/** In plain text. */
export const headline = (item) => [name(item), where(item)].filter(Boolean).join(", ");

/** On an empty road there is no mean speed, and yet nothing is wrong. */
export const isFaulty = ({ value, reason }) => value === null && reason !== "no vehicles";

export function measure(reading) {
  const { value, unit, reason } = reading;
  if (isFaulty(reading)) return h("span.faulty", { title: reason }, t("sensors.faulty"));
  if (value === null) return h("span.muted", t("sensors.noVehicles"));
  // Snow and water are given in metres.
  const shown = Math.abs(value) < 1 ? value : Math.round(value * 10) / 10;
  return h("span.brief", h("b", number(shown)), " ", h("span.muted", term("unit", unit, unit)));
}

// With no site table, only its index tells one lane's reading from another's.
const PER_LANE = ["speed", "flow", "occupancy", null];

const quantity = (reading) => reading.quantity && term("quantity", reading.quantity, spaced(reading.quantity));

export function reading(each) {
  const of = [
    quantity(each),
    each.detail,
    each.of?.[language] ?? (PER_LANE.includes(each.quantity) && each.index !== null && `#${each.index}`),
    each.forecast && t("sensors.forecast"),
  ];
  return h("div", h("span.muted", of.filter(Boolean).join(" · ")), " ", measure(each));
}

const brief = (item) => [
  item.category === "sign" && signFace(item),
  h("div.title", icon(item), h("span", h("b", name(item)), tags(item))),
  h("div", whereSigned(item), placeTag(item)),
  isEvent(item) && h("div.muted", comment(item)),
];

/** For a marker's tooltip. A cluster says what it holds. */
export function mapSummary(items) {
  if (items.length === 1) return brief(items[0]);
  const counts = new Map();
  for (const { category } of items) counts.set(category, (counts.get(category) ?? 0) + 1);
  return [...counts].map(([category, count]) => h("div.title", icon({ category }), `${t(`category.${category}`)}: ${number(count)}`));
}

export const mapCard = (item) => [
  brief(item),
  item.readings?.map(reading),
  h(
    "div.foot",
    h("span.muted", item.supplier, " · ", time(item.time)),
    isEvent(item) && button(t("detail.open"), "detail", { feature: item.key }),
  ),
];
