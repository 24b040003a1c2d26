"""A table in which one dimension tells apart several indicators of each series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.reading.attributes import mark_attributes
from rtm.reading.cell_kinds import is_named_as_description
from rtm.reading.cleaning import refuse_repeats
from rtm.reading.cutting import cut_sheet
from rtm.reading.sheet import Sheet
from rtm.tables.labels import Dimension, fold, keys
from rtm.tables.table import Grid, Table
from rtm.tables.time.period_columns import dating_of

CELL = "indicated_cell"
"""The extra by which a cell finds its indicators, wherever it is moved to."""


def with_indicators_across(sheet: Sheet, name: str) -> Sheet:
    """If no column has their names, and none the values, then they stand side by side."""
    cut = cut_sheet(sheet)
    reading = sheet.reading
    if reading.layout or reading.value or cut.get(name) or cut.get("value"):
        return sheet
    has_several = sum(column.is_numeric for column in cut.columns) > 1
    return replace(sheet, reading=reading.having(layout="grid")) if has_several else sheet


def part_indicators(table: Table, name: str) -> tuple[Table, Table]:
    """A table without one dimension; and its figures by just that one, each with its cell.

    The value of a cell is that of its first indicator.
    """
    axes = [each for each in table.unnamed if not dating_of(table.require(each))]
    if not table.get(name) and len(axes) == 1:
        table = table.with_axis_named(axes[0], name)
    indicator = table.require(name)
    if table.extras:
        raise InputError(
            f"{table.source}: its variances or bounds are of the indicators, not of the result",
            "leave out those columns",
        )
    kept = [d for d in table.others(indicator) if not _describes(d, indicator)]
    refuse_repeats(replace(table, dimensions=(*kept, indicator)))

    cells, count = keys(kept, len(table))
    firsts = first_of_each(cells, count)
    with_figures = np.flatnonzero(~np.isnan(table.values))
    values = np.append(table.values[with_figures], np.nan)[
        first_of_each(cells[with_figures], count)
    ]
    in_order = np.argsort(firsts)
    dimensions = tuple(replace(each, is_attribute=False) for each in kept)
    of_cells = replace(
        table, dimensions=dimensions, grid=_narrowed(table, kept), columns=None
    ).take(firsts[in_order])
    of_cells = replace(of_cells, values=values[in_order], extras={CELL: in_order.astype(float)})
    figures = replace(table, dimensions=(indicator,), extras={CELL: cells.astype(float)})
    return mark_attributes(of_cells), figures.take(with_figures)


def _narrowed(table: Table, kept: Sequence[Dimension]) -> Grid | None:
    """The table's grid, if some columns at its side and all across it are kept."""
    if (
        not (grid := table.grid)
        or grid.after_cells
        or not set(table.dimensions[-grid.across :]) < set(kept)
    ):
        return None
    pairs = zip(table.dimensions, grid.side_headings)
    return grid._replace(side_headings=tuple(headings for side, headings in pairs if side in kept))


def _describes(column: Dimension, indicator: Dimension) -> bool:
    """A series follows its indicators too, if each has its own. So the heading must say it."""
    is_about_it = is_named_as_description(column.name) or fold(column.name) in (
        "unit",
        "units",
        "source",
    )
    return is_about_it and column.follows(indicator)
