"""How near an estimate is to the truth, by Simpson and Tranmer's measures."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers, ratio
from rtm.core.codes import first_of_each, sum_by
from rtm.errors import InputError
from rtm.messages.message import COLUMN, file_setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, quoted
from rtm.model.starting_table import StartingTable
from rtm.tables.arrow import texts
from rtm.tables.escapes import assignments, split_unescaped, unescape
from rtm.tables.labels import Dimension, joint_keys, keys
from rtm.tables.table import Table
from rtm.translate.margins import pick_listed, state_sums

ODDS_RATIO = "--odds-ratio"
ODDS_FORM = "DIM=A/B,DIM=C/D"


class CellGroups(NamedTuple):
    """Cells put into groups: the code of each cell's group, and the number of groups."""

    codes: Integers
    size: int

    def sum(self, figures: Floats | Flags) -> Floats:
        return sum_by(self.codes, figures, self.size)

    def mean(self, figures: Floats, among: Flags | None = None) -> Floats:
        """Each group's mean over its cells, or those flagged in `among`. NaN if there are none."""
        weights = np.ones(len(figures)) if among is None else among
        return ratio(self.sum(figures * weights), self.sum(weights), np.nan)

    def largest(self, figures: Floats) -> Floats:
        """Each group's largest figure, for figures that are not negative."""
        largest = np.zeros(self.size)
        np.maximum.at(largest, self.codes, figures)
        return largest


class TwoByTwo(NamedTuple):
    """Which cells have each of the four labels in DIM=A/B,DIM=C/D."""

    a: Flags
    b: Flags
    c: Flags
    d: Flags


def score(
    estimate: Table,
    truth: Table,
    proportions_of: str | None,
    odds_ratio: str | None,
    by: str | None,
    notices: Notices,
) -> Table:
    """A table of measures, for each group of `by`.

    A cell that only one side lists is 0 on the other.
    """
    estimate, truth = _align_cells(estimate, truth, notices)
    grouped_by = [estimate.require(by)] if by else []
    groups = CellGroups(*keys(grouped_by, len(estimate)))

    errors = np.abs(estimate.values - truth.values)
    measures = {
        "rmse": np.sqrt(groups.mean(errors**2)),
        "mae": groups.mean(errors),
        "max_error": groups.largest(errors),
    }
    if proportions_of:
        measures["rmse_proportions"] = _rmse_of_proportions(
            estimate, truth, proportions_of, groups, notices
        )
    if odds_ratio:
        two_by_two = _two_by_two(estimate, odds_ratio)
        measures["odds_ratio_estimate"] = _odds_ratios(estimate.values, two_by_two, groups)
        measures["odds_ratio_truth"] = _odds_ratios(truth.values, two_by_two, groups)
    return _score_table(measures, grouped_by, groups)


def _align_cells(estimate: Table, truth: Table, notices: Notices) -> tuple[Table, Table]:
    """Both tables, with one record for each cell that either lists, in the same order."""
    truth = _match_to_estimate(truth, estimate, notices)
    counterparts = [truth.require(dimension.name) for dimension in estimate.dimensions]
    (estimate_cells, truth_cells), count = joint_keys(
        [estimate.dimensions, counterparts], [len(estimate), len(truth)]
    )

    first_records = first_of_each(np.concatenate([estimate_cells, truth_cells]), count)
    dimensions = []
    for dimension, counterpart in zip(estimate.dimensions, counterparts):
        codes = np.concatenate([dimension.codes, counterpart.codes])
        dimensions.append(replace(dimension, codes=codes[first_records]))

    estimated_values = sum_by(estimate_cells, estimate.values, count)
    true_values = sum_by(truth_cells, truth.values, count)
    no_lines = np.zeros(count, dtype=np.intp)
    return (
        Table(estimate.source, tuple(dimensions), estimated_values, no_lines),
        Table(truth.source, tuple(dimensions), true_values, no_lines),
    )


def _match_to_estimate(truth: Table, estimate: Table, notices: Notices) -> Table:
    """The truth with the estimate's labels. The two must have the same dimensions."""
    if len(truth.dimensions) != len(estimate.dimensions):
        raise InputError(
            f"{estimate.source} has the dimensions {estimate.names}, "
            f"and {truth.source} {truth.names}",
            "drop the others with " + file_setting("ignore", COLUMN),
        )
    table = StartingTable(estimate, total_labels=())
    truth = replace(truth, unlisted=None)
    picks = [pick_listed(truth, wanted, table, notices) for wanted in truth.dimensions]
    return state_sums(truth.source, truth, picks, table).figures


def _rmse_of_proportions(
    estimate: Table, truth: Table, outcome_name: str, groups: CellGroups, notices: Notices
) -> Floats:
    """The root mean squared error of the outcome's proportions within the other dimensions."""
    outcome = estimate.require(outcome_name)
    others = [dimension for dimension in estimate.dimensions if dimension is not outcome]
    strata = CellGroups(*keys(others, len(estimate)))
    estimated_totals = strata.sum(estimate.values)[strata.codes]
    true_totals = strata.sum(truth.values)[strata.codes]

    is_defined = (estimated_totals != 0) & (true_totals != 0)
    if not is_defined.all():
        left_out = counted(int((~is_defined).sum()), "cell")
        notices.note(f"rmse_proportions leaves out {left_out} whose group sums to 0")

    errors = ratio(estimate.values, estimated_totals) - ratio(truth.values, true_totals)
    return np.sqrt(groups.mean(errors**2, among=is_defined))


def _two_by_two(table: Table, text: str) -> TwoByTwo:
    """Find the cells that the user's DIM=A/B,DIM=C/D picks out."""
    choices = assignments(text, ODDS_RATIO, ODDS_FORM)
    names = [name for name, _ in choices]
    label_pairs = [split_unescaped(labels, "/") for _, labels in choices]

    is_two_by_two = [len(pair) for pair in label_pairs] == [2, 2]
    if not is_two_by_two or table.require(names[0]) is table.require(names[1]):
        raise InputError(
            f"{ODDS_RATIO} {quoted(text)} is not of the form {ODDS_FORM}",
            "a backslash escapes , = and / in a label",
        )

    flags = []
    for name, pair in zip(names, label_pairs):
        dimension = table.require(name)
        for label in pair:
            flags.append(dimension.codes == dimension.code_of(unescape(label), ODDS_RATIO))
    return TwoByTwo(*flags)


def _odds_ratios(values: Floats, two_by_two: TwoByTwo, groups: CellGroups) -> Floats:
    """Each group's odds ratio, (A,C)·(B,D) / ((A,D)·(B,C)), or NaN where the denominator is 0.

    The other dimensions are summed.
    """
    a, b, c, d = two_by_two
    ac = groups.sum(values * (a & c))
    ad = groups.sum(values * (a & d))
    bc = groups.sum(values * (b & c))
    bd = groups.sum(values * (b & d))
    return ratio(ac * bd, ad * bc, np.nan)


def _score_table(
    measures: dict[str, Floats], grouped_by: list[Dimension], groups: CellGroups
) -> Table:
    """A table with a record for each measure of the first group, then of the second, and so on."""
    values = np.array(list(measures.values())).T.ravel()
    group_codes, measure_codes = np.divmod(np.arange(len(values)), len(measures))

    first_cells = first_of_each(groups.codes, groups.size)[group_codes]
    dimensions = [dimension.take(first_cells) for dimension in grouped_by]
    dimensions.append(Dimension("measure", texts(list(measures)), measure_codes))

    no_lines = np.zeros(len(values), dtype=np.intp)
    return Table("the scores", tuple(dimensions), values, no_lines)
