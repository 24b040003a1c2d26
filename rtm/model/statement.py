"""Statements: rows, each of which sets a sum of terms against a target."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np

from rtm.core.arrays import Floats, Integers, ratio
from rtm.messages.context import Labels
from rtm.model.classification import Pick
from rtm.model.join import Join, join, refuse_too_many_coefficients
from rtm.model.starting_table import StartingTable
from rtm.tables.labels import Dimension, described
from rtm.tables.table import Table

RELATIONS = {0: "=", 1: ">=", -1: "<="}


@dataclass(frozen=True, eq=False)
class Term:
    """For each row, a multiple of the sum of the cells that its labels pick."""

    table: StartingTable
    picks: tuple[Pick, ...]
    factors: Floats
    """For each row."""
    measures: Floats | None = None
    """For each record, what its cell counts for, such as an income. Without them, it is 1."""

    @staticmethod
    def plain(table: StartingTable, picks: Sequence[Pick], row_count: int) -> Term:
        return Term(table, tuple(picks), np.broadcast_to(1.0, row_count))

    @staticmethod
    def by_labels(table: StartingTable, figures: Table) -> Term:
        """The cells that each of some figures takes in."""
        picks = [table.pick(figures, wanted) for wanted in figures.dimensions]
        return Term.plain(table, picks, len(figures))

    def __len__(self) -> int:
        return len(self.factors)

    @property
    def picks_of_records(self) -> list[Pick]:
        return [pick for pick in self.picks if pick.column not in self.table.columns_of_areas]

    @property
    def picks_of_areas(self) -> list[Pick]:
        return [pick for pick in self.picks if pick.column in self.table.columns_of_areas]

    @cached_property
    def records(self) -> Join:
        records = self.table.records
        return join(self.picks_of_records, len(self), len(records), records.source)

    @cached_property
    def areas(self) -> Join:
        areas = self.table.all_areas
        return join(self.picks_of_areas, len(self), areas.count, areas.source)

    @cached_property
    def by_pattern(self) -> Any:
        """The coefficients for the cells of one area, with a row for each pattern of `records`."""
        ones = np.ones(len(self.table.records))
        counts = replace(self.records, signs=None).sums(ones)
        if self.table.areas:  # which share the patterns, and are built a few at a time
            counts = counts[np.unique(self.records.pattern_of_row, return_index=True)[1]]
        refuse_too_many_coefficients(counts.sum(), self.table.records.source)
        measures = ones if self.measures is None else self.measures
        return self.records.by_pattern(measures, self.table.cells, len(self.table))

    def matrix(self) -> Any:
        """The cells of one area that each row takes in, as scipy's rows × cells of measures."""
        return self.by_pattern[self.records.pattern_of_row]

    def sums(self, of_cells: Floats, of_areas: Floats | None = None) -> Floats:
        """What each row comes to, if the cells have these figures times a factor for their area."""
        figures = of_cells[self.table.cells]
        if self.measures is not None:
            figures = figures * self.measures
        areas = self.table.all_areas
        of_areas = np.ones(areas.count) if of_areas is None else of_areas
        if areas.type_count == 1:
            return self.factors * self.records.sums(figures) * self.areas.sums(of_areas)

        # An area has only the records of its own type.
        by_records = self.records.by_pattern(figures, areas.type_of_record, areas.type_count)
        by_areas = self.areas.by_pattern(of_areas, areas.types, areas.type_count)
        by_type = by_areas[self.areas.pattern_of_row] * by_records[self.records.pattern_of_row]
        return np.asarray(self.factors * by_type.sum(axis=1))

    @property
    def unsigned(self) -> Term:
        """The same cells, of which none is subtracted by a tree."""
        if not any(pick.has_signs for pick in self.picks):
            return self
        return replace(self, picks=tuple(pick.unsigned for pick in self.picks))

    def take(self, rows: Integers) -> Term:
        picks = tuple(pick.take(rows) for pick in self.picks)
        return replace(self, picks=picks, factors=self.factors[rows])

    @property
    def likeness(self) -> Hashable:
        """Terms that are alike in this can be `joined`."""
        return self.table, tuple(pick.column for pick in self.picks), id(self.measures)

    @staticmethod
    def joined(terms: Sequence[Term]) -> Term:
        """The rows of several in turn, so that one pass over the records serves them all."""
        if len(terms) == 1:
            return terms[0]
        picks = tuple(map(Pick.joined, zip(*(term.picks for term in terms))))
        factors = np.concatenate([term.factors for term in terms])
        return replace(terms[0], picks=picks, factors=factors)


class StatementKind(Enum):
    """What the user takes a statement for. It decides its words, and which options apply."""

    MARGIN = auto()
    BENCHMARK = auto()
    SUBTOTALS = auto()
    RULE = auto()


@dataclass(frozen=True, eq=False)
class Statement:
    """A whole file or rule."""

    name: str
    kind: StatementKind
    figures: Table
    """The rows as they were given. In a margin, each dimension has the codes of a pick."""
    terms: tuple[Term, ...]
    sense: int = 0
    """1 if the sums must be at least their targets, −1 if at most, and 0 if equal."""
    rescaled: Floats | None = None
    """The targets, if the figures have been put on another scale."""
    unit: Hashable = None
    """What it sums, where that is not simply the cells: households, or an income."""
    ratio: tuple[int, float] | None = None
    """If it is yet to get the ratio of its sides: the terms on the left, and any relative error."""

    def __len__(self) -> int:
        return len(self.figures)

    @property
    def targets(self) -> Floats:
        """NaN for a sum that is free. It is still watched in rounding."""
        return self.figures.values if self.rescaled is None else self.rescaled

    @property
    def variances(self) -> Floats:
        """They follow the targets' scale. NaN leaves one to the option for margins."""
        given = self.figures.extras.get("variance", np.broadcast_to(np.nan, len(self)))
        if self.rescaled is None:
            return given
        return given * ratio(self.rescaled, self.figures.values, otherwise=1) ** 2

    @property
    def is_margin(self) -> bool:
        return self.kind in (StatementKind.MARGIN, StatementKind.BENCHMARK)

    @property
    def is_only_watched(self) -> bool:
        """Whether it has no target, and is there only so that its sums are rounded well."""
        return not self.is_margin and bool(np.isnan(self.targets).all())

    @property
    def is_complete(self) -> bool:
        """Whether every cell is in some row that has a target."""
        return not (self.figures.leaves_unlisted_free or np.isnan(self.figures.values).any())

    @property
    def relation(self) -> str:
        return RELATIONS[self.sense]

    @property
    def dimensions(self) -> Sequence[Dimension]:
        """What tells its rows apart."""
        return self.figures.dimensions

    @property
    def picks(self) -> list[Pick]:
        """Those that all its terms have."""
        first, *others = self.terms
        return [pick for pick in first.picks if all(pick in term.picks for term in others)]

    def codes_in(self, column: Dimension) -> Integers | None:
        """The one label that each row's cells have in a column, if the statement goes by it."""
        own = (pick for pick in self.picks if pick.column is column and not pick.has_groups)
        return next((pick.codes for pick in own), None)

    def labels(self, row: int) -> Labels:
        return {dimension.name: dimension.at(row) for dimension in self.dimensions}

    def row_name(self, row: int) -> str:
        labels = self.labels(row)
        return f"{self.name} ({described(labels)})" if labels else self.name

    def sums(self, of_cells: Floats, of_areas: Floats | None = None) -> Floats:
        """What each row comes to, as `Term.sums` says. All its terms are of one table."""
        return np.asarray(np.sum([term.sums(of_cells, of_areas) for term in self.terms], axis=0))

    def take(self, rows: Integers) -> Statement:
        """Some of its rows. Picks that its terms shared are still shared."""
        taken = {pick: pick.take(rows) for term in self.terms for pick in term.picks}
        terms = tuple(
            replace(
                term, picks=tuple(map(taken.__getitem__, term.picks)), factors=term.factors[rows]
            )
            for term in self.terms
        )
        rescaled = None if self.rescaled is None else self.rescaled[rows]
        return replace(self, figures=self.figures.take(rows), terms=terms, rescaled=rescaled)
