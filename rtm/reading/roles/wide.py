"""Wide margins: one record for each area, and a column for each label of one or more dimensions."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from rtm.errors import InputError
from rtm.messages.message import file_setting, remedy_with
from rtm.messages.notices import Notices
from rtm.messages.prose import listing, quoted, suggestion
from rtm.reading.cutting import Cut
from rtm.reading.numeric_columns import numbers_in
from rtm.reading.roles import column_clues
from rtm.reading.roles.settled import ColumnRole, OtherFiles, Role, Roles
from rtm.reading.sheet import Column
from rtm.reading.totals.bordered import total_records
from rtm.tables.labels import Dimension, fold, shared
from rtm.tables.table import Table, named
from rtm.tables.time.periods import is_period


class Category(NamedTuple):
    dimension: str
    label: str


def categories_of(cut: Cut, known: Sequence[Dimension]) -> dict[Column, Category]:
    """What each column's heading stands for, if the sheet is a wide margin; and else nothing."""
    is_stated = cut.reading.layout == "wide"
    if not is_stated and (cut.reading.layout or cut.reading.value or cut.get("value")):
        return {}

    found = {}
    bare = []
    for column in cut.columns:
        if category := _spelt_out(column.name, known, is_stated):
            found[column] = category
        elif column.name and not _holds_labels_of(named(known, column.name), column):
            bare.append(column)
    is_wide = is_stated or bool(found)
    found |= _by_labels(cut, bare, known)

    if is_stated and not found:
        raise InputError(
            f"{cut.name}: no heading among {cut.names} is a label of the table",
            "write them as dimension=label",
        )
    in_use = {fold(category.dimension) for category in found.values()}
    if spare := [name for name in cut.reading.dim if fold(name) not in in_use]:
        if not is_stated:
            return {}  # the names are those of a grid's rows and columns
        raise InputError(
            f"{cut.name}: no heading is a label of {quoted(spare[0])}",
            "if that names the rows, give " + file_setting("layout", "grid"),
        )
    return found if is_wide or len(found) > 1 else {}


def _spelt_out(heading: str, known: Sequence[Dimension], is_stated: bool) -> Category | None:
    """The category of a heading such as 'car=no'.

    >>> show("car,value", "1,5", "2,6", margin=["car=1,car=2", "7,8"])
    car=1: 5 of 2
    car=1: 7 of 2
    """
    name, equals, label = heading.partition("=")
    is_well_formed = name.strip() and label and name[-1] not in "<>"
    if equals and (named(known, name) or (is_stated and is_well_formed)):
        return Category(name.strip(), label.strip())
    return None


def _holds_labels_of(dimension: Dimension | None, column: Column | None) -> bool:
    """Whether a column with a dimension's name holds its labels. 'Car' may be a label too."""
    if dimension is None or column is None:
        return False
    if len(column.cells) == 1 and not shared(dimension, column.dimension):
        return False  # it heads a margin that has been turned on its side
    return not (column.is_numeric and column_clues.is_headed_by_a_label(column, [dimension]))


def _by_labels(
    cut: Cut, columns: Sequence[Column], known: Sequence[Dimension]
) -> dict[Column, Category]:
    """The categories of those columns whose heading is a label of just one dimension.

    >>> show("sex,value", "F,5", "M,6", margin=["F,M", "7,8"])
    sex=F: 5 of 2
    sex=F: 7 of 2
    """
    allowed = {fold(name) for name in cut.reading.dim}
    headings = column_clues.headings_of(columns)
    fits = {
        dimension: dimension.find(headings)[headings.codes] >= 0
        for dimension in known
        if not _holds_labels_of(dimension, cut.get(dimension.name))
        and (not allowed or fold(dimension.name) in allowed)
    }
    fit_count = sum(int(fit.sum()) for fit in fits.values())
    complete = {d: fit for d, fit in fits.items() if fit.sum() >= len(d.labels)}

    found = {}
    for index, column in enumerate(columns):
        owners = [d.name for d, fit in complete.items() if fit[index]]
        owners = owners or [d.name for d, fit in fits.items() if fit[index]]
        if len(owners) > 1 and (cut.reading.layout or fit_count > len(owners)):
            raise InputError(
                f"{cut.name}: the heading {quoted(column.name)} is a label of {listing(owners)}",
                f"write it as {owners[0]}={column.name}",
                "give " + file_setting("dim", owners[0]),
            )
        if owners:
            found[column] = Category(owners[0], column.name)
    return found


def wide_roles(
    cut: Cut, categories: dict[Column, Category], other_files: OtherFiles, notices: Notices
) -> Roles:
    column_roles = {
        column: ColumnRole(column, Role.VALUE, f"it is a label of {dimension}", dimension, label)
        for column, (dimension, label) in categories.items()
    }
    rest = [column for column in cut.columns if column not in column_roles]
    if total := next(compress(rest, column_clues.are_totals(cut, rest)), None):
        column_roles[total] = ColumnRole(total, Role.TOTAL, "its heading is a total")
        rest.remove(total)

    numeric = [c for c in rest if c.is_numeric and not named(other_files.known, c.name)]
    for column in _subtotals(cut, categories, numeric):
        name = quoted(column.name)
        notices.note(f"{cut.name}: skipped {name}, which is a total of other columns")
        column_roles[column] = ColumnRole(column, Role.LEFT_OUT, "it is a total of other columns")

    first = cut.columns[0]
    names = {fold(category.dimension) for category in categories.values()}
    if len(cut.lines) == 1 and first not in column_roles and fold(first.name) in {"", *names}:
        reason = "it only says what the one record holds"
        column_roles[first] = ColumnRole(first, Role.LEFT_OUT, reason)

    unknown = [column for column in numeric if column not in column_roles]
    if strangers := _strangers(cut, unknown, categories, other_files):
        column_roles |= _drop_sums(cut, strangers, categories, other_files, notices)
    return Roles(
        cut=cut,
        layout="wide",
        reason="its headings are labels of the table",
        column_roles=[
            column_roles.get(column)
            or ColumnRole(column, Role.LABEL, "its heading is no label of the table")
            for column in cut.columns
        ],
    )


def _subtotals(
    cut: Cut, categories: dict[Column, Category], unknown: Sequence[Column]
) -> list[Column]:
    """Those of the unknown columns whose headings and figures both show them to be totals.

    >>> show("sex,value", "F,5", "M,6", margin=["F,M,Both sexes", "7,8,15"])
    sex=F: 5 of 2
    sex=F: 7 of 2
    """
    suspects = set(compress(unknown, column_clues.are_like_totals(cut, unknown)))
    if not suspects:
        return []
    compared = [column for column in cut.columns if column in suspects or column in categories]
    numbers = numbers_in(cut, compared)
    across, down = (codes.ravel() for codes in np.indices(numbers.shape))
    rows = Dimension("row", cut.columns[0].text, down)
    headings = column_clues.headings_of(compared).take(across)
    table = Table(cut.name, (rows, headings), numbers.ravel(), down)
    is_total = total_records(table, cut.reading.total_labels).reshape(numbers.shape).all(axis=1)
    return [column for column in compress(compared, np.asarray(is_total)) if column in suspects]


def _strangers(
    cut: Cut, unknown: Sequence[Column], categories: dict[Column, Category], other_files: OtherFiles
) -> list[Column]:
    """The unknown columns of numbers that are meant as categories, and not as labels of areas.

    >>> show("age,value", "a,5", "b,6", "old,7", margin=["a,b,odl", "7,8,9"])
    m.csv: the heading 'odl' is no label of the table (the nearest is 'old')
    """
    if other_files.are_series:  # a column of years may stand anywhere
        unknown = [column for column in unknown if not _is_time(column)]
    first = min(column.position for column in categories)
    are_periods = all(is_period(category.label) for category in categories.values())
    strangers = [column for column in unknown if column.position > first]
    # A misspelt first category stands between the area's column and the rest.
    earlier = [c for c in unknown if c.position < first and c is not cut.columns[0]]
    if are_periods:
        return [column for column in earlier if is_period(column.name)] + strangers
    return strangers + [c for c in earlier[-1:] if _nearest(c, categories, other_files)]


def _is_time(column: Column) -> bool:
    return column_clues.is_named_as_code(column) and all(map(is_period, column.sample))


def _drop_sums(
    cut: Cut,
    strangers: Sequence[Column],
    categories: dict[Column, Category],
    other_files: OtherFiles,
    notices: Notices,
) -> dict[Column, ColumnRole]:
    """Leave out the categories that the table lacks, if their sums are all 0; else refuse."""
    sums = numbers_in(cut, [*strangers, *categories])[: len(strangers)]
    has_sums = np.nan_to_num(sums).any(axis=1)
    if has_sums.any():
        column = strangers[int(has_sums.argmax())]
        near = _nearest(column, categories, other_files)
        raise InputError(
            f"{cut.name}: the heading {quoted(column.name)} is no label of the table{near}",
            "correct it",
            remedy_with("drop it", file_setting("ignore", cut.key_for(column))),
        )
    names = listing([quoted(column.name) for column in strangers])
    notices.note(f"{cut.name}: skipped {names}, which the table lacks, as its sums are 0")
    return {
        column: ColumnRole(column, Role.LEFT_OUT, "the table lacks it, and its sums are 0")
        for column in strangers
    }


def _nearest(column: Column, categories: dict[Column, Category], other_files: OtherFiles) -> str:
    """A suggestion from among the labels that the sheet's dimensions still lack."""
    used = set(categories.values())
    names = dict.fromkeys(category.dimension for category in categories.values())
    dimensions = filter(None, (named(other_files.known, name) for name in names))
    lacking = [
        label for d in dimensions for label in d.labels.to_pylist() if (d.name, label) not in used
    ]
    return suggestion(column.name, lacking)
