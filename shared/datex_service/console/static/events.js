// The table of events, and the wrong-way alerts above every view.

import { description, kind, place, symbol, tags } from "./describe.js";
import { $, button, h, render } from "./dom.js";
import { t } from "./language.js";
import * as map from "./map.js";
import { Listing, empty, searchable, table, time } from "./parts.js";

const ALERTS_SHOWN = 3;

const listing = new Listing("events", 100, drawTable);
let events = null;

$("in-force").addEventListener("change", drawTable);

// By start, not by latest change, so that a row stays where it is while its event goes on.
const byUrgency = (a, b) =>
  b.wrong_way - a.wrong_way || b.in_force - a.in_force || (b.start ?? "").localeCompare(a.start ?? "");

export function take({ features }) {
  events = features.map(({ id, geometry, properties }) => ({ ...properties, key: `event ${id}`, geometry }));
  events.sort(byUrgency);
  draw();
}

export const hasWrongWay = () => events?.some((event) => event.wrong_way);

export function draw() {
  if (!events) return;
  for (const event of events) {
    const ids = [event.supplier, event.situation_id, event.record_id];
    event.words = searchable(kind(event), place(event), Object.values(event.comments), event.details, ids);
  }
  drawAlerts();
  drawTable();
}

function drawAlerts() {
  const all = events.filter((event) => event.wrong_way);
  const alerts = all.slice(0, ALERTS_SHOWN).map((event) =>
    h(
      "div.alert",
      { "data-key": event.key },
      symbol(event),
      h("strong", kind(event)),
      h("span.what", tags(event), " ", description(event)),
      h("span", event.supplier, " · ", time(event.start)),
      event.marker && button(t("map.locate"), "locate", { feature: event.key }),
    ),
  );
  const others = all.length - alerts.length;
  render($("alerts"), alerts, others > 0 && h("div.alert", t("events.moreAlerts", { count: others })));
}

function drawTable() {
  if (!events) return;
  const found = new Set(listing.matching(events));
  // No filter hides a wrong-way driver.
  const wanted = (event) => event.wrong_way || (found.has(event) && (event.in_force || !$("in-force").checked));
  const shown = events.filter(wanted);
  const inForce = events.filter((event) => event.in_force).length;
  render($("events-count"), t("events.count", { inForce, all: events.length }));
  const rows = h("tbody", listing.page(shown).map(row));
  render(
    $("events"),
    shown.length ? table(["event", "description", "period"], rows) : empty(events.length ? "list.noMatch" : "events.none"),
    listing.more(shown),
  );
  map.show("events", shown);
}

function row(event) {
  const name = event.marker
    ? button(kind(event), "locate", { feature: event.key }, { class: "link", title: t("map.locate") })
    : h("b", { title: t("map.nowhere") }, kind(event));
  return h(
    event.wrong_way ? "tr.wrong-way" : event.in_force ? "tr" : "tr.idle",
    { "data-key": event.key },
    h("td.kind", h("div", symbol(event), name), tags(event)),
    h(
      "td.wide",
      h("div", description(event)),
      h("div.code", `${event.supplier} · ${event.record_id}`),
    ),
    h("td.brief", time(event.start), event.end && h("div.muted", "→ ", time(event.end))),
  );
}
