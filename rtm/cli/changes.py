"""The file of --changes: every cell before and after."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Floats
from rtm.errors import InputError
from rtm.formats.columns import Columns, Numbers
from rtm.formats.saving import Begin, Writer, open_target
from rtm.formats.target import Target
from rtm.messages.prose import quoted
from rtm.plan.labelled.placing import Placing, with_areas
from rtm.plan.labelled.plan import LabelledChunk, LabelledPlan
from rtm.report.adjustments import Changes
from rtm.run.sinks import Extractor
from rtm.run.solving import ChunkResult
from rtm.streams.replacing import Batch
from rtm.tables.labels import Dimension
from rtm.tables.table import Table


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
        return partial(_changes_of, chunk.placing)

    def add(self, chunk: LabelledChunk, changes: Changes) -> None:
        plan = self._plan
        if not plan.areas_are_added:
            self._whole[:, chunk.placing.records] = changes
            return
        positions, areas = chunk.placing.rows
        records = chunk.placing.records[positions]
        self._write(with_areas(plan.table, records, plan.areas, chunk.areas.start + areas), changes)

    def finish(self) -> None:
        if not self._plan.areas_are_added:
            self._write(self._plan.table, self._whole)

    def _write(self, table: Table, figures: Sequence[Floats] | Floats) -> None:
        columns: Columns = [*_labels_of(table), *map(Numbers, Changes._fields, figures)]
        if self._writer is None:
            self._writer = self._stack.enter_context(self._begin(columns))
        self._writer.write(columns)


@contextmanager
def open_changes(plan: LabelledPlan, target: Target, batch: Batch) -> Iterator[ChangesFile]:
    """A file that takes effect only if the block ends without an exception."""
    names = {dimension.name for dimension in [*plan.areas, *_labels_of(plan.table)]}
    if taken := sorted(names.intersection(Changes._fields)):
        raise InputError(
            f"{target.name}: would have two columns {quoted(taken[0])}", "rename that in the table"
        )
    with open_target(target, batch) as begin, ExitStack() as stack:
        changes = ChangesFile(plan, begin, stack)
        yield changes
        changes.finish()


def _changes_of(placing: Placing, result: ChunkResult) -> Changes:
    problem = result.answer.posed
    arrays = (problem.start, result.cells, problem.variances)
    return Changes.of(*(placing.as_records(problem.whole(array)) for array in arrays))


def _labels_of(table: Table) -> Sequence[Dimension]:
    """Several tables share one column for each name that any has."""
    if not table.is_joint:
        return table.dimensions
    by_name: dict[str, pa.Array] = {}
    for _, dimensions, _ in table.pieces():
        for each in dimensions:
            labels = each.labels.take(each.codes)
            by_name[each.name] = pc.binary_join_element_wise(by_name.get(each.name, ""), labels, "")
    return [table.dimensions[0], *(Dimension.of(name, labels) for name, labels in by_name.items())]
