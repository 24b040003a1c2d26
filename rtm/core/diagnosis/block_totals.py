"""Blocks that fixed cells cut off.

Entries of two margins that movable cells link to each other, and to no others, must have the same
sum once their fixed cells are allowed for.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from rtm.core.codes import codes_by_area, first_of_each
from rtm.core.graphs import Edges, components
from rtm.core.margins.alignment import Comparison, Side
from rtm.core.problem import Problem


def block_totals(problem: Problem) -> Iterator[Comparison]:
    """A comparison of the blocks of each pair of margins. Each area has blocks of its own."""
    low, high = map(problem.whole, problem.reach())
    is_movable = (low < high).ravel()
    held = np.where(low < high, 0, low).reshape(problem.shape)
    areas = problem.areas

    for earlier_margin, later_margin in combinations(range(len(problem.margins)), 2):
        first = problem.constraints[earlier_margin].sums
        second = problem.constraints[later_margin].sums
        entry_count = first.size + second.size
        ends = (codes_by_area(codes, areas) for codes in (first.codes, first.size + second.codes))
        parts = components(Edges(*ends).take(is_movable), entry_count * areas)

        # Within its area, a block has the number of its first entry.
        sizes = np.bincount(parts)
        first_nodes = first_of_each(parts, len(sizes))
        blocks = (first_nodes // areas)[parts].reshape(entry_count, areas)
        earlier = Side(earlier_margin, blocks[: first.size], entry_count)
        later = Side(later_margin, blocks[first.size :], entry_count)
        yield Comparison(
            earlier,
            later,
            turn=later_margin,
            in_block=True,
            offset=later.add(second.add(held)) - earlier.add(first.add(held)),
            # An entry without a movable cell has no other side.
            skipped=(sizes[parts] == 1).reshape(entry_count, areas),
        )
