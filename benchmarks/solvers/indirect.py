"""The two peers that solve Pontryagin's conditions: the textbook sweep and SciPy's solve_bvp."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import sympy
from scipy.integrate import solve_bvp, solve_ivp

from benchmarks.cases import Array, Case
from benchmarks.solvers import NotApplicable, Setting, Solver

_MOST_PASSES = 200
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class Indirect(Solver):
    """Derives the adjoint equations and the control law, which a user could also do by hand."""

    def __init__(self, case: Case, mesh: int, tolerance: float) -> None:
        if case.problem.constraints:
            raise NotApplicable("a state constraint")
        self.case, self.tolerance = case, tolerance
        self.t = np.linspace(*case.problem.horizon, mesh + 1)
        (x, u, value), (rates, cost, _) = case.symbols, case.formulas
        p = sympy.symbols(f"adjoint_:{len(x)}")
        hamiltonian = cost + sum(a * b for a, b in zip(p, rates, strict=True))
        slopes = [hamiltonian.diff(control) for control in u]
        curvatures = [slope.diff(control) for slope, control in zip(slopes, u, strict=True)]
        at_zero = [slope.xreplace(dict.fromkeys(u, sympy.S.Zero)) for slope in slopes]
        self.linear = [curvature == 0 for curvature in curvatures]
        self.rates = _compiled([x, u, value], [*rates, cost])
        self.adjoint_rates = _compiled([p, x, u, value], [-hamiltonian.diff(s) for s in x])
        self.parabolas = _compiled([x, p, value], list(zip(at_zero, curvatures, strict=True)))

    def law(self, x: Array, p: Array, value: float) -> Array:
        """Minimise H, a parabola or a line in each control, at all times at once."""
        parts = zip(self.parabolas(x, p, value), self.linear, *self.case.bounds, strict=True)
        return np.array(
            [
                np.where(slope > 0, low, high) if linear else np.clip(-slope / bend, low, high)
                for (slope, bend), linear, low, high in parts
            ]
        )


class Sweep(Indirect):
    """Lenhart and Workman (2007), chapter 4: RK4 both ways, then a convex combination."""

    variants: ClassVar[list[Setting]] = [{"damping": share} for share in (0.5, 0.2)]
    tolerances = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)

    def __init__(self, case: Case, mesh: int, tolerance: float, damping: float) -> None:
        if case.targets:
            raise NotApplicable("a fixed end state")
        super().__init__(case, mesh, tolerance)
        self.damping, self.h = damping, self.t[1] - self.t[0]
        self.u = np.tile(case.held, (mesh + 1, 1))

    def solve(self, value: float) -> float:
        for _ in range(_MOST_PASSES):
            x, cost = self._forward(value)
            change = self.law(x.T, self._backward(x, value).T, value).T - self.u
            if not np.isfinite(cost + change.sum()):
                raise ArithmeticError("diverged")
            if np.abs(change).sum() <= self.tolerance * np.abs(self.u).sum():
                return self.case.sign * cost
            self.u = self.u + self.damping * change
        raise ArithmeticError("did not converge")

    def _forward(self, value: float) -> tuple[Array, float]:
        u, h, middle = self.u, self.h, (self.u[1:] + self.u[:-1]) / 2

        def f(y: Array, u: Array) -> Array:
            return np.array(self.rates(y.tolist()[:-1], u.tolist(), value))

        y = np.tile([*self.case.initial(value), 0.0], (len(u), 1))  # the last column is the cost
        for i in range(len(u) - 1):
            k1 = f(y[i], u[i])
            k2 = f(y[i] + h / 2 * k1, middle[i])
            k3 = f(y[i] + h / 2 * k2, middle[i])
            k4 = f(y[i] + h * k3, u[i + 1])
            y[i + 1] = y[i] + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return y[:, :-1], y[-1, -1]

    def _backward(self, x: Array, value: float) -> Array:
        u, h = self.u, self.h
        x_middle, u_middle = (x[1:] + x[:-1]) / 2, (u[1:] + u[:-1]) / 2

        def g(p: Array, x: Array, u: Array) -> Array:
            return np.array(self.adjoint_rates(p.tolist(), x.tolist(), u.tolist(), value))

        p = np.zeros_like(x)
        for i in range(len(u) - 1, 0, -1):
            k1 = g(p[i], x[i], u[i])
            k2 = g(p[i] - h / 2 * k1, x_middle[i - 1], u_middle[i - 1])
            k3 = g(p[i] - h / 2 * k2, x_middle[i - 1], u_middle[i - 1])
            k4 = g(p[i] - h * k3, x[i - 1], u[i - 1])
            p[i - 1] = p[i] - h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return p


class BoundaryValue(Indirect):
    """States and adjoints as one vectorised boundary-value problem, scaled, on time 0 to 1."""

    variants: ClassVar[list[Setting]] = [
        {"mesh": mesh, "guess_adjoints": guess} for guess in (False, True) for mesh in (10, 60)
    ]
    tolerances = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
    adaptive = True

    def __init__(self, case: Case, mesh: int, tolerance: float, guess_adjoints: bool) -> None:
        super().__init__(case, mesh, tolerance)
        sizes, cost = case.scales
        self.n, self.span = len(sizes), self.t[-1] - self.t[0]
        self.scale = np.concatenate([sizes, cost / sizes])[:, None]
        x = case.guess(self.t)
        p = self._held_adjoints() if guess_adjoints else 0 * x
        self.s, self.y = np.linspace(0, 1, mesh + 1), np.vstack([x, p]) / self.scale

    def _held_adjoints(self) -> Array:
        def rates(t: float, p: Array) -> Any:
            return self.adjoint_rates(p, self.case.guess(t), self.case.held, self.case.value)

        back = self.t[::-1]
        return solve_ivp(rates, back[[0, -1]], np.zeros(self.n), t_eval=back).y[:, ::-1]

    def solve(self, value: float) -> float:
        n, scale = self.n, self.scale
        start = np.array(self.case.initial(value)) / scale[:n, 0]
        ends = [i if i in self.case.targets else n + i for i in range(n)]
        goal = np.array([self.case.targets.get(i, 0) for i in range(n)]) / scale[ends, 0]

        def point(y: Array) -> tuple[Array, Array, Array]:
            y = y * scale
            return y[n:], y[:n], self.law(y[:n], y[n:], value)

        def system(s: Array, y: Array) -> Array:
            p, x, u = point(y)
            rows = [*self.rates(x, u, value)[:-1], *self.adjoint_rates(p, x, u, value)]
            return np.array(np.broadcast_arrays(*rows)) * (self.span / scale)

        def boundary(first: Array, last: Array) -> Array:
            return np.concatenate([first[:n] - start, last[ends] - goal])

        result = solve_bvp(system, boundary, self.s, self.y, tol=self.tolerance)
        if not result.success:
            raise ArithmeticError("did not converge")
        self.s, self.y, h = result.x, result.y, np.diff(result.x)[:, None]
        _, x, u = point(result.sol((self.s[:-1, None] + h * (_GAUSS_NODES + 1) / 2).ravel()))
        weights = (h * _GAUSS_WEIGHTS / 2).ravel() * self.span
        return self.case.sign * float(self.rates(x, u, value)[-1] @ weights)


def _compiled(arguments: list[Any], results: list[Any]) -> Callable[..., Any]:
    return sympy.lambdify(arguments, results, modules="math", docstring_limit=0)
