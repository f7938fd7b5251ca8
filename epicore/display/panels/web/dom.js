// Building elements. Strings only ever become text nodes, so a label cannot carry markup.

export function element(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

const SVG = "http://www.w3.org/2000/svg";

/** A description of an SVG element, for `build` or `patch`. Children are descriptions or strings. */
export const shape = (tag, attributes, ...children) => ({ space: SVG, tag, attributes, children });

/** The same for an HTML element. */
export const markup = (tag, ...children) => ({ tag, attributes: {}, children });

export function build(wanted) {
  if (typeof wanted === "string") return document.createTextNode(wanted);
  const { space, tag } = wanted;
  const node = space ? document.createElementNS(space, tag) : document.createElement(tag);
  edit(node, { attributes: {}, children: [] }, wanted);
  return node;
}

function edit(node, before, after) {
  for (const name in before.attributes) {
    if (!(name in after.attributes)) node.removeAttribute(name);
  }
  for (const name in after.attributes) {
    const value = after.attributes[name];
    if (value !== before.attributes[name]) node.setAttribute(name, value);
  }
  patch(node, before.children, after.children);
}

/**
 * Turn a node's children from one list of descriptions into another. The browser then restyles and
 * lays out only what differs, which is far quicker than taking in new elements.
 */
export function patch(parent, before, after) {
  for (let k = before.length - 1; k >= after.length; k--) parent.childNodes[k].remove();
  after.forEach((wanted, k) => {
    if (wanted === before[k]) return;
    const node = parent.childNodes[k];
    if (k >= before.length) parent.append(build(wanted));
    else if (wanted.tag !== before[k].tag) node.replaceWith(build(wanted));
    else if (wanted.tag) edit(node, before[k], wanted);
    else node.data = wanted;
  });
}

/** Mark a panel "busy" or "ready". Its figure fades only if the wait is long enough to notice. */
export function showState(root, state) {
  if (root.dataset.state === state) return;
  root.dataset.state = state;
  clearTimeout(root.fading);
  root.classList.remove("ec-slow");
  if (state === "busy") root.fading = setTimeout(() => root.classList.add("ec-slow"), 400);
}

export function button(label, action) {
  return Object.assign(element("button", "", label), { type: "button", onclick: action });
}

/** A number to so many significant digits, in a form that can be typed back. */
export function formatNumber(value, digits) {
  if (!Number.isFinite(value)) return "undefined";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const plain = size === 0 || (size >= 1e-3 && size < (digits < 6 ? 1e6 : 1e9));
  return (plain ? String(rounded) : rounded.toExponential().replace("e+", "e")).replace(/^-/, "−");
}
