"""From a sheet whose roles are settled to tables with one record for each cell.

Long, grid and wide differ only in what stands across the top: nothing, some dimensions that are
crossed, or several margins side by side.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtm.core.arrays import Floats, first_index
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.messages.message import Placeholder, file_setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, quoted
from rtm.reading.cutting import Cut
from rtm.reading.extras import add_extras, as_fractions
from rtm.reading.faults import judge_faults, tell_of_cut
from rtm.reading.numeric_columns import numbers_in
from rtm.reading.roles import ColumnRole, OtherFiles, Role, Roles
from rtm.reading.sdmx_columns import obey_sdmx
from rtm.reading.sheet import SHORT_COLUMN, Column, is_blank
from rtm.reading.sheet_axes import Axes, narrowed, selected
from rtm.reading.totals.precision import precision_of
from rtm.reading.units import common_unit
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, fold, keys
from rtm.tables.table import Table

OF_TOTALS = " (total)"
"""What follows the name of a wide margin in that of its column of totals."""


def tables_of(roles: Roles, axes: Axes, other_files: OtherFiles, notices: Notices) -> list[Table]:
    """The table that a sheet holds; or, if it is a wide margin, one for each of its dimensions."""
    tell_of_cut(roles.cut, [*axes.side, *axes.top], notices)
    roles, axes = _drop_group_headings(roles, axes, notices)
    roles, axes = selected(roles, axes)
    axes = axes._replace(side=obey_sdmx(roles.cut, axes.side))
    judge_faults(roles, other_files)

    if roles.layout == "wide":
        return [replace(each, caption=roles.cut.prose) for each in _wide(roles, axes, other_files)]
    table = _long(roles, axes) if roles.layout == "long" else _grid(roles, axes)
    table = replace(table, caption=f"{table.value_name.replace('_', ' ')}\n{roles.cut.prose}")
    table = replace(table, unit=common_unit(table.dimensions), indented=_indented_labels(roles))
    values = [each.column for each in roles.having(Role.VALUE)]
    if values and values[0].known is not None:  # it is a workbook's, and so may be written back
        positions = [column.position for column in values]
        table = replace(table, columns=np.tile(positions, len(roles.cut.lines)))
    return [table]


def _indented_labels(roles: Roles) -> list[str]:
    """Among the first lines, as such tables are typed by hand."""
    columns = (each.column for each in roles.having(Role.LABEL) if not each.column.is_numeric)
    cells = (text for c in columns for text in c.take(slice(SHORT_COLUMN)).text.to_pylist())
    return list({text.strip() for text in cells if text[:2].isspace() and len(text) > 2})


def _drop_group_headings(roles: Roles, axes: Axes, notices: Notices) -> tuple[Roles, Axes]:
    """Leave out each row that only gives an outer label for the rows below it, which have none.

    >>> show("k,age,value", "A,old,4", ",young,5", "B,,", ",young,6")
    k=A, age=old: 4 of 3
    """
    labels = [column_role.column for column_role in roles.having(Role.LABEL)]
    values = [column_role.column for column_role in roles.having(Role.VALUE)]
    if len(labels) < 2 or not values or not labels[0].dimension.totals([""]).any():
        return roles, axes
    outer = axes.side[0]
    is_filled_in = labels[0].dimension.blanks() & ~outer.blanks()
    is_heading = np.append(is_filled_in[1:], False) & labels[-1].dimension.blanks()
    for column in values:
        if is_heading.any():
            is_heading &= is_blank(column.text)
    if not is_heading.any():
        return roles, axes

    how_many = counted(int(is_heading.sum()), "line")
    notices.note(f"{roles.cut.name}: took only the labels from {how_many} at the head of a group")
    return narrowed(roles, axes, ~is_heading, np.ones(len(values), dtype=bool))


def _long(roles: Roles, axes: Axes) -> Table:
    cut = roles.cut
    given, values = roles.having(Role.EXTRA), roles.having(Role.VALUE)
    numbers = _numbers_of(cut, [*given, *values])
    table = Table(cut.name, tuple(axes.side), np.ones(len(cut.lines)), cut.lines, value_name="")
    if values:
        column = values[0].column
        labels = roles.having(Role.LABEL, Role.ATTRIBUTE)
        after = sum(each.column.position > column.position for each in labels)
        name = column.name or "value"
        table = replace(table, values=numbers[-1], value_name=name, after_value=after)

    by_kind = {}
    for each, figures in zip(given, numbers):
        is_cv = each.name == "cv"
        by_kind[each.name] = as_fractions(figures, each.column, table) if is_cv else figures
    return add_extras(table, by_kind, roles.constants)


def _numbers_of(cut: Cut, column_roles: Sequence[ColumnRole]) -> list[Floats]:
    """The numbers of some columns, in one notation; but a cv alone may be in per cent."""
    columns = [each.column for each in column_roles]
    for index, (column, column_role) in enumerate(zip(columns, column_roles)):
        is_cv = column_role.role is Role.EXTRA and column_role.name == "cv"
        if is_cv and any(text.endswith("%") for text in column.sample):
            numbers = list(numbers_in(cut, [other for other in columns if other is not column]))
            numbers.insert(index, numbers_in(cut, [column])[0])
            return numbers
    return list(numbers_in(cut, columns))


def _grid(roles: Roles, axes: Axes) -> Table:
    cut = roles.cut
    cells = [each.column for each in roles.having(Role.VALUE)]
    _refuse_unlabelled_row(cut, axes)
    _refuse_repeated_heading(cut, axes, cells)
    table = _stacked(cut, axes.side, axes.top, numbers_in(cut, cells))
    table = replace(table, grid=axes.grid, unnamed=axes.unnamed)
    return add_extras(table, {}, roles.constants)


def _refuse_unlabelled_row(cut: Cut, axes: Axes) -> None:
    """Refuse a row without any label, unless it is the first or last, where it may be a total."""
    is_unlabelled = np.logical_and.reduce([dimension.blanks() for dimension in axes.side])
    row = first_index(is_unlabelled[1:-1])
    if row is not None:
        line = cut.lines[row + 1]
        raise InputError(
            f"{cut.name}:{line}: the row has no label",
            "give it one",
            "leave it out with " + file_setting("skip", str(line)),
            "pick the table with " + file_setting("range"),
        )


def _refuse_repeated_heading(cut: Cut, axes: Axes, cells: Sequence[Column]) -> None:
    codes, count = keys(axes.top, len(cells))
    if count == len(cells) or cut.reading.duplicates:
        return
    repeat = int(np.argmax(first_of_each(codes, count)[codes] != np.arange(len(cells))))
    how_many = np.count_nonzero(codes == codes[repeat])
    raise InputError(
        f"{cut.name}: {how_many} columns are headed {quoted(cells[repeat].name)}",
        "if the headings stand in several rows, count them with "
        + file_setting("headings", Placeholder("N")),
        "pick the table with " + file_setting("range"),
    )


def _stacked(
    cut: Cut, side: Sequence[Dimension], top: Sequence[Dimension], numbers: Floats
) -> Table:
    """The table of some numbers, which are columns × rows, taken row by row."""
    rows, columns = np.divmod(np.arange(numbers.size), len(numbers))
    dimensions = (*(d.take(rows) for d in side), *(d.take(columns) for d in top))
    return Table(cut.name, dimensions, numbers.T.ravel(), cut.lines[rows])


def _wide(roles: Roles, axes: Axes, other_files: OtherFiles) -> list[Table]:
    cut = roles.cut
    categories = roles.having(Role.VALUE)
    totals = roles.having(Role.TOTAL)
    numbers = numbers_in(cut, [column_role.column for column_role in (*categories, *totals)])

    members: dict[str, list[int]] = {}
    for index, column_role in enumerate(categories):
        members.setdefault(fold(column_role.name), []).append(index)
    margins = []
    for indices in members.values():
        labels = texts([categories[index].category for index in indices])
        top = Dimension.encode(categories[indices[0]].name, labels)
        margin = _stacked(cut, axes.side, [top], numbers[indices])
        margins.append(add_extras(margin, {}, roles.constants))

    # As one more exact margin, the totals are checked, and a bad one fails its own area alone.
    is_exact = not other_files.are_estimates and not roles.constants
    is_whole = not np.isnan(numbers[: len(categories)]).any()
    is_narrowed = any(fold(each.dimension) in members for each in cut.reading.where)
    if totals and (is_exact or not is_whole) and not is_narrowed:
        given = numbers[-1]
        if not other_files.allows_gaps:
            given = _without_rounding(given, numbers[next(iter(members.values()))])
        total = Table(cut.name + OF_TOTALS, tuple(axes.side), given, cut.lines)
        comes_first = totals[0].column.position < categories[0].column.position
        margins.insert(0 if comes_first else len(margins), total)
    return margins


def _without_rounding(totals: Floats, entries: Floats) -> Floats:
    """Each total as the sum of its entries, where it is out from that only by rounding.

    >>> show("sex,value", "F,5", "M,7", margin=["ward,F,M,total", "a,60,81,140", "b,5,6,11"])
    sex=F: 5 of 2
    ward=a, sex=F: 60 of 4
    ward=a: 141 of 2
    """
    sums = entries.sum(axis=0)
    allowed = precision_of(np.append(entries, totals)).allowance(totals, np.array(len(entries)))
    return np.where(np.abs(sums - totals) <= allowed, sums, totals)
