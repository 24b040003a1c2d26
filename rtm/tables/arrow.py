"""Arrow's arrays of text, and its limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Flags
from rtm.errors import InputError

MAX_TEXT_BYTES = 2**31 - 2
"""What one of Arrow's arrays of text can hold."""


def texts(strings: Sequence[str]) -> pa.Array:
    """The strings as an Arrow array, which is of text even if it is empty."""
    return pa.array(strings, pa.string())


def null_where(flags: pa.Array | Flags, text: pa.Array) -> pa.Array:
    """Given a single null in place of an array of them, Arrow 17 garbles a slice of text."""
    return pc.if_else(flags, pa.nulls(len(text), text.type), text)


def refuse_too_much_text(size: int, place: str) -> None:
    """Stop if a column of text would have more bytes than Arrow can hold."""
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"{place}: holds {size / 10**9:,.1f} GB of text, past the limit of 2 GB",
            "use shorter labels",
            "split the table",
        )


def numpy_flags(array: pa.Array) -> Flags:
    """Arrow's booleans as NumPy's."""
    return np.asarray(array.to_numpy(zero_copy_only=False), dtype=bool)
