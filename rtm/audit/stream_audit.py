"""The audit of a result that is written some areas at a time, in memory that does not grow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from rtm.audit.leeway import fail
from rtm.audit.meanings import map_codes
from rtm.audit.table_audit import Given, audit_cells
from rtm.audit.tallies import Index
from rtm.core.codes import Groups
from rtm.tables.labels import Dimension
from rtm.tables.table import Table


class StreamAudit:
    """No margin links the areas of a stream, so each piece is held to its own figures at once."""

    def __init__(
        self, given: Given, areas: Sequence[Dimension], columns: Sequence[Dimension]
    ) -> None:
        """`areas` have a record for each area, and `columns` are the others of the result."""
        self._given = given
        self._area_count = len(areas)
        self._columns = columns
        self._margins = [_ByArea(figures.table, areas) for figures in given.margins]

    def add(self, areas: slice, piece: Table) -> None:
        pairs = zip(self._given.margins, self._margins)
        margins = [replace(figures, table=margin.take(areas)) for figures, margin in pairs]
        columns = [*piece.dimensions[: self._area_count], *self._columns]
        audit_cells(replace(self._given, margins=margins), columns, piece)

    def close(self) -> None:
        for margin in self._margins:
            if margin.taken != len(margin.table):
                fail(f"it has not each area of {margin.table.source} once")


class _ByArea:
    def __init__(self, table: Table, areas: Sequence[Dimension]) -> None:
        self.table = table
        self.taken = 0
        own = [table.require(area.name) for area in areas]
        index = Index(own, len(table))
        codes = [map_codes(ours.find(area), area.codes) for ours, area in zip(own, areas)]
        self._group_of_area = index.find(codes, len(areas[0].codes))
        self._groups = Groups(index.of_records, index.count + 1)  # the last is for NONE

    def take(self, areas: slice) -> Table:
        records, _ = self._groups.records(self._group_of_area[areas])
        self.taken += len(records)
        return self.table.take(records).compact()
