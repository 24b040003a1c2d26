"""A table and its margins may be on different scales: a sample beside a census, or counts beside per cent."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtm.core.sums import Floats, ratio
from rtm.errors import InputError
from rtm.findings import Notices, figure
from rtm.run.options import Options

FAR = 2.0
ROUNDED_SHARES = 3e-3


class Scale(NamedTuple):
    """Factors for each area, where the options ask for them."""

    table: Floats | None
    first_margin: Floats | None
    is_common: bool
    """Whether table and margins end up on one scale."""


def find_scale(
    table: Floats,
    margins: Sequence[tuple[str, Floats]],
    areas_are_added: bool,
    scale_matters: bool,
    options: Options,
    notices: Notices,
) -> Scale:
    """`table` and each named margin are totals by area; NaN for a margin with a free sum."""
    name, first = margins[0]
    if options.scale_margins in (None, "first"):
        _warn_of_shares(table, margins[:1] if options.scale_margins else margins, notices)
    # Areas that are parts of one table keep their sizes relative to each other, unless the margins have none to give.
    by_area = areas_are_added or (len(first) > 1 and _shares(first) is not None)
    ours = table if by_area else np.full(len(table), table.sum())
    complete = [totals if by_area else np.full(len(table), totals.sum()) for _, totals in margins]
    theirs = complete[0]
    for totals in complete[1:]:
        theirs = np.where(np.isnan(theirs), totals, theirs)

    if options.scale_margins == "table":
        factors = _factors(ours, complete[0], "--scale-margins table", name)
        notices.note(
            f"{name}: scaled to the table's total" + (", area by area" if by_area else f" of {figure(ours[0])}")
        )
        return Scale(None, factors, True)
    if options.scale_table:
        return Scale(_factors(theirs, ours, "--scale-table", name), None, True)
    growth = np.abs(ratio(theirs, ours, np.nan))
    far = np.flatnonzero(((growth > FAR) | (growth < 1 / FAR)) & (theirs != 0))
    if len(far) and scale_matters:
        notices.warn(
            f"the table sums to {figure(ours[far[0]])} and its margins to {figure(theirs[far[0]])}"
            f"{' in one area' * by_area}, which with these variances changes the answer; "
            "if the table is a sample or in another unit, give --scale-table"
        )
    return Scale(None, None, not len(far))


def _factors(wanted: Floats, found: Floats, option: str, name: str) -> Floats:
    if np.isnan(wanted + found).any():
        raise InputError(f"{name}: has a free sum, so {option} has no total to go by; fill it in, or give a total")
    if (wanted * found < 0).any() or not (wanted * found).any():
        raise InputError(f"{name}: {option} needs totals of one sign that are not 0; leave it out")
    return np.where(wanted * found == 0, 1.0, ratio(wanted, found))


def _shares(totals: Floats) -> float | None:
    """1 or 100, if every total that is not 0 is that."""
    known = totals[totals > 0]
    return next((whole for whole in (1, 100) if len(known) and abs(known / whole - 1).max() <= ROUNDED_SHARES), None)


def _warn_of_shares(table: Floats, margins: Sequence[tuple[str, Floats]], notices: Notices) -> None:
    for name, totals in margins:
        for ours, theirs in ((table.sum(keepdims=True), totals.sum(keepdims=True)), (table, totals)):
            if _shares(theirs[:50]) and (whole := _shares(theirs)) and _shares(ours) != whole and name != "--total":
                notices.warn(
                    f"{name}: sums to {whole} and the table does not, so it may hold shares or per cent; "
                    "if so, give --scale-margins table, or --total X --scale-margins total"
                )
                return
