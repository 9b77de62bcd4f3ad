// The icons, clusters and lines on the map. What has not changed stays as it is, and so keeps the focus.

import { clusters } from "./clusters.js";
import { headline, mapSummary } from "./describe.js";
import { h, render } from "./dom.js";
import { icon } from "./icons.js";
import { number, t } from "./language.js";

export const latLng = ({ marker: [longitude, latitude] }) => L.latLng(latitude, longitude);

const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export class Markers {
  #pins = new Map();
  #lines = new Map();

  /** `choose` is given the items of the marker that the operator pressed. */
  constructor(map, choose) {
    Object.assign(this, { map, choose });
  }

  /** The most urgent items come first. Only markers in or near the view become elements. */
  drawPins(items) {
    const near = this.map.getBounds().pad(0.25);
    const gather = (some) => clusters(some, (item) => this.map.project(latLng(item)), 3.2 * rem());
    // Alerts are gathered apart and stand above the rest, so that no cluster hides one.
    const groups = [true, false].flatMap((alert) => gather(items.filter((item) => Boolean(item.wrong_way) === alert)));
    const wanted = groups.filter(([first]) => near.contains(latLng(first)));
    const keyOf = ([first]) => `${Boolean(first.wrong_way)} ${first.key}`;
    forget(this.#pins, new Set(wanted.map(keyOf)));
    for (const members of wanted) {
      if (!this.#pins.has(keyOf(members))) this.#pins.set(keyOf(members), this.#addPin(members[0]));
      update(this.#pins.get(keyOf(members)), members);
    }
  }

  #addPin(first) {
    const size = 2 * rem();
    const pin = { body: h("div") };
    const look = L.divIcon({
      html: pin.body,
      className: first.wrong_way ? "marker pin" : "marker",
      iconSize: [size, size],
      iconAnchor: [size / 2, first.wrong_way ? 1.75 * size : size / 2],
    });
    pin.layer = L.marker(latLng(first), { icon: look, zIndexOffset: first.wrong_way ? 10000 : 0, autoPanOnFocus: false })
      .bindTooltip(() => h("div.card", mapSummary(pin.members)))
      .on("click", () => this.choose(pin.members))
      .on("keypress", ({ originalEvent }) => originalEvent.key === "Enter" && this.choose(pin.members))
      .addTo(this.map);
    return pin;
  }

  /** How far each event reaches. They share one canvas, since thousands of elements would not be smooth. */
  drawLines(items) {
    const long = items.filter(({ geometry }) => geometry && geometry.type !== "Point");
    const wanted = new Map(long.map((item) => [JSON.stringify([item.in_force, item.located, item.geometry]), item]));
    forget(this.#lines, wanted);
    for (const [key, { geometry, in_force, located }] of wanted) {
      if (this.#lines.has(key)) continue;
      const layer = L.geoJSON(geometry, {
        interactive: false,
        style: { color: in_force ? "#e06c12" : "#8693a1", weight: in_force ? 4 : 3, dashArray: located === "approximate" ? "2 8" : null },
        pointToLayer: (_, at) => L.circleMarker(at, { radius: 1.5, interactive: false }),
      });
      this.#lines.set(key, { layer: layer.addTo(this.map) });
      if (!in_force) layer.bringToBack();
    }
  }
}

function forget(drawn, wanted) {
  for (const [key, { layer }] of drawn) {
    if (wanted.has(key)) continue;
    layer.remove();
    drawn.delete(key);
  }
}

function update(pin, members) {
  const [first, count] = [members[0], members.length];
  pin.members = members;
  if (!pin.layer.getLatLng().equals(latLng(first))) pin.layer.setLatLng(latLng(first));
  render(pin.body, icon(first), count > 1 && h("b.count", number(count)));
  const name = count > 1 ? t("map.cluster", { first: headline(first), count: count - 1 }) : headline(first);
  pin.layer.getElement().setAttribute("aria-label", name);
}
