"""A result's labels as its input stored them: with their types and nulls, and not as text."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.reading.facts import Origin
from rtm.tables.canonical_forms import is_number_type
from rtm.tables.labels import Dimension, null_where
from rtm.tables.table import Table


def restore_types(table: Table, origin: Origin | None, keeps_input_values: bool) -> Table:
    """The table with `stored_as` set on each of the input's columns.

    With `keeps_input_values` the result gets a new column, and the values are carried too.
    """
    records = origin.records if origin else None
    if records is None:
        return table

    headings = [dimension.name for dimension in table.dimensions]
    if table.grid:
        headings = [above[-1] for above in table.grid.side_headings]
    dimensions = list(table.dimensions)
    for index, heading in enumerate(headings):
        position = records.schema.get_field_index(heading)
        if position >= 0:
            dimensions[index] = _restored(dimensions[index], records, position, table)

    start = _start(table, records) if keeps_input_values else None
    if start is None:
        return replace(table, dimensions=tuple(dimensions))
    dimensions.insert(len(dimensions) - table.after_value, start)
    return replace(table, dimensions=tuple(dimensions), value_name="")


def _restored(dimension: Dimension, records: pa.Table, position: int, table: Table) -> Dimension:
    field = records.field(position)
    if table.lines.all():
        # One label may stand for several cells, such as null and the empty text. So each row of
        # the input gets a code of its own.
        rows = table.lines - 1
        code_of_row = np.zeros(records.num_rows, dtype=np.intp)
        code_of_row[rows] = dimension.codes
        labels = dimension.labels.take(code_of_row)
        cells = records.column(position).combine_chunks()
        return Dimension(
            dimension.name, labels, rows, cells, dimension.is_attribute, stored_as=field
        )

    # Some records were made and not read, so their labels are all that is known of them.
    typed = dimension.typed
    if typed is None:
        typed = null_where(pc.equal(dimension.labels, ""), dimension.labels)
    try:
        return replace(dimension, typed=typed.cast(field.type), stored_as=field)
    except pa.ArrowException:
        return dimension


def _start(table: Table, records: pa.Table) -> Dimension | None:
    """The input's column of values, unless the table has other values than those."""
    position = records.schema.get_field_index(table.value_name)
    if position < 0 or not table.lines.all() or not is_number_type(records.field(position).type):
        return None
    cells = records.column(position).take(table.lines - 1)
    stored = cells.cast(pa.float64(), safe=False).to_numpy()
    if not np.array_equal(stored, table.values, equal_nan=True):
        return None
    unlabelled = Dimension(table.value_name, pa.array([""]), np.zeros(len(table), dtype=np.intp))
    return _restored(unlabelled, records, position, table)
