"""The entries that pull hardest in a problem that has an answer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats, Integers, by_area, ratio
from rtm.core.graphs import blocks_of
from rtm.core.problem import Problem
from rtm.core.statistics.gross_errors.residuals import (
    GROSS,
    MEDIAN_SIZE,
    MOST_DENSE_ENTRIES,
    ScaledResiduals,
    are_equations,
    gram_of,
    located,
)

BATCH_CELLS = 500


class Tested(NamedTuple):
    margin: int
    entry: int
    area: int
    z: float


def most_strained(
    problem: Problem, multipliers: list[Floats], areas: Integers, count: int
) -> list[Tested]:
    """The entries of some areas whose multipliers are the most standard errors from 0."""
    tested = []
    for area in _furthest(problem, areas, count):
        of_area = problem.take(np.array([area]))
        pulls = of_area.joined(each[:, [area]] != 0 for each in multipliers)
        equations = ScaledResiduals(of_area, are_equations(of_area) | pulls)
        scores = equations.residuals.copy()
        for rows, _, matrix in blocks_of(equations.matrix, BATCH_CELLS):
            if len(rows) <= MOST_DENSE_ENTRIES:
                gram = gram_of(matrix, equations.variances[rows])
                scores[rows] = _one_after_another(gram, equations.residuals[rows], count)
        for row in np.argsort(-np.abs(scores), kind="stable")[:count]:
            place = located(of_area, equations.rows[row])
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
