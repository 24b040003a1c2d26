"""Models that have a right answer which the user may not expect."""

from __future__ import annotations

import numpy as np

from rtm.core.arrays import Flags, first_index
from rtm.core.codes import sum_by
from rtm.errors import InputError
from rtm.messages.message import X, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import figure, quoted
from rtm.model.model import Model
from rtm.model.statement import StatementKind, Term
from rtm.plan.options import Options
from rtm.tables.labels import Dimension, describe, keys
from rtm.tables.time.periods import is_period, is_year

MOST_PERIODS = 100_000


def find_undetermined_cells(model: Model) -> Flags:
    """The cells whose start would pass for an estimate, as no equation takes them in.

    They are missing cells, and all those of an added area that has no figure.
    """
    is_missing = model.records.extras.get("is_missing")
    has_areas = any(table.built_areas for table in model.tables)
    if (is_missing is None and not has_areas) or model.tables[0].areas:
        return np.zeros(1, dtype=bool)
    is_loose = np.ones(len(model.records), dtype=bool)
    is_loose[
        model.matrix[np.flatnonzero(~np.isnan(model.targets) & (model.senses == 0))].indices
    ] = False
    is_undetermined = is_loose & (is_missing is not None and is_missing > 0)
    for table in (each for each in model.tables if each.built_areas):
        cells = model.cells_of(table)
        areas, _ = keys(table.built_areas, len(table))
        is_undetermined[cells] |= sum_by(areas, ~is_loose[cells])[areas] == 0
    return np.asarray(is_undetermined)


def refuse_estimates_over_zeros(model: Model, options: Options) -> None:
    """Refuse an estimated subtotal whose parts are all held at 0, as they would wipe it out."""
    ties = (s for s in model.statements if "is_subtotal" in s.terms[-1].table.records.extras)
    for tie in ties:
        parts, themselves = tie.terms
        cells, estimates = parts.table.records, themselves.table.records
        variances = cells.extras.get("variance", np.array(np.nan))
        zeros_move = options.variance not in ("proportional", "squared")
        has_variance = np.where(np.isnan(variances), zeros_move, variances > 0)
        may_grow = has_variance & (not options.distance.keeps_signs) | bool(options.zeros)
        is_empty = parts.unsigned.sums(1.0 * ((cells.values != 0) | may_grow)) == 0
        if (row := first_index(is_empty & (estimates.values != 0))) is not None:
            raise InputError(
                f"{estimates.place(row)}: {describe(estimates.dimensions, row)} is "
                f"{figure(estimates.values[row])}, but its parts are all 0 and cannot move",
                "let them move with " + setting("variance", "equal"),
                "start them at a small figure with " + setting("zeros", X),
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
