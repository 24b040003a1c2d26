"""Anderson's acceleration of a fixed-point iteration (Anderson, 1965), in each area by itself.

The iteration maps a point to its *image*, which is the point plus its residual. Anderson's method
takes instead the combination of recent images whose residuals cancel best.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, dot, ratio, select_areas


class _PastStep(NamedTuple):
    image: Floats
    residual: Floats

    def take(self, areas: Flags) -> _PastStep:
        return _PastStep(select_areas(self.image, areas), select_areas(self.residual, areas))


class Anderson:
    """Remembers the last `depth` changes of an iteration whose points are entries × areas."""

    def __init__(self, depth: int, shape: tuple[int, ...]) -> None:
        self._depth = depth
        # These are rings, in which the newest change is written over the oldest.
        self._image_changes = np.zeros((depth, *shape))
        self._residual_changes = np.zeros((depth, *shape))
        self._gram = np.zeros((depth, depth, shape[-1]))
        """The inner products of the changes in the residual."""
        self._changes_seen = 0
        self._last: _PastStep | None = None

    def extrapolate(self, point: Floats, residual: Floats) -> Floats:
        """Take in a point and its residual, and return the point to try next."""
        image = point + residual
        self._remember(_PastStep(image, residual))
        if not self._changes_seen:
            return image

        used = min(self._depth, self._changes_seen)
        projections = _inner_products(self._residual_changes[:used], residual)
        weights = _solve_normal_equations(self._gram[:used, :used], projections)
        leap = np.einsum("dik,dk->ik", self._image_changes[:used], weights)

        # Far from the answer the map is not linear enough to trust a long leap.
        root_mean_square = np.sqrt(dot(leap, leap) / len(leap))
        extrapolated: Floats = image - leap / np.maximum(1, root_mean_square)
        return extrapolated

    def keep(self, areas: Flags) -> None:
        """Forget all areas but some."""
        self._image_changes = select_areas(self._image_changes, areas)
        self._residual_changes = select_areas(self._residual_changes, areas)
        self._gram = select_areas(self._gram, areas)
        if self._last is not None:
            self._last = self._last.take(areas)

    def _remember(self, iterate: _PastStep) -> None:
        """Store the change since the last iterate, and its row and column of the Gram matrix."""
        last = self._last
        self._last = iterate
        if last is None:
            return

        slot = self._changes_seen % self._depth
        self._changes_seen += 1
        np.subtract(iterate.image, last.image, out=self._image_changes[slot])
        np.subtract(iterate.residual, last.residual, out=self._residual_changes[slot])

        used = min(self._depth, self._changes_seen)
        products = _inner_products(self._residual_changes[:used], self._residual_changes[slot])
        self._gram[slot, :used] = products
        self._gram[:used, slot] = products


def _inner_products(changes: Floats, vector: Floats) -> Floats:
    """The inner product of each change with a vector, as changes × areas."""
    products: Floats = np.einsum("dik,ik->dk", changes, vector)
    return products


def _solve_normal_equations(gram: Floats, projections: Floats) -> Floats:
    """Find the weights of the changes that come nearest to the residual, by least squares."""
    if len(projections) == 1:
        return ratio(projections, gram[0])
    matrices = gram.transpose(2, 0, 1).copy()
    diagonals = np.einsum("kdd->kd", matrices)  # a view, through which the ridge is added
    diagonals += tolerances.ANDERSON_RIDGE * diagonals + tolerances.ANDERSON_FLOOR
    weights = np.linalg.solve(matrices, projections.T[..., None])
    return np.asarray(weights[..., 0].T, dtype=float)
