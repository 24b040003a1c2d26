"""Layers: rows that add up as a margin's entries do, whatever stated them.

A margin is one layer, and subtotals have one for each level. Rules that each fix a plain sum make
layers too. Two layers must agree wherever they sum the same cells.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtm.core.arrays import Floats, Integers
from rtm.core.codes import Groups, combine
from rtm.model.model import Model, joined_alike
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, StatementKind
from rtm.tables.table import FREE, Table


@dataclass(frozen=True, eq=False)
class Layer:
    statement: Statement
    """With only the layer's rows."""
    rows: Integers
    """Their numbers in the model."""

    @property
    def table(self) -> StartingTable:
        return self.statement.terms[0].table

    @cached_property
    def weights(self) -> Floats:
        """What makes a plain sum of each row: 4 for the mean of a year's quarters."""
        first, *others = self.statement.terms
        return np.ones(len(first)) if others else 1 / first.factors


def layers_of(model: Model) -> list[Layer]:
    """In the order of their statements, with rules last, and the coarsest of each first."""
    layers: list[Layer] = []
    fixing_sums = []
    for statement, first in zip(model.statements, model.first_rows.tolist()):
        rows = np.arange(first, first + len(statement))
        if statement.kind is not StatementKind.RULE:
            layers += [] if np.isnan(statement.targets).all() else _split_by_level(statement, rows)
        elif _fixes_sums(statement):
            fixing_sums.append((statement.terms[0], rows))

    for term, rows in joined_alike(fixing_sums):
        figures = Table("the rules", (), model.targets[rows], np.zeros_like(rows), unlisted=FREE)
        layers += _split_by_level(
            Statement(figures.source, StatementKind.RULE, figures, (term,)), rows
        )
    return layers


def _fixes_sums(rule: Statement) -> bool:
    if len(rule.terms) > 1 or rule.sense or not len(rule):
        return False
    return bool(rule.terms[0].factors[0] > 0 and not rule.variances[0])


def _split_by_level(statement: Statement, rows: Integers) -> Iterator[Layer]:
    depths = [pick.depths() for pick in statement.picks if not pick.is_disjoint]
    if not depths:
        yield Layer(statement, rows)
        return
    levels, count = combine([np.sum(depths, axis=0), *depths], len(rows))
    by_level = Groups(levels, count)
    for level in range(count):
        some, _ = by_level.records(np.array([level]))
        part = statement.take(some)
        yield Layer(replace(part, figures=replace(part.figures, unlisted=FREE)), rows[some])
