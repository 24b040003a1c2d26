"""Which of a table's dimensions is time, and where in it each record stands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from rtm.core.arrays import Integers
from rtm.core.codes import combine
from rtm.errors import InputError
from rtm.messages.message import Placeholder, Words, file_setting, remedy_with, setting
from rtm.messages.prose import listing, quoted
from rtm.tables.labels import Dimension
from rtm.tables.table import Table
from rtm.tables.time.period_columns import Dating, dating_of, datings
from rtm.tables.time.periods import (
    Frequency,
    Period,
    are_days,
    is_period,
    read_periods,
    widen_to_spacing,
)

HOW_TO_WRITE = "write them as 2024Q1, 2024-01, 2024-01-01 or 2024"
MOST_LINES_LISTED = 50


@dataclass(frozen=True)
class Clock:
    dating: Dating
    dimensions: tuple[Dimension, ...]
    """Those of the dating, and any other that only says when, as a year does beside a quarter."""
    frequency: Frequency
    numbers: Integers
    """The number of the period of each of the dating's labels."""

    @staticmethod
    def find(table: Table, name: str | None) -> Clock:
        """The table's time, which is the dimension of that name if one is given."""
        found = datings(table)
        dating = _chosen(table, found, name)
        periods = dating.periods if dating.is_declared else widen_to_spacing(dating.periods)
        frequency = Frequency.infer(periods[0])
        if len(set(map(Frequency.infer, periods))) > 1:
            raise _mixed_lengths_error(table, dating, periods)
        numbers = np.array([frequency.number(period.first) for period in periods])
        with_it = [each for each in found if _follows(each, dating) and len(each.labels) > 1]
        dimensions = dict.fromkeys(d for each in [dating, *with_it] for d in each.dimensions)
        return Clock(dating, tuple(dimensions), frequency, numbers)

    @property
    def has_year_column(self) -> bool:
        """Whether a period is written in two columns, as its year and its place within that."""
        return len(self.dating.dimensions) > 1

    @cached_property
    def times(self) -> Integers:
        """The number of each record's period."""
        return self.numbers[self.dating.codes]

    def years_of(self, numbers: Integers) -> Integers:
        """The calendar year of each of some periods."""
        distinct, codes = np.unique(numbers, return_inverse=True)
        years = [self.frequency.period(number).year for number in distinct.tolist()]
        return np.array(years, dtype=np.intp)[codes]

    @cached_property
    def _labels(self) -> dict[int, str]:
        return dict(zip(self.numbers.tolist(), self.dating.labels))

    def read(self, labels: Sequence[str]) -> list[Period] | None:
        """Some periods, of which those that the table has too are of its calendar."""
        own = dict(zip(self.dating.labels, self.dating.periods)) if self.dating.is_declared else {}
        others = [label for label in labels if label not in own]
        written = read_periods(others) if others else []
        if written is None or (self.dating.is_fiscal and not are_days(written)):
            return None
        own |= dict(zip(others, written))
        return [own[label] for label in labels]

    def label(self, number: int) -> str:
        """A period as the table writes it, if it has it."""
        return self._labels.get(number) or str(self.frequency.period(int(number)))

    def stretch(self, first: int, last: int) -> str:
        return self.label(first) + (f" to {self.label(last)}" if last > first else "")


def number_periods(column: Dimension) -> tuple[Frequency, Integers] | None:
    """The number of each of a column's labels, if they are all periods of one length."""
    every_label = replace(column, codes=np.arange(len(column.labels)))
    if not dating_of(every_label):
        return None
    nothing = np.zeros(len(column.labels))
    alone = Table(column.name, (every_label,), nothing, nothing.astype(np.intp))
    clock = Clock.find(alone, None)
    return clock.frequency, clock.times


def _follows(dating: Dating, leader: Dating) -> bool:
    return combine([leader.codes, dating.codes], len(leader.codes))[1] == len(leader.labels)


def _chosen(table: Table, found: list[Dating], name: str | None) -> Dating:
    if name:
        dimension = table.require(name)
        named = [dating for dating in found if dimension in dating.dimensions]
        if not named:
            raise _no_period_error(table, dimension)
        return named[0]
    if not found:
        nearly = (d for d in table.dimensions if any(map(is_period, d.labels[:100].to_pylist())))
        raise _no_period_error(table, next(nearly, None))

    finest, *others = found
    rivals = [each for each in others if not (each.is_attribute or _follows(each, finest))]
    if rivals:
        names = [quoted(each.dimensions[-1].name) for each in (finest, rivals[0])]
        raise InputError(
            f"{table.source}: both {listing(names)} hold periods",
            "say which is time with " + setting("time", Placeholder("DIM")),
        )
    return finest


def _mixed_lengths_error(table: Table, dating: Dating, periods: list[Period]) -> InputError:
    lengths = [period.months for period in periods]
    shortest = dating.labels[int(np.argmin(lengths))]
    is_longer = np.array(lengths) > min(lengths)
    longer = list(compress(dating.labels, is_longer)) or dating.labels[-1:]
    if table.grid and dating.dimensions[-1] in table.dimensions[-table.grid.across :]:
        dropping = file_setting("ignore", ",".join(longer), table.source)
    else:
        lines = np.unique(table.lines[is_longer[dating.codes]])
        dropping = file_setting("skip", ",".join(map(str, lines)), table.source)
    is_short = table.grid or is_longer[dating.codes].sum() <= MOST_LINES_LISTED
    return InputError(
        f"{table.source}: {quoted(shortest)} and {quoted(longer[0])} are periods "
        "of different lengths",
        "move the longer ones to a margin",
        *([remedy_with("leave them out", dropping)] if is_short else []),
    )


def _no_period_error(table: Table, dimension: Dimension | None) -> InputError:
    if dimension is None:
        return InputError(f"{table.source}: has no periods among {table.names}", HOW_TO_WRITE)
    labels = dimension.compact().labels.to_pylist()
    odd = next((label for label in labels if not read_periods([label])), labels[0])
    remedies: list[Words] = [HOW_TO_WRITE]
    if not any(character.isdigit() for character in odd):
        remedies.append("if it is a total, give " + setting("total_label", odd))
    return InputError(
        f"{table.source}: {dimension.name} {quoted(odd)} is no period of the calendar", *remedies
    )
