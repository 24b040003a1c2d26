"""A table with subtotals at any levels of its trees, and totals, among its records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from scipy import sparse

from rtm.core.arrays import Flags, Floats, Integers, first_index
from rtm.errors import InputError
from rtm.messages.message import Placeholder, file_setting, remedy_with
from rtm.messages.prose import NAMED, listing, quoted
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Term
from rtm.reading.totals.bordered import TableWithTotals
from rtm.reading.totals.hinted_totals import recognise
from rtm.reading.totals.marks import Marks, SubtotalGroups, label_hints, marked_by_labels
from rtm.reading.totals.total_labels import Hint
from rtm.tables.arrow import texts
from rtm.tables.labels import Category, Dimension, allows_guessing, describe, fold
from rtm.tables.table import Table
from rtm.tables.trees import NO_PARENT, Tree

_EVERYTHING = "(all)"
"""The label that a total is given in a dimension that it sums over, however it was written."""


@dataclass(frozen=True)
class TableWithSubtotals:
    """The subtotals of trees, where a `TableWithTotals` has the totals of whole dimensions."""

    whole: Table
    marks: Marks
    trees: Mapping[str, Tree]
    at_the_corner: Flags | None = None
    """Which totals do not sum what the trees say, as they stand by an empty corner."""

    @staticmethod
    def by_labels(
        table: Table, trees: Mapping[str, Tree], patterns: Sequence[str]
    ) -> TableWithSubtotals:
        """A label such as Total is the sum of all, unless a tree gives it a place."""
        marks = marked_by_labels(table, patterns)
        beside_nodes = [*patterns, *_nodes_like_totals(table, trees)]
        if allows_guessing(patterns) and all(tree.is_declared for tree in trees.values()):
            # The user has not asked for the trees, so `Both sexes` is a total as it is without.
            recognise(table, marks, beside_nodes)
            marks.is_subtotal &= marks.summed_over.any(axis=0)
        elif bordered := TableWithTotals.recognise(table, beside_nodes):
            # A tree of products leaves `Total output` a subtotal of industries, as it is without.
            found = {fold(table.dimensions[a].name): t for a, t in found_trees(bordered).items()}
            are_all_placed = bool(found) or not bordered.marks.is_subtotal.any()
            if are_all_placed and found.keys().isdisjoint(trees):
                marks, trees = bordered.marks, {**trees, **found}
        for axis, dimension in enumerate(table.dimensions):
            if tree := trees.get(fold(dimension.name)):
                marks.summed_over[axis] &= (tree.nodes.find(dimension) < 0)[dimension.codes]
        return TableWithSubtotals(table, marks, trees)

    def renamed(self, whole: Table) -> TableWithSubtotals:
        """The same for a table that differs only in the names of its dimensions."""
        new_names = [dimension.name for dimension in whole.dimensions]
        addresses = [replace(d, name=name) for d, name in zip(self.marks.addresses, new_names)]
        trees = {
            fold(name): tree
            for dimension, name in zip(self.whole.dimensions, new_names)
            if (tree := self.trees.get(fold(dimension.name)))
        }
        marks = replace(self.marks, addresses=addresses)
        return replace(self, whole=whole, marks=marks, trees=trees)

    @cached_property
    def is_total(self) -> Flags:
        """Which records are sums of others."""
        is_total = self.marks.totals()
        for dimension in self.whole.dimensions:
            if tree := self.trees.get(fold(dimension.name)):
                is_total |= tree.are_sums(dimension)[dimension.codes]
        return is_total

    @cached_property
    def body(self) -> Table:
        return self.whole.take(~self.is_total).compact()

    @cached_property
    def totals(self) -> Table:
        return self.whole.take(self.is_total)

    @cached_property
    def _addressed(self) -> Table:
        """The totals, with one label for the whole of a dimension."""
        addresses = []
        for dimension, is_summed in zip(self.marks.addresses, self.marks.summed_over):
            if not dimension.is_attribute:
                labels = pa.concat_arrays([dimension.labels, texts([_EVERYTHING])])
                codes = np.where(is_summed, len(dimension.labels), dimension.codes)
                addresses.append(Dimension(dimension.name, labels, codes[self.is_total]).compact())
        return replace(self.totals, dimensions=tuple(addresses))

    def term(self, table: StartingTable) -> Term:
        """The cells under each total, in a table that has the dimensions of the body."""
        as_addressed = replace(table, trees=self.trees, total_labels=[_EVERYTHING])
        term = replace(Term.by_labels(as_addressed, self._addressed), table=table)

        # Were it taken as 0, the table would lose a figure without a word.
        has_cells = term.unsigned.sums(np.ones(len(table))) > 0
        empty = first_index(~has_cells & (np.nan_to_num(self.totals.values) != 0))
        if empty is not None:
            raise InputError(
                f"{self.totals.place(empty)}: {describe(self.totals.dimensions, empty)} is a "
                "subtotal, and the table has no cell under it",
                "add its cells",
                "leave it out",
            )
        return term

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The totals × the cells of the body."""
        return sparse.csr_array(self.term(StartingTable(self.body)).matrix())

    @cached_property
    def depths(self) -> Integers:
        """For each total, a number that is larger the further it is below the top."""
        depths = -self.marks.summed_over[:, self.is_total].sum(axis=0)
        for dimension in self.totals.dimensions:
            if tree := self.trees.get(fold(dimension.name)):
                depths += np.append(tree.depths, 0)[tree.nodes.find(dimension)[dimension.codes]]
        return np.asarray(depths)

    def filled(self, body: Floats) -> Floats:
        """Values for all the records: those given for the body, and their sums for the totals."""
        values = np.empty(len(self.whole))
        values[~self.is_total] = body
        values[self.is_total] = self.matrix @ body
        return values

    def counted(self, cells: Flags) -> Floats:
        """How many of some cells each record stands for, whatever their signs."""
        counts = np.empty(len(self.whole))
        counts[~self.is_total] = cells
        counts[self.is_total] = abs(self.matrix) @ cells
        return counts

    @cached_property
    def cell_counts(self) -> Floats:
        """How many cells each record stands for."""
        return self.counted(np.ones(len(self.body), dtype=bool))

    def refuse_strays(self, is_one_of_several: bool) -> None:
        """Refuse the labels that a tree lacks, as they would count in none of its subtotals."""
        listing_it = "if it belongs under none, list it with a blank parent"
        naming_a_table = file_setting("table", Placeholder("NAME"))
        for_another = remedy_with("if the tree is of another table, say which", naming_a_table)
        for dimension, with_sums in zip(self.body.dimensions, self.whole.dimensions):
            tree = self.trees.get(fold(dimension.name))
            if tree is None or tree.is_declared:
                continue
            if roots := tree.strange_roots(with_sums):
                raise InputError(
                    f"{tree.source}: the parent {quoted(roots[0])} has no record, "
                    "so what lies under it would not be in the total",
                    "correct it",
                    listing_it,
                )
            strays = dimension.labels.filter(tree.nodes.find(dimension) < 0)
            if labels := strays[:NAMED].to_pylist():
                names = listing([quoted(label) for label in labels], len(strays))
                raise InputError(
                    f"{tree.source}: lacks {dimension.name} {names}{tree.nodes.nearest(labels[0])}"
                    f", which {self.whole.source} has",
                    "give it its parent",
                    listing_it,
                    *([for_another] if is_one_of_several else []),
                )


def _nodes_like_totals(table: Table, trees: Mapping[str, Tree]) -> list[Category]:
    """The labels that suggest a total, but have their place in a tree."""
    labels = []
    for dimension in table.dimensions:
        if tree := trees.get(fold(dimension.name)):
            is_hinted = label_hints(table, dimension, ()) > Hint.NONE
            hinted = dimension.take(is_hinted[dimension.codes]).compact()
            nodes = hinted.labels.filter(tree.nodes.find(hinted) >= 0).to_pylist()
            labels += Category.within(dimension.name, nodes)
    return labels


def found_trees(bordered: TableWithTotals) -> dict[int, Tree]:
    """The tree that each axis shows by its subtotals; or none, unless they account for them all."""
    table, marks = bordered.whole, bordered.marks
    is_left = marks.is_subtotal.copy()
    trees = {}
    for axis, grouping in marks.groupings.items():
        codes = table.dimensions[axis].codes
        # With the others out of the way, one of them may have proved to be the total of the whole.
        is_of_some = ~np.isin(grouping.sums.totals, codes[marks.summed_over[axis]])
        sums = grouping.sums.take(is_of_some)
        parents = find_parents(grouping._replace(sums=sums))
        if len(sums.totals) and parents is not None:
            is_category = ~np.isin(np.arange(len(parents)), codes[marks.summed_over[axis]])
            trees[axis] = Tree.of_branches(grouping.dimension, parents, is_category, table.source)
            is_left &= ~np.isin(codes, sums.totals)
    return {} if is_left.any() else trees


def find_parents(grouping: SubtotalGroups) -> Integers | None:
    """The parent of each label; or None, if two subtotals share only some of their parts."""
    dimension, sums, empty = grouping
    parents = np.full(len(dimension.labels), NO_PARENT)
    parts_of = dict(zip(sums.totals.tolist(), np.split(sums.parts, sums.starts[1:])))
    leaves_of = {subtotal: _leaves(subtotal, parts_of) for subtotal in parts_of}
    for subtotal in sorted(leaves_of, key=lambda each: -len(leaves_of[each])):
        parts = leaves_of[subtotal]
        above = parents[parts[0]]
        if (parents[parts] != above).any() or len(np.unique(parts)) < len(parts):
            return None

        # An empty category belongs with those among which it stands.
        group = np.append(parts, subtotal)
        within = empty[(group.min() < empty) & (empty < group.max())]
        parents[within[parents[within] == above]] = subtotal
        parents[parts] = subtotal
        parents[subtotal] = above
    return parents


def _leaves(subtotal: int, parts_of: Mapping[int, Integers]) -> Integers:
    """The categories under a subtotal, whose parts may be subtotals themselves."""
    leaves = []
    pending = [subtotal]
    while pending:
        label = pending.pop()
        if label in parts_of:
            pending.extend(parts_of[label].tolist())
        else:
            leaves.append(label)
    return np.array(leaves, dtype=np.intp)
