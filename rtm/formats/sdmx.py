"""SDMX-CSV 1 and 2: a long CSV file with its values under OBS_VALUE.

Its cells are kept as they are, so a result that is written as CSV is SDMX-CSV again.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from rtm.core.arrays import first_index
from rtm.errors import InputError
from rtm.formats import delimited
from rtm.messages.message import file_setting
from rtm.reading.sheet import Column, Reading, Sheet
from rtm.tables.coding import Coding
from rtm.tables.labels import Dimension

_VALUE = "OBS_VALUE"
_CODE_AND_TEXT = r"^(?P<code>[^\s:]+): (?P<text>.+)$"
_ATTRIBUTES = re.compile(
    r"DATAFLOW|STRUCTURE\b.*|STRUCTURE_(ID|NAME)|ACTION|LAST UPDATE|SERIES_KEY|OBS_(?!VALUE).*"
    r"|CONF_STATUS|UNIT_MULT|DECIMALS|TIME_FORMAT|COMMENT.*|TITLE.*|AVAILABILITY|COLLECTION"
)
"""The format's own columns, and the attributes that some offices put before the values."""


def read(data: bytes, name: str, reading: Reading) -> Sheet:
    """The sheet of a file. Whatever stands after the values is an attribute."""
    text = delimited.read(data, name, reading)
    delimited.refuse_ragged(text)
    records = delimited.filled_records(text)
    ids = [column.name.partition(":")[0] for column in records.columns]
    if ids.count(_VALUE) != 1 or reading.value not in (None, _VALUE):
        return text

    position = ids.index(_VALUE)
    columns = list(records.columns)
    for index, column in enumerate(records.columns):
        if index != position:
            is_attribute = index > position or bool(_ATTRIBUTES.fullmatch(ids[index]))
            labels = replace(_labels(column, reading.use), is_attribute=is_attribute)
            columns[index] = Column.of_labels(labels)
        if ids[index] == "ACTION" and not reading.where:
            _refuse_deletions(column.dimension, records)

    # The format prescribes the point, unless the delimiter shows that it has been localised.
    mark = reading.decimal_mark or ("." if text.facts.delimiter == "," else None)
    reading = reading.having(value=None, decimal_mark=mark)
    return Sheet.declared(name, columns, records.lines, reading, text.facts)


def _labels(column: Column, use: str | None) -> Dimension:
    """A column's labels, with the code and the text of those that are written 'A: Annual'."""
    dimension = column.dimension
    parts = pc.extract_regex(dimension.labels, _CODE_AND_TEXT)
    if parts.null_count > np.count_nonzero(dimension.totals([""])):
        return dimension
    coding = Coding(*(pc.struct_field(parts, part).fill_null("") for part in ("code", "text")))
    shown = coding.shown(use) if use else dimension.labels
    return Dimension.coded(column.name, coding, shown, dimension.codes)


def _refuse_deletions(actions: Dimension, records: Sheet) -> None:
    deletion = first_index(actions.totals(["D"])[actions.codes])
    if deletion is not None:
        others = [label for label in actions.labels.to_pylist() if label != "D"] or ["I"]
        raise InputError(
            f"{records.name}:{records.lines[deletion]}: the record is a deletion, and no cell",
            "keep the others with " + file_setting("where", "ACTION=" + "|".join(others)),
        )
