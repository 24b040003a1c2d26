"""What is done first for the failed areas of a problem that has priorities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtm.core.arrays import Integers
from rtm.core.engine import screening
from rtm.core.engine.answer import Answer
from rtm.core.engine.attempts import attempt
from rtm.core.limits import Limits
from rtm.core.problem import Problem
from rtm.core.selection import cell_findings
from rtm.core.solution import Status
from rtm.messages.findings import (
    Emptied,
    ForcedToZero,
    Unsettled,
)


def keep_signs_by_bounds(problem: Problem) -> Problem:
    """A figure is to give way before a cell changes its sign unasked."""
    is_kept = np.logical_not(False if problem.free_signs is None else problem.free_signs)
    floors = np.where(is_kept & (problem.start >= 0), 0, -np.inf)
    ceilings = np.where(is_kept & (problem.start < 0), 0, np.inf)
    lower = floors if problem.lower is None else np.maximum(problem.lower, floors)
    upper = ceilings if problem.upper is None else np.minimum(problem.upper, ceilings)
    return replace(problem, lower=lower, upper=upper if np.isfinite(upper).any() else None)


def give_way(answer: Answer, aligned: Problem, limits: Limits) -> tuple[Problem, Integers]:
    """Settle the sums of the failed areas, and solve those again.

    It gives the problem as settled, and the areas that could not be. Those are left only their
    exact figures, for diagnosis to find the fault.
    """
    from rtm.core.priorities import settle  # these import scipy
    from rtm.core.priorities.published import find_beyond_rounding

    areas = np.flatnonzero(~answer.solved & ~answer.in_conflict())
    if not len(areas):
        return aligned, areas
    settlement = settle(aligned.take(areas))
    if aligned.published:
        faults = find_beyond_rounding(aligned.take(areas), aligned.published, settlement.is_settled)
        answer.findings += [replace(each, area=int(areas[each.area])) for each in faults]
        settlement.is_settled[[each.area for each in faults]] = False
    targets = np.concatenate([each.targets for each in aligned.constraints])
    of_exact = np.concatenate([each.firm.targets[:, areas] for each in aligned.constraints])
    targets[:, areas] = np.where(settlement.is_settled, settlement.targets, of_exact)
    settled = aligned.with_targets(aligned.split(targets))

    answer.problem, emptied = screening.empty_zero_sums(settled)
    answer.findings = [each for each in answer.findings if not isinstance(each, Emptied)] + emptied
    if aligned.distance.keeps_signs:
        start = answer.problem.whole(answer.problem.start)
        is_forced = np.zeros(start.shape, dtype=bool)
        is_forced[:, areas] = settlement.is_emptied
        answer.findings += cell_findings(ForcedToZero, is_forced & (start != 0), start)
        answer.problem = answer.problem.emptied(is_forced.reshape(aligned.shape))

    answer.solution.status[areas] = Status.UNSOLVED
    answer.solution.iterations[areas] = 0
    answer.solution.history = []
    attempt(answer, areas[~answer.in_conflict()[areas]], limits, watch_for_vanishing=False)
    return settled, areas[~settlement.is_settled]


def refuse_unsettled(answer: Answer, unsettled: Integers) -> None:
    """Those that have a table after all have it without the figures that may give way."""
    solved = unsettled[answer.solved[unsettled]]
    answer.findings += [Unsettled(area=area) for area in solved.tolist()]
    answer.solution.status[solved] = Status.UNSOLVED
    answer.blank_unsolved_areas()
