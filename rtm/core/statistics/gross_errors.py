"""Which entry is probably wrong, by the measurement test of Mah and Tamhane (1982).

Under least squares the multipliers are λ = H⁺r, where r = z − Aa and H = AWAᵀ + V, and their
covariance is H⁺. To free entry e would lower the distance by λₑ²/H⁺ₑₑ, the square of its multiplier
over its standard error, and move its sum by −λₑ/H⁺ₑₑ. So one inverse tests every entry. All methods
agree with least squares to first order, so this serves for each; it ignores bounds.

Mah, R. S. H. and Tamhane, A. C. (1982), Detection of gross errors in process data. AIChE J. 28.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, Integers, by_area, ratio
from rtm.core.graphs import blocks_of
from rtm.core.margins.agreement import members_of
from rtm.core.problem import Problem
from rtm.messages.findings import Disagreement
from rtm.messages.slips import slip_between

MOST_DENSE_ENTRIES = 1500
"""With more, H is taken for its diagonal, which it then nearly is."""
BATCH_CELLS = 500
MEDIAN_SIZE = 0.6745
"""That of a standard normal variable."""

MOST_SUSPECTS = 3
WEIGHED = 50
"""So many of the likeliest entries are looked at for a slip of the fingers."""
SLIP_EVIDENCE = 12
"""What such a slip is worth, in squared standard errors: odds of about 400 to 1."""
NEARLY_THE_GAP = 0.05
"""An entry closes a gap if freeing it would move it by that, to within this share."""
GROSS = 3
"""An entry or a factor stands out if it is so many times the usual size."""


class Suspicion(NamedTuple):
    margin: int
    entry: int
    value: float
    suggested: float
    slip: str | None


class Tested(NamedTuple):
    margin: int
    entry: int
    area: int
    z: float


class _Equations:
    """Some entries of one area, each divided by the root of its diagonal in H."""

    def __init__(self, problem: Problem, is_used: Flags) -> None:
        constraints = problem.constraints
        of_cells = problem.whole(problem.variances * ~problem.fixed).ravel()
        of_entries = problem.joined(constraint.variances for constraint in constraints)
        diagonal = problem.squares @ of_cells + of_entries
        self.rows = np.flatnonzero(is_used & (diagonal > 0))
        self.units = np.sqrt(diagonal[self.rows])
        self.targets = problem.joined(constraint.targets for constraint in constraints)[self.rows]
        self.variances = of_entries[self.rows] / self.units**2

        matrix = problem.matrix[self.rows]
        self.at_start = matrix @ problem.whole(problem.start).ravel()
        self.residuals = (
            self.targets - _growth(self.targets, self.at_start) * self.at_start
        ) / self.units
        scaled = sparse.diags_array(1 / self.units) @ matrix @ sparse.diags_array(np.sqrt(of_cells))
        self.matrix = sparse.csr_array(scaled)


def _middle_and_spread(ratios: Floats) -> tuple[float, float]:
    middle = float(np.median(ratios))
    return middle, float(np.median(np.abs(ratios - middle)))


def _growth(targets: Floats, at_start: Floats) -> float:
    """The factor by which most entries exceed their cells, if they plainly share one; else 1.

    It is no error of any entry that a table is a sample, or last year's.
    """
    is_plain = targets * at_start > 0
    if is_plain.sum() <= max(2, len(targets) / 2):
        return 1.0
    middle, spread = _middle_and_spread(targets[is_plain] / at_start[is_plain])
    return middle if abs(middle - 1) > spread else 1.0


def _gram(matrix: sparse.csr_array | sparse.csc_array, variances: Floats) -> Floats:
    return np.asarray((matrix @ matrix.T).toarray() + np.diag(variances))


def _located(problem: Problem, row: int) -> tuple[int, int]:
    firsts = _firsts(problem)
    margin = int(np.searchsorted(firsts, row, "right")) - 1
    return margin, int(row - firsts[margin])


def _firsts(problem: Problem) -> Integers:
    return np.cumsum([0, *(constraint.sums.size for constraint in problem.constraints)])


# Exact margins that disagree


def suspects(problem: Problem, finding: Disagreement) -> list[Suspicion]:
    """The entries of one area which, if freed, would end a disagreement and move the table least.

    Where the movement cannot tell them apart, one that is a slip away from its figure goes first.
    """
    constraints = problem.constraints
    equations = _Equations(problem, problem.joined(c.given & (c.senses == 0) for c in constraints))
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
        figure = _without_noise(suggested[row], max(abs(finding.later_sum), abs(value), abs(gap)))
        slip = slip_between(value, figure)
        suspicion = Suspicion(*_located(problem, equations.rows[row]), value, figure, slip)
        weighed.append((gains[row] + bool(slip) * SLIP_EVIDENCE * noise, suspicion))
    weighed.sort(key=lambda pair: -pair[0])
    return [suspicion for _, suspicion in weighed[:MOST_SUSPECTS]]


def _sides(problem: Problem, finding: Disagreement) -> Floats:
    """For all entries, 1 in the earlier sum and −1 in the later. Those of a block are not known."""
    firsts = _firsts(problem)
    sides = np.zeros(firsts[-1])
    for side, entries, sign in zip(finding.entries, members_of(problem, finding), (1, -1)):
        sides[firsts[side.margin] + entries] = sign
    return sides


def _are_on_two_scales(equations: _Equations, sides: Floats) -> bool:
    """Whether all of one margin is out by a factor, so that no single entry is to blame."""
    ratios = ratio(equations.targets, equations.at_start)
    both = [ratios[(sides == sign) & (equations.at_start != 0)] for sign in (1, -1)]
    if min(map(len, both)) <= 2:
        return False
    (earlier, one_spread), (later, other_spread) = map(_middle_and_spread, both)
    return abs(later - earlier) > GROSS * (one_spread + other_spread) + tolerances.SAME_SCALE * abs(
        earlier
    )


def _freed_in_turn(equations: _Equations, gap: float) -> tuple[Floats, Floats]:
    """How far each entry would move, if that closes the gap; and what that would gain.

    With a tiny variance on every entry, to leave a disagreement costs more than any movement.
    """
    softened = equations.variances + tolerances.SUSPECT_VARIANCE
    inverse = np.linalg.inv(_gram(equations.matrix, softened))
    multipliers = inverse @ equations.residuals
    changes = -multipliers / np.diag(inverse) * equations.units
    closes = np.abs(np.abs(changes / gap) - 1) < NEARLY_THE_GAP
    return closes * np.sign(changes) * abs(gap), multipliers**2 / np.diag(inverse)


def _without_noise(figure: float, size: float) -> float:
    """A figure without the digits that are only the rounding of sums of some size."""
    return round(float(figure), tolerances.SUGGESTED_DIGITS - int(np.log10(size)))


# A problem that has an answer


def most_strained(
    problem: Problem, multipliers: list[Floats], areas: Integers, count: int
) -> list[Tested]:
    """The entries of some areas whose multipliers are the most standard errors from 0."""
    tested = []
    for area in _furthest(problem, areas, count):
        of_area = problem.take(np.array([area]))
        pulls = of_area.joined(each[:, [area]] != 0 for each in multipliers)
        is_equation = of_area.joined(c.given & (c.senses == 0) for c in of_area.constraints)
        equations = _Equations(of_area, is_equation | pulls)
        scores = equations.residuals.copy()
        for rows, _, matrix in blocks_of(equations.matrix, BATCH_CELLS):
            if len(rows) <= MOST_DENSE_ENTRIES:
                gram = _gram(matrix, equations.variances[rows])
                scores[rows] = _one_after_another(gram, equations.residuals[rows], count)
        for row in np.argsort(-np.abs(scores), kind="stable")[:count]:
            place = _located(of_area, equations.rows[row])
            tested.append(Tested(*place, int(area), float(scores[row])))
    return sorted(tested, key=lambda each: -abs(each.z))[:count]


@np.errstate(invalid="ignore")
def _furthest(problem: Problem, areas: Integers, count: int) -> Integers:
    """The areas with the entries that start furthest from their targets, beyond a common growth."""
    if len(areas) <= count:
        return areas
    furthest = np.zeros(problem.areas)
    for constraint in problem.constraints:
        at_start = constraint.sums.add(problem.start)
        growth = ratio(np.nansum(constraint.targets, axis=0), at_start.sum(axis=0), otherwise=1)
        growth = np.where(constraint.sums.size > 1, growth, 1)
        deviations = np.sqrt(constraint.sums.add(problem.variances) + constraint.variances)
        distances = ratio(np.abs(constraint.targets - growth * at_start), deviations)
        furthest = np.fmax(furthest, np.fmax.reduce(by_area(distances), axis=0))
    return np.sort(areas[np.argsort(-furthest[areas], kind="stable")[:count]])


def _one_after_another(gram: Floats, residuals: Floats, most: int) -> Floats:
    """Each multiplier over its standard error, with any gross errors freed before the rest.

    One wrong figure also pulls on all the entries that share cells with it.
    """
    inverse = np.asarray(np.linalg.pinv(gram, tolerances.RANK_EIGENVALUE, hermitian=True), float)
    least = tolerances.RANK_EIGENVALUE * np.diag(inverse)

    def scores_under(inverse: Floats) -> Floats:
        variances = np.where(np.diag(inverse) > least, np.diag(inverse), 0)
        return ratio(inverse @ residuals, np.sqrt(variances))

    scores = scores_under(inverse)
    found: dict[int, float] = {}
    while len(found) < most and np.abs(scores).max() > GROSS:
        worst = int(np.abs(scores).argmax())
        freed = inverse - np.outer(inverse[worst], inverse[worst]) / inverse[worst, worst]
        without_it = scores_under(freed)
        if abs(scores[worst]) <= GROSS * np.median(np.abs(without_it)) / MEDIAN_SIZE:
            break
        found[worst] = scores[worst]
        inverse = freed
        scores = without_it
    scores[list(found)] = list(found.values())
    return scores
