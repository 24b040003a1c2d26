"""The cheapest test: each entry by itself, against the least and the most that its cells give."""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats
from rtm.core.problem import Constraint, Problem
from rtm.core.selection import largest
from rtm.messages.findings import EntryOutOfReach, Finding, SomeEntries


@np.errstate(invalid="ignore")
def unreachable_entries(problem: Problem) -> list[Finding]:
    """Findings for the exact entries that their own cells cannot meet, in all areas at once."""
    low, high = problem.reach()
    findings = []
    for margin, constraint in enumerate(problem.constraints):
        findings += _unreachable_in_margin(margin, constraint, low, high)
    return findings


def _unreachable_in_margin(
    margin: int, constraint: Constraint, low: Floats, high: Floats
) -> list[Finding]:
    targets = constraint.targets
    nearest = np.clip(targets, *constraint.sums.extremes(low, high))
    misses = np.abs(constraint.unmet(targets - nearest))
    sizes = np.maximum(np.abs(targets), np.abs(nearest))
    if not constraint.sums.is_partition:  # its terms may cancel
        sizes = sizes + constraint.sums.absolute.add(np.abs(np.clip(0, low, high)))
    doubt = tolerances.CERTAIN_PROOF * sizes

    def describe(entry: int, area: int) -> Finding:
        return EntryOutOfReach(
            area=area,
            entry=SomeEntries(margin, (entry,), total=1),
            target=float(targets[entry, area]),
            nearest=float(nearest[entry, area]),
        )

    return largest(constraint.exact & (misses > doubt), misses, describe, every_area=True)
