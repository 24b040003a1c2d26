"""Columns that have a type, as a frame or a Parquet file holds them."""

from __future__ import annotations

from datetime import timedelta

import pyarrow as pa
import pyarrow.compute as pc

from rtm.reading.pandas_types import printed
from rtm.tables.canonical_forms import is_number_type, number_texts
from rtm.tables.labels import refuse_too_much_text, texts

_ZONE = r"(Z|[+-]\d{4})?$"
_MIDNIGHT = r" 00:00:00(?:\.0+)?" + _ZONE
_NO_FRACTION = r"\.0+" + _ZONE
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def cast_to_text(cells: pa.Array) -> pa.Array:
    """Cells of any type as the text that their owner sees, which is empty for a null."""
    try:
        text = _shown(cells)
    except pa.ArrowException:
        text = texts(["" if cell is None else str(cell) for cell in cells.to_pylist()])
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
