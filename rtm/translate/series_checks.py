"""Statements that would sum other periods than the user means, or count a blank one as 0."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rtm.core.arrays import Flags, Integers, first_index
from rtm.core.codes import first_of_each
from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import setting
from rtm.model.model import Model
from rtm.model.statement import Statement, StatementKind
from rtm.model.time_series import TimeSeries
from rtm.rules.syntax import Rule
from rtm.tables.labels import fold, keys
from rtm.tables.time.period_columns import dating_of
from rtm.tables.time.timeline import Timeline

_YEAR = "year"


def refuse_blanks_under_sums(model: Model, series: TimeSeries) -> None:
    """Refuse a blank that a margin, a rule or one of the table's totals would count as 0."""
    timelines = list(series.timelines.values())
    is_late = np.concatenate([each.is_absent & (not each.blanks_are_zero) for each in timelines])
    if not is_late.any():
        return
    matrix = abs(model.matrix)
    blanks = matrix @ is_late
    # A total that is summed afresh has no target, but was given. One that is blank stays so.
    given = np.concatenate([statement.figures.values for statement in model.statements])
    has_figures = (matrix.sum(axis=1) > blanks) | (given != 0)
    row = first_index((blanks > 0) & has_figures & ~np.isnan(given))
    if row is not None:
        under = matrix[[row]].indices
        table, cell = model.locate_cell(under[is_late[under]].min())
        statement, its_row = model.locate_row(row)
        series.timelines[table.name].refuse_blank(cell, statement.row_name(its_row))


def _rows_of(statement: Statement, model: Model) -> sparse.csr_array:
    """The sizes of its coefficients."""
    first = model.first_rows[model.statements.index(statement)]
    return abs(sparse.csr_array(model.matrix[first : first + len(statement)]))


def refuse_lapsing_terms(model: Model, series: TimeSeries) -> None:
    """Refuse a rule that goes on after one of its series ends, and so would count that as 0."""
    if series.are_equally_long or any(t.blanks_are_zero for t in series.timelines.values()):
        return
    for rule in (
        each
        for each in model.statements
        if each.kind in (StatementKind.RULE, StatementKind.SUBTOTALS)
    ):
        others = [dimension for dimension in rule.dimensions if not dating_of(dimension)]
        if len(others) == len(rule.dimensions) or rule.is_only_watched:
            continue
        families, count = keys(others, len(rule))
        row = first_index(_have_fewer_terms(_rows_of(rule, model), families, count))
        if row is not None:
            raise InputError(
                f"{rule.row_name(row)} takes in a series that has no figure there",
                "give it one",
                "if there was nothing, give " + setting("missing_as", "0"),
                "keep the rule from that period, with [DIM=$t, DIM!=LABEL] and no 'for each'",
            )


def _have_fewer_terms(matrix: sparse.csr_array, families: Integers, count: int) -> Flags:
    """Which rows have fewer than another of their family."""
    terms = np.diff(matrix.indptr)
    by_size = np.argsort(-terms, kind="stable")
    most = terms[by_size[first_of_each(families[by_size], count)]]
    return np.asarray((terms < most[families]) & (terms > 0))


def doubt_rules_without_time(
    rules: Sequence[tuple[Rule, Statement]], model: Model, series: TimeSeries
) -> None:
    """Doubt an identity that names no period, as it would hold only for the sum of them all."""
    time = next(iter(series.timelines.values())).clock.dimensions
    of_time = {fold(d.name) for each in series.timelines.values() for d in each.clock.dimensions}
    lengths = np.bincount(series.series)
    for rule, statement in rules:
        is_a_benchmark = rule.constant or (len(rule.terms) == 1 and not rule.sense)
        if is_a_benchmark or _dimensions_named(rule) & {*of_time, _YEAR}:
            continue
        cells = _rows_of(statement, model)[[0]].indices
        its_series = np.unique(series.series[cells])
        if len(its_series) < len(cells) == lengths[its_series].sum():  # no lookup picks periods
            adding = ", " if rule.for_each else "for each "
            doubt(
                f"{rule.title.text}: names no period",
                {
                    "it holds in each": f"end it with '{adding}{', '.join(d.name for d in time)}'",
                    "it is of their sum": f"add {time[0].name}=Total to one of its sums",
                },
            )


def _dimensions_named(rule: Rule) -> set[str]:
    selected = [each.dimension for term in rule.terms for each in term.selectors]
    return {fold(word.text) for word in [*selected, *rule.for_each]}


def refuse_short_years(
    rules: Sequence[tuple[Rule, Statement]], model: Model, series: TimeSeries
) -> None:
    """Refuse a rule that sets a part of a year against a figure, or against a whole year."""
    timelines = series.timelines.values()
    finer_than_years = {fold(d.name) for each in timelines for d in each.clock.dimensions} - {_YEAR}
    by_table = [each.clock.years_of(each.clock.times) for each in timelines]
    years = np.concatenate(by_table)
    is_short = np.concatenate(list(map(_are_in_short_years, timelines, by_table)))
    in_short = is_short & ~series.is_absent
    in_whole = ~is_short & ~series.is_absent

    for rule, statement in rules if in_short.any() else ():
        names = _dimensions_named(rule)
        if _YEAR not in names or names & finer_than_years:
            continue
        terms = _rows_of(statement, model)
        is_suspect = terms @ in_short > 0
        if not rule.constant:  # an identity holds for a part of a year too
            is_suspect &= terms @ in_whole > 0
        if (row := first_index(is_suspect)) is not None:
            cells = terms[[row]].indices
            year = years[cells[in_short[cells]][0]]
            raise InputError(
                f"{rule.title.text}: applies to {year}, of which a series has only a part",
                "name the periods that it is for",
                "give the figures of whole years as a margin",
            )


def _are_in_short_years(timeline: Timeline, years: Integers) -> Flags:
    """Which cells share their year with the period just before their series, or just after it."""
    before = timeline.clock.years_of(timeline.first_times - 1)
    after = timeline.clock.years_of(timeline.first_times + timeline.lengths)
    return np.asarray((years == before[timeline.series]) | (years == after[timeline.series]))
