"""What labels mean. Each is one of a column's own, or stands for a group of those."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import Groups, rank_in_group, renumber
from rtm.errors import InputError
from rtm.messages.message import file_setting
from rtm.messages.prose import listing, quoted
from rtm.tables.bands import find_measures, find_overlap, read_bands, spans_under
from rtm.tables.labels import Dimension

if TYPE_CHECKING:
    from rtm.tables.trees import Tree  # which imports scipy

UNKNOWN = -1


class Holds(NamedTuple):
    """Pairs of codes, in which the first takes in the second."""

    holders: Integers
    held: Integers


_NO_CODES = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Classification:
    """A column's own labels, and after those some groups of them, such as the nodes of a tree."""

    column: Dimension
    group_count: int = 0
    groups: Holds = Holds(_NO_CODES, _NO_CODES)  # noqa: RUF009 - a tuple
    """Each group, counted from 0, with each of the own labels that it holds."""
    signs: Floats | None = None
    """For each of those pairs, if some group subtracts a label, as a node of accounts may."""

    @property
    def own_count(self) -> int:
        return len(self.column.labels)

    @property
    def size(self) -> int:
        return self.own_count + self.group_count

    @cached_property
    def _by_group(self) -> Groups:
        return Groups(self.groups.holders, self.group_count)

    def signs_in(self, holders: Integers, held: Integers) -> Floats:
        """The sign with which each of some own labels counts in a label that holds it."""
        if self.signs is None:
            return np.ones(len(held))
        subtracted = (self.own_count + self.groups.holders) * self.own_count + self.groups.held
        is_subtracted = np.isin(holders * self.own_count + held, subtracted[self.signs < 0])
        return np.where(is_subtracted, -1.0, 1.0)

    def holds(self, codes: Integers) -> Holds:
        """Each of some distinct labels, with each of the own labels that it takes in."""
        own = codes[codes < self.own_count]
        groups = codes[codes >= self.own_count]
        pairs, owners = self._by_group.records(groups - self.own_count)
        return Holds(np.append(own, groups[owners]), np.append(own, self.groups.held[pairs]))


@dataclass(frozen=True, eq=False)
class Pick:
    """A label for each row of a statement. The row takes in the cells that its label holds."""

    classification: Classification
    codes: Integers

    @property
    def column(self) -> Dimension:
        return self.classification.column

    @cached_property
    def has_groups(self) -> bool:
        classification = self.classification
        return bool(classification.group_count and (self.codes >= classification.own_count).any())

    @cached_property
    def holds(self) -> Holds:
        """For the labels that some row has."""
        _, used = renumber(self.codes, self.classification.size)
        return self.classification.holds(used)

    @cached_property
    def has_signs(self) -> bool:
        classification = self.classification
        return classification.signs is not None and -1 in classification.signs_in(*self.holds)

    @property
    def unsigned(self) -> Pick:
        return replace(self, classification=replace(self.classification, signs=None))

    @cached_property
    def is_disjoint(self) -> bool:
        """Whether no two of its labels hold the same cell."""
        return not self.has_groups or np.bincount(self.holds.held).max(initial=0) <= 1

    @cached_property
    def recoded(self) -> Pick:
        """The same rows by a column that has their labels, if it is quicker: ages become bands."""
        if not (self.has_groups and self.is_disjoint) or self.has_signs:
            return self
        codes, used = renumber(self.codes, self.classification.size)
        holders, held = self.holds
        recoding = np.full(self.classification.own_count, len(used))  # for what no row holds
        recoding[held] = np.searchsorted(used, holders)
        count = len(used) + (len(held) < len(recoding))
        column = Dimension(self.column.name, pa.repeat("", count), recoding[self.column.codes])
        return Pick(Classification(column), codes)

    def depths(self) -> Integers:
        """For each row, how many larger labels lie over its own: 0 for a total, and so on down."""
        holders, held = self.holds
        sizes = np.bincount(holders, minlength=self.classification.size)
        largest_first = np.lexsort((holders, -sizes[holders]))
        depths = np.zeros(len(sizes), dtype=np.intp)
        np.maximum.at(depths, holders[largest_first], rank_in_group(held[largest_first]))
        return depths[self.codes]

    def take(self, rows: Integers) -> Pick:
        return replace(self, codes=self.codes[rows])

    def with_unknown_as_empty(self) -> Pick:
        return self.with_empty_groups(self.codes == UNKNOWN, self.codes)

    def with_empty_groups(self, rows: Flags, labels: Integers) -> Pick:
        """With a group that holds nothing for each of the labels that some rows have."""
        classification = self.classification
        distinct, groups = np.unique(labels[rows], return_inverse=True)
        codes = self.codes.copy()
        codes[rows] = classification.size + groups
        return Pick(
            replace(classification, group_count=classification.group_count + len(distinct)), codes
        )

    @staticmethod
    def joined(picks: Sequence[Pick]) -> Pick:
        """The rows of several picks of one column, one after another."""
        first_groups: dict[Classification, int] = {}
        group_count = 0
        for pick in picks:
            if pick.classification not in first_groups:
                first_groups[pick.classification] = group_count
                group_count += pick.classification.group_count
        groups = Holds(
            np.concatenate([each.groups.holders + first for each, first in first_groups.items()]),
            np.concatenate([each.groups.held for each in first_groups]),
        )
        signs = [np.ones(len(c.groups.held)) if c.signs is None else c.signs for c in first_groups]
        classification = Classification(picks[0].column, group_count, groups, _if_any_minus(signs))

        codes = np.concatenate([pick.codes for pick in picks])
        firsts = [first_groups[pick.classification] for pick in picks]
        shifts = np.repeat(firsts, [len(pick.codes) for pick in picks])
        return Pick(classification, codes + shifts * (codes >= classification.own_count))


def _if_any_minus(parts: Sequence[Floats]) -> Floats | None:
    signs = np.concatenate(parts)
    return signs if (signs < 0).any() else None


def classify(
    wanted: Dimension,
    column: Dimension,
    tree: Tree | None,
    total_labels: Sequence[str],
    bands_of: str | None = None,
) -> tuple[Classification, Integers]:
    """The meaning of some labels, and the code of each in that; or UNKNOWN.

    A label is one of the column's own; or else a node of its tree that has some of those under it;
    or else a band that some of those lie in; or else a total, which holds them all. Labels are
    bands only together, and so only if `bands_of` names the file that lists them.
    """
    codes = column.find(wanted)
    if (codes != UNKNOWN).all():
        return Classification(column), codes

    is_open = codes == UNKNOWN
    found = [Holds(_NO_CODES, _NO_CODES)]
    of_nodes = np.zeros(0)
    if tree:
        nodes = tree.nodes.find(wanted)
        as_nodes = np.flatnonzero(is_open & (nodes != UNKNOWN))
        rows, held = tree.above(column)[nodes[as_nodes]].tocoo().coords
        found.append(Holds(as_nodes[rows], held))
        is_open[as_nodes[rows]] = False
        if tree.has_signs:
            of_nodes = tree.signs_of(wanted)[as_nodes[rows]] * tree.signs_of(column)[held]
    if bands_of:
        found.append(
            _hold_in_bands(wanted, is_open, is_open | (codes != UNKNOWN), column, bands_of)
        )

    totals = np.flatnonzero(wanted.totals(total_labels) & is_open)
    own_count = len(column.labels)
    found.append(Holds(np.repeat(totals, own_count), np.tile(np.arange(own_count), len(totals))))

    labels, held = map(np.concatenate, zip(*found))
    holders, groups = renumber(labels, len(codes))
    codes[groups] = own_count + np.arange(len(groups))
    signs = _if_any_minus([of_nodes, np.ones(len(held) - len(of_nodes))])
    return Classification(column, len(groups), Holds(holders, held), signs), codes


def _hold_in_bands(
    wanted: Dimension, is_open: Flags, is_no_node: Flags, column: Dimension, source: str
) -> Holds:
    """Each open label that is a band, with the labels of a column of numbers that lie in it."""
    labels = pc.if_else(is_no_node, wanted.labels, "").to_pylist()
    bands = read_bands(labels)
    spans = spans_under(wanted, column) if is_open[list(bands)].any() else None
    if spans is None:
        return Holds(_NO_CODES, _NO_CODES)
    if len(measures := find_measures(labels[code] for code in bands)) > 1:
        raise InputError(
            f"{source}: the bands of {column.name} are by the {listing(measures)}",
            "write them all in the unit of that column",
        )
    if overlap := find_overlap(bands):
        first, second = (quoted(labels[code]) for code in overlap)
        raise InputError(
            f"{source}: the bands {first} and {second} of {column.name} overlap",
            "keep one",
            "if both are known, give one in a file of its own with "
            + file_setting("partial", True),
        )
    lows, highs = spans
    codes = np.array(list(bands))
    starts, ends = np.array([band[:2] for band in bands.values()]).T
    nearest = np.searchsorted(starts, lows, side="right") - 1
    held = np.flatnonzero((nearest >= 0) & (highs < ends[nearest]) & is_open[codes[nearest]])
    return Holds(codes[nearest[held]], held)
