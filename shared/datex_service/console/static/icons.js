// The console's own pictures, on a grid of 24 by 24. The style sheet colours them.

import { h } from "./dom.js";

/** The categories of events, the most urgent first. */
const EVENTS = {
  wrong_way: "M6 12h12",
  accident: "M12 3.5l1.8 4.8 4.7-2.3-2.1 4.5 4.6 1.8-4.7 1.5 1.9 4.7-4.4-2.3L12 20.5l-1.8-4.3-4.5 2.1 2-4.5L3 12l4.7-1.6-2-4.5 4.6 2.3z",
  obstruction: "M12 3.5L21 19H3zM12 9.5v4M12 16.3v.1",
  queue: "M3.5 20.5v-5L5 11.5h8.5l1.5 4v5M3.5 15.5H15M3.5 18.5H15M8 7.8h8.3l2 5v4M12 4.2h7.5l2 5v3.5",
  weather: "M7 14.5a4 4 0 0 1 0-8 5.5 5.5 0 0 1 10.3 1 3.5 3.5 0 0 1-.3 7zM8 18l-1 2.5M12.5 18l-1 2.5M17 18l-1 2.5",
  road_condition: "M10 4c-8 5 5 9-4 16M18 4c-8 5 5 9-4 16",
  closure: "M3 7h18v6H3zM6 13v6.5M18 13v6.5M10.5 7l-4 6M17 7l-4 6",
  restriction: "M6 20v-6l3.2-4V4M18 20v-6l-3.2-4V4",
  roadworks: "M10.5 4h3L18 19H6zM3.5 19.2h17M8.8 10h6.4M7.5 14.5h9",
  other: "M10 11h2v7M9.5 18.5h5M12 6v.1",
};

const OTHERS = {
  sign: "M3 5h18v10H3zM7 8.5h10M9 11.5h6M6 15v5M18 15v5",
  sensor: "M4.5 17.5a9 9 0 1 1 15 0M12 13.5l4-5",
  detail: "M5 3.5h14v17H5zM8.5 8h7M8.5 12h7M8.5 16h4",
  locate: "M12 21c-4-5-6.5-8-6.5-11.5a6.5 6.5 0 0 1 13 0C18.5 13 16 16 12 21zM12 9.5v.1",
  sound: "M3 9.5h4l5-4.5v14l-5-4.5H3zM15.5 9a4 4 0 0 1 0 6M18.5 6a8 8 0 0 1 0 12",
  silence: "M3 9.5h4l5-4.5v14l-5-4.5H3zM16 9.5l5 5M21 9.5l-5 5",
};

export const CATEGORIES = Object.keys(EVENTS);

export const glyph = (name) =>
  h("svg.glyph", { viewBox: "0 0 24 24", "aria-hidden": "true" }, h("path", { d: EVENTS[name] ?? OTHERS[name] }));

/** Of an event, a sign or a sensor. It is hollow if not in force, and ringed if its place is approximate. */
export function icon({ category, in_force, located }) {
  const looks = [in_force === false && "idle", located === "approximate" && "approximate"].filter(Boolean);
  return h(["i.icon", ...looks].join("."), { "data-category": category }, glyph(category));
}
