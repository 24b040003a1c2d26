"""The file of --changes: every cell before and after."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import pyarrow as pa

from rtm.compile.placement import Placement, prefix_area_labels
from rtm.core.arrays import Floats
from rtm.errors import InputError
from rtm.formats.columns import Columns, Numbers
from rtm.formats.saving import Begin, Writer, open_target
from rtm.formats.target import OutputTarget
from rtm.messages.prose import quoted
from rtm.model.model import Model
from rtm.plan.labelled.labelled_plan import LabelledChunk, LabelledPlan
from rtm.report.adjustments import Changes
from rtm.run.sinks import Extractor
from rtm.run.solving import ChunkResult
from rtm.streams.replacing import Batch
from rtm.tables.labels import Dimension


class ChangesFile:
    """A sink. Like the result, it is written as it comes only if areas are added."""

    def __init__(self, plan: LabelledPlan, begin: Begin, stack: ExitStack) -> None:
        self._plan = plan
        self._begin = begin
        self._stack = stack
        self._writer: Writer | None = None
        self._whole = np.empty(
            (len(Changes._fields), 0 if plan.areas_are_added else len(plan.table))
        )

    def extractor(self, chunk: LabelledChunk) -> Extractor:
        return partial(_changes_of, chunk.placement)

    def add(self, chunk: LabelledChunk, changes: Changes) -> None:
        plan = self._plan
        if not plan.areas_are_added:
            self._whole[:, chunk.placement.records] = changes
            return
        positions, areas = chunk.placement.rows
        records = chunk.placement.records[positions]
        table = prefix_area_labels(plan.table, records, plan.areas, chunk.areas.start + areas)
        self._write(table.dimensions, changes)

    def finish(self) -> None:
        if not self._plan.areas_are_added:
            self._write(_labels_of(self._plan.model), self._whole)

    def _write(self, labels: Sequence[Dimension], figures: Sequence[Floats] | Floats) -> None:
        columns: Columns = [*labels, *map(Numbers, Changes._fields, figures)]
        if self._writer is None:
            self._writer = self._stack.enter_context(self._begin(columns))
        self._writer.write(columns)


@contextmanager
def open_changes(plan: LabelledPlan, target: OutputTarget, batch: Batch) -> Iterator[ChangesFile]:
    """A file that takes effect only if the block ends without an exception."""
    names = {dimension.name for dimension in [*plan.areas, *_labels_of(plan.model)]}
    if taken := sorted(names.intersection(Changes._fields)):
        raise InputError(
            f"{target.name}: would have two columns {quoted(taken[0])}", "rename that in the table"
        )
    with open_target(target, batch) as begin, ExitStack() as stack:
        changes = ChangesFile(plan, begin, stack)
        yield changes
        changes.finish()


def _changes_of(placement: Placement, result: ChunkResult) -> Changes:
    problem = result.answer.posed
    arrays = (problem.start, result.cells, problem.variances)
    return Changes.measure(*(placement.as_records(problem.whole(array)) for array in arrays))


def _labels_of(model: Model) -> Sequence[Dimension]:
    """Several tables share one column for each name that any has."""
    if len(model.tables) == 1:
        return model.records.dimensions
    tables = [table.records for table in model.tables]

    def column(name: str) -> Dimension:
        by_name = [{d.name: d for d in table.dimensions}.get(name) for table in tables]
        labels = [
            d.labels.take(d.codes) if d else pa.repeat("", len(t)) for d, t in zip(by_name, tables)
        ]
        return Dimension.encode(name, pa.concat_arrays(labels))

    names = dict.fromkeys(dimension.name for table in tables for dimension in table.dimensions)
    return [model.records.dimensions[0], *map(column, names)]
