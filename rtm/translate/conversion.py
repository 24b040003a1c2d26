"""Doubts that benchmarks are the sums of their periods, unless the user says so."""

from __future__ import annotations

import re

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers, is_far, ratio
from rtm.doubts import doubt
from rtm.messages.message import FILE, Words, setting
from rtm.messages.prose import figure, quoted
from rtm.model.statement import Statement
from rtm.reading.disaggregation import MEAN_BENCHMARK
from rtm.tables.labels import describe

_AT_ONE_LEVEL = 1.3
"""Two estimates of one figure are within this factor."""
_MOST_BENCHMARKS = 0.8
_BEYOND_CHANCE = 0.25
"""Where this share of the benchmarks are like sums, indicators come in the benchmarks' units."""
_STEADY = 1.1
"""Benchmarks keep step with their indicator, if their ratios to it are within this factor."""

_NO_SUM = re.compile(
    r"\b(averages?|mean|annual means|year.end|end of (the )?(year|quarter|month|period)|as (at|of)"
    r"|(at|on) (\d\d?(st|th)? )?(jan|mar|apr|jun|jul|sep|dec)\w*)\b",
    re.IGNORECASE,
)
_NO_LEVEL = re.compile(
    r"\b(year.to.date|ytd|cumulat\w+|annuali[sz]ed|annual rates?|growth"
    r"|(%|per ?cent(age)?) change|change (on|from|over) (the )?(previous|same|last|a))\b",
    re.IGNORECASE,
)
_READINGS: dict[str, Words] = {
    "benchmarks are means, as of an index": setting("conversion", "mean"),
    "they are stocks at the end": setting("conversion", "last"),
    "they are sums": setting("conversion", "sum"),
}
_OF_TWO_KINDS: dict[str, Words] = {
    "only some series are sums": "give the others their conversion in " + setting("settings", FILE),
    "all are": setting("conversion", "sum"),
}


def doubt_conversion(
    benchmarks: Statement, firsts: Integers, lengths: Integers, at_the_ends: Floats
) -> None:
    """By their figures, and by the words of the files.

    Each has a first period, a length, and the indicator's figure for its last period.
    """
    indicators, figures = benchmarks.terms[0].table.records, benchmarks.figures
    if MEAN_BENCHMARK in indicators.extras:  # there is no indicator, so only words can tell
        if words := _NO_SUM.search(figures.caption):
            doubt(f"{figures.source}: says {quoted(words[0])}", _READINGS, about="conversion")
        return
    sums = benchmarks.sums(indicators.values)
    has_one_sign = (np.abs(sums) == benchmarks.sums(np.abs(indicators.values))) & (sums != 0)
    rows = np.flatnonzero((lengths > 1) & has_one_sign)
    growth = benchmarks.targets[rows] / sums[rows]

    def told(row: int) -> str:
        labels = describe(figures.dimensions, row)
        return f"{figures.place(row)}: {labels} is {figure(figures.values[row])}"

    # Where the indicators have units of their own, a few benchmarks are like means by chance.
    is_like_a_mean = ~is_far(growth * lengths[rows], _AT_ONE_LEVEL)
    is_like_a_sum = ~is_far(growth, _AT_ONE_LEVEL)
    if is_like_a_mean.any() and (
        (is_like_a_mean | is_like_a_sum).mean() >= _MOST_BENCHMARKS
        or is_like_a_sum.mean() >= _BEYOND_CHANCE
    ):
        row = rows[is_like_a_mean.argmax()]
        mean = sums[row] / lengths[row]
        evidence = f"{told(row)}, which is near the mean of its periods, {mean:.6g}, not their sum"
        doubt(evidence, _OF_TWO_KINDS if is_like_a_sum.any() else _READINGS, about="conversion")
    of_last = ratio(benchmarks.targets, at_the_ends)[rows]
    if len(rows) > 1 and not (is_like_a_sum.any() or is_far(of_last, _STEADY).any()):
        evidence = f"{told(rows[0])}, which is near the last of its periods, not their sum"
        doubt(evidence, _READINGS, about="conversion")
    if (is_short := _fall_short(growth, firsts[rows])).any():
        doubt(
            f"{told(rows[is_short.argmax()])}, far less against its periods than those before it",
            {
                "it is for only some of them": "give the file columns start and end",
                "it is their sum": setting("conversion", "sum"),
            },
            about="conversion",
        )
    if (lengths > 1).any() and not (len(rows) and is_like_a_sum.all()):
        if words := _NO_SUM.search(figures.caption):
            doubt(f"{figures.source}: says {quoted(words[0])}", _READINGS, about="conversion")
        for speaker, other in ((indicators, figures), (figures, indicators)):
            words = _NO_LEVEL.search(speaker.caption)
            if not words or _NO_LEVEL.search(other.caption):
                continue
            readings: dict[str, Words] = {
                "its figures are no levels of single periods": "turn them into such",
                "they are, and add up to the benchmarks": setting("conversion", "sum"),
            }
            evidence = f"{speaker.source}: says {quoted(words[0])}, and {other.source} does not"
            doubt(evidence, readings, about="conversion")


def _fall_short(growth: Floats, firsts: Integers) -> Flags:
    """The latest benchmarks, if all are far lower against their indicators than all the others."""
    is_latest = firsts == firsts.max(initial=0)
    earlier = growth[~is_latest]
    if len(set(firsts)) == 2:  # one year shows no steady ratio, unless that is 1
        earlier = np.append(earlier, 1)
    if len(set(firsts)) < 2 or not 0 < earlier.max() <= _STEADY * earlier.min():
        return np.zeros(len(firsts), dtype=bool)
    return np.asarray(is_latest & (_AT_ONE_LEVEL * growth[is_latest] < earlier.min()).all())
