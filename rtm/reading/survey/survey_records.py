"""Survey records: every line is one, and a column is read only when something names it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from rtm.core.arrays import Floats, Integers, first_index
from rtm.core.codes import first_of_each
from rtm.core.sums import ALL
from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import Words, either, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, figure, quoted
from rtm.reading.cutting import Cut, cut_records
from rtm.reading.faults import refuse_uncalculated, tell_of_cut
from rtm.reading.keys import line_spans
from rtm.reading.missing_codes import doubt_missing_codes
from rtm.reading.numeric_columns import numbers_in, with_numbers
from rtm.reading.offered_keys import calling_categories
from rtm.reading.sheet import Column, Sheet
from rtm.reading.totals.microdata import WEIGHT_HEADING
from rtm.reading.totals.precision import precision_of
from rtm.reading.totals.total_labels import suggests_total
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, allows_guessing, fold
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table

_OF_CHANCES = re.compile(r"prob|fraction|^pik?$")
_OF_DESIGN = re.compile(r"(incl|sel|sampl)\w*[\W_]?(prob|fraction)|prob\w*[\W_](of.)?(incl|sel)")
_OF_RESPONDENTS = re.compile(r"((resp(ondent)?|case|record)[ _]?)?id|uid|pid")
_MOST_OFFERED = 3
_MOST_LINES_OFFERED = 50


class SurveyRecords:
    def __init__(self, sheet: Sheet, notices: Notices) -> None:
        self.cut = cut = _selected(cut_records(sheet))
        self.name = cut.name
        self.lookups = Lookups([])
        """These bring further columns, once they are joined."""
        self._missing_as = cut.reading.missing_as
        if not len(cut.lines):
            raise InputError(f"{cut.name}: has no records", "check the step that wrote it")
        refuse_uncalculated(cut)
        tell_of_cut(cut, [], notices)

    def __len__(self) -> int:
        return len(self.cut.lines)

    def place(self, record: int | np.integer) -> str:
        return f"{self.name}:{self.cut.lines[record]}"

    def has(self, name: str) -> bool:
        """Whether it has a column of its own, or a lookup brings one."""
        return self.lookups.reaches([column.name for column in self.cut.columns], name)

    def dimension(self, column: Column) -> Dimension:
        return with_numbers(self.cut, column.dimension)

    def _brought(self, name: str) -> Column | None:
        keys = filter(None, (self.cut.get(column.name) for column in self.lookups.columns))
        labels = self.lookups.derive([column.dimension for column in keys], name)
        if labels is None:
            return None
        text = labels.labels
        if missing := labels.declared.missing:
            text = pc.if_else(np.isin(labels.declared_codes, list(missing)), "", text)
        known = labels.as_numbers[labels.codes]
        return Column(labels.name, text.take(labels.codes), known=known, given=labels)

    def get(self, name: str) -> Column | None:
        return self.cut.get(name) or self._brought(name)

    def column(self, name: str) -> Column:
        """The one column with a heading."""
        if not self.cut.get(name) and (brought := self._brought(name)):
            return brought
        unjoined = (table for table in self.lookups.tables if table.get(name))
        if not self.cut.get(name) and (lookup := next(unjoined, None)):
            raise InputError(
                f"{lookup.source}: has {quoted(name)}, but no key that {self.name} has too",
                "give the key one heading in both",
            )
        column = self.cut.require(name)
        if sum(other.name == column.name for other in self.cut.columns) > 1 and name[0] != "#":
            raise InputError(f"{self.name}: has two columns {quoted(column.name)}", "rename one")
        return column

    def matching(self, pattern: str) -> list[Column]:
        """The columns whose headings fit a pattern such as rep*."""
        names = self._headings()
        found = [name for name in names if fnmatchcase(name, pattern)]
        found = found or [name for name in names if fnmatchcase(fold(name), fold(pattern))]
        if not found:
            raise InputError(
                f"{self.name}: no column fits {quoted(pattern)}; its columns are {self.cut.names}"
            )
        return list(map(self.column, found))

    def _headings(self) -> list[str]:
        columns: list[Column | Dimension] = [*self.cut.columns, *self.lookups.columns]
        return [name for name in dict.fromkeys(each.name for each in columns) if self.has(name)]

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

    def column_of_weights(self, name: str | None) -> Column | None:
        """The one that the user names. A column that only looks like weights is not guessed at."""
        if name is None:
            self._doubt_unused_weights()
        if name is None or (name == "none" and not self.cut.get(name)):
            return None
        column = self.column(name)
        if _OF_CHANCES.search(fold(column.name)) and self.numbers(column).max() <= 1:
            raise InputError(
                f"{self.name}: {quoted(column.name)} seems to hold probabilities, and not weights",
                "give a column of their reciprocals",
                "if they are weights, rename it",
            )
        self._doubt_last_record(column)
        return column

    def _doubt_unused_weights(self) -> None:
        headings = self._headings()
        names = [name for name in headings if WEIGHT_HEADING.fullmatch(fold(name))]
        names += [name for name in headings if _OF_DESIGN.search(fold(name))]
        names = [name for name in names if (column := self.get(name)) and column.is_numeric]
        readings: dict[str, Words] = {}
        for name in names[:_MOST_OFFERED]:
            readings[f"{quoted(name)} has the starting weights"] = setting("weight", name)
        if readings:
            readings["the records start with equal weights"] = setting("weight", "none")
            unused = quoted(names[0])
            doubt(f"{self.name}: has a column {unused}, which would not be used", readings)

    def doubt_copies(self, cluster: str | None) -> None:
        """Doubt a few records that repeat others in every column, an id among them."""
        ids = self.cut.columns[0]
        if self.cut.reading.duplicates == "keep" or fold(ids.name) == fold(cluster or ""):
            return
        if not _OF_RESPONDENTS.fullmatch(fold(ids.name)):
            return
        copies, firsts = self.as_table([ids.dimension]).repeats()
        if 0 < 2 * len(copies) < len(self) and all(
            column.take(copies).text.equals(column.take(firsts).text) for column in self.cut.columns
        ):
            lines = ",".join(map(str, line_spans(self.cut.lines[copies[:_MOST_LINES_OFFERED]])))
            skipping = either(file_setting("skip", lines, self.name), "drop it")
            keeping = either(file_setting("duplicates", "keep", self.name), "give it another id")
            doubt(
                f"{self.place(copies[0])}: repeats line {self.cut.lines[firsts[0]]}, with its id",
                {"it is a copy": skipping, "both count": keeping},
            )

    def _doubt_last_record(self, weights: Column) -> None:
        cells = [column.take(slice(-1, None)).text[0].as_py() for column in self.cut.columns]
        last = Dimension.encode("", texts(cells))
        patterns = self.cut.reading.total_labels
        is_total = (last.totals(patterns) | suggests_total(last)) & ~last.categories(patterns)
        if not (is_total.any() and allows_guessing(patterns)) or len(self) < 3:
            return
        values = self.numbers(weights)
        allowed = precision_of(values).allowance(values[-1], np.array(len(values)))
        if abs(2 * values[-1] - values.sum()) <= allowed:
            label = last.label(is_total.argmax())
            skipping = file_setting("skip", str(self.cut.lines[-1]), self.name)
            doubt(
                f"{self.place(-1)}: {quoted(label)} has the sum of the other weights",
                {
                    "it is their total": either(skipping, otherwise="drop it"),
                    "it is a record": calling_categories(self.name, [label]),
                },
            )

    def weights(self, column: Column) -> Floats:
        values = self.numbers(column)
        doubt_missing_codes(self.name, values, self.cut.reading)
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
    for selection in cut.reading.where:
        is_kept &= selection.keeps(cut.require(selection.dimension).dimension, cut.name)
    ignored = cut.ignored()
    columns = [column for column in cut.columns if column not in ignored]
    if is_kept.all():
        return replace(cut, columns=columns)
    rows = np.flatnonzero(is_kept)
    return replace(cut, columns=[column.take(rows) for column in columns], lines=cut.lines[rows])


@dataclass(frozen=True)
class Units:
    """What gets one weight: a record, or a cluster of records such as a household."""

    records: SurveyRecords
    cluster: Dimension | None
    of_record: Integers
    first_records: Integers
    sizes: Floats

    @staticmethod
    def find(records: SurveyRecords, cluster_name: str | None) -> Units:
        if cluster_name is None:
            each = np.arange(len(records))
            return Units(records, None, each, each, np.ones(len(records)))
        cluster = records.column(cluster_name).dimension.compact()
        blank = first_index(cluster.blanks())
        if blank is not None:
            raise InputError(f"{records.place(blank)}: has no {cluster.name}", "fill it in")
        first_records = first_of_each(cluster.codes, len(cluster.labels))
        sizes = np.bincount(cluster.codes).astype(float)
        return Units(records, cluster, cluster.codes, first_records, sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def are_clusters_of(self, name: str) -> bool:
        return self.cluster is not None and fold(self.cluster.name) == fold(name)

    def name(self, unit: int) -> str:
        if self.cluster is None:
            return f"line {self.records.cut.lines[unit]}"
        return f"{self.cluster.name}={self.cluster.label(unit)}"

    def shared(self, of_records: NDArray[Any], heading: str, *remedies: Words) -> NDArray[Any]:
        """Each unit's value of something that all its records must have in common."""
        if self.cluster is None:
            return of_records
        of_units: NDArray[Any] = of_records[self.first_records]
        odd = first_index(of_units[self.of_record] != of_records)
        if odd is None:
            return of_units
        unit = int(self.of_record[odd])
        line = self.records.cut.lines[self.first_records[unit]]
        raise InputError(
            f"{self.records.place(odd)}: {self.name(unit)} has another {quoted(heading)} "
            f"on line {line}",
            "give all its records the same",
            *remedies,
        )
