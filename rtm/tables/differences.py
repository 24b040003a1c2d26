"""Where two tables differ, cell by cell, whatever their order and layout."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import combine, first_of_each, rank_in_group
from rtm.errors import InputError
from rtm.messages.message import file_setting, remedy_with
from rtm.messages.prose import figure, quoted
from rtm.tables.labels import Dimension, describe, joint_keys, mostly_same, shared
from rtm.tables.table import Table

WRITTEN_PRECISION = 5e-12
"""Text has 12 digits, so a result differs by up to this share from itself in another format."""
ROUNDING = 4e-16
"""So that 1.1 is within 0.1 of 1."""


class Tolerance(NamedTuple):
    absolute: float
    relative: float

    def allows(self, first: Floats, second: Floats) -> Flags:
        """Which figures count as equal. Two that are not available do."""
        sizes = np.maximum(np.abs(first), np.abs(second))
        gaps = np.abs(first - second)
        is_equal = gaps <= self.absolute + (self.relative + ROUNDING) * sizes
        # That must not hide a unit in a count of 12 digits or more.
        are_whole = (first % 1 == 0) & (second % 1 == 0)
        is_equal |= ~are_whole & (gaps <= WRITTEN_PRECISION * sizes)
        return np.asarray(is_equal | (np.isnan(first) & np.isnan(second)))


class CellDifference(NamedTuple):
    cell: str
    measure: str
    first: str
    second: str
    """Empty for a cell that a table lacks."""


def cell_differences(first: Table, second: Table, tolerance: Tolerance) -> Iterator[CellDifference]:
    """Those of the values, and of any errors and bounds, in the order of the first table."""
    ours, theirs = _paired(first, second)
    has_both = ours.has_cell & theirs.has_cell
    for measure in ["value", *sorted({*first.extras, *second.extras})]:
        our_figures = ours.figures(measure)
        their_figures = theirs.figures(measure)
        # A cell that one table lacks is told of once. A grid has 0 for what its long form omits.
        is_excused = (first.is_grid & (our_figures == 0)) | (second.is_grid & (their_figures == 0))
        is_excused |= measure != "value"
        is_equal = np.where(has_both, tolerance.allows(our_figures, their_figures), is_excused)

        for cell in np.flatnonzero(~is_equal):
            named = ours if ours.has_cell[cell] else theirs
            yield CellDifference(
                describe(named.dimensions, named.records[cell]),
                "se" if measure == "variance" else measure,
                first=_shown(our_figures[cell]) if ours.has_cell[cell] else "",
                second=_shown(their_figures[cell]) if theirs.has_cell[cell] else "",
            )


@dataclass(frozen=True)
class _ComparedTable:
    table: Table
    dimensions: list[Dimension]
    records: Integers
    """Its record for each cell of either table; or one past its last."""

    @cached_property
    def has_cell(self) -> Flags:
        return self.records < len(self.table)

    def figures(self, measure: str) -> Floats:
        blank = np.full(len(self.table), np.nan)
        figures = self.table.values if measure == "value" else self.table.extras.get(measure, blank)
        figures = np.sqrt(figures) if measure == "variance" else figures
        return np.append(figures, np.nan)[self.records]


def _paired(first: Table, second: Table) -> tuple[_ComparedTable, _ComparedTable]:
    """Records that have the same labels within one table are paired in their order."""
    ours, theirs = _unite_labels(first, second)
    by_labels, _ = joint_keys([ours, theirs], [len(first), len(second)])
    ranks = np.concatenate([rank_in_group(each) for each in by_labels])
    cells, count = combine([np.concatenate(by_labels), ranks], len(ranks))
    in_first, in_second = (first_of_each(each, count) for each in np.split(cells, [len(first)]))
    order = np.lexsort((in_second, in_first))
    return _ComparedTable(first, ours, in_first[order]), _ComparedTable(
        second, theirs, in_second[order]
    )


def _shown(number: float) -> str:
    return "not available" if np.isnan(number) else figure(number)


def _unite_labels(first: Table, second: Table) -> tuple[list[Dimension], list[Dimension]]:
    """The dimensions of each table in pairs, each pair with the labels of both."""
    ours = []
    theirs = []
    for dimension, partner in _partners(first, second):
        found = dimension.find(partner)
        is_new = found < 0
        found[is_new] = len(dimension.labels) + np.arange(is_new.sum())
        labels = pa.concat_arrays([dimension.labels, partner.labels.filter(is_new)])
        ours.append(Dimension(dimension.name, labels, dimension.codes))
        theirs.append(replace(ours[-1], codes=found[partner.codes]))
    return ours, theirs


def _partners(first: Table, second: Table) -> list[tuple[Dimension, Dimension]]:
    """Dimensions go together by their names, or else by their labels. An attribute may be alone."""
    partners = {}
    for dimension in first.dimensions:
        if dimension.name not in first.unnamed and (namesake := second.get(dimension.name)):
            partners[dimension] = namesake
    for dimension in (each for each in first.dimensions if each not in partners):
        left = [other for other in second.dimensions if other not in partners.values()]
        alike = [d for d in left if mostly_same(dimension, d) or d.name == dimension.name]
        if alike:
            partners[dimension] = max(alike, key=partial(shared, dimension))

    for table, other, paired in (
        (first, second, list(partners)),
        (second, first, list(partners.values())),
    ):
        for dimension in table.dimensions:
            if dimension not in paired and not dimension.is_attribute:
                keeping = file_setting("where", f"{dimension.name}={dimension.at(0)}", table.source)
                raise InputError(
                    f"{other.source}: has nothing like {quoted(dimension.name)} in {table.source}",
                    remedy_with("take one of its labels", keeping),
                )
    return [
        (dimension, partners[dimension]) for dimension in first.dimensions if dimension in partners
    ]
