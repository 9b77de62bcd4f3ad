// Builds elements, and brings the page up to date in place. Strings only ever become text nodes.

export const $ = (id) => document.getElementById(id);

const SVG_TAGS = ["svg", "g", "path", "rect", "title"];

const present = (children) => children.flat(Infinity).filter((each) => each || each === 0);

/** `h("td.muted", {title}, ...children)`. Attributes that are false or null are left out. */
export function h(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = SVG_TAGS.includes(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  if (classes.length) element.setAttribute("class", classes.filter(Boolean).join(" "));
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) {
      if (value !== false && value != null) element.setAttribute(key, value === true ? "" : value);
    }
  }
  element.append(...present(children));
  return element;
}

/** Touches only what differs, so focus, scroll, selection and open panels stay as they are. */
export function render(parent, ...children) {
  const nodes = present(children).map((each) => (each instanceof Node ? each : new Text(each)));
  const old = new Map(keyed([...parent.childNodes]));
  const wanted = keyed(nodes).map(([key, node]) => {
    const live = old.get(key);
    old.delete(key);
    return live ? patch(live, node) : node;
  });
  for (const gone of old.values()) gone.remove();

  // Moving a node would lose the focus or the selection in it, so its neighbours move instead.
  let next = parent.firstChild;
  for (const node of wanted) {
    const stays = node === next || (node.parentNode === parent && isHeld(node));
    if (stays) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

// Reading the selection makes the browser lay out the page, so it is done only for a node that would move.
function isHeld(node) {
  const { isCollapsed, anchorNode } = getSelection();
  return node.contains(document.activeElement) || (!isCollapsed && node.contains(anchorNode));
}

function keyed(nodes) {
  const seen = new Map();
  return nodes.map((node) => {
    const kind = `${node.nodeName} ${node.dataset?.key ?? ""}`;
    seen.set(kind, (seen.get(kind) ?? 0) + 1);
    return [`${seen.get(kind)} ${kind}`, node];
  });
}

function patch(live, node) {
  if (live.isEqualNode(node)) return live;
  if (live instanceof Text) {
    live.data = node.data;
    return live;
  }
  for (const name of live.getAttributeNames()) {
    if (name !== "open" && !node.hasAttribute(name)) live.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (live.getAttribute(name) !== value) live.setAttribute(name, value);
  }
  render(live, [...node.childNodes]);
  return live;
}

// Elements are reused, so they carry no listeners: a button names its action and its data.
const actions = new Map();

export const onAction = (name, handler) => actions.set(name, handler);

export function button(label, action, data = {}, attributes = {}) {
  const named = Object.entries({ action, ...data }).map(([key, value]) => [`data-${key}`, value]);
  return h("button", { type: "button", ...Object.fromEntries(named), ...attributes }, label);
}

document.addEventListener("click", ({ target }) => {
  const source = target.closest("[data-action]");
  if (source) actions.get(source.dataset.action)({ ...source.dataset }, source);
});

onAction("close", (_, source) => source.closest("dialog").close());

let noticeTimer;

/** Says what came of a button. */
export function notify(text, { failed = false } = {}) {
  render($("notice"), h(failed ? "p.failed" : "p", text));
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => render($("notice")), failed ? 15000 : 6000);
}
