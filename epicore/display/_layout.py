"""Placing compartments on a grid so that arrows are short, run rightwards and do not cross."""

from __future__ import annotations

import itertools
import random
from collections.abc import Sequence

_COLUMNS = 3
_MOST_SEARCHED = 9
_RESTARTS = 12


def passes_over(start: complex, end: complex, point: complex, clearance: float) -> bool:
    """Whether the segment comes within ``clearance`` of a point between its ends."""
    along = (point - start) / (end - start)
    return 0 < along.real < 1 and abs(along.imag * (end - start)) < clearance


def grid_layout(names: Sequence[str], links: Sequence[tuple[str, str]]) -> dict[str, complex]:
    """Positions ``x + iy`` in grid units, by a seeded local search."""
    if len(names) > _MOST_SEARCHED:
        columns = round(len(names) ** 0.5)
        return {name: complex(i % columns, -(i // columns)) for i, name in enumerate(names)}
    # Of two opposite arrows, the one that follows the order of the equations sets the direction.
    edges = [(a, b) for a, b in links if (b, a) not in links or names.index(a) < names.index(b)]
    cells = [complex(x, -y) for y in range(3 + (len(names) > 6)) for x in range(_COLUMNS)]
    generator = random.Random(0)
    layouts = []
    for _ in range(_RESTARTS):
        generator.shuffle(cells)
        layouts.append(_improved(names, edges, cells))
    return min(layouts, key=lambda layout: _cost(layout, edges))


def _improved(
    names: Sequence[str], edges: list[tuple[str, str]], cells: list[complex]
) -> dict[str, complex]:
    """Swap cells for as long as that helps; the first cells are the occupied ones."""

    def layout(order: list[complex]) -> dict[str, complex]:
        return dict(zip(names, order, strict=False))

    best, improving = _cost(layout(cells), edges), True
    while improving:
        improving = False
        for i, j in itertools.product(range(len(names)), range(len(cells))):
            trial = cells.copy()
            trial[i], trial[j] = trial[j], trial[i]
            if (cost := _cost(layout(trial), edges)) < best - 1e-9:
                best, cells, improving = cost, trial, True
    return layout(cells)


def _cost(layout: dict[str, complex], edges: list[tuple[str, str]]) -> float:
    segments = [(layout[a], layout[b]) for a, b in edges]
    places = list(layout.values())
    cost = 0.01 * sum(abs(place) for place in places) + 0.2 * abs(places[0].real)
    for start, end in segments:
        step = end - start
        cost += abs(step) + 1.5 * (step.real < 0) + 0.3 * (step.real == 0) + 0.2 * (step.imag > 0)
        cost += 6 * sum(passes_over(start, end, place, 0.3) for place in places)
    return cost + 6 * sum(_cross(*a, *b) for a, b in itertools.combinations(segments, 2))


def _cross(a: complex, b: complex, c: complex, d: complex) -> bool:
    def side(start: complex, end: complex, point: complex) -> float:
        return ((point - start) * (end - start).conjugate()).imag

    return side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0
