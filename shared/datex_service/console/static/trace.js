// The recent exchanges with one peer or the control centre, and those that failed.

import { call } from "./api.js";
import { $, button, h, notify, onAction, render } from "./dom.js";
import { clock, number, t } from "./language.js";
import * as messages from "./messages.js";
import { badge, cause, empty, instant, table, time } from "./parts.js";
import { Sorting } from "./sorting.js";

// No peer can have either name.
const STRANGERS = "";
export const SOURCE = "{source}";
const ATTEMPTS = 3;

const KEYS = {
  time: (each) => instant(each.time),
  exchange: (each) => [each.what, each.url],
  repeats: (each) => each.repeats,
  outcome: (each) => each.outcome,
  duration: (each) => each.seconds,
  sizes: (each) => each.request_bytes + each.response_bytes,
};
const sortings = { failures: new Sorting("failures", KEYS, draw), recent: new Sorting("recent", KEYS, draw) };

let names = [];
let trace = null;
let shownPeer = null;

/** So that a peer's trace can be linked to. */
export const address = (name) => `#exchanges/${encodeURIComponent(name)}`;

const label = (name) => (name === SOURCE ? t("source.name") : name || t("trace.strangers"));

function chosen() {
  const asked = location.hash.split("/")[1];
  return names.find((name) => encodeURIComponent(name) === asked) ?? names[0];
}

export function path() {
  const peer = chosen();
  return peer === SOURCE ? "source/trace" : `trace?${new URLSearchParams(peer ? { peer } : {})}`;
}

$("trace-peer").addEventListener("change", ({ target }) => {
  location.hash = address(target.value);
});

export function offer({ peers, source }) {
  names = [...peers.map((peer) => peer.name), ...(source ? [SOURCE] : []), STRANGERS];
  render($("trace-peer"), names.map((value) => h("option", { value }, label(value))));
  if (shownPeer === chosen()) return;
  $("trace-peer").value = shownPeer = chosen();
  take(null);
}

export function take(given) {
  trace = given;
  draw();
}

// A failure that repeats gets a new id each time, and only its latest is kept.
const sameness = (exchange) => JSON.stringify([exchange.what, exchange.url, exchange.error]);

export function draw() {
  const list = (name, headings, row, none) => {
    const exchanges = trace && sortings[name].sorted(trace[name]);
    render($(name), exchanges && (exchanges.length ? table(headings, h("tbody", exchanges.map(row)), sortings[name]) : empty(none)));
  };
  list("failures", ["time", "exchange", "repeats", "cause", "actions"], failure, "trace.noFailures");
  list("recent", ["time", "exchange", "outcome", "duration", "sizes", "cause"], recent, "trace.none");
}

const what = (exchange) => [
  h("span.muted", t(`trace.${exchange.direction}`)), " ", h("b", exchange.what), " ", h("span.code", exchange.url),
];

function failure(exchange) {
  return h(
    "tr",
    { "data-key": sameness(exchange) },
    h("td.brief", time(exchange.time)),
    h("td", what(exchange)),
    h("td.brief", `${number(exchange.repeats)}×`),
    h("td.wide", cause(exchange.error)),
    h("td", h("div.actions", button(t("trace.open"), "messages", { failure: sameness(exchange) }))),
  );
}

function recent(exchange) {
  const outcome = exchange.outcome || t("trace.noAnswer");
  // The node folds a run of keep-alives into its last one.
  const isFolded = exchange.error === null && exchange.repeats > 1;
  return h(
    isFolded ? "tr.folded" : "tr",
    { "data-key": exchange.error === null ? `${exchange.since} ${exchange.url}` : exchange.id },
    h("td.brief", time(exchange.time)),
    h("td", what(exchange), isFolded && h("span.tag", t("trace.folded", { count: exchange.repeats, time: clock(exchange.since) }))),
    h("td", badge(exchange.error === null ? "good" : "bad", outcome)),
    h("td.brief", `${number(Math.round(exchange.seconds * 1000))} ms`),
    h("td.brief", `${number(exchange.request_bytes)} / ${number(exchange.response_bytes)}`),
    h("td.wide.cause", { lang: "en" }, exchange.error),
  );
}

async function latest(wanted) {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const found = (await call(path())).data.failures.find((each) => sameness(each) === wanted);
    try {
      return found && (await call(`trace/${found.id}`)).data;
    } catch (error) {
      if (error.status !== 404) throw error;
    }
  }
}

onAction("messages", async ({ failure: wanted }) => {
  try {
    const caller = label(chosen());
    const exchange = await latest(wanted);
    if (exchange) messages.open({ ...exchange, caller });
    else notify(t("trace.gone"), { failed: true });
  } catch (error) {
    notify(t("order.failed", { detail: error.message }), { failed: true });
  }
});
