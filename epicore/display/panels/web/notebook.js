// Entry point in a notebook (anywidget): draws the frames that Python sends.
import { element } from "./dom.js";
import { Figure } from "./figure.js";
import { mountGame } from "./game.js";

function render({ model, el }) {
  const spec = model.get("spec");
  const root = element("div", "ec-panel", element("p", "ec-title", spec.title));
  el.append(root);
  if (spec.kind === "game") return mountGame(root, spec, WORKER_SOURCE);
  const figure = new Figure(spec, (point) => model.send(point));
  const draw = () => {
    const frame = model.get("frame");
    figure.show({ ...frame, start: frame.moved ? model.get("start") : null });
    root.dataset.state = "ready";
    root.dispatchEvent(new CustomEvent("ec-drawn", { detail: frame }));
  };
  root.classList.add("ec-running");
  root.append(element("div", "ec-live", figure.node, figure.readouts));
  model.on("change:frame", draw);
  model.on("msg:custom", () => root.dataset.state = "busy");
  draw();
}

export default { render };
