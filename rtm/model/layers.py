"""Layers: rows that add up as a margin's entries do, whatever stated them.

A margin is one layer, and subtotals have one for each level. Rules that each fix a plain sum make
layers too. Two layers must agree wherever they sum the same cells.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtm.core.arrays import Floats, Integers
from rtm.core.codes import Groups, combine, rank_in_group
from rtm.model.model import Model, joined_alike
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, StatementKind, Term
from rtm.tables.labels import fold
from rtm.tables.table import FREE, Table

SAME_SUM = 1e-11
"""Sums of the same random cells differ by less than this share. One cell in 10⁹ changes it more."""
MOST_LAYERS_OF_RULES = 32
"""Each two layers are compared, and rules that overlap at random make a layer each."""


@dataclass(frozen=True, eq=False)
class Layer:
    statement: Statement
    """With only the layer's rows."""
    rows: Integers
    """Their numbers in the model."""
    may_be_scaled: bool = True
    is_by_nodes: bool = False
    """Whether it is one of several levels, whose labels have their signs."""

    @property
    def table(self) -> StartingTable:
        return self.statement.terms[0].table

    @cached_property
    def weights(self) -> Floats:
        """What makes a plain sum of each row: 4 for the mean of a year's quarters.

        It is −1 for a node that is subtracted from its root, so that the levels of a tree agree.
        """
        first, *others = self.statement.terms
        is_plain = others or (first.factors == 1).all()
        weights = np.broadcast_to(1.0, len(first)) if is_plain else 1 / first.factors
        for labels in self.statement.dimensions:
            tree = self.table.trees.get(fold(labels.name))
            if tree and tree.has_signs and self.is_by_nodes:
                weights = weights * tree.signs_of(labels)[labels.codes]
        return weights

    @cached_property
    def random_sums(self) -> Floats:
        """The plain sum that each row has in the table's random figures."""
        return self.weights * self.statement.sums(*self.table.random_figures)

    @property
    def has_each_cell_once(self) -> bool:
        [whole] = Term.plain(self.table, (), row_count=1).sums(*self.table.random_figures)
        return math.isclose(self.random_sums.sum(), whole, rel_tol=SAME_SUM)


def layers_of(model: Model) -> list[Layer]:
    """In the order of their statements, with rules last, and the coarsest of each first."""
    layers: list[Layer] = []
    fixing_sums = []
    for statement, first in zip(model.statements, model.first_rows.tolist()):
        rows = np.arange(first, first + len(statement))
        if statement.kind is StatementKind.RULE:
            if _fixes_sums(statement):
                fixing_sums.append((statement.terms[0], rows))
        elif not np.isnan(statement.targets).all():
            layers += _split_by_level(statement, rows)
    return [*layers, *_layers_of_rules(model, fixing_sums)]


def _fixes_sums(rule: Statement) -> bool:
    if len(rule.terms) > 1 or rule.sense or not len(rule):
        return False
    return bool(rule.terms[0].factors[0] > 0 and not rule.variances[0])


def _split_by_level(statement: Statement, rows: Integers) -> list[Layer]:
    depths = _depths(statement)
    if not depths:
        return [Layer(statement, rows)]
    levels = (_take_layer(statement, rows, level) for level in _levels(depths))
    layers = [replace(layer, is_by_nodes=True) for layer in levels]
    is_partial = statement.figures.leaves_unlisted_free
    if is_partial and not any(layer.has_each_cell_once for layer in layers):
        # Its levels are in one unit, and it has no total by which to scale them all.
        return [replace(layer, may_be_scaled=False) for layer in layers]
    return layers


def _layers_of_rules(model: Model, terms: Iterable[tuple[Term, Integers]]) -> list[Layer]:
    """Rules by the same columns are taken together. If that makes many layers, the longest."""
    levels = []
    for term, rows in joined_alike(terms):
        figures = Table("the rules", (), model.targets[rows], np.zeros_like(rows), unlisted=FREE)
        rules = Statement(figures.source, StatementKind.RULE, figures, (term,))
        # Unlike a margin, rules may state one sum twice.
        sums, _ = combine([pick.codes for pick in term.picks], len(rows))
        depths = [*_depths(rules), rank_in_group(sums)]
        levels += [(rules, rows, level) for level in _levels(depths)]
    longest_first = np.argsort([-len(level) for _, _, level in levels], kind="stable")
    kept = sorted(longest_first[:MOST_LAYERS_OF_RULES])
    return [replace(_take_layer(*levels[index]), may_be_scaled=False) for index in kept]


def _depths(statement: Statement) -> list[Integers]:
    return [pick.depths() for pick in statement.picks if not pick.is_disjoint]


def _levels(depths: Sequence[Integers]) -> list[Integers]:
    """The rows that have the same depth in every pick, from the top down."""
    levels, count = combine([np.sum(depths, axis=0), *depths], len(depths[0]))
    by_level = Groups(levels, count)
    return [by_level.records(np.array([level]))[0] for level in range(count)]


def _take_layer(statement: Statement, rows: Integers, level: Integers) -> Layer:
    part = statement.take(level)
    return Layer(replace(part, figures=replace(part.figures, unlisted=FREE)), rows[level])
