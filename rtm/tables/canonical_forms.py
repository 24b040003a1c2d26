"""One spelling for each number and each date, by which labels of different types can be matched.

The functions that take folded labels give null for a label that is not of their kind.
"""

from __future__ import annotations

import re
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from rtm.tables.time.periods import period_of

_WRITTEN_OUT_BELOW = 1e21  # no code is longer, and past this an exponent is easier to read
_EXACTLY_WHOLE_BELOW = 2.0**53

_WHOLE = r"^(?P<digits>-?\d+)(?:\.00?)?$"  # but 1.000 may be a thousand
_DIGITS = r"^0*(?P<digits>\d+)$"
_SHORT_DECIMAL = r"^(?P<number>-?\d{1,15}(?:\.\d{1,15}|,\d\d?)?) ?(?P<percent>%?)$"

_TIME_OF_DAY = r"^0?(?P<time>\d\d?:\d\d)(?::00)?$"
_ISO_DAY = r"^\d{4}-\d\d-\d\d"
_LIKE_A_DATE = r"^(\d{1,4}[-/.]\d|\d\d?[-. ]*[a-z]{3}|[a-z]{3,9}[-. ]+\d)"
_LONGEST_DATE = 50
_WITH_TIME = re.compile(
    r"(?P<day>.*?)"
    r"(?:[ t](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.(?P<fraction>\d+))?)?"
    r" ?(?P<zone>z|[+-]\d\d:?\d\d)?)?",
    re.ASCII | re.DOTALL,
)


def is_number_type(kind: pa.DataType) -> bool:
    """Whether cells of a type are numbers."""
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def number_texts(numbers: pa.Array) -> pa.Array:
    """Numbers in their fewest digits, and without an exponent where one might be a code."""
    text = numbers.cast(pa.string())
    has_exponent = pc.match_substring(text, "e+")
    if not pc.any(has_exponent).as_py():
        return text

    large = numbers.filter(has_exponent).cast(pa.float64())
    is_exact = pc.and_(
        pc.equal(pc.floor(large), large), pc.less(pc.abs(large), _EXACTLY_WHOLE_BELOW)
    )
    if pc.all(is_exact).as_py():
        written_out = large.cast(pa.int64()).cast(pa.string())
    else:
        written_out = pa.array(map(spell_out, text.filter(has_exponent).to_pylist()))
    return pc.replace_with_mask(text, has_exponent, written_out)


def spell_out(text: str) -> str:
    """A large number's text in plain digits, unless it is huge."""
    return f"{Decimal(text):f}" if abs(float(text)) < _WRITTEN_OUT_BELOW else text


def whole_numbers(labels: pa.Array) -> pa.Array:
    """2020 for 2020.0. Zeros in front stay, since they may tell two codes apart."""
    return pc.struct_field(pc.extract_regex(labels, _WHOLE), "digits")


def numbers(labels: pa.Array) -> pa.Array:
    """The number that each label spells: 114 for 0114, 1.5 for 1,50 and 0.05 for 5%."""
    parts = pc.extract_regex(labels, _SHORT_DECIMAL)
    with_point = pc.replace_substring(pc.struct_field(parts, "number"), ",", ".")
    exponent = pc.replace_substring(pc.struct_field(parts, "percent"), "%", "e-2")
    values = pc.binary_join_element_wise(with_point, exponent, "").cast(pa.float64())

    # A long code has more digits than a float can hold.
    digits = pc.struct_field(pc.extract_regex(labels, _DIGITS), "digits")
    return pc.coalesce(digits, number_texts(values))


def times_of_day(labels: pa.Array) -> pa.Array:
    """8:00 for 08:00 and for 08:00:00, which is how a typed time is written."""
    return pc.struct_field(pc.extract_regex(labels, _TIME_OF_DAY), "time")


def has_iso_date(labels: pa.Array) -> bool:
    """Whether any label is written as a typed date is: 2020-01-31."""
    return bool(pc.any(pc.match_substring_regex(labels, _ISO_DAY)).as_py())


def dates(labels: pa.Array, is_day_first: bool) -> pa.Array:
    """The day of each label, with its time unless that is midnight. A month is its first day."""
    # Arrow spares Python the labels that are plainly no dates.
    is_short = pc.less_equal(pc.binary_length(labels), _LONGEST_DATE)
    may_be_date = pc.and_(is_short, pc.match_substring_regex(labels, _LIKE_A_DATE))

    found = [_date(label, is_day_first) for label in labels.filter(may_be_date).to_pylist()]
    nothing = pa.nulls(len(labels), pa.string())
    return pc.replace_with_mask(nothing, may_be_date, pa.array(found, pa.string()))


def _date(label: str, is_day_first: bool) -> str | None:
    found = _WITH_TIME.fullmatch(label)
    assert found  # the time is optional
    parts = found.groupdict(default="")
    try:
        period = period_of(parts["day"], is_day_first)
    except ValueError:
        return None
    if not (period.months == 1 or period.first == period.last):
        return None
    day = period.first

    clock = [int(parts[unit] or 0) for unit in ("hour", "minute", "second")]
    fraction = parts["fraction"].rstrip("0")
    if not any(clock) and not fraction:
        return str(day)
    zone = parts["zone"].replace("z", "+0000").replace(":", "")
    return f"{day} {clock} {fraction} {zone}"
