// Small pieces that several views use.

import { $, button, h, onAction } from "./dom.js";
import { clock, t } from "./language.js";

// The first that matches decides. A denial comes first, since it quotes the peer's own words.
const HINTS = [
  ["denied", /^the (client denied|request was denied)/],
  ["document", /^(incorrect data|the reply is refused|line \d+:)/],
  ["login", /^HTTP 401/],
  ["forbidden", /^HTTP 403/],
  ["path", /^HTTP (404|405|30[1278])/],
  ["large", /^HTTP 413/],
  ["server", /^HTTP 5\d\d/],
  ["certificate", /certificate/i],
  ["tls", /\[SSL|TLSV1|handshake/],
  ["name", /not known|name resolution|No address associated|nodename/i],
  ["refused", /Connection refused|Connect call failed/i],
  ["route", /unreachable|No route to host/i],
  ["timeout", /no answer within|timed? ?out/i],
  ["silent", /^silent for/],
  ["dropped", /disconnected|reset by peer|Broken pipe/i],
];

/** The node's English words as they are, and a hint in the reader's language. */
export function cause(text) {
  const kind = HINTS.find(([, pattern]) => pattern.test(text))?.[0];
  return [kind && h("div.hint", t(`hint.${kind}`)), h("div.cause", { lang: "en" }, text)];
}

const SYMBOLS = { good: "✓", busy: "↻", bad: "✕", paused: "‖", quiet: "–", warning: "!" };

export const badge = (tone, text) =>
  h(`span.badge.${tone}`, h("b", { "aria-hidden": "true" }, SYMBOLS[tone]), text);

export const time = (iso) => (iso ? h("time", { datetime: iso, title: iso }, clock(iso)) : "–");

export const empty = (key) => h("p.empty", t(key));

export const instant = (iso) => (iso ? Date.parse(iso) : null);

export function table(headings, bodies, sorting) {
  const cell = (key) =>
    sorting && key in sorting.keys
      ? h("th.sorts", { scope: "col", "aria-sort": sorting.order(key) }, sorting.button(key))
      : h("th", { scope: "col" }, t(`column.${key}`));
  return h("table", h("thead", h("tr", headings.map(cell))), bodies);
}

/** With no accents, so that Forli finds Forlì. */
export const searchable = (...texts) => texts.flat(Infinity).join(" ").toLowerCase().normalize("NFD").replace(/\p{M}/gu, "");

/** A list with a search box, shown a page at a time so that a long one stays quick. */
export class Listing {
  constructor(name, page, draw) {
    Object.assign(this, { name, limit: page, box: $(`${name}-search`) });
    this.box.addEventListener("input", () => {
      this.limit = page;
      draw();
    });
    onAction(`more-${name}`, () => {
      this.limit += page;
      draw();
    });
  }

  /** Each entry has its `words`, from `searchable`. */
  matching(entries) {
    const sought = searchable(this.box.value).split(/\s+/);
    return entries.filter(({ words }) => sought.every((word) => words.includes(word)));
  }

  page(entries) {
    return entries.slice(0, this.limit);
  }

  more({ length }) {
    if (length <= this.limit) return null;
    const shown = t("list.shown", { shown: this.limit, all: length });
    return h("p.more", shown, button(t("list.more"), `more-${this.name}`));
  }
}
