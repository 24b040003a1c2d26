"""A table's own totals as evidence: the category without which they would agree with the cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Floats, Integers
from rtm.core.codes import combine, first_of_each, sum_by
from rtm.reading.totals.chance_sums import sharpness
from rtm.reading.totals.precision import Precision


class DoubleCount(NamedTuple):
    """By how much the cells exceed their total, in each place that has one."""

    amounts: Floats
    """NaN where there is no total, or a figure is not available."""
    allowances: Floats


def surplus_category(
    categories: Integers,
    places: Integers,
    values: Floats,
    excess: DoubleCount,
    precision: Precision,
    odds_per_category: float,
) -> int | None:
    """The category whose cells are the excess in every place, unless that may be luck.

    The first three arguments have an item for each cell.
    """
    is_out = np.abs(excess.amounts) > excess.allowances
    if not is_out.any():
        return None
    count = int(categories.max()) + 1

    # The place with the largest excess leaves few candidates.
    worst = np.nanargmax(np.abs(excess.amounts))
    there = np.flatnonzero(places == worst)
    distances = np.abs(sum_by(categories[there], values[there], count) - excess.amounts[worst])
    is_candidate = distances <= excess.allowances[worst]
    if not is_candidate.any():
        return None

    records = np.flatnonzero(is_candidate[categories] & ~np.isnan(excess.amounts)[places])
    cells, cell_count = combine([categories[records], places[records]], len(records))
    firsts = records[first_of_each(cells, cell_count)]
    category = categories[firsts]
    place = places[firsts]
    gaps = np.abs(sum_by(cells, values[records], cell_count) - excess.amounts[place])

    fits = sum_by(category, gaps > excess.allowances[place], count) == 0
    explains_all = sum_by(category, is_out[place], count) == np.count_nonzero(is_out)
    by_cell = sharpness(excess.amounts[place], gaps, precision.grain)
    log_odds = np.where(fits & explains_all, sum_by(category, by_cell, count), 0)
    # Equal excesses, as of a constant table under equal targets, are one accident and not many.
    log_odds *= len(np.unique(excess.amounts[is_out])) / np.count_nonzero(is_out)

    best = int(log_odds.argmax())
    return best if log_odds[best] >= math.log(odds_per_category * count) else None
