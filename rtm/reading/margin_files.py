"""The margins in some sheets, free of their own totals, blanks and repeats."""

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
from rtm.reading.cleaning import cleaned_margin
from rtm.reading.sheet import Reading
from rtm.reading.sources import Sources, read_margins
from rtm.reading.totals.bordered import TableWithTotals, drop_total_records, warn_if_totals_differ
from rtm.reading.totals.labelled_subtotals import drop_subtotals
from rtm.reading.totals.suspected_totals import Suspects
from rtm.reading.totals.total_labels import Hint, allows_guessing, hints
from rtm.tables.labels import Dimension, describe, fold
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.tables.trees import Tree  # which imports scipy


def clean_margins(
    sources: Sources,
    table: Table,
    lookups: Lookups,
    trees: Mapping[str, Tree],
    estimated: bool,
    notices: Notices,
) -> list[Table]:
    """The margins in some sheets, of which each may hold several."""
    return [
        clean_margin(margin, reading, table, trees, notices)
        for margin, reading in read_margins(sources, table, lookups, estimated, notices)
    ]


def clean_margin(
    margin: Table, reading: Reading, table: Table, trees: Mapping[str, Tree], notices: Notices
) -> Table:
    margin = _drop_slices(margin, table, reading)
    # In a margin that need not list everything once, a total is one more known sum.
    has_a_tree = any(fold(dimension.name) in trees for dimension in margin.dimensions)
    if not (reading.partial or has_a_tree):
        margin = _drop_own_totals(margin, table, reading, notices)
    elif not reading.partial:
        margin = _drop_idle_totals(
            margin, StartingTable(table, trees=trees, total_labels=reading.total_labels), notices
        )
    margin = cleaned_margin(margin, reading)
    tell_of_empty_sums(margin, notices)
    return margin


def _drop_slices(margin: Table, table: Table, reading: Reading) -> Table:
    """The margin without the dimensions, such as sex=Total, that say only what it sums over."""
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


def _drop_own_totals(margin: Table, table: Table, reading: Reading, notices: Notices) -> Table:
    """A margin without its totals and subtotals, with a warning of those that do not add up."""
    margin = drop_subtotals(margin, reading.total_labels, notices)
    totals = TableWithTotals.recognise(margin, reading.total_labels)
    if totals and _takes_a_category(totals, table):
        totals = TableWithTotals.find(margin, reading.total_labels)
    if totals is None:
        return margin

    warn_if_totals_differ(totals, notices)
    Suspects(notices).check_totals(totals)
    return drop_total_records(margin, totals.is_total, notices)


def _drop_idle_totals(margin: Table, table: StartingTable, notices: Notices) -> Table:
    """A margin by a tree without its totals, if its other entries take in each cell just once."""
    totals = TableWithTotals.find(margin, table.total_labels)
    if totals is None or np.isnan(totals.body.values).any():
        return margin
    body = totals.body
    if len(body) < math.prod(len(d.labels) for d in body.dimensions if not d.is_attribute):
        return margin
    for wanted in margin.dimensions:
        if column := table.column(wanted.name):
            classification, codes = table.classify(wanted, column)
            is_total = wanted.totals(table.total_labels)
            for labels in (codes[~is_total], *codes[is_total, None]):
                held = classification.holds(labels[labels >= 0]).held
                if not np.array_equal(np.sort(held), np.arange(classification.own_count)):
                    return margin
    warn_if_totals_differ(totals, notices)
    return drop_total_records(margin, totals.is_total, notices)


def _takes_a_category(totals: TableWithTotals, table: Table) -> bool:
    """Whether a margin's figures make a total of what the table shows to be a category."""
    for dimension, is_summed in zip(totals.whole.dimensions, totals.marks.summed_over):
        codes = dimension.codes[is_summed & totals.marks.by_figures]
        if len(codes) and _has_labels(table, dimension)[codes].any():
            return True
    return False


def tell_of_empty_sums(margin: Table, notices: Notices) -> None:
    """Say that the margin's empty sums are left free, if it has any."""
    is_empty = np.isnan(margin.values)
    first = first_index(is_empty)
    if first is None:
        return
    how_many = counted(int(is_empty.sum()), "empty sum")
    example = describe(margin.dimensions, first)
    notices.note(f"{margin.place(first)}: left {how_many} free, such as {example}")
