"""The verifier's test of the cells of time series. It works the objective out by itself.

With u = (x − a)/√w, half the gradient of the objective in u must equal √w·Aᵀλ. At a bound it may
differ, if only the bound keeps the cell from doing better.
"""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats, Integers
from rtm.core.problem import Problem
from rtm.core.series.movement import Movement


def keeps_movement(problem: Problem, cells: Floats, multipliers: list[Floats]) -> bool:
    """Whether the cells are the best for these multipliers, within their bounds."""
    movement = problem.movement
    assert movement
    least, most = problem.reach()
    if not ((least <= cells) & (cells <= most) & np.isfinite(cells)).all():
        return False

    can_move = problem.whole(problem.variances).ravel() > 0
    movable = movement.in_order(can_move)
    with_anchors = movement.in_order(can_move | movement.anchors)

    def gradient(of_movable: Floats, sign: int) -> Floats:
        padded = np.zeros(len(with_anchors))
        padded[can_move[with_anchors]] = of_movable
        return np.asarray(_gradient(movement, with_anchors, padded, sign)[can_move[with_anchors]])

    def in_order(of_cells: Floats) -> Floats:
        return np.asarray(problem.whole(of_cells).ravel()[movable])

    x = in_order(cells)
    a = in_order(problem.start)
    deviations = np.sqrt(in_order(problem.variances))
    u = (x - a) / deviations
    pulls = np.zeros(len(x))
    all_pulls = np.zeros(len(x))  # as if none cancelled another
    for constraint, of_entries in zip(problem.constraints, multipliers):
        pulls += in_order(constraint.sums.spread(of_entries))
        all_pulls += in_order(constraint.sums.absolute.spread(np.abs(of_entries)))
    pulls *= deviations
    all_pulls *= deviations

    # The rounding of x is what limits u, however small that is.
    least_size = tolerances.GAP_FLOOR * np.abs(u).max(initial=0)
    sizes = (np.abs(x) + np.abs(a)) / deviations + least_size
    scales = gradient(sizes, sign=1) + tolerances.GAP_FLOOR * sizes
    doubts = tolerances.ROUNDING_OF_PULLS * all_pulls
    slack = tolerances.MOVEMENT_ROUNDING * scales + doubts

    urge = pulls - gradient(u, sign=-1)
    holds = (urge <= slack) | (x == in_order(most))
    holds &= (urge >= -slack) | (x == in_order(least))
    # Multipliers so large that their sum is only rounding would let anything pass.
    holds &= doubts <= tolerances.UNDETERMINED_MOVEMENT * scales
    return bool(holds.all())


def _gradient(movement: Movement, cells: Integers, u: Floats, sign: int) -> Floats:
    """Half the gradient of the objective, term by term; or with the sign 1, their sizes."""
    series = movement.series[cells]
    later = np.flatnonzero(series[1:] == series[:-1]) + 1
    earlier = later - 1
    lags = movement.times[cells[later]] - movement.times[cells[earlier]]
    rho = movement.rho[cells]
    carried = rho[later] ** lags
    spreads = np.where(rho[later] == 1, lags, 1 - carried**2)
    terms = (u[later] + sign * carried * u[earlier]) / spreads

    gradient = np.where(rho == 1, 0, u)  # right for each first period
    gradient[later] = terms
    gradient[earlier] += sign * carried * terms
    return gradient
