"""The accounts of a table: one with labels, or an array."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rtm.compile.placement import Placement
from rtm.core import statistics
from rtm.core.arrays import Flags, Floats, is_far, ratio
from rtm.core.codes import sum_by
from rtm.plan.arrays.array_plan import ArrayChunk, ArrayPlan
from rtm.plan.chunks import Chunk, TablePlan
from rtm.plan.labelled.labelled_plan import LabelledChunk, LabelledPlan
from rtm.report import factors
from rtm.report.account import Account, ListedMargin, MarginFigures, Ranked, margin_figures
from rtm.report.adjustments import Changes, Moved, most_moved
from rtm.report.factors import Scaling
from rtm.run.misses import Misses
from rtm.run.sinks import Extractor
from rtm.run.solving import ChunkResult

if TYPE_CHECKING:
    from rtm.core.statistics.gross_errors.ranking import Tested

RANKED = 10


class _ChunkFigures(NamedTuple):
    """Those of one chunk."""

    fit: statistics.Fit
    margins: list[MarginFigures]
    """As entries × areas."""
    moved: list[Moved]
    tested: list[Tested]
    is_raised: bool
    misses: Sequence[Misses]


class _ByRecord(NamedTuple):
    """For each record that a chunk uses, summed over the areas that start from it."""

    before: Floats
    after: Floats
    is_solved: Flags


class CellAccount(Account):
    """What is the same for any table: its fit, its rules, and what moved most."""

    template = "table.html"
    plan: TablePlan[Any]

    def __init__(self, plan: TablePlan[Any]) -> None:
        super().__init__(plan)
        self.fit = statistics.Fit()
        self.is_raised = False
        """Whether some start was raised to the scale of its result, to show how its cells moved."""

    def statistics(self) -> dict[str, Any]:
        fit = self.fit
        is_finite = math.isfinite(fit.chi_square)
        return {
            "chi_square": float(f"{fit.chi_square:.12g}") if is_finite else None,
            "degrees_of_freedom": fit.degrees_of_freedom,
            "p_value": fit.p_value(self.plan.is_on_one_scale),
        }

    def scalings(self) -> Iterator[Scaling]:
        yield from super().scalings()
        if raised := self.plan.start_factors():
            yield from factors.grouped(self.source, *raised)

    def _add(self, chunk: Chunk, figures: _ChunkFigures) -> None:
        self.fit = self.fit.plus(figures.fit)
        self.is_raised |= figures.is_raised
        self.largest.add(chunk, figures.moved)
        self._add_rows(chunk, figures.margins)
        self._add_misses(chunk, figures.misses)

        for margin, entry, area, z in figures.tested:
            labels = chunk.full_labels(margin, entry, area)
            place = chunk.full_place(margin, entry, area)
            self.ranking.append(Ranked(chunk.entry_source(margin, entry), labels, place, z))
        self.ranking.sort(key=lambda each: -abs(each.z))
        del self.ranking[RANKED:]


class TableAccount(CellAccount):
    """The sink behind the reports on a labelled table."""

    plan: LabelledPlan

    def __init__(self, plan: LabelledPlan) -> None:
        super().__init__(plan)
        self.before = np.zeros(len(plan.table))
        self.after = np.zeros(len(plan.table))
        self.is_solved = np.zeros(len(plan.table), dtype=bool)

    @property
    def source(self) -> str:
        return self.plan.table.source

    def statistics(self) -> dict[str, Any]:
        covariance = self.plan.model.covariance
        return super().statistics() | ({"shrinkage": covariance.shrinkage} if covariance else {})

    def extractor(self, chunk: LabelledChunk) -> Extractor:
        return partial(_figures_and_records, chunk.placement)

    def add(self, chunk: LabelledChunk, part: tuple[_ChunkFigures, _ByRecord]) -> None:
        figures, by_record = part
        self._add(chunk, figures)
        records = chunk.placement.records
        self.before[records] += by_record.before
        self.after[records] += by_record.after
        self.is_solved[records] |= by_record.is_solved


class ArrayAccount(CellAccount):
    plan: ArrayPlan

    def __init__(self, plan: ArrayPlan) -> None:
        super().__init__(plan)
        self._by_chunk: list[list[MarginFigures]] = []

    @property
    def source(self) -> str:
        return "table"

    @property
    def margins(self) -> list[ListedMargin]:
        listed = []
        for margin, of_chunks in zip(self.plan.margins, zip(*self._by_chunk)):
            arrays = (self.plan.in_shape_of(margin, parts).ravel() for parts in zip(*of_chunks))
            dimensions = self.plan.dimensions_of(margin.keep)
            figures = MarginFigures._make(arrays)
            listed.append(ListedMargin(margin.name, dimensions, figures, margin.values.ravel()))
        return listed

    def extractor(self, chunk: ArrayChunk) -> Extractor:
        return _figures_alone

    def add(self, chunk: ArrayChunk, figures: _ChunkFigures) -> None:
        self._add(chunk, figures)
        self._by_chunk.append(figures.margins)


def _figures_alone(result: ChunkResult) -> _ChunkFigures:
    return _figures_of(result, areas_share_a_start=False)[0]


def _figures_and_records(
    placement: Placement, result: ChunkResult
) -> tuple[_ChunkFigures, _ByRecord]:
    answer = result.answer
    figures, changes = _figures_of(result, placement.type_count < answer.posed.areas)
    positions, areas = placement.rows
    count = len(placement.records)
    return figures, _ByRecord(
        before=sum_by(positions, placement.as_records(changes.before), count),
        after=sum_by(positions, placement.as_records(changes.after), count),
        is_solved=sum_by(positions, answer.solved[areas], count) > 0,
    )


def _figures_of(result: ChunkResult, areas_share_a_start: bool) -> tuple[_ChunkFigures, Changes]:
    from rtm.core.statistics.gross_errors.ranking import most_strained  # which imports scipy

    answer = result.answer
    problem = answer.yardstick
    start = problem.whole(problem.start)
    cells = problem.whole(answer.solution.cells)

    # Beside a start on another scale, every adjustment would show only the change of scale.
    growth = ratio(np.abs(cells).sum(axis=0), np.abs(start).sum(axis=0), otherwise=1)
    to_raise: Flags = (is_far(growth) | areas_share_a_start) & answer.solved
    factors = np.where(to_raise, growth, 1)
    changes = Changes.measure(
        before=np.where(answer.solved, start * factors, 0),
        after=np.where(answer.solved, cells, 0),
        variances=problem.whole(problem.variances) * factors**2,
    )

    # The test takes the cells' errors as independent, which those of series and forecasts are not.
    tested = np.flatnonzero(answer.solved & problem.has_independent_cells)
    figures = _ChunkFigures(
        fit=statistics.fit(problem, answer.solution),
        margins=margin_figures(answer, np.broadcast_to(problem.start, problem.shape)),
        moved=most_moved(changes),
        tested=most_strained(problem, answer.solution.multipliers, tested, RANKED),
        is_raised=bool(to_raise.any()),
        misses=result.misses,
    )
    return figures, changes
