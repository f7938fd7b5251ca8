"""From SymPy to CasADi, and CasADi functions run over the rows of a NumPy array."""

import operator
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any

import casadi
import numpy as np
import sympy

from epicore.model._numeric import Array

# CasADi's symbols, our reused buffers and IPOPT's linear solver are not safe across threads.
LOCK = threading.RLock()

_FOLDS: dict[str, Callable[[Any, Any], Any]] = {
    "Add": operator.add,
    "Mul": operator.mul,
    "Pow": operator.pow,
    "Min": casadi.fmin,
    "Max": casadi.fmax,
    "And": casadi.logic_and,
    "Or": casadi.logic_or,
    "LessThan": operator.le,
    "StrictLessThan": operator.lt,
    "GreaterThan": operator.ge,
    "StrictGreaterThan": operator.gt,
}
_RENAMED = {"Abs": "fabs", "Not": "logic_not"}


def convert(expressions: Iterable[sympy.Basic], symbols: Mapping[str, Any]) -> Any:
    """Return the expressions as one CasADi column; equal parts are computed once."""
    seen: dict[sympy.Basic, Any] = {sympy.true: casadi.SX(1)}

    def build(expr: Any) -> Any:
        kind = type(expr).__name__
        if expr.is_Symbol:
            return symbols[expr.name]
        if expr.is_Atom:
            return casadi.SX(float(expr))
        if kind == "Piecewise":
            result = casadi.SX(np.nan)
            for value, condition in reversed(expr.args):
                result = casadi.if_else(visit(condition), visit(value), result)
            return result
        if kind in _FOLDS:
            return reduce(_FOLDS[kind], map(visit, expr.args))
        return getattr(casadi, _RENAMED.get(kind, kind))(visit(expr.args[0]))

    def visit(expr: sympy.Basic) -> Any:
        if expr not in seen:
            seen[expr] = build(expr)
        return seen[expr]

    return casadi.vertcat(casadi.SX(0, 1), *map(visit, expressions))


def column(*parts: Any) -> Any:
    """Stack expressions into one dense column."""
    return casadi.densify(casadi.vertcat(*map(casadi.vec, parts)))


class Rows:
    """A function applied to each row of an array, with no copying and no Python in the loop.

    With ``carry``, a pair (symbol, its next value), a value is handed on from row to row.
    """

    def __init__(self, row: Any, result: Any, carry: tuple[Any, Any] | None = None) -> None:
        inputs, outputs = [row], [result]
        if carry:
            inputs, outputs = [carry[0], row], [casadi.densify(carry[1]), result]
        function = casadi.Function("row", inputs, outputs, {"cse": True})
        self.width, self._results = row.numel(), [output.numel() for output in outputs]

        @lru_cache(maxsize=12)
        def repeated(count: int) -> Any:
            many = function.mapaccum(count, {"base": -1}) if carry else function.map(count)
            return many.buffer()

        self._repeated = repeated

    def __call__(self, rows: Array, first: Array | None = None) -> Array:
        buffer, run = self._repeated(rows.size // self.width)
        inputs = [np.ascontiguousarray(part) for part in (first, rows) if part is not None]
        outputs = [np.empty((*rows.shape[:-1], width)) for width in self._results]
        for index, (given, result) in enumerate(zip(inputs, outputs, strict=True)):
            buffer.set_arg(index, given.data)
            buffer.set_res(index, result.data)
        run()
        return outputs[-1]
