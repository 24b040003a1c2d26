"""An rtmdat file as a table, with its margins and variances as `rtm run` reads them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtm.core.arrays import Floats
from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.reading.keys import FileSpec
from rtm.reading.totals.bordered import add_totals
from rtm.sas.exact_solution import warn_if_totals_differ
from rtm.sas.input_records import FIELDS, MAX_BYTES, RECORDS, Exact
from rtm.sas.rtmdat_layout import LARGEST_ORDER, SMALLEST_ORDER, VARIANCES_FROM, Indata, read_rtmdat
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, keys
from rtm.tables.table import Grid, Table

# What a file may have besides its 14 records, and still be recognised without being named.
MAX_LINES_OF_TEXT = 3
MAX_LINES = 3 * RECORDS

_FIELD_WIDTH = 8

_BLANK_CORNER = (b",", b";")  # of a grid
_NUMBERS_ONLY = re.compile(rb"[-+\d.eE,;\s]*")
_SEVEN_DOTS = re.compile(rb"\s*\.([\s,;]+\.){6}\s*")


def is_rtmdat(data: bytes, spec: FileSpec) -> bool:
    """Whether a file is rtmdat: by the layout given for it, by its name, or by its contents."""
    if spec.reading.layout:
        return spec.reading.layout == "rtmdat"
    if is_named_so(spec.path):
        return True
    return len(data) <= MAX_BYTES and _looks_like_rtmdat(data.strip().splitlines())


def is_named_so(path: str) -> bool:
    return path.lower().removesuffix(".gz").endswith("rtmdat")


def _looks_like_rtmdat(lines: list[bytes]) -> bool:
    """Whether these are 14 lines of nothing but numbers, or a few with one that is all dots.

    >>> _looks_like_rtmdat([b"10 20 30", b"40 50 90", b". . . . . . ."])
    True
    >>> _looks_like_rtmdat([b"10 20 30"] * 14), _looks_like_rtmdat([b",1,2", *[b"1,20,30"] * 13])
    (True, False)
    """
    records = [line for line in lines if _NUMBERS_ONLY.fullmatch(line)]
    lines_of_text = len(lines) - len(records)

    if len(records) == RECORDS and not lines_of_text and not lines[0].startswith(_BLANK_CORNER):
        return True
    if lines_of_text > MAX_LINES_OF_TEXT or len(lines) > MAX_LINES:
        return False
    return any(_SEVEN_DOTS.fullmatch(record) for record in records)


def read(text: str, name: str, notices: Notices) -> tuple[Table, list[Table]]:
    """The table of an rtmdat file, and its row and column margins."""
    data = read_rtmdat(text, name, notices, case=None)
    column_sums = _column_sums(data, notices)
    rows = {"row": len(data.row_sums)}
    columns = {"col": len(column_sums)}

    cells = [value for row in data.cells for value in row]
    variances = [variance for row in data.variances for variance in row]
    table = _add_variances(_numbered_table(name, rows | columns, cells), variances)

    row_margin = _numbered_table(name, rows, data.row_sums)
    column_margin = _numbered_table(name, columns, column_sums)
    if data.case == "estimated":
        row_margin = _add_variances(row_margin, data.row_variances)
        column_margin = _add_variances(column_margin, data.column_variances)
    return replace(table, grid=Grid(side_headings=(("row\\col",),))), [row_margin, column_margin]


def _column_sums(data: Indata, notices: Notices) -> list[Exact | None]:
    """The column sums. If exact margins disagree, the last is dropped, as it was in 1985."""
    if data.case == "exact":
        warn_if_totals_differ(data, notices)
        if sum(data.row_sums) != sum(z or 0 for z in data.column_sums):
            return [*data.column_sums[:-1], None]
    return data.column_sums


def _numbered_table(name: str, lengths: dict[str, int], values: Sequence[Exact | None]) -> Table:
    """A table with the named axes, labelled 1, 2, … along each. The values go row by row."""
    all_codes = np.indices(list(lengths.values()))
    dimensions = []
    for (axis, length), codes in zip(lengths.items(), all_codes):
        labels = texts([str(number) for number in range(1, length + 1)])
        dimensions.append(Dimension(axis, labels, codes.ravel()))

    no_lines = np.zeros(len(values), dtype=np.intp)
    return Table(name, tuple(dimensions), np.array(values, dtype=float), no_lines)


def _add_variances(table: Table, variances: Sequence[Exact]) -> Table:
    return replace(table, extras={"variance": np.array(variances, dtype=float)})


def with_margins(table: Table, margins: Sequence[Table]) -> Table:
    """The table of an rtmdat file, with its margins as a last column and row."""
    row_margin, column_margin = margins
    bordered = add_totals(table)
    values = bordered.values.reshape(len(row_margin) + 1, -1)
    values[:-1, -1] = row_margin.values
    values[-1] = [*column_margin.values, np.nan]
    return bordered


def format_rtmdat(
    table: Table, cell_variances: Floats, margins: Sequence[Table], margin_variance: float | None
) -> str:
    """The rtmdat file of a two-way table with a margin for each dimension."""
    axes = _axes(table)
    shape = [len(axis.labels) for axis in axes]
    places = np.full((RECORDS, FIELDS), np.nan)
    numbers = places[:VARIANCES_FROM]
    variances = places[VARIANCES_FROM:]

    cells = tuple(axis.codes for axis in axes)
    numbers[: shape[0], : shape[1]] = 0
    numbers[cells] = table.values
    variances[: shape[0], : shape[1]] = 0
    variances[cells] = cell_variances

    for index, axis in enumerate(axes):
        margin = _margin_over(axis, margins, table)
        labels = margin.require(axis.name)
        codes = axis.find(labels)[labels.codes]
        border = (codes, shape[1]) if index == 0 else (shape[0], codes)
        numbers[border] = margin.values
        given = margin.extras.get("variance", np.full(len(margin), np.nan))
        variances[border] = np.nan_to_num(given, nan=margin_variance or np.nan)
    return "".join(" ".join(map(_format_field, record)) + "\n" for record in places.tolist())


def _axes(table: Table) -> list[Dimension]:
    axes = [dimension for dimension in table.dimensions if not dimension.is_attribute]
    sizes = [len(axis.labels) for axis in axes]
    if len(axes) != 2 or not SMALLEST_ORDER <= min(sizes) <= max(sizes) <= LARGEST_ORDER:
        raise InputError(
            f"{table.source}: is {' × '.join(map(str, sizes))}, and an rtmdat file holds "
            f"{SMALLEST_ORDER} to {LARGEST_ORDER} rows and columns",
            "use `rtm reconcile`",
        )
    has_repeats = keys(axes, len(table))[1] < len(table)
    if has_repeats or set(table.extras) - {"variance"}:
        raise InputError(
            f"{table.source}: an rtmdat file has no room for bounds or repeated records",
            "use `rtm reconcile`",
        )
    return axes


def _margin_over(axis: Dimension, margins: Sequence[Table], table: Table) -> Table:
    """The margin that has a sum for each label of an axis."""
    for margin in margins:
        dimension = margin.get(axis.name)
        is_whole = len(margin) == len(axis.labels) and not np.isnan(margin.values).any()
        if dimension and is_whole and len(dimension.labels) == len(margin):
            return margin
    raise InputError(
        f"{table.source}: an rtmdat file needs a total for each label of {quoted(axis.name)}",
        "give the table a whole row and a whole column labelled Total",
    )


def _format_field(value: float) -> str:
    text = "." if np.isnan(value) else np.format_float_positional(value, trim="-")
    return text.rjust(_FIELD_WIDTH)
