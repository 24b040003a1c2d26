"""What the engine can find in one area: indices and figures. `wording` puts words to them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar, NamedTuple


class Effect(Enum):
    """What a finding means for the run."""

    WRONG_INPUT = auto()
    """The problem makes no sense as it is stated, and the run stops."""
    CONFLICT = auto()
    """It is proved that the area has no table."""
    NO_ANSWER = auto()
    """No table was found for the area, and nothing proves that it has none."""
    REFUSAL = auto()
    """The area has a table, but not one of the kind that was asked for."""
    WARNING = auto()
    NOTE = auto()


FAILURES = frozenset({Effect.CONFLICT, Effect.NO_ANSWER, Effect.REFUSAL})
"""The effects that leave an area without a result."""


class SomeCells(NamedTuple):
    """The first few of `total` cells."""

    indices: tuple[int, ...]
    total: int


class SomeEntries(NamedTuple):
    """The first few of `total` entries of one margin."""

    margin: int
    indices: tuple[int, ...]
    total: int


@dataclass(frozen=True, kw_only=True)
class Finding:
    effect: ClassVar[Effect]

    area: int = 0
    size: float = 0.0
    """The largest findings are told first."""
    others: int = 0
    """How many more of its kind were found, and not kept."""

    @property
    def entries(self) -> tuple[SomeEntries, ...]:
        """The margin entries that it is about."""
        return ()


# Findings about cells


@dataclass(frozen=True, kw_only=True)
class CellFinding(Finding):
    cells: SomeCells
    value: float
    """The figure of the first cell, which is the largest in size."""


class NegativeStart(CellFinding):
    """The distance is not defined for these cells."""

    effect = Effect.WRONG_INPUT


@dataclass(frozen=True, kw_only=True)
class CrossedBounds(CellFinding):
    """The lower bound, which is `value`, is above the upper."""

    effect = Effect.WRONG_INPUT
    upper: float


class LooseLevel(CellFinding):
    """Nothing determines the level of the series that begin with these cells."""

    effect = Effect.WRONG_INPUT


class Unfitted(CellFinding):
    """The series of these cells have no start, as their regression failed."""

    effect = Effect.REFUSAL


class WeakLevel(CellFinding):
    """Only their movements would set the levels of the series that begin with these cells."""

    effect = Effect.WRONG_INPUT


class FixedOffGrid(CellFinding):
    """Rounding would have to move these fixed cells."""

    effect = Effect.WRONG_INPUT


class CellOutOfReach(CellFinding):
    """These cells cannot get within their bounds, as they are fixed or keep their sign."""

    effect = Effect.CONFLICT


class SignRefused(CellFinding):
    """Least squares changes the sign of these cells, which the user has not accepted."""

    effect = Effect.REFUSAL


class ChangedSign(CellFinding):
    """Least squares changes the sign of these cells."""

    effect = Effect.WARNING


class Undetermined(CellFinding):
    """No sum takes in these cells, so their result would be just their start."""

    effect = Effect.REFUSAL


class Emptied(CellFinding):
    """These cells are 0, because they keep their sign and a sum of them is 0."""

    effect = Effect.NOTE


class ForcedToZero(CellFinding):
    """These cells are 0, because the margins together leave them no room."""

    effect = Effect.WARNING


class NoRoomToRound(CellFinding):
    """These cells have no round figure within their bounds."""

    effect = Effect.REFUSAL


# Findings about two margins that sum the same cells


@dataclass(frozen=True, kw_only=True)
class Disagreement(Finding):
    earlier: SomeEntries
    later: SomeEntries
    earlier_sum: float
    later_sum: float
    in_block: bool
    """Whether the entries are a block that zeros cut off, rather than a shared category."""
    offset: float
    """How much of later_sum − earlier_sum the fixed cells account for."""

    @property
    def entries(self) -> tuple[SomeEntries, ...]:
        return (self.earlier, self.later)


class MarginsDisagree(Disagreement):
    """The sums differ by more than rounding."""

    effect = Effect.CONFLICT


class Mended(Disagreement):
    """The sums differ by rounding, and the later margin was brought into line."""

    effect = Effect.WARNING


class Scaled(Disagreement):
    """The later margin was scaled to the earlier, as the user asked."""

    effect = Effect.NOTE


class NotScaled(Disagreement):
    """The user asked for scaling, but a free entry leaves a sum unknown."""

    effect = Effect.WARNING


# Findings about margin entries


@dataclass(frozen=True, kw_only=True)
class EntryFinding(Finding):
    entry: SomeEntries
    target: float

    @property
    def entries(self) -> tuple[SomeEntries, ...]:
        return (self.entry,)


@dataclass(frozen=True, kw_only=True)
class EntryOutOfReach(EntryFinding):
    """The entry's own cells can come no nearer to its target than `nearest`."""

    effect = Effect.CONFLICT
    nearest: float


@dataclass(frozen=True, kw_only=True)
class Strained(EntryFinding):
    """An estimated entry ends at `end`, many standard errors from its target."""

    effect = Effect.WARNING
    end: float
    standard_errors: float


@dataclass(frozen=True, kw_only=True)
class Missed(EntryFinding):
    """An entry that has a priority gave way, and is written as `end`."""

    effect = Effect.WARNING
    end: float


class MissedByRounding(Missed):
    """A published total is not quite the sum of its cells."""

    effect = Effect.NOTE


class BeyondRounding(Missed):
    """No table that adds up rounds to the published one. This total is the furthest out."""

    effect = Effect.CONFLICT


class Unsettled(Finding):
    """The exact figures can hold, but no optimum was verified for those that may give way."""

    effect = Effect.NO_ANSWER


@dataclass(frozen=True, kw_only=True)
class Contradiction(Finding):
    """Some entries need more than others have, by more than any further cells can add."""

    effect = Effect.CONFLICT
    needing: tuple[SomeEntries, ...]
    having: tuple[SomeEntries, ...]
    need: float
    have: float
    allowance: float
    """The most by which the cells let `need` exceed `have`."""
    is_weighted: bool
    """Whether some entries are counted more than once."""

    @property
    def entries(self) -> tuple[SomeEntries, ...]:
        return self.needing + self.having


# Findings about a search that ended without a result


@dataclass(frozen=True, kw_only=True)
class NotConverged(Finding):
    """The solver stopped short of the tolerance, though nothing conflicts."""

    effect = Effect.NO_ANSWER
    gap: float
    iterations: int
    has_run_out: bool
    """Whether it was the limit on iterations that stopped it, and not a lack of progress."""


class Undecided(NotConverged):
    """The solver stopped short, and the area is too large to be searched for a conflict."""


class NoRounding(Finding):
    """It is proved that no rounding keeps all the margins and bounds."""

    effect = Effect.REFUSAL


class RoundingNotFound(Finding):
    """The search for a rounding that keeps all the margins was given up."""

    effect = Effect.REFUSAL


@dataclass(frozen=True, kw_only=True)
class UnroundableRule(Finding):
    """These rules have a coefficient that is not whole, so no rounding can be sure to keep them."""

    effect = Effect.WRONG_INPUT
    rules: SomeEntries

    @property
    def entries(self) -> tuple[SomeEntries, ...]:
        return (self.rules,)


@dataclass(frozen=True, kw_only=True)
class FarSubtotals(Finding):
    """So many subtotals, as sums of the rounded cells, are no neighbour of their true value."""

    effect = Effect.NOTE
    count: int


@dataclass(frozen=True, kw_only=True)
class GaveWay(Finding):
    """Whole weights miss these exact targets, the first of them by `size`."""

    effect = Effect.WARNING
    targets: SomeEntries

    @property
    def entries(self) -> tuple[SomeEntries, ...]:
        return (self.targets,)
