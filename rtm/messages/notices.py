"""Notes and warnings, on their way up to a front end."""

from __future__ import annotations

from typing import Literal, NamedTuple

from rtm.messages.message import Message, Spelling, Words, plain_spelling

Level = Literal["note", "warning", "error"]


class Notice(NamedTuple):
    level: Level
    text: str


class Notices:
    """Collects what one front end is to tell its user, each text once. Nothing here prints."""

    def __init__(self, spelling: Spelling = plain_spelling) -> None:
        self.spelling = spelling
        self._notices: dict[Notice, None] = {}  # a set that keeps its order

    def note(self, problem: Words, *remedies: Words) -> None:
        self.add(Notice("note", Message(problem, *remedies).spelt(self.spelling)))

    def warn(self, problem: Words, *remedies: Words) -> None:
        self.add(Notice("warning", Message(problem, *remedies).spelt(self.spelling)))

    def add(self, notice: Notice) -> None:
        self._notices[notice] = None

    @property
    def all(self) -> list[Notice]:
        return list(self._notices)

    @property
    def warnings(self) -> list[str]:
        return [notice.text for notice in self._notices if notice.level == "warning"]
