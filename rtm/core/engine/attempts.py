"""One attempt at some areas: solve them, and verify what the solver returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rtm.core import solvers, tolerances
from rtm.core.arrays import Flags, Floats, Integers, by_area, row_blocks
from rtm.core.engine.answer import Answer
from rtm.core.limits import Limits
from rtm.core.margins.alignment import implied
from rtm.core.margins.overlap import is_full_cross
from rtm.core.problem import Constraint, Problem
from rtm.core.solution import Solution, Status
from rtm.core.solvers import pivoted
from rtm.core.verify import verify


def attempt(answer: Answer, areas: Integers, limits: Limits, watch_for_vanishing: bool) -> None:
    """Solve some areas of the answer's problem, and put their solutions into it.

    With `watch_for_vanishing`, an area whose cells may belong at exactly 0 is not yet accepted.
    """
    if not len(areas):
        return
    problem = answer.problem.take(areas)
    solution = _verified(solvers.solve, problem, limits)
    if watch_for_vanishing and _can_force_zeros(problem):
        is_vanishing = _has_vanishing_cells(problem, solution.cells, limits.tolerance)
        solution.status[solution.solved & is_vanishing] = Status.VANISHING
    answer.solution.put(areas, solution)


def attempt_in_a_basis(answer: Answer, areas: Integers, limits: Limits) -> None:
    """Solve some areas by the surest solver, if they are small, and keep what it does better."""
    step = pivoted.areas_at_once(answer.problem)
    for first in range(0, len(areas), step) if step else ():
        batch = areas[first : first + step]
        before = answer.solution.take(batch)
        solve = partial(_solve_as_equations, pulls=before.multipliers[-1] != 0)
        solution = _verified(solve, answer.problem.take(batch), limits)
        is_better = solution.solved & ~(before.solved & (before.gaps <= solution.gaps))
        if is_better.any():
            answer.solution.put(batch[is_better], solution.take(is_better))


def _solve_as_equations(problem: Problem, limits: Limits, pulls: Flags) -> Solution:
    """Solve in a basis, with the inequalities that seem to bind as equations, and no others."""
    last = problem.constraints[-1]
    if last.senses.any():
        targets = np.where((last.senses == 0) | pulls, last.targets, np.nan)
        guessed = Constraint(last.sums, targets, last.variances)
        problem = replace(problem, constraints=(*problem.margins, guessed))
    return pivoted.solve(problem, limits)


def _drop_margins(problem: Problem, margins: set[int]) -> Problem:
    kept = [c for margin, c in enumerate(problem.constraints) if margin not in margins]
    return replace(problem, constraints=tuple(kept))


def _verified(
    solve: Callable[[Problem, Limits], Solution], problem: Problem, limits: Limits
) -> Solution:
    """What a solver makes of a problem, with the verifier's judgement in place of its own."""
    redundant = implied(problem.margins)
    solution = solve(_drop_margins(problem, redundant), limits)
    for margin in sorted(redundant):
        solution.multipliers.insert(margin, np.zeros(problem.constraints[margin].targets.shape))

    holds, solution.gaps = verify(problem, solution.cells, solution.multipliers, limits.tolerance)
    solution.status[:] = np.where(holds, Status.VERIFIED, Status.UNSOLVED)
    if not problem.distance.keeps_signs:
        _prefer_exact_zeros(problem, solution, limits.tolerance)
    return solution


def _prefer_exact_zeros(problem: Problem, solution: Solution, tolerance: float) -> None:
    """Write 0 for a cell that has cancelled down to its rounding error, if that verifies too."""
    cells = solution.cells
    largest_start = problem.start.max()
    if problem.has_negative_cells:
        largest_start = max(largest_start, -problem.start.min())
    noise = tolerances.CANCELLED_CELL * largest_start
    if all(np.abs(cells[rows]).min() >= noise for rows in row_blocks(problem.shape)):
        return  # as nearly always, and with no array the size of the table

    has_cancelled = np.abs(cells) < tolerances.CANCELLED_CELL * np.abs(problem.start)
    has_cancelled &= (cells != 0) & ~problem.at_bounds(cells)
    if not has_cancelled.any():
        return
    zeroed = np.where(has_cancelled, 0.0, cells)
    holds, gaps = verify(problem, zeroed, solution.multipliers, tolerance)
    solution.cells[..., holds] = zeroed[..., holds]
    solution.gaps[holds] = gaps[holds]


def _can_force_zeros(problem: Problem) -> bool:
    """Whether the margins could leave some positive cell no room.

    They cannot in a full two-way table of positive cells that are free to move, as any positive
    margins are met by their outer product.
    """
    if not problem.distance.keeps_signs:
        return False
    if problem.is_bounded or problem.has_rules or not problem.variances_equal_start:
        return True
    problem = _drop_margins(problem, implied(problem.margins))
    if len(problem.constraints) > 2 or not all(c.given.all() for c in problem.constraints):
        return True
    if not problem.start.min() > 0:
        return True
    first, *others = (constraint.sums for constraint in problem.constraints)
    return not all(is_full_cross(first, second) for second in others)


@np.errstate(invalid="ignore", divide="ignore")
def _has_vanishing_cells(problem: Problem, cells: Floats, tolerance: float) -> Flags:
    """Which areas have a cell that has shrunk, far more than the others, until no gap sees it."""
    start = problem.whole(problem.start)
    cells = by_area(cells)
    if problem.has_negative_cells:
        start = np.abs(start)
        cells = np.abs(cells)
    totals = cells.sum(axis=0)
    growth = totals / start.sum(axis=0)

    is_vanishing = cells < start * (tolerances.VANISHING_SHRINK * growth)
    if is_vanishing.any():  # this is the rarer sign, so it usually spares the second pass
        is_vanishing &= cells < tolerances.VANISHING_TOLERANCES * tolerance * totals
    return np.asarray(is_vanishing.any(axis=0))
