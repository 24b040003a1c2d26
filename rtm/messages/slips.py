"""An entry that is probably wrong, and the slips by which one figure is typed for another."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

from rtm.messages.context import Labels
from rtm.messages.prose import figure


def slip_between(typed: float, meant: float) -> str | None:
    """What slip would turn the figure that was meant into the one that was typed, if any would."""
    if not (typed and meant):
        return None
    if typed == -meant:
        return "the wrong sign"
    if typed * meant < 0:
        return None
    ours, theirs = (Decimal(f"{abs(figure):.12g}").normalize() for figure in (typed, meant))
    if ours.as_tuple().digits == theirs.as_tuple().digits:
        return "a power of ten"

    # A 0 at the end of the decimals is not kept, but may have been typed.
    decimals = max(0, *(-int(figure.as_tuple().exponent) for figure in (ours, theirs)))
    if _are_swapped(f"{ours:.{decimals}f}", f"{theirs:.{decimals}f}"):
        return "two digits swapped"
    if ours in _drop_one_digit(f"{theirs:f}"):
        return "a digit dropped"
    if theirs in _drop_one_digit(f"{ours:f}", only_doubled=True):
        return "a digit doubled"
    return None


def _are_swapped(written: str, right: str) -> bool:
    width = max(len(written), len(right))
    pairs = [pair for pair in zip(written.zfill(width), right.zfill(width)) if pair[0] != pair[1]]
    return len(pairs) == 2 and pairs[0] == pairs[1][::-1]


def _drop_one_digit(text: str, only_doubled: bool = False) -> set[Decimal]:
    places = (place for place, character in enumerate(text) if character.isdigit())
    return {
        Decimal("0" + text[:place] + text[place + 1 :])
        for place in places
        if not only_doubled or text[place] == text[place - 1 : place]
    }


@dataclass(frozen=True)
class Suspect:
    """An entry which, if it were another figure, would end a disagreement between margins."""

    margin: str
    labels: Labels
    value: float
    suggested: float
    """The figure that would close the gap."""
    slip: str | None
    """How the one could have been typed for the other, such as 'two digits swapped'."""
    place: str
    """Its file and line, and its labels, as a message gives them."""

    def __str__(self) -> str:
        slip = f" ({self.slip})" if self.slip else ""
        return (
            f"suspect: {self.place} is {figure(self.value)}, "
            f"and {figure(self.suggested)} would close the gap{slip}"
        )
