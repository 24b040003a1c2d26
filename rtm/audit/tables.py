"""The audit of `reconcile` and `benchmark`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow.compute as pc

from rtm.audit.cells import Reach
from rtm.audit.figures import Benchmarks, FigureCheck, Figures, check_benchmarks, time_column
from rtm.audit.labels import NONE, Holders, Meanings
from rtm.audit.rules import Cells, check_rule
from rtm.audit.sums import Coded, Index, Tally, grouped
from rtm.audit.verdict import Leeway, fail, refuse_any
from rtm.core.arrays import Flags, Floats, first_index
from rtm.rules.syntax import Rule
from rtm.tables.labels import Dimension, describe, keys, texts
from rtm.tables.table import Table
from rtm.tables.time.clock import Clock

if TYPE_CHECKING:
    from rtm.reading.wishes import Timing


@dataclass(frozen=True, kw_only=True)
class Given:
    """One table as it was read, and all that was said of it."""

    cells: Table
    reach: Reach
    meanings: Meanings
    """Without columns, which are the result's."""
    margins: Sequence[Figures]
    leeway: Leeway
    whole: Table | None = None
    """With its totals among its cells, if it is written so."""
    totals: Table | None = None
    """Those, each with labels that say what it sums."""
    is_total: Flags | None = None
    timing: Timing | None = None
    benchmarks: Sequence[Benchmarks] = field(default_factory=list)
    blanks_are_zero: bool = False


def audit_tables(
    given: Mapping[str, Given], rules: Sequence[Rule], written: Mapping[str, Table]
) -> None:
    """Hold whole results, by the names of their tables, against what was given."""
    cells = {name: _audit_table(given[name], written[name]) for name in given}
    for rule in rules:
        if not rule.variance:
            check_rule(rule, cells, next(iter(given.values())).leeway)


def _audit_table(given: Given, written: Table) -> Cells:
    body = written
    if _names(written.dimensions) != _names(given.cells.dimensions):  # it has added areas
        given = replace(given, whole=None, totals=None, is_total=None)
    if given.whole is not None and given.is_total is not None:
        _check_labels(written, given.whole)
        body = written.take(~given.is_total).compact()

    audit = TableAudit(given, body.dimensions)
    values = audit.add(body)
    audit.close()
    meanings = audit.meanings
    if given.totals is not None and given.is_total is not None:
        _check_totals(given.totals, written.values[given.is_total], Cells(meanings, values))
    if given.timing:
        meanings = _check_over_time(given, body, Cells(meanings, values))
    return Cells(meanings, values)


class TableAudit:
    """The checks of one table's cells and margins, which take its result piece by piece."""

    def __init__(self, given: Given, columns: Sequence[Dimension]) -> None:
        """`columns` have all the labels of the result."""
        self._given = given
        self.meanings = replace(given.meanings, columns=columns)
        self._checks = [FigureCheck(figures, self.meanings) for figures in given.margins]
        self._codes: dict[int, dict[str, int]] = {}

    def add(self, piece: Table) -> Floats:
        """Check some written cells. Return their values, with 0 for a blank that means nothing."""
        given = self._given
        names = _names(self.meanings.columns)
        labels = [column for column in piece.dimensions if column.name in names]
        columns = [self._coded(index, column) for index, column in enumerate(labels)]
        reach = given.reach
        is_absent = given.cells.extras.get("is_absent", np.array(0)) > 0
        if names == _names(given.cells.dimensions):
            _check_labels(piece, given.cells)
        else:
            reach, is_absent = self._in_areas(piece, columns, is_absent)

        def name(record: int) -> str:
            return f"the cell {describe(piece.dimensions, record)}"

        reach.check(piece.values, is_absent | given.leeway.allows_blanks, name)
        values = piece.values
        if given.blanks_are_zero:
            values = np.where(is_absent & np.isnan(values), 0, values)
        for check in self._checks:
            check.add(columns, values[None, :])
        return values

    def close(self) -> None:
        for check in self._checks:
            check.close()

    def _coded(self, index: int, column: Dimension) -> Coded:
        labels = self.meanings.columns[index].labels
        if column.labels is labels or column.labels.equals(labels):
            return Coded.whole(column)
        if index not in self._codes:
            self._codes[index] = {label: code for code, label in enumerate(labels.to_pylist())}
        codes = [self._codes[index][label] for label in column.labels.to_pylist()]
        return Coded(column.codes, np.array(codes, dtype=np.intp))

    @cached_property
    def _cells_by_labels(self) -> tuple[Index, list[Holders], Reach]:
        """The given cells; the label there for each written one; and the reach of each."""
        cells = self._given.cells
        index = Index(cells.dimensions, len(cells))
        reach = self._given.reach
        if reach.lower.ndim or reach.upper.ndim:  # records that are alike share the widest
            lower, upper = np.full(index.count, np.inf), np.full(index.count, -np.inf)
            np.minimum.at(lower, index.of_records, reach.lower)
            np.maximum.at(upper, index.of_records, reach.upper)
            reach = Reach(lower, upper)
        return index, [self.meanings.holders(column) for column in cells.dimensions], reach

    def _in_areas(
        self, piece: Table, columns: Sequence[Coded], is_absent: Flags
    ) -> tuple[Reach, Flags]:
        """What was given for the cell that each record repeats in an added area."""
        index, holders, reach = self._cells_by_labels
        groups, labels, count = grouped([columns[each.column] for each in holders], len(piece))
        cells = index.find([each.layers[0][of] for each, of in zip(holders, labels)], count)
        stray = first_index(cells[groups] == NONE) if (cells == NONE).any() else None
        if stray is not None:
            fail(f"{self._given.cells.source} has no cell {describe(piece.dimensions, stray)}")
        if is_absent.ndim:
            is_absent = (np.bincount(index.of_records, is_absent) > 0)[cells][groups]
        return reach.take(cells).take(groups), is_absent


def _names(columns: Sequence[Dimension]) -> list[str]:
    return [column.name for column in columns]


def _positions(column: Dimension, among: Dimension) -> np.ndarray:
    """The code in another column of each label that is spelt just the same there."""
    return np.asarray(pc.index_in(column.labels, among.labels).fill_null(NONE).to_numpy())


def _check_labels(written: Table, given: Table) -> None:
    """Each record must come back in its place, with every column that it had."""
    if (len(written), len(written.dimensions)) != (len(given), len(given.dimensions)):
        fail(f"it has not the records and columns of {given.source}")
    for ours, theirs in zip(written.dimensions, given.dimensions):
        is_alike = ours.labels is theirs.labels or ours.labels.equals(theirs.labels)
        codes = ours.codes if is_alike else _positions(ours, theirs)[ours.codes]
        record = first_index(codes != theirs.codes)
        if record is not None:
            fail(f"{given.place(record)}: {theirs.name}={theirs.at(record)} is {ours.at(record)}")


def _check_totals(totals: Table, written: Floats, cells: Cells) -> None:
    """Each written total is the sum of its written parts, and is blank just if one of them is."""
    tally = Tally(totals.dimensions, len(totals), cells.meanings)
    tally.add([Coded.whole(column) for column in cells.meanings.columns], cells.values[None, :])
    [sums], [sizes] = tally.sums, tally.sizes
    faults = Leeway().misses(written, sums, sizes) | (np.isnan(sums) != np.isnan(written))

    def name(record: int) -> str:
        return f"{totals.place(record)}: the total for {describe(totals.dimensions, record)}"

    refuse_any(faults, name, written, sums)


def _check_over_time(given: Given, body: Table, cells: Cells) -> Meanings:
    """Check the benchmarks, and give what labels mean once rules may name years too."""
    assert given.timing
    clock = Clock.of(body, given.timing.time)
    origin = int(clock.times.min())
    times = clock.times - origin
    columns = [*body.dimensions, time_column(times, int(times.max()) + 1)]
    if not cells.meanings.lookups.reaches([column.name for column in columns], "year"):
        years, codes = np.unique(clock.years_of(clock.times), return_inverse=True)
        columns.append(Dimension("year", texts([str(year) for year in years]), codes))
    meanings = replace(cells.meanings, columns=columns)

    telling = [d for d in body.dimensions if d not in clock.dimensions and not d.is_attribute]
    series = np.where(np.isnan(cells.values), NONE, keys(telling, len(body))[0])
    for benchmarks in given.benchmarks:
        check_benchmarks(benchmarks, meanings, cells.values, series, origin)
    return meanings
