"""From a problem to a verified answer, or to the reason that there is none."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from rtm.core.engine import giving_way, remarks, screening, zones
from rtm.core.engine.answer import Answer
from rtm.core.engine.attempts import attempt
from rtm.core.engine.recovery import explain_or_retry, polish
from rtm.core.limits import HASTY, MANY_AREAS, Limits
from rtm.core.margins.alignment import align, comparisons_of
from rtm.core.problem import OF_ROUNDED_TOTALS, Problem
from rtm.core.solution import Solution, Status
from rtm.messages.findings import (
    ChangedSign,
    Contradiction,
    Effect,
    Finding,
    NotConverged,
    SignRefused,
)

__all__ = ["Answer", "is_soon_solved", "solve"]

NUMPY_BUFFER = 1024
"""numpy copies a broadcast row shorter than its buffer, which can triple the time of a product."""


@np.errstate()  # restores the size of the buffer
def solve(
    problem: Problem, limits: Limits, max_gap: float = 0.0, keep_signs: bool = False
) -> Answer:
    """Align the margins, solve and verify every area, and diagnose those that fail.

    Later margins are scaled to earlier ones where they differ by at most `max_gap`. With
    `keep_signs`, an area fails if least squares changes the sign of a cell that is not free to.
    """
    np.setbufsize(NUMPY_BUFFER)
    if faults := screening.wrong_input(problem):
        refusal = Answer(problem, problem, Solution.blank(problem), faults)
        refusal.blank_unsolved_areas()
        return refusal

    if keep_signs and problem.has_priorities:
        problem = giving_way.keep_signs_by_bounds(problem)
    aligned, disagreements = _align_firm_figures(problem, max_gap)
    if problem.published and problem.published.has_other_sources and max_gap:
        aligned, disagreements = _align_totals(problem, limits, max_gap) or (aligned, disagreements)
    reduced, emptied = screening.empty_zero_sums(aligned)
    findings = disagreements + screening.cells_out_of_reach(problem) + emptied
    answer = Answer(problem, reduced, Solution.blank(problem), findings)

    is_hasty = problem.areas >= MANY_AREAS and len(problem.constraints) <= 2
    at_first = replace(limits, effort=HASTY) if is_hasty else limits
    attempt(answer, np.flatnonzero(~answer.in_conflict()), at_first, watch_for_vanishing=True)
    unsettled = None
    if problem.has_priorities and not answer.solved.all():
        aligned, unsettled = giving_way.give_way(answer, aligned, limits)
    if not answer.solved.all():
        explain_or_retry(answer, aligned, limits, max_gap)
        answer.blank_unsolved_areas()
        if problem.zones is not None:
            _blame_one_zone(answer, aligned, limits)
    if unsettled is not None:
        giving_way.refuse_unsettled(answer, unsettled)
    polish(answer, limits)

    changes = remarks.changed_signs(answer, SignRefused if keep_signs else ChangedSign)
    answer.findings += changes
    if changes and keep_signs:
        answer.solution.status[[finding.area for finding in changes]] = Status.UNSOLVED
        answer.blank_unsolved_areas()
    answer.findings += remarks.strained_estimates(answer)
    return answer


def _align_firm_figures(problem: Problem, max_gap: float) -> tuple[Problem, list[Finding]]:
    firm = problem.firm
    aligned, findings = align(firm, comparisons_of(firm), max_gap)
    if firm is problem:
        return aligned, findings
    pairs = zip(problem.constraints, aligned.constraints)
    targets = (np.where(given.priorities > 0, given.targets, each.targets) for given, each in pairs)
    return aligned.with_targets(targets), findings


def _align_totals(
    problem: Problem, limits: Limits, max_gap: float
) -> tuple[Problem, list[Finding]] | None:
    """The margins of a published table scaled to agree, if they then need not give way."""
    exact = tuple(
        replace(each, priorities=np.where(each.priorities == OF_ROUNDED_TOTALS, 0, each.priorities))
        for each in problem.constraints
    )
    aligned, findings = _align_firm_figures(replace(problem, constraints=exact), max_gap)
    if not is_soon_solved(aligned, limits):
        return None
    return problem.with_targets(each.targets for each in aligned.constraints), findings


def _blame_one_zone(answer: Answer, aligned: Problem, limits: Limits) -> None:
    """A proof of conflict may take in every zone, though all but one are sound."""
    vague = [each for each in answer.findings if isinstance(each, Contradiction | NotConverged)]
    alone = vague and zones.isolate_conflict(aligned, partial(is_soon_solved, limits=limits))
    of_zone = (
        [f for f in solve(alone, limits).findings if f.effect is Effect.CONFLICT] if alone else []
    )
    if of_zone:
        answer.findings = [each for each in answer.findings if each not in vague] + of_zone


def is_soon_solved(problem: Problem, limits: Limits) -> bool:
    """Whether the first attempt finds a verified optimum in every area. Nothing is diagnosed."""
    reduced, _ = screening.empty_zero_sums(problem.firm)
    answer = Answer(problem, reduced, Solution.blank(problem), [])
    attempt(answer, np.arange(problem.areas), limits, watch_for_vanishing=False)
    return bool(answer.solved.all())
