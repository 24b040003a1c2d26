"""The general solver: ascent on the dual, for any distance, variances and bounds.

The dual is concave in λ, and its gradient is the residual z − vλ − Ax, with x the clipped formula
of Aᵀλ. An iteration takes a Newton step on all multipliers together, which converges quadratically
near the answer. Far from it, as shown by a step that had to be cut or stretched, the iteration
first sweeps the margins in turn, maximising the dual in each margin's multipliers.

Each area makes its own decisions and stops on its own gap.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, Integers, select_areas
from rtm.core.limits import Limits
from rtm.core.problem import Problem
from rtm.core.solution import Solution, Status
from rtm.core.solvers.dual_point import DualPoint, is_linear
from rtm.core.solvers.step import newton_step
from rtm.core.solvers.sweep import sweep

LINEAR_STEPS = 1
"""So many steps should solve a linear problem. Only if they do not are its scales made thorough."""


def solve(problem: Problem, limits: Limits) -> Solution:
    """Iterate on each area until it has converged or stalled."""
    solution = Solution.blank(problem)
    point = DualPoint.at_start(problem)
    progress = _NewtonProgress.at_start(problem)

    for iteration in range(limits.max_iterations + 1):
        scales = point.scales(thorough=iteration > LINEAR_STEPS or not is_linear(problem))
        progress.record(point.gaps(scales))
        solution.history.append(float(progress.gaps.max()))

        stalled = progress.has_stalled(iteration, limits)
        converged = progress.has_converged(stalled, limits)
        done = converged | stalled
        if done.all():
            solution.put(progress.areas, _solution_at(point, progress, converged, iteration))
            break
        if done.any():
            finished = progress.areas[done]
            solution.put(finished, _solution_at(point, progress, converged, iteration).take(done))
            point = point.take(~done)
            progress = progress.take(~done)
            scales = [select_areas(scale, ~done) for scale in scales]

        # The point is replaced here, margin by margin, so that no caller holds on to an old one.
        if progress.needs_sweep.any():
            for margin, scale in enumerate(scales[: len(problem.margins)]):
                negligible = scale * limits.aim
                point = sweep(
                    point, margin, progress.needs_sweep, negligible, limits.effort.max_probes
                )
            scales = point.scales()

        point, lengths = newton_step(point, scales, progress.best_gaps, limits)
        progress.plan_sweeps(lengths, limits)
        if limits.effort.realigns_positions:
            point = point.realigned(progress.gaps < tolerances.REALIGNING_GAP)
    return solution


@dataclass
class _NewtonProgress:
    """How the areas that are still at work are getting on."""

    areas: Integers
    """Their numbers in the whole problem."""
    gaps: Floats
    """Their gaps at the top of this iteration."""
    halved_gaps: Floats
    """Their gaps when those were last halved."""
    idle_iterations: Integers
    """How many iterations ago that was."""
    needs_sweep: Flags

    @staticmethod
    def at_start(problem: Problem) -> _NewtonProgress:
        count = problem.areas
        return _NewtonProgress(
            areas=np.arange(count),
            gaps=np.full(count, np.inf),
            halved_gaps=np.full(count, np.inf),
            idle_iterations=np.zeros(count, dtype=np.intp),
            needs_sweep=np.full(count, not is_linear(problem)),
        )

    @property
    def best_gaps(self) -> Floats:
        """The gaps that the next step should halve."""
        return np.minimum(self.halved_gaps, self.gaps)

    def record(self, gaps: Floats) -> None:
        """Note the gaps with which an iteration begins."""
        is_halved = gaps < self.halved_gaps / 2
        self.gaps = gaps
        self.halved_gaps = np.where(is_halved, gaps, self.halved_gaps)
        self.idle_iterations = np.where(is_halved, 0, self.idle_iterations + 1)

    def has_stalled(self, iteration: int, limits: Limits) -> Flags:
        """Which areas have been idle for too long, or have run out of iterations."""
        is_last = iteration == limits.max_iterations
        has_stalled: Flags = (self.idle_iterations >= limits.effort.stall_iterations) | is_last
        return has_stalled

    def has_converged(self, stalled: Flags, limits: Limits) -> Flags:
        """Which areas have reached the aim, or are well within tolerance and gain no more."""
        is_close_enough = self.gaps <= tolerances.STALLED_NEWTON_AIM * limits.tolerance
        gains_no_more = stalled | (self.idle_iterations > 0)
        return (self.gaps <= limits.aim) | (is_close_enough & gains_no_more)

    def plan_sweeps(self, lengths: Floats, limits: Limits) -> None:
        """Choose the areas to sweep next: those whose Newton step had to be cut or stretched."""
        is_far = (lengths != 1) & (self.gaps > limits.tolerance)
        self.needs_sweep = is_far & limits.effort.sweeps_after_cut_steps

    def take(self, areas: Flags) -> _NewtonProgress:
        return _NewtonProgress(
            areas=self.areas[areas],
            gaps=self.gaps[areas],
            halved_gaps=self.halved_gaps[areas],
            idle_iterations=self.idle_iterations[areas],
            needs_sweep=self.needs_sweep[areas],
        )


def _solution_at(
    point: DualPoint, progress: _NewtonProgress, converged: Flags, iteration: int
) -> Solution:
    """The point as a solution of all the areas that are at work."""
    # Before the first step the cells may be a view of the start, which must not be handed out.
    cells = point.cells.copy() if iteration == 0 else np.ascontiguousarray(point.cells)
    status = np.where(converged, Status.CONVERGED, Status.UNSOLVED)
    return Solution(
        cells=cells,
        multipliers=point.multipliers,
        status=status.astype(np.int8),
        iterations=np.full(len(status), iteration),
        gaps=progress.gaps,
    )
