"""What `rtm diff` does with anything but two listings. It imports numpy."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from rtm.errors import InputError
from rtm.formats.as_read import note_hidden_sums, table_as_read
from rtm.formats.opening import table_in
from rtm.messages.message import file_setting, remedy_with
from rtm.messages.notices import Notices
from rtm.messages.prose import listing, quoted
from rtm.reading.attributes import is_remark
from rtm.reading.cell_kinds import looks_numeric
from rtm.reading.cutting import Cut, cut_sheet
from rtm.reading.keys import Reading, parse_spec
from rtm.reading.numeric_columns import numbers_in
from rtm.reading.roles import column_clues
from rtm.reading.sheet import Column, Sheet
from rtm.sas.listing_diff import Difference
from rtm.tables.arrow import numpy_flags
from rtm.tables.differences import Tolerance, cell_differences
from rtm.tables.table import Table

LABELS_SAMPLED = 100
_LONG_FRACTION = re.compile(r"[.,]\d{4}")
"""More decimals than a code such as 01.11 has."""


def table_differences(
    paths: tuple[str, str], contents: list[bytes | None], tolerance: Tolerance, notices: Notices
) -> Iterator[Difference]:
    """By label; or record by record, for files with several measures, such as weights."""
    specs = [parse_spec(path, Reading()) for path in paths]
    unheard = Notices(notices.spelling)  # what is said of reading is no difference
    sources = [table_in(data, spec, unheard) for data, spec in zip(contents, specs)]
    try:
        first, second = (_cells_of(source, unheard) for source in sources)
    except InputError:
        cuts = [cut_sheet(source) for source in sources if isinstance(source, Sheet)]
        if len(cuts) < len(sources) or not _are_alike(*cuts):
            raise
        yield from _record_differences(cuts[0], cuts[1], tolerance)
        return
    _note_other_names(first, second, notices)
    for cell, measure, *texts in cell_differences(first, second, tolerance):
        yield Difference("", cell, "" if measure == "value" else measure, *texts)
    for table, source in zip((first, second), sources):
        if isinstance(source, Sheet):
            note_hidden_sums(table, source.reading, notices)


def _cells_of(source: Sheet | tuple[Table, list[Table]], notices: Notices) -> Table:
    """The table without its flags. One with a second measure among its labels is refused."""
    table, _ = table_as_read(source, notices)
    for dimension in table.dimensions:
        labels = dimension.labels[:LABELS_SAMPLED].to_pylist()
        if all(map(looks_numeric, filter(None, labels))) and any(
            map(_LONG_FRACTION.search, labels)
        ):
            raise InputError(
                f"{table.source}: has figures under {quoted(dimension.name)} too",
                remedy_with("drop them", file_setting("ignore", dimension.name, table.source)),
            )
    remarks = [d for d in table.dimensions if d.is_attribute and is_remark(d, table)]
    return replace(table, dimensions=tuple(d for d in table.dimensions if d not in remarks))


def _note_other_names(first: Table, second: Table, notices: Notices) -> None:
    """Say what only one of two tables calls a column, as they may be of different things."""
    for table, other in ((first, second), (second, first)):
        names = [
            d.name
            for d in table.dimensions
            if d.name not in table.unnamed and not other.get(d.name)
        ]
        if table.value_name not in ("value", other.value_name) and other.value_name != "value":
            names.append(table.value_name)
        if names and not other.unnamed:
            notices.note(f"only {table.source} has the heading {listing(list(map(quoted, names)))}")


def _are_alike(first: Cut, second: Cut) -> bool:
    headings = [[column.name for column in cut.columns] for cut in (first, second)]
    has_numbers = any(column.is_numeric for column in first.columns)
    return has_numbers and headings[0] == headings[1]


def _record_differences(first: Cut, second: Cut, tolerance: Tolerance) -> Iterator[Difference]:
    count = min(len(first.lines), len(second.lines))
    if len(first.lines) != len(second.lines):
        yield Difference("", "records", "", str(len(first.lines)), str(len(second.lines)))
    for ours, theirs in zip(first.columns, second.columns):
        texts = [ours.text[:count], theirs.text[:count]]
        differs = numpy_flags(pc.not_equal(*texts))
        if differs.any() and ours.is_numeric and theirs.is_numeric and not _is_key(ours, first):
            with suppress(InputError):  # a column that has other things too is compared as text
                figures = (
                    numbers_in(first, [ours])[0, :count],
                    numbers_in(second, [theirs])[0, :count],
                )
                differs = ~tolerance.allows(*figures)
        for record in np.flatnonzero(differs):
            place = f"line {first.lines[record]}"
            yield Difference("", place, ours.name, *(each[record].as_py() for each in texts))


def _is_key(column: Column, cut: Cut) -> bool:
    """Whether numbers name their records, as ids and years do, so that no tolerance applies."""
    leads = column is cut.columns[0] and all(map(str.isdigit, column.sample))
    return bool(leads or column_clues.why_code(column) or column_clues.why_identifier(column))
