// What each client says that it did with each record, complaints first.

import { $, h, render } from "./dom.js";
import { t, term } from "./language.js";
import { Listing, badge, empty, searchable, table } from "./parts.js";
import { Sorting } from "./sorting.js";

const listing = new Listing("feedback", 100, draw);
const sorting = new Sorting(
  "feedback",
  { record: (each) => each.record, version: (each) => each.version, client: (each) => each.client, outcome: (each) => each.status },
  draw,
);
let reports = null;

const isGood = ({ status }) => ["processed", "compliant"].includes(status);
const verdict = (report) => badge(isGood(report) ? "good" : "bad", term("verdict", report.status));

export function take({ records }) {
  reports = records.flatMap(({ record, clients }) =>
    clients.map((report) => ({
      ...report,
      record,
      good: [report, ...report.applications].every(isGood),
      words: searchable(record, report.client, report.reason, report.applications.map(Object.values)),
    })),
  );
  reports.sort((a, b) => a.good - b.good);
  draw();
}

export function draw() {
  if (!reports) return;
  const shown = sorting.sorted(listing.matching(reports));
  const bad = reports.filter((report) => !report.good).length;
  const rows = h("tbody", listing.page(shown).map(row));
  render($("feedback-count"), t("feedback.count", { bad, all: reports.length }));
  render(
    $("feedback"),
    shown.length
      ? table(["record", "version", "client", "outcome", "applications"], rows, sorting)
      : empty(reports.length ? "list.noMatch" : "feedback.none"),
    listing.more(shown),
  );
}

function row(report) {
  const application = (each) => h("div", h("b", each.application), " ", verdict(each), " ", each.reason);
  return h(
    "tr",
    { "data-key": JSON.stringify([report.record, report.client]) },
    h("td.code", report.record),
    h("td", report.version),
    h("td", report.client),
    h("td", verdict(report), " ", report.reason),
    h("td.wide", report.applications.map(application)),
  );
}
