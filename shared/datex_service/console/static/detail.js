// One event in full, with the history and the XML of its situation. It follows the event while open.

import { call } from "./api.js";
import { comment, tags, what, where, whereSigned } from "./describe.js";
import { $, button, h, onAction, render } from "./dom.js";
import { icon } from "./icons.js";
import { duration, number, t, term } from "./language.js";
import { badge, time } from "./parts.js";
import * as xml from "./xml.js";

// The history comes oldest first, a page at a time.
const PAGES_AT_ONCE = 10;

const dialog = $("detail");
let events = [];
let event = null;
// What has been fetched for the open event. It is replaced when another opens.
let view = null;

const siblings = () => events.filter((each) => each.supplier === event.supplier && each.situation_id === event.situation_id);
const hasEnded = () => !events.some(({ key }) => key === event.key);
const stamp = () => JSON.stringify(siblings().map((each) => [each.key, each.version, each.time, each.summary, each.comments, each.end]));

onAction("detail", ({ feature }, source) => {
  // A drag over a row selects its text, and opens nothing.
  if (source.matches("tr") && !getSelection().isCollapsed) return;
  const found = events.find(({ key }) => key === feature);
  if (!found) return;
  event = found;
  view = { versions: [], after: null, chosen: null, said: "" };
  load();
  if (!dialog.open) dialog.showModal();
});

export function take(given) {
  events = given;
  if (!dialog.open) return;
  event = events.find(({ key }) => key === event.key) ?? event;
  if (view.stamp !== stamp() || view.error) load();
  else draw();
}

async function load() {
  const own = view;
  if (own.isLoading) return draw();
  Object.assign(own, { stamp: stamp(), isLoading: true, error: null });
  draw();
  const path = `suppliers/${encodeURIComponent(event.supplier)}/situations/${encodeURIComponent(event.situation_id)}`;
  const unlessGone = (error) => (error.status === 404 ? {} : Promise.reject(error));
  try {
    own.current = (await call(path).catch(unlessGone)).data;
    for (let page = 0; page < PAGES_AT_ONCE; page++) {
      const { data } = await call(`${path}/history?${new URLSearchParams(own.after ? { after: own.after } : {})}`).catch(unlessGone);
      const known = new Set(own.versions.map(({ cursor }) => cursor));
      own.versions.push(...(data?.versions ?? []).filter(({ cursor }) => !known.has(cursor)));
      own.hasMore = Boolean(data?.next && data.versions.length);
      if (!own.hasMore) break;
      own.after = data.next;
    }
  } catch (error) {
    own.error = error;
  }
  own.isLoading = false;
  if (own !== view) return;
  if (own.stamp !== stamp() && !own.error) load();
  else draw();
}

const shownVersion = () => view.versions.find(({ cursor }) => `${cursor}` === view.chosen) ?? view.current ?? view.versions.at(-1);

export function draw() {
  if (!view) return;
  const shown = shownVersion();
  render(
    dialog,
    h(
      "div.bar",
      icon(event),
      h("h2", { id: "detail-title" }, what(event), " ", h("span.place", whereSigned(event))),
      h("span", hasEnded() ? badge("quiet", t("detail.ended")) : tags(event)),
      event.marker && !hasEnded() && button(t("map.locate"), "locate", { feature: event.key, key: "locate" }),
      button(t("messages.close"), "close", { key: "close" }, { autofocus: true }),
    ),
    h(
      "div.columns",
      h("div.about", h("dl", facts()), others(), h("h3", t("detail.history")), history(shown)),
      h(
        "div.source",
        h(
          "div.bar",
          h("h3", shown ? [t("detail.xmlOf"), " ", time(shown.updated_at)] : "XML"),
          h("span.muted", { role: "status" }, view.said),
          button(t("messages.copy"), "detail-copy", {}, { disabled: !shown?.xml }),
          button(t("messages.download"), "detail-download", {}, { disabled: !shown?.xml }),
        ),
        shown?.xml ? xml.listing(shown.xml, { numbered: false }) : h("p.empty", t(view.isLoading ? "list.loading" : "detail.noXml")),
      ),
    ),
  );
}

function facts() {
  const known = (value) => value !== null && value !== undefined;
  const { lanes_closed: closed, lanes_total: total, marker } = event;
  const all = {
    comment: Object.entries(event.comments).map(([lang, text]) => h("div", { lang }, text)),
    road: event.road,
    direction: event.towards ?? (event.direction && t(`direction.${event.direction}`)),
    from: event.from,
    to: event.to,
    km: [event.km, event.km_end].filter(known).map(number).join(" → "),
    position: [t(`located.${marker ? (event.located ?? "coordinates") : "none"}`), marker && h("div.code", `${marker[1].toFixed(5)}, ${marker[0].toFixed(5)}`)],
    codes: event.codes.join("; "),
    lanes: known(closed) && (known(total) ? t("detail.lanes", { closed, total }) : number(closed)),
    queue: known(event.queue_length) && `${number(event.queue_length / 1000)} km`,
    delay: known(event.delay) && duration(event.delay * 1000),
    severity: event.severity && term("severity", event.severity),
    start: event.start && time(event.start),
    end: event.end && time(event.end),
    updated: event.time && time(event.time),
    supplier: [event.supplier, event.stale && h("div.muted", t("stale.help"))],
    situation: h("span.code", event.situation_id),
    record: h("span.code", `${event.record_id} (v${event.version ?? "?"})`),
    type: h("span.code", [event.type, ...event.details].join(" · ")),
  };
  const given = Object.entries(all).filter(([, value]) => value && value.length !== 0);
  return given.map(([key, value]) => h("div", { "data-key": key }, h("dt", t(`column.${key}`)), h("dd", value)));
}

function others() {
  const item = (each) =>
    h("li.title", { "data-key": each.key }, icon(each), button(what(each), "detail", { feature: each.key }, { class: "link" }));
  const rest = siblings().filter(({ key }) => key !== event.key);
  return rest.length > 0 && h("div", h("h3", t("detail.others")), h("ul", rest.map(item)));
}

function history(shown) {
  const item = (version) => {
    const then = version.features.find(({ id }) => id === event.id)?.properties;
    const says = then && [
      h("span.code", `v${then.version ?? "?"}`), " ", what(then),
      h("div.muted", where(then)),
      h("div.muted", comment(then)),
    ];
    const label = [time(version.updated_at), h("div", version.ended ? h("b", t("detail.ended")) : says || h("span.muted", t("detail.absent")))];
    const isShown = version === shown || (shown === view.current && !view.hasMore && version === view.versions.at(-1));
    return h("li", { "data-key": version.cursor }, button(label, "detail-version", { cursor: version.cursor }, { "aria-current": isShown && "true" }));
  };
  return [
    view.error && h("p.bad", t("order.failed", { detail: view.error.message }), " ", button(t("detail.retry"), "detail-more")),
    view.hasMore && h("p.more", t("detail.oldest", { count: view.versions.length }), button(t("list.more"), "detail-more")),
    h("ol.history", view.versions.map(item).reverse()),
    !view.versions.length && !view.error && h("p.muted", t(view.isLoading ? "list.loading" : "detail.noHistory")),
  ];
}

onAction("detail-more", load);

onAction("detail-version", ({ cursor }) => {
  // With the newest chosen, the XML goes on following the event.
  const isNewest = !view.hasMore && cursor === `${view.versions.at(-1).cursor}`;
  [view.chosen, view.said] = [isNewest ? null : cursor, ""];
  draw();
});

onAction("detail-copy", () => {
  view.said = xml.copy(shownVersion().xml);
  draw();
});

onAction("detail-download", () => {
  const { xml: text, updated_at } = shownVersion();
  xml.download(text, `${event.supplier}-${event.situation_id}-${xml.stamp(updated_at)}`);
});
