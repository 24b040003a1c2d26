"""A survey's records as a table, and who has not answered for each target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from rtm.core.arrays import Flags, Integers, first_index
from rtm.errors import InputError
from rtm.messages.message import FILE, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, quoted
from rtm.model.areas import Areas
from rtm.model.classification import UNKNOWN, Pick
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement
from rtm.reading.survey.survey_records import Units
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, fold
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.tables.trees import Tree  # which imports scipy
import re
from collections.abc import Mapping
from itertools import compress

from rtm.messages.prose import figure
from rtm.reading.missing_codes import doubt_missing_codes
from rtm.tables.bands import hint_at_bands
from rtm.translate.margins import pick_listed, state_sums

BLANK = "blank"
MERGING = (
    "merge it with another: group them in a "
    + setting("lookups", FILE)
    + ", and give the target by those groups"
)


class Answered(NamedTuple):
    """A target as a plain count of those who have answered."""

    counts: Statement
    unanswered: dict[Dimension, Flags]
    """For each column that some records have not answered, which those are."""


@dataclass(frozen=True)
class Survey:
    units: Units
    columns: Table
    """Those of the records that the targets may go by."""
    lookups: Lookups
    unanswered: Sequence[str]
    """The labels that are no answer, each alone or as COLUMN=LABEL."""
    trees: Mapping[str, Tree]

    def marking_unanswered(self) -> Survey:
        """With the codes for no answer marked, so that 999 lies in no band such as 65+."""

        def marked(column: Dimension) -> Dimension:
            codes = compress(column.declared_codes, self.are_unanswered(column))
            missing = column.declared.missing.union(codes)
            return replace(column, declared=replace(column.declared, missing=missing))

        if not self.unanswered:
            return self
        columns = replace(self.columns, dimensions=tuple(map(marked, self.columns.dimensions)))
        return replace(self, columns=columns, lookups=self.lookups.with_columns(marked))

    def doubt_codes(self, column: Dimension) -> None:
        """Doubt a number such as -9 or 999, in a column that is banded or compared."""
        numbers = column.as_numbers[column.codes]
        if not self.unanswered_in(column.name, is_measure=True):
            records = self.units.records
            given = numbers[~np.isnan(numbers)]
            names = column.coding.texts.to_pylist() if column.coding else []
            pairs = zip(column.as_numbers, names)
            worded = [
                figure(n) for n, name in pairs if np.isfinite(n) and not re.search(r"\d", name)
            ]
            reading = records.cut.reading
            doubt_missing_codes(records.name, given, reading, column.name, worded=worded)

    def unanswered_in(self, name: str, is_measure: bool = False) -> list[str]:
        """Those of a column, or of the one that lookups make it of. In a measure, 9 is a number."""
        route = self.lookups.route([d.name for d in self.columns.dimensions], name)
        names = {fold(name), *(fold(step.keys[0].name) for step in (route or [])[:1])}
        labels = []
        for text in self.unanswered:
            column, is_for_one, label = text.partition("=")
            if is_for_one and self.units.records.has(column):
                labels += [label] if fold(column) in names else []
            elif text == BLANK or not is_measure:
                labels.append(text)
        return labels

    def starting_table(
        self, targets: Sequence[Table], add: Sequence[str], notices: Notices
    ) -> StartingTable:
        """Its cells are the weights, in each area that the targets add."""
        areas = Areas.added_by(targets, self.columns, self.lookups, add)
        if areas:
            notices.note(f"added {areas.names} from the targets: {counted(areas.count, 'area')}")
            self.units.shared(areas.type_of_record, "type of area")
        of_areas = [dimension.name for dimension in areas.dimensions] if areas else []
        names = dict.fromkeys(dimension.name for each in targets for dimension in each.dimensions)
        derived = [
            self._by_lookups(name)
            for name in names
            if not (self.columns.get(name) or self.lookups.reaches(of_areas, name))
        ]
        return StartingTable(
            replace(self.columns, dimensions=(*self.columns.dimensions, *derived)),
            self.lookups,
            self.trees,
            total_labels=(),
            areas=areas,
            cell_of_record=self.units.of_record if self.units.cluster else None,
        )

    def _by_lookups(self, name: str) -> Dimension:
        """What lookups make of a column. They need not list what is no answer."""
        route = self.lookups.route([d.name for d in self.columns.dimensions], name)
        assert route  # any other has been refused, or taken for areas
        if any(len(step.keys) > 1 for step in route):
            return self.lookups.derive(self.columns.dimensions, name) or self.columns.require(name)
        source = self.columns.require(route[0].keys[0].name)
        is_lacking = route[0].keys[0].find(source) < 0
        is_left = (is_lacking & (self.are_unanswered(source) | source.totals([""])))[source.codes]
        derived = self.lookups.derive([source.take(~is_left).compact()], name)
        assert derived
        if not is_left.any():
            return derived
        left = source.take(is_left).compact()
        codes = np.empty(len(is_left), dtype=np.intp)
        codes[~is_left] = derived.codes
        codes[is_left] = left.codes + len(derived.labels)
        labels = pa.concat_arrays([derived.labels, left.labels])
        numbers = np.append(derived.as_numbers, np.full(len(left.labels), np.nan))
        return Dimension(derived.name, labels, codes, numbers=numbers)

    def are_unanswered(self, column: Dimension, is_measure: bool = False) -> Flags:
        """Which of its labels the user has said to be no answer."""
        is_named = np.zeros(len(column.labels), dtype=bool)
        labels = self.unanswered_in(column.name, is_measure)
        for label in labels:
            [code] = column.find(Dimension.encode("", texts([label])))
            is_named[code] |= code >= 0
        return is_named | column.totals([""] if BLANK in labels else [])

    def answered(
        self, name: str, target: Table, table: StartingTable, notices: Notices
    ) -> Answered:
        picks = []
        unanswered = {}
        for wanted in target.dimensions:
            column = table.require(wanted.name)
            if column in table.columns_of_areas:
                picks.append(pick_listed(target, wanted, table, notices))
                continue
            picks.append(pick := table.pick(target, wanted, may_be_unknown=True))
            known = pick.take(np.flatnonzero(pick.codes != UNKNOWN))
            is_unlisted = np.bincount(known.holds.held, minlength=len(column.labels)) == 0
            if known.has_groups and fold(column.name) not in self.trees:
                self.doubt_codes(column)
            is_unanswered = is_unlisted & self.are_unanswered(column)
            strays = np.flatnonzero(is_unlisted & ~is_unanswered)
            _refuse_nobody(target, wanted, pick, strays)
            self._refuse_strays(target, column, strays)
            if is_unanswered.any():
                unanswered[column] = is_unanswered[column.codes]
        return Answered(state_sums(name, target, picks, table), unanswered)

    def _refuse_strays(self, target: Table, column: Dimension, strays: Integers) -> None:
        """Refuse a label of the records that the target lacks, unless the user allows for that."""
        if not target.refuses_unlisted or not len(strays):
            return
        record = int(np.argmax(np.isin(column.codes, strays)))
        label = column.at(record)
        how_many = counted(int((column.codes == column.codes[record]).sum()), "such record")
        is_own = self.units.records.has(column.name)
        what = f"has the {column.name} {quoted(label)}" if label else f"has no {column.name}"
        raise InputError(
            f"{self.units.records.place(record)}: {what}, and {target.source} has no target for "
            f"that ({how_many} in all)",
            "if it means no answer, give "
            + setting(
                "unanswered", f"{column.name}={label}" if label and is_own else label or BLANK
            ),
            "add a target",
            "leave such categories free with " + file_setting("partial", True, target.source),
        )


def _refuse_nobody(target: Table, wanted: Dimension, pick: Pick, strays: Integers) -> None:
    row = first_index(
        (pick.codes == UNKNOWN) & (np.nan_to_num(target.values) != 0) & (target.priorities == 0)
    )
    if row is None:
        return
    label = wanted.at(row)
    if fold(label) in ("mean", "average"):
        raise InputError(
            f"{target.place(row)}: no record has {pick.column.name} {quoted(label)}",
            "for a numeric column, give its total, with a blank category",
        )
    near = pick.column.nearest(label, among=strays) if len(strays) else ""
    near = hint_at_bands(pick.column, label) or near
    raise InputError(
        f"{target.place(row)}: no record has {pick.column.name} {quoted(label)}{near}",
        *(["spell it as the records do"] if len(strays) else []),
        MERGING,
    )
