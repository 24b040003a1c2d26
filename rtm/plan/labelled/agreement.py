"""Which sums among the rules must agree, as margins must.

The quarters of one margin must agree with the years of another, and a subtotal with those below it.
"""

from __future__ import annotations

from collections.abc import Iterator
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


def comparisons(problem: Problem, rules: Stack | None, with_layers: bool) -> list[Comparison]:
    """One for each pair of covers, in their order. Plain margins compare themselves.

    Sums at several levels take part only `with_layers`.
    """
    if rules is None:
        return []
    plain = [
        _Cover(index, margin.sums.size, margin.sums.codes)
        for index, margin in enumerate(problem.margins)
    ]
    covers = [*plain, *_among_rules(problem, rules, with_layers)]
    compared = (
        _compared(earlier, covers[later])
        for later in range(len(plain), len(covers))
        for earlier in covers[:later]
    )
    return [each for each in compared if not np.all(each.skipped)]


def _among_rules(problem: Problem, rules: Stack, with_layers: bool) -> Iterator[_Cover]:
    matrix = rules.constraint.sums.sparse(1)
    for entries in _likely_covers(rules, with_layers):
        terms = sparse.coo_array(matrix[entries])
        if terms.nnz and (terms.data == 1).all() and np.bincount(terms.col).max() == 1:
            of_cells = np.full(problem.size, NO_ENTRY)
            of_cells[terms.col] = entries[terms.row]
            yield _Cover(len(problem.margins), matrix.shape[0], of_cells)


def _likely_covers(rules: Stack, with_layers: bool) -> Iterator[Integers]:
    """The entries of each margin over time, and of each layer of sums, the coarsest first."""
    for part, entries in rules.by_part():
        if part.is_margin:
            yield entries
        elif with_layers and part.layers is not None:
            layers = part.layers[rules.rows_of(entries)]
            yield from (entries[layers == layer] for layer in np.unique(layers))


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
