"""A margin as rounding sees it: how many of the cells in each entry should go up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import sum_by


class EntryGroups(NamedTuple):
    """The cells that are not whole, in groups. Groups are a flattened array of entries × areas."""

    codes: Integers
    """The group of each cell."""
    wanted: Floats
    """What each group should sum to above its cells' floors. Either whole neighbour will do."""
    is_estimate: Flags | bool = False
    """Which groups would rather have the nearest neighbour, whatever that costs their cells."""

    @property
    def size(self) -> int:
        """The number of groups."""
        return len(self.wanted)

    def misses(self, up: Flags) -> Flags:
        """Which groups are a unit or more from what is wanted, if the flagged cells go up."""
        sums = sum_by(self.codes, up, self.size)
        misses: Flags = np.abs(sums - self.wanted) >= 1
        return misses

    def holds(self, finer: EntryGroups) -> bool:
        """Whether each group of another grouping lies within one group of this."""
        parents = np.zeros(finer.size, dtype=np.intp)
        parents[finer.codes] = self.codes
        return np.array_equal(parents[finer.codes], self.codes)

    def of_area(self, area: int, area_count: int, cells: Integers) -> EntryGroups:
        """The grouping of one area alone, given the cells that are in it."""
        return EntryGroups(self.codes[cells] // area_count, self.wanted[area::area_count])

    def of_areas(self, areas: Flags, cells: Flags) -> EntryGroups:
        """The grouping of some areas' cells. The groups of other areas stay, and want nothing."""
        return EntryGroups(self.codes[cells], (self.wanted.reshape(-1, len(areas)) * areas).ravel())


Chain = list[EntryGroups]
"""Groupings from the finest to the coarsest, each nested in the next."""
