"""A margin from a file, free of its own totals, blanks and repeats."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rtm.core.arrays import Flags, first_index
from rtm.messages.notices import Notices
from rtm.messages.prose import counted
from rtm.model.starting_table import StartingTable
from rtm.reading.cleaning import cleaned_margin, filled
from rtm.reading.nested_bands import sum_into_bands
from rtm.reading.sheet import Reading
from rtm.reading.table_options import TableOptions
from rtm.reading.totals.belied_totals import doubt_labelled_totals, doubt_wrong_totals
from rtm.reading.totals.bordered import TableWithTotals, drop_total_records
from rtm.reading.totals.labelled_subtotals import drop_named_subtotals, drop_subtotals
from rtm.reading.totals.suspected_totals import doubt_surplus
from rtm.reading.totals.total_labels import Hint, hints
from rtm.reading.units import doubt_mixed_units
from rtm.tables.labels import Dimension, allows_guessing, describe, fold
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.tables.trees import Tree  # which imports scipy


def clean_margin(
    margin: Table,
    reading: Reading,
    table: Table,
    trees: Mapping[str, Tree],
    notices: Notices,
    keeps_lines: bool = False,
) -> list[Table]:
    """A margin; and then any of its totals that its entries do not imply, as those are met too.

    It `keeps_lines` apart if each has a priority of its own.
    """
    margin = _drop_slices(margin, table, reading)
    for dimension in margin.dimensions:
        if not table.get(dimension.name):
            doubt_mixed_units(margin.source, dimension, reading.total_labels)
    totals = None
    # In a margin that need not list everything once, a total is one more known sum.
    has_a_tree = any(fold(dimension.name) in trees for dimension in margin.dimensions)
    if not (reading.partial or has_a_tree):
        every_axis = range(len(margin.dimensions))
        margin = drop_named_subtotals(margin, reading, notices, every_axis, TableOptions())
        margin = drop_subtotals(margin, reading.total_labels, notices)
        totals = _own_totals(margin, table, reading)
    elif not reading.partial:
        with_trees = StartingTable(table, trees=trees, total_labels=reading.total_labels)
        totals = _idle_totals(margin, with_trees)
    to_meet = _check_totals(totals, reading, notices) if totals else []
    margin = cleaned_margin(totals.body if totals else margin, reading)
    if not keeps_lines:
        margin = sum_into_bands(margin, table, trees, notices)
    tell_of_empty_sums(margin, notices)
    return [each.with_priorities(reading.priority) for each in (margin, *to_meet)]


def _check_totals(totals: TableWithTotals, reading: Reading, notices: Notices) -> list[Table]:
    """Doubt those that belie their entries, and give as margins those that cannot be checked."""
    whole = totals.whole
    if reading.missing_as is not None:
        whole = filled(whole, np.isnan(whole.values) & ~totals.is_total, reading)
        totals = replace(totals, whole=whole)
    if whole.are_shares and len(whole.dimensions) > 1:  # shares by row do not add up by column
        drop_total_records(whole, totals.is_total, notices)
        return []
    if not doubt_surplus(totals, reading.total_labels):
        doubt_labelled_totals(whole, totals.marks, totals.is_total, reading, may_be_small=False)
        doubt_wrong_totals(totals)

    has_no_entries = (totals.cell_counts == 0) & (whole.values != 0)
    is_to_meet = (np.isnan(totals.sums) | has_no_entries) & ~np.isnan(whole.values)
    borders = [each._replace(records=each.records & is_to_meet) for each in totals.borders]
    return [totals.margin(b) for b in borders if b.records.any() and not whole.are_shares]


def _drop_slices(margin: Table, table: Table, reading: Reading) -> Table:
    """The margin without the dimensions, such as sex=Total, that say only what it sums over.

    >>> show("age,value", "a,5", "b,7", margin=["sex,age,value", "Total,a,6", "Total,b,8"])
    age=a: 5 of 2
    age=a: 6 of 2
    """
    patterns = reading.total_labels

    def is_slice(dimension: Dimension) -> bool:
        if len(dimension.labels) != 1:
            return False
        is_plain = allows_guessing(patterns) and hints(dimension)[0] == Hint.PLAIN
        is_total = is_plain or dimension.totals(patterns)[0]
        return bool(is_total and not _has_labels(table, dimension)[0])

    return replace(margin, dimensions=tuple(d for d in margin.dimensions if not is_slice(d)))


def _has_labels(table: Table, dimension: Dimension) -> Flags:
    """Which labels of a margin's dimension are categories in the table's of that name."""
    namesake = table.get(dimension.name)
    if namesake is None:
        return np.zeros(len(dimension.labels), dtype=bool)
    return namesake.find(dimension) >= 0


def _own_totals(margin: Table, table: Table, reading: Reading) -> TableWithTotals | None:
    """Only by their labels, if the figures make a total of what is a category in the table."""
    totals = TableWithTotals.recognise(margin, reading.total_labels)
    if totals is None:
        return None
    marks = totals.marks
    for dimension, is_summed in zip(totals.whole.dimensions, marks.summed_over):
        of_subtotals = np.setdiff1d(dimension.codes, dimension.codes[~marks.is_subtotal])
        codes = np.union1d(dimension.codes[is_summed & marks.by_figures], of_subtotals)
        if len(codes) and _has_labels(table, dimension)[codes].any():
            return TableWithTotals.find(margin, reading.total_labels)
    return totals


def _idle_totals(margin: Table, table: StartingTable) -> TableWithTotals | None:
    """The totals of a margin by a tree, if its other entries take in each cell just once."""
    totals = TableWithTotals.find(margin, table.total_labels)
    if totals is None or np.isnan(totals.body.values).any():
        return None
    body = totals.body
    if len(body) < math.prod(len(d.labels) for d in body.dimensions if not d.is_attribute):
        return None
    for wanted in margin.dimensions:
        if column := table.column(wanted.name):
            classification, codes = table.classify(wanted, column)
            is_total = wanted.totals(table.total_labels)
            for labels in (codes[~is_total], *codes[is_total, None]):
                held = classification.holds(labels[labels >= 0]).held
                if not np.array_equal(np.sort(held), np.arange(classification.own_count)):
                    return None
    return totals


def tell_of_empty_sums(margin: Table, notices: Notices) -> None:
    """Say that the margin's empty sums are left free, if it has any."""
    is_empty = np.isnan(margin.values)
    if (first := first_index(is_empty)) is not None:
        how_many = counted(int(is_empty.sum()), "empty sum")
        example = describe(margin.dimensions, first)
        notices.note(f"{margin.place(first)}: left {how_many} free, such as {example}")
