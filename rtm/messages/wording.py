"""Words for each finding: what is wrong, in the user's labels; then what would mend it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import singledispatch

from rtm.messages import findings as found
from rtm.messages.context import Compared, Context
from rtm.messages.message import Message, OnTrial, Trial, Words, X, either, setting
from rtm.messages.prose import NAMED, counted, figure, listing
from rtm.messages.remedies import (
    FREE_FIXED_CELLS,
    TAKE_AS_ESTIMATES,
    ZEROS,
    moving_zeros,
    ways_past_a_conflict,
    ways_past_rules,
    ways_to_free_zeros,
)

_MOST_TIMES_COUNTED = 9.5
"""A ratio of ten or more is likelier to come of units, or of a sample beside its population."""
_NEARLY_WHOLE = 0.02
_GAP_WORTH_ALLOWING = 1e-3
_ROUND_OTHERWISE = (
    "leave one out",
    either(
        "use " + setting("decimals") + " for " + setting("round"),
        otherwise="round each cell by itself",
    ),
)


def message_for(finding: found.Finding, context: Context) -> Message:
    """The finding as a message, which starts with its area if the table has areas."""
    return _word(finding, context).within(context.area_name(finding.area))


@singledispatch
def _word(finding: found.Finding, context: Context) -> Message:
    raise NotImplementedError(f"there are no words for {type(finding).__name__}")


# Cells


def _cell_names(finding: found.CellFinding, context: Context) -> str:
    names = [context.cell_name(cell, finding.area) for cell in finding.cells.indices]
    return listing(names, finding.cells.total)


@_word.register
def _negative_start(finding: found.NegativeStart, context: Context) -> Message:
    return Message(
        f"{context.traits.method} takes no negative cells, such as {figure(finding.value)}: "
        f"{_cell_names(finding, context)}",
        "use " + setting("method", "raking") + " or ls",
    )


@_word.register
def _crossed_bounds(finding: found.CrossedBounds, context: Context) -> Message:
    return Message(
        f"the lower bound is above the upper, as {figure(finding.value)} is above "
        f"{figure(finding.upper)}, at {_cell_names(finding, context)}",
        "correct them",
    )


@_word.register
def _fixed_off_grid(finding: found.FixedOffGrid, context: Context) -> Message:
    example = f"such as {figure(finding.value)}: {_cell_names(finding, context)}"
    return Message(
        setting("round") + f" cannot keep fixed cells that are not multiples, {example}",
        "round them first",
    )


@_word.register
def _cell_out_of_reach(finding: found.CellOutOfReach, context: Context) -> Message:
    reason = "zeros and fixed cells stay as they are"
    if context.traits.keeps_signs:
        reason += f", and {context.traits.method} keeps signs"
    traits = context.traits
    remedies: list[Words] = ["give bounds that allow for them"]
    if traits.has_zero_cells:
        remedies.append(moving_zeros(traits))
    if traits.has_fixed_cells:
        remedies.append(FREE_FIXED_CELLS)
    cells = _cell_names(finding, context)
    return Message(f"the bounds leave no room for {cells}, as {reason}", *remedies)


def _changes_of_sign(finding: found.CellFinding, context: Context) -> str:
    count, cells = counted(finding.cells.total, "cell"), _cell_names(finding, context)
    if context.traits.has_negative_cells:
        change = f"changes the sign of {count}, the largest to"
    else:
        change = f"makes {count} negative, down to"
    return f"least squares {change} {figure(finding.value)}: {cells}"


def _keeping_signs(context: Context) -> Words:
    if context.traits.has_negative_cells:
        return "keep every sign with " + setting("lower", "0x")
    return "give " + setting("nonnegative", True)


@_word.register
def _changed_sign(finding: found.ChangedSign, context: Context) -> Message:
    raking = [] if context.traits.is_over_time else ["use " + setting("method", "raking")]
    return Message(_changes_of_sign(finding, context), _keeping_signs(context), *raking)


@_word.register
def _sign_refused(finding: found.SignRefused, context: Context) -> Message:
    return Message(
        _changes_of_sign(finding, context),
        OnTrial(Trial.KEPT_SIGNS, _keeping_signs(context)),
        OnTrial(Trial.RAKING, "use " + setting("method", "raking")),
        "accept that with " + setting("method", "ls"),
    )


@_word.register
def _undetermined(finding: found.Undetermined, context: Context) -> Message:
    return Message(
        f"no figure of any margin or rule takes in {_cell_names(finding, context)}, "
        "and a start is no estimate",
        "give one that does",
        "leave such cells empty with " + setting("keep_going", True),
    )


def _series_names(finding: found.CellFinding, context: Context) -> str:
    names = [context.series_name(cell, finding.area) for cell in finding.cells.indices]
    return listing(names, finding.cells.total)


@_word.register
def _weak_level(finding: found.WeakLevel, context: Context) -> Message:
    return Message(
        f"nothing but small differences of movement would set the levels of "
        f"{_series_names(finding, context)}",
        "hold them near their start with " + setting("rho", "0.9"),
        "give them benchmarks of their own",
        "accept what the movements give with " + setting("rho", "1"),
    )


@_word.register
def _loose_level(finding: found.LooseLevel, context: Context) -> Message:
    return Message(
        f"nothing determines the level of {_series_names(finding, context)}, "
        "and Denton's method keeps only its movement",
        "add a benchmark",
        "hold it near its start with " + setting("rho", "0.9"),
    )


@_word.register
def _unfitted(finding: found.Unfitted, context: Context) -> Message:
    return Message("a series has no regression", "see the warning about it")


@_word.register
def _emptied(finding: found.Emptied, context: Context) -> Message:
    count = counted(finding.cells.total, "cell")
    return Message(f"a sum of 0 empties {count}: {_cell_names(finding, context)}")


@_word.register
def _forced_to_zero(finding: found.ForcedToZero, context: Context) -> Message:
    count = counted(finding.cells.total, "cell")
    return Message(
        f"the margins can be met only by setting {count} to 0: {_cell_names(finding, context)}",
        "if zeros elsewhere may grow, give " + ZEROS,
    )


@_word.register
def _no_room_to_round(finding: found.NoRoomToRound, context: Context) -> Message:
    cells = _cell_names(finding, context)
    return Message(f"no round figure is within the bounds of {cells}", "widen the bounds")


# Two margins that sum the same cells


def _entry_names(side: Sequence[found.SomeEntries], area: int, context: Context) -> str:
    """'region=North in rows.csv with sex=F in columns.csv'."""
    parts = []
    for margin, indices, total in side:
        names = listing([context.entry_name(margin, entry, area) for entry in indices], total)
        if margin == context.traits.rules:
            parts.append(names)
            continue
        margin_name = context.margin_name(margin)
        parts.append(f"{names} in {margin_name}" if names else margin_name)
    return " with ".join(parts)


def _disagreement(finding: found.Disagreement, context: Context) -> str:
    gap = abs(finding.later_sum - finding.earlier_sum - finding.offset)

    def compared(later: str, earlier: str) -> str:
        return (
            f"{later} sums to {figure(finding.later_sum)} and "
            f"{earlier} to {figure(finding.earlier_sum)}, a gap of {gap:.6g}"
        )

    if finding.in_block:
        later = _entry_names([finding.later], finding.area, context)
        earlier = _entry_names([finding.earlier], finding.area, context)
        text = f"in a block that zeros or fixed cells cut off, {compared(later, earlier)}"
        if finding.offset:
            text += f" once fixed cells of {figure(abs(finding.offset))} are allowed for"
        return text

    category, earlier, later, _ = _sides(finding, context)
    return f"for {category}, {compared(later, earlier)}" if category else compared(later, earlier)


def _sides(finding: found.Disagreement, context: Context) -> Compared:
    earlier, later = (context.margin_name(side.margin) for side in finding.entries)
    return context.compared(finding) or Compared(_shared_category(finding, context), earlier, later)


def _shared_category(finding: found.Disagreement, context: Context) -> str:
    """The labels on which the two margins are compared. It is empty for their totals."""
    # One of the margins may list no entry in the category.
    listed, other = finding.entries if finding.earlier.total else reversed(finding.entries)
    return context.entry_name(
        listed.margin, listed.indices[0], finding.area, shared_with=other.margin
    )


@_word.register
def _margins_disagree(finding: found.MarginsDisagree, context: Context) -> Message:
    remedies: list[Words] = ["correct one of them"]
    if finding.in_block:
        remedies += ways_to_free_zeros(context.traits)
    times = _times_counted(finding.earlier_sum, finding.later_sum)
    if times and not finding.in_block:
        # To scale or to estimate would hide the slip, and give a wrong table.
        hint = (
            f"look in the larger, which is {times} times the other, for totals or several periods"
        )
        return Message(_disagreement(finding, context), *remedies, hint)
    # No factor makes anything else of 0.
    if finding.later_sum and not _sides(finding, context).is_of_rules:
        remedies.append(OnTrial(Trial.SCALING, "give " + setting("scale_margins", "first")))
    return Message(_disagreement(finding, context), *remedies, TAKE_AS_ESTIMATES)


def _times_counted(first: float, second: float) -> int | None:
    """How many times the larger sum holds the smaller, if that is nearly a small whole number."""
    smaller, larger = sorted([first, second])
    if smaller <= 0 or larger > _MOST_TIMES_COUNTED * smaller:
        return None
    times = round(larger / smaller)
    return times if times > 1 and abs(larger / smaller / times - 1) < _NEARLY_WHOLE else None


@_word.register
def _mended(finding: found.Mended, context: Context) -> Message:
    outcome = "that is taken as rounding, and the later margin is scaled"
    return Message(f"{_disagreement(finding, context)}; {outcome}")


@_word.register
def _scaled(finding: found.Scaled, context: Context) -> Message:
    return Message(f"{_disagreement(finding, context)}; the later margin is scaled")


@_word.register
def _not_scaled(finding: found.NotScaled, context: Context) -> Message:
    _, earlier, later, _ = _sides(finding, context)
    return Message(
        f"{later} is not scaled to {earlier} where either has a free sum",
        "check that they are in one unit",
    )


# Margin entries


@_word.register
def _entry_out_of_reach(finding: found.EntryOutOfReach, context: Context) -> Message:
    traits = context.traits
    target = finding.target
    nearest = finding.nearest
    if finding.entry.margin == traits.rules:
        rule = _entry_names(finding.entries, finding.area, context)
        miss = figure(abs(target - nearest))
        return Message(
            f"{rule} cannot hold, as its cells leave it out by at least {miss}",
            *ways_past_rules(traits),
        )

    only_zeros_hold_it = not (traits.is_bounded or traits.has_negative_cells)
    if only_zeros_hold_it and nearest == 0 < target:
        reach = "all its cells are zero"
        lies_across_zero = False
    else:
        limit = "most" if nearest < target else "least"
        reach = f"its cells can come to at {limit} {figure(nearest)}"
        lies_across_zero = target < 0 <= nearest or nearest <= 0 < target

    more_cells_may_help = target > nearest or not (traits.keeps_signs or traits.is_bounded)
    entry = _entry_names(finding.entries, finding.area, context)
    return Message(
        f"{entry} needs {figure(target)}, but {reach}",
        *ways_past_a_conflict(finding, traits, lies_across_zero, more_cells_may_help),
    )


@_word.register
def _contradiction(finding: found.Contradiction, context: Context) -> Message:
    if any(entries.margin == context.traits.rules for entries in finding.entries):
        names = _entry_names(_merge_by_margin(finding.entries), finding.area, context)
        miss = "" if finding.is_weighted else f" (they are {figure(finding.size)} apart)"
        return Message(
            f"no such table exists: these cannot all hold: {names}{miss}",
            *ways_past_rules(context.traits),
        )
    return Message(
        f"no such table exists: {_what_contradicts(finding, context)}",
        *ways_past_a_conflict(finding, context.traits, negative_cells_may_help=True),
    )


def _merge_by_margin(sides: Sequence[found.SomeEntries]) -> list[found.SomeEntries]:
    """The entries of both sides of a contradiction, with each margin's together."""
    merged = []
    for margin in sorted({side.margin for side in sides}, reverse=True):
        alike = [side for side in sides if side.margin == margin]
        indices = sorted(index for side in alike for index in side.indices)
        total = sum(side.total for side in alike)
        merged.append(found.SomeEntries(margin, tuple(indices[:NAMED]), total))
    return merged


def _what_contradicts(finding: found.Contradiction, context: Context) -> str:
    needing = _entry_names(finding.needing, finding.area, context)
    having = _entry_names(finding.having, finding.area, context)
    demand = f"{needing} must come to {figure(finding.need)}"
    have = figure(finding.have)
    allowance = finding.allowance

    if not having:
        return f"{demand}, but their cells can give at most {figure(allowance)}"
    if not needing:
        return f"{having} must come to {have}, but their cells give at least {figure(-allowance)}"

    is_between_two_margins = len(finding.needing) == len(finding.having) == 1
    has_complications = finding.is_weighted or allowance or context.traits.has_negative_cells
    if is_between_two_margins and not has_complications:
        return f"{demand}, but their only cells lie in {having}, with {have}"

    if finding.is_weighted:
        demand += " (some counted more than once)"
    limit = f"the {have} of {having}"
    if allowance > 0:
        limit += f" by more than {figure(allowance)}"
    elif allowance < 0:
        limit += f", less {figure(-allowance)}"
    return f"{demand}, but the cells do not let that exceed {limit}"


@_word.register
def _strained(finding: found.Strained, context: Context) -> Message:
    entry = _entry_names(finding.entries, finding.area, context)
    return Message(
        f"{entry} ends at {finding.end:.6g}, which is "
        f"{finding.standard_errors:.0f} standard errors from its estimate of "
        f"{figure(finding.target)}"
    )


@_word.register
def _missed(finding: found.Missed, context: Context) -> Message:
    return missed_entry(_entry_names(finding.entries, finding.area, context), finding)


def missed_entry(entry: str, finding: found.Missed) -> Message:
    return Message(f"{entry} comes to {finding.end:.9g}, and not {figure(finding.target)}")


@_word.register
def _missed_by_rounding(finding: found.MissedByRounding, context: Context) -> Message:
    entry = _entry_names(finding.entries, finding.area, context)
    return Message(
        f"the cells of {entry} come to {finding.end:.9g}, and not {figure(finding.target)}, "
        "which rounding explains"
    )


@_word.register
def _beyond_rounding(finding: found.BeyondRounding, context: Context) -> Message:
    entry = _entry_names(finding.entries, finding.area, context)
    return Message(
        f"the published figures are further out than rounding explains: above all, {entry} is "
        f"{figure(finding.target)}, and its cells come to {finding.end:.9g}",
        "correct it",
        "if a hidden cell may be negative, give " + setting("method", "ls"),
        "if each figure may be out by more, say how much with " + setting("max_gap", X),
    )


# Searches that ended without a result


@_word.register
def _unsettled(_finding: found.Unsettled, _context: Context) -> Message:
    return Message(
        "no optimum was verified for the figures that may give way", "use fewer priorities"
    )


@_word.register
def _not_converged(finding: found.NotConverged, context: Context) -> Message:
    if isinstance(finding, found.Undecided):
        diagnosis = "the table is too large to decide whether a solution exists"
    else:
        diagnosis = "nothing in the margins conflicts"
    remedies: list[Words] = []
    if finding.has_run_out:
        remedies.append("raise " + setting("max_iterations"))
    if finding.gap < _GAP_WORTH_ALLOWING:
        remedies.append("raise " + setting("tolerance"))
    if context.traits.is_off_scale:
        remedies.append("give " + setting("scale_table", True))
    return Message(
        f"did not converge to a verified optimum in {counted(finding.iterations, 'iteration')} "
        f"(the largest gap is {finding.gap:.1e}), and {diagnosis}",
        *remedies,
        "bring the variances closer together",
    )


@_word.register
def _no_rounding(finding: found.NoRounding, context: Context) -> Message:
    return _unrounded("no rounding of the cells keeps all of these margins", context)


@_word.register
def _rounding_not_found(finding: found.RoundingNotFound, context: Context) -> Message:
    return _unrounded("found no rounding that keeps all of these margins", context)


def _unrounded(problem: str, context: Context) -> Message:
    if context.traits.is_bounded:
        return Message(f"{problem} and the bounds", "widen the bounds", _ROUND_OTHERWISE[1])
    return Message(problem, *_ROUND_OTHERWISE)


@_word.register
def _unroundable_rule(finding: found.UnroundableRule, context: Context) -> Message:
    rules = _entry_names(finding.entries, finding.area, context)
    return Message(
        setting("round") + f" cannot keep a rule whose coefficients are not whole: {rules}",
        "multiply both its sides until they are",
        _ROUND_OTHERWISE[1],
    )


@_word.register
def _far_subtotals(finding: found.FarSubtotals, context: Context) -> Message:
    count = counted(finding.count, "sum")
    return Message(f"to add up, {count} had to go past a neighbour of the true value")
