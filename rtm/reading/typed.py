"""Columns that have a type, as a frame or a Parquet file holds them."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Integers
from rtm.tables.arrow import refuse_too_much_text, texts
from rtm.tables.canonical_forms import is_number_type, number_texts
from rtm.tables.declared import Declared
from rtm.tables.labels import Dimension
from rtm.tables.time.periods import YEAR, month_number, read_periods

_ZONE = r"(Z|[+-]\d\d:?\d\d)?$"
_MIDNIGHT = r" 00:00:00(?:\.0+)?" + _ZONE
_NO_FRACTION = r"\.0+" + _ZONE
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())

_EPOCH_YEAR = 1970
_FREQUENCY = re.compile(r"\d*(?P<unit>[A-Za-z]+)(?:-(?P<end>[A-Z]+))?")
# The capitals among the units of time are the names that they had before pandas 2.2.
_NUMPY_UNITS = {
    **{"Y": "Y", "A": "Y", "M": "M", "D": "D"},
    **{"h": "h", "min": "m", "s": "s", "ms": "ms", "us": "us", "ns": "ns"},
    **{"H": "h", "T": "m", "S": "s", "L": "ms", "U": "us", "N": "ns"},
}
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_DAYS_FROM_MONDAY_TO_EPOCH = 3  # 1970 began on a Thursday
_INTERVALS = {"right": "({}, {}]", "left": "[{}, {})", "both": "[{}, {}]", "neither": "({}, {})"}


def cast_to_text(cells: pa.Array) -> pa.Array:
    """Cells of any type as the text that their owner sees, which is empty for a null."""
    try:
        text = _shown(cells)
    except pa.ArrowException:  # as for a time zone that Windows does not know
        printed_cells = [None if cell is None else str(cell) for cell in cells.to_pylist()]
        text = _times(pa.array(printed_cells, pa.string()))
    return text.fill_null("") if text.null_count else text


def _shown(cells: pa.Array) -> pa.Array:
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return cast_to_text(cells.dictionary).take(cells.indices)
    if isinstance(kind, pa.ExtensionType):
        text = printed(kind.extension_name, kind.__arrow_ext_serialize__(), cells.storage)
        return _shown(cells.storage) if text is None else text
    if pa.types.is_floating(kind):
        return number_texts(cells)
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        encoded = cells.dictionary_encode()
        return _times(encoded.dictionary).take(encoded.indices)
    if pa.types.is_duration(kind):
        encoded = cells.cast(pa.duration("us"), safe=False).dictionary_encode()
        return _durations(encoded.dictionary.to_pylist()).take(encoded.indices)
    return cells.cast(pa.string())


def _durations(durations: list[timedelta]) -> pa.Array:
    """Lengths of time, in days alone if all are whole days."""
    if any(duration.seconds or duration.microseconds for duration in durations):
        return texts([str(duration) for duration in durations])
    return texts([f"{duration.days} days" for duration in durations])


def _times(times: pa.Array) -> pa.Array:
    """Times without the parts that are zero in them all: midnights are dates."""
    text = times.cast(pa.string())
    if pc.all(pc.match_substring_regex(text, _MIDNIGHT)).as_py():
        return pc.replace_substring_regex(text, _MIDNIGHT, "")
    if pc.all(pc.match_substring_regex(text, _NO_FRACTION)).as_py():
        return pc.replace_substring_regex(text, _NO_FRACTION, r"\1")
    return text


def combine_chunks(column: pa.ChunkedArray) -> pa.Array:
    """The column in one piece, with one kind of string, and with numbers never as categories."""
    cells = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        categories = combine_chunks(pa.chunked_array([cells.dictionary]))
        if is_number_type(categories.type):
            return categories.take(cells.indices)
        return pa.DictionaryArray.from_arrays(cells.indices, categories, ordered=cells.type.ordered)
    if cells.type in (pa.large_string(), pa.string_view()):
        return cells.cast(pa.string())
    return cells


def refuse_long_labels(column: pa.ChunkedArray, place: str) -> None:
    """Stop if a column would be too much text with each record's label written out."""
    size = sum(pc.sum(_text_lengths(chunk)).as_py() or 0 for chunk in column.chunks)
    refuse_too_much_text(size, place)


def _text_lengths(cells: pa.Array) -> pa.Array:
    """The bytes in each cell, as far as it is text."""
    if pa.types.is_dictionary(cells.type):
        return _text_lengths(cells.dictionary).take(cells.indices)
    if cells.type == pa.string_view():
        cells = cells.cast(pa.large_string())
    if cells.type in _TEXT_TYPES:
        return pc.binary_length(cells)
    return pa.nulls(len(cells), pa.int8())


# pandas' periods and intervals, as the text that it prints. Arrow holds them as extension types: a
# period as its ordinal, the number of periods since 1970, and an interval as its two ends.


def printed(extension: str, description: bytes, storage: pa.Array) -> pa.Array | None:
    """The text of the cells of an extension type, or None if it is not one of these two."""
    with suppress(ValueError, LookupError, TypeError):
        if extension == "pandas.period":
            return _periods(storage, json.loads(description)["freq"])
        if extension == "pandas.interval":
            return _intervals(storage, json.loads(description)["closed"])
    return None


def declare_calendar(dimension: Dimension, description: bytes) -> Dimension:
    """pandas prints the year to June 2021 as 2021, and its first quarter as 2021Q1."""
    anchored = re.search(rb'"[AYQ]-([A-Z]{3})"', description)
    if not anchored:
        return dimension
    labels = list(filter(None, dimension.declared_codes))
    shift = month_number(anchored[1].decode()) - YEAR
    periods = [period.moved(shift) for period in read_periods(labels) or []]
    return replace(dimension, declared=Declared(periods=dict(zip(labels, periods))))


def _periods(ordinals: pa.Array, frequency: str) -> pa.Array | None:
    parts = _FREQUENCY.fullmatch(frequency)
    if not parts:
        return None
    encoded = ordinals.dictionary_encode()
    distinct = encoded.dictionary.to_numpy()
    return texts(_period_names(distinct, parts["unit"], parts["end"])).take(encoded.indices)


def _period_names(ordinals: Integers, unit: str, end: str | None) -> list[str]:
    if unit == "Q":
        return [f"{_EPOCH_YEAR + ordinal // 4}Q{ordinal % 4 + 1}" for ordinal in ordinals.tolist()]

    if unit == "W":
        sundays = 7 * ordinals - _DAYS_FROM_MONDAY_TO_EPOCH - 1
        last_days = sundays + _WEEKDAYS.index(end or "SUN")
        spans = zip(_moments(last_days - 6, "D"), _moments(last_days, "D"))
        return [f"{first}/{last}" for first, last in spans]

    if unit == "B":
        weeks, weekdays = np.divmod(ordinals + _DAYS_FROM_MONDAY_TO_EPOCH, 5)
        return _moments(7 * weeks + weekdays - _DAYS_FROM_MONDAY_TO_EPOCH, "D")

    if _NUMPY_UNITS[unit] == "h":  # which is printed with its minutes
        return _moments(60 * ordinals, "m")
    return _moments(ordinals, _NUMPY_UNITS[unit])


def _moments(counts: Integers, unit: str) -> list[str]:
    """The times that are so many units after the start of 1970."""
    moments = np.datetime_as_string(counts.astype(f"datetime64[{unit}]"))
    return [moment.replace("T", " ") for moment in moments.tolist()]


def _intervals(ends: pa.Array, closed: str) -> pa.Array:
    form = _INTERVALS[closed]
    pairs = ends.to_pylist()
    return texts([form.format(pair["left"], pair["right"]) if pair else "" for pair in pairs])
