"""Codes: small whole numbers that put things into groups."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtm.core.arrays import Floats, Integers

# Flagging the codes in use is quicker than sorting them, unless far more are possible than used.
FLAGS_PER_CODE = 8
FEW_FLAGS = 1000

CODE_LIMIT = 2**62
"""Combined codes stay below this, so that they cannot overflow."""


def sum_by(codes: Integers, values: NDArray[Any], count: int = 0) -> Floats:
    """The sum of the values with each code."""
    return np.asarray(np.bincount(codes, values, count), dtype=float)


def codes_by_area(codes: Integers, areas: int) -> Integers:
    """Where each cell of each area falls in a flattened array of entries × areas."""
    if areas == 1:
        return codes
    return (codes[:, None] * areas + np.arange(areas)).ravel()


def is_sorted(codes: Integers) -> bool:
    """Whether no code is smaller than the one before it."""
    return bool((codes[1:] >= codes[:-1]).all())


def renumber(codes: Integers, size: int) -> tuple[Integers, Integers]:
    """Number codes below `size` afresh, in the same order but without gaps.

    Returns the new codes, and the old code that each new one stands for.
    """
    if size > FLAGS_PER_CODE * len(codes) + FEW_FLAGS:
        old, new = np.unique(codes, return_inverse=True)
        return new, old

    is_used = np.zeros(size, dtype=bool)
    is_used[codes] = True
    old = np.flatnonzero(is_used)
    if len(old) == size:
        return codes, old
    new_of_old = np.cumsum(is_used) - 1
    return new_of_old[codes], old


def combine(columns: list[Integers], length: int) -> tuple[Integers, int]:
    """Give a code to each distinct combination of the columns' codes, and count them."""
    codes = np.zeros(length, dtype=np.intp)
    size = 1
    for column in columns:
        categories = int(column.max(initial=0)) + 1
        if size * categories >= CODE_LIMIT:
            codes, old = renumber(codes, size)
            size = len(old)
        # Each column is one more digit, added in place as there is a code for every record.
        if size > 1:
            codes *= categories
        codes += column
        size *= categories
    codes, old = renumber(codes, size)
    return codes, len(old)


def alike_columns(matrix: Any) -> tuple[Integers, int]:
    """A code for each distinct column of a matrix, and their count. A random sum tells them."""
    marks = matrix.T @ np.random.default_rng(0).random(matrix.shape[0])
    distinct, codes = np.unique(marks, return_inverse=True)
    return codes, len(distinct)


def first_of_each(codes: Integers, size: int) -> Integers:
    """The position at which each code first occurs; len(codes) for one that never does."""
    first = np.full(size, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first


def rank_in_group(codes: Integers) -> Integers:
    """For each position, how many earlier ones have the same code."""
    order = np.argsort(codes, kind="stable")
    counts = np.bincount(codes)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(codes)) - np.repeat(_starts_of_runs(counts), counts)
    return ranks


def _starts_of_runs(lengths: Integers) -> Integers:
    """Where each run begins, if runs of these lengths are laid end to end."""
    return np.cumsum(lengths) - lengths


class GroupMembers(NamedTuple):
    """The records of some groups, one group after another."""

    positions: Integers
    """Where each record stands among all the records."""
    owners: Integers
    """Where each record's group stands among the groups that were asked for."""


class Groups:
    """Records sorted by a code, so that those of any groups can be had without a search."""

    def __init__(self, codes: Integers, count: int) -> None:
        self.sizes = np.bincount(codes, minlength=count)
        self._starts = _starts_of_runs(self.sizes)
        self._order = None if is_sorted(codes) else np.argsort(codes, kind="stable")

    def records(self, groups: Integers) -> GroupMembers:
        """The records of each of some groups in turn."""
        sizes = self.sizes[groups]
        if len(groups) == 1 and self._order is None:  # a single large table, spared some copies
            first = int(self._starts[groups[0]])
            size = int(sizes[0])
            return GroupMembers(
                np.arange(first, first + size), owners=np.zeros(size, dtype=np.intp)
            )

        owners = np.repeat(np.arange(len(groups)), sizes)
        # Each group is a run among the sorted records, and a run in the result, some way apart.
        shifts = self._starts[groups] - _starts_of_runs(sizes)
        places = np.arange(len(owners)) + np.repeat(shifts, sizes)
        positions = places if self._order is None else self._order[places]
        return GroupMembers(positions, owners)
