"""The audit of `weight`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtm.audit.cells import Reach
from rtm.audit.figures import FigureCheck, Figures
from rtm.audit.labels import Meanings
from rtm.audit.sums import Coded
from rtm.core.arrays import Floats, Integers
from rtm.tables.labels import Dimension
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table


class Measured(NamedTuple):
    """A target, and what each record counts for in it if that is not 1."""

    figures: Figures
    measures: Floats | None


@dataclass(frozen=True, kw_only=True)
class GivenSurvey:
    records: Table
    areas: Sequence[Dimension]
    """The labels of those that are added."""
    lookups: Lookups
    targets: Sequence[Measured]
    reaches: Sequence[Reach]
    """For each column of weights."""
    allows_blanks: bool


class WeightAudit:
    """It takes the weights area by area."""

    def __init__(self, given: GivenSurvey) -> None:
        self._given = given
        meanings = Meanings([*given.areas, *given.records.dimensions], given.lookups)
        width = len(given.reaches)
        self._checks = [FigureCheck(each.figures, meanings, width) for each in given.targets]
        self._columns = [Coded.whole(column) for column in given.records.dimensions]

    def add(self, area: int, records: Integers, weights: Floats) -> None:
        """`weights` are records × columns."""
        given = self._given

        def name(row: int) -> str:
            return f"{given.records.place(records[row])}: its weight"

        for reach, column in zip(given.reaches, weights.T):
            reach.take(records).check(column, given.allows_blanks, name)

        in_one_area = np.zeros(len(records), dtype=np.intp)
        columns = [Coded(in_one_area, column.codes[[area]]) for column in given.areas]
        columns += [column._replace(codes=column.codes[records]) for column in self._columns]
        for check, (_, measures) in zip(self._checks, given.targets):
            check.add(columns, weights.T if measures is None else weights.T * measures[records])

    def close(self, conceded: float) -> None:
        """`conceded` is the largest miss of whole weights that the user has been warned of."""
        for check in self._checks:
            check.close(conceded)
