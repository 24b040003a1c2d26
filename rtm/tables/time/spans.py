"""A margin that has time in it, with the span of periods that each of its records sums."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtm.core.arrays import Integers, first_index
from rtm.errors import InputError
from rtm.messages.message import FILE, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.tables.labels import Dimension, describe, fold
from rtm.tables.lookups import Lookups
from rtm.tables.period_labels import is_period
from rtm.tables.table import Table
from rtm.tables.time.clock import HOW_TO_WRITE, Clock
from rtm.tables.time.columns import Dating, dating_of, datings
from rtm.tables.time.periods import YEAR, Period, are_days, as_written, by_spacing, month_of

_ENDS = ("start", "end")
_GIVE_ENDS = "give each its first and last period in the columns start and end"
_YEARLY = re.compile("year|yr|annual|år|jahr|année|año|anno")


@dataclass(frozen=True)
class TimedMargin:
    table: Table
    time_names: tuple[str, ...]
    """Those of its dimensions that say when."""
    firsts: Integers
    lasts: Integers
    """For each record, by the numbers of the table's periods."""

    @property
    def is_of_longer_periods(self) -> bool:
        return bool((self.lasts > self.firsts).any())

    @property
    def without_time(self) -> Table:
        kept = tuple(d for d in self.table.dimensions if d.name not in self.time_names)
        return replace(self.table, dimensions=kept)


def timed(
    margin: Table, table: Table, clock: Clock, lookups: Lookups, notices: Notices
) -> TimedMargin | None:
    """The margin with its spans; or None if it has no time, and so sums over all of it."""
    dimensions = tuple(_with_a_name(dimension) for dimension in margin.dimensions)
    margin = replace(margin, dimensions=dimensions)
    # Periods may also tell the table's series apart, as its cohorts or vintages.
    of_series = [d for d in table.dimensions if d not in clock.dimensions and len(d.labels) > 1]
    free = [d for d in dimensions if fold(d.name) not in [fold(other.name) for other in of_series]]
    candidates = replace(margin, dimensions=tuple(free))
    found = datings(candidates)

    start, end = map(candidates.get, _ENDS)
    grouped = next(filter(None, (_grouping(d, clock, lookups) for d in free)), None)
    is_dated_finer = bool(found and grouped and len(found[0].labels) > len(grouped[0].labels))
    if start and end:
        used = [start, end]
        firsts, lasts = _between(margin, start, end, clock)
    elif grouped and not is_dated_finer:
        used = [grouped[0]]
        firsts, lasts = _by_classification(margin, *grouped, clock)
    elif found:
        used = list(found[0].dimensions)
        firsts, lasts = _by_labels(margin, found[0], clock, notices)
    else:
        _refuse_odd_periods(candidates, clock, lookups)
        return None
    used += [dimension for dating in found for dimension in dating.dimensions]
    return TimedMargin(margin, tuple(dimension.name for dimension in used), firsts, lasts)


def _with_a_name(dimension: Dimension) -> Dimension:
    is_unnamed_time = not dimension.name and dating_of(dimension)
    return replace(dimension, name="period") if is_unnamed_time else dimension


def _between(
    margin: Table, start: Dimension, end: Dimension, clock: Clock
) -> tuple[Integers, Integers]:
    """A date in `start` or `end` stands for the table's period that it lies in."""
    written = as_written([*start.labels.to_pylist(), *end.labels.to_pylist()])
    if not written:
        for dimension in (start, end):
            _refuse_label_that_is_no_period(margin, dimension)
        raise InputError(f"{margin.source}: its dates are written in two ways", HOW_TO_WRITE)
    begins, ends = _numbers(written, clock)
    firsts = begins[start.codes]
    lasts = ends[len(start.labels) + end.codes]

    backward = first_index(lasts < firsts)
    if backward is not None:
        when = describe([start, end], backward)
        raise InputError(f"{margin.place(backward)}: {when} ends before it starts", "correct it")
    return firsts, lasts


def _grouping(
    dimension: Dimension, clock: Clock, lookups: Lookups
) -> tuple[Dimension, Dimension] | None:
    """A margin's column, and the same for the table's cells, if that groups runs of periods."""
    ours = lookups.derive(clock.dimensions, dimension.name)
    if ours is None or ours in clock.dating.dimensions:
        return None
    firsts, lasts = _extents(ours, clock)
    # Labels that mean what they say are better taken so, which shows what the table lacks of them.
    if (meant := as_written(ours.labels.to_pylist())) and all(map(clock.frequency.makes_up, meant)):
        begins, ends = _numbers(meant, clock)
        if ((begins <= firsts) & (lasts <= ends)).all():
            return None
    order = np.argsort(firsts)
    return (dimension, ours) if (lasts[order][:-1] < firsts[order][1:]).all() else None


def _extents(dimension: Dimension, clock: Clock) -> tuple[Integers, Integers]:
    """The first and the last period that each label of the cells has."""
    firsts = np.full(len(dimension.labels), clock.times.max())
    lasts = np.full(len(dimension.labels), clock.times.min())
    np.minimum.at(firsts, dimension.codes, clock.times)
    np.maximum.at(lasts, dimension.codes, clock.times)
    return firsts, lasts


def _by_classification(
    margin: Table, theirs: Dimension, ours: Dimension, clock: Clock
) -> tuple[Integers, Integers]:
    """The spans that a lookup, or a column of the table, gives the margin's labels."""
    firsts, lasts = _extents(ours, clock)
    # The group at either end may go on beyond the table, as it does if it is shorter than the rest.
    extents = lasts - firsts
    usual = np.sort(extents)[len(extents) // 2]
    earliest = firsts.argmin()
    latest = lasts.argmax()
    firsts[earliest] = min(firsts[earliest], lasts[earliest] - usual)
    lasts[latest] = max(lasts[latest], firsts[latest] + usual)

    found = ours.find(theirs)
    if (found < 0).all():
        raise InputError(
            f"{margin.source}: the table has no {ours.name} such as {quoted(theirs.label(0))}",
            "correct the labels",
        )
    before_the_table = clock.times.min() - 1
    codes = found[theirs.codes]
    firsts, lasts = (np.append(each, before_the_table)[codes] for each in (firsts, lasts))
    return firsts, lasts


def _by_labels(
    margin: Table, dating: Dating, clock: Clock, notices: Notices
) -> tuple[Integers, Integers]:
    periods = _meant(margin, dating, clock, notices)
    for label, period in zip(dating.labels, periods):
        if not clock.frequency.makes_up(period):
            raise InputError(
                f"{margin.source}: {quoted(label)} is not made of whole periods of the table, "
                f"such as {quoted(clock.dating.labels[0])}",
                _GIVE_ENDS,
            )
    firsts, lasts = _numbers(periods, clock)
    return firsts[dating.codes], lasts[dating.codes]


def _numbers(spans: Sequence[Period], clock: Clock) -> tuple[Integers, Integers]:
    """The table's periods in which each span begins and ends."""
    firsts, lasts = np.array([[clock.frequency.number(day) for day in span] for span in spans]).T
    return firsts, lasts


def _meant(margin: Table, dating: Dating, clock: Clock, notices: Notices) -> list[Period]:
    """What a margin's labels stand for. Dates go by their spacing."""
    written = dating.periods
    spaced = by_spacing(written)
    example = quoted(dating.labels[0])
    if not are_days(written):
        # A table may call its quarters by a month, and then a margin may do so for any period.
        table_has_months = clock.dating.periods[0].months == 1
        if not (table_has_months and written[0].months == 1 and clock.frequency.length > 1):
            return written
        if spaced[0].months == clock.frequency.length:
            return spaced
    elif len(set(written)) > 1 or clock.frequency.makes_up(written[0]):
        if spaced[0].months == YEAR and spaced[0].first.month > 1:
            notices.note(f"{margin.source}: took {example} for the year from {spaced[0]}")
        return spaced
    elif _YEARLY.fullmatch(fold(dating.dimensions[0].name)):
        month = month_of(written[0].first)
        if month % YEAR in (0, YEAR - 1):
            return [Period.of_months(month - month % YEAR, YEAR)] * len(written)
    raise InputError(f"{margin.source}: {example} does not say how long a period it is", _GIVE_ENDS)


def _refuse_odd_periods(margin: Table, clock: Clock, lookups: Lookups) -> None:
    """Refuse a column that is meant as time, lest it be taken for areas."""
    names = [dimension.name for dimension in clock.dimensions]
    for dimension in margin.dimensions:
        has_periods = any(map(is_period, dimension.labels[:100].to_pylist()))
        if has_periods and not lookups.is_coarser(dimension.name, than=names):
            _refuse_label_that_is_no_period(margin, dimension)


def _refuse_label_that_is_no_period(margin: Table, dimension: Dimension) -> None:
    is_odd = np.array([not as_written([label]) for label in dimension.labels.to_pylist()])
    record = first_index(is_odd[dimension.codes])
    if record is None:
        return
    label = dimension.at(record)
    if not is_period(label):
        raise InputError(f"{margin.place(record)}: {quoted(label)} is no period", HOW_TO_WRITE)
    raise InputError(
        f"{margin.place(record)}: {quoted(label)} does not say when it begins",
        _GIVE_ENDS,
        "relate it to the table's periods with a " + setting("lookups", FILE),
    )
