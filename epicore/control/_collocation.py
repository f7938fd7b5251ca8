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
from epicore.control._pieces import LOBATTO, Candidate, Pieces
from epicore.control._scales import Scales
from epicore.control._start import only_tighten, starts
from epicore.control._structure import Plan, fixed_plan, phased_plan, without_idle_arcs
from epicore.control._system import System
from epicore.control._transcription import Transcription
from epicore.model._numeric import Array

_MOST_ROUNDS = 16
_MOST_PHASED_ROUNDS = 8
_MOST_INTERVALS = 3000
_MOST_CORNER_MOVES = 2
_MOST_JUMPS = 2
_JUNCTION_ACCURACY = 3e-5
_CREEPING = 100
# Intervals times iterations. Counting work, not seconds, gives every machine the same outcome.
_MOST_WORK = 80_000

Solved = tuple[Candidate, Estimate]


class Collocation:
    """One run of the method."""

    def __init__(self, system: System, progress: Progress) -> None:
        self.system, self._progress = system, progress
        self._guarded: Any = None
        self._at_end_only: Any = False
        self._work = 0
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
        def report() -> bool:
            self._work += len(plan.kinds)
            self._progress.advance(detail=f"collocation on {len(plan.kinds)} intervals")
            return self._work > _MOST_WORK

        if self._work > _MOST_WORK:
            return None
        status, candidate = Transcription(self.system, plan, scales).solve(
            guess,
            warm,
            self._guarded if guard else None,
            self._at_end_only,
            report,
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
        system, moves, slides, jumps, last_gap = self.system, 0, 0, 0, np.inf
        for count in range(_MOST_ROUNDS):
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
                moves += errors.accurate * (1 + len(errors.corners) // 5)
                if errors.accurate and (not errors.misplaced or moves > _MOST_CORNER_MOVES):
                    return candidate, errors
                edges, gap = errors.refine(edges, system.breaks), errors.gap.sum()
                if errors.better is not None and gap > max(last_gap / 2, _CREEPING):
                    # Refining does not help: IPOPT has settled in the wrong one of H's minima.
                    jumps += 1
                    if jumps > _MOST_JUMPS:
                        break
                    edges = candidate.edges
                    candidate = replace(candidate, u=Pieces.through(edges, LOBATTO, errors.better))
                last_gap = gap
                if count and gap > _CREEPING and errors.misplaced and errors.convex and not slides:
                    slides += 1
                    if slid := self._slid(candidate, errors):
                        candidate, errors = slid
                        edges = split(candidate.edges, errors.parts)
            if len(edges) > _MOST_INTERVALS:
                break
            plan, scales = fixed_plan(system, edges), _steadied(errors.scales, scales)
            solved = self._solve(plan, candidate, scales, warm=True)
            solved = solved or self._solve(plan, candidate, scales, warm=False, guard=True)
            if not solved and self._work > _MOST_WORK:
                break
            if not solved:
                return None
            candidate, errors = solved
        raise explain_no_convergence(system, candidate, errors)

    def _slid(self, candidate: Candidate, errors: Estimate) -> Solved | None:
        """Move the pulses of a cheap control, which is nearly bang-bang, to their places.

        On a fixed mesh they would creep there, one interval for each refinement.
        """
        system, edges = self.system, split(candidate.edges, errors.state_parts)
        kinds = kinds_of(system, candidate, errors)
        if system.form.k or not (kinds == Kind.UPPER).any():
            return None
        plan = phased_plan(system, candidate, errors, kinds, edges, stepped=True)
        return self._solve(plan, candidate, errors.scales, warm=True)

    def _phased(
        self, guess: Candidate, errors: Estimate, edges: Array, stepped: bool
    ) -> Solved | None:
        """Fix the order of the arcs and optimise their junctions; None if the order is wrong."""
        system, candidate, scales = self.system, guess, errors.scales
        kinds, first = kinds_of(system, candidate, errors, stepped), None
        for _ in range(_MOST_PHASED_ROUNDS):
            plan = phased_plan(system, candidate, errors, kinds, edges, stepped)
            scales = _steadied(errors.scales, scales)
            solved = self._solve(plan, candidate, scales, warm=True)
            if not solved:
                break
            (candidate, errors), stepped = solved, False
            kinds, knots = kinds_of(system, candidate, errors), candidate.edges[plan.knots]
            bang = plan.kinds <= Kind.UPPER
            as_planned = ((kinds <= Kind.UPPER) == bang)[:, system.linear].all()
            if first and errors.accurate:
                return solved  # the simpler order of arcs does as well
            intact = as_planned and np.diff(knots).min() > 2e-6 * system.span
            if intact and errors.accurate:
                if _pulls_outwards(candidate, errors):
                    break
                simpler = without_idle_arcs(kinds, errors)
                if (simpler == kinds).all():
                    return solved
                first, kinds, edges = solved, simpler, candidate.edges
                continue
            wrong_side = errors.gap[bang].sum()
            settled = max(errors.state_parts.max(), errors.other_parts.max()) < 3
            if intact and settled and wrong_side > max(0.5, 10 * errors.gap[~bang].sum()):
                break
            edges = split(candidate.edges, errors.parts if intact else 1)
            if len(edges) > _MOST_INTERVALS:
                break
        return first


def _blurred(system: System, edges: Array, kinds: Any) -> Any:
    """Mark the intervals beside a change of arc that are too wide to place it."""
    changes = (kinds[1:] != kinds[:-1]).any(axis=1) & ~np.isin(edges[1:-1], system.breaks)
    beside = np.append(changes, False) | np.append(False, changes)
    return beside & (np.diff(edges) > _JUNCTION_ACCURACY * system.span)


def _pulls_outwards(candidate: Candidate, errors: Estimate) -> bool:
    """Tell whether a constraint that was held with equality would rather be left for a while."""
    assert candidate.impulses is not None
    total = np.cumsum(candidate.impulses.sum(axis=0) * errors.scales.g, axis=0)
    fall = np.maximum.accumulate(np.maximum(total, 0)) - total
    return bool((fall > 1e-4 * errors.scales.cost).any())


def _steadied(new: Scales, old: Scales) -> Scales:
    """Follow the solution's sizes, but not down to the noise in a quantity that stays at zero."""
    return replace(new, x=np.maximum(new.x, 1e-2 * old.x), u=np.maximum(new.u, 1e-2 * old.u))
