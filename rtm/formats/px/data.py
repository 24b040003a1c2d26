"""The DATA of a PX file: figures, dots for what is not available, and "-" for nil.

Under KEYS each row starts with its labels, and a row that is left out is all zeros.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from itertools import islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Floats, first_index
from rtm.errors import InputError
from rtm.formats.cubes import CubeVariable
from rtm.formats.px.header import Header, damaged
from rtm.messages.prose import counted, quoted
from rtm.tables.arrow import numpy_flags

_SEPARATORS = str.maketrans(",;", "  ")
_TOKEN = re.compile(r"\S+")
_STRING = re.compile(r'"([^"]*)"')
_FIGURE = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?$"
_DOTS = ["." * count for count in range(1, 8)]
_NOT_AVAILABLE = [*_DOTS, *(f'"{symbol}"' for symbol in [*_DOTS, "", ":", "*"])]
_NIL = ['"-"', "-"]

Refusal = Callable[[int, str], InputError]
"""The error for a problem at a position in the data."""


def values_of(data: str, header: Header, count: int) -> Floats:
    """The value of each of the cube's cells."""

    def refusal(position: int, problem: str) -> InputError:
        return damaged(header.name, header.data_line + data.count("\n", 0, position), problem)

    end = len(data.rstrip())
    # Some writers leave out the last semicolon, but they do end the last line.
    if not data or not (data[-1].isspace() or data[-1] == ";"):
        raise refusal(end, "is cut short in its DATA")
    if any(header.get("KEYS", name) for name in header.names()):
        if ";" not in data:
            raise refusal(end, "is cut short, as no semicolon ends its DATA")
        return _read_keyed_data(data, header, refusal)

    values = _figures(data, header, refusal)
    if len(values) != count:
        problem = f"DATA has {counted(len(values), 'value')}, where the header calls for {count:,}"
        raise refusal(end, problem)
    return values


def _figures(text: str, header: Header, refusal: Refusal) -> Floats:
    """All the figures and symbols in a text."""
    spaced = text.translate(_SEPARATORS) if "," in text else text.replace(";", " ")
    tokens = pc.ascii_split_whitespace(pa.array([spaced.strip()], pa.large_string())).flatten()
    if not spaced.strip():
        return np.zeros(0)

    symbols = [s for s in header.statements if re.match("DATASYMBOL(?!NIL$)", s.keyword)]
    own_symbols = [f'"{each.items[0]}"' for each in symbols if each.items]
    own_nil = [f'"{symbol}"' for symbol in header.items("DATASYMBOLNIL")]
    is_nil = numpy_flags(pc.is_in(tokens, pa.array(_NIL + own_nil, tokens.type)))
    is_missing = numpy_flags(pc.is_in(tokens, pa.array(_NOT_AVAILABLE + own_symbols, tokens.type)))
    is_figure = ~(is_nil | is_missing)

    figures = tokens if is_figure.all() else tokens.filter(is_figure)
    values = np.where(is_nil, 0.0, np.nan)
    try:
        values[is_figure] = figures.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        values[is_figure] = np.nan
    if np.isfinite(values[is_figure]).all():
        return values

    is_plain = numpy_flags(pc.match_substring_regex(tokens, _FIGURE))
    bad = first_index(is_figure & ~is_plain) or 0
    found = next(islice(_TOKEN.finditer(spaced), bad, None))
    raise refusal(found.start(), f"{quoted(found[0])} is no figure")


def _read_keyed_data(data: str, header: Header, refusal: Refusal) -> Floats:
    stub = header.variables[: len(header.items("STUB"))]
    positions = [_positions(variable, header) for variable in stub]
    width = math.prod(variable.size for variable in header.variables[len(stub) :])

    # The keys are blanked out, so that the figures can be parsed at once and keep their places.
    keys = re.compile(rf'^[ \t]*+(?:"[^"\n]*+"[ \t,]*+){{{len(stub)}}}', re.MULTILINE)
    rows: dict[int, int] = {}
    for found in keys.finditer(data):
        row = 0
        for key, variable, position_of in zip(_STRING.findall(found[0]), stub, positions):
            if key not in position_of:
                problem = f"{quoted(key)} is no key of {quoted(variable.name)}"
                raise refusal(found.start(), problem)
            row = row * variable.size + position_of[key]
        if rows.setdefault(row, found.start()) != found.start():
            raise refusal(found.start(), "the row has come before")

    blanked = keys.sub(lambda found: " " * len(found[0]), data).translate(_SEPARATORS)
    figures = _figures(blanked, header, refusal)
    starts = [0, *rows.values(), len(data)]
    for index, (start, end) in enumerate(pairwise(starts)):
        found_count = len(blanked[start:end].split())
        if found_count != (width if index else 0):
            problem = f"the row has {counted(found_count, 'value')}, and not keys and {width:,}"
            raise refusal(start, problem)

    values = np.zeros((math.prod(variable.size for variable in stub), width))
    values[list(rows)] = figures.reshape(-1, width)
    return values.ravel()


def _positions(variable: CubeVariable, header: Header) -> dict[str, int]:
    """The position of each label of a variable, by the spelling that KEYS says its rows use."""
    is_by_code = [item.upper() for item in header.items("KEYS", variable.name)] == ["CODES"]
    keys = variable.coding.codes if is_by_code else variable.coding.texts
    return {key: position for position, key in enumerate(keys.to_pylist())}
