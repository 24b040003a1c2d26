"""A margin whose bands are finer than the table's, as single years are than 16-24."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rtm.core.arrays import Integers
from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.tables.bands import Band, find_measures, find_overlap, read_bands
from rtm.tables.labels import Dimension
from rtm.tables.table import Table

_MOST_BANDS = 200


def sum_into_bands(margin: Table, table: Table, notices: Notices) -> Table:
    """The margin with the table's bands in place of any that divide them.

    >>> show("age,n", "0-1,5", "2+,7", margin=["age,n", "0,2", "1,4", "2,3", "3+,5"])
    age=0-1: 5 of 2
    age=0-1: 6 of 2
    """
    for fine in margin.dimensions:
        coarse = table.get(fine.name)
        holders = _holders(fine, coarse, margin.source) if coarse else None
        if coarse is None or holders is None:
            continue
        # A record that is left out would be taken for 0.
        if len(margin) < math.prod(len(d.labels) for d in margin.dimensions if not d.is_attribute):
            raise InputError(
                f"{margin.source}: cannot be summed into the table's bands of {coarse.name}, "
                "as it lacks some combinations of its labels",
                "list them all",
            )
        notices.note(f"{margin.source}: summed {fine.name} into the bands of {table.source}")
        banded = replace(coarse, name=fine.name, codes=holders[fine.codes]).compact()
        dimensions = tuple(banded if each is fine else each for each in margin.dimensions)
        margin = replace(margin, dimensions=dimensions).summed()
    return margin


def _holders(fine: Dimension, coarse: Dimension, source: str) -> Integers | None:
    """The code of the label that holds each of the finer ones, if they all have one."""
    if len(coarse.labels) > min(len(fine.labels), _MOST_BANDS):
        return None
    holders = coarse.find(fine)
    if (holders >= 0).all():
        return None
    theirs, ours = fine.labels.to_pylist(), coarse.labels.to_pylist()
    parts, wholes = read_bands(theirs), read_bands(ours)
    if find_overlap(parts) or find_overlap(wholes) or len(find_measures(theirs + ours)) > 1:
        return None
    divided = {}
    for code, whole in wholes.items():
        inside = [k for k, b in parts.items() if whole.low <= b.low and b.beyond <= whole.beyond]
        if len(inside) > 1:
            holders[inside] = code
            divided[code] = [parts[k] for k in inside]
    if (holders < 0).any():
        return None
    for code, pieces in divided.items():
        if not _fill(pieces, wholes[code]):
            raise InputError(
                f"{source}: its labels of {fine.name} cover only a part of "
                f"{quoted(coarse.label(code))}",
                "list the rest, with 0 if there are none",
            )
    return holders


def _fill(pieces: list[Band], whole: Band) -> bool:
    """Whether some rising bands leave out no whole number of another, from 0 up."""
    lowest = whole.low if math.isfinite(whole.low) else 0
    gap_starts = [lowest, *(piece.beyond for piece in pieces)]
    gap_ends = [*(piece.low for piece in pieces), whole.beyond]
    return bool((np.ceil(gap_starts) >= gap_ends).all())
