"""Three or more margins: linear programmes look for the weights that `system` describes.

Whatever they find, the system checks. There are three programmes:

a conflict      Minimise the total miss Σ|A·d − needs|. If it is not 0, the duals are the weights.
a short one     Minimise Σ|z||y| over weights with a set excess. It is slower, so it is only for
                small problems.
forced zeros    Lift every cell that can vanish off zero, each by a little. The duals mark those
                that cannot be lifted.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from rtm.core import tolerances
from rtm.core.arrays import Floats, Integers, ratio
from rtm.core.codes import alike_columns, combine, first_of_each, sum_by
from rtm.core.diagnosis.system import MovableCells, System, Verdict
from rtm.core.graphs import unlinked_columns
from rtm.core.interruptible import interruptibly
from rtm.messages.findings import Finding

MAX_CELLS = 30_000
"""A programme with more variables would take too long, so its block is left undecided."""
MAX_CELLS_TO_SHORTEN = 5000
"""Up to so many variables, a second programme looks for a conflict that names fewer entries."""
METHODS = {"highs-ipm": 150, "highs-ds": 20_000}
"""Each is tried for so many iterations. A limit on time would let the machine decide the answer."""
BATCH_CELLS = 2000
"""Small blocks share a programme of about so many cells, as each has a cost of setting up."""

UNIT = 1e-3
"""Programmes count in this share of the average cell of each area.

In that unit the little by which a cell is lifted stands well clear of the solver's tolerance.
"""
AVERAGE_CELL = 1 / UNIT
LIFT = 1e-5
"""A cell is lifted by this share of the average cell in its entries, so that all can be at once."""
SET_EXCESS = AVERAGE_CELL
"""Weights can be scaled at will, so any excess would do that stands clear of that tolerance."""


class UndecidedError(Exception):
    """The programme is too large, or gave no answer that could be checked."""


def examine(system: System) -> Verdict:
    """The conflicts, the cells forced to zero, and the areas with a block that was not decided."""
    conflicts: list[Finding] = []
    forced = [np.zeros(0, dtype=np.intp)]
    undecided: set[int] = set()
    for cells in unlinked_columns(system.matrix, BATCH_CELLS):
        block = system.block(cells)
        try:
            found = _conflicts(block)
            conflicts += found.values()
            rest = np.flatnonzero(~np.isin(block.cell_areas, list(found)))
            forced.append(_forced_to_zero(block.block(rest)))
        except UndecidedError:
            undecided.update(block.row_areas.tolist())
    return Verdict(conflicts, np.concatenate(forced), sorted(undecided))


def _conflicts(system: System) -> dict[int, Finding]:
    """For each area that is proved to have no solution, the finding that says so."""
    programmes = _Programmes(system)
    found = _proved_by(system, programmes.weights_of_least_miss())
    if found and programmes.variable_count <= MAX_CELLS_TO_SHORTEN:
        failed = system.block(np.flatnonzero(np.isin(system.cell_areas, list(found))))
        with suppress(UndecidedError):
            found |= _proved_by(failed, _Programmes(failed).fewest_weights())
    return found


def _proved_by(system: System, weights: Floats) -> dict[int, Finding]:
    """The findings that the weights prove, in whole numbers if they are near enough to any."""
    inverse_of_smallest = system.largest_in_area(ratio(1.0, np.abs(weights)))
    weights = weights * inverse_of_smallest[system.row_areas]
    tidy = weights.round(tolerances.WEIGHT_DECIMALS)
    return system.conflicts(weights) | system.conflicts(tidy)


def _forced_to_zero(system: System) -> Integers:
    """The places of the cells that the entries are proved to hold at zero."""
    columns = system.columns
    if not columns.can_vanish.any():
        return columns.places[:0]
    weights = _Programmes(system).weights_of_most_lift()
    excess = system.excess(weights)
    is_proved = (excess.amounts >= -excess.doubts)[system.cell_areas]

    t = system.spread(weights)
    towards_zero = np.where(columns.down == 0, -t, t)
    return columns.places[
        columns.can_vanish & is_proved & (towards_zero > tolerances.FORCING_WEIGHT)
    ]


def _merged(system: System) -> System:
    """One variable for all cells that are in the same entries, and are free in the same directions.

    Survey records are such cells.
    """
    columns = system.columns
    kinds, _ = alike_columns(system.matrix)
    directions = (columns.down == 0) + 2 * (columns.up == 0)
    variables, count = combine([kinds, directions], len(kinds))
    if count > MAX_CELLS:
        raise UndecidedError
    if count == len(kinds):
        variables = np.arange(count)

    first_cells = first_of_each(variables, count)
    down = sum_by(variables, columns.down, count)
    up = sum_by(variables, columns.up, count)
    has_vanishing_cell = sum_by(variables, columns.can_vanish, count) > 0
    has_one_sign = (up == 0) | (down == 0)
    merged = MovableCells(columns.places[first_cells], down, up, has_vanishing_cell & has_one_sign)
    return replace(system, columns=merged, matrix=system.matrix[:, first_cells])


class _Programmes:
    """The three programmes for one block. Each gives a weight for every row of it."""

    def __init__(self, system: System) -> None:
        self._system = system = _merged(system)
        self._matrix = system.matrix
        self._row_sizes = abs(system.matrix).sum(axis=1)
        self.variable_count = len(system.columns.places)

        units = UNIT * ratio(system.by_area(system.rows.scales), system.by_area(self._row_sizes))
        units[units == 0] = 1
        self._needs = system.rows.needs / units[system.row_areas]
        self._scales = system.rows.scales / units[system.row_areas]
        self._down = system.columns.down / units[system.cell_areas]
        self._up = system.columns.up / units[system.cell_areas]

    def weights_of_least_miss(self) -> Floats:
        """The duals of minimising Σ|A·d − needs|, where each entry may fall short or over."""
        identity = sparse.eye_array(len(self._needs))
        misses = sparse.hstack([identity, -identity])
        return self._duals(misses, cost=1, most=np.full(misses.shape[1], np.inf))

    def fewest_weights(self) -> Floats:
        """Weights with a set excess that minimise Σ|z||y|, which tends to leave most of them 0.

        The variables are y⁺ and y⁻, then t⁺ and t⁻ for the cells that have a limit on that side.
        """
        capped = np.flatnonzero(self._up < np.inf)
        floored = np.flatnonzero(self._down < np.inf)
        weight_costs = self._scales + 1  # so that an entry of 0 is not named for free
        t_costs = np.zeros(len(capped) + len(floored))
        costs = np.concatenate([weight_costs, weight_costs, t_costs])

        # The excess of an area is y·needs − Σ t⁺·up − Σ t⁻·down, and Aᵀy − t = 0.
        terms = np.concatenate([self._needs, -self._needs, -self._up[capped], -self._down[floored]])
        of_rows = self._system.row_areas
        of_cells = self._system.cell_areas
        areas = np.concatenate([of_rows, of_rows, of_cells[capped], of_cells[floored]])
        _, areas = np.unique(areas, return_inverse=True)
        excesses = sparse.csr_array((terms, (areas, np.arange(len(terms)))))

        spread = self._matrix.T
        identity = sparse.eye_array(len(self._up), format="csc")
        equations = sparse.hstack([spread, -spread, -identity[:, capped], identity[:, floored]])
        result = _minimise(
            costs,
            A_ub=-excesses,
            b_ub=np.full(excesses.shape[0], -SET_EXCESS),
            A_eq=equations,
            b_eq=np.zeros(len(self._up)),
        )

        positive, negative = result.x[: 2 * len(self._needs)].reshape(2, -1)
        return self._without_noise(positive - negative)

    def weights_of_most_lift(self) -> Floats:
        """The duals of maximising the lift off zero, in all variables that can vanish."""
        can_vanish = self._system.columns.can_vanish
        lifted = np.flatnonzero(can_vanish)
        lifts = self._lifts()
        away_from_zero = self._matrix[:, lifted] * np.where(self._down[lifted] == 0, 1, -1)
        return self._duals(away_from_zero, cost=-1, most=lifts[lifted], reserved=lifts * can_vanish)

    def _lifts(self) -> Floats:
        """The little by which each variable is to be lifted, which is at most half its room."""
        averages = np.where(self._scales > 0, self._scales / self._row_sizes, AVERAGE_CELL)
        least = np.minimum.reduceat(averages[self._matrix.indices], self._matrix.indptr[:-1])
        room = np.maximum(self._up, self._down)
        lifts: Floats = np.minimum(LIFT * np.minimum(least, AVERAGE_CELL), room / 2)
        return lifts

    def _duals(
        self, columns: sparse.csc_array, cost: float, most: Floats, reserved: Floats | float = 0.0
    ) -> Floats:
        """The duals of minimising cost·Σ extra, where A·d + columns·extra = needs.

        Each extra variable lies between 0 and its `most`. They may use room that is `reserved` for
        them, and which is taken from the room of d.
        """
        least_d = np.minimum(0, reserved - self._down)
        most_d = np.maximum(0, self._up - reserved)
        lows = np.concatenate([least_d, np.zeros(len(most))])
        highs = np.concatenate([most_d, most])
        costs = np.concatenate([np.zeros(len(most_d)), np.full(len(most), cost)])
        result = _minimise(
            costs,
            A_eq=sparse.hstack([self._matrix, columns]),
            b_eq=self._needs,
            bounds=np.column_stack([lows, highs]),
        )
        return self._without_noise(result.eqlin.marginals)

    def _without_noise(self, weights: Floats) -> Floats:
        largest = self._system.largest_in_area(np.abs(weights))[self._system.row_areas]
        return np.where(np.abs(weights) > tolerances.NEGLIGIBLE_WEIGHT * largest, weights, 0)


def _minimise(costs: Floats, **constraints: Any) -> OptimizeResult:
    """The optimum of a linear programme by HiGHS, whose interior-point method sometimes stalls."""
    for method, iterations in METHODS.items():
        # Presolve looks for redundant equations, which here takes far longer than to solve.
        options = {"maxiter": iterations, "presolve": False}
        result = interruptibly(
            partial(linprog, costs, **constraints, method=method, options=options)
        )
        if result.success:
            return result
    raise UndecidedError
