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
    """The totals in lines such as Output, which have nothing where other rows have final uses."""

    is_void: Flags
    """Those blanks, dashes or zeros."""
    is_across: Flags
    """The totals that sum both across them and outside them."""
    is_beside: Flags
    """The subtotals, such as Total intermediate, of just the columns outside."""

    @staticmethod
    def find(bordered: TableWithTotals | TableWithSubtotals) -> Corner | None:
        """A branch that has closed looks the same. So a line must also sum the columns outside."""
        whole, is_cell = bordered.whole, ~bordered.is_total
        is_void = _nothing_over_a_corner(bordered)
        if not is_void.any():
            return None
        columns, lines = whole.dimensions[-1].codes, _lines(whole)
        is_inside = np.isin(columns, columns[is_void])[is_cell]
        inside, outside = bordered.counted(is_inside), bordered.counted(~is_inside)
        is_across = (inside > 0) & (outside > 0)

        most_outside = np.zeros(lines.max() + 1)
        np.maximum.at(most_outside, lines, outside)
        is_a_column_of_cells = np.isin(columns, columns[is_cell])
        is_beside = (outside == most_outside[lines]) & (inside == 0) & ~is_a_column_of_cells
        sums_outside = bordered.filled(np.nan_to_num(whole.values[is_cell]) * ~is_inside)
        sums_them = is_beside & ~np.isnan(whole.values)
        sums_them |= is_across & _agree(bordered, sums_outside)

        broken_lines = np.intersect1d(lines[is_void & (outside == 0)], lines[sums_them])
        is_in_line = np.isin(lines, broken_lines)
        if not is_in_line.any():
            return None
        return Corner(is_void & is_in_line, is_across & is_in_line, is_beside & is_in_line)


def _lines(table: Table) -> Integers:
    """The row of each record, in a grid that has the last dimension across its top."""
    return keys(table.dimensions[:-1], len(table))[0]


def _agree(bordered: TableWithTotals | TableWithSubtotals, sums: Floats) -> Flags:
    """Which records have the figure of their sum, to within rounding."""
    values = bordered.whole.values
    allowed = precision_of(values).allowance(sums, bordered.cell_counts)
    return np.asarray(np.abs(values - sums) <= allowed)


def _nothing_over_a_corner(bordered: TableWithTotals | TableWithSubtotals) -> Flags:
    """The empty totals, in lines with figures, that would sum both figures and empty cells.

    All count if the blank cells are one block; and else those that would only repeat another.
    """
    whole, is_cell = bordered.whole, ~bordered.is_total
    is_empty = np.nan_to_num(whole.values) == 0
    if not is_empty[~is_cell].any() or is_empty[~is_cell].all():
        return np.zeros(len(whole), dtype=bool)
    columns, lines = whole.dimensions[-1].codes, _lines(whole)
    sums = bordered.filled(np.nan_to_num(whole.values[is_cell]))
    lacks_its_sum = is_empty & (sums != 0) & ~_agree(bordered, sums)
    is_among_figures = np.isin(lines, lines[~is_empty])
    has_empty_cells = bordered.counted(is_empty[is_cell]) > 0
    is_gap = lacks_its_sum & is_among_figures & has_empty_cells
    is_under_a_gap = is_cell & np.isin(columns, columns[is_gap])
    if not is_gap.any() or are_an_empty_corner(whole, np.isnan(whole.values) & is_under_a_gap):
        return np.asarray(is_gap)
    return np.asarray(is_gap & _repeat_smaller_totals(bordered, sums))


def _repeat_smaller_totals(bordered: TableWithTotals | TableWithSubtotals, sums: Floats) -> Flags:
    """Which sums add nothing to one given in their column, as Output to a final use's products."""
    whole = bordered.whole
    _, by_size = np.unique(sums.round(6), return_inverse=True)
    groups, count = combine([whole.dimensions[-1].codes, by_size], len(whole))
    sizes = bordered.cell_counts
    is_given = bordered.is_total & ~np.isnan(whole.values)
    smallest = np.full(count, np.inf)
    np.minimum.at(smallest, groups[is_given], sizes[is_given])
    return np.asarray(smallest[groups] < sizes)


def spare_the_corner(levels: TableWithSubtotals) -> TableWithSubtotals:
    """The table with those totals blank, and a total across them only of the columns outside."""
    corner = Corner.find(levels)
    if corner is None:
        return levels
    whole, lines = levels.whole, _lines(levels.whole)
    sums = levels.filled(np.nan_to_num(levels.body.values))
    is_of_all = _agree(levels, sums)
    marks = levels.marks.take(np.arange(len(whole)))  # a copy
    is_broken = corner.is_void | corner.is_across
    for record in np.flatnonzero(corner.is_across & ~corner.is_void & ~np.isnan(whole.values)):
        is_in_line = lines == lines[record]
        beside = first_index(corner.is_beside & is_in_line)
        if is_of_all[record]:
            is_broken &= ~is_in_line  # so that the line adds up
        elif beside is not None and _repeats(levels, record, beside):
            marks.summed_over[-1, record] = False
            marks.addresses[-1].codes[record] = whole.dimensions[-1].codes[beside]
        else:
            raise InputError(
                f"{whole.place(record)}: {describe(whole.dimensions, record)} is "
                f"{figure(whole.values[record])}, but its cells sum to {figure(sums[record])}, "
                "and totals beside it are empty",
                "leave it blank",
                "fill them in",
            )
    if not is_broken.any():
        return levels
    values = np.where(corner.is_void & is_broken, np.nan, whole.values)
    return replace(
        levels, whole=replace(whole, values=values), marks=marks, at_the_corner=is_broken
    )


def _repeats(levels: TableWithSubtotals, record: np.intp, other: int) -> bool:
    values = levels.whole.values
    return bool(_agree(levels, np.full(len(values), values[other]))[record])
