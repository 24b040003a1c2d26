"""A model of tables, indexed so that the constraints of any consecutive areas can be cut from it.

Areas are the dimensions that were added from the margins or, if none was, those that every margin
keeps. Areas that start from the same records are of one *type*; where the areas are parts of the
table, each is a type by itself.

Within a chunk all areas must have one structure. So records of different types that fall in the
same margin entries share a *slot*, and an area is padded with fixed zeros for the slots it lacks.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rtm.compile.blocks import find_areas_under_rules, find_blocks, local_codes
from rtm.compile.division import divide
from rtm.compile.margin_index import AxisMarginIndex, MarginIndex, MarginPart
from rtm.compile.placement import Placement
from rtm.compile.recognition import Recognised, recognise
from rtm.core.arrays import Integers
from rtm.core.codes import Groups, combine, rank_in_group, renumber
from rtm.core.margins.alignment import Comparison, shared_sums
from rtm.model.model import Model

if TYPE_CHECKING:
    from rtm.compile.comparisons import Comparer  # these import scipy
    from rtm.compile.linear_rows import LinearRows


class CompiledModel:
    def __init__(self, model: Model, is_whole: bool = False, is_finest: bool = False) -> None:
        """`is_whole` keeps the table as one area, and `is_finest` parts it as far as it goes."""
        self._recognised = recognised = recognise(model, is_whole)
        self.model = recognised.model
        self.is_linked = recognised.is_linked
        self.areas_are_added = self.model.tables[0].areas is not None
        self.rules = _linear_rows(recognised) if recognised.others else None

        division = divide(recognised, is_whole)
        self._axes = None if division.columns else recognised.grid()
        if self.is_linked:  # such areas are quickest solved as one, and are parted to fail apart
            blocks = find_areas_under_rules(recognised, division, self.rules) if is_finest else None
        elif is_whole or self.areas_are_added or self._axes:
            blocks = None
        else:
            blocks = find_blocks(recognised, division, is_finest)
        self.division = division = blocks or division

        self.margins: list[MarginIndex]
        if self._axes:
            self.margins = [AxisMarginIndex(p, division, self._axes) for p in recognised.partitions]
        else:
            numberings = local_codes(recognised, division) if division.are_blocks else {}
            pairs = zip(recognised.partitions, division.margin_areas)
            self.margins = [MarginIndex(p, division, of_rows, numberings) for p, of_rows in pairs]

        self._type_count = int(division.area_types.max()) + 1
        self._slots, self.slot_count = self._find_slots()

    @cached_property
    def by_type(self) -> Groups:
        return Groups(self.division.record_types, self._type_count)

    @cached_property
    def type_sizes(self) -> Integers:
        return np.array([len(self.model.records)]) if self._type_count == 1 else self.by_type.sizes

    def _find_slots(self) -> tuple[Integers, int]:
        """The slot of each record, and the number of slots."""
        count = len(self.model.records)
        if self._type_count == 1:
            return np.arange(count), count
        places, place_count = combine([margin.entry_of_cell for margin in self.margins], count)
        place_and_type, distinct = combine([self.division.record_types, places], count)
        if distinct == count:
            return places, place_count
        # Several records of one type fall in the same entries, and each needs a slot of its own.
        return combine([places, rank_in_group(place_and_type)], count)

    def placement(self, areas: slice) -> Placement:
        """The records of some areas, with their types and slots numbered afresh."""
        area_types, types_used = renumber(self.division.area_types[areas], self._type_count)
        is_whole_table = self._type_count == 1
        if is_whole_table:
            records = slots = slots_used = self._slots
            record_types = self.division.record_types
        else:
            records, record_types = self.by_type.records(types_used)
            slots, slots_used = renumber(self._slots[records], self.slot_count)
        of_grid = tuple(len(column.labels) for column in self._axes or ())
        return Placement(
            records=records,
            slots=slots,
            shape=of_grid or (max(1, len(slots_used)),),
            record_types=record_types,
            area_types=area_types,
            type_count=len(types_used),
            is_whole_table=is_whole_table,
        )

    def rules_in(self, areas: slice, placement: Placement) -> LinearRows | None:
        if self.rules is None or not self.division.dimensions:
            return self.rules
        entries, _ = self._rules_by_area.records(np.array([areas.start]))
        return self.rules.take(entries, placement.records, placement.slots)

    @cached_property
    def _rules_by_area(self) -> Groups:
        assert self.rules
        division = self.division
        return Groups(
            self.rules.codes_of_first_cells(division.record_types), len(division.area_types)
        )

    def comparisons(
        self, margins: Sequence[MarginPart], rules: LinearRows | None
    ) -> list[Comparison] | None:
        """Those of a chunk; or None, if it has only margins, which the engine compares."""
        if not self.is_linked:
            return None
        rows = [part.rows[:, 0] for part in margins] + ([rules.rows] if rules else [])
        found = list(self._comparer.comparisons(rows))
        if len(self.model.tables) == 1:
            for each in shared_sums([part.constraint for part in margins]):
                first_row = self.margins[each.later.margin].partition.first_row
                found.append(replace(each, turn=self._comparer.turn_of(first_row)))
        return found

    @cached_property
    def _comparer(self) -> Comparer:
        from rtm.compile.comparisons import Comparer

        # The partitions of several tables have no sums in common by their labels alone.
        partitions = self._recognised.partitions if len(self.model.tables) == 1 else []
        known = {partition.statement for partition in partitions}
        return Comparer(self.model, is_known=lambda layer: layer.statement in known)


def _linear_rows(recognised: Recognised) -> LinearRows:
    from rtm.compile.linear_rows import LinearRows

    model = recognised.model
    others = set(recognised.others)
    is_other = np.array([statement in others for statement in model.statements])
    rows = np.flatnonzero(is_other[model.statement_of_row])
    return LinearRows.build(
        model, rows, model.only(recognised.others).matrix, (len(model.records),)
    )
