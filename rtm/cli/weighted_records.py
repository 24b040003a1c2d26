"""How `rtm weight` writes its records, with their new columns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rtm.cli import display
from rtm.errors import InputError
from rtm.formats.carried import carried, taken
from rtm.formats.columns import Columns, Numbers
from rtm.formats.saving import Begin
from rtm.formats.target import Target
from rtm.plan.survey.plan import SurveyPlan
from rtm.run.weights import Weighted
from rtm.tables.table import refuse_too_many

RECORDS_AT_ONCE = 1 << 16
"""Small zones are gathered to so many records before they are written."""


class Shaping:
    """From weights to the columns that are written."""

    def __init__(self, plan: SurveyPlan, target: Target, given: dict[str, Any]) -> None:
        self._plan = plan
        self._carried = carried(plan.units.records.cut, target.typed_origin, target.format_name)
        self._expands = given["expand"]
        self._drops_zeros = given["drop_zeros"]
        self._decimals = given["round_to"] if given["decimals"] is None else given["decimals"]
        is_for_terminal = not (target.path or given["format_name"] or self._expands)
        self.may_draw = is_for_terminal and display.suits(plan.record_count)

    def kept(self, weighted: Weighted) -> Weighted:
        """The records that are written, each as often as it is. One that has failed stays."""
        main = weighted.weights[:, 0]
        if not self._expands:
            rows = weighted.weights.any(axis=1) if self._drops_zeros else slice(None)
            return Weighted(weighted.zone, weighted.records[rows], weighted.weights[rows])
        if (main < 0).any():
            raise InputError(
                "a record cannot be repeated a negative number of times", "give --lower 0"
            )
        counts = np.nan_to_num(main, nan=1).astype(np.intp)
        refuse_too_many(int(counts.sum()), "--expand, in one area,")
        # Each copy stands for one, so that the weights still sum to the population.
        ones = np.repeat(np.sign(weighted.weights), counts, axis=0)
        return Weighted(weighted.zone, np.repeat(weighted.records, counts), ones)

    def columns(self, parts: list[Weighted]) -> Columns:
        zones = self._plan.areas
        starts = self._plan.starts
        parts = parts or [Weighted(0, np.zeros(0, dtype=np.intp), np.zeros((0, len(starts))))]
        records = np.concatenate([part.records for part in parts])
        weights = np.concatenate([part.weights for part in parts])
        of_rows = np.repeat([part.zone for part in parts], [len(part.records) for part in parts])
        areas = [d.take(of_rows) for d in zones.dimensions] if self._plan.areas_are_added else []
        new = [Numbers(s.name, column, self._decimals) for s, column in zip(starts, weights.T)]
        return [*areas, *taken(self._carried, records), *new]


@contextmanager
def writing(shaping: Shaping, begin: Begin) -> Iterator[Callable[[Weighted], None]]:
    """Give the function that takes each zone's weights."""
    held: list[Weighted] = []
    if shaping.may_draw:
        yield lambda weighted: held.append(shaping.kept(weighted))
        columns = shaping.columns(held)
        if not display.show(columns):
            with begin(columns) as writer:
                writer.write(columns)
        return

    count = 0
    with begin(shaping.columns([])) as writer:

        def deliver(weighted: Weighted) -> None:
            nonlocal count
            held.append(shaping.kept(weighted))
            count += len(held[-1].records)
            if count >= RECORDS_AT_ONCE:
                writer.write(shaping.columns(held))
                held.clear()
                count = 0

        yield deliver
        writer.write(shaping.columns(held))
