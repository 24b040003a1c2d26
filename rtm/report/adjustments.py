"""The cells that moved most: by size, by per cent, and against their standard deviations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Floats, ratio
from rtm.plan.chunks import Chunk

LISTED = 10
"""By each measure."""
MEASURES = ("change", "percent", "z")


class Changes(NamedTuple):
    """Arrays of one shape. A cell that starts at 0 has no per cent, and a fixed one no z."""

    before: Floats
    after: Floats
    change: Floats
    percent: Floats
    z: Floats

    @staticmethod
    def measure(before: Floats, after: Floats, variances: Floats) -> Changes:
        change = after - before
        percent = 100 * ratio(change, np.abs(before), otherwise=np.nan)
        return Changes(before, after, change, percent, ratio(change, np.sqrt(variances), np.nan))


class Adjustment(NamedTuple):
    name: str
    figures: dict[str, float]
    """Those of `Changes`."""


class Moved(NamedTuple):
    cell: int
    area: int
    figures: dict[str, float]


def most_moved(changes: Changes) -> list[Moved]:
    """The cells of a chunk that may be listed by any measure. The arrays are cells × areas."""
    places: set[int] = set()
    for measure in MEASURES:
        sizes = np.nan_to_num(np.abs(getattr(changes, measure))).ravel()
        top = np.argpartition(-sizes, min(LISTED, len(sizes) - 1))[:LISTED]
        places.update(top[sizes[top] > 0].tolist())

    moved = []
    for place in sorted(places):
        cell, area = divmod(place, changes.after.shape[1])
        figures = {name: float(array[cell, area]) for name, array in changes._asdict().items()}
        moved.append(Moved(cell, area, figures))
    return moved


class Largest:
    """The lists, as the chunks come."""

    def __init__(self) -> None:
        self.by: dict[str, list[Adjustment]] = {measure: [] for measure in MEASURES}

    def add(self, chunk: Chunk, moved: list[Moved]) -> None:
        new = [Adjustment(chunk.full_cell_name(cell, area), each) for cell, area, each in moved]
        for measure, listed in self.by.items():
            listed += [each for each in new if abs(each.figures[measure]) > 0]
            listed.sort(key=lambda each: (-abs(each.figures[measure]), each.name))
            del listed[LISTED:]
