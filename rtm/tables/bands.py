"""Labels that are bands of numbers, such as 18-34, 65+ and under 18."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Floats
from rtm.tables.arrow import texts
from rtm.tables.label_matching import FOOTNOTE_MARKS
from rtm.tables.labels import Dimension
from rtm.tables.time.periods import is_year

_LONGEST_LABEL = 80
_MOST_BANDS = 10_000
_MOST_OWN_BANDS = 200
_THOUSANDS = r"[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d+)?"
_NUMBER = rf"[$€£]?(-?(?:{_THOUSANDS}|\d+(?:[.,]\d+)?)(?:k\b)?)"
_UNIT = r"(?:[ -]?(?!and\b|or\b|to\b|plus\b|k\b|m\b|mil(?!e)|thous|bil)[^\W\d]{1,12}\.?| ?[%€])?"
"""A word such as years. One such as m may multiply its number."""
_PLAIN = r"(-?(?:inf|\d+(?:\.\d+)?(?:e\+\d+)?))"
_END = _NUMBER + _UNIT
_BELOW = r"(?:<|under |below |less than |fewer than )"
_FORMS = {
    "through": rf"{_END} ?(?:[-–—]|to) ?{_END}",
    "up to": rf"{_END} ?(?:[-–—]|to|and|but) ?{_BELOW} ?{_END}",
    ">=": rf"{_END} ?(?:\+|[-–]$|plus|(?:and|or|&) (?:over|more|older|above|up)){_UNIT}",
    "<=": rf"{_END} (?:and|or|&) (?:under|less|fewer|younger|below){_UNIT}",
    "<": rf"{_BELOW} ?{_END}",
    ">": rf"(?:>|over |above |more than ) ?{_END}",
    "≥": rf"(?:>=|≥|at least ) ?{_END}",
    "≤": rf"(?:<=|≤|at most ) ?{_END}",
    "through from below": rf"up to {_END}",
    "interval": rf"[(\[]{_PLAIN}, ?{_PLAIN}[)\]]",
    "=": _END,
}
_PATTERNS = {
    kind: re.compile(rf"(?:age[ds]? )?{form}(?: households?| old)?", re.IGNORECASE)
    for kind, form in _FORMS.items()
}
_MEASURES = re.compile(r"(?<![a-z])(year|month|week|day|hour|min|km|mile)", re.IGNORECASE)


class Band(NamedTuple):
    """The numbers from `low`, which it holds, up to `beyond`, which it does not."""

    low: float
    beyond: float
    last: float | None = None
    """The upper end of one such as 0-5, which it gives up to a band that starts there."""

    def holds(self, other: Band) -> bool:
        return self.low <= other.low and other.beyond <= self.beyond

    @staticmethod
    def compared(relation: str, limit: float) -> Band:
        above = _above(limit)
        ends = {
            "<": (-math.inf, limit),
            "<=": (-math.inf, above),
            "=": (limit, above),
            ">=": (limit, math.inf),
            ">": (above, math.inf),
        }
        return Band(*ends[relation.replace("≤", "<=").replace("≥", ">=")])


def parse_band(label: str) -> Band | None:
    """
    >>> parse_band("$10,000 to under $15,000")[:2], parse_band("4 or more")[:2], parse_band("9-5")
    ((10000.0, 15000.0), (4.0, inf), None)
    """
    spelt = " ".join(label.replace("−", "-").split()) if len(label) <= _LONGEST_LABEL else ""
    spelt = re.sub(FOOTNOTE_MARKS, "", spelt) or spelt
    for kind, pattern in _PATTERNS.items():
        if found := pattern.fullmatch(spelt):
            return _band(kind, found)
    return None


def _band(kind: str, found: re.Match[str]) -> Band | None:
    low, *rest = map(_number, found.groups())
    if kind == "through from below":
        return Band(-math.inf, _above(low), low)
    if not rest:
        return Band.compared(kind, low)
    [high] = rest
    if found[2][-1] in "kK" and found[1][-1] not in "kK" and 1000 * low < high:  # as in 25-50k
        low *= 1000
    if high <= low:
        return None
    if kind == "interval":
        return Band(
            _above(low) if "(" in found[0] else low, _above(high) if "]" in found[0] else high
        )
    return Band(low, _above(high), high) if kind == "through" else Band(low, high)


def _above(number: float) -> float:
    return math.nextafter(number, math.inf)


def find_measures(labels: Iterable[str]) -> list[str]:
    """
    >>> find_measures(["under 6 months", "1-4 years", "5+"])
    ['month', 'year']
    """
    return sorted({word.lower() for label in labels for word in _MEASURES.findall(label)})


def _number(text: str) -> float:
    if text[-1] in "kK":
        return 1000 * _number(text[:-1])
    if re.fullmatch(f"-?{_THOUSANDS}", text):
        return float(re.sub("[, '’]", "", text))
    return float(text.replace(",", "."))


def read_bands(labels: Sequence[str]) -> dict[int, Band]:
    """Those of some labels that are bands, by their positions, and from the lowest up.

    >>> [band.beyond for band in read_bands(["5-10", "0-5", "Other", "10+"]).values()]
    [5.0, 10.0, inf]
    """
    parsed = {index: parse_band(label) for index, label in enumerate(labels[:_MOST_BANDS])}
    bands = {index: band for index, band in parsed.items() if band}
    starts = {band.low for band in bands.values() if band != Band.compared("=", band.low)}
    for index, band in list(bands.items()):
        if band.last in starts:
            if band.last == band.low + 1 and is_year(labels[index]):  # a fiscal year
                return {}
            bands[index] = Band(band.low, band.last)
    return dict(sorted(bands.items(), key=lambda item: item[1][:2]))


def find_overlap(bands: dict[int, Band]) -> tuple[int, int] | None:
    """Two of the bands that `read_bands` gave, if they have any number in common."""
    pairs = pairwise(bands)
    return next(((a, b) for a, b in pairs if bands[b].low < bands[a].beyond), None)


def spans_of(column: Dimension) -> tuple[Floats, Floats] | None:
    """The lowest and the highest number that each label stands for; None if most are words.

    They differ for a last age such as 85+. They are NaN for a word, or a code for no answer.
    """
    lows = column.as_numbers
    others = np.flatnonzero(np.isnan(lows))
    if 2 * len(others) > len(lows):
        return None
    if not len(others):
        return lows, lows
    lows, highs = lows.copy(), lows.copy()
    for code in others[:_MOST_BANDS]:
        band = parse_band(column.label(code))
        if band and math.isinf(band.beyond - band.low):
            lows[code], highs[code] = band.low, math.nextafter(band.beyond, -math.inf)
    return lows, highs


def bands_of_both(
    ours: Dimension, theirs: Dimension
) -> tuple[dict[int, Band], dict[int, Band]] | None:
    """If a table's column has bands and not numbers, those; and another's, if they are alike."""
    if len(ours.labels) > _MOST_OWN_BANDS or len(theirs.labels) > _MOST_BANDS or spans_of(ours):
        return None
    labels = ours.labels.to_pylist(), theirs.labels.to_pylist()
    own = read_bands(labels[0])
    if 2 * len(own) <= len(labels[0]):
        return None
    other = read_bands(labels[1])
    # An age without a unit is in years.
    measures = {measure for each in labels for measure in find_measures(each) or ["year"]}
    if len(measures) > 1 or find_overlap(own) or find_overlap(other):
        return None
    limits = [limit for band in [*own.values(), *other.values()] for limit in band[:2]]
    if all(math.isinf(limit) or (limit >= 0 and round(limit, 6).is_integer()) for limit in limits):
        return _in_whole_numbers(own), _in_whole_numbers(other)
    return own, other


def _in_whole_numbers(bands: dict[int, Band]) -> dict[int, Band]:
    """So that `under 10` and `0-9` are one band, which `10-19` meets."""
    limits = {code: np.ceil([max(band.low, 0), band.beyond]) for code, band in bands.items()}
    return {code: Band(low, beyond, beyond - 1) for code, (low, beyond) in limits.items()}


def parts_of(coarse: dict[int, Band], fine: dict[int, Band]) -> dict[int, list[int]]:
    """For each band that some others fill, each starting where the last one ends, those."""
    filled = {}
    for code, whole in coarse.items():
        parts = [part for part, band in fine.items() if whole.holds(band)]
        ends = [whole.low, *(fine[part].beyond for part in parts)]
        starts = [*(fine[part].low for part in parts), whole.beyond]
        if ends == starts:
            filled[code] = parts
    return filled


def spans_under(wanted: Dimension, column: Dimension) -> tuple[Floats, Floats] | None:
    """The spans of a column of numbers; or of those of its bands that fill a wanted one."""
    if not (both := bands_of_both(column, wanted)):
        return spans_of(column)
    own, other = both
    lows, highs = np.full((2, len(column.labels)), np.nan)
    for code in chain.from_iterable(parts_of(other, own).values()):
        low, beyond, last = own[code]
        lows[code] = low
        highs[code] = min(math.inf if last is None else last, math.nextafter(beyond, -math.inf))
    return lows, highs


def hint_at_bands(column: Dimension, label: str) -> str:
    """A clause for an unknown label that was perhaps meant as a band of a column."""
    if parse_band(label) and bands_of_both(column, Dimension.encode("", texts([label]))):
        return " (finer bands must fill the coarser ones, with no gap)"
    is_meant = re.search(r"\d", label) and not parse_band(label) and spans_of(column)
    return " (write a band as 18-34, 65+ or under 18)" if is_meant else ""
