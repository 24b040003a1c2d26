"""The parser of rules. A rule is data, and is never run as code.

rule      [NAME ":"] side relation side ["+-" NUMBER ["%"]] ["for each" DIM {"," DIM}]
relation  "=" | "<=" | ">=" | "~"
side      ["-"] term {("+" | "-") term}
term      NUMBER | [NUMBER "*"] [TABLE] "[" [selector {"," selector}] "]"
selector  DIM ("=" | "!=") LABEL {"|" LABEL}  |  DIM ("=" | "!=") "$" NAME [("+" | "-") DIGITS]
          |  DIM ("<" | "<=" | ">" | ">=") ["-"] NUMBER
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple, NoReturn

from rtm.core.tolerances import LARGEST_NUMBER
from rtm.errors import InputError
from rtm.messages.message import Words
from rtm.messages.prose import quoted
from rtm.streams.decoding import decode
from rtm.streams.input import display_name, read_bytes

MAX_BYTES = 20 * 10**6

_SPACE = re.compile(r"\s*+(?:#.*+)?")
_NAME = re.compile(r"[^\W\d_]\w*+")
_QUOTED = re.compile(r'"((?:[^"]++|"")*+)"')
_NUMBER = re.compile(r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_DIMENSION = re.compile(r'(?:[^,|\[\]"#=!<>≤≥]|!(?!=))++')
_LABEL = re.compile(r'[^,|\[\]"#]++')
_RELATION = re.compile("<=|>=|≤|≥|=|~")
_SHIFT = re.compile(r"([-−+])\s*+([0-9]{1,6}+)")
_COMPARISON = re.compile("<=|>=|[<>≤≥]")
_SIGN = re.compile(r"\+(?!-)|[-−]")
_ERROR_SIGN = re.compile(r"\+-|±")
_FOR_EACH = re.compile(r"for\s++each\b", re.IGNORECASE)
_SENSES = {"=": 0, "~": 0, ">=": 1, "≥": 1, "<=": -1, "≤": -1}
_SHOWN = 20  # characters of what was found in place of what was expected


class Word(NamedTuple):
    """A name or a label, and where it stands."""

    text: str
    place: str

    def error(self, problem: Words, *remedies: Words) -> InputError:
        return InputError(f"{self.place}: " + problem, *remedies)


class Comparison(NamedTuple):
    relation: str
    limit: float


class Selector(NamedTuple):
    dimension: Word
    is_negated: bool
    labels: tuple[Word, ...] = ()
    variable: Word | None = None
    comparison: Comparison | None = None
    shift: int = 0
    """So many periods after that of its variable; or before it, if negative."""


class CellSum(NamedTuple):
    """A multiple of the sum of some cells."""

    coefficient: float
    table: Word
    """Its text is empty if the rule names none."""
    selectors: tuple[Selector, ...]


class Ratio(NamedTuple):
    """What a rule has besides, if it keeps the ratio that its sides have at the start."""

    left_count: int
    """How many of its sums are on the left."""
    relative_error: float
    """A standard error, as a share of that side's start."""


class Rule(NamedTuple):
    """With its sums on the left, and its numbers on the right."""

    title: Word
    """Its name, or else its text."""
    terms: tuple[CellSum, ...]
    sense: int
    constant: float
    variance: float
    for_each: tuple[Word, ...]
    priority: int = 0
    ratio: Ratio | None = None

    @property
    def is_estimate(self) -> bool:
        return bool(self.variance or (self.ratio and self.ratio.relative_error))

    @property
    def shifted(self) -> list[Word]:
        """Its variables that have a lag or a lead."""
        selectors = (each for term in self.terms for each in term.selectors)
        return [each.variable for each in selectors if each.variable and each.shift]


@cache
def _literal(token: str) -> re.Pattern[str]:
    return re.compile(re.escape(token))


def read_rules(path: str, priority: int | None = None) -> Iterator[Rule]:
    """The rules of a file."""
    name = display_name(path)
    return with_priority(parse_rules(decode(read_bytes(path, MAX_BYTES), name), name), priority)


def with_priority(rules: Iterable[Rule], priority: int | None) -> Iterator[Rule]:
    for rule in rules:
        if priority and rule.is_estimate:
            raise rule.title.error("the rule has both a priority and a variance", "leave out one")
        yield rule._replace(priority=priority or 0)


def parse_rules(text: str, source: str, has_lines: bool = True) -> Iterator[Rule]:
    """The rules of a text, one to a line. `source` is what messages call it."""
    for number, line in enumerate(text.split("\n"), 1):
        is_numbered = has_lines or "\n" in text
        parser = _Parser(line, f"{source}:{number}" if is_numbered else source)
        if not parser.is_at_end():
            yield parser.rule()


def labels_named_in(rules: Sequence[Rule]) -> dict[str, list[str]]:
    """The dimensions that some rules name, each with the labels that they name."""
    named: dict[str, list[str]] = {}
    for rule in rules:
        named |= {word.text: named.get(word.text, []) for word in rule.for_each}
        for selector in (each for term in rule.terms for each in term.selectors):
            labels = named.setdefault(selector.dimension.text, [])
            labels += [label.text for label in selector.labels]
    return named


def parse_condition(text: str, place: str) -> tuple[Selector, ...]:
    """The inside of a bracket, without variables."""
    return _Parser(text, place).condition()


class _Parser:
    def __init__(self, line: str, place: str) -> None:
        self._line = line
        self._place = place
        self._position = 0
        self._end_of_last = 0

    def rule(self) -> Rule:
        start = self._here()
        name = self._name_of_rule()
        first = self._position
        left, left_constant = self._side()
        relation = self._take(_RELATION) or self._fail("=, <=, >= or ~, or another term")
        right, right_constant = self._side()
        terms = (*left, *(term._replace(coefficient=-term.coefficient) for term in right))
        if not terms:
            raise Word("", start).error("the rule has no sum", "write one in brackets, such as []")

        sense = _SENSES[relation[0]]
        constant = right_constant - left_constant
        at_error = Word("", self._here())
        error, share = self._standard_error(sense)
        ratio = Ratio(len(left), share) if relation[0] == "~" else None
        if ratio and (left_constant or right_constant or not (left and right)):
            raise Word("", start).error(
                "each side of ~ must be of sums alone", "for a number, write ="
            )
        if share and not (constant or ratio):
            raise at_error.error(
                "the rule's constant is 0, and has no per cent", "give a plain number"
            )
        variance = (error + abs(constant) * share) ** 2
        for_each = self._for_each()
        if not self.is_at_end():
            self._fail("the end of the rule")
        title = name or self._line[first : self._end_of_last].strip()
        return Rule(Word(title, start), terms, sense, constant, variance, for_each, ratio=ratio)

    def condition(self) -> tuple[Selector, ...]:
        selectors: list[Selector] = []
        while self._line[self._position :].strip():
            if selectors and not self._take(","):
                self._fail("a comma or |", 'put a label that has any of , | [ ] " # in "…"')
            selectors.append(self._selector())
            if variable := selectors[-1].variable:
                raise variable.error("a condition has no variables", 'put such a label in "…"')
        return tuple(selectors)

    def _name_of_rule(self) -> str | None:
        start = self._position
        name = self._name()
        if name and self._take(":"):
            return name.text
        self._position = start
        return None

    def _side(self) -> tuple[list[CellSum], float]:
        terms = []
        constant = 0.0
        sign = self._take(_SIGN)
        while True:
            factor = -1.0 if sign and sign[0] != "+" else 1.0
            number = self._number()
            if number is None:
                terms.append(self._sum(factor))
            elif self._take("*"):
                terms.append(self._sum(factor * number))
            else:
                constant += factor * number
            if not (sign := self._take(_SIGN)):
                return terms, constant

    def _sum(self, coefficient: float) -> CellSum:
        table = self._name() or Word("", self._here())
        if not self._take("["):
            self._fail("[" if table.text else "a number, or a sum such as [region=North]")
        selectors: list[Selector] = []
        while not self._take("]"):
            if selectors and not self._take(","):
                self._fail("a comma, | or ]", 'put a label that has any of , | [ ] " # in "…"')
            selectors.append(self._selector())
        return CellSum(coefficient, table, tuple(selectors))

    def _selector(self) -> Selector:
        dimension = self._text(_DIMENSION) or self._fail("the name of a dimension, or ]")
        if relation := self._take(_COMPARISON):
            sign = self._take(_SIGN)
            limit = self._number()
            if limit is None:
                self._fail(f"a number after {relation[0]}")
            comparison = Comparison(relation[0], -limit if sign and sign[0] != "+" else limit)
            return Selector(dimension, is_negated=False, comparison=comparison)
        is_negated = bool(self._take("!="))
        if not is_negated and not self._take("="):
            self._fail("=, !=, <, <=, > or >=", 'put a label that has a comma in "…"')
        if self._take("$"):
            variable = self._name() or self._fail("a name after $")
            found = self._take(_SHIFT)
            shift = int(found[2]) * (1 if found[1] == "+" else -1) if found else 0
            if shift and is_negated:
                raise variable.error(
                    "a lag or a lead goes with =", "subtract that sum from the whole"
                )
            return Selector(dimension, is_negated, variable=variable, shift=shift)

        labels: list[Word] = []
        while not labels or self._take("|"):
            if self._line.startswith("$", self._skip_space()):
                self._fail("a label", 'put one that starts with $ in "…"')
            labels.append(self._text(_LABEL) or self._fail("a label"))
        return Selector(dimension, is_negated, tuple(labels))

    def _standard_error(self, sense: int) -> tuple[float, float]:
        """As a number, or else as a share."""
        sign = Word("", self._here())
        if not self._take(_ERROR_SIGN):
            return 0.0, 0.0
        if sense:
            raise sign.error("an inequality cannot be an estimate", "leave out the +-")
        size = self._number()
        if size is None:
            self._fail("a standard error after +-")
        return (0.0, size / 100) if self._take("%") else (size, 0.0)

    def _for_each(self) -> tuple[Word, ...]:
        dimensions: list[Word] = []
        while self._take("," if dimensions else _FOR_EACH):
            dimensions.append(self._name() or self._fail("the name of a dimension"))
        return tuple(dimensions)

    # Tokens

    def _number(self) -> float | None:
        start = Word("", self._here())
        found = self._take(_NUMBER)
        if found and float(found[0]) > LARGEST_NUMBER:
            raise start.error(f"the number is past the limit of {LARGEST_NUMBER:g}", "correct it")
        return float(found[0]) if found else None

    def _name(self) -> Word | None:
        return self._text(_NAME)

    def _text(self, bare: re.Pattern[str]) -> Word | None:
        """A text in quotation marks, or else as much as fits a pattern, without outer spaces."""
        place = self._here()
        if found := self._take(_QUOTED):
            return Word(found[1].replace('""', '"'), place)
        if self._line.startswith('"', self._position):
            raise Word("", place).error("the quotation mark is never closed", "close it")
        found = self._take(bare)
        return Word(found[0].strip(), place) if found else None

    def _take(self, token: re.Pattern[str] | str) -> re.Match[str] | None:
        pattern = _literal(token) if isinstance(token, str) else token
        found = pattern.match(self._line, self._skip_space())
        if found:
            self._position = self._end_of_last = found.end()
        return found

    def _skip_space(self) -> int:
        """Go past spaces and any comment, and say where that is."""
        if space := _SPACE.match(self._line, self._position):
            self._position = space.end()
        return self._position

    def is_at_end(self) -> bool:
        return self._skip_space() == len(self._line)

    def _here(self) -> str:
        return f"{self._place}:{self._skip_space() + 1}"

    def _fail(self, expected: str, remedy: str = "correct it") -> NoReturn:
        rest = self._line[self._skip_space() :][:_SHOWN]
        found = quoted(rest) if rest else "the end of the rule"
        raise InputError(f"{self._here()}: expected {expected}, but found {found}", remedy)
