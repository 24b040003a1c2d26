"""Series that sums link to each other, and whose settings must therefore be comparable."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtm.core.arrays import Flags, Floats, Integers, first_index, ratio
from rtm.core.codes import first_of_each, sum_by
from rtm.errors import InputError
from rtm.messages.prose import listing
from rtm.model.model import Model
from rtm.model.time_series import TimeSeries
from rtm.plan.options import VARIANCE_POWERS


@dataclass(frozen=True)
class LinkedSeries:
    """Its arrays have an item for each series. One that cannot move counts as linked to none."""

    system: TimeSeries
    model: Model
    can_move: Flags

    @cached_property
    def groups(self) -> Integers:
        with_targets = self.model.matrix[np.flatnonzero(~np.isnan(self.model.targets))]
        groups = self.system.linked_by(with_targets)
        return np.where(self.can_move, groups, len(groups) + np.arange(len(groups)))

    @property
    def is_linked(self) -> Flags:
        return np.asarray(np.bincount(self.groups)[self.groups] > 1)

    @property
    def _leaders(self) -> Integers:
        return first_of_each(self.groups, 2 * len(self.groups))[self.groups]

    def refuse_unlike_rho(self) -> None:
        rho = self.system.settings.dentons_rho
        if np.ptp(rho) and (odd := first_index(rho != rho[self._leaders])) is not None:
            names = [
                f"{self.system.name(each)} has {rho[each]:g}" for each in (self._leaders[odd], odd)
            ]
            raise InputError(
                f"series that are linked must share Denton's rho, but {listing(names)}",
                "give them one rho, which must be 1 beside a regression",
            )

    def variances(self, rules: NDArray[Any], start: Floats) -> Floats:
        """Of the cells, by the rule or number of each series.

        Where linked series differ in that, each has the mean variance that `squared` would give it.
        """
        series = self.system.series
        numbers = np.array([1 if isinstance(rule, str) else rule for rule in rules])
        by_rule = numbers[series] * np.abs(start) ** powers_of(rules)[series]
        is_mixed = np.isin(self.groups, self.groups[rules != rules[self._leaders]])
        squares, sums = (
            sum_by(series, each * ~self.system.is_absent) for each in (start**2, by_rule)
        )
        return np.asarray(
            by_rule * np.where(is_mixed & (squares > 0), ratio(squares, sums), 1)[series]
        )


def powers_of(rules: NDArray[Any]) -> Floats:
    return np.array([VARIANCE_POWERS.get(rule, 0) for rule in rules], dtype=float)
