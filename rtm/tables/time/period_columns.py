"""The columns of a table that give its records their periods."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rtm.core.arrays import Integers
from rtm.core.codes import first_of_each
from rtm.tables.labels import Dimension, compile_for_folded, fold, keys
from rtm.tables.table import Table
from rtm.tables.time.periods import YEAR, Period, fields_of, is_year, month_number, read_periods

HEADINGS = {
    "Q": compile_for_folded("quarter|qtr|q|kvartal|quartal|trimestre"),
    "M": compile_for_folded("month|mon|m|månad|måned|monat|mois|mes|mese"),
}
"""What a column of quarters, or of months, is called."""
_NUMBERED_EITHER = compile_for_folded("period|per|periode|période")
_QUARTERS = 4
_ROMAN_QUARTERS = {"i": "Q1", "ii": "Q2", "iii": "Q3", "iv": "Q4"}


class Dating(NamedTuple):
    """One column of periods, or a column of years with one of their quarters or months."""

    dimensions: tuple[Dimension, ...]
    labels: list[str]
    periods: list[Period]
    """For each label, as it is written."""
    codes: Integers
    """The label of each record."""

    @property
    def is_attribute(self) -> bool:
        return all(dimension.is_attribute for dimension in self.dimensions)


def datings(table: Table) -> list[Dating]:
    """Each way in which the table's records have periods, the finest first."""
    found = list(filter(None, map(dating_of, table.dimensions)))
    for years in [each for each in found if all(map(is_year, each.labels))]:
        [of_years] = years.dimensions
        found += filter(
            None, (_dating_with_parts(of_years, parts) for parts in table.others(of_years))
        )
    return sorted(found, key=_fineness, reverse=True)


def _fineness(dating: Dating) -> tuple[int, bool, int]:
    return len(dating.labels), not dating.is_attribute, len(dating.dimensions)


def dating_of(dimension: Dimension) -> Dating | None:
    """The periods of a column, by its labels or by their codes; None if any label is none."""
    used = dimension.compact()
    for spelling in [used, *used.spellings]:
        if len(spelling.labels) and fields_of(spelling.label(0)):
            periods = read_periods(spelling.labels.to_pylist())
            if periods:
                if shift := _fiscal_shift(used):
                    periods = [period.moved(shift) for period in periods]
                return Dating((dimension,), used.labels.to_pylist(), periods, used.codes)
    return None


def _fiscal_shift(dimension: Dimension) -> int:
    """By how many months pandas' periods lie before those that they print as: −9 for 'Y-MAR'."""
    kind = None if dimension.typed is None else dimension.typed.type
    if not isinstance(kind, pa.ExtensionType):
        return 0
    anchored = re.search(r'"[AYQ]-([A-Z]{3})"', kind.__arrow_ext_serialize__().decode("latin-1"))
    return month_number(anchored[1]) - YEAR if anchored else 0


def _dating_with_parts(years: Dimension, parts: Dimension) -> Dating | None:
    used = parts.compact()
    suffixes = _year_suffixes(parts.name, used.labels[:100].to_pylist())
    if len(used.labels) > len(suffixes) or not read_periods([f"2000 {each}" for each in suffixes]):
        return None
    codes, count = keys([years, used], len(years.codes))
    records = first_of_each(codes, count)
    labels = [f"{years.at(record)} {suffixes[used.codes[record]]}" for record in records]
    periods = read_periods(labels)
    return Dating((years, parts), labels, periods, codes.astype(np.intp)) if periods else None


def _year_suffixes(heading: str, labels: Sequence[str]) -> list[str]:
    """The parts of a year as they are written after it. Bare numbers need a telling heading."""
    if {fold(label) for label in labels} == set(_ROMAN_QUARTERS):
        return [_ROMAN_QUARTERS[fold(label)] for label in labels]
    if not all(label.isascii() and label.isdigit() and len(label) <= 2 for label in labels):
        return list(labels)

    numbers = [int(label) for label in labels]
    letters = [key for key, names in HEADINGS.items() if names.fullmatch(fold(heading))]
    if _NUMBERED_EITHER.fullmatch(fold(heading)):
        letters = ["Q" if max(numbers) <= _QUARTERS else "M"]
    if not letters:
        return []
    return [f"Q{number}" if letters == ["Q"] else f"M{number:02}" for number in numbers]
