"""JSON text: parsed with errors that have a place, and written a whole column at a time."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.errors import InputError
from rtm.formats.columns import Columns, Numbers
from rtm.formats.digits import format_numbers
from rtm.streams.decoding import decode
from rtm.tables.labels import Dimension, texts

_SURROGATE_PAIR = re.compile(r"\\\\|\\ud[89ab]..\\ud[c-f]..", re.IGNORECASE)  # or a backslash
_LONE_SURROGATE = re.compile(r"\\ud[89a-f]", re.IGNORECASE)


def parsed(
    data: bytes, name: str, encoding: str | None, as_object: Callable[[Any], Any] | None = None
) -> Any:
    """What a file holds. `as_object` is given the members of each object, as pairs."""
    text = decode(data, name, encoding)
    if _LONE_SURROGATE.search(_SURROGATE_PAIR.sub("", text) if "\\u" in text else ""):
        raise InputError(f"{name}: has an escape for half a character", "correct it")
    try:
        return json.loads(text, object_pairs_hook=as_object)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}:{error.lineno}: is no JSON, or is cut short, at column {error.colno}",
            "fetch it again",
            "correct it",
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            f"{name}: is nested too deeply, or has too long a number",
            "check that it is the right file",
        ) from None


def string(text: str) -> str:
    """The text as a JSON string."""
    return json.dumps(text, ensure_ascii=False)


def members(columns: Columns) -> list[pa.Array | str]:
    """Parts that join into `"name": value, …` for each record."""
    parts: list[pa.Array | str] = []
    for column in columns:
        separator = ", " if parts else ""
        parts.append(f"{separator}{string(column.name)}: ")
        parts.append(_values(column))
    return parts


def objects(columns: Columns) -> pa.Array:
    """The text of a JSON object for each record."""
    return pc.binary_join_element_wise("{", *members(columns), "}", "")


def _values(column: Dimension | Numbers) -> pa.Array:
    """The JSON value of one column for each record. A number that is not finite is null."""
    if isinstance(column, Numbers):
        numbers = format_numbers(np.nan_to_num(column.values), column.decimals)
        return pc.if_else(np.isfinite(column.values), numbers, "null")

    used = column.compact()
    labels = texts([string(label) for label in used.labels.to_pylist()])
    return labels.take(used.codes)
