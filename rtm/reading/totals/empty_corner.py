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

from rtm.core.arrays import Flags, Floats, first_index
from rtm.errors import InputError
from rtm.messages.prose import figure
from rtm.reading.totals.precision import precision_of
from rtm.tables.labels import describe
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
    counts: Floats
    """How many cells each record has outside the corner's columns."""

    @staticmethod
    def find(bordered: TableWithTotals | TableWithSubtotals) -> Corner | None:
        whole, is_cell = bordered.whole, ~bordered.is_total
        is_blank = np.isnan(whole.values)
        if not are_an_empty_corner(whole, is_blank & is_cell):
            return None

        columns = whole.dimensions[-1].codes
        is_inside = np.isin(columns, columns[is_blank & is_cell])[is_cell]
        inside, outside = bordered.counted(is_inside), bordered.counted(~is_inside)
        has_figures_under = bordered.counted(~is_blank[is_cell]) > 0

        is_void = is_blank & ~is_cell & (outside == 0) & has_figures_under
        lines = np.intersect1d(whole.lines[is_void], whole.lines[~is_blank])
        is_in_line = np.isin(whole.lines, lines)
        return Corner(is_void & is_in_line, is_in_line & (inside != 0) & (outside != 0), outside)


def spare_the_corner(levels: TableWithSubtotals) -> TableWithSubtotals:
    """The table with nothing in those blanks, if a subtotal says what their lines then sum to."""
    corner = Corner.find(levels)
    if corner is None:
        return levels
    whole, marks = levels.whole, levels.marks.take(np.arange(len(levels.whole)))
    is_dropped = corner.is_void.copy()
    sums = levels.filled(np.nan_to_num(levels.body.values))
    allowed = precision_of(whole.values).allowance(
        sums, levels.counted(np.ones(len(levels.body), bool))
    )
    for record in np.flatnonzero(corner.is_across):
        given, is_in_line = whole.values[record], whole.lines == whole.lines[record]
        # Its twin is the subtotal of just the cells outside, whose address it takes.
        is_twin = is_in_line & ~corner.is_across & (corner.counts == corner.counts[record])
        twin = first_index(is_twin & (np.isnan(given) | (whole.values == given)))
        if twin is not None:
            marks.summed_over[-1, record] = False
            marks.addresses[-1].codes[record] = whole.dimensions[-1].codes[twin]
        elif abs(given - sums[record]) > allowed[record]:
            raise InputError(
                f"{whole.place(record)}: {describe(whole.dimensions, record)} is {figure(given)}, "
                f"but its cells sum to {figure(sums[record])}, and totals beside it are blank",
                "leave it blank too",
                "correct it",
            )
        else:
            is_dropped &= ~is_in_line  # so that the line adds up
    is_broken = (corner.is_void | corner.is_across) & np.isin(whole.lines, whole.lines[is_dropped])
    return replace(
        levels,
        whole=whole.take(~is_dropped),
        marks=marks.take(~is_dropped),
        at_the_corner=whole.take(is_broken).compact() if is_broken.any() else None,
    )
