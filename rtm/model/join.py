"""Which records each row of a statement takes in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from rtm.core.arrays import Floats, Integers
from rtm.core.codes import Groups, combine, first_of_each, sum_by
from rtm.errors import InputError
from rtm.model.classification import Holds, Pick

MOST_COEFFICIENTS = 100_000_000
"""In one statement."""


@dataclass(frozen=True)
class Join:
    """Rows with the same labels share a *pattern*, and records with the same labels a *key*."""

    pattern_of_row: Integers
    pattern_count: int
    key_of_record: Integers
    key_count: int
    holds: Holds
    """Each pattern, with each key that it takes in."""
    signs: Floats | None = None
    """For each of those pairs, if some are subtracted."""

    def sums(self, of_records: Floats) -> Floats:
        """For each row, the sum of some figure over its records."""
        of_keys = sum_by(self.key_of_record, of_records, self.key_count)
        patterns, keys = self.holds
        terms = of_keys[keys] if self.signs is None else self.signs * of_keys[keys]
        return sum_by(patterns, terms, self.pattern_count)[self.pattern_of_row]

    def by_pattern(self, figures: Floats, groups: Integers, group_count: int) -> Any:
        """The sums of the records' figures, as a sparse matrix of patterns × some groups."""
        from scipy import sparse

        patterns, keys = self.holds
        records: Integers | slice
        if np.array_equal(keys, np.arange(self.key_count)):  # as in a margin, and far quicker
            pairs, records = self.key_of_record, slice(None)
        else:
            pairs, records = Groups(keys, self.key_count).records(self.key_of_record)
        places = (patterns[pairs], groups[records])
        terms = figures[records] if self.signs is None else self.signs[pairs] * figures[records]
        sums = sparse.csr_array((terms, places), (self.pattern_count, group_count))
        sums.eliminate_zeros()
        return sums


def join(picks: Sequence[Pick], row_count: int, record_count: int, source: str) -> Join:
    """The records of each row are those that all its labels hold, with the product of the signs."""
    found = _join_unsigned(picks, row_count, record_count, source)
    signed = [pick for pick in picks if pick.has_signs]
    if not signed:
        return found
    patterns, keys = found.holds
    rows = first_of_each(found.pattern_of_row, found.pattern_count)[patterns]
    # A label that no record has is paired too, and any record will do for it.
    records = first_of_each(found.key_of_record, found.key_count)[keys] % record_count
    signs = (p.classification.signs_in(p.codes[rows], p.column.codes[records]) for p in signed)
    return replace(found, signs=reduce(np.multiply, signs))


def _join_unsigned(picks: Sequence[Pick], row_count: int, record_count: int, source: str) -> Join:
    """Pair each pattern with its keys.

    The columns are joined one at a time. After each, a key is paired only with those beginnings of
    a row's labels that take it in, so the work grows with the pairs that are found.
    """
    picks = [pick.recoded for pick in picks]
    if len(picks) == 1:  # the codes of its labels will do, which spares a pass over the records
        [pick] = picks
        labels = pick.classification
        return Join(pick.codes, labels.size, pick.column.codes, labels.own_count, pick.holds)

    key_of_record, key_count = combine([pick.column.codes for pick in picks], record_count)
    typical_records = first_of_each(key_of_record, key_count)
    pattern_of_row = np.zeros(row_count, dtype=np.intp)
    pattern_count = 1
    keys = np.arange(key_count)
    patterns = np.zeros(key_count, dtype=np.intp)
    for pick in sorted(picks, key=_holders_per_label):
        by_own_label = Groups(pick.holds.held, pick.classification.own_count)
        own_labels = pick.column.codes[typical_records[keys]]
        refuse_too_many_coefficients(by_own_label.sizes[own_labels].sum(), source)
        positions, pairs = by_own_label.records(own_labels)

        beginnings = np.append(pattern_of_row, patterns[pairs])
        next_labels = np.append(pick.codes, pick.holds.holders[positions])
        longer, pattern_count = combine([beginnings, next_labels], len(beginnings))
        pattern_of_row, patterns = np.split(longer, [row_count])

        is_of_a_row = np.bincount(pattern_of_row, minlength=pattern_count)[patterns] > 0
        keys = keys[pairs[is_of_a_row]]
        patterns = patterns[is_of_a_row]
    return Join(pattern_of_row, pattern_count, key_of_record, key_count, Holds(patterns, keys))


def _holders_per_label(pick: Pick) -> float:
    return len(pick.holds.held) / max(1, pick.classification.own_count)


def refuse_too_many_coefficients(count: float, source: str) -> None:
    if count > MOST_COEFFICIENTS:
        raise InputError(
            f"{source}: its sums have more than {MOST_COEFFICIENTS:,} terms", "list fewer levels"
        )
