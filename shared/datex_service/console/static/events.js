// The table of events, and its filters.

import * as alerts from "./alerts.js";
import { byPlace, codes, comment, isTest, locateButton, placeTag, stretch, tags, what, where, whereSigned } from "./describe.js";
import * as detail from "./detail.js";
import { $, button, h, onAction, render } from "./dom.js";
import { CATEGORIES, icon } from "./icons.js";
import { number, t } from "./language.js";
import { MappedListing } from "./mapped.js";
import { empty, instant, searchable, table, time } from "./parts.js";
import { Sorting } from "./sorting.js";

// With none chosen, all are shown.
const categories = new Set();
const listing = new MappedListing("events", 100, drawTable, () => {
  categories.clear();
  $("in-force").checked = false;
});
const sorting = new Sorting(
  "events",
  { event: what, where: byPlace, period: (event) => instant(event.start), supplier: (event) => [event.supplier, event.record_id] },
  drawTable,
);
let events = null;

$("in-force").addEventListener("change", drawTable);

onAction("category", ({ key }) => {
  if (!key) categories.clear();
  else if (!categories.delete(key)) categories.add(key);
  drawTable();
});

// The banner has room for few alerts: real ones come before tests, and fresh ones before stale ones.
const byTrust = (a, b) => isTest(a) - isTest(b) || Boolean(a.stale) - Boolean(b.stale);

// By start, not by latest change, so that a row stays where it is while its event goes on.
const byUrgency = (a, b) =>
  b.wrong_way - a.wrong_way ||
  (a.wrong_way && byTrust(a, b)) ||
  b.in_force - a.in_force ||
  CATEGORIES.indexOf(a.category) - CATEGORIES.indexOf(b.category) ||
  (instant(b.start) ?? 0) - (instant(a.start) ?? 0);

export function take({ features }) {
  events = features.map(({ id, geometry, properties }) => ({ ...properties, id, key: `event ${id}`, geometry }));
  events.sort(byUrgency);
  alerts.take(events.filter((event) => event.wrong_way));
  detail.take(events);
  draw();
}

export function draw() {
  if (!events) return;
  for (const event of events) {
    const ids = [event.supplier, event.situation_id, event.record_id];
    const places = [where(event), event.roads, event.places, event.from, event.to, event.codes];
    event.words = searchable(what(event), t(`category.${event.category}`), places, Object.values(event.comments), event.details, ids);
  }
  drawTable();
}

function admitted() {
  const found = new Set(listing.matching(events));
  const passes = (event) =>
    found.has(event) && (event.in_force || !$("in-force").checked) && (!categories.size || categories.has(event.category));
  // No filter hides a wrong-way driver.
  return events.filter((event) => event.wrong_way || passes(event));
}

/** Clears the filters if they hide this event. */
export function reveal(key) {
  if (!admitted().some((event) => event.key === key)) listing.unfilter();
}

function drawTable() {
  if (!events) return;
  // Nor does any order move one down.
  const shown = [...sorting.sorted(listing.mapped(admitted(), events, legend))].sort((a, b) => b.wrong_way - a.wrong_way);
  const inForce = events.filter((event) => event.in_force).length;
  render($("events-count"), t("events.count", { inForce, all: events.length }), " ", listing.narrowed(shown, events));
  const rows = h("tbody", listing.page(shown).map(row));
  render(
    $("events"),
    shown.length ? table(["event", "where", "period", "supplier"], rows, sorting) : empty(events.length ? "list.noMatch" : "events.none"),
    listing.more(shown),
  );
}

/** It explains the map's icons, and is the type filter. */
function legend() {
  const chip = (key, label, pressed) => button(label, "category", { key }, { class: "chip", "aria-pressed": `${pressed}` });
  const chips = CATEGORIES.map((category) => {
    const count = events.filter((event) => event.category === category).length;
    const label = [icon({ category }), t(`category.${category}`), " ", h("b", number(count))];
    return (count > 0 || categories.has(category)) && chip(category, label, categories.has(category));
  });
  return events.length > 0 && [chip("", t("category.all"), !categories.size), chips];
}

function row(event) {
  const name = button(what(event), "detail", { feature: event.key }, { class: "link", title: t("detail.open") });
  const looks = [event.wrong_way && "wrong-way", !event.in_force && "idle"].filter(Boolean);
  return h(
    ["tr", ...looks].join("."),
    { "data-key": event.key, "data-action": "detail", "data-feature": event.key },
    h("td.what", h("div.title", icon(event), h("div", h("div.kind", name, tags(event)), h("div.comment", comment(event))))),
    h("td.where", h("div", whereSigned(event)), h("div.muted", stretch(event), " ", codes(event), placeTag(event))),
    h("td.brief.when", time(event.start), event.end && h("div.muted", "→ ", time(event.end))),
    h("td.source", h("div.foot", h("div", event.supplier, h("div.code", { title: event.record_id }, event.record_id)), locateButton(event))),
  );
}
