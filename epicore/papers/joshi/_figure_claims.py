"""Claims about Figures 1 to 5. They rest on the paper's captions and text, not on its images."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from epicore._show import Table
from epicore.claims import Evidence, all_of, close, condition
from epicore.model import simulate
from epicore.papers.joshi._claims import claims, optimum, with_our_horizon
from epicore.papers.joshi._model import HORIZON, model

if TYPE_CHECKING:
    from epicore.model import Run

# What each figure changes in Table 1, and the length in days that the text gives its campaign.
SCENARIOS: dict[str, tuple[dict[str, float], float]] = {
    "Table 1": ({}, 31),
    r"$\alpha_2 = 0.152$": ({"alpha2": 0.152}, 26),
    r"$\Lambda = 0.05$": ({"Lambda": 0.05}, 35),
    "$A = 10$": ({"A": 10}, 45),
    "$b = 2$": ({"b": 2}, 26.5),
}
# The lengths are given as approximate, and no horizon fits all five much more closely.
DAYS_ALLOWED = 2.5
RISES, FALLS = 1, -1


def _length(**values: float) -> float:
    (switch,) = optimum(**values).switch_times["E"]
    return switch


def _moves(runs: dict[str, Run], directions: dict[str, int]) -> Evidence:
    """Check that each quantity of the second run lies on the stated side of the first."""
    before, after = runs.values()
    gaps = [
        way * (after[x] - np.interp(after.t, before.t, before[x])) for x, way in directions.items()
    ]
    # Two campaigns are identical, up to the solver's error, until the first of them stops.
    holds = all(gap.min() > -1e-4 and gap[-1] > 1e-3 for gap in gaps)
    rows = [
        [f"${model.latex(model.parse(x))}$", *(f"{r[x][-1]:.2f}" for r in runs.values())]
        for x in directions
    ]
    summary = f"The curves {'lie' if holds else 'do not lie'} in the stated order. At the end:"
    return condition(holds, summary, Table(["millions", *runs], rows))


def _figure(label: str, directions: dict[str, int], baseline: float = 31) -> Evidence:
    values, printed = SCENARIOS[label]
    ours, usual = _length(**values), _length()
    lengths = {"days, Table 1": (baseline, usual), f"days, {label}": (printed, ours)}
    return with_our_horizon(
        all_of(
            _moves({"Table 1": optimum(), label: optimum(**values)}, directions),
            condition(
                (ours > usual) == (printed > baseline),
                f"The campaign becomes {'longer' if ours > usual else 'shorter'}:",
            ),
            close(lengths, atol=DAYS_ALLOWED, digits=3),
        )
    )


@claims.add(
    "joshi-horizon",
    where="The missing horizon",
    says="$T = 54$ is the whole day that best fits the five campaign lengths, but no $T$ gives "
    "all five to within a day.",
    chapter="control",
    beyond=True,
)
def horizon() -> Evidence:
    errors = {
        end: np.array([_length(horizon=end, **v) - days for v, days in SCENARIOS.values()])
        for end in range(HORIZON - 2, HORIZON + 3)
    }
    best = min(errors, key=lambda end: float(np.sum(errors[end] ** 2)))
    growing = bool((np.diff(list(errors.values()), axis=0) > 0).all())
    short, long = -errors[HORIZON].min(), errors[HORIZON].max()
    return condition(
        best == HORIZON and growing and min(short, long) > 1,
        f"From $T = {min(errors)}$ to {max(errors)} the sum of squared errors is least at {best}. "
        f"There one campaign is {short:.1f} days too short and another {long:.1f} too long. All "
        "five grow with $T$, so mending one worsens the other.",
    )


@claims.add(
    "joshi-no-singular-arc",
    where="Section 4, the singular case",
    says="No singular arc occurred in the simulations.",
    chapter="control",
)
def no_singular_arc() -> Evidence:
    days, rows, outcomes = np.linspace(0, HORIZON, 541), [], []
    for label, (values, _) in SCENARIOS.items():
        phi = optimum(**values).switching("E", days)
        (crossings,) = np.nonzero(np.diff(np.sign(phi)))
        slope = np.gradient(phi, days)[crossings].min(initial=np.inf)
        outcomes.append(len(crossings) == 1 and slope > 1e-4)
        rows.append([label, len(crossings), f"{slope:.2g}"])
    table = Table(["", r"zeros of $\phi$", r"$\phi'$ there"], rows)
    summary = r"A singular arc needs $\phi$ and $\phi'$ to vanish together."
    return with_our_horizon(condition(all(outcomes), summary, table))


@claims.add(
    "joshi-figure-1",
    where="Figure 1",
    says="With the campaign $S$ is smaller than without it, as people move to $S_1$ and $S_2$.",
    chapter="control",
)
def figure_1() -> Evidence:
    runs = {"no control": simulate(model, HORIZON, control=0), "optimal": optimum()}
    return with_our_horizon(_moves(runs, {"S": FALLS, "S1": RISES, "S2": RISES}))


@claims.add(
    "joshi-figure-2",
    where="Figure 2",
    says=r"Ten times $\alpha_2$ raises $S_2$, lowers $I$, and shortens the campaign from about 31 "
    "days to 26.",
    chapter="control",
)
def figure_2() -> Evidence:
    return _figure(r"$\alpha_2 = 0.152$", {"S2": RISES, "I": FALLS})


@claims.add(
    "joshi-figure-3",
    where="Figure 3",
    says=r"Ten times $\Lambda$ enlarges the classes, and lengthens the campaign from about 31 days "
    "to 35.",
    chapter="control",
)
def figure_3() -> Evidence:
    return _figure(r"$\Lambda = 0.05$", dict.fromkeys(model.states, RISES))


@claims.add(
    "joshi-figure-4",
    where="Figure 4",
    says="Valuing the susceptible, with $A = 10$, increases their numbers and lengthens the "
    "campaign from about 31 days to 45.",
    chapter="control",
)
def figure_4() -> Evidence:
    return _figure("$A = 10$", dict.fromkeys(["S1", "S2", "S + S1 + S2"], RISES))


@claims.add(
    "joshi-figure-5",
    where="Figure 5",
    says="Raising the bound to $b = 2$ lowers $S$ and $I$, raises $S_1$ and $S_2$, and shortens "
    "the campaign from about 31.5 days to 26.5.",
    chapter="control",
)
def figure_5() -> Evidence:
    return _figure("$b = 2$", {"S": FALLS, "S1": RISES, "S2": RISES, "I": FALLS}, baseline=31.5)
