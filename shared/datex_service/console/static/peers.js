// Each peer with its links, sessions or pollers, and the buttons that act on them.

import { call, elapsed } from "./api.js";
import { $, button, h, notify, onAction, render } from "./dom.js";
import { clock, duration, number, t, term } from "./language.js";
import { badge, cause, empty, instant, table, time } from "./parts.js";
import { Sorting } from "./sorting.js";
import { address } from "./trace.js";
import { strip } from "./uptime.js";

const REALIGNING = ["Delta", "Snapshot", "Realigning"];
const BACKLOG_COUNTED = 100000;

const sorting = new Sorting(
  "peers",
  { peer: (each) => each.name, state: (each) => term("state", each.state), since: (each) => instant(each.since), backlog: (each) => each.backlog },
  () => draw(status),
);
let status = null;
// Null until the node has said what the token may do.
let mayOperate = null;

export const allowOrders = (allowed) => (mayOperate = allowed);

const age = (since) => duration(elapsed(since));

function tone(link) {
  if (link.paused) return "paused";
  if (link.online) return "good";
  if (link.state === "Passive") return "quiet";
  return REALIGNING.includes(link.state) ? "busy" : "bad";
}

/** A peer with no connection stands for itself. */
function connections(peer) {
  const own = [peer.links, peer.sessions, peer.polls].find((each) => each?.length) ?? [peer];
  return peer.feedback ? [...own, { ...peer.feedback, feed: "Feedback", mode: "" }] : own;
}

const needsAttention = (peer) =>
  peer.parked > 0 || connections(peer).some((each) => ["bad", "paused"].includes(tone(each)));

export function draw(given) {
  status = given;
  const { role, peers } = status;
  const supplier = role === "supplier";
  const troubled = peers.filter(needsAttention);
  const sorted = sorting.sorted([...troubled, ...peers.filter((peer) => !troubled.includes(peer))]);
  render($("peers-title"), t(`peers.of.${role}`));
  render(
    $("peers-count"),
    troubled.length > 0 && badge("warning", t("peers.troubled", { count: troubled.length, all: peers.length })),
    mayOperate === false && [" ", badge("quiet", t("peers.readOnly"))],
  );
  const headings = ["peer", "link", "state", "since", "uptime", supplier && "backlog", "cause", "actions"];
  const bodies = sorted.map((peer) => h("tbody", { "data-key": peer.name }, rows(peer, supplier)));
  render($("peers"), peers.length ? table(headings.filter(Boolean), bodies, sorting) : empty("peers.none"));
}

function rows(peer, supplier) {
  return connections(peer).map((link, index) => {
    const key = `${link.url} ${link.feed}`;
    const state = link.paused ? t("state.paused") : term("state", link.state);
    const actions = mayOperate === true && (supplier ? linkButtons(peer, link) : index === 0 && realignButtons(peer));
    const exchanges = h("a", { href: address(peer.name) }, t("view.exchanges"));
    return [
      h(
        "tr",
        { "data-key": key },
        h("th", { scope: "row" }, index === 0 ? peer.name : h("span.unseen", peer.name)),
        h("td.mode", link.mode ?? peer.mode ?? "LCP, Pull", " ", h("span.code", { title: link.url }, link.feed ?? link.url)),
        h("td", { title: link.state }, badge(tone(link), state)),
        h("td.brief", link.since ? [time(link.since), " ", h("span.muted.age", `(${age(link.since)})`)] : "–"),
        h("td.strip", index === 0 && strip(peer.name)),
        supplier && h("td.brief", backlog(link)),
        h("td.wide", explanation(link)),
        h("td", h("div.actions", actions, index === 0 && exchanges)),
      ),
      link.parked_items?.length > 0 && h("tr.parked", { "data-key": `parked ${key}` }, parked(link)),
    ];
  });
}

function backlog(link) {
  if (!link.feeds) return "–";
  const capped = Object.values(link.feeds).some((feed) => feed.backlog >= BACKLOG_COUNTED);
  const byFeed = Object.entries(link.feeds).filter(([, feed]) => feed.backlog);
  const title = byFeed.map(([name, feed]) => `${name}: ${number(feed.backlog)}`).join("\n");
  return [
    h("span.narrow", `${t("column.backlog")}: `),
    h(link.backlog ? "b" : "span", { title }, number(link.backlog), capped && "+"),
    link.oldest && h("div.muted", t("peers.oldest", { age: age(link.oldest) })),
  ];
}

function explanation(link) {
  // It has no connection, since the node turns it away.
  if (link.cause && !link.since) return cause(link.cause);
  if (link.state === "Passive") {
    return link.last_read ? t("peers.lastRead", { time: clock(link.last_read) }) : t("peers.neverRead");
  }
  if (!link.since) return t("peers.neverCalled");
  const failing = tone(link) === "bad";
  const earlier = link.last_error && link.last_error !== link.cause;
  return [
    link.cause && (failing ? cause(link.cause) : h("div.muted", { lang: "en" }, link.cause)),
    link.wanted && h("div", t("peers.wanted", { kind: link.wanted })),
    earlier && h("details", h("summary", t("peers.lastError")), cause(link.last_error)),
  ];
}

function parked(link) {
  const items = link.parked_items.map((item) =>
    h(
      "tr",
      { "data-key": `${item.feed} ${item.id}` },
      h("td.code", item.id),
      h("td", item.feed),
      h("td.brief", time(item.since)),
      h("td.wide.cause", { lang: "en" }, item.reason),
    ),
  );
  const shown = items.length < link.parked && t("list.shown", { shown: items.length, all: link.parked });
  const summary = h("summary", badge("warning", t("peers.parked", { count: link.parked })), " ", t("peers.parkedHelp"));
  const list = table(["item", "feed", "since", "reason"], h("tbody", items));
  return h("td", { colspan: 8 }, h("details", summary, list, shown && h("p.more", shown)));
}

function linkButtons(peer, link) {
  const order = (name) => button(t(`order.${name}`), "order", { order: name, peer: peer.name, url: link.url });
  return "paused" in link && [order(link.paused ? "resume" : "pause"), link.parked > 0 && order("retry")];
}

function realignButtons(peer) {
  // The other patterns have only snapshots.
  const kinds = ["push-2017", "delta-pull"].includes(peer.mode) ? ["delta", "snapshot"] : ["snapshot"];
  return kinds.map((order) =>
    button(t(`order.${order}`), "order", { order, peer: peer.name }, { title: t(`help.${order}`) }),
  );
}

export function afterOrder(refresh) {
  onAction("order", async ({ order, peer, url }) => {
    const name = encodeURIComponent(peer);
    const path = url
      ? `clients/${name}/${order}?${new URLSearchParams({ url })}`
      : `suppliers/${name}/realign?kind=${order}`;
    try {
      await call(path, { method: "POST" });
      notify(t(`done.${order}`, { peer }));
    } catch (error) {
      // With no answer, the order may or may not have arrived.
      notify(t(error.status ? "order.failed" : "order.unanswered", { detail: error.message }), { failed: true });
    }
    refresh();
  });
}
