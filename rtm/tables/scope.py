"""What labels mean in one table: a category, a node of a tree, or a total of the whole."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy import sparse

from rtm.core.arrays import Flags, Integers, first_index
from rtm.core.codes import Groups, combine
from rtm.errors import InputError
from rtm.messages.prose import quoted
from rtm.tables.labels import TOTAL_LABELS, Dimension, fold, texts
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table
from rtm.tables.trees import Tree

MOST_TERMS = 100_000_000
"""The most coefficients that a rule, or a set of sums at several levels, may have."""


class Members(NamedTuple):
    """What some labels stand for."""

    matrix: sparse.csr_array
    """Those labels × the labels of the cells: 1 where one is, or holds, the other."""
    is_known: Flags
    is_category: Flags
    """Which are labels of the cells themselves."""


@dataclass(frozen=True)
class Scope:
    table: Table
    """Its cells, without any totals."""
    lookups: Lookups
    trees: Mapping[str, Tree] = field(default_factory=dict)
    """By the folded name of their dimension."""
    total_labels: Sequence[str] = TOTAL_LABELS
    first_cell: int = 0
    """Where its cells begin among those of all the tables."""

    def dimension(self, name: str) -> Dimension | None:
        """A classification of the cells: their own, or one that a lookup gives."""
        return self.lookups.derive(self.table.dimensions, name)

    def members(self, dimension: Dimension, wanted: Dimension) -> Members:
        """The meaning of some labels: each is a category, or else a node, or else a total."""
        found = dimension.find(wanted)
        is_category = found >= 0
        shape = (len(wanted.labels), len(dimension.labels))
        matrix = _ones(np.flatnonzero(is_category), found[is_category], shape)
        is_known = is_category.copy()

        if tree := self.trees.get(fold(dimension.name)):
            nodes = tree.nodes.find(wanted)
            is_node = (nodes >= 0) & ~is_known
            choosing = _ones(
                np.flatnonzero(is_node), nodes[is_node], (shape[0], len(tree.nodes.labels))
            )
            under_nodes = choosing @ tree.above(dimension)
            matrix = matrix + under_nodes
            is_known |= np.diff(under_nodes.indptr) > 0

        totals = np.flatnonzero(wanted.totals(self.total_labels) & ~is_known)
        is_known[totals] = True
        every_label = np.tile(np.arange(shape[1]), len(totals))
        matrix = matrix + _ones(np.repeat(totals, shape[1]), every_label, shape)
        return Members(sparse.csr_array(matrix), is_known, is_category)

    def lifted(self, dimension: Dimension, to: Dimension) -> Dimension:
        """A dimension with each label replaced by the node above it that another has, if any."""
        if dimension is to or fold(dimension.name) not in self.trees:
            return dimension
        members = replace(self, total_labels=()).members(dimension, to)
        nodes = np.flatnonzero(~members.is_category)
        under = members.matrix[nodes].tocoo()
        if not under.nnz:
            return dimension
        choices = np.arange(len(dimension.labels))
        choices[under.col] = len(dimension.labels) + nodes[under.row]
        labels = pa.concat_arrays([dimension.labels, to.labels]).take(choices)
        return Dimension.of(dimension.name, labels).take(dimension.codes)

    def nearest(self, dimension: Dimension, label: str) -> str:
        """A clause that suggests a label of a dimension or of its tree, or nothing."""
        tree = self.trees.get(fold(dimension.name))
        if tree and tree.nodes.find(Dimension.of("", texts([label])))[0] >= 0:
            return f" (it is in {tree.source}, but no label of the table lies under it)"
        return dimension.nearest(label) or (tree.nodes.nearest(label) if tree else "")

    def has_sums_of_labels(self, other: Table) -> bool:
        """Whether some label of another table stands for several categories of this."""
        for theirs in other.dimensions:
            if ours := self.dimension(theirs.name):
                members = self.members(ours, theirs)
                if (members.is_known & ~members.is_category).any():
                    return True
        return False

    def sums_of(self, other: Table, may_be_unknown: Flags | bool = False) -> sparse.csr_array:
        """The other table's records × the cells: 1 where a record's labels take in the cell.

        The dimensions are joined one at a time. After each, a cell is paired only with those
        beginnings of a record's labels that it lies under. A label that means nothing is refused,
        except in the records that `may_be_unknown`.
        """
        cells = np.arange(len(self.table))
        of_cells = np.zeros(len(cells), dtype=np.intp)
        of_records = np.zeros(len(other), dtype=np.intp)
        for theirs in other.dimensions:
            ours = self.dimension(theirs.name) or self.table.require(theirs.name)
            members = self.members(ours, theirs)
            self._refuse_unknown(
                other, theirs, ours, members.is_known[theirs.codes] | may_be_unknown
            )

            holders = sparse.csr_array(members.matrix.T)
            codes = ours.codes[cells]
            refuse_too_many_terms(int(np.diff(holders.indptr)[codes].sum()), other)
            pairs = holders[codes].tocoo()
            beginnings = np.concatenate([of_records, of_cells[pairs.row]])
            labels = np.concatenate([theirs.codes, pairs.col])
            longer, count = combine([beginnings, labels], len(labels))
            of_records, of_cells = np.split(longer, [len(other)])

            is_wanted = np.bincount(of_records, minlength=count)[of_cells] > 0
            cells = cells[pairs.row][is_wanted]
            of_cells = of_cells[is_wanted]

        groups = Groups(of_cells, int(of_records.max(initial=0)) + 1)
        refuse_too_many_terms(int(groups.sizes[of_records].sum()), other)
        positions, records = groups.records(of_records)
        return _ones(records, cells[positions], (len(other), len(self.table)))

    def layers_of(self, other: Table) -> Integers:
        """A code for the level of each record of another table, which rises as they get finer.

        Records of one layer are as deep in each dimension, so they share no cell.
        """
        depths = [np.zeros(len(other), dtype=np.intp)]
        for theirs in other.dimensions:
            of_labels = np.where(theirs.totals(self.total_labels), 0, 1)
            if tree := self.trees.get(fold(theirs.name)):
                of_labels = of_labels + tree.above(theirs).sum(axis=0).astype(np.intp)
            depths.append(of_labels[theirs.codes])
        _, layers = np.unique([np.sum(depths, axis=0), *depths], axis=1, return_inverse=True)
        return layers.ravel()

    def _refuse_unknown(
        self, other: Table, theirs: Dimension, ours: Dimension, is_known: Flags
    ) -> None:
        stray = first_index(~is_known)
        if stray is not None:
            label = theirs.at(stray)
            raise InputError(
                f"{other.place(stray)}: {ours.name} {quoted(label)} is not in "
                f"{self.table.source}{self.nearest(ours, label)}",
                "correct the label",
            )


def refuse_too_many_terms(count: int, other: Table) -> None:
    if count > MOST_TERMS:
        raise InputError(
            f"{other.source}: its sums have more than {MOST_TERMS:,} terms", "list fewer levels"
        )


def _ones(rows: Integers, columns: Integers, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)
