"""Margins, targets, shares and benchmarks: each exact figure against the sum that it is of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtm.audit.leeway import Leeway, refuse_any
from rtm.audit.meanings import Meanings
from rtm.audit.tallies import Coded, Index, Tally
from rtm.core.arrays import Floats, Integers, ratio
from rtm.core.codes import sum_by
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, describe
from rtm.tables.table import Table


@dataclass(frozen=True)
class Figures:
    """Some sums that the user gave. One that is free, or is only an estimate, is NaN."""

    table: Table
    leeway: Leeway
    within: Sequence[str] | None = None
    """If only their proportions must hold, the dimensions of the groups in which they must."""
    is_partial: bool = False
    """Whether they are then fractions of all in their group, and not of those that they list."""

    def name(self, record: int) -> str:
        labels = describe(self.table.dimensions, record)
        return f"{self.table.place(record)}: the sum" + (f" for {labels}" if labels else "")


class FigureCheck:
    def __init__(self, figures: Figures, meanings: Meanings, width: int = 1) -> None:
        self._figures = figures
        table = figures.table
        self._groups = [table.require(name) for name in figures.within or ()]
        by = [table.dimensions, self._groups] if figures.is_partial else [table.dimensions]
        self._tallies = [Tally(each, len(table), meanings, width) for each in by]

    def add(self, columns: Sequence[Coded], values: Floats, measures: Floats | None = None) -> None:
        for tally in self._tallies:
            tally.add(columns, values, measures)

    def close(self, conceded: float = 0.0) -> None:
        """`conceded` is a miss that the user has been warned of."""
        figures = self._figures
        sums, sizes = self._tallies[0].sums, self._tallies[0].sizes
        due = figures.table.values
        leeway = replace(figures.leeway, amount=figures.leeway.amount + conceded)
        if figures.within is not None:
            groups = Index(self._groups, len(due)).of_records
            if figures.is_partial:
                due = due * self._tallies[1].sums
            else:
                wholes = np.array([np.bincount(groups, row) for row in (due, *sums)])[:, groups]
                due = ratio(due, wholes[0]) * wholes[1:]
            # The whole is itself a sum of figures that may each have moved.
            moved = (leeway.amount + leeway.unit) * (1 + np.bincount(groups).max(initial=0))
            leeway = replace(leeway, share=2 * leeway.share, amount=moved)
        refuse_any(leeway.misses(sums, due, sizes), figures.name, sums, due)


@dataclass(frozen=True)
class Benchmarks:
    """Figures that are each of a span of periods."""

    figures: Figures
    time_names: Sequence[str]
    firsts: Integers
    lasts: Integers
    conversions: NDArray[Any]


TIME = "(time)"
"""The name of a column that numbers the periods of a result from its first."""


def time_column(times: Integers, count: int) -> Dimension:
    return Dimension(TIME, texts([str(time) for time in range(count)]), times)


def check_benchmarks(
    benchmarks: Benchmarks, meanings: Meanings, values: Floats, series: Integers, origin: int
) -> None:
    """Check those whose whole span the table has. `series` is −1 for a cell without a figure."""
    figures, conversions = benchmarks.figures, benchmarks.conversions
    table = figures.table
    firsts = np.where(conversions == "last", benchmarks.lasts, benchmarks.firsts) - origin
    lasts = np.where(conversions == "first", benchmarks.firsts, benchmarks.lasts) - origin
    period_count = len(meanings.classes(TIME)[1].labels)
    spans = (lasts - firsts + 1) * ((firsts >= 0) & (lasts < period_count))

    # Each benchmark is taken apart into its periods, which are then labels like any other.
    owners = np.repeat(np.arange(len(table)), spans)
    beginnings = (np.cumsum(spans) - spans)[owners]
    times = firsts[owners] + np.arange(len(owners)) - beginnings
    others = [d.take(owners) for d in table.dimensions if d.name not in benchmarks.time_names]
    tally = Tally([*others, time_column(times, period_count)], len(owners), meanings, width=2)
    # The sum of these marks changes whenever a series begins or ends.
    marks = np.where(series < 0, 0, np.rint(1e6 * np.sqrt(series + 2.0)))
    columns = [Coded.whole(column) for column in meanings.columns]
    tally.add(columns, np.stack([np.where(series < 0, 0, values), marks]))

    def by_benchmark(of_periods: Floats) -> Floats:
        return sum_by(owners, of_periods, len(table))

    of_periods, marked = tally.sums
    is_covered = by_benchmark((marked > 0) & (marked == marked[beginnings])) == np.maximum(spans, 1)
    due = np.where(is_covered, table.values * np.where(conversions == "mean", spans, 1), np.nan)
    sums = by_benchmark(of_periods)
    faults = figures.leeway.misses(sums, due, by_benchmark(tally.sizes[0]))
    refuse_any(faults, figures.name, sums, due)
