"""Sample counts to multilevel proportions."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rtm.core.arrays import Floats, Integers, first_index
from rtm.core.codes import first_of_each, sum_by
from rtm.errors import InputError
from rtm.messages.message import COLUMN, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import figure, quoted
from rtm.smallareas.multilevel import Fitted, fit
from rtm.tables.labels import Dimension, keys
from rtm.tables.table import Table, refuse_too_many

FORMAT_VERSION = 1
"""The version of the report's layout."""
SD_DECIMALS = 4
PROPORTION_DIGITS = 8

MAX_FIXED_EFFECTS = 3000
"""Every iteration of the fit inverts a dense matrix of this order."""


class CountShape(NamedTuple):
    """The shape of the counts that the model is fitted to."""

    areas: int
    strata: int
    outcomes: int


class Design(NamedTuple):
    """The part that each of the sample's columns plays in the model."""

    area: Dimension
    outcome: Dimension
    leaders: dict[Dimension, Dimension]
    """For each column that follows from the area or the outcome, which of the two it follows."""
    stratifiers: list[Dimension]
    """The other columns. Each combination of their labels in the sample is a stratum."""
    stratum_codes: Integers
    shape: CountShape

    def first_of_each_stratum(self) -> Integers:
        """The first record in each stratum, which has its labels."""
        return first_of_each(self.stratum_codes, self.shape.strata)


def shrink(
    sample: Table, area_name: str, outcome_name: str, notices: Notices
) -> tuple[Table, dict[str, Any]]:
    """Estimate the outcome's proportions in each area and stratum, and report on the fit.

    Combinations that the sample does not list come after those that it does.
    """
    area = sample.require(area_name)
    outcome = sample.require(outcome_name)
    _refuse_unusable_sample(sample, area, outcome)
    design = _design(sample, area, outcome)
    shape = design.shape
    _refuse_too_large(shape, sample.source)

    places = np.ravel_multi_index((area.codes, design.stratum_codes, outcome.codes), shape)
    counts = sum_by(places, sample.values, math.prod(shape)).reshape(shape)
    fitted = fit(counts)
    if not fitted.is_settled:
        notices.warn(
            f"{sample.source}: is too thin to settle the variances between areas, "
            "so they are approximate"
        )
    return _estimates(sample, design, places, fitted.proportions), _report(design, fitted)


def _refuse_unusable_sample(sample: Table, area: Dimension, outcome: Dimension) -> None:
    if area is outcome or len(outcome.labels) < 2:
        raise InputError(
            f"{sample.source}: "
            + setting("outcome")
            + f" {quoted(outcome.name)} must have two labels or more, and differ from "
            + setting("area")
        )
    negative = first_index(sample.values < 0)
    if negative is not None:
        raise InputError(
            f"{sample.place(negative)}: the count {figure(sample.values[negative])} is negative",
            "correct it",
        )
    if not sample.values.any():
        raise InputError(f"{sample.source}: every count is 0", "check that it is the right file")


def _design(sample: Table, area: Dimension, outcome: Dimension) -> Design:
    """Find the strata.

    A column that follows from the area or the outcome, such as a name or a district, is no stratum.
    """
    leaders = {area: area, outcome: outcome}
    stratifiers = []
    for dimension in sample.dimensions:
        if dimension in (area, outcome):
            continue
        if _describes(dimension, area, sample):
            leaders[dimension] = area
        elif _describes(dimension, outcome, sample):
            leaders[dimension] = outcome
        else:
            _refuse_identifier(dimension, sample)
            stratifiers.append(dimension)

    stratum_codes, strata = keys(stratifiers, len(sample))
    shape = CountShape(len(area.labels), strata, len(outcome.labels))
    return Design(area, outcome, leaders, stratifiers, stratum_codes, shape)


def _describes(dimension: Dimension, leader: Dimension, sample: Table) -> bool:
    """Whether a column only says more about the leader's labels, as a district does of a ward."""
    # A column with only one label in the sample would follow any other, so that shows nothing.
    sampled_labels = int(np.count_nonzero(sum_by(dimension.codes, sample.values)))
    is_telling = sampled_labels > 1 or len(dimension.labels) == len(leader.labels)
    return is_telling and dimension.follows(leader)


def _refuse_identifier(dimension: Dimension, sample: Table) -> None:
    if len(dimension.labels) == len(sample):
        ignoring = file_setting("ignore", dimension.name)
        raise InputError(
            f"{sample.source}: {quoted(dimension.name)} differs in every record, "
            "so it is no stratum",
            "drop it with " + ignoring + ", and give " + setting("duplicates", "sum"),
        )


def _refuse_too_large(shape: CountShape, source: str) -> None:
    areas, strata, outcomes = shape
    if strata * (outcomes - 1) > MAX_FIXED_EFFECTS:
        ignoring = file_setting("ignore", COLUMN)
        raise InputError(
            f"{source}: {strata:,} strata by {outcomes:,} outcomes "
            f"is past the limit of {MAX_FIXED_EFFECTS:,} fixed effects",
            "drop identifiers with " + ignoring + " and " + setting("duplicates", "sum"),
        )
    refuse_too_many(areas * strata * outcomes**2, f"{source}: areas × strata × outcomes²")


def _estimates(sample: Table, design: Design, listed: Integers, proportions: Floats) -> Table:
    """The proportions as a table with the sample's columns, and its `listed` places first."""
    unlisted = np.setdiff1d(np.arange(proportions.size), listed)
    places = np.concatenate([listed, unlisted])
    area_codes, stratum_codes, outcome_codes = np.unravel_index(places, design.shape)
    leader_codes = {design.area: area_codes, design.outcome: outcome_codes}
    stratum_records = design.first_of_each_stratum()[stratum_codes]

    dimensions = []
    for dimension in sample.dimensions:
        leader = design.leaders.get(dimension)
        if leader is None:
            dimensions.append(dimension.take(stratum_records))
        else:
            dimensions.append(dimension.led_by(leader, leader_codes[leader]))

    return replace(
        sample,
        dimensions=tuple(dimensions),
        values=proportions.ravel()[places],
        lines=np.zeros(len(places), dtype=np.intp),
        columns=None,
        extras={},
    )


def _report(design: Design, fitted: Fitted) -> dict[str, Any]:
    """The fitted parameters, ready to be written as JSON."""
    outcome_labels = design.outcome.labels.to_pylist()
    fixed_effects = []
    for record, proportions in zip(design.first_of_each_stratum(), fitted.typical):
        stratum = {dimension.name: dimension.at(record) for dimension in design.stratifiers}
        for label, proportion in zip(outcome_labels, proportions):
            labels = stratum | {design.outcome.name: label}
            rounded = float(f"{proportion:.{PROPORTION_DIGITS}g}")
            fixed_effects.append({"labels": labels, "proportion": rounded})

    return {
        "format_version": FORMAT_VERSION,
        "converged": fitted.is_settled,
        "iterations": fitted.iterations,
        "areas": design.shape.areas,
        "area_sd": round(fitted.area_sd, SD_DECIMALS),
        "area_stratum_sd": round(fitted.area_stratum_sd, SD_DECIMALS),
        "fixed_effects": fixed_effects,
    }
