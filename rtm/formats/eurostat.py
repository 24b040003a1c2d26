"""Eurostat's TSV: a grid with all its dimensions but one packed into the first column.

    freq,unit,geo\\TIME_PERIOD    2023     2024
    A,NR,AT                       9104 p   :

A colon is not available, and the letters after a figure are its flags.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import first_index
from rtm.errors import InputError
from rtm.formats import delimited
from rtm.messages.prose import counted, quoted
from rtm.reading.sheet import Column, Reading, Sheet
from rtm.tables.arrow import null_where, numpy_flags, texts
from rtm.tables.declared import Declared
from rtm.tables.labels import Dimension

_CELL = r"^\s*(?:(?P<figure>-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)|:)\s*(?P<flags>[A-Za-z@| ]*)$"
FLAGS = "OBS_FLAG"  # as in Eurostat's SDMX-CSV
MISSING = frozenset(":mz")
"""The flags for not available, missing and not applicable."""


def read(data: bytes, name: str, reading: Reading) -> Sheet:
    """The long sheet of a file; or a plain grid, if the user or its first record says so."""
    text = delimited.read(data, name, reading.having(delimiter="\t"))
    records = delimited.filled_records(text)
    packed, *across = records.columns
    side_names, _, top_name = packed.name.partition("\\")
    names = side_names.split(",")
    labels = pc.split_pattern(packed.text, ",")
    counts = pc.list_value_length(labels).to_numpy()
    if reading.layout == "grid" or not across or not (counts == len(names)).any():
        return text

    delimited.refuse_ragged(text)
    odd = first_index(counts != len(names))
    if odd is not None:
        raise InputError(
            f"{name}:{records.lines[odd]}: has {counted(int(counts[odd]), 'label')}, "
            f"where the heading has {len(names)}",
            "fetch it again",
        )

    rows, columns = np.divmod(np.arange(len(counts) * len(across)), len(across))
    side = [
        Dimension.encode(each, pc.list_element(labels, index)).take(rows)
        for index, each in enumerate(names)
    ]
    top = Dimension.encode(top_name, texts([column.name for column in across])).take(columns)
    by_column = pa.concat_arrays([column.text for column in across])
    cells = by_column.take(columns * len(counts) + rows)
    lines = records.lines[rows]

    parts = pc.extract_regex(cells, _CELL)
    bad = first_index(numpy_flags(parts.is_null()))
    if bad is not None:
        raise InputError(
            f"{name}:{lines[bad]}: under {quoted(top.at(bad))}: "
            f"{quoted(cells[bad].as_py())} is neither a figure nor a colon",
            "fetch it again",
            "correct it",
        )
    figures = pc.struct_field(parts, "figure")
    values = null_where(pc.equal(figures, ""), figures).cast(pa.float64())
    flags = replace(Dimension.encode(FLAGS, pc.struct_field(parts, "flags")), is_attribute=True)
    flags = replace(flags, declared=Declared(missing=MISSING))
    dimensions = [*side, top] if flags.totals([""]).all() else [*side, top, flags]
    sheet_columns = [*map(Column.of_labels, dimensions), Column("value", values)]
    return Sheet.of_dimensions(name, sheet_columns, lines, reading, text.facts)
