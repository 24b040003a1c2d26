"""A file of past errors, from which MinT takes the covariance of a table's forecasts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rtm.core.arrays import Floats, Integers, first_index
from rtm.core.codes import combine, first_of_each
from rtm.core.covariance import LEAST_SHRINKAGE, Covariance, estimate_shrinkage
from rtm.errors import InputError
from rtm.messages.message import COLUMN, Placeholder, file_setting, remedy_with, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, counted, listing, quoted
from rtm.reading.cutting import cut_sheet
from rtm.reading.naming import match_blocks
from rtm.reading.roles.settled import OtherFiles
from rtm.reading.sheet import Sheet
from rtm.reading.sources import ReadingProgress, read_cut
from rtm.reading.units import convert_units
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, describe, keys, mostly_same, shared
from rtm.tables.table import Table, refuse_too_many
from rtm.tables.time.period_columns import datings

if TYPE_CHECKING:
    from rtm.reading.inputs import Inputs


def apply_residuals(inputs: Inputs, sheet: Sheet, notices: Notices) -> Inputs:
    """The inputs with a covariance. It is of the cells, and then of the subtotals with figures."""
    levels = inputs.levels
    whole = levels.whole if levels else inputs.table
    if "variance" in whole.extras:
        raise InputError(
            f"{whole.source}: has variances, which " + setting("residuals") + " would replace",
            remedy_with("leave out their column", file_setting("ignore", COLUMN, whole.source)),
        )
    file = _read(sheet, inputs, whole, notices)
    time = _past_periods(file, whole)
    by_series = [d for d in file.dimensions if d not in time and _tells_apart(d, whole)]
    of_table, of_file, count = _match_series(whole, file, by_series)
    errors = _errors_by_series(file, of_file, count, time, notices)

    shrinkage = estimate_shrinkage(errors)
    if shrinkage < LEAST_SHRINKAGE:
        raise InputError(
            f"{file.source}: its series move as one, so their covariance is singular",
            "give errors, and not the past figures themselves",
            "give variances in place of " + setting("residuals"),
        )

    names = [dimension.name for dimension in by_series]
    others = [d for d in whole.dimensions if not d.is_attribute and d not in map(whole.get, names)]
    horizons, horizon_count = keys(others, len(whole))
    refuse_too_many(count * horizon_count, f"{whole.source}: each series at each horizon")

    whole = replace(
        whole, extras={**whole.extras, "variance": np.mean(errors**2, axis=1)[of_table]}
    )
    is_total = levels.is_total if levels else np.zeros(len(whole), dtype=bool)
    is_forecast_total = is_total & ~np.isnan(whole.values)
    order = np.append(np.flatnonzero(~is_total), np.flatnonzero(is_forecast_total))
    covariance = Covariance(errors, shrinkage, of_table[order], horizons[order])
    table = replace(inputs.table, extras=whole.take(~is_total).extras)
    levels = replace(levels, whole=whole) if levels else None
    return replace(inputs, table=table, levels=levels, covariance=covariance)


def _read(sheet: Sheet, inputs: Inputs, whole: Table, notices: Notices) -> Table:
    other_files = OtherFiles(known=whole.dimensions, has_negative_cells=True, are_series=True)
    [file] = read_cut(ReadingProgress(cut_sheet(sheet, whole.dimensions)), other_files, notices)
    if file.extras:
        raise InputError(
            f"{file.source}: residuals have no variances or bounds",
            remedy_with("leave out those columns", file_setting("ignore", COLUMN, file.source)),
        )
    headings = Dimension.encode("", texts([dimension.name for dimension in file.dimensions]))
    if file.is_grid and any(shared(dimension, headings) for dimension in whole.dimensions):
        raise InputError(
            f"{file.source}: has a column for each series, and none for the periods",
            "put one first",
        )
    for axis in map(file.require, file.unnamed):  # as the series across a grid have no name
        if fits := [d for d in whole.dimensions if not file.get(d.name) and mostly_same(d, axis)]:
            file = file.with_axis_named(axis.name, fits[0].name)
    return match_blocks(
        convert_units(file, whole, sheet.reading), whole, inputs.lookups, (), notices
    )


def _past_periods(file: Table, table: Table) -> Sequence[Dimension]:
    """Its column that the table lacks; or else its periods, if the table's are called the same."""
    strangers = [
        d
        for d in file.dimensions
        if not (table.get(d.name) or d.is_attribute or len(d.labels) == 1)
    ]
    for dating in datings(file):
        if set(strangers) <= set(dating.dimensions):
            return dating.dimensions
    of_table = [d.name for dating in datings(table)[:1] for d in dating.dimensions]
    rivals = [d.name for d in strangers] + list(filter(file.get, of_table))
    if len(rivals) > 1:
        raise InputError(
            f"{file.source}: only one of {listing([*map(quoted, rivals)])} can be past periods",
            "give the others the table's names",
            remedy_with(
                "keep one label of each",
                file_setting("where", Placeholder("COL=LABEL"), file.source),
            ),
        )
    if not strangers:
        raise InputError(
            f"{file.source}: has no past periods among {file.names}",
            "write them as 2024Q1 or 2024-01",
            "give their column a name that the table lacks",
        )
    return strangers


def _tells_apart(column: Dimension, table: Table) -> bool:
    """A name beside a code does not; but a state beside its cities may, in the row of its total."""
    partner = table.get(column.name)
    return bool(partner and not (partner.is_attribute and column.is_attribute))


def _match_series(
    table: Table, file: Table, columns: Sequence[Dimension]
) -> tuple[Integers, Integers, int]:
    """The series of each of the table's records and of the file's, and how many there are."""
    ours = [table.require(column.name) for column in columns]
    theirs = []
    for own, column in zip(ours, columns):
        codes = own.find(column)
        theirs.append(np.where(codes < 0, len(own.labels), codes)[column.codes])
    both = [np.append(own.codes, codes) for own, codes in zip(ours, theirs)]
    series, count = combine(both, len(table) + len(file))
    of_table, of_file = np.split(series, [len(table)])

    has_errors = np.bincount(of_file, ~np.isnan(file.values), count) > 0
    if (record := first_index(~has_errors[of_table])) is not None:
        raise InputError(
            f"{file.source}: has no residuals for {describe(ours, record)}, "
            f"which {table.place(record)} has",
            "give every cell and subtotal its past errors",
        )
    if (record := first_index(np.bincount(of_table, minlength=count)[of_file] == 0)) is not None:
        raise InputError(
            f"{file.place(record)}: {describe(columns, record)} is not in {table.source}",
            "give it a forecast",
            "leave it out",
        )
    return of_table, of_file, count


def _errors_by_series(
    file: Table, series: Integers, count: int, time: Sequence[Dimension], notices: Notices
) -> Floats:
    """As series × periods, without the periods in which any is blank."""
    periods, period_count = keys(time, len(file))
    refuse_too_many(count * period_count, f"{file.source}: each series in each period")
    places = series * period_count + periods
    if np.bincount(places).max() > 1:
        record = int(
            (first_of_each(places, count * period_count)[places] != np.arange(len(file))).argmax()
        )
        raise InputError(
            f"{file.place(record)}: has a second error for {describe(file.dimensions, record)}",
            "keep one",
        )
    errors = np.full((count, period_count), np.nan)
    errors[series, periods] = file.values

    has_blank = np.isnan(errors).any(axis=0)
    if has_blank.all():
        raise InputError(f"{file.source}: in no period has every series an error", "fill some in")
    if not has_blank.any():
        return errors
    records = first_of_each(periods, period_count)[has_blank]
    names = listing([describe(time, record) for record in records[:NAMED]], len(records))
    how_many = counted(len(records), "period")
    notices.note(
        f"{file.source}: left out {how_many} of {period_count}, where an error is blank: {names}"
    )
    return errors[:, ~has_blank]
