"""The two programmes, solved exactly.

Both minimise Σ (x − y)²/w + Σ (Hx − z)²/v, where H sums cells into rows and columns and v = 0
makes a sum exact:

    x = y + W Hᵀ λ,   with   (H W Hᵀ + V) λ = z − H y.

With exact margins the last column sum is dropped, as it follows from the others. The paper solves
the estimated case in the r·c cells; the form above gives the same x from at most 12 equations. They
are solved in integers, because a tie such as 543/2 must be seen as a tie.

Lütjohann, H. (1985), Reconciling tables and margins using least-squares. Statistics Sweden.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import lcm
from typing import NamedTuple

from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import figure, listing
from rtm.sas.input_records import Exact
from rtm.sas.rtmdat_layout import Indata


class Outdata(NamedTuple):
    """The reconciled cells, as integers over one positive denominator."""

    numerators: list[list[int]]
    denominator: int


def reconcile(data: Indata, notices: Notices) -> Outdata:
    r = len(data.row_sums)
    c = len(data.column_sums)
    if data.case == "exact":
        _refuse_cut_off_blocks(data)
        warn_if_totals_differ(data, notices)
    (*y, row_sums, column_sums), unit = _integers(
        [*data.cells, data.row_sums, [z or 0 for z in data.column_sums]]
    )
    (*w, row_variances, column_variances), _ = _integers(
        [*data.variances, data.row_variances, data.column_variances]
    )

    equations = []
    for weights, cells, z in zip(w, y, row_sums):
        equations.append([0] * r + weights + [z - sum(cells)])
    for column_weights, column_cells, z in zip(zip(*w), zip(*y), column_sums):
        equations.append([*column_weights, *[0] * c, z - sum(column_cells)])
    for index, variance in enumerate(row_variances + column_variances):
        equations[index][index] = sum(equations[index][:-1]) + variance
    if data.case == "exact":
        equations = [equation[:-2] + equation[-1:] for equation in equations[:-1]]
    multipliers, determinant = _solve(equations)
    multipliers.append(0)  # of the dropped column sum, if there is one

    numerators = []
    negative = []
    for i in range(r):
        row = []
        for j in range(c):
            adjustment = w[i][j] * (multipliers[i] + multipliers[r + j])
            row.append(y[i][j] * determinant + adjustment)
            if row[j] < 0:
                negative.append(f"({i + 1},{j + 1})")
        numerators.append(row)
    if negative:
        notices.warn(
            f"{data.name}: the result is negative at {listing(negative)}",
            "`rtm reconcile --nonnegative` prevents that",
        )
    return Outdata(numerators, determinant * unit)


def warn_if_totals_differ(data: Indata, notices: Notices) -> None:
    rows = sum(data.row_sums)
    columns = sum(z or 0 for z in data.column_sums)
    if data.column_sums[-1] is not None and rows != columns:
        notices.warn(
            f"{data.name}: the row sums total {figure(float(rows))} "
            f"and the column sums {figure(float(columns))}; "
            "as in 1985 the last column sum is dropped, so that column takes the gap"
        )


def _integers(rows: Sequence[Sequence[Exact]]) -> tuple[list[list[int]], int]:
    unit = lcm(*{value.denominator for row in rows for value in row})
    return [[int(value * unit) for value in row] for row in rows], unit


def _solve(equations: list[list[int]]) -> tuple[list[int], int]:
    """Bareiss's fraction-free elimination: the unknowns times the determinant, and the determinant.

    The matrix is positive definite, so no pivot is zero, and every division is exact.
    """
    triangle = []
    determinant = 1
    while equations:
        (pivot, *head), *rest = equations
        equations = [
            [(pivot * a - lead * b) // determinant for a, b in zip(tail, head)]
            for lead, *tail in rest
        ]
        triangle.append((pivot, head))
        determinant = pivot
    unknowns: list[int] = []
    for pivot, head in reversed(triangle):
        known = sum(a * x for a, x in zip(head, unknowns))
        unknowns.insert(0, (head[-1] * determinant - known) // pivot)
    return unknowns, determinant


def _refuse_cut_off_blocks(data: Indata) -> None:
    """The equations are singular just when cells that may move do not link all rows and columns."""
    if all(all(row) for row in data.variances):
        return
    blocks = [{("row", i)} for i in range(len(data.row_sums))]
    blocks += [{("column", j)} for j in range(len(data.column_sums))]
    for i, row in enumerate(data.variances):
        for link in ({("row", i), ("column", j)} for j, variance in enumerate(row) if variance):
            linked = link.union(*(block for block in blocks if block & link))
            blocks = [block for block in blocks if not block & link] + [linked]
    if len(blocks) > 1:
        smallest = min(blocks, key=len)
        names = listing([f"{axis} {index + 1}" for axis, index in sorted(smallest)])
        raise InputError(
            f"{data.name}: variances of 0 cut {names} off from the rest of the table, "
            "so the equations are singular",
            "give a positive variance to a cell that links them",
            "use `rtm reconcile`",
        )
