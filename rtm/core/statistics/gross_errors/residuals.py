"""The residuals r and the matrix H of one area, on a common scale."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.problem import Problem

MOST_DENSE_ENTRIES = 1500
"""With more, H is taken for its diagonal, which it then nearly is."""
MEDIAN_SIZE = 0.6745
"""That of a standard normal variable."""

GROSS = 3
"""An entry or a factor stands out if it is so many times the usual size."""


class ScaledResiduals:
    """Some entries of one area, each divided by the root of its diagonal in H."""

    def __init__(self, problem: Problem, is_used: Flags) -> None:
        constraints = problem.constraints
        of_cells = problem.whole(problem.variances * ~problem.fixed).ravel()
        of_entries = problem.joined(constraint.variances for constraint in constraints)
        diagonal = problem.squares @ of_cells + of_entries
        self.rows = np.flatnonzero(is_used & (diagonal > 0))
        self.units = np.sqrt(diagonal[self.rows])
        self.targets = problem.joined(constraint.targets for constraint in constraints)[self.rows]
        self.variances = of_entries[self.rows] / self.units**2

        matrix = problem.matrix[self.rows]
        self.at_start = matrix @ problem.whole(problem.start).ravel()
        self.residuals = (
            self.targets - _growth(self.targets, self.at_start) * self.at_start
        ) / self.units
        scaled = sparse.diags_array(1 / self.units) @ matrix @ sparse.diags_array(np.sqrt(of_cells))
        self.matrix = sparse.csr_array(scaled)


def middle_and_spread(ratios: Floats) -> tuple[float, float]:
    middle = float(np.median(ratios))
    return middle, float(np.median(np.abs(ratios - middle)))


def _growth(targets: Floats, at_start: Floats) -> float:
    """The factor by which most entries exceed their cells, if they plainly share one; else 1.

    It is no error of any entry that a table is a sample, or last year's.
    """
    is_plain = targets * at_start > 0
    if is_plain.sum() <= max(2, len(targets) / 2):
        return 1.0
    middle, spread = middle_and_spread(targets[is_plain] / at_start[is_plain])
    return middle if abs(middle - 1) > spread else 1.0


def gram_of(matrix: sparse.csr_array | sparse.csc_array, variances: Floats) -> Floats:
    return np.asarray((matrix @ matrix.T).toarray() + np.diag(variances))


def located(problem: Problem, row: int) -> tuple[int, int]:
    firsts = first_entries(problem)
    margin = int(np.searchsorted(firsts, row, "right")) - 1
    return margin, int(row - firsts[margin])


def first_entries(problem: Problem) -> Integers:
    return np.cumsum([0, *(constraint.sums.size for constraint in problem.constraints)])


def are_equations(problem: Problem) -> Flags:
    return problem.joined(c.given & (c.senses == 0) for c in problem.constraints)
