"""The result of a labelled plan as columns of records: whole, or a chunk at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtm.audit.stream_audit import StreamAudit
from rtm.compile.placement import Placement, prefix_area_labels
from rtm.core.arrays import Floats
from rtm.formats.columns import Columns, Layout
from rtm.formats.saving import Encode, Writer
from rtm.plan.labelled.labelled_plan import LabelledChunk
from rtm.reading.inputs import Inputs
from rtm.run.sinks import Extractor
from rtm.run.solving import ChunkResult
from rtm.tables.labels import Dimension
from rtm.tables.table import Table
from rtm.translate.table_model import Part


@dataclass(frozen=True)
class ResultRecords:
    """Some records of a result."""

    start: Table
    """Their labels, and the values that they started from."""
    values: Floats
    standard_errors: Floats | None = None

    @property
    def table(self) -> Table:
        return replace(self.start, values=self.values)

    def columns(self, layout: Layout) -> Columns:
        return layout.columns(self.table, self.start.values, self.standard_errors)

    def take(self, records: np.ndarray) -> ResultRecords:
        errors = None if self.standard_errors is None else self.standard_errors[records]
        return ResultRecords(self.start.take(records), self.values[records], errors)

    def of_part(self, part: Part) -> ResultRecords:
        """The records of one of the tables, without its totals."""
        if part.table is None or part.cells is None:
            return self
        is_blank = np.isnan(part.table.values)  # before a series starts, or after it ends

        def of_cells(figures: Floats) -> Floats:
            return np.where(is_blank, np.nan, figures[part.cells])

        errors = None if self.standard_errors is None else of_cells(self.standard_errors)
        return ResultRecords(part.table, of_cells(self.values), errors)

    def with_totals(self, inputs: Inputs) -> ResultRecords:
        """With the totals that were the margins back in place, as the sums of the new values."""
        bordered = inputs.bordered
        if bordered is None:
            return self
        errors = None
        if self.standard_errors is not None:  # those of the totals are left empty
            errors = np.full(len(bordered.whole), np.nan)
            errors[~bordered.is_total] = self.standard_errors
        is_blank = np.isnan(self.start.values)
        values = bordered.filled(np.where(is_blank, 0, self.values))
        start = bordered.whole.values.copy()
        if inputs.are_totals_published:
            is_kept = bordered.is_total & ~np.isnan(start) & ~np.isnan(values)
            values[is_kept] = start[is_kept]
        if (is_void := inputs.void_totals) is not None:
            values[is_void] = np.nan
        blanks = np.flatnonzero(~bordered.is_total)[is_blank]
        start[blanks] = values[blanks] = np.nan
        if len(blanks) and not inputs.blanks_are_zero:
            values[bordered.counted(is_blank) > 0] = np.nan
        return ResultRecords(replace(bordered.whole, values=start), values, errors)


class RecordStream:
    """The sink that writes each chunk at once, so that memory does not grow with the result."""

    def __init__(self, table: Table, layout: Layout, writer: Writer, audit: StreamAudit) -> None:
        """`table` is the plan's, with its columns as they are to be stored."""
        self._table = table
        self._layout = layout
        self._writer = writer
        self.audit = audit

    def extractor(self, chunk: LabelledChunk) -> Extractor:
        return _Encoder(
            self._layout,
            self._writer.encode,
            chunk.placement,
            table=self._table.take(chunk.placement.records).compact(),
            areas=[dimension.take(chunk.areas).compact() for dimension in chunk.plan.areas],
        )

    def add(self, chunk: LabelledChunk, encoded: tuple[Table, bytes]) -> None:
        records, text = encoded
        self.audit.add(chunk.areas, records)
        self._writer.append(text)


def no_records(table: Table, areas: Sequence[Dimension], with_errors: bool) -> ResultRecords:
    """An empty result for a plan with added areas. Its columns give a stream its headings."""
    none = np.zeros(0, dtype=np.intp)
    start = prefix_area_labels(table, none, areas, none)
    return ResultRecords(start, start.values, start.values if with_errors else None)


@dataclass(frozen=True)
class _Encoder:
    """Turns a chunk's result into bytes. It holds only the labels which that chunk uses."""

    layout: Layout
    encode: Encode
    placement: Placement
    table: Table
    areas: list[Dimension]

    def __call__(self, result: ChunkResult) -> tuple[Table, bytes]:
        positions, area_of_each = self.placement.rows
        errors = result.standard_errors
        records = ResultRecords(
            prefix_area_labels(self.table, positions, self.areas, area_of_each),
            self.placement.as_records(result.cells),
            None if errors is None else self.placement.as_records(errors),
        )
        return records.table, self.encode(records.columns(self.layout))
