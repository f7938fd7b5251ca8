"""Tables and typeset equations for a notebook cell."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Complex
from typing import Any

import sympy as sp

from epicore._errors import ModelError
from epicore._latex import latex
from epicore._show import Equations, Math, Shown, Table, number
from epicore._typeset import Typeset


def table(
    headers: Sequence[Any],
    rows: Iterable[Sequence[Any]],
    *,
    title: str = "",
    note: str = "",
    digits: int = 6,
    notation: Mapping[str, str] | None = None,
) -> Shown:
    """Show a table, as HTML in a notebook and as text in a terminal.

    Parameters
    ----------
    headers, rows
        Cells are numbers, SymPy expressions, or text with mathematics between dollar signs.
    title, note : str
        A line above the table, and one below.
    digits : int
        The significant digits kept of each number.
    notation : dict, optional
        LaTeX for names, such as a model's ``notation``.

    Examples
    --------
    >>> table(["K", "cost"], [[1, 2 / 3], [10, 4.0]], digits=3)
    K   cost
    1   0.667
    10  4
    """

    def cell(value: Any) -> Any:
        if isinstance(value, sp.Basic | sp.MatrixBase):
            return Math(latex(value, notation), str(value))
        if isinstance(value, Complex) and not isinstance(value, bool):
            return number(value, digits)  # type: ignore[arg-type]
        return value

    cells = [[cell(value) for value in row] for row in rows]
    for index, row in enumerate(cells, start=1):
        if len(row) != len(headers):
            raise ModelError(
                f"Row {index} has {len(row)} cells for {len(headers)} headers. Give one for each."
            )
    return Typeset(Table([cell(header) for header in headers], cells, title, note))


def equations(rows: Mapping[Any, Any], notation: Mapping[str, str] | None = None) -> Equations:
    """Show aligned equations, typeset in a notebook.

    Parameters
    ----------
    rows : dict
        Left-hand sides, as LaTeX or SymPy, and their right-hand sides, as SymPy or numbers.
    notation : dict, optional
        LaTeX for names, such as a model's ``notation``.

    Examples
    --------
    >>> beta, gamma = sp.symbols("beta gamma")
    >>> equations({"R_0": beta / gamma})
    R_0 = beta/gamma
    """
    sides = ((Math(a, a) if isinstance(a, str) else a, b) for a, b in rows.items())
    return Equations(sides, notation)
