"""Numbers as text, a whole column at a time."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Flags, Floats
from rtm.tables.arrow import texts

SIGNIFICANT = 12
ALL_DIGITS = -1
"""In place of a number of decimals: as many as it takes to read the same value back."""
_POWERS = 10.0 ** np.arange(23)  # the powers of ten that a float holds exactly

_INT64_LIMIT = 1e18  # a round number that an int64 holds
_ALL_WHOLE_FROM = 2**52  # no float this large has a fraction

# The sizes that 12 significant digits leave with one decimal, and with none.
_ONE_DECIMAL_FROM = 1e10
_NO_DECIMALS_FROM = 1e11

# Arrow writes the shortest text that reads back, but with an exponent from 1e10 on.
_ARROW_LIMIT = 9.9e9
_ARROW_SMALLEST = 1e-10  # not far below this, `significant` runs out of exact powers

# A value this near below a half counts as the half: a share of the value, up to a limit in units.
_RELATIVE_NUDGE = 5e-13
_LARGEST_NUDGE = 1e-4


def format_numbers(values: Floats, decimals: int | None) -> pa.Array:
    """The values as text, with NaN empty.

    They have a fixed number of decimals or, with None, 12 significant digits and every whole digit.
    """
    if decimals is None:
        text, is_written = _format_significant(values)
        style = f".{SIGNIFICANT}g"
    elif decimals == ALL_DIGITS:
        text, is_written = _format_significant(values)
        is_written &= np.asarray(text.cast(pa.float64())) == values
        style = ""
    else:
        is_written = np.abs(values) * 10.0**decimals < _INT64_LIMIT
        text = _format_decimals(np.where(is_written, values, 0), decimals)
        style = f".{decimals}f"

    is_missing = np.isnan(values)
    if is_missing.any():
        text = pc.if_else(is_missing, "", text)

    # What is left is very large or very small, and rare enough to format one by one.
    is_left = ~is_written & ~is_missing
    if is_left.any():
        one_by_one = [format(value, style) for value in values[is_left].tolist()]
        text = pc.replace_with_mask(text, pa.array(is_left), texts(one_by_one))
    return text


def in_full(values: Floats, missing: str) -> pa.Array:
    """The values in as many digits as it takes to read them back, and without an exponent."""
    text = pa.array(values, from_pandas=True).cast(pa.string()).fill_null(missing)
    has_exponent = np.asarray(pc.match_substring(text, "e"), dtype=bool)
    if not has_exponent.any():
        return text
    written_out = [np.format_float_positional(value, trim="-") for value in values[has_exponent]]
    return pc.replace_with_mask(text, pa.array(has_exponent), texts(written_out))


def _format_significant(values: Floats) -> tuple[pa.Array, Flags]:
    """Text for the values that can be written in bulk, and flags that say which those are."""
    sizes = np.abs(values)
    is_ordinary = (sizes < _ARROW_LIMIT) & ((sizes >= _ARROW_SMALLEST) | (sizes == 0))
    ordinary = significant(np.where(is_ordinary, values, 0))
    text = pa.array(ordinary).cast(pa.string())

    has_no_decimals = (sizes >= _NO_DECIMALS_FROM) & (sizes < _INT64_LIMIT)
    if has_no_decimals.any():
        wholes = _format_decimals(np.where(has_no_decimals, values, 0), 0)
        text = pc.if_else(has_no_decimals, wholes, text)

    has_one_decimal = (sizes >= _ONE_DECIMAL_FROM) & (sizes < _NO_DECIMALS_FROM)
    if has_one_decimal.any():
        tenths = _format_decimals(np.where(has_one_decimal, values, 0), 1)
        trimmed = pc.replace_substring_regex(tenths, r"\.0$", "")
        text = pc.if_else(has_one_decimal, trimmed, text)

    return text, is_ordinary | has_no_decimals | has_one_decimal


def _format_decimals(values: Floats, decimals: int) -> pa.Array:
    """Text with a fixed number of decimals, for values whose digits fit in an int64."""
    units = in_units(values, decimals).astype(np.int64)
    if not decimals:
        return pa.array(units).cast(pa.string())

    whole, fraction = np.divmod(np.abs(units), 10**decimals)
    signs = pc.if_else(units < 0, "-", "")
    before_point = pa.array(whole).cast(pa.string())
    after_point = pc.utf8_lpad(pa.array(fraction).cast(pa.string()), decimals, "0")
    return pc.binary_join_element_wise(signs, before_point, ".", after_point, "")


def significant(values: Floats) -> Floats:
    """The values rounded to 12 significant digits, or to whole numbers if those have more."""
    with np.errstate(divide="ignore"):
        exponents = np.floor(np.log10(np.abs(values)))
    decimals = (SIGNIFICANT - 1 - exponents).clip(0, len(_POWERS) - 1)
    scales = _POWERS[decimals.astype(np.intp)]
    nearest: Floats = np.rint(values * scales) / scales + 0.0  # adding 0 turns −0 into 0
    return nearest


def in_units(values: Floats, decimals: int) -> Floats:
    """The values in whole units of the last decimal.

    Halves go away from zero, as in a spreadsheet. 271.49999999999994 is the half that it prints as.
    """
    units = np.abs(values) * 10.0**decimals
    nudged = units + 0.5 + np.minimum(_RELATIVE_NUDGE * units, _LARGEST_NUDGE)
    whole = np.where(units < _ALL_WHOLE_FROM, np.floor(nudged), units)
    signed: Floats = np.copysign(whole, values)
    return signed


def rounded(values: Floats, decimals: int | None) -> Floats:
    """The values rounded and without −0, for the formats that hold numbers and not text."""
    if decimals is None or decimals == ALL_DIGITS:
        return values + 0.0
    return in_units(values, decimals) / 10.0**decimals + 0.0


def joined(strings: pa.Array, separator: str) -> bytes:
    """All the strings end to end, with the separator between them, in UTF-8."""
    offsets = np.array([0, len(strings)], dtype=np.int32)
    as_one_list = pa.ListArray.from_arrays(offsets, strings)
    return bytes(pc.binary_join(as_one_list, separator)[0].as_buffer())
