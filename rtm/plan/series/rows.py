"""From a margin over time to its rows."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rtm.checklist import tick
from rtm.core.arrays import Flags, Integers, first_index
from rtm.core.codes import sum_by
from rtm.errors import InputError
from rtm.messages.message import FILE, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted
from rtm.reading.inputs import Inputs
from rtm.reading.wishes import Wishes
from rtm.tables.labels import Dimension, describe, fold, texts
from rtm.tables.rows import Rows
from rtm.tables.scope import Scope, refuse_too_many_terms
from rtm.tables.table import Table
from rtm.tables.time.spans import TimedMargin
from rtm.tables.time.timeline import Timeline


class _Runs(NamedTuple):
    """For each record and each series in it, the periods of the span that the series has."""

    records: Integers
    starts: Integers
    """In the timeline's order."""
    lengths: Integers
    blanks: Integers
    """How many more periods of the span it lists without a figure."""
    first_blanks: Integers
    """The cell of the first of those."""


def timeline_of(table: Table, inputs: Inputs, wishes: Wishes, notices: Notices) -> Timeline:
    """The series of a table, which every dimension tells apart that a margin or a rule goes by."""
    assert wishes.timing
    names = [d.name for margin in [*inputs.margins, *inputs.as_rows] for d in margin.dimensions]
    used = set(map(fold, [*names, *wishes.in_rules, *inputs.trees]))
    timeline = Timeline.of(table, wishes.timing.time, used, notices, inputs.blanks_are_zero)

    added = [d.name for d in timeline.dimensions if not inputs.table.get(d.name)]
    unused = [d for d in timeline.dimensions if fold(d.name) not in used and not d.is_attribute]
    if added and unused and not wishes.add:
        notices.warn(
            f"every {unused[0].name} is repeated for each {added[0]}, which the table lacks",
            "if the two are the same, relate them with a " + setting("lookups", FILE),
            "if they are not, give " + setting("add", added[0]),
        )
    return timeline


def with_years(scope: Scope, timeline: Timeline) -> Scope:
    """The scope with a lookup from periods to their years, so that rules can name those."""
    clock = timeline.clock
    if scope.dimension("year") or clock.has_year_column:
        return scope
    periods = Dimension.of(clock.dating.dimensions[0].name, texts(clock.dating.labels))
    years = [str(year) for year in clock.years_of(clock.numbers)]
    nothing = np.zeros(len(years))
    columns = (periods, Dimension.of("year", texts(years)))
    lookup = Table(scope.table.source, columns, nothing, nothing.astype(np.intp))
    return replace(scope, lookups=scope.lookups.beside(lookup))


def rows_of(
    margin: TimedMargin, timeline: Timeline, scope: Scope, conversion: str, notices: Notices
) -> Rows:
    """The records that the table covers, as sums, means or single periods of its cells."""
    table = margin.table
    tick("conversion")
    firsts = margin.lasts if conversion == "last" else margin.firsts
    lasts = margin.firsts if conversion == "first" else margin.lasts
    spans = lasts - firsts + 1
    runs = _runs(margin, timeline, scope, firsts, lasts)

    has_sum = ~np.isnan(table.values)
    covered = runs.lengths + runs.blanks * timeline.blanks_are_zero
    has_cells = sum_by(runs.records, covered, len(table)) > 0
    if not timeline.blanks_are_zero:
        is_across = has_sum & has_cells & (np.bincount(runs.records, minlength=len(table)) > 1)
        run = first_index(is_across[runs.records] & (runs.blanks > 0))
        if run is not None:
            timeline.refuse_blank(runs.first_blanks[run], table.place(runs.records[run]))
    is_cut = (covered > 0) & (covered < spans[runs.records])
    is_partial = sum_by(runs.records, is_cut, len(table)) > 0
    _tell_of_skipped(table, has_sum, has_cells, is_partial, timeline, notices)

    refuse_too_many_terms(int(runs.lengths.sum()), table)
    records = np.repeat(runs.records, runs.lengths)
    shifts = runs.starts - (np.cumsum(runs.lengths) - runs.lengths)
    cells = timeline.order[np.arange(len(records)) + np.repeat(shifts, runs.lengths)]
    if _must_take_in_every_cell(margin, timeline):
        _refuse_uncovered(table, timeline, cells)

    coefficients = 1 / spans[records] if conversion == "mean" else np.ones(len(records))
    matrix = sparse.csr_array((coefficients, (records, cells)), (len(table), len(timeline.table)))
    kept = np.flatnonzero(has_sum & has_cells & ~is_partial)
    table = table.take(kept)
    variances = table.extras.get("variance", np.full(len(table), np.nan))
    return Rows(
        table.source, matrix[kept], table.values, variances, 0, table.dimensions, margin=table
    )


def _runs(
    margin: TimedMargin, timeline: Timeline, scope: Scope, firsts: Integers, lasts: Integers
) -> _Runs:
    of_series = replace(scope, table=timeline.table.take(timeline.typical_cells))
    # As in any margin, a label that the table lacks is no fault if its sum is 0 or empty.
    may_be_unknown = np.nan_to_num(margin.table.values) == 0
    pairs = sparse.coo_array(of_series.sums_of(margin.without_time, may_be_unknown))
    records = pairs.row.astype(np.intp)
    series = pairs.col

    begins = np.maximum(firsts[records] - timeline.first_times[series], 0)
    ends = np.minimum(lasts[records] + 1 - timeline.first_times[series], timeline.lengths[series])
    lengths = np.maximum(ends - begins, 0)
    blanks = _blanks(timeline, series, firsts[records], lasts[records])
    return _Runs(records, timeline.starts[series] + begins, lengths, *blanks)


def _blanks(
    timeline: Timeline, series: Integers, firsts: Integers, lasts: Integers
) -> tuple[Integers, Integers]:
    """How many blanks each of some series has between two times, and the cell of the first."""
    times = timeline.clock.times
    earliest, latest = times.min(), times.max()

    def moments(series: Integers, times: Integers) -> Integers:
        """One scale of time, on which each series comes after the one before."""
        return np.asarray(series * (latest - earliest + 3) + times.clip(earliest - 1, latest + 1))

    cells = np.flatnonzero(timeline.is_absent)
    of_cells = moments(timeline.series[cells], times[cells])
    order = np.argsort(of_cells)
    begins = np.searchsorted(of_cells[order], moments(series, firsts))
    ends = np.searchsorted(of_cells[order], moments(series, lasts), "right")
    return ends - begins, np.append(cells[order], -1)[begins]


def refuse_blanks_under_sums(
    timeline: Timeline, inputs: Inputs, scope: Scope, rows: Sequence[Rows], total: float | None
) -> None:
    """Refuse a blank that a margin, a rule or one of the table's totals would count as 0."""
    if timeline.blanks_are_zero or not timeline.is_absent.any():
        return
    cells = slice(scope.first_cell, scope.first_cell + len(scope.table))
    for each in rows:
        matrix = abs(each.matrix)
        terms = matrix[:, cells] @ timeline.is_absent
        has_figures = (matrix.sum(axis=1) > terms) | (each.targets != 0)
        row = first_index((terms > 0) & has_figures & ~np.isnan(each.targets))
        if row is not None:
            under = matrix[[row]][:, cells].indices
            timeline.refuse_blank(under[timeline.is_absent[under]].min(), each.name(row))

    if total is not None:
        timeline.refuse_blank(int(timeline.is_absent.argmax()), "the total")
    for margin in inputs.margins:
        is_summed = ~np.isnan(margin.values) @ scope.sums_of(margin) > 0
        if (cell := first_index(is_summed & timeline.is_absent)) is not None:
            timeline.refuse_blank(cell, margin.source)

    if inputs.bordered:
        whole = inputs.bordered.whole

        def totals_over(flags: Flags) -> Flags:
            assert inputs.bordered
            return inputs.bordered.is_total & (inputs.bordered.filled(flags.astype(float)) > 0)

        # A total that is blank itself stays so.
        own = first_index(totals_over(timeline.is_absent) & ~np.isnan(whole.values))
        if own is not None:
            # The first blank under it is the one up to which the blanks first reach it.
            places = np.arange(len(scope.table))
            cell = bisect(
                places, False, key=lambda n: totals_over(timeline.is_absent & (places <= n))[own]
            )
            timeline.refuse_blank(cell, f"the total {describe(whole.dimensions, own)}")


def _tell_of_skipped(
    margin: Table,
    has_sum: Flags,
    has_cells: Flags,
    is_partial: Flags,
    timeline: Timeline,
    notices: Notices,
) -> None:
    if has_sum.any() and not has_cells.any():
        times = timeline.clock.times
        raise InputError(
            f"{margin.source}: none of its periods is in the table, which runs from "
            f"{timeline.clock.stretch(times.min(), times.max())}",
            "correct them",
        )

    def skipped(flags: Flags, why: str) -> str:
        first = int(flags.argmax())
        return (
            f"{margin.place(first)}: skipped {counted(int(flags.sum()), 'figure')} {why}, "
            f"such as {describe(margin.dimensions, first)}"
        )

    if (has_sum & ~has_cells).any():
        notices.note(skipped(has_sum & ~has_cells, "for periods that the table lacks"))
    if (has_sum & is_partial).any():
        notices.warn(
            skipped(has_sum & is_partial, "that the table covers only in part"),
            "add the periods that it lacks",
            "leave the figure out",
        )


def _must_take_in_every_cell(margin: TimedMargin, timeline: Timeline) -> bool:
    """Whether it sums across series, period by period, as a margin of `reconcile` might."""
    if margin.is_of_longer_periods or margin.table.leaves_unlisted_free:
        return False
    telling = [d for d in timeline.dimensions if not d.is_attribute and len(d.labels) > 1]
    return not all(margin.table.get(dimension.name) for dimension in telling)


def _refuse_uncovered(margin: Table, timeline: Timeline, covered: Integers) -> None:
    is_uncovered = timeline.table.values != 0
    is_uncovered[covered] = False
    cell = first_index(is_uncovered)
    if cell is not None:
        series = timeline.name(timeline.series[cell])
        period = timeline.clock.label(timeline.clock.times[cell])
        raise InputError(
            f"{margin.source}: has no sum that takes in {series} in {period}",
            "add one",
            "if it lists only the sums that are known, give "
            + file_setting("partial", True, margin.source),
        )
