"""A labelled plan whose problems keep the movement of its series."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtm.checklist import tick
from rtm.compile.placement import Placement
from rtm.core.arrays import Flags, Floats, first_index
from rtm.core.codes import sum_by
from rtm.core.margins.alignment import members_of
from rtm.core.series.movement import Movement
from rtm.errors import InputError
from rtm.messages.context import Compared
from rtm.messages.findings import Disagreement
from rtm.messages.message import setting
from rtm.messages.notices import Notices
from rtm.model.model import Model
from rtm.model.statement import StatementKind
from rtm.plan.engine_problem import CellArrays, free_zeros
from rtm.plan.labelled.labelled_plan import LabelledChunk, LabelledPlan
from rtm.plan.options import Options
from rtm.plan.series.bias import Bias
from rtm.plan.series.links import LinkedSeries, powers_of
from rtm.plan.series.regressions import Regressions
from rtm.plan.series.settled import as_settled
from rtm.reading.table_options import SeriesOptions
from rtm.tables.labels import describe
from rtm.tables.time.series_settings import CHOW_LIN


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
        tick("time", "bias", "method")
        self.timing = timing
        self.series = model.series
        super().__init__(model, options, notices)

    def _find_start(self, model: Model, notices: Notices) -> Floats:
        self.model, self.table = model, model.records
        self.benchmarks = model.only(
            each for each in model.statements if each.kind is StatementKind.BENCHMARK
        )
        settings = self.series.settings
        if self.benchmarks.priorities.any() and (settings.are_regressed | settings.bias).any():
            self.benchmarks = as_settled(self.benchmarks, model, self.options)
        self._refuse_idle_settings()
        can_move = sum_by(self.series.series, ~self._is_fixed, self.series.count) > 0
        self._links = LinkedSeries(self.series, model, can_move)
        self._links.refuse_unlike_rho()
        self.regressions = Regressions(
            self.series, self.benchmarks, self._is_anchor, self.options.margin_variance
        )
        self.regressions.refuse_faults(self.options.keep_going, notices)
        lower = self.options.lower
        has_floor = bool(lower and not lower.is_multiple) or "lower" in self.table.extras
        self.regressions.warn(has_floor, notices)
        is_regressed = np.isin(self.series.series, list(self.regressions.fits))
        unscaled = self.regressions.start / self._on_scale(np.ones(len(self.table)))
        return np.where(is_regressed, unscaled, self._corrected_start(notices))

    def _refuse_idle_settings(self) -> None:
        settings, name = self.series.settings, self.series.name
        has_several = self.series.indicators.names.astype(bool).sum(axis=1) > 1
        if self.timing.indicators and not settings.are_regressed.any():
            raise InputError(
                setting("indicators") + " is for a regression",
                "give " + setting("method", CHOW_LIN),
            )
        if (odd := first_index(has_several & ~settings.are_regressed)) is not None:
            raise InputError(
                f"{name(odd)} has several indicators, and Denton's method takes one",
                "give it the method chow-lin",
            )
        tick("indicators")
        if (self.timing.indicators or self.timing.to) and self._is_anchor.any():
            raise InputError(
                f"{self.table.source}: has no figures of the result, so none can be held",
                "give those that are known in a margin, as benchmarks of one period",
            )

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
        on_scale = self._on_scale(values)
        self.bias = bias = Bias.estimate(
            self.series, self.benchmarks, on_scale, powers_of(self._variance_rules) == 0
        )
        if not self.options.scale_margins:
            bias.judge_levels(notices)
        if not bias.is_asked_for.any():
            return values
        bias.refuse_both_signs(values)
        bias.tell(notices)
        if (self._rho < 1).any():
            bias.warn_if_some_lag(self._links.is_linked, notices)
        start = bias.corrected(on_scale) / self._on_scale(np.ones(len(values)))  # posing scales it

        # At ρ = 1, a bias would only make a step at each anchor.
        series = self.series.series
        is_anchored = np.isin(series, series[self._is_fixed]) & (
            self.series.settings.dentons_rho[series] == 1
        )
        return np.where(self._is_fixed | is_anchored, values, start)

    def _cells(self, placement: Placement) -> CellArrays:
        cells = super()._cells(placement)._replace(start=placement.as_cells(self.start))
        if self._variances is not None:
            cells = cells._replace(variance=placement.as_cells(self._variances), alterability=None)
        if self.timing.to:  # a level start says nothing of signs
            cells = cells._replace(free_signs=placement.as_cells(self._has_both_signs) > 0)
        if not self.series.is_absent.any():
            return cells
        return cells._replace(listed=placement.as_cells(~self.series.is_absent) > 0)

    @cached_property
    def _has_both_signs(self) -> Flags:
        """The cells of the series whose own benchmarks have."""
        own, targets = self.series.own_series(self.benchmarks.matrix), self.benchmarks.targets
        return np.isin(self.series.series, np.intersect1d(own[targets < 0], own[targets > 0]))

    @cached_property
    def _variance_rules(self) -> NDArray[Any]:
        """That of each series: a name, or a number."""
        stated = self.series.settings.variance
        return np.where(stated == "", np.array(self.options.variance, dtype=object), stated)

    @cached_property
    def _variances(self) -> Floats | None:
        """Those of all the cells, if some series has a rule of its own."""
        if not any(self.series.settings.variance):
            return None
        extras = self.table.extras
        given = extras.get("variance", np.full(len(self.table), np.nan))
        start = free_zeros(CellArrays(self.start, given), self.options.zeros)
        alterabilities = np.nan_to_num(extras.get("alterability", 1), nan=1)
        by_rule = alterabilities * self._links.variances(self._variance_rules, start)
        return np.where(np.isnan(given), by_rule, given)

    @cached_property
    def _rho(self) -> Floats:
        return self.series.settings.dentons_rho

    def _movement(self, placement: Placement) -> Movement:
        records = placement.typical_records
        series = self.series.series[records]
        faults = self.regressions.faults
        return Movement(
            self._rho[series],
            series,
            self.series.times[records],
            is_anchor=self._is_anchor[records],
            accepts_weak_levels=not np.isnan(self.series.settings.rho[series]).all(),
            is_unfitted=np.isin(series, list(faults)) if faults else None,
        )
