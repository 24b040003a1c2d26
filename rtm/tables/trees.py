"""A hierarchy of labels, of any depth, such as the sections and divisions of industries."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from functools import cached_property
from unicodedata import normalize

import numpy as np
import pyarrow as pa
from scipy import sparse

from rtm.core.arrays import Flags, Floats, Integers, first_index
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.messages.message import FILE, setting
from rtm.messages.prose import quoted
from rtm.tables.arrow import texts
from rtm.tables.labels import TOTAL_LABELS, Dimension, fold
from rtm.tables.table import Table, named, refuse_too_many

NO_PARENT = -1
_PARENT_HEADING = re.compile("parent|broader", re.IGNORECASE)
_SIGN_HEADING = "sign"
_SIGNS = {
    **dict.fromkeys(("", "+", "1", "+1", "1.0"), 1.0),
    **{minus + one: -1.0 for minus in "-−–" for one in ("", "1", "1.0")},
}
_WHOLES = (*TOTAL_LABELS, "total*", "all *")


class Tree:
    """The nodes of a file with a column of labels, and then one of their parents."""

    def __init__(self, file: Table, name: str) -> None:
        """`name` is that of the dimension which it is for."""
        self.source = file.source
        self.is_declared = False
        signs = None if fold(name) == _SIGN_HEADING else file.get(_SIGN_HEADING)
        children, parents = _columns(
            replace(file, dimensions=file.others(signs)) if signs else file, name
        )
        self.columns = (children, parents, signs) if signs else (children, parents)
        self._listed_count = len(children.labels)

        # A root need not be listed itself.
        found = children.find(parents)
        is_blank = parents.totals([""])
        is_new = (found < 0) & ~is_blank
        found[is_new] = len(children.labels) + np.arange(np.count_nonzero(is_new))
        found[is_blank] = NO_PARENT
        labels = pa.concat_arrays([children.labels, parents.labels.filter(is_new)])
        self.nodes = Dimension("", labels, np.arange(len(labels)))

        of_records = found[parents.codes]
        of_records[of_records == children.codes] = NO_PARENT  # as some files mark a root
        self.parents = np.full(len(labels), NO_PARENT)
        first_records = first_of_each(children.codes, len(children.labels))
        self.parents[: len(first_records)] = of_records[first_records]
        second = first_index(self.parents[children.codes] != of_records)
        if second is not None:
            first_line = file.lines[first_records[children.codes[second]]]
            raise InputError(
                f"{file.place(second)}: {quoted(children.at(second))} has another parent "
                f"on line {first_line}",
                "give each label one record, with its parent",
                "if the file has a column for each level, use it as a " + setting("lookups", FILE),
            )
        self._refuse_cycle(file, first_records)

        self.signs = np.ones(len(labels))
        """−1 for a node that is subtracted from its parent."""
        if signs:
            self.signs[children.codes] = given = _read_signs(signs, file)
            has_two = self.signs[children.codes] != given
            if (odd := first_index(has_two | (given < 0) & (of_records == NO_PARENT))) is not None:
                fault = "has two signs" if has_two[odd] else "has no parent to be subtracted from"
                raise InputError(
                    f"{file.place(odd)}: {quoted(children.at(odd))} {fault}", "correct it"
                )

    @property
    def has_signs(self) -> bool:
        return bool((self.signs < 0).any())

    @cached_property
    def signs_in_root(self) -> Floats:
        """With which each node counts in its root. That of one node in another is their product."""
        return np.where(self._sum_up_to_root(self.signs < 0) % 2, -1.0, 1.0)

    @cached_property
    def depths(self) -> Integers:
        return self._sum_up_to_root(self.parents != NO_PARENT)

    def _sum_up_to_root(self, flags: Flags) -> Integers:
        """How many of each node and its ancestors are flagged. Each round doubles the distance."""
        counts = np.append(flags, 0).astype(np.intp)
        ancestors = np.append(self.parents, NO_PARENT)
        for _ in range(len(flags).bit_length()):
            counts, ancestors = counts + counts[ancestors], ancestors[ancestors]
        return counts[:-1]

    def signs_of(self, dimension: Dimension) -> Floats:
        """With which each of a dimension's labels counts in its root; 1 if it is no node."""
        return np.append(self.signs_in_root, 1)[self.nodes.find(dimension)]

    @staticmethod
    def of_branches(dimension: Dimension, parents: Integers, is_listed: Flags, source: str) -> Tree:
        """The tree that a file of some labels, and of the parent of each, would give."""
        labels = pa.concat_arrays([dimension.labels, texts([""])])  # which NO_PARENT picks
        listed = np.flatnonzero(is_listed)
        columns = (
            Dimension.encode("label", labels.take(listed)),
            Dimension.encode("parent", labels.take(parents[listed] % len(labels))),
        )
        no_lines = np.zeros(len(listed), dtype=np.intp)
        tree = Tree(Table(source, columns, np.zeros(len(listed)), no_lines), "label")
        if dimension.coding is not None and len(tree.parents) == len(listed):
            tree.nodes = replace(tree.nodes, coding=dimension.coding.take(listed))
        return tree

    def _refuse_cycle(self, file: Table, first_records: Integers) -> None:
        """Each round doubles the distance, so an ancestor that is left at the end is on a cycle."""
        ancestors = self.parents
        for _ in range(len(ancestors).bit_length()):
            ancestors = np.where(ancestors == NO_PARENT, NO_PARENT, ancestors[ancestors])
        node = int(ancestors.max())
        if node != NO_PARENT:
            raise InputError(
                f"{file.place(first_records[node])}: {quoted(self.nodes.label(node))} "
                "is among its own ancestors",
                "correct its parent",
            )

    def above(self, dimension: Dimension) -> sparse.csr_array:
        """Nodes × the dimension's labels: 1 where the node is an ancestor of the label."""
        nodes = self.nodes.find(dimension)
        labels = np.flatnonzero(nodes >= 0)
        nodes = nodes[labels]
        all_nodes = [nodes[:0]]
        all_labels = [labels[:0]]
        count = 0
        while len(nodes):
            parents = self.parents[nodes]
            nodes = parents[parents != NO_PARENT]
            labels = labels[parents != NO_PARENT]
            all_nodes.append(nodes)
            all_labels.append(labels)
            count += len(nodes)
            refuse_too_many(count, f"{self.source}: the depth of the tree")
        places = (np.concatenate(all_nodes), np.concatenate(all_labels))
        shape = (len(self.parents), len(dimension.labels))
        return sparse.csr_array((np.ones(count), places), shape)

    def strange_roots(self, dimension: Dimension) -> list[str]:
        """The parents that are neither listed nor in a dimension, beside a root that is its total.

        What lies under them is left out of that total, so they are probably mistyped. So are any
        that differ from another node only in case or punctuation.
        """
        is_root = self.parents == NO_PARENT
        is_present = dimension.find(self.nodes) >= 0
        has_descendants = np.diff(self.above(dimension).indptr) > 0
        is_strange = has_descendants & ~is_present
        is_strange[: self._listed_count] = False
        if is_strange.any() and not (is_root & is_present & self.nodes.totals(_WHOLES)).any():
            bare = [
                re.sub(r"\W", "", normalize("NFKC", x)).casefold()
                for x in self.nodes.labels.to_pylist()
            ]
            counts = Counter(bare)
            is_strange &= [counts[label] > 1 for label in bare]
        return list(self.nodes.labels.filter(is_strange).to_pylist())

    def are_sums(self, dimension: Dimension) -> Flags:
        """Which of a dimension's labels have a descendant among the others."""
        nodes = self.nodes.find(dimension)
        has_descendants = np.diff(self.above(dimension).indptr) > 0
        return np.asarray((nodes >= 0) & has_descendants[nodes])


def looks_like_signs(column: Dimension) -> bool:
    meanings = {_SIGNS.get(label) for label in column.labels.to_pylist()}
    return meanings == {1, -1}


def _read_signs(signs: Dimension, file: Table) -> Floats:
    of_labels = np.array([_SIGNS.get(label, 0) for label in signs.labels.to_pylist()])
    of_records: Floats = of_labels[signs.codes]
    if (odd := first_index(of_records == 0)) is not None:
        raise InputError(
            f"{file.place(odd)}: the sign is {quoted(signs.at(odd))}",
            "write 1 or + to add a label to its parent, and -1 or - to subtract it",
            "for other coefficients, write a rule",
        )
    return of_records


def _columns(file: Table, name: str) -> tuple[Dimension, Dimension]:
    """The labels and their parents, among any columns of names and levels."""
    if len(file.dimensions) < 2:
        raise InputError(
            f"{file.source}: a tree needs a column of labels, and then one of their parents"
        )
    headed = [column for column in file.dimensions if _PARENT_HEADING.search(column.name)]
    rest = [column for column in file.dimensions if column not in headed] or file.dimensions
    children = named(rest, name) or rest[0]
    candidates = [c for c in headed or file.dimensions if c is not children]

    def likeness(column: Dimension) -> tuple[int, bool]:
        """How many of its records name another's label; and whether it is no mere name."""
        found = children.find(column)[column.codes]
        links = np.count_nonzero((found >= 0) & (found != children.codes))
        return int(links), len(column.labels) < len(children.labels)

    return children, max(candidates, key=likeness)
