"""The parts of a problem that share no entry, each of which gets dense matrices of its own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats, Integers
from rtm.core.codes import renumber
from rtm.core.problem import Constraint
from rtm.core.solvers.hessian import Hessian
from rtm.core.sums import CodeSums
from rtm.errors import InputError
from rtm.messages.message import setting

MAX_ENTRIES = 5000
"""The most entries in a block besides those of its largest margin. S is dense, and of this size."""
MAX_COUPLINGS = 30_000_000
"""The limit on those times the entries of the largest margin, which make a dense matrix too."""
FEW_ENTRIES = 200
"""With no more entries than this besides the largest margin, a problem is not worth splitting."""


class IndependentPart(NamedTuple):
    """Some cells, and the margins cut down to the entries that hold them."""

    constraints: Sequence[Constraint]
    cells: Integers | slice


def is_affordable(constraints: Sequence[Constraint]) -> bool:
    """Whether the dense matrices of some margins are small enough to be formed."""
    *others, largest = sorted(constraint.sums.size for constraint in constraints)
    return sum(others) <= MAX_ENTRIES and sum(others) * largest <= MAX_COUPLINGS


def independent_blocks(constraints: Sequence[Constraint]) -> Iterator[IndependentPart]:
    """The parts of a large problem that share no entry. A small problem is one block."""
    sizes = [constraint.sums.size for constraint in constraints]
    if sum(sizes) - max(sizes) <= FEW_ENTRIES:
        yield IndependentPart(constraints, slice(None))
        return

    blocks = _block_of_each_cell(constraints)
    by_block = np.argsort(blocks, kind="stable")
    ends = np.cumsum(np.bincount(blocks))
    for cells in np.split(by_block, ends[:-1]):
        if len(cells):
            yield IndependentPart(
                [_restricted(constraint, cells) for constraint in constraints], cells
            )


def complement_ranks(hessian: Hessian) -> Integers:
    """The rank in each area of the Schur complement S, for a Hessian whose slopes are 0 or 1."""
    coupling, rest = hessian.blocks()
    eigenvalues = np.linalg.eigvalsh(hessian.complement(coupling, rest))
    ranks: Integers = (eigenvalues > tolerances.RANK_EIGENVALUE).sum(axis=1)
    return ranks


def _block_of_each_cell(constraints: Sequence[Constraint]) -> Integers:
    """The component of each cell, in the graph that links the entries which share a cell."""
    from rtm.core.graphs import Edges, components

    entries = []
    entry_count = 0
    for constraint in constraints:
        entries.append(entry_count + constraint.sums.codes)
        entry_count += constraint.sums.size

    anchors = entries[0]
    links = Edges(np.tile(anchors, len(entries)), np.concatenate(entries))
    return components(links, entry_count)[anchors]


def _restricted(constraint: Constraint, cells: Integers) -> Constraint:
    """The margin of some cells alone, with only the entries that hold any of them."""
    codes, entries = renumber(constraint.sums.codes[cells], constraint.sums.size)
    variances = constraint.variances
    if len(variances) != 1:  # a single row stands for all entries
        variances = variances[entries]
    return Constraint(CodeSums(codes, len(entries), {}), constraint.targets[entries], variances)


def pseudo_inverse(complement: Floats, unit: Floats, ranks: Integers) -> Floats:
    """S⁺ in each area, from as many of the largest eigenvalues as the rank of S.

    `complement` is S scaled by `unit` on both sides.
    """
    values, vectors = np.linalg.eigh(complement)  # in rising order
    size = values.shape[1]
    is_kept = np.arange(size) >= size - ranks[:, None]
    if (values[is_kept] < tolerances.INVERTIBLE_EIGENVALUE).any():
        raise InputError(
            "the variances are too far apart for exact standard errors",
            "write 0 for those that are tiny",
            "leave out " + setting("standard_errors", True),
        )

    vectors = vectors * unit.T[..., None]
    reciprocals = np.where(is_kept, 1 / values, 0)
    inverse: Floats = (vectors * reciprocals[:, None]) @ vectors.mT
    return inverse
