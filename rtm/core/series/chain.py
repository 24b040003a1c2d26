"""A problem over time in the variables u of its movable cells, laid out series by series.

    minimise  ½ uᵀQu + ½ Σ (Cu − needs)²/v   subject to  lower ≤ u ≤ upper

Q is tridiagonal. Each row of C is scaled so that its squares and its variance sum to 1.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rtm.core.arrays import Flags, Floats, Integers, ratio
from rtm.core.graphs import Edges, components
from rtm.core.problem import Problem
from rtm.core.series.movement import Movement


@dataclass(frozen=True, kw_only=True)
class Chain:
    problem: Problem

    # For each variable
    cells: Integers
    series: Integers
    """Numbered from 0, and rising."""
    deviations: Floats
    """The √w that turns it into a change of its cell."""

    # For each row
    entries: Integers
    """Its number among the entries of all the constraints."""
    norms: Floats
    """What it has been divided by."""
    matrix: sparse.csr_array
    """C."""

    @staticmethod
    def build(problem: Problem) -> Chain:
        movement = problem.movement
        assert movement
        cells = movement.in_order(~problem.whole(problem.fixed).ravel())
        deviations = np.sqrt(problem.whole(problem.variances).ravel()[cells])
        series = np.cumsum(_is_first(movement.series[cells])) - 1

        in_u = sparse.csr_array(problem.matrix[:, cells])
        in_u.data *= deviations[in_u.indices]
        variances = problem.joined(constraint.variances for constraint in problem.constraints)
        norms = np.sqrt(in_u.power(2).sum(axis=1) + variances)
        is_given = problem.joined(constraint.given for constraint in problem.constraints)
        entries = np.flatnonzero(is_given & (norms > 0))
        return Chain(
            problem=problem,
            cells=cells,
            series=series,
            deviations=deviations,
            entries=entries,
            norms=norms[entries],
            matrix=scale_rows(in_u[entries], 1 / norms[entries]),
        )

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def series_count(self) -> int:
        return int(self.series.max(initial=-1)) + 1

    def of_variables(self, of_cells: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self.problem.whole(of_cells).ravel()[self.cells])

    def in_u(self, cells: Floats) -> Floats:
        """The variables at which the cells have some values."""
        changes: Floats = self.of_variables(cells) - self.of_variables(self.problem.start)
        return changes / self.deviations

    def _of_rows(self, by_constraint: Iterable[Floats]) -> Floats:
        return self.problem.joined(by_constraint)[self.entries]

    @cached_property
    def targets(self) -> Floats:
        return self._of_rows(c.targets for c in self.problem.constraints) / self.norms

    @cached_property
    def needs(self) -> Floats:
        """What each target lacks at the start."""
        start = self.problem.whole(self.problem.start).ravel()
        return np.asarray(self.targets - (self.problem.matrix @ start)[self.entries] / self.norms)

    @cached_property
    def variances(self) -> Floats:
        return self._of_rows(c.variances for c in self.problem.constraints) / self.norms**2

    @cached_property
    def senses(self) -> Floats:
        return self._of_rows(c.senses for c in self.problem.constraints)

    @cached_property
    def penalty(self) -> sparse.csr_array:
        """Q."""
        movement = self.problem.movement
        assert movement
        if not movement.anchors.any():
            return _penalty(movement, self.cells)
        is_variable = ~self.problem.whole(self.problem.fixed).ravel()
        with_anchors = movement.in_order(is_variable | movement.anchors)
        kept = np.flatnonzero(is_variable[with_anchors])
        return sparse.csr_array(_penalty(movement, with_anchors)[kept][:, kept])

    @cached_property
    def has_level(self) -> Flags:
        """Which series have their level from an anchor, or from a ρ below 1."""
        movement = self.problem.movement
        assert movement
        own = movement.series[self.cells[_is_first(self.series)]]
        return np.isin(own, movement.series[movement.anchors | ~movement.has_free_level])

    @property
    def transposed(self) -> sparse.csc_array:
        return self.matrix.T

    @cached_property
    def blocks(self) -> Integers:
        """The block of each series. No row links one block to another."""
        return self.linked_by(self.matrix)

    def linked_by(self, rows: sparse.csr_array) -> Integers:
        """A code for each series, which it shares with those that some of the rows link it to."""
        first, _ = column_ranges(rows)
        terms = sparse.coo_array(rows)
        links = Edges(self.series[first[terms.row]], self.series[terms.col])
        return components(links.take(links.tails != links.heads), self.series_count)


def scale_rows(matrix: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def column_ranges(matrix: sparse.csr_array) -> tuple[Integers, Integers]:
    """The first and the last column that each row has. Both are 0 for an empty row."""
    first, last = np.zeros((2, matrix.shape[0]), dtype=np.intp)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if len(filled):
        first[filled] = np.minimum.reduceat(matrix.indices, matrix.indptr[filled])
        last[filled] = np.maximum.reduceat(matrix.indices, matrix.indptr[filled])
    return first, last


def _is_first(series: Integers) -> Flags:
    return np.asarray(np.diff(series, prepend=series[:1] - 1) != 0)


def _penalty(movement: Movement, cells: Integers) -> sparse.csr_array:
    """Q, from the term weight·(u − carry·previous)² that each variable has."""
    if not len(cells):
        return sparse.csr_array((0, 0))
    is_first = _is_first(movement.series[cells])
    lags = np.where(is_first, 1, np.diff(movement.times[cells], prepend=0))
    carries = np.where(is_first, 0, movement.rho[cells] ** lags)
    weights = np.where(movement.has_free_level[cells], ~is_first / lags, ratio(1.0, 1 - carries**2))

    beside = -(weights * carries)[1:]
    diagonal = weights + np.append(-beside * carries[1:], 0)
    return sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr")
