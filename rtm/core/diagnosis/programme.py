"""Three or more margins: linear programmes look for the weights that `system` describes, and it checks what they find.

With t = Aᵀy = p − q and p, q ≥ 0, let the excess be needs·y − up·p − down·q.

    a conflict       minimise Σ|z||y| with excess ≥ 1, which favours few entries
    forced zeros     maximise Σ min(|t|, 1) over the cells that can vanish, with excess ≥ 0
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from rtm.core.diagnosis.system import System
from rtm.core.graphs import components
from rtm.core.sums import Flags, Floats, Integers, combine, first_of_each, renumber, sum_by
from rtm.findings import Finding

MAX_CELLS = 30_000
MAX_SECONDS = 120
_OPTIMAL, _INFEASIBLE = 0, 2


class Undecided(Exception):
    """The programme is too large, or gave no answer that could be checked."""


def examine(system: System) -> tuple[list[Finding], Flags, bool]:
    """The conflicts, the cells forced to zero, and whether every block was decided."""
    conflicts, forced, is_decided = [], np.zeros(len(system.cells), dtype=bool), True
    for cells in _blocks(system):
        try:
            programme = _Programme(system, cells)
            if conflict := programme.conflict():
                conflicts.append(conflict)
            elif not conflicts:
                forced |= programme.forced_to_zero()
        except Undecided:
            is_decided = False
    return conflicts, forced, is_decided


def _blocks(system: System) -> list[Integers]:
    """Sets of cells that share no exact entry, small ones together."""
    if len(system.cells) <= MAX_CELLS:
        return [np.arange(len(system.cells))]
    anchors = system.entries.min(axis=0)
    is_exact = system.entries != system.ground
    tails = np.broadcast_to(anchors, system.entries.shape)[is_exact]
    blocks = components(tails, system.entries[is_exact], system.ground + 1)[anchors]
    order = np.argsort(blocks, kind="stable")
    ends = np.cumsum(np.bincount(blocks))
    return [cells for cells in np.split(order, ends[np.unique(ends // 2000, return_index=True)[1]]) if len(cells)]


class _Programme:
    def __init__(self, system: System, cells: Integers) -> None:
        self._system = system
        # Cells in the same entries, such as survey records, are one variable.
        kinds = [*system.entries[:, cells], (system.down[cells] == 0) + 2 * (system.up[cells] == 0)]
        merged, count = combine(kinds, len(cells))
        if count > MAX_CELLS:
            raise Undecided
        up, down, vanishing = (sum_by(merged, own[cells], count) for own in (system.up, system.down, system.can_vanish))
        entries = system.entries[:, cells[first_of_each(merged, count)]]
        is_exact = entries != system.ground
        columns, self._entries = renumber(entries[is_exact], system.ground)
        transposed = sparse.csr_array(
            (np.ones(len(columns)), (np.nonzero(is_exact)[1], columns)), (count, len(self._entries))
        )
        unit = system.scales[self._entries].sum() / max(1, len(self._entries)) or 1.0

        # The variables are y⁺, y⁻, then p and q for the cells that have such a limit.
        rising, falling = np.flatnonzero(up < np.inf), np.flatnonzero(down < np.inf)
        identity = sparse.eye_array(count, format="csc")
        self._equations = sparse.hstack([transposed, -transposed, -identity[:, rising], identity[:, falling]], "csc")
        needs = system.needs[self._entries]
        self._shortfall = np.concatenate([-needs, needs, up[rising], down[falling]]) / unit
        self._costs = np.zeros(len(self._shortfall))
        self._costs[: 2 * len(needs)] = np.tile(system.scales[self._entries] / unit + 1e-3, 2)
        at_zero = np.concatenate([(up == 0)[rising], (down == 0)[falling]]) & (vanishing > 0)[np.r_[rising, falling]]
        self._candidates = 2 * len(needs) + np.flatnonzero(at_zero)

    def _weights(self, costs: Floats, least_excess: float, capped: Integers) -> Floats | None:
        """The best y, if there is one. The `capped` variables get a copy that is at most 1 and earns 1."""
        if not len(self._entries):
            return None
        result = linprog(
            np.concatenate([costs, -np.ones(len(capped))]),
            A_ub=np.concatenate([self._shortfall, self._shortfall[capped]])[None],
            b_ub=[-least_excess],
            A_eq=sparse.hstack([self._equations, self._equations[:, capped]]),
            b_eq=np.zeros(self._equations.shape[0]),
            bounds=np.column_stack(
                [np.zeros(len(costs) + len(capped)), np.repeat([np.inf, 1], [len(costs), len(capped)])]
            ),
            options={"time_limit": MAX_SECONDS},
        )
        if result.status == _INFEASIBLE:
            return None
        if result.status != _OPTIMAL:
            raise Undecided
        weights = np.zeros(self._system.ground + 1)
        weights[self._entries] = np.subtract(*result.x[: 2 * len(self._entries)].reshape(2, -1))
        return weights

    def conflict(self) -> Finding | None:
        weights = self._weights(self._costs, 1, self._candidates[:0])
        if weights is None:
            return None
        weights[np.abs(weights) < 1e-9 * np.abs(weights).max()] = 0
        weights /= np.abs(weights[weights != 0]).min()
        return self._system.conflict(weights.round(6)) or self._system.conflict(weights)

    def forced_to_zero(self) -> Flags:
        system = self._system
        weights = self._weights(np.zeros(len(self._costs)), 0, self._candidates) if len(self._candidates) else None
        if weights is None or not weights.any():
            return np.zeros(len(system.cells), dtype=bool)
        excess, doubt = system.excess(weights)
        t = system.spread(weights)
        forced: Flags = system.can_vanish & np.where(system.down == 0, t < -0.5, t > 0.5) & (excess >= -doubt)
        return forced
