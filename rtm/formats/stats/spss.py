"""SPSS's .sav, and its compressed .zsav."""

from __future__ import annotations

from functools import partial

import pyarrow as pa
import pyreadstat

from rtm.formats.batches import encode, writing_whole
from rtm.formats.columns import Columns
from rtm.formats.stats import displays
from rtm.formats.stats.data_set_reader import read_data_set
from rtm.formats.stats.data_set_writer import Naming, data_set_of, written
from rtm.formats.stats.package import Package
from rtm.formats.target import OutputTarget

__all__ = ["encode", "read", "writing"]

_moment = partial(displays.moment, displays.EPOCH_1582, displays.SECOND)
_PACKAGE = Package(
    "sav",
    partial(pyreadstat.read_sav, user_missing=True),
    {
        r"[AEJS]?DATE\d*": _moment(displays.DATE),
        r"(DATETIME|YMDHMS)[\d.]*": _moment(displays.TIME),
        r"MOYR\d*": _moment(displays.MONTH),
        r"QYR\d*": _moment(displays.QUARTER),
        r"N(\d\d?)(\.0)?": displays.pad_with_zeros,
    },
)
_NAMING = Naming(64, "all and by eq ge gt le lt ne not or to with")
_STAMP = (rb"[ \d]\d \w{3} \d{4}:\d\d:\d\d", b"01 Jan 8500:00:00")

read = partial(read_data_set, _PACKAGE)


def _encode_file(records: pa.Table, columns: Columns, target: OutputTarget) -> bytes:
    data_set = data_set_of(records, columns, target, _NAMING)
    value_labels = data_set.of_any_package("variable_value_labels")
    if not data_set.is_same_format:  # those of Stata's .a to .z have no value here
        value_labels = {
            name: {key: text for key, text in labels.items() if not isinstance(key, str)}
            for name, labels in value_labels.items()
        }
    missing = {
        name: [each["lo"] if each["lo"] == each["hi"] else each for each in ranges]
        for name, ranges in data_set.of_this_package("missing_ranges").items()
    }
    return written(
        _PACKAGE,
        pyreadstat.write_sav,
        data_set,
        target,
        _STAMP,
        row_compress=True,
        note=data_set.of_file("notes") or None,
        variable_value_labels=value_labels,
        missing_ranges=missing,
        variable_format=data_set.display_formats(),
        variable_measure=data_set.of_this_package("variable_measure"),
        variable_display_width=data_set.of_this_package("variable_display_width"),
    )


writing = partial(writing_whole, _encode_file)
