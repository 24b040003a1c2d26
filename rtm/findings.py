"""What rtm has to say besides the result."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from typing import Literal, NamedTuple

Level = Literal["note", "warning", "error"]

NAMED = 6
"""How many things a message names before it gives a count."""


class Kind(Enum):
    """What the engine can find. The comments name a finding's sides, and its figures."""

    # Wrong input
    NEGATIVE_START = auto()  # the cell
    CROSSED_BOUNDS = auto()  # lower, upper
    FIXED_OFF_GRID = auto()  # the cell
    # No table exists
    CELL_OUT_OF_REACH = auto()  # the start
    MARGINS_DISAGREE = auto()  # earlier and later margin; their sums, what fixed cells account for, 1 for a block
    BLOCK_DISAGREES = auto()  # likewise
    ENTRY_OUT_OF_REACH = auto()  # the entry; its target, and the nearest that it can come
    CUT = auto()  # those that need and those that have; both sums, and what other cells can add
    CONTRADICTION = auto()  # likewise, with some entries counted more than once
    # No table was found
    NOT_CONVERGED = auto()  # the gap, the iterations
    UNDECIDED = auto()  # likewise
    NEGATIVE_REFUSED = auto()  # the lowest cell
    NO_ROUNDING = auto()
    ROUNDING_NOT_FOUND = auto()
    # A table was found
    MENDED = auto()  # as MARGINS_DISAGREE
    SCALED = auto()  # likewise
    NOT_SCALED = auto()  # the margin
    STRAINED = auto()  # the entry; its target, where it ends, and how many standard errors away that is
    EMPTIED = auto()
    FORCED_TO_ZERO = auto()
    NEGATIVE_RESULT = auto()  # the lowest cell
    ROUNDED_PAST_BOUND = auto()


WRONG_INPUT = {Kind.NEGATIVE_START, Kind.CROSSED_BOUNDS, Kind.FIXED_OFF_GRID}
CONFLICTS = {
    Kind.CELL_OUT_OF_REACH,
    Kind.MARGINS_DISAGREE,
    Kind.BLOCK_DISAGREES,
    Kind.ENTRY_OUT_OF_REACH,
    Kind.CUT,
    Kind.CONTRADICTION,
}
NO_ANSWER = {Kind.NOT_CONVERGED, Kind.UNDECIDED}
FAILURES = CONFLICTS | NO_ANSWER | {Kind.NEGATIVE_REFUSED, Kind.NO_ROUNDING, Kind.ROUNDING_NOT_FOUND}


class Some(NamedTuple):
    """The first few of `total` indices."""

    indices: tuple[int, ...] = ()
    total: int = 0


Side = tuple[tuple[int, Some], ...]
"""Margin entries, by margin."""


class Finding(NamedTuple):
    """Something that the engine found in one area: indices and figures, without words."""

    kind: Kind
    area: int
    sides: tuple[Side, ...] = ()
    cells: Some = Some()
    figures: tuple[float, ...] = ()
    size: float = 0.0
    """The largest are told first."""
    others: int = 0
    """How many more of its kind were found and not kept."""


class Notice(NamedTuple):
    """One message, in the user's own labels."""

    level: Level
    text: str


class Notices(list[Notice]):
    """Collects messages on their way up: nothing below the command line prints."""

    def note(self, text: str) -> None:
        self.append(Notice("note", text))

    def warn(self, text: str) -> None:
        self.append(Notice("warning", text))

    def texts(self, level: Level) -> list[str]:
        return [notice.text for notice in self if notice.level == level]


def figure(number: float) -> str:
    """A number as messages show it: 12 significant digits, and whole numbers in full."""
    return f"{number + 0.0:.0f}" if 1e11 <= abs(number) < 1e18 else f"{number + 0.0:.12g}"


def quoted(text: str, most: int = 60) -> str:
    """A user's text inside a message."""
    return f"'{text}'" if len(text) <= most else f"'{text[:most]}...'"


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def listing(names: Sequence[str], count: int | None = None, most: int = NAMED) -> str:
    """'a, b and c', cut short with a count. `count` is the length of the whole list, if `names` only starts it."""
    shown = list(names[:most])
    if hidden := (len(names) if count is None else count) - len(shown):
        shown.append(f"{hidden:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def suggestion(text: str, choices: Sequence[str]) -> str:
    """A clause that names the nearest choice, or nothing."""
    import difflib

    by_key = {choice.strip().lower()[:100].lstrip("0"): choice for choice in choices}
    close = difflib.get_close_matches(text.strip().lower()[:100].lstrip("0"), by_key, n=1, cutoff=0.5)
    return f" (the nearest is {quoted(by_key[close[0]])})" if close else ""
