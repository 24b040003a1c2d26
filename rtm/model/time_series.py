"""The series of one table or several, whose cells lie end to end."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rtm.core.arrays import Flags, Integers
from rtm.core.graphs import Edges, components
from rtm.core.series.chain import column_ranges
from rtm.tables.time.series_settings import Indicators, SeriesSettings
from rtm.tables.time.timeline import Timeline


@dataclass(frozen=True)
class TimeSeries:
    timelines: Mapping[str, Timeline]
    """By the name of their table."""
    settings: SeriesSettings
    indicators: Indicators

    @cached_property
    def _first_series(self) -> Integers:
        return np.cumsum([0, *(each.count for each in self.timelines.values())])

    @cached_property
    def _first_cells(self) -> Integers:
        return np.cumsum([0, *(len(each.table) for each in self.timelines.values())])

    @property
    def count(self) -> int:
        return int(self._first_series[-1])

    @cached_property
    def series(self) -> Integers:
        """That of each cell."""
        pairs = zip(self.timelines.values(), self._first_series)
        return np.concatenate([timeline.series + first for timeline, first in pairs])

    @cached_property
    def times(self) -> Integers:
        return np.concatenate([each.clock.times for each in self.timelines.values()])

    @cached_property
    def first_times(self) -> Integers:
        return np.concatenate([each.first_times for each in self.timelines.values()])

    @cached_property
    def is_absent(self) -> Flags:
        return np.concatenate([each.is_absent for each in self.timelines.values()])

    def _home(self, series: int) -> tuple[int, Timeline]:
        index = int(np.searchsorted(self._first_series, series, "right")) - 1
        return index, list(self.timelines.values())[index]

    def timeline(self, series: int) -> Timeline:
        return self._home(series)[1]

    def name(self, series: int) -> str:
        index, timeline = self._home(series)
        name = timeline.name(series - self._first_series[index])
        return f"{name} in {list(self.timelines)[index]}" if len(self.timelines) > 1 else name

    def labels(self, series: int) -> dict[str, str]:
        index, timeline = self._home(series)
        cell = timeline.typical_cells[series - self._first_series[index]]
        table = {"table": list(self.timelines)[index]} if len(self.timelines) > 1 else {}
        return table | {dimension.name: dimension.at(cell) for dimension in timeline.dimensions}

    def cells_of(self, series: int) -> Integers:
        """Its cells that have a figure, in the order of time."""
        index, timeline = self._home(series)
        within = timeline.cells_of(series - self._first_series[index])
        return np.asarray(within + self._first_cells[index])

    def is_steady(self, codes: Integers) -> bool:
        """Whether all the cells of each series have the same code."""
        of_series = np.zeros(self.count, dtype=np.intp)
        of_series[self.series] = codes
        return bool((of_series[self.series] == codes).all())

    def linked_by(self, matrix: sparse.csr_array) -> Integers:
        """A code for each series, which it shares with those that some rows link it to."""
        rows, cells = matrix.tocoo().coords
        links = Edges(self.series[matrix.indices[matrix.indptr[rows]]], self.series[cells])
        return components(links.take(links.tails != links.heads), self.count)

    def own_series(self, matrix: sparse.csr_array) -> Integers:
        """For each of some rows of coefficients, the series that has all its cells; or −1."""
        parts = (matrix.data, self.series[matrix.indices], matrix.indptr)
        first, last = column_ranges(sparse.csr_array(parts, (matrix.shape[0], self.count)))
        has_cells = np.diff(matrix.indptr) > 0
        return np.where(has_cells & (first == last), first, -1)

    @property
    def are_equally_long(self) -> bool:
        """Whether all begin together and end together."""
        extents = [np.stack([each.first_times, each.lengths]) for each in self.timelines.values()]
        return not np.ptp(np.hstack(extents), axis=1).any()
