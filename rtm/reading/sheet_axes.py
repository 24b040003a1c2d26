"""The labels of a sheet: those down its side, one for each record, and those across its top."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress, count, zip_longest
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags
from rtm.errors import InputError
from rtm.messages.message import Placeholder, file_setting, remedy_with
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, listing, quoted, suggestion
from rtm.reading import ditto
from rtm.reading.cutting import Cut
from rtm.reading.numeric_columns import with_numbers
from rtm.reading.roles import OtherFiles, Role, Roles
from rtm.reading.sheet import Column, as_typed
from rtm.reading.units import declare_units
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, fold
from rtm.tables.table import NAMES_LISTED, Grid, named


class Axes(NamedTuple):
    side: list[Dimension]
    """The labels and attributes of the records."""
    top: list[Dimension]
    """For a grid, the labels of the columns of cells."""
    unnamed: tuple[str, ...] = ()
    grid: Grid | None = None
    has_ditto: bool = False
    """Whether blanks were found to mean the label above, though no key says so."""


def axes_of(roles: Roles, other_files: OtherFiles, notices: Notices) -> Axes:
    """A sheet's dimensions, with their names, and with blanks filled where they mean "the same"."""
    cut = roles.cut
    labels = [column_role.column for column_role in roles.having(Role.LABEL)]
    as_told = _fill_as_told(cut, labels)
    guessed = _fill_by_looks(cut, as_told, other_files, notices)
    filled = dict(zip(labels, guessed or as_told))
    columns = [column_role.column for column_role in roles.having(Role.LABEL, Role.ATTRIBUTE)]
    side = [declare_units(filled.get(column) or _attribute(column)) for column in columns]
    side = [with_numbers(cut, dimension) for dimension in side]
    if roles.layout != "grid":
        return Axes(side, top=[], has_ditto=bool(guessed))

    cells = [column_role.column for column_role in roles.having(Role.VALUE)]
    written = [*_names_down(cut, columns), *_names_across(cut, labels)]
    names, unnamed = _fill_default_names(_stated_axes(cut, written), len(side))
    _refuse_repeated_name(cut, names)
    both_axes = side + [with_numbers(cut, dimension) for dimension in _top(cut, cells)]
    dimensions = [replace(dimension, name=name) for dimension, name in zip(both_axes, names)]
    grid = Grid(
        side_headings=tuple(column.headings for column in columns),
        after_cells=sum(column.position > cells[0].position for column in columns),
        across=cut.heading_rows,
    )
    return Axes(dimensions[: len(side)], dimensions[len(side) :], unnamed, grid, bool(guessed))


def _attribute(column: Column) -> Dimension:
    if column.given is None or column.holds_labels:
        return replace(column.dimension, is_attribute=True)
    return replace(Dimension.encode(column.name, column.carried_text), is_attribute=True)


# Blanks


def _fill_as_told(cut: Cut, labels: Sequence[Column]) -> list[Dimension]:
    """The labels, repeated where cells are merged or the user says so."""
    dimensions = [ditto.carried_on(c.dimension, _is_merged_with_above(cut, c)) for c in labels]
    if cut.reading.blanks != "ditto":
        return dimensions
    if len(dimensions) == 1:
        return [ditto.carried_on(dimensions[0], dimensions[0].blanks())]
    return ditto.fill_down(dimensions, cut.reading.total_labels)


def _fill_by_looks(
    cut: Cut, dimensions: Sequence[Dimension], other_files: OtherFiles, notices: Notices
) -> list[Dimension] | None:
    """The labels with each blank as the one above, if only that tells the records apart.

    >>> show("town,age,value", "A,young,5", ",old,7", "B,young,6", ",old,9")
    town=A, age=young: 5 of 4
    """
    if cut.reading.blanks or cut.reading.duplicates or not ditto.repeats_with_blanks(dimensions):
        return None
    outermost = next(filter(ditto.may_be_ditto, dimensions))
    filled = ditto.fill_down(dimensions, cut.reading.total_labels)
    if ditto.has_repeats(filled) or _is_blank_listed(outermost.name, other_files):
        return None
    notices.note(f"{cut.name}: read each blank outer label as the one above it")
    return filled


def _is_merged_with_above(cut: Cut, column: Column) -> Flags:
    is_merged = np.zeros(len(cut.lines) if cut.facts.merges else 0, dtype=bool)
    for merge in cut.facts.merges:
        if merge.first_column == column.position and merge.first_line >= cut.lines[0]:
            first, last = np.searchsorted(cut.lines, [merge.first_line, merge.last_line], "right")
            is_merged[first:last] = cut.lines[first - 1] == merge.first_line
    return is_merged


def _is_blank_listed(name: str, other_files: OtherFiles) -> bool:
    """Whether another file has the blank as a label of a dimension."""
    if other_files.is_margin:
        dimension = named(other_files.known, name)
        return dimension is not None and bool(dimension.totals([""]).any())
    for other in other_files.margins:
        namesake = other.get(name) if name else None
        if namesake and namesake.dimension.totals([""]).any():
            labels = [column.dimension for column in other.columns[:-1]]
            if not ditto.repeats_with_blanks(labels):
                return True
    return False


def _top(cut: Cut, cells: Sequence[Column]) -> list[Dimension]:
    """A dimension for each row of headings."""
    rows = [[column.headings[row] for column in cells] for row in range(cut.heading_rows)]
    index_of = {column.position: index for index, column in enumerate(cells)}
    for merge in cut.facts.merges:
        first = index_of.get(merge.first_column)
        if first is None or merge.first_line not in cut.heading_lines[: len(rows) - 1]:
            continue
        row = rows[list(cut.heading_lines).index(merge.first_line)]
        for index in range(first + 1, len(cells)):
            if cells[index].position > merge.last_column:
                break
            row[index] = row[first]

    typed = map(as_typed, zip(*(column.known_headings for column in cells)))
    top = [Dimension.encode("", texts(row), next(typed, None)) for row in rows]
    return top if cut.reading.blanks == "keep" else ditto.fill_down(top, cut.reading.total_labels)


# Names


def _row_of_name(column: Column) -> int:
    """The row of headings that names a column of labels: the lowest that has anything."""
    return max((row for row, text in enumerate(column.headings) if text), default=0)


def _names_down(cut: Cut, columns: Sequence[Column]) -> list[str]:
    rows = [-1 if cut.has_axis_names else _row_of_name(column) for column in columns]
    headings = [column.headings[row] for column, row in zip(columns, rows)]
    return [heading.partition("\\")[0].strip() for heading in headings]


def _names_across(cut: Cut, labels: Sequence[Column]) -> list[str]:
    """For each row of headings, what it has in the corner besides the names of the labels."""
    names = []
    for row in range(cut.heading_rows):
        above_name = [c for c in labels if cut.has_axis_names or row < _row_of_name(c)]
        # A corner that only repeats the names of the labels says nothing of what is across.
        written = [c.headings[row] for c in above_name if c.headings[row] != c.headings[-1]]
        written = list(filter(None, written))
        names.append(written[-1].removeprefix("\\") if written else "")

    after_backslash = [column.headings[-1].partition("\\")[2].strip() for column in labels]
    names[-1] = next(filter(None, reversed(after_backslash)), names[-1])
    return [name or caption for name, caption in zip_longest(names, cut.captions, fillvalue="")]


def _stated_axes(cut: Cut, names: list[str]) -> list[str]:
    """The names of all the dimensions, after what the keys say of them."""
    reading = cut.reading
    if len(reading.dim) == len(names):
        return list(reading.dim)
    if not reading.across:
        return names
    if len(reading.across) != cut.heading_rows:
        raise InputError(
            f"{cut.name}: has {counted(cut.heading_rows, 'row')} of headings",
            "give " + file_setting("across") + " one name for each",
            "count them with " + file_setting("headings", Placeholder("N")),
        )
    return [*names[: -cut.heading_rows], *reading.across]


def _fill_default_names(names: list[str], side_count: int) -> tuple[list[str], tuple[str, ...]]:
    """The names with a makeshift for each that is empty, and those makeshifts."""
    taken = set(map(fold, names))

    def makeshifts(stem: str) -> Iterator[str]:
        numbered = (stem if number == 1 else f"{stem}{number}" for number in count(1))
        return (name for name in numbered if name not in taken)

    for_rows = makeshifts("row")
    for_columns = makeshifts("col")
    full = [
        name or next(for_rows if index < side_count else for_columns)
        for index, name in enumerate(names)
    ]
    return full, tuple(new for new, old in zip(full, names) if not old)


def _refuse_repeated_name(cut: Cut, names: Sequence[str]) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            example = ",".join([*names[:index], f"{name}2", *names[index + 1 :]])
            raise InputError(
                f"{cut.name}: two axes are called {quoted(name)}",
                remedy_with("name each", file_setting("dim", example)),
            )


# `where=`. The rows and columns that it leaves out are never parsed.


def selected(roles: Roles, axes: Axes) -> tuple[Roles, Axes]:
    """The rows and columns that have one of the labels of each selection."""
    cut = roles.cut
    if not cut.reading.where:
        return roles, axes
    values = roles.having(Role.VALUE)
    rows = np.ones(len(cut.lines), dtype=bool)
    columns = np.ones(len(values), dtype=bool)
    for selection in cut.reading.where:
        name = selection.dimension
        is_category = np.array([fold(each.name) == fold(name) for each in values], dtype=bool)
        if dimension := named(axes.side, name):
            rows &= selection.keeps(dimension, cut.name)
        elif dimension := named(axes.top, name):
            columns &= selection.keeps(dimension, cut.name)
        elif name and is_category.any():
            categories = Dimension.encode(name, texts([each.category for each in values]))
            columns &= selection.keeps(categories, cut.name) | ~is_category
        else:
            names = [dimension.name for dimension in (*axes.side, *axes.top)]
            names += dict.fromkeys(each.name for each in values if each.name)
            raise InputError(
                f"{cut.name}: has no dimension {quoted(name)}{suggestion(name, names)}",
                f"give where= one of {listing(list(map(quoted, names)), most=NAMES_LISTED)}",
            )

    if not rows.any() or (values and not columns.any()):
        joining = "join the labels of one dimension with |, as in where=sex=F|M"
        raise InputError(f"{cut.name}: no cell meets every where=", joining)
    return narrowed(roles, axes, rows, columns)


def narrowed(roles: Roles, axes: Axes, rows: Flags, columns: Flags) -> tuple[Roles, Axes]:
    """Some of the records, and some of the columns of values."""
    dropped = {each.column for each in compress(roles.having(Role.VALUE), ~columns)}
    records = np.flatnonzero(rows)
    kept = [each for each in roles.column_roles if each.column not in dropped]
    kept = [each._replace(column=each.column.take(records)) for each in kept]
    cut = replace(roles.cut, columns=[each.column for each in kept], lines=roles.cut.lines[records])
    side = [dimension.take(records).compact() for dimension in axes.side]
    top = [dimension.take(columns).compact() for dimension in axes.top]
    return replace(roles, cut=cut, column_roles=kept), axes._replace(side=side, top=top)
