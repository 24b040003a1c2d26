"""Rounding one area under any margins, by an integer programme whose variables turn cells."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import rank_in_group
from rtm.core.interruptible import interruptibly
from rtm.core.rounding.grouping import EntryGroups
from rtm.messages.findings import Finding, NoRounding, RoundingNotFound

MAX_VARIABLES = 50_000
"""A larger programme would take too long, so it is not tried."""
MAX_NODES = 2000
"""Branch and bound gives up after so many nodes."""
FEW_CELLS = 300
"""Up to so many cells, the whole programme is quick enough to be the first try."""
SHORTLIST_LENGTHS = (8, 32)
"""With more, the first tries may turn only so many cells each way in each entry, the cheapest."""
BASE_COST = 0.01
"""This is added to the cost of each turn, so that a cell at one half is not turned for nothing."""
OPTIMALITY_GAP = 0.9
"""Any rounding that meets the margins will do, so no time goes on proving that it is the best."""
INFEASIBLE = 2
"""The status with which `milp` says that there is no solution."""


def meet(margins: list[EntryGroups], up: Flags, costs: Floats) -> Flags | Finding:
    """Which cells go up to meet the margins, turning as few as will do; or why none was found."""
    matrix = sparse.vstack([_summing_matrix(margin) for margin in margins], "csc")
    wanted = np.concatenate([margin.wanted for margin in margins])
    shortfalls = wanted - matrix @ up

    may_turn = np.isfinite(costs)
    if not may_turn.any():
        return NoRounding()
    for listed in _shortlists(margins, up, costs):
        cells = listed[may_turn[listed]]
        if len(cells) > MAX_VARIABLES:
            break
        effects = matrix[:, cells] * np.where(up[cells], -1, 1)
        result = _cheap_turns(effects, shortfalls, costs[cells])

        if result.x is not None:
            chosen = up.copy()
            chosen[cells] ^= np.rint(result.x) == 1
            if not any(margin.misses(chosen).any() for margin in margins):
                return chosen
        if len(listed) == len(up):  # only with every cell free does a failure prove anything
            return NoRounding() if result.status == INFEASIBLE else RoundingNotFound()
    return RoundingNotFound()


def _summing_matrix(margin: EntryGroups) -> sparse.csc_array:
    """The 0/1 matrix of groups × cells."""
    cell_count = len(margin.codes)
    places = (margin.codes, np.arange(cell_count))
    return sparse.csc_array((np.ones(cell_count), places), shape=(margin.size, cell_count))


def _shortlists(margins: list[EntryGroups], up: Flags, costs: Floats) -> Iterator[Integers]:
    """Ever longer lists of the cells that may be turned. The last has them all."""
    if len(up) <= FEW_CELLS:
        yield np.arange(len(up))
        return

    by_cost = np.argsort(costs, kind="stable")
    # The cells of an entry that are up, and those that are down, are ranked apart.
    ranks = [rank_in_group(2 * margin.codes[by_cost] + up[by_cost]) for margin in margins]
    best_ranks = np.min(ranks, axis=0)
    for length in SHORTLIST_LENGTHS:
        yield by_cost[best_ranks < length]
    yield by_cost


def _cheap_turns(effects: sparse.csc_array, shortfalls: Floats, costs: Floats) -> OptimizeResult:
    """Solve for x of 0s and 1s, such that effects·x is a whole neighbour of each shortfall."""
    programme = partial(
        milp,
        costs + BASE_COST,
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(effects, np.floor(shortfalls), np.ceil(shortfalls)),
        options={"node_limit": MAX_NODES, "mip_rel_gap": OPTIMALITY_GAP},
    )
    return interruptibly(programme)
