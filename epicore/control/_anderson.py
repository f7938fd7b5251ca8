"""Anderson acceleration of a fixed-point iteration (Walker and Ni 2011)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from epicore.model._numeric import Array

_MEMORY = 12


class Secants(NamedTuple):
    """Moves of the point, one a row, with the changes in the residual that they caused."""

    moves: Array
    changes: Array


class Anderson:
    """Learn how the residual responds to moves, and step to where it is predicted to vanish.

    ``inherited`` secants come from a neighbouring problem or mesh. They are only roughly true,
    so they are used on what the run's own secants leave unexplained.
    """

    def __init__(self, weights: Array, inherited: Secants | None = None) -> None:
        self._weights, self._count = weights, 0
        self._secants = np.empty((2, _MEMORY, weights.size))
        self._inherited = inherited
        if inherited:
            weighted = inherited.changes * weights
            self._inherited_mix = (
                -np.linalg.inv(_gram(weighted, inherited.changes, 1e-5)) @ weighted
            )

    def remember(self, move: Array, change: Array) -> None:
        """Add a secant, in place of the oldest if the memory is full."""
        row = self._count % _MEMORY
        self._secants[0, row], self._secants[1, row] = move, change
        self._count += 1

    def forget(self) -> None:
        """Drop everything, so that the next step is a plain damped one."""
        self._count, self._inherited = 0, None

    def step(self, residual: Array, damping: float) -> Array:
        """Return the move to make from a point with this residual."""
        move: Array | float = 0.0
        if self._count:
            moves, changes = self._secants[:, : self._count]
            weighted = changes * self._weights
            mix = lapack.dgesv(_gram(weighted, changes, 1e-9), -(weighted @ residual))[2]
            move, residual = mix @ moves, residual + mix @ changes
        if self._inherited:
            mix = self._inherited_mix @ residual
            move = move + mix @ self._inherited.moves
            residual = residual + mix @ self._inherited.changes
        return move + damping * residual

    def bequest(self) -> Secants | None:
        """Return the newest secants, for a later run to inherit."""
        if not self._count:
            return self._inherited
        newest = [row % _MEMORY for row in range(self._count - 1, -1, -1)[:_MEMORY]]
        both = self._secants.take(newest, axis=1)
        if self._inherited:
            both = np.concatenate([both, self._inherited], axis=1)[:, :_MEMORY]
        return Secants(*both)


def repelling_direction(secants: Secants, metric: Array) -> Array | None:
    """Return a direction in which the fixed point seems to repel, if the secants show one."""
    moves, changes = secants
    weighted = moves * metric
    gram, growth = _gram(weighted, moves, 1e-3), weighted @ changes.T
    if not np.isfinite(gram + growth).all():
        return None
    rates, directions, _ = lapack.dsygv(growth + growth.T, gram)
    return directions[:, -1] @ moves if rates[-1] > 1e-3 else None


def _gram(weighted: Array, rows: Array, ridge: float) -> Array:
    gram = weighted @ rows.T
    diagonal = gram.reshape(-1)[:: len(gram) + 1]
    diagonal += ridge * diagonal + 1e-300
    return gram
