"""A note for the user who reconciles time series, and so makes steps in them."""

from __future__ import annotations

from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.tables.labels import Dimension
from rtm.tables.matching import Match
from rtm.tables.period_labels import is_period, is_year
from rtm.tables.table import Table, named

MOST_PERIODS = 100_000


def note_sums_over_time(match: Match, notices: Notices) -> None:
    """Say so if a margin adds up consecutive periods, since each sum is then adjusted alone."""
    for time in filter(_holds_periods, match.table.dimensions):
        for margin in match.margins:
            if _sums_over(margin, time, match):
                notices.note(
                    f"{margin.source} sums periods such as {quoted(time.label(0))} and "
                    f"{quoted(time.label(1))}, so the series may get a step where a sum ends",
                    "to keep their movement, use `rtm benchmark`",
                )
                return


def _holds_periods(dimension: Dimension) -> bool:
    if dimension.is_attribute or not 1 < len(dimension.labels) <= MOST_PERIODS:
        return False
    # The blank is that of the other tables' cells.
    return is_period(dimension.label(0)) and all(
        is_period(label) for label in dimension.labels.to_pylist() if label
    )


def _sums_over(margin: Table, time: Dimension, match: Match) -> bool:
    kept = list(filter(None, (named(match.classifications, d.name) for d in margin.dimensions)))
    if any(time.follows(dimension) for dimension in kept):
        return False
    if any(len(dimension.labels) > 1 and dimension.follows(time) for dimension in kept):
        return True
    # Years that are summed whole are likelier to be cohorts than a series.
    return not (is_year(time.label(0)) or match.table.is_joint)
