"""How many the targets stand for: shares as counts, and a start where the records have none."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Floats, Integers, ratio
from rtm.core.codes import combine, sum_by
from rtm.errors import InputError
from rtm.messages.message import by_means_of, file_setting
from rtm.messages.notices import Notices
from rtm.messages.prose import figure, listing
from rtm.plan.scale import WHOLES
from rtm.plan.survey.target import Target
from rtm.plan.survey.units import Units
from rtm.plan.survey.zones import Zones

Facets = dict[str, Integers]

NEARLY_WHOLE = 0.01 + 1e-12
"""Shares sum to within so much of their whole. The little more is for the rounding of the sum."""


class _Base(NamedTuple):
    """What the entries of a target are shares of."""

    totals: Floats
    source: str
    is_held: bool
    """Whether another target keeps the weights to those totals."""


def as_counts(
    targets: Sequence[Target],
    start: Floats,
    units: Units,
    zones: Zones,
    area_names: Collection[str],
    notices: Notices,
) -> list[Target]:
    """The targets, with those that are shares multiplied out. Any grand total is the first.

    After them come the totals that partial shares are of, where no other target holds those.
    """
    wholes = [_within_which_shares(target, area_names) for target in targets]
    counts = [t for t, names in zip(targets, wholes) if names is None and t.is_count and t.is_whole]

    scaled = list(targets)
    multiplied: list[Target] = []
    by_source: dict[str, list[str]] = {}
    # Shares of everyone come first, as the others may be shares of what those come to.
    for index in sorted(range(len(targets)), key=lambda i: _depth(targets[i], wholes[i])):
        target = targets[index]
        names = wholes[index]
        if names is None:
            _warn_of_fractions(target, notices)
            continue
        _warn_of_groups(target, notices)
        base = _base_of(target, names, counts, multiplied, start, units, zones)
        as_shares = replace(target, shares_within=names)
        scaled[index] = as_shares.with_values(base.totals * _as_fractions(target, names))
        if target.is_whole:
            multiplied.append(scaled[index])
        elif not base.is_held:
            holding = target.base(base.totals, units)
            scaled.append(holding)
            if holding.is_whole:
                multiplied.append(holding)
        by_source.setdefault(base.source, []).append(target.name)
    for source, names in by_source.items():
        notices.note(
            f"{listing(names)}: taken as shares of {source}",
            by_means_of("if they are counts, say so", file_setting("shares", "no")),
        )
    return scaled


def _base_of(
    target: Target,
    names: Sequence[str],
    counts: Sequence[Target],
    multiplied: Sequence[Target],
    start: Floats,
    units: Units,
    zones: Zones,
) -> _Base:
    """From a target that counts the same things finely enough; or else from the start, raised."""
    is_of_everyone = target.is_whole and set(names) <= set(target.zone_names)
    givers = counts if is_of_everyone else [*counts, *multiplied]
    alike = [each for each in givers if each.counts_clusters == target.counts_clusters]
    if donor := _finest_enough(alike, names):
        totals = _totals_from(donor, donor.table.values, target, names)
        return _Base(totals, f"the total of {donor.name}", is_held=True)

    giver = next(filter(None, [*alike, _finest_enough(counts, names), *counts]), None)
    growth = _growth(giver, target, names, start, zones)
    source = "the sum of the starting weights"
    if giver:
        source = f"the total of {giver.name}" if alike else f"{source}, scaled to {giver.name}"
    return _Base(growth * _at_start(target, names, start, units, zones), source, is_held=False)


def _as_fractions(target: Target, names: Sequence[str]) -> Floats:
    values = target.table.values
    if target.is_whole:
        return ratio(values, _group_sums(target, names, values))
    return values / max(WHOLES) if np.nanmax(values) > 1 else values


def _depth(target: Target, within: Sequence[str] | None) -> tuple[bool, int]:
    return not target.is_whole, len(set(within or ()) - set(target.zone_names))


def _warn_of_fractions(target: Target, notices: Notices) -> None:
    """Shares of only some categories have no sum to be known by."""
    largest = np.nanmax(target.table.values, initial=0)
    is_partial = bool(target.table.dimensions) and not target.is_whole
    if is_partial and target.are_shares is None and 0 < largest < 1:
        notices.warn(
            f"{target.name}: is taken as counts, though they are all below 1",
            by_means_of("if they are shares, say so", file_setting("shares", "yes")),
        )


def _warn_of_groups(target: Target, notices: Notices) -> None:
    """Partial shares by region and sex may be meant within each region."""
    crossed = [d.name for d in target.table.dimensions if d.name not in target.zone_names]
    if not target.is_whole and len(crossed) > 1:
        notices.warn(
            f"{target.name}: its shares are taken as those of everyone, not of each {crossed[0]}",
            "give counts",
            "give every category a share",
        )


def _finest_enough(counts: Sequence[Target], names: Collection[str]) -> Target | None:
    """The first that gives a total for each combination of some dimensions."""
    return next((each for each in counts if set(names) <= each.facets.keys()), None)


def _totals_from(donor: Target, of_donor: Floats, target: Target, names: Sequence[str]) -> Floats:
    """For each entry of a target, the sum of some figures of another over its group."""
    wanted = {name: target.facets[name] for name in names}
    return totals_by(donor.facets, of_donor, wanted, len(target.table))


def _growth(
    count: Target | None, target: Target, names: Sequence[str], start: Floats, zones: Zones
) -> Floats | float:
    """By what factor a count raises the starting weights, in the group of each entry."""
    if count is None:
        return 1.0
    shared = [name for name in names if name in count.facets]
    wanted = _totals_from(count, count.table.values, target, shared)
    return ratio(wanted, _totals_from(count, count.reached(start, zones), target, shared))


def _at_start(
    target: Target, names: Sequence[str], start: Floats, units: Units, zones: Zones
) -> Floats:
    """How many there are in the group of each entry, by the starting weights."""
    if target.is_whole:
        return _group_sums(target, names, target.reached(start, zones))
    everyone = zones.sums(start * target.members(units))
    return sum_by(target.group_of_zone, everyone)[target.group_of_entry]


def _within_which_shares(target: Target, area_names: Collection[str]) -> list[str] | None:
    """The dimensions within which a target sums to 1 or 100; or None, if it is no shares."""
    names = [dimension.name for dimension in target.table.dimensions]
    of_zones = list(target.zone_names)
    if target.are_shares and not target.is_whole:
        return of_zones
    if target.are_shares is False or not target.is_whole or (target.table.values < 0).any():
        return None

    choices = [of_zones, [name for name in names if name in (*of_zones, *area_names)]]
    if target.are_shares:  # by rows or by columns
        choices += [
            [each for each in names if each != name] for name in names if name not in of_zones
        ]
    for within in choices:
        if len(within) == len(names) or not set(within) <= target.facets.keys():
            continue
        if _are_wholes(_group_sums(target, within, target.table.values)):
            return within
    if target.are_shares:
        total = _group_sums(target, of_zones, target.table.values)[0]
        raise InputError(
            f"{target.name}: has shares, but they sum to {figure(total)} and not to a whole",
            "correct them",
            "if some categories are left free, give "
            + file_setting("partial", True, target.table.source),
        )
    return None


def _are_wholes(sums: Floats) -> bool:
    """Whether the sums that are not 0 are all nearly 1, or all nearly 100."""
    sums = sums[sums > 0]
    if not len(sums):
        return False
    misses = (np.abs(sums / whole - 1).max() for whole in WHOLES)
    return bool(min(misses) <= NEARLY_WHOLE)


def _group_sums(target: Target, names: Sequence[str], of_entries: Floats) -> Floats:
    """For each entry, the sum over all that have its labels in some dimensions."""
    groups, _ = combine([target.facets[name] for name in names], len(of_entries))
    return sum_by(groups, of_entries)[groups]


def totals_by(facets: Facets, values: Floats, wanted: Facets, length: int) -> Floats:
    """The total of some entries for each of some combinations of labels."""
    both = [np.concatenate([facets[name], codes]) for name, codes in wanted.items()]
    groups, count = combine(both, len(values) + length)
    own, others = np.split(groups, [len(values)])
    return sum_by(own, values, count)[others]


def even_weights(targets: Sequence[Target], units: Units, zones: Zones) -> Floats:
    """For each zone, the one weight with which its records would make up its population."""
    counts = [target for target in targets if target.is_count and target.is_whole]
    if not counts:
        return np.ones(len(zones))
    # The finest areas tell most, and a count of records tells more than one of clusters.
    best = max(counts, key=lambda t: (t.group_of_zone.max(), not t.counts_clusters))
    members = zones.sums(best.members(units))
    groups = best.group_of_zone
    populations = sum_by(best.group_of_entry, best.table.values, int(groups.max()) + 1)
    return ratio(populations[groups], sum_by(groups, members)[groups])
