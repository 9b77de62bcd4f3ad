// Events and signs on the map. Leaflet takes a string for HTML, so it is only ever given elements.

import { addBackdrop } from "./backdrop.js";
import { eventCard, eventSummary, isTest, kind, signCard } from "./describe.js";
import { $, h, onAction, render } from "./dom.js";
import { ITALY } from "./geography.js";
import { t } from "./language.js";

const STYLES = {
  inForce: { radius: 6, color: "#4a2300", weight: 1.5, fillColor: "#f08a24", fillOpacity: 1 },
  idle: { radius: 4.5, color: "#566270", weight: 1.5, fillColor: "#ffffff", fillOpacity: 1 },
  sign: { radius: 3.5, color: "#15181c", weight: 3, fillColor: "#ffc233", fillOpacity: 1 },
};

// One canvas draws thousands of markers; an element for each would not be smooth.
const renderer = L.canvas({ tolerance: 4 });
const map = L.map("map", { renderer, zoomControl: false, attributionControl: false, minZoom: 3, maxZoom: 18 });
map.setView([42, 12.5], 5);
L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
const zoom = L.control.zoom({ position: "topright" }).addTo(map);

const groups = { events: new Map(), signs: new Map() };
const everything = () => [...groups.events.values(), ...groups.signs.values()];
const latLng = ([longitude, latitude]) => [latitude, longitude];
const popup = L.popup({ minWidth: 220, maxWidth: 320, autoPan: false });
const popupBody = h("div.card");
let opened = null;
let settings = null;
let tilesFail = false;
// The view follows the data until the operator takes it over.
let following = true;

for (const name of ["pointerdown", "wheel", "keydown"]) {
  $("map").addEventListener(name, () => (following = false), { capture: true, passive: true });
}

new ResizeObserver(() => {
  if (!$("map").clientWidth) return;
  map.invalidateSize();
  if (following) fit();
}).observe($("map"));

onAction("fit", () => {
  following = true;
  fit();
});

export const isConfigured = () => settings !== null;

export function configure(given) {
  settings = given;
  addBackdrop(map);
  if (settings.map_tiles) {
    // They cover the backdrop, which shows again wherever they fail.
    const note = (failed) => () => {
      tilesFail = failed;
      drawNote();
    };
    L.tileLayer(settings.map_tiles).on({ tileerror: note(true), tileload: note(false) }).addTo(map);
  }
  draw();
}

/** Real feeds have a few strays, such as signs at 0°N 0°E, which must not shrink all the rest. */
function worthFitting() {
  const items = everything().map(({ item }) => item);
  const rank = (numbers, share) => numbers.sort((a, b) => a - b)[Math.floor(numbers.length * share)];
  const [x, y] = [0, 1].map((axis) => rank(items.map(({ marker }) => marker[axis]), 0.5));
  const away = ({ marker }) => Math.hypot(marker[0] - x, marker[1] - y);
  const reach = 2 * rank(items.map(away), 0.95) + 1;
  return items.filter((item) => item.wrong_way || away(item) <= reach).map((item) => latLng(item.marker));
}

function fit() {
  const points = worthFitting();
  if ($("map").clientWidth) {
    map.fitBounds(points.length ? points : ITALY, { padding: [28, 28], maxZoom: 8, animate: false });
  }
}

/** Redraws only the items that moved or changed their look. */
export function show(name, items) {
  const drawn = groups[name];
  const wanted = new Map(items.filter((item) => item.marker).map((item) => [item.key, item]));
  const wasEmpty = drawn.size === 0;
  for (const [key, entry] of drawn) {
    if (wanted.has(key) && look(wanted.get(key)) === entry.look) continue;
    entry.layer.remove();
    drawn.delete(key);
  }
  // The most urgent come first, and must be drawn last.
  for (const [key, item] of [...wanted].reverse()) {
    if (drawn.has(key)) drawn.get(key).item = item;
    else drawn.set(key, add(item, name === "signs"));
  }
  const view = map.getBounds();
  if (following && drawn.size && (wasEmpty || !worthFitting().every((at) => view.contains(at)))) fit();
  draw();
}

const look = (item) => JSON.stringify([item.marker, item.geometry, item.in_force, item.wrong_way]);

function add(item, isSign) {
  const entry = { item, look: look(item), card: isSign ? signCard : eventCard };
  const style = STYLES[isSign ? "sign" : item.in_force ? "inForce" : "idle"];
  const icon = item.wrong_way && L.divIcon({ html: h("i.no-entry"), className: "pin", iconSize: [28, 28] });
  const marker = icon
    ? L.marker(latLng(item.marker), { icon, title: kind(item) })
    : L.circleMarker(latLng(item.marker), { ...style, bubblingMouseEvents: false });
  marker.bindTooltip(() => h("div.card", (isSign ? signCard : eventSummary)(entry.item)));
  marker.on("click", () => open(entry));
  marker.on("keypress", ({ originalEvent }) => originalEvent.key === "Enter" && open(entry));
  const extent = L.geoJSON(item.geometry?.type === "Point" ? null : item.geometry, {
    interactive: false,
    style: { color: item.in_force ? "#c2570a" : "#7b8794", weight: 3, dashArray: item.in_force ? null : "3 6" },
    pointToLayer: (_, at) => L.circleMarker(at, { radius: 1.5, interactive: false }),
  });
  entry.layer = L.layerGroup([extent, marker]).addTo(map);
  extent.bringToBack();
  if (isSign) marker.bringToBack();
  return entry;
}

function open(entry) {
  following = false;
  opened = entry.item.key;
  render(popupBody, entry.card(entry.item));
  // Only on opening: an update must not drag the map back to the popup.
  popup.options.autoPan = true;
  popup.setLatLng(latLng(entry.item.marker)).setContent(popupBody).openOn(map);
  popup.options.autoPan = false;
}

const find = (key) => groups.events.get(key) ?? groups.signs.get(key);

export function locate(key) {
  const entry = find(key);
  if (!entry) return;
  $("map").scrollIntoView({ block: "nearest" });
  map.invalidateSize();
  map.setView(latLng(entry.item.marker), Math.max(map.getZoom(), 9), { animate: false });
  open(entry);
}

export function draw() {
  drawNote();
  for (const [index, key] of ["map.zoomIn", "map.zoomOut"].entries()) {
    const control = zoom.getContainer().children[index];
    control.title = t(key);
    control.setAttribute("aria-label", control.title);
  }
  if (!popup.isOpen()) return;
  // Leaflet's own update would take the content out of the page, and the selection with it.
  const entry = find(opened);
  if (!entry) popup.close();
  else if (popup.getLatLng().equals(latLng(entry.item.marker))) render(popupBody, entry.card(entry.item));
  else open(entry);
}

function drawNote() {
  const tiled = settings?.map_tiles && !tilesFail;
  render(
    $("map-note"),
    tiled ? settings.map_attribution : t(tilesFail ? "map.tilesFail" : "map.schematic"),
    everything().some(({ item }) => isTest(item)) && h("span.tag.test", t("map.hasTest")),
  );
}
