"""Claims about the disease-free state under constant education."""

import sympy as sp

from epicore import stability
from epicore._budget import factored
from epicore.claims import Evidence, all_of, close, condition, corrected, identity, search, sign
from epicore.model import simulate
from epicore.papers.joshi._claims import claims
from epicore.papers.joshi._model import active_model, model, problem

E = sp.Symbol("E")
UNEDUCATED = "(Lambda/((alpha1 + alpha2)*E + d))"
DISEASE_FREE = {
    "S": UNEDUCATED,
    "S1": f"{UNEDUCATED}*alpha1*E/d",
    "S2": f"{UNEDUCATED}*alpha2*E/d",
}
TRANSMISSION = "beta1*{S} + beta2*{S1} + beta3*{S2}".format(**DISEASE_FREE)
GROWTH = f"{TRANSMISSION} - d - gamma"
EIGENVALUES = ["-(alpha1 + alpha2)*E - d", "-d", "-d", GROWTH]


def _r0() -> sp.Expr:
    return stability.reproduction_number(model).formula


def _has_eigenvalues(states: int, expected: list[str]) -> Evidence:
    """Compare characteristic polynomials of the leading block of the disease-free Jacobian."""
    z = sp.Symbol("z")
    jacobian = model.jacobian()[:states, :states].subs("I", 0)
    point = stability.reproduction_number(model).disease_free_formula
    derived = factored((z * sp.eye(states) - jacobian).det(method="berkowitz")).subs(dict(point))
    return identity(sp.prod(z - model.parse(value) for value in expected), derived)


def _growth_has_the_sign_of_r0_less_one() -> Evidence:
    return identity(GROWTH, model.parse("d + gamma") * (_r0() - 1), within=model)


@claims.add(
    "joshi-disease-free",
    where="Section 2, the disease-free state",
    says=r"With $E = e$ and no infection, $S^* = \Lambda/((\alpha_1 + \alpha_2) e + d)$ and "
    r"$S_i^* = \alpha_i e S^*/d$.",
    chapter="stability",
)
def disease_free() -> Evidence:
    point = stability.reproduction_number(model).disease_free_formula
    names = {"S": "S^*", "S1": "S_1^*", "S2": "S_2^*"}
    return identity(
        {names[x]: DISEASE_FREE[x] for x in names},
        {names[x]: point[x] for x in names},
        within=model,
        show=False,
    )


@claims.add(
    "joshi-r0",
    where="Equation (2.3)",
    says=r"$F = \beta_1 S^* + \beta_2 S_1^* + \beta_3 S_2^*$, $V = d + \gamma$ and $R_0 = F/V$.",
    chapter="stability",
)
def reproduction_number() -> Evidence:
    r0 = stability.reproduction_number(model)
    return identity(
        {"F": TRANSMISSION, "V": "d + gamma", "R_0": f"({TRANSMISSION})/(d + gamma)"},
        {"F": r0.F[0, 0], "V": r0.V[0, 0], "R_0": r0.formula},
        within=model,
        show=False,
    )


@claims.add(
    "joshi-r0-values",
    where="Section 4 and the caption of Figure 3",
    says=r"Without education $R_0 = 2.0513$, and ten times the recruitment makes it $20.5128$.",
    chapter="stability",
)
def reproduction_values() -> Evidence:
    values = {
        rf"$\Lambda = {rate}$": (
            printed,
            float(stability.reproduction_number(model.with_values(Lambda=rate))),
        )
        for rate, printed in ((0.005, 2.0513), (0.05, 20.5128))
    }
    return close(values, atol=5e-5)


@claims.add(
    "joshi-critical-education",
    where="How much education",
    says="With Table 1, constant education brings $R_0$ below 1 once $e$ passes 0.356, well within "
    "the bound $b = 0.85$.",
    chapter="stability",
    beyond=True,
)
def critical_education() -> Evidence:
    (root,) = sp.solve(_r0().subs(model.parameters) - 1, E)
    most = problem.bounds["E"][1]
    at_most = float(stability.reproduction_number(model.with_values(E=most)))
    return all_of(
        close({"$e$ at $R_0 = 1$": (0.356, float(root))}, atol=5e-4, headers=("stated", "root")),
        condition(
            at_most < 1, f"That is the only root, and $R_0 = {at_most:.3f}$ at $e = {most}$."
        ),
    )


@claims.add(
    "joshi-floor",
    where="What education cannot do",
    says=r"With the $\Lambda = 0.05$ of Figure 3, no level of education brings $R_0$ below 1.",
    chapter="stability",
    beyond=True,
)
def floor() -> Evidence:
    values = {**model.parameters, "Lambda": 0.05}
    r0 = _r0().subs({name: sp.Rational(str(value)) for name, value in values.items()})
    return all_of(
        sign(factored(r0 - 1), "positive", within=model, name="R_0 - 1"),
        condition(
            float(limit := sp.limit(r0, E, sp.oo)) > 1,
            f"As $E$ grows, $R_0$ tends to {float(limit):.2f}.",
            method="proof",
        ),
    )


@claims.add(
    "joshi-local-stability",
    where="Lemma 2.2, stability",
    says=r"The disease-free state $\mathcal{E}_0$ is locally asymptotically stable if $R_0 < 1$.",
    chapter="stability",
)
def local_stability() -> Evidence:
    # Where no rate depends on R, an equilibrium stays one when R is moved.
    isolated = not model.jacobian()[:, -1].is_zero_matrix
    spectrum = all_of(_has_eigenvalues(4, EIGENVALUES), _growth_has_the_sign_of_r0_less_one())
    below = stability.equilibria(active_model.with_values(E=0.5)).disease_free[0]
    return corrected(
        condition(
            isolated,
            r"No equation contains $R$, so every point that differs from $\mathcal{E}_0$ in $R$ "
            "alone is an equilibrium too, and does not return. One eigenvalue is zero.",
            method="proof",
        ),
        condition(
            spectrum.holds and below.stable is True,
            r"It holds for $(S, S_1, S_2, I)$, whose eigenvalues are $-d$ twice, "
            r"$-(\alpha_1 + \alpha_2) e - d$ and $(d + \gamma)(R_0 - 1)$.",
            method=spectrum.method,
        ),
        survives=condition(spectrum.holds, "A small outbreak dies out.", method=spectrum.method),
    )


@claims.add(
    "joshi-instability",
    where="Lemma 2.2, instability",
    says=r"$\mathcal{E}_0$ is unstable if $R_0 > 1$.",
    chapter="stability",
)
def instability() -> Evidence:
    found = all_of(_has_eigenvalues(5, [*EIGENVALUES, "0"]), _growth_has_the_sign_of_r0_less_one())
    summary = r"One eigenvalue of the full Jacobian is $(d + \gamma)(R_0 - 1)$."
    return condition(found.holds, summary, method=found.method)


@claims.add(
    "joshi-extinction",
    where="Large outbreaks",
    says="If $R_0 < 1$, the infection dies out from every start, and not only from nearby ones.",
    chapter="stability",
    beyond=True,
)
def extinction() -> Evidence:
    def dies_out(values: dict[str, float]) -> bool:
        return bool(simulate(model.with_values(**values), 1e5).at(1e5)["I"] < 1e-6)

    def below_threshold(values: dict[str, float]) -> bool:
        return float(stability.reproduction_number(model.with_values(**values))) < 0.95

    ranges = {
        "E": (0, 2),
        **dict.fromkeys(["beta1", "beta2", "beta3"], (1e-4, 1e-2, "log")),
        **dict.fromkeys(["S", "S1", "S2", "I"], (0.01, 20, "log")),
    }
    what = "from a random start, with random infection rates and $R_0 < 0.95$, $I$ tends to zero"
    return search(dies_out, ranges, what, samples=20, assuming=below_threshold)


@claims.add(
    "joshi-endemic",
    where="Above the threshold",
    says="The five equations have no endemic equilibrium. With Table 1, the four for the active "
    "classes have one, which is stable, whenever $R_0 > 1$.",
    chapter="stability",
    beyond=True,
)
def endemic() -> Evidence:
    def has_one_stable_point(values: dict[str, float]) -> bool:
        trial = active_model.with_values(**values)
        expected = [True] if float(stability.reproduction_number(trial)) > 1 else []
        return [point.stable for point in stability.equilibria(trial).endemic] == expected

    what = "the active classes have one stable endemic point if $R_0 > 1$, and otherwise none"
    return all_of(
        sign(model.equations["R"], "positive", within=model, name="R'"),
        search(has_one_stable_point, {"E": (0, 0.85)}, what, samples=20),
    )
