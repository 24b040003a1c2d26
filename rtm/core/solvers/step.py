"""One step of Newton's method in all the multipliers, with a search for its length.

The method is an inexact one (Dembo, Eisenstat and Steihaug, 1982): the equations are solved the
more closely, the nearer the point is to the answer.
"""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats, by_area, dot
from rtm.core.limits import Limits
from rtm.core.solvers.dual_point import DualPoint, Steps, finite_or_zero, is_linear
from rtm.core.solvers.hessian import Hessian
from rtm.core.solvers.line_search import search

CLIPPED_SLOPE = 1e-3
"""The share of its slope that a clipped cell keeps at a gap of 1. It shrinks with the gap."""
FAR_FROM_POLE = 0.5
"""A step that takes no cell further than this share of the way to its pole is safe unbent."""
QUADRATIC_GAP = 0.1
"""Below this gap, a step is expected to leave an error of the order of the gap squared."""
SPARE_ACCURACY = 10
"""The equations are solved so many times more closely than the error that is expected."""


def newton_step(
    point: DualPoint, scales: list[Floats], earlier_gaps: Floats, limits: Limits
) -> tuple[DualPoint, Floats]:
    """Take a step in each area. Returns the new point, and the lengths, which are 1 if in full.

    A length is accepted if it brings the slope of the dual near 0, or if it halves both the present
    gap and the one in `earlier_gaps`.
    """
    distance = point.problem.distance
    gaps = point.gaps(scales)
    steps = _full_steps(point, scales, gaps, limits)
    longest = point.longest(steps)
    closing = by_area(point.closing(steps)).max(axis=0) if distance.has_pole else np.zeros(1)
    if longest == 1:  # a step that takes a multiplier to 0 would never get there if it were bent
        closing = np.where(closing < FAR_FROM_POLE, 0, closing)
    first_slope = _slope_of_dual(point, steps)

    # Near the answer the slope of the dual drowns in the rounding of large entries, and the gap is
    # the better guide.
    is_near = gaps <= limits.tolerance
    gap_to_beat = np.minimum(earlier_gaps, gaps) / 2

    def moved(lengths: Floats) -> DualPoint:
        bent = np.minimum(distance.bend(lengths, closing), longest)
        return point.moved({margin: bent * step for margin, step in steps.items()})

    def remainder(trial: DualPoint) -> Floats:
        by_slope = np.where(is_near, np.inf, _slope_of_dual(trial, steps) / first_slope)
        return np.where(trial.gaps(scales) < gap_to_beat, 0, by_slope)

    return search(moved, remainder, gaps > limits.aim, limits.effort.max_probes, longest)


def _full_steps(point: DualPoint, scales: list[Floats], gaps: Floats, limits: Limits) -> Steps:
    """Their slopes are as large as the table, and are freed on return."""
    clipped_share = CLIPPED_SLOPE * gaps.clip(tolerances.CLIPPED_SLOPE_FLOOR, 1)
    return solve_newtons_equations(point, point.slopes(clipped_share), scales, gaps, limits)


def solve_newtons_equations(
    point: DualPoint, slopes: Floats, scales: list[Floats], gaps: Floats, limits: Limits
) -> Steps:
    accuracy = _useful_accuracy(point, gaps, limits)
    if point.problem.has_rules:
        from rtm.core.solvers.signed_step import signed_steps  # which imports scipy

        steps = signed_steps(point, slopes, accuracy, scales, limits.effort)
    else:
        hessian = Hessian(point.problem.constraints, slopes)
        steps = hessian.solve(point.residuals, accuracy, scales, limits.effort)
    return {margin: finite_or_zero(step) for margin, step in enumerate(steps)}


def _useful_accuracy(point: DualPoint, gaps: Floats, limits: Limits) -> Floats:
    """How closely the equations are worth solving, given the error that an exact step leaves."""
    if is_linear(point.problem):
        expected_error = np.zeros(1)
    else:
        expected_error = gaps.clip(0, 1) * gaps.clip(0, QUADRATIC_GAP)
    return np.maximum(expected_error / SPARE_ACCURACY, tolerances.EQUATIONS_AIM * limits.aim)


def _slope_of_dual(point: DualPoint, steps: Steps) -> Floats:
    """How fast the dual rises along the steps, in each area."""
    gradients = point.residuals
    if point.problem.constraints[-1].senses.any():
        gradients = [*gradients[:-1], point.shortfalls(len(gradients) - 1)]
    return np.asarray(sum(dot(step, gradients[margin]) for margin, step in steps.items()))
