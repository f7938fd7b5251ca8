"""Claims about the stability of the endemic equilibrium, which the paper only pictures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from epicore import stability
from epicore._show import Table, number
from epicore.claims import Evidence, all_of, condition, search
from epicore.model import simulate
from epicore.papers.roy._claims import claims
from epicore.papers.roy._model import TABLE_1, model, oscillating_model
from epicore.papers.roy._threshold_claims import (
    endemic_in_terms_of_unaware_infected,
    quadratic,
)


def endemic_growth_rates(values: Mapping[str, Any]) -> Any:
    """The largest real part of an eigenvalue at E*, for each set of parameters that has an E*."""
    names, columns = sp.symbols(list(values)), np.broadcast_arrays(*values.values())
    a1, a2, a3 = sp.lambdify(names, quadratic())(*columns)
    # This form of the positive root does not cancel when A2 is large.
    root = -2 * a3 / (a2 + np.sqrt(a2**2 + 4 * a1 * np.abs(a3)))
    jacobian = model.jacobian().xreplace(endemic_in_terms_of_unaware_infected())
    entries = sp.lambdify([sp.Symbol("Im"), *names], list(jacobian))(root, *columns)
    matrices = np.stack(np.broadcast_arrays(*entries), axis=-1).reshape(-1, *jacobian.shape)
    return np.linalg.eigvals(matrices[np.ravel(a3) < 0]).real.max(axis=1)


def _attracts_in_the_plane(*plane: str) -> Evidence:
    limit = stability.equilibria(model).endemic[0]

    def converges(start: dict[str, float]) -> bool:
        end = simulate(model.with_values(**start), 1500).at(1500)
        return all(abs(end[x] / limit[x] - 1) < 1e-3 for x in plane)

    target = ", ".join(number(limit[x], 4) for x in plane)
    what = (
        f"from a random start in that plane, the solution is within 0.1% of ({target}) by day 1500"
    )
    return search(converges, dict.fromkeys(plane, (1, 1000, "log")), what, samples=12)


@claims.add(
    "roy-figure-2",
    where="Figure 2",
    says="In the plane of $S_-$ and $I_-$, solutions from different starts approach $E^*$.",
    chapter="stability",
)
def figure_2() -> Evidence:
    return _attracts_in_the_plane("Sm", "Im")


@claims.add(
    "roy-figure-3",
    where="Figure 3",
    says="In the plane of $S_+$ and $I_+$, solutions from different starts approach $E^*$.",
    chapter="stability",
)
def figure_3() -> Evidence:
    return _attracts_in_the_plane("Sp", "Ip")


@claims.add(
    "roy-routh-hurwitz",
    where="Stability of the endemic point",
    says="With Table 1, $E^*$ passes the Routh-Hurwitz test.",
    chapter="stability",
    beyond=True,
)
def routh_hurwitz() -> Evidence:
    point = stability.equilibria(model).endemic[0]
    test = stability.routh_hurwitz(stability.characteristic_polynomial(model, at=point))
    rows = [
        [rf"$\Delta_{k}$", number(value, 4)] for k, value in enumerate(test.values or [], start=1)
    ]
    return condition(test.stable is True, "The Hurwitz determinants:", Table(["", "value"], rows))


@claims.add(
    "roy-stable-nearby",
    where="Stability near Table 1",
    says="$E^*$ stays stable when any one parameter moves by up to a factor of 1000, or all move "
    "by up to a factor of 10.",
    chapter="stability",
    beyond=True,
)
def stable_nearby() -> Evidence:
    count = len(TABLE_1)
    decades = {
        "one at a time": np.kron(np.eye(count), np.linspace(-3, 3, 61)),
        "all at random": np.random.default_rng(0).uniform(-1, 1, (count, 20_000)),
    }
    rows: list[list[Any]] = []
    for label, shifts in decades.items():
        values = {n: v * 10**row for (n, v), row in zip(TABLE_1.items(), shifts, strict=True)}
        rates = endemic_growth_rates(values)
        rows.append([label, shifts.shape[1], rates.size, int((rates < 0).sum())])
    return condition(
        all(endemic == stable for *_, endemic, stable in rows),
        "The eigenvalues at $E^*$, in sets of parameters:",
        Table(["", "sets", "with $R_0 > 1$", "stable"], rows),
        method="sampling",
    )


@claims.add(
    "roy-hopf",
    where="A Hopf bifurcation",
    says="$E^*$ is not always stable. With a deadlier disease and slower media it loses stability "
    r"as $\eta_0$ falls.",
    chapter="stability",
    beyond=True,
)
def hopf() -> Evidence:
    point = stability.equilibria(oscillating_model).endemic[0]
    leading = point.eigenvalues[0]
    diagram = stability.bifurcation_diagram(oscillating_model, "eta0", (0.003, 0.05), log=True)
    crossings = [f"{p.value:.7f}" for p in diagram.points if p.kind == "Hopf"]
    return all_of(
        condition(
            leading.real > 0 and leading.imag != 0,
            rf"At $\eta_0 = 0.006$ two eigenvalues are "
            rf"${leading.real:.6f} \pm {abs(leading.imag):.6f}\,i$.",
        ),
        condition(
            len(crossings) == 1,
            rf"They cross the imaginary axis at $\eta_0 = {', '.join(crossings)}$.",
        ),
    )


@claims.add(
    "roy-cycle",
    where="Recurrent outbreaks",
    says="Beyond the Hopf point the solution settles on a cycle of outbreaks.",
    chapter="stability",
    beyond=True,
)
def cycle() -> Evidence:
    days = np.linspace(32_000, 40_000, 32_001)
    unaware = simulate(oscillating_model, days[-1]).at(days)["Im"]
    peaks = 1 + np.flatnonzero(np.diff(np.sign(np.diff(unaware))) < 0)
    peaks = peaks[unaware[peaks] > 1]
    mantissa, exponent = f"{unaware.min():.0e}".split("e")
    periods, heights = np.diff(days[peaks]), unaware[peaks]
    if periods.size < 2:
        return condition(False, "The outbreaks do not recur.")
    return condition(
        np.ptp(periods) < 1e-3 * periods.mean() and np.ptp(heights) < 1e-3 * heights.mean(),
        f"From day 32,000 to 40,000, outbreaks agree to 0.1%. They come every {periods.mean():.0f} "
        f"days, and $I_-$ swings between {heights.mean():.1f} and "
        rf"${mantissa} \times 10^{{{int(exponent)}}}$.",
    )
