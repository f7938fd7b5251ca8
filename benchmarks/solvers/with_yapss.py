"""YAPSS: pseudospectral collocation, with second derivatives by automatic differentiation."""

from typing import Any, ClassVar

import numpy as np
import yapss

from benchmarks.cases import Case
from benchmarks.solvers import IPOPT_COLD, OBJECTIVE_SIZE, WARM_MU, Setting, Solver


class Yapss(Solver):
    """``mesh`` equal segments of ``points`` collocation points each."""

    variants: ClassVar[list[Setting]] = [
        {"points": 10, "scheme": "lgl"},
        {"points": 4, "scheme": "lgr"},
    ]

    def __init__(self, case: Case, mesh: int, tolerance: float, points: int, scheme: str) -> None:
        (sizes, cost_size), (start, end) = case.scales, case.problem.horizon
        self.case, self.value = case, case.value
        self.last: Any = None
        self.ocp = ocp = yapss.Problem(
            name="case", nx=[len(sizes)], nu=[len(case.held)], nq=[1], nh=[len(case.formulas[2])]
        )
        ocp.functions.objective, ocp.functions.continuous = self._objective, self._continuous
        bounds = ocp.bounds.phase[0]
        bounds.initial_time.lower = bounds.initial_time.upper = start
        bounds.final_time.lower = bounds.final_time.upper = end
        bounds.control.lower[:], bounds.control.upper[:] = case.bounds
        bounds.path.upper[:] = 0
        for i, target in case.targets.items():
            bounds.final_state.lower[i] = bounds.final_state.upper[i] = target
        guess, times = ocp.guess.phase[0], np.linspace(start, end, 50)
        guess.time, guess.state = times, case.guess(times)
        guess.control = np.tile(case.held[:, None], len(times))
        scale = ocp.scale.phase[0]
        scale.state = scale.dynamics = sizes
        scale.integral, scale.time = [cost_size], end - start
        ocp.scale.objective = cost_size / OBJECTIVE_SIZE
        ocp.mesh.phase[0].collocation_points = mesh * [points]
        ocp.mesh.phase[0].fraction = mesh * [1 / mesh]
        ocp.spectral_method = scheme
        ocp.derivatives.method, ocp.derivatives.order = "auto", "second"
        for name, option in (IPOPT_COLD | {"tol": tolerance}).items():
            setattr(ocp.ipopt_options, name, option)

    def solve(self, value: float) -> float:
        self.value, state = value, self.ocp.bounds.phase[0].initial_state
        state.lower[:] = state.upper[:] = self.case.initial(value)
        if self.last is not None:
            self.ocp.guess.from_solution(self.last)
            self.ocp.ipopt_options.mu_init = WARM_MU
        self.last = self.ocp.solve()
        if self.last.nlp_info.ipopt_status not in (0, 1):
            raise ArithmeticError("did not converge")
        return self.case.sign * float(self.last.objective)

    def _objective(self, arg: Any) -> None:
        arg.objective = arg.phase[0].integral[0]

    def _continuous(self, arg: Any) -> None:
        phase = arg.phase[0]
        rates, running, constraints = self.case.evaluate(phase.state, phase.control, self.value)
        phase.dynamics[:], phase.integrand[:], phase.path[:] = rates, [running], constraints
