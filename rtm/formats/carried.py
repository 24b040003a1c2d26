"""The columns of survey records, as they are carried through to a result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Integers
from rtm.formats.columns import Columns, Numbers
from rtm.formats.digits import ALL_DIGITS
from rtm.reading.cutting import Cut
from rtm.reading.sheet import Column, Origin, is_blank
from rtm.tables.arrow import null_where
from rtm.tables.labels import Dimension

_PLAIN_WHOLE = r"^(0|-?[1-9][0-9]{0,14})?$"
_PLAIN_NUMBER = r"^(-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+][0-9]{1,2})?)?$"
"""A code such as 007 is neither, and stays text."""
_WITH_A_COMMA = r"^(-?(0|[1-9][0-9]*)(,[0-9]+)?|NA)?$"
_GLANCE = 1000
"""So many cells usually show that a column is not of numbers."""
_TEXT_FORMATS = ("csv", "tsv")


def carried(cut: Cut, origin: Origin | None, format_name: str) -> Columns:
    """Each column with a label for each record. `origin` is given if its types can be kept."""
    stored = origin.records if origin else None
    each = np.arange(len(cut.lines))
    columns: Columns = []
    for column in cut.columns:
        text = _shown(column, cut)
        as_text = Dimension(column.name, text, each)
        position = stored.schema.get_field_index(column.name) if stored else -1
        if stored and position >= 0:
            cells = stored.column(position).take(cut.lines - 1).combine_chunks()
            if column.given is not None and origin and origin.format_name != format_name:
                cells = null_where(column.cells.is_null(), cells)
            columns.append(replace(as_text, typed=cells, stored_as=stored.field(position)))
        elif format_name in _TEXT_FORMATS or (numbers := _number_column(column, text)) is None:
            columns.append(as_text)
        elif format_name == "json":
            values = numbers.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            columns.append(Numbers(column.name, values, ALL_DIGITS))
        else:
            field = pa.field(column.name, numbers.type)
            columns.append(replace(as_text, typed=numbers, stored_as=field))
    return columns


def _shown(column: Column, cut: Cut) -> pa.Array:
    """Each cell's text, with a decimal point."""
    if column.given is not None:
        return column.carried_text
    usual_mark = "," if cut.facts.delimiter == ";" else "."
    if (cut.reading.decimal_mark or usual_mark) == "," and _all_fit(column.text, _WITH_A_COMMA):
        return pc.replace_substring(column.text, ",", ".")
    return column.text


def _all_fit(text: pa.Array, pattern: str) -> bool:
    parts = (text[:_GLANCE], text)
    return all(pc.all(pc.match_substring_regex(part, pattern)).as_py() for part in parts)


def _number_column(column: Column, text: pa.Array) -> pa.Array | None:
    """The column as numbers, if it is nothing else, and that loses nothing."""
    if is_blank(text).all():
        return None
    if column.known is not None:
        is_text = np.isnan(column.known) & ~is_blank(text)
        return None if is_text.any() else pa.array(column.known, from_pandas=True)
    if column.given is None and pa.types.is_floating(column.cells.type):
        return column.cells
    for pattern, kind in ((_PLAIN_WHOLE, pa.int64()), (_PLAIN_NUMBER, pa.float64())):
        if _all_fit(text, pattern):
            return null_where(pc.equal(text, ""), text).cast(kind)
    return None


def taken(columns: Columns, records: Integers) -> Columns:
    return [column.take(records) for column in columns]
