"""How far a candidate is from solving the continuous problem, interval by interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epicore.control._mesh import nearest, pin, split
from epicore.control._pieces import (
    LOBATTO,
    Candidate,
    combine,
    integrating,
    node_times,
    slopes,
)
from epicore.control._scales import Scales, measure
from epicore.control._system import Point, System
from epicore.model._numeric import Array

# Each error's allowance, as a multiple of the tolerance.
_CURVE, _DRIFT, _COST, _VIOLATION = 20.0, 5.0, 0.25, 1.0
_GAP_LINEAR, _GAP_CURVED = 1.0, 0.01
_CORNER_HEIGHT, _SWITCH_TIME = 100.0, 0.2
_MOST_PARTS = 8
_DENSE = tuple(np.linspace(0, 1, 17).tolist())


@dataclass(frozen=True)
class Estimate:
    """The errors of a candidate. Each ``*_parts`` says into how many parts to cut each interval.

    ``gap`` is, by interval and control, how much H could still be lowered, as a multiple of the
    allowance for the whole horizon, and ``stake`` how much the control matters there on the same
    scale. ``slack`` is each constraint's scaled value by node. Where H is not quadratic,
    ``better`` is the best control seen at each node.
    """

    cost: float
    scales: Scales
    state_parts: Array
    other_parts: Array
    gap_parts: Array
    gap: Array
    stake: Array
    slack: Array
    corners: Array
    misplaced: bool
    convex: bool
    better: Array | None

    @property
    def parts(self) -> Array:
        return np.maximum(np.maximum(self.state_parts, self.other_parts), self.gap_parts)

    @property
    def accurate(self) -> bool:
        return bool(self.parts.max() <= 1)

    def refine(self, edges: Array, keep: Array) -> Array:
        """Return the next mesh. Placing a corner often cures its interval, so that goes first."""
        parts = self.parts
        if self.misplaced:
            holders = edges[1:-1].searchsorted(self.corners)
            parts[holders] = np.minimum(
                parts[holders], np.maximum(self.state_parts[holders] // 2, 1)
            )
        return pin(split(edges, parts), self.corners, keep)


def estimate(system: System, candidate: Candidate, find_switches: bool = False) -> Estimate:
    """Measure a candidate's residuals at more points than either solver uses."""
    edges, tolerance = candidate.edges, system.tolerance
    h = (edges[1:] - edges[:-1])[:, None]
    t, integrate = node_times(edges, LOBATTO), integrating(LOBATTO)
    x, adjoint = candidate.x.at_nodes(LOBATTO), candidate.adjoint.at_nodes(LOBATTO)
    u = system.clip(candidate.u.at_nodes(LOBATTO))
    point = system.at(t, x, u, adjoint)
    weights = integrate[-1][:, None] * h.T
    scales = measure(system, t, x, u, point, weights)

    # An error made while a state is still small grows with it, as at the start of an outbreak.
    so_far = np.maximum.accumulate(np.maximum(np.abs(x[0]), np.abs(x[-1])))
    size = np.where(system.initial != 0, np.maximum(so_far, 1e-9 * scales.x), scales.x)
    defect = np.abs(x - x[0] - h * combine(integrate, point.f)) / size
    adjoint_defect = np.abs(adjoint - adjoint[0] + h * combine(integrate, point.h_x))
    adjoint_defect = adjoint_defect.max(axis=0) / scales.adjoint(adjoint)
    # The adjoints price the residual of the state equations, which corrects the cost.
    velocity = combine(slopes(LOBATTO, len(candidate.x.coefficients)), candidate.x.coefficients)
    correction = combine(integrate[-1], adjoint * (h * point.f - velocity)).sum(axis=1)
    cost = (weights * point.running).sum() + system.terminal(x[-1, -1])[0] + correction.sum()

    state_ratio = np.maximum(
        defect.max(axis=0).max(axis=1) / (_CURVE * tolerance),
        _shares(defect[-1].max(axis=1) / (_DRIFT * tolerance)),
    )
    other_ratio = np.maximum(
        np.where(candidate.binding, 0, adjoint_defect.max(axis=1)) / (_CURVE * tolerance),
        _shares(np.abs(correction) / (_COST * tolerance * scales.cost)),
    )
    slack = point.g
    if system.form.k:
        dense = [candidate.x.at_nodes(_DENSE), system.clip(candidate.u.at_nodes(_DENSE))]
        slack = system.at(node_times(edges, _DENSE), *dense).g / scales.g
        allowed = _VIOLATION * tolerance * np.where(system.form.mixed, 5, 1)
        other_ratio = np.maximum(other_ratio, np.maximum(slack / allowed, 0).max(axis=(0, 2)) ** 2)

    down, up = room(system, u, point, scales)
    if system.form.quadratic:
        fall, better = _fall(point, down, up), None
    else:
        fall, better = _searched_fall(system, (t, x, u, adjoint), point, down, up)
    gap = combine(integrate[-1], fall) * h
    gap /= tolerance * scales.cost * np.where(system.linear, _GAP_LINEAR, _GAP_CURVED)
    corners, misplaced = _corners(system, edges, t, point, (down, up), scales, find_switches)
    return Estimate(
        float(cost),
        scales,
        _parts(state_ratio, order=4),
        _parts(other_ratio, order=4),
        _parts(_shares(gap.sum(axis=1)), order=3),
        gap,
        combine(integrate[-1], np.abs(point.h_u)) * h * scales.u / (tolerance * scales.cost),
        slack,
        corners,
        misplaced,
        bool(((point.h_uu > 0) | system.form.linear).all()),
        better,
    )


def _shares(errors: Array) -> Array:
    """For errors that add up: if the sum is over 1, blame those above their equal share."""
    return errors if errors.sum() <= 1 else errors * len(errors)


def _parts(ratio: Array, order: int) -> Array:
    parts = np.fmin(np.ceil((2 * ratio) ** (1 / order)), _MOST_PARTS)
    return np.where(ratio <= 1, 1, parts)


def room(system: System, u: Array, point: Point, scales: Scales) -> tuple[Array, Array]:
    """Return how far each control alone can move down and up, within bounds and constraints."""
    down = np.where(np.isfinite(system.lower), system.lower - u, -10 * scales.u)
    up = np.where(np.isfinite(system.upper), system.upper - u, 10 * scales.u)
    if system.form.mixed.any():
        reach = np.maximum(-point.g, 0)[..., None] / point.g_u
        down = np.maximum(down, np.where(point.g_u < 0, reach, -np.inf).max(axis=-2))
        up = np.minimum(up, np.where(point.g_u > 0, reach, np.inf).min(axis=-2))
    return down, up


def _fall(point: Point, down: Array, up: Array) -> Array:
    """Return how much H, a quadratic in each control, can fall between the limits."""
    slope, curvature = point.h_u, point.h_uu
    step = np.minimum(np.maximum(-slope / curvature, down), up)
    fall = -step * (slope + curvature * step / 2)
    convex = curvature > 0
    if not convex.all():
        ends = [-move * (slope + curvature * move / 2) for move in (down, up)]
        fall = np.where(convex, fall, np.maximum(*ends))
    return np.asarray(np.fmax(fall, 0))


def _searched_fall(
    system: System, at: tuple[Array, ...], point: Point, down: Array, up: Array
) -> tuple[Array, Array]:
    """Return the same for any H, by trying a Newton step and a grid, and the best control seen."""
    t, x, u, adjoint = at
    newton = np.minimum(np.maximum(np.nan_to_num(-point.h_u / point.h_uu), down), up)
    moves = [
        newton,
        *(share * end for end in (down, up) for share in (0.03, 0.1, 0.25, 0.5, 0.75, 1)),
    ]
    fall, better = np.zeros(u.shape), u
    for move in moves:
        for own in np.eye(system.form.m, dtype=bool):
            other = system.at(t, x, u + own * move, adjoint)
            gain = point.running - other.running + (adjoint * (point.f - other.f)).sum(axis=-1)
            wins = own & (gain[..., None] > fall)
            fall, better = np.where(wins, gain[..., None], fall), np.where(wins, u + move, better)
    return fall, better


def _corners(
    system: System,
    edges: Array,
    t: Array,
    point: Point,
    limits: tuple[Array, Array],
    scales: Scales,
    find_switches: bool,
) -> tuple[Array, bool]:
    """Find where a control meets a limit or switches, and whether any such time lacks an edge."""
    newton = -point.h_u / np.where(point.h_uu > 0, point.h_uu, np.nan)
    signals = [(newton - limit) / scales.u for limit in limits]
    if find_switches:
        signals[0] = np.where(system.linear, point.h_u, signals[0])
    values = np.concatenate(signals, axis=2).transpose(1, 0, 2).reshape(t.size, -1)
    rows, columns = np.nonzero(
        (values[:-1] * values[1:] < 0) | ((values[1:] == 0) & (values[:-1] != 0))
    )
    if not rows.size:
        return np.empty(0), False
    times = t.T.ravel()
    before, after, step = (
        values[rows, columns],
        values[rows + 1, columns],
        times[rows + 1] - times[rows],
    )
    found = times[rows] + step * before / (before - after)
    closest = edges[nearest(edges, found)]
    distance = np.abs(found - closest)
    switch: Any = system.linear[columns % system.form.m]
    # A corner that is a little off breaks no bound, but it does break a mixed constraint.
    height = _VIOLATION if system.form.mixed.any() else _CORNER_HEIGHT
    off = np.where(
        switch,
        distance / (_SWITCH_TIME * system.span),
        distance * np.abs(after - before) / step / height,
    )
    wrong = (off > system.tolerance) & (distance > 1e-8 * system.span)
    return np.where(wrong, found, closest), bool(wrong.any())
