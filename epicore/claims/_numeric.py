"""Checks on numbers: agreement, order, and the search for a counter-example."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from epicore._errors import ModelError
from epicore._show import Table, number
from epicore.claims._evidence import Evidence, assignments

Point = dict[str, float]

_DRAWS_PER_SAMPLE = 200


def close(
    values: Mapping[str, tuple[complex, complex]],
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
    digits: int = 6,
    headers: tuple[str, str] = ("paper", "computed"),
) -> Evidence:
    r"""Check that :math:`|y - x| \le \text{atol} + \text{rtol}\,|x|` for each pair.

    Parameters
    ----------
    values : dict
        For each label, the stated value :math:`x` and the computed one :math:`y`.
    rtol, atol : float
        The tolerances; give at least one.
    digits : int
        The significant digits shown. Residuals below them are shown as a bound.
    headers : tuple
        What to call the two columns.

    Examples
    --------
    >>> close({"pi": (3.14, 3.14159)}, atol=0.005)
        paper  computed  residual
    pi  3.14   3.14159   0.0016
    Within the tolerance of 0.005.
    Holds, by computation.
    """
    if not values or not (rtol > 0 or atol > 0):
        raise ModelError("close needs at least one pair of values, and a positive rtol or atol.")
    rows, outside = [], []
    for label, (stated, computed) in values.items():
        residual = abs(computed - stated)
        if not residual <= atol + rtol * abs(stated):
            outside.append(label)
        # Digits below those shown are noise, which differs between machines.
        floor = 10.0 ** (np.floor(np.log10(float(f"{abs(stated) or atol or 1:.3g}"))) + 1 - digits)
        shown = f"< {floor:g}" if residual < floor else number(residual, 2)
        ours = 0 if abs(computed) < floor else computed
        rows.append([label, number(stated, digits), number(ours, digits), shown])
    limits = " plus ".join([f"{atol:g}"] * bool(atol) + [f"{100 * rtol:g}%"] * bool(rtol))
    note = f"the tolerance of {limits}"
    note = f"Outside {note}: {', '.join(outside)}." if outside else f"Within {note}."
    return Evidence(not outside, "computation", (Table(["", *headers, "residual"], rows), note))


def ordered(
    values: Mapping[str, float],
    direction: Literal["increasing", "decreasing"],
    what: str,
    *,
    digits: int = 5,
) -> Evidence:
    """Check that labelled values strictly increase, or strictly decrease, in the order given.

    Examples
    --------
    >>> ordered({"before": 9.0, "after": 4.0}, "decreasing", "infected")
            infected
    before  9
    after   4
    The values fall from row to row, as claimed.
    Holds, by computation.
    """
    if direction not in ("increasing", "decreasing") or len(values) < 2:
        raise ModelError('ordered needs two values or more, and "increasing" or "decreasing".')
    sense, verb = (1, "rise") if direction == "increasing" else (-1, "fall")
    breaks = [(a, b) for a, b in pairwise(values) if not sense * (values[b] - values[a]) > 0]
    note = f"The values {verb} from row to row, as claimed."
    if breaks:
        note = f"The values should {verb}, but from {breaks[0][0]} to {breaks[0][1]} they do not."
    table = Table(["", what], ([label, number(value, digits)] for label, value in values.items()))
    return Evidence(not breaks, "computation", (table, note))


def search(
    statement: Callable[[Point], Any],
    ranges: Mapping[str, Sequence[Any]],
    what: str,
    *,
    samples: int = 200,
    seed: int = 0,
    assuming: Callable[[Point], Any] | None = None,
) -> Evidence:
    """Search at random for a counter-example. Finding none is evidence, and no proof.

    Parameters
    ----------
    statement : callable
        Takes a dict of values and says whether the claim holds there.
    ranges : dict
        For each name, ``(low, high)`` or ``(low, high, "log")``.
    what : str
        The statement in words.
    samples, seed : int
        How many points to try, and the seed that fixes them.
    assuming : callable, optional
        The claim's hypothesis. Points that fail it are drawn again and not counted.

    Examples
    --------
    >>> search(lambda v: v["x"] ** 2 >= v["x"], {"x": (0, 2)}, "a square is no smaller")
    Tested: a square is no smaller. Counter-example: x = 0.5396.
    Fails, by computation.
    """
    if samples < 1 or not ranges:
        raise ModelError("search needs at least one range and at least one sample.")
    generator, tried = np.random.default_rng(seed), 0
    for _ in range(samples * _DRAWS_PER_SAMPLE):
        point = {name: _draw(name, span, generator.random()) for name, span in ranges.items()}
        if assuming is not None and not assuming(point):
            continue
        if not statement(point):
            found = f"Tested: {what}. Counter-example: {assignments(point)}."
            return Evidence(False, "computation", (found,))
        if (tried := tried + 1) == samples:
            found = f"Tested: {what}. No counter-example in {samples} random cases (seed {seed})."
            return Evidence(True, "sampling", (found,))
    raise ModelError(
        f"Only {tried} of {samples} points met the assumption. Narrow the ranges to where it holds."
    )


def _draw(name: str, span: Sequence[Any], fraction: float) -> float:
    low, high, *scale = span
    if scale not in ([], ["log"]) or not low <= high or (scale and low <= 0):
        raise ModelError(f'The range of {name} must be (low, high), or (low > 0, high, "log").')
    value = low * (high / low) ** fraction if scale else low + (high - low) * fraction
    # Rounded, so that a counter-example as printed is exactly the point that was tried.
    return float(min(max(float(f"{value:.4g}"), low), high))
