"""What a solver returns: cells and multipliers, and how far each area has come."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from rtm.core.arrays import Flags, Floats, Integers, select_areas
from rtm.core.problem import Problem


class Status(IntEnum):
    UNSOLVED = 0
    CONVERGED = 1
    """The solver says so, and the verifier has yet to agree."""
    VANISHING = 2
    """Verified, but some cells may have been on their way to zero."""
    VERIFIED = 3


@dataclass
class Solution:
    cells: Floats
    multipliers: list[Floats]
    """λ for each margin, as entries × areas."""
    status: NDArray[np.int8]
    iterations: Integers
    gaps: Floats
    """The largest relative gap in each area."""
    history: list[float] = field(default_factory=list)
    """The largest gap of any area still at work, at each iteration."""

    @staticmethod
    def blank(problem: Problem) -> Solution:
        """A solution with every area unsolved, to be filled in."""
        return Solution(
            cells=np.empty(problem.shape),
            multipliers=[np.zeros(constraint.targets.shape) for constraint in problem.constraints],
            status=np.full(problem.areas, Status.UNSOLVED, dtype=np.int8),
            iterations=np.zeros(problem.areas, dtype=np.intp),
            gaps=np.full(problem.areas, np.inf),
        )

    @property
    def solved(self) -> Flags:
        """Which areas have a verified optimum."""
        solved: Flags = self.status == Status.VERIFIED
        return solved

    def take(self, areas: Integers | Flags) -> Solution:
        return Solution(
            cells=select_areas(self.cells, areas),
            multipliers=[select_areas(multipliers, areas) for multipliers in self.multipliers],
            status=self.status[areas],
            iterations=self.iterations[areas],
            gaps=self.gaps[areas],
        )

    def put(self, areas: Integers, attempt: Solution) -> None:
        """Replace some areas by a later attempt at them, and add its iterations to theirs."""
        if len(areas) == len(self.status):  # spares a copy of the table
            self.cells = attempt.cells
            self.multipliers = attempt.multipliers
        else:
            self.cells[..., areas] = attempt.cells
            for ours, theirs in zip(self.multipliers, attempt.multipliers):
                ours[:, areas] = theirs
        self.status[areas] = attempt.status
        self.gaps[areas] = attempt.gaps
        self.iterations[areas] += attempt.iterations
        self.history += attempt.history
