"""A sweep: block coordinate ascent on the dual, in which each margin is a block.

Sweeping the margins in turn is the algorithm of Deming and Stephan (1940) for raking, and those of
Fagan and Greenberg for maximum likelihood and minimum chi-square.
"""

from __future__ import annotations

import numpy as np

from rtm.core.arrays import Flags, Floats, ratio
from rtm.core.solvers.dual_point import DualPoint, finite_or_zero
from rtm.core.solvers.line_search import search


def sweep(
    point: DualPoint, margin: int, areas: Flags, negligible: Floats, max_probes: int
) -> DualPoint:
    """Maximise the dual in one margin's multipliers, in some areas.

    The margin's entries share no cell, so each is a search of its own. An entry whose residual is
    within `negligible` is left as it is.
    """
    sums = point.problem.constraints[margin].sums
    distance = point.problem.distance
    residuals = point.residual(margin)
    step = _first_guess(point, margin, residuals)
    closing = sums.largest(point.closing({margin: step})) if distance.has_pole else np.zeros(1)

    def moved(lengths: Floats) -> DualPoint:
        return point.moved({margin: distance.bend(lengths, closing) * step})

    def remainder(trial: DualPoint) -> Floats:
        return trial.residual(margin) / residuals

    searching = areas & (np.abs(residuals) > negligible) & (step != 0)
    swept, _ = search(moved, remainder, searching, max_probes)
    return swept


def _first_guess(point: DualPoint, margin: int, residuals: Floats) -> Floats:
    """Guess the step in each multiplier that would bring its entry to the target.

    For an exact and positive entry that is the distance's stride, which is right if all its cells
    grow in proportion. For any other it is Newton's step in that multiplier alone.
    """
    constraint = point.problem.constraints[margin]
    distance = point.problem.distance
    slopes = constraint.sums.add(point.slopes(clipped_share=1.0)) + constraint.variances
    reached = constraint.targets - residuals
    strides = distance.stride(constraint.targets / reached) * reached

    may_stride = constraint.exact & (reached > 0) & (constraint.targets > 0)
    # Bending does for a step toward a pole what the stride does for the others.
    nears_pole = distance.has_pole & (residuals > 0)
    linear_change = np.where(may_stride & ~nears_pole, strides, residuals)
    return finite_or_zero(ratio(linear_change, slopes))
