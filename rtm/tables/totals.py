"""Totals inside a file: taken as margins, or dropped, but never counted as a category."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtm.core.sums import Flags, Floats, combine, first_of_each, sum_by
from rtm.findings import Notices, counted, figure, listing, quoted
from rtm.tables.labels import Dimension, describe, keys, texts
from rtm.tables.table import Table

FEW_CATEGORIES = 12  # up to here every subset is tried; beyond, runs of neighbours
MANY_CATEGORIES = 10_000


@dataclass(frozen=True)
class Bordered:
    """A table with its totals among its records."""

    whole: Table
    summed_over: Flags
    """Dimensions × records: where a record's label is a total."""

    @staticmethod
    def find(table: Table, patterns: Sequence[str], among: Sequence[Dimension] | None = None) -> Bordered | None:
        totals = [d.totals(patterns) & (among is None or d in among) for d in table.dimensions]
        if not any(own.any() for own in totals):
            return None
        summed_over = np.array([own[d.codes] for own, d in zip(totals, table.dimensions)])
        blank = np.array([d.totals([""])[d.codes] for d in table.dimensions])
        return Bordered(table, summed_over | (blank & summed_over.any(axis=0)))

    @property
    def is_total(self) -> Flags:
        return np.asarray(self.summed_over.any(axis=0))

    @property
    def body(self) -> Table:
        return self.whole.take(~self.is_total).compact()

    def _patterns(self) -> list[tuple[Flags, Flags]]:
        """For each margin, finest first, the dimensions that it keeps and its records."""
        records = np.flatnonzero(self.is_total)
        codes, count = combine(list(self.summed_over[:, records].astype(np.intp)), len(records))
        patterns = sorted(self.summed_over[:, records[first_of_each(codes, count)]].T, key=np.count_nonzero)
        return [(~pattern, np.asarray((pattern == self.summed_over.T).all(axis=1))) for pattern in patterns]

    def margins(self) -> list[Table]:
        margins = []
        for kept, records in self._patterns():
            part = self.whole.take(records)
            dimensions = tuple(d for d, keeps in zip(part.dimensions, kept) if keeps)
            extras = {name: own for name, own in part.extras.items() if name == "variance"}
            if dimensions or not np.isnan(part.values).all():  # a corner is often left empty
                margins.append(replace(part, dimensions=dimensions, extras=extras, unlisted=np.nan).compact())
        return margins

    def filled(self, body: Floats) -> Floats:
        """Values for all the records: the body's, and their sums for the totals."""
        values = np.zeros(len(self.whole))
        values[~self.is_total] = body
        cells = values.copy()
        for kept, records in self._patterns():
            codes, count = keys([d for d, keeps in zip(self.whole.dimensions, kept) if keeps], len(values))
            values[records] = sum_by(codes, cells, count)[codes[records]]
        return values


def drop_totals(
    table: Table, patterns: Sequence[str], notices: Notices, among: Sequence[Dimension] | None = None
) -> Table:
    bordered = Bordered.find(table, patterns, among)
    if bordered is None:
        return table
    first = int(bordered.is_total.argmax())
    notices.note(
        f"{table.place(first)}: skipped {counted(int(bordered.is_total.sum()), 'total')}, such as "
        f"{describe(table.dimensions, first)}; if that is a category, give --total-label none"
    )
    return bordered.body


def warn_if_totals_differ(margin: Table, patterns: Sequence[str], notices: Notices) -> None:
    """A margin's own totals are dropped, but one that is not the sum of its entries points to a slip in them."""
    if bordered := Bordered.find(margin, patterns):
        sums = bordered.filled(margin.values[~bordered.is_total])
        for record in np.flatnonzero(np.abs(sums - margin.values) > 1e-6 * np.abs(sums))[:1]:
            notices.warn(
                f"{margin.place(record)}: the total {figure(margin.values[record])} is not the sum of its entries, "
                f"{figure(sums[record])}; the entries are used"
            )


def warn_of_unknown_border(margins: Sequence[Table], notices: Notices) -> None:
    """Where a table has totals along one side only, those along the other may have a label that is not known as one."""
    if len(margins) == 1 and len(margins[0].dimensions) == 1 and len(margin := margins[0]) > 2:
        last, others = margin.values[-1], margin.values[:-1].sum()
        if np.isnan(last) or abs(last - others) <= 1e-6 * abs(last):
            label = quoted(margin.dimensions[0].at(-1))
            notices.warn(
                f"{margin.place(-1)}: {label} is taken for a category; if it is a total, give --total-label {label}"
            )


def is_crossed(table: Table, dimension: Dimension, patterns: Sequence[str]) -> bool:
    """Whether each total in this column stands beside other records: 'All' as a survey answer does not."""
    is_total = dimension.totals(patterns)[dimension.codes]
    if not is_total.any():
        return False
    codes, count = keys([other for other in table.dimensions if other is not dimension], len(table))
    beside = sum_by(codes, ~is_total, count)[codes[is_total]]
    return bool(beside.all() and np.bincount(codes[is_total]).max() == 1)


def warn_of_hidden_totals(table: Table, notices: Notices) -> None:
    """Warn of a category whose cells all equal the sum of two or more others'.

    Each category is reduced to one number, a sum of its cells with weights that depend on their other labels alone.
    """
    if len(table.dimensions) < 2 or any(len(d.labels) == len(table) for d in table.dimensions):
        return
    random = np.random.default_rng(0)
    weights = [random.uniform(1, 2, len(dimension.labels)) for dimension in table.dimensions]
    weighted = table.values.copy()
    for dimension, own in zip(table.dimensions, weights):
        weighted *= own[dimension.codes]
    for dimension, own in zip(table.dimensions, weights):
        if not 3 <= len(own) <= MANY_CATEGORIES or len(table) < 2 * len(own):
            continue
        prints = sum_by(dimension.codes, weighted, len(own)) / own
        present = np.flatnonzero(prints)
        if found := _sum_of_others(prints[present]):
            total, *parts = (quoted(dimension.label(present[index])) for index in found)
            notices.warn(
                f"{table.source}: {dimension.name} {total} is the sum of {listing(parts)} in every cell; "
                f"if it is a total, give --total-label {total}"
            )


def _sum_of_others(prints: Floats) -> list[int]:
    """The index of a number that is the sum of several others, then theirs; or nothing."""
    count, close = len(prints), 1e-11
    if count <= FEW_CATEGORIES:
        subsets = np.arange(2**count)[:, None] >> np.arange(count) & 1
        matches = np.abs((subsets @ prints)[:, None] - prints) <= close * np.abs(prints)
        hits = np.argwhere(matches & (subsets == 0) & (subsets.sum(axis=1) > 1)[:, None])
        return [int(hits[-1, 1]), *np.flatnonzero(subsets[hits[-1, 0]]).tolist()] if len(hits) else []
    for index in np.flatnonzero(np.abs(prints.sum() - 2 * prints) <= close * np.abs(prints)).tolist():
        return [index, *(other for other in range(count) if other != index)]
    for order in (np.arange(count), np.arange(count)[::-1]):
        values = np.abs(prints[order])
        before = np.cumsum(values) - values
        starts = np.searchsorted(before, before - values * (1 + close))
        is_run = (np.abs(before - before[starts] - values) <= close * values) & (np.arange(count) - starts > 1)
        for index in np.flatnonzero(is_run).tolist():
            return [int(order[index]), *sorted(order[starts[index] : index].tolist())]
    return []


def with_sums(table: Table, label: str = "Total") -> Table:
    """A complete two-way table with a last row and column of sums."""
    shape = [len(dimension.labels) + 1 for dimension in table.dimensions]
    cells = np.zeros(shape)
    np.add.at(cells, tuple(dimension.codes for dimension in table.dimensions), table.values)
    cells[:, -1] = cells.sum(axis=1)
    cells[-1] = cells.sum(axis=0)
    dimensions = tuple(
        Dimension(d.name, texts([*d.labels.to_pylist(), label]), codes.ravel())
        for d, codes in zip(table.dimensions, np.indices(shape))
    )
    return replace(
        table, dimensions=dimensions, values=cells.ravel(), lines=np.zeros(cells.size, dtype=np.intp), extras={}
    )
