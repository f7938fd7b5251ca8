"""Collocation when a control enters linearly: find the order of its arcs, then their junctions."""

from typing import Any

import numpy as np

from epicore.control._arcs import Kind, kinds_of
from epicore.control._attempts import MOST_ROUNDS, Attempts, Solved
from epicore.control._diagnosis import explain_no_convergence
from epicore.control._mesh import split
from epicore.control._structure import VANISHED, phased_plan, without_idle_arcs
from epicore.control._system import System
from epicore.model._numeric import Array

_MOST_PHASED_ROUNDS = 8
_JUNCTION_ACCURACY = 30  # a share of the horizon, as a multiple of the tolerance


def refine_steps(attempts: Attempts, survey: Solved) -> Solved | None:
    """Refine a solution in steps until the arcs that it shows lead to an accurate one."""
    system = attempts.system
    for _ in range(MOST_ROUNDS):
        candidate, errors = survey
        kinds = kinds_of(system, candidate, errors, stepped=True)[:, system.linear]
        blurred = _blurred(system, candidate.edges, kinds)
        sufficient = errors.accurate and not blurred.any()
        if sufficient and (kinds <= Kind.UPPER).all():
            return survey
        if errors.state_parts.max() < 6:  # or the mesh is too coarse for the arcs to be believed
            edges = split(candidate.edges, np.maximum(errors.state_parts, errors.other_parts // 3))
            if solved := place_junctions(attempts, survey, edges, stepped=True):
                return solved
        if sufficient:
            return survey
        parts = np.maximum(np.maximum(np.minimum(errors.parts, 4), 4 * blurred), errors.state_parts)
        finer = attempts.on_mesh(split(candidate.edges, parts), survey)
        if not finer:
            return None
        survey = finer
    raise explain_no_convergence(system, *survey)


def place_junctions(attempts: Attempts, last: Solved, edges: Array, stepped: bool) -> Solved | None:
    """Fix the order of the arcs and optimise their junctions; None if the order is wrong."""
    system, accepted = attempts.system, None
    kinds = kinds_of(system, *last, stepped)
    for _ in range(_MOST_PHASED_ROUNDS):
        plan = phased_plan(system, *last, kinds, edges, stepped)
        solved = attempts.warm(plan, last)
        if not solved:
            break
        last, stepped, (candidate, errors) = solved, False, solved
        if accepted and errors.accurate:
            return solved  # the simpler order of arcs does as well
        kinds, bang, edges = kinds_of(system, *solved), plan.kinds <= Kind.UPPER, candidate.edges
        as_planned = ((kinds <= Kind.UPPER) == bang)[:, system.linear].all()
        if not as_planned or np.diff(edges[plan.knots]).min() <= VANISHED * system.span:
            continue  # an arc has appeared or vanished, so plan again
        if errors.accurate:
            if _pulls_outwards(solved):
                break
            accepted, simpler = solved, without_idle_arcs(kinds, errors)
            if (simpler == kinds).all():
                break
            kinds = simpler
            continue
        settled = max(errors.state_parts.max(), errors.other_parts.max()) < 3
        if settled and errors.gap[bang].sum() > max(0.5, 10 * errors.gap[~bang].sum()):
            break  # the switching function has the wrong sign on a bang arc
        edges = split(edges, errors.parts)
    return accepted


def _blurred(system: System, edges: Array, kinds: Any) -> Any:
    """Mark the intervals beside a change of arc that are too wide to place it."""
    changes = (kinds[1:] != kinds[:-1]).any(axis=1) & ~np.isin(edges[1:-1], system.breaks)
    beside = np.append(changes, False) | np.append(False, changes)
    return beside & (np.diff(edges) > _JUNCTION_ACCURACY * system.tolerance * system.span)


def _pulls_outwards(solved: Solved) -> bool:
    """Tell whether a constraint that was held with equality would rather be left for a while."""
    impulses, scales = solved.candidate.impulses, solved.errors.scales
    total = np.cumsum(np.sum(impulses, axis=0) * scales.g, axis=0)
    fall = np.maximum.accumulate(np.maximum(total, 0)) - total
    return bool((fall > 1e-4 * scales.cost).any())
