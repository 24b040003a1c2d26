"""A labelled plan whose problems keep the movement of its series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtm.checklist import tick
from rtm.core.arrays import Flags, Floats
from rtm.core.codes import sum_by
from rtm.core.margins.agreement import members_of
from rtm.core.problem import Problem
from rtm.core.series.movement import Movement
from rtm.messages.context import Compared
from rtm.messages.findings import Disagreement
from rtm.messages.notices import Notices
from rtm.plan.labelled.agreement import comparisons
from rtm.plan.labelled.placing import Placing
from rtm.plan.labelled.plan import LabelledChunk, LabelledPlan
from rtm.plan.labelled.prepare import Posed
from rtm.plan.options import Options
from rtm.plan.posing import Cells
from rtm.plan.scale import MarginTotals, Scale, Totals, find_scale
from rtm.plan.series.bias import Bias
from rtm.plan.series.system import System
from rtm.reading.wishes import Timing
from rtm.tables.labels import Dimension, describe
from rtm.tables.matching import Match
from rtm.tables.rows import Stack


class SeriesChunk(LabelledChunk):
    plan: SeriesPlan

    def series_name(self, cell: int, area: int) -> str:
        system = self.plan.system
        return system.name(system.series[self.placing.record_at(cell, area)])

    def compared(self, finding: Disagreement) -> Compared | None:
        """By the periods and the labels that the cells of the two sides have in common."""
        rules = self._rules_if(finding.later.margin)
        if rules is None:
            return None
        earlier, later = (side.indices[0] for side in finding.entries)
        if not rules.is_of_margin(later):
            return super().compared(finding)
        _, entries = members_of(self.problem, finding)
        slots = rules.constraint.sums.sparse(1)[entries].indices
        records = self.placing.typical_records()[slots]

        system = self.plan.system
        times = system.times[records]
        when = system.timeline(system.series[records[0]]).clock.stretch(times.min(), times.max())
        shared = [d for d in self.plan.steady_dimensions if not np.ptp(d.codes[records])]
        what = describe([d for d in shared if d.at(records[0])], records[0])

        is_timeless = self._rules_if(finding.earlier.margin) is None
        return Compared(
            category=f"{what} in {when}" if what else when,
            earlier=self.margin_name(finding.earlier.margin)
            if is_timeless
            else rules.title(earlier),
            later=rules.title(later),
        )


class SeriesPlan(LabelledPlan):
    chunk_class = SeriesChunk

    def __init__(self, posed: Posed, options: Options, notices: Notices) -> None:
        assert posed.timing
        self.timing: Timing = posed.timing
        tick("time", "rho", "bias")
        self.system = System(posed.timelines)
        match, self._scale_by_rows = _scaled(posed.match, options, notices)
        self.benchmarks = [rows for rows in match.rows if rows.is_margin]
        super().__init__(match, options, notices, keep_whole=not match.rows)

        self.system.warn_of_lapsing_terms([r for r in match.rows if not r.is_margin], notices)
        self.bias = Bias.of(self.system, self.benchmarks, self._on_scale(self.table.values))
        self.start = self._corrected_start(notices)
        if self.timing.bias and self.timing.rho < 1:
            self.bias.warn_if_some_lag(self._are_linked(match), notices)
        self.has_negative_cells = bool((self.start < 0).any())

    @property
    def adds_its_bias(self) -> bool:
        """Whether the variances are equal, so that a bias is a constant and not a factor."""
        return self.options.variance == "equal" or not isinstance(self.options.variance, str)

    @property
    def steady_dimensions(self) -> list[Dimension]:
        """Those that tell series apart."""
        return self._may_divide(self.table.dimensions)

    def _are_linked(self, match: Match) -> Flags:
        """Which series can move, and share a constraint with another."""
        is_linked = np.full(self.system.count, bool(match.margins))
        for rows in match.rows:
            is_shared = (self.system.own_series(rows) < 0) & ~np.isnan(rows.targets)
            cells = rows.matrix[np.flatnonzero(is_shared)].indices
            is_linked[self.system.series[cells]] = True
        is_linked &= sum_by(self.system.series, ~self._is_fixed) > 0
        return is_linked

    @property
    def _is_fixed(self) -> Flags:
        is_fixed = np.zeros(len(self.table), dtype=bool)
        for name in ("variance", "alterability"):
            is_fixed |= self.table.extras.get(name, 1) == 0
        return is_fixed

    def _on_scale(self, values: Floats) -> Floats:
        factors = self.scale.table_factors
        return values if factors is None else values * factors[self._record_types]

    def _corrected_start(self, notices: Notices) -> Floats:
        values = self.table.values
        if not self.timing.bias:
            if self.timing.rho < 1:
                self.bias.warn_if_far(notices)
            return values
        start = self.bias.corrected(self._on_scale(values), self.adds_its_bias)
        start = start / self._on_scale(np.ones(len(values)))  # posing will scale it again
        self.bias.tell(self.adds_its_bias, notices)
        return np.where(self._is_fixed, values, start)

    def _find_scale(self, notices: Notices) -> Scale:
        return self._scale_by_rows or super()._find_scale(notices)

    def _may_divide(self, dimensions: Sequence[Dimension]) -> list[Dimension]:
        return [d for d in super()._may_divide(dimensions) if self.system.is_steady(d.codes)]

    def _cells(self, placing: Placing) -> Cells:
        cells = super()._cells(placing)._replace(start=placing.as_cells(self.start))
        if not self.system.is_absent.any():
            return cells
        return cells._replace(listed=placing.as_cells(~self.system.is_absent) > 0)

    def _finished(self, problem: Problem, placing: Placing, rules: Stack | None) -> Problem:
        records = placing.typical_records()
        movement = Movement(
            self.timing.rho, self.system.series[records], self.system.times[records]
        )
        compared = comparisons(problem, rules, with_layers=bool(self.options.max_gap))
        return replace(problem, movement=movement, comparisons=compared)


def _scaled(match: Match, options: Options, notices: Notices) -> tuple[Match, Scale | None]:
    """The scale by the first margin, if that is one with time, which is then scaled as asked."""
    first = next((rows for rows in match.rows if rows.is_margin), None)
    if match.margins or first is None:
        return match, None
    if not (options.scale_table or options.scale_margins == "table"):
        return match, Scale(is_common=True)

    of_margin = MarginTotals(first.title, first.targets.sum(keepdims=True))
    of_table = (first.matrix @ match.table.values).sum(keepdims=True)
    scale = find_scale(Totals(of_table, [of_margin], [], False), options, False, notices)
    if scale.first_margin_factors is None:
        return match, scale
    [factor] = scale.first_margin_factors
    scaled = replace(first, targets=first.targets * factor, variances=first.variances * factor**2)
    rows = [scaled if each is first else each for each in match.rows]
    return replace(match, rows=rows), Scale(is_common=True)
