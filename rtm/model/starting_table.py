"""A table whose cells may move, and the columns by which a statement can pick them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers, first_index
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.messages.prose import NAMED, quoted
from rtm.model.areas import Areas
from rtm.model.classification import UNKNOWN, Classification, Pick, classify
from rtm.tables.arrow import texts
from rtm.tables.bands import Band, hint_at_bands, parse_band, spans_of
from rtm.tables.labels import TOTAL_LABELS, Dimension, fold
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.tables.trees import Tree  # which imports scipy


@dataclass(frozen=True, eq=False)
class StartingTable:
    records: Table
    """Without any totals. Their extras are the cells' variances and bounds."""
    lookups: Lookups = field(default_factory=lambda: Lookups([]))
    trees: Mapping[str, Tree] = field(default_factory=dict)
    """By the folded name of their column."""
    total_labels: Sequence[str] = TOTAL_LABELS
    name: str = ""
    """What rules call it."""
    areas: Areas | None = None
    """Each has the table's cells again. They are built only if something links them."""
    built_areas: Sequence[Dimension] = ()
    """Once they are, their columns among the records'."""
    cell_of_record: Integers | None = None
    """If several records share one figure, as the members of a household share a weight."""

    def __len__(self) -> int:
        """The number of its cells, without any areas that are not built."""
        return len(self.records if self.cell_of_record is None else self.first_records)

    @cached_property
    def first_records(self) -> Integers:
        """That of each cell."""
        return first_of_each(self.cells, int(self.cells.max(initial=-1)) + 1)

    @cached_property
    def cells(self) -> Integers:
        """That of each record."""
        return np.arange(len(self.records)) if self.cell_of_record is None else self.cell_of_record

    @cached_property
    def all_areas(self) -> Areas:
        """Its areas; or else one, which has all the records."""
        return self.areas or Areas.single(len(self.records))

    @cached_property
    def random_figures(self) -> tuple[Floats, Floats]:
        """One for each cell, and a factor for each area. Only the same cells have the same sum."""
        random = np.random.default_rng(0)
        return random.uniform(1, 2, len(self)), random.uniform(1, 2, self.all_areas.count)

    @cached_property
    def _columns(self) -> dict[str, Dimension | None]:
        return {}

    @cached_property
    def columns_of_areas(self) -> set[Dimension]:
        """Those of its columns so far that have a label for each area, and not for each record."""
        return set(self.all_areas.dimensions)

    def column(self, name: str) -> Dimension | None:
        """One of the areas' or of the records', or one that follows from those by the lookups."""
        if name not in self._columns:
            column = self.lookups.derive(self.all_areas.dimensions, name)
            if column:
                self.columns_of_areas.add(column)
            else:
                column = self.lookups.derive(self.records.dimensions, name)
            # Two spellings of a name must give the one column.
            self._columns[name] = column and self._columns.setdefault(column.name, column)
        return self._columns[name]

    def require(self, name: str) -> Dimension:
        return self.column(name) or self.records.require(name)

    def classify(
        self, wanted: Dimension, column: Dimension, bands_of: str | None = None
    ) -> tuple[Classification, Integers]:
        """The meaning of some labels in one of its columns, and the code of each in that."""
        tree = self.trees.get(fold(column.name))
        return classify(wanted, column, tree, self.total_labels, bands_of)

    def pick(self, figures: Table, wanted: Dimension, may_be_unknown: Flags | bool = False) -> Pick:
        """The meaning of one dimension of some figures. A label that has none is refused."""
        column = self.require(wanted.name)
        classification, of_labels = self.classify(wanted, column, figures.source)
        codes = of_labels[wanted.codes]
        stray = first_index((codes == UNKNOWN) & np.logical_not(may_be_unknown))
        if stray is not None:
            label = wanted.at(stray)
            unmatched = np.setdiff1d(np.arange(classification.own_count), of_labels)
            raise InputError(
                f"{figures.place(stray)}: {column.name} {quoted(label)} is not in "
                f"{self.home_of(column)}{self.suggestion(column, label, unmatched)}",
                "correct the label",
                "add it there",
            )
        return Pick(classification, codes)

    def home_of(self, column: Dimension) -> str:
        """What messages call the place that a column's labels come from."""
        return self.all_areas.source if column in self.columns_of_areas else self.records.source

    def has_groups(self, figures: Table) -> bool:
        """Whether some label of some figures stands for several of its own."""
        columns = ((wanted, self.column(wanted.name)) for wanted in figures.dimensions)
        found = (self.classify(w, column, figures.source) for w, column in columns if column)
        return any(classification.group_count for classification, _ in found)

    def suggestion(self, column: Dimension, label: str, among: Integers | None = None) -> str:
        """A clause that names a label of a column, or of its tree, in place of an unknown one."""
        tree = self.trees.get(fold(column.name))
        if tree and tree.nodes.find(Dimension.encode("", texts([label])))[0] >= 0:
            return f" (it is in {tree.source}, but no label of the table lies under it)"
        if (band := parse_band(label)) and band != Band.compared("=", band.low):
            if spans_of(column):
                return (
                    " (in a rule, compare with < and >=; in a margin, a band must hold some value)"
                )
            if not any(map(parse_band, column.labels[:NAMED].to_pylist())):
                return f" (a band needs numbers, and not labels such as {quoted(column.label(0))})"
        return (
            hint_at_bands(column, label)
            or column.nearest(label, among)
            or (tree.nodes.nearest(label) if tree else "")
        )

    def with_areas_built(self) -> StartingTable:
        """The table with a record for each cell in each area."""
        if self.areas is None:
            return self
        records, area_of_record = self.areas.all_records
        cells = self.records.take(records)
        added = [dimension.take(area_of_record) for dimension in self.areas.dimensions]
        whole = replace(cells, dimensions=(*added, *cells.dimensions))
        return replace(self, records=whole, areas=None, built_areas=added)
