"""The tree that a doubt about subtotals offers, ready to be saved."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence

import numpy as np

from rtm.core.arrays import Flags
from rtm.messages.doubt import OfferedFile
from rtm.reading.totals.aggregate_search import find_aggregates
from rtm.reading.totals.crossing import Crossing, telling
from rtm.reading.totals.marks import SubtotalGroups, label_hints, total_labels
from rtm.reading.totals.precision import precision_of
from rtm.tables.labels import Dimension
from rtm.tables.table import Table

_MOST_LABELS = 2000


def tree_file(
    whole: Table, cells: Table, name: str, subtotals: Sequence[str], patterns: Sequence[str]
) -> OfferedFile | None:
    """A file for `--tree`, if the figures show one in which some labels are subtotals.

    The `whole` table still has the subtotals that were recognised, since a tree must list them too.
    """
    from rtm.reading.totals.tree_subtotals import find_parents  # which imports scipy

    axis = whole.dimensions.index(whole.require(name))
    dimension = whole.dimensions[axis]
    if len(dimension.labels) > _MOST_LABELS:
        return None
    is_listed = ~total_labels(whole, dimension, patterns) | _are_among(dimension, subtotals)
    is_searched = is_listed[dimension.codes]
    for other in telling(whole):
        if other is not dimension:
            is_searched &= (cells.require(other.name).find(other) >= 0)[other.codes]
    table = whole.take(is_searched)
    hints = label_hints(whole, dimension, patterns)
    crossing = Crossing.build(table, table.dimensions[axis])
    sums = find_aggregates(crossing, hints, precision_of(table.values)).sums
    sums = sums.take(~dimension.categories(patterns)[sums.totals])
    if _are_among(dimension, subtotals)[sums.totals].sum() < len(subtotals):
        return None
    parents = find_parents(SubtotalGroups(dimension, sums, empty=np.zeros(0, dtype=np.intp)))
    if parents is None:
        return None

    labels = [*dimension.labels.to_pylist(), ""]
    pairs = [(labels[code], labels[parents[code]]) for code in np.flatnonzero(is_listed)]
    text = io.StringIO()
    csv.writer(text).writerows([(name, "parent"), *pairs])
    return OfferedFile((whole.source, name), text.getvalue().splitlines())


def _are_among(dimension: Dimension, labels: Sequence[str]) -> Flags:
    return np.isin(dimension.labels.to_pylist(), labels)
