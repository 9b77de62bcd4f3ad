// The sensor sites and their latest readings. A country has thousands, so the node searches, sorts and pages.

import { codes, isFaulty, locateButton, measure, placeTag, reading, siteName, tags, whereSigned } from "./describe.js";
import { $, button, h, onAction, render } from "./dom.js";
import { t } from "./language.js";
import * as map from "./map.js";
import { empty, table, time } from "./parts.js";
import { Sorting } from "./sorting.js";

const PAGE = 50;
const TYPING_MS = 200;
const COLUMNS = ["site", "where", "speed", "flow", "time"];

const sorting = new Sorting("sensors", Object.fromEntries(COLUMNS.map((column) => [column, null])), () => turnTo(0));
let page = null;
let offset = 0;
let isAsking = false;
let refresh, typing;

export const afterQuery = (given) => (refresh = given);

export function path() {
  const order = sorting.column ? { sort: `${sorting.descending ? "-" : ""}${sorting.column}` } : {};
  return `console/sensors?${new URLSearchParams({ search: $("sensors-search").value, offset, limit: PAGE, ...order })}`;
}

function turnTo(first) {
  [offset, isAsking] = [first, true];
  draw();
  $("sensors").scrollTo(0, 0);
  refresh();
}

onAction("sensors-page", (data) => turnTo(Number(data.offset)));

$("sensors-search").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => turnTo(0), TYPING_MS);
});

export function take(given) {
  // The sites of this page have gone.
  if (offset > 0 && offset >= given.matching) return turnTo(0);
  const sites = given.sites.map((site) => ({ ...site, key: `sensor ${site.id}`, category: "sensor" }));
  [page, isAsking] = [{ ...given, sites }, false];
  draw();
}

export function draw() {
  if (!page) return render($("sensors"), empty("list.loading"));
  const { sites, total, matching, offset: first } = page;
  const turn = (key, to, disabled) => button(t(`list.${key}`), "sensors-page", { offset: to }, { disabled });
  const count = t(matching < total ? "sensors.matching" : "sensors.count", { matching, all: total });
  render($("sensors-count"), isAsking ? t("list.loading") : count);
  render($("sensors"), sites.length ? table([...COLUMNS, "readings"], h("tbody", sites.map(row)), sorting) : empty(total ? "list.noMatch" : "sensors.none"));
  render(
    $("sensors-pages"),
    matching > PAGE &&
      h(
        "p.more",
        turn("previous", Math.max(0, first - PAGE), first === 0),
        t("list.range", { first: first + 1, last: first + sites.length, all: matching }),
        turn("next", first + PAGE, first + PAGE >= matching),
      ),
  );
  const note = (key, count) => count > 0 && h("span.left-out", t(key, { count }));
  const leftOut = () => [note("map.unplaced", sites.filter((site) => !site.marker).length), note("map.offPage", total - sites.length)];
  map.show("sensors", { items: sites, leftOut });
}

function row(site) {
  const leading = (each) => h("td.brief", each && measure(each));
  const faults = site.readings.filter(isFaulty).length;
  const count = [t("sensors.readings", { count: site.readings.length }), faults > 0 && h("span.tag.severe", t("sensors.faults", { count: faults }))];
  // A weather station or a travel time has nothing in the other columns.
  const first = site.readings.length === 1 || !(site.speed || site.flow) ? site.readings.slice(0, 2) : [];
  const all = h("details", h("summary", count), site.readings.map(reading));
  return h(
    "tr",
    { "data-key": site.key },
    h("td.what", h("b", siteName(site)), tags(site), h("div.code", site.supplier, site.name && ` · ${site.site}`)),
    h("td.where", whereSigned(site), " ", codes(site), placeTag(site)),
    leading(site.speed),
    leading(site.flow),
    h("td.brief", time(site.time)),
    h("td.readings", h("div.foot", h("div", first.map(reading), site.readings.length > first.length && all), locateButton(site))),
  );
}
