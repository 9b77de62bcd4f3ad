// Puts the console together: the polls, the views, the token form and the language switch.

import * as alerts from "./alerts.js";
import * as api from "./api.js";
import * as detail from "./detail.js";
import { $, h, onAction, render } from "./dom.js";
import * as events from "./events.js";
import * as feedback from "./feedback.js";
import { choose, clock, t, translatePage } from "./language.js";
import * as map from "./map.js";
import * as notices from "./notices.js";
import * as peers from "./peers.js";
import * as sensors from "./sensors.js";
import * as signs from "./signs.js";
import * as sound from "./sound.js";
import * as trace from "./trace.js";
import * as uptime from "./uptime.js";

// What the map shows in each view that has it.
const LAYERS = { overview: "events", signs: "signs", sensors: "sensors" };
// A first conversion can be slow.
const PATIENT = { seconds: 30 };

const main = document.querySelector("main");
let status = null;
let today = new Date().toDateString();

const views = () => ["overview", "signs", "sensors", "exchanges", ...(status?.role === "supplier" ? ["feedback"] : [])];
const view = () => views().find((name) => location.hash.split("/")[0] === `#${name}`) ?? "overview";
const within = (name, path) => () => (status && view() === name ? path() : null);

const polls = {
  status: new api.Poll(() => "status", takeStatus),
  // In every view, for the sake of the wrong-way alerts.
  events: new api.Poll(() => "console/events.geojson", takeEvents, PATIENT),
  uptime: new api.Poll(within("overview", () => "console/uptime"), takeUptime, { everyMs: 5000 }),
  signs: new api.Poll(within("signs", () => "console/signs.geojson"), signs.take, PATIENT),
  sensors: new api.Poll(within("sensors", sensors.path), sensors.take, { seconds: 120, everyMs: 5000 }),
  trace: new api.Poll(within("exchanges", trace.path), trace.take),
  feedback: new api.Poll(within("feedback", () => "feedback"), feedback.take, PATIENT),
  settings: new api.Poll(() => "console/settings", takeSettings, { everyMs: 60000 }),
  motorways: new api.Poll(() => "console/motorways.geojson", map.takeMotorways, { ...PATIENT, everyMs: 60000 }),
};

function takeStatus(report) {
  const first = status === null;
  status = report;
  main.hidden = !$("token").hidden;
  if (first) showView();
  else draw();
  // Times that were today's now need their date.
  if (today !== new Date().toDateString()) {
    today = new Date().toDateString();
    drawAll();
  }
}

function takeSettings(settings) {
  if (!map.isConfigured()) map.configure(settings);
  peers.allowOrders(settings.scopes.includes("operate"));
  if (status) peers.draw(status);
}

function takeEvents(collection) {
  events.take(collection);
  drawTitle();
}

function takeUptime(report) {
  uptime.take(report);
  peers.draw(status);
}

function showView() {
  main.dataset.shown = view();
  for (const each of main.children) each.hidden = !each.dataset.view.split(" ").includes(view());
  if (LAYERS[view()]) map.select(LAYERS[view()]);
  draw();
  for (const name of ["uptime", "signs", "sensors", "trace", "feedback"]) polls[name].refresh();
}

function draw() {
  $("forget").hidden = !api.hasToken();
  drawTroubles();
  if (!status) return;
  render($("identity"), t(`role.${status.role}`), " ", h("span", `${status.country}/${status.id}`));
  const link = (name) =>
    h("a", { href: `#${name}`, "aria-current": name === view() && "page" }, t(`view.${name}`));
  render($("views"), views().map(link));
  peers.draw(status);
  notices.draw(status);
  trace.offer(status);
}

function lastPublication() {
  const time = status.source.last_publication;
  return time ? clock(time) : t("source.never");
}

function drawFacts() {
  const fact = (key, value, bad) => h(bad ? "li.down" : "li", { "data-key": key }, t(key), " ", h("b", value));
  const { error, answeredAt } = polls.status;
  const database = error ? "unknown" : status.database ? "up" : "away";
  const validation = { warn: "validation.warn", strict: "validation.strict" }[status.validation];
  render(
    $("facts"),
    status.source && fact("source.last", lastPublication(), status.source.silent),
    fact("fact.database", t(`database.${database}`), database !== "up"),
    fact("fact.validation", t(validation ?? "validation.basic")),
    fact("fact.replicas", status.replicas),
    fact("fact.updated", clock(answeredAt), error),
  );
}

function trouble() {
  const { error, answeredAt } = polls.status;
  if (error) {
    const what = error.status ? t("trouble.refuses", { detail: error.message }) : t("trouble.unreachable");
    return [h("b", what), answeredAt && ` ${t("trouble.stale", { time: clock(answeredAt) })}`];
  }
  if (status?.database === false) return h("b", t("trouble.database"));
  const failed = Object.values(polls).find((poll) => poll.error);
  return failed && t("trouble.partial", { detail: failed.error.message });
}

function drawTroubles() {
  const text = trouble();
  const silent = status?.source?.silent && [h("b", t("source.silent")), " ", t("source.effect", { time: lastPublication() })];
  render($("troubles"), [text, silent].map((each) => each && h("p.trouble", each)));
  main.classList.toggle("stale", Boolean(polls.status.error));
  if (status) drawFacts();
  drawTitle();
}

function drawTitle() {
  const alert = alerts.any() && `⛔ ${t("category.wrong_way")}`;
  const lost = polls.status.error && t("trouble.title");
  const silent = status?.source?.silent && t("source.silentTitle");
  document.title = [lost, alert, silent, status?.id, "datex-node"].filter(Boolean).join(" · ");
}

function closeDialogs() {
  for (const each of document.querySelectorAll("dialog")) each.close();
}

function askForToken(why) {
  main.hidden = $("forget").hidden = true;
  closeDialogs();
  $("token").hidden = false;
  $("token-refused").hidden = !why;
  if (why) {
    $("token-refused").dataset.text = why;
    translatePage();
  }
  $("token-value").focus();
}

$("token").addEventListener("submit", (event) => {
  event.preventDefault();
  api.presentToken($("token-value").value.trim());
  $("token").reset();
  $("token").hidden = true;
  polls.settings.refresh();
});

onAction("forget", () => {
  api.forgetToken();
  location.reload();
});

onAction("language", (_, source) => {
  choose(source.value);
  drawAll();
});

function drawAll() {
  translatePage();
  draw();
  for (const each of [sound, alerts, events, detail, signs, sensors, trace, feedback, map]) each.draw();
}

onAction("locate", ({ feature }) => {
  if (feature.startsWith("event ")) {
    closeDialogs();
    location.hash = "overview";
    showView();
    events.reveal(feature);
  }
  map.locate(feature);
});

// A dialog leaves the banners clear, however many there are.
const banners = document.querySelector(".banners");
new ResizeObserver(() => {
  const height = document.querySelector("header").offsetHeight + banners.offsetHeight;
  document.documentElement.style.setProperty("--banners", `${height}px`);
}).observe(banners);

addEventListener("hashchange", showView);
// A browser slows the timers of a hidden tab.
document.addEventListener("visibilitychange", () => document.hidden || refreshAll());

function refreshAll() {
  for (const poll of Object.values(polls)) poll.refresh();
}

api.connect({ askForToken, changed: drawTroubles });
peers.afterOrder(() => polls.status.refresh());
sensors.afterQuery(() => polls.sensors.refresh({ anew: true }));
drawAll();
refreshAll();
