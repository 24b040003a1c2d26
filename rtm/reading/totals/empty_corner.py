"""The empty corner of a use table, where the rows of value added meet the columns of final use.

A row such as Output sums a whole column, but only for the industries:

    product,Mills,Shops,Total intermediate,Homes,Exports,Total use
    Food,212,87,299,431,56,786
    Wages,407,318,725,,,725
    Output,619,405,1024,,,1024
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers, first_index
from rtm.core.codes import combine
from rtm.errors import InputError
from rtm.messages.prose import figure
from rtm.reading.totals.precision import precision_of
from rtm.tables.labels import describe, keys
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.reading.totals.bordered import TableWithTotals
    from rtm.reading.totals.tree_subtotals import TableWithSubtotals  # which imports scipy


def are_an_empty_corner(table: Table, is_blank: Flags) -> bool:
    """Whether some blanks of a grid are one block that spares its first row and column."""
    if not (table.is_grid and is_blank.any()):
        return False
    lines = np.unique(table.lines[is_blank])
    columns = np.unique(table.dimensions[-1].codes[is_blank])
    is_block = len(columns) > 1 and is_blank.sum() == len(lines) * len(columns)
    return bool(is_block and lines[0] > table.lines.min() and columns[0] > 0)


class Corner(NamedTuple):
    """The totals in lines such as Output, which are blank where other rows have final uses."""

    is_void: Flags
    """Those blanks."""
    is_across: Flags
    """The totals that sum both across them and outside them."""
    outside: Floats
    """How many cells each record has outside their columns."""

    @staticmethod
    def find(bordered: TableWithTotals | TableWithSubtotals) -> Corner | None:
        whole, is_cell = bordered.whole, ~bordered.is_total
        is_void = _blanks_over_a_corner(bordered)
        if not is_void.any():
            return None
        columns, lines = whole.dimensions[-1].codes, _lines(whole)
        is_inside = np.isin(columns, columns[is_void])[is_cell]
        inside, outside = bordered.counted(is_inside), bordered.counted(~is_inside)
        is_in_line = np.isin(lines, lines[is_void & (outside == 0)])
        is_across = is_in_line & (inside > 0) & (outside > 0)
        return Corner(is_void & is_in_line, is_across, outside) if is_in_line.any() else None


def _lines(table: Table) -> Integers:
    """The row of each record, in a grid that has the last dimension across its top."""
    return keys(table.dimensions[:-1], len(table))[0]


def _blanks_over_a_corner(bordered: TableWithTotals | TableWithSubtotals) -> Flags:
    """The blank totals, in lines with figures, that would sum both figures and empty cells.

    All count if the blank cells are one block; and else those that would only repeat another.
    """
    whole, is_cell = bordered.whole, ~bordered.is_total
    is_blank = np.isnan(whole.values)
    if not is_blank[~is_cell].any() or is_blank[~is_cell].all():
        return np.zeros(len(whole), dtype=bool)
    columns, lines = whole.dimensions[-1].codes, _lines(whole)
    is_empty = np.nan_to_num(whole.values[is_cell]) == 0
    has_both = (bordered.counted(~is_empty) > 0) & (bordered.counted(is_empty) > 0)
    is_gap = is_blank & has_both & np.isin(lines, lines[~is_blank])
    if are_an_empty_corner(whole, is_blank & is_cell & np.isin(columns, columns[is_gap])):
        return np.asarray(is_gap)
    return np.asarray(is_gap & _repeat_smaller_totals(bordered))


def _repeat_smaller_totals(bordered: TableWithTotals | TableWithSubtotals) -> Flags:
    """Which sums add nothing to one given in their column, as Output to a final use's products."""
    whole = bordered.whole
    cells = np.nan_to_num(whole.values[~bordered.is_total])
    _, sums = np.unique(bordered.filled(cells).round(6), return_inverse=True)
    groups, count = combine([whole.dimensions[-1].codes, sums], len(whole))
    sizes = bordered.counted(np.ones(len(cells), dtype=bool))
    is_given = bordered.is_total & ~np.isnan(whole.values)
    smallest = np.full(count, np.inf)
    np.minimum.at(smallest, groups[is_given], sizes[is_given])
    return np.asarray(smallest[groups] < sizes)


def spare_the_corner(levels: TableWithSubtotals) -> TableWithSubtotals:
    """The table with those blanks to stay, and a total beside them only of the cells outside."""
    corner = Corner.find(levels)
    if corner is None:
        return levels
    whole, lines = levels.whole, _lines(levels.whole)
    sums = levels.filled(np.nan_to_num(levels.body.values))
    counts = levels.counted(np.ones(len(levels.body), dtype=bool))
    allowed = precision_of(whole.values).allowance(sums, counts)

    marks = levels.marks.take(np.arange(len(whole)))  # a copy
    is_broken = corner.is_void | corner.is_across
    for record in np.flatnonzero(corner.is_across & ~np.isnan(whole.values)):
        is_in_line = lines == lines[record]
        agrees = np.abs(sums - whole.values[record]) <= allowed[record]
        agrees |= whole.values == whole.values[record]  # though they may be out of date
        is_of_the_outside = (corner.outside == corner.outside[record]) & ~corner.is_across
        if (subtotal := first_index(is_in_line & is_of_the_outside & agrees)) is not None:
            marks.summed_over[-1, record] = False
            marks.addresses[-1].codes[record] = whole.dimensions[-1].codes[subtotal]
        elif abs(sums[record] - whole.values[record]) <= allowed[record]:
            is_broken &= ~is_in_line  # it is of all its cells, so the line is to add up
        else:
            raise InputError(
                f"{whole.place(record)}: {describe(whole.dimensions, record)} is "
                f"{figure(whole.values[record])}, but its cells sum to {figure(sums[record])}, "
                "and totals beside it are blank",
                "leave it blank",
                "fill them in",
            )
    return replace(levels, marks=marks, at_the_corner=is_broken if is_broken.any() else None)
