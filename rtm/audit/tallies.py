"""Sums of written figures by labels, kept up piece by piece in memory that does not grow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from rtm.audit.meanings import NONE, Meanings, map_codes
from rtm.core.arrays import Floats, Integers
from rtm.core.codes import combine, first_of_each, renumber
from rtm.tables.labels import Dimension
from rtm.tables.lookups import Link

_FEW_COMBINATIONS = 1 << 16
"""So many more than there are records may be counted without first seeing which occur."""


class Coded(NamedTuple):
    """A column of one piece of a result, which has only some of the labels."""

    codes: Integers
    labels: Integers
    """What each code stands for, among all the labels of the column."""

    @staticmethod
    def whole(column: Dimension) -> Coded:
        return Coded(column.codes, np.arange(len(column.labels)))


def grouped(columns: Sequence[Coded], length: int) -> tuple[Integers, list[Integers], int]:
    """Each record's combination of labels, the labels of each combination, and their count."""
    sizes = [len(column.labels) for column in columns]
    count = math.prod(sizes)
    if not columns or count > length + _FEW_COMBINATIONS:
        groups, count = combine([column.codes for column in columns], length)
        firsts = first_of_each(groups, count)
        return groups, [column.labels[column.codes[firsts]] for column in columns], count

    groups = columns[0].codes
    for column, size in zip(columns[1:], sizes[1:]):
        groups = groups * size
        groups += column.codes
    codes = np.indices(sizes).reshape(len(sizes), count)
    return groups, [column.labels[each] for column, each in zip(columns, codes)], count


class Index:
    """The distinct combinations of labels that some records have, among which to find others."""

    def __init__(self, columns: Sequence[Dimension], length: int) -> None:
        self.of_records = np.zeros(length, dtype=np.intp)
        self.count = 1
        self._steps: list[tuple[int, Integers]] = []
        for column in columns:  # one at a time, so that no key overflows
            size = len(column.labels)
            keys = self.of_records * size + column.codes
            self.of_records, known = renumber(keys, self.count * size)
            self.count = len(known)
            self._steps.append((size, np.append(known, np.iinfo(np.intp).max)))

    def find(self, codes: Sequence[Integers], length: int) -> Integers:
        found = np.zeros(length, dtype=np.intp)
        for (size, known), of_column in zip(self._steps, codes):
            keys = np.where((found == NONE) | (of_column == NONE), NONE, found * size + of_column)
            found = _places(keys, known)
        return found


def _places(keys: Integers, known: Integers) -> Integers:
    """Where each key is among the known, or NONE. Those are sorted, and end in a sentinel."""
    count = len(known) - 1
    if count and known[count - 1] == count - 1:  # none is skipped, so each is its own place
        return np.where(keys < count, keys, NONE)
    places = np.searchsorted(known, keys)
    places[known[places] != keys] = NONE
    return places


class Tally:
    """For each record of some figures, the sum of all that is written under its labels."""

    def __init__(
        self, dimensions: Sequence[Dimension], length: int, meanings: Meanings, width: int = 1
    ) -> None:
        """`width` is the number of columns that are summed side by side."""
        self._holders = [meanings.holders(dimension) for dimension in dimensions]
        self._index = Index(dimensions, length)
        # The last place is for what lies under no record.
        self._sums = np.zeros((width, self._index.count + 1))
        self._sizes = np.zeros_like(self._sums)

    def add(self, columns: Sequence[Coded], values: Floats, measures: Floats | None = None) -> None:
        """`values` are columns × records. Any `measures` multiply them."""
        used = [columns[each.column] for each in self._holders]
        groups, labels, count = grouped(used, values.shape[1])
        sums, sizes = np.zeros((2, len(values), count))
        for row, figures in enumerate(values):
            terms = figures if measures is None else figures * measures
            sums[row] = np.bincount(groups, terms, count)
            is_plain = terms.min(initial=0) >= 0
            sizes[row] = sums[row] if is_plain else np.bincount(groups, np.abs(terms), count)
        for layers in product(*(zip(each.layers, each.signs) for each in self._holders)):
            places = self._index.find([up[each] for (up, _), each in zip(layers, labels)], count)
            of_groups = [signs[each] for (_, signs), each in zip(layers, labels) if -1 in signs]
            signed = reduce(np.multiply, of_groups, sums)
            for row in range(len(values)):
                np.add.at(self._sums[row], places, signed[row])
                np.add.at(self._sizes[row], places, sizes[row])

    @property
    def sums(self) -> Floats:
        """Columns × records. One that takes in a blank is NaN."""
        return self._sums[:, self._index.of_records]

    @property
    def sizes(self) -> Floats:
        """The same for the absolute values."""
        return self._sizes[:, self._index.of_records]


def join_columns(meanings: Meanings, coded: Sequence[Coded]) -> tuple[Meanings, list[Coded]]:
    """With a further column for each that a lookup brings by several keys."""
    coded = list(coded)
    pending = [link for link in meanings.lookups.links if len(link.keys) > 1]
    while link := next((each for each in pending if _can_join(each, meanings)), None):
        pending.remove(link)
        wanted = []
        for key in link.keys:
            column, classes = meanings.classes(key.name)
            of_labels = map_codes(key.find(classes), classes.codes)
            wanted.append(map_codes(of_labels, coded[column].labels)[coded[column].codes])
        index = Index(link.keys, len(link.lookup))
        of_entries = np.empty(index.count, dtype=np.intp)
        of_entries[index.of_records] = link.brought.codes
        codes = map_codes(of_entries, index.find(wanted, len(wanted[0])))
        if (codes != NONE).all():  # else nothing went by it, or the run would have been refused
            brought = replace(link.brought, codes=codes)
            meanings = replace(meanings, columns=[*meanings.columns, brought])
            coded.append(Coded.whole(brought))
    return meanings, coded


def _can_join(link: Link, meanings: Meanings) -> bool:
    names = [column.name for column in meanings.columns]
    routes = [meanings.lookups.route(names, key.name) for key in link.keys]
    return all(route is not None and all(len(step.keys) == 1 for step in route) for route in routes)
