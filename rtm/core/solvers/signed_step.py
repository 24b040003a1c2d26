"""Newton's step for one area with rules, in which an inequality's multiplier must keep its sign.

The step maximises the quadratic model of the dual, r·d − ½ d·H·d, under those signs. Each round
solves for the multipliers that are not held at 0, and goes as far as gains, stopping at 0 those
that would pass it. This is the projected search of Moré and Toraldo (1991). The model only ever
rises, so the step is an ascent however few rounds are made.

Moré, J. J. and Toraldo, G. (1991), On the solution of large quadratic programming problems with
bound constraints. SIAM J. Optim. 1.
"""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats, inner, ratio
from rtm.core.limits import Effort
from rtm.core.solvers.dual_point import DualPoint
from rtm.core.solvers.general_hessian import GeneralHessian

DAMPING = 1e-6
"""The share that is added to an inequality's diagonal at a gap of 1. It shrinks with the gap.

Inequalities that cannot all bind would otherwise give a step without end.
"""
SHORTER_LENGTHS = (1, 0.5, 0.25, 0.1, 0.01)


def signed_steps(
    point: DualPoint, slopes: Floats, accuracy: Floats, scales: list[Floats], effort: Effort
) -> list[Floats]:
    """The step in each margin. Each residual may be left at `accuracy` times its scale."""
    problem = point.problem
    senses = problem.joined(constraint.senses for constraint in problem.constraints)
    gap = min(1.0, float(point.gaps(scales)[0]))
    ridge = tolerances.RIDGE + DAMPING * gap * np.abs(senses)
    hessian = GeneralHessian(problem, slopes, ridge, effort)
    allowed = accuracy * problem.joined(scales)
    can_move = hessian.diagonal > 0
    if not senses.any():
        return problem.split(hessian.solve(problem.joined(point.residuals), can_move, allowed))

    to_zero = -problem.joined(point.multipliers)
    residuals = problem.joined([*point.residuals[:-1], point.shortfalls(len(problem.margins))])
    steps = np.zeros(len(senses))
    is_at_best = False
    for _ in range(effort.max_rounds):
        is_at_zero = (senses != 0) & (steps == to_zero)
        wants_to_leave = is_at_zero & can_move & (senses * residuals > allowed)
        if is_at_best and not wants_to_leave.any():
            break
        direction = hessian.solve(residuals, can_move & ~is_at_zero | wants_to_leave, allowed)
        is_at_best = not (senses * (steps + direction - to_zero) < 0).any()
        if is_at_best:
            residuals = residuals - hessian.times(direction)
            steps = steps + direction
        else:
            steps, residuals = _projected(hessian, senses, to_zero, steps, direction, residuals)
    return problem.split(steps)


def _projected(
    hessian: GeneralHessian,
    senses: Floats,
    to_zero: Floats,
    steps: Floats,
    direction: Floats,
    residuals: Floats,
) -> tuple[Floats, Floats]:
    """The steps and residuals at the longest of some lengths that gains.

    The last is where the first multiplier that was not at 0 comes to it.
    """
    reaches = np.where(senses * direction < 0, (to_zero - steps) / direction, np.inf)
    first = reaches.min(where=reaches > 0, initial=1)
    for length in [*(each for each in SHORTER_LENGTHS if each > first), first]:
        trial = np.where(reaches <= length, to_zero, steps + length * direction)
        change = trial - steps
        product = hessian.times(change)
        if inner(change, residuals - product / 2) > 0:
            return trial, residuals - product
    # Multipliers at 0 that would pass it have spoilt the direction, so go to its best instead.
    length = np.clip(ratio(inner(change, residuals), np.array(inner(change, product))), 0, 1)
    return steps + length * change, residuals - length * product
