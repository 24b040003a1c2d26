"""Records as Arrow bytes, for the formats whose parts cannot simply be put end to end."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from rtm.errors import InputError
from rtm.formats.columns import Columns, Numbers
from rtm.formats.digits import rounded
from rtm.formats.target import OutputTarget
from rtm.messages.prose import quoted
from rtm.tables.labels import Dimension

# A workbook holds 16 digits, and a SAS transport file no number below 1e-78.
_STORED_ERROR = 1e-14
_UNDERFLOW = 1e-77


def encode(_format_name: str, columns: Columns) -> bytes:
    """Some records, as one batch in Arrow's stream format."""
    table = arrow_table(columns)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def arrow_file(data: bytes) -> pa.BufferReader:
    """A copy of a file in Arrow's own memory, for its threads to read.

    A thread may let go of its input after the read has returned. If that input is Python's, and
    Python is by then shutting down, the process aborts.
    """
    copy = pa.allocate_buffer(len(data))
    pa.FixedSizeBufferWriter(copy).write(data)
    return pa.BufferReader(copy)


def decode(encoded: bytes) -> pa.Table:
    """The records that `encode` was given, as an Arrow table."""
    return pa.ipc.open_stream(encoded).read_all()


def arrow_table(columns: Columns) -> pa.Table:
    """Numbers become floats, with null for NaN. Labels become a dictionary, or as they came."""
    arrays = [_arrow_array(column) for column in columns]
    fields = [
        (stored_field(column) or pa.field("", array.type)).with_name(column.name)
        for column, array in zip(columns, arrays)
    ]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def stored_field(column: Dimension | Numbers) -> pa.Field | None:
    """How the input stored a column, if it is to be written in the same way."""
    return column.stored_as if isinstance(column, Dimension) else None


def _arrow_array(column: Dimension | Numbers) -> pa.Array:
    if isinstance(column, Numbers):
        return pa.array(rounded(column.values, column.decimals), from_pandas=True)
    if column.stored_as is not None and column.typed is not None:
        return column.typed.take(column.codes)
    used = column.compact()
    return pa.DictionaryArray.from_arrays(used.codes.astype(np.int32), used.labels, safe=False)


@contextmanager
def writing_whole(
    as_bytes: Callable[[pa.Table, Columns, OutputTarget], bytes],
    stream: IO[bytes],
    columns: Columns,
    target: OutputTarget,
) -> Iterator[Callable[[bytes], None]]:
    """Give the function that gathers encoded records, and write the file when all have come."""
    parts: list[pa.Table] = []
    yield lambda encoded: parts.append(decode(encoded))
    stream.write(as_bytes(pa.concat_tables(parts), columns, target))


def check_read_back(found: ArrayLike, given: ArrayLike, name: str, heading: str) -> None:
    """Refuse a file, made by another library, that does not give its figures back."""
    found, given = np.asarray(found, float), np.asarray(given, float)
    is_whole = found.shape == given.shape
    if not (is_whole and np.allclose(found, given, _STORED_ERROR, _UNDERFLOW, equal_nan=True)):
        raise InputError(
            f"{name}: does not read back as it was written, under {quoted(heading)}",
            "write another format",
        )
