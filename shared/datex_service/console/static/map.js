// The map beside the events, the signs or the sensors. Leaflet takes a string for HTML, so it is only
// ever given elements.

import { addBackdrop } from "./backdrop.js";
import { isTest, mapCard } from "./describe.js";
import { $, button, h, onAction, render } from "./dom.js";
import { ITALY } from "./geography.js";
import { t } from "./language.js";
import { Markers, latLng } from "./markers.js";

const FIT = { paddingTopLeft: [44, 70], paddingBottomRight: [60, 60], animate: false };
const CLOSEST_FIT = 10;
const CLOSEST_SPLIT = 16;
const SAME_PLACE_METRES = 100;

const map = L.map("map", {
  renderer: L.canvas(),
  zoomControl: false,
  attributionControl: false,
  minZoom: 1,
  maxZoom: 18,
  zoomSnap: 0.25,
});
map.setView([42, 12.5], 5);
L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
const zoom = L.control.zoom({ position: "topright" }).addTo(map);
const backdrop = addBackdrop(map);
const markers = new Markers(map, choose);
const popup = L.popup({ minWidth: 230, maxWidth: 320, autoPan: false, offset: [0, -6] });
const popupBody = h("div");

const layers = {};
let chosen = null;
let placed = [];
let opened = [];
let settings = null;
let tilesFail = false;
let hasTable = false;
// The view follows the data until the operator takes it over.
let following = true;

const isShown = () => $("map").clientWidth > 0;

for (const name of ["pointerdown", "wheel", "keydown"]) {
  $("map").addEventListener(name, () => (following = false), { capture: true, passive: true });
}

new ResizeObserver(() => {
  if (!isShown()) return;
  map.invalidateSize();
  if (following) fit();
}).observe($("map"));

map.on("moveend", () => {
  markers.drawPins(placed);
  drawLeftOut();
});

onAction("fit", () => {
  following = true;
  fit();
});

export const isConfigured = () => settings !== null;

export function configure(given) {
  settings = given;
  if (settings.map_tiles) {
    // They cover the backdrop, which shows again wherever they fail.
    const note = (failed) => () => {
      tilesFail = failed;
      drawNote();
    };
    L.tileLayer(settings.map_tiles).on({ tileerror: note(true), tileload: note(false) }).addTo(map);
  }
  drawNote();
}

export function takeMotorways({ features }) {
  const flip = ([longitude, latitude]) => [latitude, longitude];
  hasTable = features.length > 0;
  backdrop.useMotorways(features.map(({ geometry, properties }) => [properties.road, geometry.coordinates.map((line) => line.map(flip))]));
  drawNote();
}

/** Everything that has a position, however far from the rest. */
function fit() {
  if (isShown()) map.fitBounds(placed.length ? placed.map(latLng) : ITALY, { ...FIT, maxZoom: CLOSEST_FIT });
}

/**
 * Gives a layer its `items`, the most urgent first, with or without a position. `leftOut` is for the
 * note of what the map lacks, and `legend` goes under the map.
 */
export function show(name, layer) {
  layers[name] = layer;
  if (name === chosen) draw();
}

export function select(name) {
  if (name === chosen) return;
  [chosen, placed, following] = [name, [], true];
  draw();
}

export function draw() {
  const wasEmpty = placed.length === 0;
  placed = (layers[chosen]?.items ?? []).filter((item) => item.marker);
  if (following && placed.length && (wasEmpty || outside() > 0)) fit();
  markers.drawLines(placed);
  markers.drawPins(placed);
  drawNote();
  drawLeftOut();
  drawPopup();
  render($("legend"), layers[chosen]?.legend?.());
  for (const [index, key] of ["map.zoomIn", "map.zoomOut"].entries()) {
    const control = zoom.getContainer().children[index];
    control.title = t(key);
    control.setAttribute("aria-label", control.title);
  }
}

function outside() {
  const view = map.getBounds();
  return placed.filter((item) => !view.contains(latLng(item))).length;
}

/** A cluster comes apart if it can. Otherwise its members are listed. */
function choose(members) {
  following = false;
  const bounds = L.latLngBounds(members.map(latLng));
  const isSpread = bounds.getSouthWest().distanceTo(bounds.getNorthEast()) > SAME_PLACE_METRES;
  const before = map.getZoom();
  if (isSpread && before < CLOSEST_SPLIT) map.fitBounds(bounds, { ...FIT, maxZoom: CLOSEST_SPLIT });
  if (map.getZoom() <= before) open(members);
}

const cards = (items) => items.map((item) => h("div.card", { "data-key": item.key }, mapCard(item)));

function open(items) {
  following = false;
  opened = items.map(({ key }) => key);
  render(popupBody, cards(items));
  // Only on opening: an update must not drag the map back to the popup.
  popup.options.autoPan = true;
  popup.setLatLng(latLng(items[0])).setContent(popupBody).openOn(map);
  popup.options.autoPan = false;
}

// Leaflet's own update would take the content out of the page, and the selection with it.
function drawPopup() {
  if (!popup.isOpen()) return;
  const items = placed.filter(({ key }) => opened.includes(key));
  if (!items.length) return popup.close();
  render(popupBody, cards(items));
  if (!popup.getLatLng().equals(latLng(items[0]))) popup.setLatLng(latLng(items[0]));
}

export function locate(key) {
  const item = placed.find((each) => each.key === key);
  if (!item) return;
  $("map").scrollIntoView({ block: "nearest" });
  map.invalidateSize();
  map.setView(latLng(item), Math.max(map.getZoom(), CLOSEST_FIT), { animate: false });
  open([item]);
}

function drawNote() {
  const tiled = settings?.map_tiles && !tilesFail;
  const schematic = tilesFail ? "map.tilesFail" : hasTable ? "map.table" : "map.schematic";
  render(
    $("map-note"),
    tiled ? settings.map_attribution : t(schematic),
    placed.some(isTest) && h("span.tag.test", t("map.hasTest")),
  );
}

function drawLeftOut() {
  const away = outside();
  render(
    $("left-out"),
    layers[chosen] && h("span", t("map.inView", { count: placed.length - away })),
    away > 0 && button(t("map.outside", { count: away }), "fit", { key: "outside" }, { class: "left-out", title: t("map.outsideHelp") }),
    layers[chosen]?.leftOut(),
  );
}
