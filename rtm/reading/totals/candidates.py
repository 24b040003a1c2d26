"""The sums that are worth testing, out of the countless ones that categories could make.

A *probe* reduces each category to one number, linearly, so that a true sum holds among those
numbers too. The candidates are then found by sorting.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers
from rtm.reading.totals.chance_sums import CandidateSums
from rtm.reading.totals.precision import Precision

_MOST_SUBSETS = 5000
"""Subsets of one size are tried if there are no more: any of 14, triples of 32, pairs of 100."""
_MOST_FOR_ANY_RUN = 400
"""Among more categories than this, a run is tried only beside its total."""
_NEAREST = 3
"""How many sums are tried on either side of a total, as rounding may put the true one second."""
_PARTS_PER_CATEGORY = 20
_PARTS_IN_ANY_CASE = 20_000
"""The parts of all the runs that are tried are bounded by these, which keeps the time linear."""
_SINGLE_PLACES = 3
"""How many places are probes of their own, where figures are missing."""


class Probe(NamedTuple):
    values: Floats
    precision: Precision
    """Its unit is the sum of those of the places, by their weights."""

    def take(self, categories: Integers) -> Probe:
        return self._replace(values=self.values[categories])

    def allows(self, totals: Integers, sums: Floats, sizes: Integers) -> Flags:
        """Whether rounding could explain the distance of each of some categories from a sum."""
        wanted = self.values[totals]
        return np.abs(wanted - sums) <= self.precision.allowance(wanted, sizes)


def probes(figures: Floats, precision: Precision) -> list[Probe]:
    """Probes for a matrix of categories × places, of which some avoid its missing figures."""
    weights = np.random.default_rng(0).uniform(1, 2, size=len(figures.T))
    missing = np.isnan(figures).sum(axis=0)
    choices = [weights]
    if missing.any() and len(weights) > 1:
        if not missing.all():
            choices.append(weights * (missing == 0))
        choices.extend(np.eye(len(weights))[np.argsort(missing)[:_SINGLE_PLACES]])

    known = np.nan_to_num(figures)
    return [
        Probe(known @ choice, precision._replace(unit=precision.unit * choice.sum()))
        for choice in choices
    ]


def all_the_others(probe: Probe) -> CandidateSums:
    """The category that is nearest to the sum of all the others."""
    count = len(probe.values)
    total = np.abs(probe.values.sum() - 2 * probe.values).argmin(keepdims=True)
    return CandidateSums(total, np.array([count - 1]), np.delete(np.arange(count), total))


def runs_after(probe: Probe) -> CandidateSums:
    """Categories that may be the sum of those right after them, in the order of the categories."""
    count = len(probe.values)
    running = np.concatenate([[0], np.cumsum(probe.values)])
    totals, stops = _nearest(running, running[1:] + probe.values, width=1)

    starts = totals + 1
    sizes = np.maximum(stops - starts, 0)
    is_near = (sizes > 0) & probe.allows(totals, running[stops] - running[starts], sizes)
    return _affordable_runs(totals[is_near], starts[is_near], stops[is_near], count)


def count_leaders(probe: Probe, size: int) -> int:
    """How many categories are at least as large as the `size` right after them are together."""
    sizes = np.abs(probe.values)
    running = np.cumsum(sizes)
    followers = running[size:] - running[:-size]
    return int(np.count_nonzero(sizes[:-size] >= followers))


def runs_anywhere(probe: Probe) -> CandidateSums:
    """Categories that may be the sum of a run of others, wherever it is."""
    count = len(probe.values)
    if count > _MOST_FOR_ANY_RUN:
        return CandidateSums.joined([])
    running = np.concatenate([[0], np.cumsum(probe.values)])
    all_starts, all_stops = np.triu_indices(count + 1, k=2)
    all_sums = running[all_stops] - running[all_starts]

    totals, runs = _nearest(all_sums, probe.values, _NEAREST)
    starts = all_starts[runs]
    stops = all_stops[runs]
    is_apart = (totals < starts) | (totals >= stops)
    is_near = is_apart & probe.allows(totals, all_sums[runs], stops - starts)
    return _affordable_runs(totals[is_near], starts[is_near], stops[is_near], count)


def small_subsets(probe: Probe) -> CandidateSums:
    """Categories that may be the sum of any others, as far as all such sets can be tried."""
    count = len(probe.values)
    found = []
    for size in range(2, count - 1):
        if math.comb(count, size) > _MOST_SUBSETS:
            break
        subsets = _subsets(count, size)
        all_sums = probe.values[subsets].sum(axis=1)
        totals, chosen = _nearest(all_sums, probe.values, _NEAREST)

        sizes = np.full(len(totals), size)
        is_apart = (subsets[chosen] != totals[:, None]).all(axis=1)
        is_near = is_apart & probe.allows(totals, all_sums[chosen], sizes)
        found.append(
            CandidateSums(totals[is_near], sizes[is_near], subsets[chosen[is_near]].ravel())
        )
    return CandidateSums.joined(found)


@cache
def _subsets(count: int, size: int) -> Integers:
    """A row for each way to choose `size` of `count` things."""
    return np.array(list(combinations(range(count), size)), dtype=np.intp)


class _Pairs(NamedTuple):
    wanted: Integers
    offered: Integers


def _nearest(offered: Floats, wanted: Floats, width: int) -> _Pairs:
    """The index of each wanted number, paired with those of the nearest offered on either side."""
    order = np.argsort(offered, kind="stable")
    ranks = np.searchsorted(offered[order], wanted)[:, None] + np.arange(-width, width)
    is_inside = (ranks >= 0) & (ranks < len(offered))
    return _Pairs(np.nonzero(is_inside)[0], order[ranks[is_inside]])


def _affordable_runs(
    totals: Integers, starts: Integers, stops: Integers, count: int
) -> CandidateSums:
    """The runs as sums, less the longest if they have too many parts between them."""
    sizes = stops - starts
    budget = _PARTS_PER_CATEGORY * count + _PARTS_IN_ANY_CASE
    if sizes.sum() <= budget:
        return CandidateSums.of_runs(totals, starts, stops)
    by_size = np.argsort(sizes, kind="stable")
    kept = np.sort(by_size[np.cumsum(sizes[by_size]) <= budget])
    return CandidateSums.of_runs(totals[kept], starts[kept], stops[kept])
