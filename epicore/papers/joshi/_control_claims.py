"""Claims about the control problem, its necessary conditions and the method that solves them."""

import sympy as sp

from epicore import control
from epicore.claims import Evidence, all_of, close, condition, corrected, identity
from epicore.control import pontryagin
from epicore.papers.joshi._claims import agrees, claims, with_our_horizon
from epicore.papers.joshi._model import ACTIVE, model, problem

E = sp.Symbol("E")


@claims.add(
    "joshi-existence",
    where="Section 3, existence",
    says="An optimal control exists, since the cost and the equations are linear in $E$ and the "
    "states are bounded.",
    chapter="control",
)
def existence() -> Evidence:
    parts = [problem.running_cost, *model.equations.values()]
    active = sum(model.equations[name] for name in ACTIVE)
    balance = identity("Lambda - d*(S + S1 + S2 + I) - gamma*I", active, within=model)
    return all_of(
        condition(
            all(part.diff(E, 2) == 0 for part in parts),
            "Neither the integrand nor any equation has a second derivative in $E$.",
            method="proof",
        ),
        condition(
            balance.holds,
            r"Whatever the control, $(N - R)' \le \Lambda$ and $R' = \gamma I$, which bound the "
            "states on a finite horizon without Lemma 2.1.",
            method=balance.method,
        ),
    )


@claims.add(
    "joshi-hamiltonian",
    where="Equation (3.1)",
    says="$H$ is the integrand of $J$ plus each equation of (2.1) multiplied by its adjoint.",
    chapter="control",
)
def hamiltonian() -> Evidence:
    printed = """I - A*(S + S1 + S2) + B*E
        + lambda_1*(-alpha1*E*S - alpha2*E*S - beta1*S*I + Lambda - d*S)
        + lambda_2*(alpha1*E*S - beta2*S1*I - d*S1)
        + lambda_3*(alpha2*E*S - beta3*S2*I - d*S2)
        + lambda_4*(beta1*S*I + beta2*S1*I + beta3*S2*I - d*I - gamma*I)
        + lambda_5*gamma*I"""
    return agrees(printed, pontryagin(problem).hamiltonian, "H")


@claims.add(
    "joshi-adjoints",
    where="Equations (3.2)",
    says="The five printed adjoint equations hold, with every adjoint zero at $T$.",
    chapter="control",
)
def adjoints() -> Evidence:
    printed = [
        """-(-A + lambda_1*(-alpha1*E - alpha2*E - beta1*I - d)
            + alpha1*lambda_2*E + alpha2*lambda_3*E + beta1*lambda_4*I)""",
        "-(-A + lambda_2*(-beta2*I - d) + beta2*lambda_4*I)",
        "-(-A + lambda_3*(-beta3*I - d) + beta3*lambda_4*I)",
        """-(1 + lambda_1*(-beta1*S) + lambda_2*(-beta2*S1) - beta3*lambda_3*S2
            + lambda_4*(beta1*S + beta2*S1 + beta3*S2 - d - gamma) + gamma*lambda_5)""",
        "0",
    ]
    conditions = pontryagin(problem)
    return agrees(
        {r"\lambda'": printed, r"\lambda(T)": [0] * len(printed)},
        {
            r"\lambda'": list(conditions.adjoints.values()),
            r"\lambda(T)": list(conditions.transversality.values()),
        },
    )


@claims.add(
    "joshi-switching",
    where="Equation (3.3) and the control law",
    says=r"The control is $b$ where the printed $\phi = \partial H/\partial E$ is negative, and "
    "$a$ where it is positive.",
    chapter="control",
)
def switching() -> Evidence:
    conditions = pontryagin(problem)
    printed = "B + (-(alpha1 + alpha2)*lambda_1 + alpha1*lambda_2 + alpha2*lambda_3)*S"
    # With S = 0 the switching function is B, which can then be given either sign.
    chosen = [str(conditions.control_law["E"].subs({"S": 0, "B": phi})) for phi in (-1, 1)]
    return all_of(
        agrees(printed, conditions.switching["E"], r"\phi"),
        condition(
            chosen == ["b", "a"],
            rf"The derived law takes ${chosen[0]}$ if $\phi < 0$, and ${chosen[1]}$ if $\phi > 0$.",
            method="proof",
        ),
    )


@claims.add(
    "joshi-control-set",
    where="Section 3, the control set",
    says="Every control studied has an upper bound $b < 1$.",
    chapter="control",
)
def control_set() -> Evidence:
    c = sp.Symbol("c")
    hamiltonian = pontryagin(problem).hamiltonian
    rescaled = {E: E / c, **{x: c * x for x in sp.symbols("alpha1 alpha2 B")}}
    same = identity(hamiltonian, hamiltonian.xreplace(rescaled))
    bounds = (problem.constants["b"], 2)
    return corrected(
        condition(max(bounds) < 1, f"Table 1 has $b = {bounds[0]}$, but Figure 5 has $b = 2$."),
        condition(
            same.holds,
            r"Any finite $b$ will do. Dividing $E$ by $c$ while multiplying $\alpha_1$, $\alpha_2$ "
            "and $B$ by $c$ leaves $H$ as it was, so the size of $b$ is a choice of unit.",
            method=same.method,
        ),
    )


@claims.add(
    "joshi-sweep",
    where="Section 4, the method",
    says="The forward-backward sweep, with each new control averaged with the last, converges to "
    "the optimum.",
    chapter="control",
)
def sweep() -> Evidence:
    plain = control.solve(problem, method="sweep", accelerate=False, damping=0.5, guess=0.5)
    independent = control.solve(problem, method="collocation")
    headers = ("collocation", "sweep")
    costs = {"$J$": (independent.cost, plain.cost)}
    return with_our_horizon(close(costs, rtol=1e-5, headers=headers))


@claims.add(
    "joshi-uniqueness",
    where="Section 4, uniqueness",
    says="The optimal control is unique for small $T$, and no second one was encountered.",
    chapter="control",
)
def uniqueness() -> Evidence:
    starts = 8
    found = len(control.solve(problem, starts=starts, seed=0).optima)
    summary = f"The number of distinct optima found from {starts} seeded guesses is {found}."
    return with_our_horizon(condition(found == 1, summary, method="sampling"))
