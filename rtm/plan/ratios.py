"""The step that makes each rule L ~ R into L = (L₀/R₀)·R, once the starts are known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtm.core.arrays import Floats, first_index, ratio
from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import counted
from rtm.model.model import Model
from rtm.model.statement import Statement, Term
from rtm.reading.totals.precision import FLOAT_ERROR


def fix_ratios(model: Model, start: Floats, notices: Notices) -> Model:
    """`start` has a figure for each of the model's cells."""
    return model.only(
        _fixed(each, model, start, notices) if each.ratio else each for each in model.statements
    )


def _fixed(rule: Statement, model: Model, start: Floats, notices: Notices) -> Statement:
    def sums(terms: Sequence[Term], figures: Floats) -> Floats:
        return np.array([each.sums(figures[model.cells_of(each.table)]) for each in terms])

    assert rule.ratio
    left_count, relative_error = rule.ratio
    on_left, on_right = rule.terms[:left_count], rule.terms[left_count:]
    left = sums(on_left, start).sum(axis=0)
    right = -sums(on_right, start).sum(axis=0)  # those terms have been moved to the left
    sizes = np.abs(sums([term.unsigned for term in on_right], np.abs(start))).sum(axis=0)
    has_ratio = np.abs(right) > FLOAT_ERROR * sizes

    extras = dict(rule.figures.extras)
    extras["variance"] = extras["variance"] + (relative_error * left) ** 2
    if "size" in extras:
        extras["size"] = 2 * np.abs(left)
    scaled = (replace(term, factors=term.factors * ratio(left, right)) for term in on_right)
    figures = replace(rule.figures, extras=extras)
    fixed = replace(rule, terms=(*on_left, *scaled), figures=figures, ratio=None)

    if not has_ratio.any():
        raise InputError(
            f"{rule.name}: its right side starts at 0, so it has no ratio to keep", "leave it out"
        )
    is_skipped = ~has_ratio & (left != 0)  # a cell that is empty on both sides needs no word
    if (row := first_index(is_skipped)) is not None:
        rows = counted(int(is_skipped.sum()), "such row")
        notices.note(f"{rule.row_name(row)}: not applied, as its right side starts at 0 ({rows})")
    return fixed.take(np.flatnonzero(has_ratio))
