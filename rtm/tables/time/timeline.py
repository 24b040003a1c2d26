"""A table's cells as series: each combination of the labels other than time is one."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from rtm.core.arrays import Flags, Integers, first_index
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.messages.message import FILE, Words, X, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, describe, fold, keys
from rtm.tables.table import Table
from rtm.tables.time.clock import Clock
from rtm.tables.time.periods import YEAR

_OF_MEASUREMENT = re.compile(r"^(base|basis|units?|currency|scale)($|[\W_])")


@dataclass(frozen=True)
class Timeline:
    table: Table
    clock: Clock
    dimensions: list[Dimension]
    """What tells the series apart."""
    series: Integers
    """That of each cell."""
    count: int
    blanks_are_zero: bool

    @staticmethod
    def build(
        table: Table,
        time: str | None,
        used: Container[str],
        notices: Notices,
        blanks_are_zero: bool = False,
    ) -> Timeline:
        """`used` has the folded names of the dimensions that margins and rules go by."""
        clock = Clock.find(table, time)
        dimensions = telling_dimensions(table, clock.dimensions, used, notices)
        timeline = Timeline(
            table, clock, dimensions, *keys(dimensions, len(table)), blanks_are_zero
        )
        _refuse_fiscal_order(table, clock)
        timeline._refuse_holes_and_repeats()
        return timeline

    @cached_property
    def is_absent(self) -> Flags:
        """The blanks before a series begins, or after it ends. They are 0 in the table."""
        marks = self.table.extras.get("is_absent", np.zeros(len(self.table)))
        is_blank: Flags = (marks > 0) & (self.table.values == 0)
        if not (self.blanks_are_zero and is_blank.any()):
            return is_blank
        times = self.clock.times
        firsts = np.full(self.count, times.max() + 1)
        lasts = np.full(self.count, times.min() - 1)
        np.minimum.at(firsts, self.series[~is_blank], times[~is_blank])
        np.maximum.at(lasts, self.series[~is_blank], times[~is_blank])
        return np.asarray((times < firsts[self.series]) | (times > lasts[self.series]))

    @cached_property
    def periods(self) -> Dimension:
        """Each cell's period as one column, though the table may write it in two."""
        dating = self.clock.dating
        return Dimension(dating.dimensions[-1].name, texts(dating.labels), dating.codes)

    def refuse_blank(self, cell: int, under: str) -> NoReturn:
        """Refuse to count as 0 a figure that may only be late."""
        period = self.clock.label(self.clock.times[cell])
        raise InputError(
            f"{self.table.place(cell)}: {self.name(self.series[cell])} has no figure for {period}, "
            f"which {under} takes in",
            "fill it in",
            "if there was nothing, give " + setting("missing_as", "0"),
        )

    @cached_property
    def order(self) -> Integers:
        """The cells that have a figure, series by series, and each in the order of time."""
        cells = np.flatnonzero(~self.is_absent)
        return cells[np.lexsort((self.clock.times[cells], self.series[cells]))]

    @cached_property
    def lengths(self) -> Integers:
        return np.bincount(self.series[self.order], minlength=self.count)

    @cached_property
    def starts(self) -> Integers:
        """Where each series begins in that order."""
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def first_times(self) -> Integers:
        return np.append(self.clock.times[self.order], 0)[self.starts]

    @cached_property
    def typical_cells(self) -> Integers:
        """One of each series."""
        return first_of_each(self.series, self.count)

    def cells_of(self, series: int) -> Integers:
        return self.order[self.starts[series] :][: self.lengths[series]]

    def name(self, series: int) -> str:
        telling = [d for d in self.dimensions if not d.is_attribute] or self.dimensions
        return describe(telling, self.typical_cells[series]) or "the series"

    def _refuse_holes_and_repeats(self) -> None:
        order = self.order
        times = self.clock.times[order]
        steps = np.where(np.diff(self.series[order]) == 0, np.diff(times), 1)
        fault = first_index(steps != 1)
        if fault is None:
            return
        cell = order[fault + 1]
        opening = f"{self.table.place(cell)}: {self.name(self.series[cell])}"
        if steps[fault] == 0:
            raise InputError(f"{opening} has {self.clock.label(times[fault])} twice", "keep one")

        lacking = self.clock.stretch(times[fault] + 1, times[fault + 1] - 1)
        is_listed = (self.series == self.series[cell]) & (self.clock.times == times[fault] + 1)
        remedies: list[Words]
        if is_listed.any():
            remedies = ["fill it in", "start it at a number with " + setting("missing_as", X)]
        else:
            remedies = ["add it, with 0 if there was nothing"]
        raise InputError(f"{opening} has no figure for {lacking}, within its span", *remedies)


def _refuse_fiscal_order(table: Table, clock: Clock) -> None:
    """Refuse a January that follows the December of its own year, as it does in a fiscal year."""
    per_year = YEAR // clock.frequency.length
    if not clock.has_year_column or per_year <= 2:
        return
    as_listed = np.argsort(first_of_each(clock.dating.codes, len(clock.numbers)))
    steps = np.diff(clock.numbers[as_listed])
    if (steps == 1 - per_year).any() and ((steps - 1) % per_year == 0).all():
        turn = as_listed[np.argmax(steps == 1 - per_year) :][:2]
        earlier, later = (quoted(clock.dating.labels[label]) for label in turn)
        raise InputError(
            f"{table.source}: {later} is listed after {earlier}, but would come before it",
            "if the years are fiscal, give each period its calendar year",
            "if they are not, sort the periods",
        )


def telling_dimensions(
    table: Table, times: Sequence[Dimension], used: Container[str], notices: Notices
) -> list[Dimension]:
    """The dimensions other than time, less any that would only cut a series into stretches.

    Such a one is a status like 'provisional': nothing goes by it, and no period has two of it.
    """
    kept = [dimension for dimension in table.dimensions if dimension not in times]
    count = keys(kept, len(table))[1]
    for dimension in reversed(kept.copy()):
        if len(dimension.labels) == 1 or fold(dimension.name) in used:
            continue
        rest = [other for other in kept if other is not dimension]
        fewer = keys(rest, len(table))[1]
        if fewer == count:  # it cuts no series
            continue
        _, distinct_cells = keys([*rest, *times], len(table))
        if distinct_cells < len(table):  # some period has two of it
            continue
        if fold(dimension.name).startswith("alter"):
            raise InputError(
                f"{table.source}: the column {quoted(dimension.name)} would not be used",
                "give the alterabilities in a "
                + setting("variance", FILE)
                + ", and drop it here with "
                + file_setting("ignore", dimension.name, table.source),
            )
        if _OF_MEASUREMENT.search(fold(dimension.name)):
            raise InputError(
                f"{table.source}: {quoted(dimension.name)} changes along a series, "
                "which would pass for a movement",
                "put each series on one basis",
                "if it is, drop the column with "
                + file_setting("ignore", dimension.name, table.source),
            )
        if not dimension.is_attribute:
            notices.note(
                f"{table.source}: {quoted(dimension.name)} changes along a series, "
                "so it is only carried through"
            )
        kept = rest
        count = fewer
    return kept
