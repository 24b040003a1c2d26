"""The indicators of each series, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtm.core.codes import Groups, rank_in_group, renumber
from rtm.reading.disaggregation import MEAN_BENCHMARK
from rtm.reading.indicators import CELL
from rtm.tables.table import Table
from rtm.tables.time.series_settings import Indicators
from rtm.tables.time.timeline import Timeline


def indicators_of(timeline: Timeline, several: Table | None) -> Indicators:
    """Without `several`, the table itself is the one; unless it was made from its benchmarks."""
    cells = timeline.table
    if several is None:
        count = 0 if MEAN_BENCHMARK in cells.extras else 1
        return Indicators(
            cells.values[:, None][:, :count], np.full((timeline.count, count), "indicator", object)
        )

    [labels] = several.dimensions
    of_records = several.extras[CELL].astype(np.intp)
    is_listed = ~np.isnan(cells.extras[CELL])
    wanted = cells.extras[CELL][is_listed].astype(np.intp)
    records, owners = Groups(of_records, int(max(of_records.max(), wanted.max())) + 1).records(
        wanted
    )
    places = np.flatnonzero(is_listed)[owners]

    size = len(labels.labels)
    pairs, used = renumber(
        timeline.series[places] * size + labels.codes[records], timeline.count * size
    )
    columns = rank_in_group(used // size)
    figures = np.full((len(cells), columns.max() + 1), np.nan)
    figures[places, columns[pairs]] = several.values[records]
    names = np.full((timeline.count, columns.max() + 1), None)
    names[used // size, columns] = labels.labels.take(used % size).to_pylist()
    return Indicators(figures, names)


def join_indicators(parts: Sequence[Indicators]) -> Indicators:
    """Those of several tables, one after another."""
    width = max(part.names.shape[1] for part in parts)

    def widened(array: NDArray[Any], blank: float | None) -> NDArray[Any]:
        return np.hstack([array, np.full((len(array), width - array.shape[1]), blank)])

    return Indicators(
        np.vstack([widened(part.figures, np.nan) for part in parts]),
        np.vstack([widened(part.names, None) for part in parts]),
    )
