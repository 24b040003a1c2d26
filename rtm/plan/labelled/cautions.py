"""Models that have a right answer which the user may not expect."""

from __future__ import annotations

import numpy as np

from rtm.core.arrays import first_index
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, quoted
from rtm.model.model import Model
from rtm.model.statement import StatementKind, Term
from rtm.tables.labels import Dimension, describe
from rtm.tables.time.periods import is_period, is_year

MOST_PERIODS = 100_000


def warn_of_loose_cells(model: Model, notices: Notices) -> None:
    """A missing cell under no sum comes back at its start, which would pass for an estimate."""
    if "is_missing" not in model.records.extras or model.tables[0].areas:
        return
    is_loose = model.records.extras["is_missing"] > 0
    is_loose[model.matrix[np.flatnonzero(~np.isnan(model.targets))].indices] = False
    if (cell := first_index(is_loose)) is not None:
        table, record = model.locate_cell(cell)
        notices.warn(
            f"no total, margin or rule takes in {counted(int(is_loose.sum()), 'missing cell')}, "
            f"such as {describe(table.records.dimensions, record)}, so the result there is just "
            "the start",
            "give one that does",
        )


def note_sums_over_time(model: Model, notices: Notices) -> None:
    """Say so if a margin adds up consecutive periods, since each sum is then adjusted alone."""
    margins = [each for each in model.statements if each.kind is StatementKind.MARGIN]
    for table in model.tables:
        for time in filter(_holds_periods, table.records.dimensions):
            for margin in margins:
                if margin.terms[0].table is table and _sums_over(margin.terms[0], time):
                    notices.note(
                        f"{margin.figures.source} sums periods such as {quoted(time.label(0))} and "
                        f"{quoted(time.label(1))}, so the series may get a step where a sum ends",
                        "to keep their movement, use `rtm benchmark`",
                    )
                    return


def _holds_periods(dimension: Dimension) -> bool:
    if dimension.is_attribute or not 1 < len(dimension.labels) <= MOST_PERIODS:
        return False
    return is_period(dimension.label(0)) and all(map(is_period, dimension.labels.to_pylist()))


def _sums_over(term: Term, time: Dimension) -> bool:
    kept = [pick.column for pick in term.picks_of_records]
    if any(time.follows(column) for column in kept):
        return False
    if any(len(column.labels) > 1 and column.follows(time) for column in kept):
        return True
    # Years that are summed whole are likelier to be cohorts than a series.
    return not is_year(time.label(0))
