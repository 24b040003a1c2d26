"""From a rule to a row of coefficients for each combination of its variables' labels.

Everything is done on arrays of cells, so a rule costs the same whether it makes one row or many.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rtm.core.arrays import Flags, Integers, first_index
from rtm.core.codes import CODE_LIMIT, renumber
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, listing, quoted, suggestion
from rtm.rules.syntax import Rule, Selector, Term, Word
from rtm.tables.labels import Dimension, fold, texts
from rtm.tables.rows import Rows
from rtm.tables.scope import MOST_TERMS, Scope

MOST_ROWS = 10_000_000
_LABELS_COMPARED = 200
"""So many of the labels that are left free are searched for misspellings."""
_MISSPELT_FROM = 0.8
_DIGITS = re.compile(r"\d+")


class _Sum(NamedTuple):
    """A term with its names looked up."""

    coefficient: float
    scope: Scope
    cells: Integers
    """Those that meet its selectors of labels."""
    varying: list[tuple[Selector, Dimension]]
    """Its selectors that have a variable."""


class _Variable(NamedTuple):
    name: str
    labels: Dimension
    """With one record for each label that all its dimensions have."""


def expand(rule: Rule, scopes: Mapping[str, Scope], cell_count: int, notices: Notices) -> Rows:
    """The rows of a rule, over the cells of all the tables."""
    sums = [_resolved(term, rule.for_each, scopes) for term in rule.terms]
    sums = [_at_common_levels(each, sums) for each in sums]
    variables = _variables(rule, sums, notices)
    sizes = [len(variable.labels.labels) for variable in variables]
    _refuse_too_large(rule, sums, variables)

    rows, cells = zip(*(_pairs(each, variables) for each in sums))
    term_counts = [len(some) for some in rows]
    coefficients = np.repeat([each.coefficient for each in sums], term_counts)
    all_rows = np.concatenate(rows)
    # A combination of labels that no cell has gives the rule 0 = constant, which may say nothing.
    if variables and (rule.constant == 0 or rule.sense * rule.constant < 0):
        all_rows, used = renumber(all_rows, math.prod(sizes))
    elif math.prod(sizes) > MOST_ROWS:
        raise rule.title.error(f"the rule makes more than {MOST_ROWS:,} rows", "narrow it")
    else:
        used = np.arange(math.prod(sizes))

    count = len(used)
    matrix = sparse.csr_array(
        (coefficients, (all_rows, np.concatenate(cells))), (count, cell_count)
    )
    codes = np.unravel_index(used, sizes) if variables else ()
    expanded = Rows(
        title=rule.title.text,
        matrix=matrix,
        targets=np.full(count, rule.constant),
        variances=np.full(count, rule.variance),
        sense=rule.sense,
        dimensions=[replace(v.labels, name=v.name, codes=c) for v, c in zip(variables, codes)],
    )
    rows_of_sums = np.split(all_rows, np.cumsum(term_counts)[:-1])
    _tell_of_empty_sums(expanded, rows_of_sums, notices)
    return expanded


def _tell_of_empty_sums(rows: Rows, rows_of_sums: Sequence[Integers], notices: Notices) -> None:
    """A table may leave out its zeros; but it may also lack a record by a slip."""
    lacks_a_sum = np.zeros(len(rows), dtype=bool)
    for rows_of_one in rows_of_sums:
        lacks_a_sum |= np.bincount(rows_of_one, minlength=len(rows)) == 0
    first = first_index(lacks_a_sum)
    if first is not None:
        notices.note(f"{rows.name(first)}: one of its sums has no cells, and counts as 0")


# Names


def _resolved(term: Term, for_each: Sequence[Word], scopes: Mapping[str, Scope]) -> _Sum:
    scope = _scope(term.table, scopes)
    selectors = [(each, _dimension(each.dimension, scope)) for each in term.selectors]
    for word in for_each:
        dimension = _dimension(word, scope)
        if any(other.name == dimension.name for _, other in selectors):
            raise word.error(f"a sum selects on {quoted(word.text)} already", "drop one of the two")
        selectors.append((Selector(word, is_negated=False, variable=word), dimension))

    chosen = [_chosen(each, d, scope)[d.codes] for each, d in selectors if each.variable is None]
    cells = (
        np.flatnonzero(reduce(np.logical_and, chosen)) if chosen else np.arange(len(scope.table))
    )
    varying = [(each, dimension) for each, dimension in selectors if each.variable]
    return _Sum(term.coefficient, scope, cells, varying)


def _scope(table: Word, scopes: Mapping[str, Scope]) -> Scope:
    names = list(scopes)
    if not table.text and len(names) == 1:
        return scopes[names[0]]
    found = [name for name in names if name == table.text] or [
        name for name in names if fold(name) == fold(table.text)
    ]
    if found:
        return scopes[found[0]]
    choices = f"write one of {listing([quoted(name) for name in names])} before the ["
    if not table.text:
        raise table.error("with several tables, each sum must name its own", choices)
    raise table.error(
        f"there is no table {quoted(table.text)}{suggestion(table.text, names)}", choices
    )


def _dimension(name: Word, scope: Scope) -> Dimension:
    dimension = scope.dimension(name.text)
    if dimension is None:
        known = [each.name for each in (*scope.table.dimensions, *scope.lookups.columns)]
        raise name.error(
            f"{scope.table.source} has no dimension {quoted(name.text)}"
            f"{suggestion(name.text, known)}",
            f"use one of {scope.table.names}",
        )
    return dimension


def _chosen(selector: Selector, dimension: Dimension, scope: Scope) -> Flags:
    """Which labels of a dimension a selector takes."""
    wanted = Dimension.of(dimension.name, texts([label.text for label in selector.labels]))
    members = scope.members(dimension, wanted)
    for label, code in zip(selector.labels, wanted.codes):
        if not members.is_known[code]:
            near = scope.nearest(dimension, label.text)
            raise label.error(
                f"{dimension.name} has no label {quoted(label.text)}{near}", "check the spelling"
            )
    is_named = np.zeros(len(dimension.labels), dtype=bool)
    is_named[members.matrix.indices] = True
    return is_named ^ selector.is_negated


# Variables


def _at_common_levels(one: _Sum, sums: Sequence[_Sum]) -> _Sum:
    """A sum whose variables go by the nodes of a tree, where another sum has no finer labels."""
    if not one.scope.trees:
        return one
    varying = []
    for selector, dimension in one.varying:
        for other_selector, other in (pair for each in sums for pair in each.varying):
            if _name_of_variable(other_selector) == _name_of_variable(selector):
                dimension = one.scope.lifted(dimension, to=other)
        varying.append((selector, dimension))
    return one._replace(varying=varying)


def _name_of_variable(selector: Selector) -> str:
    assert selector.variable
    return fold(selector.variable.text)


def _variables(rule: Rule, sums: Sequence[_Sum], notices: Notices) -> list[_Variable]:
    words: dict[str, Word] = {}
    uses: dict[str, dict[tuple[str, str], Dimension]] = {}
    for each in sums:
        for selector, dimension in each.varying:
            assert selector.variable
            key = _name_of_variable(selector)
            words.setdefault(key, selector.variable)
            uses.setdefault(key, {})[each.scope.table.source, dimension.name] = dimension
    return [
        _Variable(word.text, _common_labels(rule, word, list(uses[key].values()), notices))
        for key, word in words.items()
    ]


def _common_labels(
    rule: Rule, variable: Word, dimensions: Sequence[Dimension], notices: Notices
) -> Dimension:
    first = dimensions[0]
    is_common = np.logical_and.reduce([dimension.find(first) >= 0 for dimension in dimensions])
    if not is_common.any():
        raise variable.error(
            f"the dimensions of {quoted(variable.text)} have no label in common",
            "give them the same labels",
            "relate them with a lookup",
        )
    each_label = replace(first, codes=np.arange(len(first.labels)))
    common = each_label.take(is_common).compact()
    left_free = [d.labels.filter(common.find(d) < 0).to_pylist() for d in dimensions]
    _tell_of_free_labels(rule, left_free, notices)
    return common


def _tell_of_free_labels(rule: Rule, by_dimension: Sequence[list[str]], notices: Notices) -> None:
    labels = list(dict.fromkeys(label for some in by_dimension for label in some))
    if not labels:
        return
    title = rule.title.text
    names = listing([quoted(label) for label in labels[:NAMED]], len(labels))
    notices.note(f"{title}: leaves {names} free, which only some of its sums have")
    for ours, theirs in combinations(by_dimension, 2):
        for label in ours[:_LABELS_COMPARED]:
            twin = next((t for t in theirs[:_LABELS_COMPARED] if _look_alike(label, t)), None)
            if twin:
                notices.warn(
                    f"{title}: leaves {quoted(label)} and {quoted(twin)} free, which look alike",
                    "if they are one, spell them the same",
                )
                return


def _look_alike(first: str, second: str) -> bool:
    """Whether two labels differ by a slip. Codes such as P31 and P32 differ on purpose."""
    if first == second or _DIGITS.findall(first.lstrip("0")) != _DIGITS.findall(second.lstrip("0")):
        return False
    return SequenceMatcher(None, fold(first), fold(second)).ratio() >= _MISSPELT_FROM


# Rows


def _fixing(each: _Sum, variable: _Variable) -> list[tuple[Selector, Dimension]]:
    """The sum's selectors with a variable, those with = first."""
    key = fold(variable.name)
    found = [(s, d) for s, d in each.varying if _name_of_variable(s) == key]
    return sorted(found, key=lambda pair: pair[0].is_negated)


def _refuse_too_large(rule: Rule, sums: Sequence[_Sum], variables: Sequence[_Variable]) -> None:
    """A sum's cells are repeated for each label of a variable that no = of the sum ties down."""
    count = 0
    for each in sums:
        loose = [v for v in variables if all(s.is_negated for s, _ in _fixing(each, v))]
        count += len(each.cells) * math.prod(len(v.labels.labels) for v in loose)
    if count > MOST_TERMS or math.prod(len(v.labels.labels) for v in variables) >= CODE_LIMIT:
        raise rule.title.error(
            f"the rule would have more than {MOST_TERMS:,} terms",
            "select on each variable in every sum",
        )


def _pairs(each: _Sum, variables: Sequence[_Variable]) -> tuple[Integers, Integers]:
    """The row and the cell of each coefficient that a sum gives."""
    cells = each.cells
    rows = np.zeros(len(cells), dtype=np.intp)
    for variable in variables:
        size = len(variable.labels.labels)
        selectors = _fixing(each, variable)
        of_cells = [variable.labels.find(d)[d.codes] for _, d in selectors]
        if selectors and not selectors[0][0].is_negated:
            values = of_cells[0][cells]
        else:
            values = np.tile(np.arange(size), len(cells))
            cells = np.repeat(cells, size)
            rows = np.repeat(rows, size)

        is_kept = values >= 0
        for (selector, _), labels in zip(selectors, of_cells):
            is_kept &= (labels[cells] == values) ^ selector.is_negated
        rows = (rows * size + values)[is_kept]
        cells = cells[is_kept]
    return rows, cells + each.scope.first_cell
