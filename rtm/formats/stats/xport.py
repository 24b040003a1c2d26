"""SAS's transport format .xpt, in versions 5 and 8."""

from __future__ import annotations

import re
from functools import partial

import pyarrow as pa
import pyreadstat

from rtm.errors import InputError
from rtm.formats.batches import encode, writing_whole
from rtm.formats.columns import Columns
from rtm.formats.stats import sas
from rtm.formats.stats.data_set_reader import cut_short, read_data_set
from rtm.formats.stats.data_set_writer import DataSet, Naming, data_set_of, written
from rtm.formats.stats.package import Dictionary, Package
from rtm.formats.target import OutputTarget
from rtm.reading.sheet import Reading, Sheet

__all__ = ["encode", "read", "writing"]

CARD = 80
"""A file is made of cards of this many bytes, of which the last is filled up with spaces."""
_START_OF_RECORDS = re.compile(rb"HEADER RECORD\*{7}OBS")
_START_OF_MEMBER = b"HEADER RECORD*******MEMB"

# What version 5 can hold, in bytes. Only that version is read by PROC COPY and by pandas.
_LONGEST_NAME = 8
_LONGEST_LABEL = 40
_LONGEST_TEXT = 200

_PACKAGE = Package("xpt", pyreadstat.read_xport, sas.DISPLAYS)
_NAMING = Naming(32, is_ascii=True)
_STAMP = (rb"\d\d[A-Z]{3}\d\d:\d\d:\d\d:\d\d", b"01JAN85:00:00:00")


def read(data: bytes, name: str, reading: Reading) -> Sheet:
    """The sheet of a file. As it does not count its records, its end is checked."""
    if data.count(_START_OF_MEMBER) > 1:
        raise InputError(f"{name}: holds several data sets", "export the one that you want")
    sheet = read_data_set(_PACKAGE, data, name, reading)

    assert sheet.facts.origin and isinstance(sheet.facts.origin.details, Dictionary)
    record_size = sum(sheet.facts.origin.details.metadata.variable_storage_width.values())
    start = _START_OF_RECORDS.search(data)
    end = (start.start() if start else 0) + CARD + record_size * len(sheet.lines)
    if len(data) % CARD or data[end:].strip(b" "):
        raise cut_short(name, f"after record {len(sheet.lines):,}")
    return sheet


def _encode_file(records: pa.Table, columns: Columns, target: OutputTarget) -> bytes:
    data_set = data_set_of(records, columns, target, _NAMING)
    member = data_set.of_file("table_name") or "RESULT"
    return written(
        _PACKAGE,
        pyreadstat.write_xport,
        data_set,
        target,
        _STAMP,
        table_name=member,
        file_format_version=5 if _fits_version_5(data_set, member) else 8,
        variable_format=data_set.display_formats(),
    )


def _fits_version_5(data_set: DataSet, member: str) -> bool:
    frame = data_set.frame
    cells = (cell for name in frame if frame[name].dtype == object for cell in frame[name].unique())
    limits = [
        ([member, *frame.columns], _LONGEST_NAME),
        (data_set.labels.values(), _LONGEST_LABEL),
        (cells, _LONGEST_TEXT),
    ]
    return all(len(str(text).encode()) <= most for texts, most in limits for text in texts)


writing = partial(writing_whole, _encode_file)
