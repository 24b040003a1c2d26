"""Numbers as people write them. The decimal mark is decided once for all that are read together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Flags, Floats, first_index
from rtm.core.tolerances import LARGEST_NUMBER
from rtm.messages.message import Words, either, file_setting, setting
from rtm.messages.prose import quoted
from rtm.reading.cell_kinds import CURRENCY, DIGITS, FLAG, NIL, NOT_AVAILABLE, SPACERS, UNIT
from rtm.tables.arrow import numpy_flags, texts

_THOUSANDS_MARK = {".": ",", ",": "."}
"""The thousands mark that goes with each decimal mark."""
_EXPONENT = r"([eE][-+]?\d+)?"

_PLAIN_SIGNS = (
    (r"\s*%$", ""),
    (r"^\(([\d.,][^()]*)\)$", r"-\1"),  # accountants put a negative number in brackets
    ("^[−–]", "-"),
    (r"^\+([\d.,])", r"\1"),
)
"""Patterns and their replacements, which in turn leave a number with at most a plain minus."""

_WITHOUT_FLAGS = (
    (rf"^([-+−]?){CURRENCY}[ \x{{a0}}]?({DIGITS})", r"\1\2"),
    (rf"^({DIGITS})(?:{FLAG}+|{UNIT})$", r"\1"),
    (r"^([:.]+) ?[a-z]{1,2}$", r"\1"),  # a reason why it is not available
)
_MAGNITUDE = r"(?i)\d\s*(k|m|mn|mill?|mio|million|millions|bn|billion|thousand|tsd|mkr|tkr)\.?$"
"""Such a word multiplies its number, so it cannot be ignored as a flag can."""

_WORDS_IN_A_MARK = 3
"""A longer text is no sign for a value that is not available."""

_GLANCE = 1000
_THOUSAND = 1000
_UNLIKE = 10
"""Figures that differ by this factor are hardly of one kind."""

_TWO_READINGS = "may have a decimal mark or a thousands mark"


class Notation(NamedTuple):
    """How the numbers of one file are written, as far as that is known."""

    decimal_mark: str | None = None
    delimiter: str | None = None
    more_marks: tuple[str, ...] = ()
    """The user's own signs for not available."""
    ignores_flags: bool = False
    file: str = ""
    """The file as a remedy is to name it."""


class BadNumber(Exception):
    """A text that cannot be read as a number, with its position in the column."""

    def __init__(self, index: int, problem: str, *remedies: Words) -> None:
        super().__init__(problem)
        self.index = index
        self.remedies = remedies


def parse_numbers(column: pa.Array, notation: Notation) -> Floats:
    """The numbers in a column of text, with NaN where a value is not available."""
    # Semicolons separate the fields where a comma is the decimal mark, so 1.234 may be 1234 there.
    may_be_plain = notation.decimal_mark == "." or not (
        notation.decimal_mark or notation.delimiter == ";"
    )
    values = _plain_numbers(column) if may_be_plain and not notation.more_marks else None
    if values is None:
        values = _written_numbers(pc.utf8_trim_whitespace(column), notation)
    if notation.decimal_mark is None and notation.delimiter:
        _refuse_points_that_may_group(column, values, notation)
    return values


def _name_the_mark(notation: Notation) -> Words:
    # The option holds for the other files too, where it may turn 1.234 into 1234.
    for_one = file_setting("decimal_mark", ".", notation.file) + " or ,"
    for_all = setting("decimal_mark") + " if all the files are alike"
    return either("give " + for_one + " (or " + for_all + ")", "turn the column into numbers")


def _refuse_points_that_may_group(column: pa.Array, values: Floats, notation: Notation) -> None:
    """Refuse 1.213 beside 950, and 20.100 beside 7.

    A program that writes three decimals writes them for every number, and one that drops the point
    of a whole number also drops a last 0. So these look like thousands.

    >>> show("town,value", "Lund,1.213", "Umeå,950")
    t.csv:2: under 'value': '1.213' may have a decimal mark or a thousands mark
    """
    if np.fmax.reduce(np.abs(values[:_GLANCE]), initial=0) >= _THOUSAND:
        return
    if _matches(column[:_GLANCE], r"\.(\d\d?|\d{4,})\s*$").any():
        return
    with_point = _matches(column, r"\d\.|\.\d")
    if not with_point.any():
        return
    in_threes = _matches(column, r"^\s*[-−]?[1-9]\d{0,2}\.\d{3}\s*$")
    whole = np.abs(values[~with_point & (np.nan_to_num(values) != 0)])
    if not (in_threes[with_point].all() and len(whole) and whole.max() < _THOUSAND):
        return
    are_small = _UNLIKE * np.median(np.abs(values[in_threes])) < np.median(whole)
    is_suspect = in_threes if are_small else in_threes & _matches(column, r"0\s*$")
    _refuse_first(is_suspect, column, _TWO_READINGS, _name_the_mark(notation))


def _matches(text: pa.Array, pattern: str) -> Flags:
    return numpy_flags(pc.match_substring_regex(text, pattern))


def _plain_numbers(column: pa.Array) -> Floats | None:
    """The numbers by Arrow's own quick parser, or None unless all are plain and in range."""
    try:
        values = np.asarray(column.cast(pa.float64()), dtype=float)
    except pa.ArrowInvalid:
        return None
    lowest = values.min(initial=0)
    highest = values.max(initial=0)
    return values if lowest >= -LARGEST_NUMBER and highest <= LARGEST_NUMBER else None


def _written_numbers(written: pa.Array, notation: Notation) -> Floats:
    """The numbers in texts that may hold any of the signs and marks that people use."""
    bare = _strip_flags(written) if notation.ignores_flags else written
    has_usual_mark = numpy_flags(pc.is_in(bare, texts(NOT_AVAILABLE)))
    is_missing = has_usual_mark | numpy_flags(pc.is_in(written, texts(notation.more_marks)))
    is_nil = numpy_flags(pc.is_in(bare, texts(NIL)))
    text = pc.if_else(is_missing | is_nil, "0", bare)
    for pattern, replacement in _PLAIN_SIGNS:
        text = pc.replace_substring_regex(text, pattern, replacement)

    mark = _decimal_mark(text, written, notation)
    text = pc.replace_substring_regex(text, f"[{_THOUSANDS_MARK[mark]}{SPACERS}]", "")
    text = pc.replace_substring(text, ",", ".")
    values = np.array(text.cast(pa.float64()), dtype=float)

    is_per_cent = numpy_flags(pc.ends_with(bare, "%"))
    if is_per_cent.any():
        # A zero is the same in any unit, and what is missing is still zero here.
        if values[~is_per_cent].any():
            _refuse_first(is_per_cent, written, "is in per cent, unlike others", "use one unit")
        values[is_per_cent] /= 100

    too_large = np.abs(values) > LARGEST_NUMBER
    _refuse_first(too_large, written, f"is past the limit of {LARGEST_NUMBER:g}", "change the unit")
    values[is_missing] = np.nan
    return values


def _strip_flags(written: pa.Array) -> pa.Array:
    bare = written
    for pattern, replacement in _WITHOUT_FLAGS:
        bare = pc.replace_substring_regex(bare, pattern, replacement)
    return pc.if_else(_matches(written, _MAGNITUDE), written, bare)


def _not_a_number(index: int, written: pa.Array, notation: Notation) -> BadNumber:
    """The error for a text that is no number, with the remedy that fits it."""
    text = written[index].as_py()
    is_flagged = _strip_flags(written[index : index + 1])[0].as_py() != text
    if is_flagged and not notation.ignores_flags:
        ignoring = "give " + file_setting("flags", "ignore", notation.file)
        ignoring += " if the number holds as it is"
        remedy = either(ignoring, "remove what follows the number")
        return BadNumber(index, f"{quoted(text)} has a flag or a unit", remedy)

    remedies: list[Words] = ["correct it"]
    is_wordy = len(text.split()) > _WORDS_IN_A_MARK
    if not is_wordy and (not any(map(str.isdigit, text)) or text.startswith(("<", ">"))):
        naming = "give " + file_setting("na", text, notation.file)
        remedies.append(either(naming, otherwise="leave it empty") + " if it means not available")
    return BadNumber(index, f"{quoted(text)} is not a number", *remedies)


def _decimal_mark(text: pa.Array, written: pa.Array, notation: Notation) -> str:
    """The decimal mark that all the texts fit. A message quotes them as they were `written`.

    >>> show("town;value", "Lund;1.213,5", "Umeå;950")
    town=Lund: 1213.5 of 2
    """
    fits_point = _fits(text, ".")
    fits_comma = _fits(text, ",")
    stranger = first_index(~fits_point & ~fits_comma)
    if stranger is not None:
        raise _not_a_number(stranger, written, notation)

    given = notation.decimal_mark
    if given is None and fits_point.all() and fits_comma.all():
        is_doubtful = _matches(text, "[.,]" if notation.delimiter == ";" else ",")
        _refuse_first(is_doubtful, written, _TWO_READINGS, _name_the_mark(notation))

    likelier = "." if fits_point.sum() >= fits_comma.sum() else ","
    mark = given or likelier
    fits = fits_point if mark == "." else fits_comma
    origin = "that was given" if given else "of the other numbers"
    _refuse_first(~fits, written, f"does not fit the decimal mark '{mark}' {origin}", "correct it")
    return mark


def _fits(text: pa.Array, mark: str) -> Flags:
    """Which texts are well-formed numbers under a decimal mark."""
    thousands = _THOUSANDS_MARK[mark]
    whole_parts = [
        r"\d+",
        rf"[1-9]\d{{0,2}}([{thousands}]\d{{3}})+",  # 1,234,567
        rf"[1-9]\d{{0,2}}([{SPACERS}]\d{{3}})+",  # 1 234 567
        rf"[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}}",  # 12,34,567, in lakhs
    ]
    with_whole_part = rf"({'|'.join(whole_parts)})([{mark}]\d*)?"
    fraction_alone = rf"[{mark}]\d+"
    number = f"^-?({with_whole_part}|{fraction_alone}){_EXPONENT}$"
    return _matches(text, number)


def _refuse_first(is_bad: Flags, written: pa.Array, problem: str, remedy: Words) -> None:
    """Raise BadNumber for the first text that is flagged, if any is."""
    index = first_index(is_bad)
    if index is not None:
        raise BadNumber(index, f"{quoted(written[index].as_py())} {problem}", remedy)
