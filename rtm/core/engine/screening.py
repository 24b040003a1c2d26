"""What can be seen in a problem before it is solved."""

from __future__ import annotations

import numpy as np

from rtm.core.arrays import Flags, by_area
from rtm.core.problem import Constraint, Problem
from rtm.core.selection import cell_findings
from rtm.messages.findings import (
    CellOutOfReach,
    CrossedBounds,
    Emptied,
    Finding,
    NegativeStart,
    Unfitted,
)


def wrong_input(problem: Problem) -> list[Finding]:
    """Cells for which the problem is not defined."""
    return (
        _negative_starts(problem)
        or _crossed_bounds(problem)
        or _unfitted_series(problem)
        or _loose_levels(problem)
    )


def _unfitted_series(problem: Problem) -> list[Finding]:
    if not problem.movement or (flags := problem.movement.is_unfitted) is None:
        return []
    return cell_findings(Unfitted, flags[:, None], flags[:, None].astype(float))


def _loose_levels(problem: Problem) -> list[Finding]:
    if not (problem.movement and problem.movement.leaves_levels_free):
        return []
    from rtm.core.series.levels import loose_levels  # which imports scipy

    return loose_levels(problem)


def _negative_starts(problem: Problem) -> list[Finding]:
    if problem.distance.takes_negative_cells or not problem.has_negative_cells:
        return []
    start = problem.whole(problem.start)
    return cell_findings(NegativeStart, start < 0, start)


def _crossed_bounds(problem: Problem) -> list[Finding]:
    if problem.lower is None or problem.upper is None or (problem.lower <= problem.upper).all():
        return []
    lower = problem.whole(problem.lower)
    upper = problem.whole(problem.upper)
    return cell_findings(CrossedBounds, lower > upper, lower, upper=upper)


def cells_out_of_reach(problem: Problem) -> list[Finding]:
    """Cells whose bounds allow no value that they can take."""
    if not problem.is_bounded:
        return []
    low, high = problem.reach()
    has_no_room = low > high
    if not has_no_room.any():
        return []
    return cell_findings(CellOutOfReach, problem.whole(has_no_room), problem.whole(problem.start))


def empty_zero_sums(problem: Problem) -> tuple[Problem, list[Finding]]:
    """The problem with the cells of each zero sum fixed at 0, and the findings that say so.

    Cells of one sign, which they keep, can sum to zero only by all being zero. No finite multiplier
    gives that, so a solver would never get there.
    """
    has_zero_target = not all(constraint.targets.all() for constraint in problem.constraints)
    if not (problem.distance.keeps_signs and has_zero_target):
        return problem, []

    to_empty = np.zeros(problem.shape, dtype=bool)
    for constraint in problem.constraints:
        zero_sums = constraint.exact & (constraint.targets == 0)
        if not constraint.sums.is_partition:
            to_empty |= _cells_in_rules_of_one_sign(problem, constraint, zero_sums)
            continue
        if problem.has_negative_cells:
            has_negatives = constraint.sums.add(problem.start < 0) > 0
            has_positives = constraint.sums.add(problem.start > 0) > 0
            zero_sums &= ~(has_negatives & has_positives)
        to_empty |= constraint.sums.spread(zero_sums)
    to_empty &= ~problem.fixed

    if not to_empty.any():
        return problem, []
    findings = cell_findings(Emptied, by_area(to_empty), problem.whole(problem.start))
    return problem.emptied(to_empty), findings


def _cells_in_rules_of_one_sign(problem: Problem, rules: Constraint, zero_sums: Flags) -> Flags:
    """The cells of the rules whose terms cannot cancel, and whose sum may not pass 0."""
    low = np.where(problem.start < 0, -1.0, 0)
    high = np.where(problem.start > 0, 1.0, 0)
    least, most = rules.sums.extremes(low, high)
    is_held = ((least == 0) & (rules.senses <= 0)) | ((most == 0) & (rules.senses >= 0))
    return np.asarray(rules.sums.absolute.spread(1.0 * (zero_sums & is_held)) > 0)
