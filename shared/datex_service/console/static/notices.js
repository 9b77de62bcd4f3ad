// What the node has dropped, could not read or doubts, newest first.

import { $, h, render } from "./dom.js";
import { number, t, term } from "./language.js";
import { Listing, badge, empty, instant, searchable, table, time } from "./parts.js";
import { Sorting } from "./sorting.js";
import { SOURCE, address } from "./trace.js";

const listing = new Listing("notices", 50, () => draw(status));
let status = null;

const name = (kind) => term("kind", kind);
const about = (notice) => notice.peer ?? t(`notices.own.${status.role}`);
const sorting = new Sorting(
  "notices",
  { last: (each) => instant(each.last), kind: (each) => name(each.kind), peer: about, repeats: (each) => each.count },
  () => draw(status),
);

export function draw(given) {
  status = given;
  const all = status.notices.map((notice) => ({
    ...notice,
    words: searchable(notice.kind, name(notice.kind), about(notice), notice.detail),
  }));
  const shown = sorting.sorted(listing.matching(all));
  const list = table(["last", "kind", "peer", "repeats", "detail"], h("tbody", listing.page(shown).map(row)), sorting);
  $("notices-search").hidden = !all.length;
  render($("notices-count"), all.length ? kinds(all) : t("notices.none"));
  render($("notices"), all.length > 0 && (shown.length ? list : empty("list.noMatch")), listing.more(shown));
}

/** Every kind is named above the list, so that many notices of one kind hide no other. */
function kinds(notices) {
  const counts = new Map();
  for (const { kind } of notices) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  return [...counts].map(([kind, count]) => `${name(kind)}: ${number(count)}`).join(" · ");
}

function row(notice) {
  const caller = notice.peer ?? (status.role === "supplier" && SOURCE);
  const traced = notice.kind === "refused" && caller;
  return h(
    "tr",
    { "data-key": JSON.stringify([notice.peer, notice.kind, notice.detail]) },
    h("td.brief", time(notice.last)),
    h("td", { title: notice.kind }, badge("warning", name(notice.kind))),
    h(notice.peer ? "td" : "td.muted", about(notice)),
    h("td.brief", `${number(notice.count)}×`),
    h(
      "td.wide",
      h("span.cause", { lang: "en" }, notice.detail),
      traced && [" ", h("a", { href: address(caller) }, t("view.exchanges"))],
    ),
  );
}
