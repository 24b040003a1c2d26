"""A caller's arguments as checked arrays of floats."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers, row_blocks
from rtm.core.tolerances import LARGEST_NUMBER
from rtm.errors import InputError

_REAL_KINDS = "biufO"  # booleans, integers, floats, and objects that may be any of these


def is_sparse(value: Any) -> bool:
    # A caller who has such an object has imported its library, so we need not.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def is_xarray(value: Any) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.DataArray)


def float_array(value: Any, name: str) -> Floats:
    """The argument as an array, with NaN for what is missing or masked. It may not be a copy."""
    try:
        if is_pandas(value):
            value = value.to_numpy(dtype=float, na_value=np.nan)
        array = value.toarray() if is_sparse(value) else np.asanyarray(value)
        if array.dtype.kind in _REAL_KINDS:
            if np.ma.isMaskedArray(array):
                array = np.ma.filled(array.astype(float), np.nan)
            return np.asarray(array, dtype=float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{name} is not an array of real numbers", "for a long frame, use rtm.reconcile_frame"
    )


def shaped(array: Floats, shape: tuple[int, ...], name: str) -> Floats:
    """The array, if it broadcasts to the shape axis for axis.

    An array with fewer axes could be meant for the rows or for the columns, so it is refused.
    """
    if not array.ndim:
        return array.reshape([1] * len(shape))
    fits = [length in (1, wanted) for length, wanted in zip(array.shape, shape)]
    if array.ndim != len(shape) or not all(fits):
        raise InputError(
            f"{name} has the shape {array.shape}", "give a number", f"an array of the shape {shape}"
        )
    return array


def refuse(
    is_wrong: Flags, array: Floats, name: str, remedy: str, places: Sequence[Integers] = ()
) -> None:
    """Raise an error that names the first wrong element, if there is one.

    For the stored cells of a sparse matrix, `places` has their indices along each axis.
    """
    if not is_wrong.any():
        return
    position = np.unravel_index(is_wrong.argmax(), is_wrong.shape)
    indices = [along_axis[position] for along_axis in places] or list(position)
    subscript = f"[{', '.join(map(str, indices))}]" if indices else ""
    raise InputError(f"{name}{subscript} is {array[position]}", remedy)


def checked_minimum(
    array: Floats, name: str, least: float = -LARGEST_NUMBER, places: Sequence[Integers] = ()
) -> float:
    """The smallest element, once all are known to be numbers within the limits."""
    # Both ends are found while a block is in the cache.
    blocks = (
        [array[rows] for rows in row_blocks(array.shape)] if array.ndim and array.size else [array]
    )
    ends = np.array([(block.min(initial=np.inf), block.max(initial=0)) for block in blocks])
    lowest = float(ends[:, 0].min())
    highest = float(ends[:, 1].max())
    if not (least <= lowest and highest <= LARGEST_NUMBER):  # a NaN fails both tests
        is_good = (array >= least) & (array <= LARGEST_NUMBER)
        refuse(~is_good, array, name, f"give a number from {least:g} to {LARGEST_NUMBER:g}", places)
    return lowest
