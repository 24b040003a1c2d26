"""Each exact rule, worked out on the written figures for every label of its variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rtm.audit.labels import NONE, Meanings
from rtm.audit.verdict import Leeway, refuse_any
from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import combine, first_of_each, sum_by
from rtm.rules.syntax import Rule, Selector, Term
from rtm.tables.labels import Dimension, describe, fold, texts


class Cells(NamedTuple):
    """One written table, without its totals."""

    meanings: Meanings
    values: Floats


class _Use(NamedTuple):
    """Where a rule has a variable."""

    term: int
    cells: Cells
    dimension: str
    is_negated: bool

    def codes_among(self, labels: Dimension) -> Integers:
        """For each cell, which of some labels it has or lies under."""
        meanings = replace(self.cells.meanings, total_labels=())
        column, layers = meanings.holders(replace(labels, name=self.dimension))
        of_cells = meanings.columns[column].codes
        return np.max(layers, axis=0)[of_cells] if layers else np.full(len(of_cells), NONE)


def check_rule(rule: Rule, tables: Mapping[str, Cells], leeway: Leeway) -> None:
    homes = [_table_of(term, tables) for term in rule.terms]
    uses: dict[str, list[_Use]] = {}
    for index, (term, cells) in enumerate(zip(rule.terms, homes)):
        for_each = [Selector(word, False, variable=word) for word in rule.for_each]
        for dimension, is_negated, _, variable in (*term.selectors, *for_each):
            if variable:
                use = _Use(index, cells, dimension.text, is_negated)
                uses.setdefault(fold(variable.text), []).append(use)
    ranges = {name: _range(name, its_uses) for name, its_uses in uses.items()}

    # A line for each term's cell, under each combination of the variables' labels that takes it in.
    lines = []
    for index, (term, cells) in enumerate(zip(rule.terms, homes)):
        line = np.flatnonzero(_selected(term, cells))[None, :]
        for name, labels in ranges.items():
            line = _with_variable(line, labels, [use for use in uses[name] if use.term == index])
        lines.append((term.coefficient * cells.values[line[0]], line[1:]))
    terms = np.concatenate([values for values, _ in lines])
    codes = np.concatenate([codes for _, codes in lines], axis=1)

    rows, count = combine(list(codes), len(terms))
    sums, sizes = sum_by(rows, terms, count), sum_by(rows, np.abs(terms), count)
    has_figures = np.bincount(rows, ~np.isnan(terms), count) > 0
    has_room = rule.sense * (sums - rule.constant) > 0
    due = np.where(has_figures & ~has_room, rule.constant, np.nan)

    def title(row: int) -> str:
        first = first_of_each(rows, count)[row]
        labels = describe([replace(d, codes=c) for d, c in zip(ranges.values(), codes)], first)
        return f"the left side of {rule.title.text}" + (f" for {labels}" if labels else "")

    refuse_any(leeway.misses(sums, due, sizes), title, sums, due)


def _table_of(term: Term, tables: Mapping[str, Cells]) -> Cells:
    name = term.table.text
    alike = (cells for each, cells in tables.items() if not name or fold(each) == fold(name))
    return tables.get(name) or next(alike)


def _selected(term: Term, cells: Cells) -> Flags:
    """Which cells have the labels that a term names."""
    is_selected = np.ones(len(cells.values), dtype=bool)
    for dimension, is_negated, labels, variable in term.selectors:
        if not variable:
            wanted = Dimension.of(dimension.text, texts([label.text for label in labels]))
            column, layers = cells.meanings.holders(wanted)
            is_named = np.max(layers, axis=0) != NONE
            is_selected &= is_named[cells.meanings.columns[column].codes] != is_negated
    return is_selected


def _range(name: str, uses: Sequence[_Use]) -> Dimension:
    """The labels that mean some cells wherever a variable is used."""
    labels = Dimension(name, texts([]), np.zeros(0, dtype=np.intp))
    for use in uses:
        _, classes = use.cells.meanings.classes(use.dimension)
        if not len(labels.labels):
            labels = replace(classes, name=name)
        elif len(further := classes.labels.filter(labels.find(classes) == NONE)):
            labels = Dimension.of(name, pa.concat_arrays([labels.labels, further]))

    each = np.arange(len(labels.labels))
    is_common = np.logical_and.reduce([np.isin(each, use.codes_among(labels)) for use in uses])
    return replace(labels, codes=each[is_common]).compact()


def _with_variable(lines: Integers, labels: Dimension, uses: Sequence[_Use]) -> Integers:
    """Lines of a cell and some codes, each with a further code for every label that it fits."""
    of_cells = [(use.codes_among(labels), use.is_negated) for use in uses]
    if equal := [codes for codes, is_negated in of_cells if not is_negated]:
        lines = np.vstack([lines, equal[0][lines[0]]])
    else:
        size = len(labels.labels)
        lines = np.vstack([lines.repeat(size, axis=1), np.tile(np.arange(size), lines.shape[1])])
    fits = lines[-1] != NONE
    for codes, is_negated in of_cells:
        fits &= (codes[lines[0]] == lines[-1]) != is_negated
    return lines[:, fits]
