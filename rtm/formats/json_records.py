"""JSON: an array with one object for each record. It is written a whole column at a time."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.errors import InputError
from rtm.formats.columns import Columns, Numbers
from rtm.formats.digits import format_numbers, joined
from rtm.formats.saving import Writer
from rtm.formats.target import OutputTarget
from rtm.messages.prose import quoted
from rtm.reading.sheet import Column, Reading, Sheet
from rtm.streams.decoding import decode
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension
from rtm.tables.table import refuse_too_many_fields

_SURROGATE_PAIR = re.compile(r"\\\\|\\ud[89ab]..\\ud[c-f]..", re.IGNORECASE)  # or a backslash
_LONE_SURROGATE = re.compile(r"\\ud[89a-f]", re.IGNORECASE)
_RECORD = object()
"""What stands for an object in the parsed text, once its members have been taken."""


class _Gatherer:
    """Takes each object's members into columns as it is parsed, as dicts would fill the memory."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._texts: dict[str, str] = {}
        self.columns: dict[str, list[Any]] = {}
        self.count = 0

    def __call__(self, members: list[tuple[str, Any]]) -> object:
        for key, cell in members:
            if cell is _RECORD or type(cell) is list:
                raise self._error(f"{quoted(key)} holds more than a label or a number")
            column = self.columns.get(key)
            if column is None:
                refuse_too_many_fields(self.count, len(self.columns), self._name)
                column = self.columns[key] = []
            if len(column) > self.count:
                raise self._error(f"a record has {quoted(key)} twice")
            if len(column) < self.count:
                column.extend([None] * (self.count - len(column)))
            column.append(self._texts.setdefault(cell, cell) if type(cell) is str else cell)
        self.count += 1
        return _RECORD

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._name}: {problem}", "give an array of flat records, or JSON-stat")


def read(data: bytes, name: str, reading: Reading) -> Sheet:
    """The sheet of an array of records. A member that a record lacks is null."""
    gatherer = _Gatherer(name)
    records = parsed(data, name, reading.encoding, gatherer)
    if not isinstance(records, list) or any(record is not _RECORD for record in records):
        raise InputError(f"{name}: is neither an array of records nor JSON-stat", "save it as CSV")
    refuse_too_many_fields(gatherer.count, len(gatherer.columns), name)

    columns = [
        Column.of_objects(heading.strip(), cells + [None] * (gatherer.count - len(cells)))
        for heading, cells in gatherer.columns.items()
    ]
    return Sheet(name, columns, np.arange(1, gatherer.count + 1), reading, has_headings=True)


def parsed(
    data: bytes, name: str, encoding: str | None, as_object: Callable[[Any], Any] | None = None
) -> Any:
    """What a file holds. `as_object` is given the members of each object, as pairs."""
    text = decode(data, name, encoding)
    if _LONE_SURROGATE.search(_SURROGATE_PAIR.sub("", text) if "\\u" in text else ""):
        raise InputError(f"{name}: has an escape for half a character", "correct it")
    try:
        return json.loads(text, object_pairs_hook=as_object)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}:{error.lineno}: is no JSON, or is cut short, at column {error.colno}",
            "fetch it again",
            "correct it",
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            f"{name}: is nested too deeply, or has too long a number",
            "check that it is the right file",
        ) from None


def string(text: str) -> str:
    """The text as a JSON string."""
    return json.dumps(text, ensure_ascii=False)


def members(columns: Columns) -> list[pa.Array | str]:
    """Parts that join into `"name": value, …` for each record."""
    parts: list[pa.Array | str] = []
    for column in columns:
        separator = ", " if parts else ""
        parts.append(f"{separator}{string(column.name)}: ")
        parts.append(_values(column))
    return parts


def _values(column: Dimension | Numbers) -> pa.Array:
    """The JSON value of one column for each record. A number that is not finite is null."""
    if isinstance(column, Numbers):
        numbers = format_numbers(np.nan_to_num(column.values), column.decimals)
        return pc.if_else(np.isfinite(column.values), numbers, "null")

    used = column.compact()
    labels = texts([string(label) for label in used.labels.to_pylist()])
    return labels.take(used.codes)


def _encode_objects(columns: Columns) -> bytes:
    """Some records, as objects on a line each, with commas between them."""
    objects = pc.binary_join_element_wise("{", *members(columns), "}", "")
    return joined(objects, ",\n")


@contextmanager
def writing(stream: IO[bytes], _columns: Columns, _target: OutputTarget) -> Iterator[Writer]:
    separators = chain([b"\n"], repeat(b",\n"))
    stream.write(b"[")
    yield Writer(_encode_objects, lambda part: stream.write(next(separators) + part))
    stream.write(b"\n]\n")
