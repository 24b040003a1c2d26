"""Turning an array of flags into a few findings, however many flags are set."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers
from rtm.messages.findings import FAILURES, CellFinding, Finding, SomeCells, SomeEntries
from rtm.messages.prose import NAMED

KEPT = 20
"""How many findings of one kind are kept. The rest are only counted."""


def some_entries(margin: int, indices: Integers) -> SomeEntries:
    """As many of a margin's entries as a message names, with the count of them all."""
    return SomeEntries(margin, tuple(indices[:NAMED].tolist()), len(indices))


def largest(
    flags: Flags, sizes: Floats, describe: Callable[[int, int], Finding], every_area: bool
) -> list[Finding]:
    """Findings for the largest of the flagged places, in arrays of places × areas.

    `describe` makes the finding for a place and an area. With `every_area`, each area that has a
    flag gets at least one, as it must if the finding is the reason that the area fails.
    """
    if not flags.any():
        return []
    places, areas = np.nonzero(flags)
    by_size = np.argsort(-sizes[places, areas], kind="stable")
    places = places[by_size]
    areas = areas[by_size]

    is_kept = np.arange(len(places)) < KEPT
    if every_area:
        _, first_in_each_area = np.unique(areas, return_index=True)
        is_kept[first_in_each_area] = True

    findings = []
    for place, area in zip(places[is_kept].tolist(), areas[is_kept].tolist()):
        size = float(sizes[place, area])
        findings.append(replace(describe(place, area), size=size))
    findings[-1] = replace(findings[-1], others=len(places) - len(findings))
    return findings


def cell_findings(
    kind: type[CellFinding], flags: Flags, values: Floats, **more_fields: Floats
) -> list[Finding]:
    """A finding for each area that has flagged cells, naming those with the largest values.

    All arrays are cells × areas. A finding's `value`, and any more fields, are its first cell's.
    """
    if not flags.any():
        return []

    def describe(_row: int, area: int) -> CellFinding:
        flagged = np.flatnonzero(flags[:, area])
        named = flagged[_largest_few(np.abs(values[flagged, area]))].tolist()
        largest_cell = (named[0], area)
        fields: dict[str, Any] = {
            name: float(array[largest_cell]) for name, array in more_fields.items()
        }
        cells = SomeCells(tuple(named), total=len(flagged))
        return kind(area=area, cells=cells, value=float(values[largest_cell]), **fields)

    if flags.shape[1] == 1:  # there are no areas to rank, which spares a pass over a large table
        finding = describe(0, 0)
        return [replace(finding, size=abs(finding.value))]

    # As one row with a place for each area, they are ranked by their largest flagged value.
    has_flags = np.asarray(flags.any(axis=0, keepdims=True))
    sizes = np.abs(values).max(axis=0, where=flags, initial=0, keepdims=True)
    return largest(has_flags, sizes, describe, every_area=kind.effect in FAILURES)


def _largest_few(sizes: Floats) -> Integers:
    """The positions of as many sizes as a message names, the largest first."""
    few = np.arange(len(sizes))
    if len(sizes) > NAMED:
        few = np.sort(np.argpartition(-sizes, NAMED)[:NAMED])
    return few[np.argsort(-sizes[few], kind="stable")]
