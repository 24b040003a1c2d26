"""A result as the columns that a writer is given."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.formats.digits import ALL_DIGITS
from rtm.messages.message import file_setting, remedy_with, setting
from rtm.messages.prose import quoted
from rtm.reading.sheet import Origin
from rtm.reading.totals.total_labels import suggests_total
from rtm.tables.arrow import null_where
from rtm.tables.canonical_forms import is_number_type
from rtm.tables.labels import Dimension, keys
from rtm.tables.table import Grid, Table, refuse_too_many

_AS_LONG = "give " + setting("layout", "long")


@dataclass(frozen=True)
class Numbers:
    """A column of numbers, and the decimals to write them with."""

    name: str
    values: Floats
    decimals: int | None = None
    """None is 12 significant digits in text, and full precision otherwise."""
    headings: tuple[str, ...] = ()
    """In a grid, what stands above it in each row of headings."""

    def take(self, records: slice | Integers) -> Numbers:
        return replace(self, values=self.values[records])


@dataclass(frozen=True, eq=False)
class LabelColumn(Dimension):
    """A grid's column of labels."""

    headings: tuple[str, ...] = ()

    @staticmethod
    def of_rows(rows: Dimension, headings: tuple[str, ...]) -> LabelColumn:
        name = _joined(headings)
        return LabelColumn(
            name, rows.labels, rows.codes, rows.typed, stored_as=rows.stored_as, headings=headings
        )


Columns = list[Dimension | Numbers]


def heading_rows(columns: Columns) -> list[list[str]]:
    """The rows that stand above the records. Only a grid has more than one."""
    stacks = [getattr(column, "headings", ()) or (column.name,) for column in columns]
    return [list(row) for row in zip_longest(*stacks, fillvalue="")]


def length_of(columns: Columns) -> int:
    """The number of records."""
    first = columns[0]
    return len(first.codes if isinstance(first, Dimension) else first.values)


@dataclass(frozen=True)
class Layout:
    """How a result is set out: as a grid, or with one record for each cell."""

    is_grid: bool = False
    into: str | None = None
    """The name of a new column for the result. Without one, it takes the place of the start."""
    decimals: int | None = None
    error_decimals: int | None = None
    has_totals: bool = False
    """Whether the records are as they were read, and so may include subtotals."""
    origin: Origin | None = None
    """The input, if its columns are to be written with the types that they have there."""

    def columns(
        self, result: Table, start: Floats | None = None, errors: Floats | None = None
    ) -> Columns:
        """The columns to write. A grid has no room for the start or the standard errors."""
        # A grid that is made from a long table, or the reverse, has other columns than the input.
        if self.origin and self.is_grid == result.is_grid:
            before = result if start is None else replace(result, values=start)
            result = replace(
                restore_types(before, self.origin, bool(self.into)), values=result.values
            )
        if self.is_grid:
            return self._grid(result)
        return self._long(result, start, errors)

    def _long(self, result: Table, start: Floats | None, errors: Floats | None) -> Columns:
        columns: Columns = [*result.dimensions]
        value_position = len(columns) - result.after_value
        if self.into:
            if result.value_name and start is not None:
                columns.insert(value_position, Numbers(result.value_name, start, ALL_DIGITS))
            columns.append(Numbers(self.into, result.values, self.decimals))
        else:
            values = Numbers(result.value_name or "value", result.values, self.decimals)
            columns.insert(value_position, values)
        if errors is not None:
            columns.append(Numbers("se", errors, self.error_decimals))

        _refuse_repeated_name(columns, result.source)
        return columns

    def _grid(self, table: Table) -> Columns:
        if table.grid is None:
            table = _set_out_as_grid(table)
        assert table.grid
        side = table.dimensions[: -table.grid.across]
        top = table.dimensions[-table.grid.across :]
        rows, row_records = order_by_appearance(side, len(table))
        columns, column_records = order_by_appearance(top, len(table))
        height = len(row_records)
        width = len(column_records)
        refuse_too_many(width * height, f"a grid of {table.names}")

        places = columns * height + rows
        if np.bincount(places).max() > 1:
            raise InputError("a grid cannot hold several records with the same labels", _AS_LONG)
        by_column = np.zeros((width, height))
        if self.has_totals:  # a cell that is not listed is 0, but such a subtotal is not known
            by_column[are_like_totals(top, column_records)] = np.nan
            by_column[:, are_like_totals(side, row_records)] = np.nan
        by_column.ravel()[places] = table.values

        labels = [
            LabelColumn.of_rows(dimension.take(row_records), headings)
            for dimension, headings in zip(side, table.grid.side_headings)
        ]
        heading_rows = [d.labels.take(d.codes[column_records]).to_pylist() for d in top]
        cells = [
            Numbers(_joined(headings), values, self.decimals, headings)
            for headings, values in zip(zip(*heading_rows), by_column)
        ]
        before_cells = len(labels) - table.grid.after_cells
        return [*labels[:before_cells], *cells, *labels[before_cells:]]


def are_like_totals(dimensions: Sequence[Dimension], records: Integers) -> Flags:
    """Which of some records have a label that suggests a total, or none."""
    is_total = np.zeros(len(records), dtype=bool)
    for dimension in dimensions:
        if not dimension.is_attribute:
            is_like_total = suggests_total(dimension) | dimension.totals([""])
            is_total |= is_like_total[dimension.codes[records]]
    return is_total


def _joined(headings: Sequence[str]) -> str:
    """One name for a column, for the formats that have only one row of headings."""
    return " / ".join(filter(None, headings))


def _set_out_as_grid(table: Table) -> Table:
    """A long table with its last dimension across the top, and the others down the side."""
    if len(table.dimensions) < 2:
        raise InputError(
            f"a grid has at least two dimensions, and the result has {table.names}", _AS_LONG
        )
    telling = [dimension for dimension in table.dimensions if not dimension.is_attribute]
    across = telling[-1] if len(telling) > 1 else table.dimensions[-1]
    side = table.others(across)

    leaders = [dimension for dimension in side if not dimension.is_attribute] or side
    row_count = keys(leaders, len(table))[1]
    for attribute in (dimension for dimension in side if dimension not in leaders):
        if keys([*leaders, attribute], len(table))[1] > row_count:
            raise InputError(
                f"a grid has no room for {quoted(attribute.name)}, which differs within its rows",
                _AS_LONG,
                remedy_with("drop it", file_setting("ignore", attribute.name)),
            )

    headings = [dimension.name for dimension in side]
    headings[-1] += f"\\{across.name}"
    grid = Grid(side_headings=tuple((heading,) for heading in headings))
    return replace(table, dimensions=(*side, across), grid=grid)


def _refuse_repeated_name(columns: Columns, source: str) -> None:
    counts = Counter(column.name for column in columns)
    name, count = counts.most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{source}: the result would have two columns {quoted(name)}",
            "name another with " + setting("into"),
        )


def order_by_appearance(dimensions: Sequence[Dimension], length: int) -> tuple[Integers, Integers]:
    """Each record's combination of labels, numbered as they come, and the first record of each."""
    codes, count = keys(dimensions, length)
    first_records = first_of_each(codes, count)
    order = np.argsort(first_records)
    return np.argsort(order)[codes], first_records[order]


# A result's labels as its input stored them: with their types and nulls, and not as text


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
