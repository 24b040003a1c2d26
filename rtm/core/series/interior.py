"""An interior point method for a chain: the predictor and corrector of Mehrotra (1992).

Every bound and inequality has a slack s and a force z, both positive, and their products are driven
to 0 together. It takes a few dozen steps however many bind. It ends near the bounds and not on
them, so all that it gives is a guess at which do.

Mehrotra, S. (1992), On the implementation of a primal-dual interior point method. SIAM J. Optim. 2.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtm.core import tolerances
from rtm.core.arrays import Floats, inner
from rtm.core.codes import sum_by
from rtm.core.limits import Limits
from rtm.core.series.active_set import ActiveSet
from rtm.core.series.equations import Easing, OptimalityEquations

TO_THE_BOUNDARY = 0.995
FIRST_FORCE = 100
"""Beside the worst violation. Forces that start too weak take many short steps to grow."""
IDLE_STEPS = 12
"""It ends after so many steps that do not halve its products, as it must if there is no table."""


class _Step(NamedTuple):
    u: Floats
    multipliers: Floats
    slacks: Floats
    forces: Floats


def approach(point: ActiveSet, limits: Limits, history: list[float]) -> None:
    """Take a point at the start to near the optimum, and give it the guess that is made there."""
    point.sides[point.lower >= point.upper] = -1
    point.follow_guess()
    equations = OptimalityEquations(point.chain, point.sides == 0, point.binds, limits.effort)
    point.refine(equations, tolerances.ROUGH_GUESS)

    del equations
    barrier = _Barrier(point)
    halved = np.inf
    idle_steps = 0
    while len(history) < limits.max_iterations - 1 and idle_steps < IDLE_STEPS:
        gap = barrier.gap()
        history.append(gap)
        if not gap > tolerances.INTERIOR_GAP:
            break
        products = barrier.advance(limits, gap)
        idle_steps = 0 if products < halved / 2 else idle_steps + 1
        halved = halved if idle_steps else products
    barrier.guess()


class _Barrier:
    """Its arrays have the lower bounds, then the upper ones, and then the inequalities."""

    def __init__(self, point: ActiveSet) -> None:
        self._point = point
        self._is_free = point.sides == 0
        floored = np.flatnonzero(self._is_free & np.isfinite(point.lower))
        capped = np.flatnonzero(self._is_free & np.isfinite(point.upper))
        self._variables = np.concatenate([floored, capped])
        self._limits = np.concatenate([point.lower[floored], point.upper[capped]])
        self._signs = np.repeat([1.0, -1.0], [len(floored), len(capped)])
        self._rows = np.flatnonzero(point.chain.senses)
        self._senses = point.chain.senses[self._rows]

        # Every product starts alike, however far off its bound is.
        rooms = self._rooms()
        size = max(-rooms.min(initial=0), tolerances.ROUGH_GUESS * point.sizes().mean())
        self._slacks = np.maximum(rooms, size)
        self._forces = FIRST_FORCE * size**2 / self._slacks
        point.binds[:] = True
        point.multipliers[self._rows] = self._senses * self._split(self._forces)[1]

    def _split(self, figures: NDArray[Any]) -> list[NDArray[Any]]:
        return np.split(figures, [len(self._variables)])

    def _on_variables(self, of_bounds: Floats) -> Floats:
        return sum_by(self._variables, of_bounds, len(self._point.u))

    def _rooms(self) -> Floats:
        """What the slacks should be."""
        point = self._point
        shortfalls, _ = point.shortfalls()
        of_bounds = self._signs * (point.u[self._variables] - self._limits)
        return np.concatenate([of_bounds, -self._senses * shortfalls[self._rows]])

    def _scales(self) -> Floats:
        _, of_rows = self._point.shortfalls()
        return np.concatenate([self._point.sizes()[self._variables], of_rows[self._rows]])

    def gap(self) -> float:
        """How far the slacks are from what they should be, or else both they and their forces."""
        misses = np.abs(self._rooms() - self._slacks)
        undecided = np.sqrt(self._slacks * self._forces)
        return float((np.maximum(misses, undecided) / self._scales()).max(initial=0))

    def advance(self, limits: Limits, gap: float) -> float:
        """Take a step, and give the sum of the products after it."""
        point = self._point
        slacks = self._slacks
        forces = self._forces
        of_bounds, of_rows = self._split(forces / slacks)
        easing = Easing(
            self._on_variables(of_bounds), sum_by(self._rows, 1 / of_rows, len(point.binds))
        )
        equations = OptimalityEquations(
            point.chain, self._is_free, point.binds, limits.effort, easing
        )
        accuracy = tolerances.INTERIOR_ACCURACY * min(gap, 1)

        products = slacks * forces
        bold = self._step(equations, -products, accuracy)
        length = self._longest(bold)
        left = inner(slacks + length * bold.slacks, forces + length * bold.forces)
        aim = (left / products.sum()) ** 3 * products.mean()
        step = self._step(equations, aim - products - bold.slacks * bold.forces, accuracy)

        length = TO_THE_BOUNDARY * self._longest(step)
        point.u += length * step.u
        point.multipliers += length * step.multipliers
        self._slacks = slacks + length * step.slacks
        self._forces = forces + length * step.forces
        return inner(self._slacks, self._forces)

    def _step(self, equations: OptimalityEquations, wanted: Floats, accuracy: float) -> _Step:
        """Newton's step for some wanted changes in the products."""
        point = self._point
        misses = self._rooms() - self._slacks
        unmoved = (wanted - self._forces * misses) / self._slacks  # dz, if u were to stay
        pulls, _ = point.pulls()
        pulls += self._on_variables(self._signs * self._split(self._forces + unmoved)[0])
        shortfalls, scales = point.shortfalls()
        shortfalls[self._rows] = self._senses * self._split(wanted / self._forces - misses)[1]

        du = np.zeros(len(point.u))
        du[self._is_free], steps = equations.solve(
            pulls[self._is_free], shortfalls, accuracy * scales
        )

        # The equations give the slack of a bound and the force of a row. The other follows.
        bounds = slice(len(self._variables))
        rows = slice(bounds.stop, None)
        slacks, forces = np.zeros((2, len(wanted)))
        slacks[bounds] = self._signs * du[self._variables] + misses[bounds]
        forces[rows] = self._senses * steps[self._rows]
        remainders = wanted - self._forces * slacks - self._slacks * forces
        forces[bounds] = (remainders / self._slacks)[bounds]
        slacks[rows] = (remainders / self._forces)[rows]
        return _Step(du, steps, slacks, forces)

    def _longest(self, step: _Step) -> float:
        """The share of a step, up to all of it, that keeps the slacks and forces positive."""
        shrinking = np.maximum(-step.slacks / self._slacks, -step.forces / self._forces)
        return float(1 / shrinking.max(initial=1))

    def guess(self) -> None:
        point = self._point
        of_bounds, of_rows = self._split(self._forces > self._slacks)
        point.sides[self._variables[of_bounds]] = -self._signs[of_bounds]
        point.binds[self._rows] = of_rows
        point.follow_guess()
