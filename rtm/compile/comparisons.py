"""The sums that must agree, as comparisons between the entries of a chunk's constraints."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Integers
from rtm.core.codes import Groups
from rtm.core.margins.alignment import Comparison, Side
from rtm.model.agreement import Agreements
from rtm.model.layers import Layer, layers_of
from rtm.model.model import Model


class _LayerEntries(NamedTuple):
    """Those of a chunk that are in one layer."""

    constraint: int
    entries: Integers
    places: Integers
    """Among the layer's rows."""


class Comparer:
    def __init__(self, model: Model, is_known: Callable[[Layer], bool] = lambda _: False) -> None:
        """Two layers that are both `is_known` are not compared here, as the engine does that."""
        self._layers = layers = layers_of(model)
        agreements = Agreements()
        self._agreements = {
            (earlier, later): agreement
            for earlier, later in combinations(range(len(layers)), 2)
            if not (is_known(layers[earlier]) and is_known(layers[later]))
            and (agreement := agreements.between(layers[earlier], layers[later]))
        }
        # The last place of each is that of NO_ROW.
        self._layer_of_row = np.full(model.first_rows[-1] + 1, len(layers))
        self._place_of_row = np.zeros(len(self._layer_of_row), dtype=np.intp)
        for index, layer in enumerate(layers):
            self._layer_of_row[layer.rows] = index
            self._place_of_row[layer.rows] = np.arange(len(layer.rows))

    def turn_of(self, row: int) -> int:
        """When the layer that has a row is brought into line with the earlier ones."""
        return int(self._layer_of_row[row])

    def comparisons(self, rows_by_constraint: Sequence[Integers]) -> Iterator[Comparison]:
        """Those of one area, given the model's row for each entry of each constraint."""
        found = self._entries_by_layer(rows_by_constraint) if self._agreements else {}
        for (earlier, later), agreement in self._agreements.items():
            if earlier not in found or later not in found:
                continue
            ours = agreement.earlier_groups[found[earlier].places]
            theirs = agreement.later_groups[found[later].places]
            used, groups = np.unique(np.append(ours, theirs), return_inverse=True)
            yield Comparison(
                earlier=self._side(earlier, found[earlier], groups[: len(ours)], len(used)),
                later=self._side(later, found[later], groups[len(ours) :], len(used)),
                turn=later,
                skipped=~agreement.is_compared[used, None],
                may_scale=self._layers[later].may_be_scaled,
            )

    def _entries_by_layer(self, rows_by_constraint: Sequence[Integers]) -> dict[int, _LayerEntries]:
        found = {}
        for constraint, rows in enumerate(rows_by_constraint):
            by_layer = Groups(self._layer_of_row[rows], len(self._layers) + 1)
            for layer in np.flatnonzero(by_layer.sizes[:-1]).tolist():
                entries, _ = by_layer.records(np.array([layer]))
                found[layer] = _LayerEntries(constraint, entries, self._place_of_row[rows[entries]])
        return found

    def _side(self, layer: int, some: _LayerEntries, groups: Integers, count: int) -> Side:
        weights = self._layers[layer].weights[some.places]
        return Side(some.constraint, groups[:, None], count, some.entries, weights)
