"""A margin that has time in it, with the span of periods that each of its records sums."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtm.core.arrays import Integers, first_index
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.messages.message import COLUMN, FILE, file_setting, remedy_with, setting
from rtm.messages.prose import listing, quoted
from rtm.tables.labels import Dimension, describe, fold, keys
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table
from rtm.tables.time.clock import HOW_TO_WRITE, Clock
from rtm.tables.time.headings import calendar_period_marked_by, spans_by_heading, states_an_edge
from rtm.tables.time.period_columns import HEADINGS, Dating, dating_of, datings
from rtm.tables.time.periods import (
    QUARTER,
    Period,
    are_days,
    is_period,
    is_year,
    read_periods,
    spacing_in_months,
    widen_to_spacing,
)

_ENDS = (
    re.compile(r"(start|from|first|begin)([\W_]?(date|period))?"),
    re.compile(r"(end|to|last)([\W_]?(date|period))?"),
)
_FISCAL = re.compile(r"fiscal|financial|tax|crop|school|\bfy|^(start|end)[\W_]?(year|yr)")
"""In the heading of a column whose years need not be the calendar's."""
_SAYS_FISCAL = re.compile(
    r"\b((fiscal|financial|tax|crop|school|academic) years?"
    r"|years? (end\w*|to) (?!(31\w* )?dec|date)(\d+\w* )?\w+)",
    re.IGNORECASE,
)
_GIVE_ENDS = "give each its first and last period in the columns start and end"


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


def timed(margin: Table, table: Table, clock: Clock, lookups: Lookups) -> TimedMargin | None:
    """The margin with its spans; or None if it has no time, and so sums over all of it."""
    dimensions = tuple(_ensure_name(dimension) for dimension in margin.dimensions)
    margin = replace(margin, dimensions=dimensions)
    if not len(margin):
        raise InputError(f"{margin.source}: holds nothing but totals", "give it some periods")
    # Periods may also tell the table's series apart, as its cohorts or vintages.
    of_series = [d for d in table.dimensions if d not in clock.dimensions and len(d.labels) > 1]
    free = [d for d in dimensions if fold(d.name) not in [fold(other.name) for other in of_series]]
    candidates = replace(margin, dimensions=tuple(free))
    found = datings(candidates)

    dated = [dating.dimensions[0] for dating in found if len(dating.dimensions) == 1]
    start, end = (_headed(pattern, free, dated) for pattern in _ENDS)
    grouped = next(filter(None, (_grouping(d, clock, lookups) for d in free)), None)
    is_dated_finer = bool(found and grouped and len(found[0].labels) > len(grouped[0].labels))
    if start and end:
        used = [start, end]
        firsts, lasts = _spans_between(margin, start, end, clock)
    elif grouped and not is_dated_finer:
        used = [grouped[0]]
        firsts, lasts = _spans_by_classification(margin, *grouped, clock)
    elif found:
        _refuse_other_times(margin, found)
        _refuse_exchanged(margin, found[0], table, clock)
        used = list(found[0].dimensions)
        firsts, lasts = _spans_by_labels(margin, found[0], clock)
    else:
        _refuse_odd_periods(candidates, clock, lookups)
        return None
    used += [dimension for dating in found for dimension in dating.dimensions]
    return TimedMargin(margin, tuple(dimension.name for dimension in used), firsts, lasts)


def _headed(
    pattern: re.Pattern[str], dimensions: Sequence[Dimension], dated: Sequence[Dimension]
) -> Dimension | None:
    """The column of starts, or of ends. One headed `from` or `to` may as well hold places."""
    fitting = (d for d in dimensions if pattern.fullmatch(fold(d.name)))
    return next((d for d in fitting if d in dated or fold(d.name) in ("start", "end")), None)


def _refuse_other_times(margin: Table, found: Sequence[Dating]) -> None:
    """Refuse a margin in which a second column may say otherwise when its figures are for."""
    chosen, *others = found
    names = [
        d.name for d in chosen.dimensions if not (states_an_edge(d.name) or chosen.is_declared)
    ]
    if name := next((each for each in names if _FISCAL.search(fold(each))), None):
        raise InputError(
            f"{margin.source}: {quoted(name)} does not say when its years begin", _GIVE_ENDS
        )
    is_of_bare_years = all(map(is_year, chosen.labels)) and names
    if is_of_bare_years and (words := _SAYS_FISCAL.search(margin.caption)):
        raise InputError(
            f"{margin.source}: says {quoted(words[0])}, so its years may not be the calendar's",
            "head them with their end, as in 'year ending March' or 'year ending December'",
            _GIVE_ENDS,
        )
    ours = np.array([period.first.toordinal() for period in chosen.periods])[chosen.codes]
    for other in (each for each in others if len(each.labels) > 1 or len(chosen.labels) == 1):
        spans = np.array([[day.toordinal() for day in period] for period in other.periods])
        firsts, lasts = spans[other.codes].T
        if not ((firsts <= ours) & (ours <= lasts)).all():
            names = [quoted(each.dimensions[-1].name) for each in (chosen, other)]
            raise InputError(
                f"{margin.source}: {listing(names)} give different periods",
                "call them start and end, if that is what they are",
                remedy_with("drop one", file_setting("ignore", COLUMN)),
            )


def _refuse_exchanged(margin: Table, dating: Dating, table: Table, clock: Clock) -> None:
    """Refuse benchmarks of which several lie within one period of their indicator."""
    begins, ends = _numbers(list(set(dating.periods)), clock)
    within_one = begins[begins == ends]
    if len(np.unique(within_one)) < len(within_one) and margin.source != table.source:
        raise InputError(
            f"{margin.source}: its periods, such as {quoted(dating.labels[0])}, are shorter than "
            f"those of {table.source}, so the indicator and the benchmarks seem to be exchanged",
            f"give {margin.source} as the table, and {table.source} as the margin",
        )


def _ensure_name(dimension: Dimension) -> Dimension:
    is_unnamed_time = not dimension.name and dating_of(dimension)
    return replace(dimension, name="period") if is_unnamed_time else dimension


def _spans_between(
    margin: Table, start: Dimension, end: Dimension, clock: Clock
) -> tuple[Integers, Integers]:
    """The spans from the periods of one column to those of another, both included."""
    labels = [*start.labels.to_pylist(), *end.labels.to_pylist()]
    written = clock.read(labels)
    if not written:
        for dimension in (start, end):
            _refuse_label_that_is_no_period(margin, dimension)
        if clock.dating.is_fiscal:
            raise InputError(f"{margin.source}: may be in the table's fiscal years", "give days")
        raise InputError(f"{margin.source}: its dates are written in two ways", HOW_TO_WRITE)
    begins, ends = _numbers(written, clock)
    firsts = begins[start.codes]
    lasts = ends[len(start.labels) + end.codes]

    backward = first_index(lasts < firsts)
    if backward is not None:
        when = describe([start, end], backward)
        raise InputError(f"{margin.place(backward)}: {when} ends before it starts", "correct it")

    pairs, count = keys([start, end], len(margin))
    for record in np.sort(first_of_each(pairs, count)):
        first = written[start.codes[record]]
        last = written[len(start.labels) + end.codes[record]]
        if not _is_of_whole_periods(first, last, clock):
            raise InputError(
                f"{margin.place(record)}: {describe([start, end], record)} is not made of whole "
                f"periods of the table, such as {quoted(clock.dating.labels[0])}",
                "give its first and its last period as the table writes them",
            )
    return firsts, lasts


def _is_of_whole_periods(first: Period, last: Period, clock: Clock) -> bool:
    """The last period may go by its first day, unless that may be the day after the span."""
    frequency = clock.frequency
    opening = frequency.period(frequency.number(first.first))
    closing = frequency.period(frequency.number(last.last))
    is_year_on = last.first.year > first.first.year and last.first.month == first.first.month
    if first.first == opening.first and last.last == closing.first != closing.last:
        return not is_year_on

    marks = clock.dating.periods  # the table may call a period by its last month, or its middle
    if first.first > max(marks).last or last.last < min(marks).first:
        return True  # it will be skipped
    begins = first.first == opening.first or first.first < min(marks).first or first in marks
    return begins and (last.last == closing.last or last.last > max(marks).last or last in marks)


def _grouping(
    dimension: Dimension, clock: Clock, lookups: Lookups
) -> tuple[Dimension, Dimension] | None:
    """A margin's column, and the same for the table's cells, if that groups runs of periods."""
    ours = lookups.derive(clock.dimensions, dimension.name)
    if ours is None or ours in clock.dating.dimensions:
        return None
    firsts, lasts = _extents(ours, clock)
    # Labels that mean what they say are better taken so, which shows what the table lacks of them.
    if (meant := read_periods(ours.labels.to_pylist())) and all(
        map(clock.frequency.makes_up, meant)
    ):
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


def _spans_by_classification(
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


def _spans_by_labels(margin: Table, dating: Dating, clock: Clock) -> tuple[Integers, Integers]:
    periods = _meant(margin, dating, clock)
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


def _meant(margin: Table, dating: Dating, clock: Clock) -> list[Period]:
    """What a margin's labels stand for, if that is certain."""
    heading = dating.dimensions[-1].name
    written = dating.periods
    meant: list[Period] | None
    if dating.is_declared:
        meant = written
    elif states_an_edge(heading) and not _are_as_in_the_table(dating, clock):
        meant = spans_by_heading(heading, written)
    elif are_days(written):
        meant = _meant_by_dates(dating, clock)
    elif clock.dating.is_fiscal:  # so 2021 may be either year
        meant = clock.read(dating.labels)
    else:
        meant = _meant_by_names(dating, clock)
    if meant is None:
        raise InputError(
            f"{margin.source}: {quoted(dating.labels[0])} does not say which periods it takes in",
            _GIVE_ENDS,
        )
    return meant


def _are_as_in_the_table(dating: Dating, clock: Clock) -> bool:
    """Whether they have the table's heading, and stand for periods of its length."""
    if fold(dating.dimensions[-1].name) != fold(clock.dating.dimensions[-1].name):
        return False
    begins, ends = _numbers(widen_to_spacing(dating.periods), clock)
    return bool((begins == ends).all())


def _meant_by_dates(dating: Dating, clock: Clock) -> list[Period] | None:
    """Dates are the table's own periods, or the first or last days of the calendar's."""
    written = dating.periods
    heading = dating.dimensions[0].name
    if by_heading := spans_by_heading(heading, written):
        # A heading that is copied from the table may not be meant, if the dates are further apart.
        is_copied = fold(heading) == fold(clock.dating.dimensions[-1].name)
        return (
            None if is_copied and spacing_in_months(written) > by_heading[0].months else by_heading
        )
    spaced = widen_to_spacing(written)
    begins, ends = _numbers(spaced, clock)
    if (begins == ends).all():
        return spaced if clock.frequency.makes_up(spaced[0]) else None
    months = spacing_in_months(written)
    marked = [months and calendar_period_marked_by(day, months) for day in written]
    return spaced if all(marked) else None


def _meant_by_names(dating: Dating, clock: Clock) -> list[Period] | None:
    """A name means what it says, but every third or twelfth month may stand for more."""
    written = dating.periods
    spaced = widen_to_spacing(written)
    if spaced == written:
        return written
    heading = fold(dating.dimensions[-1].name)
    if HEADINGS["Q"].fullmatch(heading) or clock.frequency.length > 1:
        return spaced if spaced[0].months == QUARTER else None
    is_as_in_the_table = heading == fold(clock.dating.dimensions[-1].name)
    return written if HEADINGS["M"].fullmatch(heading) or is_as_in_the_table else None


def _refuse_odd_periods(margin: Table, clock: Clock, lookups: Lookups) -> None:
    """Refuse a column that is meant as time, lest it be taken for areas."""
    names = [dimension.name for dimension in clock.dimensions]
    for dimension in margin.dimensions:
        has_periods = any(map(is_period, dimension.labels[:100].to_pylist()))
        if has_periods and not lookups.is_coarser(dimension.name, than=names):
            _refuse_label_that_is_no_period(margin, dimension)


def _refuse_label_that_is_no_period(margin: Table, dimension: Dimension) -> None:
    is_odd = np.array([not read_periods([label]) for label in dimension.labels.to_pylist()])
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
