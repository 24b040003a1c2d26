"""Which written records a label takes in: as their own, by a lookup, by a tree, or as a total."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtm.audit.leeway import fail
from rtm.core.arrays import Flags, Floats, Integers
from rtm.tables.bands import read_bands, spans_under
from rtm.tables.labels import Dimension, fold
from rtm.tables.lookups import Lookups
from rtm.tables.table import named

if TYPE_CHECKING:
    from rtm.tables.trees import Tree

NONE = -1
"""The code of what has no partner. As an index it picks the item that `map_codes` appends."""


class Holders(NamedTuple):
    """For each label of one written column, the labels of a figure that take it in."""

    column: int
    layers: list[Integers]
    """A label may be under several: itself, then its parent, and so on up."""
    signs: list[Floats]
    """For each layer, −1 where a label is subtracted."""


@dataclass(frozen=True)
class Meanings:
    columns: Sequence[Dimension]
    """Those that are written, each with all its labels."""
    lookups: Lookups
    trees: Mapping[str, Tree] = field(default_factory=dict)
    total_labels: Sequence[str] = ()

    def classes(self, name: str) -> tuple[int, Dimension]:
        """The column that a classification follows from, and the class of each of its labels."""
        route = self.lookups.route([column.name for column in self.columns], name) or []
        column = named(self.columns, route[0].keys[0].name if route else name)
        if column is None:
            fail(f"it has no column {name}")
        classes = replace(column, codes=np.arange(len(column.labels)))
        for link in route:
            [key] = link.keys  # what several bring is among the columns by now
            records = map_codes(_inverse(key.codes, len(key.labels)), key.find(classes))
            found = map_codes(link.brought.codes, map_codes(records, classes.codes))
            classes = replace(link.brought, codes=found)
        return self.columns.index(column), classes

    def holders(self, wanted: Dimension) -> Holders:
        column, classes = self.classes(wanted.name)
        size = len(classes.labels)
        as_categories = classes.find(wanted)
        layers = [_inverse(as_categories, size)]
        signs = {0: np.ones(size)}
        is_known = as_categories != NONE

        if tree := self.trees.get(fold(classes.name)):
            as_nodes = np.where(is_known, NONE, tree.nodes.find(wanted))
            wanted_by_node = _inverse(as_nodes, len(tree.parents))
            nodes = tree.nodes.find(classes)
            while ((ancestors := map_codes(tree.parents, nodes)) != NONE).any():
                signs[len(layers)] = signs[len(layers) - 1] * np.append(tree.signs, 1)[nodes]
                layers.append(map_codes(wanted_by_node, ancestors))
                is_known[layers[-1][layers[-1] != NONE]] = True
                nodes = ancestors

        if not is_known.all() and (in_bands := _in_bands(wanted, ~is_known, classes)) is not None:
            layers.append(in_bands)

        if not is_known.all():
            totals = np.flatnonzero(wanted.totals(self.total_labels) & ~is_known)
            layers += [np.full(size, total) for total in totals]
        used = [index for index, layer in enumerate(layers) if (layer != NONE).any()]
        return Holders(
            column,
            [map_codes(layers[index], classes.codes) for index in used],
            [np.append(signs.get(index, signs[0]), 1)[classes.codes] for index in used],
        )


def _in_bands(wanted: Dimension, is_open: Flags, classes: Dimension) -> Integers | None:
    """For each label of a column of numbers, the open label whose band it lies in."""
    bands = {c: band for c, band in read_bands(wanted.labels.to_pylist()).items() if is_open[c]}
    spans = spans_under(wanted, classes) if bands else None
    if spans is None:
        return None
    holders = np.full(len(classes.labels), NONE)
    for code, band in bands.items():
        holders[(band.low <= spans[0]) & (spans[1] < band.beyond)] = code
    return holders


def map_codes(mapping: Integers, codes: Integers) -> Integers:
    """What a mapping makes of some codes, of which NONE stays so."""
    return np.append(mapping, NONE)[codes]


def _inverse(mapping: Integers, size: int) -> Integers:
    inverse = np.full(size + 1, NONE)
    inverse[mapping] = np.arange(len(mapping))
    return inverse[:size]
