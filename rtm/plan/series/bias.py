"""The level of each series against its own benchmarks, and the correction that closes the gap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtm.core.arrays import Flags, Floats, first_index, ratio
from rtm.core.codes import sum_by
from rtm.messages.message import setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted
from rtm.model.model import Model
from rtm.model.time_series import TimeSeries
from rtm.plan.scale import is_far

_LARGE_BIAS = 0.1
"""A correction by more than this share shows that the indicators are on another scale."""


@dataclass(frozen=True)
class Bias:
    """Each array has a figure for every series."""

    system: TimeSeries
    has_benchmarks: Flags
    factors: Floats
    constants: Floats

    @staticmethod
    def estimate(system: TimeSeries, benchmarks: Model, start: Floats) -> Bias:
        """A series' benchmarks are the margin entries that have no other series in them."""
        matrix = benchmarks.matrix
        series = system.own_series(matrix)
        is_own = series >= 0
        targets, aggregates, weights = (
            sum_by(series[is_own], of_rows[is_own], system.count)
            for of_rows in (benchmarks.targets, matrix @ start, matrix.sum(axis=1))
        )
        factors = ratio(targets, aggregates, otherwise=1)
        return Bias(system, weights > 0, factors, ratio(targets - aggregates, weights))

    def corrected(self, start: Floats, is_additive: bool) -> Floats:
        series = self.system.series
        moved = start + self.constants[series] if is_additive else start * self.factors[series]
        return np.where(self.system.is_absent, 0, moved)

    def tell(self, is_additive: bool, notices: Notices) -> None:
        """Say what the correction does."""
        sizes = (self.constants if is_additive else self.factors)[self.has_benchmarks]
        if not len(sizes):
            notices.note(setting("bias") + " changes nothing: no series has benchmarks of its own")
            return
        extent = " to ".join(dict.fromkeys(f"{size:.6g}" for size in (sizes.min(), sizes.max())))
        which = counted(len(sizes), "series", "series")
        action = f"adds {extent} to {which}" if is_additive else f"multiplies {which} by {extent}"
        notices.note(setting("bias") + f" {action}")

        turned = None if is_additive else first_index(self.factors < 0)
        if turned is not None:
            notices.warn(
                setting("bias") + f" changes every sign in {self.system.name(turned)}",
                "add a constant instead, with " + setting("variance", "equal"),
            )

    def warn_if_some_lag(self, is_linked: Flags, notices: Notices) -> None:
        """A series without benchmarks keeps its level, and pulls at those that it is linked to."""
        series = first_index(is_linked & ~self.has_benchmarks)
        shifts = np.abs(self.factors[is_linked & self.has_benchmarks] - 1)
        if series is not None and len(shifts) and np.median(shifts) > _LARGE_BIAS:
            notices.warn(
                setting("bias") + f" does not correct {self.system.name(series)}, which has no "
                "benchmarks of its own, and may hold the other series back",
                "give it benchmarks",
            )

    def warn_if_far(self, notices: Notices) -> None:
        """Under ρ < 1 a series goes back to its start wherever it has no benchmark."""
        series = first_index(is_far(self.factors) & (self.factors > 0))
        if series is not None:
            notices.warn(
                f"the benchmarks of {self.system.name(series)} are {self.factors[series]:.3g} "
                "times its start, to which it is drawn back at its ends",
                "if it is an index or in another unit, give " + setting("bias", True),
            )
