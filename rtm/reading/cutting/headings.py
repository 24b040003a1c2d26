"""Which of a sheet's first lines are its headings.

One row of headings is enough if it gives each column of numbers a heading of its own. Where it does
not, the lines above and below it are taken in for as long as they tell more columns apart.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from rtm.reading.cell_kinds import AGGREGATIONS, CellKind
from rtm.reading.cutting.lines import Line
from rtm.reading.cutting.titles import PIVOT_CORNER, Pattern, first_line_of_table

MOST_ROWS_ADDED = 5
"""How far the headings are looked for, above or below the line that was first taken for them."""

_UNIT = re.compile(
    r"\W*(units?|enhet|einheit|unité|geography|id|persons?|people|number|count|anzahl|antal|nombre"
    r"|(in )?(thousands?|millions?|billions?)\b.*|per ?cent|%|['’]?000s?|1[ ,.]?000( \D+)?"
    r"|.*[$€£]|.*\b(EUR|USD|GBP|SEK)\b.*|tonnes|kg|years)\W*|.*!!.*",
    re.IGNORECASE,
)
_TITLE_OF_TABLEBUILDER = re.compile("Counting: ")
"""The Australian Bureau of Statistics always names the axes in a line of its own."""
_EXCUSE = re.compile(
    r"^\W*\d|\b(no|not|n/a|missing|unknown|withheld|suppressed|confidential|see|nil|none|too|than)\b",
    re.IGNORECASE,
)
_THOUSAND = re.compile(r"1[ ,.]?000|['’]?000")
_NAME_OF_UNITS = re.compile(r"(units?|enhet|einheit|unité|eenheid)\s*:?", re.IGNORECASE)
_SCALE = re.compile(r"\W*in (thousands?|millions?|billions?|per ?cent)\b.*", re.IGNORECASE)
_OF_A_SERIES = (
    *("Unit", "Series Type", "Data Type", "Frequency", "Collection Month", "Series Start"),
    *("Series End", "No. Obs", "Series ID"),
)
"""The lines that describe each series in the Australian Bureau of Statistics' workbooks."""


class Top(NamedTuple):
    """The lines above a sheet's records."""

    titles: Sequence[Line]
    headings: Sequence[Line]
    axis_names: Line | None = None
    """A line below the headings that names the columns of labels, as pandas writes it."""
    descriptions: Sequence[Line] = ()

    def __len__(self) -> int:
        above_records = [self.titles, self.headings, self.descriptions]
        return sum(map(len, above_records)) + (self.axis_names is not None)


def find_top(lines: Sequence[Line], pattern: Pattern, stated_rows: int | None) -> Top:
    """Divide the lines above the records. `stated_rows` is the user's count of heading rows."""
    if stated_rows in (None, 1) and (top := _top_of_series(lines)):
        return top
    first = first_line_of_table(lines, pattern)
    if stated_rows == 0:
        return Top(titles=lines[:first], headings=[])
    if _looks_like_a_record(lines, first, pattern):
        first = _heading_above(lines, first, pattern)

    start = _extended_upward(lines, first, pattern)
    end = first + 1
    while end < len(lines) and end - first <= MOST_ROWS_ADDED:
        if not _continues_headings(lines[start:end], lines[end:], pattern):
            break
        end += 1
    if stated_rows is not None:
        start = _start_as_stated(lines, start, end, stated_rows, pattern)
        end = min(len(lines), start + stated_rows)
        if end - start > 1 and _fills_only_labels(lines[end - 1], pattern):
            return Top(lines[:start], lines[start : end - 1], axis_names=lines[end - 1])

    headings = lines[start:end]
    top = Top(lines[:start], headings)
    if end + 1 < len(lines) and _names_the_axes(lines[end], top, pattern):
        return Top(top.titles, headings, axis_names=lines[end])
    descriptions = []
    while end + 1 < len(lines) and _describes_columns(lines[end], lines[end + 1], pattern):
        descriptions.append(lines[end])
        end += 1
    return Top(lines[:start], headings, descriptions=descriptions)


def _top_of_series(lines: Sequence[Line]) -> Top | None:
    descriptions = lines[1 : 1 + len(_OF_A_SERIES)]
    if tuple(line.first for line in descriptions) != _OF_A_SERIES:
        return None
    return Top(titles=[], headings=lines[:1], descriptions=descriptions)


def _start_as_stated(
    lines: Sequence[Line], start: int, end: int, count: int, pattern: Pattern
) -> int:
    """Where the user's count of rows begins, given those that were found, from `start` to `end`."""
    while end - start < count and end < len(lines):
        is_record_next = any(lines[end].is_figure(column) for column in pattern.zone)
        if is_record_next and start > 0 and lines[start - 1].filled_among(pattern.zone):
            start -= 1
        else:
            end += 1
    return start


def _looks_like_a_record(lines: Sequence[Line], index: int, pattern: Pattern) -> bool:
    """Whether a line has mostly figures over the columns of numbers, and no word after."""
    line = lines[index]
    over_numbers = line.filled_among(pattern.zone)
    figures = [column for column in over_numbers if line.is_figure(column)]
    words = [column for column in over_numbers if line.kind(column) is CellKind.TEXT]
    if len(figures) <= len(words) or (words and words[-1] > figures[0]):
        return False
    next_lines = lines[index + 1 : index + 2]
    has_periods_below = any(below.has_only_periods(pattern.zone) for below in next_lines)
    return not line.has_only_periods(pattern.zone) or has_periods_below


def _heading_above(lines: Sequence[Line], record: int, pattern: Pattern) -> int:
    """The line that heads a record, but passed for a title; or the record itself, if none does."""
    highest = record
    for index in reversed(range(record)):
        line = lines[index]
        if line.blanks_below or highest - index > MOST_ROWS_ADDED:
            break
        if 2 * len(line.filled_among(pattern.zone)) > len(pattern.zone):
            highest = index
            if not _looks_like_a_record(lines, index, pattern):
                break
    if highest == record and record and _lacks_only_its_last_field(lines[record - 1], pattern):
        return record - 1
    return highest


def _lacks_only_its_last_field(line: Line, pattern: Pattern) -> bool:
    """Whether a line heads the labels, and has an empty field over the one column of values."""
    heads_the_labels = line.filled == list(range(pattern.start, pattern.end))
    is_title = line.blanks_below or PIVOT_CORNER.match(line.first)
    return heads_the_labels and line.reaches(pattern.end) and not is_title


def _faults(headings: Sequence[Line], pattern: Pattern) -> int:
    """How many columns of numbers have no heading, or the same as another.

    A blank in an upper row stands for the heading to its left. Blanks before the first heading are
    in the corner.
    """
    *upper_rows, last_row = headings
    spanning = [""] * len(upper_rows)
    seen = set()
    faults = 0
    for column in pattern.zone:
        written = [row.texts[column] for row in upper_rows]
        spanning = [text or before for text, before in zip(written, spanning)]
        heading = (*spanning, last_row.texts[column])
        if any(written) or last_row.texts[column]:
            faults += heading in seen
            seen.add(heading)
        elif seen:
            faults += 1
    return faults


def _extended_upward(lines: Sequence[Line], first: int, pattern: Pattern) -> int:
    """The highest line above `first` that is needed to tell the columns apart."""
    start = first
    fewest = _faults([lines[first]], pattern)
    for index in reversed(range(max(0, first - MOST_ROWS_ADDED), first)):
        line = lines[index]
        if line.blanks_below or not line.filled_among(pattern.zone):
            break
        faults = _faults(lines[index : first + 1], pattern)
        below = lines[start : first + 1]
        heads_a_bare_column = any(
            line.texts[column] and not any(row.texts[column] for row in below)
            for column in range(pattern.start, pattern.end + 1)
        )
        # A line that names the labels and spans the numbers is no title, though it tells no more.
        if faults < fewest or (heads_a_bare_column and _heads_every_label(line, pattern)):
            start = index
            fewest = faults
    return start


def _heads_every_label(line: Line, pattern: Pattern) -> bool:
    label_columns = range(pattern.start, pattern.zone[0])
    return len(label_columns) > 1 and len(line.filled_among(label_columns)) == len(label_columns)


def _continues_headings(headings: Sequence[Line], rest: Sequence[Line], pattern: Pattern) -> bool:
    """Whether the first of the `rest` is one more row of headings."""
    line, *further = rest
    if not further or not line.filled_among(pattern.zone):
        return False
    is_unlabelled = not line.texts[pattern.start] and line.filled[0] >= pattern.zone[0]
    is_needed = _faults(headings, pattern) > 0
    if line.has_only_periods(pattern.zone):
        return is_needed or is_unlabelled or _fills_only_labels(further[0], pattern)
    if not is_needed:
        return False
    if not any(map(line.is_figure, pattern.zone)):
        return True

    # Codes such as 1, 2, 1, 2 look like a record, unless the line has no label or names follow it.
    are_codes = all(line.texts[column].isdigit() for column in line.filled_among(pattern.zone))
    names_follow = any(_fills_only_labels(below, pattern) for below in further[:2])
    return are_codes and (is_unlabelled or names_follow)


def _fills_only_labels(line: Line, pattern: Pattern) -> bool:
    """Whether a line has only words, from its first column on, and none over most numbers."""
    is_a_run = line.filled == list(range(pattern.start, line.end + 1))
    # Some of the columns of numbers may be labels, and so have names.
    over_numbers = len(line.filled_among(pattern.zone))
    stops_short = bool(pattern.zone) and 2 * over_numbers <= len(pattern.zone)
    return is_a_run and stops_short and all(line.kind(c) is CellKind.TEXT for c in line.filled)


def _names_the_axes(line: Line, top: Top, pattern: Pattern) -> bool:
    """Whether a line names the columns of labels, rather than being a record without values."""
    if not _fills_only_labels(line, pattern):
        return False
    # Each row of headings may name its own dimension in the corner, but none names the labels.
    headings = top.headings
    corner_counts = [len(row.filled_among(line.filled)) for row in headings]
    if max(corner_counts) > 1:
        return False
    if len(headings) > 1:
        are_alike = len(set(corner_counts)) == 1 or _has_one_name_across(headings[0], pattern)
        return len(line.filled) > 1 or are_alike
    numbers_left_blank = [column for column in pattern.zone if column > line.end]
    has_vacancy = len(line.filled) > 1 and corner_counts == [1]
    is_cut_off = not line.reaches(pattern.end) and len(numbers_left_blank) > 1
    is_announced = any(_TITLE_OF_TABLEBUILDER.match(title.first) for title in top.titles)
    is_of_pandas = any(_has_one_name_across(title, pattern) for title in top.titles[-1:])
    return has_vacancy or is_cut_off or is_announced or is_of_pandas


def _has_one_name_across(line: Line, pattern: Pattern) -> bool:
    """Whether a line names the values or their measure over each column, as in pandas' pivots."""
    names = {line.texts[column] for column in line.filled}
    are_of_pandas = len(names) == 1 or names <= set(AGGREGATIONS)
    return line.filled == pattern.zone and len(pattern.zone) > 1 and are_of_pandas


def _describes_columns(line: Line, below: Line, pattern: Pattern) -> bool:
    """Whether a line just below the headings describes the numbers, or gives their units."""
    if is_line_of_units(line, pattern) or _numbers_the_columns(line, below, pattern):
        return True
    if not line.has_only_words(pattern.zone):
        return False
    words = [line.texts[column] for column in line.filled_among(pattern.zone)]
    if _UNIT.fullmatch(line.first) or all(map(_UNIT.fullmatch, words)):
        return True
    # A record might have some words, such as 'not available', in place of each of its values.
    if len(words) < len(pattern.zone) or any(map(_EXCUSE.search, words)):
        return False
    are_phrases = all(" " in line.texts[column] for column in line.filled)
    return len(set(words)) == len(words) and (len(words) > 1 or are_phrases)


def _numbers_the_columns(line: Line, below: Line, pattern: Pattern) -> bool:
    """Whether a line counts the columns, as (1), (2) or as A, 1, 2, 3, and has no true label."""
    texts = [line.texts[column] for column in line.filled]
    if line.first in ("A", "a") and len(below.first) > 1:
        texts = texts[1:]
    elif line.first.isdigit() and line.texts[pattern.start] and below.first.isdigit():
        return False  # the labels are numbers too
    counting = [str(number + 1) for number in range(len(texts))]
    are_bracketed = len(texts) > 1 and texts == [f"({number})" for number in counting]
    return are_bracketed or (len(texts) > 2 and texts == counting)


def is_line_of_units(line: Line, pattern: Pattern) -> bool:
    """Whether a line has no label, and words in place of values."""
    if not pattern.zone or not set(line.filled) <= set(pattern.zone):
        return False
    are_thousands = len(line.filled) > 1 and all(
        _THOUSAND.fullmatch(line.texts[c]) for c in line.filled
    )
    return are_thousands or line.has_only_words(pattern.zone)


def is_labelled_as_units(line: Line, pattern: Pattern) -> bool:
    """Whether a line is such as `Unit,1000,1000`, or says no more than `in thousands`."""
    if len(line.filled) == 1:
        return bool(pattern.zone and _SCALE.fullmatch(line.first))
    label, *others = line.filled
    if not _NAME_OF_UNITS.fullmatch(line.first) or label in pattern.zone:
        return False
    units = [line.texts[column] for column in others]
    if not set(others) <= set(pattern.zone):
        return False
    # A lone 1000 may be a count, as of the units beside houses. And '5 €' is an amount.
    with_digits = [unit for unit in units if any(map(str.isdigit, unit))]
    are_scales = len(with_digits) != 1 and all(map(_THOUSAND.match, with_digits))
    return are_scales and all(map(_UNIT.fullmatch, units))
