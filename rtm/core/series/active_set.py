"""The variables and multipliers of a chain, with a guess at which bounds and inequalities bind."""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats
from rtm.core.series.chain import Chain
from rtm.core.series.equations import OptimalityEquations
from rtm.core.solution import Solution

MOST_REFINEMENTS = 12


class ActiveSet:
    def __init__(self, chain: Chain) -> None:
        problem = chain.problem
        self.chain = chain
        self.u = np.zeros(len(chain))
        self.multipliers = np.zeros(len(chain.entries))
        self.sides = np.zeros(len(chain), dtype=np.int8)
        """−1 for a variable that is held at its lower bound, 1 at its upper, and else 0."""
        self.binds: Flags = chain.senses == 0

        self._least, self._most = problem.reach()
        self.lower = chain.in_u(self._least)
        self.upper = chain.in_u(self._most)
        self._start = chain.of_variables(problem.start) / chain.deviations
        self._absolute_matrix = abs(chain.matrix)
        self._absolute_penalty = abs(chain.penalty)

    def sizes(self) -> Floats:
        """How large the numbers are that make up each variable."""
        sizes: Floats = np.abs(self._start) + np.abs(self._start + self.u)
        floor = tolerances.GAP_FLOOR * float(np.abs(self.u).max(initial=0))
        return sizes + floor + tolerances.SMALLEST_SCALE

    def pulls(self) -> tuple[Floats, Floats]:
        """How much harder the rows pull on each variable than its neighbours do; and the scale."""
        chain = self.chain
        pulls = chain.transposed @ self.multipliers - chain.penalty @ self.u
        return pulls, self._absolute_penalty @ self.sizes() + tolerances.GAP_FLOOR * self.sizes()

    def shortfalls(self) -> tuple[Floats, Floats]:
        """What each row lacks, and the scale of its gap."""
        chain = self.chain
        shortfalls = chain.needs - chain.matrix @ self.u - chain.variances * self.multipliers
        terms = self._absolute_matrix @ self.sizes() / 2
        return shortfalls, np.maximum(np.abs(chain.targets), terms) + tolerances.SMALLEST_SCALE

    def refine(self, equations: OptimalityEquations, accuracy: float) -> float:
        """Solve for the present guess until that gains no more, and give the largest gap."""
        is_free = self.sides == 0
        binds = self.binds
        earlier = np.inf
        for step in range(MOST_REFINEMENTS + 1):
            pulls, pull_scales = self.pulls()
            shortfalls, scales = self.shortfalls()
            gap = np.abs(shortfalls / scales).max(where=binds, initial=0)
            gap = np.abs(pulls / pull_scales).max(where=is_free, initial=gap)
            if (step and gap <= accuracy) or not gap < earlier / 2 or step == MOST_REFINEMENTS:
                break
            earlier = gap if step else np.inf  # the first step may change the scales altogether

            allowed = tolerances.EQUATIONS_AIM * accuracy * scales[binds]
            changes, steps = equations.solve(pulls[is_free], shortfalls[binds], allowed)
            self.u[is_free] += changes
            self.multipliers[binds] += steps
        return float(gap)

    def faults(self, noise: float) -> Floats:
        """How wrong the guess is for each variable and then each row; 0 up to some noise."""
        pulls, pull_scales = self.pulls()
        passed = np.maximum(self.lower - self.u, self.u - self.upper) / self.sizes()
        of_variables = np.where(self.sides == 0, passed, -self.sides * pulls / pull_scales)
        of_variables[(self.sides != 0) & (self.lower >= self.upper)] = 0

        shortfalls, scales = self.shortfalls()
        of_rows = self.chain.senses * np.where(self.binds, -self.multipliers, shortfalls) / scales
        faults = np.concatenate([of_variables, of_rows])
        return np.where(faults > noise, faults, 0)

    def turn(self, flags: Flags, starts_afresh: bool) -> None:
        """Change the guess. The multipliers of one that could not be met are of no further use."""
        variables, rows = np.split(flags, [len(self.u)])
        passed_side = np.where(self.u < self.lower, -1, 1)
        self.sides[variables] = np.where(self.sides == 0, passed_side, 0)[variables]
        self.binds = self.binds ^ rows
        if starts_afresh:
            self.multipliers[:] = 0
        self.follow_guess()

    def follow_guess(self) -> None:
        self.multipliers[~self.binds] = 0
        self.u = np.select([self.sides < 0, self.sides > 0], [self.lower, self.upper], self.u)

    def solution(self) -> Solution:
        chain = self.chain
        problem = chain.problem
        values = chain.of_variables(problem.start) + chain.deviations * self.u
        noise = tolerances.BOUND_NOISE * self.sizes()
        values = np.where(self.u <= self.lower + noise, chain.of_variables(self._least), values)
        values = np.where(self.u >= self.upper - noise, chain.of_variables(self._most), values)

        solution = Solution.blank(problem)
        solution.cells[:] = problem.start
        solution.cells.flat[chain.cells] = values
        multipliers = np.zeros(problem.matrix.shape[0])
        has_its_sign = chain.senses * self.multipliers >= 0
        multipliers[chain.entries] = has_its_sign * self.multipliers / chain.norms
        solution.multipliers = problem.split(multipliers)
        return solution
