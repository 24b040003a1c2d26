"""A file of variances, laid over the table and its margins.

It may hold any of the kinds of spread in `keys.SPREADS`, such as standard errors.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtm.checklist import excuse_column, expect, expect_column, refuse_unused, tick
from rtm.core.arrays import Floats
from rtm.core.codes import first_of_each
from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import Words, either, file_setting
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted, suggestion
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Term
from rtm.reading.cell_kinds import is_named_as_description
from rtm.reading.cleaning import refuse_repeats
from rtm.reading.cutting import Cut, cut_sheet
from rtm.reading.extras import as_fractions, convert_to_variances, refuse_negative
from rtm.reading.keys import SPREADS
from rtm.reading.naming import match_blocks
from rtm.reading.roles import OtherFiles, Role
from rtm.reading.sheet import Column, Sheet
from rtm.reading.sources import ReadingProgress, read_cut
from rtm.reading.totals.bordered import TableWithTotals
from rtm.tables.labels import ONLY_A_STAR, Dimension, fold, shared
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table, named

if TYPE_CHECKING:
    from rtm.reading.inputs import Inputs

_RELIABILITIES = {"variance", "alterability"}
"""The two ways in which a table keeps what such a file says of a cell."""

_KIND_BY_HEADING = {
    **{kind: kind for kind in SPREADS},
    **dict.fromkeys(("standard error", "standard_error", "std. error", "stderr", "s.e."), "se"),
    "coefficient of variation": "cv",
    "alterability": "alterability",
}

_NO_VARIANCE = re.compile(
    r"\b(coefficients? of variation|cvs?|rses?|(standard|std\.?) (errors?|dev\w*)|sd)\b",
    re.IGNORECASE,
)
_LARGE_CELL = 100
"""A variance below 1 would make such a cell good to 1%, and a larger one better still."""


class SharedLabel(NamedTuple):
    """What stands on the checklist for a label of a file that serves several tables."""

    file: str
    dimension: str
    label: str


def apply_variances(
    inputs: Inputs, sheet: Sheet, totals: TableWithTotals | None, is_shared: bool, notices: Notices
) -> Inputs:
    """The inputs with a sheet's variances, for the cells and for any subtotals or own totals."""
    if totals and totals.marks.by_figures.any():
        sheet = _add_total_labels(sheet, totals)
    spreads, kind = _read_spreads(sheet, inputs.table, inputs.lookups, notices)
    if is_shared:
        spreads = _drop_labels_of_others(spreads, inputs, sheet.reading.total_labels)
    if inputs.levels is None or _are_only_of_cells(spreads, inputs):
        return _lay_over(inputs, spreads, kind, sheet.reading.total_labels)

    # Subtotals are records like any other here, so a node's variance is that of the node itself.
    flat = replace(inputs, table=inputs.levels.whole, margins=[], trees={})
    levels = replace(inputs.levels, whole=_lay_over(flat, spreads, kind).table)
    table = inputs.table
    added = len(table) - len(levels.body)  # the cells of `complete`
    for name in _RELIABILITIES & levels.body.extras.keys():
        of_cells = np.pad(levels.body.extras[name], (0, added), constant_values=np.nan)
        table = _fill_spreads(table, of_cells, name)
    if added:
        table = _lay_over(replace(flat, table=table), _drop_subtotals(spreads, inputs), kind).table
    return replace(inputs, table=table, levels=levels)


def _drop_labels_of_others(spreads: Table, inputs: Inputs, total_labels: Sequence[str]) -> Table:
    """The records whose labels this table has. Some other table must have each of the rest."""
    table = StartingTable(inputs.table, inputs.lookups, inputs.trees, [*total_labels, ONLY_A_STAR])
    is_ours = np.ones(len(spreads), dtype=bool)
    for wanted in spreads.dimensions:
        is_known = table.classify(wanted, table.require(wanted.name), spreads.source)[1] >= 0
        is_ours &= is_known[wanted.codes]
        records = first_of_each(wanted.codes, len(wanted.labels))
        for label, record, is_found in zip(wanted.labels.to_pylist(), records, is_known):
            entry = SharedLabel(spreads.source, wanted.name, label)
            if is_found:
                tick(entry)
            elif record < len(spreads):
                fault = f"{wanted.name} {quoted(label)} is in none of the tables"
                expect(entry, f"{spreads.place(record)}: {fault}", "correct the label")
    return spreads.take(is_ours).compact()


def _add_total_labels(sheet: Sheet, totals: TableWithTotals) -> Sheet:
    """The sheet, told which labels the table's figures have shown to be totals."""
    labels = list(sheet.reading.total_label)
    for dimension in totals.whole.dimensions:
        is_category = np.bincount(dimension.codes, ~totals.is_total, len(dimension.labels)) > 0
        labels.extend(dimension.labels.filter(~is_category).to_pylist())
    return replace(sheet, reading=sheet.reading.having(total_label=tuple(labels)))


def _are_only_of_cells(spreads: Table, inputs: Inputs) -> bool:
    """Whether a node in a sheet of variances stands for the cells under it, and not for itself."""
    if inputs.subtotals == "estimate":
        return False
    has_only_some = inputs.subtotals == "recompute" and len(spreads) < len(inputs.table)
    return _is_by_block(spreads, inputs.table) or (has_only_some and bool(inputs.trees))


def _drop_subtotals(spreads: Table, inputs: Inputs) -> Table:
    """The records whose labels are all of cells, or are *."""
    is_of_cells = np.ones(len(spreads), dtype=bool)
    for wanted in spreads.dimensions:
        if column := inputs.lookups.derive(inputs.table.dimensions, wanted.name):
            is_of_cells &= ((column.find(wanted) >= 0) | wanted.totals([ONLY_A_STAR]))[wanted.codes]
    return spreads.take(is_of_cells).compact()


def _lay_over(
    inputs: Inputs, spreads: Table, kind: str, total_labels: Sequence[str] = ()
) -> Inputs:
    """The table and margins with the variances from a sheet.

    If that is laid out like the table, its cells give those of the table's cells, and its totals
    those of the margins. Otherwise each of its records is of a block of cells.
    """
    table = inputs.table
    if inputs.trees or _is_by_block(spreads, table):
        blocks = StartingTable(table, inputs.lookups, inputs.trees, [*total_labels, ONLY_A_STAR])
        return replace(inputs, table=_fill_spreads(table, _last_match(spreads, blocks), kind))

    refuse_repeats(spreads)
    bordered = TableWithTotals.find(spreads, total_labels)
    margins = list(inputs.margins)
    for totals in bordered.margins() if bordered else []:
        for index, margin in enumerate(margins):
            if _folded_names(margin) == _folded_names(totals):
                margins[index] = _resolve_alterability(_overlaid(margin, totals, kind))
    table = _overlaid(table, bordered.body if bordered else spreads, kind)
    return replace(inputs, table=table, margins=margins)


def _last_match(spreads: Table, table: StartingTable) -> Floats:
    """For each cell, the figure of the last record that matches it; or NaN."""
    spreads = spreads.take(~np.isnan(spreads.values)).compact()
    records, cells = Term.by_labels(table, spreads).matrix().tocoo().coords
    last = np.full(len(table), -1)
    np.maximum.at(last, cells, records)
    return np.asarray(np.append(spreads.values, np.nan)[last])


def _resolve_alterability(margin: Table) -> Table:
    """A total that is given an alterability has that times its own size for a variance."""
    if "alterability" not in margin.extras:
        return margin
    extras = dict(margin.extras)
    variances = extras.pop("alterability") * np.abs(margin.values)
    return _fill_spreads(replace(margin, extras=extras), variances, "variance")


def _is_by_block(spreads: Table, table: Table) -> bool:
    """Whether a sheet lacks some of the table's dimensions, or has * where the table has none."""
    if not all(spreads.get(d.name) for d in table.dimensions if not d.is_attribute):
        return True
    return _has_star(spreads) and not _has_star(table)


def _has_star(table: Table) -> bool:
    return any(dimension.totals([ONLY_A_STAR]).any() for dimension in table.dimensions)


def _read_spreads(
    sheet: Sheet, table: Table, lookups: Lookups, notices: Notices
) -> tuple[Table, str]:
    cut = cut_sheet(sheet, table.dimensions)
    cut = replace(cut, reading=cut.reading.without_constants("lower", "upper"))
    known = [*table.dimensions, *lookups.columns]
    kind, column = _spread_in(cut, table, known)
    numbers = []
    if column:
        numbers = [c for c in cut.columns if c is not column and _is_spare(c, table, known)]
        numbers = [each for each in numbers if each not in cut.ignored()]
        labels = [each for each in cut.columns if each not in (column, *numbers)]
        reading = cut.reading.having(value=column.name, variance=None, se=None, cv=None)
        cut = replace(cut, columns=(*labels, column), reading=reading)
    else:
        if kind and not cut.get(cut.reading.value or ""):  # value= has only said the kind
            cut = replace(cut, reading=cut.reading.having(value=None))
        if table.is_grid and _could_be_grid(cut):
            cut = replace(cut, reading=cut.reading.having(layout="grid"))

    progress = ReadingProgress(cut)
    [spreads] = read_cut(progress, OtherFiles(known=known), notices)
    assert progress.roles
    columns = [each.column for each in progress.roles.having(Role.VALUE)]
    in_per_cent = next((column for column in columns if column.has_per_cents), None)
    if kind is None:
        _doubt_that_they_are_variances(spreads, table, bool(in_per_cent))
        kind = "variance"
    refuse_negative(spreads.values, kind, spreads)
    if kind == "cv":
        fractions = as_fractions(spreads.values, in_per_cent or columns[0], spreads)
        spreads = replace(spreads, values=fractions)
    if spreads.unnamed and len(table.dimensions) == len(spreads.dimensions):
        spreads = _named_like(spreads, table)
    wildcards = [*sheet.reading.total_labels, ONLY_A_STAR]
    spreads = match_blocks(spreads, table, lookups, wildcards, notices)
    return _drop_unmatched_columns(spreads, [each.name for each in numbers], table, known), kind


def _doubt_that_they_are_variances(spreads: Table, table: Table, are_per_cents: bool) -> None:
    """Figures that nothing names are variances, unless the file speaks against that."""
    figures = np.nan_to_num(spreads.values)
    if words := _NO_VARIANCE.search(spreads.caption):
        evidence = f"says {quoted(words[0])}"
    elif are_per_cents:
        evidence = "has per cents"
    elif 0 < figures.max(initial=0) < 1 and np.abs(table.values).mean() > _LARGE_CELL:
        evidence = "has only figures below 1"
    else:
        return
    kinds = {"cv": "coefficients of variation", "se": "standard errors", "variance": "variances"}
    readings: dict[str, Words] = {
        f"they are {meaning}": either(
            file_setting("value", kind, spreads.source),
            otherwise=f"give them in a long frame, in a column called {kind}",
        )
        for kind, meaning in kinds.items()
    }
    doubt(f"{spreads.source}: {evidence}, but would be read as variances", readings)


def _is_spare(column: Column, table: Table, known: Sequence[Dimension]) -> bool:
    """Whether a column has numbers that are not the labels of any dimension."""
    labels = column.dimension
    axes = map(table.require, table.unnamed)
    is_of_an_axis = any(shared(axis, labels) == len(labels.labels) for axis in axes)
    return column.is_numeric and not (named(known, column.name) or is_of_an_axis)


def _drop_unmatched_columns(
    spreads: Table, numbers: Sequence[str], table: Table, known: Sequence[Dimension]
) -> Table:
    """The sheet without the columns that match nothing, which go on the checklist.

    Without such a column, the record of a block would hold for more cells than was meant.
    """
    strangers = [d for d in spreads.dimensions if not named(known, d.name)]
    names_each_cell = not _is_by_block(spreads, table)
    for name in [*numbers, *(d.name for d in strangers)]:
        near = suggestion(name, [dimension.name for dimension in known])
        expect_column(spreads.source, name, f"matches none of the dimensions {table.names}{near}")
        if names_each_cell or is_named_as_description(name):
            excuse_column(spreads.source, name, "which the table lacks")
    columns = [(spreads.source, name) for name in (*numbers, *(d.name for d in strangers))]
    refuse_unused(columns.__contains__)
    return replace(spreads, dimensions=tuple(d for d in spreads.dimensions if d not in strangers))


def _spread_in(
    cut: Cut, table: Table, known: Sequence[Dimension]
) -> tuple[str | None, Column | None]:
    """The kind of spread and its column, as far as a key or a heading names them."""
    for kind in SPREADS:
        stated = getattr(cut.reading, kind)
        if stated not in (None, "none"):
            return kind, cut.require(stated)

    is_long = all(cut.get(d.name) for d in table.dimensions if not d.is_attribute)
    is_long |= all(named(known, column.name) for column in cut.columns[:-1])
    is_long |= sum(column.is_numeric for column in cut.columns) == 1
    chosen = cut.get(cut.reading.value) if cut.reading.value else None
    if is_long:  # in a grid, 'SE' is Sweden
        for heading, kind in _KIND_BY_HEADING.items():
            column = cut.get(heading)
            if column and (column is chosen or not cut.reading.value):
                return kind, column
    return _KIND_BY_HEADING.get(fold(cut.reading.value or "")), None


def _could_be_grid(cut: Cut) -> bool:
    """Whether numbers follow a single column of labels, and nothing says that it is no grid."""
    if cut.reading.layout or cut.get("value"):
        return False
    return len(cut.columns) > 2 and cut.columns[1].is_numeric


def _named_like(grid: Table, table: Table) -> Table:
    """The grid with the table's names for its axes: in order, unless its labels are transposed."""
    orders = (table.dimensions, table.dimensions[::-1])
    best = max(orders, key=lambda order: sum(map(shared, order, grid.dimensions)))
    axes = [replace(axis, name=partner.name) for axis, partner in zip(grid.dimensions, best)]
    return replace(grid, dimensions=tuple(axes))


def _folded_names(table: Table) -> set[str]:
    return {fold(dimension.name) for dimension in table.dimensions}


def _overlaid(table: Table, spreads: Table, kind: str) -> Table:
    """The table with variances from the spreads, for the records that have none yet."""
    ours = _drop_lone_attributes(table, spreads)
    spreads = _drop_lone_attributes(spreads, table)
    if len(spreads.dimensions) != len(ours.dimensions):
        raise InputError(
            f"{spreads.source}: has the dimensions {spreads.names}",
            f"lay it out like the table, by {table.names}",
        )
    return _fill_spreads(table, _last_match(spreads, StartingTable(ours, total_labels=())), kind)


def _fill_spreads(table: Table, spreads: Floats, kind: str) -> Table:
    """The table with a spread for each record, unless that has one already."""
    if kind != "alterability":  # which multiplies the default variance, as yet unknown
        spreads = convert_to_variances(spreads, kind, table.values)
        kind = "variance"
    is_blank = np.ones(len(table), dtype=bool)
    for name in _RELIABILITIES & table.extras.keys():
        is_blank &= np.isnan(table.extras[name])
    merged = np.where(is_blank, spreads, table.extras.get(kind, np.nan))
    return replace(table, extras={**table.extras, kind: merged})


def _drop_lone_attributes(table: Table, other: Table) -> Table:
    """The table without those of its attributes that the other has no use for."""
    kept = []
    for dimension in table.dimensions:
        partner = other.get(dimension.name)
        is_needed = partner is not None and not (partner.is_attribute and len(partner.labels) > 1)
        if is_needed or not dimension.is_attribute:
            kept.append(dimension)
    return replace(table, dimensions=tuple(kept))
