"""Newton's equations, (A·D·Aᵀ + V)·step = residual, where D holds the slopes of the cells.

The entries of one margin share no cell, so its block is diagonal. With the largest margin first,
and the rest after it, the matrix is

    ⎡ L   C ⎤       L is diagonal, and C is the coupling.
    ⎣ Cᵀ  R ⎦

The largest margin is eliminated, which leaves the Schur complement S = R − Cᵀ·L⁻¹·C on the rest. S
is formed where it is small, and otherwise applied in conjugate gradients.

S is singular wherever exact margins overlap. A ridge at the level of rounding is enough: the
residual has no part in those directions, and a step along them moves no cell.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats, ratio
from rtm.core.conjugate_gradients import conjugate_gradients
from rtm.core.limits import Effort
from rtm.core.margins.overlap import Overlap, cross_sums
from rtm.core.problem import Constraint

SMALL_COMPLEMENT = 64
"""Up to so many rows, forming S is the quicker way, unless the largest margin is vast."""
CHEAP_FLOPS = 1e9
"""What forming a small S may cost in one area."""
AFFORDABLE_FLOPS = 1e11
"""What forming any S may cost in one area, for an effort that prefers a direct solve."""


class Blocks(NamedTuple):
    """The blocks that are not diagonal, as dense arrays that end with the axis of areas."""

    coupling: Floats
    """C: the largest margin by the rest."""
    rest: Floats
    """R: the rest by the rest."""


class _RestSolution(NamedTuple):
    steps: Floats
    """The steps of all margins but the largest, joined."""
    push: Floats
    """C·steps, which is what they add to the sums of the largest."""


class Hessian:
    """The matrix of Newton's equations, in each area."""

    def __init__(self, constraints: Sequence[Constraint], slopes: Floats) -> None:
        self.slopes = slopes
        self.sums = [constraint.sums for constraint in constraints]
        self.areas = constraints[0].targets.shape[1]
        self.diagonals = [(c.sums.add(slopes) + c.variances) * c.given for c in constraints]
        """The diagonal of each margin's block, with 0 for a free entry."""

        sizes = [sums.size for sums in self.sums]
        self.largest = sizes.index(max(sizes))
        """The margin that is eliminated."""
        self.places: dict[int, slice] = {}
        """Where each of the other margins lies in S."""
        self.size = 0
        """The number of rows of S."""
        for margin, size in enumerate(sizes):
            if margin != self.largest:
                self.places[margin] = slice(self.size, self.size + size)
                self.size += size

        self.inverse = ratio(1.0, self.diagonals[self.largest])
        """The diagonal of L⁻¹, with 0 for a free or empty entry."""
        self.diagonal = self._joined(self.diagonals)
        """The diagonal of R."""

    @property
    def unit(self) -> Floats:
        """The factors that scale the diagonal of R to 1, and a free or empty entry to 0."""
        return ratio(1.0, np.sqrt(self.diagonal))

    def solve(
        self, residuals: list[Floats], accuracy: Floats, scales: list[Floats], effort: Effort
    ) -> list[Floats]:
        """Solve the equations for the step in each margin.

        An iterative solution may leave each residual at `accuracy` times its scale.
        """
        of_largest = residuals[self.largest]
        if not self.size:
            return [of_largest * self.inverse]

        if self._is_worth_forming(effort):
            rest = self._solve_directly(residuals)
        else:
            allowed = accuracy * self._joined(scales)
            rest = self._solve_iteratively(residuals, allowed, effort.max_products)

        steps = {margin: rest.steps[place] for margin, place in self.places.items()}
        steps[self.largest] = (of_largest - rest.push) * self.inverse
        return [steps[margin] for margin in range(len(residuals))]

    def blocks(self) -> Blocks:
        """Form C and R."""
        largest = self.sums[self.largest]
        coupling = np.empty((largest.size, self.size, self.areas))
        for margin, place in self.places.items():
            coupling[:, place] = cross_sums(largest, self.sums[margin], self.slopes)

        rest = np.zeros((self.size, self.size, self.areas))
        for (first, rows), (second, columns) in combinations(self.places.items(), 2):
            rest[rows, columns] = cross_sums(self.sums[first], self.sums[second], self.slopes)
            rest[columns, rows] = rest[rows, columns].swapaxes(0, 1)
        entries = np.arange(self.size)
        rest[entries, entries] = self.diagonal
        return Blocks(coupling, rest)

    def complement(self, coupling: Floats, rest: Floats) -> Floats:
        """Form S from C and R, scaled by `unit` on both sides, as areas × entries × entries."""
        unit = self.unit
        # Cᵀ·L⁻¹·C is this half times itself. A product of matrices wants the areas first.
        half = coupling * np.sqrt(self.inverse)[:, None] * unit
        half = np.ascontiguousarray(half.transpose(2, 0, 1))
        scaled_rest = (rest * unit * unit[:, None]).transpose(2, 0, 1)
        complement: Floats = scaled_rest - half.swapaxes(1, 2) @ half
        return complement

    def _joined(self, by_margin: list[Floats]) -> Floats:
        """The entries of all margins but the largest, in their places in S."""
        if not self.places:
            return np.empty((0, self.areas))
        return np.concatenate([by_margin[margin] for margin in self.places])

    def _is_worth_forming(self, effort: Effort) -> bool:
        """Whether S should be formed and factorised, and not only multiplied by."""
        flops = (self.sums[self.largest].size + self.size) * self.size**2
        is_quicker = self.size <= SMALL_COMPLEMENT and flops <= CHEAP_FLOPS
        return is_quicker or (effort.prefers_direct_solve and flops <= AFFORDABLE_FLOPS)

    def _solve_directly(self, residuals: list[Floats]) -> _RestSolution:
        """Form S, and solve by its LU factorisation."""
        coupling, rest = self.blocks()
        of_largest = residuals[self.largest]
        right = self._joined(residuals)
        right = right - np.einsum("ijk,ik->jk", coupling, of_largest * self.inverse)
        steps = self._solve_with_ridge(self.complement(coupling, rest), right)
        return _RestSolution(steps, push=np.einsum("ijk,jk->ik", coupling, steps))

    def _solve_with_ridge(self, complement: Floats, right: Floats) -> Floats:
        """Solve S·steps = right, given the scaled S, which may be singular."""
        unit = self.unit
        complement = np.nan_to_num(complement, nan=0, posinf=0, neginf=0)
        complement += tolerances.RIDGE * np.eye(self.size)
        columns = (right * unit).T[..., None]
        try:
            steps = np.linalg.solve(complement, columns)
        except np.linalg.LinAlgError:  # rounding has cancelled the ridge exactly
            complement += tolerances.SECOND_RIDGE * np.eye(self.size)
            steps = np.linalg.solve(complement, columns)
        return np.asarray(steps[..., 0].T * unit, dtype=float, order="C")

    def _solve_iteratively(
        self, residuals: list[Floats], allowed: Floats, max_products: int
    ) -> _RestSolution:
        """Solve by conjugate gradients on S, without forming it.

        The preconditioner is the diagonal of R. An area stops once every residual is as `allowed`.
        """
        operator = _TwoMargins(self) if len(self.places) == 1 else _ManyMargins(self)
        is_live = self.diagonal != 0
        preconditioner = ratio(1.0, self.diagonal)
        of_largest = residuals[self.largest]
        residual = (self._joined(residuals) - operator.pull(of_largest * self.inverse)) * is_live

        steps = np.zeros_like(residual)
        push = total_push = np.zeros_like(of_largest)

        def times(direction: Floats) -> Floats:
            nonlocal push
            push, product = operator.push_and_product(direction)
            return np.asarray(product * is_live)

        flat = tolerances.FLAT_CURVATURE * self.diagonal
        iterates = conjugate_gradients(
            times, partial(np.multiply, preconditioner), residual, allowed, flat
        )
        for iterate in islice(iterates, max_products):
            steps = iterate.solution
            total_push = total_push + iterate.length * push  # which spares one more product
        return _RestSolution(steps, total_push)


class _TwoMargins:
    """Multiplies by S with two products by C, which is the overlap of the two margins."""

    def __init__(self, hessian: Hessian) -> None:
        self._hessian = hessian
        (other,) = hessian.places
        self._coupling = Overlap(hessian.sums[hessian.largest], hessian.sums[other], hessian.slopes)

    def pull(self, of_largest: Floats) -> Floats:
        """Multiply entries of the largest margin by Cᵀ."""
        return self._coupling.times(of_largest, transposed=True)

    def push_and_product(self, steps: Floats) -> tuple[Floats, Floats]:
        """Multiply steps of the other margin by C, and by S."""
        hessian = self._hessian
        push = self._coupling.times(steps)
        return push, hessian.diagonal * steps - self.pull(push * hessian.inverse)


class _ManyMargins:
    """Multiplies by S through the cells, which costs a pass for each margin and not each pair."""

    def __init__(self, hessian: Hessian) -> None:
        self._hessian = hessian
        self._largest = hessian.sums[hessian.largest]
        self._variances = hessian.diagonal - self._sums_of_rest(hessian.slopes)

    def pull(self, of_largest: Floats) -> Floats:
        """Multiply entries of the largest margin by Cᵀ."""
        return self._sums_of_rest(self._hessian.slopes * self._largest.spread(of_largest))

    def push_and_product(self, steps: Floats) -> tuple[Floats, Floats]:
        """Multiply steps of the other margins by C, and by S."""
        hessian = self._hessian
        # How far the cells move is built up in place, as it is as large as the table.
        moves = np.zeros((*self._largest.shape, hessian.areas))
        for margin, place in hessian.places.items():
            moves += hessian.sums[margin].spread(steps[place])
        moves *= hessian.slopes
        push = self._largest.add(moves)

        # The largest margin answers with the step that undoes the push.
        moves -= hessian.slopes * self._largest.spread(push * hessian.inverse)
        return push, self._sums_of_rest(moves) + self._variances * steps

    def _sums_of_rest(self, cells: Floats) -> Floats:
        """Sum cells into the entries of all margins but the largest."""
        hessian = self._hessian
        return np.concatenate([hessian.sums[margin].add(cells) for margin in hessian.places])
