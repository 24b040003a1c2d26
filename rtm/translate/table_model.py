"""The model of `reconcile` and `benchmark`: each table with its own statements, and the rules."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtm.checklist import refuse_unused
from rtm.core.arrays import Flags
from rtm.errors import InputError
from rtm.messages.message import FILE, X, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted
from rtm.model.areas import Areas
from rtm.model.model import Model
from rtm.model.shares import Columns, multiply_out_shares
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, StatementKind
from rtm.reading.inputs import Inputs
from rtm.reading.table_options import TableOptions
from rtm.rules.syntax import Rule
from rtm.tables.table import Table
from rtm.tables.time.series_settings import SeriesSettings
from rtm.tables.time.spans import TimedMargin
from rtm.translate.indicators import indicators_of, join_indicators
from rtm.translate.margins import state_margins
from rtm.translate.rules import state_rules
from rtm.translate.settings import settings_of
from rtm.translate.unsigned_sums import doubt_unsigned_sums

if TYPE_CHECKING:
    from rtm.tables.time.timeline import Timeline


class Part(NamedTuple):
    """One of the user's tables, as its result is to be written."""

    name: str
    inputs: Inputs
    shares_within: Mapping[Table, Sequence[str]]
    """For each margin of shares, the dimensions within whose labels they make a whole."""
    conversions: Sequence[NDArray[Any]]
    """For each file of benchmarks, that of every record."""
    table: Table | None = None
    cells: slice | None = None
    """Its records, and their place in the model's. Both are None if it is all that there is."""


class _TranslatedTable(NamedTuple):
    inputs: Inputs
    table: StartingTable
    statements: list[Statement]
    timeline: Timeline | None
    shares_within: Mapping[Table, Sequence[str]]
    settings: SeriesSettings | None
    conversions: Sequence[NDArray[Any]]


def translate(
    inputs: Mapping[str, Inputs],
    rules: Sequence[Rule],
    total: Table | None,
    table_options: TableOptions,
    notices: Notices,
) -> tuple[Model, list[Part]]:
    """The model of some tables, which are given by their names; and the way back to those."""
    if len(inputs) > 1 and total is not None:
        raise InputError(
            setting("total") + " does not say of which table", "write a rule such as use[] = 100"
        )
    # Rules and series go by the cells themselves, and other tables lie beside those.
    links_areas = bool(len(inputs) > 1 or rules or table_options.timing)
    translated = [
        _translate_table(name, each, total, links_areas, table_options, notices)
        for name, each in inputs.items()
    ]
    tables = {each.table.name: each.table for each in translated}
    of_rules = state_rules(rules, tables, notices)
    statements = [*(s for each in translated for s in each.statements), *of_rules]
    statements = [each for each in statements if len(each) or each.kind is StatementKind.MARGIN]
    for statement in statements:
        doubt_unsigned_sums(statement)

    # A statement may bring a table of its own, as estimated subtotals do.
    brought = (term.table for statement in statements for term in statement.terms)
    model = Model(list(dict.fromkeys([*tables.values(), *brought])), statements)
    has_levels = any(each.levels for each in inputs.values())
    if not (has_levels and table_options.subtotals == "recompute" and statements):  # bottom-up
        _refuse_nothing_to_meet(model, is_plain=not (rules or has_levels))
    model = replace(model, covariance=translated[0].inputs.covariance)
    if table_options.timing:
        model = _add_time_series(model, translated, list(zip(rules, of_rules)), table_options)
    return model, [_part_of(each, model) for each in translated]


def starting_table(
    name: str, inputs: Inputs, add: Sequence[str], notices: Notices
) -> StartingTable:
    """A table that was read, with any areas that its margins add."""
    table = StartingTable(inputs.table, inputs.lookups, inputs.trees, inputs.total_labels, name)
    # Known sums at several levels need not be by area, as other margins must.
    margins = [
        margin
        for margin in inputs.margins
        if not all(table.column(d.name) for d in margin.dimensions)
        or not ((inputs.trees or margin.leaves_unlisted_free) and table.has_groups(margin))
    ]
    margins += [_disguise_time(each, inputs.table) for each in inputs.timed_margins]
    areas = Areas.added_by(margins, inputs.table, inputs.lookups, add)
    if areas is None:
        return table
    notices.note(f"added {areas.names} from the margins: {counted(areas.count, 'area')}")
    records, areas = areas.starts(inputs.table, inputs.lookups)
    return replace(table, records=records, areas=areas)


def _disguise_time(margin: TimedMargin, table: Table) -> Table:
    """A margin whose time goes by a name that the table knows, so that it passes for no area."""
    time = replace(margin.table.require(margin.time_names[0]), name=table.dimensions[0].name)
    return replace(margin.table, dimensions=(*margin.without_time.dimensions, time))


def _translate_table(
    name: str,
    inputs: Inputs,
    total: Table | None,
    links_areas: bool,
    table_options: TableOptions,
    notices: Notices,
) -> _TranslatedTable:
    table = starting_table(name, inputs, table_options.add, notices)
    if table.areas and inputs.covariance:
        raise InputError(
            f"{inputs.table.source}: lacks {table.areas.names}, and "
            + setting("residuals")
            + " adds no areas",
            "give each area its forecasts",
        )
    if table.areas and inputs.levels:
        inputs = _drop_subtotals(inputs, notices)
    if links_areas:
        table = table.with_areas_built()

    timeline = settings = None
    benchmarks, conversions = [], []
    if table_options.timing:
        from rtm.translate import benchmarks as in_time  # which imports scipy

        timeline = in_time.timeline_of(table.records, inputs, table_options, notices)
        settings = settings_of(table, timeline, table_options.timing, inputs.settings)
        table = in_time.add_year_lookup(
            in_time.level_by_conversion(table, timeline, settings), timeline
        )
        for margin in inputs.timed_margins:
            conversions.append(in_time.conversions_of(margin, table, timeline, settings))
            benchmarks.append(
                in_time.state_benchmarks(margin, table, timeline, conversions[-1], notices)
            )

    # A total comes first, so that it is the other margins that are scaled to it.
    margins = inputs.margins if total is None else [total, *inputs.margins_beside(total.values[0])]
    statements = state_margins(margins, table, notices)
    shares_within = {}
    if any(margin.are_shares for margin in margins) and not table_options.scales_shares:
        statements, wholes = _multiply_out_shares(statements, table, notices)
        shares_within = {m: [c.name for c in w] for m, w in zip(margins, wholes) if w is not None}
    statements += benchmarks
    if inputs.levels and (inputs.bordered or inputs.subtotals != "recompute"):
        from rtm.translate.subtotals import state_subtotals  # which imports scipy

        statements.append(state_subtotals(inputs.levels, inputs.subtotals, table))
    return _TranslatedTable(
        inputs, table, statements, timeline, shares_within, settings, conversions
    )


def _multiply_out_shares(
    margins: Sequence[Statement], table: StartingTable, notices: Notices
) -> tuple[list[Statement], list[Columns | None]]:
    """Only a margin that says so has shares. Of one that merely looks so, there is a doubt."""
    said = [
        replace(each, figures=replace(each.figures, are_shares=bool(each.figures.are_shares)))
        for each in margins
    ]
    scaled, wholes = multiply_out_shares(said, table.records.values, (), notices, "the table")
    unchanged = {id(new): old for new, old in zip(said, margins)}
    return [unchanged.get(id(each), each) for each in scaled], wholes


def _drop_subtotals(inputs: Inputs, notices: Notices) -> Inputs:
    """Those of one table cannot be the subtotals of every area that starts from it."""
    if inputs.subtotals != "recompute":
        raise InputError(
            f"{inputs.table.source}: its subtotals are not those of the areas that are added",
            "give " + setting("subtotals", "recompute"),
        )
    if inputs.bordered:
        notices.note(f"{inputs.table.source}: its subtotals are left out, as areas are added")
    return replace(inputs, bordered=None)


def _refuse_nothing_to_meet(model: Model, is_plain: bool) -> None:
    """A plain table has no rules, and no subtotals that might have been meant as margins."""
    if not all(each.is_only_watched for each in model.statements):
        return
    source = model.records.source
    if not is_plain:
        raise InputError(
            f"{source}: there is nothing to meet",
            "give a margin or a rule",
            "take its own subtotals as margins with " + setting("subtotals", "exact"),
        )
    raise InputError(
        f"{source}: has no row, column or record labelled Total, and no margin is given",
        "give " + setting("margins", FILE) + ", " + setting("total", X) + " or a rule",
        "name its totals with " + setting("total_label"),
    )


def _add_time_series(
    model: Model,
    translated: Sequence[_TranslatedTable],
    rules: Sequence[tuple[Rule, Statement]],
    table_options: TableOptions,
) -> Model:
    from rtm.model.time_series import TimeSeries  # these import scipy
    from rtm.tables.time.timeline import Timeline
    from rtm.translate import series_checks

    assert table_options.timing
    timelines = {each.table.name: each.timeline for each in translated if each.timeline}
    settings = [each.settings for each in translated if each.settings]
    several = [each.inputs.indicators for each in translated]
    for table in model.tables[len(translated) :]:
        timelines[table.name] = Timeline.build(
            table.records, table_options.timing.time, (), Notices()
        )
        file = translated[0].inputs.settings
        settings.append(settings_of(table, timelines[table.name], table_options.timing, file))
        several.append(None)
    indicators = join_indicators(list(map(indicators_of, timelines.values(), several)))
    series = TimeSeries(timelines, SeriesSettings(*map(np.concatenate, zip(*settings))), indicators)
    refuse_unused(
        lambda thing: isinstance(thing, tuple)
    )  # a column, before the records that it spoils
    model = replace(model, series=series)

    series_checks.refuse_blanks_under_sums(model, series)
    series_checks.refuse_lapsing_terms(model, series)
    rules = [(rule, statement) for rule, statement in rules if len(statement)]
    series_checks.doubt_rules_without_time(rules, model, series)
    if rules and all(map(_has_calendar_years, translated)):
        series_checks.refuse_short_years(rules, model, series)
    return model


def _has_calendar_years(translated: _TranslatedTable) -> bool:
    """Years that a column or a lookup of the user's gives may be fiscal ones."""
    assert translated.timeline
    has_ours = translated.table.lookups is not translated.inputs.lookups
    return has_ours or translated.timeline.clock.has_year_column


def _part_of(translated: _TranslatedTable, model: Model) -> Part:
    inputs, table, _, timeline, shares_within, _, conversions = translated
    if len(model.tables) == 1 and timeline is None:
        return Part(table.name, inputs, shares_within, conversions)
    is_blank: Flags | bool = timeline.is_absent if timeline else False
    as_given = np.where(is_blank, np.nan, table.records.values)
    records = replace(table.records, values=as_given, extras={})
    return Part(table.name, inputs, shares_within, conversions, records, model.cells_of(table))
