"""The figures that the reports give, gathered chunk by chunk.

An account grows with the input, and never with the result.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rtm.core import statistics
from rtm.core.arrays import Flags, Floats, ratio
from rtm.core.codes import sum_by
from rtm.core.engine import Answer
from rtm.plan.base import Plan
from rtm.plan.labelled.placing import Placing
from rtm.plan.labelled.plan import LabelledChunk, LabelledPlan
from rtm.plan.scale import is_far
from rtm.run.sinks import Extractor
from rtm.run.solving import ChunkResult
from rtm.tables.labels import Dimension

if TYPE_CHECKING:
    from rtm.tables.rows import Rows

LISTED_ADJUSTMENTS = 20


class MarginFigures(NamedTuple):
    """Four arrays, with a figure for each of a margin's entries."""

    target: Floats
    before: Floats
    after: Floats
    multiplier: Floats


class Adjustment(NamedTuple):
    name: str
    before: float
    after: float


class _CellChange(NamedTuple):
    cell: int
    area: int
    before: float
    after: float


class _ChunkFigures(NamedTuple):
    fit: statistics.Fit
    margins: list[MarginFigures]
    """As entries × areas."""
    before: Floats
    after: Floats
    """Both for each record that the chunk uses, summed over the areas that start from it."""
    is_solved: Flags
    largest: list[_CellChange]
    is_raised: bool


class Listed(NamedTuple):
    """A margin or a target, with the figures of its entries."""

    name: str
    dimensions: Sequence[Dimension]
    figures: MarginFigures


class Account(ABC):
    """What the reports need of a run, besides its summary. It is of the result before rounding."""

    plan: Plan[Any]

    @property
    @abstractmethod
    def margins(self) -> list[Listed]: ...

    @property
    def rules(self) -> list[tuple[Rows, MarginFigures]]:
        return []

    @abstractmethod
    def statistics(self) -> dict[str, Any]:
        """The members of the JSON report that are particular to this kind of problem."""


class TableAccount(Account):
    """The sink behind the reports on a table."""

    plan: LabelledPlan

    def __init__(self, plan: LabelledPlan) -> None:
        self.plan = plan
        self.fit = statistics.Fit()
        self._of_margins = [only_targets(margin.table.values) for margin in plan.margins]
        self._of_rules = only_targets(
            plan.rules.constraint.targets[:, 0] if plan.rules else np.zeros(0)
        )
        self.before = np.zeros(len(plan.table))
        self.after = np.zeros(len(plan.table))
        self.is_solved = np.zeros(len(plan.table), dtype=bool)
        self.largest: list[Adjustment] = []
        self.is_raised = False
        """Whether some start was raised to the scale of its result, in `before` and `largest`."""

    @property
    def margins(self) -> list[Listed]:
        pairs = zip(self.plan.margins, self._of_margins)
        listed = [Listed(margin.name, margin.table.dimensions, each) for margin, each in pairs]
        over_time = [(rows, each) for rows, each in self._all_rows() if rows.is_margin]
        return listed + [Listed(rows.title, rows.dimensions, each) for rows, each in over_time]

    def statistics(self) -> dict[str, Any]:
        fit = self.fit
        return {
            "chi_square": float(f"{fit.chi_square:.12g}")
            if math.isfinite(fit.chi_square)
            else None,
            "degrees_of_freedom": fit.degrees_of_freedom,
            "p_value": fit.p_value(self.plan.scale.is_common),
        }

    @property
    def rules(self) -> list[tuple[Rows, MarginFigures]]:
        return [(rows, each) for rows, each in self._all_rows() if not rows.is_margin]

    def _all_rows(self) -> list[tuple[Rows, MarginFigures]]:
        """The figures of each rule, but not of the sums that are only watched in rounding."""
        stack = self.plan.rules
        if stack is None:
            return []
        by_part = map(MarginFigures._make, zip(*map(stack.split, self._of_rules)))
        listed = zip(stack.parts, by_part)
        return [(rows, each) for rows, each in listed if not np.isnan(each.target).all()]

    def extractor(self, chunk: LabelledChunk) -> Extractor:
        return partial(_figures_of, chunk.placing)

    def add(self, chunk: LabelledChunk, figures: _ChunkFigures) -> None:
        self.fit = self.fit.plus(figures.fit)
        self.is_raised |= figures.is_raised
        for part, of_chunk, of_margin in zip(chunk.margins, figures.margins, self._of_margins):
            for values, of_records in zip(of_chunk, of_margin):
                part.scatter(values, into=of_records)
        if chunk.rules:
            for values, of_rows in zip(figures.margins[-1], self._of_rules):
                chunk.rules.scatter(values, into=of_rows)
        self.before[chunk.placing.records] += figures.before
        self.after[chunk.placing.records] += figures.after
        self.is_solved[chunk.placing.records] |= figures.is_solved

        for cell, area, before, after in figures.largest:
            names = [chunk.area_name(area), chunk.cell_name(cell, area)[1:-1]]  # without brackets
            self.largest.append(Adjustment(", ".join(filter(None, names)), before, after))
        self.largest.sort(key=lambda each: (-abs(each.after - each.before), each.name))
        del self.largest[LISTED_ADJUSTMENTS:]


def only_targets(targets: Floats) -> MarginFigures:
    before, after, multiplier = np.full((3, len(targets)), np.nan)
    return MarginFigures(targets.copy(), before, after, multiplier)


def _figures_of(placing: Placing, result: ChunkResult) -> _ChunkFigures:
    answer = result.answer
    start = answer.posed.whole(answer.posed.start)
    cells = answer.solution.cells

    # Beside a start on another scale, every adjustment would show only the change of scale.
    growth = ratio(np.abs(cells).sum(axis=0), np.abs(start).sum(axis=0), otherwise=1)
    areas_share_a_start = placing.type_count < answer.posed.areas
    to_raise: Flags = is_far(growth) | areas_share_a_start
    before = np.where(answer.solved, start * np.where(to_raise, growth, 1), 0)
    after = np.where(answer.solved, cells, 0)

    positions, areas = placing.rows
    record_count = len(placing.records)
    return _ChunkFigures(
        fit=statistics.fit(answer.yardstick, answer.solution),
        margins=margin_figures(answer, start),
        before=sum_by(positions, placing.as_records(before), record_count),
        after=sum_by(positions, placing.as_records(after), record_count),
        is_solved=sum_by(positions, answer.solved[areas], record_count) > 0,
        largest=_largest_changes(before, after),
        is_raised=bool((to_raise & answer.solved).any()),
    )


def margin_figures(answer: Answer, start: Floats) -> list[MarginFigures]:
    solution = answer.solution
    return [
        MarginFigures(
            target=constraint.targets,
            before=constraint.sums.add(start),
            after=constraint.sums.add(solution.cells),
            multiplier=np.where(answer.solved & constraint.given, multipliers, np.nan),
        )
        for constraint, multipliers in zip(answer.problem.constraints, solution.multipliers)
    ]


def _largest_changes(before: Floats, after: Floats) -> list[_CellChange]:
    sizes = np.abs(after - before).ravel()
    last = min(LISTED_ADJUSTMENTS, len(sizes) - 1)
    top = np.argpartition(-sizes, last)[:LISTED_ADJUSTMENTS]
    cells, areas = np.unravel_index(top[sizes[top] > 0], before.shape)
    return [
        _CellChange(cell, area, float(before[cell, area]), float(after[cell, area]))
        for cell, area in zip(cells.tolist(), areas.tolist())
    ]
