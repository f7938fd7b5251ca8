// Building elements. Strings only ever become text nodes, so a label cannot carry markup.

export function element(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/**
 * Make a node's children look like these, by editing those that it has. The browser restyles and
 * lays out only what differs, which is far quicker than taking in new elements.
 */
export function patch(parent, children) {
  const present = [...parent.childNodes];
  for (const surplus of present.slice(children.length)) surplus.remove();
  children.forEach((wanted, k) => {
    const node = present[k];
    if (!node) parent.append(wanted);
    else if (node.nodeName !== wanted.nodeName) node.replaceWith(wanted);
    else if (node.nodeType === Node.TEXT_NODE) {
      if (node.data !== wanted.data) node.data = wanted.data;
    } else {
      for (const name of node.getAttributeNames()) {
        if (!wanted.hasAttribute(name)) node.removeAttribute(name);
      }
      for (const name of wanted.getAttributeNames()) {
        const value = wanted.getAttribute(name);
        if (node.getAttribute(name) !== value) node.setAttribute(name, value);
      }
      patch(node, [...wanted.childNodes]);
    }
  });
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
