"""A margin whose bands divide the table's, as single years do 16-24, is summed into those."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from itertools import chain

import numpy as np

from rtm.core.arrays import Integers, first_index
from rtm.core.codes import combine
from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.tables.arrow import texts
from rtm.tables.bands import bands_of_both, parts_of
from rtm.tables.labels import Dimension, describe, fold, keys, shared
from rtm.tables.table import Table


def sum_into_bands(margin: Table, table: Table, trees: Container[str], notices: Notices) -> Table:
    """The margin with the table's bands in place of any that fill them."""
    for name in [each.name for each in margin.dimensions if fold(each.name) not in trees]:
        if not (theirs := margin.get(name)):  # it was dropped, as it described finer bands
            continue
        ours = table.get(name) or _only_axis_for(theirs, table)
        if not (ours and (both := bands_of_both(ours, theirs))):
            continue
        divided = {code: parts for code, parts in parts_of(*both).items() if len(parts) > 1}
        if not divided:
            continue
        labels = np.array(theirs.labels.to_pylist(), dtype=object)
        sizes = np.ones(len(labels), dtype=np.intp)
        for code, parts in divided.items():
            labels[parts], sizes[parts] = ours.label(code), len(parts)
        banded = Dimension.encode(name, texts(list(labels))).take(theirs.codes)
        margin = _summed(margin, theirs, banded, sizes[theirs.codes])
        notices.note(f"{margin.source}: summed {name} into the bands of {table.source}")
    return margin


def _only_axis_for(column: Dimension, table: Table) -> Dimension | None:
    """The unnamed axis whose bands it fits, unless it may be a dimension by its very labels."""
    axes = [axis for axis in map(table.require, table.unnamed) if are_nested(axis, column)]
    has_rival = any(shared(each, column) for each in table.dimensions if each not in axes)
    return axes[0] if len(axes) == 1 and not has_rival else None


def are_nested(ours: Dimension, theirs: Dimension) -> bool:
    """Whether each band of a table's column is filled by some of another's, or helps to fill one.

    Bare numbers would fit anything, and may be the codes of zones.
    """
    own, other = bands_of_both(ours, theirs) or ({}, {})
    has_a_range = any(band.beyond - band.low > 1 for band in other.values())
    joined = chain.from_iterable(parts_of(other, own).values())
    return has_a_range and own.keys() <= {*parts_of(own, other), *joined}


def _summed(margin: Table, fine: Dimension, banded: Dimension, sizes: Integers) -> Table:
    """`sizes` say for each record how many its band has. One that is missing would count as 0."""
    dimensions = [banded if each is fine else each for each in margin.dimensions]
    groups, count = keys([each for each in dimensions if not each.is_attribute], len(margin))
    is_blank = np.isnan(np.sum([margin.values, *margin.extras.values()], axis=0)) & (sizes > 1)
    is_short = np.bincount(groups)[groups] < sizes
    if (record := first_index(is_blank | is_short)) is not None:
        lack = "has a blank" if is_blank[record] else "lacks some of the bands beside it"
        raise InputError(
            f"{margin.place(record)}: {describe(margin.dimensions, record)} {lack}, "
            f"so it cannot be summed into {quoted(banded.at(record))}",
            "fill them in",
        )

    def holds_for_the_sum(column: Dimension) -> bool:
        """The end of a period does, and the name of a finer band does not."""
        return combine([groups, column.codes], len(margin))[1] == count

    return replace(margin, dimensions=tuple(filter(holds_for_the_sum, dimensions))).summed()
