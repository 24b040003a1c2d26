"""What deserves a word about a table that is verified."""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import by_area
from rtm.core.engine.answer import Answer
from rtm.core.selection import cell_findings, largest
from rtm.messages.findings import CellFinding, ChangedSign, Finding, SomeEntries, Strained


def negative_cells(answer: Answer, kind: type[CellFinding]) -> list[Finding]:
    """Findings for the cells that turned negative, in a table that had no such cell."""
    problem = answer.problem
    if problem.distance.keeps_signs or problem.has_negative_cells:
        return []
    cells = by_area(answer.solution.cells)
    if cells.min(initial=0) >= 0:
        return []
    # A cell that should be zero comes out as rounding noise, of either sign.
    noise = tolerances.NEGATIVE_NOISE * by_area(problem.start).max(axis=0)
    return cell_findings(kind, cells < -noise, cells)


def changed_signs(answer: Answer) -> list[Finding]:
    """Findings for the cells that crossed zero, in a table that had cells of both signs."""
    problem = answer.problem
    if problem.distance.keeps_signs or not problem.has_negative_cells:
        return []
    cells = by_area(answer.solution.cells)
    start = by_area(problem.start)
    has_crossed = cells * np.sign(start) < -tolerances.NEGATIVE_NOISE * np.abs(start)
    return cell_findings(ChangedSign, has_crossed, cells)


def drifted_levels(answer: Answer) -> list[Finding]:
    """A finding for the series whose levels rest on little, under Denton's method."""
    problem = answer.problem
    if not (problem.movement and problem.movement.leaves_levels_free and answer.solved.all()):
        return []
    from rtm.core.series import levels  # which imports scipy

    return levels.drifted_levels(problem, answer.solution.cells)


def strained_estimates(answer: Answer) -> list[Finding]:
    """Estimated entries that end far from their targets: a conflict absorbed, not resolved."""
    findings = []
    for margin, constraint in enumerate(answer.problem.constraints):
        if constraint.variances.any():
            findings += _strained_entries(answer, margin)
    return findings


def _strained_entries(answer: Answer, margin: int) -> list[Finding]:
    constraint = answer.problem.constraints[margin]
    multipliers = answer.solution.multipliers[margin]
    # An entry ends at z − vλ, which is |λ|·√v standard errors from z.
    ends = constraint.targets - constraint.variances * multipliers
    strains = np.abs(multipliers) * np.sqrt(constraint.variances)

    def describe(entry: int, area: int) -> Finding:
        return Strained(
            area=area,
            entry=SomeEntries(margin, (entry,), total=1),
            target=float(constraint.targets[entry, area]),
            end=float(ends[entry, area]),
            standard_errors=float(strains[entry, area]),
        )

    is_strained = (strains > tolerances.STRAINED_ESTIMATE) & answer.solved
    return largest(is_strained, strains, describe, every_area=False)
