"""A doubt is a refusal. A run gathers its doubts, and they are all raised together, here.

Whoever has a doubt records it, and goes on with any of its readings. That does no harm, as the run
can no longer succeed, and it lets the user hear of the next doubt too.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rtm.errors import DoubtError, InputError
from rtm.messages.doubt import Doubt, OfferedFile
from rtm.messages.message import Words, plain_spelling
from rtm.messages.notices import Notices

_GATHERED: ContextVar[dict[Hashable, Doubt] | None] = ContextVar("doubts", default=None)


@contextmanager
def gathering_doubts() -> Iterator[None]:
    """The block fails if any doubt is left in it. An error that cuts it short is told last."""
    token = _GATHERED.set({})
    try:
        yield
        refuse_doubts()
    except InputError as error:
        if doubts := take_doubts():
            raise DoubtError(doubts, then=error.message) from None
        raise
    finally:
        _GATHERED.reset(token)


def doubt(
    evidence: Words,
    readings: dict[str, Words],
    about: Hashable = None,
    file: OfferedFile | None = None,
) -> None:
    """Record a doubt, unless there is one `about` the same thing already."""
    gathered = _GATHERED.get()
    if gathered is None:
        raise DoubtError([Doubt(evidence, readings, file)])
    if file and any(each.file and each.file.subject == file.subject for each in gathered.values()):
        file = None
    new = Doubt(evidence, readings, file)
    gathered.setdefault(about or new.message.spelt(plain_spelling), new)


def take_doubts() -> list[Doubt]:
    """Those so far, for a caller whose result does not depend on them."""
    gathered = _GATHERED.get() or {}
    doubts = list(gathered.values())
    gathered.clear()
    return doubts


def note_doubts(notices: Notices) -> None:
    """Tell of them in notes, as a command does that adds nothing up."""
    for each in take_doubts():
        notices.note(each.message.problem, *each.message.remedies)


def refuse_doubts() -> None:
    if doubts := take_doubts():
        raise DoubtError(doubts)
