"""Reading a file or a pipe whole, up to a limit."""

from __future__ import annotations

import errno
import io
import os
import sys
from typing import IO

from rtm.errors import InputError
from rtm.streams.ledger import open_ledger

STANDARD_STREAM = "-"
MAX_BYTES = 2 * 10**9
"""The largest file that is read, once gzip is undone."""

_GZIP_SIGNATURE = b"\x1f\x8b"
_PIECE_BYTES = 1 << 16  # what a pipe usually holds


def display_name(path: str) -> str:
    """What messages call an input."""
    return "standard input" if path == STANDARD_STREAM else path


def read_bytes(path: str, limit: int) -> bytes:
    """The contents of a file or pipe, unpacked if they are gzip."""
    name = display_name(path)
    try:
        data = _contents(path, limit, name)
    except OSError as error:
        is_pattern = error.errno in (errno.ENOENT, errno.EINVAL) and {"*", "?"} & set(path)
        reason = "no file matches it" if is_pattern else error.strerror
        raise InputError(f"{name}: cannot be read ({reason})", "check the name") from None
    if ledger := open_ledger():
        ledger.add(name, path, data)
    return _gunzip(data, limit, name) if data.startswith(_GZIP_SIGNATURE) else data


def _contents(path: str, limit: int, name: str) -> bytes:
    if path == STANDARD_STREAM:
        stdin = sys.stdin.buffer if sys.stdin else io.BytesIO()
        return _read_up_to(stdin, limit, name)

    with open(path, "rb") as stream:  # noqa: PTH123 - Path would take "" for "."
        size = os.fstat(stream.fileno()).st_size
        _refuse_past(limit, size, name)
        # A pipe or a device gives its size as 0, however much it holds.
        return stream.read() if size else _read_up_to(stream, limit, name)


def _gunzip(data: bytes, limit: int, name: str) -> bytes:
    import gzip
    import zlib

    try:
        return _read_up_to(gzip.GzipFile(fileobj=io.BytesIO(data)), limit, name)
    except (OSError, EOFError, zlib.error):
        raise InputError(
            f"{name}: the gzip file is damaged or cut short", "fetch it again"
        ) from None


def _read_up_to(stream: IO[bytes] | io.BufferedIOBase, limit: int, name: str) -> bytes:
    """Read a stream of unknown length to its end, but stop as soon as it passes the limit."""
    gathered = io.BytesIO()
    while piece := stream.read(_PIECE_BYTES):
        gathered.write(piece)
        _refuse_past(limit, gathered.tell(), name)
    return gathered.getvalue()


def _refuse_past(limit: int, size: int, name: str) -> None:
    if size > limit:
        raise InputError(
            f"{name}: holds more than the limit of {limit // 10**6:,} MB",
            "check that it is the right file",
        )
