"""Claims about what the optimal controls do: Figures 7 and 8, and the objective (13)."""

from functools import cache

import numpy as np

from epicore import control
from epicore._show import Table
from epicore.claims import Evidence, all_of, condition, supplied
from epicore.model import Run, simulate
from epicore.papers.roy._claims import claims
from epicore.papers.roy._control_claims import optimum
from epicore.papers.roy._model import INCIDENCE, infection_problem, model, problem
from epicore.papers.roy._pulses import pulses

END = 100
WEIGHTS = {f"$10^{power}$": 10.0**power for power in (4, 5, 6)}
OUR_WEIGHTS = {"the weights": "$P = Q = 10^4$, $10^5$ and $10^6$"}


@cache
def _fewest_infections() -> control.Solution:
    return control.solve(infection_problem, method="collocation")


def _uncontrolled() -> Run:
    return simulate(model, END)


def _switched_off() -> Run:
    return simulate(problem.model, END, control={"u1": 0, "u2": 0})


@claims.add(
    "roy-figure-7",
    where="Figure 7",
    says="Under the optimal controls both unaware classes shrink and both aware classes grow.",
    chapter="control",
)
def figure_7() -> Evidence:
    directions = {"Sm": -1, "Sp": 1, "Im": -1, "Ip": 1}
    baselines = {
        "day 0": model.initial,
        "model (2)": _uncontrolled().at(END),
        "$u = (0, 0)$": _switched_off().at(END),
    }
    optima = {f"optimal, {label}": optimum(weight).at(END) for label, weight in WEIGHTS.items()}
    fitting = sum(
        all(way * (steered[x] - baseline[x]) > 0 for x, way in directions.items())
        for steered in optima.values()
        for baseline in baselines.values()
    )
    rows = [
        [label, *(f"{state[x]:.1f}" if x == "Sp" else f"{state[x]:.0f}" for x in directions)]
        for label, state in {**baselines, **optima}.items()
    ]
    evidence = condition(
        fitting > 0,
        "The paper names no baseline, so we try three. All rows but the first are for day 100.",
        Table(["", *(f"${model.notation[x]}$" for x in directions)], rows),
        f"Of the nine pairs of an optimum and a baseline, {fitting} show all four changes.",
    )
    return supplied(evidence, OUR_WEIGHTS)


@claims.add(
    "roy-figure-8",
    where="Figure 8",
    says="Both optimal controls increase with time.",
    chapter="control",
)
def figure_8() -> Evidence:
    days = np.array([0, 50, 90, END])
    courses = {
        f"$u_{i}$, {label}": optimum(weight).at(days)[f"u{i}"]
        for i in (1, 2)
        for label, weight in WEIGHTS.items()
    }
    rows = [[label, *(f"{abs(u):.3f}" for u in course)] for label, course in courses.items()]
    conditions = control.pontryagin(problem)
    final = {xi: conditions.transversality[x] for x, xi in conditions.adjoint_symbols.items()}
    ends = [law.xreplace(final) for law in conditions.control_law.values()]
    computed = condition(
        all((np.diff(course) > 0).all() for course in courses.values()),
        "The controls on four days:",
        Table(["", *(f"day {day}" for day in days)], rows),
    )
    return all_of(
        supplied(computed, OUR_WEIGHTS),
        condition(
            any(end != 0 for end in ends),
            f"For any weights, the control law at $t_f$ gives $u = ({ends[0]}, {ends[1]})$.",
            method="proof",
        ),
    )


@claims.add(
    "roy-objective",
    where="Equation (13) and Section 5",
    says="Minimising (13) widens the aware population, and so slows the disease.",
    chapter="control",
)
def objective() -> Evidence:
    optima: dict[str, Run] = {"$1$": simulate(problem.model, END, control=pulses(10).control)}
    optima |= {label: optimum(weight) for label, weight in WEIGHTS.items()}
    baseline = _uncontrolled().integral(INCIDENCE)
    infections = {f"optimal, {label}": run.integral(INCIDENCE) for label, run in optima.items()}
    everything = {
        "model (2)": baseline,
        **infections,
        "$u = (0, 0)$": _switched_off().integral(INCIDENCE),
    }
    evidence = condition(
        min(infections.values()) < baseline,
        "New infections in 100 days, which should be fewer than in model (2):",
        Table(["", "infections"], ([label, f"{n:.0f}"] for label, n in everything.items())),
    )
    return supplied(evidence, {"the weights": "$P = Q$ from 1 to $10^6$"})


@claims.add(
    "roy-counting-infections",
    where="Counting infections",
    says="An objective that counts new infections leaves fewer in 100 days than model (2) does.",
    chapter="control",
    beyond=True,
)
def counting_infections() -> Evidence:
    ours, baseline = (run.integral(INCIDENCE) for run in (_fewest_infections(), _uncontrolled()))
    return condition(ours < baseline, f"Its optimum has {ours:.0f}, against {baseline:.0f}.")


@claims.add(
    "roy-postponement",
    where="After the horizon",
    says="Those infections are postponed, not prevented.",
    chapter="control",
    beyond=True,
)
def postponement() -> Evidence:
    best = _fewest_infections()
    afterwards = model.with_values(**{x: best.at(END)[x] for x in model.states})
    ours = best.integral(INCIDENCE) + simulate(afterwards, END).integral(INCIDENCE)
    baseline = simulate(model, 2 * END).integral(INCIDENCE)
    return condition(
        ours > baseline,
        f"If model (2) takes over on day 100, the total by day 200 is {ours:.0f}, against "
        f"{baseline:.0f} with model (2) throughout.",
    )
