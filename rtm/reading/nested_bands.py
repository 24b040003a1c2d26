"""A margin whose bands divide the table's, as single years do 16-24, or join several of them."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import chain

import numpy as np

from rtm.core.arrays import first_index
from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.tables.arrow import texts
from rtm.tables.bands import Band, bands_of_both
from rtm.tables.labels import Dimension, describe
from rtm.tables.table import Table

Bands = dict[int, Band]
"""By their codes, and from the lowest up."""


def sum_into_bands(margin: Table, table: Table, notices: Notices) -> Table:
    """The margin with the table's bands in place of any that divide them."""
    for name in [dimension.name for dimension in margin.dimensions]:
        theirs = margin.get(name)
        ours = theirs and _namesake(theirs, table)
        if not (theirs and ours and (both := _unlike_bands(ours, theirs))):
            continue
        own, other = both
        _refuse_gaps(theirs, other, own, margin.source, table.source)
        _refuse_gaps(ours, own, other, table.source, margin.source)
        labels = np.array(theirs.labels.to_pylist(), dtype=object)
        divided = {code: parts for code, parts in _parts(own, other).items() if len(parts) > 1}
        for code, parts in divided.items():
            labels[parts] = ours.label(code)
        if divided:
            banded = Dimension.encode(name, texts(list(labels))).take(theirs.codes)
            margin = _summed(margin, theirs, banded)
            notices.note(f"{margin.source}: summed {name} into the bands of {table.source}")
    return margin


def _namesake(column: Dimension, table: Table) -> Dimension | None:
    """Or else the one unnamed axis whose bands it fits."""
    axes = [axis for axis in map(table.require, table.unnamed) if are_nested(axis, column)]
    return table.get(column.name) or (axes[0] if len(axes) == 1 else None)


def _unlike_bands(ours: Dimension, theirs: Dimension) -> tuple[Bands, Bands] | None:
    both = bands_of_both(ours, theirs)
    return both if both and (ours.find(theirs) < 0).any() else None


def are_nested(ours: Dimension, theirs: Dimension) -> bool:
    """Whether each band of a table's column divides one of another's, or is divided by some."""
    own, other = _unlike_bands(ours, theirs) or ({}, {})
    divided, joined = _parts(own, other), _parts(other, own)
    return bool(own) and own.keys() <= {*divided, *chain.from_iterable(joined.values())}


def _parts(coarse: Bands, fine: Bands) -> dict[int, list[int]]:
    """For each band that holds some others, those."""
    inside = {
        code: [k for k, b in fine.items() if whole.low <= b.low and b.beyond <= whole.beyond]
        for code, whole in coarse.items()
    }
    return {code: parts for code, parts in inside.items() if parts}


def _refuse_gaps(
    column: Dimension, coarse: Bands, fine: Bands, of_coarse: str, of_fine: str
) -> None:
    for code, parts in _parts(coarse, fine).items():
        if not _are_all_of(coarse[code], [fine[part] for part in parts]):
            raise InputError(
                f"{of_fine}: its bands cover only a part of {column.name} "
                f"{quoted(column.label(code))}, which {of_coarse} has",
                "list the rest, with 0 if there are none",
                "if they mean the same, label them alike",
            )


def _are_all_of(whole: Band, parts: list[Band]) -> bool:
    """Whether rising bands fill another, each starting where the last one ends."""
    ends = [whole.low, *(part.beyond for part in parts)]
    starts = [*(part.low for part in parts), whole.beyond]
    return ends == starts


def _summed(margin: Table, fine: Dimension, banded: Dimension) -> Table:
    """What a record lacks would be taken for 0, or would spoil the sum, so it is refused."""
    cannot = f"cannot be summed into the table's bands of {fine.name}"
    if len(margin) < math.prod(len(d.labels) for d in margin.dimensions if not d.is_attribute):
        raise InputError(
            f"{margin.source}: lacks some combinations of its labels, so it {cannot}",
            "list them all",
        )
    is_blank = np.isnan(np.sum([margin.values, *margin.extras.values()], axis=0))
    if (blank := first_index(is_blank)) is not None:
        entry = describe(margin.dimensions, blank)
        raise InputError(
            f"{margin.place(blank)}: {entry} has a blank, which {cannot}", "fill it in"
        )
    # Names and flags are of the finer records.
    kept = [d for d in margin.dimensions if d is fine or not (d.is_attribute and len(d.labels) > 1)]
    dimensions = tuple(banded if each is fine else each for each in kept)
    return replace(margin, dimensions=dimensions).summed()
