"""Records that stand in blocks: as groups under their headings, or as several tables."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rtm.core.arrays import Integers
from rtm.doubts import doubt, refuse_doubts
from rtm.messages.message import Words, file_setting
from rtm.reading import ditto
from rtm.reading.cell_kinds import NUMERIC, CellKind
from rtm.reading.cutting.descriptions import is_line_of_units
from rtm.reading.cutting.headings import MOST_ROWS_ADDED
from rtm.reading.cutting.lines import Line, lines_at
from rtm.reading.cutting.ranges import address
from rtm.reading.cutting.titles import RECORDS_STUDIED, Pattern
from rtm.reading.sheet import Column, Sheet, is_blank
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension
from rtm.tables.table import NAMES_LISTED
from rtm.tables.time.periods import is_period

_MOST_GAPS = 200


def find_groups(
    sheet: Sheet, rows: Integers, filled: Integers, pattern: Pattern
) -> tuple[Column, Integers] | None:
    """The group of each record, and the rows that head the groups, if nothing else parts them.

    >>> show(",2020,2021", "Women,,", "old,1,2", "Men,,", "old,3,4")
    row=Women, row2=old, col=2020: 1 of 4
    """
    if not pattern.zone or not len(rows) or len(lines_at(sheet, rows[:1], filled)[0].filled) > 1:
        return None
    counts = sum(~is_blank(column.take(rows).text) for column in sheet.columns)
    lone = lines_at(sheet, rows[counts == 1], filled)
    headings = [
        line for line in lone if line.kind(line.end) is CellKind.TEXT or is_period(line.first)
    ]
    heading_rows = np.array([line.row for line in headings], dtype=np.intp)
    records = np.setdiff1d(rows, heading_rows)
    if len(headings) < 2 or heading_rows[0] != rows[0] or not len(records):
        return None
    if headings[0].end < pattern.start:  # they have a column of their own, as outer labels
        return None
    # Of two headings in a row, the second is a part of the first.
    firsts = np.searchsorted(records, heading_rows)
    names = [""] * (len(records) + 1)
    for first, line in zip(firsts.tolist(), headings):
        names[first] = " / ".join(filter(None, [names[first], line.first]))
    written = Dimension.encode("", texts(names[:-1]))
    columns = sheet.columns[pattern.start : pattern.zone[0]]
    labels = [column.take(records).dimension for column in columns]
    groups, *inner = ditto.fill_down([written, *labels], sheet.reading.total_labels)
    if names[-1] or not ditto.has_repeats(labels) or ditto.has_repeats([groups, *inner]):
        return None
    column = Column("", groups.labels.take(groups.codes), position=-1, holds_labels=True)
    return column, heading_rows


def doubt_several_tables(
    sheet: Sheet, headings: Sequence[Line], body: Integers, filled: Integers, pattern: Pattern
) -> None:
    """Name the ranges of tables that stand side by side, or one below another.

    >>> show("sex,n,,age,n", "F,1,,old,3", "M,2,,young,4")
    t.csv: seems to hold 2 tables
    """
    if sheet.reading.range or not headings or not len(body):
        return
    starts = [headings[0].row, *_rows_of_new_headings(sheet, headings[-1], body, filled, pattern)]
    ranges = []
    for start, stop in pairwise([*starts, body[-1] + 1]):
        rows = filled[(start <= filled) & (filled < stop)]
        lines = lines_at(sheet, np.union1d(rows[:RECORDS_STUDIED], rows[-RECORDS_STUDIED:]), filled)
        for columns in _side_by_side(lines):
            last = max(line.row for line in lines if len(line.filled_among(columns)) > 1)
            ranges.append(f"{address(start + 1, columns[0])}:{address(last + 1, columns[-1])}")
    if len(ranges) > 1:
        keys = [file_setting("range", each, sheet.name) for each in ranges[:NAMES_LISTED]]
        readings: dict[str, Words] = {f"table {n} is wanted": key for n, key in enumerate(keys, 1)}
        whole = f"A1:{address(len(sheet.lines), len(sheet.columns) - 1)}"
        readings["they are one"] = file_setting("range", whole, sheet.name)
        doubt(f"{sheet.name}: seems to hold {len(ranges)} tables", readings)
        refuse_doubts()  # as any further doubt would be of a table that is none


def _rows_of_new_headings(
    sheet: Sheet, heading: Line, body: Integers, filled: Integers, pattern: Pattern
) -> list[int]:
    """Those after a blank line, perhaps with a title between, and right above some figures.

    >>> show("sex,n", "F,1", "M,2", "", "age,n", "old,3", "young,4")
    t.csv: seems to hold 2 tables
    """
    [first] = lines_at(sheet, body[:1], filled)
    labels = slice(pattern.zone[0] if pattern.zone else 0)
    found: list[int] = []
    for gap in np.flatnonzero(np.diff(body) > 1)[:_MOST_GAPS]:
        lines = lines_at(sheet, body[gap + 1 :][:MOST_ROWS_ADDED], filled)
        wide = [each for each in lines if len(each.filled) > 1]
        below = next((each for each in wide[1:] if each.has_numbers), None)
        if below is None or wide[0].row in found:
            continue
        line = wide[0]
        if line.texts == heading.texts:  # as on a further page, unless the labels start again too
            is_new = below.texts[labels] == first.texts[labels]
        else:
            is_alike = line.texts[labels.stop :] == heading.texts[labels.stop :]
            is_of_units = is_line_of_units(line, pattern) and wide[1] is below
            is_of_words = line.has_only_words(line.filled) and not is_of_units
            are_distinct = len(set(line.cells)) == len(line.cells)
            is_wide = 2 * line.end >= below.end and 2 * len(line.filled) > len(below.filled)
            is_new = is_alike or (is_of_words and are_distinct and is_wide)
        found += [line.row] * is_new
    return found


def _side_by_side(lines: Sequence[Line]) -> list[list[int]]:
    """The columns of each table. After an empty column, labels and then figures begin another."""
    records = [line for line in lines[1:] if len(line.filled) > 1]
    used = sorted({column for line in [lines[0], *records] for column in line.filled})

    def is_table(columns: list[int]) -> bool:
        has_labels = all(line.kind(columns[0]) not in NUMERIC for line in records)
        has_labels |= lines[0].texts[columns[0]] == lines[0].texts[used[0]] != ""
        return has_labels and any(line.kind(columns[-1]) in NUMERIC for line in records)

    tables: list[list[int]] = []
    for run in np.split(used, np.flatnonzero(np.diff(used) > 1) + 1):
        if tables and not (is_table(run.tolist()) and is_table(tables[-1])):
            tables[-1] += run.tolist()
        else:
            tables.append(run.tolist())
    return tables if records else []
