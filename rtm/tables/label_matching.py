"""Which labels of two columns are the same.

They match exactly; or else apart from case, outer spaces and Unicode form; or else as the same
number, date or time; or else apart from the mark of a footnote.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Integers
from rtm.tables import canonical_forms
from rtm.tables.arrow import null_where, numpy_flags

if TYPE_CHECKING:
    from rtm.tables.labels import Dimension

FOOTNOTE_MARKS = r"(?i)(\s*\[(notes? )?\d{1,2}(, ?\d{1,2})*\]|[⁰¹²³⁴-⁹])+$"
_ENDS_OF_MARKS = "]⁰¹²³⁴⁵⁶⁷⁸⁹"


def match_labels(known: Dimension, wanted: Dimension) -> Integers:
    """The code among the known labels of each that is wanted, or −1."""
    found = _positions(wanted.labels, among=known.labels)
    for match_loosely in (
        _match_by_case,
        _match_whole_numbers,
        _match_typed_numbers,
        _match_dates,
        _match_times,
        _match_unmarked,
    ):
        if np.count_nonzero(found >= 0) == min(len(known.labels), len(wanted.labels)):
            break

        # A loose match counts only between labels that have no closer partner.
        is_taken = np.zeros(len(known.labels), dtype=bool)
        is_taken[found[found >= 0]] = True
        ours = _Leftovers(known, np.flatnonzero(~is_taken))
        theirs = _Leftovers(wanted, np.flatnonzero(found < 0))

        partners = match_loosely(ours, theirs)
        is_matched = partners >= 0
        found[theirs.codes[is_matched]] = ours.codes[partners[is_matched]]
    return found


def _positions(labels: pa.Array, among: pa.Array) -> Integers:
    """The position of each label among some others, or −1."""
    positions = pc.index_in(labels, among, skip_nulls=True).fill_null(-1)
    return np.array(positions.to_numpy(), dtype=np.intp)


@dataclass(frozen=True)
class _Leftovers:
    """The labels of a dimension that have no partner yet."""

    dimension: Dimension
    codes: Integers

    @cached_property
    def folded(self) -> pa.Array:
        return self.dimension.folded.take(self.codes)

    @cached_property
    def typed_numbers(self) -> pa.Array:
        """The text of the number that each label was held as, or null."""
        typed = self.dimension.typed
        if typed is None or not canonical_forms.is_number_type(typed.type):
            return pa.nulls(len(self.codes), pa.string())
        return canonical_forms.number_texts(typed.take(self.codes))


def _match_by_case(ours: _Leftovers, theirs: _Leftovers) -> Integers:
    return _partners(ours, theirs, lambda side: side.folded)


def _match_whole_numbers(ours: _Leftovers, theirs: _Leftovers) -> Integers:
    return _partners(ours, theirs, lambda side: canonical_forms.whole_numbers(side.folded))


def _match_typed_numbers(ours: _Leftovers, theirs: _Leftovers) -> Integers:
    """Partners that are the same number, if one was held as a number and so lost its zeros."""
    is_ours_typed = numpy_flags(ours.typed_numbers.is_valid())
    is_theirs_typed = numpy_flags(theirs.typed_numbers.is_valid())
    if not is_ours_typed.any() and not is_theirs_typed.any():
        return np.full(len(theirs.codes), -1)

    def as_number(side: _Leftovers) -> pa.Array:
        return canonical_forms.numbers(pc.coalesce(side.typed_numbers, side.folded))

    partners = _partners(ours, theirs, as_number)
    return np.where(is_theirs_typed | is_ours_typed[partners], partners, -1)


def _match_dates(ours: _Leftovers, theirs: _Leftovers) -> Integers:
    """Partners that are the same day or time, if one side has them as typed dates are written.

    Whether 01/02/2020 has its day first is settled for all the labels, by which way finds more.
    """

    def in_order(is_day_first: bool) -> Integers:
        return _partners(
            ours, theirs, lambda side: canonical_forms.dates(side.folded, is_day_first)
        )

    if not canonical_forms.has_iso_date(ours.folded) and not canonical_forms.has_iso_date(
        theirs.folded
    ):
        return np.full(len(theirs.codes), -1)

    day_first = in_order(is_day_first=True)
    month_first = in_order(is_day_first=False)
    lead = np.count_nonzero(day_first >= 0) - np.count_nonzero(month_first >= 0)
    if lead:
        return day_first if lead > 0 else month_first
    return np.where(day_first == month_first, day_first, -1)


def _match_times(ours: _Leftovers, theirs: _Leftovers) -> Integers:
    return _partners(ours, theirs, lambda side: canonical_forms.times_of_day(side.folded))


def _match_unmarked(ours: _Leftovers, theirs: _Leftovers) -> Integers:
    """Partners of which just one is marked, as `Islands [note 2]` is. Two marks may be codes."""
    is_ours_marked, is_theirs_marked = (
        numpy_flags(pc.not_equal(pc.utf8_rtrim(side.folded, _ENDS_OF_MARKS), side.folded))
        for side in (ours, theirs)
    )
    if not is_ours_marked.any() and not is_theirs_marked.any():
        return np.full(len(theirs.codes), -1)
    partners = _partners(
        ours, theirs, lambda side: pc.replace_substring_regex(side.folded, FOOTNOTE_MARKS, "")
    )
    return np.where(is_theirs_marked != is_ours_marked[partners], partners, -1)


def _partners(
    ours: _Leftovers, theirs: _Leftovers, spelt: Callable[[_Leftovers], pa.Array]
) -> Integers:
    """For each of theirs, the position of ours with the same spelling, or −1.

    A spelling that is null, or that has a rival on either side, matches nothing.
    """
    # The shorter side may show at little cost that there is nothing to find.
    shorter = min(ours, theirs, key=lambda side: len(side.codes))
    of_shorter = _unrivalled(spelt(shorter))
    if of_shorter.null_count == len(of_shorter):
        return np.full(len(theirs.codes), -1)

    if shorter is ours:
        return _positions(_unrivalled(spelt(theirs)), among=of_shorter)
    return _positions(of_shorter, among=_unrivalled(spelt(ours)))


def _unrivalled(spellings: pa.Array) -> pa.Array:
    """The spellings, with null for any that comes more than once."""
    groups = spellings.dictionary_encode(null_encoding="encode").indices.to_numpy()
    is_alone = np.bincount(groups)[groups] == 1
    return null_where(~is_alone, spellings)
