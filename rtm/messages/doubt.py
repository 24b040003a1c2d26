"""A doubt: an input has several readings, which would give different numbers."""

from __future__ import annotations

from dataclasses import dataclass

from rtm.messages.message import Message, Spelling, Words


@dataclass(frozen=True)
class Doubt:
    evidence: Words
    readings: dict[str, Words]
    """For each, such as "it is a total", the keys or options that choose it. Likeliest first."""
    file: tuple[str, ...] = ()
    """The lines of the FILE that one of them names, if rtm can offer it."""

    def lines(self, spelling: Spelling) -> list[str]:
        """The evidence, and below it each reading that is open to the user of one front end."""
        choices = (f"  if {case}: " + keys for case, keys in self.readings.items())
        message = Message(self.evidence, *choices)
        lead = ["  the figures show this tree, which you can save:"] if self.file else []
        return [
            Message(self.evidence).spelt(spelling),
            *message.remedies_in(spelling),
            *lead,
            *self.file,
        ]

    @property
    def message(self) -> Message:
        """The same in one line, for a note."""
        choices = (f"if {case}: " + keys for case, keys in self.readings.items())
        return Message(self.evidence, *choices)
