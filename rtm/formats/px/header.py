"""The header of a PX file, as in Statistics Sweden's "PC-Axis file format" of 2013.

    VALUES[sv]("län")="Stockholm","Uppsala";

A statement has a keyword, perhaps a language, perhaps some subkeys, and a value. Two strings with
no comma between them are one. The last statement is DATA.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cached_property
from typing import NamedTuple

from rtm.errors import InputError
from rtm.formats.cubes import CubeVariable
from rtm.messages.prose import quoted
from rtm.tables.arrow import texts
from rtm.tables.coding import Coding
from rtm.tables.declared import Branch, Declared
from rtm.tables.time.periods import Period, read_periods

LONGEST_STRING = 240
"""A line may have 256 characters, so a longer text is continued in another string."""
_LINE_WIDTH = 200

_KEY = re.compile(
    r"[\s;]*+(?P<keyword>[A-Za-z][\w-]*+)\s*+(?:\[(?P<language>[^\]\n]*+)\]\s*+)?"
    r'(?:\((?P<subkeys>(?:"[^"\n]*+"|[^"()=;]++)*+)\)\s*+)?='
)
_VALUE = re.compile(r'(?P<value>(?:"[^"]*+"|[^";=]++)*+);')
_ITEM = re.compile(r'(?:"[^"]*+"\s*+)++|[^",\s()]++(?:\([^()]*+\))?')
_STRING = re.compile(r'"([^"]*+)"')
_SPACE = re.compile(r"[\s;]*+")

_AXES = ("STUB", "HEADING")
_STRUCTURAL = (*_AXES, "VALUES", "CODES")
_LINK = re.compile(r'"([^"]*?)(?:"\s*:\s*"|:(?![^"]*"\s*:))([^"]*)"')
"""A parent and its child: "A":"A1", or "A:A1"."""
_TLIST = re.compile(r"TLIST\(\s*(?P<scale>[AHQMW])1(?:\W+(?P<first>\d{4,6})\W+(?P<last>\d{4,6}))?")
"""TIMEVAL lists some periods or gives their range: TLIST(Q1,"20201"-"20214")."""
_PARTS_OF_A_YEAR = {"H": 2, "Q": 4, "M": 12}


class PxStatement(NamedTuple):
    keyword: str
    value: str
    """As it is written."""
    subkeys: tuple[str, ...] = ()
    language: str = ""
    """Empty for the file's default language."""
    line: int = 0

    @staticmethod
    def build(
        keyword: str, items: Sequence[str], subkeys: Sequence[str] = (), language: str = ""
    ) -> PxStatement:
        """A statement whose value is some strings."""
        return PxStatement(keyword, _listed(map(_quoted_strings, items)), tuple(subkeys), language)

    @property
    def items(self) -> list[str]:
        """The strings, numbers and words of its value."""
        return items_in(self.value)

    def __str__(self) -> str:
        language = f"[{self.language}]" if self.language else ""
        subkeys = ",".join(f'"{subkey}"' for subkey in self.subkeys)
        return f"{self.keyword}{language}{f'({subkeys})' if subkeys else ''}={self.value};"


def parse(text: str, name: str) -> tuple[Header, str]:
    """The header of a file, and all that follows DATA=."""
    statements: list[PxStatement] = []
    position = 0
    line = 1
    while key := _KEY.match(text, position):
        line += text.count("\n", position, key.start("keyword"))
        keyword = key["keyword"].upper()
        if keyword == "DATA":
            return Header(statements, name, line), text[key.end() :]
        value = _VALUE.match(text, key.end())
        if value is None:
            raise damaged(name, line, f"{keyword} lacks a closing quotation mark or semicolon")
        subkeys = tuple(items_in(key["subkeys"] or ""))
        language = (key["language"] or "").strip('" ')
        statements.append(PxStatement(keyword, value["value"].strip(), subkeys, language, line))
        line += text.count("\n", key.start("keyword"), value.end())
        position = value.end()

    start = _SPACE.match(text, position).end()  # type: ignore[union-attr]
    line += text.count("\n", position, start)
    found = text[start : start + 30].partition("\n")[0]
    raise damaged(name, line, f"{quoted(found)} is no keyword" if found else "ends before DATA")


def damaged(name: str, line: int, problem: str) -> InputError:
    return InputError(f"{name}:{line}: {problem}", "fetch the file again", "correct it")


def items_in(value: str) -> list[str]:
    """The items of a list, without their quotation marks."""
    return [
        "".join(_STRING.findall(item)) if item.startswith('"') else item
        for item in _ITEM.findall(value)
    ]


def _quoted_strings(text: str) -> str:
    starts = range(0, max(1, len(text)), LONGEST_STRING)
    return "\n".join(f'"{text[start : start + LONGEST_STRING]}"' for start in starts)


def _listed(items: Iterable[str]) -> str:
    """Items with commas between them, in lines of moderate length."""
    lines = [""]
    for item in items:
        if lines[-1] and len(lines[-1]) + len(item) > _LINE_WIDTH:
            lines.append("")
        lines[-1] += item + ","
    return "\n".join(lines).removesuffix(",")


class Header:
    """What the statements say of the variables. The default language is called the empty text."""

    def __init__(self, statements: Sequence[PxStatement], name: str, data_line: int) -> None:
        self.name = name
        self.data_line = data_line
        default = next((s.items[:1] for s in statements if s.keyword == "LANGUAGE"), [])
        self.statements = [
            s._replace(language="") if [s.language] == default else s for s in statements
        ]

        self._by_key: dict[tuple[str, str, tuple[str, ...]], PxStatement] = {}
        for each in self.statements:
            first = self._by_key.setdefault((each.keyword, each.language, each.subkeys), each)
            if each.keyword in _STRUCTURAL and first.items != each.items:
                problem = f"{each.keyword} differs from that on line {first.line}"
                raise damaged(name, each.line, problem)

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
        count = len(self.names())
        return ["", *(each for each in others if each and len(self.names(each)) == count)]

    @cached_property
    def variables(self) -> list[CubeVariable]:
        names = self.names()
        if not names or len(set(names)) < len(names):
            problem = "name a variable twice" if names else "are both missing"
            raise damaged(self.name, self.data_line, f"STUB and HEADING {problem}")
        codings = {name: self._coding(name) for name in names}
        return [CubeVariable(n, coding, self._declared(n, coding)) for n, coding in codings.items()]

    def _coding(self, name: str) -> Coding:
        values = self.items("VALUES", name) or listed_periods(self.items("TIMEVAL", name))
        if not values:
            raise damaged(self.name, self.data_line, f"{quoted(name)} has no VALUES")
        codes = self.get("CODES", name)
        if codes is None:
            return Coding(texts(values), texts(values))

        listed = codes.items
        if len(listed) != len(values):
            problem = f"{quoted(name)} has {len(listed):,} CODES and {len(values):,} VALUES"
            raise damaged(self.name, codes.line, problem)
        are_distinct = len(set(listed)) == len(listed)
        return Coding(texts(listed if are_distinct else values), texts(values))

    def _declared(self, name: str, coding: Coding) -> Declared:
        codes, values = ([each.strip() for each in side.to_pylist()] for side in coding)
        code_of = dict(zip(codes, codes)) | dict(zip(values, codes))
        elimination = self.get("ELIMINATION", name)
        is_named = elimination and elimination.value.startswith('"')  # and not YES or NO
        hierarchy = self.get("HIERARCHIES", name)
        links = _LINK.findall(hierarchy.value) if hierarchy else []
        as_code = code_of | dict(zip(codes, codes))

        # Each of the contents may have a unit of its own. Without such a variable, any will do.
        of_contents = [name] == (self.items("CONTVARIABLE") or self.names()[-1:])
        units = [self.items("UNITS", value) or self.items("UNITS") for value in values]
        periods = _periods_of(self.items("TIMEVAL", name))
        return Declared(
            total=code_of.get(self.items("ELIMINATION", name)[0].strip()) if is_named else None,
            tree=[Branch(*(as_code.get(end, end) for end in reversed(link))) for link in links],
            units={code: unit[0] for code, unit in zip(codes, units) if unit and of_contents},
            periods=dict(zip(codes, periods)) if len(periods) == len(codes) else {},
        )


def listed_periods(items: list[str]) -> list[str]:
    """
    >>> listed_periods(['TLIST(Q1,"20203"-"20211")'])
    ['20203', '20204', '20211']
    """
    found = _TLIST.match(items[0]) if items else None
    if not found or not found["first"]:
        return items[1:]
    first, last = found["first"], found["last"]
    labels = []
    for year in range(max(1, int(first[:4])), int(last[:4]) + 1):
        weeks = date(year, 12, 28).isocalendar().week
        parts = range(1, _PARTS_OF_A_YEAR.get(found["scale"], weeks) + 1)
        of_parts = [f"{year}{part:0{len(first) - 4}}" for part in parts]
        labels += [str(year)] if found["scale"] == "A" else of_parts
    return [label for label in labels if first <= label <= last]


def _periods_of(items: list[str]) -> list[Period]:
    """Those that are parts of a year. Offices also list school years and the like as A1."""
    found = _TLIST.match(items[0]) if items else None
    if not found or found["scale"] == "A":
        return []
    listed = listed_periods(items)
    labels = [label[:4] + found["scale"] + re.sub(r"\D", "", label[4:]) for label in listed]
    return read_periods(labels) or []
