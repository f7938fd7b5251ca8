"""Self-checks for the exercises in the chapters on foundations."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from epicore.control import ControlProblem, solve
from epicore.exercises._compare import same
from epicore.exercises._feedback import self_check
from epicore.model import Model
from epicore.stability import equilibria, lyapunov

__all__ = [
    "check_damping",
    "check_halfway",
    "check_hopf",
    "check_isolation",
    "check_last_day",
    "check_lyapunov",
    "check_sweep",
    "check_tipping_point",
    "check_vaccination",
]

_GROUP_SIZES = {"core": 200, "others": 800}
_NEXT_GENERATION = np.array([[2.0, 0.1], [0.4, 0.5]])
_DOSES = 110


@self_check
def check_isolation(equations: Mapping[str, str]) -> Iterator[str]:
    """Check the flows of an SIR model in which cases are isolated at the rate ``q``.

    Examples
    --------
    >>> check_isolation({"S": "-beta*S*I/N", "I": "beta*S*I/N", "Q": "q*I", "R": "0"}).passed
    False
    """
    if not isinstance(equations, Mapping) or set(equations) != set("SIQR"):
        yield "Give a dict with an equation for each of S, I, Q and R."
        return
    names = Model(
        {"S": "beta*gamma*q*N", "I": "0", "Q": "0", "R": "0"},
        dict.fromkeys(["beta", "gamma", "q", "N"], 1),
        dict.fromkeys("SIQR", 1),
    )
    rates = {name: names.parse(text) for name, text in equations.items()}
    if (leak := sympy.simplify(sum(rates.values()))) != 0:
        yield f"Your rates add up to {leak}, not 0. What leaves one compartment must enter another."
    elif rates["S"].has(sympy.Symbol("Q")):
        yield "The isolated infect nobody and never become susceptible, yet S depends on Q."
    elif not same(rates["S"], names.parse("-beta*S*I/N")):
        yield "The susceptible should change by infection alone, as in the SIR model."
    elif not same(rates["Q"], names.parse("q*I - gamma*Q")):
        yield "Q has one inflow and one outflow. Each is a rate times the compartment it leaves."
    elif not same(rates["R"], names.parse("gamma*(I + Q)")):
        yield "People recover at the same rate whether they are isolated or not."


@self_check
def check_vaccination(doses: Mapping[str, float]) -> Iterator[str]:
    """Check that at most 110 doses bring the two-group town below its threshold.

    Examples
    --------
    >>> check_vaccination({"core": 22, "others": 88}).passed
    False
    """
    if not isinstance(doses, Mapping) or set(doses) != set(_GROUP_SIZES):
        yield 'Give a dict with the doses for "core" and for "others".'
    elif not all(count >= 0 for count in doses.values()):
        yield "Each number of doses must be zero or more."
    elif sum(doses.values()) > _DOSES:
        yield f"That takes {sum(doses.values()):g} doses, and there are only {_DOSES}."
    else:
        left = [1 - doses[group] / size for group, size in _GROUP_SIZES.items()]
        r0 = np.abs(np.linalg.eigvals(np.diag(left) @ _NEXT_GENERATION)).max()
        if r0 >= 1:
            yield f"That leaves $R_0 = {r0:.3f}$. In which group is the typical case?"


@self_check
def check_lyapunov(function: str) -> Iterator[str]:
    """Check a Lyapunov function for the SEIR model at or below its threshold.

    Examples
    --------
    >>> check_lyapunov("E + I").passed
    False
    """
    seir = Model(
        {
            "S": "mu - beta*S*I - mu*S",
            "E": "beta*S*I - (sigma + mu)*E",
            "I": "sigma*E - (gamma + mu)*I",
        },
        # R0 is exactly 1, where wrong weights have no slack to hide in.
        {"beta": 1.875, "sigma": 0.5, "gamma": 1.0, "mu": 0.25},
        {"S": 1, "E": 0, "I": 0},
    )
    for model in (seir, seir.with_values(beta=3, sigma=1, gamma=0.5, mu=1)):
        check = lyapunov(model, function, at=dict(seir.initial), region="S + E + I <= 1")
        vanishes, positive, falls = check.parts
        if not vanishes:
            yield "Your function is not zero at the disease-free equilibrium, where $S = 1$."
        elif not positive:
            yield "Your function is negative somewhere in the region."
        elif not falls:
            values = {**model.parameters, **(falls.point or {})}
            where = ", ".join(f"{name} = {value:.3g}" for name, value in values.items())
            yield f"Your function rises at {where}, although $R_0 = 1$ there."
            yield "Weigh $E$ against $I$ so that the terms in $E$ cancel in $V'$."
        if not check:
            return


@self_check
def check_hopf(a: float) -> Iterator[str]:
    """Check that the endemic state gains its stability at this speed of reporting.

    Examples
    --------
    >>> check_hopf(0.05).passed
    False
    """
    if not a > 0:
        yield "The rate $a$ must be positive."
        return
    model = Model(
        {"I": "0.4*I/(1 + M) - 0.2*I", "W": "a*(100*I - W)", "M": "0.03*(W - M)"},
        {"a": a},
        {"I": 0.01, "W": 1, "M": 1},
        infected=["I"],
    )
    below, above = (equilibria(model.with_values(a=k * a)).endemic[0] for k in (0.99, 1.01))
    if below.stable:
        yield "The equilibrium is still stable with slower news than that."
    elif not above.stable:
        yield "The equilibrium is still unstable there. Does $M$ follow at its own rate $b$?"


@self_check
def check_tipping_point(K: float, problem: ControlProblem) -> Iterator[str]:
    """Check that suppression and mitigation cost the same, to 0.2%, at the weight ``K``.

    Examples
    --------
    >>> model = Model({"x": "u"}, initial={"x": 0}, controls={"u": 0})
    >>> problem = ControlProblem(model, "K*u**2 - x", parameters={"K": 1}, horizon=1)
    >>> check_tipping_point(1, problem).passed  # convex, so there is one optimum
    False
    """
    if not K > 0:
        yield "The weight $K$ must be positive."
        return
    mild, hard = (solve(problem.with_values(K=K), guess=level) for level in (0.0, 0.6))
    if abs(mild.integral("u") - hard.integral("u")) < 0.01 * abs(hard.integral("u")):
        yield "Both guesses lead to the same optimum there. Stay nearer to $K = 400$."
    elif abs(hard.cost / mild.cost - 1) > 2e-3:
        cheaper, move = (
            ("Suppression", "Raise") if hard.cost < mild.cost else ("Mitigation", "Lower")
        )
        yield f"{cheaper} is still the cheaper there. {move} $K$."


@self_check
def check_last_day(day: float, problem: ControlProblem) -> Iterator[str]:
    """Check that full effort until ``day`` beats stopping 0.2 days earlier or later.

    Examples
    --------
    >>> model = Model({"x": "-u"}, initial={"x": 9}, controls={"u": 0})
    >>> problem = ControlProblem(model, "x + 2*u", bounds={"u": (0, 1)}, horizon=5)
    >>> check_last_day(3, problem)
    Correct.
    """
    start, end = problem.horizon
    if not start <= day <= end:
        yield f"The day must be between {start:g} and {end:g}."
        return
    ((low, high),) = problem.bounds.values()

    def cost(stop: float) -> float:
        return problem.cost(lambda t: high if t < stop else low)

    here = cost(day)
    for shift, word in ((-0.2, "earlier"), (0.2, "later")):
        if start <= day + shift <= end and cost(day + shift) < here:
            yield f"Stopping a little {word} costs less."


@self_check
def check_sweep(sweep: Callable[..., Any]) -> Iterator[str]:
    """Try ``sweep(f, g, law, x0, T, n)`` on a problem whose optimal control has a closed form.

    Examples
    --------
    >>> check_sweep(lambda f, g, law, x0, T, n: np.zeros(n + 1)).passed
    False
    """
    # Minimise the integral of x^2 + u^2, where x' = u - x.
    x0, T, n, root = 2.0, 1.2, 400, np.sqrt(2)
    conditions = (lambda x, u: u - x, lambda lam, x, u: lam - 2 * x, lambda x, lam: -lam / 2)
    u = np.asarray(sweep(*conditions, x0, T, n), dtype=float)
    t = np.linspace(0, T, n + 1)
    exact = -x0 * np.sinh(root * (T - t)) / (root * np.cosh(root * T) + np.sinh(root * T))
    first_pass = -x0 * np.exp(-T) * np.sinh(T - t)

    def near(target: Any) -> bool:
        return bool(np.abs(u - target).max() < 0.01 * np.abs(exact).max())

    if u.shape != t.shape:
        yield "Return the control at all n + 1 times of the grid, both ends included."
    elif not np.isfinite(u).all():
        yield "Your control is not finite. Is the step T/n?"
    elif near(exact):
        return
    elif near(0):
        yield "Your control is still the first guess. Update it with law(x, lam)."
    elif not near(np.append(u[:-1], 0)):
        yield "Your control is not zero at T. The adjoint starts from zero at T and runs backwards."
    elif u[0] > 0:
        yield "Your control has the wrong sign. A step backwards in time subtracts h*g."
    elif near(first_pass):
        yield "That is the result of one pass. Repeat until the control stops changing."
    else:
        yield "Your control is not the optimum. Check x[0] = x0, the step T/n and when you stop."


@self_check
def check_damping(damping: float) -> Iterator[str]:
    """Check that a damping is nearly the fastest for the regulator with the horizon 5.

    Examples
    --------
    >>> check_damping(0.5).passed
    False
    """
    if not 0 < damping <= 1:
        yield "The damping must be above 0 and at most 1."
        return
    largest = (2 * 5 / np.pi) ** 2
    slow, fast = 1 - damping * (1 + largest), 1 - damping
    if slow <= -1:
        yield f"The sweep diverges: each pass multiplies the slowest wave of error by {slow:.3g}."
    elif max(abs(slow), fast) > largest / (2 + largest) + 0.02:
        advice = "smaller" if abs(slow) > fast else "larger"
        yield f"The sweep converges, but a {advice} value is faster."


@self_check
def check_halfway(halfway: Callable[..., Any]) -> Iterator[str]:
    """Check that a rule for the values halfway between grid points is exact for cubics.

    Examples
    --------
    >>> check_halfway(lambda z: (z[:-1] + z[1:]) / 2).passed
    False
    """
    grid = np.arange(1.0, 9.0)[:, None]
    powers = np.arange(4)
    found, exact = np.asarray(halfway(grid**powers), dtype=float), (grid[:-1] + 0.5) ** powers
    if found.shape != exact.shape:
        yield "Return one row for each step: one fewer than z has, with as many columns."
        return
    wrong = ~np.isclose(found, exact)
    if wrong[1:-1].any():
        kind = ("constant", "straight line", "parabola", "cubic")[wrong[1:-1].any(axis=0).argmax()]
        yield f"Your rule is not exact for a {kind}. Fit a cubic through the four nearest points."
    elif wrong.any():
        yield "Your rule is right inside, but the first and last steps need one-sided weights."
