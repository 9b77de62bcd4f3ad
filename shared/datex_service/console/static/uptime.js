// A peer's last hour as a strip: a band for whether it was up, and above it a bar for its delay.

import { elapsed } from "./api.js";
import { h } from "./dom.js";
import { clock, duration, number, t } from "./language.js";

const [STEP, BARS, BAND] = [3, 15, 6];
// The bars' scale is logarithmic, and the same for all peers.
const [LEAST_SECONDS, SLOW_SECONDS, MOST_SECONDS] = [0.001, 5, 60];

let report = null;

export const take = (given) => (report = given);

const sum = (periods, key) => periods.reduce((total, period) => total + period[key], 0);
// Rounded down, so that only a peer that was never down has 100%.
const share = (periods) => `${number(Math.floor((1000 * sum(periods, "online")) / sum(periods, "samples")) / 10)}%`;

function delay(seconds) {
  if (seconds < 1) return `${number(Math.max(1, Math.round(seconds * 1000)))} ms`;
  return seconds < 60 ? `${number(Math.round(seconds * 10) / 10)} s` : duration(seconds * 1000);
}

function state({ samples, online, failures }) {
  if (samples > 0 && online === 0) return "down";
  if (online < samples || failures > 0) return "partly";
  return samples > 0 ? "up" : "heard";
}

function bar(period) {
  const age = Math.max(0, Math.floor(elapsed(period.time) / 1000 / report.period_seconds));
  const at = { x: (report.length - 1 - age) * STEP, width: STEP - 0.6 };
  const scaled = Math.log(period.delay / LEAST_SECONDS) / Math.log(MOST_SECONDS / LEAST_SECONDS);
  const height = BARS * Math.min(1, Math.max(0.1, scaled));
  const says = [
    clock(period.time),
    period.samples > 0 && t("uptime.up", { share: share([period]) }),
    period.failures > 0 && t("uptime.failures", { count: period.failures }),
    period.delay !== null && t("uptime.delay", { delay: delay(period.delay) }),
  ];
  return h(
    "g",
    { "data-key": period.time },
    h("title", says.filter(Boolean).join(" · ")),
    period.delay !== null && h(period.delay < SLOW_SECONDS ? "rect.delay" : "rect.delay.slow", { ...at, y: BARS - height, height }),
    h(`rect.${state(period)}`, { ...at, y: BARS + 1, height: BAND }),
  );
}

export function strip(name) {
  const periods = report?.peers.find((peer) => peer.name === name)?.periods;
  if (!periods) return null;
  const width = report.length * STEP;
  const latest = periods.slice(-2).findLast((period) => period.delay !== null);
  const says = [
    sum(periods, "samples") > 0 && t("uptime.up", { share: share(periods) }),
    latest && t("uptime.delay", { delay: delay(latest.delay) }),
  ].filter(Boolean);
  return h(
    "div.uptime",
    h(
      "svg",
      { viewBox: `0 0 ${width} ${BARS + 1 + BAND}`, role: "img", "aria-label": t("column.uptime") },
      h("rect.unknown", { y: BARS + 1, width, height: BAND }),
      periods.map(bar),
    ),
    h("div.muted", says.length ? says.map((each) => h("div", each)) : t("uptime.none")),
  );
}
