"""Anderson acceleration of a fixed-point iteration (Walker and Ni 2011)."""

import numpy as np

from epicore.model._numeric import Array

_MEMORY = 12


class Anderson:
    """Remember recent points with their residuals, and mix them into a better next point."""

    def __init__(self, weights: Array) -> None:
        self._weights = weights
        self._points: list[Array] = []
        self._residuals: list[Array] = []

    def remember(self, point: Array, residual: Array) -> None:
        """Add a point that was tried."""
        self._points = [*self._points[-_MEMORY:], point]
        self._residuals = [*self._residuals[-_MEMORY:], residual]

    def forget(self) -> None:
        """Drop everything, so that the next step is a plain damped one."""
        self._points, self._residuals = [], []

    def _differences(self, point: Array, residual: Array) -> tuple[Array, Array]:
        others = [index for index, other in enumerate(self._points) if other is not point]
        moves = np.array([self._points[index] for index in others]).reshape(-1, point.size)
        changes = np.array([self._residuals[index] for index in others]).reshape(-1, point.size)
        return moves - point, changes - residual

    def step(self, point: Array, residual: Array, damping: float) -> Array:
        """Return the damped step from the mixture whose residual is predicted to be least."""
        moves, changes = self._differences(point, residual)
        if not len(moves):
            return point + damping * residual
        weighted = changes * self._weights
        gram = weighted @ changes.T
        # The ridge also discounts distant points, where the linear model is least true.
        gram.flat[:: len(gram) + 1] *= 1 + 1e-9
        gram.flat[:: len(gram) + 1] += 1e-300
        mix = np.linalg.solve(gram, -(weighted @ residual))
        return np.asarray(point + mix @ moves + damping * (residual + mix @ changes))

    def repelling_direction(self, point: Array, residual: Array, metric: Array) -> Array | None:
        """Return a direction in which the fixed point seems to repel, if the memory shows one."""
        moves, changes = self._differences(point, residual)
        lengths = np.sqrt((moves * moves) @ metric)[:, None]
        moved = lengths[:, 0] > 0
        if not moved.any():
            return None
        moves, changes = (moves / lengths)[moved], (changes / lengths)[moved]
        sizes, axes = np.linalg.eigh((moves * metric) @ moves.T)
        basis = (axes / np.sqrt(np.abs(sizes)))[:, sizes > 1e-10].T
        growth = basis @ ((moves * metric) @ changes.T) @ basis.T
        rates, directions = np.linalg.eigh(growth + growth.T)
        return directions[:, -1] @ basis @ moves if rates[-1] > 0 else None
