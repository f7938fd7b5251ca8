"""How far a candidate is from solving the continuous problem, interval by interval."""

from dataclasses import dataclass

import numpy as np

from epicore.control._mesh import pin, split
from epicore.control._minimum import control_room, find_corners, quadratic_fall, searched_fall
from epicore.control._pieces import (
    LOBATTO,
    Candidate,
    combine,
    integrating,
    node_times,
    slopes,
)
from epicore.control._scales import Scales, measure
from epicore.control._system import System
from epicore.model._numeric import Array

# Each error's allowance, as a multiple of the tolerance.
_CURVE, _DRIFT, _COST, _VIOLATION = 20.0, 5.0, 0.25, 1.0
_GAP_LINEAR, _GAP_CURVED = 1.0, 0.01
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

    down, up = control_room(system, u, point, scales)
    if system.form.quadratic:
        fall, better = quadratic_fall(point, down, up), None
    else:
        fall, better = searched_fall(system, (t, x, u, adjoint), point, down, up)
    gap = combine(integrate[-1], fall) * h
    gap /= tolerance * scales.cost * np.where(system.linear, _GAP_LINEAR, _GAP_CURVED)
    corners, misplaced = find_corners(system, edges, t, point, (down, up), scales, find_switches)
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
