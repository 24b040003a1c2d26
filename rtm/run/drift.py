"""Rounding turns like areas all the same way, which can ruin a category's sum over the areas."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from rtm.core.arrays import Floats, Integers, by_area
from rtm.core.codes import sum_by
from rtm.messages.message import Placeholder, setting
from rtm.messages.notices import Notices
from rtm.plan.chunks import Chunk, Plan
from rtm.run.sinks import Extractor
from rtm.run.solving import ChunkResult

STANDARD_ERRORS = 5
"""A drift gets a warning if rounding by chance would hardly ever give one so large,"""
LEAST_SHARE = 0.01
"""and it is more than this share of the sum,"""
LEAST_UNITS = 3
"""and more than so many units."""


class Drift:
    """The sink that sums each category over the areas, before and after rounding."""

    def __init__(self, plan: Plan[Any], decimals: int) -> None:
        self._names = plan.category_names()
        self._unit = 10.0**-decimals
        self._sums = np.zeros((3, len(self._names)))

    def extractor(self, chunk: Chunk) -> Extractor:
        return partial(_sums_of, chunk.categories(), len(self._names), self._unit)

    def add(self, _chunk: Chunk, sums: Floats) -> None:
        self._sums += sums

    def tell(self, notices: Notices) -> None:
        """Warn of the category that has drifted most, if it is far."""
        before, after, variances = self._sums
        drifts = np.abs(after - before)
        allowed = np.maximum(STANDARD_ERRORS * np.sqrt(variances), LEAST_SHARE * np.abs(before))
        is_far = drifts > np.maximum(allowed, LEAST_UNITS * self._unit)
        if is_far.any():
            worst = int(np.argmax(drifts * is_far))
            notices.warn(
                f"rounding turns like areas the same way, and so takes {self._names[worst]} "
                f"from {before[worst]:.6g} to {after[worst]:.6g} in all",
                "round by chance with " + setting("seed", Placeholder("N")),
            )


def _sums_of(categories: list[Integers], count: int, unit: float, result: ChunkResult) -> Floats:
    """For each category, its sum before and after, and the variance of rounding it by chance."""
    after = by_area(result.cells)
    has_result = ~np.isnan(after)
    before = by_area(result.answer.solution.cells)[has_result]
    moves = np.abs(after[has_result] - before)
    figures = [before, after[has_result], np.abs(moves * (unit - moves))]

    sums = np.zeros((len(figures), count))
    for codes in categories:
        of_cells = np.broadcast_to(codes, after.shape)[has_result]
        sums += [sum_by(of_cells, each, count) for each in figures]
    return sums
