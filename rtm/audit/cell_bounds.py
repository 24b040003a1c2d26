"""What each written figure must keep by itself: its bounds, or its start if it is fixed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtm.audit.leeway import NOISE, refuse_any
from rtm.core.arrays import Flags, Floats


class Limit(NamedTuple):
    """A bound that an option gives to every cell."""

    value: float
    is_multiple: bool


@dataclass(frozen=True)
class Reach:
    """The least and the most that each cell may come to. Either may be one number for all."""

    lower: Floats
    upper: Floats

    @staticmethod
    def allowed(start: Floats, lower: Limit | None, upper: Limit | None) -> Reach:
        reach = Reach(np.array(-np.inf), np.array(np.inf))
        for limit, side in ((lower, 1), (upper, -1)):
            if limit:
                bound = limit.value * start if limit.is_multiple else np.array(limit.value)
                # At most twice a negative figure is at least that much.
                is_from_below = np.where(limit.is_multiple and start < 0, -side, side) > 0
                reach = reach.within(
                    np.where(is_from_below, bound, np.nan), np.where(is_from_below, np.nan, bound)
                )
        return reach

    def within(self, lower: Floats | float, upper: Floats | float) -> Reach:
        """With further bounds, of which a NaN is none."""
        return Reach(np.fmax(self.lower, lower), np.fmin(self.upper, upper))

    def fixing(self, is_fixed: Flags, start: Floats) -> Reach:
        if not is_fixed.any():
            return self
        return Reach(np.where(is_fixed, start, self.lower), np.where(is_fixed, start, self.upper))

    def check(
        self, values: Floats, allows_blanks: Flags | bool, name: Callable[[int], str]
    ) -> None:
        if ((values >= self.lower) & (values <= self.upper)).all():
            return
        nearest = np.clip(np.nan_to_num(values), self.lower, self.upper)
        is_near = np.abs(values - nearest) <= NOISE * np.abs(nearest)
        faults = ~is_near & ~(np.isnan(values) & allows_blanks)
        refuse_any(faults, name, values, nearest, wording="and the nearest that it may be is")
