"""Claims about the uniqueness of the optimal control: Section 4.1."""

import sympy as sp

from epicore import control
from epicore._show import Table, number
from epicore.claims import Evidence, condition, corrected, identity, search, sign, supplied
from epicore.papers.roy._claims import claims
from epicore.papers.roy._control_claims import unclipped_controls
from epicore.papers.roy._model import problem
from epicore.papers.roy._pulses import pulses

# The right-hand sides of (26), with E for exp(theta t).
_REACH = "alpha1*(1 - alpha1*(q2 - q1)*p1*p5*E/(2*P))"
_AIM = "alpha2*(q4 - q3)*alpha2*p3*p5/(2*Q)"
_RESCALED = {
    "p_1": f"Pi/E - beta*p1*p3*E - {_REACH}*p1*p5*E + lambda1*p2 - d*p1",
    "p_2": f"{_REACH}*p1*p5*E - (lambda1 + d)*p2",
    "p_3": f"beta*p1*p3*E + {_AIM}*E*p2*p5*E + lambda2*p4 - (d + delta)*p3",
    "p_4": f"-{_AIM}*E*p2*p5*E - (lambda2 + d + delta)*p4",
    "p_5": "eta*p3 - eta0*p5",
    "q_1": f"q1*(beta*p3*E + {_REACH}*p5*E + d) - q2*{_REACH}*p5*E - beta*p3*q3*E",
    "q_2": "2*E^2*p2 - lambda1*q1 + (lambda1 + d)*q2",
    "q_3": f"""beta*p1*q1*E - q3*(beta*p1*E + {_AIM}*p5*E^2 - (d + delta))
        + {_AIM}*p5*q4*E^2 - eta*q5""",
    "q_4": "2*p4*E^2 - lambda2*q3 + (lambda2 + d + delta)*q4",
    "q_5": f"{_REACH}*p1*q1*E - {_REACH}*p1*q2*E - {_AIM}*p3*q3*E^2 + {_AIM}*p3*q4*E^2 + eta0*q5",
}


@claims.add(
    "roy-lipschitz",
    where="Lemma 1",
    says="Clipping to an interval is Lipschitz continuous.",
    chapter="control",
)
def lipschitz() -> Evidence:
    def contracts(v: dict[str, float]) -> bool:
        s, r = (min(max(v[name], v["a"]), v["b"]) for name in "sr")
        return abs(s - r) <= abs(v["s"] - v["r"])

    ranges = {"a": (0, 1), "b": (1, 2), "s": (-1, 3), "r": (-1, 3)}
    return search(contracts, ranges, "clipping never moves two numbers further apart")


@claims.add(
    "roy-rescaled-system",
    where="Equation (26)",
    says=r"With states $e^{\theta t} p_i$ and adjoints $e^{-\theta t} q_i$, the optimality system "
    "becomes the ten printed equations.",
    chapter="control",
)
def rescaled_system() -> Evidence:
    conditions, model = control.pontryagin(problem), problem.model
    growth, p, q = sp.Symbol("E"), sp.symbols("p1:6"), sp.symbols("q1:6")
    rescale = {sp.Symbol(x): growth * pi for x, pi in zip(model.states, p, strict=True)}
    rescale |= {
        xi: qi / growth for xi, qi in zip(conditions.adjoint_symbols.values(), q, strict=True)
    }
    rates = [rate / growth for rate in model.equations.values()]
    rates += [rate * growth for rate in conditions.adjoints.values()]
    derived = [rate.xreplace(unclipped_controls()).xreplace(rescale) for rate in rates]
    names = ["E", "P", "Q", *map(str, (*p, *q))]

    def differing(printed: dict[str, str]) -> list[str]:
        return [
            f"${name}$"
            for (name, text), ours in zip(printed.items(), derived, strict=True)
            if sp.expand(model.parse(text, extra=names) - ours) != 0
        ]

    wrong = differing(_RESCALED)
    mended = {name: text.replace("E*p2*p5", "E*p3*p5") for name, text in _RESCALED.items()}
    return corrected(
        condition(not wrong, f"Those for {' and '.join(wrong)} differ from ours.", method="proof"),
        condition(
            not differing(mended),
            "With $p_3 p_5$ for $p_2 p_5$ in those two, all ten agree.",
            method="proof",
        ),
    )


@claims.add(
    "roy-final-estimate",
    where="Equations (27)-(28)",
    says=r"The summed estimates end with $(K + K_1 e^{3\theta t_f})\,D < 0$, where $D$ is the "
    "integrated squared distance between two solutions.",
    chapter="control",
)
def final_estimate() -> Evidence:
    theta, K, K1, D, end, s = sp.symbols("theta K K_1 D t_f s")
    bound = K + K1 * sp.exp(3 * theta * end)
    longest = sp.log((theta - K) / K1) / (3 * theta)
    # The margin falls as t_f grows, so it is positive before the horizon at which it vanishes.
    vanishes = identity(0, (theta - bound).subs(end, longest).subs(theta, K + K1 + s))
    falls = sign((theta - bound).diff(end), "negative")
    return corrected(
        condition(
            sign(bound * D, "negative").holds, "That product is never negative.", method="proof"
        ),
        condition(
            vanishes.holds and falls.holds,
            r"Without the '$< 0$', (27) gives $(\theta - K - K_1 e^{3\theta t_f})\,D \le 0$. The "
            "bracket is positive on the paper's range of $t_f$, so $D = 0$, which is (28).",
            method="proof",
        ),
    )


@claims.add(
    "roy-uniqueness",
    where="Theorem 4.2",
    says="The optimality system has only one solution if the horizon is short enough.",
    chapter="control",
)
def uniqueness() -> Evidence:
    starts, cheap = 8, problem.with_values(P=1, Q=1)
    found = {
        horizon: len(control.solve(cheap.with_values(horizon=horizon), starts=starts).optima)
        for horizon in (1, 5, 10)
    }
    evidence = condition(
        set(found.values()) == {1},
        f"Distinct optima from {starts} seeded starting guesses:",
        Table(["$t_f$", "optima"], found.items()),
        method="sampling",
    )
    return supplied(evidence, {"the weights": "$P = Q = 1$"})


@claims.add(
    "roy-several-optima",
    where="Uniqueness at 100 days",
    says="At $t_f = 100$ and $P = Q = 1$, more than one on-off control obeys the minimum "
    "principle. Theorem 4.2 does not reach that far.",
    chapter="control",
    beyond=True,
)
def several_optima() -> Evidence:
    found = {count: pulses(count) for count in (8, 9, 10, 11)}
    rows = [[n, number(p.cost / 1e6, 6), "yes" if p.extremal else "no"] for n, p in found.items()]
    costs = [p.cost for p in found.values() if p.extremal]
    return condition(
        len(costs) > 1 and max(costs) - min(costs) > 1e-5 * abs(min(costs)),
        "The best timing for each number of pulses:",
        Table(["pulses", "$J/10^6$", "obeys the principle"], rows),
    )
