"""A table's totals as margins, where some are known by their figures and are out by rounding.

Each such total was rounded on its own, so those of the rows need not add up to those of the
columns. Nobody asked for them to be met, so they give way where they would conflict.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats
from rtm.core.codes import sum_by
from rtm.messages.notices import Notices
from rtm.reading.totals.bordered import Border, TableWithTotals, is_empty_corner
from rtm.reading.totals.precision import FLOAT_ERROR, Precision, precision_of
from rtm.tables.labels import describe, keys
from rtm.tables.table import Table


class OwnMargin(NamedTuple):
    """A margin that is made of the table's totals."""

    table: Table
    leeway: float
    """How far rounding may have moved its sum; 0 if its labels say that it is to be met."""


def own_margins(bordered: TableWithTotals, notices: Notices) -> list[OwnMargin]:
    """The totals as margins, finest first, less those that conflict with others by rounding."""
    by_figures = bordered.marks.by_figures
    if not by_figures.any():
        return [OwnMargin(margin, leeway=0) for margin in bordered.margins()]
    bordered.refuse_ditto()
    precision = precision_of(bordered.whole.values)

    borders = bordered.borders
    may_yield = [bool(by_figures[border.records].any()) for border in borders]
    met: dict[int, OwnMargin] = {}
    for index in np.argsort(may_yield, kind="stable").tolist():
        border = borders[index]
        if not may_yield[index]:
            met[index] = OwnMargin(bordered.margin(border), leeway=0)
        elif any(_conflict_by_rounding(bordered, border, borders[i], precision) for i in met):
            _tell_of_yielding(bordered, border, notices)
        else:
            met[index] = _rounded_margin(bordered, border, precision)
    return [met[index] for index in sorted(met) if not is_empty_corner(met[index].table)]


def _rounded_margin(bordered: TableWithTotals, border: Border, precision: Precision) -> OwnMargin:
    """The margin of a border, with 0 for a total whose cells were all rounded to 0."""
    margin = bordered.margin(border)
    records = border.records
    sizes = bordered.filled(np.abs(bordered.body.values))
    is_lost = (sizes == 0) & bordered.marks.by_figures & (bordered.cell_counts > 0)
    margin.values[is_lost[records] & ~np.isnan(margin.values)] = 0

    allowances = precision.allowance(margin.values, bordered.cell_counts[records])
    return OwnMargin(margin, leeway=float(allowances.sum()))


def _conflict_by_rounding(
    bordered: TableWithTotals, one: Border, another: Border, precision: Precision
) -> bool:
    """Whether two borders give different sums for the same cells, but by no more than rounding."""
    values = bordered.whole.values
    common = one._replace(keeps=one.keeps & another.keeps)
    groups, count = keys(bordered.kept(common), len(values))
    cells = sum_by(groups, ~bordered.is_total, count)

    def sums_of(records: Flags) -> Floats:
        """What some totals give for each group; NaN unless they cover all its cells."""
        covered = sum_by(groups[records], bordered.cell_counts[records], count)
        return np.where(covered == cells, sum_by(groups[records], values[records], count), np.nan)

    sums = sums_of(one.records)
    gaps = np.abs(sums - sums_of(another.records))
    totals = sum_by(groups, one.records | another.records, count)
    is_beyond_rounding = gaps > precision.allowance(sums, totals + cells)
    return bool((gaps > FLOAT_ERROR * np.abs(sums)).any() and not is_beyond_rounding.any())


def _tell_of_yielding(bordered: TableWithTotals, border: Border, notices: Notices) -> None:
    table = bordered.whole
    first = int(border.records.argmax())
    notices.note(
        f"{table.place(first)}: totals such as {describe(table.dimensions, first)} differ from "
        "the other totals by rounding, so they are not met but summed afresh"
    )
