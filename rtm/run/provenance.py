"""How a run was made: its command, the files that it read, and all that it had to say."""

from __future__ import annotations

from dataclasses import dataclass

from rtm.messages.notices import Notices
from rtm.streams.ledger import Ledger


@dataclass(frozen=True)
class Provenance:
    command: str
    ledger: Ledger
    notices: Notices

    @property
    def notes(self) -> list[str]:
        return [notice.text for notice in self.notices.all if notice.level == "note"]
