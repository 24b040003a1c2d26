"""What is done for the areas that the first attempt leaves: explain them, or try again."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Integers, by_area, select_areas
from rtm.core.diagnosis import Diagnosis, diagnose, unreachable_entries
from rtm.core.engine.answer import Answer
from rtm.core.engine.attempts import attempt, attempt_in_a_basis
from rtm.core.limits import PATIENT, Limits
from rtm.core.problem import Problem
from rtm.core.selection import cell_findings
from rtm.core.solution import Status
from rtm.messages.findings import Finding, ForcedToZero, NotConverged, Undecided


def explain_or_retry(answer: Answer, aligned: Problem, limits: Limits, max_gap: float) -> None:
    """Bring every area that is not solved to a verified optimum, or to a finding that says why not.

    `aligned` is the problem before any cell was emptied. Diagnosis works on that, so that the
    remedies which it leads to are the user's to take.
    """
    _report_unreachable_entries(answer, aligned)
    is_undecided = np.zeros(aligned.areas, dtype=bool)
    is_changed = np.zeros(aligned.areas, dtype=bool)
    areas = np.flatnonzero(_is_open(answer))
    if len(areas):
        diagnosis = diagnose(aligned.take(areas), answer.solution.take(areas).multipliers, max_gap)
        # A verified table shows that a conflict in its area is within the tolerance.
        is_verified = answer.solution.status[areas] == Status.VANISHING
        is_heeded = ~(is_verified & diagnosis.in_conflict())
        answer.findings += _renumbered((f for f in diagnosis.findings if is_heeded[f.area]), areas)
        is_undecided[areas] = diagnosis.is_undecided & is_heeded

        # A diagnosis that finds no conflict may still show how to pose the problem better.
        is_changed |= _empty_forced_cells(answer, areas, diagnosis)
        is_changed[areas] |= _adopt_mended_targets(answer, areas, diagnosis, is_heeded)

    # Cells that looked to be vanishing, and are not forced to, are just small.
    status = answer.solution.status
    status[(status == Status.VANISHING) & ~is_changed] = Status.VERIFIED

    is_worth_retrying = is_changed | ~_is_hopeless(answer, is_undecided, limits)
    _retry(answer, np.flatnonzero(_is_open(answer) & is_worth_retrying), limits)
    has_iterations_left = answer.solution.iterations < limits.max_iterations
    attempt_in_a_basis(answer, np.flatnonzero(_is_open(answer) & has_iterations_left), limits)
    _report_no_convergence(answer, is_undecided, limits)


def polish(answer: Answer, limits: Limits) -> None:
    """Solve again the areas that are within the tolerance, but stalled well short of the aim.

    Their gap is small beside a large entry, but may be a good part of a small cell in it.
    """
    solution = answer.solution
    short = np.flatnonzero(solution.solved & (solution.gaps > limits.aim))
    if limits.tolerance > tolerances.DEFAULT_TOLERANCE or not len(short):
        return
    gaps = solution.gaps[short]
    sizes = np.abs(by_area(select_areas(solution.cells, short)))
    smallest = sizes.min(axis=0, where=sizes > 0, initial=np.inf)
    shows_in_a_cell = gaps * sizes.max(axis=0) > tolerances.UNPOLISHED_CELL * smallest
    rough = short[(gaps > tolerances.UNPOLISHED_GAP) | shows_in_a_cell]
    if len(rough):
        attempt_in_a_basis(answer, rough, limits)


def _is_open(answer: Answer) -> Flags:
    """Which areas have neither an optimum nor a proof that there is none."""
    return ~answer.solved & ~answer.in_conflict()


def _renumbered(findings: Iterable[Finding], areas: Integers) -> list[Finding]:
    """Findings in a problem of some areas, with the numbers that those have in the whole."""
    return [replace(finding, area=int(areas[finding.area])) for finding in findings]


def _report_unreachable_entries(answer: Answer, aligned: Problem) -> None:
    """Make the cheapest test, which takes all the failed areas at once."""
    failed = np.flatnonzero(answer.solution.status == Status.UNSOLVED)
    if len(failed):
        findings = unreachable_entries(aligned.take(failed))
        answer.findings += _renumbered(findings, failed)


def _empty_forced_cells(answer: Answer, areas: Integers, diagnosis: Diagnosis) -> Flags:
    """Fix at 0 the cells that the margins force there, and say which areas have any."""
    problem = answer.problem
    start = problem.whole(problem.start)
    is_forced = np.zeros(start.shape, dtype=bool)
    is_forced[:, areas] = diagnosis.forced_to_zero & ~diagnosis.in_conflict()
    is_forced &= start != 0

    if is_forced.any():
        answer.findings += cell_findings(ForcedToZero, is_forced, start)
        answer.problem = problem.emptied(is_forced.reshape(problem.shape))
    return np.asarray(is_forced.any(axis=0))


def _adopt_mended_targets(
    answer: Answer, areas: Integers, diagnosis: Diagnosis, is_heeded: Flags
) -> Flags:
    """Take over the targets that were mended within blocks, and say which of the areas have any."""
    is_mended = np.zeros(len(areas), dtype=bool)
    constraints = []
    for constraint, mended in zip(answer.problem.constraints, diagnosis.problem.constraints):
        targets = constraint.targets.copy()
        differs = (mended.targets != targets[:, areas]) & mended.given & is_heeded
        targets[:, areas] = np.where(differs, mended.targets, targets[:, areas])
        is_mended |= differs.any(axis=0)
        constraints.append(replace(constraint, targets=targets))
    answer.problem = replace(answer.problem, constraints=tuple(constraints))
    return is_mended


def _is_hopeless(answer: Answer, is_undecided: Flags, limits: Limits) -> Flags:
    """Which areas would only fail again, if their problem stays as it is."""
    solution = answer.solution
    has_run_out = solution.iterations >= limits.max_iterations
    if answer.problem.distance.has_pole:  # a cell near it keeps the gap wide for many good steps
        return has_run_out
    is_probably_infeasible = is_undecided & (solution.gaps > tolerances.HOPELESS_GAP)
    return has_run_out | is_probably_infeasible


def _retry(answer: Answer, areas: Integers, limits: Limits) -> None:
    """Solve some areas again from the start, with more patience."""
    answer.solution.iterations[areas] = 0
    patient_limits = replace(limits, effort=PATIENT)
    for batch in answer.problem.batches(areas):
        attempt(answer, batch, patient_limits, watch_for_vanishing=False)


def _report_no_convergence(answer: Answer, is_undecided: Flags, limits: Limits) -> None:
    solution = answer.solution
    for area in np.flatnonzero(_is_open(answer)).tolist():
        kind = Undecided if is_undecided[area] else NotConverged
        gap = float(solution.gaps[area])
        iterations = int(solution.iterations[area])
        has_run_out = iterations >= limits.max_iterations
        answer.findings.append(
            kind(area=area, size=gap, gap=gap, iterations=iterations, has_run_out=has_run_out)
        )
