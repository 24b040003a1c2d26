"""Every factor by which a margin or the table was multiplied before it was reconciled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats, Integers, ratio
from rtm.core.codes import first_of_each
from rtm.messages.prose import figure
from rtm.tables.labels import Dimension, keys

SAME_FACTOR_DIGITS = 11
"""Factors that agree in so many decimals of their logarithms are one."""


class Scaling(NamedTuple):
    of: str
    """The margin or the table."""
    labels: dict[str, str]
    """Of the part that was scaled, if that was not all of it."""
    factor: float
    added: float = 0


def margin_factors(
    name: str, dimensions: Sequence[Dimension], given: Floats, used: Floats
) -> Iterator[Scaling]:
    """The factors between the figures that the user gave and the targets that were met."""
    return grouped(name, dimensions, ratio(used, given, otherwise=np.nan))


def grouped(name: str, dimensions: Sequence[Dimension], factors: Floats) -> Iterator[Scaling]:
    """A factor for each record, or NaN, as one for each set that some labels pick out."""
    known = np.flatnonzero(~np.isnan(factors))
    is_scaled = np.abs(factors[known] - 1) > tolerances.UNSEEN_DISAGREEMENT
    if not is_scaled.any():
        return
    factors = factors[known]
    dimensions = [dimension.take(known) for dimension in dimensions]
    with np.errstate(divide="ignore"):
        sizes = np.log(np.abs(factors)).round(SAME_FACTOR_DIGITS)
    # As complex numbers, they are grouped by size and sign at once.
    _, groups = np.unique(sizes + 1j * np.sign(factors), return_inverse=True)

    # The fewest dimensions by which the factor is known.
    telling = list(dimensions)
    for dimension in reversed(dimensions):
        rest = [other for other in telling if other is not dimension]
        if _determine(rest, groups):
            telling = rest
    parts, count = keys(telling, len(factors))
    firsts = np.sort(first_of_each(parts, count))
    for record in firsts[is_scaled[firsts]]:
        labels = {dimension.name: dimension.at(record) for dimension in telling}
        yield Scaling(name, labels, float(figure(factors[record])))


def _determine(dimensions: Sequence[Dimension], groups: Integers) -> bool:
    parts, count = keys(dimensions, len(groups))
    return bool((groups[first_of_each(parts, count)][parts] == groups).all())
