"""Why some areas have no solution, by the cheapest test that can tell.

A problem that solves never comes here, so the tests that need scipy are imported only when used.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats
from rtm.core.diagnosis.entries import unreachable_entries
from rtm.core.margins.alignment import align, implied
from rtm.core.problem import Problem
from rtm.messages.findings import Effect, Finding

if TYPE_CHECKING:
    from rtm.core.diagnosis.system import Verdict

__all__ = ["Diagnosis", "diagnose", "unreachable_entries"]

SUSPECTS = (30, 300, 1500)


class Diagnosis(NamedTuple):
    """What the tests show of some areas."""

    problem: Problem
    """Their problem, with the targets of its blocks mended."""
    findings: list[Finding]
    forced_to_zero: Flags
    """As cells × areas."""
    is_undecided: Flags
    """Where the tests were incomplete, so that to find no conflict does not show there is none."""

    def in_conflict(self) -> Flags:
        in_conflict = np.zeros(self.problem.areas, dtype=bool)
        in_conflict[[each.area for each in self.findings if each.effect is Effect.CONFLICT]] = True
        return in_conflict


def diagnose(problem: Problem, multipliers: list[Floats], max_gap: float) -> Diagnosis:
    """Test the areas' cut-off blocks, then each pair of margins, then all margins together.

    `multipliers` are those at which the solver gave up. The totals of a block are
    scaled to agree if they differ by at most `max_gap`.
    """
    from rtm.core.diagnosis.block_totals import block_totals

    problem, findings = align(problem, list(block_totals(problem)), max_gap)
    is_forced = np.zeros((problem.size, problem.areas), dtype=bool)
    diagnosis = Diagnosis(problem, findings, is_forced, np.zeros(problem.areas, dtype=bool))

    margins = _binding_margins(problem)
    if margins:
        _apply(_test_by_flows, margins, diagnosis)
    for some in _sharing_a_classification(problem, margins):
        _apply(_test_by_programmes, some, diagnosis)
    if len(margins) > 2 or problem.has_rules:
        diagnosis.is_undecided[:] = False
        rules = [len(problem.margins)] if problem.has_rules else []
        _apply(_test_by_programmes, margins + rules, diagnosis)
    if problem.has_rules and diagnosis.is_undecided.any():
        _apply(partial(_test_suspects, multipliers), margins + rules, diagnosis)
    return diagnosis


def _binding_margins(problem: Problem) -> list[int]:
    """The margins that have exact entries, and that no finer margin implies."""
    redundant = implied(problem.margins)
    return [
        margin
        for margin, constraint in enumerate(problem.margins)
        if constraint.exact.any() and margin not in redundant
    ]


def _apply(
    test: Callable[[Problem, list[int]], Verdict], margins: list[int], diagnosis: Diagnosis
) -> None:
    """Add to a diagnosis what a test shows of the areas that have no conflict so far."""
    areas = np.flatnonzero(~diagnosis.in_conflict())
    if not len(areas):
        return
    verdict = test(_fix_forced_cells(diagnosis).take(areas), margins)
    diagnosis.findings.extend(replace(f, area=int(areas[f.area])) for f in verdict.conflicts)
    cells, their_areas = np.divmod(verdict.forced_to_zero, len(areas))
    diagnosis.forced_to_zero[cells, areas[their_areas]] = True
    diagnosis.is_undecided[areas[list(verdict.undecided)]] = True


def _fix_forced_cells(diagnosis: Diagnosis) -> Problem:
    """The problem with its forced cells fixed at 0, so that a programme is much better behaved.

    An area keeps them if that would put an entry out of reach. It has a conflict, which only those
    cells can prove: an entry with no cell left to move is in no programme.
    """
    problem = diagnosis.problem
    if not diagnosis.forced_to_zero.any():
        return problem
    to_empty = diagnosis.forced_to_zero.copy()
    emptied = problem.emptied(to_empty.reshape(problem.shape))
    in_conflict = [finding.area for finding in unreachable_entries(emptied)]
    if not in_conflict:
        return emptied
    to_empty[:, in_conflict] = False
    return problem.emptied(to_empty.reshape(problem.shape))


def _test_by_flows(problem: Problem, margins: list[int]) -> Verdict:
    """Flows decide up to two margins."""
    from rtm.core.diagnosis.system import System, Verdict, simplest
    from rtm.core.margins import flow

    system = System.build(replace(problem, constraints=problem.margins))
    pairs = combinations(margins, 2) if len(margins) > 1 else [margins]
    verdicts = [flow.examine(problem, system, pair) for pair in pairs]
    return Verdict(
        conflicts=simplest(*(verdict.conflicts for verdict in verdicts)),
        forced_to_zero=np.concatenate([verdict.forced_to_zero for verdict in verdicts]),
    )


def _test_by_programmes(problem: Problem, margins: list[int]) -> Verdict:
    """Linear programmes decide any."""
    from rtm.core.diagnosis import programme
    from rtm.core.diagnosis.system import System

    system = System.build(problem)
    return programme.examine(system.with_rows(np.isin(system.row_margins, margins)))


def _test_suspects(multipliers: list[Floats], problem: Problem, margins: list[int]) -> Verdict:
    """Test only the entries that pull hardest, in a problem with rules that is too large.

    The multipliers of a conflict grow without end, and few entries tell few cells apart.
    """
    from rtm.core.diagnosis import programme
    from rtm.core.diagnosis.system import System

    system = System.build(problem)
    pulls = np.nan_to_num(np.abs(problem.joined(multipliers)), nan=np.inf) * system.rows.exact
    ranks = np.argsort(np.argsort(-pulls, kind="stable"))
    for count in SUSPECTS:
        verdict = programme.examine(system.with_rows(ranks < count))
        if verdict.conflicts or verdict.undecided:
            break
    return verdict


def _sharing_a_classification(problem: Problem, margins: list[int]) -> list[list[int]]:
    """Each set of three margins or more, but not all, that keep one classification.

    If that is the zone, they fall into a block for each zone. Those are quick to test, and a
    conflict in one names only that zone.
    """
    facets = {margin: problem.constraints[margin].sums.facets for margin in margins}
    found = []
    for facet in chain.from_iterable(facets.values()):
        sharing = [margin for margin in margins if facet in facets[margin]]
        if 2 < len(sharing) < len(margins) and sharing not in found:
            found.append(sharing)
    return found
