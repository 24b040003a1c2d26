"""Which records of a table are totals, and of what; at first by their labels alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Integers
from rtm.reading.totals.chance_sums import CandidateSums
from rtm.reading.totals.crossing import telling
from rtm.reading.totals.total_labels import Hint, hints, stems
from rtm.tables.labels import Dimension
from rtm.tables.table import Table


class SubtotalGroups(NamedTuple):
    """The subtotals of one dimension, each with the categories that it was found to sum."""

    dimension: Dimension
    sums: CandidateSums
    empty: Integers
    """The categories without a figure, of which the figures cannot show where they belong."""


@dataclass
class Marks:
    """What is known of each record. Recognition adds to it in place."""

    summed_over: Flags
    """Dimensions × records: where a record is a total over the whole of a dimension."""
    addresses: list[Dimension]
    """The table's dimensions, but with `North` where a record is labelled `North Total`."""
    by_figures: Flags
    """Which records are totals only because their figures agree, and so may be rounded."""
    is_subtotal: Flags
    """Which are sums that make no margin: of only some categories, or the same as another total."""
    groupings: dict[int, SubtotalGroups] = field(default_factory=dict)
    """By axis, in the codes that the table had when they were found."""

    @staticmethod
    def blank(table: Table) -> Marks:
        """The marks of a table without totals."""
        return Marks(
            summed_over=np.zeros((len(table.dimensions), len(table)), dtype=bool),
            addresses=list(table.dimensions),
            by_figures=np.zeros(len(table), dtype=bool),
            is_subtotal=np.zeros(len(table), dtype=bool),
        )

    def totals(self) -> Flags:
        """Which records are totals of any kind."""
        return np.asarray(self.summed_over.any(axis=0) | self.is_subtotal)

    def take(self, records: Integers | Flags) -> Marks:
        return Marks(
            self.summed_over[:, records],
            [dimension.take(records) for dimension in self.addresses],
            self.by_figures[records],
            self.is_subtotal[records],
            self.groupings,
        )

    def readdress(self, axis: int, is_total: Flags, codes: Integers) -> None:
        """Say that some records are totals within a category, which `codes` has for each record."""
        address = self.addresses[axis]
        self.addresses[axis] = replace(address, codes=np.where(is_total, codes, address.codes))


def names_of(table: Table, dimension: Dimension) -> list[Dimension]:
    """The attributes that go one-to-one with a dimension, each with a record for each label."""
    count = len(dimension.labels)
    as_many = [d for d in table.dimensions if d.is_attribute and len(d.labels) == count]
    return [name.led_by(dimension, np.arange(count)) for name in as_many if name.follows(dimension)]


def total_labels(table: Table, dimension: Dimension, patterns: Sequence[str]) -> Flags:
    """Which labels of a dimension mean a total, themselves or by the name beside them.

    An attribute has none. Nor has a constant, which sums nothing, unless it is all that there is.

    >>> show("code,name,n", "01,North,12", "02,South,31", "00,Total,50")
    code=01, name=North: 12 of 2
    """
    is_slice = len(dimension.labels) == 1 and len(table.dimensions) > 1
    if dimension.is_attribute or is_slice:
        return np.zeros(len(dimension.labels), dtype=bool)

    is_total = dimension.totals(patterns)
    for name in names_of(table, dimension):
        is_total = is_total | name.totals(patterns)[name.codes]
    return is_total & ~dimension.categories(patterns)


def label_hints(table: Table, dimension: Dimension, patterns: Sequence[str]) -> Integers:
    """The `Hint` of each label of a dimension, or of the name beside it if that is stronger."""
    strongest = hints(dimension)
    for name in names_of(table, dimension):
        of_names = np.where(name.categories(patterns), Hint.NONE, hints(name))
        strongest = np.maximum(strongest, of_names[name.codes])
    return np.where(dimension.categories(patterns), Hint.NONE, strongest)


def marked_by_labels(
    table: Table, patterns: Sequence[str], among: Sequence[Dimension] | None = None
) -> Marks:
    """Mark the totals that are such whatever their figures, in the dimensions `among` or in all.

    >>> show("area,sex,n", "N,F,12", "N,M,31", "S,F,25", "S,M,16", "Total,,90")
    area=N, sex=F: 12 of 4
    """
    marks = Marks.blank(table)
    for axis, dimension in enumerate(table.dimensions):
        is_total = total_labels(table, dimension, patterns)
        if is_total.any() and (among is None or dimension in among):
            marks.summed_over[axis] = is_total[dimension.codes]

    says_total = marks.totals()
    for attribute in table.dimensions if among is None else ():
        is_telling = attribute.is_attribute and len(attribute.labels) > 1
        if is_telling and (is_total := attribute.totals(patterns)).any():
            says_total |= is_total[attribute.codes]
    if says_total.any():
        # 'Total' is often written only once, so the blanks beside it are totals too.
        for axis, dimension in enumerate(table.dimensions):
            if not dimension.is_attribute and dimension.totals([""]).any():
                marks.summed_over[axis] |= says_total & dimension.blanks()
        _address_subtotals(table, marks)
    return marks


def _address_subtotals(table: Table, marks: Marks) -> None:
    """Take a total such as `North Total,,` for that of `North`, and not of every region."""
    for axis, dimension in enumerate(table.dimensions):
        is_summed = marks.summed_over[axis]
        if not is_summed.any() or dimension not in telling(table):
            continue
        codes = dimension.codes[is_summed]
        is_alone = marks.summed_over[:, is_summed].sum(axis=0) == 1
        never_alone = np.setdiff1d(codes, codes[is_alone])
        groups = np.full(len(dimension.labels), -1)
        groups[never_alone] = stems(dimension, never_alone)

        has_group = is_summed & (groups >= 0)[dimension.codes]
        if has_group.any():
            marks.summed_over[axis, has_group] = False
            marks.readdress(axis, has_group, groups[dimension.codes])
