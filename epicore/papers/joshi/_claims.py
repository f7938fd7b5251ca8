"""The collection that the paper's claims are added to, and what its checks share."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

from epicore import control
from epicore.claims import Claims, Evidence, identity, supplied
from epicore.papers.joshi._model import HORIZON, model, problem

if TYPE_CHECKING:
    from epicore.control import Solution

claims = Claims("Joshi, Lenhart, Hota and Agusto", folder="joshi")

NUMBERED = {f"lambda_{i}": f"lambda_{name}" for i, name in enumerate(model.states, start=1)}


def with_our_horizon(evidence: Evidence) -> Evidence:
    """Mark evidence as resting on the horizon that the paper omits."""
    return supplied(evidence, {"$T$": HORIZON})


def agrees(printed: Any, derived: Any, name: str = "f", show: bool = False) -> Evidence:
    """Compare formulas from the optimality conditions, where the paper numbers its adjoints."""
    within = control.pontryagin(problem)
    return identity(printed, derived, within=within, name=name, rename=NUMBERED, show=show)


@cache
def optimum(**values: float) -> Solution:
    """Solve the problem with these changes, once."""
    return control.solve(problem.with_values(**values))
