// One pass of the forward-backward sweep, by RK4.
//
// The iterate is a "signal" for each control: the control itself or, where it enters linearly, its
// switching function. A signal is a parabola in each cell of the mesh, held as its values at the
// cell's start, middle and end. A cell is cut where a switching function is zero, so a switch
// falls between nodes and moves smoothly from pass to pass.
import { fill, zeros } from "./algebra.js";
import { evaluate, margin, startOf } from "./system.js";

export function parabola(signal, at, s) {
  const a = signal[at], b = signal[at + 1], c = signal[at + 2];
  return a + s * (4 * b - 3 * a - c + s * 2 * (a - 2 * b + c));
}

function addZeros(signal, at, cuts) {
  for (let half = 0; half < 2; half++) {
    const positive = signal[at + half] > 0;
    if (positive === signal[at + half + 1] > 0) continue;
    let low = half / 2, high = low + 0.5;
    for (let halving = 0; halving < 44; halving++) {
      const middle = (low + high) / 2;
      if (parabola(signal, at, middle) > 0 === positive) low = middle;
      else high = middle;
    }
    if (low > 1e-9 && high < 1 - 1e-9) cuts.push(low);
  }
}

/** Returns step(field, t, h, y, next), where field(t, y, out, stage) sees stages 0, 1, 1, 2. */
export function rungeKutta(n) {
  const [k1, k2, k3, k4, trial] = fill(5, () => zeros(n));
  return (field, t, h, y, next) => {
    const inset = Math.sign(h) * margin(t, t + h);
    field(t + inset, y, k1, 0);
    for (let i = 0; i < n; i++) trial[i] = y[i] + h / 2 * k1[i];
    field(t + h / 2, trial, k2, 1);
    for (let i = 0; i < n; i++) trial[i] = y[i] + h / 2 * k2[i];
    field(t + h / 2, trial, k3, 1);
    for (let i = 0; i < n; i++) trial[i] = y[i] + h * k3[i];
    field(t + h - inset, trial, k4, 2);
    for (let i = 0; i < n; i++) next[i] = y[i] + h / 6 * (k1[i] + 2 * (k2[i] + k3[i]) + k4[i]);
    return k1;
  };
}

function copy(from, to) {
  for (let i = 0; i < to.length; i++) to[i] = from[i];
}

/** Cubic Hermite interpolation, at the fraction s of a step, of its "x" or "adjoint" track. */
function between(track, h, s, out) {
  const { start, end, startSlope, endSlope } = track;
  for (let i = 0; i < out.length; i++) {
    const rise = end[i] - start[i];
    const bend = (1 - s) * (h * startSlope[i] - rise) - s * (h * endSlope[i] - rise);
    out[i] = start[i] + s * rise + s * (1 - s) * bend;
  }
}

// Steps are reused from pass to pass and from solve to solve: allocation would dominate otherwise.
const pools = new WeakMap();

function newStep(system) {
  const track = (n) => ({
    start: zeros(n),
    end: zeros(n),
    startSlope: zeros(n),
    endSlope: zeros(n),
  });
  const [x, adjoint] = [track(system.rates.size), track(system.states)];
  return {
    cell: 0,
    from: 0.5,
    to: 0.5,
    t: 0.5,
    h: 0.5,
    u: zeros(3 * system.steered.length),
    x,
    adjoint,
  };
}

/**
 * Returns pass(signal) => { cost, proposal, steps }: the cost of the signal's control and the
 * signal that Pontryagin's conditions then propose. The steps are valid until the next pass.
 */
export function passOn(system, p, mesh) {
  const { steered, states, rates, adjoints, signals } = system;
  const [cells, m] = [mesh.length - 1, steered.length];
  const bounds = evaluate(system.bounds, 0, null, p);
  const [advance, retreat] = [rungeKutta(rates.size), rungeKutta(states)];
  const [x, adjoint, proposed] = [rates.size, states, m].map(zeros);
  if (!pools.has(system)) pools.set(system, []);
  const pool = pools.get(system);
  let step;

  function steer(stage) {
    for (let j = 0; j < m; j++) p[steered[j].slot] = step.u[3 * j + stage];
  }

  function forwards(t, y, out, stage) {
    steer(stage);
    rates(t, y, p, out);
  }

  function backwards(t, y, out, stage) {
    steer(2 - stage);
    adjoints(t, stage === 0 ? step.x.end : stage === 1 ? x : step.x.start, p, out, y);
  }

  function layOut(signal) {
    let count = 0;
    for (let cell = 0; cell < cells; cell++) {
      const cuts = [1];
      for (let j = 0; j < m; j++) {
        if (steered[j].linear) addZeros(signal, 3 * (j * cells + cell), cuts);
      }
      if (cuts.length > 1) cuts.sort((a, b) => a - b);
      const width = mesh[cell + 1] - mesh[cell];
      let from = 0;
      for (const to of cuts) {
        if (to === from) continue;
        step = pool[count++] ??= newStep(system);
        step.cell = cell;
        step.from = from;
        step.to = to;
        step.t = mesh[cell] + from * width;
        step.h = (to - from) * width;
        for (let j = 0; j < m; j++) {
          const { linear } = steered[j], low = bounds[2 * j], high = bounds[2 * j + 1];
          for (let stage = 0; stage < 3; stage++) {
            const s = from + (to - from) * (linear ? 0.5 : stage / 2);
            const value = parabola(signal, 3 * (j * cells + cell), s);
            step.u[3 * j + stage] = linear
              ? (value > 0 ? low : high)
              : Math.min(Math.max(value, low), high);
          }
        }
        from = to;
      }
    }
    return pool.slice(0, count);
  }

  function propose(proposal, node) {
    const s = (node / 2 - step.from) / (step.to - step.from);
    if (s < 0 || s > 1) return;
    if (node === 1) {
      between(step.x, step.h, s, x);
      between(step.adjoint, step.h, s, adjoint);
    }
    steer(node);
    const t = step.t + s * step.h + (1 - node) * margin(step.t, step.t + step.h);
    if (node === 0) signals(t, step.x.start, p, proposed, step.adjoint.start);
    else if (node === 1) signals(t, x, p, proposed, adjoint);
    else signals(t, step.x.end, p, proposed, step.adjoint.end);
    for (let j = 0; j < m; j++) proposal[3 * (j * cells + step.cell) + node] = proposed[j];
  }

  return (signal) => {
    const steps = layOut(signal);
    let state = startOf(system, p);
    for (step of steps) {
      const { t, h, x: track } = step;
      copy(state, track.start);
      copy(advance(forwards, t, h, track.start, track.end), track.startSlope);
      forwards(t + h - margin(t, t + h), track.end, track.endSlope, 2);
      state = track.end;
    }
    const cost = state[states] + evaluate(system.terminalCost, mesh[cells], state, p)[0];
    const proposal = new Float64Array(signal.length);
    let price = evaluate(system.transversality, mesh[cells], state, p);
    for (let k = steps.length - 1; k >= 0; k--) {
      step = steps[k];
      const { t, h, adjoint: track } = step;
      between(step.x, h, 0.5, x);
      copy(price, track.end);
      copy(retreat(backwards, t + h, -h, track.end, track.start), track.endSlope);
      backwards(t + margin(t, t + h), track.start, track.startSlope, 2);
      price = track.start;
      for (let node = 0; node < 3; node++) propose(proposal, node);
    }
    return { cost, proposal, steps };
  };
}
