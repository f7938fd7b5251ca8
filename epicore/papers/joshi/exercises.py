"""Self-checks for the exercises in the chapters on this paper."""

from collections.abc import Iterator, Mapping

from epicore import control
from epicore.exercises import self_check
from epicore.model import simulate
from epicore.papers.joshi._model import HORIZON, model, problem
from epicore.stability import reproduction_number

__all__ = ["check_break_even", "check_escape", "check_last_day", "check_uptake"]


@self_check
def check_escape(start: Mapping[str, float]) -> Iterator[str]:
    """Check a start in the paper's region from which N is 4 or more on day 200, with E = 0.

    Examples
    --------
    >>> check_escape({"S": 3, "S1": 0, "S2": 0, "I": 0, "R": 0}).passed
    False
    """
    if set(start) != set(model.states):
        yield f"Give a value for each of {', '.join(model.states)}."
    elif min(start.values()) < 0:
        yield "No class can be negative."
    elif sum(start.values()) > model.parameters["Lambda"] / model.parameters["d"] + 1e-9:
        yield rf"You start outside $\Gamma$: $N = {sum(start.values()):.4g}$ exceeds $\Lambda/d$."
    else:
        total = simulate(model.with_values(**start), 200)[" + ".join(model.states)][-1]
        if not total >= 4:
            yield f"$N(200)$ is only {total:.3g}. On the boundary, which class makes $N'$ positive?"


@self_check
def check_uptake(alpha1: float) -> Iterator[str]:
    """Check the share of a fixed uptake that gives R0 = 1 at Lambda = 0.01 and E = 0.85.

    Examples
    --------
    >>> check_uptake(0.0019).passed
    False
    """
    uptake = model.parameters["alpha1"] + model.parameters["alpha2"]
    if not 0 <= alpha1 <= uptake:
        yield rf"$\alpha_1$ must lie between 0 and the whole uptake, {uptake:g}."
        return
    trial = model.with_values(Lambda=0.01, E=0.85, alpha1=alpha1, alpha2=uptake - alpha1)
    r0 = float(reproduction_number(trial))
    if r0 > 1.005:
        yield rf"$R_0$ is still {r0:.3f}. Did you set $\Lambda = 0.01$ and $E = 0.85$?"
    elif r0 < 0.995:
        yield rf"$R_0$ is {r0:.3f}, so less would do. Did $\alpha_2$ fall as $\alpha_1$ rose?"


@self_check
def check_last_day(day: float) -> Iterator[str]:
    """Check that at B = 0.1 it costs more to stop a tenth of a day sooner or later.

    Examples
    --------
    >>> check_last_day(31).passed
    False
    """
    if not 0 < day < HORIZON:
        yield f"The campaign stops between day 0 and day {HORIZON}."
        return
    dearer, most = problem.with_values(B=0.1), problem.bounds["E"][1]

    def cost(stop: float) -> float:
        return dearer.cost(lambda t: most if t < stop else 0)

    for shift, word in ((-0.1, "sooner"), (0.1, "later")):
        if cost(day + shift) < cost(day):
            yield f"Stopping a little {word} costs less. Is your price $B = 0.1$?"


@self_check
def check_break_even(price: float) -> Iterator[str]:
    """Check that a campaign is worth running at 1% below this price B, and not at 1% above.

    Examples
    --------
    >>> check_break_even(0.05).passed
    False
    """

    def campaigns(B: float) -> bool:
        return any(arc.kind != "lower" for arc in control.solve(problem.with_values(B=B)).arcs["E"])

    if price <= 0:
        yield r"The price is positive. Remember that the benefit enters $\phi$ with a minus sign."
    elif campaigns(1.01 * price):
        yield "A campaign still pays at that price. Use the adjoints of the path with no campaign."
    elif not campaigns(0.99 * price):
        yield "The campaign has already vanished at a lower price."
