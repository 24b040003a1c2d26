"""The 0/1 matrix A of one margin, which sums cells into entries. It is never formed."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]

ALL = slice(None)


class Sums(ABC):
    shape: tuple[int, ...]
    """Of the table, without its axis of areas."""
    size: int
    """The number of entries."""
    facets: Mapping[Hashable, Integers]
    """For each classification that the margin keeps, every entry's category. Margins must agree on shared ones."""

    @property
    @abstractmethod
    def codes(self) -> Integers:
        """The entry of each cell, in the order of the flattened table."""

    @abstractmethod
    def add(self, cells: NDArray[Any]) -> Floats:
        """A·cells."""

    def largest(self, cells: Floats) -> Floats:
        """The largest cell in each entry, or 0."""
        areas = cells.shape[-1]
        largest = np.zeros(self.size * areas)
        np.maximum.at(largest, codes_by_area(self.codes, areas), self._whole(cells).ravel())
        return largest.reshape(self.size, areas)

    @abstractmethod
    def spread(self, entries: NDArray[Any], rows: slice = ALL) -> NDArray[Any]:
        """Aᵀ·entries, or some rows of it, in a shape that broadcasts to the table. It may be a view."""

    def _whole(self, cells: NDArray[Any]) -> Floats:
        cells = np.asarray(cells, dtype=float)
        return cells if cells.shape[:-1] == self.shape else np.broadcast_to(cells, (*self.shape, cells.shape[-1]))


class AxisSums(Sums):
    """Sums of a dense table over all but some of its axes."""

    def __init__(self, shape: tuple[int, ...], keep: tuple[int, ...]) -> None:
        self.shape, self.keep = shape, tuple(sorted(keep))
        self._kept_shape = tuple(length if axis in keep else 1 for axis, length in enumerate(shape))
        self.size = math.prod(self._kept_shape)
        self.facets = dict(
            zip(self.keep, np.indices([shape[axis] for axis in self.keep]).reshape(len(keep), self.size))
        )

    @cached_property
    def codes(self) -> Integers:
        return np.broadcast_to(np.arange(self.size).reshape(self._kept_shape), self.shape).ravel()

    def add(self, cells: NDArray[Any]) -> Floats:
        return self.add_keeping(cells, self.keep).reshape(self.size, -1)

    def largest(self, cells: Floats) -> Floats:
        summed = tuple(axis for axis in range(len(self.shape)) if axis not in self.keep)
        return np.reshape(self._whole(cells).max(axis=summed, initial=0), (self.size, -1))

    def add_keeping(self, cells: NDArray[Any], axes: tuple[int, ...]) -> Floats:
        return sum_keeping(self._whole(cells), axes)

    def spread(self, entries: NDArray[Any], rows: slice = ALL) -> NDArray[Any]:
        return rows_of(entries.reshape(*self._kept_shape, -1), rows)


class CodeSums(Sums):
    """Sums of listed cells, each into the entry that its code names."""

    def __init__(self, codes: Integers, size: int, facets: Mapping[Hashable, Integers] | None = None) -> None:
        self.shape, self.size, self._codes = (len(codes),), size, codes
        self.facets = {object(): np.arange(size)} if facets is None else facets

    @property
    def codes(self) -> Integers:
        return self._codes

    def add(self, cells: NDArray[Any]) -> Floats:
        cells = self._whole(cells)
        areas = cells.shape[1]
        if areas < 200:
            sums = sum_by(codes_by_area(self._codes, areas), cells.ravel(), self.size * areas)
            return sums.reshape(self.size, areas)
        # The same additions in the same order, but a long row at a time.
        by_rows = np.zeros((self.size, areas))
        for code, row in zip(self._codes.tolist(), cells):
            by_rows[code] += row
        return by_rows

    def spread(self, entries: NDArray[Any], rows: slice = ALL) -> NDArray[Any]:
        return entries.take(self._codes[rows], axis=0)


def sum_keeping(cells: Floats, axes: tuple[int, ...]) -> Floats:
    """Sum over all axes but some, and the last. einsum is quicker at this than `sum`."""
    operands: list[Any] = [cells, list(range(cells.ndim)), [*axes, cells.ndim - 1]]
    sums: Floats = np.einsum(*operands)
    return sums


def sum_by(codes: Integers, values: NDArray[Any], count: int = 0) -> Floats:
    """The sum of the values with each code."""
    return np.asarray(np.bincount(codes, values, count), dtype=float)


def codes_by_area(codes: Integers, areas: int) -> Integers:
    """Where each cell of each area falls in a flattened array of entries × areas."""
    return codes if areas == 1 else (codes[:, None] * areas + np.arange(areas)).ravel()


def rows_of(cells: NDArray[Any], rows: slice) -> NDArray[Any]:
    return cells if len(cells) == 1 else cells[rows]


def of_areas(array: NDArray[Any], areas: Integers | Flags | slice) -> NDArray[Any]:
    """Some areas of an array that may be broadcast along them."""
    if array.shape[-1] == 1:
        return array
    if isinstance(areas, slice):
        return np.ascontiguousarray(array[..., areas])
    return array.compress(areas, axis=-1) if areas.dtype == bool else array.take(areas, axis=-1)


def by_area(array: NDArray[Any]) -> NDArray[Any]:
    """The array as a matrix with a column for each area."""
    return array.reshape(-1, array.shape[-1])


def dot(left: Floats, right: Floats) -> Floats:
    """The inner product within each area."""
    products: Floats = np.einsum("ik,ik->k", by_area(left), by_area(right))
    return products


def ratio(numerator: Any, denominator: NDArray[Any], otherwise: float = 0.0) -> Floats:
    """The quotient, or `otherwise` where the denominator is 0."""
    if denominator.all():
        return np.asarray(numerator / denominator)
    result = np.full(np.broadcast_shapes(np.shape(numerator), denominator.shape), otherwise, dtype=float)
    np.divide(numerator, denominator, out=result, where=denominator != 0)
    return result


def cross_sums(first: Sums, second: Sums, weights: Floats) -> Floats:
    """A₁·diag(weights)·A₂ᵀ, dense: entries × entries × areas."""
    if isinstance(first, AxisSums) and isinstance(second, AxisSums) and not set(first.keep) & set(second.keep):
        sums = first.add_keeping(weights, first.keep + second.keep)
    else:
        pairs = CodeSums(first.codes * second.size + second.codes, first.size * second.size, {})
        sums = pairs.add(by_area(first._whole(weights)))
    return sums.reshape(first.size, second.size, -1)


class Overlap:
    """The matrix K = A₁·diag(weights)·A₂ᵀ, as an operator: dense if that is near the table in size, else sparse."""

    def __init__(self, first: Sums, second: Sums, weights: Floats) -> None:
        self._dense: Floats | None = None
        if first.size * second.size <= max(4 * math.prod(first.shape), 1000):
            self._dense = cross_sums(first, second, weights)
            return
        self._areas = areas = weights.shape[-1]
        rows, columns = codes_by_area(first.codes, areas), codes_by_area(second.codes, areas)
        self._sparse = _sparse(first._whole(weights).ravel(), rows, columns, (first.size * areas, second.size * areas))
        self._transposed = self._sparse.T

    def times(self, entries: Floats, transposed: bool = False) -> Floats:
        """K·entries, or Kᵀ·entries."""
        if self._dense is None:
            matrix = self._transposed if transposed else self._sparse
            return np.reshape(matrix @ (entries if self._areas == 1 else entries.ravel()), (-1, entries.shape[1]))
        dense = self._dense.swapaxes(0, 1) if transposed else self._dense
        product: Floats = np.einsum("ijk,jk->ik", dense, entries) if dense.shape[-1] > 1 else dense[..., 0] @ entries
        return product


def _sparse(values: Floats, rows: Integers, columns: Integers, shape: tuple[int, int]) -> Any:
    """Compressed if the cells are in order along either axis, which halves the time of a product; never sorted."""
    from scipy.sparse import coo_array, csr_array

    for major, minor, turned in ((rows, columns, False), (columns, rows, True)):
        if (major[1:] >= major[:-1]).all():
            own = shape[::-1] if turned else shape
            matrix = csr_array((values, minor, np.searchsorted(major, np.arange(own[0] + 1))), own)
            return matrix.T if turned else matrix
    return coo_array((values, (rows, columns)), shape)


def renumber(codes: Integers, size: int) -> tuple[Integers, Integers]:
    """Codes below `size` numbered afresh without gaps, in the same order; and the old code of each new one."""
    if size > 8 * len(codes) + 1000:
        old, new = np.unique(codes, return_inverse=True)
        return new, old
    used = np.zeros(size, dtype=bool)
    used[codes] = True
    old = np.flatnonzero(used)
    return (codes if len(old) == size else (np.cumsum(used) - 1)[codes]), old


def combine(columns: list[Integers], length: int) -> tuple[Integers, int]:
    """A code for each distinct combination of the columns' codes, and the number of combinations."""
    codes, size = np.zeros(length, dtype=np.intp), 1
    for column in columns:
        categories = int(column.max(initial=0)) + 1
        if size * categories >= 2**62:
            codes, old = renumber(codes, size)
            size = len(old)
        if size > 1:
            codes *= categories
        codes += column
        size *= categories
    codes, old = renumber(codes, size)
    return codes, len(old)


def first_of_each(codes: Integers, size: int) -> Integers:
    """The position at which each code first occurs; len(codes) for one that never does."""
    first = np.full(size, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first


def rank_in_group(codes: Integers) -> Integers:
    """For each position, how many earlier ones have the same code."""
    order = np.argsort(codes, kind="stable")
    counts = np.bincount(codes)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(codes)) - np.repeat(np.cumsum(counts) - counts, counts)
    return ranks
