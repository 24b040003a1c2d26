"""A doubt: an input has several readings, which would give different numbers."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rtm.messages.message import Message, Spelling, Words


class OfferedFile(NamedTuple):
    """The FILE that a reading names, as rtm would write it."""

    subject: Hashable
    """Of several files with one subject, only the first is shown."""
    lines: Sequence[str]


@dataclass(frozen=True)
class Doubt:
    evidence: Words
    readings: dict[str, Words]
    """For each, such as "it is a total", the keys or options that choose it. Likeliest first."""
    file: OfferedFile | None = None

    def lines(self, spelling: Spelling) -> list[str]:
        """The evidence, and below it each reading that is open to the user of one front end."""
        choices = (f"  if {case}: " + keys for case, keys in self.readings.items())
        message = Message(self.evidence, *choices)
        lines = [Message(self.evidence).spelt(spelling), *message.remedies_in(spelling)]
        if self.file:
            lines += ["  the figures show this tree, which you can save:", *self.file.lines]
        return lines

    @property
    def message(self) -> Message:
        """The same in one line, for a note."""
        choices = (f"if {case}: " + keys for case, keys in self.readings.items())
        return Message(self.evidence, *choices)
