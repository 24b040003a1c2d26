"""Sums with any coefficients, in which a cell may be in many entries or in none: those of rules."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rtm.core.arrays import Floats, Integers, by_area
from rtm.core.sums import ALL, Sums


class LinearSums(Sums):
    """The rows of a sparse matrix, which acts on the flattened table."""

    is_partition = False
    gap_floor = 1.0  # a rule's target is often 0, so its gap is measured against all its terms

    def __init__(self, matrix: sparse.csr_array, shape: tuple[int, ...]) -> None:
        """The matrix must store no zero, and no element twice."""
        if max(matrix.nnz, *matrix.shape) < 2**31:  # narrow indices make each product quicker
            indices, starts = (
                each.astype(np.int32, copy=False) for each in (matrix.indices, matrix.indptr)
            )
            matrix = sparse.csr_array((matrix.data, indices, starts), matrix.shape)
        self.matrix = matrix
        self.shape = shape
        self.size = matrix.shape[0]
        self.facets = {}

    @property
    def codes(self) -> Integers:
        raise TypeError("a cell has no single entry among rules")

    def _with_coefficients(self, coefficients: Floats) -> LinearSums:
        """The sums of the same cells, with other coefficients."""
        parts = (coefficients, self.matrix.indices, self.matrix.indptr)
        return LinearSums(sparse.csr_array(parts, self.matrix.shape), self.shape)

    @property
    def absolute(self) -> LinearSums:
        return self._absolute

    @cached_property
    def _absolute(self) -> LinearSums:
        return self._with_coefficients(np.abs(self.matrix.data))

    def add(self, cells: NDArray[Any]) -> Floats:
        return np.asarray(self.matrix @ by_area(self.whole(cells)))

    def spread(self, entries: NDArray[Any], rows: slice = ALL) -> NDArray[Any]:
        return np.reshape(self.matrix.T @ entries, (*self.shape, -1))[rows]

    def extremes(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        rising = self.matrix.multiply(self.matrix > 0)
        falling = self.matrix.multiply(self.matrix < 0)
        for part in (rising, falling):
            part.eliminate_zeros()  # as 0 times an infinite limit is no number
        low, high = (by_area(self.whole(limit)) for limit in (low, high))
        return rising @ low + falling @ high, rising @ high + falling @ low

    def dense(self) -> Floats:
        return np.asarray(self.matrix.toarray())

    def sparse(self, areas: int) -> Any:
        return self.matrix if areas == 1 else sparse.kron(self.matrix, sparse.eye_array(areas))
