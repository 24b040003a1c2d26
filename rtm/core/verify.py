"""The only judge of success. With the solvers it shares only the sums of cells into entries.

Every problem here is convex, so a table is the optimum if it and its multipliers satisfy the
Karush–Kuhn–Tucker conditions

    Ax + vλ = z                      each entry, relative to max(|z|, GAP_FLOOR·Σ|x|)
    x = clip(formula(a, w, Aᵀλ))     each cell, relative to |x|, allowing for the rounding of Aᵀλ

and its bounds and fixed cells hold exactly. An inequality may have room to spare if its multiplier
is 0, and that must never have the wrong sign. Both conditions are needed: a table can meet every
margin and not be the nearest.

Rules that contradict each other drive their multipliers so high that Aᵀλ is only rounding. Cells
made of that are huge, and beside them any gap looks small. So with rules, the multipliers must also
determine the cells.

With a covariance W = D + UUᵀ, the gradient W⁻¹(x − a) is D⁻¹(x − a − Uh) for an h that follows from
x alone, by Woodbury's identity. So the same conditions are to hold from the start a + Uh.
"""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, by_area, row_blocks, rows_of
from rtm.core.problem import Constraint, Problem
from rtm.core.sums import ALL
from rtm.core.verify_movement import keeps_movement


@np.errstate(all="ignore")
def verify(
    problem: Problem, cells: Floats, multipliers: list[Floats], tolerance: float
) -> tuple[Flags, Floats]:
    """Say whether each area is the optimum, and give its largest gap."""
    if problem.covariance:
        problem = problem.given_common_errors(problem.common_errors(cells))
    gaps = np.zeros(problem.areas)
    for constraint, of_margin in zip(problem.constraints, multipliers):
        gaps = np.maximum(gaps, _largest_gaps(problem, constraint, cells, of_margin, tolerance))
    holds = gaps <= tolerance
    if problem.movement:
        return holds & keeps_movement(problem, cells, multipliers), gaps

    cell_tolerance = max(tolerance, tolerances.VERIFIER_ROUNDING)
    # Under plain raking the formula is a·Π exp(λ), which spares an exponential for each cell.
    is_product = problem.distance.name == "raking" and problem.variances_equal_start
    is_product &= not problem.has_rules
    factors = (
        [np.exp(each) for each in multipliers] if is_product and not problem.is_bounded else []
    )
    # The rules of some rows cannot be picked out, so a table that has any is taken whole.
    for rows in [ALL] if problem.has_rules else row_blocks(problem.shape):
        holds &= _RowBatch(problem, cells, rows, factors).is_optimal(multipliers, cell_tolerance)
    return holds, gaps


def _largest_gaps(
    problem: Problem, constraint: Constraint, cells: Floats, multipliers: Floats, tolerance: float
) -> Floats:
    """The largest relative gap of a margin in each area; or a bound, if all are in tolerance."""
    targets = constraint.targets
    if (constraint.senses * multipliers < 0).any():
        return np.full(problem.areas, np.inf)
    shortfalls = targets - (constraint.sums.add(cells) + constraint.variances * multipliers)
    misses = np.abs(constraint.unmet(shortfalls, multipliers))
    gaps: Floats = misses / np.abs(targets)
    if gaps.max(initial=0) <= tolerance:  # the floor could only make them smaller
        return np.asarray(gaps.max(axis=0, initial=0))

    floors = constraint.sums.gap_floor * _magnitudes(problem, constraint, cells)
    gaps = np.where(misses == 0, 0, misses / np.maximum(np.abs(targets), floors))
    gaps = np.nan_to_num(gaps, nan=np.inf)
    # A free entry has no target to miss, but must not pull on its cells.
    gaps_if_free = np.where(multipliers == 0, 0, np.inf)
    gaps = np.where(constraint.given, gaps, gaps_if_free)
    return np.asarray(gaps.max(axis=0, initial=0))


def _magnitudes(problem: Problem, constraint: Constraint, cells: Floats) -> Floats:
    """The absolute sum of each entry's cells, and of their starts too if cells may change sign."""
    starts = constraint.sums.absolute.add(np.abs(problem.start))
    sizes = np.abs(cells)
    magnitudes = constraint.sums.absolute.add(sizes)
    if not problem.distance.keeps_signs:
        magnitudes = magnitudes + starts

    # An entry that is zero, and whose cells start at zero, has only its area to be measured by.
    is_void = (constraint.targets == 0) & (starts == 0)
    return np.where(is_void, by_area(sizes).mean(axis=0), magnitudes)


class _RowBatch:
    """Some rows of the table, few enough to stay in the cache while they are checked."""

    def __init__(self, problem: Problem, cells: Floats, rows: slice, factors: list[Floats]) -> None:
        self._problem = problem
        self._factors = factors
        self._rows = rows
        self._cells = cells[rows]
        self._prior = problem.prior.rows(rows)
        self._lower = -np.inf if problem.lower is None else rows_of(problem.lower, rows)
        self._upper = np.inf if problem.upper is None else rows_of(problem.upper, rows)

    def is_optimal(self, multipliers: list[Floats], tolerance: float) -> Flags:
        """In which areas every cell follows the formula, keeps its bounds, and stays if fixed."""
        x = self._cells
        prior = self._prior
        if self._plainly_follows_formula(multipliers, tolerance):  # as it nearly always does
            holds = np.ones(1, dtype=bool)
        else:
            holds = self._follows_formula_within_rounding(multipliers, tolerance)

        if self._problem.is_bounded:
            holds = holds & (self._lower <= x) & (x <= self._upper)
        if self._problem.has_rules:
            holds = holds & self._is_determined(multipliers)
        may_have_fixed_cells = not prior.are_equal and not prior.variances.min() > 0
        if may_have_fixed_cells:
            holds = holds & ((prior.variances != 0) | (x == prior.start))
        return np.asarray(by_area(holds).all(axis=0))

    def _plainly_follows_formula(self, multipliers: list[Floats], tolerance: float) -> bool:
        """Whether |formula − x| ≤ tolerance·|x| in every cell of every area."""
        x = self._cells
        is_nonnegative = self._problem.distance.keeps_signs and not self._problem.has_negative_cells

        # Every cell of every table comes this way, so all is done in place in one array.
        excess = self._product() if self._factors else self._formula(self._spread(multipliers))
        excess -= x
        np.abs(excess, out=excess)
        excess *= 1 / tolerance
        excess -= x if is_nonnegative else np.abs(x)
        return bool(excess.max() <= 0)

    def _follows_formula_within_rounding(
        self, multipliers: list[Floats], tolerance: float
    ) -> Flags:
        """Which cells follow the formula for some t within the rounding error of Aᵀλ."""
        x = self._cells
        a = self._prior.start
        keeps_signs = self._problem.distance.keeps_signs

        t = self._spread(multipliers)
        absolute_multipliers = [np.abs(of_margin) for of_margin in multipliers]
        doubt = tolerances.VERIFIER_ROUNDING * self._spread(absolute_multipliers, absolute=True)
        slack = tolerance * np.abs(x)
        slack += tolerances.UNDERFLOW if keeps_signs else tolerance * np.abs(a)

        # The formula rises with t, so x must lie between its values at the two ends of the doubt.
        holds: Flags = self._formula(t - doubt) - slack <= x
        holds &= x <= self._formula(t + doubt) + slack
        holds &= np.isfinite(x)
        holds |= keeps_signs & (a == 0) & (x == 0)  # whatever t is
        return holds

    def _is_determined(self, multipliers: list[Floats]) -> Flags:
        """Which cells would hardly move if the last digit of each multiplier were another."""
        t = self._spread(multipliers)
        sizes = self._spread([np.abs(of_margin) for of_margin in multipliers], absolute=True)
        doubt = np.finfo(float).eps * sizes
        play = self._formula(t + doubt) - self._formula(t - doubt)

        x = np.abs(self._cells)
        a = np.abs(self._prior.start)
        is_sure: Flags = play <= tolerances.UNDETERMINED * (x + np.where(a > 0, a, x.mean()))
        return is_sure | self._problem.fixed

    def _spread(self, multipliers: list[Floats], absolute: bool = False) -> Floats:
        """Compute t = Aᵀλ for these rows, or |A|ᵀλ, in a new array."""
        all_sums = [c.sums.absolute if absolute else c.sums for c in self._problem.constraints]
        first, *others = (
            sums.spread(of_margin, self._rows) for sums, of_margin in zip(all_sums, multipliers)
        )
        # The pass that fills the array takes in two margins at once.
        t: Floats = np.empty(self._cells.shape)
        np.add(first, others.pop() if others else 0, out=t)
        for other in others:
            t += other
        return t

    def _product(self) -> Floats:
        """Compute the start times every factor for these rows, in a new array."""
        product = np.empty(self._cells.shape)
        so_far = self._prior.start
        for constraint, factors in zip(self._problem.constraints, self._factors):
            so_far = np.multiply(so_far, constraint.sums.spread(factors, self._rows), out=product)
        return product

    def _formula(self, t: Floats) -> Floats:
        """The distance's cells for t, clipped to their bounds. It may overwrite `t`."""
        optimum = self._problem.distance.optimum(self._prior, t)
        if self._problem.is_bounded:
            np.clip(optimum, self._lower, self._upper, out=optimum)
        return optimum
