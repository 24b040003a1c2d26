"""Two ways to make the sweeps of iterative proportional fitting (Deming and Stephan, 1940).

A sweep takes each margin in turn, and multiplies its factors by its targets over its sums.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from rtm.core.anderson import Anderson
from rtm.core.arrays import Flags, Floats, select_areas
from rtm.core.margins.overlap import Overlap
from rtm.core.problem import Problem

ANDERSON_DEPTH = 8
"""How many earlier sweeps an extrapolation draws on."""


class Sweeper(Protocol):
    factors: list[Floats]
    """The factors of each margin after the last sweep, as entries × areas."""
    slowest_fall: float
    """An area is better left to Newton's method if a window of sweeps leaves more of its gap."""

    def sweep(self, working: Flags) -> Floats:
        """Sweep the areas that are working, and return a measure of each area's gap."""

    def keep(self, areas: Flags) -> None:
        """Drop all areas but some."""


class TableSweeper:
    """Scales a copy of the table to any number of margins."""

    slowest_fall = 0.02

    def __init__(self, problem: Problem) -> None:
        self._constraints = problem.constraints
        self.cells = np.broadcast_to(problem.start, problem.shape)
        self.factors = [np.ones(constraint.targets.shape) for constraint in problem.constraints]

    def sweep(self, working: Flags) -> Floats:
        """Scale to each margin in turn, and return a bound on the gaps that are left.

        A margin that has been met is disturbed only by the corrections after it, so the bound is
        the sum of all but the first.
        """
        first, *later = self.steps(working)
        zero_unless_failed = 0 * first.sum(axis=0)  # NaN, if a correction is not finite
        gaps: Floats = sum(map(largest_gap, later), start=zero_unless_failed)
        return gaps

    def steps(self, working: Flags) -> Iterator[Floats]:
        """Scale to each margin in turn, and yield its corrections once they have been made."""
        for constraint, factors in zip(self._constraints, self.factors):
            corrections = _corrections(constraint.targets, constraint.sums.add(self.cells))
            if not working.all():
                corrections[:, ~working] = 1
            factors *= corrections

            # The start is read-only, so the first product makes the copy. The rest are in place.
            out = self.cells if self.cells.flags.writeable else None
            self.cells = np.multiply(self.cells, constraint.sums.spread(corrections), out=out)
            yield corrections

    def keep(self, areas: Flags) -> None:
        self._constraints = tuple(constraint.take(areas) for constraint in self._constraints)
        self.cells = select_areas(self.cells, areas)
        self.factors = [select_areas(factors, areas) for factors in self.factors]


class TwoMarginSweeper:
    """Finds the factors of two margins by products with their overlap, and never scales the table.

    The larger margin's factors follow from the smaller's. So a sweep is a map on the logarithms of
    the smaller's, which Anderson's method accelerates.
    """

    slowest_fall = 0.7

    def __init__(self, problem: Problem) -> None:
        first, second = problem.constraints
        self._is_first_smaller = first.sums.size < second.sums.size
        self._pose(problem)
        self.factors: list[Floats] = []

        self._logs = np.zeros(self._small.targets.shape)
        self._next_logs = self._logs
        # A factor common to the whole margin changes nothing, which takes away one dimension.
        dimensions = max(1, len(self._logs) - 1)
        self._anderson = Anderson(min(ANDERSON_DEPTH, dimensions), self._logs.shape)

    def _pose(self, problem: Problem) -> None:
        """Take up the margins of a problem, and form their overlap."""
        self._problem = problem
        first, second = problem.constraints
        self._small = first if self._is_first_smaller else second
        self._large = second if self._is_first_smaller else first
        self._overlap = Overlap(self._large.sums, self._small.sums, problem.start)

    def sweep(self, working: Flags) -> Floats:
        """Meet the larger margin, and return the gap left in the smaller, as a logarithm."""
        if working.all():
            self._logs = self._next_logs
        else:
            self._logs = np.where(working, self._next_logs, self._logs)

        small_factors = np.exp(self._logs)
        large_factors = _corrections(self._large.targets, self._overlap.times(small_factors))
        if self._is_first_smaller:
            self.factors = [small_factors, large_factors]
        else:
            self.factors = [large_factors, small_factors]

        small_sums = small_factors * self._overlap.times(large_factors, transposed=True)
        residuals = np.log(_corrections(self._small.targets, small_sums))
        gaps: Floats = np.abs(residuals).max(axis=0)
        self._next_logs = self._anderson.extrapolate(self._logs, residuals)
        return gaps

    def keep(self, areas: Flags) -> None:
        self._pose(self._problem.take(areas))
        self._logs = select_areas(self._logs, areas)
        self._next_logs = select_areas(self._next_logs, areas)
        self._anderson.keep(areas)


def largest_gap(corrections: Floats) -> Floats:
    """The largest relative change, up or down, that some corrections make in each area."""
    gaps: Floats = np.maximum(corrections.max(axis=0), 1 / corrections.min(axis=0)) - 1
    return gaps


def _corrections(targets: Floats, sums: Floats) -> Floats:
    """What to multiply each entry's cells by: 1 for a free sum, or a zero sum that is met."""
    corrections = targets / sums
    if np.isnan(corrections.sum()):  # one quick pass shows that there is usually neither
        is_met_at_zero = (targets == 0) & (sums == 0)
        corrections[np.isnan(targets) | is_met_at_zero] = 1
    return corrections
