"""Findings in a survey's words: records, weights and targets. Others keep their usual ones."""

from __future__ import annotations

from functools import singledispatch
from typing import TYPE_CHECKING

import numpy as np

from rtm.core.arrays import is_far
from rtm.messages import findings as found
from rtm.messages import wording
from rtm.messages.context import Labels
from rtm.messages.message import (
    COLUMN,
    FILE,
    Message,
    OnTrial,
    Trial,
    Words,
    X,
    also,
    file_setting,
    remedy_with,
    setting,
)
from rtm.messages.prose import NAMED, figure, listing
from rtm.model.shares import gives_totals_by
from rtm.plan.survey.narrowest_bounds import narrowest_bounds
from rtm.reading.extraction import OF_TOTALS
from rtm.tables.labels import describe, described

if TYPE_CHECKING:
    from rtm.model.statement import Statement
    from rtm.plan.survey.survey_plan import SurveyChunk

MOST_SEARCHES = 20
"""The narrowest bounds take many solves to find, so they are sought for only so many failures."""
FAR_APART = 1.1
"""Totals that differ by a larger factor are of different things, and scaling would hide that."""

_MERGING = "merge small categories by a " + setting("lookups", FILE)
_AS_ESTIMATES = OnTrial(
    Trial.MARGIN_VARIANCE, "take the targets as estimates with " + setting("margin_variance", X)
)


@singledispatch
def _word(finding: found.Finding, chunk: SurveyChunk) -> Message | None:
    return None


def message_for(finding: found.Finding, chunk: SurveyChunk) -> Message | None:
    return _word(finding, chunk)


def _file_of(target: Statement) -> str:
    """The totals of a wide file are a target of their own, but have no file of their own."""
    return target.figures.source.removesuffix(OF_TOTALS)


def _targets(finding: found.Finding, chunk: SurveyChunk) -> str:
    entries = [entry for side in finding.entries for entry in side.indices][:NAMED]
    names = [chunk.entry_name(0, entry, 0) for entry in entries]
    return listing(names, sum(side.total for side in finding.entries))


def _records(finding: found.CellFinding, chunk: SurveyChunk) -> str:
    return listing(
        [chunk.cell_name(cell, 0) for cell in finding.cells.indices], finding.cells.total
    )


@_word.register(found.Disagreement)
def _disagreement(finding: found.Disagreement, chunk: SurveyChunk) -> Message | None:
    if not (finding.earlier.total and finding.later.total):
        return None
    entries = [side.indices[0] for side in finding.entries]
    earlier, later = map(chunk.target_of, entries)
    within = {k: v for k, v in _category(finding, chunk).items() if k not in chunk.area_labels(0)}
    gap = abs(finding.later_sum - finding.earlier_sum)
    problem = (
        f"{f'for {described(within)}, ' if within else ''}"
        f"{later.name} sums to {figure(finding.later_sum)} and "
        f"{earlier.name} to {figure(finding.earlier_sum)}, a gap of {gap:.6g}"
    )
    if not isinstance(finding, found.MarginsDisagree):
        return Message(f"{problem}; the later target is scaled")

    if not are_far_apart(finding):
        allowing = "if they are rounded, allow for that with " + setting("max_gap", X)
        return Message(
            problem, "correct one of them", OnTrial(Trial.SCALING, allowing), _AS_ESTIMATES
        )
    fewer, more = (later, earlier) if finding.later_sum < finding.earlier_sum else (earlier, later)
    cluster = chunk.plan.units.cluster
    per = file_setting("per", cluster.name if cluster else COLUMN, _file_of(fewer))
    if not cluster:
        per += " and " + setting("cluster", COLUMN)
    remedies = [f"if {fewer.name} counts households, give " + per] if fewer.dimensions else []
    if more.dimensions:
        summing = file_setting("of", COLUMN, _file_of(more))
        remedies.append(f"if {more.name} is of a numeric column, give " + summing)
    if len(fewer.dimensions) > 1 or len(more.dimensions) > 1:
        remedies.append(
            remedy_with("if one has shares by row, say so", file_setting("shares", "yes"))
        )
    return Message(problem, *remedies, "correct one of them")


def _category(finding: found.Disagreement, chunk: SurveyChunk) -> Labels:
    """The labels on which two targets are compared: those that both give totals by."""
    entries = [side.indices[0] for side in finding.entries]
    targets = list(map(chunk.target_of, entries))
    labels = chunk.full_labels(0, entries[0], 0) | chunk.full_labels(0, entries[1], 0)
    columns = [pick.column for target in targets for pick in target.picks]
    shared = {c.name for c in columns if all(gives_totals_by(target, [c]) for target in targets)}
    return {name: label for name, label in labels.items() if name in shared}


def are_far_apart(finding: found.Disagreement) -> bool:
    smaller, larger = sorted([finding.earlier_sum, finding.later_sum])
    return larger > FAR_APART * smaller


@_word.register(found.Contradiction)
@_word.register(found.NotConverged)
@_word.register(found.EntryOutOfReach)
def _no_weights(finding: found.Finding, chunk: SurveyChunk) -> Message | None:
    names = _targets(finding, chunk)
    if isinstance(finding, found.EntryOutOfReach) and _has_nobody(finding, chunk):
        return Message(f"nobody with a weight is in {names}", _MERGING)

    which = f": {names}" if names else ""
    wider = _wider_bounds(chunk)
    if (factor := _change_of_scale(chunk)) is not None:
        scaling = "first bring the weights to the targets' total with " + setting(
            "scale_table", True
        )
        is_likeliest = is_far(np.array(factor))
        return Message(
            f"the bounds are too tight for targets that come to {factor:.3g} times the weights",
            *([scaling, *(wider or [])] if is_likeliest else [*(wider or []), scaling]),
        )
    if wider:
        return Message(f"the bounds are too tight for the targets{which}", *wider, _MERGING)
    remedies: list[Words] = ["correct them", _MERGING]
    if chunk.problem.is_bounded and wider is None:
        remedies.insert(0, "widen the bounds")
    if isinstance(finding, found.NotConverged):
        if finding.has_run_out:
            remedies.insert(0, "raise " + setting("max_iterations"))
        return Message("found no weights that meet all the targets", *remedies, _AS_ESTIMATES)
    weights = "positive weights" if chunk.problem.distance.keeps_signs else "weights"
    if chunk.problem.is_bounded:
        weights = "weights within the bounds"
    return Message(f"no {weights} can meet {names}", *remedies, _AS_ESTIMATES)


def _change_of_scale(chunk: SurveyChunk) -> float | None:
    """The factor from the weights' sum to the targets', if that is why the bounds fail."""
    start, options = chunk.plan.starts[chunk.column], chunk.plan.options
    if start.is_scaled or not chunk.problem.bound_multiples:
        return None
    factor = float(start.area_factors[0])
    lower, upper = (
        b.value if b and b.is_multiple else factor for b in (options.lower, options.upper)
    )
    return factor if not lower <= factor <= upper or chunk.works_if_scaled else None


def _has_nobody(finding: found.EntryOutOfReach, chunk: SurveyChunk) -> bool:
    cells = chunk.problem.matrix[list(finding.entry.indices)].indices
    return not chunk.problem.start[cells].any()


def _wider_bounds(chunk: SurveyChunk) -> list[Words] | None:
    """Remedies that are known to work: none, if no bounds would do. None if it is not known."""
    if chunk.wider_bounds is None and chunk.problem.is_bounded and chunk.plan.searches_left:
        chunk.plan.searches_left -= 1
        chunk.wider_bounds = narrowest_bounds(chunk.plan.options, chunk.problem_under)
    if chunk.wider_bounds is None:
        return None
    remedies: list[Words] = []
    for bounds in chunk.wider_bounds:
        (side, text), *others = bounds.items()
        phrase = "give " + setting(side, text)
        remedies.append(phrase + also(*others[0]) if others else phrase)
    return remedies


@_word.register(found.ChangedSign)
def _negative(finding: found.ChangedSign, chunk: SurveyChunk) -> Message:
    return Message(
        f"the linear method makes {chunk.count_of(finding.cells)} negative, "
        f"down to {figure(finding.value)}: {_records(finding, chunk)}",
        "give " + setting("lower", "0.1x"),
        setting("method", "raking"),
    )


@_word.register(found.ForcedToZero)
def _forced_to_zero(finding: found.ForcedToZero, chunk: SurveyChunk) -> Message:
    count = chunk.count_of(finding.cells)
    return Message(
        f"the targets can be met only by setting {count} to 0: {_records(finding, chunk)}", _MERGING
    )


@_word.register(found.Emptied)
def _emptied(finding: found.Emptied, chunk: SurveyChunk) -> Message:
    count = chunk.count_of(finding.cells)
    return Message(f"a target of 0 makes {count} 0: {_records(finding, chunk)}")


@_word.register(found.CellOutOfReach)
def _out_of_bounds(finding: found.CellOutOfReach, chunk: SurveyChunk) -> Message:
    return Message(
        f"the bounds allow no weight: {_records(finding, chunk)}",
        "give bounds that are multiples, as in " + setting("lower", "0.3x"),
    )


@_word.register(found.Missed)
def _missed(finding: found.Missed, chunk: SurveyChunk) -> Message:
    return wording.missed_entry(_targets(finding, chunk), finding)


@_word.register(found.GaveWay)
def _gave_way(finding: found.GaveWay, chunk: SurveyChunk) -> Message:
    return Message(
        f"whole weights miss {_targets(finding, chunk)}, by up to {finding.size:.6g}",
        "put first the targets that matter most",
    )


@_word.register(found.Undetermined)
def _undetermined(finding: found.Undetermined, chunk: SurveyChunk) -> Message:
    area = chunk.block.areas[chunk.block.cells[1][finding.cells.indices[0]]]
    return Message(
        f"every target is empty for {describe(chunk.plan.areas.dimensions, area)}",
        "fill them in",
        "leave its weights empty with " + setting("keep_going", True),
    )


@_word.register(found.NoRounding)
def _no_whole_weights(finding: found.NoRounding, chunk: SurveyChunk) -> Message:
    return Message(
        "no whole weights next to the unrounded ones keep the bounds and meet the targets",
        "widen the bounds",
        "leave out " + setting("round"),
    )
