"""A table of benchmarks that has no indicator, and the shorter periods that it is to fill."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtm.core.arrays import Integers, ratio
from rtm.core.codes import rank_in_group, sum_by
from rtm.errors import InputError
from rtm.messages.message import setting
from rtm.messages.notices import Notices
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, keys
from rtm.tables.lookups import Lookups
from rtm.tables.table import Grid, Table, refuse_too_many
from rtm.tables.time.clock import HOW_TO_WRITE, Clock
from rtm.tables.time.spans import timed
from rtm.tables.time.timeline import telling_dimensions

MEAN_BENCHMARK = "mean_benchmark"
"""The extra that is a series' level, if its benchmarks are no sums."""
_EXAMPLES = {"quarters": ("quarter", "2000Q1"), "months": ("month", "2000M01")}


def level_start(benchmarks: Table, to: str, notices: Notices) -> tuple[Table, Table]:
    """Each series from its first benchmark to its last, at the mean that they give a period.

    With that come the benchmarks, less any column that only changes along a series.
    """
    name, example = _EXAMPLES[to]
    model = Table(
        benchmarks.source, (Dimension.encode(name, texts([example])),), np.ones(1), np.zeros(1, int)
    )
    clock = Clock.find(model, None)
    spans = timed(benchmarks, model, clock, Lookups([]))
    if spans is None:
        raise InputError(
            f"{benchmarks.source}: has no periods among {benchmarks.names}", HOW_TO_WRITE
        )
    if not spans.is_of_longer_periods:
        raise InputError(f"{benchmarks.source}: is in {to} already", "leave out " + setting("to"))
    times = [d for d in benchmarks.dimensions if d.name in spans.time_names]
    telling = telling_dimensions(benchmarks, times, (), notices)
    series, count = keys(telling, len(benchmarks))

    def extents(records: Integers) -> tuple[Integers, Integers]:
        firsts, lasts = (
            np.full(count, spans.lasts.max() + 1),
            np.full(count, spans.firsts.min() - 1),
        )
        np.minimum.at(firsts, series[records], spans.firsts[records])
        np.maximum.at(lasts, series[records], spans.lasts[records])
        return firsts, lasts

    firsts, lasts = extents(np.arange(len(benchmarks)))
    refuse_too_many(int((lasts - firsts + 1).sum()), f"{benchmarks.source}: in {to}, it")
    of_cells = np.repeat(np.arange(count), lasts - firsts + 1)
    periods = firsts[of_cells] + rank_in_group(of_cells)

    given = np.flatnonzero(~np.isnan(benchmarks.values))
    firsts, lasts = extents(given)
    is_within = (firsts[of_cells] <= periods) & (periods <= lasts[of_cells])
    sums, lengths, counts = (
        sum_by(series[given], each[given], count)[of_cells]
        for each in (benchmarks.values, spans.lasts - spans.firsts + 1, np.ones(len(series)))
    )

    # A cell has the labels of the last record of its series that has begun.
    by_time = np.lexsort((spans.firsts, series))
    stride = int(spans.lasts.max()) + 1
    begun = np.searchsorted(
        (series * stride + spans.firsts)[by_time], of_cells * stride + periods, "right"
    )
    cells = benchmarks.take(by_time[begun - 1])
    numbers, codes = np.unique(periods, return_inverse=True)
    time = Dimension(
        name, texts([str(clock.frequency.period(each)) for each in numbers.tolist()]), codes
    )
    dimensions = tuple(
        time if old is times[0] else new
        for old, new in zip(benchmarks.dimensions, cells.dimensions)
        if old not in times[1:]
    )
    cells = replace(
        cells,
        dimensions=dimensions,
        values=np.where(is_within, ratio(sums, lengths), np.nan),
        extras={MEAN_BENCHMARK: np.where(is_within, ratio(sums, counts), 0)},
        unnamed=tuple(each for each in cells.unnamed if each not in spans.time_names),
        grid=_rename_in_grid(benchmarks.grid, times[0].name, name) if len(times) == 1 else None,
        columns=None,
    )
    in_order = np.lexsort([each.codes for each in reversed(dimensions) if not each.is_attribute])
    kept = tuple(each for each in benchmarks.dimensions if each in (*times, *telling))
    return cells.take(in_order), replace(benchmarks, dimensions=kept)


def _rename_in_grid(grid: Grid | None, old: str, new: str) -> Grid | None:
    def renamed(heading: str) -> str:
        return "\\".join(new if part.strip() == old else part for part in heading.split("\\"))

    return grid and grid._replace(
        side_headings=tuple(tuple(map(renamed, each)) for each in grid.side_headings)
    )
