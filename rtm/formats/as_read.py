"""A file's cells just as they were read, totals included, for `rtm convert` and `rtm.read`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtm.doubts import note_doubts, refuse_doubts
from rtm.formats import rtmdat
from rtm.formats.columns import Columns, Layout, Numbers
from rtm.formats.digits import ALL_DIGITS
from rtm.formats.opening import read_table
from rtm.messages.notices import Notices
from rtm.reading import cleaning
from rtm.reading.cutting import cut_sheet
from rtm.reading.keys import FileSpec, Reading
from rtm.reading.roles import OtherFiles
from rtm.reading.sheet import Origin, Sheet
from rtm.reading.sources import ReadingProgress, read_cut
from rtm.reading.totals.bordered import TableWithTotals
from rtm.reading.totals.choice_of_checks import doubt_cells
from rtm.reading.totals.suspected_totals import doubt_surplus
from rtm.tables.labels import allows_guessing
from rtm.tables.table import Table


def read_with_totals(spec: FileSpec, notices: Notices) -> tuple[Table, Origin | None]:
    """The table, changed only as the keys for blanks and repeats ask."""
    table, origin = table_as_read(read_table(spec, notices), notices)
    note_hidden_sums(table, spec.reading, notices)
    return table, origin


def table_as_read(
    source: Sheet | tuple[Table, list[Table]], notices: Notices
) -> tuple[Table, Origin | None]:
    if not isinstance(source, Sheet):
        notices.note(f"{source[0].source}: its variances are left out")
        return rtmdat.with_margins(*source), None

    [table] = read_cut(
        ReadingProgress(cut_sheet(source)), OtherFiles(keeps_everything=True), notices
    )
    refuse_doubts()
    if source.reading.missing_as is not None:
        table = cleaning.filled(table, np.isnan(table.values), source.reading)
    if source.reading.duplicates == "sum":
        table = table.summed()
    return table, source.facts.origin


def note_hidden_sums(table: Table, reading: Reading, notices: Notices) -> None:
    """Tell of the categories that may be totals, which only a command that sums must refuse."""
    patterns = reading.total_labels
    if allows_guessing(patterns) and not reading.duplicates:
        totals = TableWithTotals.recognise(table, patterns)
        doubt_cells(totals.body if totals else table, totals, patterns)
        if totals:
            doubt_surplus(totals, patterns)
    note_doubts(notices)


def long_columns(table: Table, origin: Origin | None, keeps_name: bool = False) -> Columns:
    """The labels and attributes, any variances and bounds, and last the column `value`."""
    value_name = table.value_name if keeps_name or table.get("value") else "value"
    table = replace(table, value_name=value_name, after_value=0)
    *labels, values = Layout(decimals=ALL_DIGITS, origin=origin).columns(table)
    extras = [Numbers(name, numbers, ALL_DIGITS) for name, numbers in table.extras.items()]
    return [*labels, *extras, values]
