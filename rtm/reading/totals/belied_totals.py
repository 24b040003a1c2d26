"""Doubts about totals, in a table or in a margin, whose figures are not those of their cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from rtm.core.arrays import Flags, Integers, first_index
from rtm.core.codes import sum_by
from rtm.doubts import doubt
from rtm.messages.doubt import OfferedFile
from rtm.messages.message import Placeholder, Words, file_setting, setting
from rtm.messages.prose import figure, quoted
from rtm.reading.keys import Reading
from rtm.reading.offered_keys import calling_categories, keeping_only, leaving_out
from rtm.reading.totals.bordered import TableWithTotals
from rtm.reading.totals.crossing import telling
from rtm.reading.totals.marks import Marks
from rtm.reading.totals.offered_trees import tree_file
from rtm.reading.totals.precision import RELATIVE_ERROR, precision_of
from rtm.tables.labels import Dimension, describe, fold, keys
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.reading.totals.tree_subtotals import TableWithSubtotals  # these import scipy
    from rtm.tables.trees import Tree

_NEAR_ONE_SIDE = 0.25
_LEAST_OF_A_CELL = 0.9
"""A new total may be a little below a cell that is nearly all of its line."""
_AGREES = 0.05
"""In every entry, a table that fits its margin is within this share of it."""
_CLEARLY_WORSE = 4
_LEAST_EXCESS = 0.08
"""As it stands, it is so many times further off, and at least this far above every entry."""
_MOST_SUMS = 1_000_000


def doubt_labelled_totals(
    table: Table, marks: Marks, is_total: Flags, reading: Reading, may_be_small: bool
) -> None:
    """Doubt a label such as `All`, unless the user names it, where it cannot sum what is beside it.

    Totals `may_be_small` if the user has said that they are on another scale.
    """
    for axis, dimension in enumerate(table.dimensions):
        is_over = marks.summed_over[axis] & is_total & ~marks.by_figures
        if not is_over.any() or dimension not in telling(table):
            continue
        is_unnamed = dimension.totals(reading.total_labels) & ~dimension.totals(reading.total_label)
        is_unnamed &= ~dimension.declared_totals
        has_figure = ~np.isnan(table.values)
        for code in np.flatnonzero(is_unnamed).tolist():
            totals = np.flatnonzero(is_over & (dimension.codes == code) & has_figure)
            # Its corner may be the sum of the other totals, whatever the scale of the cells.
            other_totals = is_total & ~marks.summed_over[axis] & has_figure
            if other_totals.any() and _Lines(table, dimension, totals, other_totals).add_up():
                continue
            lines = _Lines(table, dimension, totals, ~is_total & has_figure)
            side, miss = lines.nearest_side()
            if lines.are_small() and not may_be_small and not (side and miss < _NEAR_ONE_SIDE):
                _doubt_small_total(table, dimension, dimension.label(code))
            elif side:
                label, cells = dimension.label(code), table.take(~is_total).compact()
                tree = tree_file(table, cells, dimension.name, [label], reading.total_labels)
                _doubt_inner_total(table, dimension, code, side, tree)


class _Lines:
    """Some totals with one label, each with the cells that it would sum."""

    def __init__(self, table: Table, dimension: Dimension, totals: Integers, is_part: Flags):
        others = [other for other in telling(table) if other is not dimension]
        places, self._count = keys(others, len(table))
        total_in_place = np.full(self._count, -1)
        total_in_place[places[totals]] = totals
        parts = np.flatnonzero(is_part & (total_in_place[places] >= 0))
        self._places = places[parts]
        self._parts = table.values[parts]
        self._is_after = parts > total_in_place[self._places]
        self._has_parts = np.bincount(self._places, minlength=self._count) > 0
        self._totals = np.where(self._has_parts, table.values[total_in_place], 0)

    def add_up(self) -> bool:
        sums = sum_by(self._places, self._parts, self._count)
        return bool(self._totals.any() and np.allclose(sums, self._totals, RELATIVE_ERROR))

    def are_small(self) -> bool:
        """Whether most are smaller than one of their cells, of which none is negative."""
        is_above = _LEAST_OF_A_CELL * self._parts > self._totals[self._places]
        is_small = sum_by(self._places, is_above, self._count) > 0
        return bool(2 * is_small.sum() > self._has_parts.sum() and self._parts.min() >= 0)

    def nearest_side(self) -> tuple[str | None, float]:
        """'before' or 'after', if they are nearer that sum than the whole; and their miss."""

        def miss(is_summed: Flags | bool) -> float:
            sums = sum_by(self._places, self._parts * is_summed, self._count)
            size = np.abs(self._totals).sum() or 1
            return float(np.abs(sums - self._totals).sum() / size)

        if self._is_after.all() or not self._is_after.any():
            return None, 0.0
        misses = {None: miss(True), "before": miss(~self._is_after), "after": miss(self._is_after)}
        return min(misses.items(), key=itemgetter(1))


def _doubt_small_total(table: Table, dimension: Dimension, label: str) -> None:
    """Doubt a total that is smaller than a cell under it.

    >>> show("answer,n", "None,40", "Some,31", "All,5")
    t.csv: answer 'All' is labelled as a total, but is smaller than a figure that it would sum
    """
    doubt(
        f"{table.source}: {dimension.name} {quoted(label)} is labelled as a total, but is "
        "smaller than a figure that it would sum",
        {
            "it is like any other category": calling_categories(table.source, [label]),
            "it is a total all the same": setting("total_label", label),
        },
        about=("category", fold(label)),
    )


def _doubt_inner_total(
    table: Table, dimension: Dimension, code: int, side: str, tree: OfferedFile | None
) -> None:
    """Doubt a total that seems to sum only what stands on one side of it.

    >>> show("area,n", "North,12", "South,31", "Total,45", "Abroad,20")
    t.csv: area 'Total' is nearer the sum of what stands before it than the sum of all
    """
    label = dimension.label(code)
    other_side = "after" if side == "before" else "before"
    codes = np.arange(len(dimension.labels))
    is_kept = codes <= code if side == "before" else codes >= code
    keeping = keeping_only(table.source, dimension, is_kept)
    doubt(
        f"{table.source}: {dimension.name} {quoted(label)} is nearer the sum of what stands "
        f"{side} it than the sum of all",
        {
            f"what stands {other_side} it is no part of the table": keeping,
            "it is a subtotal": setting("trees", Placeholder(f"{dimension.name}=FILE")),
            "it is the total of all": setting("total_label", label),
        },
        about=("category", fold(label)),
        file=tree,
    )


def doubt_wrong_totals(bordered: TableWithTotals) -> None:
    """Doubt a margin with a total that is further from the sum of its entries than by rounding.

    >>> show("area,n", "N,5", "S,6", margin=["area,n", "N,12", "S,31", "Total,50"])
    m.csv:4: area=Total is 50, but its entries sum to 43
    """
    margin = bordered.whole
    is_wrong = bordered.are_out() & (bordered.cell_counts > 0)
    wrong = first_index(is_wrong)
    if wrong is None:
        return
    leaving = leaving_out(margin, is_wrong, bordered.is_total, bordered.label_of_total(wrong))
    readings: dict[str, Words] = {
        "an entry or the total is mistyped": "correct it",
        "the entries are right": leaving,
    }
    if margin.values[wrong] > bordered.sums[wrong]:
        readings["the entries are only some of them"] = file_setting("partial", True, margin.source)
    doubt(
        f"{margin.place(wrong)}: {describe(margin.dimensions, wrong)} is "
        f"{figure(margin.values[wrong])}, but its entries sum to {figure(bordered.sums[wrong])}",
        readings,
    )


def doubt_unmet_totals(
    bordered: TableWithTotals | TableWithSubtotals,
    named: Table,
    margins: Sequence[Table],
    trees: Mapping[str, Tree],
    reading: Reading,
) -> None:
    """Doubt totals that would be summed afresh, though they differ from their cells.

    They may be known figures, unless a margin replaces them. `named` has the margins' names.

    >>> show(",F,M", "N,5,6", "S,7,8", "Total,20,30", margin=["row,n", "N,12", "S,31"])
    t.csv:4: row=Total, col=F is 20, but its cells sum to 12
    """
    whole = bordered.whole.named_like(named)
    cells = whole.values[~bordered.is_total]
    sums, counts = bordered.filled(cells), bordered.cell_counts
    is_unmet = np.abs(sums - whole.values) > precision_of(whole.values).allowance(sums, counts)
    is_unmet &= ~(bordered.marks.by_figures | bordered.marks.is_subtotal) & (counts > 0)
    for dimension in whole.dimensions:  # the user knows of these, and has not asked to meet them
        is_unmet &= ~dimension.totals(reading.total_label)[dimension.codes]
    for margin in margins:
        is_unmet &= ~_are_replaced(whole, bordered.marks, margin, trees)
    if (first := first_index(is_unmet)) is not None:
        doubt(
            f"{whole.place(first)}: {describe(whole.dimensions, first)} is "
            f"{figure(whole.values[first])}, but its cells sum to {figure(sums[first])}",
            {
                "such totals are known, and are to be met too": setting("subtotals", "exact"),
                "they are out of date": setting("subtotals", "recompute"),
                "they are estimates, as the cells are": setting("subtotals", "estimate"),
            },
        )


def _are_replaced(whole: Table, marks: Marks, margin: Table, trees: Mapping[str, Tree]) -> Flags:
    """Which of a table's totals a margin gives too, or gives the parts of."""
    is_replaced = np.ones(len(whole), dtype=bool)
    for dimension, address, is_summed in zip(whole.dimensions, marks.addresses, marks.summed_over):
        if dimension not in telling(whole):
            continue
        is_listed = np.zeros(len(dimension.labels), dtype=bool)
        if theirs := margin.get(dimension.name):
            is_listed = theirs.find(dimension) >= 0
            if tree := trees.get(fold(dimension.name)):
                has_part_listed = np.append(np.diff(tree.above(theirs).indptr) > 0, False)
                is_listed |= has_part_listed[tree.nodes.find(dimension)]
        is_replaced &= is_summed | is_listed[address.codes]
    return is_replaced


def doubt_misfit(table: Table, margin: Table, summed: Dimension, patterns: Sequence[str]) -> None:
    """Doubt a label without which, or with which alone, a table would not be far above a margin.

    >>> show(",F,M,Homes", "N,51,53,42", "S,30,31,22", margin=["row,n", "N,106", "S,62"])
    t.csv: is 36% above m.csv, but agrees with it without col 'Homes'
    """
    kept = table.get(margin.dimensions[0].name) if len(margin.dimensions) == 1 else None
    count = len(summed.labels)
    if kept is None or count * len(kept.labels) > _MOST_SUMS or summed.categories(patterns).any():
        return
    labels = kept.find(margin.dimensions[0])[margin.dimensions[0].codes]
    is_known = (labels >= 0) & (margin.values > 0)
    targets = margin.values[is_known]
    cells = summed.codes * len(kept.labels) + kept.codes
    by_label = sum_by(cells, table.values, count * len(kept.labels)).reshape(count, -1)
    sums = by_label[:, labels[is_known]]
    whole = sums.sum(axis=0)
    excesses = whole / targets - 1
    if len(set(targets)) < 2 or not (excesses > _LEAST_EXCESS).all():
        return

    trials = {"with only": sums, "without": whole - sums, "less": whole - 2 * sums}
    for how, candidates in trials.items():
        misses = np.abs(candidates / targets - 1).max(axis=1)
        is_fit = misses <= min(_AGREES, excesses.mean() / _CLEARLY_WORSE)
        if is_fit.sum() != 1:  # if several labels would do, the table is more likely just too large
            continue
        label = summed.label(is_fit.argmax())
        keeping = keeping_only(table.source, summed, is_fit if how == "with only" else ~is_fit)
        doubt(
            f"{table.source}: is {excesses.mean():.0%} above {margin.source}, but agrees with "
            f"it {how} {summed.name} {quoted(label)}",
            {
                "the margin is of that": "make it negative" if how == "less" else keeping,
                "it is of all the cells": calling_categories(table.source, [label]),
            },
            about=("category", fold(label)),
        )
        return
