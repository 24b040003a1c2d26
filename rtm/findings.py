"""What rtm has to say besides the result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

Level = Literal["note", "warning", "error"]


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


def listing(names: Sequence[str], count: int | None = None, most: int = 6) -> str:
    """'a, b and c', cut short with a count. `count` is the length of the whole list, if `names` only starts it."""
    shown = list(names[:most])
    if hidden := (len(names) if count is None else count) - len(shown):
        shown.append(f"{hidden:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
