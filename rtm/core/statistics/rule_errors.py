"""Ranks and the delta method for one area with rules, by a dense matrix for each block.

An inequality that binds counts as an equation, and one that does not counts for nothing.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, ratio, row_blocks
from rtm.core.graphs import blocks_of
from rtm.core.problem import Problem
from rtm.core.statistics.independent_parts import MAX_ENTRIES, pseudo_inverse

BATCH_CELLS = 200
"""Small blocks are taken together up to so many cells, as each has a cost of setting up."""


def is_affordable(problem: Problem) -> bool:
    given = np.flatnonzero(problem.joined(constraint.given for constraint in problem.constraints))
    if len(given) <= MAX_ENTRIES:
        return True
    blocks = blocks_of(problem.matrix[given], BATCH_CELLS)
    return all(len(block.rows) <= MAX_ENTRIES for block in blocks)


def binding(problem: Problem, multipliers: list[Floats]) -> Flags:
    """Which of all the entries are inequalities that hold the table back."""
    senses = problem.joined(constraint.senses for constraint in problem.constraints)
    return np.asarray((senses != 0) & (problem.joined(multipliers) != 0))


def rank_of_equations(problem: Problem) -> int | None:
    """The rank of the exact equations in the cells that can move; or None, if it is too costly."""
    if not is_affordable(problem):
        return None
    rows = problem.joined(c.exact & (c.senses == 0) for c in problem.constraints)
    is_movable = problem.whole(~problem.fixed).ravel()
    blocks = blocks_of(problem.matrix[np.flatnonzero(rows)], BATCH_CELLS)
    return sum(
        _rank(each.matrix, is_movable[each.columns], np.zeros(len(each.rows))) for each in blocks
    )


def variances(problem: Problem, multipliers: list[Floats], slopes: Floats, noise: Floats) -> Floats:
    """The variance of each cell, by the formula of `delta_method`."""
    equations = problem.joined(c.given & (c.senses == 0) for c in problem.constraints)
    used = np.flatnonzero(equations | binding(problem, multipliers))
    of_entries = problem.joined(constraint.variances for constraint in problem.constraints)[used]
    variances = noise.copy()
    for rows, cells, matrix in blocks_of(problem.matrix[used], BATCH_CELLS):
        variances[cells] = _block_variances(matrix, of_entries[rows], slopes[cells], noise[cells])
    return variances


def _block_variances(
    matrix: sparse.csc_array, of_entries: Floats, slopes: Floats, noise: Floats
) -> Floats:
    rank = _rank(matrix, slopes > 0, of_entries)
    scaled, unit = _scale_to_unit_diagonal(_gram(matrix, slopes, of_entries))
    inverse = pseudo_inverse(scaled[None], unit[:, None], np.array([rank]))[0]
    leverage = _quadratic_forms(matrix, inverse)
    variance_of_t = _quadratic_forms(matrix, inverse @ _gram(matrix, noise, of_entries) @ inverse)

    variances = noise - 2 * slopes * noise * leverage + slopes**2 * variance_of_t
    return np.where(variances > tolerances.CANCELLED_VARIANCE * noise, variances, 0)


def _gram(matrix: sparse.csc_array, of_cells: Floats, of_entries: Floats) -> Floats:
    """Form A·diag(of_cells)·Aᵀ + diag(of_entries)."""
    product = matrix @ sparse.diags_array(of_cells) @ matrix.T
    return np.asarray(product.toarray() + np.diag(of_entries))


def _scale_to_unit_diagonal(gram: Floats) -> tuple[Floats, Floats]:
    """The matrix scaled on both sides, and the factors that scale it."""
    unit = ratio(1.0, np.sqrt(np.diag(gram)))
    return gram * unit * unit[:, None], unit


def _rank(matrix: sparse.csc_array, is_movable: Flags, of_entries: Floats) -> int:
    """The rank of the equations, which is best seen with every variance taken as 0 or 1."""
    scaled, _ = _scale_to_unit_diagonal(
        _gram(matrix, is_movable.astype(float), np.sign(of_entries))
    )
    return int((np.linalg.eigvalsh(scaled) > tolerances.RANK_EIGENVALUE).sum())


def _quadratic_forms(matrix: sparse.csc_array, middle: Floats) -> Floats:
    """The product aᵀ·middle·a for each column a of the matrix."""
    columns = sparse.csr_array(matrix.T)
    blocks = (columns[rows] for rows in row_blocks((columns.shape[0], len(middle) // 100)))
    return np.concatenate([block.multiply(block @ middle).sum(axis=1) for block in blocks])
