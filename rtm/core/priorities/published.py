"""Whether the figures of a published table are the rounding of any table that adds up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtm.core.arrays import Flags, ratio
from rtm.core.distances import METHODS
from rtm.core.priorities import settle
from rtm.core.problem import Problem, Published
from rtm.messages.findings import BeyondRounding, Finding, SomeEntries

AT_THE_EDGE = 1 + 1e-4
"""Figures that are out by just what rounding allows are to pass."""


def find_beyond_rounding(problem: Problem, rounding: Published, is_settled: Flags) -> list[Finding]:
    """The worst total of each area whose figures are not."""
    is_wrong = ~(is_settled & settle(_unrounded(problem, rounding)).is_settled)
    if not is_wrong.any():
        return []

    unlimited = (replace(each, allowances=np.full((1, 1), np.inf)) for each in problem.constraints)
    nearest = settle(replace(problem, constraints=tuple(unlimited)))
    shape = nearest.targets.shape
    given = problem.joined(each.targets for each in problem.constraints).reshape(shape)
    allowances = problem.joined(each.allowances for each in problem.constraints).reshape(shape)
    strains = np.nan_to_num(ratio(np.abs(nearest.targets - given), allowances))
    firsts = np.cumsum([0, *(each.sums.size for each in problem.constraints)])
    findings: list[Finding] = []
    for area in np.flatnonzero(is_wrong & nearest.is_settled).tolist():
        row = int(strains[:, area].argmax())
        margin = int(np.searchsorted(firsts, row, side="right")) - 1
        entry = SomeEntries(margin, (row - int(firsts[margin]),), total=1)
        target, end = float(given[row, area]), float(nearest.targets[row, area])
        findings.append(
            BeyondRounding(area=area, size=abs(end - target), entry=entry, target=target, end=end)
        )
    return findings


def _unrounded(problem: Problem, rounding: Published) -> Problem:
    """The problem in which every published figure may move as far as its rounding allows."""
    low, high = problem.reach()
    play = np.where(problem.fixed, rounding.of_cells, 0)
    of_totals = rounding.of_totals * AT_THE_EDGE
    constraints = tuple(
        replace(each, allowances=np.where(np.isinf(each.allowances), np.inf, of_totals))
        for each in problem.constraints
    )
    return replace(
        problem,
        distance=METHODS["ls"],
        variances=np.ones_like(play),
        lower=low - play,
        upper=high + play,
        constraints=constraints,
    )
