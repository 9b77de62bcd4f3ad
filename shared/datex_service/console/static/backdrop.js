// What makes the map readable with no tiles: a schematic Italy, cities and a graticule.

import { h } from "./dom.js";
import { CITIES, LAND, MOTORWAYS } from "./geography.js";

const STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 45];
// Closer than this, lines that are kilometres off would mislead.
const CLOSEST_ZOOM = 10;

export function addBackdrop(map) {
  const pane = "backdrop";
  map.createPane(pane).style.zIndex = 150; // under the tiles
  const quiet = { pane, renderer: L.svg({ pane, padding: 1 }), interactive: false };
  const label = (at, name, text) => {
    const icon = L.divIcon({ html: h("span", text), className: `label ${name}`, iconSize: [0, 0] });
    return L.marker(at, { pane, icon, interactive: false, keyboard: false, zIndexOffset: 1000 });
  };
  const layers = L.layerGroup().addTo(map);
  map.getPane(pane).setAttribute("aria-hidden", "true");

  function draw() {
    const [zoom, bounds] = [map.getZoom(), map.getBounds()];
    const add = (layer) => layers.addLayer(layer);
    layers.clearLayers();
    if (zoom <= CLOSEST_ZOOM) {
      for (const ring of LAND) add(L.polygon(ring, { ...quiet, className: "land" }));
      for (const [name, line] of MOTORWAYS) {
        add(L.polyline(line, { ...quiet, className: "motorway" }));
        const middle = L.latLngBounds(line.slice((line.length >> 1) - 1).slice(0, 2)).getCenter();
        if (zoom >= 7) add(label(middle, "number", name));
      }
    }
    for (const [name, from, ...at] of CITIES) if (zoom >= from) add(label(at, "city", name));

    const [south, north] = [bounds.getSouth(), bounds.getNorth()];
    const [west, east] = [bounds.getWest(), bounds.getEast()];
    const step = STEPS.find((each) => (east - west) / each <= 7) ?? 90;
    const degrees = (value, signs) => `${Number(Math.abs(value).toFixed(3))}°${signs[Number(value < 0)]}`;
    const rule = (...ends) => add(L.polyline(ends, { ...quiet, className: "graticule" }));
    for (const latitude of multiples(step, south, north)) {
      rule([latitude, west], [latitude, east]);
      add(label([latitude, west], "degrees", degrees(latitude, "NS")));
    }
    for (const longitude of multiples(step, west, east)) {
      rule([south, longitude], [north, longitude]);
      add(label([north, longitude], "degrees", degrees(longitude, "EW")));
    }
  }

  map.on("moveend", draw);
  draw();
}

function* multiples(step, from, to) {
  for (let count = Math.ceil(from / step); count * step < to; count++) yield count * step;
}
