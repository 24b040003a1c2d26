"""The entries to blame when exact margins disagree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats, ratio
from rtm.core.margins.alignment import members_of
from rtm.core.problem import Problem
from rtm.core.statistics.gross_errors.residuals import (
    GROSS,
    MEDIAN_SIZE,
    MOST_DENSE_ENTRIES,
    ScaledResiduals,
    are_equations,
    first_entries,
    gram_of,
    located,
    middle_and_spread,
)
from rtm.messages.findings import Disagreement
from rtm.messages.slips import slip_between

MOST_SUSPECTS = 3
WEIGHED = 50
"""So many of the likeliest entries are looked at for a slip of the fingers."""
SLIP_EVIDENCE = 12
"""What such a slip is worth, in squared standard errors: odds of about 400 to 1."""
NEARLY_THE_GAP = 0.05
"""An entry closes a gap if freeing it would move it by that, to within this share."""


class Suspicion(NamedTuple):
    margin: int
    entry: int
    value: float
    suggested: float
    slip: str | None


def suspects(problem: Problem, finding: Disagreement) -> list[Suspicion]:
    """The entries of one area which, if freed, would end a disagreement and move the table least.

    Where the movement cannot tell them apart, one that is a slip away from its figure goes first.
    """
    equations = ScaledResiduals(problem, are_equations(problem))
    gap = finding.later_sum - finding.earlier_sum - finding.offset
    sides = _sides(problem, finding)[equations.rows]
    if not len(sides) or _are_on_two_scales(equations, sides):
        return []
    if len(sides) <= MOST_DENSE_ENTRIES:
        changes, gains = _freed_in_turn(equations, gap)
    else:
        changes = sides * gap
        gains = equations.residuals**2 - (equations.residuals + changes / equations.units) ** 2

    suggested = equations.targets + changes
    is_possible = (changes != 0) & (equations.variances == 0)
    if not problem.has_negative_cells:
        subtracts = (problem.matrix[equations.rows] < 0).sum(axis=1) > 0
        is_possible &= (suggested >= 0) | subtracts
    likeliest = np.flatnonzero(is_possible)[np.argsort(-gains[is_possible], kind="stable")]

    noise = (np.median(np.abs(equations.residuals)) / MEDIAN_SIZE) ** 2
    weighed = []
    for row in likeliest[:WEIGHED]:
        value = float(equations.targets[row])
        figure = _drop_noise(suggested[row], max(abs(finding.later_sum), abs(value), abs(gap)))
        slip = slip_between(value, figure)
        suspicion = Suspicion(*located(problem, equations.rows[row]), value, figure, slip)
        weighed.append((gains[row] + bool(slip) * SLIP_EVIDENCE * noise, suspicion))
    weighed.sort(key=lambda pair: -pair[0])
    return [suspicion for _, suspicion in weighed[:MOST_SUSPECTS]]


def _sides(problem: Problem, finding: Disagreement) -> Floats:
    """1 for each entry in the earlier sum and −1 in the later; all 0 if they are of a block."""
    firsts = first_entries(problem)
    sides = np.zeros(firsts[-1])
    for side, entries, sign in zip(finding.entries, members_of(problem, finding), (1, -1)):
        sides[firsts[side.margin] + entries] = sign
    return sides


def _are_on_two_scales(equations: ScaledResiduals, sides: Floats) -> bool:
    """Whether all of one margin is out by a factor, so that no single entry is to blame."""
    ratios = ratio(equations.targets, equations.at_start)
    both = [ratios[(sides == sign) & (equations.at_start != 0)] for sign in (1, -1)]
    if min(map(len, both)) <= 2:
        return False
    (earlier, one_spread), (later, other_spread) = map(middle_and_spread, both)
    allowed = GROSS * (one_spread + other_spread) + tolerances.SAME_SCALE * abs(earlier)
    return abs(later - earlier) > allowed


def _freed_in_turn(equations: ScaledResiduals, gap: float) -> tuple[Floats, Floats]:
    """How far each entry would move, if that closes the gap; and what that would gain.

    With a tiny variance on every entry, to leave a disagreement costs more than any movement.
    """
    softened = equations.variances + tolerances.SUSPECT_VARIANCE
    inverse = np.linalg.inv(gram_of(equations.matrix, softened))
    multipliers = inverse @ equations.residuals
    changes = -multipliers / np.diag(inverse) * equations.units
    closes = np.abs(np.abs(changes / gap) - 1) < NEARLY_THE_GAP
    return closes * np.sign(changes) * abs(gap), multipliers**2 / np.diag(inverse)


def _drop_noise(figure: float, size: float) -> float:
    """A figure without the digits that are only the rounding of sums of some size."""
    return round(float(figure), tolerances.SUGGESTED_DIGITS - int(np.log10(size)))
