"""The 0/1 matrix A of one margin, which sums cells into entries. It is seldom formed."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtm.core import tolerances
from rtm.core.arrays import Floats, Integers, rows_of, sum_keeping
from rtm.core.codes import codes_by_area, sum_by

ALL = slice(None)
MANY_AREAS = 200
"""From so many areas on, a loop over the cells that adds whole rows is quicker than `bincount`."""


class Sums(ABC):
    """The sums of one margin; or, in `linear`, those of rules."""

    is_partition = True
    """Whether every cell falls in exactly one entry, as it does in a margin."""
    gap_floor = tolerances.GAP_FLOOR

    shape: tuple[int, ...]
    """The shape of the table, without its axis of areas."""
    size: int
    """The number of entries."""
    facets: Mapping[Hashable, Integers]
    """Every entry's category, in each classification that the margin keeps.

    Margins must agree on the classifications that they share.
    """

    @property
    @abstractmethod
    def codes(self) -> Integers:
        """The entry of each cell, in the order of the flattened table."""

    @abstractmethod
    def add(self, cells: NDArray[Any]) -> Floats:
        """Sum the cells into entries × areas, which is A·cells."""

    @property
    def absolute(self) -> Sums:
        """The sums |A|, with no negative coefficient."""
        return self

    def extremes(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The least and the most that each entry can be, with its cells between some limits."""
        return self.add(low), self.add(high)

    def largest(self, cells: Floats) -> Floats:
        """The largest cell in each entry, or 0 if none is positive."""
        areas = cells.shape[-1]
        largest = np.zeros(self.size * areas)
        np.maximum.at(largest, codes_by_area(self.codes, areas), self.whole(cells).ravel())
        return largest.reshape(self.size, areas)

    @abstractmethod
    def spread(self, entries: NDArray[Any], rows: slice = ALL) -> NDArray[Any]:
        """Give each cell the value of its entry, which is Aᵀ·entries; or do so for some rows.

        The result broadcasts to the table, and may be a view.
        """

    def dense(self) -> Floats:
        """A itself, as entries × cells. It is only for small areas."""
        return np.asarray(self.codes == np.arange(self.size)[:, None], dtype=float)

    def sparse(self, areas: int) -> Any:
        """A for some areas, as scipy's matrix that acts on the flattened cells × areas."""
        from scipy.sparse import csc_array

        rows = codes_by_area(self.codes, areas)
        shape = (self.size * areas, len(rows))
        narrow = np.int32 if max(shape) < 2**31 else np.intp  # as all that is made from it will be
        starts = np.arange(len(rows) + 1, dtype=narrow)
        return csc_array((np.ones(len(rows)), rows.astype(narrow), starts), shape)

    def whole(self, cells: NDArray[Any]) -> Floats:
        """The cells as floats, broadcast to the shape of the table. The axis of areas is left."""
        cells = np.asarray(cells, dtype=float)
        if cells.shape[:-1] == self.shape:
            return cells
        return np.broadcast_to(cells, (*self.shape, cells.shape[-1]))


class AxisSums(Sums):
    """Sums of a dense table over all but some of its axes."""

    def __init__(self, shape: tuple[int, ...], keep: tuple[int, ...]) -> None:
        self.shape = shape
        self.keep = tuple(sorted(keep))
        self._kept_shape = tuple(length if axis in keep else 1 for axis, length in enumerate(shape))
        self.size = math.prod(self._kept_shape)

        kept_lengths = [shape[axis] for axis in self.keep]
        categories = np.indices(kept_lengths).reshape(len(keep), self.size)
        self.facets = dict(zip(self.keep, categories))

    @cached_property
    def codes(self) -> Integers:
        entries = np.arange(self.size).reshape(self._kept_shape)
        return np.broadcast_to(entries, self.shape).ravel()

    def shares_an_axis_with(self, other: AxisSums) -> bool:
        """Whether some axis is kept by both margins."""
        return not set(self.keep).isdisjoint(other.keep)

    def add(self, cells: NDArray[Any]) -> Floats:
        return self.add_keeping(cells, self.keep).reshape(self.size, -1)

    def largest(self, cells: Floats) -> Floats:
        summed = tuple(axis for axis in range(len(self.shape)) if axis not in self.keep)
        largest = self.whole(cells).max(axis=summed, initial=0)
        return np.reshape(largest, (self.size, -1))

    def add_keeping(self, cells: NDArray[Any], axes: tuple[int, ...]) -> Floats:
        """Sum the cells over all axes but the given ones and the areas."""
        return sum_keeping(self.whole(cells), axes)

    def spread(self, entries: NDArray[Any], rows: slice = ALL) -> NDArray[Any]:
        return rows_of(entries.reshape(*self._kept_shape, -1), rows)


class CodeSums(Sums):
    """Sums of listed cells, each into the entry that its code names."""

    def __init__(
        self, codes: Integers, size: int, facets: Mapping[Hashable, Integers] | None = None
    ) -> None:
        self.shape = (len(codes),)
        self.size = size
        self._codes = codes
        if facets is None:  # the entries are then a classification that no other margin shares
            facets = {object(): np.arange(size)}
        self.facets = facets

    @property
    def codes(self) -> Integers:
        return self._codes

    def add(self, cells: NDArray[Any]) -> Floats:
        cells = self.whole(cells)
        areas = cells.shape[1]
        if areas < MANY_AREAS:
            sums = sum_by(codes_by_area(self._codes, areas), cells.ravel(), self.size * areas)
            return sums.reshape(self.size, areas)

        # The same additions in the same order, but a long row at a time.
        by_rows = np.zeros((self.size, areas))
        for code, row in zip(self._codes.tolist(), cells):
            by_rows[code] += row
        return by_rows

    def spread(self, entries: NDArray[Any], rows: slice = ALL) -> NDArray[Any]:
        return entries.take(self._codes[rows], axis=0)
