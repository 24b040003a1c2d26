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

from rtm.core.arrays import Flags, Integers, first_index
from rtm.errors import InputError
from rtm.messages.prose import figure
from rtm.reading.totals.precision import precision_of
from rtm.tables.labels import describe
from rtm.tables.table import FREE, Table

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
    twins: Integers
    """For each of those, the subtotal of just the cells outside if it has that figure; or −1."""

    @staticmethod
    def find(bordered: TableWithTotals | TableWithSubtotals) -> Corner | None:
        """It is shown by the shape of the blanks, or else by a twin."""
        whole, is_cell = bordered.whole, ~bordered.is_total
        is_blank = np.isnan(whole.values)
        if not (whole.is_grid and is_blank[is_cell].any() and is_blank[~is_cell].any()):
            return None
        has_figures_under = bordered.counted(~is_blank[is_cell]) > 0
        has_blanks_under = bordered.counted(is_blank[is_cell]) > 0
        is_beside_figures = np.isin(whole.lines, whole.lines[~is_blank])
        is_gap = is_blank & has_figures_under & has_blanks_under & is_beside_figures

        columns = whole.dimensions[-1].codes
        is_inside = np.isin(columns, columns[is_gap]) & is_cell
        inside = bordered.counted(is_inside[is_cell])
        outside = bordered.counted(~is_inside[is_cell])
        is_in_line = np.isin(whole.lines, whole.lines[is_gap & (outside == 0)])
        is_across = is_in_line & (inside > 0) & (outside > 0)

        twins = np.full(len(whole), -1)
        for record in np.flatnonzero(is_across & ~is_blank):
            is_alike = (whole.lines == whole.lines[record]) & (whole.values == whole.values[record])
            twin = first_index(is_alike & ~is_across & (outside == outside[record]))
            twins[record] = -1 if twin is None else twin
        if not are_an_empty_corner(whole, is_blank & is_inside):
            is_in_line = np.isin(whole.lines, whole.lines[twins >= 0])
        if not is_in_line.any():
            return None
        return Corner(is_gap & is_in_line, is_across & is_in_line, twins)


def spare_the_corner(levels: TableWithSubtotals) -> TableWithSubtotals:
    """The table without those blanks, and with each twin's sum in the total that repeats it."""
    corner = Corner.find(levels)
    if corner is None:
        return levels
    whole = levels.whole
    has_twin = corner.twins >= 0
    is_of_all = corner.is_across & ~has_twin & ~np.isnan(whole.values)
    _refuse_other_figures(levels, is_of_all)
    # A line whose total is of all its cells needs its blanks filled, to add up.
    is_dropped = corner.is_void & ~np.isin(whole.lines, whole.lines[is_of_all])
    if not is_dropped.any():
        return levels
    is_broken = (corner.is_void | corner.is_across) & np.isin(whole.lines, whole.lines[is_dropped])

    marks = levels.marks.take(~is_dropped)
    marks.summed_over[-1, has_twin[~is_dropped]] = False
    of_twins = whole.dimensions[-1].codes[corner.twins]
    marks.readdress(len(whole.dimensions) - 1, has_twin[~is_dropped], of_twins[~is_dropped])
    return replace(
        levels,
        whole=replace(whole.take(~is_dropped), unlisted=FREE),
        marks=marks,
        at_the_corner=whole.take(is_broken).compact(),
    )


def _refuse_other_figures(levels: TableWithSubtotals, is_of_all: Flags) -> None:
    whole = levels.whole
    sums = levels.filled(np.nan_to_num(levels.body.values))
    counts = levels.counted(np.ones(len(levels.body), dtype=bool))
    is_out = np.abs(whole.values - sums) > precision_of(whole.values).allowance(sums, counts)
    if (record := first_index(is_of_all & is_out)) is not None:
        raise InputError(
            f"{whole.place(record)}: {describe(whole.dimensions, record)} is "
            f"{figure(whole.values[record])}, but its cells sum to {figure(sums[record])}, "
            "and totals beside it are blank",
            "leave it blank",
            "fill them in",
        )
