"""Comparing two listings by their words and numbers, whatever their spacing."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import zip_longest
from typing import NamedTuple

from rtm.errors import InputError
from rtm.messages.notices import Notices

TITLE_LINES = 3

_COLUMN = re.compile(r"COL\d+")
_HEADING = re.compile(r"^[^\S\n]*[^\s,;]+(?:[^\S\n]+COL\d+)+[^\S\n]*$", re.MULTILINE)
_ROW = re.compile(r"ROW\d+")
_NUMBER = re.compile(r"[-+]?(\d{1,400}\.?\d{0,400}|\.\d{1,400})(E[-+]?\d{1,3})?", re.ASCII)


class PrintedTable(NamedTuple):
    name: str
    columns: list[str]
    rows: dict[str, dict[str, str]]


class Listing(NamedTuple):
    name: str
    titles: list[str]
    tables: list[PrintedTable]


class Allowance(NamedTuple):
    """By how much two numbers may differ. The relative part is of the larger."""

    absolute: Fraction
    relative: Fraction


class Difference(NamedTuple):
    """What stands at one place on each side; "" where a side has nothing."""

    table: str
    row: str
    column: str
    first: str
    second: str


def is_listing(text: str) -> bool:
    """Whether a text has a line that heads one of a listing's tables."""
    return bool(_HEADING.search(text))


def read_listing(text: str, name: str) -> Listing:
    above: list[str] = []
    tables: list[PrintedTable] = []
    for number, line in enumerate(text.replace("\u2212", "-").split("\n"), 1):
        first, *rest = line.split() or [""]
        if rest and all(_COLUMN.fullmatch(word) for word in rest):
            columns = rest if not _COLUMN.fullmatch(first) else [first, *rest]
            if len(set(columns)) < len(columns):
                raise InputError(f"{name}:{number}: a column is named twice", "mend the heading")
            tables.append(PrintedTable(first if columns is rest else "(unnamed)", columns, {}))
        elif tables and _ROW.fullmatch(first):
            table = tables[-1]
            if first in table.rows:
                raise InputError(
                    f"{name}:{number}: {table.name} has {first} twice",
                    "is a table's heading missing?",
                )
            extra = [f"value {index + 1}" for index in range(len(table.columns), len(rest))]
            table.rows[first] = dict(zip(table.columns + extra, rest))
        elif first and not tables:
            above.append(" ".join([first, *rest]))
    if not any(table.rows for table in tables):
        raise InputError(
            f"{name}: holds no table",
            "a listing has lines such as 'OUDA3 COL1 COL2' and 'ROW1 114 43'",
        )
    start = max(
        (index for index, line in enumerate(above) if line.startswith("RECONCILING")),
        default=-TITLE_LINES,
    )
    return Listing(name, above[start:][:TITLE_LINES], tables)


def differences(
    first: Listing, second: Listing, allowance: Allowance, notices: Notices
) -> Iterator[Difference]:
    for number, titles in enumerate(zip_longest(first.titles, second.titles, fillvalue=""), 1):
        if titles[0] != titles[1]:
            yield Difference(f"title {number}", "", "", *titles)
    for number, (ours, theirs) in enumerate(zip_longest(first.tables, second.tables), 1):
        name = f"{(ours or theirs).name} (table {number})"
        if not ours or not theirs:
            yield Difference(name, "", "", *presence(ours is not None))
            continue
        if ours.name != theirs.name:
            notices.note(
                f"table {number} is {ours.name} in {first.name} and {theirs.name} in {second.name}"
            )
        yield from _table_differences(name, ours, theirs, allowance)


def _table_differences(
    name: str, ours: PrintedTable, theirs: PrintedTable, allowance: Allowance
) -> Iterator[Difference]:
    one_sided = set(ours.columns) ^ set(theirs.columns)
    for column in ours.columns + theirs.columns:
        if column in one_sided:
            yield Difference(name, "", column, *presence(column in ours.columns))
    for row in ours.rows | theirs.rows:
        if row not in ours.rows or row not in theirs.rows:
            yield Difference(name, row, "", *presence(row in ours.rows))
            continue
        for column in ours.rows[row] | theirs.rows[row]:
            values = ours.rows[row].get(column, ""), theirs.rows[row].get(column, "")
            if column not in one_sided and not _same(*values, allowance):
                yield Difference(name, row, column, *values)


def presence(in_first: bool) -> tuple[str, str]:
    return ("present", "") if in_first else ("", "present")


def _same(ours: str, theirs: str, allowance: Allowance) -> bool:
    if _NUMBER.fullmatch(ours.upper()) and _NUMBER.fullmatch(theirs.upper()):
        size = max(abs(Fraction(ours)), abs(Fraction(theirs)))
        gap = abs(Fraction(ours) - Fraction(theirs))
        return gap <= allowance.absolute + allowance.relative * size
    return ours == theirs
