"""Output that replaces a file, or reaches a pipe, only on success."""

from __future__ import annotations

import errno
import io
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, NamedTuple

from rtm.errors import InputError
from rtm.streams.input import STANDARD_STREAM, display_name
from rtm.streams.replacing import Batch, naming_failures, refuse_read_only

HELD_BYTES = 64 << 20  # a pipe cannot be unwritten, so this much waits for the verdict

# Control characters other than tab and LF. In a label, these could drive a terminal.
_CONTROL = re.compile(rb"[\x00-\x08\x0b-\x1f\x7f]|\xc2[\x80-\x9f]")
_STDIN_DESCRIPTOR = 0


def refuse_overwriting(outputs: Iterable[str | None], inputs: Iterable[str]) -> None:
    """Stop before any work if an output is one of the inputs, is named twice, or is read-only."""
    uses = {_identity(path, _status(path)): f"is the input {display_name(path)}" for path in inputs}
    for path in outputs:
        if not path or path == STANDARD_STREAM:
            continue
        status = _status(path)
        identity = _identity(path, status)
        if identity is None:
            continue
        if identity in uses:
            raise InputError(
                f"{path}: {uses[identity]}, and would be overwritten", "choose another name"
            )
        uses[identity] = "is named for two outputs"
        if status:
            refuse_read_only(path, status)


def _status(path: str) -> os.stat_result | None:
    try:
        return os.stat(_STDIN_DESCRIPTOR if path == STANDARD_STREAM else path)  # noqa: PTH116
    except OSError:
        return None


def _identity(path: str, status: os.stat_result | None) -> object:
    """A value that is the same for every name of one file. None for a pipe or a device."""
    if status and not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
        return None
    if status and status.st_ino:  # some drives of Windows give every file the number 0
        return (status.st_dev, status.st_ino)
    return os.path.normcase(os.path.realpath(path))


def _spelt_out(match: re.Match[bytes]) -> bytes:
    """The code of a control character, as harmless text."""
    return b"\\x%02x" % match[0][-1]


class Output(io.RawIOBase):
    """Where a writer puts its bytes.

    They are held back until there are more than `hold` of them. Errors name the file, and nothing
    more is written after a failure.
    """

    def __init__(self, stream: IO[bytes], name: str, hold: int) -> None:
        self._stream = stream
        self._name = name
        self._hold = hold
        self._is_terminal = hold > 0 and stream.isatty()
        self._held: list[bytes] = []
        self._size = 0
        self.abandoned = False

    @property
    def begun(self) -> bool:
        """Whether bytes have begun to pass to the stream."""
        return self._size > self._hold

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._size

    def write(self, data: Any) -> int:
        if not self.abandoned:
            piece = bytes(data)
            self._held.append(piece)
            self._size += len(piece)
            if self.begun:
                self.release()
        return len(data)

    def release(self) -> None:
        """Pass all that is held to the stream."""
        pieces = self._held
        self._held = []
        with naming_failures(self._name), _knowing_closed_pipes(is_stream=self._hold > 0):
            for piece in pieces:
                self._send(piece)
            self._stream.flush()

    def _send(self, piece: bytes) -> None:
        if self._is_terminal:
            piece = _CONTROL.sub(_spelt_out, piece)
        unsent = memoryview(piece)
        while unsent:  # an unbuffered stream may take only part
            sent = self._stream.write(unsent)
            unsent = unsent[sent:]


class OpenStream(NamedTuple):
    """An open stream, and whether what is written to it can still be taken back."""

    stream: IO[bytes]
    is_revocable: bool


@contextmanager
def _knowing_closed_pipes(is_stream: bool) -> Iterator[None]:
    """Windows says that an argument is invalid where other systems say that a pipe is closed."""
    try:
        yield
    except OSError as error:
        if is_stream and sys.platform == "win32" and error.errno == errno.EINVAL:
            raise BrokenPipeError from None
        raise


@contextmanager
def open_output(path: str | None, batch: Batch | None = None) -> Iterator[Output]:
    """An output that takes effect only if the block ends without an exception.

    A file that is one of a batch waits for the others.
    """
    name = "standard output" if path in (None, STANDARD_STREAM) else str(path)
    with nullcontext(batch) if batch else Batch() as outputs, _opened(path, outputs) as destination:
        hold = 0 if destination.is_revocable else HELD_BYTES
        output = Output(destination.stream, name, hold)
        try:
            yield output
            output.release()
        except BaseException as error:
            output.abandoned = True
            if output.begun and not destination.is_revocable:
                error.add_note(f"{name}: the output is incomplete; discard it")
            raise


@contextmanager
def _opened(path: str | None, batch: Batch) -> Iterator[OpenStream]:
    """Open standard output, a pipe or a device as it is, or else a replacement for a file."""
    if path is None or path in (STANDARD_STREAM, "/dev/stdout"):
        if sys.stdout is None:
            raise InputError("standard output is closed", "name a file with -o")
        yield OpenStream(sys.stdout.buffer, is_revocable=False)
        return

    if path.endswith(("/", os.sep)):
        raise InputError(f"{path}: is the name of a folder", "name a file")
    status = _status(path)
    is_descriptor = path.startswith(("/dev/fd/", "/dev/stderr"))
    if is_descriptor or (status and not stat.S_ISREG(status.st_mode)):
        with naming_failures(path):
            stream = Path(path).open("ab", buffering=0)  # noqa: SIM115
        with stream:
            yield OpenStream(stream, is_revocable=False)
    else:
        with batch.file(path) as temporary:
            yield OpenStream(temporary, is_revocable=True)
