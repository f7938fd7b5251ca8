"""The formula of an equilibrium whose value is known.

The value picks the factor of each equation that vanishes, so only one branch is ever solved.
"""

from collections.abc import Mapping, Sequence

import sympy

from epicore.model import Model
from epicore.stability._budget import within_budget
from epicore.stability._exact import rational
from epicore.stability._system import System, Total

Formulas = dict[sympy.Symbol, sympy.Expr]


def evaluate(expression: sympy.Expr, values: Mapping[str, float]) -> complex:
    """An expression's value, or NaN where it has none."""
    floats = {s: sympy.Float(values[s.name], 30) for s in expression.free_symbols}
    try:
        return complex(expression.xreplace(floats))
    except (TypeError, ArithmeticError):
        return complex("nan")


def closed_form(
    model: Model, system: System, totals: Sequence[Total], state: Mapping[str, float]
) -> dict[str, sympy.Expr] | None:
    """The system's states as formulas in the parameters, or None if none is found."""
    values = {**model.constants, **state}
    # A parameter that is zero can change what kind of equilibrium this is; then it must stay so.
    zeros = {sympy.Symbol(name): sympy.S.Zero for name, v in model.constants.items() if v == 0}

    def attempt(pinned: Formulas) -> dict[str, sympy.Expr] | None:
        rates = [rate.xreplace(pinned) for rate in system.rates]
        levels = [
            total.expression(system.symbols) - total.value
            for total in totals
            if sympy.expand(total.expression(rates)) == 0
        ]
        solved = _solve([*rates, *levels], system.symbols, values)
        if solved is None:
            return None
        formulas = {symbol.name: solved[symbol] for symbol in system.symbols}
        slack = 1e-12 * max(state.values(), default=0.0)
        right = all(
            abs(evaluate(formula, values) - state[name]) <= 1e-7 * state[name] + slack
            for name, formula in formulas.items()
        )
        return formulas if right else None

    def work() -> dict[str, sympy.Expr] | None:
        general = attempt({})
        return attempt(zeros) if general is None and zeros else general

    return within_budget(work)


def _solve(
    equations: list[sympy.Expr], unknowns: list[sympy.Symbol], values: Mapping[str, float]
) -> Formulas | None:
    steps: Formulas = {}
    pending = [_vanishing_factor(equation, unknowns, values) for equation in equations]
    while pending := [equation for equation in pending if equation != 0]:
        step = _linear_step(pending, unknowns, values) or _quadratic_step(pending, unknowns, values)
        if step is None:
            return None
        used, x, formula = step
        steps[x] = formula
        pending = [
            _vanishing_factor(e.xreplace({x: formula}), unknowns, values) if e.has(x) else e
            for e in pending
            if e != used
        ]
    solved = {x: rational(values[x.name]) for x in unknowns if x not in steps}
    for x, formula in reversed(steps.items()):
        formula = formula.xreplace(solved)
        has_root = any(not power.exp.is_Integer for power in formula.atoms(sympy.Pow))
        solved[x] = formula if has_root else sympy.factor(formula)
    return solved


def _vanishes(expression: sympy.Expr, values: Mapping[str, float]) -> bool:
    terms = [evaluate(term, values) for term in sympy.Add.make_args(expression)]
    return abs(sum(terms)) <= 1e-9 * sum(map(abs, terms))


def _vanishing_factor(
    equation: sympy.Expr, unknowns: list[sympy.Symbol], values: Mapping[str, float]
) -> sympy.Expr:
    numerator = sympy.fraction(sympy.together(equation))[0]
    factors = [f.as_base_exp()[0] for f in sympy.Mul.make_args(sympy.factor(numerator))]
    vanishing = [f for f in factors if f.has(*unknowns) and _vanishes(f, values)]
    return min(vanishing, key=sympy.count_ops) if vanishing else sympy.expand(numerator)


def _linear_step(
    equations: list[sympy.Expr], unknowns: list[sympy.Symbol], values: Mapping[str, float]
) -> tuple[sympy.Expr, sympy.Symbol, sympy.Expr] | None:
    def unknowns_in(equation: sympy.Expr) -> list[sympy.Symbol]:
        return [x for x in unknowns if x in equation.free_symbols]

    for equation in sorted(equations, key=lambda e: (len(unknowns_in(e)), len(e.args))):
        slopes = [(equation.diff(x), x) for x in unknowns_in(equation)]
        usable = [(s, x) for s, x in slopes if not s.has(x) and not _vanishes(s, values)]
        if usable:
            slope, x = min(usable, key=lambda u: (len(unknowns_in(u[0])), -values[u[1].name]))
            return equation, x, -equation.xreplace({x: sympy.S.Zero}) / slope
    return None


def _quadratic_step(
    equations: list[sympy.Expr], unknowns: list[sympy.Symbol], values: Mapping[str, float]
) -> tuple[sympy.Expr, sympy.Symbol, sympy.Expr] | None:
    for equation in equations:
        present = [x for x in unknowns if equation.has(x)]
        polynomial = equation.as_poly(*present) if len(present) == 1 else None
        if polynomial is not None and polynomial.degree() == 2:
            a, b, c = map(sympy.factor, polynomial.all_coeffs())
            roots = [(sign * sympy.sqrt(b**2 - 4 * a * c) - b) / (2 * a) for sign in (1, -1)]
            target = values[present[0].name]
            return equation, present[0], min(roots, key=lambda r: abs(evaluate(r, values) - target))
    return None
