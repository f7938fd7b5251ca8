"""epicore and its peers behind one interface. A module is imported only when it is used."""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import Any, ClassVar

from benchmarks.cases import Case

Setting = dict[str, Any]

EPICORE, SWEEP = "epicore", "NumPy sweep"
_CLASSES = {
    EPICORE: "ours.Epicore",
    SWEEP: "indirect.Sweep",
    "solve_bvp": "indirect.BoundaryValue",
    "CasADi Opti": "with_opti.Opti",
    "rockit": "with_rockit.Rockit",
    "YAPSS": "with_yapss.Yapss",
}
NAMES = tuple(_CLASSES)
PEERS = NAMES[1:]

# IPOPT's barrier adds about its tolerance to the objective for each active bound, so an objective
# scaled to 1 would need a needlessly tight tolerance.
OBJECTIVE_SIZE = 100
# The problems arrive scaled, and MUMPS's own scaling can slow a solve a hundredfold.
IPOPT_COLD = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
}
IPOPT_WARM = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}
WARM_MU = 1e-5  # the barrier parameter with which a re-solve starts


class NotApplicable(Exception):
    """The method has no way to state the problem."""


class Solver(ABC):
    """Made from a case and a setting: a mesh, a tolerance and one of `variants`."""

    variants: ClassVar[list[Setting]] = [{}]
    tolerances: ClassVar[tuple[float, ...]] = (1e-8, 1e-6, 1e-4, 1e-3)  # tightest first
    extras: ClassVar[list[Setting]] = []  # options that change the time but not the answer
    adaptive = False  # whether it refines its own mesh, so that the tolerance decides the error

    @abstractmethod
    def __init__(self, case: Case, **setting: Any) -> None: ...

    @abstractmethod
    def solve(self, value: float) -> float:
        """Return the optimal cost for this moved value, starting from the last answer if any."""


def load(name: str) -> type[Solver]:
    module, _, attribute = _CLASSES[name].partition(".")
    return getattr(import_module(f"{__name__}.{module}"), attribute)
