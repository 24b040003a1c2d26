"""Areas: dimensions that the margins have and the table lacks.

Each area starts from the whole table. Or, where a lookup gives each area a type that is one of
the table's dimensions, it starts from the part of the table that has its type.
"""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtm.checklist import tick
from rtm.core.arrays import Integers, first_index
from rtm.core.codes import GroupMembers, Groups, first_of_each
from rtm.errors import InputError
from rtm.messages.message import (
    COLUMN,
    FILE,
    Placeholder,
    Words,
    either,
    file_setting,
    remedy_with,
    setting,
)
from rtm.messages.prose import listing, quoted, suggestion
from rtm.tables.labels import Dimension, describe, fold, joint_keys, keys
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table, refuse_too_many
from rtm.tables.time.periods import is_period


@dataclass(frozen=True)
class Areas:
    """The areas that the margins name. Each starts from the table's records of its own type."""

    source: str
    """What messages call the place where the areas are listed."""
    dimensions: Sequence[Dimension]
    """They have a record for each area, in the first margin's order."""
    types: Integers
    type_of_record: Integers

    @property
    def count(self) -> int:
        return len(self.types)

    @cached_property
    def type_count(self) -> int:
        return int(max(self.types.max(), self.type_of_record.max(initial=0))) + 1

    @cached_property
    def record_count(self) -> int:
        """Of all the areas together."""
        return int(np.bincount(self.type_of_record, minlength=self.type_count)[self.types].sum())

    @staticmethod
    def single(record_count: int) -> Areas:
        """One area, which has no label and all the records."""
        return Areas("", [], np.zeros(1, dtype=np.intp), np.broadcast_to(np.intp(0), record_count))

    @staticmethod
    def added_by(
        margins: Sequence[Table], table: Table, lookups: Lookups, add: Sequence[str]
    ) -> Areas | None:
        """Those that the margins list in dimensions which the table lacks, if there are any."""
        names = _added_names(table, margins, lookups, add)
        if not names:
            return None
        source, dimensions = _listed_areas(names, margins)
        of_records = _columns_of_types(table, names, lookups)
        of_areas = [_label_areas(d, dimensions, lookups, table.source) for d in of_records]
        lengths = [len(dimensions[0].codes), len(table)]
        (types, type_of_record), _ = joint_keys([of_areas, of_records], lengths)
        return Areas(source, dimensions, types, type_of_record)

    @property
    def names(self) -> str:
        return listing([dimension.name for dimension in self.dimensions])

    def starts(self, table: Table, lookups: Lookups) -> tuple[Table, Areas]:
        """The records that some area starts from, without the columns that say their type."""
        of_types = _columns_of_types(table, [d.name for d in self.dimensions], lookups)
        is_used = np.isin(self.type_of_record, self.types)
        starts = _drop_dimensions(table, of_types).take(is_used)
        return starts, replace(self, type_of_record=self.type_of_record[is_used])

    @cached_property
    def all_records(self) -> GroupMembers:
        """Those of each area in turn, with the area of each."""
        refuse_too_many(
            self.record_count, f"adding {self.names}, with margins that link the areas,"
        )
        return Groups(self.type_of_record, self.type_count).records(self.types)


def _columns_of_types(table: Table, names: Sequence[str], lookups: Lookups) -> list[Dimension]:
    return [d for d in table.dimensions if lookups.is_coarser(d.name, than=names)]


def _listed_areas(names: list[str], margins: Sequence[Table]) -> tuple[str, list[Dimension]]:
    """Where the areas are listed, and their dimensions with a record for each area.

    They are those of the first margin that has all the names; if none has, every combination.
    """
    for margin in margins:
        if all(margin.get(name) for name in names):
            return margin.source, _areas_in(margin, names)
    return "the other margins", _every_combination(names, margins)


def _areas_in(margin: Table, names: list[str]) -> list[Dimension]:
    """Some dimensions of a margin, with only the first record of each combination of them."""
    dimensions = [margin.require(name) for name in names]
    codes, count = keys(dimensions, len(margin))
    first_records = np.sort(first_of_each(codes, count))
    areas = [dimension.take(first_records) for dimension in dimensions]

    blank = first_index(areas[0].blanks())
    if blank is not None:
        raise InputError(
            f"{margin.place(first_records[blank])}: has no {areas[0].name}",
            "fill it in",
            "delete the line",
        )
    return areas


def _every_combination(names: list[str], margins: Sequence[Table]) -> list[Dimension]:
    """Some dimensions, each from the first margin that has it, crossed with each other."""
    dimensions = []
    for name in names:
        holder = next(margin for margin in margins if margin.get(name))
        dimensions.append(holder.require(name))

    shape = [len(dimension.labels) for dimension in dimensions]
    refuse_too_many(math.prod(shape), f"every combination of {listing(names)}")
    return [
        replace(dimension, codes=codes.ravel())
        for dimension, codes in zip(dimensions, np.indices(shape))
    ]


def _label_areas(
    dimension: Dimension, areas: Sequence[Dimension], lookups: Lookups, source: str
) -> Dimension:
    """One of the table's dimensions with a record for each area, labelled as the lookups say."""
    derived = lookups.derive(areas, dimension.name)
    assert derived is not None  # it is coarser than the areas
    codes = dimension.find(derived)[derived.codes]

    area = first_index(codes < 0)
    if area is not None:
        label = derived.at(area)
        raise InputError(
            f"{source}: has no {dimension.name} {quoted(label)}{dimension.nearest(label)}, "
            f"which the lookup gives for {describe(areas, area)}",
            "add its cells",
            "correct the lookup",
        )
    return replace(dimension, codes=codes)


def _drop_dimensions(table: Table, dropped: Sequence[Dimension]) -> Table:
    """The same records in the long layout, without some of their columns of labels."""
    kept = tuple(dimension for dimension in table.dimensions if dimension not in dropped)
    before_value = len(table.dimensions) - table.after_value
    after_value = sum(dimension in kept for dimension in table.dimensions[before_value:])
    return replace(table, dimensions=kept, after_value=after_value, grid=None)


class _Unknown(NamedTuple):
    """A column of the margins that is none of the table's dimensions, and follows from none."""

    name: str
    margin: Table
    """The first that has it."""


def _added_names(
    table: Table, margins: Sequence[Table], lookups: Lookups, add: Sequence[str]
) -> list[str]:
    """The names of the dimensions to add: those in `add`, and those that look like areas.

    Any other that the table lacks, and that no lookup leads to, is refused.
    """
    unknown = _unknown_columns(table, margins, lookups)
    for name in add:
        if fold(name) not in unknown:
            raise InputError(
                setting("add", name) + ": no margin has such a column that the table lacks",
                "check the spelling",
            )

    tick("add")
    asked_for = {fold(name) for name in add}
    added: list[str] = []
    for name, _ in unknown.values():
        if not name or lookups.reaches(added, name):
            continue
        if fold(name) in asked_for or _looks_like_areas(name, margins, lookups, unknown):
            # Only the finest is added, since the coarser ones follow from it.
            added = [other for other in added if not lookups.reaches([name], other)]
            added.append(name)

    for column in unknown.values():
        if not column.name or not lookups.reaches(added, column.name):
            raise _unknown_column_error(column, table)
    return added


def _unknown_columns(
    table: Table, margins: Sequence[Table], lookups: Lookups
) -> dict[str, _Unknown]:
    """The margins' columns that the table does not account for, by their folded names."""
    table_names = [dimension.name for dimension in table.dimensions]
    unknown: dict[str, _Unknown] = {}
    for margin in margins:
        for dimension in margin.dimensions:
            name = dimension.name
            if not name or not lookups.reaches(table_names, name):
                unknown.setdefault(fold(name), _Unknown(name, margin))
    return unknown


def _looks_like_areas(
    name: str, margins: Sequence[Table], lookups: Lookups, unknown: Container[str]
) -> bool:
    """Whether a column divides every margin, and some margin crosses it with a known dimension.

    A coarser column may stand in for it, and a grand total need not be divided.
    """
    for margin in margins:
        is_divided = any(lookups.reaches([name], d.name) for d in margin.dimensions)
        if margin.dimensions and not is_divided:
            return False
    beside = [d for margin in margins if margin.get(name) for d in margin.dimensions]
    return any(fold(dimension.name) not in unknown for dimension in beside)


def _unknown_column_error(column: _Unknown, table: Table) -> InputError:
    name, margin = column
    if not name:
        last = next(d for d in margin.dimensions if not d.name).at(len(margin) - 1)
        if is_period(last):
            return InputError(
                f"{margin.source}: has periods such as {quoted(last)}, which the table lacks",
                remedy_with("take one", file_setting("value", last, margin.source)),
                remedy_with("to add them to the table, name them", file_setting("across")),
            )
        remedies: list[Words] = [
            "correct them",
            remedy_with("name each dimension", file_setting("dim")),
        ]
        if margin.is_grid:
            remedies.append(remedy_with("take one column", file_setting("value", COLUMN)))
        return InputError(
            f"{margin.source}: labels such as {quoted(last)} have no name, "
            f"and fit none of {table.names}",
            *remedies,
        )
    near = suggestion(name, [dimension.name for dimension in table.dimensions])
    remedies = [
        "relate it to one with a " + setting("lookups", FILE) + " that has both names as headings",
        "add it with " + setting("add", name),
    ]
    if len(margin.dimensions) > 1:
        selection = Placeholder(f"{name}=LABEL")
        remedies.append(remedy_with("keep one label", file_setting("where", selection)))
    if table.unnamed:
        remedies.append("name the table's own with " + file_setting("across"))
    return InputError(
        f"{margin.source}: the table has no dimension {quoted(name)}{near}, only {table.names}",
        *remedies,
        either(
            "give " + file_setting("dim") + " or " + file_setting("ignore", name),
            otherwise="rename or drop the column",
        ),
    )
