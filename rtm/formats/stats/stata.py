"""Stata's .dta."""

from __future__ import annotations

from functools import partial

import pyarrow as pa
import pyreadstat

from rtm.formats.batches import encode, writing_whole
from rtm.formats.columns import Columns
from rtm.formats.stats import displays
from rtm.formats.stats.data_set_reader import read_data_set
from rtm.formats.stats.data_set_writer import LARGEST_LONG, Naming, data_set_of, written
from rtm.formats.stats.package import Package
from rtm.formats.target import OutputTarget

__all__ = ["encode", "read", "writing"]

VERSION = 14  # the first with Unicode; every later Stata reads it

_PACKAGE = Package(
    "dta",
    partial(pyreadstat.read_dta, user_missing=True),
    {
        r"%-?t?d.*": displays.moment(displays.EPOCH_1960, displays.DAY, displays.DATE),
        r"%-?t[cC].*": displays.moment(displays.EPOCH_1960, displays.MILLISECOND, displays.TIME),
        r"%-?tw.*": displays.period(52, "{}W{:02}"),
        r"%-?tm.*": displays.period(12, "{}-{:02}"),
        r"%-?tq.*": displays.period(4, "{}Q{}"),
        r"%-?th.*": displays.period(2, "{}H{}"),
        r"%0(\d\d?)\.0f": displays.pad_with_zeros,
    },
)
_NAMING = Naming(32, "byte double float if in int long strl using with")
_STAMP = (rb"(?<=<timestamp>\x11)[ \d]\d \w{3} \d{4} \d\d:\d\d", b"01 Jan 1985 00:00")

read = partial(read_data_set, _PACKAGE)


def _encode_file(records: pa.Table, columns: Columns, target: OutputTarget) -> bytes:
    data_set = data_set_of(records, columns, target, _NAMING, has_letters=True)
    letters = {
        name: [letter.lower() for letter in used]
        for name, used in data_set.of_any_package("missing_user_values").items()
    }
    # Stata labels only whole numbers and missing values, where SPSS labels any.
    value_labels = {
        name: {key if isinstance(key, str) else int(key): text for key, text in labels.items()}
        for name, labels in data_set.of_any_package("variable_value_labels").items()
        if data_set.is_same_format or all(map(_is_whole, labels))
    }
    for name, labels in value_labels.items():
        if labelled := [key for key in labels if isinstance(key, str)]:
            letters[name] = sorted({*letters.get(name, []), *labelled})
    return written(
        _PACKAGE,
        pyreadstat.write_dta,
        data_set,
        target,
        _STAMP,
        version=VERSION,
        variable_value_labels=value_labels,
        missing_user_values=letters,
        variable_format=data_set.display_formats(),
    )


def _is_whole(key: object) -> bool:
    return isinstance(key, int | float) and float(key).is_integer() and abs(key) < LARGEST_LONG


writing = partial(writing_whole, _encode_file)
