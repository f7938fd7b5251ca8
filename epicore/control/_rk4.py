"""One pass of the forward-backward sweep: classical Runge-Kutta, evaluated through CasADi."""

import math
from typing import Any, NamedTuple

import casadi
import numpy as np

from epicore.control._casadi import Rows, column
from epicore.control._pieces import INSIDE, Candidate, Pieces, combine
from epicore.control._scales import largest
from epicore.control._system import Form, System
from epicore.model._numeric import Array

NODES = (0.0, 0.5, 1.0)
# From (value at 0, value at 1, slope at 0, slope at 1) to a cubic's coefficients.
_HERMITE = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [-3, 3, -2, -1], [2, -2, 1, 1]], dtype=float)
# A step whose cubic bulges by this share of the curve's size is outside RK4's stable range.
_MOST_BULGE = 0.1


def _step(rate: Any, y: Any, h: Any) -> tuple[Any, Any]:
    """Take one step; return its end, and the ends and slopes that define its cubic."""
    k1 = rate(0, y)
    k2 = rate(1, y + h / 2 * k1)
    k3 = rate(1, y + h / 2 * k2)
    k4 = rate(2, y + h * k3)
    end = y + h / 6 * (k1 + 2 * (k2 + k3) + k4)
    return end, casadi.horzcat(y, end, h * k1, h * rate(2, end))


def _three_points(cubic: Any) -> list[Any]:
    middle = (cubic[:, 0] + cubic[:, 1]) / 2 + (cubic[:, 2] - cubic[:, 3]) / 8
    return [cubic[:, 0], middle, cubic[:, 1]]


def _proposal(u: Any, slope: Any, curvature: Any, lower: Any, upper: Any, linear: bool) -> Any:
    """Return the control that minimises H at the three nodes of a step."""
    if linear:
        # One value for the step: the bounds, mixed by the time that the slope spends below zero.
        below = sum(
            (casadi.fmax(-a, 0) + casadi.fmax(-b, 0)) / (casadi.fabs(a) + casadi.fabs(b) + 1e-300)
            for a, b in ((slope[0], slope[1]), (slope[1], slope[2]))
        )
        return casadi.repmat(lower + (upper - lower) * below / 2, 1, 3)
    downhill = -casadi.sign(slope) * casadi.fmin(upper - lower, 1 + casadi.fabs(u))
    best = u + casadi.if_else(curvature > 0, -slope / curvature, downhill)
    return casadi.fmin(casadi.fmax(best, lower), upper)


def _compile(form: Form) -> tuple[Rows, Rows]:
    """Build the forward and the backward step; both read the same row."""
    symbol = casadi.SX.sym
    t, h, u, cubic = symbol("t"), symbol("h"), symbol("u", form.m, 3), symbol("x", form.n, 4)
    lower, upper = symbol("lower", form.m), symbol("upper", form.m)
    row = column(u, cubic, t, h, lower, upper, form.p)
    times = [t + h * s for s in (INSIDE, 0.5, 1 - INSIDE)]
    rate, running, pull = (form.function(part) for part in (form.f, form.running, form.h_x))
    y = symbol("y", form.n)

    end, ahead = _step(lambda i, x: rate(times[i], x, u[:, i], 0, form.p), y, h)
    costs = [running(times[i], x, u[:, i], 0, form.p) for i, x in enumerate(_three_points(ahead))]
    simpson = h / 6 * (costs[0] + 4 * costs[1] + costs[2])
    forward = Rows(row, column(ahead, simpson), carry=(y, end))

    states = _three_points(cubic)
    end, behind = _step(
        lambda i, a: pull(times[2 - i], states[2 - i], u[:, 2 - i], a, form.p), y, h
    )
    behind = casadi.horzcat(behind[:, 1], behind[:, 0], -behind[:, 3], -behind[:, 2])
    shape = form.function(form.h_u, form.h_uu)
    shapes = [
        shape(times[i], states[i], u[:, i], a, form.p) for i, a in enumerate(_three_points(behind))
    ]
    slope, curvature = (casadi.horzcat(*part) for part in zip(*shapes, strict=True))
    proposal = casadi.vertcat(
        *(
            _proposal(u[j, :], slope[j, :], curvature[j, :], lower[j], upper[j], form.linear[j])
            for j in range(form.m)
        )
    )
    return forward, Rows(row, column(behind, proposal, curvature), carry=(y, end))


class Outcome(NamedTuple):
    """A control by (step, node, control), its cost, and the change that its law asks for."""

    u: Array
    cost: float
    residual: Array
    curvature: Array
    states: Array
    adjoints: Array


class Passes:
    """The forward and backward passes on one mesh."""

    def __init__(self, system: System, edges: Array) -> None:
        self.system, self.edges, form = system, edges, system.form
        self.h = edges[1:] - edges[:-1]
        self._forward, self._backward = system.problem.cached("rk4", lambda: _compile(form))
        self._rows = np.zeros((len(self.h), self._forward.width))
        self._u, self._x = slice(3 * form.m), slice(3 * form.m, 3 * form.m + 4 * form.n)
        rest = self._rows[:, self._x.stop :]
        rest[:, 0], rest[:, 1] = edges[:-1], self.h
        rest[:, 2:] = np.concatenate([system.lower, system.upper, system.p])

    def __call__(self, u: Array, careful: bool = True) -> Outcome | None:
        """Run both passes. None means that the mesh is too coarse, which ``careful`` looks for."""
        rows, steps, width = self._rows, len(u), 4 * self.system.form.n
        rows[:, self._u] = u.reshape(steps, -1)
        ahead = self._forward(rows, self.system.initial)
        rows[:, self._x] = ahead[:, :width]
        states = ahead[:, :width].reshape(steps, 4, -1)
        terminal, gradient = self.system.terminal(states[-1, 1])
        behind = self._backward(rows[::-1], gradient)
        cost = float(ahead[:, -1].sum()) + terminal
        adjoints = behind[::-1, :width].reshape(steps, 4, -1)
        if not math.isfinite(cost + behind.sum()):
            return None
        if careful:
            cubics = np.concatenate([states, adjoints], axis=2)
            if (
                largest(cubics[:, 2] - cubics[:, 3]) > 8 * _MOST_BULGE * largest(cubics[:, :2])
            ).any():
                return None
        law = behind[::-1, width:].reshape(steps, 2, 3, -1)
        return Outcome(u, cost, law[:, 0] - u, law[:, 1], states, adjoints)

    def control(self, u: Array) -> Pieces:
        """Return a control as curves."""
        return Pieces.through(self.edges, NODES, u.transpose(1, 0, 2))

    def candidate(self, outcome: Outcome) -> Candidate:
        """Return an outcome as curves."""
        x, adjoint = (
            Pieces(self.edges, combine(_HERMITE, cubics.transpose(1, 0, 2)))
            for cubics in (outcome.states, outcome.adjoints)
        )
        return Candidate(x, self.control(outcome.u), adjoint)
