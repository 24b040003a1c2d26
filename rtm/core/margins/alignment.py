"""Margins must agree wherever they sum the same cells.

Small disagreements are the rounding of the user's figures, and are mended.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, Integers, ratio, select_areas
from rtm.core.codes import combine, sum_by
from rtm.core.problem import Constraint, Problem
from rtm.core.selection import largest, some_entries
from rtm.core.sums import ALL, CodeSums, Sums
from rtm.messages.findings import (
    Disagreement,
    Finding,
    MarginsDisagree,
    Mended,
    NotScaled,
    Scaled,
)

MAX_ROUNDS = 1000
"""A margin that no scaling can fit to all the earlier ones would go round for ever."""


class Side(NamedTuple):
    """Some entries of one constraint, in the groups of a comparison."""

    margin: int
    groups: Integers
    """The group of each entry, as entries × areas; or × 1, if it is the same in all areas."""
    group_count: int
    entries: Integers | slice = ALL
    weights: Floats | None = None
    """What each entry's target is multiplied by, if it is not a plain sum."""

    def add(self, of_all: Floats) -> Floats:
        """Sum a figure for all the constraint's entries × areas into groups × areas."""
        figures = of_all[self.entries]
        if self.weights is not None:
            figures = figures * self.weights[:, None]
        areas = self.groups.shape[1]
        if areas == 1:
            return CodeSums(self.groups[:, 0], self.group_count, {}).add(figures)
        places = self.groups * areas + np.arange(areas)
        return sum_by(places.ravel(), figures.ravel(), self.group_count * areas).reshape(-1, areas)

    @property
    def subtracts(self) -> bool:
        return self.weights is not None and bool((self.weights < 0).any())

    @property
    def signs(self) -> Floats:
        """Those of the weights, as a column."""
        return np.ones((1, 1)) if self.weights is None else np.sign(self.weights)[:, None]

    def spread(self, of_groups: Floats) -> Floats:
        """Give each of its entries the value of its group."""
        return np.take_along_axis(of_groups, self.groups, axis=0)

    def members(self, group: int, area: int) -> Integers:
        """The constraint's entries in one group."""
        positions = np.flatnonzero(select_areas(self.groups, slice(area, area + 1)) == group)
        return positions if isinstance(self.entries, slice) else self.entries[positions]

    def group_of(self, entry: int) -> int | None:
        """In the first area. It is None for an entry that takes no part."""
        if isinstance(self.entries, slice):
            return int(self.groups[entry, 0])
        return next(iter(self.groups[self.entries == entry, 0].tolist()), None)


@dataclass(frozen=True)
class Comparison:
    """Groups of entries of two margins, for which Σ later − Σ earlier must equal the offset."""

    earlier: Side
    later: Side
    turn: int
    """Comparisons with the same later side have one turn, and are mended together."""
    in_block: bool = False
    """Whether the groups are blocks that fixed cells cut off, rather than shared categories."""
    offset: Floats | float = 0.0
    skipped: Flags | None = None
    """Which groups are not to be compared, if any."""
    may_scale: bool = True
    """False if the later may be taken as rounded, but are in no unit to scale, as rules are."""


def comparisons_of(problem: Problem) -> Sequence[Comparison]:
    return (
        list(shared_sums(problem.margins)) if problem.comparisons is None else problem.comparisons
    )


def shared_sums(constraints: Sequence[Constraint]) -> Iterator[Comparison]:
    """A comparison for each pair of margins, by the classifications that both keep.

    If there are none, it is of their totals.
    """
    for later in range(len(constraints)):
        for earlier in range(later):
            first = constraints[earlier].sums
            second = constraints[later].sums
            codes, count = _shared_categories(first, second)
            yield Comparison(
                earlier=Side(earlier, codes[: first.size, None], count),
                later=Side(later, codes[first.size :, None], count),
                turn=later,
            )


def _shared_categories(first: Sums, second: Sums) -> tuple[Integers, int]:
    """A code for each entry of one margin and then of the other, and the number of codes.

    Entries have the same code if they agree in every classification that both margins keep.
    """
    shared = [
        np.concatenate([categories, second.facets[facet]])
        for facet, categories in first.facets.items()
        if facet in second.facets
    ]
    return combine(shared, first.size + second.size)


def members_of(problem: Problem, finding: Disagreement) -> list[Integers]:
    """All the entries of each side of a disagreement; or none, if it is within a block."""
    sides = finding.entries
    if finding.in_block or not all(side.indices for side in sides):
        return []
    for comparison in comparisons_of(problem):
        pairs = list(zip((comparison.earlier, comparison.later), sides))
        if any(ours.margin != theirs.margin for ours, theirs in pairs):
            continue
        earlier, later = (ours.group_of(theirs.indices[0]) for ours, theirs in pairs)
        if later is None or earlier != later:
            continue
        if comparison.skipped is None or not comparison.skipped[later]:
            return [ours.members(later, 0) for ours, _ in pairs]
    return []


def implied(constraints: Sequence[Constraint]) -> set[int]:
    """The margins that add nothing once they agree, because a finer one is exact throughout."""
    found: set[int] = set()
    for earlier, later in combinations(range(len(constraints)), 2):
        for coarse, fine in ((later, earlier), (earlier, later)):
            # Two equal margins imply each other, and one of them must stay.
            if fine not in found and _implies(constraints[fine], constraints[coarse]):
                found.add(coarse)
    return found


def _implies(fine: Constraint, coarse: Constraint) -> bool:
    is_coarser = coarse.sums.facets.keys() <= fine.sums.facets.keys()
    return bool(is_coarser and fine.exact.all() and not coarse.variances.any())


@np.errstate(all="ignore")
def align(
    problem: Problem, comparisons: Sequence[Comparison], max_gap: float
) -> tuple[Problem, list[Finding]]:
    """The problem with later margins brought into line with earlier ones, and findings about it.

    Sums that differ by rounding are mended. Those that differ by at most `max_gap` are scaled. If
    that is infinite, so are estimates.
    """
    constraints = list(problem.constraints)
    findings = []
    turn = attrgetter("turn")
    for _, in_turn in groupby(sorted(comparisons, key=turn), key=turn):
        with_earlier = list(in_turn)
        may_not_scale = max_gap == np.inf and not with_earlier[0].may_scale
        findings += _align_margin(constraints, with_earlier, 0 if may_not_scale else max_gap)
    return replace(problem, constraints=tuple(constraints)), findings


def _align_margin(
    constraints: list[Constraint], comparisons: list[Comparison], max_gap: float
) -> list[Finding]:
    """Mend in `constraints` the later margin of some comparisons, and say what was found."""
    findings = []
    # Scaling to one earlier margin can undo the scaling to another, so go round, as in raking.
    for round_number in range(MAX_ROUNDS):
        balances = []
        is_settled = True
        for comparison in comparisons:
            balance = _Balance(comparison, constraints, max_gap)
            balances.append(balance)
            if round_number == 0:
                findings += balance.mendings()
            if balance.to_mend.any():
                constraints[comparison.later.margin] = balance.mended()
                is_settled = False
        if is_settled:
            break

    if max_gap == np.inf:  # estimates are scaled too, but are never in conflict
        balances = [_Balance(comparison, constraints, max_gap=0) for comparison in comparisons]
    for balance in balances:
        findings += balance.conflicts()
    return findings


class _GroupTotals(NamedTuple):
    """What the targets of one side come to, as groups × areas."""

    sums: Floats
    magnitudes: Floats
    """The sums of their absolute values."""


def _totals(side: Side, constraint: Constraint, with_estimates: bool) -> _GroupTotals:
    """Sum the targets of each group.

    A free entry has the target NaN, as has an estimate that is left out. NaN spreads, so a group
    with such an entry is never compared.
    """
    targets = constraint.targets
    if not with_estimates and constraint.variances.any():
        targets = np.where(constraint.exact, targets, np.nan)
    sums = side.add(targets)
    if not (side.subtracts or (targets < 0).any()):
        return _GroupTotals(sums, sums)
    adding = side._replace(weights=None if side.weights is None else np.abs(side.weights))
    magnitudes = adding.add(np.abs(targets))
    return _GroupTotals(sums, magnitudes)


class _Balance:
    """Both sides of a comparison, as the targets stand. Its arrays are groups × areas."""

    def __init__(
        self, comparison: Comparison, constraints: list[Constraint], max_gap: float
    ) -> None:
        self._comparison = comparison
        self._max_gap = max_gap
        self._scale = scale = max_gap == np.inf
        self._later_constraint = constraints[comparison.later.margin]
        self._earlier_constraint = constraints[comparison.earlier.margin]
        self._earlier = _totals(comparison.earlier, self._earlier_constraint, with_estimates=scale)
        self._later = _totals(comparison.later, self._later_constraint, with_estimates=scale)

        self._wanted = self._earlier.sums + comparison.offset
        self._shortfalls = self._wanted - self._later.sums
        magnitudes = np.maximum(self._earlier.magnitudes, self._later.magnitudes)
        self._gaps = np.abs(self._shortfalls) / magnitudes
        if comparison.skipped is not None:
            self._gaps[comparison.skipped] = 0

        self.to_mend = self._gaps > tolerances.AGREEMENT_NOISE
        if self.to_mend.any():
            self.to_mend &= self._is_rounding() | self._can_scale()

    def _is_rounding(self) -> Flags:
        return self._gaps <= tolerances.MENDABLE_DISAGREEMENT

    def _is_seen(self) -> Flags:
        return self._gaps > tolerances.UNSEEN_DISAGREEMENT

    def _can_scale(self) -> Flags:
        """Which groups may be scaled, and need a factor that is finite and not negative."""
        sums = self._later.sums
        if self._comparison.later.subtracts and not self._scale:
            return self._is_within_max_gap() & (self._later.magnitudes > 0)
        can_scale: Flags = self._is_within_max_gap() & (sums != 0) & (self._wanted * sums >= 0)
        return can_scale

    def _is_within_max_gap(self) -> Flags:
        noise = tolerances.AGREEMENT_NOISE * np.abs(self._wanted)
        return np.asarray((np.abs(self._shortfalls) <= self._max_gap + noise) & (self._max_gap > 0))

    def mended(self) -> Constraint:
        """The later margin, with the groups that are to be mended brought to the sums wanted."""
        constraint = self._later_constraint
        side = self._comparison.later
        # To scale the terms of a small balance would move them by far more than its gap.
        to_nudge = self.to_mend & (self._is_rounding() | (side.subtracts and not self._scale))
        to_scale = self.to_mend & ~to_nudge

        # Rounding is shared out by size, which moves entries little even where they cancel.
        shares = np.where(to_nudge, ratio(self._shortfalls, self._later.magnitudes), 0)
        nudges = np.zeros(constraint.targets.shape)
        nudges[side.entries] = np.abs(constraint.targets[side.entries]) * side.spread(shares)
        nudges[side.entries] *= side.signs
        group_factors = np.where(to_scale, ratio(self._wanted, self._later.sums), 1)
        factors = np.ones(constraint.targets.shape)
        factors[side.entries] = side.spread(group_factors)

        variances = constraint.variances
        if variances.any():
            variances = variances * factors**2
        return replace(
            constraint, targets=constraint.targets * factors + nudges, variances=variances
        )

    def mendings(self) -> list[Finding]:
        """Findings for the groups that are mended, and for those that cannot be scaled."""
        findings = []
        if (is_told := self.to_mend & self._is_seen()).any():
            is_asked_for = self._is_within_max_gap()
            findings += self._findings(Scaled, is_told & is_asked_for)
            findings += self._findings(Mended, is_told & ~is_asked_for)
        if self._scale and not self._comparison.in_block:
            has_free_entry = np.isnan(self._earlier.sums + self._later.sums)
            sides = (self._comparison.earlier, self._comparison.later)
            for side, constraint in zip(sides, (self._earlier_constraint, self._later_constraint)):
                gives_way = np.broadcast_to(constraint.priorities, constraint.targets.shape)
                has_free_entry &= side.add(gives_way) == 0  # such entries are meant to be skipped
                has_free_entry &= constraint.given.any(axis=0)  # one without figures has no unit
            if self._comparison.skipped is not None:
                has_free_entry &= ~self._comparison.skipped
            findings += self._findings(NotScaled, has_free_entry)
        return findings

    def conflicts(self) -> list[Finding]:
        """Findings for the groups whose sums differ."""
        return self._findings(MarginsDisagree, self._is_seen(), every_area=True)

    def _findings(
        self, kind: type[Disagreement], flags: Flags, every_area: bool = False
    ) -> list[Finding]:
        if not flags.any():
            return []
        comparison = self._comparison
        offsets = np.broadcast_to(comparison.offset, flags.shape)

        def describe(group: int, area: int) -> Finding:
            earlier, later = (
                some_entries(side.margin, side.members(group, area))
                for side in (comparison.earlier, comparison.later)
            )
            return kind(
                area=area,
                earlier=earlier,
                later=later,
                earlier_sum=float(self._earlier.sums[group, area]),
                later_sum=float(self._later.sums[group, area]),
                in_block=comparison.in_block,
                offset=float(offsets[group, area]),
            )

        sizes = np.nan_to_num(np.abs(self._shortfalls))
        return largest(flags, sizes, describe, every_area)
