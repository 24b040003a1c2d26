"""From bytes to text, in whichever encoding they were saved."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from typing import NamedTuple

from rtm.errors import InputError
from rtm.messages.message import Words

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# The control characters below Ctrl-Z, apart from white space.
_NEVER_IN_TEXT = bytes([*range(0x09), *range(0x0E, 0x1A)])
_CTRL_Z = "\x1a"  # with which DOS ended a file
_NEXT_LINE = "\x85"  # NEL, with which EBCDIC ends a line

# How far to look for signs of a binary file, of UTF-16 without a mark, and of a final Ctrl-Z.
_BINARY_HEAD = 4096
_UTF16_HEAD = 400
_CTRL_Z_TAIL = 8


class Decoded(NamedTuple):
    """A text, and how it was got from its bytes."""

    text: str
    assumed_encoding: str | None
    """The encoding, if it is not UTF-8 and neither the user nor a byte-order mark named it."""


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text, without a byte-order mark or final Ctrl-Z, and with LF for every line end."""
    return decoded(data, name, encoding).text


def decoded(data: bytes, name: str, encoding: str | None = None, *remedies: Words) -> Decoded:
    """The text that `decode` gives, with the encoding if that had to be assumed.

    Any `remedies` are offered if the bytes are not of that encoding.
    """
    named = encoding or _marked_encoding(data)
    chosen = named or _guess_encoding(data)
    text = _tidied(_decode_as(data, name, chosen, remedies), name)
    return Decoded(text, None if named or chosen == "utf-8" else chosen)


def _tidied(text: str, name: str) -> str:
    """The text without the marks of the system that saved it. It must be text, and not empty."""
    if _is_binary(text):
        raise InputError(f"{name}: is a binary file, not text", "check that it is the right file")

    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if _ends_lines_with_nel(text):
        text = text.replace(_NEXT_LINE, "\n")
    text = text.lstrip("\ufeff")
    if _CTRL_Z in text[-_CTRL_Z_TAIL:]:
        text = text.rstrip(_CTRL_Z + "\n") + "\n"

    if not text or text.isspace():
        raise InputError(f"{name}: is empty", "check the step that wrote it")
    return text


def _decode_as(data: bytes, name: str, encoding: str, remedies: Sequence[Words]) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(
            f"{name}: there is no text encoding called '{encoding}'", "try utf-8 or cp1252"
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}:{line}: is binary, cut short, or not all in one encoding",
            "save it as UTF-8 text",
            *remedies,
        ) from None


def _ends_lines_with_nel(text: str) -> bool:
    """Whether NEL is the text's line end. Among LFs it is a Windows ellipsis read as Latin-1."""
    return _NEXT_LINE in text and text.find("\n", 0, len(text) - 1) < 0


def _is_binary(text: str) -> bool:
    """Whether there is a NUL anywhere, or near the start a control character that no text has."""
    head = text[:_BINARY_HEAD].encode(errors="replace")
    without_controls = head.translate(None, delete=_NEVER_IN_TEXT)
    return "\0" in text or len(without_controls) < len(head)


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark names, if there is one."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    return None


def _guess_encoding(data: bytes) -> str:
    """Whichever of UTF-16, UTF-8 and Windows-1252 the bytes look like."""
    # In UTF-16, every other byte of Latin text is 0.
    head = data[:_UTF16_HEAD]
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"

    if data.isascii():
        return "utf-8"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        # Windows-1252 is almost never valid UTF-8 by chance, so good UTF-8 before the fault means
        # damage.
        return "cp1252" if data[: error.start].isascii() else "utf-8"
    return "utf-8"
