"""Which changes may get a problem past a conflict, given what the problem has in it."""

from __future__ import annotations

from rtm.messages import findings as found
from rtm.messages.context import Traits
from rtm.messages.message import OnTrial, Trial, Words, X, also, either, setting

ZEROS = setting("zeros", X)
TAKE_AS_ESTIMATES = OnTrial(
    Trial.MARGIN_VARIANCE, "take the margins as estimates with " + setting("margin_variance", X)
)
_TOTAL_AS_ESTIMATE = OnTrial(
    Trial.TOTAL_VARIANCE, "take the total as an estimate with " + setting("total_variance", X)
)
_WIDEN = OnTrial(Trial.NO_BOUNDS, "widen the bounds")
FREE_FIXED_CELLS = OnTrial(Trial.NO_FIXED_CELLS, "give fixed cells a variance")


def ways_to_free_zeros(traits: Traits) -> list[Words]:
    if traits.has_unlisted_cells and not traits.is_over_time:
        completing = "let zero cells grow with " + setting("complete", True) + also("zeros", X)
        return [either(completing, otherwise="store the zero cells and give " + ZEROS)]
    return [moving_zeros(traits)] if traits.has_zero_cells else []


def moving_zeros(traits: Traits) -> Words:
    if traits.is_over_time:  # a small start would give the periods beside it an enormous ratio
        return OnTrial(Trial.EQUAL_VARIANCES, "let zeros move with " + setting("variance", "equal"))
    return OnTrial(Trial.ZEROS, "let zero cells grow with " + ZEROS)


def _remedies_by_estimating(finding: found.Finding, traits: Traits) -> list[Words]:
    """The option for margins leaves a total that an option gives as exact as it was."""
    is_total = [traits.has_total and side.margin == 0 for side in finding.entries]
    remedies: list[Words] = [_TOTAL_AS_ESTIMATE] if any(is_total) else []
    return remedies if all(is_total) else [*remedies, TAKE_AS_ESTIMATES]


def ways_past_a_conflict(
    finding: found.Finding,
    traits: Traits,
    negative_cells_may_help: bool,
    more_cells_may_help: bool = True,
) -> list[Words]:
    remedies: list[Words] = ["correct the margins"]
    if more_cells_may_help:
        remedies += ways_to_free_zeros(traits)
    if traits.is_bounded:
        remedies.append(_WIDEN)
    elif traits.keeps_signs and negative_cells_may_help:
        allowing = "allow negative cells with " + setting("method", "ls")
        remedies.append(OnTrial(Trial.LEAST_SQUARES, allowing))
    if traits.has_fixed_cells:
        remedies.append(FREE_FIXED_CELLS)
    return [*remedies, *_remedies_by_estimating(finding, traits)]


def ways_past_rules(traits: Traits) -> list[Words]:
    remedies: list[Words] = ["correct one", *ways_to_free_zeros(traits)]
    if traits.is_bounded:
        remedies.append(_WIDEN)
    if traits.has_fixed_cells:
        remedies.append(FREE_FIXED_CELLS)
    return [*remedies, TAKE_AS_ESTIMATES if traits.has_margins else "make an equation an estimate"]
