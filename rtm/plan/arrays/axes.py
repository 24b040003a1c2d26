"""The axes of a caller's table, by which other arguments with labels are put in its order."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rtm.core.arrays import Floats
from rtm.errors import InputError
from rtm.messages.prose import NAMED, listing
from rtm.plan.arrays.arguments import float_array, is_pandas, is_xarray


class Axis(NamedTuple):
    labels: Any
    """A pandas index; or a range, if the axis has no labels."""
    name: Hashable | None = None
    """That of its dimension, if the table is a DataArray."""


def axes_of(table: Any, shape: Sequence[int]) -> list[Axis]:
    if is_pandas(table):
        return [Axis(index) for index in table.axes]
    if is_xarray(table):
        return [Axis(table.indexes.get(dim, range(size)), dim) for dim, size in table.sizes.items()]
    return [Axis(range(length)) for length in shape]


def aligned(value: Any, axes: Sequence[Axis], name: str, others: Sequence[Axis] = ()) -> Floats:
    """The argument as an array, in the order of some of the table's axes if it has labels itself.

    `others` are the table's other axes, none of which it may have.
    """
    if is_xarray(value):
        return _align_by_dimensions(value, axes, name, others)
    if not is_pandas(value):
        return float_array(value, name)
    _require_axis_count(value, axes, name)
    array = float_array(value, name)
    for position, axis in enumerate(axes):
        array = _reorder(array, value.axes[position], axis, position, name)
    return array


def _align_by_dimensions(
    value: Any, axes: Sequence[Axis], name: str, others: Sequence[Axis]
) -> Floats:
    """A DataArray by the names of its dimensions, if they are the table's, and then by labels."""
    names = [axis.name for axis in axes]
    stray = [axis.name for axis in others if axis.name in value.dims]
    if stray:
        raise InputError(
            f"{name} has the dimension {stray[0]!r}, which it is said to sum over", "change keep"
        )
    if set(value.dims) <= set(names):
        lacking = [each for each in names if each not in value.dims]
        value = value.expand_dims(lacking).transpose(*names)
    elif all(isinstance(axis.labels, range) and axis.name is None for axis in axes):
        return float_array(value, name)  # the table has nothing to align it by
    elif any(dim != ours and dim in names for dim, ours in zip(value.dims, names)):
        raise InputError(f"{name} has the dimensions {value.dims}", f"call them {tuple(names)}")

    _require_axis_count(value, axes, name)
    array = float_array(value, name)
    for position, (dim, axis) in enumerate(zip(value.dims, axes)):
        if dim in value.indexes and not isinstance(axis.labels, range):
            array = _reorder(array, value.indexes[dim], axis, position, name)
    return array


def _require_axis_count(value: Any, axes: Sequence[Axis], name: str) -> None:
    if value.ndim != len(axes):
        raise InputError(
            f"{name} has {value.ndim} axes where {len(axes)} are needed",
            "reshape it",
            "change keep",
        )


def _reorder(array: Floats, given: Any, axis: Axis, position: int, name: str) -> Floats:
    """An array that has the `given` labels along one axis, with them in the table's order."""
    of_table = axis.labels
    if isinstance(of_table, range):
        of_table = sys.modules["pandas"].Index(of_table)
    if given.equals(of_table):
        return array
    _require_same_labels(given, of_table, position, name)
    return np.asarray(array.take(given.get_indexer(of_table), axis=position))


def _require_same_labels(given: Any, of_table: Any, axis: int, name: str) -> None:
    if not (given.is_unique and of_table.is_unique):
        raise InputError(
            f"{name} cannot be aligned, as labels repeat on axis {axis}", "make them distinct"
        )
    extra = given.difference(of_table, sort=False)
    lacking = of_table.difference(given, sort=False)
    if not len(extra) and not len(lacking):
        return
    odd = extra if len(extra) else lacking
    fault = "the table lacks" if len(extra) else "only the table has"
    names = listing([repr(label) for label in odd[:NAMED]], len(odd))
    raise InputError(
        f"{name} is aligned by label, and {fault} {names}",
        "correct the labels",
        "pass an array to align by position",
    )
