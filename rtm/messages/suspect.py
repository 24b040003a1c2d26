"""An entry that is probably wrong."""

from __future__ import annotations

from dataclasses import dataclass

from rtm.messages.context import Labels
from rtm.messages.prose import figure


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
