// What every live panel shares: its worker, its part of the page address, and its frame of buttons.
import { button, element, showState } from "./dom.js";

/**
 * Returns ask(request). One request is worked on at a time and only the newest waits, so a drag
 * never builds a queue. `show(frame, request)` gets each answer.
 */
export function connect(root, spec, workerSource, show) {
  // A worker made from a Blob, unlike one made from a file, is allowed on a file:// page.
  const worker = new Worker(
    URL.createObjectURL(new Blob([workerSource], { type: "text/javascript" })),
  );
  let [working, waiting] = [null, null];
  const next = () => {
    [working, waiting] = [waiting, null];
    showState(root, working ? "busy" : "ready");
    if (working) worker.postMessage(working);
  };
  const answer = (frame) => {
    root.classList.add("ec-running");
    show(frame, working);
    next();
    root.dispatchEvent(new CustomEvent("ec-drawn", { detail: frame }));
  };
  worker.onmessage = ({ data }) => answer(data);
  worker.onerror = ({ message }) =>
    answer({ failure: `The browser could not run the model: ${message}` });
  worker.postMessage(spec);
  const ask = (request) => {
    waiting = request;
    if (!working) next();
  };
  return Object.assign(ask, { close: () => worker.terminate() });
}

/** A panel's settings in the query string, as in ?panel-1.K=1e4. The fragment is left for anchors. */
export class Address {
  constructor(id) {
    this.id = id;
    this.settings = [];
  }

  get(name) {
    return new URLSearchParams(location.search).get(`${this.id}.${name}`);
  }

  url() {
    const url = new URL(location.href);
    for (const [name, text] of this.settings) {
      if (text === null) url.searchParams.delete(`${this.id}.${name}`);
      else url.searchParams.set(`${this.id}.${name}`, text);
    }
    return url;
  }

  /** Keep [name, text] pairs; null removes one. Browsers limit how often the address may change. */
  keep(settings) {
    this.settings = settings;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => history.replaceState(history.state, "", this.url()), 150);
  }

  copyButton() {
    const copy = button("Copy link", async () => {
      const url = Object.assign(this.url(), { hash: this.id });
      try {
        await navigator.clipboard.writeText(url.href);
        copy.textContent = "Copied";
      } catch {
        history.replaceState(history.state, "", url);
        copy.textContent = "Copy it from the address bar";
      }
      setTimeout(() => copy.textContent = "Copy link", 2500);
    });
    return copy;
  }
}

export function footer(note, ...buttons) {
  return element(
    "div",
    "ec-footer",
    element("span", "ec-note", note),
    element("span", "ec-buttons", ...buttons),
  );
}
