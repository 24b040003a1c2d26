"""The level of each series against its own benchmarks, and the correction that closes the gap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtm.core.arrays import Flags, Floats, first_index, is_far, ratio
from rtm.core.codes import sum_by
from rtm.errors import InputError
from rtm.messages.message import setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted
from rtm.model.model import Model
from rtm.model.time_series import TimeSeries

_LARGE_BIAS = 0.1
"""A correction by more than this share shows that the indicators are on another scale."""


@dataclass(frozen=True)
class Bias:
    """Each array has a figure for every series."""

    system: TimeSeries
    has_benchmarks: Flags
    factors: Floats
    constants: Floats
    is_added: Flags
    """Where the variances are equal, a bias is a constant and not a factor."""

    @staticmethod
    def estimate(system: TimeSeries, benchmarks: Model, start: Floats, is_added: Flags) -> Bias:
        """A series' benchmarks are the margin entries that have no other series in them."""
        matrix = benchmarks.matrix
        series = system.own_series(matrix)
        is_own = series >= 0
        targets, aggregates, weights = (
            sum_by(series[is_own], of_rows[is_own], system.count)
            for of_rows in (benchmarks.targets, matrix @ start, matrix.sum(axis=1))
        )
        factors = ratio(targets, aggregates, otherwise=1)
        return Bias(system, weights > 0, factors, ratio(targets - aggregates, weights), is_added)

    @property
    def is_asked_for(self) -> Flags:
        return self.system.settings.bias

    def corrected(self, start: Floats) -> Floats:
        series = self.system.series
        moved = np.where(
            self.is_added[series], start + self.constants[series], start * self.factors[series]
        )
        return np.where(self.is_asked_for[series] & ~self.system.is_absent, moved, start)

    def tell(self, notices: Notices) -> None:
        """Say what the correction does."""
        is_corrected = self.is_asked_for & self.has_benchmarks
        if not is_corrected.any():
            notices.note(setting("bias") + " changes nothing: no series has benchmarks of its own")
        for sizes, action in (
            (self.constants[is_corrected & self.is_added], " adds {extent} to {which}"),
            (self.factors[is_corrected & ~self.is_added], " multiplies {which} by {extent}"),
        ):
            if len(sizes):
                extent = " to ".join(
                    dict.fromkeys(f"{size:.6g}" for size in (sizes.min(), sizes.max()))
                )
                which = counted(len(sizes), "series", "series")
                notices.note(setting("bias") + action.format(extent=extent, which=which))

    def refuse_both_signs(self, start: Floats) -> None:
        """The sum of such a series may nearly cancel, and a ratio to it then means nothing.

        Unless the start sets the level, as it does below ρ = 1, a factor near 1 does no harm.
        """
        series = self.system.series
        has_both = (sum_by(series, start < 0) > 0) & (sum_by(series, start > 0) > 0)
        has_both &= (self.system.settings.dentons_rho < 1) | is_far(self.factors)
        is_multiplied = self.is_asked_for & self.has_benchmarks & ~self.is_added
        mixed = first_index((has_both | (self.factors < 0)) & is_multiplied)
        if mixed is not None:
            raise InputError(
                setting("bias") + f" cannot multiply {self.system.name(mixed)}, whose figures and "
                "benchmarks have both signs",
                "add a constant instead, with " + setting("variance", "equal"),
                "leave it out",
            )

    def warn_if_some_lag(self, is_linked: Flags, notices: Notices) -> None:
        """A series without benchmarks keeps its level, and pulls at those that it is linked to."""
        is_linked = is_linked & self.is_asked_for & (self.system.settings.dentons_rho < 1)
        series = first_index(is_linked & ~self.has_benchmarks)
        shifts = np.abs(self.factors[is_linked & self.has_benchmarks] - 1)
        if series is not None and len(shifts) and np.median(shifts) > _LARGE_BIAS:
            notices.warn(
                setting("bias") + f" does not correct {self.system.name(series)}, which has no "
                "benchmarks of its own, and may hold the other series back",
                "give it benchmarks",
            )

    def judge_levels(self, notices: Notices) -> None:
        """Under ρ < 1 a series goes back to its start wherever it has no benchmark."""
        rho = self.system.settings.dentons_rho
        is_drawn_back = (rho > 0) & (rho < 1) & ~self.is_asked_for
        are_far = is_far(self.factors) & (self.factors > 0) & is_drawn_back
        if (series := first_index(are_far)) is None:
            return
        fact = (
            f"the benchmarks of {self.system.name(series)} are {self.factors[series]:.3g} "
            "times its start, to which it is drawn back at its ends"
        )
        if others := np.count_nonzero(are_far) - 1:
            fact += f" (and {others:,} more like this)"
        are_in_another_unit = are_far[self.has_benchmarks & is_drawn_back].all()
        if are_in_another_unit:
            raise InputError(fact, "give " + setting("bias", True), setting("rho", "1"))
        notices.warn(fact, "bring each series to its benchmarks with " + setting("bias", True))
