"""The numbers in some columns of a sheet, which are read together so as to share one notation."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Floats, first_index
from rtm.core.tolerances import LARGEST_NUMBER
from rtm.errors import InputError
from rtm.messages.message import either, file_setting
from rtm.reading.cutting import Cut
from rtm.reading.numbers import BadNumber, Notation, parse_numbers
from rtm.reading.sheet import Column
from rtm.tables.arrow import numpy_flags, texts
from rtm.tables.canonical_forms import is_number_type
from rtm.tables.labels import Dimension

_CODE = re.compile(r"-?[0-9]+")


def numbers_in(cut: Cut, columns: Sequence[Column]) -> Floats:
    """Columns × records, with NaN for what is not available."""
    written = [column for column in columns if not column.is_typed_number]
    parsed = _parsed(cut, written)
    if len(written) == len(columns) and all(column.known is None for column in columns):
        return parsed

    parsed_by_column = dict(zip(written, parsed))
    numbers = [_with_known(column, parsed_by_column.get(column)) for column in columns]
    values = np.array(numbers).reshape(-1, len(cut.lines))
    values[np.isin(values, [float(mark) for mark in cut.marks if _CODE.fullmatch(mark)])] = np.nan
    too_large = first_index(np.abs(values).ravel() > LARGEST_NUMBER)
    if too_large is not None:
        problem = f"{values.flat[too_large]} is past the limit of {LARGEST_NUMBER:g}"
        raise InputError(f"{_place(cut, columns, too_large)}: {problem}", "correct it")
    return values


def _with_known(column: Column, parsed: Floats | None) -> Floats:
    """The cells that are numbers already, and those parsed from the text of the others."""
    if parsed is None:
        floats = column.cells.cast(pa.float64(), safe=False)
        return np.asarray(floats.to_numpy(zero_copy_only=False), dtype=float)
    if column.known is None:
        return parsed
    return np.where(np.isnan(column.known), parsed, column.known)


def _parsed(cut: Cut, columns: Sequence[Column]) -> Floats:
    parts = [_text_to_parse(column) for column in columns]
    # The empty array gives the type, in case there are no columns.
    text = parts[0] if len(parts) == 1 else pa.concat_arrays([texts([]), *parts])
    notation = Notation(
        decimal_mark=cut.reading.decimal_mark,
        delimiter=cut.facts.delimiter,
        more_marks=cut.marks,
        ignores_flags=cut.reading.flags == "ignore",
        file=cut.name,
    )
    try:
        return parse_numbers(text, notation).reshape(-1, len(cut.lines))
    except BadNumber as error:
        row = error.index % len(cut.lines)
        remedies = list(error.remedies)
        line = "".join(column.text[row].as_py() for column in columns)
        if not any(map(str.isdigit, line)):
            skipping = "give " + file_setting("skip", str(cut.lines[row]))
            remedies.append(either(skipping + " if the line is no record", "drop the row"))
        raise InputError(f"{_place(cut, columns, error.index)}: {error}", *remedies) from None


def _text_to_parse(column: Column) -> pa.Array:
    """The column's text, left empty where a workbook has given the number already."""
    if column.known is None:
        return column.text
    return pc.if_else(np.isnan(column.known), column.text, "")


def _place(cut: Cut, columns: Sequence[Column], position: int) -> str:
    """Where a cell is, given its position in some columns laid end to end."""
    index, row = divmod(position, len(cut.lines))
    return f"{cut.name}:{cut.lines[row]}: under {cut.title_of(columns[index])}"


def with_numbers(cut: Cut, dimension: Dimension) -> Dimension:
    """Labels such as 12,5 with the numbers that they are, in case they are banded or compared."""
    labels = dimension.labels
    is_typed = dimension.typed is not None and is_number_type(dimension.typed.type)
    if is_typed or pc.all(pc.ascii_is_decimal(labels)).as_py():
        return dimension
    is_figure = numpy_flags(
        pc.match_substring_regex(labels, r"^[-+−]?[.,]?\d[\d.,' \x{a0}]*([eE][-+]?\d+)?$")
    )
    if not is_figure.any():
        return dimension
    numbers = np.full(len(labels), np.nan)
    with suppress(BadNumber):  # they are then words
        notation = Notation(cut.reading.decimal_mark, cut.facts.delimiter, cut.marks)
        numbers[is_figure] = parse_numbers(labels.filter(is_figure), notation)
    return replace(dimension, numbers=numbers)
