"""How `rtm weight` writes its records, with their new columns."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from rtm.cli.running import Destination, OutputOptions, Running
from rtm.cli.table_files import Outlet
from rtm.formats.carried import carried, taken
from rtm.formats.columns import Columns, Numbers
from rtm.formats.saving import open_target
from rtm.formats.target import OutputTarget
from rtm.plan.survey.survey_plan import SurveyPlan
from rtm.run.weight_sinks import Dispersion, Weighted, WeightStream, require_room_for_copies

RECORDS_AT_ONCE = 1 << 16
"""Small zones are gathered to so many records before they are written."""


class Shaping:
    """From weights to the columns that are written."""

    def __init__(
        self,
        plan: SurveyPlan,
        target: OutputTarget,
        writing: OutputOptions,
        expands: bool,
        drops_zeros: bool,
        copy_column: str | None,
    ) -> None:
        if copy_column:
            require_room_for_copies(copy_column, plan, expands)
        self._copy_column = copy_column
        self.plan = plan
        self.expands = expands
        self.drops_zeros = drops_zeros
        self._carried = carried(plan.units.records.cut, target.typed_origin, target.format_name)
        self._decimals = writing.shown_decimals

    def columns(self, parts: list[Weighted]) -> Columns:
        zones = self.plan.areas
        starts = self.plan.starts
        parts = parts or [Weighted(0, np.zeros(0, dtype=np.intp), np.zeros((0, len(starts))))]
        records = np.concatenate([part.records for part in parts])
        weights = np.concatenate([part.weights for part in parts])
        of_rows = np.repeat([part.zone for part in parts], [len(part.records) for part in parts])
        areas = [d.take(of_rows) for d in zones.dimensions] if self.plan.areas_are_added else []
        new = [Numbers(s.name, column, self._decimals) for s, column in zip(starts, weights.T)]
        if self._copy_column:
            copies = np.concatenate([part.copies for part in parts])
            new.insert(0, Numbers(self._copy_column, copies.astype(float), 0))
        return [*areas, *taken(self._carried, records), *new]


@contextmanager
def open_weights(
    shaping: Shaping, target: OutputTarget, dispersion: Dispersion, run: Running
) -> Iterator[Destination]:
    """A destination that takes effect only if the block ends without an exception."""
    plan = shaping.plan
    is_for_a_program = bool(run.writing.format_name or shaping.expands)
    held: list[Weighted] = []
    count = 0
    with open_target(target, run.batch) as begin, ExitStack() as stack:
        outlet = Outlet.choose(target, begin, is_for_a_program, plan.record_count)
        writer = None if outlet.may_draw else stack.enter_context(begin(shaping.columns([])))

        def deliver(weighted: Weighted) -> None:
            nonlocal count
            held.append(weighted.as_written(shaping.expands, shaping.drops_zeros))
            count += len(held[-1].records)
            if writer and count >= RECORDS_AT_ONCE:
                writer.write(shaping.columns(held))
                held.clear()
                count = 0

        def finish() -> None:
            stream.close()
            (writer or outlet).write(shaping.columns(held))

        stream = WeightStream(plan, deliver, run.writing.round_to, run.writing.seed or 0)
        yield Destination(stream, finish, [dispersion], dispersion.tell)
