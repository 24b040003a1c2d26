"""Blocks: parts of a table that no margin entry links, though no dimension of every margin says so.

Zones within tracts are such. Each block becomes an area, and so is solved, and may fail, alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rtm.compile.division import Division
from rtm.compile.recognition import Partition, Recognised
from rtm.core.arrays import Integers
from rtm.core.codes import combine, first_of_each, rank_in_group, renumber
from rtm.model.model import Model
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, joint_keys

if TYPE_CHECKING:
    from rtm.compile.linear_rows import LinearRows  # which imports scipy

MANY_CELLS = 10_000
"""Blocks that zeros happen to cut off in a smaller table are quickly solved together."""
NO_BLOCK = -1


def find_blocks(recognised: Recognised, areas: Division, is_finest: bool) -> Division | None:
    """The blocks of a table that is built whole, if it has more of those than of areas.

    Unless the division `is_finest`, small blocks that no column shows are left together.
    """
    if len(recognised.partitions) < 2:
        return None
    cell_count = len(recognised.cells)
    area_count = len(areas.area_types)
    coarse = _determined_by_all(recognised, areas)
    if not coarse and not is_finest and cell_count < MANY_CELLS * area_count:
        return None

    entries = [_entries_of(partition, cell_count) for partition in recognised.partitions]
    if coarse:
        of_cells, count = combine([areas.record_types, *(d.codes for d in coarse)], cell_count)
    else:
        of_cells, count = _components([of_cells for of_cells, _ in entries], areas)
    if count <= area_count:
        return None
    return _division(recognised, areas, entries, of_cells, coarse)


def find_areas_under_rules(
    recognised: Recognised, whole: Division, rules: LinearRows | None
) -> Division | None:
    """The table by the columns that no row sums over and no series crosses, if there are any."""
    if rules and not rules.all_have_cells:  # a row without is in no area
        return None
    series, covariance = recognised.model.series, recognised.model.covariance
    cell_count = len(recognised.cells)
    entries = [_entries_of(partition, cell_count) for partition in recognised.partitions]
    has_one_table = len(recognised.model.tables) == 1
    kept = [
        column
        for column in (recognised.columns if has_one_table else recognised.cells.dimensions)
        if len(column.labels) > 1
        and not column.is_attribute
        and (series is None or series.is_steady(column.codes))
        and (covariance is None or covariance.is_steady(column.codes))
        and (rules is None or rules.keep_apart(column.codes))
        and all(_keeps_apart(of_partition, column.codes) for of_partition in entries)
    ]
    of_cells, count = combine([column.codes for column in kept], cell_count)
    if series and (linked := _linked_series(recognised.model)) and len(linked.labels) > count:
        kept, of_cells = [linked], linked.codes
    if not kept:
        return None
    return _division(recognised, whole, entries, of_cells, kept)


def _linked_series(model: Model) -> Dimension:
    """For each cell, the series that sums link it to, by the name of the first."""
    assert model.series
    groups = model.series.linked_by(model.matrix)
    names = map(model.series.name, first_of_each(groups, int(groups.max()) + 1).tolist())
    return Dimension("linked to", texts(list(names)), groups[model.series.series].astype(np.intp))


def _keeps_apart(entries: Sequence[Integers], codes: Integers) -> bool:
    """Whether no entry that a margin lists has cells with different codes."""
    of_cells, of_records = entries
    is_listed = np.isin(of_cells, of_records)
    first_cells = first_of_each(of_cells, int(of_cells.max()) + 1)
    return bool((codes[first_cells[of_cells]] == codes)[is_listed].all())


def _division(
    recognised: Recognised,
    areas: Division,
    entries: Sequence[Sequence[Integers]],
    of_cells: Integers,
    naming: Sequence[Dimension],
) -> Division | None:
    """The areas divided further, given the block of each cell and any dimensions that name them."""
    count = int(of_cells.max()) + 1
    first_cells = first_of_each(of_cells, count)
    parents = areas.record_types[first_cells]
    first_in_area = first_of_each(parents, len(areas.area_types))
    if (first_in_area == count).any():  # an area has entries and no cell, and so no block
        return None
    margin_blocks = []
    for partition, codes, margin_areas in zip(recognised.partitions, entries, areas.margin_areas):
        blocks = _blocks_of_rows(partition, codes, of_cells)
        margin_blocks.append(np.where(blocks == NO_BLOCK, first_in_area[margin_areas], blocks))

    names = [d.take(first_cells) for d in naming] or [
        _makeshift_name(recognised, areas, first_cells)
    ]
    return Division(
        columns=[*areas.columns, *naming],
        dimensions=[*(dimension.take(parents) for dimension in areas.dimensions), *names],
        area_types=np.arange(count),
        record_types=of_cells,
        margin_areas=margin_blocks,
        are_blocks=True,
    )


def _summed_by(recognised: Recognised, areas: Division) -> list[Dimension]:
    """The columns that some partition goes by, within the areas."""
    used = {column for partition in recognised.partitions for column in partition.labels}
    return [column for column in recognised.columns if column in used - set(areas.columns)]


def _determined_by_all(recognised: Recognised, areas: Division) -> list[Dimension]:
    """The columns of some margins that follow from a column of each other, as tract does."""

    def is_determined(coarse: Dimension, partition: Partition) -> bool:
        # Anything follows a label that each record has alone, which shows no hierarchy.
        sizes = range(len(coarse.labels) + 1, len(recognised.cells))
        finer = (column for column in partition.labels if len(column.labels) in sizes)
        return coarse in partition.labels or any(map(coarse.follows, finer))

    return [
        column
        for column in _summed_by(recognised, areas)
        if len(column.labels) > 1 and all(is_determined(column, p) for p in recognised.partitions)
    ]


def _entries_of(partition: Partition, cell_count: int) -> list[Integers]:
    """The margin's entry for each cell, and for each of its own rows."""
    sides = [list(partition.labels), list(partition.labels.values())]
    return joint_keys(sides, [cell_count, len(partition)])[0]


def _components(entries: Sequence[Integers], areas: Division) -> tuple[Integers, int]:
    """The block of each cell, where cells are linked by the entries that they share."""
    first, *others = entries
    if _meets_every_entry(first, others[0]):
        return areas.record_types, len(areas.area_types)  # which spares the import of scipy
    from rtm.core.graphs import Edges, components

    node_count = int(first.max()) + 1
    links = []
    for other in others:
        links.append(Edges(first, other + node_count))
        node_count += int(other.max()) + 1
    parts = components(Edges.joined(*links), node_count)
    blocks, used = renumber(parts[first], int(parts.max()) + 1)
    return blocks, len(used)


def _meets_every_entry(first: Integers, second: Integers) -> bool:
    """Whether one entry of a margin shares a cell with every entry of another, and so links all."""
    is_met = np.zeros(int(second.max()) + 1, dtype=bool)
    is_met[second[first == first[0]]] = True
    return bool(is_met.all())


def _blocks_of_rows(
    partition: Partition, entries: Sequence[Integers], of_cells: Integers
) -> Integers:
    """The block of each of a margin's rows. One that has no cell goes where its labels are."""
    entry_of_cell, entry_of_record = entries
    of_entries = np.full(
        int(max(entry_of_cell.max(), entry_of_record.max(initial=0))) + 1, NO_BLOCK
    )
    of_entries[entry_of_cell] = of_cells
    blocks: Integers = of_entries[entry_of_record]

    for column, of_rows in partition.labels.items():
        of_labels = np.full(len(column.labels), NO_BLOCK)
        of_labels[column.codes] = of_cells
        if (of_labels[column.codes] == of_cells).all():
            blocks = np.where(blocks == NO_BLOCK, of_labels[of_rows.codes], blocks)
    return blocks


def _makeshift_name(recognised: Recognised, areas: Division, first_cells: Integers) -> Dimension:
    """Each block by a label of its first cell: 'block of region=North'."""
    finest = max(_summed_by(recognised, areas), key=lambda column: len(column.labels))
    return replace(finest.take(first_cells), name=f"block of {finest.name}")


class LocalCodes:
    """A dimension's labels, numbered afresh in each block, so that like blocks look alike."""

    def __init__(self, sides: Sequence[tuple[Dimension, Integers]], block_count: int) -> None:
        """`sides` are the dimension as the table and as margins have it, each with its blocks."""
        self._label_count = len(sides[0][0].labels)
        pairs = np.concatenate([self._pairs(*side) for side in sides])
        _, self._used = renumber(pairs, block_count * self._label_count)
        self._ranks = rank_in_group(self._used // self._label_count)
        self._starts = np.searchsorted(self._used, np.arange(block_count + 1) * self._label_count)

    def _pairs(self, dimension: Dimension, blocks: Integers) -> Integers:
        return blocks * self._label_count + dimension.codes

    def localised(self, dimension: Dimension, blocks: Integers) -> Dimension:
        """The dimension with local codes, which are no longer those of its labels."""
        places = np.searchsorted(self._used, self._pairs(dimension, blocks))
        return replace(dimension, codes=self._ranks[places])

    def code_of(self, local: int, block: int) -> int | None:
        """The label's own code; or None, if the block has fewer labels."""
        place = self._starts[block] + local
        return (
            int(self._used[place] % self._label_count) if place < self._starts[block + 1] else None
        )


def local_codes(recognised: Recognised, blocks: Division) -> dict[Dimension, LocalCodes]:
    """Those of each column that a margin sums by."""
    found = {}
    for column in _summed_by(recognised, blocks):
        pairs = zip(recognised.partitions, blocks.margin_areas)
        of_margins = [
            (each.labels[column], of_rows) for each, of_rows in pairs if column in each.labels
        ]
        found[column] = LocalCodes(
            [(column, blocks.record_types), *of_margins], len(blocks.area_types)
        )
    return found
