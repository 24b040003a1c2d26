"""The settings of each series: the last record of a file that matches it, or else the option."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtm.checklist import expect, expect_column, tick
from rtm.core.arrays import Integers, first_index
from rtm.errors import InputError
from rtm.messages.message import setting
from rtm.model.classification import Pick
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Term
from rtm.reading.settings_file import SettingsFile
from rtm.reading.table_options import SeriesOptions
from rtm.tables.arrow import texts
from rtm.tables.labels import ONLY_A_STAR, Dimension, describe, fold
from rtm.tables.table import Table
from rtm.tables.time.series_settings import FERNANDEZ, SeriesSettings
from rtm.tables.time.timeline import Timeline


def settings_of(
    table: StartingTable, timeline: Timeline, timing: SeriesOptions, file: SettingsFile | None
) -> SeriesSettings:
    by_options = (timing.method, timing.conversion or "", "", timing.rho, timing.bias)
    columns = {
        name: np.full(timeline.count, option, dtype=object)
        for name, option in zip(SeriesSettings._fields, by_options)
    }
    if file:
        records, series = _matches(file.labels, table, timeline)
        for name, stated in file.settings.items():
            is_stated = np.array([each is not None for each in stated])[records]
            last = np.full(timeline.count, -1)
            np.maximum.at(last, series[is_stated], records[is_stated])
            columns[name] = np.where(last < 0, columns[name], stated[last])
    method, conversion, variance, rho, bias = columns.values()
    settings = SeriesSettings(method, conversion, variance, rho.astype(float), bias.astype(bool))

    if (method != FERNANDEZ).any():
        tick("rho")
    for is_at_fault, fault in (
        (settings.bias, setting("bias") + ", as its constant and coefficients do that work"),
        (settings.rho == 1, setting("rho", "1") + "; for a random walk, use fernandez with no rho"),
    ):
        if (odd := first_index(settings.are_regressed & is_at_fault)) is not None:
            raise InputError(
                f"{timeline.name(odd)} is regressed, and so cannot have " + fault,
                "leave that out",
                "overrule it for that series in the " + setting("settings"),
            )
    return settings


def _matches(labels: Table, table: StartingTable, timeline: Timeline) -> tuple[Integers, Integers]:
    """Each record with each series that it matches. Any that some table must match are listed."""
    with_stars = replace(table, total_labels=[ONLY_A_STAR])
    picks: list[Pick] = []
    may_match = np.ones(len(labels), dtype=bool)
    for wanted in labels.dimensions:
        expect_column(labels.source, wanted.name, "is no setting, and no dimension of the series")
        column = table.column(wanted.name)
        if column and (column.codes[timeline.typical_cells][timeline.series] == column.codes).all():
            picks.append(
                with_stars.pick(labels, wanted, may_be_unknown=True).with_unknown_as_empty()
            )
            tick((labels.source, wanted.name))
        elif not column and fold(wanted.name) == "table":
            name = Dimension.encode("", texts([table.name]))
            may_match &= ((name.find(wanted) >= 0) | wanted.totals([ONLY_A_STAR]))[wanted.codes]
            tick((labels.source, wanted.name))
        else:
            may_match &= wanted.totals([ONLY_A_STAR])[wanted.codes]

    join = Term.plain(table, picks, len(labels)).unsigned.records
    by_pattern = join.by_pattern(np.ones(len(table)), timeline.series, timeline.count)
    records, series = by_pattern[join.pattern_of_row].tocoo().coords
    records, series = records[may_match[records]], series[may_match[records]]

    places = list(map(labels.place, range(len(labels))))
    tick(*(places[record] for record in np.unique(records)))
    for record in np.setdiff1d(np.arange(len(labels)), records).tolist():
        what = describe(labels.dimensions, record)
        expect(places[record], f"{places[record]}: {what} matches no series", "correct it")
    return records, series
