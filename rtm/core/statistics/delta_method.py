"""Standard errors of the cells, by the delta method.

Let D = dx/dt hold the cells' slopes, and G = ∂x/∂a at fixed t their response to their starts. Then
Q = G²W is their noise: the variance that they would have if the multipliers stood still. With
H = ADAᵀ + V and N = AQAᵀ + V,

    var xᵢ = Qᵢ − 2·Dᵢ·Qᵢ·aᵢᵀH⁺aᵢ + Dᵢ²·aᵢᵀH⁺NH⁺aᵢ,

where aᵢ marks the entries of cell i. For least squares with given variances G = 1 and D = Q = W,
and this is the diagonal of W − WAᵀ(AWAᵀ + V)⁺AW, as in Lütjohann (1985).
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats, Integers
from rtm.core.problem import Constraint, Problem
from rtm.core.solution import Solution
from rtm.core.solvers.hessian import Hessian
from rtm.core.statistics.independent_parts import (
    MAX_COUPLINGS,
    MAX_ENTRIES,
    complement_ranks,
    independent_blocks,
    is_affordable,
    pseudo_inverse,
)
from rtm.errors import InputError
from rtm.messages.message import setting


def refuse_unaffordable_errors(problem: Problem) -> None:
    """Raise an error if some block of the problem is too large for its dense matrices."""
    if problem.covariance:
        raise InputError(
            "standard errors are not worked out for " + setting("residuals"),
            "leave out " + setting("standard_errors", True),
        )
    if problem.movement:
        from rtm.core.statistics import over_time

        over_time.refuse_unaffordable_errors(problem)
        return
    if problem.has_rules:
        from rtm.core.statistics import rule_errors

        if rule_errors.is_affordable(problem):
            return
        raise InputError(
            f"standard errors are limited to {MAX_ENTRIES:,} linked rules and margin entries",
            "leave out " + setting("standard_errors", True),
        )
    if is_affordable(problem.constraints):
        return
    if all(is_affordable(block.constraints) for block in independent_blocks(problem.constraints)):
        return
    raise InputError(
        f"standard errors are limited to {MAX_ENTRIES:,} linked margin entries besides the "
        f"largest margin, and to {MAX_COUPLINGS:,} for the product of the two counts",
        "merge categories",
        "leave out " + setting("standard_errors", True),
    )


@np.errstate(all="ignore")
def standard_errors(problem: Problem, solution: Solution) -> Floats:
    """The standard error of each cell, which is NaN in an area without an answer."""
    refuse_unaffordable_errors(problem)
    if problem.movement:
        from rtm.core.statistics import over_time

        return over_time.standard_errors(problem, solution)
    errors = np.full((problem.size, problem.areas), np.nan)
    for areas in problem.batches(np.flatnonzero(solution.solved)):
        batch = problem.take(areas)
        slopes, noise = _slopes_and_noise(batch, solution.take(areas))
        variances = np.empty(slopes.shape)
        if problem.has_rules:
            from rtm.core.statistics import rule_errors

            variances[:, 0] = rule_errors.variances(
                problem, solution.multipliers, slopes.ravel(), noise.ravel()
            )
        else:
            for constraints, cells in independent_blocks(batch.constraints):
                variances[cells] = _variances(constraints, slopes[cells], noise[cells])
        errors[:, areas] = np.sqrt(variances)
    return errors.reshape(problem.shape)


def _slopes_and_noise(problem: Problem, solution: Solution) -> tuple[Floats, Floats]:
    """The diagonals of D and Q at the solution, each as cells × areas."""
    a = problem.start
    w = problem.variances
    x = solution.cells
    t = sum(
        constraint.sums.spread(multipliers)
        for constraint, multipliers in zip(problem.constraints, solution.multipliers)
    )
    is_clipped = problem.at_bounds(x) & ~problem.fixed
    slopes = np.where(is_clipped | problem.fixed, 0, problem.distance.slope(problem.prior, x))

    # Under every distance x is a times a function of t·w/a, and w may follow a, as c·|a|^p.
    p = problem.variance_power
    response = np.where(a != 0, (x + slopes * t * (p - 1)) / a, 1)
    # A cell at a bound moves only if the bound does, as a multiple of the start.
    response[is_clipped] = 0
    for multiple in problem.bound_multiples:
        response[is_clipped & (x == multiple * a)] = multiple

    noise = np.where(problem.fixed, 0, response**2 * w)
    return problem.whole(slopes), problem.whole(noise)


class _DiagonalisingBasis(NamedTuple):
    """The basis that makes H block-diagonal: the largest margin's diagonal, and the complement S.

    In it aᵢ has two parts. One marks e, the entry of cell i in the largest margin. The other is bᵢ,
    which marks the cell's entries in the other margins, less row e of `shares`.
    """

    in_largest: Integers
    """The entry e of each cell."""
    in_others: list[Integers]
    """For each other margin, the row of S that holds each cell's entry."""
    shares: Floats
    """H's rows of the largest margin over their diagonal, as areas × those rows × rows of S."""

    def linear_form(self, rows: Floats) -> Floats:
        """Row e of `rows` times bᵢ, as cells × areas."""
        marked = sum(rows[:, self.in_largest, entries] for entries in self.in_others)
        values: Floats = marked - self._times_shares(rows)
        return values.T

    def quadratic_form(self, matrix: Floats) -> Floats:
        """The product bᵢᵀ·matrix·bᵢ for a symmetric matrix, as cells × areas."""
        rows = self.shares @ matrix
        marked = sum(matrix[:, i, j] for i, j in product(self.in_others, repeat=2))
        direct = marked - self._times_shares(rows)
        values: Floats = direct.T - 2 * self.linear_form(rows)
        return values

    def _times_shares(self, rows: Floats) -> Floats:
        """Row e of `rows` times row e of `shares`, as areas × cells."""
        by_entry: Floats = (rows * self.shares).sum(axis=2)
        return by_entry[:, self.in_largest]


class _EntryNoise(NamedTuple):
    """The blocks of N in that basis."""

    diagonal: Floats
    """The largest margin by itself, as entries × areas."""
    coupling: Floats
    """The largest margin by the others, with areas first."""
    rest: Floats
    """The others by themselves, with areas first."""


def _variances(constraints: Sequence[Constraint], slopes: Floats, noise: Floats) -> Floats:
    """The variance of each cell of one block, by the formula above. Arrays are cells × areas."""
    shape = (*constraints[0].sums.shape, -1)
    hessian = Hessian(constraints, slopes.reshape(shape))
    coupling, rest = hessian.blocks()

    # H⁺ has two blocks in this basis: the inverse of the diagonal, and S⁺.
    ranks = _unweighted_ranks(constraints, slopes.reshape(shape))
    s_inverse = pseudo_inverse(hessian.complement(coupling, rest), hessian.unit, ranks)
    inverse = hessian.inverse

    basis = _basis(constraints, hessian, coupling)
    entry_noise = _entry_noise(Hessian(constraints, noise.reshape(shape)), basis)
    e = basis.in_largest

    leverage = inverse[e] + basis.quadratic_form(s_inverse)  # aᵢᵀH⁺aᵢ
    variance_of_t = (entry_noise.diagonal * inverse**2)[e]  # aᵢᵀH⁺NH⁺aᵢ, block by block of N
    variance_of_t += 2 * inverse[e] * basis.linear_form(entry_noise.coupling @ s_inverse)
    variance_of_t += basis.quadratic_form(s_inverse @ entry_noise.rest @ s_inverse)

    variances = noise - 2 * slopes * noise * leverage + slopes**2 * variance_of_t
    return np.where(variances > tolerances.CANCELLED_VARIANCE * noise, variances, 0)


def _basis(
    constraints: Sequence[Constraint], hessian: Hessian, coupling: Floats
) -> _DiagonalisingBasis:
    in_others = [
        constraints[margin].sums.codes + place.start for margin, place in hessian.places.items()
    ]
    return _DiagonalisingBasis(
        in_largest=constraints[hessian.largest].sums.codes,
        in_others=in_others,
        shares=_areas_first(coupling * hessian.inverse[:, None]),
    )


def _entry_noise(matrix: Hessian, basis: _DiagonalisingBasis) -> _EntryNoise:
    """Bring N into the basis. It comes as the Hessian that has the cells' noise for slopes."""
    diagonal = matrix.diagonals[matrix.largest]
    coupling, rest = map(_areas_first, matrix.blocks())
    shares = basis.shares

    new_coupling = coupling - diagonal.T[..., None] * shares
    new_rest = rest - shares.mT @ new_coupling - coupling.mT @ shares
    return _EntryNoise(diagonal, new_coupling, new_rest)


def _areas_first(matrices: Floats) -> Floats:
    """A view of rows × columns × areas as a stack of matrices, which is what `@` takes."""
    return matrices.transpose(2, 0, 1)


def _unweighted_ranks(constraints: Sequence[Constraint], slopes: Floats) -> Integers:
    """The rank of S in each area, with every slope and variance that is not 0 taken as 1.

    There a small variance cannot pass for a redundancy.
    """
    unweighted = [
        Constraint(constraint.sums, constraint.targets, (constraint.variances > 0).astype(float))
        for constraint in constraints
    ]
    return complement_ranks(Hessian(unweighted, (slopes > 0).astype(float)))
