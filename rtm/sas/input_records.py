"""From the text of an rtmdat file to its 14 records of 7 values, however it was typed or saved."""

from __future__ import annotations

import csv
import re
from fractions import Fraction
from typing import NamedTuple

from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted

RECORDS = 14
FIELDS = 7
MAX_BYTES = 10**6
MAX_EXPONENT = 75  # where the floating point of an IBM mainframe ends
MAX_CHARACTERS = 100
CARD_COLUMNS = 72
CARD_WIDTH = 80

Exact = int | Fraction

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_BLANK_BETWEEN_VALUES = re.compile(r"[^\s,]\s+[^\s,]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class InputField(NamedTuple):
    line: int
    text: str  # "." for an unused place


class InputRecords(NamedTuple):
    """The 14 × 7 values (None for a dot), the line of each, and how many records the file had."""

    values: list[list[Exact | None]]
    lines: list[list[int]]
    present: int


def read_records(text: str, name: str, notices: Notices) -> InputRecords:
    lines = _drop_card_numbers(_data_lines(text, name), name, notices)
    positional_tabs = _tabs_are_positional([line for _, line in lines])
    rows = [
        [InputField(number, value) for value in _split(line, positional_tabs)]
        for number, line in lines
    ]
    rows = _arrange(rows, [number for number, _ in lines], name, notices)
    _refuse_thousands_marks([field for row in rows for field in row], ";" in lines[0][1], name)
    present = len(rows)
    rows += [[InputField(rows[-1][-1].line, ".")]] * (RECORDS - present)

    values = []
    value_lines = []
    for row in rows:
        missing = FIELDS - len(row)
        values.append([_value(field, name) for field in row] + [None] * missing)
        value_lines.append([field.line for field in row] + [row[-1].line] * missing)
    return InputRecords(values, value_lines, present)


def _data_lines(text: str, name: str) -> list[tuple[int, str]]:
    """The numbered lines from the first record on, blank ones included, without comments."""
    numbered = enumerate(text.replace("\u2212", "-").removesuffix("\n").split("\n"), 1)
    lines = [
        (number, line) for number, line in numbered if not line.lstrip().startswith(("*", "#"))
    ]
    following = sum(bool(line.strip()) for _, line in lines)
    for index, (_, line) in enumerate(lines):
        if line.strip():
            following -= 1
            if not _is_title(line, following):
                return lines[index:]
    raise InputError(
        f"{name}: holds no record of numbers",
        f"an rtmdat file has {RECORDS} records of {FIELDS} values",
    )


def _is_title(line: str, lines_below: int) -> bool:
    """A first record with a typing slip must not pass for a title."""
    words = re.findall(r'[^\s,;"]+', line[:CARD_COLUMNS])
    numbers = sum(word == "." or bool(_NUMBER.fullmatch(word)) for word in words)
    if numbers == len(words):
        return not words or (len(words) == 1 and lines_below == RECORDS)
    if not words[0][0].isalpha() and numbers >= 2 and lines_below < RECORDS:
        return False
    return 2 * numbers <= len(words) or (lines_below >= RECORDS and numbers < 4)


def _drop_card_numbers(
    lines: list[tuple[int, str]], name: str, notices: Notices
) -> list[tuple[int, str]]:
    cards = [line.rstrip() for _, line in lines if line.strip()]
    if not all(CARD_COLUMNS < len(card) <= CARD_WIDTH for card in cards):
        return lines
    if not all(len(card[CARD_COLUMNS:].split()) == 1 for card in cards):
        return lines
    serials = {card[CARD_COLUMNS:].strip() for card in cards}
    is_seventh_value = all(len(card.split()) == FIELDS for card in cards)
    if is_seventh_value or "." in serials or len(serials) < len(cards) or len(cards) < 3:
        return lines
    notices.warn(f"{name}:{lines[0][0]}: dropped the card numbers in columns 73 to 80")
    return [
        (number, line[:CARD_COLUMNS].rstrip() or ("." if line.strip() else ""))
        for number, line in lines
    ]


def _tabs_are_positional(lines: list[str]) -> bool:
    """Whether each tab ends a field.

    A spreadsheet leaves a field empty between two tabs; a typist uses several to line values up.
    """
    if "\t" not in lines[0] or "\t\t" in lines[0].rstrip() or lines[0].startswith("\t"):
        return False
    if any(" " in field.strip() for line in lines for field in line.split("\t")):
        return False
    is_rectangle = len({line.count("\t") for line in lines if line}) == 1
    return is_rectangle or not any("." in line.split() for line in lines)


def _split(line: str, positional_tabs: bool) -> list[str]:
    if ";" in line:
        separator = ";"
    elif positional_tabs and "\t" in line:
        separator = "\t"
    elif "," in line and not _BLANK_BETWEEN_VALUES.search(line):
        separator = ","
    else:
        return [word.strip('"').removesuffix(",") or "." for word in line.split()]
    is_quoted = '"' in line and len(line) < csv.field_size_limit()
    fields = next(csv.reader([line], delimiter=separator)) if is_quoted else line.split(separator)
    values = [field.strip().strip('"') for field in fields]
    while len(values) > 1 and not values[-1]:
        values.pop()
    return [value or "." for value in values]


def _arrange(
    rows: list[list[InputField]], numbers: list[int], name: str, notices: Notices
) -> list[list[InputField]]:
    """Decide which values make up each record."""
    filled = [row for row in rows if row]
    fields = [field for row in filled for field in row]
    if len(fields) == RECORDS * FIELDS:
        return [fields[start : start + FIELDS] for start in range(0, len(fields), FIELDS)]
    first_variances = rows[RECORDS // 2 : RECORDS // 2 + 1]
    variances_are_in_place = any(row and row[0].text != "." for row in first_variances)
    if len(filled) < RECORDS and variances_are_in_place:
        filled = [row or [InputField(number, ".")] for row, number in zip(rows, numbers)]
    extra = [
        field for row in filled[RECORDS:] for field in row if field.text != "." or len(row) > 1
    ]
    if extra:
        notices.warn(f"{name}:{extra[0].line}: dropped what follows the {RECORDS}th record")
    if extra := [field for row in filled[:RECORDS] for field in row[FIELDS:]]:
        notices.warn(
            f"{name}:{extra[0].line}: dropped values past the seventh, "
            f"such as {quoted(extra[0].text)}"
        )
    return [row[:FIELDS] for row in filled[:RECORDS]]


def _refuse_thousands_marks(fields: list[InputField], has_semicolons: bool, name: str) -> None:
    """The decimal mark is a point or, with semicolons, a comma.

    The other one may be meant to mark thousands.
    """
    usual, other = ",." if has_semicolons else ".,"
    marked = [field for field in fields if other in field.text and field.text != "."]
    if marked and all(_THOUSANDS.fullmatch(field.text) for field in marked):
        line, text = marked[0]
        raise InputError(
            f"{name}:{line}: {quoted(text)} can be read in two ways",
            f"write {text.replace(other, '')} or {text.replace(other, usual)}",
        )


def _value(field: InputField, name: str) -> Exact | None:
    line, text = field
    if text == ".":
        return None
    if len(text) < 20 and text.isascii() and text.isdigit():
        return int(text)
    if len(text) > MAX_CHARACTERS or not _NUMBER.fullmatch(text):
        raise InputError(
            f"{name}:{line}: {quoted(text)} is not a number",
            "write a number, or a dot for an unused place",
        )
    digits, _, exponent = text.replace(",", ".").lower().partition("e")
    if not float(digits):
        return 0
    scientific = f"{digits}e{exponent or 0}"
    if not 10.0**-MAX_EXPONENT <= abs(float(scientific)) <= 10.0**MAX_EXPONENT:
        raise InputError(
            f"{name}:{line}: {quoted(text)} is outside the range "
            f"1E-{MAX_EXPONENT} to 1E{MAX_EXPONENT}",
            "change the unit",
        )
    return Fraction(scientific)
