"""From a model of tables, and the options, to chunks of areas; and back to records."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rtm.checklist import tick
from rtm.compile.compiled import CompiledModel
from rtm.compile.margin_index import NO_ROW, MarginPart
from rtm.compile.placement import Placement, prefix_area_labels
from rtm.core.arrays import Flags, Floats, Integers, by_area
from rtm.core.codes import renumber
from rtm.core.covariance import Covariance
from rtm.core.margins.alignment import members_of
from rtm.core.problem import Problem
from rtm.core.series.movement import Movement
from rtm.core.signs import find_free_signs
from rtm.messages.context import Compared, Labels
from rtm.messages.findings import Disagreement
from rtm.messages.notices import Notices
from rtm.model.model import Model
from rtm.model.statement import StatementKind
from rtm.plan.chunks import CHUNK_CELLS, TableChunk, TablePlan
from rtm.plan.engine_problem import CellArrays, build_problem, free_zeros
from rtm.plan.labelled.cautions import find_undetermined_cells
from rtm.plan.options import FOR_THE_ENGINE, Options
from rtm.plan.ratios import fix_ratios
from rtm.plan.rescaling import bring_to_one_scale
from rtm.reading.totals.microdata import are_survey_records
from rtm.tables.labels import Dimension, describe, described, keys
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.compile.linear_rows import LinearRows  # which imports scipy

LARGE_BLOCK = 5000
"""A block with more cells has a chunk of its own, so that it waits for no other to converge."""
MOST_PADDING = 2
FREE_PADDING = 10_000
"""So many idle cells cost less than one more chunk."""


class LabelledChunk(TableChunk):
    plan: LabelledPlan

    def __init__(
        self,
        plan: LabelledPlan,
        areas: slice,
        problem: Problem,
        placement: Placement,
        margins: list[MarginPart],
        rules: LinearRows | None,
    ) -> None:
        super().__init__(plan, areas, problem, rules)
        self.placement = placement
        self.margins = margins

    @property
    def has_unlisted_cells(self) -> bool:
        return self.plan.has_unlisted_cells

    def _labels_of_cells(self) -> list[Integers]:
        within = self.plan.table.dimensions
        kept_apart = self.plan.compiled.division.columns
        summed = (d for d in within if d not in kept_apart and not d.is_attribute)
        return [by_area(self.placement.as_cells(d.codes)).astype(np.intp) for d in summed]

    def area_labels(self, area: int) -> Labels:
        return _labels(self.plan.areas, self.areas.start + area)

    def area_name(self, area: int) -> str:
        return describe(self.plan.areas, self.areas.start + area)

    def cell_labels(self, cell: int, area: int) -> Labels:
        model = self.plan.model
        table, record = model.locate_cell(self.placement.record_at(cell, area))
        if (shown := self.plan.shown_dimensions) is not None:
            line: Labels = {"line": int(table.records.lines[record])}
            return self.area_labels(area) | line | _labels(shown, record)
        which: Labels = {"table": table.name} if len(model.tables) > 1 else {}
        return self.area_labels(area) | which | _labels(table.records.dimensions, record)

    def cell_name(self, cell: int, area: int) -> str:
        compiled = self.plan.compiled
        table, record = compiled.model.locate_cell(self.placement.record_at(cell, area))
        dimensions = table.records.dimensions
        if (shown := self.plan.shown_dimensions) is not None:
            within_area = [d for d in shown if d not in compiled.division.columns]
            parts = [f"line {table.records.lines[record]}", describe(within_area, record)]
            return f"({', '.join(filter(None, parts))})"
        if len(compiled.model.tables) > 1:
            return f"({table.name}: {describe(dimensions, record)})"
        within_area = [d for d in dimensions if d not in compiled.division.columns]
        summed_by = {column.name for margin in compiled.margins for column in margin.columns}
        return f"({describe(within_area or dimensions, record, summed_by)})"

    def full_cell_name(self, cell: int, area: int) -> str:
        without_brackets = self.cell_name(cell, area)[1:-1]
        return ", ".join(dict.fromkeys(filter(None, [self.area_name(area), without_brackets])))

    def compared(self, finding: Disagreement) -> Compared | None:
        """Sums among the rules are named by what they have in common."""
        rules = self.rules
        if rules is None or all(self._is_margin(side.margin) for side in finding.entries):
            return None
        earlier, later = (
            self.margin_name(side.margin)
            if self._is_margin(side.margin)
            else rules.name_of_all(some)
            for side, some in zip(finding.entries, members_of(self.problem, finding))
        )
        is_linear = not self._is_margin(finding.later.margin)
        is_of_rules = (
            is_linear and self._locate(finding.later.indices[0])[0].kind is StatementKind.RULE
        )
        return Compared("", earlier, later, is_of_rules)

    def scatter(self, by_constraint: Sequence[Floats], into: Floats) -> None:
        super().scatter(by_constraint, into)
        for part, values in zip(self.margins, by_constraint):
            part.scatter(values, into)

    def _margin_name(self, margin: int) -> str:
        return self.plan.compiled.margins[margin].partition.statement.name

    def entry_place(self, margin: int, entry: int, area: int) -> str:
        row = self.margins[margin].rows[entry, area] if self._is_margin(margin) else NO_ROW
        if row == NO_ROW:
            return super().entry_place(margin, entry, area)
        partition = self.plan.compiled.margins[margin].partition
        return partition.statement.figures.place(row - partition.first_row)

    def _by_column(self, margin: int, entry: int, area: int) -> dict[Dimension, str] | None:
        of_margin = self.margins[margin].entries[entry]
        return self.plan.compiled.margins[margin].labels_of(of_margin, self.areas.start + area)

    def _entry_labels(self, margin: int, entry: int, area: int) -> Labels | None:
        labels = self._by_column(margin, entry, area)
        return None if labels is None else {c.name: label for c, label in labels.items() if c.name}

    def _entry_name(self, margin: int, entry: int, area: int, shared_with: int | None) -> str:
        columns = self.plan.compiled.margins[margin if shared_with is None else shared_with].columns
        by_column = self._by_column(margin, entry, area) or {}
        labels = {column.name: label for column, label in by_column.items() if column in columns}
        return f"({described(labels)})" if len(labels) > 1 else described(labels)


def _labels(dimensions: Sequence[Dimension], record: int) -> Labels:
    return {dimension.name: dimension.at(record) for dimension in dimensions}


class LabelledPlan(TablePlan[LabelledChunk]):
    chunk_class = LabelledChunk
    model: Model

    def __init__(
        self, model: Model, options: Options, notices: Notices, is_whole: bool = False
    ) -> None:
        """`is_whole` makes the table one problem, even if it falls into areas."""
        tick(*FOR_THE_ENGINE)
        self.options = options
        model = bring_to_one_scale(model, options, notices)
        self.start = self._find_start(model, notices)
        """For each record, before any factor of the model's."""
        if any(statement.ratio for statement in model.statements):
            start = free_zeros(
                CellArrays(self.start, model.records.extras.get("variance")), options.zeros
            )
            factors = 1 if model.start_factors is None else model.start_factors
            model = fix_ratios(model, start * factors, notices)
        self.compiled = compiled = CompiledModel(model, is_whole, is_finest=options.keep_going)
        self.model = compiled.model
        self.table = self.model.records
        self.is_on_one_scale = model.is_on_one_scale
        stated = self.table.extras.get("variance", np.array(np.nan))
        self.has_stated_variances = not (
            isinstance(options.variance, str) and np.isnan(stated).any()
        )
        self.has_negative_cells = bool(self.start.min(initial=0) < 0)

        self.areas = compiled.division.dimensions
        self.areas_are_added = compiled.areas_are_added
        self.has_areas = bool(self.areas)
        self.area_count = len(compiled.division.area_types)
        self.area_size = compiled.slot_count + sum(each.entry_count for each in compiled.margins)

    def _find_start(self, model: Model, notices: Notices) -> Floats:
        return model.records.values

    def spans(self) -> Iterator[slice]:
        if self.compiled.is_linked:
            return (slice(area, area + 1) for area in range(self.area_count))
        return self._spans_of_blocks() if self.compiled.division.are_blocks else super().spans()

    def _spans_of_blocks(self) -> Iterator[slice]:
        """Blocks may differ widely in size, and all in a chunk are padded to the largest."""
        first = 0
        cells = 0
        for block, size in enumerate(self.compiled.type_sizes.tolist()):
            padded = min(self.compiled.slot_count, cells + size) * (block + 1 - first)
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
        if len(self.model.tables) > 1:
            return False
        for dimension in self.table.dimensions:
            is_summed_by = any(dimension in each.partition.labels for each in self.compiled.margins)
            if len(dimension.labels) == len(self.table) and not is_summed_by:
                return False  # it is an identifier
        combinations = math.prod(len(dimension.labels) for dimension in self.table.dimensions)
        return len(self.table) < combinations

    @property
    def has_like_areas(self) -> bool:
        return self.area_count > 1 or any(table.built_areas for table in self.model.tables)

    @cached_property
    def shown_dimensions(self) -> Sequence[Dimension] | None:
        """If the cells are survey records, whose other columns are private, those that are used."""
        table = self.table
        if len(self.model.tables) > 1 or self.model.series or table.is_grid:
            return None
        if not ((table.value_name and are_survey_records(table)) or len(table.repeats()[0])):
            return None
        terms = (term for statement in self.model.statements for term in statement.terms)
        names = {pick.column.name for term in terms for pick in term.picks}
        return [dimension for dimension in table.dimensions if dimension.name in names]

    @cached_property
    def _free_signs(self) -> Flags:
        """A subtotal is free, as the cells under it answer for their own signs."""

        def of_table(records: Table) -> Flags:
            labels = (d.codes for d in records.dimensions if not d.is_attribute)
            return find_free_signs(records.values, labels) | ("is_subtotal" in records.extras)

        if self.model.published:  # whose rows keep hidden cells from being negative
            return np.ones(len(self.table), dtype=bool)
        return np.concatenate([of_table(table.records) for table in self.model.tables])

    @property
    def record_count(self) -> int:
        """The number of records in the result."""
        return int(self.compiled.type_sizes[self.compiled.division.area_types].sum())

    def start_factors(self) -> tuple[Sequence[Dimension], Floats] | None:
        if self.model.start_factors is None:
            return None
        return (
            self.areas if self.areas_are_added else self.table.dimensions,
            self.model.start_factors,
        )

    def start_table(self) -> Table:
        """The records of the result, with the values that they start from."""
        if not self.areas_are_added:
            return replace(self.table, extras={})
        records, areas = self.compiled.by_type.records(self.compiled.division.area_types)
        return prefix_area_labels(self.table, records, self.areas, areas)

    def values_of(self, chunks: Sequence[LabelledChunk], cells: Sequence[Floats]) -> Floats:
        """Values for each chunk's cells, as one for each record of the result."""
        parts = [chunk.placement.as_records(values) for chunk, values in zip(chunks, cells)]
        if self.areas_are_added or chunks[0].placement.is_whole_table:
            return np.concatenate(parts)
        values = np.empty(len(self.table))
        for chunk, part in zip(chunks, parts):
            values[chunk.placement.records] = part
        return values

    def table_of(self, chunks: Sequence[LabelledChunk], cells: Sequence[Floats]) -> Table:
        return replace(self.start_table(), values=self.values_of(chunks, cells))

    def margins_of(
        self, chunks: Sequence[LabelledChunk], entries: Sequence[Sequence[Floats]]
    ) -> list[Floats]:
        of_rows = np.full(self.model.first_rows[-1], np.nan)
        for chunk, by_constraint in zip(chunks, entries):
            chunk.scatter(by_constraint, into=of_rows)
        return self.model.by_statement(of_rows)

    def _chunk(self, areas: slice) -> LabelledChunk:
        compiled = self.compiled
        placement = compiled.placement(areas)
        cells = self._cells(placement)
        margins = [margin.part(areas, placement, cells.start) for margin in compiled.margins]
        rules = compiled.rules_in(areas, placement)
        problem = build_problem(
            shape=(*placement.shape, areas.stop - areas.start),
            cells=cells,
            constraints=[each.constraint for each in (*margins, rules) if each],
            options=self.options,
            has_negative_cells=self.has_negative_cells,
            table_factors=self._start_factors_of(areas, placement),
        )
        problem = replace(
            problem,
            comparisons=compiled.comparisons(margins, rules),
            movement=self._movement(placement),
            covariance=self._covariance(placement),
            undetermined=self._undetermined(areas, placement),
            zones=self._zones(placement),
            published=self.model.published,
        )
        return self.chunk_class(self, areas, problem, placement, margins, rules)

    def _cells(self, placement: Placement) -> CellArrays:
        extras: dict[str, Any] = {
            k: placement.as_cells(v)
            for k, v in self.table.extras.items()
            if k in CellArrays._fields
        }
        published = self.model.published
        if self.has_negative_cells or (published and published.has_negative_figures):
            extras["free_signs"] = placement.as_cells(self._free_signs) > 0
        start = placement.as_cells(self.table.values)
        return CellArrays(start, listed=placement.listed_cells(len(self.table)), **extras)

    def _start_factors_of(self, areas: slice, placement: Placement) -> Floats | None:
        factors = self.model.start_factors
        if factors is None:
            return None
        return factors[areas] if self.areas_are_added else placement.as_cells(factors)

    def _movement(self, placement: Placement) -> Movement | None:
        """What takes the place of the distance, if the cells are time series."""
        return None

    def _covariance(self, placement: Placement) -> Covariance | None:
        if (whole := self.model.covariance) is None:
            return None
        records = placement.typical_records
        horizons, _ = renumber(whole.horizons[records], whole.shape[1])
        return replace(whole, series=whole.series[records], horizons=horizons)

    def _undetermined(self, areas: slice, placement: Placement) -> Flags | None:
        if self.areas_are_added:
            flags = self._are_bare[areas]
        elif self._are_undetermined.any():
            flags = placement.as_cells(self._are_undetermined) > 0
        else:
            return None
        return flags if flags.any() else None

    def _zones(self, placement: Placement) -> Integers | None:
        """Those of added areas that are linked, if the table is the only one."""
        [table, *others] = self.model.tables
        if others or not (self.compiled.is_linked and table.built_areas):
            return None
        return placement.as_cells(self._zone_of_cell).astype(np.intp)

    @cached_property
    def _zone_of_cell(self) -> Integers:
        return keys(self.model.tables[0].built_areas, len(self.table))[0]

    @cached_property
    def _are_bare(self) -> Flags:
        """Which of the added areas have no figure in any margin."""
        has_target = np.zeros(self.area_count, dtype=bool)
        for margin in self.compiled.margins:
            has_target[margin.area_of_row[~np.isnan(margin.partition.statement.targets)]] = True
        return ~has_target

    @cached_property
    def _are_undetermined(self) -> Flags:
        return find_undetermined_cells(self.model)
