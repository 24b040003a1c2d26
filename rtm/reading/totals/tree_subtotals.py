"""A table with subtotals at any levels of its trees, and totals, among its records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from scipy import sparse

from rtm.core.arrays import Flags, Floats, Integers, first_index
from rtm.core.codes import sum_by
from rtm.errors import InputError
from rtm.messages.message import file_setting, remedy_with, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, listing, quoted
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Term
from rtm.reading.totals.marks import Marks, marked_by_labels
from rtm.tables.labels import TOTAL_LABELS, Dimension, describe, fold, texts
from rtm.tables.table import Table
from rtm.tables.trees import Tree

_EVERYTHING = "(all)"
"""The label that a total is given in a dimension that it sums over, however it was written."""
_FAR_NEARER = 0.02
"""A total is of the labels before it if it misses their sum by less than this share of the rest."""
_MOST_OF_A_PART = 0.9
"""A total that is less than this share of the cells' sum may be of only some of them."""


@dataclass(frozen=True)
class TableWithSubtotals:
    """The subtotals of trees, where a `TableWithTotals` has the totals of whole dimensions."""

    whole: Table
    marks: Marks
    trees: Mapping[str, Tree]

    @staticmethod
    def by_labels(
        table: Table, trees: Mapping[str, Tree], patterns: Sequence[str]
    ) -> TableWithSubtotals:
        """A label such as Total is the sum of all, unless a tree gives it a place."""
        marks = marked_by_labels(table, patterns)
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
        return TableWithSubtotals(whole, replace(self.marks, addresses=addresses), trees)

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
        has_cells = term.sums(np.ones(len(table))) > 0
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

    def filled(self, body: Floats) -> Floats:
        """Values for all the records: those given for the body, and their sums for the totals."""
        values = np.empty(len(self.whole))
        values[~self.is_total] = body
        values[self.is_total] = self.matrix @ body
        return values

    @cached_property
    def _totals_and_sums(self) -> list[tuple[Dimension, Integers, Floats]]:
        """Each dimension, with the codes of its totals, and the sum of each label's figures."""
        values = np.nan_to_num(self.whole.values)
        is_over_one = np.sum(self.marks.summed_over, axis=0) == 1
        found = []
        for dimension, is_summed in zip(self.whole.dimensions, self.marks.summed_over):
            is_plain = ~self.is_total | (is_summed & is_over_one)
            sums = sum_by(dimension.codes, values * is_plain, len(dimension.labels))
            found.append((dimension, np.unique(dimension.codes[is_summed]), sums))
        return found

    def warn_of_small_totals(self, notices: Notices) -> None:
        """Warn of a label that the user calls a total, if it seems to sum only some of the rest."""
        for dimension, totals, sums in self._totals_and_sums:
            of_cells = np.delete(sums, totals).sum()
            for total in totals[~dimension.totals(TOTAL_LABELS)[totals]]:
                if 0 < sums[total] < _MOST_OF_A_PART * of_cells:
                    notices.warn(
                        f"{self.whole.source}: {quoted(dimension.label(total))} is taken as the "
                        f"sum over every {dimension.name}, but is far less than that",
                        "if it is a subtotal, say what it is the sum of with " + setting("trees"),
                    )

    def warn_of_early_totals(self, notices: Notices) -> None:
        """Warn of a total that sums only the labels before it, as that of products in a use table.

        Those after it, such as value added and output, would be counted in it from now on.
        """
        for dimension, totals, sums in self._totals_and_sums:
            if len(totals) != 1 or totals[0] == 0:
                continue
            [total] = totals
            after = sums[total + 1 :].sum()
            if abs(sums[total] - sums[:total].sum()) < _FAR_NEARER * abs(after):
                notices.warn(
                    f"{self.whole.source}: {quoted(dimension.label(total))} is the sum of what "
                    f"stands before it, but will take in {quoted(dimension.label(total + 1))} too",
                    remedy_with("leave out what follows it", file_setting("range")),
                    "say what it is the sum of with " + setting("trees"),
                )

    def warn_of_strays(self, notices: Notices) -> None:
        """Warn of the labels that a tree lacks, as they count in none of its subtotals."""
        for dimension, with_sums in zip(self.body.dimensions, self.whole.dimensions):
            tree = self.trees.get(fold(dimension.name))
            if tree is None:
                continue
            if roots := tree.strange_roots(with_sums):
                notices.warn(
                    f"{tree.source}: the parent {quoted(roots[0])} has no record, "
                    "so what lies under it is not in the total",
                    "correct it",
                    "list it, with a blank parent if it has none",
                )
            strays = dimension.labels.filter(tree.nodes.find(dimension) < 0)
            if labels := strays[:NAMED].to_pylist():
                names = listing([quoted(label) for label in labels], len(strays))
                near = tree.nodes.nearest(labels[0])
                notices.warn(
                    f"{tree.source}: lacks {dimension.name} {names}{near}, "
                    "which is therefore in none of its subtotals",
                    "list it, with a blank parent if it has none",
                )
