"""OMX, the open matrix format of transport models: an HDF5 file of matrices and of zone numbers.

The matrices are under /data, and all have one shape. Each array under /lookup labels their rows,
their columns or both.
"""

from __future__ import annotations

import io
import re
import zlib
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

import h5py
import numpy as np
import pyarrow as pa

from rtm.core.arrays import Flags, Floats
from rtm.errors import InputError
from rtm.formats.columns import Columns
from rtm.formats.cubes import MEASURE, Cube, CubeVariable, cell_count, cube_of, sheet_of, unused
from rtm.formats.saving import check_read_back
from rtm.formats.target import OutputTarget
from rtm.messages.message import Phrase, Placeholder, file_setting
from rtm.messages.prose import listing, quoted
from rtm.reading.sheet import Column, Facts, Origin, Reading, Sheet
from rtm.reading.typed import cast_to_text
from rtm.tables.arrow import texts
from rtm.tables.coding import Coding
from rtm.tables.labels import TOTAL_LABELS, Dimension, fold
from rtm.tables.table import NAMES_LISTED

AXES = ("origin", "destination")
VERSION = b"0.2"
_COMPRESSION = {"compression": "gzip", "compression_opts": 1, "shuffle": True}  # as OMX advises
_CELLS_IN_A_CHUNK = 1 << 15
_ZONE_NUMBER = re.compile("0|[1-9][0-9]{0,8}")
_LONGEST_LABEL = 1000  # bytes


class _OmxSource(NamedTuple):
    """An OMX file, and which of its matrices was read with which labels."""

    data: bytes
    matrix: str
    labels: list[list[str]]


def read(data: bytes, name: str, reading: Reading) -> Sheet:
    """The sheet of the matrix that `reading` names, or else of the file's only one."""
    with _opened(data, name) as file:
        matrices = _arrays(file, "data", 2)
        title = _choose_matrix(matrices, reading.matrix, name)
        matrix = matrices[title]
        cell_count(matrix.shape, name)
        lookups = _arrays(file, "lookup", 1)
        labels = [_labels(lookups, axis, matrix.shape[axis], reading, name) for axis in (0, 1)]
        values = np.asarray(matrix[()], dtype=float).ravel()
        if "NA" in matrix.attrs:
            values[_are_not_available(values, matrix)] = np.nan

    variables = [CubeVariable(axis, Coding(each, each)) for axis, each in zip(AXES, labels)]
    source = _OmxSource(data, title, [each.to_pylist() for each in labels])
    facts = Facts(origin=Origin(format_name="omx", details=source, part_name=title))
    place = f"{name}::matrix={reading.matrix}" if reading.matrix else name
    return sheet_of(place, variables, Column("", pa.array(values)), reading, facts)


def _are_not_available(values: Floats, matrix: h5py.Dataset) -> Flags:
    """Which equal its NA, in single precision if either is held so: 1e20 differs in the two."""
    marks = np.asarray(matrix.attrs["NA"])
    is_single = any(each.dtype.kind == "f" and each.dtype.itemsize < 8 for each in (marks, matrix))
    kind = np.float32 if is_single else np.float64
    with np.errstate(over="ignore"):
        return np.isin(values.astype(kind), marks.astype(kind) if marks.dtype.kind in "iuf" else [])


@contextmanager
def _opened(data: bytes, name: str) -> Iterator[h5py.File]:
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{name}: is damaged or cut short ({error})", "export it again") from None


def _arrays(file: h5py.File, group: str, axis_count: int) -> dict[str, h5py.Dataset]:
    """The arrays that a group itself holds. A link or a view could lead to any other file."""
    holder = _held(file, group)
    members = {key: _held(holder, key) for key in holder} if isinstance(holder, h5py.Group) else {}
    return {
        key: array
        for key, array in members.items()
        if isinstance(array, h5py.Dataset)
        and array.ndim == axis_count
        and not (array.external or array.is_virtual)
    }


def _held(group: h5py.Group, key: str) -> Any:
    return group[key] if isinstance(group.get(key, getlink=True), h5py.HardLink) else None


def _choose_matrix(matrices: Collection[str], wanted: str | None, name: str) -> str:
    if not matrices:
        raise InputError(f"{name}: has no matrix under /data", "check that it is an OMX file")
    titles = _called(wanted, matrices) if wanted else list(matrices)
    if len(titles) != 1:
        problem = f"has no matrix {quoted(wanted)}" if wanted else f"has {len(titles)} matrices"
        raise InputError(f"{name}: {problem}", _choosing("matrix", matrices, name))
    return titles[0]


def _called(wanted: str, titles: Collection[str]) -> list[str]:
    return [wanted] if wanted in titles else [t for t in titles if fold(t) == fold(wanted)]


def _choosing(key: str, titles: Collection[str], name: str) -> Phrase:
    choices = listing([quoted(title) for title in titles], most=NAMES_LISTED)
    return f"choose among {choices} with " + file_setting(key, Placeholder("NAME"), name)


def _labels(
    lookups: dict[str, h5py.Dataset], axis: int, length: int, reading: Reading, name: str
) -> pa.Array:
    """The zones along an axis: by the lookup that is named, or that alone fits, or 1, 2, 3, …"""
    fitting = {
        title: _decode_labels(lookup, name)
        for title, lookup in lookups.items()
        if len(lookup) == length and np.all(lookup.attrs.get("DIM", axis) == axis)
    }
    wanted = reading.mapping[min(axis, len(reading.mapping) - 1)] if reading.mapping else None
    if wanted and (wanted != "none" or wanted in fitting):
        titles = _called(wanted, fitting)
        if not titles:
            raise InputError(
                f"{name}: has no mapping {quoted(wanted)} for its {length:,} {AXES[axis]}s",
                _choosing("mapping", [*fitting, "none"], name),
            )
        return fitting[titles[0]]

    # One that repeats a label gives districts, and not zones.
    distinct = {title: each for title, each in fitting.items() if len(each.unique()) == length}
    if wanted or not distinct:
        return pa.array(np.arange(1, length + 1)).cast(pa.string())
    first, *others = distinct.values()
    if not all(map(first.equals, others)):
        raise InputError(f"{name}: has several mappings", _choosing("mapping", distinct, name))
    return first


def _decode_labels(lookup: h5py.Dataset, name: str) -> pa.Array:
    if lookup.dtype.kind in "iuf":
        return cast_to_text(pa.array(lookup[()].astype(lookup.dtype.newbyteorder("="))))
    if lookup.dtype.itemsize > _LONGEST_LABEL:
        raise InputError(f"{name}: {lookup.name} has very long labels", "export it again")
    return texts(lookup.asstr("utf-8", "replace")[()].tolist())


# Writing


def encode_file(records: pa.Table, columns: Columns, target: OutputTarget) -> bytes:
    cube = _move_axes_last(cube_of(records, columns, target), target)
    source = target.kept_details if isinstance(target.kept_details, _OmxSource) else None
    title = target.part_name or (source.matrix if source else None)
    labels = [variable.coding.codes.to_pylist() for variable in cube.variables[-2:]]
    matrix_shape = cube.values.shape[-2:]
    matrices = dict(zip(_titles(cube, title), cube.values.reshape(-1, *matrix_shape)))

    packed = io.BytesIO()
    with h5py.File(packed, "w") as file:
        data = file.create_group("data")
        file.create_group("lookup")
        has_same_zones = source is not None and source.labels == labels
        if source and not has_same_zones:
            target.notices.note(
                f"{target.name}: has other zones than the input, so its other matrices are lost"
            )
        if not has_same_zones:
            matrices = _with_lookups(file, labels, matrices)
        for name, matrix in matrices.items():
            _write_matrix(data, name, matrix)
        if source:
            _copy_from_input(source, file, has_same_zones)
        file.attrs["OMX_VERSION"] = np.bytes_(VERSION)
        file.attrs["SHAPE"] = np.array(next(iter(matrices.values())).shape, dtype=np.int32)
    with h5py.File(packed, "r") as file:
        for name, matrix in matrices.items():
            check_read_back(file["data"][name][()], matrix, target.name, name)
    return packed.getvalue()


def _write_matrix(group: h5py.Group, name: str, matrix: Floats) -> None:
    """In bands of rows, which are packed side by side, as HDF5 itself would use one core."""
    height, width = matrix.shape
    rows = min(height, max(1, _CELLS_IN_A_CHUNK // width))
    stored = group.create_dataset(name, matrix.shape, "<f8", chunks=(rows, width), **_COMPRESSION)

    def packed(first: int) -> bytes:
        band = np.zeros((rows, width), "<f8")
        band[: height - first] = matrix[first : first + rows]
        shuffled = band.view(np.uint8).reshape(-1, band.itemsize).T
        packer = zlib.compressobj(1, strategy=zlib.Z_RLE)  # digits do not repeat, but exponents do
        return packer.compress(shuffled.tobytes()) + packer.flush()

    firsts = range(0, height, rows)
    with ThreadPoolExecutor() as pool:
        for first, chunk in zip(firsts, pool.map(packed, firsts)):
            stored.id.write_direct_chunk((first, 0), chunk)


def _move_axes_last(cube: Cube, target: OutputTarget) -> Cube:
    """The cube with its origins and destinations last: those so called, or the last that vary."""
    names = [fold(variable.name) for variable in cube.variables]
    if set(AXES) <= set(names):
        axes = [names.index(axis) for axis in AXES]
    else:
        is_measure = [name.rstrip("_") == MEASURE for name in names]
        varying = [i for i, v in enumerate(cube.variables) if v.size > 1 and not is_measure[i]]
        axes = varying[-2:]
    if len(axes) < len(AXES):
        raise InputError(f"{target.name}: a matrix needs two dimensions", "write another format")
    order = [axis for axis in range(len(names)) if axis not in axes] + axes
    return Cube([cube.variables[axis] for axis in order], cube.values.transpose(order), None)


def _titles(cube: Cube, stem: str | None) -> list[str]:
    """A name for the matrix of each combination of the other labels, such as the modes."""
    varying = [v.coding.codes.to_pylist() for v in cube.variables[:-2] if v.size > 1]
    titles: list[str] = []
    for labels in product(*varying):
        title = "_".join(filter(None, [stem, *labels])).replace("/", "_").strip(".")
        titles.append(unused(title or "value", titles))
    return titles


def _with_lookups(
    file: h5py.File, labels: list[list[str]], matrices: dict[str, Floats]
) -> dict[str, Floats]:
    """Write the zones. If the axes share any, the matrices are made square over all of them."""
    in_both = Dimension.encode("", texts(list(set(labels[0]) & set(labels[1]))))
    if in_both.totals(TOTAL_LABELS).all():  # a total is no zone
        for axis, name in enumerate(AXES):
            _write_lookup(file, name, labels[axis]).attrs["DIM"] = np.int32(axis)
        return matrices

    zones = {zone: index for index, zone in enumerate(dict.fromkeys(labels[0] + labels[1]))}
    cell_count([len(matrices), len(zones), len(zones)], "a square matrix")
    _write_lookup(file, "zone", list(zones))
    places = np.ix_(*([zones[zone] for zone in along] for along in labels))
    squares = {title: np.zeros((len(zones), len(zones))) for title in matrices}
    for title, matrix in matrices.items():
        squares[title][places] = matrix
    return squares


def _write_lookup(file: h5py.File, name: str, labels: list[str]) -> h5py.Dataset:
    if all(map(_ZONE_NUMBER.fullmatch, labels)):
        return file["lookup"].create_dataset(name, data=np.array(labels).astype(np.int32))
    return file["lookup"].create_dataset(name, data=np.array([each.encode() for each in labels]))


def _copy_from_input(source: _OmxSource, file: h5py.File, has_same_zones: bool) -> None:
    """Copy its attributes; and, if they still fit, its lookups and the matrices not replaced."""
    with _opened(source.data, "the table") as original:
        pairs = [(original, file)]
        pairs += [(original["data"][source.matrix], matrix) for matrix in file["data"].values()]
        for old, new in pairs:
            # A result has NaN for what is not available.
            new.attrs.update({key: old.attrs[key] for key in old.attrs if key != "NA"})

        for group, axis_count in (("lookup", 1), ("data", 2)) if has_same_zones else ():
            for title, array in _arrays(original, group, axis_count).items():
                if title not in file[group]:
                    original.copy(array, file[group], title)
