"""What PX, JSON-stat and OMX share: some variables, and a value for each combination of labels.

The values run as an odometer does, with the last variable fastest.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Floats, Integers
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.formats.columns import Columns, Numbers, are_like_totals
from rtm.formats.target import OutputTarget
from rtm.messages.message import setting
from rtm.messages.prose import listing, quoted
from rtm.reading.sheet import Column, Facts, Reading, Sheet
from rtm.tables.arrow import texts
from rtm.tables.coding import Coding
from rtm.tables.declared import NOTHING, Declared
from rtm.tables.labels import Dimension
from rtm.tables.table import refuse_too_many, refuse_too_many_fields

MEASURE = "measure"
"""The variable that a result gains if it has several columns of numbers, as under --se."""
_STATUS = re.compile(r"(status|flags?|obs_flag|obs_status)(:.*)?", re.IGNORECASE)


class CubeVariable(NamedTuple):
    name: str
    coding: Coding
    declared: Declared = NOTHING

    @property
    def size(self) -> int:
        return len(self.coding.codes)


# Reading


def cell_count(sizes: Sequence[int], name: str) -> int:
    """How many cells a file's header promises. Too many are refused before any is read."""
    count = math.prod(sizes)
    refuse_too_many(count, f"{name}: its header")
    refuse_too_many_fields(count, len(sizes), name)
    return count


def sheet_of(
    name: str,
    variables: Sequence[CubeVariable],
    values: Column,
    reading: Reading,
    facts: Facts,
    attributes: Sequence[Dimension] = (),
) -> Sheet:
    """The long sheet of a cube. `reading.use` says whether it shows codes or texts."""
    sizes = [variable.size for variable in variables]
    columns = []
    for axis, variable in enumerate(variables):
        run = np.repeat(np.arange(variable.size), math.prod(sizes[axis + 1 :]))
        codes = np.tile(run, math.prod(sizes[:axis]))
        shown = variable.coding.shown(reading.use or "codes")
        dimension = Dimension.coded(variable.name, variable.coding, shown, codes)
        columns.append(replace(dimension, declared=variable.declared))

    taken = [variable.name for variable in variables]
    described = [
        replace(attribute, name=unused(attribute.name, taken), is_attribute=True)
        for attribute in attributes
    ]
    labels = map(Column.of_labels, [*columns, *described])
    no_lines = np.zeros(len(values.cells), dtype=np.intp)
    all_columns = [*labels, replace(values, name=unused("value", taken))]
    return Sheet.of_dimensions(name, all_columns, no_lines, reading, facts)


def unused(name: str, taken: Sequence[str]) -> str:
    """The name, with as many underscores after it as make it differ from some others."""
    while name in taken:
        name += "_"
    return name


# Writing


class Cube(NamedTuple):
    variables: list[CubeVariable]
    values: Floats
    """With an axis for each variable. NaN is not available."""
    status: pa.Array | None
    """The flag of each cell, if the result has a column of those."""


def cube_of(
    records: pa.Table, columns: Columns, target: OutputTarget, keeps_status: bool = False
) -> Cube:
    """A result as a cube, with a note of the columns that only describe its labels or cells."""
    described = [
        _variable_dimension(cells, column)
        for cells, column in zip(records.columns, columns)
        if isinstance(column, Dimension)
    ]
    dimensions = _telling(described)
    lost = [each for each in described if each not in dimensions]
    flags = next(filter(_is_status, lost), None) if keeps_status else None
    if names := [quoted(each.name) for each in lost if each is not flags]:
        target.notices.note(f"{target.name}: has no room for the column {listing(names)}")

    shape = [len(dimension.labels) for dimension in dimensions]
    measures = [column.name for column in columns if isinstance(column, Numbers)]
    refuse_too_many(math.prod(shape) * len(measures), f"{target.name}: every combination of labels")
    places = _places(dimensions, records.num_rows, target)

    values = np.stack([_unlisted(dimensions)] * len(measures), axis=1)
    for index, measure in enumerate(measures):
        values[places, index] = records.column(measure).to_numpy()
    variables = [CubeVariable(d.name, d.coding or Coding(d.labels, d.labels)) for d in dimensions]
    if len(measures) > 1 or not variables:
        name = unused(MEASURE, [variable.name for variable in variables])
        variables.append(CubeVariable(name, Coding(texts(measures), texts(measures))))

    status = None
    if flags:
        record_of_cell = np.full(len(values), -1)
        record_of_cell[places] = np.arange(len(places))
        of_cells = np.repeat(record_of_cell, len(measures))
        status = flags.labels.take(pa.array(flags.codes[of_cells], mask=of_cells < 0))
    return Cube(variables, values.reshape([variable.size for variable in variables]), status)


def _variable_dimension(cells: pa.ChunkedArray, column: Dimension) -> Dimension:
    """The labels in the order in which they first come, with the codes and texts they had."""
    whole = cells.unify_dictionaries().combine_chunks()
    in_order = whole.indices.unique().to_numpy()
    labels = whole.dictionary.take(in_order)
    codes = first_of_each(in_order, len(whole.dictionary))[whole.indices.to_numpy()]
    coding = column.coding.take(pc.index_in(labels, column.labels)) if column.coding else None
    return Dimension(column.name, labels, codes, None, column.is_attribute, coding)


def _telling(dimensions: Sequence[Dimension]) -> list[Dimension]:
    """The columns that are to be variables: neither flags, nor names or parents of others."""
    flags = [d for d in dimensions if _is_status(d) or (d.is_attribute and d.totals([""]).any())]
    kept = [d for d in dimensions if d not in flags]
    # An attribute gives way before a dimension, and a later column before an earlier.
    by_standing = sorted(kept, key=lambda dimension: dimension.is_attribute)
    for dimension in reversed(by_standing):
        leaders = [other for other in kept if other is not dimension]
        if len(dimension.labels) > 1 and any(map(dimension.follows, leaders)):
            kept.remove(dimension)
    return kept


def _is_status(dimension: Dimension) -> bool:
    return dimension.is_attribute and bool(_STATUS.fullmatch(dimension.name))


def _places(dimensions: Sequence[Dimension], record_count: int, target: OutputTarget) -> Integers:
    """The cell of each record."""
    places = np.zeros(record_count, dtype=np.intp)
    for dimension in dimensions:
        places *= len(dimension.labels)
        places += dimension.codes
    is_rising = (places[1:] > places[:-1]).all()
    if not is_rising and np.bincount(places).max() > 1:
        raise InputError(
            f"{target.name}: cannot hold several records with the same labels",
            "add them up with " + setting("duplicates", "sum"),
            "write another format",
        )
    return places


def _unlisted(dimensions: Sequence[Dimension]) -> Floats:
    """What each cell is if the result does not list it: 0, but a total is then not known."""
    values = np.zeros([len(dimension.labels) for dimension in dimensions])
    for axis, dimension in enumerate(dimensions):
        each_label = np.arange(len(dimension.labels))
        is_total = are_like_totals([replace(dimension, codes=each_label)], each_label)
        if len(each_label) > 1:
            np.moveaxis(values, axis, 0)[is_total] = np.nan
    return values.ravel()
