"""The series of one table or several, whose cells lie end to end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rtm.core.arrays import Flags, Integers, first_index
from rtm.core.codes import first_of_each
from rtm.core.series.chain import column_ranges
from rtm.messages.notices import Notices
from rtm.tables.labels import keys
from rtm.tables.rows import Rows
from rtm.tables.time.columns import dating_of
from rtm.tables.time.timeline import Timeline


@dataclass(frozen=True)
class System:
    timelines: Mapping[str, Timeline]
    """By the name of their table."""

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

    def own_series(self, rows: Rows) -> Integers:
        """For each of some rows, the series that has all its cells; or −1."""
        matrix = rows.matrix
        parts = (matrix.data, self.series[matrix.indices], matrix.indptr)
        first, last = column_ranges(sparse.csr_array(parts, (len(rows), self.count)))
        has_cells = np.diff(matrix.indptr) > 0
        return np.where(has_cells & (first == last), first, -1)

    def warn_of_lapsing_terms(self, rules: Sequence[Rows], notices: Notices) -> None:
        """Warn of a rule that goes on after one of its series ends, and so counts that as 0."""
        extents = [np.stack([each.first_times, each.lengths]) for each in self.timelines.values()]
        if not np.ptp(np.hstack(extents), axis=1).any():
            return
        for rows in rules:
            others = [dimension for dimension in rows.dimensions if not dating_of(dimension)]
            if len(others) == len(rows.dimensions):
                continue
            families, count = keys(others, len(rows))
            row = first_index(self._lacks_a_side(rows.matrix, families, count))
            if row is not None:
                notices.warn(
                    f"{rows.name(row)} counts as 0 a series that has no figure there",
                    "give it one",
                    "keep the rule from that period, with [DIM=$t, DIM!=LABEL] and no 'for each'",
                )

    def _lacks_a_side(self, matrix: sparse.csr_array, families: Integers, count: int) -> Flags:
        """Which rows have fewer terms than another of their family."""
        terms = abs(matrix.sign()).sum(axis=1)
        by_size = np.argsort(-terms, kind="stable")
        most = terms[by_size[first_of_each(families[by_size], count)]]
        return np.asarray((terms < most[families]) & (terms > 0))
