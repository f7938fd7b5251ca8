"""Self-checks for the exercises in the chapter on bringing your own model."""

from collections.abc import Iterator

import sympy

from epicore.exercises._compare import same
from epicore.exercises._feedback import self_check
from epicore.model import Model

__all__ = ["check_carriers", "check_threshold"]


def _read(text: str) -> sympy.Expr:
    names = ["S", "I", "C", "R", "W", "N", "alpha", "beta", "gamma", "delta", "mu", "p", "k", "u"]
    return Model({"S": 0}, initial={"S": 0}).parse(text, extra=names)


@self_check
def check_threshold(formula: str) -> Iterator[str]:
    """Check a formula for the chlorination rate at which the reproduction number is 1.

    Examples
    --------
    >>> check_threshold("alpha/(gamma + mu) - delta").passed
    False
    """
    rate, u = _read(formula), sympy.Symbol("u")
    r0 = _read("(beta + alpha/(delta + u))/(gamma + mu)")

    def is_threshold(candidate: sympy.Expr, reproduction: sympy.Expr = r0) -> bool:
        return same(reproduction.subs(u, candidate), sympy.S.One)

    if not rate.free_symbols or not rate.free_symbols <= r0.free_symbols - {u}:
        yield "Give a formula in alpha, beta, gamma, delta and mu."
    elif is_threshold(rate - _read("delta")):
        yield r"That is the total rate of removal. Germs die at the rate $\delta$ without help."
    elif is_threshold(rate, r0.subs("beta", 0)):
        yield "That brings the water route alone down to 1. Direct contact adds to it."
    elif not is_threshold(rate):
        yield "$R_0$ is not 1 at that rate. Isolate the water route's term first."


@self_check
def check_carriers(model: Model) -> Iterator[str]:
    """Check the waterborne model with a class ``C`` of carriers, one flow at a time.

    Examples
    --------
    >>> check_carriers(Model({"S": 0}, initial={"S": 1})).passed
    False
    """
    if not isinstance(model, Model) or set(model.states) != set("SICRW"):
        yield "Give a Model with the states S, I, C, R and W."
        return
    if not {"p", "k"} <= set(model.parameters):
        yield "Keep $p$ and $k$ as named parameters."
        return
    rates = model.equations
    force = _read("(beta*I + alpha*W)*S/N")
    if not same(rates["S"], _read("mu*(N - S)") - force):
        yield "The equation for $S$ should not change: carriers infect only through the water."
    if not same(sum(rates[x] for x in "SICR"), _read("mu*(N - S - I - C - R)")):
        yield "People are lost or created. Each must leave one class as they enter another."
    for state, share in (("I", "1 - p"), ("C", "p")):
        inflow = rates[state] - rates[state].subs("S", 0)
        if not same(inflow, _read(share) * force):
            yield f"${state}$ receives the wrong share of the new infections."
        elif not same(rates[state] - inflow, _read(f"-(gamma + mu)*{state}")):
            yield f"There are two ways out of ${state}$: recovery and departure."
    if not same(rates["W"], _read("I + k*C - (delta + u)*W")):
        yield "Look at $W$: who sheds into the water, and how fast?"
    if set(model.infected) != set("ICW"):
        yield "List as infected every state that carries the infection, and no other."
