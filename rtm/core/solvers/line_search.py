"""Many searches along lines at once: one for each entry in a sweep, or each area in a Newton step.

Each looks for a root of the *remainder*: the slope of the dual along its line, as a share of the
slope at the outset. That is 1 at length 0, and falls. Any length at which it is still positive is
an ascent.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats

LONGEST = 1e15
"""A search that is still short at this length has no root to find."""

# A rough root will do, as another step follows. Overshooting loses ground, so less is allowed.
MAY_FALL_SHORT = 0.6
MAY_OVERSHOOT = 0.25

# Within a bracket
LEAST_SHARE = 0.1
MOST_SHARE = 0.9
"""Interpolation keeps away from the ends, so that the bracket is sure to narrow."""
PROBES_BEFORE_SHRINKING = 2
QUICK_SHRINK = 0.1

# Before there is one
LEAST_STRETCH = 1.5
MOST_FIRST_STRETCH = 4
MORE_STRETCH_PER_PROBE = 8
"""The more probes have fallen short, the further off the root may be."""

Trial = TypeVar("Trial")


class Bracket(NamedTuple):
    """A length on each side of the root, and the remainders there."""

    short: Floats
    at_short: Floats
    long: Floats
    """Infinite until a probe has overshot."""
    at_long: Floats

    @staticmethod
    def widest(shape: tuple[int, ...]) -> Bracket:
        """The bracket from 0 to infinity."""
        return Bracket(
            short=np.zeros(shape),
            at_short=np.ones(shape),
            long=np.full(shape, np.inf),
            at_long=np.full(shape, -np.inf),
        )

    def narrowed(self, lengths: Floats, remainders: Floats) -> Bracket:
        """The bracket with one end moved to a probe. A remainder of NaN counts as overshooting."""
        is_short = remainders > 0
        return Bracket(
            short=np.where(is_short, lengths, self.short),
            at_short=np.where(is_short, remainders, self.at_short),
            long=np.where(is_short, self.long, lengths),
            at_long=np.where(is_short, self.at_long, remainders),
        )

    def has_room(self) -> Flags:
        """Whether there is a length left to try between the ends."""
        return self.short < self.long * (1 - tolerances.NARROWEST_BRACKET)

    def interpolated_share(self) -> Floats:
        """Where the chord between the ends crosses 0, as a share of the bracket."""
        crossing = self.at_short / (self.at_short - self.at_long)
        return np.clip(crossing, LEAST_SHARE, MOST_SHARE)

    def length_at(self, share: Floats) -> Floats:
        return self.short + share * (self.long - self.short)


def search(
    moved: Callable[[Floats], Trial],
    remainder: Callable[[Trial], Floats],
    searching: Flags,
    max_probes: int,
    longest: float = np.inf,
) -> tuple[Trial, Floats]:
    """Find the point at which each remainder is near 0, and the lengths that lead to it.

    `moved` makes the point at some lengths. A line that is not `searching` stays at length 0. A
    search that finds no root keeps the shortest length that gained what there was to gain. A line
    that ends at `longest` is followed no further.
    """
    lengths = searching.astype(float)
    bracket = Bracket.widest(lengths.shape)
    best = np.zeros_like(lengths)
    at_best = np.ones_like(lengths)

    for probe in range(max_probes):
        point = moved(lengths)
        remainders = remainder(point)

        is_root = (remainders >= -MAY_OVERSHOOT) & (remainders <= MAY_FALL_SHORT)
        is_root |= (remainders > 0) & (lengths >= longest)
        has_gained = (remainders > 0) & (remainders < at_best - tolerances.SMALLEST_GAIN)
        is_better = searching & (is_root | has_gained)
        best = np.where(is_better, lengths, best)
        at_best = np.where(is_better, remainders, at_best)

        searching = searching & ~is_root & (lengths < LONGEST) & bracket.has_room()
        if not searching.any() and (best == lengths).all():
            return point, best
        del point  # it is as large as the table, so it must go before the next is made
        if not searching.any():
            break

        bracket = bracket.narrowed(lengths, remainders)
        lengths = np.where(searching, _next_lengths(bracket, lengths, remainders, probe), best)
    return moved(best), best


def _next_lengths(bracket: Bracket, lengths: Floats, remainders: Floats, probe: int) -> Floats:
    """Where to try next: within the bracket once a probe has overshot, and further out before."""
    within = bracket.length_at(_next_share(bracket, probe))
    beyond = lengths * _next_stretch(remainders, probe)
    return np.where(bracket.long < np.inf, within, beyond)


def _next_share(bracket: Bracket, probe: int) -> Floats:
    """Where to try next, as a share of the bracket: regula falsi and bisection in turn.

    The first is quick on a smooth slope, and the second is sure on a steep one.
    """
    may_interpolate = (probe % 2 == 0) & np.isfinite(bracket.at_long)
    # While every probe has overshot, the root is probably near 0, so shrink faster than by halves.
    only_overshot = (bracket.short == 0) & (probe >= PROBES_BEFORE_SHRINKING)
    fallback = np.where(only_overshot, QUICK_SHRINK, 0.5)
    return np.where(may_interpolate, bracket.interpolated_share(), fallback)


def _next_stretch(remainders: Floats, probe: int) -> Floats:
    """What to multiply a length by that fell short: the secant from length 0, within limits."""
    fall = 1 - np.minimum(remainders, 1)
    most_stretch = MOST_FIRST_STRETCH + MORE_STRETCH_PER_PROBE * probe
    stretch: Floats = np.clip(1 / fall, LEAST_STRETCH, most_stretch)
    return stretch
