"""What the statements of a PX file say: its variables, in each of its languages."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from rtm.formats.cubes import CubeVariable
from rtm.formats.px.keyword_statements import PxStatement, damaged
from rtm.messages.prose import quoted
from rtm.tables.coding import Coding
from rtm.tables.labels import texts

_AXES = ("STUB", "HEADING")
_STRUCTURAL = (*_AXES, "VALUES", "CODES")


class Header:
    """The statements of a file. Its default language is called the empty text."""

    def __init__(self, statements: Sequence[PxStatement], name: str, data_line: int) -> None:
        self.name = name
        self._data_line = data_line
        default = next((s.items[:1] for s in statements if s.keyword == "LANGUAGE"), [])
        self.statements = [
            s._replace(language="") if [s.language] == default else s for s in statements
        ]

        self._by_key: dict[tuple[str, str, tuple[str, ...]], PxStatement] = {}
        for each in self.statements:
            first = self._by_key.setdefault((each.keyword, each.language, each.subkeys), each)
            if each.keyword in _STRUCTURAL and first.items != each.items:
                raise damaged(
                    name, each.line, f"{each.keyword} differs from that on line {first.line}"
                )

    def get(self, keyword: str, *subkeys: str, language: str = "") -> PxStatement | None:
        return self._by_key.get((keyword, language, subkeys))

    def items(self, keyword: str, *subkeys: str, language: str = "") -> list[str]:
        """The items of a statement, which are none if the file lacks it."""
        statement = self.get(keyword, *subkeys, language=language)
        return statement.items if statement else []

    def names(self, language: str = "") -> list[str]:
        """The variables down the side, and then those across the top."""
        return [name for axis in _AXES for name in self.items(axis, language=language)]

    @cached_property
    def languages(self) -> list[str]:
        """The default language, and each other in which all the variables are named."""
        others = dict.fromkeys(s.language for s in self.statements if s.keyword in _AXES)
        return [
            "",
            *(each for each in others if each and len(self.names(each)) == len(self.names())),
        ]

    @cached_property
    def variables(self) -> list[CubeVariable]:
        names = self.names()
        if not names or len(set(names)) < len(names):
            problem = "name a variable twice" if names else "are both missing"
            raise damaged(self.name, self._data_line, f"STUB and HEADING {problem}")
        return [CubeVariable(name, self._coding(name)) for name in names]

    def _coding(self, name: str) -> Coding:
        # Some offices list their periods only in TIMEVAL, after the TLIST.
        values = self.items("VALUES", name) or self.items("TIMEVAL", name)[1:]
        if not values:
            raise damaged(self.name, self._data_line, f"{quoted(name)} has no VALUES")
        codes = self.get("CODES", name)
        if codes is None:
            return Coding(texts(values), texts(values))

        listed = codes.items
        if len(listed) != len(values):
            problem = f"{quoted(name)} has {len(listed):,} CODES and {len(values):,} VALUES"
            raise damaged(self.name, codes.line, problem)
        are_distinct = len(set(listed)) == len(listed)
        return Coding(texts(listed if are_distinct else values), texts(values))

    def totals(self) -> list[str]:
        """The labels that ELIMINATION names, each of which stands for all of its variable."""
        named = (self.get("ELIMINATION", v.name) for v in self.variables if v.size > 1)
        return [s.items[0] for s in named if s and s.value.startswith('"')]
