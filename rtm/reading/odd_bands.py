"""Labels that are bands of numbers, such as ages, and that overlap."""

from __future__ import annotations

import math
import re
from itertools import pairwise

from rtm.tables.bands import Band, find_overlap, parse_band, read_bands
from rtm.tables.labels import Dimension

_LETTERS = re.compile(r"([A-U])(?: ?[-–] ?([A-U]))?")
"""The sections of a classification of industries, such as C and B-E."""
_MOST_AGES = 200


def overlapping_bands(dimension: Dimension) -> tuple[int, int] | None:
    """The codes of two bands that overlap, as '15-64' and '18+' do. To share an end is not to.

    >>> show("age,value", "0-14,5", "15-64,17", "18+,19")
    t.csv: age '15-64' and '18+' would be added up, but overlap
    """
    labels = dimension.labels.to_pylist()
    bands = _bands_of_letters(labels) or read_bands(labels)
    # Codes such as '1-2' and '1-3' look like bands too, so one band must have an open end.
    if not _bands_of_letters(labels) and not any(
        math.isinf(each.beyond) for each in bands.values()
    ):
        return None
    return find_overlap({code: band for code, band in bands.items() if not labels[code].isdigit()})


def _bands_of_letters(labels: list[str]) -> dict[int, Band]:
    """Only if all labels are letters or rising ranges. A band ends where the next letter starts."""
    found = [each for each in map(_LETTERS.fullmatch, labels) if each]
    ranges = [Band(ord(match[1]), ord(match[2] or match[1]) + 1) for match in found]
    bands = sorted((band, code) for code, band in enumerate(ranges))
    shortest = min((band.beyond - band.low for band, _ in bands), default=0)
    # Between places A, B and C, every label is a pair.
    return {code: band for band, code in bands if len(found) == len(labels) and shortest == 1}


def ends_in_open_band(dimension: Dimension) -> bool:
    """Whether some numbers rise by even steps to a last band, as ages do and no counts.

    >>> show("born,age,2020,2021", "a,0,5,6", "b,1,7,8", "c,2 or more,9,9")
    born=a, age=0, col=2020: 5 of 6
    """
    labels = dimension.labels[:_MOST_AGES].to_pylist()
    starts = [band.low for band in map(parse_band, labels) if band and band.beyond == math.inf]
    numbers = sorted(int(label) for label in labels if re.fullmatch("[0-9]{1,4}", label))
    steps = {later - earlier for earlier, later in pairwise([*numbers, *starts])}
    return len(starts) == 1 and len(numbers) > 1 and len(steps) == 1
