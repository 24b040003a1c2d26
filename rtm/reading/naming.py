"""Which of the table's dimensions a margin's column is, where their names differ."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from string import ascii_lowercase

import numpy as np

from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import FILE, Placeholder, either, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import listing, quoted
from rtm.reading.attributes import drop_attributes
from rtm.reading.nested_bands import are_nested
from rtm.reading.table_options import TableOptions
from rtm.tables.arrow import texts
from rtm.tables.escapes import escape
from rtm.tables.labels import Dimension, fold, mostly_same, shared
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table, named
from rtm.tables.time.clock import Clock
from rtm.tables.time.periods import is_year, year_of_part
from rtm.tables.time.spans import TimedMargin, timed

_LABELS_SAMPLED = 100
"""Enough to tell whether a column's labels are numbers, or periods."""
_WORD = re.compile(r"[^\W\d_]{2}")

_OF_FREQUENCY = re.compile(r"(time )?freq(uency)?( of \w+)?(:.*)?")
_FREQUENCIES = (
    *"ASHQMWDB",
    *("annual*", "yearly", "half*", "semi*", "quarterly", "monthly", "weekly"),
)


def name_dimensions(
    table: Table,
    margins: list[Table],
    lookups: Lookups,
    add: Sequence[str],
    notices: Notices,
    time_names: Sequence[str] = (),
    are_records: bool = False,
) -> tuple[Table, list[Table]]:
    """The table and its margins, with one name for columns that have the same labels.

    A margin's column takes the name of the table's dimension, unless that is an unnamed axis of a
    grid, which takes the column's. The columns with `time_names` have been accounted for.
    Survey records have so many columns that labels alone never say which is meant.
    """
    table = _name_axes_after(lookups, table)
    # These names mean something even though the table may lack them.
    settled = set(map(fold, [*add, *time_names, *(column.name for column in lookups.columns)]))

    def is_known(name: str) -> bool:
        return table.get(name) is not None or fold(name) in settled

    margins = list(margins)
    for margin in margins:
        _refuse_years_beside_parts(margin, table, settled)
    for index, margin in enumerate(margins):
        for column in margin.dimensions:
            if is_known(column.name):
                continue
            partner = _partner_by_labels(column, margins[index], table, margins)
            if partner is None:
                continue
            is_makeshift = partner.name in table.unnamed
            if column.name and is_makeshift and not any(m.get(partner.name) for m in margins):
                table = table.with_axis_named(partner.name, column.name)
            elif column.name and not is_makeshift and (are_records or not _are_telling(column)):
                _doubt_match(margins[index], column, partner, table)
                margins[index] = match_column(margins[index], column, partner, Notices())
            else:
                margins[index] = match_column(margins[index], column, partner, notices)
    return table, [drop_attributes(each, margins, is_known, add, notices) for each in margins]


def _are_telling(column: Dimension) -> bool:
    """Whether its labels are words, where 1, 2, 3 or A, B, C would fit anything."""
    sample = column.labels[:_LABELS_SAMPLED].to_pylist()
    is_alphabet = "".join(sorted(map(fold, sample))) == ascii_lowercase[: len(sample)]
    with_letters = sum(any(map(str.isalpha, label)) for label in sample)
    return 2 * with_letters > len(sample) and not is_alphabet


def _doubt_match(margin: Table, column: Dimension, partner: Dimension, table: Table) -> None:
    """
    >>> show("age,value", "1,5", "2,7", margin=["ward,value", "1,6", "2,8"])
    m.csv: 'ward' is no column of t.csv, but has the labels of 'age'
    """
    names = [partner.name if each is column else each.name for each in margin.dimensions]
    naming = file_setting("dim", ",".join(map(escape, names)), margin.source)
    doubt(
        f"{margin.source}: {quoted(column.name)} is no column of {table.source}, "
        f"but has the labels of {quoted(partner.name)}",
        {
            "they are the same": either(naming, otherwise=f"call it {quoted(partner.name)}"),
            "it is a dimension of areas": setting("add", column.name),
        },
    )


def refuse_two_for_one_axis(
    as_written: Sequence[Table], matched: Sequence[Table], table: Table
) -> None:
    """Refuse exact margins, such as by product and by industry, that were matched to one axis."""
    first_by_axis: dict[str, Table] = {}
    for written, margin in zip(as_written, matched):
        if len(written.dimensions) != 1 or len(margin.dimensions) != 1 or margin.extras:
            continue
        axis = margin.dimensions[0].name
        first = first_by_axis.setdefault(axis, written)
        if fold(first.dimensions[0].name) != fold(written.dimensions[0].name):
            raise InputError(
                f"{written.source}: has the labels of {quoted(axis)}, as {first.source} has",
                f"if it is for the columns, give it their labels, such as "
                f"{quoted(table.dimensions[-1].label(0))}",
                "if its labels head the columns too, count the table's rows of headings with "
                + file_setting("headings", Placeholder("N")),
            )


def _refuse_years_beside_parts(margin: Table, table: Table, settled: set[str]) -> None:
    """Refuse a margin by year, if the table has only quarters or months. They are not areas.

    >>> show("t,value", "2020Q1,5", "2020Q2,7", margin=["year,value", "2020,13"])
    m.csv: has years such as '2020', and the table has shorter periods such as '2020Q1'
    """
    for years in margin.dimensions:
        if fold(years.name) in settled or not _are_all(is_year, years):
            continue
        parts = _parts_of(years, table, may_be_remark=len(margin.dimensions) > 1)
        if parts is not None:
            raise InputError(
                f"{margin.source}: has years such as {quoted(years.label(0))}, and the table has "
                f"shorter periods such as {quoted(parts.label(0))}",
                "relate them with a " + setting("lookups", FILE) + " that has a column for each",
                "to keep the movement of the series, use `rtm benchmark`",
            )


def _parts_of(years: Dimension, table: Table, may_be_remark: bool) -> Dimension | None:
    """The table's quarters or months, if it has those in place of a margin's years."""
    if any(shared(dimension, years) for dimension in table.dimensions):
        return None
    namesake = table.get(years.name)
    for parts in [namesake] if namesake else table.dimensions:
        if not _are_all(year_of_part, parts):
            continue
        covered = set(map(year_of_part, parts.labels.to_pylist()))
        # The one year of the whole table is only a remark on it.
        is_remark = len(covered) == 1 and covered == set(years.labels.to_pylist())
        if namesake or not (is_remark and may_be_remark):
            return parts
    return None


def _are_all(test: Callable[[str], object], dimension: Dimension) -> bool:
    return all(map(test, dimension.labels[:_LABELS_SAMPLED].to_pylist()))


def _name_axes_after(lookups: Lookups, table: Table) -> Table:
    """The table with each unnamed axis called as the first lookup column with all its labels."""
    for name in table.unnamed:
        axis = table.require(name)
        covering = (c for c in lookups.columns if shared(c, axis) == len(axis.labels))
        column = next(covering, None)
        if column and not table.get(column.name):
            table = table.with_axis_named(name, column.name)
    return table


def match_column(margin: Table, column: Dimension, partner: Dimension, notices: Notices) -> Table:
    """The margin with a column called as its partner, and a note if it had another name."""
    if column.name:
        pair = f"{quoted(column.name)} to {quoted(partner.name)}"
        notices.note(f"{margin.source}: matched {pair} by its labels")
    renamed = replace(column, name=partner.name)
    dimensions = tuple(renamed if d is column else d for d in margin.dimensions)
    return replace(margin, dimensions=dimensions)


def _partner_by_labels(
    column: Dimension, margin: Table, table: Table, margins: list[Table]
) -> Dimension | None:
    """The table's dimension with just the labels of a column; or, failing that, most of them.

    >>> show("age,value", "young,5", "old,7", margin=["alder,value", "young,6", "old,8"])
    age=young: 5 of 2
    age=young: 6 of 2
    """
    # A column that stands beside a dimension in any margin cannot be that dimension.
    holders = [margin, *(other for other in margins if other.get(column.name))]
    free = [d for d in table.dimensions if not any(holder.get(d.name) for holder in holders)]
    exact = [dimension for dimension in free if mostly_same(dimension, column, least=1)]
    fits = exact or [dimension for dimension in free if mostly_same(dimension, column)]
    unnamed = [d for d in free if d.name in table.unnamed or not column.name]
    fits = fits or [dimension for dimension in unnamed if are_nested(dimension, column)]
    if len(fits) <= 1:
        return fits[0] if fits else None

    name = quoted(column.name) if column.name else "a column without a heading"
    rivals = listing([quoted(dimension.name) for dimension in fits])
    unclaimed = [d for d in fits if not any(other.get(d.name) for other in margins)]
    naming = file_setting("dim", (unclaimed or fits)[0].name, margin.source)
    remedy = either("say which, as in " + naming, otherwise="give it the name of one")
    raise InputError(f"{margin.source}: the labels of {name} fit {rivals}", remedy)


def are_words(column: Dimension) -> bool:
    """Whether most labels have letters side by side, as numbers, signs and periods have not."""
    sample = column.labels[:_LABELS_SAMPLED].to_pylist()
    return 2 * sum(bool(_WORD.search(label)) for label in sample) > len(sample)


def match_blocks(
    spreads: Table, table: Table, lookups: Lookups, wildcards: Sequence[str], notices: Notices
) -> Table:
    """A file of variances, with each strange column called as the dimension that has its labels."""
    known = [*table.dimensions, *lookups.columns]
    for column in spreads.dimensions:
        count = np.count_nonzero(~column.totals(wildcards))
        if named(known, column.name) or not count:
            continue
        free = [d for d in table.dimensions if not spreads.get(d.name)]
        fits = [dimension for dimension in free if shared(dimension, column) >= count]
        if len(fits) == 1 and (are_words(column) or fits[0].name in table.unnamed):
            spreads = match_column(spreads, column, fits[0], notices)
    return spreads


# The margins of a table of time series


def name_margins_of_series(
    table: Table,
    margins: Sequence[Table],
    lookups: Lookups,
    options: TableOptions,
    notices: Notices,
) -> tuple[Table, list[Table], list[TimedMargin]]:
    """The table and its margins named alike: those without time, and those with it."""
    assert options.timing
    clock = Clock.find(table, options.timing.time)
    margins = [_add_series_from_heading(_drop_frequency(each), table, notices) for each in margins]
    with_spans = [timed(margin, table, clock, lookups) for margin in margins]
    margins = [each.table if each else margin for each, margin in zip(with_spans, margins)]

    time_names = [name for each in with_spans if each for name in each.time_names]
    table = _name_time_axis(table, clock, list(filter(None, with_spans)))
    table, margins = name_dimensions(table, margins, lookups, options.add, notices, time_names)
    pairs = list(zip(with_spans, margins))
    timeless = [margin for each, margin in pairs if each is None]
    return table, timeless, [replace(each, table=margin) for each, margin in pairs if each]


def _drop_frequency(margin: Table) -> Table:
    """Its periods show that, and it is bound to differ from the table's.

    >>> show("t,value", "2020Q1,5", margin=["freq,t,value", "A,2020,26"], as_series=True)
    t=2020Q1: 5 of 1
    t=2020: 26 of 1
    """
    for dimension in margin.dimensions:
        if _OF_FREQUENCY.fullmatch(fold(dimension.name)) and dimension.totals(_FREQUENCIES).all():
            margin = replace(margin, dimensions=margin.others(dimension))
    return margin


def _add_series_from_heading(margin: Table, table: Table, notices: Notices) -> Table:
    """A margin whose values are headed by a series is of that one, and not the sum of all.

    >>> show("t,oil,gas", "2020,5,6", "2021,7,8", margin=["t,oil", "2020,9"], as_series=True)
    t=2020, col=oil: 5 of 4
    t=2020, col=oil: 9 of 1
    """
    heading = Dimension.encode("", texts([margin.value_name]))
    for dimension in table.dimensions:
        is_among_others = len(dimension.labels) > 1 and not margin.get(dimension.name)
        if is_among_others and margin.value_name != "value" and dimension.find(heading)[0] >= 0:
            notices.note(f"{margin.source}: is of the one series {quoted(margin.value_name)}")
            codes = np.zeros(len(margin), dtype=np.intp)
            added = replace(heading, name=dimension.name, codes=codes)
            return replace(margin, dimensions=(*margin.dimensions, added))
    return margin


def _name_time_axis(table: Table, clock: Clock, margins: Sequence[TimedMargin]) -> Table:
    """A grid's axis of time, if it has no name, takes that of a margin with the same periods."""
    name = clock.dating.dimensions[-1].name
    for margin in margins:
        is_alike = len(set(margin.time_names)) == 1 and not margin.is_of_longer_periods
        if name in table.unnamed and is_alike and not table.get(margin.time_names[0]):
            return table.with_axis_named(name, margin.time_names[0])
    return table
