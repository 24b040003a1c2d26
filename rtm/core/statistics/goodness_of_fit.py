"""How far the table moved: the chi-square statistic, its degrees of freedom and its p-value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, by_area, ratio, select_areas
from rtm.core.codes import codes_by_area
from rtm.core.problem import Constraint, Problem
from rtm.core.solution import Solution
from rtm.core.solvers.hessian import Hessian
from rtm.core.statistics.independent_parts import (
    complement_ranks,
    independent_blocks,
    is_affordable,
)


class Fit(NamedTuple):
    """The test of the starts against the margins, summed over the areas that were solved."""

    chi_square: float = 0.0
    degrees_of_freedom: int | None = 0
    """None if they are too costly to count."""
    has_active_bounds: bool = False

    def plus(self, other: Fit) -> Fit:
        """The fit of two sets of areas together."""
        if self.degrees_of_freedom is None or other.degrees_of_freedom is None:
            degrees_of_freedom = None
        else:
            degrees_of_freedom = self.degrees_of_freedom + other.degrees_of_freedom
        return Fit(
            self.chi_square + other.chi_square,
            degrees_of_freedom,
            self.has_active_bounds or other.has_active_bounds,
        )

    def p_value(self, on_one_scale: bool) -> float | None:
        """The chance of so large a statistic, or None where it has no chi-square distribution."""
        if self.has_active_bounds or not on_one_scale or not self.degrees_of_freedom:
            return None
        from scipy.special import chdtrc

        return float(chdtrc(self.degrees_of_freedom, self.chi_square))


def chi_square(posed: Problem, cells: Floats) -> float:
    """The statistic Σ (x − a)²/w + Σ (Ax − z)²/v. An area without an answer counts for nothing."""
    if posed.covariance:
        common = np.nan_to_num(posed.common_errors(cells))
        return float(np.sum(common**2)) + chi_square(posed.given_common_errors(common), cells)
    if posed.movement:
        from rtm.core.statistics import over_time

        of_cells = over_time.distance(posed, cells)
    else:
        of_cells = _weighted_squares(cells, posed.start, posed.variances)
    of_margins = sum(
        _weighted_squares(constraint.sums.add(cells), constraint.targets, constraint.variances)
        for constraint in posed.constraints
    )
    return float(of_cells + of_margins)


def _weighted_squares(values: Floats, expected: Floats, variances: Floats) -> np.float64:
    """The sum of squared differences over their variances, where those are not 0."""
    return np.nansum(ratio((values - expected) ** 2, variances))


def fit(posed: Problem, solution: Solution) -> Fit:
    """The fit of the areas that were solved."""
    solved = np.flatnonzero(solution.solved)
    if not len(solved):
        return Fit()
    problem = posed.take(solved)
    cells = select_areas(solution.cells, solved)

    is_clipped = problem.at_bounds(cells) & ~problem.fixed
    has_binding_rules = (problem.constraints[-1].senses * solution.multipliers[-1]).any()
    return Fit(
        chi_square=chi_square(problem, cells),
        degrees_of_freedom=_degrees_of_freedom(problem),
        has_active_bounds=bool(is_clipped.any() or has_binding_rules),
    )


def _degrees_of_freedom(problem: Problem) -> int | None:
    """The rank of the exact entries plus the number of estimated ones, or None if too costly."""
    if problem.movement and problem.movement.leaves_levels_free:  # which is no model of the errors
        return None
    exact_only = [
        Constraint(constraint.sums, targets=np.where(constraint.exact, 0.0, np.nan))
        for constraint in problem.constraints
    ]
    is_movable = np.broadcast_to(~problem.fixed, problem.shape)
    rank: int | None
    if problem.has_rules:
        from rtm.core.statistics.rule_errors import rank_of_equations

        rank = rank_of_equations(problem)
    elif len(exact_only) == 2:
        rank = _rank_of_network(exact_only[0], exact_only[1], by_area(is_movable))
    else:
        rank = _rank_by_eigenvalues(problem, exact_only, is_movable)
    if rank is None:
        return None

    estimated = [constraint.given & ~constraint.exact for constraint in problem.constraints]
    return rank + sum(int(flags.sum()) for flags in estimated)


def _rank_of_network(first: Constraint, second: Constraint, is_movable: Flags) -> int:
    """The rank of the given entries of two margins in the movable cells, summed over the areas.

    Entries are the nodes of a graph whose edges are the cells. Its incidence matrix has the rank of
    a spanning forest: the number of nodes less the number of components.
    """
    from rtm.core.graphs import Edges, components

    is_given = np.concatenate([first.given.ravel(), second.given.ravel()])
    ground = len(is_given)  # one node for all the entries that are not given
    nodes = np.where(is_given, np.arange(ground), ground)
    node_count = ground + 1

    area_count = is_movable.shape[1]
    in_first = codes_by_area(first.sums.codes, area_count)[is_movable.ravel()]
    in_second = codes_by_area(second.sums.codes, area_count)[is_movable.ravel()]
    cells = Edges(nodes[in_first], nodes[first.given.size + in_second])

    component_count = int(components(cells, node_count).max()) + 1
    return node_count - component_count


def _rank_by_eigenvalues(
    problem: Problem, constraints: list[Constraint], is_movable: Flags
) -> int | None:
    """The same rank for any number of margins, as that of AAᵀ; or None if it is too costly."""
    rank = 0
    for areas in problem.batches(np.arange(problem.areas)):
        batch = [constraint.take(areas) for constraint in constraints]
        is_movable_in_batch = by_area(select_areas(is_movable, areas))
        for block in independent_blocks(batch):
            if not is_affordable(block.constraints):
                return None
            shape = (*block.constraints[0].sums.shape, -1)
            slopes = is_movable_in_batch[block.cells].reshape(shape).astype(float)
            hessian = Hessian(block.constraints, slopes)
            rank_of_largest_margin = np.count_nonzero(hessian.inverse)
            rank += int(rank_of_largest_margin + complement_ranks(hessian).sum())
    return rank
