"""Blocks: parts of a table that no margin entry links, though no dimension of every margin says so.

Zones within tracts are such. Each block becomes an area, and so is solved, and may fail, alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rtm.core.arrays import Integers
from rtm.core.codes import combine, first_of_each, rank_in_group, renumber
from rtm.plan.labelled.division import Division
from rtm.tables.aggregates.crossing import follows
from rtm.tables.labels import Dimension, joint_keys
from rtm.tables.matching import Match
from rtm.tables.table import Table, named

if TYPE_CHECKING:
    from rtm.tables.rows import Stack  # which imports scipy

MANY_CELLS = 10_000
"""Blocks that zeros happen to cut off in a smaller table are quickly solved together."""
NO_BLOCK = -1


def in_blocks(match: Match, areas: Division, keeps_going: bool) -> Division | None:
    """The blocks of a table that is built whole, if it has more of those than of areas."""
    if len(match.margins) < 2:
        return None
    cell_count = len(match.table)
    area_count = len(areas.area_types)
    coarse = _determined_by_all(match, areas)
    if not coarse and not keeps_going and cell_count < MANY_CELLS * area_count:
        return None

    entries = [entries_of(match, margin) for margin in match.margins]
    if coarse:
        of_cells, count = combine([areas.record_types, *(d.codes for d in coarse)], cell_count)
    else:
        of_cells, count = _components([of_cells for of_cells, _ in entries], areas)
    if count <= area_count:
        return None
    return _division(match, areas, entries, of_cells, coarse)


def in_areas_of_rules(
    match: Match, whole: Division, rules: Stack, candidates: Sequence[Dimension]
) -> Division | None:
    """The table by the candidates that no rule or margin entry sums over, if there are any."""
    if not rules.all_have_cells:  # one without is in no area
        return None
    entries = [entries_of(match, margin) for margin in match.margins]
    kept = [
        dimension
        for dimension in candidates
        if rules.keep_apart(dimension.codes)
        and all(_keeps_apart(of_margin, dimension.codes) for of_margin in entries)
    ]
    if not kept:
        return None
    of_cells, _ = combine([dimension.codes for dimension in kept], len(match.table))
    return _division(match, whole, entries, of_cells, kept)


def _keeps_apart(entries: Sequence[Integers], codes: Integers) -> bool:
    """Whether no entry that a margin lists has cells with different codes."""
    of_cells, of_records = entries
    is_listed = np.isin(of_cells, of_records)
    first_cells = first_of_each(of_cells, int(of_cells.max()) + 1)
    return bool((codes[first_cells[of_cells]] == codes)[is_listed].all())


def _division(
    match: Match,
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
    for margin, codes, margin_areas in zip(match.margins, entries, areas.margin_areas):
        blocks = _blocks_of_records(match, margin, codes, of_cells)
        margin_blocks.append(np.where(blocks == NO_BLOCK, first_in_area[margin_areas], blocks))

    names = [d.take(first_cells) for d in naming] or [_makeshift_name(match, areas, first_cells)]
    return Division(
        dimensions=[*(dimension.take(parents) for dimension in areas.dimensions), *names],
        area_types=np.arange(count),
        record_types=of_cells,
        margin_areas=margin_blocks,
        parents=parents,
    )


def _determined_by_all(match: Match, areas: Division) -> list[Dimension]:
    """The dimensions of some margins that follow from a dimension of each other, as tract does."""
    used = [d for d in match.classifications if any(m.get(d.name) for m in match.margins)]
    by_margin = [[d for d in used if margin.get(d.name)] for margin in match.margins]

    def is_determined(coarse: Dimension, given: Sequence[Dimension]) -> bool:
        # Anything follows a label that each record has alone, which shows no hierarchy.
        finer = [d for d in given if len(coarse.labels) < len(d.labels) < len(match.table)]
        return coarse in given or any(follows(coarse, leader) for leader in finer)

    return [
        dimension
        for dimension in used
        if not named(areas.dimensions, dimension.name)
        and len(dimension.labels) > 1
        and all(is_determined(dimension, given) for given in by_margin)
    ]


def entries_of(match: Match, margin: Table) -> list[Integers]:
    """The margin's entry for each cell, and for each of its own records."""
    of_cells = [named(match.classifications, d.name) or d for d in margin.dimensions]
    codes, _ = joint_keys([of_cells, margin.dimensions], [len(match.table), len(margin)])
    return codes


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


def _blocks_of_records(
    match: Match, margin: Table, entries: Sequence[Integers], of_cells: Integers
) -> Integers:
    """The block of each of a margin's records. One that has no cell goes where its labels are."""
    entry_of_cell, entry_of_record = entries
    of_entries = np.full(
        int(max(entry_of_cell.max(), entry_of_record.max(initial=0))) + 1, NO_BLOCK
    )
    of_entries[entry_of_cell] = of_cells
    blocks: Integers = of_entries[entry_of_record]

    for dimension in margin.dimensions:
        classification = named(match.classifications, dimension.name) or dimension
        of_labels = np.full(len(dimension.labels), NO_BLOCK)
        of_labels[classification.codes] = of_cells
        if (of_labels[classification.codes] == of_cells).all():
            blocks = np.where(blocks == NO_BLOCK, of_labels[dimension.codes], blocks)
    return blocks


def _makeshift_name(match: Match, areas: Division, first_cells: Integers) -> Dimension:
    """Each block by a label of its first cell: 'block of region=North'."""
    used = (d for d in match.classifications if any(m.get(d.name) for m in match.margins))
    within_areas = [d for d in used if not named(areas.dimensions, d.name)]
    finest = max(within_areas, key=lambda dimension: len(dimension.labels))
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


def local_codes(match: Match, blocks: Division) -> dict[str, LocalCodes]:
    """Those of each dimension that a margin has, by its name."""
    found = {}
    for dimension in match.classifications:
        of_margins = [
            (namesake, of_records)
            for margin, of_records in zip(match.margins, blocks.margin_areas)
            if (namesake := margin.get(dimension.name))
        ]
        if of_margins and not named(blocks.dimensions, dimension.name):
            sides = [(dimension, blocks.record_types), *of_margins]
            found[dimension.name] = LocalCodes(sides, len(blocks.area_types))
    return found
