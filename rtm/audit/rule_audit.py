"""Each exact rule, worked out on the written figures for every label of its variables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from operator import ge, gt, le, lt
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rtm.audit.leeway import NOISE, Leeway, refuse_any
from rtm.audit.meanings import NONE, Meanings, map_codes
from rtm.core.arrays import Floats, Integers, ratio
from rtm.core.codes import Groups, combine, first_of_each, sum_by
from rtm.rules.syntax import CellSum, Rule, Selector
from rtm.tables.arrow import texts
from rtm.tables.bands import spans_of
from rtm.tables.labels import Dimension, describe, fold
from rtm.tables.time.clock import number_periods

_COMPARISONS = {"<": lt, "<=": le, "≤": le, ">": gt, ">=": ge, "≥": ge}


@dataclass(frozen=True, eq=False)
class WrittenTable:
    """Without its totals. It keeps what it looks up, as a file may have thousands of rules."""

    meanings: Meanings
    values: Floats
    starts: Floats | None = None
    """If they are as they were given."""
    _held: dict[tuple[str, str], tuple[int, Integers, Floats]] = field(default_factory=dict)
    _cells_by_label: dict[int, Groups] = field(default_factory=dict)

    def look_up(self, dimension: str, labels: Sequence[str]) -> None:
        """Find the labels of a written column that each of some labels takes in."""
        wanted = Dimension.encode(dimension, texts(labels))
        column, layers, signs = self.meanings.holders(wanted)
        holders = np.ravel(layers).astype(np.intp)
        held = np.tile(np.arange(len(self.meanings.columns[column].labels)), len(layers))
        of_pairs = np.ravel(signs)
        by_holder = Groups(holders + 1, len(wanted.labels) + 1)
        for label, code in zip(labels, wanted.codes):
            pairs, _ = by_holder.records(np.array([code + 1]))
            if len(pairs):
                self._held[dimension, label] = column, held[pairs], of_pairs[pairs]

    def selected(self, selectors: Sequence[Selector]) -> tuple[Integers, Floats]:
        """The cells that have the labels that some selectors name, and their signs."""
        choices = [self._chosen(each) for each in selectors if not each.variable]
        if not choices:
            return np.arange(len(self.values)), np.ones(len(self.values))
        column, rarest = min(choices, key=lambda each: np.count_nonzero(each[1]) / len(each[1]))
        columns = self.meanings.columns
        if column not in self._cells_by_label:
            self._cells_by_label[column] = Groups(columns[column].codes, len(rarest))
        cells, _ = self._cells_by_label[column].records(np.flatnonzero(rarest))
        signs = np.prod([chosen[columns[at].codes[cells]] for at, chosen in choices], axis=0)
        return cells[signs != 0], signs[signs != 0]

    def _chosen(self, selector: Selector) -> tuple[int, Floats]:
        """A written column, and the sign with which a selector takes each of its labels; or 0."""
        if selector.comparison:
            column, classes = self.meanings.classes(selector.dimension.text)
            relation, limit = selector.comparison
            lows, _ = spans_of(classes) or (classes.as_numbers, None)
            numbers = np.append(lows, np.nan)[classes.codes]
            return column, 1.0 * _COMPARISONS[relation](numbers, limit)
        keys = [(selector.dimension.text, label.text) for label in selector.labels]
        for dimension, label in (key for key in keys if key not in self._held):
            self.look_up(dimension, [label])
        column, *_ = self._held[keys[0]]
        chosen = np.zeros(len(self.meanings.columns[column].labels))
        for _, held, signs in map(self._held.__getitem__, keys):
            chosen[held] = signs
        return column, 1.0 * (chosen == 0) if selector.is_negated else chosen


class _VariableColumn(NamedTuple):
    """Where a rule has a variable."""

    table: WrittenTable
    dimension: str
    shift: int = 0

    def codes_among(self, labels: Dimension) -> tuple[Integers, Floats]:
        """For each cell, which of some labels it has or lies under, and its sign in that."""
        meanings = replace(self.table.meanings, total_labels=())
        if self.shift:
            column, classes = meanings.classes(self.dimension)
            ours, theirs = number_periods(labels), number_periods(classes)
            assert ours and theirs
            meant_by = {number + self.shift: code for code, number in enumerate(ours[1].tolist())}
            codes = np.array([meant_by.get(number, NONE) for number in theirs[1].tolist()])
            codes = map_codes(codes, classes.codes)[meanings.columns[column].codes]
            return codes, np.ones(len(codes))
        column, layers, signs = meanings.holders(replace(labels, name=self.dimension))
        of_cells = meanings.columns[column].codes
        if not layers:
            return np.full(len(of_cells), NONE), np.ones(len(of_cells))
        places = (np.argmax(layers, axis=0)[of_cells], of_cells)
        return np.array(layers)[places], np.array(signs)[places]


class _VariableRange(NamedTuple):
    labels: Dimension
    of_cells: dict[_VariableColumn, tuple[Integers, Floats]]


class _Lines(NamedTuple):
    """A line for each cell of a sum, under each combination of labels that takes it in."""

    cells: Integers
    coefficients: Floats
    codes: Integers
    """Variables × lines."""

    def terms(self, figures: Floats | None) -> Floats:
        assert figures is not None
        return self.coefficients * figures[self.cells]


def check_rules(
    rules: Sequence[Rule], tables: Mapping[str, WrittenTable], leeway: Leeway, of_sums: Leeway
) -> None:
    """`of_sums` is the leeway of a rule that fixes one sum, and so may be taken as rounded."""
    named: dict[_VariableColumn, dict[str, str]] = {}
    for term in (term for rule in rules for term in rule.terms):
        for selector in term.selectors:
            by_fold = named.setdefault(
                _VariableColumn(_table_of(term, tables), selector.dimension.text), {}
            )
            by_fold |= {fold(label.text): label.text for label in selector.labels}
    for (table, dimension, _), by_fold in named.items():
        table.look_up(dimension, list(by_fold.values()))

    range_of = cache(_range)
    for rule in rules:
        has_starts = all(table.starts is not None for table in tables.values())
        if not (rule.is_estimate or rule.priority) and (has_starts or not rule.ratio):
            fixes_a_sum = len(rule.terms) == 1 and not rule.sense
            _check_rule(rule, tables, range_of, of_sums if fixes_a_sum else leeway)


def _check_rule(
    rule: Rule,
    tables: Mapping[str, WrittenTable],
    range_of: Callable[[str, tuple[_VariableColumn, ...]], _VariableRange],
    leeway: Leeway,
) -> None:
    homes = [_table_of(term, tables) for term in rule.terms]
    uses: dict[str, list[tuple[int, _VariableColumn, bool]]] = {}
    for index, (term, table) in enumerate(zip(rule.terms, homes)):
        for_each = [Selector(word, False, variable=word) for word in rule.for_each]
        for dimension, is_negated, _, variable, _, shift in (*term.selectors, *for_each):
            if variable:
                use = (index, _VariableColumn(table, dimension.text, shift), is_negated)
                uses.setdefault(fold(variable.text), []).append(use)
    ranges = {name: range_of(name, tuple(use for _, use, _ in uses[name])) for name in uses}

    lines = []
    for index, (term, table) in enumerate(zip(rule.terms, homes)):
        cells, signs = table.selected(term.selectors)
        line = np.arange(len(cells))[None, :]
        for name, (labels, of_cells) in ranges.items():
            in_term = []
            for column, is_negated in (each[1:] for each in uses[name] if each[0] == index):
                codes, in_labels = of_cells[column]
                in_term.append((codes[cells], is_negated))
                signs = signs if is_negated else signs * in_labels[cells]
            line = _expand_by_variable(line, len(labels.labels), in_term)
        lines.append(_Lines(cells[line[0]], term.coefficient * signs[line[0]], line[1:]))
    terms = np.concatenate([each.terms(table.values) for each, table in zip(lines, homes)])
    codes = np.concatenate([each.codes for each in lines], axis=1)
    rows, count = combine(list(codes), len(terms))
    sum_of_line = np.repeat(np.arange(len(lines)), [len(each.cells) for each in lines])
    applies = np.bincount(rows, ~np.isnan(terms), count) > 0
    for index in range(len(lines)) if rule.shifted else ():
        applies &= np.bincount(rows[sum_of_line == index], minlength=count) > 0
    if rule.ratio:
        starts = np.concatenate([each.terms(table.starts) for each, table in zip(lines, homes)])
        is_left = sum_of_line < rule.ratio.left_count
        left, right, size = (
            sum_by(rows, each, count)
            for each in (starts * is_left, -starts * ~is_left, np.abs(starts) * ~is_left)
        )
        applies &= np.abs(right) > NOISE * size
        terms = terms * np.where(is_left, 1, ratio(left, right)[rows])
    sums, sizes = sum_by(rows, terms, count), sum_by(rows, np.abs(terms), count)
    has_room = rule.sense * (sums - rule.constant) > 0
    due = np.where(applies & ~has_room, rule.constant, np.nan)

    def title(row: int) -> str:
        first = first_of_each(rows, count)[row]
        variables = [replace(each.labels, codes=c) for each, c in zip(ranges.values(), codes)]
        labels = describe(variables, first)
        return f"the left side of {rule.title.text}" + (f" for {labels}" if labels else "")

    refuse_any(leeway.misses(sums, due, sizes), title, sums, due)


def _table_of(term: CellSum, tables: Mapping[str, WrittenTable]) -> WrittenTable:
    name = term.table.text
    alike = (table for each, table in tables.items() if not name or fold(each) == fold(name))
    return tables.get(name) or next(alike)


def _range(name: str, uses: Sequence[_VariableColumn]) -> _VariableRange:
    """The labels that mean some cells wherever a variable is used."""
    labels = Dimension(name, texts([]), np.zeros(0, dtype=np.intp))
    unshifted = [use for use in uses if not use.shift] or [uses[0]._replace(shift=0)]
    for use in unshifted:
        _, classes = use.table.meanings.classes(use.dimension)
        if not len(labels.labels):
            labels = replace(classes, name=name)
        elif len(further := classes.labels.filter(labels.find(classes) == NONE)):
            labels = Dimension.encode(name, pa.concat_arrays([labels.labels, further]))

    each = np.arange(len(labels.labels))
    is_common = np.logical_and.reduce(
        [np.isin(each, use.codes_among(labels)[0]) for use in unshifted]
    )
    labels = replace(labels, codes=each[is_common]).compact()
    return _VariableRange(labels, {use: use.codes_among(labels) for use in uses})


def _expand_by_variable(
    lines: Integers, size: int, of_cells: Sequence[tuple[Integers, bool]]
) -> Integers:
    """Lines of a cell and some codes, each with a further code for every label that it fits.

    Each selector gives the code of every cell among the labels, and whether it is negated.
    """
    if equal := [codes for codes, is_negated in of_cells if not is_negated]:
        lines = np.vstack([lines, equal[0][lines[0]]])
    else:
        lines = np.vstack([lines.repeat(size, axis=1), np.tile(np.arange(size), lines.shape[1])])
    fits = lines[-1] != NONE
    for codes, is_negated in of_cells:
        fits &= (codes[lines[0]] == lines[-1]) != is_negated
    return lines[:, fits]
