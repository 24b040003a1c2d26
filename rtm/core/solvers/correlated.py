"""Least squares with correlated errors: Newton's method in the common errors h.

For a given h, the usual solver finds the cells, under every bound and rule. What that costs, plus
|h|², is convex in h, and quadratic so long as the same limits bind. Its gradient is h − Uᵀg, where
g is each cell's own error over d. Without limits, one step ends it.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rtm.core.arrays import Floats, ratio
from rtm.core.conjugate_gradients import conjugate_gradients
from rtm.core.limits import Limits
from rtm.core.problem import Problem
from rtm.core.solution import Solution, Status
from rtm.core.solvers import newton
from rtm.core.verify import verify

MOST_STEPS = 100
LENGTHS = 0.5 ** np.arange(30)
RIDGE = 1e-12
"""The share that is added to the diagonal of the rows, as some may follow from the others."""
ACCURACY = 1e-12
"""The share of the gradient that a step may leave."""
COST_NOISE = 1e-9
"""A cost is known only to this share, as the cells meet their sums only within the tolerance."""


class _Trial(NamedTuple):
    common: Floats
    solution: Solution
    cost: float
    descent: Floats
    """Less the gradient."""


def solve(problem: Problem, limits: Limits) -> Solution:
    """The problem has one area."""
    assert problem.covariance
    trial = _try(problem, np.zeros(problem.covariance.shape), limits)
    iterations = trial.solution.iterations
    for _ in range(MOST_STEPS if np.isfinite(trial.cost) else 0):
        step = _newton_step(problem, trial, limits)
        trials = (_try(problem, trial.common + length * step, limits) for length in LENGTHS)
        most = trial.cost * (1 + COST_NOISE)
        trial = next((each for each in trials if each.cost <= most), last := trial)
        iterations = iterations + trial.solution.iterations
        solution = trial.solution
        is_optimal, _ = verify(problem, solution.cells, solution.multipliers, limits.tolerance)
        if is_optimal.all() or trial is last:
            break
    trial.solution.iterations = iterations
    return trial.solution


def _try(problem: Problem, common: Floats, limits: Limits) -> _Trial:
    assert problem.covariance
    given = problem.given_common_errors(common)
    solution = newton.solve(given, limits)
    own_errors = (solution.cells - given.start).ravel()
    pulls = ratio(own_errors, given.variances.ravel())
    pairs = zip(given.constraints, solution.multipliers)
    of_estimates = sum(np.sum(each.variances * multipliers**2) for each, multipliers in pairs)
    cost = float(np.sum(common**2) + own_errors @ pulls + of_estimates)
    is_solved = solution.status[0] == Status.CONVERGED
    return _Trial(
        common, solution, cost if is_solved else np.inf, problem.covariance.gather(pulls) - common
    )


def _newton_step(problem: Problem, trial: _Trial, limits: Limits) -> Floats:
    """By conjugate gradients, which need at most about as many products as there are periods."""
    covariance = problem.covariance
    assert covariance
    pulls_back = _response(problem.given_common_errors(trial.common), trial.solution)

    def times(flat: Floats) -> Floats:
        shifts = covariance.spread(flat.reshape(covariance.shape))
        return flat + covariance.gather(pulls_back(shifts)).ravel()

    descent = trial.descent.ravel()
    allowed = np.array(ACCURACY * np.abs(descent).max())
    step = np.zeros_like(descent)
    iterates = conjugate_gradients(times, lambda residual: residual, descent, allowed)
    for iterate in islice(iterates, limits.effort.max_products):
        step = iterate.solution
    return step.reshape(covariance.shape)


def _response(given: Problem, solution: Solution) -> Callable[[Floats], Floats]:
    """By how much g falls if the start is shifted, while the same limits bind."""
    variances = given.variances.ravel()
    is_free = ~(given.at_bounds(solution.cells) | given.fixed).ravel()
    is_equation = given.joined(each.given & (each.senses == 0) for each in given.constraints)
    rows = np.flatnonzero(is_equation | (given.joined(solution.multipliers) != 0))
    matrix = given.matrix[rows] @ sparse.diags_array(is_free.astype(float))
    of_rows = given.joined(each.variances for each in given.constraints)[rows]
    normal = matrix @ sparse.diags_array(variances) @ matrix.T + sparse.diags_array(of_rows)
    diagonal = normal.diagonal()
    normal += sparse.diags_array(np.where(diagonal > 0, RIDGE * diagonal, 1))
    factors = splu(
        normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    held = ratio(~is_free, variances)
    return lambda shifts: matrix.T @ factors.solve(matrix @ shifts) + held * shifts
