// Small dense linear algebra. A matrix is an array of rows.

export function fill(length, value) {
  const values = [];
  for (let i = 0; i < length; i++) values.push(value(i));
  return values;
}

/** A short vector: a plain array, which is many times quicker to make and copy than a typed one. */
export function zeros(length) {
  const vector = [];
  // A fraction makes the engine store unboxed doubles from the start.
  for (let i = 0; i < length; i++) vector.push(0.5);
  for (let i = 0; i < length; i++) vector[i] = 0;
  return vector;
}

export const square = (flat, n) => fill(n, (i) => flat.slice(i * n, (i + 1) * n));

export function largest(values) {
  let most = 0;
  for (let i = 0; i < values.length; i++) most = Math.max(most, Math.abs(values[i]));
  return most;
}

export function dot(a, b) {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** Factorise with partial pivoting, and return the function b => x that solves matrix x = b. */
export function factorise(matrix) {
  const n = matrix.length;
  const a = matrix.map((row) => row.slice());
  const order = fill(n, (i) => i);
  for (let k = 0; k < n; k++) {
    let pivot = k;
    for (let i = k + 1; i < n; i++) if (Math.abs(a[i][k]) > Math.abs(a[pivot][k])) pivot = i;
    if (pivot !== k) {
      [a[k], a[pivot], order[k], order[pivot]] = [a[pivot], a[k], order[pivot], order[k]];
    }
    for (let i = k + 1; i < n; i++) {
      a[i][k] /= a[k][k];
      if (a[i][k] !== 0) { for (let j = k + 1; j < n; j++) a[i][j] -= a[i][k] * a[k][j]; }
    }
  }
  return (b) => {
    const x = order.map((i) => b[i]);
    for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) x[i] -= a[i][j] * x[j];
    for (let i = n - 1; i >= 0; i--) {
      for (let j = i + 1; j < n; j++) x[i] -= a[i][j] * x[j];
      x[i] /= a[i][i];
    }
    return x;
  };
}

// Complex numbers are [real, imaginary].
const plus = (a, b) => [a[0] + b[0], a[1] + b[1]];
const minus = (a, b) => [a[0] - b[0], a[1] - b[1]];
const times = (a, b) => [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]];
const scaled = (a, factor) => [a[0] * factor, a[1] * factor];
const conjugate = (a) => [a[0], -a[1]];
export const modulus = (a) => Math.hypot(a[0], a[1]);

/** Wilkinson's shift: the eigenvalue of [[a, b], [c, d]] that is nearer to d. */
function shiftOf(a, b, c, d) {
  const half = scaled(minus(a, d), 0.5);
  const inside = plus(times(half, half), times(b, c));
  const angle = Math.atan2(inside[1], inside[0]) / 2;
  const root = scaled([Math.cos(angle), Math.sin(angle)], Math.sqrt(modulus(inside)));
  const [one, other] = [plus(half, root), minus(half, root)];
  return plus(d, modulus(one) < modulus(other) ? one : other);
}

/** One shifted QR step, by Givens rotations, on the leading n by n block. */
function qrStep(a, n, shift) {
  const rotations = [];
  for (let i = 0; i < n; i++) a[i][i] = minus(a[i][i], shift);
  for (let k = 0; k < n; k++) {
    for (let i = k + 1; i < n; i++) {
      if (modulus(a[i][k]) === 0) continue;
      const length = Math.hypot(...a[k][k], ...a[i][k]);
      const [c, s] = [scaled(a[k][k], 1 / length), scaled(a[i][k], 1 / length)];
      for (let j = k; j < n; j++) {
        const [top, bottom] = [a[k][j], a[i][j]];
        a[k][j] = plus(times(conjugate(c), top), times(conjugate(s), bottom));
        a[i][j] = j === k ? [0, 0] : minus(times(c, bottom), times(s, top));
      }
      rotations.push([k, i, c, s]);
    }
  }
  for (const [k, i, c, s] of rotations) {
    for (const row of a.slice(0, n)) {
      const [left, right] = [row[k], row[i]];
      row[k] = plus(times(left, c), times(right, s));
      row[i] = minus(times(right, conjugate(c)), times(left, conjugate(s)));
    }
  }
  for (let i = 0; i < n; i++) a[i][i] = plus(a[i][i], shift);
}

/** All the eigenvalues of a real matrix, the largest real part first. */
export function eigenvalues(matrix) {
  const a = matrix.map((row) => row.map((entry) => [entry, 0]));
  const size = largest(matrix.flat());
  for (let n = a.length; n > 1; n--) {
    const last = n - 1;
    const coupling = () => largest(a[last].slice(0, last).map(modulus));
    for (let step = 1; !(coupling() <= 1e-15 * size); step++) {
      if (step > 300) throw new Error("The eigenvalues could not be found.");
      const shift = shiftOf(a[n - 2][n - 2], a[n - 2][last], a[last][n - 2], a[last][last]);
      // An occasional odd shift breaks the cycles that symmetric spectra cause.
      qrStep(a, n, step % 10 ? shift : plus(shift, scaled([0.6, 0.8], coupling())));
    }
  }
  return a.map((row, i) => row[i]).sort((one, other) => other[0] - one[0]);
}
