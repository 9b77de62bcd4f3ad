// What makes the map readable with no tiles: a schematic Italy, motorways, cities and a graticule.

import { clusters } from "./clusters.js";
import { h } from "./dom.js";
import { CITIES, LAND, MOTORWAYS } from "./geography.js";

const STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 45];
// Closer than this, lines that are kilometres off would mislead.
const CLOSEST_ZOOM = 10;
const NUMBERS_ZOOM = 6.5;
const NUMBERS_APART = 48;

export function addBackdrop(map) {
  const inPane = (pane, zIndex) => {
    map.createPane(pane).style.zIndex = zIndex;
    map.getPane(pane).setAttribute("aria-hidden", "true");
    return { pane, renderer: L.svg({ pane, padding: 1 }), interactive: false };
  };
  const [underTiles, overTiles] = [inPane("backdrop", 150), inPane("motorways", 250)];
  const overEvents = inPane("numbers", 450);
  const label = (at, name, text, { pane } = underTiles) => {
    const icon = L.divIcon({ html: h("span", text), className: `label ${name}`, iconSize: [0, 0] });
    return L.marker(at, { pane, icon, interactive: false, keyboard: false, zIndexOffset: 1000 });
  };
  const layers = L.layerGroup().addTo(map);
  const add = (layer) => layers.addLayer(layer);
  const tableLines = L.polyline([], { ...overTiles, className: "motorway of-table" }).addTo(map);
  let table = [];

  /** Each road's number goes halfway along the part of it that is in view. */
  function addNumbers(roads, where) {
    const view = map.getBounds().pad(-0.04);
    const numbers = roads.flatMap(([name, lines]) => {
      const halfway = (line) => line.slice(1).map(([y, x], index) => [(y + line[index][0]) / 2, (x + line[index][1]) / 2]);
      const seen = lines.flatMap(halfway).filter((at) => view.contains(at));
      return name && seen.length ? [{ name, at: seen[seen.length >> 1] }] : [];
    });
    for (const [{ name, at }] of clusters(numbers, ({ at }) => map.project(at), NUMBERS_APART)) {
      add(label(at, "number", name, where));
    }
  }

  function addGraticule() {
    const bounds = map.getBounds();
    const [south, north] = [bounds.getSouth(), bounds.getNorth()];
    const [west, east] = [bounds.getWest(), bounds.getEast()];
    const step = STEPS.find((each) => (east - west) / each <= 7) ?? 90;
    const degrees = (value, signs) => `${Number(Math.abs(value).toFixed(3))}°${signs[Number(value < 0)]}`;
    const rule = (...ends) => add(L.polyline(ends, { ...underTiles, className: "graticule" }));
    for (const latitude of multiples(step, south, north)) {
      rule([latitude, west], [latitude, east]);
      add(label([latitude, west], "degrees", degrees(latitude, "NS")));
    }
    for (const longitude of multiples(step, west, east)) {
      rule([south, longitude], [north, longitude]);
      add(label([north, longitude], "degrees", degrees(longitude, "EW")));
    }
  }

  function draw() {
    const zoom = map.getZoom();
    const isFar = zoom <= CLOSEST_ZOOM;
    // A table's motorways replace the schematic ones, so that no road is drawn twice.
    const schematic = isFar && !table.length ? MOTORWAYS.map(([name, line]) => [name, [line]]) : [];
    layers.clearLayers();
    if (isFar) for (const ring of LAND) add(L.polygon(ring, { ...underTiles, className: "land" }));
    for (const [, lines] of schematic) add(L.polyline(lines, { ...underTiles, className: "motorway" }));
    if (zoom >= NUMBERS_ZOOM) {
      addNumbers(schematic, underTiles);
      addNumbers(table, overEvents);
    }
    for (const [name, from, ...at] of CITIES) if (zoom >= from) add(label(at, "city", name));
    addGraticule();
  }

  map.on("moveend", draw);
  draw();
  return {
    /** Each road is `[number, lines]`. */
    useMotorways(roads) {
      table = roads;
      tableLines.setLatLngs(roads.flatMap(([, lines]) => lines));
      draw();
    },
  };
}

function* multiples(step, from, to) {
  for (let count = Math.ceil(from / step); count * step < to; count++) yield count * step;
}
