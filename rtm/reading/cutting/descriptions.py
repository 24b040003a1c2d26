"""Lines among the records that only describe the columns, number them, or give their units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile

import pyarrow.compute as pc

from rtm.core.arrays import Integers
from rtm.doubts import doubt
from rtm.messages.message import file_setting
from rtm.messages.prose import NAMED
from rtm.reading.cell_kinds import NIL
from rtm.reading.cutting.lines import Line, blank_in_all, lines_at
from rtm.reading.cutting.titles import Pattern
from rtm.reading.offered_keys import calling_categories
from rtm.reading.sheet import Sheet
from rtm.tables.arrow import numpy_flags
from rtm.tables.time.periods import fields_of

_UNIT = re.compile(
    r"\W*(units?|enhet|einheit|unité|geography|id|persons?|people|number|count|anzahl|antal|nombre"
    r"|(in )?(thousands?|millions?|billions?)\b.*|per ?cent|%|['’]?000s?|1[ ,.]?000( \D+)?"
    r"|.*[$€£]|.*\b(EUR|USD|GBP|SEK)\b.*|tonnes|kg|years)\W*|.*!!.*",
    re.IGNORECASE,
)
_EXCUSE = re.compile(
    r"^\W*\d|\b(no|not|n/a|missing|unknown|withheld|suppressed|confidential|see|nil|none|too|than)\b",
    re.IGNORECASE,
)
_THOUSAND = re.compile(r"1[ ,.]?000|['’]?000")
_NAME_OF_UNITS = re.compile(r"(units?|enhet|einheit|unité|eenheid)\s*:?", re.IGNORECASE)
_SCALE = re.compile(r"\W*in (thousands?|millions?|billions?|per ?cent)\b.*", re.IGNORECASE)
_MOST_DESCRIPTIONS = 20


def descriptions_of_series(lines: Sequence[Line], pattern: Pattern) -> Sequence[Line]:
    """The named lines between the headings and a column of periods, if the last has only words.

    >>> show(",GDP,Tax", "Unit,$,$", "No. Obs,1,1", "Series ID,A1,A2", "2020Q1,5,6")
    row=2020Q1, col=GDP: 5 of 2
    """
    below = lines[1 : _MOST_DESCRIPTIONS + 1]
    named = list(takewhile(lambda line: not fields_of(line.texts[pattern.start]), below))
    has_one_label = pattern.zone[:1] == [pattern.start + 1]
    if not has_one_label or lines[0].filled_among(pattern.zone) != pattern.zone:
        return []
    if len(named) == len(below) or not all(line.texts[pattern.start] for line in named):
        return []
    words = [line for line in named if line.filled_among(pattern.zone)]
    return named if len(words) > 2 and words[-1].has_only_words(pattern.zone) else []


def describes_columns(line: Line, pattern: Pattern) -> bool:
    """Whether a line just below the headings describes the numbers, or gives their units.

    >>> show("area,2020,2021", "Area name,All people,Adults only", "North,1,2")
    area=North, col=2020: 1 of 2
    """
    if is_line_of_units(line, pattern) or _numbers_the_columns(line, pattern):
        return True
    if not line.has_only_words(pattern.zone):
        return False
    words = [line.texts[column] for column in line.filled_among(pattern.zone)]
    if _UNIT.fullmatch(line.first) or all(map(_UNIT.fullmatch, words)):
        return True
    # A record might have some words, such as 'not available', in place of each of its values.
    if len(words) < len(pattern.zone) or any(map(_EXCUSE.search, words)):
        return False
    are_phrases = all(" " in text for text in line.cells)
    return len(set(words)) == len(words) and (len(words) > 1 or are_phrases)


def _numbers_the_columns(line: Line, pattern: Pattern) -> bool:
    """Whether a line counts the columns in brackets, or without a label.

    >>> show(",F,M", ",(1),(2)", "North,5,6")
    row=North, col=F: 5 of 2
    """
    in_brackets = [f"({n + 1})" for n in range(len(line.cells))]
    if len(line.cells) > 1 and line.cells == in_brackets:
        return True
    return _counts_from_one(line.cells) and line.filled[0] in pattern.zone


def _counts_from_one(texts: list[str]) -> bool:
    return len(texts) > 2 and texts == [str(n + 1) for n in range(len(texts))]


def doubt_counting_record(records: Sequence[Line], sheet: Sheet) -> None:
    """Doubt a first record that may only number the columns.

    >>> show(",x,y,z", "A,1,2,3", "North,5,6,7")
    t.csv:2: the line reads A, 1, 2, 3
    """
    line = records[0]
    number = int(sheet.lines[line.row])
    counts = _counts_from_one(line.cells[1:] if line.first in ("A", "a") else line.cells)
    below = records[1].first if len(records) > 1 else "B"
    is_in_a_series = below.isdigit() or len(below) == 1  # as A is before B
    if counts and not is_in_a_series and line.first not in sheet.reading.category:
        doubt(
            f"{sheet.name}:{number}: the line reads {', '.join(line.cells[:NAMED])}",
            {
                "it numbers the columns": file_setting("skip", str(number), sheet.name),
                "it is a record": calling_categories(sheet.name, [line.first]),
            },
        )


def rows_of_units(sheet: Sheet, body: Integers, filled: Integers, pattern: Pattern) -> list[int]:
    """The rows, anywhere among the records, that have no label and words in place of values.

    >>> show(",2020,2021", "North,1,2", ",tonnes,tonnes", "South,3,4")
    row=North, col=2020: 1 of 4
    """
    zone = set(pattern.zone)
    if not zone:
        return []
    labels = [column for index, column in enumerate(sheet.columns) if index not in zone]
    # Outer labels are often blank, so the inner ones narrow the search sooner.
    rows = blank_in_all(labels[pattern.start : pattern.zone[0]][::-1] + labels, body)
    for index in pattern.zone[:2]:
        texts = sheet.columns[index].text.take(rows)
        rows = rows[~numpy_flags(pc.match_substring_regex(texts, r"^\s*-?[0-9.,]+\s*$"))]
    lines = lines_at(sheet, rows, filled) if len(rows) else []
    return [line.row for line in lines if is_line_of_units(line, pattern)]


def is_line_of_units(line: Line, pattern: Pattern) -> bool:
    """Whether a line has no label, and words in place of values."""
    if not pattern.zone or not set(line.filled) <= set(pattern.zone):
        return False
    are_thousands = len(line.cells) > 1 and all(map(_THOUSAND.fullmatch, line.cells))
    is_ruled = all(text in NIL for text in line.cells)  # it has no unit, or only draws a line
    return are_thousands or is_ruled or line.has_only_words(pattern.zone)


def is_labelled_as_units(line: Line, pattern: Pattern) -> bool:
    """Whether a line is such as `Unit,1000,1000`, or says no more than `in thousands`.

    >>> show(",2020,2021", "Unit,1000,1000", "North,1,2")
    row=North, col=2020: 1 of 2
    """
    if len(line.filled) == 1:
        return bool(pattern.zone and _SCALE.fullmatch(line.first))
    label, *others = line.filled
    stands_over_values = label not in pattern.zone and set(others) <= set(pattern.zone)
    if not stands_over_values or not _NAME_OF_UNITS.fullmatch(line.first):
        return False
    units = line.cells[1:]
    # A lone 1000 may be a count, as of the units beside houses. And '5 €' is an amount.
    with_digits = [unit for unit in units if any(map(str.isdigit, unit))]
    are_scales = len(with_digits) != 1 and all(map(_THOUSAND.match, with_digits))
    return are_scales and all(map(_UNIT.fullmatch, units))
