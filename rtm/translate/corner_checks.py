"""Margins and rules for a row such as Output, which is blank beside a use table's empty corner."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, product
from typing import NoReturn

import numpy as np

from rtm.core.arrays import Flags, first_index
from rtm.errors import InputError
from rtm.messages.prose import quoted
from rtm.reading.totals.total_labels import suggests_total
from rtm.rules.syntax import Rule, Selector
from rtm.tables.arrow import texts
from rtm.tables.labels import TOTAL_LABELS, Dimension, fold
from rtm.tables.table import Table, named


def refuse_sums_across(
    at_the_corner: Table, name: str, margins: Sequence[Table], rules: Iterable[Rule]
) -> None:
    """Refuse a sum for such a row that would take in final uses, as the row itself does not."""
    *side, columns = at_the_corner.dimensions
    for margin, rows in product(margins, side):
        if theirs := margin.get(rows.name):
            is_across = _are_among(rows, theirs) & ~np.isnan(margin.values)
            if its_columns := margin.get(columns.name):
                is_across &= _are_among(columns, its_columns, or_total=True)
            if (record := first_index(is_across)) is not None:
                _refuse(margin.place(record), theirs.at(record), columns)

    for selectors in _selections(rules, name):
        if any(_keeps_clear_of(columns, each) for each in selectors):
            continue
        for each in selectors:
            if (ours := named(side, each.dimension.text)) and not each.is_negated:
                for word in compress(each.labels, _are_among(ours, _labels(each))):
                    _refuse(word.place, word.text, columns)


def _refuse(place: str, label: str, columns: Dimension) -> NoReturn:
    raise InputError(
        f"{place}: {quoted(label)} would take in the columns that are blank in its row",
        f"say of which {columns.name} it is, such as their subtotal",
    )


def _selections(rules: Iterable[Rule], table: str) -> Iterator[list[Selector]]:
    """The selectors of each sum that rules take of a table, with one for each `for each`."""
    for rule in rules:
        each = [Selector(word, is_negated=False, variable=word) for word in rule.for_each]
        for term in rule.terms:
            if fold(term.table.text) in ("", fold(table)):
                yield [*term.selectors, *each]


def _are_among(ours: Dimension, theirs: Dimension, or_total: bool = False) -> Flags:
    is_total = theirs.totals(TOTAL_LABELS) & or_total
    return np.asarray((ours.find(theirs) >= 0) | is_total)[theirs.codes]


def _keeps_clear_of(columns: Dimension, selector: Selector) -> bool:
    """Whether it picks only other columns, or leaves out all of these that are no totals."""
    if not named([columns], selector.dimension.text):
        return False
    labels = _labels(selector)
    if selector.is_negated:
        return bool(((labels.find(columns) >= 0) | suggests_total(columns)).all())
    return not _are_among(columns, labels, or_total=True).any()


def _labels(selector: Selector) -> Dimension:
    return Dimension.encode("", texts([word.text for word in selector.labels]))
