"""Figures that give way: from a problem whose sums cannot all hold, to one whose sums can.

Each priority in turn takes the sums that minimise Σ miss²/size, and keeps them from then on. That
depends only on how far the cells can reach, and not on the method. The sums are those of an actual
table, so they can always be met together.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import alike_columns, first_of_each, sum_by
from rtm.core.priorities import interior_point
from rtm.core.priorities.programme import Programme
from rtm.core.problem import Constraint, Problem

NO_MISS = 1e-12
"""A miss within this share of its sum is only the rounding of floats."""


class Settlement(NamedTuple):
    targets: Floats
    """For the entries of all the constraints × areas."""
    is_emptied: Flags
    """For cells × areas: those that are 0 in every table with these sums."""
    is_settled: Flags
    """For each area. It is not, above all, if the exact figures conflict."""


def settle(problem: Problem) -> Settlement:
    constraints = problem.constraints
    targets = problem.joined(each.targets for each in constraints)
    senses = problem.joined(each.senses for each in constraints)
    turns = problem.joined(map(_turns, constraints))
    sizes = problem.joined(map(_sizes, constraints))
    rows = np.flatnonzero(~np.isnan(turns))
    matrix = sparse.vstack([each.sums.sparse(problem.areas) for each in constraints], "csr")[rows]
    low, high = (problem.whole(limit).ravel() for limit in problem.reach())
    cells = _Kinds.find(sparse.csc_array(matrix), low, high)

    # Each row is  cells − sense·room + miss = target.
    unit = sparse.eye_array(len(rows), format="csc")
    limited = np.flatnonzero(senses[rows])
    yielding = np.flatnonzero(turns[rows])
    allowances = problem.joined(each.allowances for each in constraints)[rows[yielding]]
    of_room = unit[:, limited] * -senses[rows[limited]]
    of_misses = unit[:, yielding]
    parts = [cells.matrix, of_room, of_misses]
    first_miss = len(cells.low) + len(limited)
    whole = Programme(
        matrix=sparse.csr_array(sparse.hstack(parts)),
        targets=targets[rows] - cells.fixed_sums,
        curvatures=np.append(np.zeros(first_miss), 1 / sizes[rows[yielding]]),
        low=np.concatenate([cells.low, np.zeros(len(limited)), -allowances]),
        high=np.concatenate([cells.high, np.full(len(limited), np.inf), allowances]),
    )

    is_settled = np.ones(problem.areas, dtype=bool)
    row_areas = rows % problem.areas
    for turn in np.unique(turns[rows[yielding]]):
        is_due = (turns[rows] <= turn) & is_settled[row_areas]
        whole, failed_rows = _take_turn(whole, np.flatnonzero(is_due))
        is_settled[row_areas[failed_rows]] = False

    misses = np.where(is_settled[row_areas[yielding]], whole.low[first_miss:], 0)
    given = targets[rows[yielding]]
    settled = np.where(np.abs(misses) <= NO_MISS * np.abs(given), given, given - misses)
    settled[np.abs(settled) <= NO_MISS * np.abs(given)] = 0
    targets[rows[yielding]] = settled
    is_emptied = cells.spread((whole.low == 0) & (whole.high == 0)) & ((low == 0) | (high == 0))
    by_area = (-1, problem.areas)
    return Settlement(
        targets.reshape(by_area), is_emptied.reshape(by_area) & is_settled, is_settled
    )


def _turns(constraint: Constraint) -> Floats:
    """An exact entry has the turn 0, and an estimate or a free one NaN. A margin's 0s go first."""
    is_zero = np.isnan(constraint.sizes) & (constraint.targets == 0) & (constraint.priorities >= 1)
    return np.where(constraint.exact, constraint.priorities - is_zero / 2, np.nan)


def _sizes(constraint: Constraint) -> Floats:
    sizes = np.where(np.isnan(constraint.sizes), np.abs(constraint.targets), constraint.sizes)
    return np.where(sizes > 0, sizes, 1.0)


def _take_turn(whole: Programme, rows: Integers) -> tuple[Programme, Integers]:
    """Fix the open misses of some rows at their optimum, and all that those hold at a limit.

    With that come the rows for which no optimum was verified.
    """
    part, rows, variables = whole.open_part(rows)
    if not len(variables):
        return whole, rows
    values, multipliers = interior_point.minimise(part)
    is_optimal = part.is_optimal(values, multipliers)
    is_held = (part.curvatures > 0) | (values == part.low) | (values == part.high)
    low, high = whole.low.copy(), whole.high.copy()
    low[variables[is_held]] = high[variables[is_held]] = values[is_held]
    return replace(whole, low=low, high=high), rows[~is_optimal[part.blocks.of_rows]]


@dataclass(frozen=True)
class _Kinds:
    """The cells that can move. Those that count alike in every row, as records may, are one."""

    matrix: sparse.csc_array
    low: Floats
    high: Floats
    fixed_sums: Floats
    is_movable: Flags
    of_movable: Integers

    @staticmethod
    def find(matrix: sparse.csc_array, low: Floats, high: Floats) -> _Kinds:
        is_movable = (low < high) & (np.diff(matrix.indptr) > 0)
        movable = np.flatnonzero(is_movable)
        kinds, count = alike_columns(matrix[:, movable])
        return _Kinds(
            matrix=matrix[:, movable[first_of_each(kinds, count)]],
            low=sum_by(kinds, low[movable], count),
            high=sum_by(kinds, high[movable], count),
            fixed_sums=matrix @ np.where(low < high, 0, low),
            is_movable=is_movable,
            of_movable=kinds,
        )

    def spread(self, of_kinds: Flags) -> Flags:
        of_cells = np.zeros(len(self.is_movable), dtype=bool)
        of_cells[self.is_movable] = of_kinds[self.of_movable]
        return of_cells
