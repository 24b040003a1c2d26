"""Whether the equations determine the level of every series, as Denton's objective does not.

To raise every u of one series by 1 changes the rows by one column of a matrix N. The levels are
determined just when no combination of its columns is 0.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rtm.core import tolerances
from rtm.core.arrays import Floats, ratio
from rtm.core.codes import first_of_each
from rtm.core.problem import Problem
from rtm.core.selection import in_cells
from rtm.core.series.chain import Chain, with_rows_scaled
from rtm.messages.findings import Finding, LooseLevel

INVERSE_ITERATIONS = 3
NAMED_SHARE = 1e-3
"""A series is named if it has this share of the largest part in a combination that is 0."""


def loose_levels(problem: Problem) -> list[Finding]:
    """A finding with the first cell of each series whose level is not determined, if any is not."""
    chain = Chain.of(problem)
    count = chain.series_count
    effects = _effects_of_levels(chain)

    # Nearly always, each series has a row of its own.
    is_alone = np.diff(effects.indptr) == 1
    is_open = np.ones(count, dtype=bool)
    is_open[effects.indices[effects.indptr[:-1][is_alone]]] = False
    if not is_open.any():
        return []

    looseness = np.zeros(problem.size)
    first_cells = chain.cells[first_of_each(chain.series, count)]
    looseness[first_cells[is_open]] = _idle_combination(effects[:, np.flatnonzero(is_open)])
    is_loose = looseness > NAMED_SHARE * looseness.max()
    return in_cells(LooseLevel, is_loose[:, None], is_loose[:, None].astype(float))


def _effects_of_levels(chain: Chain) -> sparse.csr_array:
    """N, for the equations alone. An inequality leaves a range."""
    rows = chain.matrix[np.flatnonzero(chain.senses == 0)]
    count = len(chain)
    parts = (np.ones(count), chain.series, np.arange(count + 1))
    membership = sparse.csr_array(parts, (count, chain.series_count))
    effects = rows @ membership
    is_real = abs(effects) > tolerances.CANCELLED_WEIGHT * (abs(rows) @ membership)
    effects = sparse.csr_array(effects.multiply(is_real))
    effects.eliminate_zeros()
    return effects


def _idle_combination(effects: sparse.csr_array) -> Floats:
    """The size of each column's part in a combination that is 0; or zeros, if there is none."""
    effects = _with_unit_rows(effects[np.flatnonzero(np.diff(effects.indptr))])
    effects = _with_unit_rows(sparse.csr_array(effects.T)).T
    rows, columns = effects.shape
    if not rows:
        return np.ones(columns)

    # This solves (NᵀN + σ²)·y = σ·b without forming NᵀN, which may be dense.
    shifts = np.repeat([tolerances.LEVEL_SHIFT, -tolerances.LEVEL_SHIFT], [columns, rows])
    augmented = sparse.block_array([[None, effects.T], [effects, None]])
    factors = splu(sparse.csc_array(augmented + sparse.diags_array(shifts)))
    combination: Floats = np.random.default_rng(0).normal(size=columns)
    for _ in range(INVERSE_ITERATIONS):
        combination = factors.solve(np.pad(combination, (0, rows)))[:columns]
        combination /= np.linalg.norm(combination)
    is_idle = np.linalg.norm(effects @ combination) < tolerances.LOOSE_LEVEL
    return np.abs(combination) if is_idle else np.zeros(columns)


def _with_unit_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    return with_rows_scaled(matrix, ratio(1.0, np.sqrt(matrix.power(2).sum(axis=1))))
