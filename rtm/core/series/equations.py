"""The optimality equations of a chain, once it is known which bounds and inequalities bind.

    Q·du − Cᵀ·dλ = pulls
    C·du + V·dλ  = shortfalls

Overlapping exact rows make them singular, so V has a ridge, which the caller refines away.

A small system is factorised whole. In a large one that would fill in. There each series is
factorised with its own rows, all in one band, and conjugate gradients find the multipliers of the
*links*: the rows that tie several series.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats
from rtm.core.conjugate_gradients import conjugate_gradients
from rtm.core.interruptible import interruptibly
from rtm.core.limits import Effort
from rtm.core.series.chain import Chain, column_ranges

FEW_VARIABLES = 3000
MOST_VARIABLES_AT_ONCE = 150_000
"""So many are factorised whole by a patient solver. It takes seconds, and a gigabyte or two."""
BAND_NUMBERS = 20_000_000
"""A row of one series counts as a link if the variables times its length would be more."""
IDLE_PRODUCTS = 100
"""Conjugate gradients end after so many steps that do not halve the largest gap."""

Solver = Callable[[Floats], Floats]


class Easing(NamedTuple):
    """What stands in for the bounds and inequalities at an interior point."""

    stiffness: Floats
    """Added to the diagonal of Q."""
    variances: Floats
    """Added to those of the rows."""


class OptimalityEquations:
    """The equations in some variables and rows. Their arrays have only those."""

    def __init__(
        self,
        chain: Chain,
        is_free: Flags,
        binds: Flags,
        effort: Effort | None,
        easing: Easing | None = None,
    ) -> None:
        """Without an `effort`, they are factorised whole at any size."""
        free = np.flatnonzero(is_free)
        self._penalty = _part(chain.penalty, is_free, is_free)
        self._series = chain.series[free]
        self._stiffness = easing.stiffness[free] if easing else np.zeros(len(free))
        self._variances = (chain.variances + (easing.variances if easing else 0))[binds]
        matrix = _part(chain.matrix, binds, is_free)

        if effort is None or not len(free) or _is_whole(len(free), effort):
            self._is_link = np.zeros(matrix.shape[0], dtype=bool)
            self._solve_local = _factorised(self._system(self._stiffness, matrix))
            return
        first, last = column_ranges(matrix)
        self._is_link = self._series[first] != self._series[last]
        self._is_link |= (last - first) * len(free) > BAND_NUMBERS
        local = matrix[np.flatnonzero(~self._is_link)]
        self._links = matrix[np.flatnonzero(self._is_link)]
        self._max_products = effort.max_products

        # A row goes in the middle of its cells, which halves the band. One with none goes apart.
        middles = np.where(np.diff(local.indptr), (first + last)[~self._is_link] / 2, -1)
        places = np.concatenate([np.arange(len(free)), middles])
        system = self._system(self._stiffness + self._level_holds(chain, local), local)
        self._solve_local = _factorise_band(system, places)
        del system, local, matrix  # each is as large as the table
        if self._is_link.any():
            self._spread = self._links.T
            self._preconditioner = self._near_inverse()

    def _system(self, stiffness: Floats, rows: sparse.csr_array) -> sparse.coo_array:
        variances = self._variances[~self._is_link] + tolerances.SERIES_RIDGE
        diagonal = np.concatenate([self._penalty.diagonal() + stiffness, variances])
        beside = self._penalty.diagonal(1)
        terms = rows.tocoo()

        # Each part is its figures, their rows, and their columns.
        everything = np.arange(len(diagonal), dtype=np.int32)
        earlier = everything[: len(beside)]
        below = terms.row + len(stiffness)
        parts = [
            (diagonal, everything, everything),
            (beside, earlier, earlier + 1),
            (beside, earlier + 1, earlier),
            (terms.data, below, terms.col),
            (-terms.data, terms.col, below),
        ]
        figures, *places = map(np.concatenate, zip(*parts))
        return sparse.coo_array((figures, tuple(places)), (len(diagonal), len(diagonal)))

    def _level_holds(self, chain: Chain, local: sparse.csr_array) -> Floats | float:
        """A slight hold on the level of each series that only links would hold."""
        assert chain.problem.movement
        if not chain.problem.movement.leaves_levels_free:
            return 0.0
        _, last = column_ranges(local)
        holds_level = np.abs(local.sum(axis=1)) > tolerances.CANCELLED_WEIGHT
        is_held = np.bincount(self._series[last], holds_level, chain.series_count) > 0
        is_held[chain.series[~chain.problem.movement.has_free_level[chain.cells]]] = True
        return np.where(is_held[self._series], 0, tolerances.LEVEL_HOLD)

    def _near_inverse(self) -> Solver:
        """Nearly the inverse of the links' own equations, which are C·Q⁻¹·Cᵀ + V.

        With G = C·Cᵀ, it is G⁻¹·(C·Q·Cᵀ)·G⁻¹. That is exact if all the series move alike, since the
        links then tie them in the same way in each period. G falls into a block for each period.
        """
        stiffness = float(self._penalty.diagonal().mean()) or 1.0
        links = self._links.copy()
        links.data *= np.sqrt(stiffness / (stiffness + self._stiffness))[links.indices]
        softness = (self._variances[self._is_link] + tolerances.SERIES_RIDGE) * stiffness
        softness += tolerances.LINK_RIDGE * links.power(2).sum(axis=1)
        within_periods = _factorised(links @ links.T + sparse.diags_array(softness))
        spread = links.T
        penalty = self._penalty  # to name `self` below would make a cycle, and keep the factors

        def applied(shortfalls: Floats) -> Floats:
            shares = within_periods(shortfalls)
            over_time = links @ (penalty @ (spread @ shares))
            return within_periods(over_time + stiffness * softness * shares)

        return applied

    def solve(self, pulls: Floats, shortfalls: Floats, allowed: Floats) -> tuple[Floats, Floats]:
        """The steps du and dλ. Each link is met to within what it is `allowed`, if that can be."""
        is_link = self._is_link
        count = len(pulls)
        steps = np.empty(len(shortfalls))
        local = self._solve_local(np.concatenate([pulls, shortfalls[~is_link]]))
        if is_link.any():
            left = shortfalls[is_link] - self._links @ local[:count]
            steps[is_link] = self._link_steps(left, allowed[is_link])
            # One solution for all the pulls loses less than a sum of two, which may nearly cancel.
            pulls = pulls + self._spread @ steps[is_link]
            local = self._solve_local(np.concatenate([pulls, shortfalls[~is_link]]))
        steps[~is_link] = local[count:]
        return local[:count], steps

    def responses(self, pulls: Floats) -> Floats:
        """The du for some pulls, or for each column of them, with no change in the local rows."""
        padded = np.zeros((len(pulls) + np.count_nonzero(~self._is_link), *pulls.shape[1:]))
        padded[: len(pulls)] = pulls
        return self._solve_local(padded)[: len(pulls)]

    def _link_steps(self, shortfalls: Floats, allowed: Floats) -> Floats:
        """Preconditioned conjugate gradients. They keep their best point, as links may conflict."""
        variances = self._variances[self._is_link] + tolerances.SERIES_RIDGE

        def times(direction: Floats) -> Floats:
            image = self._links @ self.responses(self._spread @ direction)
            return np.asarray(image + variances * direction)

        best = np.zeros(len(shortfalls))
        best_gap = halved_gap = np.abs(shortfalls / allowed).max()
        idle = 0
        # The preconditioner is built only when it is first needed.
        iterates = conjugate_gradients(
            times, lambda r: self._preconditioner(r), shortfalls, allowed
        )
        for steps, residual, _ in islice(iterates, self._max_products):
            gap = np.abs(residual / allowed).max()
            if gap < best_gap:
                best, best_gap = steps, gap
            idle += 1
            if gap < halved_gap / 2:
                halved_gap, idle = gap, 0
            if idle > IDLE_PRODUCTS:
                break
        return best


def _part(matrix: sparse.csr_array, rows: Flags, columns: Flags) -> sparse.csr_array:
    if not rows.all():
        matrix = matrix[np.flatnonzero(rows)]
    return matrix if columns.all() else matrix[:, np.flatnonzero(columns)]


def _is_whole(variables: int, effort: Effort) -> bool:
    """Each way has problems that only it can solve, so a second attempt takes the other."""
    if effort.prefers_direct_solve:
        return FEW_VARIABLES < variables <= MOST_VARIABLES_AT_ONCE
    return variables <= FEW_VARIABLES


def _factorised(matrix: sparse.coo_array) -> Solver:
    if not matrix.shape[0]:
        return np.copy
    try:
        solve: Solver = interruptibly(lambda: splu(matrix.tocsc())).solve
    except RuntimeError:  # it is singular in rounding, and no attempt with it will be verified
        return np.zeros_like
    return solve


def _factorise_band(matrix: sparse.coo_array, places: Floats) -> Solver:
    """Factorise a matrix that is banded once its unknowns are sorted by their places."""
    order = np.argsort(places, kind="stable")
    ranks = np.empty(len(order), dtype=np.int32)
    ranks[order] = np.arange(len(order))
    columns = ranks[matrix.col]
    offsets = ranks[matrix.row] - columns
    width = int(np.abs(offsets).max(initial=0))

    # LAPACK keeps a diagonal in each row, below as many spare rows as pivoting may fill.
    band = np.zeros((3 * width + 1, len(order)), order="F")
    offsets += 2 * width
    band[offsets, columns] = matrix.data
    factors, pivots, _ = lapack.dgbtrf(band, width, width, overwrite_ab=True)

    def solve(right: Floats) -> Floats:
        solution, _ = lapack.dgbtrs(factors, width, width, right[order], pivots, overwrite_b=True)
        return np.asarray(solution[ranks])

    return solve
