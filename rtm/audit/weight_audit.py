"""The audit of `weight`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rtm.audit.cell_bounds import Limit, Reach
from rtm.audit.figure_audit import FigureCheck, Figures
from rtm.audit.leeway import Leeway
from rtm.audit.meanings import Meanings
from rtm.audit.rule_audit import WrittenTable, check_rules
from rtm.audit.tallies import Coded, join_columns
from rtm.core.arrays import Floats, Integers
from rtm.rules.syntax import Rule, Selector
from rtm.tables.labels import Dimension
from rtm.tables.table import Table

_LINES_AT_ONCE = 1 << 18


class Measured(NamedTuple):
    """A target, and what each record counts for in it if that is not 1."""

    figures: Figures
    measures: Floats | None
    condition: Sequence[Selector] = ()
    """What a record must meet to count at all."""


@dataclass(frozen=True, kw_only=True)
class GivenSurvey:
    records: Table
    areas: Sequence[Dimension]
    """The labels of those that are added."""
    meanings: Meanings
    """Without columns."""
    rules: Sequence[Rule]
    leeway_of_rules: Leeway
    leeway_of_sums: Leeway
    """That of a rule which fixes one sum, and so may be brought into line with a target."""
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
        of_records = replace(given.meanings, columns=given.records.dimensions)
        of_records, self._columns = join_columns(
            of_records, list(map(Coded.whole, of_records.columns))
        )
        self._meanings = replace(of_records, columns=[*given.areas, *of_records.columns])
        width = len(given.starts)
        self._checks = [FigureCheck(each.figures, self._meanings, width) for each in given.targets]
        records = WrittenTable(of_records, given.records.values)
        self._measures = [_measures_of(target, records) for target in given.targets]
        self._written: list[tuple[Integers, Integers, Floats]] = []
        """The area, the record and the weights of each line. They are kept only for rules."""
        self._waiting: list[tuple[Integers, Integers, Floats]] = []
        """The same for the latest areas, which are summed together."""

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

        self._waiting.append((np.full(len(records), area), records, weights))
        if given.rules:
            self._written.append(self._waiting[-1])
        if len(self._waiting) * len(records) >= _LINES_AT_ONCE:
            self._tally()

    def _tally(self) -> None:
        if not self._waiting:
            return
        areas, records, weights = map(np.concatenate, zip(*self._waiting))
        self._waiting = []
        if not (is_weighed := weights.any(axis=1)).all():  # whole weights in zones are mostly 0
            areas, records, weights = areas[is_weighed], records[is_weighed], weights[is_weighed]
        distinct, of_lines = np.unique(areas, return_inverse=True)
        columns = [Coded(of_lines, column.codes[distinct]) for column in self._given.areas]
        columns += [column._replace(codes=column.codes[records]) for column in self._columns]
        for check, measures in zip(self._checks, self._measures):
            check.add(columns, weights.T, None if measures is None else measures[records])

    def close(self, conceded: float) -> None:
        """`conceded` is the largest miss of whole weights that the user has been warned of."""
        self._tally()
        for check in self._checks:
            check.close(conceded)
        if not self._written:
            return
        given = self._given
        areas, records, weights = map(np.concatenate, zip(*self._written))
        lines = [areas] * len(given.areas) + [records] * len(self._columns)
        columns = [column.take(at) for column, at in zip(self._meanings.columns, lines)]
        leeways = [
            replace(each, amount=each.amount + conceded)
            for each in (given.leeway_of_rules, given.leeway_of_sums)
        ]
        for values in weights.T:
            table = WrittenTable(replace(self._meanings, columns=columns), values)
            tables = {term.table.text: table for rule in given.rules for term in rule.terms}
            check_rules(given.rules, tables, *leeways)


def _measures_of(target: Measured, records: WrittenTable) -> Floats | None:
    if not target.condition:
        return target.measures
    is_counted = np.zeros(len(records.values))
    is_counted[records.selected(target.condition)[0]] = 1
    return is_counted if target.measures is None else is_counted * target.measures
