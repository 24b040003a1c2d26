"""Solvers return a status for each area, and never raise.

What they call converged has yet to be verified.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtm.core.limits import Limits
from rtm.core.margins import proportional_fitting
from rtm.core.problem import Problem
from rtm.core.solution import Solution, Status
from rtm.core.solvers import newton, primal_dual

FAST_PATHS = (proportional_fitting, primal_dual)
"""Modules that each have `applies(problem)` and `solve(problem, limits)`."""


@np.errstate(all="ignore")
def solve(problem: Problem, limits: Limits) -> Solution:
    """Solve by the first fast path that applies, and whatever is left by the general solver."""
    if problem.movement:
        from rtm.core.series import solver  # which imports scipy

        return solver.solve(problem, limits)
    if problem.covariance:
        from rtm.core.solvers import correlated  # which imports scipy

        return correlated.solve(problem, limits)
    fast_paths = FAST_PATHS if limits.effort.uses_fast_paths else ()
    for fast_path in fast_paths:
        if fast_path.applies(problem):
            solution: Solution = fast_path.solve(problem, limits)
            _solve_the_rest(problem, solution, limits)
            return solution
    return newton.solve(problem, limits)


def _solve_the_rest(problem: Problem, solution: Solution, limits: Limits) -> None:
    """Give the areas that are unsolved to the general solver, with the iterations that remain."""
    unsolved = np.flatnonzero(solution.status == Status.UNSOLVED)
    if not len(unsolved):
        return
    iterations_left = limits.max_iterations - int(solution.iterations[unsolved].max())
    if iterations_left > 0:
        limits_left = replace(limits, max_iterations=iterations_left)
        solution.put(unsolved, newton.solve(problem.take(unsolved), limits_left))
