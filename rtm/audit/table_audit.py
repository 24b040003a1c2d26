"""The audit of `reconcile` and `benchmark`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow.compute as pc

from rtm.audit.cell_bounds import Reach
from rtm.audit.figure_audit import Benchmarks, FigureCheck, Figures, check_benchmarks, time_column
from rtm.audit.leeway import Leeway, fail, refuse_any
from rtm.audit.meanings import NONE, Meanings
from rtm.audit.rule_audit import WrittenTable, check_rules
from rtm.audit.tallies import Coded, Index, Tally, grouped, join_columns
from rtm.core.arrays import Flags, Floats, first_index
from rtm.rules.syntax import Rule
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, describe, keys
from rtm.tables.table import Table
from rtm.tables.time.clock import Clock

if TYPE_CHECKING:
    from rtm.reading.table_options import SeriesOptions


@dataclass(frozen=True, kw_only=True)
class Given:
    """One table as it was read, and all that was said of it."""

    cells: Table
    reach: Reach
    meanings: Meanings
    """Without columns, which are the result's."""
    margins: Sequence[Figures]
    leeway: Leeway
    leeway_of_sums: Leeway
    """That of a rule which fixes one sum, and so may be brought into line with a margin."""
    whole: Table | None = None
    """With its totals among its cells, if it is written so."""
    totals: Table | None = None
    """Those, each with labels that say what it sums."""
    is_total: Flags | None = None
    is_void: Flags | None = None
    """Which of them were blank beside an empty corner, and are written so."""
    half_unit: float | None = None
    """If those are published, they are written as they were, and each figure may be so far out."""
    timing: SeriesOptions | None = None
    benchmarks: Sequence[Benchmarks] = field(default_factory=list)
    blanks_are_zero: bool = False
    starts_as_given: bool = False
    """Whether no option scales them, so that the ratios which rules keep can be worked out."""


def audit_tables(
    given: Mapping[str, Given], rules: Sequence[Rule], written: Mapping[str, Table]
) -> None:
    """Hold whole results, by the names of their tables, against what was given."""
    cells = {name: _audit_table(given[name], written[name]) for name in given}
    first = next(iter(given.values()))
    check_rules(rules, cells, first.leeway, first.leeway_of_sums)


def _audit_table(given: Given, written: Table) -> WrittenTable:
    body = written
    if _names(written.dimensions) != _names(given.cells.dimensions):  # it has added areas
        given = replace(given, whole=None, totals=None, is_total=None)
    if given.whole is not None and given.is_total is not None:
        _check_labels(written, given.whole)
        body = written.take(~given.is_total).compact()

    cells = audit_cells(given, body.dimensions, body)
    if given.totals is not None and given.is_total is not None:
        _check_totals(given.totals, written.values[given.is_total], cells, given)
    if given.timing:
        cells = WrittenTable(_check_over_time(given, body, cells), cells.values, cells.starts)
    return cells


def audit_cells(given: Given, columns: Sequence[Dimension], written: Table) -> WrittenTable:
    """Check some written cells, by themselves and against the margins.

    `columns` have each written label once. A blank that means nothing comes back as 0.
    """
    meanings = replace(given.meanings, columns=columns)
    names = _names(columns)
    labels = [column for column in written.dimensions if column.name in names]
    coded = [Coded(own.codes, _positions(own, column)) for own, column in zip(labels, columns)]
    reach = given.reach
    is_absent = given.cells.extras.get("is_absent", np.array(0)) > 0
    if names == _names(given.cells.dimensions):
        _check_labels(written, given.cells)
    else:
        reach, is_absent = _repeat_in_areas(given, written, coded, meanings, is_absent)

    def name(record: int) -> str:
        return f"the cell {describe(written.dimensions, record)}"

    reach.check(written.values, is_absent | given.leeway.allows_blanks, name)
    values = written.values
    if given.blanks_are_zero:
        values = np.where(is_absent & np.isnan(values), 0, values)
    meanings, coded = join_columns(meanings, coded)
    for figures in given.margins:
        check = FigureCheck(figures, meanings)
        check.add(coded, values[None, :])
        check.close()
    is_as_given = given.starts_as_given and len(values) == len(given.cells)
    return WrittenTable(meanings, values, given.cells.values if is_as_given else None)


def _repeat_in_areas(
    given: Given, written: Table, columns: Sequence[Coded], meanings: Meanings, is_absent: Flags
) -> tuple[Reach, Flags]:
    """What was given for the cell that each record repeats in an added area."""
    index = Index(given.cells.dimensions, len(given.cells))
    holders = [meanings.holders(column) for column in given.cells.dimensions]
    groups, labels, count = grouped([columns[each.column] for each in holders], len(written))
    cells = index.find([each.layers[0][of] for each, of in zip(holders, labels)], count)
    stray = first_index(cells[groups] == NONE) if (cells == NONE).any() else None
    if stray is not None:
        fail(f"{given.cells.source} has no cell {describe(written.dimensions, stray)}")

    reach = given.reach
    if reach.lower.ndim or reach.upper.ndim:  # records that are alike share the widest
        lower, upper = np.full(index.count, np.inf), np.full(index.count, -np.inf)
        np.minimum.at(lower, index.of_records, reach.lower)
        np.maximum.at(upper, index.of_records, reach.upper)
        reach = Reach(lower[cells][groups], upper[cells][groups])
    if is_absent.ndim:
        is_absent = (np.bincount(index.of_records, is_absent) > 0)[cells][groups]
    return reach, is_absent


def _names(columns: Sequence[Dimension]) -> list[str]:
    return [column.name for column in columns]


def _positions(column: Dimension, among: Dimension) -> np.ndarray:
    """The code in another column of each label that is spelt just the same there."""
    if column.labels is among.labels:
        return np.arange(len(column.labels))
    return np.asarray(pc.index_in(column.labels, among.labels).fill_null(NONE).to_numpy())


def _check_labels(written: Table, given: Table) -> None:
    """Each record must come back in its place, with every column that it had."""
    if (len(written), len(written.dimensions)) != (len(given), len(given.dimensions)):
        fail(f"it has not the records and columns of {given.source}")
    for ours, theirs in zip(written.dimensions, given.dimensions):
        is_alike = ours.labels is theirs.labels
        codes = ours.codes if is_alike else _positions(ours, theirs)[ours.codes]
        record = first_index(codes != theirs.codes)
        if record is not None:
            fail(f"{given.place(record)}: {theirs.name}={theirs.at(record)} is {ours.at(record)}")


def _check_totals(totals: Table, written: Floats, cells: WrittenTable, given: Given) -> None:
    """Each written total is the sum of its written parts, and is blank just if one of them is."""
    tally = Tally(totals.dimensions, len(totals), cells.meanings)
    columns = [Coded.whole(column) for column in cells.meanings.columns]
    tally.add(columns, cells.values[None, :])
    [sums], [sizes] = tally.sums, tally.sizes
    faults = Leeway().misses(written, sums, sizes) | (np.isnan(sums) != np.isnan(written))
    if given.is_void is not None:
        faults = np.where(given.is_void[given.is_total], ~np.isnan(written), faults)
    if given.half_unit is not None:
        counting = Tally(totals.dimensions, len(totals), cells.meanings)
        counting.add(columns, np.ones((1, len(cells.values))))
        allowed = given.half_unit * (counting.sizes[0] + 1) + given.leeway.around(sums, sizes)
        faults &= ~((written == totals.values) & (np.abs(written - sums) <= allowed))

    def name(record: int) -> str:
        return f"{totals.place(record)}: the total for {describe(totals.dimensions, record)}"

    refuse_any(faults, name, written, sums)


def _check_over_time(given: Given, body: Table, cells: WrittenTable) -> Meanings:
    """Check the benchmarks, and give what labels mean once rules may name years too."""
    assert given.timing
    clock = Clock.find(body, given.timing.time)
    origin = int(clock.times.min())
    times = clock.times - origin
    columns = [*cells.meanings.columns, time_column(times, int(times.max()) + 1)]
    if not cells.meanings.lookups.reaches([column.name for column in columns], "year"):
        years, codes = np.unique(clock.years_of(clock.times), return_inverse=True)
        columns.append(Dimension("year", texts([str(year) for year in years]), codes))
    meanings = replace(cells.meanings, columns=columns)

    telling = [d for d in body.dimensions if d not in clock.dimensions and not d.is_attribute]
    series = np.where(np.isnan(cells.values), NONE, keys(telling, len(body))[0])
    for benchmarks in given.benchmarks:
        check_benchmarks(benchmarks, meanings, cells.values, series, origin)
    return meanings
