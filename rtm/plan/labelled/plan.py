"""From a table that is matched with its margins to chunks of areas, and back to records."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rtm.checklist import tick
from rtm.core.arrays import Floats, Integers
from rtm.core.codes import Groups, combine, rank_in_group, renumber, sum_by
from rtm.core.margins.agreement import members_of
from rtm.core.problem import Problem
from rtm.messages.context import Compared, Labels
from rtm.messages.findings import Disagreement
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, listing
from rtm.plan.base import CHUNK_CELLS, MOST_CATEGORIES, Chunk, TablePlan
from rtm.plan.labelled.blocks import in_areas_of_rules, in_blocks, local_codes
from rtm.plan.labelled.division import Division, divide
from rtm.plan.labelled.margin import NO_RECORD, LabelledMargin, MarginPart
from rtm.plan.labelled.placing import Placing, with_areas
from rtm.plan.options import FOR_THE_ENGINE, Options
from rtm.plan.posing import Cells
from rtm.plan.scale import Scale, Totals, find_scale, refuse_one_scale_for_several, without_margins
from rtm.tables.labels import Dimension, describe, described
from rtm.tables.matching import Match
from rtm.tables.table import Table, named

if TYPE_CHECKING:
    from rtm.tables.rows import Stack  # which imports scipy

LARGE_BLOCK = 5000
"""A block with more cells has a chunk of its own, so that it waits for no other to converge."""
MOST_PADDING = 2
FREE_PADDING = 10_000
"""So many idle cells cost less than one more chunk."""


class LabelledChunk(Chunk):
    plan: LabelledPlan

    def __init__(
        self,
        plan: LabelledPlan,
        areas: slice,
        problem: Problem,
        placing: Placing,
        margins: list[MarginPart],
        rules: Stack | None,
    ) -> None:
        super().__init__(plan, areas, problem, rules)
        self.placing = placing
        self.margins = margins

    @property
    def has_unlisted_cells(self) -> bool:
        return self.plan.has_unlisted_cells

    def categories(self) -> list[Integers]:
        dimensions = self.plan.classifying
        firsts = np.cumsum([0, *(len(dimension.labels) for dimension in dimensions)])
        as_cells = self.placing.as_cells
        return [as_cells(d.codes).astype(np.intp) + first for d, first in zip(dimensions, firsts)]

    def area_labels(self, area: int) -> Labels:
        return _labels(self.plan.areas, self.areas.start + area)

    def area_name(self, area: int) -> str:
        return describe(self.plan.areas, self.areas.start + area)

    def cell_labels(self, cell: int, area: int) -> Labels:
        record = self.placing.record_at(cell, area)
        return self.area_labels(area) | _labels(self.plan.table.dimensions, record)

    def cell_name(self, cell: int, area: int) -> str:
        table = self.plan.table
        record = self.placing.record_at(cell, area)
        dimensions = table.dimensions
        if table.is_joint:
            name, own = table.own_dimensions(record)
            return f"({name}: {describe(own, record)})"
        within_area = [d for d in dimensions if not named(self.plan.areas, d.name)]
        summed_by = {d.name for margin in self.plan.margins for d in margin.entry_dimensions}
        return f"({describe(within_area or dimensions, record, summed_by)})"

    def full_cell_name(self, cell: int, area: int) -> str:
        without_brackets = self.cell_name(cell, area)[1:-1]
        return ", ".join(dict.fromkeys(filter(None, [self.area_name(area), without_brackets])))

    def compared(self, finding: Disagreement) -> Compared | None:
        """Sums among the rules are named by what they have in common."""
        rules = self._rules_if(finding.later.margin)
        if rules is None:
            return None
        earlier, later = (
            rules.name_of_all(entries)
            if self._rules_if(side.margin)
            else self.margin_name(side.margin)
            for side, entries in zip(finding.entries, members_of(self.problem, finding))
        )
        return Compared("", earlier, later, are_subtotals=True)

    def _margin_name(self, margin: int) -> str:
        return self.plan.margins[margin].name

    def entry_place(self, margin: int, entry: int, area: int) -> str:
        record = NO_RECORD if self._rules_if(margin) else self.margins[margin].records[entry, area]
        if record == NO_RECORD:
            return super().entry_place(margin, entry, area)
        return self.plan.margins[margin].table.place(record)

    def _entry_labels(self, margin: int, entry: int, area: int) -> Labels | None:
        of_margin = self.margins[margin].entries[entry]
        labels = self.plan.margins[margin].labels_of(of_margin, self.areas.start + area)
        return None if labels is None else dict(labels.items())

    def _entry_name(self, margin: int, entry: int, area: int, shared_with: int | None) -> str:
        labels = self.entry_labels(margin, entry, area) or {}
        if shared_with is not None:
            others = self.plan.margins[shared_with].entry_dimensions
            labels = {name: label for name, label in labels.items() if named(others, str(name))}
        if self.plan.table.is_joint:
            own_names = self.plan.margins[margin].table.own_names()
            labels = {own: labels[name] for name, own in own_names.items() if name in labels}
        return f"({described(labels)})" if len(labels) > 1 else described(labels)


def _labels(dimensions: Sequence[Dimension], record: int) -> Labels:
    return {dimension.name: dimension.at(record) for dimension in dimensions}


class LabelledPlan(TablePlan[LabelledChunk]):
    chunk_class = LabelledChunk

    def __init__(
        self,
        match: Match,
        options: Options,
        notices: Notices,
        keep_whole: bool = False,
        is_piece: bool = False,
    ) -> None:
        """`keep_whole` makes the table one problem, even if it falls into areas.

        `is_piece` says that it will be joined to other tables.
        """
        tick(*FOR_THE_ENGINE)
        self._is_piece = is_piece
        self.table = match.table
        self.options = options
        self.has_negative_cells = bool((self.table.values < 0).any())

        self.areas_are_added = match.areas is not None
        if match.rows:
            from rtm.tables.rows import Stack

            self.rules = Stack.of(match.rows, (len(self.table),))
        division = divide(match, keep_whole or bool(match.rows))
        self._take_up(match, division)
        if self.areas_are_added:
            self._warn_of_areas_without_targets(notices)
        self.scale = self._find_scale(notices)

        # The scale is that of the areas, whether or not they fall into blocks.
        blocks = None if keep_whole or self.areas_are_added else self._blocks(match, division)
        if blocks and blocks.parents is not None:
            self._take_up(match, blocks)
            self.scale = self.scale.take(blocks.parents)

    def _blocks(self, match: Match, areas: Division) -> Division | None:
        if not self.rules:
            return in_blocks(match, areas, self.options.keep_going)
        # Areas with rules are quickest solved as one, and are parted only so as to fail apart.
        if not self.options.keep_going:
            return None
        return in_areas_of_rules(match, areas, self.rules, self._may_divide(match.classifications))

    def _may_divide(self, dimensions: Sequence[Dimension]) -> list[Dimension]:
        return [d for d in dimensions if len(d.labels) > 1 and not d.is_attribute]

    def _take_up(self, match: Match, division: Division) -> None:
        """Index the table and the margins by some areas."""
        self.areas = division.dimensions
        self.has_areas = bool(self.areas)
        self.area_count = len(division.area_types)
        self._area_types = division.area_types
        self._record_types = division.record_types
        self._type_count = int(division.area_types.max()) + 1
        self._by_type = Groups(division.record_types, self._type_count)

        numberings = {} if division.parents is None else local_codes(match, division)
        self.margins = [
            LabelledMargin(
                name=_margin_name(margin, match.margins),
                table=margin,
                classifications=match.classifications,
                division=division,
                area_of_record=area_of_record,
                local_codes=numberings,
            )
            for margin, area_of_record in zip(match.margins, division.margin_areas)
        ]
        self._slots, self._slot_count = self._find_slots()
        self.area_size = self._slot_count + sum(margin.entry_count for margin in self.margins)
        self._are_blocks = division.parents is not None

    def spans(self) -> Iterator[slice]:
        """Blocks may differ widely in size, and all in a chunk are padded to the largest."""
        if self.rules or not self._are_blocks:
            yield from super().spans()
            return
        first = 0
        cells = 0
        for block, size in enumerate(self._by_type.sizes.tolist()):
            padded = min(self._slot_count, cells + size) * (block + 1 - first)
            is_wasteful = padded > MOST_PADDING * (cells + size) + FREE_PADDING
            if block > first and (is_wasteful or padded > CHUNK_CELLS or size > LARGE_BLOCK):
                yield slice(first, block)
                first = block
                cells = 0
            cells += size
        yield slice(first, self.area_count)

    @cached_property
    def has_unlisted_cells(self) -> bool:
        """Survey records have none: a combination that no one has is not a cell to be filled."""
        if self.table.is_joint:
            return False
        for dimension in self.table.dimensions:
            is_summed_by = any(margin.table.get(dimension.name) for margin in self.margins)
            if len(dimension.labels) == len(self.table) and not is_summed_by:
                return False  # it is an identifier
        combinations = math.prod(len(dimension.labels) for dimension in self.table.dimensions)
        return len(self.table) < combinations

    @cached_property
    def classifying(self) -> list[Dimension]:
        """The dimensions whose categories someone may sum over the areas."""
        within = [d for d in self.table.dimensions if not named(self.areas, d.name)]
        return [d for d in within if not d.is_attribute and len(d.labels) <= MOST_CATEGORIES]

    def category_names(self) -> list[str]:
        return [f"{d.name}={label}" for d in self.classifying for label in d.labels.to_pylist()]

    @property
    def record_count(self) -> int:
        """The number of records in the result."""
        return int(self._by_type.sizes[self._area_types].sum())

    def area_dimensions(self) -> list[Dimension]:
        return self.areas

    def start_table(self) -> Table:
        """The records of the result, with the values that they start from."""
        if not self.areas_are_added:
            return replace(self.table, extras={})
        records, areas = self._by_type.records(self._area_types)
        return with_areas(self.table, records, self.areas, areas)

    def values_of(self, chunks: Sequence[LabelledChunk], cells: Sequence[Floats]) -> Floats:
        """Values for each chunk's cells, as one for each record of the result."""
        parts = [chunk.placing.as_records(values) for chunk, values in zip(chunks, cells)]
        if self.areas_are_added:
            return np.concatenate(parts)
        values = np.empty(len(self.table))
        for chunk, part in zip(chunks, parts):
            values[chunk.placing.records] = part
        return values

    def table_of(self, chunks: Sequence[LabelledChunk], cells: Sequence[Floats]) -> Table:
        return replace(self.start_table(), values=self.values_of(chunks, cells))

    def margins_of(
        self, chunks: Sequence[LabelledChunk], entries: Sequence[Sequence[Floats]]
    ) -> list[Floats]:
        gathered = [np.full(len(margin.table), np.nan) for margin in self.margins]
        for chunk, by_margin in zip(chunks, entries):
            for part, values, of_records in zip(chunk.margins, by_margin, gathered):
                part.scatter(values, into=of_records)
        if self.rules:
            of_rows = np.full(len(self.rules.entries), np.nan)
            for chunk, (*_, values) in zip(chunks, entries):
                assert chunk.rules
                chunk.rules.scatter(values, into=of_rows)
            gathered += self.rules.split(of_rows)
        return gathered

    def _chunk(self, areas: slice) -> LabelledChunk:
        placing = self._placing(areas)
        cells = self._cells(placing)
        typical_records = placing.typical_records()
        parts = [margin.part(areas, typical_records, cells.start) for margin in self.margins]
        rules = self.rules
        if rules and self.has_areas:
            entries, _ = self._rules_by_area.records(np.array([areas.start]))
            rules = rules.take(entries, placing.records, placing.slots)
        problem = self._problem(areas, cells, [part.constraint for part in parts], rules)
        problem = self._finished(problem, placing, rules)
        return self.chunk_class(self, areas, problem, placing, parts, rules)

    def _cells(self, placing: Placing) -> Cells:
        extras = {
            k: placing.as_cells(v) for k, v in self.table.extras.items() if k in Cells._fields
        }
        start = placing.as_cells(self.table.values)
        return Cells(start, listed=placing.listed_cells(len(self.table)), **extras)

    def _finished(self, problem: Problem, placing: Placing, rules: Stack | None) -> Problem:
        """The problem with whatever a kind of plan adds to it."""
        if not (rules and self.options.max_gap):
            return problem
        from rtm.plan.labelled.agreement import comparisons  # which imports scipy

        return replace(problem, comparisons=comparisons(problem, rules, with_layers=True))

    @cached_property
    def _rules_by_area(self) -> Groups:
        assert self.rules
        return Groups(self.rules.of_first_cells(self._record_types), self.area_count)

    def _placing(self, areas: slice) -> Placing:
        """The records of some areas, with their types and slots numbered afresh."""
        area_types, types_used = renumber(self._area_types[areas], self._type_count)
        records, record_types = self._by_type.records(types_used)
        is_whole_table = self._type_count == 1
        if is_whole_table:
            slots = slots_used = records
        else:
            slots, slots_used = renumber(self._slots[records], self._slot_count)
        return Placing(
            records=records,
            slots=slots,
            slot_count=max(1, len(slots_used)),
            record_types=record_types,
            area_types=area_types,
            type_count=len(types_used),
            is_whole_table=is_whole_table,
        )

    def _find_slots(self) -> tuple[Integers, int]:
        """The slot of each record, and the number of slots."""
        count = len(self.table)
        if self._type_count == 1:
            return np.arange(count), count
        places, place_count = combine([margin.entry_of_cell for margin in self.margins], count)
        place_and_type, distinct = combine([self._record_types, places], count)
        if distinct == count:
            return places, place_count
        # Several records of one type fall in the same entries, and each needs a slot of its own.
        return combine([places, rank_in_group(place_and_type)], count)

    def _warn_of_areas_without_targets(self, notices: Notices) -> None:
        has_target = np.zeros(self.area_count, dtype=bool)
        for margin in self.margins:
            has_target[margin.areas_with_a_target()] = True
        bare = np.flatnonzero(~has_target)
        if len(bare):
            names = listing([describe(self.areas, area) for area in bare[:NAMED]], len(bare))
            notices.warn(
                f"every sum is empty for {names}, so the result there is just the start",
                "fill them in",
            )

    def _find_scale(self, notices: Notices) -> Scale:
        if not self.margins:
            return without_margins(self.options)
        if self.table.is_joint:
            refuse_one_scale_for_several(self.options)
        by_type = sum_by(self._record_types, self.table.values, self._type_count)
        totals = Totals(
            table=by_type[self._area_types],
            margins=[margin.totals() for margin in self.margins],
            area_codes=[dimension.codes for dimension in self.areas],
            areas_share_a_start=self.areas_are_added,
            is_joint=self.table.is_joint or self._is_piece,
        )
        tables = [self.table, *(margin.table for margin in self.margins)]
        given = [table.extras["variance"] for table in tables if "variance" in table.extras]
        has_variances = self.options.sets_variances or any((each > 0).any() for each in given)
        has_variances &= "is_missing" not in self.table.extras  # whose start is on no scale
        return find_scale(totals, self.options, has_variances, notices)


def _margin_name(margin: Table, margins: Sequence[Table]) -> str:
    """Its file; and its dimensions, if the file holds other margins too."""
    if sum(other.source == margin.source for other in margins) == 1:
        return margin.source
    names = listing(list(margin.own_names().values()))
    return f"{margin.source} (by {names})" if margin.own_names() else f"{margin.source} (total)"
