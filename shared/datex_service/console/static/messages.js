// The request and the response of one failed exchange. It stays as it is while the trace moves on.

import { $, button, h, onAction, render } from "./dom.js";
import { t } from "./language.js";
import { cause, empty, time } from "./parts.js";
import * as xml from "./xml.js";

const dialog = $("messages");
let exchange, side, indented, blamed, said;

export function open(given) {
  exchange = given;
  const line = Number(/\b(?:line|riga|linea)(?:Number)?[ :=]+(\d+)/i.exec(exchange.error)?.[1]);
  // Whoever complains of a line means a line of what the other sent.
  side = exchange.error.startsWith("the reply") || !exchange.request ? "response" : "request";
  blamed = line ? { side, line } : null;
  indented = true;
  said = "";
  draw();
  if (!dialog.open) dialog.showModal();
  showLine();
}

function showLine() {
  const box = dialog.querySelector(".xml");
  const mark = dialog.querySelector("mark");
  box?.scrollTo(0, mark ? mark.offsetTop - box.clientHeight / 4 : 0);
}

function draw() {
  const text = exchange[side];
  const tab = (name) =>
    button(t(`messages.${name}`, { bytes: exchange[`${name}_bytes`] }), "side", { side: name }, { "aria-pressed": `${name === side}` });
  const title = [exchange.caller, " · ", exchange.what, " · ", time(exchange.time)];
  render(
    dialog,
    h("div.bar", h("h2", { id: "messages-title" }, title), h("span.code", exchange.url), button(t("messages.close"), "close")),
    h("div.why", cause(exchange.error), exchange.cut && h("div.hint", t("messages.cut"))),
    h(
      "div.bar",
      tab("request"),
      tab("response"),
      blamed && button(t("messages.line", { line: `${blamed.line}` }), "line"),
      h("span.muted", { role: "status" }, said),
      button(t("messages.indent"), "indent", {}, { "aria-pressed": `${indented}` }),
      button(t("messages.copy"), "copy", {}, { disabled: !text }),
      button(t("messages.download"), "download", {}, { disabled: !text }),
    ),
    text ? xml.listing(text, { indented, markedLine: blamed?.side === side ? blamed.line : Infinity }) : empty("messages.empty"),
  );
}

function change(name, apply) {
  onAction(name, (data) => {
    apply(data);
    said = "";
    draw();
    showLine();
  });
}

change("side", (data) => (side = data.side));
change("line", () => (side = blamed.side));
change("indent", () => (indented = !indented));

onAction("copy", () => {
  said = xml.copy(exchange[side]);
  draw();
});

onAction("download", () => xml.download(exchange[side], `${exchange.caller}-${xml.stamp(exchange.time)}-${side}`));
