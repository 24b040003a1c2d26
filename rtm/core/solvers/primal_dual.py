"""The fast path for one large table under `ml` or `chi2`: Newton's method, primal and dual.

On the dual alone, each step ends where the next cell nears its pole, so the steps grow in number
with the cells. Here the slopes come from an *estimate* of the cells that takes steps of its own, as
in an interior point method. It grows at once for all the cells that are on their way to a pole.
"""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, ratio
from rtm.core.distances.power import Power
from rtm.core.limits import Limits
from rtm.core.problem import Problem
from rtm.core.solution import Solution, Status
from rtm.core.solvers.dual_point import DualPoint
from rtm.core.solvers.step import solve_newtons_equations
from rtm.core.solvers.sweep import sweep

MANY_CELLS = 20_000
TO_THE_BOUNDARY = 0.9
IDLE_STEPS = 20
"""After so many that do not halve the gap, the table is left to the general solver."""


def applies(problem: Problem) -> bool:
    has_limits = problem.is_bounded or problem.constraints[-1].senses.any()
    is_large = problem.areas == 1 and problem.size >= MANY_CELLS
    return isinstance(problem.distance, Power) and is_large and not has_limits


def solve(problem: Problem, limits: Limits) -> Solution:
    assert isinstance(problem.distance, Power)
    point = DualPoint.at_start(problem)
    for margin, scale in enumerate(point.scales()[: len(problem.margins)]):
        point = sweep(point, margin, np.ones(1, bool), scale * limits.aim, limits.effort.max_probes)
    estimate = point.cells.copy()

    history: list[float] = []
    while True:
        scales = point.scales()
        gaps = point.gaps(scales)
        history.append(float(gaps[0]))
        if _is_over(history, limits):
            break
        slopes = point.slopes(clipped_share=0)
        slopes *= ratio(estimate, point.cells)
        steps = solve_newtons_equations(point, slopes, scales, gaps, limits)
        del slopes

        closing = point.closing(steps)
        length = _safe_length(closing)
        # The estimate shrinks by the linear model of x·position^(1/q) = a, worked out in place.
        shrinking = closing
        shrinking *= -1 / problem.distance.q
        shrinking += 1 - ratio(point.cells, estimate)
        shrinking *= _safe_length(shrinking, where=estimate > 0)
        estimate -= estimate * shrinking
        del closing, shrinking
        point = point.moved({margin: length * step for margin, step in steps.items()})

    has_converged = history[-1] <= max(limits.aim, limits.tolerance * tolerances.STALLED_NEWTON_AIM)
    status = np.array([Status.CONVERGED if has_converged else Status.UNSOLVED], dtype=np.int8)
    iterations = np.array([len(history) - 1])
    return Solution(
        np.array(point.cells, order="C"), point.multipliers, status, iterations, gaps, history
    )


def _is_over(gaps: list[float], limits: Limits) -> bool:
    if not limits.aim < gaps[-1] < np.inf or len(gaps) > limits.max_iterations:
        return True
    patience = 1 if gaps[-1] <= limits.tolerance else IDLE_STEPS
    earlier, latest = gaps[:-patience], gaps[-patience:]
    return bool(earlier) and min(latest) > min(earlier) / 2


def _safe_length(shares: Floats, where: Flags | bool = True) -> float:
    """Of a step that would take some figures these shares of the way to 0."""
    return TO_THE_BOUNDARY / max(float(shares.max(where=where, initial=0)), TO_THE_BOUNDARY)
