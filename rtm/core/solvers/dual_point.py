"""A point of the dual: multipliers, and the cells and residuals that go with them.

A point holds up to two arrays of the table's size, its positions and its cells. Arithmetic on such
arrays is done in place here, since every temporary would cost as much memory, and time to fill.
"""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, by_area, select_areas
from rtm.core.problem import Constraint, Problem

Steps = dict[int, Floats]
"""Changes to the multipliers of some margins, by the number of the margin."""


def is_linear(problem: Problem) -> bool:
    """Whether the cells are linear in the multipliers, as in least squares without bounds."""
    has_inequalities = problem.constraints[-1].senses.any()
    return not (problem.distance.keeps_signs or problem.is_bounded or has_inequalities)


def finite_or_zero(step: Floats) -> Floats:
    """The step, but with no move in an entry for which it is infinite or undefined."""
    return np.where(np.isfinite(step), step, 0)


class DualPoint:
    """Multipliers λ, each cell's position origin + rate·Aᵀλ, and the cells at those positions."""

    def __init__(
        self, problem: Problem, multipliers: list[Floats], position: Floats, rate: Floats
    ) -> None:
        self.problem = problem
        self.multipliers = multipliers
        self._position = position
        self._rate = rate
        self._residuals: list[Floats] | None = None

        # Cells are written over their positions, except linear ones, which are their positions.
        scratch = position if is_linear(problem) else position.copy()
        self.cells = problem.distance.cells(problem.start, scratch)
        if problem.is_bounded:
            np.clip(self.cells, problem.lower, problem.upper, out=self.cells)

    @staticmethod
    def at_start(problem: Problem) -> DualPoint:
        """The point at which every multiplier is 0."""
        multipliers = [np.zeros(constraint.targets.shape) for constraint in problem.constraints]
        origin, rate = problem.distance.line(problem.prior)
        return DualPoint(problem, multipliers, np.broadcast_to(origin, problem.shape), rate)

    def take(self, areas: Flags) -> DualPoint:
        return DualPoint(
            self.problem.take(areas),
            [select_areas(multipliers, areas) for multipliers in self.multipliers],
            select_areas(self._position, areas),
            select_areas(self._rate, areas),
        )

    # How far it is from the answer

    def shortfalls(self, margin: int) -> Floats:
        """The gradient of the dual in one margin's multipliers: z − vλ − Ax, or 0 if z is free."""
        constraint = self.problem.constraints[margin]
        shortfalls = constraint.targets - constraint.variances * self.multipliers[margin]
        shortfalls -= constraint.sums.add(self.cells)
        return np.where(constraint.given, shortfalls, 0)

    def residual(self, margin: int) -> Floats:
        """The same, but 0 for an inequality that has room to spare and a multiplier of 0."""
        constraint = self.problem.constraints[margin]
        return constraint.unmet(self.shortfalls(margin), self.multipliers[margin])

    @property
    def residuals(self) -> list[Floats]:
        """The residual of every margin. They take a pass over the table each, so they are kept."""
        if self._residuals is None:
            self._residuals = [self.residual(margin) for margin in range(len(self.multipliers))]
        return self._residuals

    def gaps(self, scales: list[Floats]) -> Floats:
        """The largest residual in each area, relative to its scale; infinite if any is NaN."""
        by_margin = [
            (np.abs(residual) / scale).max(axis=0)
            for residual, scale in zip(self.residuals, scales)
        ]
        gaps: Floats = np.max(by_margin, axis=0)
        return np.where(np.isnan(gaps), np.inf, gaps)

    def scales(self, thorough: bool = True) -> list[Floats]:
        """What each entry's residual is measured against: its target, or the floor if that is more.

        Unless `thorough`, the floor is left out if it can be, which is quicker and only stricter.
        """
        problem = self.problem
        scales = [np.where(c.given, np.abs(c.targets), np.inf) for c in problem.constraints]
        may_cancel = problem.has_negative_cells or not problem.distance.keeps_signs
        has_zero_target = not all(scale.all() for scale in scales)
        if has_zero_target or problem.has_rules or (thorough and may_cancel):
            self._raise_to_floor(scales)
        return scales

    def _raise_to_floor(self, scales: list[Floats]) -> None:
        """Raise each scale, in place, to a share of the absolute sum of its entry's cells."""
        problem = self.problem
        magnitudes = np.abs(self.cells)
        if not problem.distance.keeps_signs:
            magnitudes += np.abs(problem.start) if problem.has_negative_cells else problem.start

        for constraint, scale in zip(problem.constraints, scales):
            sizes = constraint.sums.absolute.add(magnitudes)
            if not scale.all():
                sizes = self._sized_by_area_if_void(constraint, sizes)
            floors = constraint.sums.gap_floor * sizes + tolerances.SMALLEST_SCALE
            np.maximum(scale, floors, out=scale)

    def _sized_by_area_if_void(self, constraint: Constraint, sizes: Floats) -> Floats:
        """The sizes, with the area's mean cell for an entry whose target and starts are all 0."""
        starts_empty = constraint.sums.absolute.add(self.problem.start != 0) == 0
        is_void = (constraint.targets == 0) & starts_empty
        mean_cell = by_area(np.abs(self.cells)).mean(axis=0)
        return np.where(is_void, mean_cell, sizes)

    # What a step would do

    def slopes(self, clipped_share: Floats | float) -> Floats:
        """The slope dx/dt of each cell.

        A clipped cell has none, but keeps a share of it so that a step can bring the cell back.
        """
        problem = self.problem
        slopes = problem.distance.slope(problem.prior, self.cells)
        if not problem.is_bounded:
            return slopes
        damped = np.where(problem.at_bounds(self.cells), clipped_share, 1.0)
        damped *= slopes
        return damped

    def longest(self, steps: Steps) -> float:
        """How far the steps can be stretched before an inequality's multiplier changes sign."""
        last = len(self.multipliers) - 1
        senses = self.problem.constraints[last].senses
        if not senses.any():
            return np.inf
        reaches = -self.multipliers[last] / steps[last]
        first = float(reaches.min(where=senses * steps[last] < 0, initial=np.inf))
        return max(1.0, first * (1 - tolerances.NARROWEST_BRACKET))  # short of it, for rounding

    def closing(self, steps: Steps) -> Floats:
        """The share of the way to its pole that the steps take each cell."""
        shares = self._change_of_position(steps)
        shares /= self._position
        np.negative(shares, out=shares)
        if self.problem.upper is not None:  # an upper bound hides the pole
            np.copyto(shares, 0, where=self.problem.upper < np.inf)
        return shares

    def _change_of_position(self, steps: Steps) -> Floats:
        """Compute rate·Aᵀ·steps, in a new array of the table's shape."""
        constraints = self.problem.constraints
        first, *others = (constraints[margin].sums.spread(step) for margin, step in steps.items())
        # The pass that fills the array takes in two margins at once.
        change: Floats = np.empty(self.problem.shape)
        np.add(first, others.pop() if others else 0, out=change)
        for other in others:
            change += other
        change *= self._rate
        return change

    # Other points

    def moved(self, steps: Steps) -> DualPoint:
        """The point after a step in some margins' multipliers."""
        position = self._change_of_position(steps)
        position += self._position
        multipliers = list(self.multipliers)
        for margin, step in steps.items():
            multipliers[margin] = multipliers[margin] + step
        return DualPoint(self.problem, multipliers, position, self._rate)

    def realigned(self, areas: Flags) -> DualPoint:
        """The point with the positions in some areas computed afresh, where they have drifted.

        A position is updated step by step, so after long steps out and back it is no longer quite
        origin + rate·Aᵀλ. An area stays as it is if this would make any of its cells infinite.
        """
        fresh, rounding = self._position_from_multipliers()
        has_drifted = areas & (np.abs(fresh - self._position) > rounding)
        trial = self._at(np.where(has_drifted, fresh, self._position))
        has_drifted &= np.isfinite(by_area(trial.cells)).all(axis=0)
        return self._at(np.where(has_drifted, fresh, self._position))

    def _position_from_multipliers(self) -> tuple[Floats, Floats]:
        """Compute origin + rate·Aᵀλ, and the error that rounding may leave in it."""
        problem = self.problem
        origin, _ = problem.distance.line(problem.prior)
        terms = [
            constraint.sums.spread(multipliers)
            for constraint, multipliers in zip(problem.constraints, self.multipliers)
        ]
        position = origin + self._rate * sum(terms)
        sizes = [
            constraint.sums.absolute.spread(np.abs(multipliers))
            for constraint, multipliers in zip(problem.constraints, self.multipliers)
        ]
        magnitude = np.abs(self._rate) * sum(sizes)
        magnitude = np.abs(origin) + magnitude
        return position, tolerances.POSITION_DRIFT * magnitude

    def _at(self, position: Floats) -> DualPoint:
        """The point with the same multipliers and other positions."""
        return DualPoint(self.problem, self.multipliers, position, self._rate)
