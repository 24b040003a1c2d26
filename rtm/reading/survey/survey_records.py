"""Survey records: every line is one, and a column is read only when something names it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from rtm.core.arrays import Floats, Integers, first_index
from rtm.core.sums import ALL
from rtm.errors import InputError
from rtm.messages.message import setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, figure, quoted
from rtm.reading.cutting import Cut, cut_records
from rtm.reading.faults import refuse_uncalculated, tell_of_cut
from rtm.reading.numeric_columns import numbers_in
from rtm.reading.sheet import Column, Sheet
from rtm.tables.labels import Dimension, fold
from rtm.tables.table import Table


class SurveyRecords:
    def __init__(self, sheet: Sheet, notices: Notices) -> None:
        self.cut = cut = _selected(cut_records(sheet))
        self.name = cut.name
        self._missing_as = cut.reading.missing_as
        if not len(cut.lines):
            raise InputError(f"{cut.name}: has no records", "check the step that wrote it")
        refuse_uncalculated(cut)
        tell_of_cut(cut, [], notices)

    def __len__(self) -> int:
        return len(self.cut.lines)

    def place(self, record: int | np.integer) -> str:
        return f"{self.name}:{self.cut.lines[record]}"

    def column(self, name: str) -> Column:
        """The one column with a heading."""
        column = self.cut.require(name)
        if sum(other.name == column.name for other in self.cut.columns) > 1 and name[0] != "#":
            raise InputError(f"{self.name}: has two columns {quoted(column.name)}", "rename one")
        return column

    def matching(self, pattern: str) -> list[Column]:
        """The columns whose headings fit a pattern such as rep*."""
        columns = self.cut.columns
        found = [column for column in columns if fnmatchcase(column.name, pattern)]
        found = found or [c for c in columns if fnmatchcase(fold(c.name), fold(pattern))]
        if not found:
            raise InputError(
                f"{self.name}: no column fits {quoted(pattern)}; its columns are {self.cut.names}"
            )
        return found

    def as_table(self, dimensions: Sequence[Dimension]) -> Table:
        """Some of the columns. Each record's value is its number."""
        numbers = np.arange(len(self), dtype=float)
        return Table(self.name, tuple(dimensions), numbers, self.cut.lines, value_name="")

    def numbers(
        self, column: Column, rows: Integers | slice = ALL, may_be_missing: bool | None = None
    ) -> Floats:
        """`may_be_missing` is None for a column, such as the weight, that is no answer."""
        cut = replace(self.cut, lines=self.cut.lines[rows])
        [values] = numbers_in(cut, [column.take(rows)])
        is_missing = np.isnan(values)
        if self._missing_as is not None:
            return np.where(is_missing, self._missing_as, values)
        first = first_index(is_missing)
        if first is not None and not may_be_missing:
            as_no_answer = "if it means no answer, give " + setting("unanswered", "blank")
            raise InputError(
                f"{self.name}:{cut.lines[first]}: {quoted(column.name)} is blank or not available "
                f"({counted(int(is_missing.sum()), 'such record')} in all)",
                "fill it in",
                *([] if may_be_missing is None else [as_no_answer]),
                "count it as 0 with " + setting("missing_as", "0"),
            )
        return np.asarray(values)

    def weights(self, column: Column) -> Floats:
        values = self.numbers(column)
        negative = first_index(values < 0)
        if negative is not None:
            raise InputError(
                f"{self.place(negative)}: the weight under {quoted(column.name)} is "
                f"{figure(values[negative])}",
                "make it 0 or more",
            )
        return values


def _selected(cut: Cut) -> Cut:
    """The records that `where=` keeps, without the columns that `ignore=` drops."""
    is_kept = np.ones(len(cut.lines), dtype=bool)
    for name, labels in cut.reading.where:
        dimension = cut.require(name).dimension
        codes = [dimension.code_of(label, f"{cut.name}::where") for label in labels]
        is_kept &= np.isin(dimension.codes, codes)
    ignored = cut.ignored()
    columns = [column for column in cut.columns if column not in ignored]
    if is_kept.all():
        return replace(cut, columns=columns)
    rows = np.flatnonzero(is_kept)
    return replace(cut, columns=[column.take(rows) for column in columns], lines=cut.lines[rows])
