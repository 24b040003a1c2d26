"""The targets of a survey: margins, or several stacked as variable, category and target."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rtm.checklist import tick
from rtm.core.arrays import Floats
from rtm.core.codes import Groups, combine, first_of_each
from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import COLUMN, Words, either, file_setting
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.reading.cell_kinds import is_named_as_remark
from rtm.reading.cutting import Cut, cut_records
from rtm.reading.ditto import carried_on
from rtm.reading.keys import EXTRAS, Reading
from rtm.reading.margin_files import clean_margin
from rtm.reading.naming import name_dimensions
from rtm.reading.sheet import Column, Sheet
from rtm.reading.sources import Sources, read_margins
from rtm.reading.survey.controls import (
    Control,
    has_controls,
    read_figures,
    read_priorities,
    refuse_unrelated_areas,
)
from rtm.reading.survey.survey_records import SurveyRecords
from rtm.reading.table_options import TableOptions
from rtm.tables.labels import Dimension, fold, keys, shared
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.tables.trees import Tree  # which imports scipy

_STACKED = ("variable", "category")
_OF_FIGURES = ("value", "target", *EXTRAS)
"""Columns of the records with these headings are used only where a target names them."""
_HOUSEHOLDS = re.compile(r"(.*[ _])?(households|hhs?|dwellings|families|homes)")
_MOST_CATEGORIES = 200
"""A column is matched by its labels only if a sample of it has no more."""


class GivenTarget(NamedTuple):
    """A target as the user gave it."""

    table: Table
    of: str | None = None
    """The column that it is a weighted total of. Without one, it counts."""
    per: str | None = None
    """The column whose labels each count once."""
    is_explained: bool = True
    """Whether the user has shown, by any key for its figures, that their heading is known."""
    control: Control | None = None
    """What says who counts in it, if it is a column of a wide file."""


class SurveyTargets(NamedTuple):
    columns: Table
    """Those of the records that the targets and rules may go by."""
    targets: list[GivenTarget]
    trees: dict[str, Tree]


def read_targets(
    sources: Sources,
    records: SurveyRecords,
    controls: Sequence[Control],
    options: TableOptions,
    notices: Notices,
) -> SurveyTargets:
    """The targets, named like the columns of the records."""
    lookups = records.lookups
    wide = [sheet for sheet in sources.margins if has_controls(sheet, controls)]
    stated = [
        GivenTarget(figures, control.of, control.per, control=control)
        for control, figures in read_figures(wide, controls, notices)
    ]
    others = [sheet for sheet in sources.margins if not any(sheet is each for each in wide)]
    pairs = [_take_priorities(sheet, records) for sheet in others]
    sheets = [_head_as_stacked(_ignore_false_extras(sheet, records), records) for sheet, _ in pairs]
    cuts = [cut_records(sheet) for sheet in sheets]
    areas = [dimension.name for each in stated for dimension in each.table.dimensions]
    told = list(map(fold, options.add))
    added = [name for name in areas if not (records.has(name) or fold(name) in told)]
    refuse_unrelated_areas(wide, list(dict.fromkeys(added)), lookups)
    needed = [*areas, *options.in_rules, *(name for name, _ in sources.trees)]
    table = records.as_table(_classifying(cuts, records, options.add, needed))
    trees: dict[str, Tree] = {}
    if sources.trees or sources.declaring_trees(table):
        from rtm.reading.hierarchy import read_trees  # which imports scipy

        table, trees = read_trees(sources, table, notices)
        if signed := [tree.source for tree in trees.values() if tree.has_signs]:
            raise InputError(
                f"{signed[0]}: has signs, and a target is a sum of weights",
                "for a difference of two sums, write a rule",
            )

    for sheet, cut, (_, by_line) in zip(sheets, cuts, pairs):
        is_stacked = _is_stacked(cut, records)
        sheet = _force_long_layout(sheet, cut) if is_stacked else sheet
        alone = Sources(table=sheet, margins=[sheet], allows_gaps=options.allows_gaps)
        for margin, reading in read_margins(alone, table, lookups, options.are_estimates, notices):
            parts = _unstacked(margin, reading, table) if is_stacked else [(margin, reading.of)]
            is_explained = bool(reading.of or reading.per or reading.value)
            for part, of in parts:
                for each in clean_margin(part, reading, table, trees, notices, by_line is not None):
                    each = each if by_line is None else each.with_priorities(by_line[each.lines])
                    stated.append(GivenTarget(each, of, reading.per, is_explained))

    margins = [each.table for each in stated]
    _, margins = name_dimensions(
        table, margins, lookups, [*options.add, *areas], notices, are_records=True
    )
    named = [each._replace(table=margin) for each, margin in zip(stated, margins)]
    return SurveyTargets(table, named, trees)


def doubt_heading(
    target: GivenTarget, records: SurveyRecords, weight: str | None, cluster: str | None
) -> None:
    """Doubt that a target counts records, if it is headed by a measure or by their clusters."""
    heading, source = target.table.value_name, target.table.source
    is_usual = fold(heading) in (*_OF_FIGURES, fold(weight or ""))
    if target.is_explained or target.table.are_shares or is_usual:
        return
    column = records.get(heading)
    readings: dict[str, Words] = {}
    if _HOUSEHOLDS.fullmatch(fold(heading)) and cluster:
        readings["it counts each of those once"] = file_setting("per", cluster, source)
    elif column and column.is_numeric:
        readings["it has totals of that column"] = file_setting("of", column.name, source)
    if readings:
        counting = either(file_setting("value", heading, source), otherwise="call it 'value'")
        doubt(f"{source}: is headed {quoted(heading)}", readings | {"it counts records": counting})


def _take_priorities(sheet: Sheet, records: SurveyRecords) -> tuple[Sheet, Floats | None]:
    """A target without its column `priority`, and what that has on each line."""
    cut = cut_records(sheet)
    column = cut.get("priority")
    is_category = records.has("priority") and not all(map(cut.get, _STACKED))
    if column is None or is_category or column in cut.ignored():
        return sheet, None
    by_line = np.zeros(cut.lines.max(initial=0) + 1)
    by_line[cut.lines] = read_priorities(cut)
    kept = [each for position, each in enumerate(sheet.columns) if position != column.position]
    return replace(sheet, columns=kept), by_line


def _ignore_false_extras(sheet: Sheet, records: SurveyRecords) -> Sheet:
    """A target's first column holds categories if the records have it, even if it is called se."""
    if not any(map(records.cut.get, EXTRAS)):
        return sheet
    name = fold(cut_records(sheet).columns[0].name)
    if name not in EXTRAS or not records.cut.get(name) or getattr(sheet.reading, name):
        return sheet
    no_such_column: dict[str, Any] = {name: "none"}
    return replace(sheet, reading=sheet.reading.having(**no_such_column))


def _head_as_stacked(sheet: Sheet, records: SurveyRecords) -> Sheet:
    """Targets are stacked under any headings, if their first column names the records' columns.

    Of a code and a label, the category is the one that the records have.
    """
    cut = cut_records(sheet)
    first, *others = cut.columns
    named = [records.get(name) for name in set(first.sample)]
    if len(others) < 2 or not named or not all(named) or records.has(first.name):
        return sheet

    def matches(column: Column) -> int:
        return sum(shared(each.dimension, column.dimension) for each in filter(None, named))

    free = [c for c in others if not records.has(c.name) and c is not _last_figures(cut)]
    category = cut.get("category") or max(free, key=matches, default=None)
    if category is None or (category.name != "category" and not matches(category)):
        return sheet
    names = {first: "variable", category: "category"}
    renamed = tuple(names.get(column, column.name) for column in cut.columns)
    return replace(sheet, reading=sheet.reading.having(names=renamed))


def _last_figures(cut: Cut) -> Column | None:
    """The column of values; or, where there are several, the last."""
    stated = cut.get(cut.reading.value or "value") or cut.get("target")
    return stated or (cut.columns[-1] if cut.columns[-1].is_numeric else None)


def _is_stacked(cut: Cut, records: SurveyRecords) -> bool:
    could_be_a_margin = all(map(records.cut.get, _STACKED)) and not cut.get("target")
    return all(map(cut.get, _STACKED)) and not could_be_a_margin


def _classifying(
    cuts: Sequence[Cut], records: SurveyRecords, add: Sequence[str], needed: Sequence[str]
) -> list[Dimension]:
    """The columns that the targets or lookups name; and if some labels go unnamed, any that may.

    Those that lookups bring are left to them.
    """
    names = [name for cut in cuts for name in _names_in(cut, records)]
    in_lookups = [column.name for column in records.lookups.columns]
    named = {records.column(n) for n in (*names, *needed, *in_lookups) if records.cut.get(n)}
    known = {fold(name) for name in (*in_lookups, *add)}
    if not all(records.cut.get(name) or fold(name) in known for name in names):
        summed = {fold(cut.reading.of or "") for cut in cuts}
        others = [c for c in records.cut.columns if fold(c.name) not in (*summed, *_OF_FIGURES)]
        named |= {column for column in others if _may_classify(column)}
    headings = [column.name for column in records.cut.columns]
    unknown = [
        name for name in (*names, *needed) if not records.has(name) and fold(name) not in known
    ]
    near = {each for name in unknown for each in get_close_matches(name, headings, n=1)}
    return [records.dimension(c) for c in records.cut.columns if c in named or c.name in near]


def _names_in(cut: Cut, records: SurveyRecords) -> list[str]:
    """What a target may call the columns of the records: its headings, but not those of figures."""
    first, *others = cut.columns
    values = _last_figures(cut)
    earlier = [c for c in cut.columns[:-1] if c.is_numeric and not records.cut.get(c.name)]
    if len(cut.columns) == 2 and earlier and values and records.cut.get(values.name):
        [values] = earlier  # the figures come first, and the last column has codes
    of_figures = (*EXTRAS, fold(cut.reading.of or "value"))
    labels = [first, *(column for column in others if fold(column.name) not in of_figures)]
    headings = [part for c in labels if c is not values for part in c.name.split("\\")]
    if not _is_stacked(cut, records):
        return [*cut.reading.dim, *headings]
    variables, categories = (cut.require(name).dimension for name in _STACKED)
    of_counts = carried_on(variables, variables.blanks()).take(~categories.blanks()).compact()
    crossing = [name for name in headings if fold(name) not in _STACKED]
    return [*crossing, *of_counts.labels.to_pylist()]


def _may_classify(column: Column) -> bool:
    """Whether it has a few labels in words. Bare codes such as 1 and 2 would match anything."""
    has_words = not column.is_numeric or (column.given is not None and column.given.coding)
    return bool(has_words) and len(set(column.sample)) <= _MOST_CATEGORIES


def _force_long_layout(sheet: Sheet, cut: Cut) -> Sheet:
    """A stacked sheet, in which a blank means the label above only among the variables."""
    values = cut.get("target") or cut.get("value") or cut.columns[-1]
    tick(sheet.reading.entries.get("blanks"))
    reading = sheet.reading.having(layout="long", blanks="keep")
    return replace(sheet, reading=reading.having(value=reading.value or values.name))


def _only_describes(column: Dimension, variables: Dimension, categories: Dimension) -> bool:
    """Whether a column has remarks, or only the code or the name of each category."""
    entries, count = keys([variables, categories], len(column.codes))
    is_led = len(column.labels) > 1 and combine([entries, column.codes], len(entries))[1] == count
    return is_named_as_remark(column.name) or is_led


def _unstacked(stack: Table, reading: Reading, table: Table) -> Iterator[tuple[Table, str | None]]:
    """Each variable's margin, crossed with the columns that are filled in for it; and its `of`."""
    variables, categories = map(stack.require, _STACKED)
    crossing = [d for d in stack.dimensions if d not in (variables, categories)]
    variables = carried_on(variables, variables.blanks())
    crossing = [
        d for d in crossing if table.get(d.name) or not _only_describes(d, variables, categories)
    ]
    blanks = [dimension.blanks().astype(np.intp) for dimension in (categories, *crossing)]
    kinds, count = combine([variables.codes, *blanks], len(stack))
    groups = Groups(kinds, count)
    for first in np.sort(first_of_each(kinds, count)):
        name = variables.at(first)
        if not name:
            raise InputError(f"{stack.place(first)}: has no variable", "fill it in")
        is_numeric, *is_idle = (each[first] for each in blanks)
        if is_numeric and reading.of:
            raise InputError(
                f"{stack.place(first)}: is a total of {quoted(name)}, in a file of totals "
                f"of {quoted(reading.of)}",
                "leave out " + file_setting("of", COLUMN),
            )
        dimensions = [dimension for dimension, idle in zip(crossing, is_idle) if not idle]
        dimensions += [] if is_numeric else [replace(categories, name=name, is_attribute=False)]
        lines, _ = groups.records(kinds[[first]])
        part = replace(stack, dimensions=tuple(dimensions)).take(lines).compact()
        yield part, name if is_numeric else reading.of
