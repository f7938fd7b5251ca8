// Entry point on the static site: brings each panel to life. The bundler defines WORKER_SOURCE.
import { mountGame } from "./game.js";
import { mountPanel } from "./panel.js";
import { Address } from "./shell.js";

function mountAll() {
  document.querySelectorAll(".ec-panel").forEach((root, k) => {
    const spec = JSON.parse(root.querySelector(".ec-spec").textContent);
    root.id = `panel-${k + 1}`;
    (spec.kind === "game" ? mountGame : mountPanel)(
      root,
      spec,
      WORKER_SOURCE,
      new Address(root.id),
    );
    if (location.hash === `#${root.id}`) root.scrollIntoView();
  });
}

if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", mountAll);
else mountAll();
