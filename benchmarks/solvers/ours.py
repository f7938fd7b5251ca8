"""epicore, as a user calls it."""

from typing import Any

import epicore as ec
from benchmarks.cases import Case
from benchmarks.solvers import Solver


class Epicore(Solver):
    adaptive = True

    def __init__(self, case: Case, **options: Any) -> None:
        self.problem, self.moved, self.options = case.build(), case.moved, options
        self.options.setdefault("tolerance", case.rtol)
        self.last: Any = None

    def solve(self, value: float) -> float:
        first = self.last is None
        problem = self.problem if first else self.problem.with_values(**{self.moved: value})
        self.last = ec.solve(problem, guess=self.last, **self.options)
        return self.last.cost
