"""The forward-backward sweep (Lenhart and Workman 2007), accelerated and on an adaptive mesh."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epicore._errors import SolveError
from epicore._progress import Progress
from epicore.control._anderson import Anderson
from epicore.control._estimate import Estimate, estimate
from epicore.control._mesh import split
from epicore.control._pieces import Candidate, node_times, sample
from epicore.control._rk4 import NODES, Outcome, Passes
from epicore.control._scales import control_scale
from epicore.control._system import System
from epicore.model._inputs import Named
from epicore.model._numeric import Array

_PASSES_A_ROUND = 40
_MOST_ROUNDS = 25
_MOST_STEPS = 20_000
_MOST_PLAIN_PASSES = 500
_MOST_STALLED_ROUNDS = 3
_ELSEWHERE = 'Use method="collocation", or leave the choice to method="auto".'


@dataclass(frozen=True)
class Pass:
    """One pass of the sweep: the ``control`` tried, by name on ``t``, and its ``cost``.

    ``change`` is the largest change that the control law then asked for, relative to the control.
    """

    cost: float
    change: float
    _names: tuple[str, ...] = field(repr=False)
    _edges: Array = field(repr=False)
    _u: Array = field(repr=False)

    @cached_property
    def t(self) -> Array:
        return split(self._edges, 2)

    @cached_property
    def control(self) -> Mapping[str, Array]:
        values = np.vstack([self._u[:, :2].reshape(-1, len(self._names)), self._u[-1, 2]])
        return Named(zip(self._names, values.T, strict=True))


def why_not(system: System) -> str | None:
    """Return the reason that the sweep does not apply, if there is one."""
    if system.problem.constraints or system.problem.terminal_state:
        return "it cannot impose constraints or a fixed end state"
    if not np.isfinite((system.upper - system.lower)[system.linear]).all():
        return "a control enters linearly and lacks a bound"
    return None


class Sweep:
    """One run of the method. ``history`` lists its passes."""

    def __init__(
        self, system: System, accelerate: bool, damping: float, progress: Progress
    ) -> None:
        self.system, self.accelerate, self.damping = system, accelerate, damping
        self.history: list[Pass] = []
        self._progress = progress

    def run(self, edges: Array, guess: Callable[[Array], Array]) -> tuple[Candidate, Estimate]:
        """Iterate, measure the error, refine the mesh, and repeat until all is within tolerance."""
        system, stalled = self.system, 0
        if reason := why_not(system):
            raise self._failure(f"does not apply: {reason}")
        for _ in range(_MOST_ROUNDS):
            if len(edges) > _MOST_STEPS:
                break
            passes = Passes(system, edges)
            u = sample(guess, node_times(edges, NODES).T)
            u = system.clip(np.where(system.form.linear, u[:, 1:2], u))
            outcome = passes(u)
            if outcome is None:
                edges = split(edges, 2)
                continue
            iterate = self._accelerated if self.accelerate else self._plain
            outcome, state = iterate(passes, outcome)
            candidate = passes.candidate(outcome)
            errors, guess = estimate(system, candidate, find_switches=True), candidate.u
            if state == "converged" and errors.accurate and not errors.misplaced:
                return _snapped(system, candidate), errors
            stalled += state == "stalled"
            switching = len(errors.corners) > max(len(edges) / 4, 10)
            if stalled >= _MOST_STALLED_ROUNDS or (switching and system.linear.any()):
                raise self._not_converged()
            if state == "converged":
                edges = errors.refine(edges, system.breaks)
            else:
                edges = split(edges, np.maximum(errors.state_parts, 2 if state == "coarse" else 1))
        if self.history:
            raise self._failure("could not reach the tolerance on any mesh it tried")
        raise self._failure(
            "cannot start: with the first control the states blow up, or are too stiff for RK4"
        )

    def _record(self, passes: Passes, outcome: Outcome) -> float:
        """Keep a pass for the history; return its change as a multiple of what is allowed."""
        system, u = self.system, outcome.u
        scale = control_scale(system, np.maximum(np.abs(u), np.abs(outcome.proposal)))
        change = np.abs(outcome.proposal - u).max(axis=1) / scale
        # A bang-bang control is judged by how far its switches would move.
        size = np.where(system.linear, passes.h @ change / system.span, change.max(axis=0))
        cost = system.problem._sign * outcome.cost
        self.history.append(Pass(cost, float(size.max()), system.problem.controls, passes.edges, u))
        self._progress.advance(detail=f"sweep, pass {len(self.history)}")
        return float((size / np.where(system.linear, 0.02, 3)).max() / system.tolerance)

    def _plain(self, passes: Passes, outcome: Outcome) -> tuple[Outcome, str]:
        """Iterate as the papers do, with a fixed convex combination and no safeguard."""
        memory = Anderson(np.ones(outcome.u.size))
        while self._record(passes, outcome) > 1:
            memory.remember(outcome.u.ravel(), (outcome.proposal - outcome.u).ravel())
            following = passes(outcome.u + self.damping * (outcome.proposal - outcome.u))
            if len(self.history) >= _MOST_PLAIN_PASSES or np.abs(outcome.u).max() > 1e50:
                raise self._not_converged()
            if following is None:
                return outcome, "coarse"
            outcome = following
        return self._confirmed(passes, outcome, memory)

    def _accelerated(self, passes: Passes, best: Outcome) -> tuple[Outcome, str]:
        """Take Anderson steps from the cheapest control so far, shortening those that cost more."""
        system, shape = self.system, best.u.shape
        scale = control_scale(system, np.maximum(np.abs(best.u), np.abs(best.proposal)))
        memory = Anderson(np.broadcast_to(passes.h[:, None, None] / scale**2, shape).ravel())
        change = self._record(passes, best)
        point, residual = best.u.ravel(), (best.proposal - best.u).ravel()
        memory.remember(point, residual)
        damping, setbacks, unstable = self.damping, 0, 0
        for _ in range(_PASSES_A_ROUND):
            if change <= 1:
                return self._confirmed(passes, best, memory)
            trial = passes(system.clip(memory.step(point, residual, damping).reshape(shape)))
            if trial is None:
                unstable += 1
                if unstable > 6:
                    return best, "coarse"
                damping /= 4
                memory.forget()
                memory.remember(point, residual)
                continue
            trial_change = self._record(passes, trial)
            if abs(trial.cost) > 1e100:
                break
            tried = trial.u.ravel(), (trial.proposal - trial.u).ravel()
            # Near the answer the cost differs by less than the mesh's error, so the change decides.
            rise = trial.cost - best.cost
            if rise <= 0 or (trial_change < change and rise < 1e-3 * abs(best.cost)):
                best, change, (point, residual) = trial, trial_change, tried
                damping, setbacks = min(1.25 * damping, 1.0), 0
            else:
                damping, setbacks = damping / 2, setbacks + 1
                if setbacks % 3 == 0:
                    memory.forget()
                    memory.remember(point, residual)
            memory.remember(*tried)
        return best, "stalled"

    def _confirmed(self, passes: Passes, outcome: Outcome, memory: Anderson) -> tuple[Outcome, str]:
        """Make sure that a fixed point is no saddle: acceleration can converge to one."""
        u, system = outcome.u, self.system
        scale = control_scale(system, u)
        metric = passes.h[:, None, None] * np.where(
            outcome.curvature > 0, outcome.curvature, scale**-2
        )
        suspect = memory.repelling_direction(
            u.ravel(), (outcome.proposal - u).ravel(), metric.ravel()
        )
        if suspect is not None:
            direction = suspect.reshape(u.shape)
            direction = 0.05 * direction / np.abs(direction / scale).max()
            sides = [passes(system.clip(u + sign * direction)) for sign in (1, -1)]
            costs = [np.inf if side is None else side.cost for side in sides]
            if sum(costs) / 2 < outcome.cost - 1e-9 * abs(outcome.cost) - 1e-300:
                raise self._failure(
                    "found a control that meets Pontryagin's conditions but is no optimum, since "
                    "nearby controls do better"
                )
        return outcome, "converged"

    def _not_converged(self) -> SolveError:
        causes = "a cheap control, a long horizon or a singular arc can each cause this"
        remedy = "" if self.accelerate else "; a smaller damping or accelerate=True may cure it"
        return self._failure(f"did not converge in {len(self.history)} passes ({causes}{remedy})")

    def _failure(self, what: str) -> SolveError:
        return SolveError(f"The sweep {what}. {_ELSEWHERE}", self.history)


def _snapped(system: System, candidate: Candidate) -> Candidate:
    """Round linear controls to their bounds: every switch now lies on an edge."""
    if not system.linear.any():
        return candidate
    coefficients = candidate.u.coefficients.copy()
    level = coefficients[0]
    bound = np.where(level > (system.lower + system.upper) / 2, system.upper, system.lower)
    coefficients[0] = np.where(system.linear, bound, level)
    return replace(candidate, u=replace(candidate.u, coefficients=coefficients))
