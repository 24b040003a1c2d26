"""Between a table's records and a chunk's cells, in both directions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtm.core.arrays import Flags, Floats, Integers, by_area
from rtm.core.codes import Groups, first_of_each
from rtm.tables.labels import Dimension
from rtm.tables.table import Table


@dataclass(frozen=True)
class Placement:
    """Where a chunk's cells stand among the records. It is small, so it can go to a worker."""

    records: Integers
    """The table's records that the chunk uses, type by type."""
    slots: Integers
    """The slot of each of those records."""
    shape: tuple[int, ...]
    """The number of slots; or the shape of a full grid."""
    record_types: Integers
    area_types: Integers
    type_count: int
    is_whole_table: bool
    """Whether every area has all the table's records, each in the slot of its own number."""

    @property
    def slot_count(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def _by_type(self) -> Groups:
        return Groups(self.record_types, self.type_count)

    @cached_property
    def rows(self) -> tuple[Integers, Integers]:
        """For each record of the chunk's result, its position in `records`, and its area."""
        return self._by_type.records(self.area_types)

    def record_at(self, slot: int, area: int) -> int:
        """The table's record for one cell."""
        positions, _ = self._by_type.records(self.area_types[[area]])
        in_slot = positions[self.slots[positions] == slot]
        return int(self.records[in_slot[0]])

    @cached_property
    def typical_records(self) -> Integers:
        """A record for each slot. All the records in a slot fall in the same margin entries."""
        if self.is_whole_table:
            return self.records
        # A chunk without records still has one slot, of padding, for which any record will do.
        return np.append(self.records, 0)[first_of_each(self.slots, self.slot_count)]

    def as_cells(self, of_records: NDArray[Any]) -> Floats:
        """A value for each of the table's records, as slots × areas with 0 for padding."""
        if self.is_whole_table:
            return of_records.reshape(*self.shape, 1)
        by_type = np.zeros((self.slot_count, self.type_count))
        by_type[self.slots, self.record_types] = of_records[self.records]
        types_are_areas = np.array_equal(self.area_types, np.arange(self.type_count))
        if self.type_count == 1 or types_are_areas:
            return by_type
        return by_type.take(self.area_types, axis=1)

    def listed_cells(self, record_count: int) -> Flags | None:
        """Which cells are records and not padding; None if all are."""
        if len(self.records) == self.slot_count * self.type_count:
            return None
        return self.as_cells(np.broadcast_to(1.0, record_count)) > 0

    def as_records(self, cells: Floats) -> Floats:
        """Slots × areas as a value for each record of the chunk's result, area by area."""
        if self.is_whole_table:
            return by_area(cells).T.ravel()
        positions, areas = self.rows
        values: Floats = cells[self.slots[positions], areas]
        return values


def prefix_area_labels(
    table: Table, records: Integers, areas: Sequence[Dimension], area_of_each: Integers
) -> Table:
    """Some of a table's records, each with the labels of an area in front of its own."""
    area_labels = [dimension.take(area_of_each) for dimension in areas]
    cell_labels = [dimension.take(records) for dimension in table.dimensions]
    no_lines = np.broadcast_to(np.intp(0), len(records))
    return replace(
        table,
        dimensions=(*area_labels, *cell_labels),
        values=table.values[records],
        lines=no_lines,
        columns=None,
        extras={},
    )
