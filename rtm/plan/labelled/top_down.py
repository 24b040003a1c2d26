"""The step of `--subtotals top-down`: the parts of each node are scaled pro rata to it.

It gives each subtotal its target, from the top down. Proportional variances then share each of the
lowest among its cells in just that way, under every method.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from rtm.core.arrays import first_index, ratio
from rtm.core.codes import sum_by
from rtm.errors import InputError
from rtm.messages.message import Words, X, setting
from rtm.messages.prose import figure
from rtm.model.model import Model
from rtm.tables.labels import describe

if TYPE_CHECKING:
    from rtm.reading.totals.tree_subtotals import TableWithSubtotals

NO_NODE = -1


def share_out_from_the_top(
    model: Model, levels: TableWithSubtotals | None, zeros: float | None
) -> Model:
    assert levels  # or there would have been nothing to meet
    [subtotals] = model.statements
    totals = levels.totals
    if "variance" in levels.whole.extras:
        _refuse(totals.source, "has variances", "leave out their column")
    _refuse_all_but_one_tree(levels)

    def refuse_row(row: int, fault: str, *remedies: Words) -> NoReturn:
        _refuse(totals.place(row), f"{describe(totals.dimensions, row)} {fault}", *remedies)

    # The parts are the subtotals, and then the cells. A blank hands its parts to the node above.
    has_figure = ~np.isnan(totals.values)
    depths = levels.depths
    of_totals, of_cells = np.full(len(totals), NO_NODE), np.full(len(levels.body), NO_NODE)
    by_depth = [np.flatnonzero(has_figure & (depths == depth)) for depth in np.unique(depths)]
    for rows in by_depth:
        nodes, cells = levels.matrix[rows].tocoo().coords
        of_totals[rows[nodes]] = of_cells[cells]
        of_cells[cells] = rows[nodes]
    if (row := first_index(levels.matrix @ (of_cells == NO_NODE) > 0)) is not None:
        refuse_row(row, "is blank, and no figure stands above it", "give its forecast")

    starts = np.where(levels.body.values == 0, zeros or 0, levels.body.values)
    parts, parents = np.append(np.nan_to_num(totals.values), starts), np.append(of_totals, of_cells)
    above, below = (
        sum_by(parents + 1, parts * has_sign, len(totals) + 1)[1:]
        for has_sign in (parts > 0, parts < 0)
    )
    sums = above + below
    targets, factors = totals.values.copy(), np.ones(len(totals) + 1)
    for rows in by_depth:
        targets[rows] *= factors[of_totals[rows]]
        factors[rows] = ratio(targets[rows], sums[rows])

    if (row := first_index((above * below != 0) | (targets * sums < 0))) is not None:
        refuse_row(row, "and its parts have both signs", "give " + setting("subtotals", "estimate"))
    if (row := first_index(has_figure & (targets != 0) & (sums == 0))) is not None:
        refuse_row(
            row,
            f"is {figure(totals.values[row])}, but its parts are all 0",
            "give them forecasts",
            "if they are cells, start them at a small figure with " + setting("zeros", X),
        )
    exact = replace(subtotals.figures, extras={"variance": np.zeros(len(totals))})
    return model.only([replace(subtotals, figures=exact, rescaled=targets)])


def _refuse_all_but_one_tree(levels: TableWithSubtotals) -> None:
    """Of any two subtotals that share a cell, the higher must hold all of the lower."""
    from scipy import sparse

    estimating = "give " + setting("subtotals", "estimate")
    if signed := [tree.source for tree in levels.trees.values() if tree.has_signs]:
        _refuse(signed[0], "has signs", estimating)
    ours, theirs, shared = sparse.find(levels.matrix @ levels.matrix.T)
    steps_down = levels.depths[ours] - levels.depths[theirs]
    is_inside = (shared == np.diff(levels.matrix.indptr)[ours]) & (steps_down > 0)
    if not is_inside[(steps_down >= 0) & (ours != theirs)].all():
        keeping = "keep those of one dimension"
        _refuse(levels.whole.source, "has totals that cross", keeping, estimating)


def _refuse(place: str, fault: str, *remedies: Words) -> NoReturn:
    raise InputError(
        f"{place}: {fault}, so " + setting("subtotals", "top-down") + " cannot share it out",
        *remedies,
    )
