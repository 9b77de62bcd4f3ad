// The request and the response of one failed exchange. It stays as it is while the trace moves on.

import { $, button, h, onAction, render } from "./dom.js";
import { t } from "./language.js";
import { rowsOf } from "./layout.js";
import { cause, empty, time } from "./parts.js";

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
  const xml = dialog.querySelector(".xml");
  const mark = dialog.querySelector("mark");
  xml?.scrollTo(0, mark ? mark.offsetTop - xml.clientHeight / 4 : 0);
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
    text ? numbered(text) : empty("messages.empty"),
  );
}

// A few long text nodes, since an element for each line of a megabyte would be slow.
function numbered(text) {
  const rows = rowsOf(text, indented);
  const line = blamed?.side === side ? blamed.line : Infinity;
  const part = (wanted) => rows.filter(([number]) => wanted(number)).map(([, row]) => `${row}\n`).join("");
  const numbers = rows.map(([number], index) => (rows[index - 1]?.[0] === number ? "" : number));
  const marked = part((number) => number === line);
  return h(
    "div.xml",
    { tabindex: 0, role: "region", "aria-label": "XML" },
    h("pre.numbers", { "aria-hidden": "true" }, numbers.join("\n")),
    h("pre", part((number) => number < line), marked && h("mark", marked), part((number) => number > line)),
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
onAction("close", () => dialog.close());

// navigator.clipboard exists only on HTTPS and loopback, and an admin port is often neither.
onAction("copy", () => {
  const fill = (event) => {
    event.clipboardData.setData("text/plain", exchange[side]);
    event.preventDefault();
  };
  document.addEventListener("copy", fill);
  said = t(document.execCommand("copy") ? "messages.copied" : "messages.notCopied");
  document.removeEventListener("copy", fill);
  draw();
});

onAction("download", () => {
  // Not as XML, which a browser would run with this page's origin.
  const href = URL.createObjectURL(new Blob([exchange[side]], { type: "application/octet-stream" }));
  const moment = exchange.time.slice(0, 19).replace(/[-:]/g, "");
  h("a", { href, download: `${exchange.caller}-${moment}Z-${side}.xml` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
});
