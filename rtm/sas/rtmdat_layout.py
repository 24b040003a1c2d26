"""The layout of an rtmdat file.

It says where the table, its margins and their variances stand among the records.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import figure, listing
from rtm.sas.input_records import FIELDS, RECORDS, Exact, InputRecords, read_records

VARIANCES_FROM = 7
SMALLEST_ORDER = 2
LARGEST_ORDER = 6

Case = Literal["exact", "estimated"]
Place = tuple[int, int]


class Indata(NamedTuple):
    """One problem, checked. The variances of exact margins are 0."""

    name: str
    case: Case
    cells: list[list[Exact]]
    row_sums: list[Exact]
    column_sums: list[Exact | None]  # with exact margins the last is unused, and may be a dot
    variances: list[list[Exact]]
    row_variances: list[Exact]
    column_variances: list[Exact]
    variance_corner: Exact | None
    decimals: int  # of the fourth table; 0 if there is none


def read_rtmdat(
    text: str, name: str, notices: Notices, case: Case | None, decimals: int | None = None
) -> Indata:
    """Read the file for one programme or, if `case` is None, for the one its variances call for."""
    records = read_records(text, name, notices)
    values = records.values
    if decimals is not None:
        values[-1][-1] = decimals or None
    _refuse_early_variances(records, name)
    r = _order([record[0] for record in values])
    c = _order(values[0])
    table = [[(i, j) for j in range(c)] for i in range(r)]
    border = [(i, c) for i in range(r)]
    border += [(r, j) for j in range(c)]
    if case is None:
        has_margin_variances = any(values[VARIANCES_FROM + i][j] is not None for i, j in border)
        case = "estimated" if has_margin_variances else "exact"

    reader = _LayoutReader(records, name, case)
    cells = [[reader.number(place, "a cell of the table") for place in row] for row in table]
    row_sums = [reader.number(place, "a row sum") for place in border[:r]]
    column_sums: list[Exact | None] = [
        reader.number(place, "a column sum") for place in border[r:-1]
    ]
    column_sums.append(
        values[r][c - 1] if case == "exact" else reader.number(border[-1], "a column sum")
    )
    variances = [[reader.variance(place, "a cell") for place in row] for row in table]
    margin_variances = [
        reader.variance(place, "a margin") if case == "estimated" else 0 for place in border
    ]

    if records.present < RECORDS:
        notices.warn(
            f"{name}: ends after {records.present} of {RECORDS} records; the rest are taken as dots"
        )
    _warn_of_strays(records, r, c, name, notices)
    switch = values[-1][-1]
    if switch not in (None, 1, 2):
        line = records.lines[-1][-1]
        notices.warn(
            f"{name}:{line}: cell (14,7) is {figure(float(switch or 0))}, "
            "so there is no fourth table",
            "write 1 or 2 for that many decimals, or a dot",
        )
    return Indata(
        name,
        case,
        cells,
        row_sums,
        column_sums,
        variances,
        row_variances=margin_variances[:r],
        column_variances=margin_variances[r:],
        variance_corner=values[VARIANCES_FROM + r][c],
        decimals=int(switch) if switch is not None and switch in (1, 2) else 0,
    )


def _refuse_early_variances(records: InputRecords, name: str) -> None:
    """Refuse a file whose variances come before their place, which would spoil its size too."""
    first_column = [record[0] for record in records.values]
    filled = [index for index, value in enumerate(first_column) if value is not None]
    rows = _order(first_column)
    after_the_sums = [index for index in filled if rows < index < VARIANCES_FROM]
    # If one record of dots is lost, the variances of the sums take the place of the last cells'.
    is_one_short = after_the_sums == [VARIANCES_FROM - 1] and records.present == RECORDS - 1
    if None not in first_column[VARIANCES_FROM:][:rows] and not is_one_short:
        return

    # They start after a record of dots; or else the table seems to have taken them in.
    has_too_many_rows = first_column[VARIANCES_FROM] is None and rows >= 2 * SMALLEST_ORDER
    if after_the_sums:
        start = after_the_sums[0]
        place = f"{name}:{records.lines[start][0]}: the variances start in record {start + 1}"
    elif has_too_many_rows or (rows == LARGEST_ORDER and filled[-1] >= VARIANCES_FROM):
        place = f"{name}: the variances are missing, or start straight after the sums"
    else:
        return
    raise InputError(
        f"{place}, but they belong in record {VARIANCES_FROM + 1}",
        "put records of dots before them",
    )


def _order(first: list[Exact | None]) -> int:
    """A table's size, found as the programmes find it.

    They look for the first dot in places 4 to 7 of its first column or row.
    """
    return next((index - 1 for index in range(3, FIELDS) if first[index] is None), LARGEST_ORDER)


class _LayoutReader(NamedTuple):
    records: InputRecords
    name: str
    case: Case

    def number(
        self, place: Place, role: str, remedy: str = "a table has 2 to 6 rows and columns, and sums"
    ) -> Exact:
        i, j = place
        value = self.records.values[i][j]
        if value is not None:
            return value
        found = "is a dot" if i < self.records.present else "is missing, as the file ends here"
        raise self._error(place, f"{role}, {found}; write a number there ({remedy})")

    def variance(self, of: Place, role: str) -> Exact:
        place = (VARIANCES_FROM + of[0], of[1])
        remedy = "or use `rtm exact`" if role == "a margin" else "the variances start in record 8"
        value = self.number(place, f"the variance of {role}", remedy)
        if value < 0:
            raise self._error(
                place, f"the variance of {role}, is {figure(float(value))}; it cannot be negative"
            )
        if value == 0 and self.case == "estimated":
            raise self._error(
                place,
                f"the variance of {role}, is 0; "
                "estimated margins need it positive, or use `rtm reconcile`",
            )
        return value

    def _error(self, place: Place, text: str) -> InputError:
        i, j = place
        line = self.records.lines[i][j]
        return InputError(f"{self.name}:{line}: place ({i + 1},{j + 1}), {text}")


def _warn_of_strays(records: InputRecords, r: int, c: int, name: str, notices: Notices) -> None:
    strays = [
        (i, j)
        for i, record in enumerate(records.values)
        for j in range(c + 1 if i % VARIANCES_FROM <= r else 0, FIELDS)
        if record[j] is not None and (i, j) != (RECORDS - 1, FIELDS - 1)
    ]
    if strays:
        i, j = strays[0]
        places = listing([f"({i + 1},{j + 1})" for i, j in strays])
        notices.warn(
            f"{name}:{records.lines[i][j]}: ignored numbers outside the {r}×{c} table "
            f"that was found, at {places}; "
            "the first dots in row 1 and column 1 set its size"
        )
