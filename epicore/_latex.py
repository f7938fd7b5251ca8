"""LaTeX in the order a person would write it: constants before states, gains before losses."""

from collections.abc import Mapping
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter


class _Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        terms = super()._as_ordered_terms(expr, order)
        return sorted(terms, key=lambda term: term.could_extract_minus_sign())

    def _print_Max(self, expr: sympy.Expr, exp: str | None = None) -> str:
        name = type(expr).__name__.lower()
        body = rf"\{name}\left({', '.join(map(self._print, expr.args))}\right)"
        return body if exp is None else f"{body}^{{{exp}}}"

    _print_Min = _print_Max


def latex(expr: Any, notation: Mapping[str, str] | None = None) -> str:
    """Typeset ``expr``. Factors are written in the order of ``notation``, after any others."""
    notation = notation or {}
    if not isinstance(expr, sympy.Basic | sympy.MatrixBase):
        return str(sympy.latex(expr))
    # SymPy sorts factors by name, so stand-ins with the wanted order are printed in their place.
    rank = {name: index for index, name in enumerate(notation)}
    stand_ins, names = {}, {}
    for symbol in expr.free_symbols:
        if symbol.name in rank:
            stand_in = stand_ins[symbol] = sympy.Symbol(f"~{rank[symbol.name]:05d}")
            names[stand_in] = notation[symbol.name]
    return str(_Printer({"symbol_names": names}).doprint(expr.xreplace(stand_ins)))
