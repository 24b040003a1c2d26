"""The data sets of Stata, SPSS and SAS, through pyreadstat."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from rtm.core.arrays import Integers
from rtm.errors import InputError
from rtm.formats import format_by_signature
from rtm.formats.stats.data_set_writer import encode_file
from rtm.formats.stats.packages import PACKAGES, Shown, cut_short, letters_of, missing_value
from rtm.reading.sheet import Column, Facts, Origin, Reading, Sheet
from rtm.reading.typed import cast_to_text
from rtm.tables.arrow import texts
from rtm.tables.coding import Coding
from rtm.tables.declared import Declared
from rtm.tables.labels import Dimension
from rtm.tables.table import refuse_too_many_fields

__all__ = ["encode_file", "read"]

_TYPES = ("string", "int8", "int16", "int32", "float")  # which Arrow calls the same
_CARD = 80
"""A SAS transport file is made of cards of this many bytes. The last is filled up with spaces."""
_START_OF_RECORDS = re.compile(rb"HEADER RECORD\*{7}OBS")
_START_OF_MEMBER = b"HEADER RECORD*******MEMB"


def read(data: bytes, name: str, reading: Reading) -> Sheet:
    """The sheet of a data set. It shows codes, unless `reading` asks for their value labels."""
    format_name = format_by_signature(data) or ""
    package = PACKAGES[format_name]
    if format_name == "xpt" and data.count(_START_OF_MEMBER) > 1:
        raise InputError(f"{name}: holds several data sets", "export the one that you want")

    _, described = package.load(data, name, reading.encoding, metadataonly=True)
    promised = described.number_rows or 0
    refuse_too_many_fields(promised, described.number_columns, name)
    cells, metadata = package.load(data, name, reading.encoding)
    if promised > (metadata.number_rows or 0):
        raise cut_short(name, f"after {metadata.number_rows:,} of {promised:,} records")

    stored = {}
    columns = []
    portable = {}
    for heading in metadata.column_names:
        kind = metadata.readstat_variable_types[heading]
        stored[heading] = _arrow_array(cells.pop(heading), kind)
        display = package.display(metadata.original_variable_types.get(heading) or "")
        column = _column(heading, stored[heading], metadata, display, reading.use)
        columns.append(column)
        if not (display or (reading.use == "texts" and heading in metadata.variable_value_labels)):
            portable[heading] = stored[heading] if column.holds_labels else column.cells

    records = pa.table(stored)
    if format_name == "xpt":
        _refuse_cut_transport(data, metadata, records.num_rows, name)
    origin = Origin(
        format_name=package.format_name,
        details=metadata,
        records=records,
        portable_records=pa.table(portable),
    )
    lines = np.arange(1, records.num_rows + 1)
    return Sheet(name, columns, lines, reading, Facts(origin=origin), has_headings=True)


def _refuse_cut_transport(data: bytes, metadata: Any, count: int, name: str) -> None:
    """As a SAS transport file does not count its records, its end is checked."""
    record_size = sum(metadata.variable_storage_width.values())
    start = _START_OF_RECORDS.search(data)
    end = (start.start() if start else 0) + _CARD + record_size * count
    if len(data) % _CARD or data[end:].strip(b" "):
        raise cut_short(name, f"after record {count:,}")


def _arrow_array(cells: list[Any], kind: str) -> pa.Array:
    try:
        return pa.array(cells, kind if kind in _TYPES else pa.float64())
    except (pa.ArrowException, TypeError):  # some are the letters of missing values
        numbers = [missing_value(cell) if isinstance(cell, str) else cell for cell in cells]
        return pa.array(numbers, pa.float64())


def _column(
    heading: str, stored: pa.Array, metadata: Any, display: Shown | None, use: str | None
) -> Column:
    """A variable, with its value labels, and with null for each value that it calls missing."""
    value_labels = metadata.variable_value_labels.get(heading, {})
    ranges = metadata.missing_ranges.get(heading, [])
    has_letters = heading in metadata.missing_user_values
    if not (value_labels or ranges or has_letters or display):
        return Column(heading, stored)

    distinct, codes = _distinct(stored)
    keys = _keys(distinct)
    is_missing = np.array([_is_missing(key, distinct.type, ranges) for key in keys])
    plain = cast_to_text(distinct).to_pylist()
    spelt = [_code(key, text, distinct.type, display) for key, text in zip(keys, plain)]
    names = [value_labels.get(key) or code for key, code in zip(keys, spelt)]
    coding = Coding(texts(spelt), texts(names))
    given = Dimension.coded(heading, coding, coding.shown(use or "codes"), codes)
    given = replace(given, declared=Declared(missing=frozenset(compress(spelt, is_missing))))
    if len(given.labels) == len(distinct):
        given = replace(given, typed=distinct)

    # A quantity may have labels for its missing values or its top code, but not for all.
    is_labelled = np.array([key in value_labels for key in keys])
    holds_labels = bool(display) or bool(is_labelled[~is_missing].all() and not is_missing.all())
    cells = stored.take(pa.array(np.arange(len(stored)), mask=is_missing[codes]))
    return Column(heading, cells, given=given, holds_labels=holds_labels)


def _distinct(stored: pa.Array) -> tuple[pa.Array, Integers]:
    """The distinct cells, and each record's code among them. To Arrow, all NaNs are equal."""
    comparable = stored.view(pa.int64()) if stored.type == pa.float64() else stored
    encoded = comparable.dictionary_encode(null_encoding="encode")
    return encoded.dictionary.view(stored.type), encoded.indices.to_numpy().astype(np.intp)


def _keys(distinct: pa.Array) -> list[Any]:
    """The cells as pyreadstat's value labels have them: .a is the text 'a'."""
    keys: list[Any] = distinct.to_pylist()
    if distinct.type != pa.float64():
        return keys
    letters = letters_of(distinct.fill_null(0).to_numpy())
    return [chr(letter) if letter else key for key, letter in zip(keys, letters)]


def _is_missing(key: Any, kind: pa.DataType, ranges: list[dict[str, Any]]) -> bool:
    if key is None or (isinstance(key, str) and kind != pa.string()):
        return True
    return any(each["lo"] <= key <= each["hi"] for each in ranges)


def _code(key: Any, text: str, kind: pa.DataType, display: Shown | None) -> str:
    if key is None or kind == pa.string():
        return text
    if isinstance(key, str):
        return f".{key}"
    try:
        return display(float(key)) if display else text
    except (OverflowError, ValueError):  # it is no date after all
        return text
