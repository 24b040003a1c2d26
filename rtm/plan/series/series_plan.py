"""A labelled plan whose problems keep the movement of its series."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rtm.checklist import tick
from rtm.compile.placement import Placement
from rtm.core.arrays import Flags, Floats
from rtm.core.codes import sum_by
from rtm.core.margins.alignment import members_of
from rtm.core.series.movement import Movement
from rtm.messages.context import Compared
from rtm.messages.findings import Disagreement
from rtm.messages.notices import Notices
from rtm.model.model import Model
from rtm.model.statement import StatementKind
from rtm.plan.engine_problem import CellArrays
from rtm.plan.labelled.labelled_plan import LabelledChunk, LabelledPlan
from rtm.plan.options import Options
from rtm.plan.series.bias import Bias
from rtm.reading.table_options import SeriesOptions
from rtm.tables.labels import describe


class SeriesChunk(LabelledChunk):
    plan: SeriesPlan

    def series_name(self, cell: int, area: int) -> str:
        system = self.plan.series
        return system.name(system.series[self.placement.record_at(cell, area)])

    def compared(self, finding: Disagreement) -> Compared | None:
        """By the periods and the labels that the cells of the two sides have in common."""
        later = finding.later
        if (
            self._is_margin(later.margin)
            or self._locate(later.indices[0])[0].kind is not StatementKind.BENCHMARK
        ):
            return super().compared(finding)
        assert self.rules
        _, entries = members_of(self.problem, finding)
        cells = self.placement.typical_records[self.rules.matrix[entries].indices]

        series = self.plan.series
        times = series.times[cells]
        when = series.timeline(series.series[cells[0]]).clock.stretch(times.min(), times.max())
        table, first = self.plan.model.locate_cell(cells[0])
        records = cells - (cells[0] - first)
        steady = series.timelines[table.name].dimensions
        telling = [d for d in steady if len(d.labels) > 1 and not d.is_attribute]
        what = describe([d for d in telling if not np.ptp(d.codes[records])], first)
        earlier_name, later_name = (
            self.entry_source(side.margin, side.indices[0]) for side in finding.entries
        )
        return Compared(f"{what} in {when}" if what else when, earlier_name, later_name)


class SeriesPlan(LabelledPlan):
    chunk_class = SeriesChunk

    def __init__(
        self, model: Model, timing: SeriesOptions, options: Options, notices: Notices
    ) -> None:
        assert model.series
        tick("time", "rho", "bias")
        self.timing = timing
        self.series = model.series
        super().__init__(model, options, notices)

    def _find_start(self, model: Model, notices: Notices) -> Floats:
        self.model, self.table = model, model.records
        self.benchmarks = model.only(
            each for each in model.statements if each.kind is StatementKind.BENCHMARK
        )
        self.bias = Bias.estimate(self.series, self.benchmarks, self._on_scale(self.table.values))
        start = self._corrected_start(notices)
        if self.timing.bias and self.timing.persistence < 1:
            self.bias.warn_if_some_lag(self._are_linked(), notices)
        return start

    @property
    def adds_its_bias(self) -> bool:
        """Whether the variances are equal, so that a bias is a constant and not a factor."""
        return self.options.variance == "equal" or not isinstance(self.options.variance, str)

    def _are_linked(self) -> Flags:
        """Which series can move, and share a constraint with another."""
        matrix = self.model.matrix
        is_shared = (self.series.own_series(matrix) < 0) & ~np.isnan(self.model.targets)
        is_linked = np.zeros(self.series.count, dtype=bool)
        is_linked[self.series.series[matrix[np.flatnonzero(is_shared)].indices]] = True
        is_linked &= sum_by(self.series.series, ~self._is_fixed) > 0
        return is_linked

    @property
    def _is_fixed(self) -> Flags:
        is_fixed = np.zeros(len(self.table), dtype=bool)
        for name in ("variance", "alterability"):
            is_fixed |= self.table.extras.get(name, 1) == 0
        return is_fixed

    @cached_property
    def _is_anchor(self) -> Flags:
        is_published = self.table.extras.get("is_missing", 1) == 0
        return np.asarray((self._is_fixed | is_published) & ~self.series.is_absent)

    @property
    def has_like_areas(self) -> bool:
        return False  # and a series is rounded alike, whatever others stand beside it

    def _on_scale(self, values: Floats) -> Floats:
        factors = self.model.start_factors
        return values if factors is None else values * factors

    def _corrected_start(self, notices: Notices) -> Floats:
        values = self.table.values
        if not self.timing.bias:
            if 0 < self.timing.persistence < 1 and not self.options.scale_margins:
                self.bias.judge_levels(notices)
            return values
        if not self.adds_its_bias:
            self.bias.refuse_both_signs(values, sets_levels=self.timing.persistence < 1)
        start = self.bias.corrected(self._on_scale(values), self.adds_its_bias)
        start = start / self._on_scale(np.ones(len(values)))  # posing will scale it again
        self.bias.tell(self.adds_its_bias, notices)
        stays = self._is_fixed
        if self.timing.persistence == 1:  # where a bias would only make a step at each anchor
            stays = np.isin(self.series.series, self.series.series[stays])
        return np.where(stays, values, start)

    def _cells(self, placement: Placement) -> CellArrays:
        cells = super()._cells(placement)._replace(start=placement.as_cells(self.start))
        if not self.series.is_absent.any():
            return cells
        return cells._replace(listed=placement.as_cells(~self.series.is_absent) > 0)

    def _movement(self, placement: Placement) -> Movement:
        records = placement.typical_records
        return Movement(
            self.timing.persistence,
            self.series.series[records],
            self.series.times[records],
            is_anchor=self._is_anchor[records],
            accepts_weak_levels=self.timing.rho is not None,
        )
