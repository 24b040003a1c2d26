"""The long layout: what the columns beside the values are, be they labels, variances or bounds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

from rtm.core.tolerances import LARGEST_NUMBER
from rtm.doubts import doubt
from rtm.messages.message import Words, either, file_setting
from rtm.messages.prose import quoted
from rtm.reading.cutting import Cut
from rtm.reading.ditto import repeats_with_blanks
from rtm.reading.extras import MEANINGS
from rtm.reading.keys import EXTRAS
from rtm.reading.roles import column_clues
from rtm.reading.roles.settled import ColumnRole, OtherFiles, Role, Roles
from rtm.reading.roles.values import find_values, naming_values, stated_values, why_dimension
from rtm.reading.sheet import Column
from rtm.reading.units import is_column_of_units
from rtm.tables.labels import fold, keys
from rtm.tables.time.periods import is_period

_FOR_WANT_OF_A_ROLE = "another column holds the values"
_KINDS_OF_ERROR = {
    "se": re.compile(
        r"^(?!rel)(.*(st(an)?d(ard)?|sampling)[\W_]*(err|dev)|(.*[\W_])?(s\.?e|sd)\.?$)"
    ),
    "cv": re.compile(r"(^|[\W_])(cv|rse)($|[\W_])|coefficient.of.variation|^rel.*err"),
    "variance": re.compile(r"(^|[\W_])(variance|var)$"),
}
_OF_ERROR = re.compile(
    "|".join(pattern.pattern for pattern in _KINDS_OF_ERROR.values())
    + r"|(^|[\W_])(moe|err|errors?|uncertainty|confidence|[lu]?ci(\d\d)?)($|[\W_])"
)


def long_roles(cut: Cut, other_files: OtherFiles) -> Roles:
    """The roles of the columns, with one record for each cell."""
    columns = cut.columns
    column_roles = _extras(cut, other_files)
    rest = [column for column in columns if column not in column_roles]
    errors = [column for column in rest if _speaks_of_error(column, cut, other_files)]
    errors = errors if any(c.is_numeric and c not in errors for c in rest) else []
    values = find_values(cut, [column for column in rest if column not in errors], other_files)
    if values:
        column_roles[values.column] = values

    for column in rest:
        if column in errors and values and not (cut.reading.value or other_files.keeps_everything):
            _doubt_errors(cut, column, values.column, other_files)
        if column not in column_roles:
            column_roles[column] = _label(column, values, other_files)
    if values:
        column_roles |= _other_measures([column_roles[c] for c in columns], errors, other_files)
    return Roles(
        cut=cut,
        layout="long",
        reason="one column holds the values" if values else "each record counts as 1",
        column_roles=[column_roles[column] for column in columns],
    )


def _speaks_of_error(column: Column, cut: Cut, other_files: OtherFiles) -> bool:
    """Whether a column of numbers is headed as some measure of precision.

    >>> show("area,value,moe", "North,50,3")
    t.csv: the column 'moe' may say how good the values are
    """
    return bool(_OF_ERROR.search(fold(column.name))) and _is_unclaimed(column, cut, other_files)


def _is_unclaimed(column: Column, cut: Cut, other_files: OtherFiles) -> bool:
    """Whether a column is of numbers that are neither named as the values nor known as labels."""
    is_named = column is stated_values(cut)
    return column.is_numeric and not is_named and not why_dimension(column, other_files)


def _doubt_errors(cut: Cut, errors: Column, values: Column, other_files: OtherFiles) -> None:
    name = cut.key_for(errors)
    readings: dict[str, Words] = {}
    for kind, pattern in _KINDS_OF_ERROR.items():
        if pattern.search(fold(errors.name)):
            naming = either(file_setting(kind, name, cut.name), otherwise=f"call it '{kind}'")
            readings[f"it holds {MEANINGS[kind]}"] = naming
    readings = readings or {"it is to weigh the figures": "turn it into standard errors, headed se"}
    readings["it is not to be used"] = either(
        naming_values(cut, other_files, cut.key_for(values)), otherwise="drop it"
    )
    doubt(f"{cut.name}: the column {quoted(errors.name)} may say how good the values are", readings)


def _other_measures(
    column_roles: Sequence[ColumnRole], errors: Sequence[Column], other_files: OtherFiles
) -> dict[Column, ColumnRole]:
    """The columns of numbers that are no labels, as they are not needed to tell records apart.

    >>> show("area,value,forecast", "North,5,7", "South,6,8")
    area=North, forecast=7: 5 of 2
    """
    labels = [each for each in column_roles if each.role is Role.LABEL]
    spare = [each.column for each in labels if each.reason == _FOR_WANT_OF_A_ROLE]
    spare = [column for column in spare if column.name]
    if other_files.is_margin:  # whose other columns are matched, or left out, later
        spare = [column for column in spare if column in errors]
    needed = [each.column for each in labels if each.column not in spare]

    def count(columns: Sequence[Column]) -> int:
        return keys([column.dimension for column in columns], len(columns[0].cells))[1]

    measures: list[Column] = []
    # Those with the fewest distinct numbers are the likeliest labels.
    for column in sorted(spare, key=lambda each: len(each.dimension.labels)):
        has_dittos = repeats_with_blanks([each.dimension for each in (*needed, column)])
        tells_apart = count([*needed, column]) > (count(needed) if needed else 1)
        is_needed = column not in errors and (tells_apart or has_dittos)
        (needed if is_needed else measures).append(column)
    role = Role.LEFT_OUT if other_files.is_margin else Role.ATTRIBUTE
    return {c: ColumnRole(c, role, "it holds other figures") for c in measures if needed}


def _label(column: Column, values: ColumnRole | None, other_files: OtherFiles) -> ColumnRole:
    if column.is_given_attribute:
        is_idle = other_files.is_margin and not is_column_of_units(column.dimension)
        role = Role.LEFT_OUT if is_idle else Role.ATTRIBUTE
        return ColumnRole(column, role, "the file says that it is an attribute")
    if column.holds_labels:
        return ColumnRole(column, Role.LABEL, "the file says so")
    if not column.is_numeric:
        return ColumnRole(column, Role.LABEL, "it holds text")
    if values and is_period(values.column.name) and is_period(column.name):
        role = Role.LEFT_OUT if other_files.is_margin else Role.ATTRIBUTE
        return ColumnRole(column, role, "it is a period that was not asked for")
    reason = why_dimension(column, other_files) or column_clues.why_code(column)
    return ColumnRole(column, Role.LABEL, reason or _FOR_WANT_OF_A_ROLE)


def constant_extras(cut: Cut) -> dict[str, float]:
    """The extras for which a key gives one number."""
    constants = {}
    for name in EXTRAS:
        text = getattr(cut.reading, name)
        if not text or cut.get(text):
            continue
        with suppress(ValueError):
            number = float(text[:-1]) / 100 if name == "cv" and text[-1] == "%" else float(text)
            if abs(number) <= LARGEST_NUMBER:
                constants[name] = number
    return constants


def _extras(cut: Cut, other_files: OtherFiles) -> dict[Column, ColumnRole]:
    """The columns of extras that keys or headings name."""
    reading = cut.reading
    constants = constant_extras(cut)
    column_roles: dict[Column, ColumnRole] = {}
    for name in EXTRAS:
        stated = getattr(reading, name)
        if stated not in (None, "none") and name not in constants:
            column = cut.require(stated)
            column_roles[column] = ColumnRole(column, Role.EXTRA, f"{name}= names it", name)

    in_capitals = _like_extras(cut, other_files)
    for column in (each for each in cut.columns if each.name in EXTRAS or each in in_capitals):
        name = fold(column.name)
        if column in column_roles or column.holds_labels or column is stated_values(cut):
            continue
        if getattr(reading, name) is None:
            column_roles[column] = ColumnRole(column, Role.EXTRA, "its heading says so", name)
        elif _is_unclaimed(column, cut, other_files):
            column_roles[column] = ColumnRole(column, Role.ATTRIBUTE, f"{name}= says otherwise")
    return column_roles


def _like_extras(cut: Cut, other_files: OtherFiles) -> list[Column]:
    """The columns of numbers with a heading such as 'SE' or 'Upper', unless those are labels.

    >>> show("area,n,SE", "North,50,3")
    area=North: 50 of 1
    """
    columns = [column for column in cut.columns if column.name not in EXTRAS]
    found = [c for c in columns if fold(c.name) in EXTRAS and _is_unclaimed(c, cut, other_files)]
    other_numbers = [column for column in columns if column.is_numeric and column not in found]
    # Alone, it is the values; and beside 'NO' and 'DK', 'SE' is Sweden.
    is_among_countries = any(len(c.name) == 2 and c.name.isupper() for c in other_numbers)
    is_plain = cut.reading.value or cut.get("value") or (other_numbers and not is_among_countries)
    return found if is_plain else []
