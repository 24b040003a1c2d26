"""Quotation marks in delimited text, put into the one form that Arrow reads rightly.

A mark opens a quotation only at the start of a field, so the one in `12" pipe` is plain text. Left
to itself, Arrow would accept a quotation that never ends, miss one that follows a space, and drop
the marks from `"Big" Ben`.
"""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.errors import InputError

_MARK = ord('"')
_WORD_AND_SPACE = re.compile(rb"\w ")
_BYTES_AT_ONCE = 1 << 16  # few enough to stay in the processor's cache


def regularise_quotes(data: bytes, delimiter: str, name: str) -> bytes:
    """The text with each field either quoted as RFC 4180 says, or not starting with a mark."""
    if b'"' not in data or _is_strict(data, delimiter):
        return data

    grammar = _Grammar(delimiter)
    if _fits(data, grammar.regular_text):
        return data
    if _fits(data, grammar.simply_spaced_text):
        return data.replace(f'{delimiter} "'.encode(), f'{delimiter}"'.encode())
    return _mended(data, grammar, name)


def _is_strict(data: bytes, delimiter: str) -> bool:
    """Whether the marks come in pairs that enclose whole fields, as programs write them.

    A doubled mark counts as the end of one pair and the start of the next.
    """
    is_boundary = np.zeros(256, dtype=bool)
    is_boundary[[_MARK, ord("\n"), ord(delimiter)]] = True
    text = np.frombuffer(data, dtype=np.uint8)

    count = 0
    for start in range(0, len(text), _BYTES_AT_ONCE):
        outside = np.flatnonzero(text[start : start + _BYTES_AT_ONCE] == _MARK)
        outside[count % 2 :: 2] += start - 1  # before an opening mark
        outside[1 - count % 2 :: 2] += start + 1  # after a closing one
        # At either end of the text, clipping finds the mark itself.
        if not is_boundary.take(text.take(outside, mode="clip")).all():
            return False
        count += len(outside)
    return count % 2 == 0


class _Grammar:
    """Regular expressions for the fields between one delimiter, for both RE2 and Python."""

    def __init__(self, delimiter: str) -> None:
        mark = f"\\x{ord(delimiter):02x}"
        self.end = rf"[{mark}\n]"
        self.in_field = rf"[^{mark}\n]"
        self.spaces = "" if delimiter == " " else " *"
        self.unquoted = rf'{self.spaces}(?:[^ "{mark}\n]{self.in_field}*)?'

        regular = rf'(?:"(?:[^"]|"")*"{self.spaces}|{self.unquoted})'
        self.regular_text = rf"{regular}(?:{self.end}{regular})*"

        # Here a mark may follow a delimiter and a space, but never does so within a quotation.
        inside = rf'(?:[^"{mark}]|{mark}+(?:[^ "{mark}]| [^"{mark}]))*'
        simple = rf'(?:"{inside}"{self.spaces}|{self.unquoted})'
        self.simply_spaced_text = rf"{simple}(?:(?:\n|{mark} ?){simple})*"


def _fits(data: bytes, pattern: str) -> bool:
    """Whether a whole text fits a pattern. RE2 tells that many times faster than Python would."""
    offsets = pa.py_buffer(np.array([0, len(data)], dtype=np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(data)])
    return bool(pc.match_substring_regex(whole, rf"\A{pattern}\z")[0].as_py())


def _mended(data: bytes, grammar: _Grammar, name: str) -> bytes:
    """The text with its irregular fields rewritten. One that is never closed is an error."""
    inside = '(?:[^"]++|"")*+'
    regular = rf'(?:"{inside}"{grammar.spaces}|{grammar.unquoted})(?:{grammar.end}|\Z)'
    irregular = (
        rf'{grammar.spaces}(?P<field>"(?P<inside>{inside})(?P<closing>"?)'
        rf"(?P<after>{grammar.in_field}*+))"
    )
    pattern = re.compile(rf"(?P<before>(?:{regular})*+)(?:{irregular})?".encode())

    def mend(found: re.Match[bytes]) -> bytes:
        field = found["field"]
        if field is None:
            return found[0]

        goes_on = bool(found["after"].strip())
        # Over several lines, the mark that seems to close it belongs to another record.
        swallows_lines = goes_on and b"\n" in found["inside"] and not _quotes_within(found)
        if not found["closing"] or swallows_lines:
            line = data.count(b"\n", 0, found.start("field")) + 1
            raise InputError(
                f"{name}:{line}: a quotation mark is never closed",
                "close it",
                "check that the file is whole",
            )
        if goes_on:
            field = b'"' + field.replace(b'"', b'""') + b'"'
        return found["before"] + field

    return pattern.sub(mend, data)


def _quotes_within(field: re.Match[bytes]) -> bool:
    """Whether a field is prose that quotes a word without doubling the marks, as footnotes do.

    The first inner mark then follows a word and a space, and the true closing mark ends its line.
    """
    if not _WORD_AND_SPACE.fullmatch(field["inside"][-2:]):
        return False
    line_end = field.string.find(b"\n", field.end())
    rest_of_line = field.string[field.start("after") : None if line_end < 0 else line_end]
    return rest_of_line.rstrip(b" ,;\t").endswith(b'"')
