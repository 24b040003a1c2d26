"""Rounding a large area under three margins or more, one slice at a time.

Two faces of a cube of cells link only the cells of one slice, which is a two-way table. It is
rounded afresh so as to keep those two, and to mend as much of the other margins as it can. Each of
their entries has a single cell in the slice, so that is a cheapest flow. Some passes mend all.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import Groups, renumber, sum_by
from rtm.core.graphs import Edges, components
from rtm.core.interruptible import interruptibly
from rtm.core.rounding.grouping import EntryGroups

LARGEST_SLICE = 50_000
MOST_IDLE_PASSES = 3
NEARNESS = 0.1
"""What the dearest turn of a cell costs, where to miss an entry by one unit costs 1."""
JITTER = 0.02
"""Random costs up to this let a pass take another way than the last did."""


def mend_by_slices(
    kept: list[EntryGroups], others: list[EntryGroups], up: Flags, costs: Floats
) -> Flags:
    """Which cells go up, to miss the `others` as little as may be. The `kept` are met already."""
    up = up.copy()
    is_nearest = up.copy()
    slices = [cells[np.isfinite(costs[cells])] for cells in _slices(kept)]
    random = np.random.default_rng(0)
    excesses = [sum_by(other.codes, up, other.size) - other.wanted for other in others]
    fewest = _miss(excesses)

    idle_passes = 0
    while fewest and idle_passes < MOST_IDLE_PASSES and slices:
        for cells in slices:
            turns = np.where(up[cells], -1, 1)
            harms = np.zeros(len(cells))
            for excess, other in zip(excesses, others):
                harms += _harms(excess[other.codes[cells]], turns)
            if not (harms < 0).any():
                continue
            further = np.where(up[cells] == is_nearest[cells], 1, -1) * costs[cells]
            prices = harms + NEARNESS * further + JITTER * random.random(len(cells))
            turned = cells[_cheapest_turns(kept, cells, turns, prices)]
            for excess, other in zip(excesses, others):
                np.add.at(excess, other.codes[turned], np.where(up[turned], -1, 1))
            up[turned] ^= True

        missed = _miss(excesses)
        idle_passes = 0 if missed < fewest else idle_passes + 1
        fewest = min(fewest, missed)
    return up


def _slices(kept: list[EntryGroups]) -> list[Integers]:
    """The cells that some margins link, in sets; or none, if they are too large to be of use."""
    offsets = np.cumsum([0, *(margin.size for margin in kept)])
    first = kept[0].codes
    links = [Edges(first, margin.codes + offset) for margin, offset in zip(kept, offsets)]
    parts, used = renumber(components(Edges.joined(*links), offsets[-1])[first], offsets[-1])
    groups = Groups(parts, len(used))
    if len(used) == 1 or groups.sizes.max() > LARGEST_SLICE:
        return []
    return [groups.records(np.array([part])).positions for part in range(len(used))]


def _beyond_neighbours(excesses: Floats) -> Floats:
    return np.floor(np.abs(excesses))


def _miss(excesses: list[Floats]) -> float:
    return float(sum(_beyond_neighbours(excess).sum() for excess in excesses))


def _harms(excesses: Floats, turns: Integers) -> Floats:
    """What turning each cell alone would add to the squared miss of its entry."""
    return _beyond_neighbours(excesses + turns) ** 2 - _beyond_neighbours(excesses) ** 2


def _cheapest_turns(
    kept: list[EntryGroups], cells: Integers, turns: Integers, prices: Floats
) -> Flags:
    """Which cells to turn, at the least price, with no change in any kept entry."""
    blocks = []
    for margin in kept:
        rows, _ = renumber(margin.codes[cells], margin.size)
        blocks.append(sparse.csr_array((turns, (rows, np.arange(len(cells))))))
    matrix = sparse.vstack(blocks)
    unchanged = np.zeros(matrix.shape[0])
    # A network's matrix is totally unimodular, so the simplex method ends at whole numbers.
    settings = {"bounds": (0, 1), "method": "highs-ds", "options": {"presolve": False}}
    result = interruptibly(partial(linprog, prices, A_eq=matrix, b_eq=unchanged, **settings))
    return result.x > 0.5 if result.success else np.zeros(len(cells), dtype=bool)
