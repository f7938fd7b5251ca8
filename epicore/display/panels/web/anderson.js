// The sweep's iteration: Anderson acceleration (Walker and Ni 2011), safeguarded by the cost.
import { dot, factorise, largest } from "./algebra.js";

const DEPTH = 24;

/** A sliding window of the differences between iterates, and the extrapolation that it gives. */
class Secants {
  entries = [];
  gram = [];

  add(before, after) {
    const n = after.signal.length;
    const [change, move] = [new Float64Array(n), new Float64Array(n)];
    for (let i = 0; i < n; i++) change[i] = after.residual[i] - before.residual[i];
    const length = Math.sqrt(dot(change, change));
    if (!(length > 0)) return;
    for (let i = 0; i < n; i++) {
      change[i] /= length;
      move[i] = (after.signal[i] - before.signal[i]) / length;
    }
    if (this.entries.length === DEPTH) this.keep(DEPTH - 1);
    const products = this.entries.map((entry) => dot(entry.change, change));
    this.gram = [...this.gram.map((row, i) => [...row, products[i]]), [...products, 1 + 1e-9]];
    this.entries.push({ change, move });
  }

  keep(count) {
    const first = Math.max(this.entries.length - count, 0);
    this.entries = this.entries.slice(first);
    this.gram = this.gram.slice(first).map((row) => row.slice(first));
  }

  extrapolate({ signal, residual }, damping, scale) {
    const weights = factorise(this.gram)(this.entries.map(({ change }) => dot(change, residual)));
    const [next, left] = [signal.slice(), residual.slice()];
    this.entries.forEach(({ change, move }, k) => {
      const weight = weights[k];
      for (let i = 0; i < next.length; i++) {
        next[i] -= weight * move[i];
        left[i] -= weight * change[i];
      }
    });
    for (let i = 0; i < next.length; i++) next[i] += damping * scale[i] * left[i];
    return next;
  }
}

/**
 * Iterate towards a signal that proposes itself, for at most so many passes. Returns the last
 * pass with its signal and the damping reached, or null if it has not converged.
 */
export function fixedPoint(pass, guess, { steered, sign }, tolerance, passes, damping) {
  const first = pass(guess);
  const each = guess.length / steered.length;
  const scale = new Float64Array(guess.length);
  for (let at = 0; at < guess.length; at += each) {
    const size = Math.max(
      ...[guess, first.proposal].map((values) => largest(values.subarray(at, at + each))),
    );
    scale.fill(size || 1, at, at + each);
  }
  const assess = (signal, { cost, steps, proposal: residual }) => {
    for (let i = 0; i < signal.length; i++) residual[i] = (residual[i] - signal[i]) / scale[i];
    const distance = Math.sqrt(dot(residual, residual));
    const finite = Number.isFinite(cost + distance);
    return { cost, steps, signal, residual, distance, merit: finite ? sign * cost : NaN };
  };
  const secants = new Secants();
  let current = assess(guess, first);
  let merits = [current.merit];
  if (Number.isNaN(current.merit)) return null;
  while (largest(current.residual) > tolerance) {
    if (passes-- === 0 || damping < 1e-9) return null;
    const signal = secants.extrapolate(current, damping, scale);
    const trial = assess(signal, pass(signal));
    // Near the answer the cost is flat to within the mesh's error, so the residual decides.
    const slack = (trial.distance < current.distance ? 1e-6 : 1e-10) * Math.abs(current.merit);
    if (trial.merit <= Math.max(...merits) + slack) {
      secants.add(current, trial);
      damping = Math.min(1, 1.15 * damping);
      [current, merits] = [trial, [...merits.slice(-5), trial.merit]];
    } else {
      damping *= secants.entries.length ? 0.6 : 0.3;
      secants.keep(0);
    }
  }
  return { ...current, damping };
}
