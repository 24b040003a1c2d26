"""Reading a table under trees, or with its subtotals in a part that the user has given them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.checklist import excuse_column, expect, expect_column, tick
from rtm.errors import InputError
from rtm.messages.message import FILE, Placeholder, file_setting, remedy_with, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.reading.cell_kinds import is_named_as_description
from rtm.reading.cleaning import filled, resolve_repeats
from rtm.reading.cutting import cut_sheet
from rtm.reading.naming import are_words
from rtm.reading.sheet import Reading, Sheet
from rtm.reading.sources import Sources, TreeEntry, read_labels
from rtm.reading.totals.bordered import TableWithTotals
from rtm.reading.totals.labelled_subtotals import keep_only_margins
from rtm.reading.totals.marks import Marks, names_of
from rtm.reading.totals.tree_subtotals import TableWithSubtotals, found_trees
from rtm.tables.labels import Dimension, fold, shared
from rtm.tables.table import Table
from rtm.tables.trees import NO_PARENT, Tree, looks_like_signs

_LEVEL_HEADING = re.compile("level|depth|niveau|ebene", re.IGNORECASE)


def read_trees(sources: Sources, table: Table, notices: Notices) -> tuple[Table, dict[str, Tree]]:
    """The trees of the table's dimensions, and the table with a grid's axes named after them.

    One that the user gives takes the place of one that a file declares.
    """
    reading = sources.table_reading
    trees: dict[str, Tree] = {}
    for name, sheet in sources.trees:
        tree = _read_tree(sheet, name, table, notices)
        if not table.get(name) and table.unnamed:
            axis = max(map(table.require, table.unnamed), key=lambda d: shared(tree.nodes, d))
            if 2 * shared(tree.nodes, axis) > len(axis.labels):
                table = table.with_axis_named(axis.name, name)
        if not table.get(name):  # though another table may have it
            expect(TreeEntry(name, sheet.name), table.lack_of(name))
            continue
        if first := trees.get(fold(name)):
            raise InputError(
                setting("trees") + f" gives {quoted(name)} both {first.source} and {tree.source}",
                "give one of them as a " + setting("lookups", FILE),
                "give each to one table with " + file_setting("table", Placeholder("NAME")),
            )
        tick(TreeEntry(name, sheet.name))
        trees[fold(name)] = tree
    for source, dimension in sources.declaring_trees(table):
        name = fold(dimension.name)
        if name not in trees and (declared := _declared_tree(dimension, source, reading)):
            trees[name] = declared
    return table, trees


def _declared_tree(dimension: Dimension, source: str, reading: Reading) -> Tree | None:
    """`dimension` has all the labels of its file, whichever of them are selected."""
    code_of = {code: index for index, code in enumerate(dimension.declared_codes)}
    is_category = dimension.categories(reading.total_labels)
    parents = np.full(len(code_of), NO_PARENT)
    for child, parent in dimension.declared.tree:
        if child not in code_of or parent not in code_of or is_category[code_of[parent]]:
            continue
        earlier, later = parents[code_of[child]], code_of[parent]
        if earlier not in (NO_PARENT, later):
            raise InputError(
                f"{source}: {dimension.name} {quoted(child)} is a part of both "
                f"{quoted(dimension.label(earlier))} and {quoted(dimension.label(later))}",
                "say that the groups are counted elsewhere, as with "
                + setting("total_label", dimension.label(later)),
                "give a " + setting("trees", Placeholder(f"{dimension.name}=FILE")),
            )
        parents[code_of[child]] = later
    is_listed = (parents != NO_PARENT) | np.isin(np.arange(len(parents)), parents)
    if not is_listed.any():
        return None
    tree = Tree.of_branches(dimension, parents, is_listed, source)
    tree.is_declared = True
    return tree


def _read_tree(sheet: Sheet, name: str, table: Table, notices: Notices) -> Tree:
    file = read_labels(cut_sheet(sheet), notices)
    if dimension := table.get(name):
        file = _as_labels_and_parents(file, dimension)
    tree = Tree(file, name)
    for column in file.dimensions:
        expect_column(file.source, column.name, "is neither the labels nor their parents")
        if column in tree.columns:
            tick((file.source, column.name))
        elif looks_like_signs(column):
            raise InputError(
                f"{file.source}: the column {quoted(column.name)} seems to hold signs",
                "head it sign",
                remedy_with(
                    "if it does not, leave it out", file_setting("ignore", column.name, file.source)
                ),
            )
        elif _only_describes(column, *tree.columns[:2]):
            excuse_column(file.source, column.name, "which only describes the labels")
    return tree


def _as_labels_and_parents(file: Table, dimension: Dimension) -> Table:
    """A file with a column for each of three or more levels of a dimension, as one of parents."""
    levels = [column for column in file.dimensions if shared(dimension, column)]
    levels.sort(key=lambda column: -len(column.labels))
    are_apart = not any(shared(*pair) for pair in combinations(levels, 2))
    if len(levels) < 3 or not are_apart or any(level.blanks().any() for level in levels):
        return file
    if file.get("sign"):
        raise InputError(
            f"{file.source}: has several levels on a line, so its sign may be of any",
            "give each label a line, with its parent and its sign",
        )

    def stacked(name: str, columns: list[Dimension]) -> Dimension:
        return Dimension.encode(name, pa.concat_arrays([c.labels.take(c.codes) for c in columns]))

    repeated = file.take(np.tile(np.arange(len(file)), len(levels) - 1))
    others = [
        ours for ours, theirs in zip(repeated.dimensions, file.dimensions) if theirs not in levels
    ]
    pairs = stacked(dimension.name, levels[:-1]), stacked("parent", levels[1:])
    return replace(repeated, dimensions=(*pairs, *others))


def _only_describes(column: Dimension, children: Dimension, parents: Dimension) -> bool:
    """Whether a column has levels or names, or is blank. Signs or fractions would change a sum."""
    if _LEVEL_HEADING.search(column.name) or is_named_as_description(column.name):
        return True
    if column.blanks().all():
        return True
    # Two words, such as add and subtract, are no names. But names may repeat, as 'Other' does.
    if len(column.labels) <= 2 or not are_words(column):
        return False
    names_parents = column.follows(parents) and parents.follows(column)
    return names_parents or 2 * len(column.labels) > len(children.labels)


def trees_by_name(levels: TableWithSubtotals) -> dict[str, Tree]:
    """Each tree again for the names beside its codes, so that a margin or rule may use those."""
    trees = {}
    for dimension in levels.whole.dimensions:
        if not (tree := levels.trees.get(fold(dimension.name))):
            continue
        for names in names_of(levels.whole, dimension):
            codes = dimension.find(tree.nodes)
            its_names = names.labels.take(names.codes[codes])
            nodes = Dimension.encode("", pc.if_else(codes >= 0, its_names, tree.nodes.labels))
            if len(nodes.labels) == len(codes):
                trees[fold(names.name)] = renamed = copy(tree)
                renamed.nodes = nodes
    return trees


def levels_of(
    table: Table, trees: Mapping[str, Tree], reading: Reading, notices: Notices
) -> TableWithSubtotals:
    """The table with its sums marked, and its cells free of repeats.

    Blanks stay if they can, since a figure in their place would hide that a label is a sum.
    """

    def marked(table: Table) -> TableWithSubtotals:
        if trees:  # they say what the sums are, so the figures need not
            return TableWithSubtotals.by_labels(table, trees, reading.total_labels)
        bordered = TableWithTotals.recognise(table, reading.total_labels)
        if bordered is None:
            return TableWithSubtotals(table, Marks.blank(table), trees)
        found = found_trees(bordered)
        if not found:
            bordered = keep_only_margins(bordered, notices)
        by_name = {fold(table.dimensions[axis].name): tree for axis, tree in found.items()}
        return TableWithSubtotals(bordered.whole, bordered.marks, by_name)

    levels = marked(table)
    whole = filled(levels.whole, np.isnan(levels.whole.values) & ~levels.is_total, reading)
    summed = resolve_repeats(whole, reading)
    if len(summed) < len(whole):
        levels = marked(summed)
    return levels
