"""The solver for time series: an active set, with an interior point to fall back on.

Each round guesses which bounds and inequalities bind, and solves the equations for that guess. A
guess is wrong where a free variable passes its bound, a free inequality fails, or one that is held
pulls the wrong way. All of those are turned at once, which usually ends in a few rounds.

That could go round in a cycle, so it goes on only while the number of faults keeps reaching a new
low. If it stops short, an interior point method makes a guess that is right, or very nearly.
"""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.limits import Limits
from rtm.core.problem import Problem
from rtm.core.series import interior
from rtm.core.series.active_set import ActiveSet
from rtm.core.series.chain import Chain
from rtm.core.series.equations import OptimalityEquations
from rtm.core.solution import Solution

IDLE_ROUNDS = 2
"""So many rounds in a row may fail to lower the number of faults."""


def solve(problem: Problem, limits: Limits) -> Solution:
    """The last point that was reached. Whether it is the optimum is for the verifier to say."""
    chain = Chain.build(problem)
    point = ActiveSet(chain)
    history: list[float] = []
    if not _pivot(point, limits, history, gives_up_on_conflict=True):
        point = ActiveSet(chain)
        interior.approach(point, limits, history)
        _pivot(point, limits, history, gives_up_on_conflict=False)

    solution = point.solution()
    solution.iterations[:] = len(history)
    solution.history = history
    return solution


def _pivot(
    point: ActiveSet, limits: Limits, history: list[float], gives_up_on_conflict: bool
) -> bool:
    """Mend the point's guess, and say whether that has gone as far as any guess could."""
    fewest = np.inf
    idle_rounds = 0
    while len(history) < limits.max_iterations:
        equations = OptimalityEquations(point.chain, point.sides == 0, point.binds, limits.effort)
        # Most guesses are shown to be wrong by a rough solution.
        for accuracy in (max(tolerances.ROUGH_GUESS, limits.aim), limits.aim):
            gap = point.refine(equations, accuracy)
            faults = point.faults(tolerances.BOUND_NOISE if accuracy == limits.aim else accuracy)
            if faults.any():
                break
        del equations  # before the next are factorised
        history.append(max(gap, float(faults.max(initial=0))))

        is_met = gap <= max(accuracy, limits.tolerance)
        holds_nothing = len(history) == 1
        if holds_nothing and not is_met:  # the equations conflict, which no guess can mend
            return True
        if not faults.any():
            return is_met
        count = int(np.count_nonzero(faults))
        idle_rounds = 0 if count < fewest else idle_rounds + 1
        fewest = min(fewest, count)
        if idle_rounds > IDLE_ROUNDS or (gives_up_on_conflict and not is_met):
            return False
        point.turn(faults > 0, starts_afresh=not is_met)
    return True
