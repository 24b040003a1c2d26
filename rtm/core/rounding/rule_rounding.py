"""Rounding one area that has rules, by an integer programme whose variables turn cells.

An exact equation goes to a neighbour of its target, and an inequality still holds. A rule with no
target is only *watched*, as a subtotal is: it goes to a neighbour of its own sum if that can be.
So does an estimate, which would rather have the nearest.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.graphs import blocks_of
from rtm.core.interruptible import interruptibly
from rtm.core.linear_sums import LinearSums
from rtm.core.problem import Problem
from rtm.core.rounding import integer_programme as limits
from rtm.core.rounding.units import count_units, snapped
from rtm.core.selection import some_entries
from rtm.messages.findings import (
    FarSubtotals,
    Finding,
    NoRounding,
    RoundingNotFound,
    UnroundableRule,
)

SHORTLIST_LENGTHS = (5000, limits.MAX_VARIABLES)
"""The first tries may turn only so many cells, the cheapest."""
BATCH_CELLS = 1000
"""Small blocks share a programme of about so many cells."""
MISSING_COST = 10.0
"""Of each unit by which a watched sum is past its neighbours. No turn of a cell costs so much."""


class AllowedSums(NamedTuple):
    """What the cells that go up may add to each entry."""

    matrix: sparse.csc_array
    least: Floats
    most: Floats
    is_watched: Flags
    nearest: Floats | None = None
    """For the estimates, what they would rather have. It is NaN for the others."""

    @staticmethod
    def build(
        problem: Problem, floors: Floats, fractions: Floats, free: Integers, decimals: int
    ) -> AllowedSums:
        constraints = problem.constraints
        exact = problem.joined(constraint.exact for constraint in constraints)
        senses = problem.joined(constraint.senses for constraint in constraints)
        targets = count_units(
            problem.joined(constraint.targets for constraint in constraints), decimals
        )

        matrix = problem.matrix
        unrounded = snapped(matrix @ fractions.ravel())
        wanted = np.where(exact, targets - matrix @ floors.ravel(), unrounded)
        below, above = np.floor(wanted), np.ceil(wanted)
        is_at_least, is_at_most = senses > 0, senses < 0
        least = np.select([is_at_least, is_at_most], [above, -np.inf], default=below)
        most = np.select([is_at_least, is_at_most], [np.inf, below], default=above)

        is_estimate = ~exact & ~np.isnan(targets) & (senses == 0) & has_whole_coefficients(matrix)
        is_watched = is_estimate | np.isnan(targets)
        nearest = np.where(is_estimate, np.rint(unrounded), np.nan)
        kept = np.flatnonzero(exact | is_watched)
        of_free = sparse.csc_array(matrix[kept])[:, free]
        return AllowedSums(of_free, least[kept], most[kept], is_watched[kept], nearest[kept])

    def with_nearest(self) -> AllowedSums:
        """With a second watched row for each estimate, so that any sum but the nearest costs."""
        if self.nearest is None or np.isnan(self.nearest).all():
            return self
        rows = np.flatnonzero(~np.isnan(self.nearest))
        return AllowedSums(
            sparse.csc_array(sparse.vstack([self.matrix, self.matrix[rows]])),
            least=np.append(self.least, self.nearest[rows]),
            most=np.append(self.most, self.nearest[rows]),
            is_watched=np.append(self.is_watched, self.is_watched[rows]),
        )

    def misses(self, up: Flags) -> Flags:
        sums = self.matrix @ up
        return np.asarray((sums < self.least) | (sums > self.most))


def has_whole_coefficients(matrix: sparse.csr_array, largest: float = np.inf) -> Flags:
    """Which rows have only such coefficients."""
    is_odd = (matrix.data % 1 != 0) | (np.abs(matrix.data) > largest)
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return np.asarray(np.bincount(rows[is_odd], minlength=matrix.shape[0]) == 0)


def turn_means_into_sums(problem: Problem) -> Problem:
    """The problem with each rule whose coefficients are all 1/n multiplied by n."""
    rules = problem.constraints[-1]
    matrix = rules.sums.sparse(1).copy()
    rows = np.repeat(np.arange(rules.sums.size), np.diff(matrix.indptr))
    shares = np.ones(rules.sums.size)
    shares[rows] = matrix.data
    is_mean = np.bincount(rows, matrix.data != shares[rows], len(shares)) == 0
    shares[~is_mean | (shares < 0) | (shares > 1)] = 1
    matrix.data /= shares[rows]
    as_sums = replace(
        rules, sums=LinearSums(matrix, rules.sums.shape), targets=rules.targets / shares[:, None]
    )
    return replace(problem, constraints=(*problem.margins, as_sums))


def unroundable_rules(problem: Problem) -> list[Finding]:
    """A finding for the exact rules that have a coefficient which is not whole, if any has."""
    rules = problem.constraints[-1]
    odd = np.flatnonzero(rules.exact[:, 0] & ~has_whole_coefficients(rules.sums.sparse(1)))
    return [UnroundableRule(rules=some_entries(len(problem.margins), odd))] if len(odd) else []


def meet(sums: AllowedSums, up: Flags, costs: Floats) -> tuple[Flags, list[Finding]]:
    """Which cells go up, and a finding if the rules or the watched sums cannot all be met."""
    chosen = up.copy()
    aims = sums.with_nearest()
    is_wish = np.arange(len(aims.least)) >= len(sums.least)
    for rows, cells, matrix in blocks_of(aims.matrix, BATCH_CELLS):
        block = AllowedSums(matrix, aims.least[rows], aims.most[rows], aims.is_watched[rows])
        found = _meet_block(block, is_wish[rows], up[cells], costs[cells])
        if isinstance(found, Finding):
            return up, [found]
        chosen[cells] = found

    misses = sums.misses(chosen)
    if (misses & ~sums.is_watched).any():  # in a rule none of whose cells can turn
        return up, [NoRounding()]
    return chosen, [FarSubtotals(count=int(misses.sum()))] if misses.any() else []


def _meet_block(sums: AllowedSums, is_wish: Flags, up: Flags, costs: Floats) -> Flags | Finding:
    """Try ever more cells with every sum kept; then without the wishes; then the watched sums.

    A *wish* is the row by which an estimate would rather have the nearest of its two neighbours.
    """
    if not sums.misses(up).any():
        return up
    by_cost = np.argsort(costs, kind="stable")[: np.count_nonzero(np.isfinite(costs))]
    if not len(by_cost):
        return up
    lengths = sorted({min(length, len(by_cost)) for length in SHORTLIST_LENGTHS})
    nothing = np.zeros_like(is_wish)
    concessions = [rows for rows in (is_wish, sums.is_watched) if rows.any()]
    for may_miss in (nothing, *concessions):
        held = sums._replace(is_watched=may_miss)
        for cells in (by_cost[:length] for length in lengths):
            turned, is_impossible = turn_cells(held, up, cells, costs[cells])
            if turned is not None:
                return turned
    return NoRounding() if is_impossible and len(cells) == len(by_cost) else RoundingNotFound()


def turn_cells(
    sums: AllowedSums, up: Flags, cells: Integers, costs: Floats
) -> tuple[Flags | None, bool]:
    """The choice after turning some of the given cells, or None; and whether none can do it."""
    result = _cheap_turns(sums, up, cells, costs)
    if result.x is None:
        return None, result.status == limits.INFEASIBLE
    chosen = up.copy()
    chosen[cells] ^= np.rint(result.x[: len(cells)]) == 1
    return None if (sums.misses(chosen) & ~sums.is_watched).any() else chosen, False


def _cheap_turns(sums: AllowedSums, up: Flags, cells: Integers, costs: Floats) -> OptimizeResult:
    effects = sums.matrix[:, cells] * np.where(up[cells], -1, 1)
    misses = sparse.eye_array(len(sums.least), format="csc")[:, sums.is_watched]
    miss_count = 2 * misses.shape[1]
    standing = sums.matrix @ up
    programme = partial(
        milp,
        np.concatenate([costs + limits.BASE_COST, np.full(miss_count, MISSING_COST)]),
        integrality=1,
        bounds=Bounds(0, np.concatenate([np.ones(len(cells)), np.full(miss_count, np.inf)])),
        constraints=LinearConstraint(
            sparse.hstack([effects, misses, -misses]), sums.least - standing, sums.most - standing
        ),
        options={"node_limit": limits.MAX_NODES, "mip_rel_gap": limits.OPTIMALITY_GAP},
    )
    return interruptibly(programme)
