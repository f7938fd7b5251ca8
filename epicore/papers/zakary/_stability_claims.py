"""Claims of the paper's section on steady states."""

from functools import cache

import sympy as sp

from epicore import stability
from epicore._budget import factored
from epicore.claims import Evidence, all_of, condition, corrected, identity, search, sign
from epicore.model import simulate
from epicore.papers.zakary._claims import claims
from epicore.papers.zakary._model import model

S, I = sp.symbols("S I")
R0 = "(beta/(mu + gamma))"
ABOVE_THRESHOLD = {"beta": "(gamma + mu)*(1 + r)"}
BELOW_THRESHOLD = {"beta": "(gamma + mu)/(1 + r)"}


def _disease_free() -> dict[str, sp.Expr]:
    return dict(stability.reproduction_number(model).disease_free_formula)


@cache
def _endemic() -> dict[str, sp.Expr]:
    return dict(stability.equilibria(model).endemic[0].formula)


def _jacobian_when_disease_free() -> sp.Matrix:
    return model.jacobian()[:2, :2].subs(_disease_free()).applyfunc(sp.cancel)


@cache
def _endemic_coefficients() -> list[sp.Expr]:
    polynomial = stability.characteristic_polynomial(model, at=_endemic(), states=["S", "I"])
    return list(polynomial.coefficients[1:])


@claims.add(
    "zakary-disease-free",
    where="Section 3.1",
    says=r"Without infection the susceptibles settle at $\Gamma/(\mu + \theta)$.",
    chapter="stability",
)
def disease_free() -> Evidence:
    return identity("Gamma/(mu + theta)", _disease_free()["S"], within=model, name="S_0")


@claims.add(
    "zakary-r0",
    where="Equation (6)",
    says=r"The reproduction number is $R_0 = \beta/(\mu + \gamma)$.",
    chapter="stability",
)
def reproduction_number() -> Evidence:
    return identity(R0, stability.reproduction_number(model).formula, within=model, name="R_0")


@claims.add(
    "zakary-local-stability",
    where="Proposition 2.1.1",
    says="$E_0$ is locally asymptotically stable when $R_0 < 1$, and loses that stability when "
    "$R_0$ passes 1.",
    chapter="stability",
)
def local_stability() -> Evidence:
    jacobian = _jacobian_when_disease_free()
    printed = [["-mu - theta", "-beta"], [0, "beta - gamma - mu"]]
    return all_of(
        identity(printed, jacobian, within=model, name="J(E_0)"),
        sign(jacobian[1, 1], "negative", within=model, name="J_{22}", given=BELOW_THRESHOLD),
        sign(jacobian[1, 1], "positive", within=model, name="J_{22}", given=ABOVE_THRESHOLD),
    )


@claims.add(
    "zakary-extinction",
    where="Proposition 2.1.2",
    says=r"If $R_0 < 1$ then $I' < (\beta - \gamma - \mu) I$, and $I$ tends to zero.",
    chapter="stability",
)
def extinction() -> Evidence:
    slack = factored(model.parse("(beta - gamma - mu)*I") - model.equations["I"])
    return sign(slack, "positive", within=model, name=r"(\beta - \gamma - \mu) I - I'")


@claims.add(
    "zakary-global-stability",
    where="Theorem 2.1.1",
    says="If $R_0 < 1$, every solution tends to $E_0$.",
    chapter="stability",
)
def global_stability() -> Evidence:
    def converges(v: dict[str, float]) -> bool:
        values = {name: value for name, value in v.items() if name != "R0"}
        leaving, removal = v["mu"] + v["theta"], v["mu"] + v["gamma"]
        horizon = 30 / min(leaving, removal * (1 - v["R0"]))
        end = simulate(model.with_values(beta=v["R0"] * removal, **values), horizon).at(horizon)
        limit = model.parameters["Gamma"] / leaving
        return bool(abs(end["S"] - limit) + abs(end["I"]) < 1e-5 * limit)

    ranges = {
        "R0": (0.05, 0.95),
        **dict.fromkeys(["mu", "gamma", "theta"], (1e-3, 1, "log")),
        **dict.fromkeys(["S", "I"], (0.1, 1e4, "log")),
    }
    what = "from a random start, with random rates and $R_0 < 1$, the solution reaches $E_0$"
    return search(converges, ranges, what, samples=30)


@claims.add(
    "zakary-comparison-step",
    where="Proof of Theorem 2.1.1",
    says=r"Once $I \le \epsilon$, $S' \ge \Gamma - \beta\epsilon S - (\mu + \theta) S$.",
    chapter="stability",
)
def comparison_step() -> Evidence:
    # The bounds are tightest at epsilon = I.
    incidence = model.parse("Gamma - (mu + theta)*S") - model.equations["S"]
    printed = sp.lambdify([S, I], (model.parse("beta*I*S") - incidence).subs(model.constants))
    return corrected(
        search(
            lambda v: printed(v["S"], v["I"]) >= 0,
            dict.fromkeys("SI", (0.01, 100, "log")),
            r"the stated bound, with $\epsilon = I$",
        ),
        all_of(
            condition(
                bool(sign(incidence, "positive")),
                r"The incidence is positive and below $\beta I$, so $S'$ lies between "
                r"$\Gamma - \beta\epsilon - (\mu + \theta) S$ and $\Gamma - (\mu + \theta) S$.",
                method="proof",
            ),
            sign(
                factored(model.parse("beta*I") - incidence),
                "positive",
                within=model,
                name=r"\beta I - \text{incidence}",
            ),
        ),
        survives=claims["zakary-global-stability"].evidence,
    )


@claims.add(
    "zakary-threshold-case",
    where="At the threshold",
    says="At $R_0 = 1$ exactly, $I$ still falls: the “only if” of Proposition 2.1.1 overlooks this "
    "one value.",
    chapter="stability",
    beyond=True,
)
def threshold_case() -> Evidence:
    return sign(
        model.equations["I"], "negative", within=model, name="I'", given={"beta": "gamma + mu"}
    )


@claims.add(
    "zakary-endemic-balance",
    where="Equations (7)-(10)",
    says=r"At an endemic equilibrium $S = (\Gamma - (\gamma + \mu) I)/(\mu + \theta)$ and "
    "$I = (R_0 - 1) S$.",
    chapter="stability",
)
def endemic_balance() -> Evidence:
    rates = model.equations
    (susceptible,) = sp.solve(rates["S"] + rates["I"], S)
    (infected,) = sp.solve(sp.cancel(rates["I"] / I), I)
    printed = {"S": "(Gamma - (gamma + mu)*I)/(mu + theta)", "I": f"({R0} - 1)*S"}
    return identity(printed, {"S": susceptible, "I": infected}, within=model, show=False)


@claims.add(
    "zakary-endemic",
    where="Equations (11)-(13)",
    says=r"The endemic equilibrium has $S^* = \Gamma/(\mu + \theta + (R_0 - 1)(\gamma + \mu))$ and "
    "$I^* = (R_0 - 1) S^*$.",
    chapter="stability",
)
def endemic() -> Evidence:
    susceptible = f"Gamma/(mu + theta + ({R0} - 1)*(gamma + mu))"
    printed = {"S^*": susceptible, "I^*": f"({R0} - 1)*{susceptible}"}
    return identity(printed, {"S^*": _endemic()["S"], "I^*": _endemic()["I"]}, within=model)


@claims.add(
    "zakary-endemic-stability",
    where="Theorem 2.2.1 and (14)",
    says="$E_e$ is locally asymptotically stable when $R_0 > 1$, because the printed coefficients "
    "$a_1$ and $a_2$ of its characteristic equation are positive.",
    chapter="stability",
)
def endemic_stability() -> Evidence:
    a1, a2 = _endemic_coefficients()
    printed = {
        "a_1": "theta + beta - gamma",
        "a_2": "(-beta + gamma - mu)*(gamma + mu)*(-theta - beta + gamma)/beta",
    }
    repair = "(gamma + mu)*(beta - gamma - mu)*(beta - gamma + theta)/beta"
    signs = all_of(*(sign(a, "positive", within=model, given=ABOVE_THRESHOLD) for a in (a1, a2)))
    return corrected(
        identity(printed, {"a_1": a1, "a_2": a2}, within=model),
        condition(
            bool(identity(repair, a2, within=model)),
            r"The factor $(\gamma - \beta - \mu)$ should be $(\gamma - \beta + \mu)$.",
            method="proof",
        ),
        survives=condition(
            signs.holds,
            "The derived $a_1$ and $a_2$ are positive whenever $R_0 > 1$.",
            method=signs.method,
        ),
    )


@claims.add(
    "zakary-no-cycles",
    where="Global stability",
    says="There are no cycles, so for $R_0 > 1$ every solution that starts with infection tends to "
    "$E_e$.",
    chapter="stability",
    beyond=True,
)
def no_cycles() -> Evidence:
    divergence = stability.dulac(model, "1/(S*I)", states=["S", "I"]).expression
    return sign(divergence, "negative", within=model, name=r"\nabla\cdot(Bf)")


@claims.add(
    "zakary-prevalence",
    where="What awareness cannot do",
    says=r"No constant $\theta$ changes the share of active people who are infected in the end.",
    chapter="stability",
    beyond=True,
)
def prevalence() -> Evidence:
    share = factored((I / (S + I)).subs(_endemic()))
    return identity(f"1 - 1/{R0}", share, within=model, name="I^*/(S^* + I^*)")
