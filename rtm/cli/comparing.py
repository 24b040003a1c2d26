"""What `rtm diff` does with anything but two listings. It imports numpy."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow.compute as pc

from rtm.errors import InputError
from rtm.formats.as_read import table_as_read
from rtm.formats.opening import table_in
from rtm.messages.notices import Notices
from rtm.reading.cutting import Cut, cut_sheet
from rtm.reading.figures import numbers_in
from rtm.reading.keys import Reading, parse_spec
from rtm.reading.sheet import Sheet
from rtm.sas.diff import Difference
from rtm.tables.differences import Tolerance, cell_differences
from rtm.tables.labels import as_flags


def table_differences(
    paths: tuple[str, str], contents: list[bytes | None], tolerance: Tolerance, notices: Notices
) -> Iterator[Difference]:
    """By label; or record by record, for files with several measures, such as weights."""
    specs = [parse_spec(path, Reading()) for path in paths]
    unheard = Notices(notices.spelling)  # what is said of reading is no difference
    sources = [table_in(data, spec, unheard) for data, spec in zip(contents, specs)]
    try:
        first, second = (table_as_read(source, unheard)[0] for source in sources)
    except InputError:
        cuts = [cut_sheet(source) for source in sources if isinstance(source, Sheet)]
        if len(cuts) < len(sources) or not _are_alike(*cuts):
            raise
        yield from _record_differences(cuts[0], cuts[1], tolerance)
        return
    for cell, measure, *texts in cell_differences(first, second, tolerance):
        yield Difference("", cell, "" if measure == "value" else measure, *texts)
    for warning in unheard.warnings:  # such as of numbers that were left out, and so not compared
        notices.warn(warning)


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
        differs = as_flags(pc.not_equal(*texts))
        if differs.any() and ours.is_numeric and theirs.is_numeric:
            with suppress(InputError):  # a column that has other things too is compared as text
                figures = (
                    numbers_in(first, [ours])[0, :count],
                    numbers_in(second, [theirs])[0, :count],
                )
                differs = ~tolerance.allows(*figures)
        for record in np.flatnonzero(differs):
            place = f"line {first.lines[record]}"
            yield Difference("", place, ours.name, *(each[record].as_py() for each in texts))
