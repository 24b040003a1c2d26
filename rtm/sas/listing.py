"""The tables INDA8, INDAW and OUDA3, and the three ways to write them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rtm.messages.notices import Notices
from rtm.sas.exact_solution import Outdata
from rtm.sas.formats import SasFormat
from rtm.sas.input_records import Exact
from rtm.sas.rtmdat_layout import Indata

TITLES = (
    "RECONCILING TABLES AND MARGINS USING LEAST-SQUARES",
    "HARRY LUETJOHANN STATISTICS SWEDEN",
)
WIDTH_FOR_DECIMALS = {0: 6, 1: 8, 2: 9}
NAME_WIDTH = 6
GUTTER = 2


class Matrix(NamedTuple):
    """A printed table. Each value is to be divided by the denominator; None is a dot."""

    name: str
    rows: Sequence[Sequence[Exact | None]]
    denominator: int = 1


def matrices(data: Indata, result: Outdata) -> tuple[Matrix, Matrix, Matrix]:
    *body, own_column_sums = _bordered(data.cells)
    row_total = sum(data.row_sums)
    inda8: list[Sequence[Exact | None]]
    inda8 = [[*row, z] for row, z in zip(body, data.row_sums)]
    indaw: Sequence[Sequence[Exact | None]]
    if data.case == "exact":
        inda8 += [[*own_column_sums, None], [*data.column_sums, None, row_total]]
        indaw = data.variances
    else:
        column_total = sum(z or 0 for z in data.column_sums)
        inda8 += [[*own_column_sums, row_total], [*data.column_sums, column_total, None]]
        indaw = [
            *([*row, variance] for row, variance in zip(data.variances, data.row_variances)),
            [*data.column_variances, data.variance_corner],
        ]
    ouda3 = Matrix("OUDA3", _bordered(result.numerators), result.denominator)
    return Matrix("INDA8", inda8), Matrix("INDAW", indaw), ouda3


def _bordered(cells: Sequence[Sequence[Exact]]) -> list[list[Exact]]:
    rows: list[list[Exact]] = [[*row, sum(row)] for row in cells]
    return [*rows, [sum(column) for column in zip(*rows)]]


def format_listing(data: Indata, result: Outdata, notices: Notices, widen: bool = False) -> str:
    inda8, indaw, ouda3 = matrices(data, result)
    # The 1985 listing prints 543/2 as 271, so what came out of the inversion rounds its ties
    # toward zero.
    printed = [(inda8, 0, False), (indaw, 0, False), (ouda3, 0, True)]
    if data.decimals:
        printed.append((ouda3, data.decimals, True))
    lines = [*TITLES, f"THE CASE OF {data.case.upper()} MARGINS"]
    squeezed: list[str] = []
    for matrix, decimals, ties_toward_zero in printed:
        style = SasFormat(WIDTH_FOR_DECIMALS[decimals], decimals, ties_toward_zero)
        lines += ["", *_table(matrix, style, widen, squeezed)]
    if squeezed:
        notices.warn(
            f"{data.name}: {squeezed[0]} to fit its column, as in SAS",
            "--widen prints every value in full",
        )
    return "\n".join(lines) + "\n"


def _table(matrix: Matrix, style: SasFormat, widen: bool, squeezed: list[str]) -> list[str]:
    name, rows, denominator = matrix
    texts = [
        [
            "."
            if value is None
            else style.in_full(value.numerator, value.denominator * denominator)
            for value in row
        ]
        for row in rows
    ]
    width = max(style.width, *(max(map(len, row)) for row in texts))
    if width > style.width and not widen:
        width = style.width
        for row, row_texts in zip(rows, texts):
            for j, (value, text) in enumerate(zip(row, row_texts)):
                if value is not None and len(text) > width:
                    row_texts[j] = style.squeezed(value.numerator, value.denominator * denominator)
                    squeezed.append(f"{text} in {name} is printed as {row_texts[j]}")
    column_names = [f"COL{j + 1}" for j in range(len(rows[0]))]
    line = f"%-{NAME_WIDTH}s" + f"%{width + GUTTER}s" * len(column_names)
    header = line % (name, *column_names)
    body = [line % (f"ROW{i}", *row) for i, row in enumerate(texts, 1)]
    return [header, *body]


def format_csv(result: Outdata) -> str:
    return "row,col,value\n" + "".join(
        f"{i},{j},{_nearest_number(value, result.denominator)}\n"
        for i, row in enumerate(result.numerators, 1)
        for j, value in enumerate(row, 1)
    )


def format_json(data: Indata, result: Outdata) -> str:
    import json

    tables = {
        name: [
            [None if value is None else _nearest_number(value, denominator) for value in row]
            for row in rows
        ]
        for name, rows, denominator in matrices(data, result)
    }
    return json.dumps(tables) + "\n"


def _nearest_number(value: Exact, denominator: int) -> float:
    numerator = value.numerator
    denominator *= value.denominator
    return numerator / denominator if numerator % denominator else numerator // denominator
