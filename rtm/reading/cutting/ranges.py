"""Cells by their addresses, as a spreadsheet writes them."""

from __future__ import annotations

import re
from dataclasses import replace

from rtm.errors import InputError
from rtm.messages.prose import quoted
from rtm.reading.sheet import Sheet

_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,8}):([A-Z]{1,3})([1-9]\d{0,8})")
_LETTERS = 26


def crop_to_range(sheet: Sheet, text: str) -> Sheet:
    """The part of a sheet in a range such as B4:C20."""
    found = _RANGE.fullmatch(text.upper().replace("$", ""))
    if not found:
        raise InputError(
            f"{sheet.name}: {quoted(text)} is not a range of cells", "write it as in range=B4:C20"
        )
    left, right = sorted(map(column_number, found.group(1, 3)))
    top, bottom = sorted(map(int, found.group(2, 4)))
    rows = slice(top - 1, bottom)
    columns = [column.take(rows) for column in sheet.columns[left - 1 : right]]
    return replace(sheet, columns=columns, lines=sheet.lines[rows])


def column_number(letters: str) -> int:
    """1 for A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = number * _LETTERS + ord(letter) - ord("A") + 1
    return number


def column_letters(position: int) -> str:
    """A for the column at position 0, and AA for that at 26."""
    letters = ""
    number = position + 1
    while number:
        number, remainder = divmod(number - 1, _LETTERS)
        letters = chr(ord("A") + remainder) + letters
    return letters
