// Shows, copies and downloads XML, always as text.

import { h } from "./dom.js";
import { t } from "./language.js";
import { rowsOf } from "./layout.js";

/** A few long text nodes, since an element for each line of a megabyte would be slow. */
export function listing(text, { indented = true, numbered = true, markedLine = Infinity }) {
  const rows = rowsOf(text, indented);
  const part = (wanted) => rows.filter(([number]) => wanted(number)).map(([, row]) => `${row}\n`).join("");
  const numbers = rows.map(([number], index) => (rows[index - 1]?.[0] === number ? "" : number));
  const marked = part((number) => number === markedLine);
  return h(
    "div.xml",
    { tabindex: 0, role: "region", "aria-label": "XML" },
    numbered && h("pre.numbers", { "aria-hidden": "true" }, numbers.join("\n")),
    h("pre", part((number) => number < markedLine), marked && h("mark", marked), part((number) => number > markedLine)),
  );
}

/** Says how it went. navigator.clipboard exists only on HTTPS and loopback, and an admin port is often neither. */
export function copy(text) {
  const fill = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", fill);
  const copied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  return t(copied ? "messages.copied" : "messages.notCopied");
}

/** A time, for a file's name. */
export const stamp = (time) => `${new Date(time).toISOString().slice(0, 19).replace(/[-:]/g, "")}Z`;

export function download(text, name) {
  // Not as XML, which a browser would run with this page's origin.
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  h("a", { href, download: `${name}.xml` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
