"""FILE::key=value::…, which says how to read one file."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtm.checklist import expect, tick
from rtm.core.arrays import Flags, Integers
from rtm.core.tolerances import LARGEST_NUMBER
from rtm.errors import InputError
from rtm.messages.message import setting
from rtm.messages.prose import figure, listing, quoted, suggestion
from rtm.tables.escapes import escape, split_unescaped, unescape
from rtm.tables.labels import TOTAL_LABELS, Category, Dimension

SPREADS = ("variance", "se", "cv")
EXTRAS = (*SPREADS, "lower", "upper")
"""What a long table may give for each record besides its value."""


class LineSpan(NamedTuple):
    """Some consecutive lines."""

    first: int
    last: int

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


def line_spans(lines: Sequence[int] | Integers) -> tuple[LineSpan, ...]:
    """Rising numbers of lines, as runs."""
    runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
    return tuple(LineSpan(int(run[0]), int(run[-1])) for run in runs if len(run))


class Selection(NamedTuple):
    """The labels of one dimension that are to be kept."""

    dimension: str
    labels: tuple[str, ...]

    def __str__(self) -> str:
        return f"{escape(self.dimension)}={'|'.join(escape(label, '|') for label in self.labels)}"

    def keeps(self, column: Dimension, file: str) -> Flags:
        """Which records have one of the labels. It is an error if the column lacks any."""
        codes = [column.code_of(label, f"{file}::where") for label in self.labels]
        return np.isin(column.codes, codes)


@dataclass(frozen=True)
class Reading:
    """How to read one file, with a field for each key. What is not set is for rtm to work out.

    To look at a key ticks it off the checklist. So make a changed copy with `having`, since
    `dataclasses.replace` looks at them all.
    """

    # From bytes to cells
    sheet: str | None = None
    range: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    matrix: str | None = None
    mapping: tuple[str, ...] = ()
    use: str | None = None
    # Lines
    skip: tuple[LineSpan, ...] = ()
    headings: int | None = None
    names: tuple[str, ...] = ()
    # Columns
    layout: str | None = None
    labels: int | None = None
    across: tuple[str, ...] = ()
    dim: tuple[str, ...] = ()
    value: str | None = None
    ignore: tuple[str, ...] = ()
    variance: str | None = None
    se: str | None = None
    cv: str | None = None
    lower: str | None = None
    upper: str | None = None
    # Labels and numbers
    where: tuple[Selection, ...] = ()
    blanks: str | None = None
    total_label: tuple[str, ...] = ()
    category: tuple[str, ...] = ()
    duplicates: str | None = None
    decimal_mark: str | None = None
    flags: str | None = None
    na: tuple[str, ...] = ()
    missing_as: float | None = None
    # The file's part in the problem
    name: str | None = None
    table: str | None = None
    partial: bool = False
    for_: tuple[str, ...] = ()
    of: str | None = None
    per: str | None = None
    shares: str | None = None
    priority: int | None = None

    entries: Mapping[str, Hashable] = field(default_factory=dict, compare=False)
    """What stands on the checklist for each key that the user gave."""

    def __getattribute__(self, name: str) -> Any:
        if entry := super().__getattribute__("__dict__").get("entries", {}).get(name):
            tick(entry)
        return super().__getattribute__(name)

    def having(self, **keys: Any) -> Reading:
        """A copy with some other keys. One of the user's that they overrule is not used."""
        own = vars(self)
        overruled = {
            key for key, value in keys.items() if key in self.entries and value != own[key]
        }
        kept = {key: entry for key, entry in self.entries.items() if key not in overruled}
        return Reading(**{**own, "entries": kept, **keys})

    def with_options(self, **options: Any) -> Reading:
        """A copy with those of some options that are given, each of which some file must use."""
        given = {name: value for name, value in options.items() if value is not None}
        for name in given:
            expect(name, setting(name) + " has no effect on such a table", "leave it out")
        return self.having(**given, entries={**self.entries, **{name: name for name in given}})

    def without_constants(self, *names: str) -> Reading:
        """A copy in which some of the `EXTRAS` may name a column, but give no number for all."""
        constants = [name for name in names if _CONSTANT.fullmatch(vars(self)[name] or "")]
        return self.having(**dict.fromkeys(constants))

    @property
    def total_labels(self) -> tuple[str, ...]:
        """The labels that mean a total: the user's, and the usual ones unless one is 'none'."""
        given = tuple(label for label in self.total_label if label != "none")
        usual = () if "none" in self.total_label else TOTAL_LABELS
        return (*usual, *given, *map(Category, self.category))


_FIELDS = [each.name for each in fields(Reading) if each.name != "entries"]
_FIELD_OF_KEY = {name.rstrip("_").replace("_", "-"): name for name in _FIELDS}
KEYS = list(_FIELD_OF_KEY)
ROLE_KEYS = ("name", "table", "partial", "for_", "of", "per", "shares", "priority")
"""Those that give a file its part in a problem, and say nothing of how to read it."""

_USES = {
    "sheet": "a workbook",
    "encoding": "a file of text",
    "delimiter": "delimited text",
    **dict.fromkeys(("matrix", "mapping"), "an OMX file"),
    "use": "a format that has both codes and texts",
    "dim": "a margin, a grid or a matrix",
    "name": "a table that rules may name, or a matrix that is a lookup",
    "table": "a margin, a tree or variances",
    "partial": "a margin or a target",
    "priority": "a margin, a target or rules",
    "for": "a lookup",
    "shares": "a margin or a target",
    **dict.fromkeys(("of", "per"), "a target of `rtm weight`"),
}

_CHOICES = {
    "layout": ("long", "grid", "wide", "rtmdat"),
    "duplicates": ("sum", "keep"),
    "decimal_mark": (".", ","),
    "blanks": ("ditto", "keep"),
    "flags": ("ignore",),
    "shares": ("yes", "no"),
    "use": ("codes", "texts"),
}
_LISTS = ("for_", "mapping", "skip", "names", "across", "dim", "ignore")
"""These take several values with commas between. The other tuples grow when a key is repeated."""
_CHARACTERS_BY_NAME = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "space": " ",
    "point": ".",
    "dot": ".",
}
_CONSTANT = re.compile(r"[-+]?[0-9.]+(e[-+]?[0-9]+)?%?")
_NEVER_DELIMITERS = '"\n\r\0'
_LONGEST_FILE_NAME = 250
"""To ask whether a much longer name exists is an error on most file systems."""


class FileSpec(NamedTuple):
    """A file, and how to read it."""

    path: str
    reading: Reading

    def __str__(self) -> str:
        """The text that `parse_spec` turns into this."""
        return "::".join([self.path, *_format_keys(self.reading)])


def parse_spec(text: str, defaults: Reading) -> FileSpec:
    """The path and the settings in FILE::key=value::…. A file that has that very name has none."""
    if "::" not in text or Path(text[:_LONGEST_FILE_NAME]).exists():
        return FileSpec(text, defaults)

    path, *settings = re.split("::(?!:)", text)  # a value may end in a colon
    reading = defaults
    entries: dict[str, Hashable] = {}
    for written in settings:
        key, value = _key_and_value(written, path)
        name = _FIELD_OF_KEY[key]
        earlier = vars(reading)[name]
        reading = apply_key(reading, name, value, f"{path}::{key}")
        if name in entries and not isinstance(earlier, tuple) and vars(reading)[name] != earlier:
            raise InputError(f"{path}: has two values for the key {key}", "keep one")
        entries[name] = (text, name)
        use = f", as it is for {_USES[key]}" if key in _USES else ""
        expect(entries[name], f"{path}: the key {key} has no effect here{use}", "leave it out")
    return FileSpec(path, reading.having(entries={**reading.entries, **entries}))


def _key_and_value(written: str, path: str) -> tuple[str, str]:
    key, equals, value = written.partition("=")
    key = key.strip().replace("_", "-")
    if key not in KEYS or bool(equals) == (key == "partial"):  # which alone has no value
        raise InputError(
            f"{path}: {quoted(written)} is not key=value with a known key{suggestion(key, KEYS)}",
            f"use {listing(KEYS, most=len(KEYS))}",
        )
    return key, value


def apply_key(reading: Reading, key: str, text: str, where: str) -> Reading:
    """The reading with one field set from the user's text, or added to if it holds several.

    `where` is the setting as the user wrote it, for an error to name.
    """
    parse = _PARSERS.get(key, unescape)
    try:
        values = [parse(part) for part in (split_unescaped(text, ",") if key in _LISTS else [text])]
    except _BadValue as fault:
        raise InputError(f"{where} is {quoted(text)}", str(fault)) from None
    if key in _CHOICES and values[0] not in _CHOICES[key]:
        choices = listing([quoted(choice) for choice in _CHOICES[key]])
        raise InputError(f"{where} is {quoted(text)}", f"choose among {choices}")

    so_far = vars(reading)[key]
    value: Any = (*so_far, *values) if isinstance(so_far, tuple) else values[0]
    return reading.having(**{key: value})


def _format_keys(reading: Reading) -> Iterator[str]:
    for key, name in _FIELD_OF_KEY.items():
        value = vars(reading)[name]
        if value is True:
            yield key
        elif value is not False and value not in (None, ()):
            values = value if isinstance(value, tuple) else [value]
            items = [_format_value(key, item) for item in values]
            for text in [",".join(items)] if name in _LISTS else items:
                yield f"{key}={text}"


def _format_value(key: str, value: object) -> str:
    if key in ("delimiter", "decimal-mark"):
        return {"\t": "tab", " ": "space"}.get(str(value), str(value))
    if isinstance(value, float):
        return figure(value)
    return escape(value) if isinstance(value, str) else str(value)


class _BadValue(Exception):
    """Its text is the remedy."""


def _number(text: str) -> float:
    with suppress(ValueError):
        if abs(float(text)) <= LARGEST_NUMBER:  # which NaN is not
            return float(text)
    raise _BadValue("give a number")


def _count(text: str) -> int:
    if not re.fullmatch("[0-9]{1,4}", text.strip()):
        raise _BadValue("give a whole number, 0 or more")
    return int(text)


def _priority(text: str) -> int:
    if not re.fullmatch("[1-9][0-9]{0,8}", text.strip()):
        raise _BadValue("give a whole number from 1, which gives way last")
    return int(text)


def _span(text: str) -> LineSpan:
    found = re.fullmatch("([0-9]{1,9})(?:-([0-9]{1,9}))?", text.strip())
    span = LineSpan(int(found[1]), int(found[2] or found[1])) if found else None
    if span is None or not 0 < span.first <= span.last:
        raise _BadValue("give the numbers of lines, as in skip=1-3,20")
    return span


def _selection(text: str) -> Selection:
    name, *rest = split_unescaped(text, "=")
    if not rest:
        raise _BadValue("give a dimension and its labels, as in where=sex=F|M")
    labels = re.split(r"(?<!\\)\|", "=".join(rest))
    return Selection(unescape(name), tuple(unescape(each.replace("\\|", "|")) for each in labels))


def _delimiter(text: str) -> str:
    delimiter = _CHARACTERS_BY_NAME.get(text, text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in _NEVER_DELIMITERS:
        raise _BadValue("give one character, or tab")
    return delimiter


_PARSERS: dict[str, Callable[[str], Any]] = {
    "missing_as": _number,
    "partial": lambda _: True,
    "priority": _priority,
    "headings": _count,
    "labels": _count,
    "skip": _span,
    "where": _selection,
    "delimiter": _delimiter,
    "decimal_mark": lambda text: _CHARACTERS_BY_NAME.get(text, text),
}
