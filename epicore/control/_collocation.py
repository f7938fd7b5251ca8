"""Direct collocation: solve on a coarse mesh, find the arcs, and refine to the tolerance."""

from dataclasses import replace
from typing import Any

import numpy as np

from epicore._errors import SolveError
from epicore._progress import Progress
from epicore.control._arcs import Kind, kinds_of
from epicore.control._diagnosis import explain_failure, explain_no_convergence
from epicore.control._estimate import Estimate, estimate
from epicore.control._ipopt import SOLVED
from epicore.control._mesh import pin, split
from epicore.control._pieces import Candidate, Pieces
from epicore.control._scales import Scales
from epicore.control._start import only_tighten, starts
from epicore.control._structure import Plan, fixed_plan, phased_plan
from epicore.control._system import System
from epicore.control._transcription import Transcription
from epicore.model._numeric import Array

_MOST_ROUNDS = 16
_MOST_PHASED_ROUNDS = 8
_MOST_INTERVALS = 3000
_MOST_CORNER_MOVES = 2
_JUNCTION_ACCURACY = 3e-5

Solved = tuple[Candidate, Estimate]


class Collocation:
    """One run of the method."""

    def __init__(self, system: System, progress: Progress) -> None:
        self.system, self._progress = system, progress
        self._guarded: Any = False
        self._at_end_only: Any = False
        self._failures: list[tuple[str, Candidate]] = []

    def run(self, control: Pieces | None = None) -> Solved:
        """Solve from nothing, or from a control."""
        system = self.system
        for start in starts(system, control):
            self._guarded, self._at_end_only = start.guarded, only_tighten(system, start.guess)
            plan = fixed_plan(system, start.guess.edges)
            first = self._solve(plan, start.guess, start.scales, warm=False, guard=True)
            if first and (solved := self._refined(*first, start.scales)):
                return solved
        raise explain_failure(system, self._failures)

    def resume(self, guess: Candidate, edges: Array) -> Solved | None:
        """Solve from the answer to a neighbouring problem; None if that leads nowhere."""
        system = self.system
        self._at_end_only = only_tighten(system, guess)
        errors = estimate(system, guess)
        if system.linear.any():
            return self._phased(guess, errors, edges, stepped=False)
        first = self._solve(fixed_plan(system, edges), guess, errors.scales, warm=True)
        return first and self._refined(*first, errors.scales)

    def _solve(
        self, plan: Plan, guess: Candidate, scales: Scales, warm: bool, guard: bool = False
    ) -> Solved | None:
        detail = f"collocation on {len(plan.edges) - 1} intervals"
        status, candidate = Transcription(self.system, plan, scales).solve(
            guess,
            warm,
            self._guarded & guard,
            self._at_end_only,
            lambda: self._progress.advance(detail=detail),
        )
        if status not in SOLVED:
            self._failures.append((status, candidate))
            return None
        errors = estimate(self.system, candidate)
        if self.system.form.k:
            # The guess may have misled us about which constraints only tighten.
            peak = errors.slack.max(axis=(0, 1))
            self._at_end_only = self._at_end_only & (
                peak < np.maximum(errors.slack[-1, -1], 0) + 1e-7
            )
        if __import__("os").environ.get("DBG"):
            print(
                "   N",
                len(plan.edges) - 1,
                errors.cost,
                [
                    int((p > 1).sum())
                    for p in (errors.state_parts, errors.other_parts, errors.gap_parts)
                ],
                errors.gap.sum(),
                errors.misplaced,
                candidate.edges[plan.knots],
                plan.kinds[plan.knots[:-1]].T.tolist(),
            )
        return candidate, errors

    def _refined(self, candidate: Candidate, errors: Estimate, scales: Scales) -> Solved | None:
        """Refine a solution on a fixed mesh until it, or a phased one built on it, is accurate."""
        system, moves = self.system, 0
        for _ in range(_MOST_ROUNDS):
            edges = candidate.edges
            if system.linear.any():
                kinds = kinds_of(system, candidate, errors, stepped=True)[:, system.linear]
                blurred = _blurred(system, edges, kinds)
                if (
                    errors.accurate
                    and np.isin(kinds, [Kind.LOWER, Kind.UPPER]).all()
                    and not blurred.any()
                ):
                    return candidate, errors
                if errors.state_parts.max() < 6:
                    finer = split(edges, np.maximum(errors.state_parts, errors.other_parts // 3))
                    if solved := self._phased(candidate, errors, finer, stepped=True):
                        return solved
                    if errors.accurate and not blurred.any():
                        return candidate, errors
                parts = np.maximum(np.minimum(errors.parts, 4), 4 * blurred)
                edges = split(edges, np.maximum(parts, errors.state_parts))
            else:
                moves += errors.accurate
                if errors.accurate and (not errors.misplaced or moves > _MOST_CORNER_MOVES):
                    return candidate, errors
                edges = errors.refine(edges, system.breaks)
            if len(edges) > _MOST_INTERVALS:
                break
            plan, scales = fixed_plan(system, edges), _steadied(errors.scales, scales)
            solved = self._solve(plan, candidate, scales, warm=True)
            solved = solved or self._solve(plan, candidate, scales, warm=False, guard=True)
            if not solved:
                return None
            candidate, errors = solved
        raise explain_no_convergence(system, candidate, errors)

    def _phased(
        self, guess: Candidate, errors: Estimate, edges: Array, stepped: bool
    ) -> Solved | None:
        """Fix the order of the arcs and optimise their junctions; None if the order is wrong."""
        system, candidate, scales = self.system, guess, errors.scales
        kinds = kinds_of(system, candidate, errors, stepped)
        for _ in range(_MOST_PHASED_ROUNDS):
            plan = phased_plan(system, candidate, kinds, edges, stepped)
            scales = _steadied(errors.scales, scales)
            solved = self._solve(plan, candidate, scales, warm=True)
            if not solved:
                return None
            (candidate, errors), stepped = solved, False
            kinds, knots = kinds_of(system, candidate, errors), candidate.edges[plan.knots]
            bang = plan.kinds <= Kind.UPPER
            as_planned = ((kinds <= Kind.UPPER) == bang)[:, system.linear].all()
            intact = as_planned and np.diff(knots).min() > 2e-6 * system.span
            if intact and errors.accurate:
                return solved
            wrong_side = errors.gap[bang].sum()
            settled = max(errors.state_parts.max(), errors.other_parts.max()) < 3
            if intact and settled and wrong_side > max(0.5, 10 * errors.gap[~bang].sum()):
                return None
            edges = errors.refine(candidate.edges, knots) if intact else candidate.edges
            if len(edges) > _MOST_INTERVALS:
                break
        return None


def _blurred(system: System, edges: Array, kinds: Any) -> Any:
    """Mark the intervals beside a change of arc that are too wide to place it."""
    changes = (kinds[1:] != kinds[:-1]).any(axis=1) & ~np.isin(edges[1:-1], system.breaks)
    beside = np.append(changes, False) | np.append(False, changes)
    return beside & (np.diff(edges) > _JUNCTION_ACCURACY * system.span)


def _steadied(new: Scales, old: Scales) -> Scales:
    """Follow the solution's sizes, but not down to the noise in a quantity that stays at zero."""
    return replace(new, x=np.maximum(new.x, 1e-2 * old.x), u=np.maximum(new.u, 1e-2 * old.u))
