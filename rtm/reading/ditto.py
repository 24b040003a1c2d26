"""Outer labels that are written once, with blanks below them or to their right."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtm.core.arrays import Flags
from rtm.reading.cell_kinds import is_named_as_remark
from rtm.tables.labels import Dimension, keys


def may_be_ditto(dimension: Dimension) -> bool:
    """Whether a column has blanks, and a label before the first of them."""
    has_blanks = bool(dimension.totals([""]).any())
    return has_blanks and bool(dimension.at(0)) and not is_named_as_remark(dimension.name)


def repeats_with_blanks(dimensions: Sequence[Dimension]) -> bool:
    """Whether, as they stand, some records with a blank outer label have the same labels."""
    outer = [dimension.blanks() for dimension in dimensions[:-1] if may_be_ditto(dimension)]
    if not outer:
        return False
    has_blank = np.logical_or.reduce(outer)
    return has_repeats([dimension.take(has_blank) for dimension in dimensions])


def has_repeats(dimensions: Sequence[Dimension]) -> bool:
    record_count = len(dimensions[0].codes)
    return keys(dimensions, record_count)[1] < record_count


def fill_down(dimensions: Sequence[Dimension], total_labels: Sequence[str]) -> list[Dimension]:
    """The labels, from the outer to the inner, with each blank that means "the same" filled in.

    A blank means that if the labels outside it go on from the record before, and there is a label
    inside it. So the innermost is never filled.
    """
    filled = list(dimensions)
    if len(dimensions) < 2:
        return filled
    are_blank = np.array([dimension.blanks() for dimension in dimensions])
    goes_on = ~_is_grand_total(dimensions, total_labels)
    for depth, dimension in enumerate(dimensions[:-1]):
        if may_be_ditto(dimension):
            has_inner_label = ~are_blank[depth + 1 :].all(axis=0)
            goes_on &= are_blank[depth] & has_inner_label
            filled[depth] = carried_on(dimension, goes_on)
        elif not is_named_as_remark(dimension.name):
            goes_on[1:] &= dimension.codes[1:] == dimension.codes[:-1]
    return filled


def carried_on(dimension: Dimension, is_continued: Flags) -> Dimension:
    """The dimension with the label of the record before, wherever a record is a continuation."""
    if not is_continued.any():
        return dimension
    places = np.where(is_continued, 0, np.arange(len(is_continued)))
    sources = np.maximum.accumulate(places)
    return replace(dimension, codes=dimension.codes[sources]).compact()


def _is_grand_total(dimensions: Sequence[Dimension], total_labels: Sequence[str]) -> Flags:
    """Flags the last record if it is a total, and no group before it has one."""
    is_total = np.logical_or.reduce([d.totals(total_labels)[d.codes] for d in dimensions[1:]])
    is_grand = np.zeros(len(is_total), dtype=bool)
    is_grand[-1] = is_total[-1] and not is_total[:-1].any()
    return is_grand
