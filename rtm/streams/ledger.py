"""A record of the files that one run reads, for its reports.

A pipe can be read only once, and a file may change, so each is hashed as it is read.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple


class Input(NamedTuple):
    path: str
    sha256: str
    read_as: list[str]
    """For each table in it, the keys that say outright how it was read."""


@dataclass
class Ledger:
    inputs: dict[str, Input] = field(default_factory=dict)
    """By what messages call them."""

    def add(self, name: str, path: str, data: bytes) -> None:
        import hashlib  # which the 1985 commands never need

        self.inputs.setdefault(name, Input(path, hashlib.sha256(data).hexdigest(), []))

    def home_of(self, sheet_name: str) -> Input | None:
        """The file of a sheet, whose name may go on with that of a part."""
        names = [name for name in self.inputs if sheet_name.startswith(name)]
        return self.inputs[max(names, key=len)] if names else None


_OPEN: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


def open_ledger() -> Ledger | None:
    return _OPEN.get()


@contextmanager
def keeping_a_ledger(is_wanted: bool = True) -> Iterator[Ledger]:
    ledger = Ledger()
    token = _OPEN.set(ledger if is_wanted else None)
    try:
        yield ledger
    finally:
        _OPEN.reset(token)
