"""Reading a table under trees, or with its subtotals in a part that the user has given them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rtm.messages.notices import Notices
from rtm.reading.cleaning import filled, without_repeats
from rtm.reading.cutting import cut_sheet
from rtm.reading.sheet import Reading
from rtm.reading.sources import Sources, as_labels
from rtm.tables.aggregates.marks import Marks
from rtm.tables.found_trees import found_trees
from rtm.tables.labels import fold, shared
from rtm.tables.levels import Levels
from rtm.tables.subtotals import with_margins_only
from rtm.tables.table import Table
from rtm.tables.totals import Bordered
from rtm.tables.trees import Tree


def read_trees(sources: Sources, table: Table, notices: Notices) -> tuple[Table, dict[str, Tree]]:
    """The trees of the table's dimensions, and the table with a grid's axes named after them."""
    trees = {}
    for name, sheet in sources.trees:
        tree = Tree(as_labels(cut_sheet(sheet), notices), name)
        if not table.get(name) and table.unnamed:
            axis = max(map(table.require, table.unnamed), key=lambda d: shared(tree.nodes, d))
            if 2 * shared(tree.nodes, axis) > len(axis.labels):
                table = table.with_axis_named(axis.name, name)
        if table.get(name):
            trees[fold(name)] = tree
    return table, trees


def levels_of(
    table: Table, trees: Mapping[str, Tree], reading: Reading, notices: Notices
) -> Levels:
    """The table with its sums marked, and its cells free of blanks and repeats."""

    def marked(table: Table) -> Levels:
        if trees:  # they say what the sums are, so the figures need not
            return Levels.by_labels(table, trees, reading.total_labels)
        bordered = Bordered.recognise(table, reading.total_labels)
        if bordered is None:
            return Levels(table, Marks.blank(table), trees)
        found = found_trees(bordered)
        if not found:
            bordered = with_margins_only(bordered, notices)
        by_name = {fold(table.dimensions[axis].name): tree for axis, tree in found.items()}
        return Levels(bordered.whole, bordered.marks, by_name)

    levels = marked(table)
    whole = filled(levels.whole, np.isnan(levels.whole.values) & ~levels.is_total, reading)
    summed = without_repeats(whole, reading)
    levels = replace(levels, whole=whole) if len(summed) == len(whole) else marked(summed)
    if trees:
        levels.warn_of_strays(notices)
    levels.warn_of_early_totals(notices)
    levels.warn_of_small_totals(notices)
    return levels
