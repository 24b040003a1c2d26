"""Turning arrays of flags into a few findings, however many flags there are."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rtm.core.sums import Flags, Floats, Integers, any_by_area
from rtm.findings import NAMED, Finding, Kind, Some

KEPT = 20


def some(indices: Integers) -> Some:
    return Some(tuple(indices[:NAMED].tolist()), len(indices))


def largest(flags: Flags, sizes: Floats, describe: Callable[[int, int], Finding], every_area: bool) -> list[Finding]:
    """Findings for the largest of some flagged places × areas and, if asked, for the largest in every area."""
    if not flags.any():
        return []
    places, areas = np.nonzero(flags)
    order = np.argsort(-sizes[places, areas], kind="stable")
    kept = np.arange(len(order)) < KEPT
    if every_area:
        kept[np.unique(areas[order], return_index=True)[1]] = True
    findings = [
        describe(place, area)._replace(size=float(sizes[place, area]))
        for place, area in zip(places[order[kept]].tolist(), areas[order[kept]].tolist())
    ]
    findings[-1] = findings[-1]._replace(others=len(order) - len(findings))
    return findings


def in_cells(kind: Kind, flags: Flags, sizes: Floats, *figures: Floats, every_area: bool = False) -> list[Finding]:
    """A finding for each area that has flagged cells. It names the largest, and has the figures of the first."""

    def describe(_: int, area: int) -> Finding:
        cells = np.flatnonzero(flags[:, area])
        cells = cells[np.argsort(-sizes[cells, area], kind="stable")]
        return Finding(kind, area, cells=some(cells), figures=tuple(float(own[cells[0], area]) for own in figures))

    if not flags.any():
        return []
    return largest(any_by_area(flags)[None], sizes.max(axis=0, where=flags, initial=0)[None], describe, every_area)
