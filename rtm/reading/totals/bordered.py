"""Totals inside a file: taken as margins, or dropped, but never counted as a category.

Throughout, `patterns` are the labels that mean a total, as `Dimension.totals` takes them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, first_index
from rtm.core.codes import combine, first_of_each, sum_by
from rtm.errors import InputError
from rtm.messages.message import Placeholder, file_setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted
from rtm.reading.totals.hinted_totals import recognise
from rtm.reading.totals.marks import Marks, marked_by_labels, total_labels
from rtm.reading.totals.precision import FLOAT_ERROR, Precision, precision_of
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, allows_guessing, describe, keys
from rtm.tables.table import FREE, Table


class Border(NamedTuple):
    """The totals that sum over the same dimensions, and so make one margin."""

    keeps: Flags
    """Which dimensions are not summed over. No attribute is among them."""
    records: Flags


@dataclass(frozen=True)
class TableWithTotals:
    """A table with its totals among its records."""

    whole: Table
    marks: Marks

    @staticmethod
    def find(
        table: Table, patterns: Sequence[str], among: Sequence[Dimension] | None = None
    ) -> TableWithTotals | None:
        """The table with the totals marked that are such by their labels alone, or else None.

        They are looked for in the dimensions `among`, or else in all.
        """
        bordered = TableWithTotals(table, marked_by_labels(table, patterns, among))
        return bordered if bordered.is_total.any() else None

    @staticmethod
    def recognise(table: Table, patterns: Sequence[str]) -> TableWithTotals | None:
        """The table with all its totals marked, by their labels and their figures, or else None."""
        marks = marked_by_labels(table, patterns)
        if allows_guessing(patterns):
            recognise(table, marks, patterns)
        bordered = TableWithTotals(table, marks)
        return bordered if bordered.is_total.any() else None

    @cached_property
    def is_total(self) -> Flags:
        """Which records are totals or subtotals."""
        return self.marks.totals()

    @cached_property
    def body(self) -> Table:
        """The table without its totals."""
        return self.whole.take(~self.is_total).compact()

    @cached_property
    def borders(self) -> list[Border]:
        """The totals, grouped by the dimensions that they sum over, with the finest first."""
        totals = np.flatnonzero(self.is_total & ~self.marks.is_subtotal)
        of_totals = self.marks.summed_over[:, totals]
        groups, count = combine(list(of_totals.astype(np.intp)), len(totals))
        distinct = of_totals[:, first_of_each(groups, count)].T
        is_attribute = np.array([d.is_attribute for d in self.whole.dimensions])

        group_of_record = np.full(len(self.whole), -1)
        group_of_record[totals] = groups
        finest_first = np.argsort(distinct.sum(axis=1), kind="stable")
        return [Border(~distinct[g] & ~is_attribute, group_of_record == g) for g in finest_first]

    def margins(self) -> list[Table]:
        """The totals as margins, finest first. A total that the table lacks is free."""
        self.refuse_ditto()
        margins = [self.margin(border) for border in self.borders]
        return [margin for margin in margins if not _is_empty_corner(margin)]

    def margin(self, border: Border) -> Table:
        """The totals of one border as a margin."""
        addressed = replace(self.whole, dimensions=tuple(self.kept(border)))
        totals = addressed.take(border.records)
        extras = {name: extra for name, extra in totals.extras.items() if name == "variance"}
        return replace(totals, extras=extras, unlisted=FREE).compact()

    def kept(self, border: Border) -> list[Dimension]:
        """The dimensions in which a total of the border has the labels of its cells."""
        return list(compress(self.marks.addresses, border.keeps))

    def label_of_total(self, record: int) -> str:
        """The label that makes a record a total: that of the first dimension which it sums over."""
        axis = int(self.marks.summed_over[:, record].argmax())
        return self.whole.dimensions[axis].at(record)

    def filled(self, body: Floats) -> Floats:
        """Values for all the records: those given for the body, and their sums for the totals."""
        cells = np.zeros(len(self.whole))
        cells[~self.is_total] = body

        values = cells.copy()
        for border in self.borders:
            entries, count = keys(self.kept(border), len(cells))
            sums = sum_by(entries, cells, count)
            values[border.records] = sums[entries[border.records]]
        return values

    def counted(self, cells: Flags) -> Floats:
        """How many of some cells each record stands for."""
        return self.filled(cells.astype(float))

    @cached_property
    def sums(self) -> Floats:
        """The values as they were read, but with each total replaced by the sum of its cells."""
        return self.filled(self.whole.values[~self.is_total])

    @cached_property
    def cell_counts(self) -> Floats:
        """How many cells each record stands for."""
        return self.filled(np.ones(np.count_nonzero(~self.is_total)))

    @cached_property
    def allowances(self) -> Floats:
        """How far rounding may put each total from the sum of its cells."""
        return self.precision.allowance(self.whole.values, self.cell_counts)

    @cached_property
    def precision(self) -> Precision:
        return precision_of(self.whole.values)

    def are_out(self) -> Flags:
        """Which totals by their labels are further from the sum of their cells than by rounding."""
        is_out = np.abs(self.sums - self.whole.values) > self.allowances
        return np.asarray(is_out & ~self.marks.by_figures & ~self.marks.is_subtotal)

    def add_up(self, records: Flags) -> bool:
        """Whether some totals are each the sum of several cells, to within rounding."""
        records = records & ~np.isnan(self.sums)  # a cell that is not available shows nothing
        if not records.any():
            return False
        matches = np.abs(self.sums - self.whole.values) <= self.allowances
        return bool((matches & (self.cell_counts > 1))[records].all())

    def refuse_ditto(self) -> None:
        """Refuse a total with a blank first label, if a blank may mean "as above" in this table.

        A subtotal would then pass for the sum of the whole table, as only the last record may.

        >>> show("area,sex,n", "N,F,12", ",M,31", ",Total,43", "S,F,25")
        t.csv:4: this total may be of one area or of all
        """
        outer = next(d for d in self.whole.dimensions if not d.is_attribute)
        is_blank = outer.blanks()
        if not (is_blank & ~self.is_total).any():
            return
        record = first_index((is_blank & self.is_total)[:-1])
        if record is not None:
            group = outer.name or "group"
            raise InputError(
                f"{self.whole.place(record)}: this total may be of one {group} or of all",
                "fill in the blanks of the first column",
            )


def _is_empty_corner(margin: Table) -> bool:
    """Whether a margin is just a grand total that was left empty, as it often is."""
    return not margin.dimensions and bool(np.isnan(margin.values).all())


class OwnMargin(NamedTuple):
    """A margin that is made of the table's totals."""

    table: Table
    leeway: float
    """How far rounding may have moved its sum; 0 if its labels say that it is to be met."""


def own_margins(bordered: TableWithTotals, notices: Notices) -> list[OwnMargin]:
    """The totals as margins, finest first, less those that conflict with others by rounding.

    Each total was rounded on its own, so those of the rows need not add up to those of the columns.
    Nobody asked for those that are known by their figures to be met, so they give way.
    """
    bordered.refuse_ditto()
    table, borders = bordered.whole, bordered.borders
    may_yield = [bool(bordered.marks.by_figures[border.records].any()) for border in borders]
    met: dict[int, OwnMargin] = {}
    for index in np.argsort(may_yield, kind="stable").tolist():
        border = borders[index]
        if not may_yield[index]:
            met[index] = OwnMargin(bordered.margin(border), leeway=0)
        elif any(_conflict_by_rounding(bordered, border, borders[i]) for i in met):
            first = border.records.argmax()
            notices.note(
                f"{table.place(first)}: totals such as {describe(table.dimensions, first)} differ "
                "from the other totals by rounding, so they are not met but summed afresh"
            )
        else:
            met[index] = _rounded_margin(bordered, border)
    return [met[index] for index in sorted(met) if not _is_empty_corner(met[index].table)]


def _rounded_margin(bordered: TableWithTotals, border: Border) -> OwnMargin:
    """The margin of a border, with 0 for a total whose cells were all rounded to 0."""
    margin = bordered.margin(border)
    sizes = bordered.filled(np.abs(bordered.body.values))
    is_lost = (sizes == 0) & bordered.marks.by_figures & (bordered.cell_counts > 0)
    margin.values[is_lost[border.records] & ~np.isnan(margin.values)] = 0

    allowances = bordered.precision.allowance(margin.values, bordered.cell_counts[border.records])
    return OwnMargin(margin, leeway=float(allowances.sum()))


def _conflict_by_rounding(bordered: TableWithTotals, one: Border, another: Border) -> bool:
    """Whether two borders give different sums for the same cells, but by no more than rounding.

    >>> show(",F,M,Both sexes", "N,120,310,431", "S,250,160,410", "Insgesamt,370,470,840")
    row=N, col=F: 120 of 4
    """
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
    is_beyond_rounding = gaps > bordered.precision.allowance(sums, totals + cells)
    return bool((gaps > FLOAT_ERROR * np.abs(sums)).any() and not is_beyond_rounding.any())


def total_records(table: Table, patterns: Sequence[str]) -> Flags:
    """Which records are totals or subtotals, by their labels and figures. Nothing is told."""
    bordered = TableWithTotals.recognise(table, patterns)
    return np.zeros(len(table), dtype=bool) if bordered is None else bordered.is_total


def drop_totals(table: Table, patterns: Sequence[str], notices: Notices) -> Table:
    """The table without its totals and subtotals, with a note if there are any."""
    return drop_total_records(table, total_records(table, patterns), notices)


def drop_total_records(table: Table, is_total: Flags, notices: Notices) -> Table:
    """The table without some records that are totals, with a note if there are any."""
    first = first_index(is_total)
    if first is None:
        return table
    how_many = counted(int(is_total.sum()), "total")
    notices.note(
        f"{table.place(first)}: skipped {how_many}, such as {describe(table.dimensions, first)}",
        "if that is a category, give " + file_setting("category", Placeholder("LABEL")),
    )
    return table.take(~is_total).compact()


def is_crossed(table: Table, dimension: Dimension, patterns: Sequence[str]) -> bool:
    """Whether a dimension has totals, each the only one beside some records that it could sum.

    'All' as the answer to a survey does not stand like that.

    >>> show("area,sex,n", "N,F,5", "N,M,6", "N,All,12", "S,F,7", margin=["area,n", "N,12", "S,8"])
    area=N, sex=F: 5 of 3
    area=N: 12 of 2
    """
    is_total = total_labels(table, dimension, patterns)[dimension.codes]
    if not is_total.any():
        return False
    others = [other for other in table.others(dimension) if not other.is_attribute]
    groups, count = keys(others, len(table))
    group_of_total = groups[is_total]
    cells_beside = sum_by(groups, ~is_total, count)[group_of_total]
    totals_in_group = np.bincount(group_of_total)
    return bool(cells_beside.all() and totals_in_group.max() == 1)


def add_totals(table: Table) -> Table:
    """A two-way table with all its cells, and a last row and column of sums."""
    shape = [len(dimension.labels) + 1 for dimension in table.dimensions]
    cells = np.zeros(shape)
    np.add.at(cells, tuple(dimension.codes for dimension in table.dimensions), table.values)
    cells[:, -1] = cells.sum(axis=1)
    cells[-1] = cells.sum(axis=0)

    dimensions = []
    for dimension, codes in zip(table.dimensions, np.indices(shape)):
        labels = texts([*dimension.labels.to_pylist(), "Total"])
        dimensions.append(Dimension(dimension.name, labels, codes.ravel()))
    return replace(
        table,
        dimensions=tuple(dimensions),
        values=cells.ravel(),
        lines=np.zeros(cells.size, dtype=np.intp),
        columns=None,
        extras={},
    )
