"""Benchmarks: margins with time in them, which may list only some periods, overlap, or be means."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rtm.checklist import tick
from rtm.core.arrays import Flags, Integers, first_index
from rtm.core.codes import combine, first_of_each, sum_by
from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import FILE, Words, file_setting, remedy_with, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted
from rtm.model.classification import Classification, Holds, Pick
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, StatementKind, Term
from rtm.reading.disaggregation import MEAN_BENCHMARK
from rtm.reading.inputs import Inputs
from rtm.reading.keys import line_spans
from rtm.reading.table_options import TableOptions
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, describe, fold
from rtm.tables.table import FREE, Table
from rtm.tables.time.series_settings import SeriesSettings
from rtm.tables.time.spans import TimedMargin
from rtm.tables.time.timeline import Timeline
from rtm.translate.conversion import doubt_conversion


def timeline_of(
    table: Table, inputs: Inputs, table_options: TableOptions, notices: Notices
) -> Timeline:
    """The series of a table, which every dimension tells apart that a margin or a rule goes by."""
    assert table_options.timing
    names = [d.name for margin in inputs.all_margins for d in margin.dimensions]
    used = set(map(fold, [*names, *table_options.in_rules, *inputs.trees]))
    timeline = Timeline.build(
        table, table_options.timing.time, used, notices, inputs.blanks_are_zero
    )

    added = [d.name for d in timeline.dimensions if not inputs.table.get(d.name)]
    summed_by = [d.name for d in inputs.lookups.summed_by(inputs.all_margins, inputs.table)]
    known = used | set(map(fold, summed_by))
    unused = [d for d in timeline.dimensions if fold(d.name) not in known and not d.is_attribute]
    if added and unused and not table_options.add:
        doubt(
            f"every {unused[0].name} would be repeated for each {added[0]}, which the table lacks",
            {
                "the two are the same": "relate them with a " + setting("lookups", FILE),
                "they are not": setting("add", added[0]),
            },
        )
    return timeline


def add_year_lookup(table: StartingTable, timeline: Timeline) -> StartingTable:
    """The table with a lookup from periods to their years, so that rules can name those."""
    clock = timeline.clock
    if table.column("year") or clock.has_year_column:
        return table
    periods = Dimension.encode(clock.dating.dimensions[0].name, texts(clock.dating.labels))
    years = [str(year) for year in clock.years_of(clock.numbers)]
    nothing = np.zeros(len(years))
    columns = (periods, Dimension.encode("year", texts(years)))
    lookup = Table(table.records.source, columns, nothing, nothing.astype(np.intp))
    return replace(table, lookups=table.lookups.beside(lookup))


def level_by_conversion(
    table: StartingTable, timeline: Timeline, settings: SeriesSettings
) -> StartingTable:
    """A start that was made from benchmarks took them for sums, which some may not be."""
    records = table.records
    if MEAN_BENCHMARK not in records.extras:
        return table
    is_sum = np.isin(settings.conversion, ["", "sum"])[timeline.series]
    values = np.where(is_sum, records.values, records.extras[MEAN_BENCHMARK])
    return replace(table, records=replace(records, values=values))


def conversions_of(
    margin: TimedMargin, table: StartingTable, timeline: Timeline, settings: SeriesSettings
) -> NDArray[Any]:
    """That of each record, which all its series must share. It is blank if none was given."""
    conversions = np.full(len(margin.table), "", dtype=object)
    term = Term.plain(table, picks_of_series(margin, table), len(conversions)).unsigned
    is_long = margin.lasts > margin.firsts
    meant = np.full(len(conversions), "", dtype=object)
    for conversion in sorted(set(settings.conversion)):
        has_it = term.sums((settings.conversion == conversion)[timeline.series].astype(float)) > 0
        differs = has_it & is_long & (meant != "") & (meant != (conversion or "sum"))
        if (row := first_index(differs)) is not None:
            raise InputError(
                f"{margin.table.place(row)}: is of series whose conversions are "
                f"{meant[row]} and {conversion}",
                "give each series its own benchmark",
            )
        conversions[has_it], meant[has_it] = conversion, conversion or "sum"
    return conversions


def state_benchmarks(
    margin: TimedMargin,
    table: StartingTable,
    timeline: Timeline,
    conversions: NDArray[Any],
    notices: Notices,
) -> Statement:
    """The records that the table covers, as sums, means or single periods of its cells."""
    tick("conversion")
    figures = replace(margin.table, unlisted=FREE)
    if figures.are_shares:
        raise InputError(f"{figures.source}: a benchmark cannot be a share", "give its figure")
    firsts = np.where(conversions == "last", margin.lasts, margin.firsts)
    lasts = np.where(conversions == "first", margin.firsts, margin.lasts)
    lengths = lasts - firsts + 1

    picks = [*picks_of_series(margin, table), _pick_spans(firsts, lasts, timeline)]
    factors = np.where(conversions == "mean", 1 / lengths, 1.0)
    term = Term(table, tuple(picks), factors, measures=np.where(timeline.is_absent, 0.0, 1.0))
    benchmarks = Statement(figures.source, StatementKind.BENCHMARK, figures, (term,))
    is_covered = _are_covered(benchmarks, lengths, timeline, notices)
    if _must_take_in_every_cell(margin, timeline):
        _refuse_uncovered(figures, timeline, term.by_pattern.indices)
    if len(unsaid := np.flatnonzero(is_covered & (conversions == ""))):
        ends = replace(term, picks=(*picks[:-1], _pick_spans(lasts, lasts, timeline)))
        at_the_ends = ends.sums(table.records.values)[unsaid]
        doubted = benchmarks if len(unsaid) == len(figures) else benchmarks.take(unsaid)
        doubt_conversion(doubted, firsts[unsaid], lengths[unsaid], at_the_ends)
    return benchmarks if is_covered.all() else benchmarks.take(np.flatnonzero(is_covered))


def picks_of_series(margin: TimedMargin, table: StartingTable) -> list[Pick]:
    """As in any margin, a label that the table lacks is no fault if its sum is 0 or empty."""
    figures = margin.without_time
    may_be_unknown = np.nan_to_num(figures.values) == 0
    picks = [table.pick(figures, wanted, may_be_unknown) for wanted in figures.dimensions]
    return [pick.with_unknown_as_empty() for pick in picks]


def _pick_spans(firsts: Integers, lasts: Integers, timeline: Timeline) -> Pick:
    """Each span of time is a group of the table's periods."""
    origin = firsts.min()
    span_of_row, count = combine([firsts - origin, lasts - origin], len(firsts))
    typical = first_of_each(span_of_row, count)

    numbers = timeline.clock.numbers
    in_order = np.argsort(numbers)
    begins = np.searchsorted(numbers[in_order], firsts[typical])
    lengths = np.searchsorted(numbers[in_order], lasts[typical], "right") - begins
    spans = np.repeat(np.arange(count), lengths)
    steps = np.arange(len(spans)) - (np.cumsum(lengths) - lengths)[spans]
    groups = Holds(spans, in_order[begins[spans] + steps])
    return Pick(Classification(timeline.periods, count, groups), len(numbers) + span_of_row)


def _are_covered(
    benchmarks: Statement, lengths: Integers, timeline: Timeline, notices: Notices
) -> Flags:
    """Which have a figure, and series that run through the whole of their spans."""
    figures = benchmarks.figures
    term = benchmarks.terms[0].unsigned

    def periods_of_series(flags: Flags) -> sparse.coo_array:
        counts = term.records.by_pattern(flags.astype(float), timeline.series, timeline.count)
        return sparse.coo_array(counts[term.records.pattern_of_row])

    covered = periods_of_series(~timeline.is_absent | timeline.blanks_are_zero)
    has_sum = ~np.isnan(figures.values)
    has_cells = covered.sum(axis=1) > 0
    if not timeline.blanks_are_zero:
        spanned = periods_of_series(np.ones_like(timeline.is_absent))
        is_across = np.bincount(spanned.row, minlength=len(figures)) > 1
        has_blank = term.records.sums(timeline.is_absent.astype(float)) > 0
        if (row := first_index(has_sum & has_cells & is_across & has_blank)) is not None:
            under = replace(term, measures=None).matrix()[[row]].indices
            timeline.refuse_blank(under[timeline.is_absent[under]].min(), figures.place(row))

    is_cut = covered.data < lengths[covered.row]
    is_partial = sum_by(covered.row, is_cut, len(figures)) > 0
    _tell_of_skipped(figures, has_sum, has_cells, is_partial, timeline, notices)
    return np.asarray(has_sum & has_cells & ~is_partial)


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

    if (first := first_index(has_sum & ~has_cells)) is not None:
        count = counted(int((has_sum & ~has_cells).sum()), "figure")
        notices.note(
            f"{margin.place(first)}: skipped {count} for periods that the table lacks, "
            f"such as {describe(margin.dimensions, first)}"
        )
    if (first := first_index(has_sum & is_partial)) is not None:
        lines = np.unique(margin.lines[has_sum & is_partial])
        leaving: Words = "leave its figure empty"
        if not (has_sum & ~is_partial)[np.isin(margin.lines, lines)].any():
            skipping = file_setting("skip", ",".join(map(str, line_spans(lines))), margin.source)
            leaving = remedy_with("leave it out", skipping)
        raise InputError(
            f"{margin.place(first)}: the table has only some of the periods of "
            f"{describe(margin.dimensions, first)}",
            leaving,
            "add the periods that it lacks",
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
