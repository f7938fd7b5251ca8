"""The problems, each stated once and handed to every solver."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import epicore as ec
from benchmarks import ROOT
from epicore.papers import joshi, roy, zakary

Array = NDArray[np.float64]

MOVE = 1.1
PAPERS = {"zakary": zakary.problem, "roy": roy.problem, "joshi": joshi.problem}
# A cost weight if there is one, else the transmission rate, else an initial value.
MOVED = {
    "zakary": "K",
    "roy": "Q",
    "joshi": "B",
    "two_strain_tuberculosis": "B2",
    "seir_vaccination": "A",
    "linear_bang_bang": "x",
    "lotka_volterra_fishing": "x",
    "sir_lockdown_budget": "beta",
    "sir_flatten_curve": "beta",
    "bryson_denham": "v",
    "hager_linear_quadratic": "x",
    "singular_to_a_target": "x",
}


@dataclass(frozen=True)
class Case:
    """A problem as the arguments of `Model` and `ControlProblem`, and the value that moves.

    The cached properties are what the user of a peer would type, so they are never timed.
    """

    model: dict[str, Any]
    objective: dict[str, Any]
    moved: str
    rtol: float = 1e-6
    known_cost: float | None = None

    def build(self) -> ec.ControlProblem:
        """Return a new problem, with nothing derived or compiled yet."""
        return ec.ControlProblem(ec.Model(**self.model), **self.objective)

    @cached_property
    def problem(self) -> ec.ControlProblem:
        return self.build()

    @cached_property
    def value(self) -> float:
        return {**self.problem.constants, **self.problem.model.initial}[self.moved]

    @cached_property
    def sign(self) -> int:
        return 1 if self.problem.sense == "min" else -1

    @cached_property
    def bounds(self) -> Array:
        """The controls' lower bounds, then their upper bounds."""
        return np.array(list(self.problem.bounds.values())).T

    @cached_property
    def held(self) -> Array:
        return np.clip(list(self.problem.model.controls.values()), *self.bounds)

    @cached_property
    def targets(self) -> dict[int, float]:
        """The fixed end values, by the index of their state."""
        states = self.problem.model.states
        return {states.index(name): end for name, end in self.problem.terminal_state.items()}

    def initial(self, value: Any) -> list[Any]:
        return [value if n == self.moved else x for n, x in self.problem.model.initial.items()]

    @cached_property
    def symbols(self) -> tuple[list[sympy.Symbol], list[sympy.Symbol], sympy.Symbol]:
        """The states, the controls and the moving value."""
        x, u = (sympy.symbols(list(n)) for n in (self.problem.model.states, self.problem.controls))
        return (
            x,
            u,
            sympy.Symbol("unused" if self.moved in self.problem.model.states else self.moved),
        )

    @cached_property
    def formulas(self) -> tuple[list[sympy.Expr], sympy.Expr, list[sympy.Expr]]:
        """The rates, the running cost to minimise and the constraints, with numbers put in."""
        problem = self.problem
        fixed = {sympy.Symbol(n): v for n, v in problem.constants.items() if n != self.moved}
        return (
            [rate.subs(fixed) for rate in problem.model.equations.values()],
            self.sign * problem.running_cost.subs(fixed),
            [constraint.subs(fixed) for constraint in problem.constraints],
        )

    @cached_property
    def evaluate(self) -> Callable[[Any, Any, Any], Any]:
        """`formulas` as plain arithmetic on states, controls and the value, for any number type."""
        return sympy.lambdify(self.symbols, self.formulas, modules="math", cse=True)

    @cached_property
    def guess(self) -> Callable[[Array | float], Array]:
        """The states at any times, with the controls held."""

        def rates(t: float, x: Array) -> Any:
            return self.evaluate(x, self.held, self.value)[0]

        start = self.initial(self.value)
        return solve_ivp(rates, self.problem.horizon, start, rtol=1e-8, dense_output=True).sol

    @cached_property
    def scales(self) -> tuple[Array, float]:
        """The size of each state, and of the cost, with the controls held."""
        start, end = self.problem.horizon
        x = self.guess(np.linspace(start, end, 200))
        cost = np.abs(self.evaluate(x, self.held, self.value)[1]).mean() * (end - start)
        sizes = np.abs(x).max(axis=1)
        return np.where(sizes > 0, sizes, 1), float(cost) or 1.0


def stated(problem: ec.ControlProblem, moved: str) -> Case:
    """Turn a problem back into the text that its author typed."""
    model = problem.model
    return Case(
        {
            "equations": {name: str(rate) for name, rate in model.equations.items()},
            "parameters": dict(model.parameters),
            "initial": dict(model.initial),
            "controls": dict(model.controls),
        },
        {
            "running_cost": str(problem.running_cost),
            "parameters": dict(problem.parameters),
            "bounds": dict(problem.bounds),
            "horizon": problem.horizon,
            "sense": problem.sense,
        },
        moved,
    )


@cache
def cases() -> dict[str, Case]:
    """The three papers' problems, then the reference problems."""
    entries = json.loads((ROOT / "tests/control/reference_problems.json").read_text("utf-8"))
    return {name: stated(problem, MOVED[name]) for name, problem in PAPERS.items()} | {
        name: Case(entry["model"], entry["problem"], MOVED[name], entry["rtol"], entry["cost"])
        for name, entry in entries.items()
        if name in MOVED
    }
