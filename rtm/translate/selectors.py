"""The names in a rule's brackets: its tables, its columns, and the labels that it selects."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, first_index
from rtm.messages.message import file_setting, setting
from rtm.messages.prose import figure, listing, quoted, suggestion
from rtm.model.classification import UNKNOWN, Classification, Holds, Pick
from rtm.model.starting_table import StartingTable
from rtm.rules.syntax import Rule, Selector, Word
from rtm.tables.arrow import texts
from rtm.tables.bands import Band, spans_of
from rtm.tables.labels import Dimension, fold

Meaning = tuple[Classification, int]


class ResolvedSum(NamedTuple):
    """A multiple of a sum of cells, with its names looked up."""

    coefficient: float
    table: StartingTable
    fixed: list[tuple[Selector, Dimension]]
    """Its selectors that name labels, each with its column."""
    varying: list[tuple[Selector, Dimension]]
    """Those that have a variable."""


def brackets_of(rule: Rule, tables: Mapping[str, StartingTable]) -> list[ResolvedSum]:
    brackets = []
    for term in rule.terms:
        table = _table_named(term.table, tables)
        selectors = [(each, _column_named(each.dimension, table)) for each in term.selectors]
        for word in rule.for_each:
            column = _column_named(word, table)
            if any(other is column for _, other in selectors):
                raise word.error(
                    f"a sum selects on {quoted(word.text)} already", "drop one of the two"
                )
            selectors.append((Selector(word, is_negated=False, variable=word), column))
        fixed = [pair for pair in selectors if not pair[0].variable]
        varying = [pair for pair in selectors if pair[0].variable]
        brackets.append(ResolvedSum(term.coefficient, table, fixed, varying))
    return brackets


def _table_named(table: Word, tables: Mapping[str, StartingTable]) -> StartingTable:
    names = list(tables)
    if not table.text and len(names) == 1:
        return tables[names[0]]
    found = [name for name in names if name == table.text] or [
        name for name in names if fold(name) == fold(table.text)
    ]
    if found:
        return tables[found[0]]
    choices = f"write one of {listing([quoted(name) for name in names])} before the ["
    if not table.text:
        raise table.error("with several tables, each sum must name its own", choices)
    raise table.error(
        f"there is no table {quoted(table.text)}{suggestion(table.text, names)}", choices
    )


def _column_named(name: Word, table: StartingTable) -> Dimension:
    dimension = table.column(name.text)
    if dimension is None:
        known = [each.name for each in (*table.records.dimensions, *table.lookups.columns)]
        raise name.error(
            f"{table.records.source} has no dimension {quoted(name.text)}"
            f"{suggestion(name.text, known)}",
            f"use one of {table.records.names}",
        )
    return dimension


class Selections:
    """The meaning of every label that some brackets name."""

    def __init__(self, brackets: Iterable[ResolvedSum]) -> None:
        self._meanings: dict[tuple[Dimension, str], Meaning] = {}
        self._groups: dict[Hashable, Meaning] = {}
        named: dict[tuple[StartingTable, Dimension], dict[str, None]] = {}
        for bracket in brackets:
            for selector, column in bracket.fixed:
                labels = named.setdefault((bracket.table, column), {})
                labels |= {label.text: None for label in selector.labels}
        for (table, column), labels in named.items():
            # In one list, two spellings of a label would be rivals for it.
            spellings = Counter(map(fold, labels))
            self._look_up(table, column, [each for each in labels if spellings[fold(each)] == 1])

    def _look_up(self, table: StartingTable, column: Dimension, labels: list[str]) -> None:
        wanted = Dimension.encode(column.name, texts(labels))
        classification, codes = table.classify(wanted, column)
        for label, code in zip(labels, codes[wanted.codes].tolist()):
            if code != UNKNOWN:
                self._meanings[column, label] = (classification, code)

    def _meaning(self, table: StartingTable, column: Dimension, label: Word) -> Meaning:
        if (column, label.text) not in self._meanings:
            self._look_up(table, column, [label.text])
        if (column, label.text) not in self._meanings:
            near = table.suggestion(column, label.text)
            raise label.error(
                f"{column.name} has no label {quoted(label.text)}{near}", "check the spelling"
            )
        return self._meanings[column, label.text]

    def picks(self, bracket: ResolvedSum, row_count: int) -> list[Pick]:
        """What its fixed selectors take of each column, which is the same in every row."""
        by_column: dict[Dimension, list[Selector]] = {}
        for selector, column in bracket.fixed:
            by_column.setdefault(column, []).append(selector)
        meanings = [self._together(bracket.table, *each) for each in by_column.items()]
        return [Pick(each, np.full(row_count, code)) for each, code in meanings]

    def _together(
        self, table: StartingTable, column: Dimension, selectors: Sequence[Selector]
    ) -> Meaning:
        first, *others = selectors
        if len(first.labels) == 1 and not (first.is_negated or others):
            return self._meaning(table, column, first.labels[0])
        spelt = [
            (s.comparison, s.is_negated, *(label.text for label in s.labels)) for s in selectors
        ]
        key = (column, *spelt)
        if key not in self._groups:
            coefficients = np.prod([self._held(table, column, each) for each in selectors], axis=0)
            held = np.flatnonzero(coefficients)
            signs = coefficients[held] if (coefficients < 0).any() else None
            group = Classification(column, 1, Holds(np.zeros_like(held), held), signs)
            self._groups[key] = (group, len(column.labels))
        return self._groups[key]

    def _held(self, table: StartingTable, column: Dimension, selector: Selector) -> Floats:
        """1 for each own label that a selector takes in, −1 if it subtracts it, and else 0."""
        if selector.comparison:
            return _compared(selector, column).astype(float)
        signs = np.zeros(len(column.labels))
        for label in selector.labels:
            classification, code = self._meaning(table, column, label)
            holders, held = classification.holds(np.array([code]))
            own = classification.signs_in(holders, held)
            if (signs[held] * own < 0).any() and not selector.is_negated:
                raise label.error(
                    f"{quoted(label.text)} and an earlier label have a cell with opposite signs",
                    "give each a sum of its own",
                )
            signs[held] = own
        return 1.0 * (signs == 0) if selector.is_negated else signs


def _compared(selector: Selector, column: Dimension) -> Flags:
    """Which labels meet a comparison. Each must be on one side of it, or be no answer."""
    assert selector.comparison
    band = Band.compared(*selector.comparison)
    lows, highs = spans_of(column) or np.full((2, len(column.labels)), np.nan)
    is_within = (band.low <= lows) & (highs < band.beyond)
    is_settled = is_within | (highs < band.low) | (band.beyond <= lows)
    if not is_settled.all():
        is_settled |= np.isin(column.declared_codes, list(column.declared.missing))
    if (odd := first_index(~is_settled)) is not None:
        raise selector.dimension.error(
            f"{column.name} has the label {quoted(column.label(odd))}, which cannot be compared "
            f"with {figure(selector.comparison.limit)}",
            "name its labels, with | between",
            "if it is a number, name the " + file_setting("decimal_mark"),
            "in a survey, if it means no answer, give " + setting("unanswered"),
        )
    return np.asarray(is_within)


def records_meeting(condition: Sequence[Selector], table: StartingTable) -> Flags:
    """Which records of a table have all that some selectors, without variables, ask for."""
    pairs = [(selector, _column_named(selector.dimension, table)) for selector in condition]
    for selector, column in pairs:
        if column in table.columns_of_areas:
            raise selector.dimension.error(
                f"{quoted(column.name)} is a column of the areas, and not of the records",
                "leave the control empty in the other areas",
            )
    bracket = ResolvedSum(1.0, table, pairs, [])
    is_met = np.ones(len(table.records), dtype=bool)
    for pick in Selections([bracket]).picks(bracket, row_count=1):
        is_met &= np.isin(pick.column.codes, pick.holds.held, kind="table")
    return is_met
