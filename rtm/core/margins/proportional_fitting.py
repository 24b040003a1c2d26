"""The fast path for plain raking: iterative proportional fitting (Deming and Stephan, 1940).

With exact margins, no negative cells, no bounds, and variances equal to the start, the optimum is
x = a·Π uⱼ, with a factor u = exp(λ) for each entry. Sweeps over the margins find the factors.

Sweeps converge linearly. An area for which that is too slow is left to Newton's method.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, Integers, row_blocks, rows_of
from rtm.core.limits import Limits
from rtm.core.margins.sweepers import Sweeper, TableSweeper, TwoMarginSweeper, largest_gap
from rtm.core.problem import Problem
from rtm.core.solution import Solution, Status

MAX_SWEEPS = 400
WINDOW = 20
"""In so many sweeps, a gap must fall to the share that its sweeper asks for."""
WORKING_SHARE = 0.25
"""Stopped areas still cost work, but so does taking them out: wait until only this share works."""


def applies(problem: Problem) -> bool:
    """Whether the problem is one of plain raking."""
    return (
        problem.distance.name == "raking"
        and problem.variances_equal_start
        and not problem.is_bounded
        and not problem.has_rules
        and not any(constraint.variances.any() for constraint in problem.constraints)
        and not any(constraint.targets.min() < 0 for constraint in problem.constraints)
    )


def solve(problem: Problem, limits: Limits) -> Solution:
    """Sweep each area until it has converged, or has shown itself too slow."""
    solution = Solution.blank(problem)
    factors = solution.multipliers  # they share their arrays, until the logarithms are taken
    has_two_margins = len(problem.constraints) == 2
    sweeper: Sweeper = TwoMarginSweeper(problem) if has_two_margins else TableSweeper(problem)
    progress = _SweepProgress.at_start(problem.areas)

    last_sweep = min(MAX_SWEEPS, limits.max_iterations)
    for sweep in range(1, last_sweep + 1):
        gaps = sweeper.sweep(progress.working)
        solution.history.append(float(np.fmax.reduce(gaps, where=progress.working, initial=0)))

        converged = _has_converged(gaps, progress.last_gaps, limits)
        stopped = converged | ~np.isfinite(gaps) | (sweep == last_sweep)
        progress.last_gaps = gaps
        if sweep % WINDOW == 0:
            stopped |= gaps > progress.window_gaps * sweeper.slowest_fall
            progress.window_gaps = gaps

        stopped &= progress.working
        if stopped.any():
            solution.status[progress.areas[stopped & converged]] = Status.CONVERGED
            solution.iterations[progress.areas[stopped]] = sweep
            progress.working &= ~stopped

        if progress.has_mostly_stopped():
            for of_all_areas, of_swept_areas in zip(factors, sweeper.factors):
                of_all_areas[:, progress.areas] = of_swept_areas
            if not progress.working.any():
                break
            sweeper.keep(progress.working)
            progress = progress.take(progress.working)

    _scale_start(problem, factors, out=solution.cells)
    solution.multipliers = [np.log(of_margin, out=of_margin) for of_margin in factors]
    return solution


@dataclass
class _SweepProgress:
    """How the areas that the sweeper holds are getting on."""

    areas: Integers
    """Their numbers in the whole problem."""
    working: Flags
    """Which of them have not stopped. The others stay as they are."""
    last_gaps: Floats
    """Their gaps after the last sweep."""
    window_gaps: Floats
    """Their gaps at the end of the last window."""

    @staticmethod
    def at_start(count: int) -> _SweepProgress:
        return _SweepProgress(
            areas=np.arange(count),
            working=np.ones(count, dtype=bool),
            last_gaps=np.full(count, np.inf),
            window_gaps=np.full(count, np.inf),
        )

    def has_mostly_stopped(self) -> bool:
        """Whether it is time to take out the areas that have stopped."""
        return bool(np.count_nonzero(self.working) <= WORKING_SHARE * len(self.working))

    def take(self, areas: Flags) -> _SweepProgress:
        return _SweepProgress(
            areas=self.areas[areas],
            working=self.working[areas],
            last_gaps=self.last_gaps[areas],
            window_gaps=self.window_gaps[areas],
        )


def _has_converged(gaps: Floats, last_gaps: Floats, limits: Limits) -> Flags:
    """Which areas have reached the aim, or are well within tolerance and gain no more."""
    converged = gaps <= limits.aim
    close_enough = limits.tolerance / tolerances.STALLED_SCALING_PRECISION
    if limits.aim < close_enough:
        converged |= (gaps <= close_enough) & (gaps >= last_gaps)
    return converged


def _scale_start(problem: Problem, factors: list[Floats], out: Floats) -> None:
    """Multiply the start by every margin's factors, in place in `out` to spare a second table."""
    for rows in row_blocks(problem.shape):
        cells = rows_of(problem.start, rows)
        for constraint, of_margin in zip(problem.constraints, factors):
            cells = np.multiply(cells, constraint.sums.spread(of_margin, rows), out=out[rows])


def classical_steps(problem: Problem, limits: Limits) -> Iterator[Floats]:
    """Yield the table at the start and after each step of iterative proportions, in whole cycles.

    Each step writes over the table of the one before.
    """
    sweeper = TableSweeper(problem)
    every_area = np.ones(problem.areas, dtype=bool)
    yield sweeper.cells
    for _ in range(limits.max_iterations):
        gap = 0.0
        with np.errstate(all="ignore"):
            for corrections in sweeper.steps(every_area):
                if not np.isfinite(corrections).all():
                    return
                gap = max(gap, float(largest_gap(corrections).max()))
                yield sweeper.cells
        if gap <= limits.tolerance:
            return
