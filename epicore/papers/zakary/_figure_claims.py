"""Claims about Figures 2 to 7. They rest on the paper's captions and text, not on its images."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from epicore import control
from epicore._show import Table, number
from epicore.claims import Evidence, all_of, close, condition, corrected, ordered, search
from epicore.model import simulate
from epicore.papers.zakary._claims import claims, with_our_parameters
from epicore.papers.zakary._model import GAMMA, MU, model, problem
from epicore.stability import equilibria

if TYPE_CHECKING:
    from epicore.control import Solution

MIDDLE, END = 600, 1200
WEIGHTS = {f"$K = 10^{power}$": 10.0**power for power in (4, 5, 6, 7)}


@cache
def _optimum(**values: float) -> Solution:
    return control.solve(problem.with_values(**values))


def _by_weight(name: str) -> dict[str, float]:
    return {label: _optimum(K=K).at(MIDDLE)[name] for label, K in WEIGHTS.items()}


@claims.add(
    "zakary-figure-2",
    where="Figure 2(a, b)",
    says="With the optimal control there are fewer infected and more removed than without it.",
    chapter="control",
)
def figure_2_states() -> Evidence:
    free = simulate(model, END, control=0).at(MIDDLE)
    steered = _optimum(K=1e6).at(MIDDLE)
    rows = [[f"${x}(600)$", number(free[x], 4), number(steered[x], 4)] for x in "IR"]
    return with_our_parameters(
        condition(
            steered["I"] < free["I"] and steered["R"] > free["R"],
            "At the caption's $K = 10^6$:",
            Table(["", "no control", "optimal"], rows),
        )
    )


@claims.add(
    "zakary-figure-2-plateau",
    where="Figure 2(c)",
    says="At $K = 10^6$ the control holds near 0.1 in mid-campaign.",
    chapter="control",
)
def figure_2_plateau() -> Evidence:
    def plateau(label: str) -> Evidence:
        level = _optimum(K=WEIGHTS[label]).at(MIDDLE)["theta"]
        return close({label: (0.1, level)}, rtol=0.2, digits=4)

    return with_our_parameters(corrected(plateau("$K = 10^6$"), plateau("$K = 10^5$")))


@claims.add(
    "zakary-plateau-scale",
    where="The plateau at other rates",
    says="No other time scale, or split between death and removal, that fits Figure 1(b) brings "
    "the plateau at $K = 10^6$ near 0.1.",
    chapter="control",
    beyond=True,
)
def plateau_at_other_rates() -> Evidence:
    settled = problem.running_cost.subs(dict(equilibria(model).endemic[0].formula))
    names = [name for name in problem.constants if name != "theta"]
    cost = sp.lambdify(sp.symbols(["theta", *names]), settled)
    levels = np.linspace(0, 1, 2001)

    def stays_low(v: dict[str, float]) -> bool:
        rates = {**model.parameters, "mu": MU - v["shift"], "gamma": GAMMA + v["shift"]}
        values = {**problem.constants, **{name: v["c"] * rate for name, rate in rates.items()}}
        return bool(levels[cost(levels, *(values[name] for name in names)).argmin()] < 0.05)

    ranges = {"c": (1e-3, 1e2, "log"), "shift": (0, 0.999 * MU)}
    return search(stays_low, ranges, r"the $\theta$ with the cheapest equilibrium is below 0.05")


@claims.add(
    "zakary-figure-3",
    where="Figure 3",
    says="Towards the end the control fades to zero; meanwhile $R$ falls and $I$ rises again.",
    chapter="control",
)
def figure_3() -> Evidence:
    days = np.array([800, 1100, 1150, END])
    late = _optimum(K=1e5).at(days)
    theta, infected, removed = (late[name] for name in ("theta", "I", "R"))
    holds = theta[-1] < 1e-6 < theta[0] and infected[-1] > infected[0] and removed[-1] < removed[0]
    rows = [
        [int(day), f"{abs(u):.3f}", f"{i:.0f}", f"{r:.0f}"]
        for day, u, i, r in zip(days, theta, infected, removed, strict=True)
    ]
    table = Table(["day", r"$\theta$", "$I$", "$R$"], rows)
    return with_our_parameters(condition(holds, "At $K = 10^5$:", table))


@claims.add(
    "zakary-figure-4-control",
    where="Figure 4, the control",
    says="The smaller $K$ is, the larger the control.",
    chapter="control",
)
def figure_4_control() -> Evidence:
    levels = _by_weight("theta")
    return with_our_parameters(ordered(levels, "decreasing", r"$\theta(600)$", digits=3))


@claims.add(
    "zakary-figure-4",
    where="Figure 4",
    says="The larger $K$ is, the fewer are infected and the more are removed.",
    chapter="control",
)
def figure_4() -> Evidence:
    return with_our_parameters(
        all_of(
            ordered(_by_weight("I"), "decreasing", "$I(600)$", digits=4),
            ordered(_by_weight("R"), "increasing", "$R(600)$", digits=4),
        )
    )


@claims.add(
    "zakary-figure-5",
    where="Figure 5",
    says=r"At $K = 10^4$, the larger $\beta$ and $R_0$ are, the larger the control.",
    chapter="control",
)
def figure_5() -> Evidence:
    levels = {
        f"$R_0 = {r0}$": _optimum(K=1e4, beta=r0 * (MU + GAMMA)).at(MIDDLE)["theta"]
        for r0 in (0.4, 1.2, 1.5, 2, 2.8114, 4, 8)
    }
    return with_our_parameters(ordered(levels, "increasing", r"$\theta(600)$", digits=3))


@claims.add(
    "zakary-figure-6",
    where="Figure 6",
    says="At $K = 10^5$ the control does not depend on $S(0)$.",
    chapter="control",
)
def figure_6() -> Evidence:
    solutions = {start: _optimum(K=1e5, S=start) for start in (500, 1000, 2000, 4000)}

    def spread(days: np.ndarray) -> float:
        controls = np.array([best.at(days)["theta"] for best in solutions.values()])
        return float(np.ptp(controls, axis=0).max())

    rows = [
        [start, *(f"{best.at(day)['theta']:.4f}" for day in (0, 50, MIDDLE))]
        for start, best in solutions.items()
    ]
    table = Table(["$S(0)$", r"$\theta(0)$", r"$\theta(50)$", r"$\theta(600)$"], rows)
    always, later = spread(np.arange(END + 1)), spread(np.arange(50, END + 1))
    tolerance = 0.001
    return with_our_parameters(
        corrected(
            condition(always < tolerance, f"The controls differ by up to {always:.2f}.", table),
            condition(later < tolerance, f"From day 50 on they differ by at most {later:.4f}."),
        )
    )


@claims.add(
    "zakary-figure-7",
    where="Figure 7",
    says=r"With $S(0) = 10^5$ and $K = 2 \times 10^3$, the control grows with $I(0)$.",
    chapter="control",
)
def figure_7() -> Evidence:
    solutions = {start: _optimum(K=2e3, S=1e5, I=start) for start in (200, 2000, 20000)}

    def rises(day: int) -> Evidence:
        # Rounded, so that solver noise cannot pass for a trend.
        levels = {f"$I(0) = {i}$": round(s.at(day)["theta"], 3) for i, s in solutions.items()}
        return ordered(levels, "increasing", rf"$\theta({day})$")

    early = rises(50)
    transient = condition(early.holds, "It holds during the opening only.", *early.findings)
    return with_our_parameters(corrected(rises(MIDDLE), transient))
