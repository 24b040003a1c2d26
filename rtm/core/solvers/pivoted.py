"""Newton's method on the dual in a basis, for cells whose slopes are too far apart for `newton`.

In the usual coordinates a cell's t is a sum of multipliers that may all but cancel, and a small
slope is lost in the equations beside a large one. Here the coordinates are the t of some *basic*
cells: the steepest that are independent. With M the row operations that turn their columns of A
into the identity, and T = M·A, Newton's equations are

    T·D·Tᵀ·step = M·residual.

No cell is steeper than the basic cells that it is made of. So once its diagonal is scaled to 1, the
matrix has a condition that depends on A alone, whatever the slopes in D (Vavasis, 1994).

The matrices are dense, so this is for small areas, and only for those that need it.

Vavasis, S. A. (1994), Stable numerical algorithms for equilibrium systems. SIAM J. Matrix Anal.
Appl. 15.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, Integers, by_area, dot, ratio
from rtm.core.limits import PATIENT, Limits
from rtm.core.problem import Problem
from rtm.core.solution import Solution, Status
from rtm.core.solvers.line_search import search

MOST_FLOPS = 1e9
"""What one iteration may cost in one area."""
BATCH_NUMBERS = 4_000_000
IDLE_ITERATIONS = 150
"""An area is given up after so many iterations that do not halve its gap."""
CLIPPED_SLOPE = 1e-9
"""The share of its slope that a clipped cell keeps, so that a step can bring it back."""


def areas_at_once(problem: Problem) -> int:
    """How many areas may be solved together; 0 if even one is too large, or links its cells."""
    if not problem.has_independent_cells:
        return 0
    rows = sum(constraint.sums.size for constraint in problem.constraints)
    numbers = rows * (problem.size + 2 * rows)
    return 0 if rows * numbers > MOST_FLOPS else max(1, BATCH_NUMBERS // numbers)


class _AugmentedSystem:
    """A problem as A·x = z. Each entry has one more cell, vλ, which takes up its error.

    Arrays are entries × areas or cells × areas. A cell's *level* is its t or, if it has a pole, its
    t less that of the pole, so that the distance to the pole keeps all its digits.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        constraints = problem.constraints
        self.given = np.concatenate([c.given for c in constraints])
        self.targets = np.where(self.given, np.concatenate([c.targets for c in constraints]), 0)
        variances = [np.broadcast_to(c.variances, c.targets.shape) for c in constraints]
        self._variances = np.concatenate(variances) * self.given
        of_cells = np.concatenate([c.sums.dense() for c in constraints])
        self.matrix = np.hstack([of_cells, np.eye(len(self.targets))])

        origin, rate = map(problem.whole, problem.distance.line(problem.prior))
        self._rate = rate
        self._is_from_pole = problem.distance.has_pole & (rate != 0)
        self._origin = np.where(self._is_from_pole, 0, origin)
        at_start = np.where(self._is_from_pole, ratio(origin, rate), 0)
        self.first_levels = np.concatenate([at_start, np.zeros(self.targets.shape)])

    def cells(self, levels: Floats) -> Floats:
        problem = self.problem
        of_table, of_errors = np.split(levels, [problem.size])
        positions = (self._origin + self._rate * of_table).reshape(problem.shape)
        cells = problem.distance.cells(problem.start, positions)
        if problem.is_bounded:
            np.clip(cells, problem.lower, problem.upper, out=cells)
        return np.concatenate([by_area(cells), self._variances * of_errors])

    def slopes(self, cells: Floats) -> Floats:
        problem = self.problem
        of_table = cells[: problem.size].reshape(problem.shape)
        slopes = problem.distance.slope(problem.prior, of_table)
        slopes = slopes * np.where(problem.at_bounds(of_table), CLIPPED_SLOPE, 1)
        return np.concatenate([problem.whole(slopes), self._variances])

    def residuals(self, cells: Floats) -> Floats:
        return np.where(self.given, self.targets - self.matrix @ cells, 0)

    def magnitudes(self, cells: Floats) -> Floats:
        """The size of the numbers that each residual is made of."""
        sizes = np.abs(cells)
        if not self.problem.distance.keeps_signs:
            sizes[: self.problem.size] += np.abs(self._origin)
        return np.asarray(np.abs(self.matrix) @ sizes + np.abs(self.targets))

    def closing(self, levels: Floats, changes: Floats) -> Floats:
        """The largest share of the way to its pole that some changes take any cell."""
        size = self.problem.size
        shares = np.where(self._is_from_pole, -changes[:size] / levels[:size], 0)
        if self.problem.upper is not None:  # an upper bound hides the pole
            shares[self.problem.whole(self.problem.upper) < np.inf] = 0
        return np.asarray(shares.max(axis=0))


class _Basis(NamedTuple):
    """The areas come first in these arrays. A redundant or free entry has a row of zeros."""

    tableau: Floats
    """T, as areas × entries × cells."""
    operations: Floats
    """M, as areas × entries × entries."""
    cells: Integers
    """The basic cell of each row."""

    def of_basic(self, of_cells: Floats) -> Floats:
        """For each row, a figure of its basic cell."""
        return np.take_along_axis(of_cells, self.cells.T, axis=0)

    def spread(self, of_rows: Floats) -> Floats:
        """The t of every cell, given those of the basic ones."""
        return _times(self.tableau.swapaxes(1, 2), of_rows)


def _times(matrices: Floats, columns: Floats) -> Floats:
    """Multiply each area's column by its matrix."""
    return np.asarray((matrices @ columns.T[..., None])[..., 0].T)


def _basis(equations: _AugmentedSystem, slopes: Floats, magnitudes: Floats) -> _Basis:
    """Gauss–Jordan elimination that takes the steepest cell each time.

    It pivots in the smallest entry that has the cell. So the entries that are left over as
    redundant are the largest, to which the rounding of the others is nothing.
    """
    row_count, cell_count = equations.matrix.shape
    areas = np.arange(slopes.shape[1])
    is_open = equations.given.T.copy()
    rows = equations.matrix * is_open[..., None]  # its last columns, the identity, become M
    basic_cells = np.zeros(is_open.shape, dtype=np.intp)

    for _ in range(row_count):
        may_pivot = (rows != 0) & is_open[..., None]
        steepness = np.where(may_pivot.any(axis=1), slopes.T, 0)
        cell = steepness.argmax(axis=1)
        has_pivot = steepness[areas, cell] > 0
        if not has_pivot.any():
            break
        column = rows[areas, :, cell]
        row = np.where(may_pivot[areas, :, cell], magnitudes.T, np.inf).argmin(axis=1)

        pivot = np.where(has_pivot, column[areas, row], np.inf)
        scaled = rows[areas, row] / pivot[:, None]
        removed = column[..., None] * scaled[:, None]
        rows -= removed
        rows[np.abs(rows) <= tolerances.CANCELLED_PIVOT * np.abs(removed)] = 0
        rows[has_pivot, row[has_pivot]] = scaled[has_pivot]
        basic_cells[has_pivot, row[has_pivot]] = cell[has_pivot]
        is_open[has_pivot, row[has_pivot]] = False

    rows[is_open] = 0
    return _Basis(rows, rows[..., cell_count - row_count :], basic_cells)


@np.errstate(all="ignore")
def solve(problem: Problem, limits: Limits) -> Solution:
    """Iterate on each area until its residuals are the rounding of their sums, or it stalls."""
    equations = _AugmentedSystem(problem)
    solution = Solution.blank(problem)
    levels = equations.first_levels
    working = np.ones(problem.areas, dtype=bool)
    halved_gaps = np.full(problem.areas, np.inf)
    last_halving = np.zeros(problem.areas, dtype=np.intp)

    for iteration in range(limits.max_iterations + 1):
        cells = equations.cells(levels)
        magnitudes = equations.magnitudes(cells)
        basis = _basis(equations, equations.slopes(cells), magnitudes)
        levels = _realigned(equations, basis, levels)
        cells = equations.cells(levels)

        gaps = ratio(np.abs(equations.residuals(cells)), magnitudes).max(axis=0)
        solution.history.append(float(np.fmax.reduce(gaps, where=working, initial=0)))
        is_best = working & ~(gaps >= solution.gaps)
        _keep(solution, is_best & np.isfinite(gaps), equations, basis, levels, gaps)
        solution.iterations[working] = iteration

        is_halved = gaps < halved_gaps / 2
        halved_gaps[is_halved] = gaps[is_halved]
        last_halving[is_halved] = iteration
        patience = np.where(solution.gaps > limits.aim, IDLE_ITERATIONS, 1)
        working &= (gaps > tolerances.ROUNDING_OF_A_SUM) & (iteration - last_halving <= patience)
        if not working.any():
            break
        levels = _stepped(equations, basis, levels, magnitudes, working)

    solution.status[solution.gaps <= limits.tolerance] = Status.CONVERGED
    return solution


def _realigned(equations: _AugmentedSystem, basis: _Basis, levels: Floats) -> Floats:
    """The levels as they follow from those of the basic cells, so that no rounding builds up."""
    first = equations.first_levels
    # This is exactly 0 where the cells have their poles at the same t, as they do by default.
    offsets = first - basis.spread(basis.of_basic(first))
    fresh = offsets + basis.spread(basis.of_basic(levels))
    is_usable = np.isfinite(equations.cells(fresh)).all(axis=0)
    return np.where(is_usable, fresh, levels)


def _keep(
    solution: Solution,
    areas: Flags,
    equations: _AugmentedSystem,
    basis: _Basis,
    levels: Floats,
    gaps: Floats,
) -> None:
    """Put the present point of some areas into the solution."""
    problem = equations.problem
    cells = equations.cells(levels)[: problem.size].reshape(problem.shape)
    solution.cells[..., areas] = cells[..., areas]
    solution.gaps[areas] = gaps[areas]

    basic_t = basis.of_basic(levels - equations.first_levels)
    multipliers = _times(basis.operations.swapaxes(1, 2), basic_t)
    ends = np.cumsum([constraint.sums.size for constraint in problem.constraints])
    for kept, of_margin in zip(solution.multipliers, np.split(multipliers, ends)):
        kept[:, areas] = of_margin[:, areas]


def _stepped(
    equations: _AugmentedSystem, basis: _Basis, levels: Floats, magnitudes: Floats, working: Flags
) -> Floats:
    """The levels after one step of Newton's method, with a search for its length."""
    noise = tolerances.ROUNDING_OF_A_SUM * magnitudes

    def gradient(at_levels: Floats) -> Floats:
        """That of the dual. The rounding of a large entry would drown the slope of a small one."""
        residuals = equations.residuals(equations.cells(at_levels))
        return _times(basis.operations, np.where(np.abs(residuals) <= noise, 0, residuals))

    first_gradient = gradient(levels)
    steps = _newton_steps(basis, equations.slopes(equations.cells(levels)), first_gradient)
    changes = basis.spread(steps)
    closing = equations.closing(levels, changes)
    first_slope = dot(steps, first_gradient)

    def moved(lengths: Floats) -> Floats:
        return levels + equations.problem.distance.bend(lengths, closing) * changes

    def remainder(trial: Floats) -> Floats:
        return dot(steps, gradient(trial)) / first_slope

    return search(moved, remainder, working & (first_slope > 0), PATIENT.max_probes)[0]


def _newton_steps(basis: _Basis, slopes: Floats, gradient: Floats) -> Floats:
    half = np.nan_to_num(basis.tableau * np.sqrt(slopes.T)[:, None], posinf=0, neginf=0)
    unit = ratio(1.0, np.linalg.norm(half, axis=2))
    half *= unit[..., None]
    matrices = half @ half.swapaxes(1, 2)
    rows = np.arange(len(gradient))
    matrices[:, rows, rows] = 1 + tolerances.RIDGE  # also in the rows of zeros
    scaled = np.linalg.solve(matrices, np.nan_to_num(gradient.T * unit)[..., None])
    return np.asarray((scaled[..., 0] * unit).T)
