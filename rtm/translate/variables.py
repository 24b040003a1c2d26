"""The labels that a rule's variables run through: those that all their columns have."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rtm.core.arrays import Integers
from rtm.core.codes import sum_by
from rtm.doubts import doubt
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, listing, quoted
from rtm.model.classification import UNKNOWN, Classification, Pick, classify
from rtm.model.starting_table import StartingTable
from rtm.rules.syntax import Rule, Selector, Word
from rtm.tables.labels import Dimension, fold
from rtm.tables.time.clock import HOW_TO_WRITE, number_periods
from rtm.tables.time.period_columns import dating_of
from rtm.tables.time.periods import read_periods
from rtm.translate.selectors import ResolvedSum

_LABELS_COMPARED = 200
"""So many of the labels that are left free are searched for misspellings."""
_MISSPELT_FROM = 0.8
_DIGITS = re.compile(r"\d+")

_Place = tuple[StartingTable, Dimension]


class Use(NamedTuple):
    """A selector that has a variable."""

    bracket: int
    is_negated: bool
    classification: Classification
    codes: Integers
    """The code there of each of the variable's labels. A period that it lacks is UNKNOWN."""
    signs: Pick | None
    """If those are nodes that subtract some cells, the same labels as the tree has them."""

    @property
    def column(self) -> Dimension:
        return self.classification.column


class RuleVariable(NamedTuple):
    labels: Dimension
    """With its name, and a record for each label."""
    uses: list[Use]


class _LabelRange(NamedTuple):
    labels: Dimension
    meanings: dict[_Place, tuple[Classification, Integers, Pick | None]]
    left_free: list[list[str]]
    """For each column, its labels that some other lacks."""
    unbalanced: list[str]
    """Those of them whose sum is not 0, unless they are periods."""


class Variables:
    """Works out each range once, as many rules of a file may be for each of the same labels."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._ranges: dict[Hashable, _LabelRange] = {}

    def resolve(self, rule: Rule, brackets: Sequence[ResolvedSum]) -> list[RuleVariable]:
        words: dict[str, Word] = {}
        selectors: dict[str, list[tuple[int, Selector, _Place]]] = {}
        for index, bracket in enumerate(brackets):
            for selector, column in bracket.varying:
                assert selector.variable
                name = fold(selector.variable.text)
                words.setdefault(name, selector.variable)
                place = (bracket.table, column)
                selectors.setdefault(name, []).append((index, selector, place))

        variables = []
        for name, word in words.items():
            unshifted = [place for _, selector, place in selectors[name] if not selector.shift]
            places = tuple(dict.fromkeys(unshifted or [selectors[name][0][2]]))
            if places not in self._ranges:
                self._ranges[places] = _range_of(word, places)
            labels, meanings, left_free, unbalanced = self._ranges[places]
            _refuse_misspellings(rule, left_free)
            if word in rule.for_each and unbalanced:
                _doubt_skipped_labels(rule, word, unbalanced)
            elif free := list(dict.fromkeys(chain.from_iterable(left_free))):
                fact = f"leaves {_listed(free)} free, which only some of its sums have"
                self._notices.note(f"{rule.title.text}: {fact}")
            uses = [
                Use(index, False, Classification(place[1]), _shifted(labels, each, place[1]), None)
                if each.shift
                else Use(index, each.is_negated, *meanings[place])
                for index, each, place in selectors[name]
            ]
            variables.append(RuleVariable(replace(labels, name=word.text), uses))
        return variables


def _range_of(variable: Word, places: Sequence[_Place]) -> _LabelRange:
    columns = []
    for table, column in places:
        for _, other in places:
            column = _lift_to_level(other, column, table)
        columns.append(column)

    first = columns[0]
    is_common = np.logical_and.reduce([column.find(first) >= 0 for column in columns])
    if not is_common.any():
        raise variable.error(
            f"the dimensions of {quoted(variable.text)} have no label in common",
            "give them the same labels",
            "relate them with a lookup",
        )
    common = replace(first, codes=np.flatnonzero(is_common)).compact()
    unbalanced = []
    for (table, _), column in zip(places, columns):
        is_free = common.find(column) < 0
        if is_free.any() and not dating_of(column):
            sums = sum_by(column.codes, table.records.values, len(column.labels))
            unbalanced += column.labels.filter(is_free & (sums != 0)).to_pylist()
    return _LabelRange(
        unbalanced=unbalanced,
        labels=common,
        meanings={
            place: (Classification(column), column.find(common), _signed_nodes(common, *place))
            for place, column in zip(places, columns)
        },
        left_free=[column.labels.filter(common.find(column) < 0).to_pylist() for column in columns],
    )


def _shifted(labels: Dimension, selector: Selector, column: Dimension) -> Integers:
    """The code in a column of the period that lies so far from each of some labels."""
    ours, theirs = number_periods(labels), number_periods(column)
    if ours is None or theirs is None:
        odd = column if theirs is None else labels
        label = next(
            (each for each in odd.labels.to_pylist() if not read_periods([each])), odd.label(0)
        )
        raise selector.dimension.error(
            f"a lag or a lead needs periods, and {odd.name} has the label {quoted(label)}",
            "put them in one column, and " + HOW_TO_WRITE,
        )
    if ours[0] != theirs[0]:
        raise selector.dimension.error(
            f"{quoted(labels.label(0))} and {quoted(column.label(0))} are not periods of one kind",
            "relate them with a lookup",
        )
    code_of = {number: code for code, number in enumerate(theirs[1].tolist())}
    return np.array([code_of.get(number + selector.shift, UNKNOWN) for number in ours[1].tolist()])


def _signed_nodes(labels: Dimension, table: StartingTable, column: Dimension) -> Pick | None:
    tree = table.trees.get(fold(column.name))
    pick = Pick(*classify(labels, column, tree, ())) if tree and tree.has_signs else None
    return pick if pick and pick.has_signs else None


def _lift_to_level(other: Dimension, column: Dimension, table: StartingTable) -> Dimension:
    """A column with each label replaced by the node above it that another column has, if any."""
    tree = table.trees.get(fold(column.name))
    if tree is None or column is other:
        return column
    classification, codes = classify(other, column, tree, total_labels=())
    if not classification.group_count:
        return column
    nodes = np.flatnonzero(codes >= classification.own_count)
    choices = np.arange(classification.own_count)
    groups, held = classification.groups
    choices[held] = classification.own_count + nodes[groups]
    labels = pa.concat_arrays([column.labels, other.labels]).take(choices)
    return Dimension.encode(column.name, labels).take(column.codes)


def _listed(labels: Sequence[str]) -> str:
    return listing([quoted(label) for label in labels[:NAMED]], len(labels))


def _doubt_skipped_labels(rule: Rule, dimension: Word, labels: Sequence[str]) -> None:
    """Offer the rule in the form that is for the labels which all its sums have."""
    selector = f"{dimension.text}=${dimension.text[0]}"
    rewritten = f"write [{selector}] in each sum, in place of 'for each'"
    text, has_clause, _ = rule.title.text.rpartition("for each")
    if has_clause and len(rule.for_each) == 1 and dimension.text.isidentifier():
        text = re.sub(r"\[\s*(\])?", lambda empty: f"[{selector}{empty[1] or ', '}", text)
        rewritten = text.strip()
    doubt(
        f"{rule.title.text}: only some of its sums have {_listed(labels)}, so it cannot hold there",
        {
            "the others are 0 there": "add such records, with the value 0",
            "it is for the labels that all have": rewritten,
        },
    )


def _refuse_misspellings(rule: Rule, by_dimension: Sequence[list[str]]) -> None:
    for ours, theirs in combinations(by_dimension, 2):
        for label in ours[:_LABELS_COMPARED]:
            twin = next((t for t in theirs[:_LABELS_COMPARED] if _look_alike(label, t)), None)
            if twin:
                raise rule.title.error(
                    f"one sum has {quoted(label)} and another {quoted(twin)}, which look alike",
                    "if they are one, spell them the same",
                    "if they are two, give each table the other too",
                )


def _look_alike(first: str, second: str) -> bool:
    """Whether two labels differ by a slip. Codes such as P31 and P32 differ on purpose."""
    if first == second or _DIGITS.findall(first.lstrip("0")) != _DIGITS.findall(second.lstrip("0")):
        return False
    return SequenceMatcher(None, fold(first), fold(second)).ratio() >= _MISSPELT_FROM
