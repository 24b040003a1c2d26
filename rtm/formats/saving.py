"""From columns to a file, which is replaced only if all goes well."""

from __future__ import annotations

import gzip
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import IO, Any, NamedTuple, Protocol

import pyarrow.compute as pc

from rtm.formats import module_of
from rtm.formats.columns import Columns, length_of
from rtm.formats.target import OutputTarget
from rtm.streams.output import open_output
from rtm.streams.replacing import Batch
from rtm.tables.labels import Dimension

# A result is encoded in parts, a few for each thread at a time, so that it is never all in memory.
RECORDS_AT_ONCE = 1 << 17
FIELDS_AT_ONCE = 4 * RECORDS_AT_ONCE
TEXT_AT_ONCE = 1 << 28  # bytes of labels, well within what Arrow can join
THREADS = min(8, os.cpu_count() or 1)
PARTS_AT_ONCE = 2 * THREADS

GZIP_LEVEL = 6  # as the gzip command; Python's default of 9 is much slower

Append = Callable[[bytes], None]
Encode = Callable[[Columns], bytes]


class Codec(Protocol):
    """What the module of a format that is written provides."""

    def encode(self, format_name: str, columns: Columns) -> bytes:
        """Some records, as bytes that can be sent from a worker."""

    def writing(
        self, stream: IO[bytes], columns: Columns, target: OutputTarget
    ) -> AbstractContextManager[Append]:
        """Begin a file with such columns, and give the function that adds encoded records."""


class Writer(NamedTuple):
    """An open file that takes records, either as columns or already encoded."""

    encode: Encode
    """It can be sent to a worker."""
    append: Append

    def write(self, columns: Columns) -> None:
        """Encode some records and add them to the file, in order."""
        parts = _write_parts(columns)
        # Threads help, because Arrow lets go of the interpreter while it encodes.
        with ThreadPoolExecutor(THREADS) as pool:
            while batch := list(islice(parts, PARTS_AT_ONCE)):
                for encoded in pool.map(self.encode, batch):
                    self.append(encoded)


def _write_parts(columns: Columns) -> Iterator[Columns]:
    """Cut the records into runs that are small enough to encode at once."""
    labels = [column.labels for column in columns if isinstance(column, Dimension)]
    longest_record = 1 + sum(pc.max(pc.binary_length(each)).as_py() or 0 for each in labels)
    most = min(RECORDS_AT_ONCE, FIELDS_AT_ONCE // len(columns), TEXT_AT_ONCE // longest_record)
    step = max(1, most)
    for first in range(0, length_of(columns), step):
        records = slice(first, first + step)
        yield [column.take(records) for column in columns]


Begin = Callable[[Columns], AbstractContextManager[Writer]]


@contextmanager
def open_target(target: OutputTarget, batch: Batch) -> Iterator[Begin]:
    """Claim the place of an output, and give the function that begins to write there.

    The place is claimed apart, so that one which cannot be written is known before any work.
    """
    if target.is_folder:
        from rtm.formats.parquet import folder

        with batch.folder(target.name, may_replace=folder.is_our_part) as path:
            yield partial(folder.writing, path, target)
    else:
        with open_output(target.path, batch) as stream:
            yield partial(_writing, stream, target)


@contextmanager
def _writing(stream: Any, target: OutputTarget, columns: Columns) -> Iterator[Writer]:
    codec: Codec = module_of(target.format_name, target.name)
    with ExitStack() as stack:
        if target.name.lower().endswith(".gz"):
            # With no name and no time in the header, the same result gives the same bytes.
            compressing = gzip.GzipFile("", "wb", GZIP_LEVEL, stream, mtime=0)
            stream = stack.enter_context(compressing)
        append = stack.enter_context(codec.writing(stream, columns, target))
        yield Writer(partial(codec.encode, target.format_name), append)
