"""The audit of `weight`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtm.audit.cell_bounds import Limit, Reach
from rtm.audit.figure_audit import FigureCheck, Figures
from rtm.audit.meanings import Meanings
from rtm.audit.tallies import Coded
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
    starts: Sequence[Floats]
    """For each column of weights, that of every record or cluster."""
    unit_of_record: Integers
    limits: Sequence[Limit | None]
    """The lower and the upper."""
    allows_blanks: bool


class WeightAudit:
    """It takes the weights area by area."""

    def __init__(self, given: GivenSurvey) -> None:
        self._given = given
        meanings = Meanings([*given.areas, *given.records.dimensions], given.lookups)
        width = len(given.starts)
        self._checks = [FigureCheck(each.figures, meanings, width) for each in given.targets]
        self._columns = [Coded.whole(column) for column in given.records.dimensions]

    def add(self, area: int, records: Integers, weights: Floats) -> None:
        """`weights` are records × columns."""
        given = self._given

        def name(row: int) -> str:
            return f"{given.records.place(records[row])}: its weight"

        units = given.unit_of_record[records]
        for of_units, column in zip(given.starts, weights.T):
            start = of_units[units]
            reach = Reach.allowed(start, *given.limits).fixing(start == 0, start)
            reach.check(column, given.allows_blanks, name)

        in_one_area = np.zeros(len(records), dtype=np.intp)
        columns = [Coded(in_one_area, column.codes[[area]]) for column in given.areas]
        columns += [column._replace(codes=column.codes[records]) for column in self._columns]
        for check, (_, measures) in zip(self._checks, given.targets):
            check.add(columns, weights.T, None if measures is None else measures[records])

    def close(self, conceded: float) -> None:
        """`conceded` is the largest miss of whole weights that the user has been warned of."""
        for check in self._checks:
            check.close(conceded)
