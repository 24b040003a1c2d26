"""The exact margins of some areas as equations in the cells that can move, and proofs about them.

Write each cell as base + d, with −down ≤ d ≤ up; the equations are A·d = needs. Give the entries
any weights y, and let t = Aᵀy. Every solution has

    y·needs = t·d ≤ Σ t⁺·up + t⁻·down.

Weights that break this prove that there is no table and, by Farkas's lemma, there are such weights
whenever there is none. Weights that meet it exactly hold every cell with t ≠ 0 at a limit.

All the areas are in one system, so that thousands cost little more than one. Each is judged alone.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import renumber, sum_by
from rtm.core.problem import Problem
from rtm.messages.findings import Contradiction, Finding, SomeEntries
from rtm.messages.prose import NAMED


class Verdict(NamedTuple):
    """What one test shows of a system."""

    conflicts: list[Finding]
    forced_to_zero: Integers
    """The places of the cells that are 0 in every solution."""
    undecided: Sequence[int] = ()
    """The areas that the test could not finish."""


class Excess(NamedTuple):
    """By how much the weighted needs of each area exceed what its cells can give."""

    amounts: Floats
    doubts: Floats
    """How much of that may be rounding."""


class ExactEntries(NamedTuple):
    """The equations. Their numbers are 0 for an entry that is not exact."""

    places: Integers
    """Where each stands in a flattened array of the entries of all margins × areas."""
    exact: Flags
    targets: Floats
    needs: Floats
    """What each target lacks when every cell is at its base, the value nearest 0 in its reach."""
    scales: Floats
    """The size of the numbers in each equation, against which its rounding is judged."""


class MovableCells(NamedTuple):
    """The cells that can move."""

    places: Integers
    """Where each stands in a flattened array of cells × areas."""
    down: Floats
    up: Floats
    can_vanish: Flags
    """Which can come as near to zero as we like, but never reach it."""


@dataclass(frozen=True, kw_only=True)
class System:
    """The equations A·d = needs, with the entries of all margins numbered in one series."""

    area_count: int
    offsets: list[int]
    """The first entry of each margin, and then the number of them all."""
    rows: ExactEntries
    columns: MovableCells
    matrix: sparse.csc_array

    @staticmethod
    def build(problem: Problem) -> System:
        low, high = (problem.whole(limit).ravel() for limit in problem.reach())
        base = np.clip(0, low, high)
        cells = np.flatnonzero(low < high)

        constraints = problem.constraints
        exact = np.concatenate([constraint.exact for constraint in constraints]).ravel()
        targets = np.concatenate([constraint.targets for constraint in constraints]).ravel()
        targets = np.where(exact, targets, 0)
        by_margin = [constraint.sums.sparse(problem.areas) for constraint in constraints]
        matrix = sparse.csc_array(sparse.diags_array(exact * 1.0) @ sparse.vstack(by_margin))
        matrix.eliminate_zeros()

        magnitudes = abs(matrix) @ np.abs(base)
        system = System(
            area_count=problem.areas,
            offsets=[0, *accumulate(constraint.sums.size for constraint in constraints)],
            rows=ExactEntries(
                places=np.arange(len(exact)),
                exact=exact,
                targets=targets,
                needs=targets - matrix @ base,
                scales=np.maximum(np.abs(targets), magnitudes),
            ),
            columns=MovableCells(
                places=cells,
                down=(base - low)[cells],
                up=(high - base)[cells],
                can_vanish=(base[cells] == 0) & problem.distance.keeps_signs,
            ),
            matrix=matrix[:, cells],
        )
        if not problem.has_rules:
            return system
        return system._with_slack(problem.joined(c.senses for c in constraints) * exact)

    def _with_slack(self, senses: Floats) -> System:
        """Make each inequality an equation, with one more cell for the room that it has left."""
        rows = np.flatnonzero(senses)
        count = len(rows)
        slack = MovableCells(
            places=np.zeros(count, dtype=np.intp),
            down=np.zeros(count),
            up=np.full(count, np.inf),
            can_vanish=np.zeros(count, dtype=bool),
        )
        columns = MovableCells._make(map(np.concatenate, zip(self.columns, slack)))
        of_slack = sparse.csc_array((-senses[rows], (rows, np.arange(count))), (len(senses), count))
        return replace(self, columns=columns, matrix=sparse.hstack([self.matrix, of_slack], "csc"))

    @cached_property
    def row_areas(self) -> Integers:
        return self.rows.places % self.area_count

    @cached_property
    def cell_areas(self) -> Integers:
        return self.columns.places % self.area_count

    @cached_property
    def row_margins(self) -> Integers:
        return np.searchsorted(self.offsets, self.rows.places // self.area_count, "right") - 1

    def with_rows(self, rows: Flags) -> System:
        """The system of some equations. What it proves holds for the whole."""
        kept = ExactEntries._make(array[rows] for array in self.rows)
        return replace(self, rows=kept, matrix=sparse.csc_array(self.matrix.tocsr()[rows]))

    def block(self, cells: Integers) -> System:
        """The system of some cells and their equations, which must have no other cells."""
        matrix = self.matrix[:, cells]
        indices, rows = renumber(matrix.indices.astype(np.intp), matrix.shape[0])
        return replace(
            self,
            rows=ExactEntries._make(array[rows] for array in self.rows),
            columns=MovableCells._make(array[cells] for array in self.columns),
            matrix=sparse.csc_array((matrix.data, indices, matrix.indptr), (len(rows), len(cells))),
        )

    def by_area(self, of_rows: Floats | Flags) -> Floats:
        """The sum of some figures over the rows of each area."""
        return sum_by(self.row_areas, of_rows, self.area_count)

    def largest_in_area(self, of_rows: Floats) -> Floats:
        """The largest of some figures, or 0, among the rows of each area."""
        largest = np.zeros(self.area_count)
        np.maximum.at(largest, self.row_areas, of_rows)
        return largest

    def spread(self, weights: Floats) -> Floats:
        """The weight t = Aᵀy of each cell, which is exactly 0 where its entries' weights cancel."""
        t: Floats = self.matrix.T @ weights
        t[np.abs(t) <= tolerances.CANCELLED_WEIGHT * (abs(self.matrix).T @ np.abs(weights))] = 0
        return t

    def excess(self, weights: Floats) -> Excess:
        """How far y·needs is above the most that t·d can be."""
        t = self.spread(weights)
        room = np.select([t > 0, t < 0], [self.columns.up, self.columns.down])
        most = sum_by(self.cell_areas, np.abs(t) * room, self.area_count)
        return Excess(
            amounts=self.by_area(weights * self.rows.needs) - most,
            doubts=tolerances.CERTAIN_PROOF * self.by_area(np.abs(weights) * self.rows.scales),
        )

    def conflicts(self, weights: Floats) -> dict[int, Finding]:
        """The finding that the weights prove in each area, where they prove anything."""
        amounts, doubts = self.excess(weights)
        areas = np.flatnonzero(amounts > doubts)
        needs = self.by_area(weights.clip(0) * self.rows.targets)
        haves = self.by_area((-weights).clip(0) * self.rows.targets)
        allowances = needs - haves - amounts
        allowances[np.abs(allowances) <= doubts] = 0
        is_weighted = self.by_area(~np.isin(weights, (-1, 0, 1))) > 0

        needing = self._by_margin(weights > 0, areas)
        having = self._by_margin(weights < 0, areas)
        return {
            area: Contradiction(
                area=area,
                needing=needing[area],
                having=having[area],
                need=float(needs[area]),
                have=float(haves[area]),
                allowance=float(allowances[area]),
                is_weighted=bool(is_weighted[area]),
                size=float(amounts[area]),
            )
            for area in areas.tolist()
        }

    def _by_margin(self, flags: Flags, areas: Integers) -> dict[int, tuple[SomeEntries, ...]]:
        """For each of some areas, the flagged entries of each margin that has any."""
        rows = np.flatnonzero(flags & np.isin(self.row_areas, areas))
        rows = rows[np.argsort(self.row_areas[rows], kind="stable")]
        margins = self.row_margins[rows]
        entries = self.rows.places[rows] // self.area_count - np.take(self.offsets, margins)

        named: dict[int, tuple[SomeEntries, ...]] = dict.fromkeys(areas.tolist(), ())
        listed = zip(self.row_areas[rows].tolist(), margins.tolist(), entries.tolist())
        for (area, margin), alike in groupby(listed, key=lambda row: row[:2]):
            indices = [entry for *_, entry in alike]
            named[area] += (SomeEntries(margin, tuple(indices[:NAMED]), len(indices)),)
        return named


def entries_named(findings: Sequence[Finding]) -> float:
    """How many entries some findings name on average."""
    return sum(entries.total for finding in findings for entries in finding.entries) / len(findings)


def simplest(*rivals: Iterable[Finding]) -> list[Finding]:
    """For each area, the findings of whichever test names the fewest entries in them."""
    best: dict[int, list[Finding]] = {}
    for findings in rivals:
        by_area: dict[int, list[Finding]] = {}
        for finding in findings:
            by_area.setdefault(finding.area, []).append(finding)
        for area, found in by_area.items():
            if area not in best or entries_named(found) < entries_named(best[area]):
                best[area] = found
    return [finding for found in best.values() for finding in found]
