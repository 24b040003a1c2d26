"""Which sums over time must agree: the quarters of one margin, and the years of another."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rtm.core.arrays import Integers
from rtm.core.graphs import Edges, components
from rtm.core.margins.agreement import Comparison, Side
from rtm.core.problem import Problem
from rtm.tables.rows import Stack

NO_ENTRY = -1


class _Cover(NamedTuple):
    """Some entries of one constraint, which are plain sums that share no cell."""

    constraint: int
    size: int
    """The number of all its entries."""
    entries: Integers
    """That of each cell, or NO_ENTRY."""


def comparisons(problem: Problem, rules: Stack | None) -> list[Comparison]:
    """One for each pair of margins, in their order. Those without time compare themselves."""
    if rules is None:
        return []
    timeless = [
        _Cover(index, margin.sums.size, margin.sums.codes)
        for index, margin in enumerate(problem.margins)
    ]
    pairs = combinations([*timeless, *_over_time(problem, rules)], 2)
    pairs_with_time = [pair for pair in pairs if pair[1].constraint == len(timeless)]
    pairs_with_time.sort(key=lambda pair: pair[1].entries.max())
    compared = (_compared(*pair) for pair in pairs_with_time)
    return [each for each in compared if not np.all(each.skipped)]


def _over_time(problem: Problem, rules: Stack) -> Iterator[_Cover]:
    matrix = rules.constraint.sums.sparse(1)
    for part, entries in rules.by_part():
        if not (part.is_margin and len(entries)):
            continue
        terms = sparse.coo_array(matrix[entries])
        if (terms.data == 1).all() and np.bincount(terms.col).max() == 1:
            of_cells = np.full(problem.size, NO_ENTRY)
            of_cells[terms.col] = entries[terms.row]
            yield _Cover(len(problem.margins), matrix.shape[0], of_cells)


def _compared(earlier: _Cover, later: _Cover) -> Comparison:
    """Entries that cells link form a group. It is compared if both sides have all its cells."""
    outside = earlier.size + later.size  # the node of the cells that a side lacks
    tails = np.where(earlier.entries == NO_ENTRY, outside, earlier.entries)
    heads = np.where(later.entries == NO_ENTRY, outside, earlier.size + later.entries)
    groups = components(Edges(tails, heads), outside + 1)

    sizes = np.bincount(groups)
    is_skipped = sizes == 1  # an entry of another margin, or one without cells
    is_skipped[groups[outside]] = True
    return Comparison(
        Side(earlier.constraint, groups[: earlier.size, None], len(sizes)),
        Side(later.constraint, groups[earlier.size : outside, None], len(sizes)),
        skipped=is_skipped[:, None],
    )
