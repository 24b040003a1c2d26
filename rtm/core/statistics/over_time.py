"""Statistics of benchmarked series, in the model of Cholette and Dagum.

The errors of a series have the covariance Ω = √(wₛwₜ)·ρ^|s−t|, and the result has
Ω − ΩAᵀ(AΩAᵀ + V)⁺AΩ. The variances count as given, even if they were made from the start. A bound
or an inequality that binds counts as an equation.
"""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats, inner, row_blocks
from rtm.core.codes import rank_in_group
from rtm.core.problem import Problem
from rtm.core.series.chain import Chain
from rtm.core.series.equations import OptimalityEquations
from rtm.core.solution import Solution
from rtm.errors import InputError
from rtm.messages.message import setting

MOST_LINKED_CELLS = 10_000


def refuse_unaffordable_errors(problem: Problem) -> None:
    assert problem.movement
    if problem.movement.leaves_levels_free:
        raise InputError(
            "Denton's method has no standard errors, as it gives the level of a series no variance",
            "give " + setting("rho") + " below 1, and no regression",
            "leave out " + setting("standard_errors", True),
        )
    chain = Chain.build(problem)
    if np.bincount(chain.blocks[chain.series]).max(initial=0) > MOST_LINKED_CELLS:
        raise InputError(
            f"standard errors are limited to {MOST_LINKED_CELLS:,} cells in series that are linked",
            "leave out " + setting("standard_errors", True),
        )


def standard_errors(problem: Problem, solution: Solution) -> Floats:
    """Each variance is the response of a variable to a unit pull on itself."""
    if not solution.solved.all():
        return np.full(problem.shape, np.nan)
    chain = Chain.build(problem)
    is_free = chain.of_variables(~problem.at_bounds(solution.cells))
    binds = (chain.senses == 0) | (problem.joined(solution.multipliers)[chain.entries] != 0)
    equations = OptimalityEquations(chain, is_free, binds, effort=None)

    # A pull in one block moves nothing in another, so every block is pulled on at once.
    turns = rank_in_group(chain.blocks[chain.series[is_free]])
    all_turns = np.arange(turns.max(initial=-1) + 1)
    variances = np.zeros(len(turns))
    for some in row_blocks((len(all_turns), len(turns))):
        is_pulled = turns[:, None] == all_turns[some]
        variances += (equations.responses(is_pulled.astype(float)) * is_pulled).sum(axis=1)

    variances[variances < tolerances.PINNED_VARIANCE] = 0
    errors = np.zeros(problem.shape)
    errors.flat[chain.cells[is_free]] = np.sqrt(variances) * chain.deviations[is_free]
    return errors


def distance(problem: Problem, cells: Floats) -> float:
    """The cells' part of the objective."""
    chain = Chain.build(problem)
    u = chain.in_u(cells)
    return float(np.nan_to_num(inner(u, chain.penalty @ u)))
