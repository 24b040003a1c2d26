"""A labelled margin, indexed so that the constraint for any areas can be cut from it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import Groups, renumber, sum_by
from rtm.core.problem import Constraint
from rtm.core.sums import CodeSums
from rtm.errors import InputError
from rtm.messages.message import Words, file_setting
from rtm.plan.labelled.blocks import LocalCodes
from rtm.plan.labelled.division import Division, one_record_each
from rtm.plan.scale import MarginTotals
from rtm.tables.labels import Dimension, describe, described, joint_keys
from rtm.tables.table import Table, named

NO_RECORD = -1


class MarginPart(NamedTuple):
    """A margin within one chunk, which has only the entries that its areas use."""

    constraint: Constraint
    entries: Integers
    """The margin's number for each of the chunk's entries."""
    records: Integers
    """The margin's record for each entry and area, or NO_RECORD."""

    def scatter(self, values: Floats, into: Floats) -> None:
        """Copy values for entries × areas into an array with a place for each record."""
        is_listed = self.records != NO_RECORD
        into[self.records[is_listed]] = values[is_listed]


class LabelledMargin:
    """An *entry* is a combination of the margin's labels within an area."""

    def __init__(
        self,
        name: str,
        table: Table,
        classifications: Sequence[Dimension],
        division: Division,
        area_of_record: Integers,
        local_codes: Mapping[str, LocalCodes],
    ) -> None:
        """`classifications` label the cells, in the same codes as the margin's dimensions."""
        self.name = name
        self.table = table
        self._areas = division.dimensions
        self._area_of_record = area_of_record
        self._by_area = Groups(area_of_record, len(division.area_types))
        self._local_codes = local_codes

        of_records = [d for d in table.dimensions if not named(self._areas, d.name)]
        by_name = {dimension.name: dimension for dimension in classifications}
        of_cells = [by_name[dimension.name] for dimension in of_records]
        if local_codes:
            of_records = [local_codes[d.name].localised(d, area_of_record) for d in of_records]
            of_cells = [local_codes[d.name].localised(d, division.record_types) for d in of_cells]
        sides = [of_records, of_cells]
        codes, self.entry_count = joint_keys(sides, [len(table), len(division.record_types)])
        self._entry_of_record, self.entry_of_cell = codes
        self.entry_dimensions = one_record_each(sides, codes, self.entry_count)

    def labels_of(self, entry: int, area: int) -> dict[str, str] | None:
        """An entry's labels in an area; or None, if the area is a block that lacks the entry."""
        labels = {}
        for dimension in self.entry_dimensions:
            local = int(dimension.codes[entry])
            numbering = self._local_codes.get(dimension.name)
            code = numbering.code_of(local, area) if numbering else local
            if code is None:
                return None
            labels[dimension.name] = dimension.label(code)
        return labels

    def totals(self) -> MarginTotals:
        area_sizes = self._by_area.sizes
        by_area = sum_by(self._area_of_record, self.table.values, len(area_sizes))
        if self.table.leaves_unlisted_free:
            by_area[area_sizes < self.entry_count] = np.nan
        return MarginTotals(self.name, by_area, has_figures=bool(self.table.value_name))

    def areas_with_a_target(self) -> Integers:
        return self._area_of_record[~np.isnan(self.table.values)]

    def part(self, areas: slice, typical_records: Integers, start: Floats) -> MarginPart:
        """The margin for some areas, given a record of the table for each slot, and their start."""
        listed, their_areas = self._by_area.records(np.arange(areas.start, areas.stop))

        # The entries of the slots and of the margin's records are numbered afresh together. They
        # are written into one array, as the first part may be as long as the table.
        slot_count = len(typical_records)
        codes = np.empty(slot_count + len(listed), dtype=np.intp)
        self.entry_of_cell.take(typical_records, out=codes[:slot_count], mode="clip")
        codes[slot_count:] = self._entry_of_record[listed]
        codes, entries = renumber(codes, self.entry_count)
        facets: dict[Hashable, Integers] = {
            dimension.name: dimension.codes[entries] for dimension in self.entry_dimensions
        }
        sums = CodeSums(codes[:slot_count], len(entries), facets)

        records = np.full((len(entries), areas.stop - areas.start), NO_RECORD)
        records[codes[slot_count:], their_areas] = listed
        is_unlisted = records == NO_RECORD

        targets = _at(self.table.values, records)
        if is_unlisted.any():
            is_needed = is_unlisted & (sums.add(start != 0) > 0)
            self._refuse_unlisted(is_needed, entries, areas)
            has_default = is_unlisted if self.table.leaves_unlisted_free else is_needed
            targets[is_unlisted] = 0
            targets[has_default] = self.table.unlisted or 0
        constraint = Constraint(sums, targets, self._variances(records, is_unlisted))
        return MarginPart(constraint, entries, records)

    def _variances(self, records: Integers, is_unlisted: Flags) -> Floats:
        """NaN leaves a variance to the options. A sum that is not listed is exact regardless."""
        given = self.table.extras.get("variance")
        variances = np.full((1, 1), np.nan) if given is None else _at(given, records)
        return np.where(is_unlisted, 0.0, variances) if is_unlisted.any() else variances

    def _refuse_unlisted(self, is_needed: Flags, entries: Integers, areas: slice) -> None:
        """Refuse an entry that has cells and no record, unless the user has said what it means."""
        if not self.table.refuses_unlisted or not is_needed.any():
            return
        entry, area = np.argwhere(is_needed)[0]
        area_name = describe(self._areas, areas.start + area)
        entry_name = described(self.labels_of(entries[entry], areas.start + area) or {})
        labels = ", ".join(filter(None, [area_name, entry_name]))
        source = self.table.source
        remedies: list[Words] = ["add one, with an empty value to leave that sum free"]
        # The key would also make 0 of each empty sum, which is meant to be free.
        if not np.isnan(self.table.values).any():
            zero = file_setting("missing_as", "0", source)
            remedies.append("if every unlisted sum is known to be 0, give " + zero)
        raise InputError(
            f"{source}: has no record for {labels}, where the table has cells", *remedies
        )


def _at(of_records: Floats, records: Integers) -> Floats:
    """A figure for each of some records. That for NO_RECORD means nothing."""
    return of_records[records] if len(of_records) else np.zeros(records.shape)
