"""Cutting a sheet into titles, headings, records and notes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow.compute as pc

from rtm.core.arrays import Integers
from rtm.errors import InputError
from rtm.reading.cell_kinds import CellKind
from rtm.reading.cutting.blocks import doubt_several_tables, find_groups
from rtm.reading.cutting.cut import Cut, LeftOut, example_of_names
from rtm.reading.cutting.descriptions import (
    doubt_counting_record,
    is_labelled_as_units,
    rows_of_units,
)
from rtm.reading.cutting.footnotes import count_notes, has_values
from rtm.reading.cutting.headings import Top, find_top
from rtm.reading.cutting.lines import Line, filled_rows, lines_at, slice_if_consecutive
from rtm.reading.cutting.ranges import crop_to_range
from rtm.reading.cutting.titles import PIVOT_CORNER, Pattern
from rtm.reading.keys import Reading
from rtm.reading.sheet import Column, Sheet, is_blank
from rtm.tables.arrow import numpy_flags
from rtm.tables.labels import Dimension

__all__ = ["Cut", "cut_records", "cut_sheet", "filled_rows"]

HEAD_LINES = 100
"""The headings are looked for in so many lines, of which most should be records."""
MOST_NOTES = 512
FIRST_NOTES = 8
"""The last lines are looked at in lots that grow from this size, as most files have few notes."""
_SENTENCE = re.compile(r"\w: |^#|(\S+ ){3}")
_CONTINUED = r"(?i)[\s,–-]*\(?\b(continued|cont'?d?\.?|forts\.?|fortsetzung|suite)\)?$"
_WHY_LEFT_OUT = {
    "skipped": "as skip= says",
    "title": "above the headings",
    "description": "words where values are",
    "units": "units where values are",
    "repeated headings": "the same as the headings",
    "note": "below the records, and set apart",
}


def cut_sheet(sheet: Sheet, known: Sequence[Dimension] = ()) -> Cut:
    """Find the table in a sheet. A line that holds one of the `known` labels is no note."""
    sheet = _numbered(sheet)
    if sheet.has_headings:
        return _cut_typed(sheet)
    filled = filled_rows(sheet)
    rows, skipped = _rows_to_read(sheet, filled)

    head = lines_at(sheet, rows[:HEAD_LINES], filled)
    has_figures = any(line.has_numbers for line in head)  # old series start with many blanks
    tail = [] if has_figures else lines_at(sheet, rows[HEAD_LINES:][-FIRST_NOTES:], filled)
    pattern = Pattern.learn(head + tail)
    top = find_top(head, pattern, _stated_heading_rows(sheet.reading))
    body = rows[len(top) :]
    last_lines = _last_lines(sheet, body[1:], filled, pattern)  # the first is always a record
    note_count = count_notes(head[len(top) :], last_lines, pattern, known)
    body, notes = np.split(body, [len(body) - note_count])
    doubt_several_tables(sheet, top.headings, body, filled, pattern)
    repeats = _repeated_headings(sheet, body, top.headings)
    body = np.setdiff1d(body, repeats) if repeats else body

    # The first group's heading may have passed for a description of the columns.
    lone = [line.row for line in top.descriptions[-1:] if len(line.filled) == 1]
    grouped = np.append(lone, body) if lone else body
    groups, group_rows = find_groups(sheet, grouped, filled, pattern) or (None, body[:0])
    if groups:
        body = np.setdiff1d(body, group_rows)
    elif len(body):
        doubt_counting_record(lines_at(sheet, body[:2], filled), sheet)

    labelled = [line.row for line in [*head, *last_lines] if is_labelled_as_units(line, pattern)]
    is_units = np.isin(body, labelled + rows_of_units(sheet, body, filled, pattern))
    left_out: dict[str, Sequence[int] | Integers] = {
        "skipped": skipped,
        "title": rows[: len(top.titles)],
        "description": [line.row for line in top.descriptions if line.row not in group_rows],
        "units": body[is_units],
        "repeated headings": repeats,
        "note": notes,
    }
    headings = [*top.headings, *filter(None, [top.axis_names])]
    cut = _make_cut(sheet, body[~is_units] if is_units.any() else body, headings, left_out)
    if groups:
        blanks = ("",) * len(cut.columns[0].headings)
        groups = replace(groups.take(np.flatnonzero(~is_units)), headings=blanks)
        cut = replace(cut, columns=[groups, *cut.columns])

    prose = [*top.titles, *last_lines[len(last_lines) - note_count :]]
    with_figures = [line.row for line in top.titles if _has_figures(line, pattern)]
    return replace(
        cut,
        group_lines=sheet.lines[group_rows].tolist(),
        has_axis_names=top.axis_names is not None,
        captions=_captions(top),
        prose="\n".join(" ".join(line.cells) for line in prose),
        titles_with_figures=sheet.lines[with_figures].tolist(),
    )


def cut_records(sheet: Sheet) -> Cut:
    """Take every line under the headings for a record, however little it holds.

    Only a lone text can be a title or a note, and a note must be set off or look like a sentence.
    """
    sheet = _numbered(sheet)
    if sheet.has_headings:
        return _cut_typed(sheet)
    filled = filled_rows(sheet)
    rows, _ = _rows_to_read(sheet, filled)

    head = lines_at(sheet, rows[:HEAD_LINES], filled)
    first = next((index for index, line in enumerate(head) if len(line.filled) > 1), 0)
    headings = head[first : first + (sheet.reading.headings != 0)]
    body = rows[first + len(headings) :]
    last_lines = lines_at(sheet, body[1:][-FIRST_NOTES:], filled)
    lone = list(takewhile(lambda line: len(line.filled) == 1, reversed(last_lines)))
    starts = [n for n, line in enumerate(lone, 1) if line.blanks_above or _is_sentence(line.first)]
    note_count = max(starts, default=0) if len(head[first].filled) > 1 else 0
    body, notes = np.split(body, [len(body) - note_count])
    return _make_cut(sheet, body, headings, {"title": rows[:first], "note": notes})


def _is_sentence(text: str) -> bool:
    """Whether a lone text under a survey's records is worded as a note.

    >>> _is_sentence("Source: a survey"), _is_sentence("North East")
    (True, False)
    """
    return bool(_SENTENCE.search(text))


def _cut_typed(sheet: Sheet) -> Cut:
    body, skipped = _split_skipped(sheet, np.arange(len(sheet.lines)))
    return _make_cut(sheet, body, [], {"skipped": skipped})


def _make_cut(
    sheet: Sheet,
    body: Integers,
    headings: Sequence[Line],
    left_out: Mapping[str, Sequence[int] | Integers],
) -> Cut:
    """`left_out` has the rows that are neither records nor headings, by their role."""
    return Cut(
        name=sheet.name,
        reading=sheet.reading,
        facts=sheet.facts,
        columns=_columns(sheet, body, headings),
        lines=sheet.lines[slice_if_consecutive(body)],
        heading_lines=[int(sheet.lines[line.row]) for line in headings],
        left_out=[
            LeftOut(sheet.lines[rows].tolist(), role, _WHY_LEFT_OUT[role])
            for role, rows in left_out.items()
            if len(rows)
        ],
        is_typed=sheet.has_headings,
    )


def _numbered(sheet: Sheet) -> Sheet:
    """The part of the sheet that is to be read, with each column knowing its place."""
    marks = sheet.reading.na
    columns = [
        replace(c, position=index, more_marks=marks) for index, c in enumerate(sheet.columns)
    ]
    sheet = replace(sheet, columns=columns)
    has_range = sheet.reading.range and not sheet.has_headings
    return crop_to_range(sheet, str(sheet.reading.range)) if has_range else sheet


def _rows_to_read(sheet: Sheet, filled: Integers) -> tuple[Integers, Integers]:
    """The filled rows that are to be read, which must be some, and those that the user skips."""
    rows, skipped = _split_skipped(sheet, filled)
    if not len(rows):
        where = "the range " if sheet.reading.range else ""
        raise InputError(f"{sheet.name}: {where}holds no table", "check that it is the right file")
    return rows, skipped


def _split_skipped(sheet: Sheet, rows: Integers) -> tuple[Integers, Integers]:
    """Those of some rows that are to be read, and those that the user skips."""
    is_skipped = np.zeros(len(rows), dtype=bool)
    for first, last in sheet.reading.skip:
        lines = sheet.lines[rows]
        is_skipped |= (first <= lines) & (lines <= last)
    return rows[~is_skipped] if is_skipped.any() else rows, rows[is_skipped]


def _stated_heading_rows(reading: Reading) -> int | None:
    if reading.headings is None and len(vars(reading)["across"]) > 1:  # a look is no use of it
        return len(reading.across)
    return reading.headings


def _last_lines(sheet: Sheet, rows: Integers, filled: Integers, pattern: Pattern) -> list[Line]:
    """The last of some rows, as far up as one that is plainly a record."""
    count = FIRST_NOTES
    while True:
        lines = lines_at(sheet, rows[-count:], filled)
        if count >= min(len(rows), MOST_NOTES) or any(has_values(line, pattern) for line in lines):
            return lines
        count *= 4


def _repeated_headings(sheet: Sheet, body: Integers, headings: Sequence[Line]) -> list[int]:
    """The rows that repeat the headings, as they do where files have been put end to end.

    >>> show("area,value", "North,1", "area,value", "South,2")
    area=North: 1 of 2
    """
    if len(headings) != 1 or len(headings[0].filled) < 2:
        return []
    corner, *others = headings[0].texts
    rows = body
    for column, heading in zip(sheet.columns[1:], others):
        if not len(rows):
            return []
        rows = rows[numpy_flags(pc.equal(column.take(slice_if_consecutive(rows)).text, heading))]
    corners = pc.replace_substring_regex(sheet.columns[0].text.take(rows), _CONTINUED, "")
    return list(rows[numpy_flags(pc.equal(corners, corner))])


def _columns(sheet: Sheet, body: Integers, heading_rows: Sequence[Line]) -> list[Column]:
    """The records' cells under their headings, without the columns that have neither."""
    if not len(body):
        raise InputError(
            f"{sheet.name}: has no records below its heading", "check the step that wrote it"
        )
    rows = slice_if_consecutive(body)
    columns = []
    for index, whole in enumerate(sheet.columns):
        headings = tuple(line.texts[index] for line in heading_rows) or (whole.name,)
        name = " ".join(filter(None, headings))
        known = () if whole.known is None else tuple(whole.known[line.row] for line in heading_rows)
        column = replace(whole.take(rows), name=name, headings=headings, known_headings=known)
        if name or not is_blank(column.text).all():
            columns.append(column)
    if not columns:
        raise InputError(f"{sheet.name}: holds no table", "check that it is the right file")
    return _apply_stated_names(columns, sheet)


def _apply_stated_names(columns: list[Column], sheet: Sheet) -> list[Column]:
    names = sheet.reading.names
    if not names and sheet.reading.headings != 0:
        return columns
    if len(names) == len(sheet.columns):  # some of which may be empty
        names = tuple(names[column.position - sheet.columns[0].position] for column in columns)
    if len(names) != len(columns):
        raise InputError(
            f"{sheet.name}: has {len(columns):,} columns",
            "name each of them, as in " + example_of_names(len(columns)),
        )
    return [replace(column, name=name, headings=(name,)) for column, name in zip(columns, names)]


def _has_figures(line: Line, pattern: Pattern) -> bool:
    """Whether a line has numbers where the records have, and so may be one itself.

    >>> show("North,5,6", "area,F,M,Total", "South,1,2,3", "West,1,2,3")
    t.csv:1: the line has numbers, but stands above the headings
    """
    numbers = [column for column in pattern.zone if line.kind(column) is CellKind.NUMBER]
    is_like_a_record = len(numbers) > 1 or (
        bool(numbers) and len(line.filled) == pattern.usual_count
    )
    return is_like_a_record and not line.has_only_periods(numbers) and not line.blanks_below


def _captions(top: Top) -> tuple[str, ...]:
    """What a pivot table has above its headings: the name of the dimension in each row of them.

    >>> show("Sum of n,sex", "area,F,M,Total", "North,1,2,3", "South,4,5,9")
    area=North, sex=F: 1 of 4
    """
    if not top.titles or not PIVOT_CORNER.match(top.titles[-1].first):
        return ()
    names = tuple(top.titles[-1].cells[1:])
    return names if len(names) == len(top.headings) and "Column Labels" not in names else ()
