"""Whether the equations determine the level of every series, as Denton's objective does not.

To raise every u of one series by 1 changes the rows by one column of a matrix N. The levels are
determined just when no combination of its columns is 0. Nor does it count if identities alone
determine them, as the optimum is then to make all the series 0, which fits any identity.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, ratio
from rtm.core.codes import first_of_each
from rtm.core.problem import Problem
from rtm.core.selection import cell_findings
from rtm.core.series.chain import Chain, scale_rows
from rtm.messages.findings import CellFinding, Finding, LooseLevel, WeakLevel

INVERSE_ITERATIONS = 3
NAMED_SHARE = 1e-3
"""A series is named if it has this share of the largest part in a combination that is 0."""


def loose_levels(problem: Problem) -> list[Finding]:
    """A finding with the first cell of each series whose level is not determined, or hardly is.

    A total of two series determines both levels, if the series differ in shape at all. But then
    any noise in the total trades one level against the other.
    """
    assert problem.movement
    chain = Chain.build(problem)
    is_loose = _are_free(chain, chain.matrix) | _have_only_identities(chain)
    if is_loose.any() or problem.movement.accepts_weak_levels:
        return _about_series(LooseLevel, chain, is_loose)
    as_if_flat = sparse.csr_array(chain.matrix @ sparse.diags_array(1 / chain.deviations))
    return _about_series(WeakLevel, chain, _are_free(chain, as_if_flat))


def _about_series(kind: type[CellFinding], chain: Chain, is_named: Flags) -> list[Finding]:
    flags = np.zeros((chain.problem.size, 1), dtype=bool)
    flags[chain.cells[first_of_each(chain.series, chain.series_count)], 0] = is_named
    return cell_findings(kind, flags, flags.astype(float))


def _are_free(chain: Chain, matrix: sparse.csr_array) -> Flags:
    """Which series can be raised or lowered together, with no change in a matrix's equations."""
    effects = _effects_of_levels(chain, matrix)

    # Nearly always, each series has a row of its own.
    is_alone = np.diff(effects.indptr) == 1
    is_open = ~chain.has_level
    is_open[effects.indices[effects.indptr[:-1][is_alone]]] = False
    if not is_open.any():
        return is_open

    looseness = np.zeros(chain.series_count)
    looseness[is_open] = _idle_combination(effects[:, np.flatnonzero(is_open)])
    return np.asarray(looseness > NAMED_SHARE * looseness.max())


def _have_only_identities(chain: Chain) -> Flags:
    """Which series are linked to no figure, but only by equations such as c = a + b."""
    equations = np.flatnonzero((chain.senses == 0) & (np.diff(chain.matrix.indptr) > 0))
    rows = chain.matrix[equations]
    fixed_values = chain.problem.whole(chain.problem.start).ravel().copy()
    fixed_values[chain.cells] = 0
    of_fixed = (chain.problem.matrix @ fixed_values)[chain.entries] / chain.norms
    has_figure = (chain.targets != of_fixed)[equations]

    # A plain sum that is to be 0 does say what the level is.
    has_two_sides = np.abs(rows.sign().sum(axis=1)) < np.diff(rows.indptr)
    gives_level = has_figure | ~has_two_sides
    if gives_level.all():
        return np.zeros(chain.series_count, dtype=bool)
    groups = chain.linked_by(rows)
    first_variables = rows.indices[rows.indptr[:-1]]
    with_level = np.append(
        chain.series[first_variables[gives_level]], np.flatnonzero(chain.has_level)
    )
    return ~np.isin(groups, groups[with_level])


def _effects_of_levels(chain: Chain, matrix: sparse.csr_array) -> sparse.csr_array:
    """N, for the equations alone. An inequality leaves a range."""
    rows = matrix[np.flatnonzero(chain.senses == 0)]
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
    effects = _normalise_rows(effects[np.flatnonzero(np.diff(effects.indptr))])
    effects = _normalise_rows(sparse.csr_array(effects.T)).T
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


def _normalise_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    return scale_rows(matrix, ratio(1.0, np.sqrt(matrix.power(2).sum(axis=1))))
