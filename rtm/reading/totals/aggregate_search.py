"""The search for aggregates along one dimension, at any place and depth.

Among enough candidates, some add up by luck. So a sum is believed only if the odds against luck
are far above the number of *trials*: the candidates that would have been as natural as this one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import sum_by
from rtm.reading.totals import candidates
from rtm.reading.totals.candidates import Probe
from rtm.reading.totals.chance_sums import NO_SUMS, CandidateSums, Verdicts, judge
from rtm.reading.totals.crossing import Crossing
from rtm.reading.totals.precision import Precision
from rtm.reading.totals.total_labels import Hint
from rtm.tables.arrow import numpy_flags

NEARLY = 0.01
"""By what share a total of all the others may be out, as where figures are perturbed."""

_ODDS_PER_TRIAL = 500
"""What the odds against luck must be for each trial, where only the figures speak."""
_ODDS_BESIDE = 150
"""The same for runs beside their totals, which is how most hierarchies are listed."""
_ODDS_AT_AN_END = 125
"""The same for a sum of all the others that stands first or last, as totals do."""
_FEWEST_RIVALS = 0.1
"""However many categories there are, one of them may dwarf the rest."""
_EASING_ONCE_FOUND = 10
"""Those odds are divided by this in a dimension that is known to have such aggregates."""
_ODDS_BY_HINT = {Hint.LIKELY: 100, Hint.PLAIN: 4}
"""The odds for a label that suggests a total, whose trials are only those of its own category."""
_ODDS_FOR_ONE_PART = 50
"""The odds at which a plain label makes a total of a single neighbour."""
_DEEPEST = 12
"""The most levels of aggregates above one another."""
_MANY_CATEGORIES = 120_000
"""Beyond this, the search is made only if a label or the largest figure gives cause."""


class Aggregates(NamedTuple):
    sums: CandidateSums
    """In the codes of the dimension, with the lowest level first."""
    by_label: Flags
    """Which are totals by their labels and their figures, to within rounding."""
    is_exact: Flags
    """Which are within rounding. The others are only `NEARLY` sums."""
    places: Integers
    """In how many of the sampled places each was seen."""

    def take(self, chosen: Integers | Flags) -> Aggregates:
        sums = self.sums.take(chosen)
        return Aggregates(sums, self.by_label[chosen], self.is_exact[chosen], self.places[chosen])

    @staticmethod
    def joined(several: list[Aggregates]) -> Aggregates:
        none = Aggregates(NO_SUMS, np.zeros(0, bool), np.zeros(0, bool), np.zeros(0, np.intp))
        sums, *facts = zip(none, *several)
        return Aggregates(CandidateSums.joined(sums), *map(np.concatenate, facts))


class _CandidateSet(NamedTuple):
    """Candidates of one kind, such as runs before their totals."""

    sums: CandidateSums
    choices: Floats | Integers
    """For each, how many sets of parts were as natural for its total."""
    rival_count: float
    """How many categories were as natural a total."""
    odds_per_trial: float = _ODDS_PER_TRIAL
    is_in_order: bool = False
    """Whether they are runs beside their totals, so that several may follow one another."""
    slack: float = 0
    is_scattered: bool = False
    """Whether the parts may stand anywhere, which a label does nothing to make likely."""


class _Categories(NamedTuple):
    """The categories that are not known to be aggregates, and what is known of them."""

    figures: Floats
    labels: pa.Array
    hints: Integers
    precision: Precision
    easing: float


def find_aggregates(crossing: Crossing, hints: Integers, precision: Precision) -> Aggregates:
    """The categories that are sums of others. `hints` has the `Hint` of each label.

    >>> show("area,n", "Ash,120", "Elm,311", "North Total,431", "Oak,57")
    area=Ash: 120 of 3
    """
    levels: list[Aggregates] = []
    if not _is_worth_searching(crossing, hints):
        return Aggregates.joined(levels)

    figures = crossing.sample()
    is_open = np.asarray((np.abs(figures) > 0).any(axis=1))
    easing = 1
    while len(levels) < _DEEPEST and np.count_nonzero(is_open) > 1:
        codes = np.flatnonzero(is_open)
        labels = crossing.dimension.labels.take(codes)
        level = _Categories(figures[codes], labels, hints[codes], precision, easing)
        found = _search(level)
        found = found._replace(sums=found.sums.renumbered(codes))
        # They must hold in all places, and not just in the sample.
        slacks = np.where(found.is_exact, 0, NEARLY)
        found = found.take(crossing.confirms(found.sums, precision, slacks))
        if not len(found.by_label):
            break

        # With these out of the way, an aggregate above them is a sum of the remaining categories.
        levels.append(found)
        is_open[found.sums.totals] = False
        if not found.by_label.all():
            easing = _EASING_ONCE_FOUND
    return Aggregates.joined(levels)


def _is_worth_searching(crossing: Crossing, hints: Integers) -> bool:
    if len(hints) < 3 or not len(crossing.values):
        return False
    if len(hints) <= _MANY_CATEGORIES or hints.max() >= Hint.LIKELY:
        return True
    sizes = np.abs(sum_by(crossing.dimension.codes, crossing.values))
    return bool(np.nanmax(sizes, initial=0) > np.nansum(sizes) / _DEEPEST)


def _search(level: _Categories) -> Aggregates:
    """The most credible sum, if any is credible, for each category of one level."""
    found = []
    merits = []
    for kind in _kinds(level):
        if not len(kind.sums.totals):
            continue
        verdicts = judge(level.figures, kind.sums, level.precision, kind.slack)
        is_exact = np.full(len(kind.choices), not kind.slack)
        merit = verdicts.log_odds - np.log(kind.choices)

        by_label = verdicts.holds & is_exact & (merit >= _needed_with_label(kind, level))
        believed = by_label | _believed_by_figures(kind, verdicts, merit, level.easing)
        found.append(Aggregates(kind.sums, by_label, is_exact, verdicts.places).take(believed))
        merits.append(merit[believed])

    every = Aggregates.joined(found)
    best_first = np.lexsort((-np.concatenate(merits), ~every.is_exact, ~every.by_label))
    _, firsts = np.unique(every.sums.totals[best_first], return_index=True)
    return _drop_circles(every.take(best_first[firsts]), level.figures)


def _kinds(level: _Categories) -> Iterator[_CandidateSet]:
    """The candidates of every kind."""
    count = len(level.figures)
    by_code = pc.sort_indices(level.labels).to_numpy().astype(np.intp)

    for probe in candidates.probes(level.figures, level.precision):
        yield from _sum_of_all_the_others(probe)
        yield from _beside_totals(probe, fewest_parts=2 if level.figures.shape[1] > 1 else 3)
        yield from _under_prefixes(probe, level.labels, by_code)

        runs = candidates.runs_anywhere(probe)
        yield _CandidateSet(runs, count * runs.sizes, count, is_scattered=True)

        subsets = candidates.small_subsets(probe)
        choices = [math.comb(count - 1, size) * (size - 1) for size in subsets.sizes.tolist()]
        yield _CandidateSet(subsets, np.array(choices), count, is_scattered=True)


def _sum_of_all_the_others(probe: Probe) -> Iterator[_CandidateSet]:
    """The category that is nearest to the sum of all the others: within rounding, and nearly."""
    others = len(probe.values) - 1
    total = np.abs(probe.values.sum() - 2 * probe.values).argmin(keepdims=True)
    whole = CandidateSums(total, np.array([others]), np.delete(np.arange(others + 1), total))

    # The more others there are, the less often is a category as large as they are together.
    rival_count = max((2 / others) ** 2, _FEWEST_RIVALS)
    odds = _ODDS_AT_AN_END if whole.totals[0] in (0, others) else _ODDS_PER_TRIAL
    yield _CandidateSet(whole, np.ones(1), rival_count, odds)
    yield _CandidateSet(whole, np.ones(1), rival_count, slack=NEARLY)


def _beside_totals(probe: Probe, fewest_parts: int) -> Iterator[_CandidateSet]:
    """Runs right after their totals, and runs right before them.

    Only a category that towers over its neighbours can be such a total by luck. The chance that it
    is goes by the size of a part, not of the total, so a longer run counts as more choices.
    """
    as_listed = np.arange(len(probe.values))
    orders = (as_listed, as_listed[::-1])
    rival_count = sum(candidates.count_leaders(probe.take(order), fewest_parts) for order in orders)
    for order in orders:
        runs = candidates.runs_after(probe.take(order)).renumbered(order)
        yield _CandidateSet(runs, runs.sizes, max(rival_count, 1), _ODDS_BESIDE, is_in_order=True)


def _under_prefixes(probe: Probe, labels: pa.Array, by_code: Integers) -> Iterator[_CandidateSet]:
    """Codes that may be the sum of those which begin with them, as C of C10 and C11."""
    runs = candidates.runs_after(probe.take(by_code)).renumbered(by_code)
    runs = runs.take(_begin_with(labels.take(runs.last_parts), labels.take(runs.totals)))
    if len(runs.totals):
        ordered = labels.take(by_code)
        prefixes = int(_begin_with(ordered[1:], ordered[:-1]).sum())
        yield _CandidateSet(runs, np.ones(len(runs.totals)), max(prefixes, 1))


def _begin_with(labels: pa.Array, prefixes: pa.Array) -> Flags:
    """Whether each label begins with its prefix, less the zeros that pad a code such as 1100."""
    stems = pc.utf8_rtrim(prefixes, "0")
    # No label that begins with a stem sorts after the stem and the last character.
    bounds = pc.binary_join_element_wise(stems, pa.scalar("\U0010ffff", stems.type), "")
    return numpy_flags(pc.and_(pc.greater(labels, stems), pc.less(labels, bounds)))


def _needed_with_label(kind: _CandidateSet, level: _Categories) -> Floats:
    """The merit at which each candidate is a total by its label; infinite if that says nothing."""
    hints = level.hints[kind.sums.totals]
    needed = np.full(len(hints), np.inf)
    for hint, odds in _ODDS_BY_HINT.items():
        needed[hints == hint] = math.log(_ODDS_BY_HINT[Hint.LIKELY] if kind.is_scattered else odds)

    # Two categories are often equal, so only the plainest label makes a total of a single part.
    is_single = kind.sums.sizes == 1
    may_be_single = (hints == Hint.PLAIN) & kind.is_in_order
    needed[is_single] = np.where(may_be_single, math.log(_ODDS_FOR_ONE_PART), np.inf)[is_single]
    return needed


def _believed_by_figures(
    kind: _CandidateSet, verdicts: Verdicts, merit: Floats, easing: float
) -> Flags:
    """Which candidates are too good to be luck, alone or as a chain of runs without a break."""
    needed = math.log(kind.odds_per_trial * kind.rival_count / easing)
    holds = verdicts.holds & (kind.sums.sizes > 1)
    believed = holds & (merit >= needed)
    is_link = holds & (merit > 0)
    if kind.is_in_order and is_link.any():
        chains = _chains(kind.sums.take(is_link))
        believed[is_link] |= sum_by(chains, merit[is_link])[chains] >= needed
    return believed


def _chains(runs: CandidateSums) -> Integers:
    """A code for each run beside its total, which it shares with the one that it follows on."""
    step = np.sign(runs.last_parts[0] - runs.totals[0])
    chain_due_at: dict[int, int] = {}
    chains = []
    for index, (total, beyond) in enumerate(zip(runs.totals.tolist(), runs.last_parts + step)):
        chains.append(chain_due_at.pop(total, index))
        chain_due_at[int(beyond)] = chains[-1]
    return np.array(chains, dtype=np.intp)


def _drop_circles(found: Aggregates, figures: Floats) -> Aggregates:
    """The aggregates less those with a part that is a larger or equal aggregate.

    Of two equal categories, each is the sum of the other, and one must stay.
    """
    sums = found.sums
    sizes = np.nansum(np.abs(figures[sums.totals]), axis=1)
    rank = np.full(len(figures), -1)
    rank[sums.totals[np.lexsort((~found.by_label, sizes))]] = np.arange(len(sizes))
    highest_part = np.maximum.reduceat(rank[sums.parts], sums.starts)
    return found.take(highest_part < rank[sums.totals])
