"""How a labelled table and its margins divide into independent areas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtm.compile.recognition import Partition, Recognised
from rtm.core.arrays import Integers, first_index
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.model.areas import Areas
from rtm.tables.labels import Dimension, describe, joint_keys, one_record_each


class Division(NamedTuple):
    columns: Sequence[Dimension]
    """Those of the model that tell the areas apart."""
    dimensions: Sequence[Dimension]
    """The labels of the areas, with one record for each."""
    area_types: Integers
    record_types: Integers
    """The type of area that starts from each of the table's records."""
    margin_areas: list[Integers]
    """For each partition, the area of each of its rows."""
    are_blocks: bool = False


def divide(recognised: Recognised, is_whole: bool) -> Division:
    """The areas that were added or, unless the table is to stay whole, those that it falls into."""
    partitions = recognised.partitions
    if added := recognised.model.tables[0].areas:
        margin_areas = [_added_areas_of(partition, added) for partition in partitions]
        columns = added.dimensions
        return Division(columns, columns, added.types, added.type_of_record, margin_areas)

    shared = [c for c in recognised.columns if all(c in each.labels for each in partitions)]
    if is_whole or recognised.is_linked or not shared:
        whole = Areas.single(len(recognised.cells))
        margin_areas = [np.zeros(len(partition), dtype=np.intp) for partition in partitions]
        return Division([], [], whole.types, whole.type_of_record, margin_areas)

    sides = [shared, *([partition.labels[c] for c in shared] for partition in partitions)]
    codes, count = joint_keys(sides, [len(recognised.cells), *map(len, partitions)])
    return Division(
        columns=shared,
        dimensions=one_record_each(sides, codes, count),
        area_types=np.arange(count),
        record_types=codes[0],
        margin_areas=codes[1:],
    )


def _added_areas_of(partition: Partition, areas: Areas) -> Integers:
    """The area of each of a margin's rows. One that names another area is refused."""
    in_margin = [partition.labels[column] for column in areas.dimensions]
    codes, count = joint_keys([areas.dimensions, in_margin], [areas.count, len(partition)])
    of_areas, of_rows = codes
    area_of_row = first_of_each(of_areas, count)[of_rows]

    stranger = first_index(area_of_row == areas.count)
    if stranger is not None:
        place = partition.statement.figures.place(stranger)
        raise InputError(
            f"{place}: {describe(in_margin, stranger)} is not in {areas.source}",
            "give every margin the same areas",
        )
    return area_of_row
