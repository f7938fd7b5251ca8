// The phase portrait: direction field, nullclines, equilibria, and orbits started by the reader.
import { pathPoint, squaredDistance, stroke } from "./chart.js";
import { shape } from "./dom.js";
import { spaced } from "./system.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

function arrowhead([x, y], angle, size) {
  const barb = (turn) =>
    pathPoint(x - size * Math.cos(angle + turn), y - size * Math.sin(angle + turn));
  return `M${barb(0.5)}L${pathPoint(x, y)}L${barb(-0.5)}`;
}

function directions(chart, xs, ys, [dx, dy]) {
  const every = chart.box.width < 400 ? 4 : 2;
  const [x0, y0] = chart.pixel(0, 0), [x1, y1] = chart.pixel(1, 1);
  let d = "";
  for (let j = 1; j < ys.length - 1; j += 3) {
    for (let i = 1; i < xs.length - 1; i += every) {
      if (!dx[j][i] && !dy[j][i]) continue;
      const angle = Math.atan2(dy[j][i] * (y1 - y0), dx[j][i] * (x1 - x0));
      const [x, y] = chart.pixel(xs[i], ys[j]);
      const [u, v] = [6 * Math.cos(angle), 6 * Math.sin(angle)];
      d += `M${pathPoint(x - u, y - v)}L${pathPoint(x + u, y + v)}`;
      d += arrowhead([x + u, y + v], angle, 4);
    }
  }
  return shape("path", { class: "ec-field", d });
}

/** The zero contour of values[j][i], by marching squares. */
function nullcline(chart, xs, ys, rates, colour) {
  // An axis on which the rate vanishes, such as I = 0, is drawn apart from the branches that meet it.
  const bottom = rates[0].every((rate) => !rate);
  const left = rates.every(([rate]) => !rate);
  // On such an axis the rate per head is extrapolated from the next two grid lines.
  const rate = (i, j) =>
    bottom && !j
      ? 2 * rate(i, 1) - rate(i, 2) / 2
      : left && !i
      ? 2 * rate(1, j) - rate(2, j) / 2
      : rates[j][i] ?? NaN;
  const values = rates.map((_, j) => xs.map((_, i) => rate(i, j)));
  let d = bottom ? chart.path(chart.xRange, [ys[0], ys[0]]) : "";
  if (left) d += chart.path([xs[0], xs[0]], chart.yRange);
  for (let j = 1; j < ys.length; j++) {
    for (let i = 1; i < xs.length; i++) {
      const below = values[j - 1], above = values[j], side = above[i] > 0;
      if (below[i - 1] > 0 === side && below[i] > 0 === side && above[i - 1] > 0 === side) continue;
      const corners = [[i - 1, j - 1], [i, j - 1], [i, j], [i - 1, j]];
      const crossings = corners.flatMap(([a, b], k) => {
        const [c, e] = corners[(k + 1) % 4];
        const [from, to] = [values[b][a], values[e][c]];
        if (!Number.isFinite(from + to) || from > 0 === to > 0) return [];
        const s = from / (from - to);
        return [chart.pixel(xs[a] + s * (xs[c] - xs[a]), ys[b] + s * (ys[e] - ys[b]))];
      });
      d += crossings.map((point, k) => (k % 2 ? "L" : "M") + pathPoint(...point)).join("");
    }
  }
  return stroke({ colour }, "nullcline", d);
}

/** A dot where an orbit starts, and an arrowhead a little way along it. */
function signposts(chart, { x, y }) {
  const start = chart.pixel(x[0], y[0]);
  const dot = shape("circle", { class: "ec-origin", cx: start[0], cy: start[1], r: 3 });
  const k = x.findIndex((_, k) => squaredDistance(chart.pixel(x[k], y[k]), start) > 36 ** 2);
  if (k < 1) return [dot];
  const [from, to] = [chart.pixel(x[k - 1], y[k - 1]), chart.pixel(x[k], y[k])];
  const d = arrowhead(to, Math.atan2(to[1] - from[1], to[0] - from[0]), 8);
  return [dot, shape("path", { class: "ec-line ec-orbit", d })];
}

/** Make a chart into a portrait; `launch([x, y])` is called for a new orbit. Returns draw(frame). */
export function portrait(chart, styles, launch) {
  const { xLimits, yLimits, field, alt } = chart.layout;
  const aim = [0.5, 0.5];
  const target = () => [xLimits, yLimits].map(([low, high], k) => low + aim[k] * (high - low));
  const start = (point) => launch(point.map((value) => Number(value.toPrecision(4))));
  const sight = () => `M${pathPoint(...chart.pixel(...target()))}m-8 0h16m-8 -8v16`;
  chart.key({ label: "orbit" }, "orbit");
  if (field) {
    styles.forEach(({ symbol, colour }) =>
      chart.key({ label: `d${symbol}/dt = 0`, colour }, "nullcline")
    );
  }
  chart.legend.append("● stable\u2003○ not stable");
  chart.acceptInput(`${alt} Arrow keys move the sight; Enter starts an orbit there.`);
  chart.svg.addEventListener("click", (event) => start(chart.locate(event)));
  chart.svg.addEventListener("keydown", (event) => {
    if (event.key in ARROWS) {
      ARROWS[event.key].forEach((move, k) => aim[k] = Math.min(Math.max(aim[k] + move / 40, 0), 1));
      chart.draw();
    } else if (event.key === "Enter" || event.key === " ") start(target());
    else return;
    event.preventDefault();
    event.stopPropagation();
  });
  return (frame) =>
    chart.show(frame.orbits.map((orbit) => ({ ...orbit, style: {}, role: "orbit" })), () => {
      const [xs, ys] = [xLimits, yLimits].map((limits) => spaced(...limits, field));
      const marks = frame.marks.map(([x, y, stable]) => {
        const [cx, cy] = chart.pixel(x, y);
        return shape("circle", { class: stable ? "ec-mark ec-stable" : "ec-mark", cx, cy, r: 5 });
      });
      return [
        ...field ? [directions(chart, xs, ys, frame.field)] : [],
        ...frame.field.map((values, k) => nullcline(chart, xs, ys, values, styles[k].colour)),
        ...frame.orbits.flatMap((orbit) => signposts(chart, orbit)),
        ...marks,
        shape("path", { class: "ec-sight", d: sight() }),
      ];
    });
}
