"""From a path to a sheet, in whichever format its contents show."""

from __future__ import annotations

import re
from os.path import isdir
from typing import Protocol

from rtm.errors import InputError
from rtm.formats import FORMATS, extension_of, module_of
from rtm.messages.notices import Notices
from rtm.reading.keys import FileSpec, Reading
from rtm.reading.sheet import Sheet
from rtm.streams.decoding import decode
from rtm.streams.input import MAX_BYTES, display_name, read_bytes
from rtm.tables.table import Table

_HEAD_BYTES = 1 << 16  # enough for the headings of any SDMX-CSV
_ALWAYS_SIGNED = ("parquet", "xlsx")
"""Offices also publish plain text as .xls and the like, so those names promise nothing."""


class Reader(Protocol):
    """What the module of every format provides."""

    def read(self, data: bytes, name: str, reading: Reading) -> Sheet:
        """The sheet that a file's contents hold."""


def read_sheet(spec: FileSpec) -> Sheet:
    """Read a file, or a folder of Parquet files."""
    if isdir(spec.path):  # noqa: PTH112 - Path would take "" for "."
        from rtm.formats.parquet.folder import read_folder

        return read_folder(spec.path, spec.reading)
    return _sheet(read_bytes(spec.path, MAX_BYTES), spec)


def read_table(spec: FileSpec, notices: Notices) -> Sheet | tuple[Table, list[Table]]:
    """Read a file as a sheet or, if it is an rtmdat file, as a table and its margins."""
    return table_in(None, spec, notices)


def table_in(
    data: bytes | None, spec: FileSpec, notices: Notices
) -> Sheet | tuple[Table, list[Table]]:
    """The same, from the file's contents if those have been read."""
    from rtm.formats import rtmdat

    if isdir(spec.path):  # noqa: PTH112
        return read_sheet(spec)
    if data is None:
        data = read_bytes(spec.path, MAX_BYTES)
    if not rtmdat.is_rtmdat(data, spec):
        return _sheet(data, spec)

    name = display_name(spec.path)
    text = decode(data, name, spec.reading.encoding)
    return rtmdat.read(text, name, notices)


def _sheet(data: bytes, spec: FileSpec) -> Sheet:
    name = display_name(spec.path)
    found = _format_by_signature(data)
    extension = extension_of(spec.path)
    if data and _is_misnamed(extension, found):
        raise InputError(
            f"{name}: is named .{extension} but holds {found or 'something else'}",
            "rename it",
            "save it again",
        )
    # Their readers can best say what is wrong with these.
    presumed = "json" if extension in ("json", "jsonstat") else "csv"
    reader: Reader = module_of(found or presumed, name)
    return reader.read(data, name, spec.reading)


def _format_by_signature(data: bytes) -> str | None:
    """The name of the first format whose signature the data start with, if there is one."""
    head = data[:_HEAD_BYTES]
    for format_name, candidate in FORMATS.items():
        if candidate.signature and re.match(candidate.signature, head):
            return format_name
    return None


def _is_misnamed(extension: str, found: str | None) -> bool:
    """Whether an extension names a format that the file's signature, or lack of one, rules out."""
    if extension in _ALWAYS_SIGNED:
        return found is None or FORMATS[found].module != FORMATS[extension].module
    return extension in ("csv", "tsv") and found in _ALWAYS_SIGNED
