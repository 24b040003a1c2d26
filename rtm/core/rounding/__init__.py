"""Controlled rounding: each cell and margin entry goes to a neighbouring multiple, and all adds up.

The problem is that of Cox and Ernst (1982), who show that a two-way table always has such a
rounding. Cells are counted in `units` of the multiple. Each then either stays at its floor or goes
up, and that `choice` is made by flows in a `circulation` or, where they fail, by an
`integer_programme`. With a seed, the cells are first drawn by `chance`.

Cox, L. H. and Ernst, L. R. (1982), Controlled rounding. INFOR 20.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Flags, Floats, Integers, by_area
from rtm.core.codes import codes_by_area
from rtm.core.problem import Problem
from rtm.core.rounding import chance
from rtm.core.rounding.choice import choose, unmet_areas
from rtm.core.rounding.circulation import FINE_STAGES
from rtm.core.rounding.grouping import EntryGroups
from rtm.core.rounding.units import (
    count_units,
    from_units,
    refuse_too_many_digits,
    snapped,
    turning_costs,
)
from rtm.core.selection import cell_findings
from rtm.core.solution import Solution
from rtm.errors import InputError
from rtm.messages.findings import FAILURES, Finding, FixedOffGrid, NoRoomToRound
from rtm.messages.message import setting

__all__ = ["controlled_round"]


class _SplitCells(NamedTuple):
    """The cells in units, as cells × areas, each split into its floor and what is above that."""

    floors: Floats
    fractions: Floats
    free: Integers
    """Where the cells that are not whole stand in the flattened arrays. Only they can go up."""


class _Bounds(NamedTuple):
    """The bounds of the cells in units, which are infinite where there are none."""

    lower: Floats | float
    upper: Floats | float


def controlled_round(
    problem: Problem, solution: Solution, decimals: int, random: np.random.Generator | None = None
) -> tuple[Floats, list[Finding]]:
    """The rounded cells, and findings about them. An area that cannot be rounded is NaN.

    With `random`, the rounding is unbiased. Without it, cells go to the nearest where they can.
    No cell passes a bound.
    """
    unrounded = by_area(solution.cells)
    units = count_units(np.where(solution.solved, unrounded, 0), decimals)
    refuse_too_many_digits(units, decimals)
    cells = _split(units)

    is_fixed_off_grid = problem.whole(problem.fixed) & (cells.fractions > 0)
    if is_fixed_off_grid.any():
        return solution.cells, cell_findings(FixedOffGrid, is_fixed_off_grid, unrounded)

    bounds = _bounds_in_units(problem, decimals)
    has_no_room = (cells.floors < bounds.lower) & (cells.floors + 1 > bounds.upper)
    cramped = cell_findings(NoRoomToRound, has_no_room & solution.solved, unrounded)

    if problem.concessions and random and solution.solved.all():
        up, findings = _round_weights(problem, cells, bounds, random)
    elif problem.has_rules:
        up, findings = _round_under_rules(problem, solution, cells, bounds, decimals, random)
    else:
        up, findings = _round_under_margins(problem, solution, cells, bounds, decimals, random)
    explained = {finding.area for finding in cramped}
    findings = cramped + [finding for finding in findings if finding.area not in explained]
    failed = [finding.area for finding in findings if finding.effect in FAILURES]

    rounded = cells.floors  # taken over, which spares a copy of the table
    rounded.flat[cells.free] += up
    rounded[:, ~solution.solved] = np.nan
    rounded[:, failed] = np.nan
    return from_units(rounded, decimals).reshape(problem.shape), findings


def _round_weights(
    problem: Problem, cells: _SplitCells, bounds: _Bounds, random: np.random.Generator
) -> tuple[Flags, list[Finding]]:
    from rtm.core.rounding.giving_way import round_weights  # scipy.optimize is slow to import

    nearest, costs = _nearest(cells, bounds)
    forced = np.full(problem.size, np.nan)
    forced[cells.free] = np.where(np.isinf(costs), nearest, np.nan)
    up, findings = round_weights(problem, cells.floors[:, 0], cells.fractions[:, 0], forced, random)
    return up[cells.free], findings


def _round_under_margins(
    problem: Problem,
    solution: Solution,
    cells: _SplitCells,
    bounds: _Bounds,
    decimals: int,
    random: np.random.Generator | None,
) -> tuple[Flags, list[Finding]]:
    """Which of the free cells go up, and a finding for each area that cannot be rounded."""
    total = EntryGroups(cells.free % problem.areas, snapped(cells.fractions.sum(axis=0)))
    margins, drift = _margin_groupings(problem, solution.solved, cells, decimals)
    if random and len(cells.free):
        up, failures = _round_by_chance(problem, cells, bounds, [*margins, total], random)
    else:
        up, failures = choose(total, margins, *_nearest(cells, bounds))
    _refuse_loose_result(drift[[finding.area for finding in failures]])
    return up, [
        finding
        for failure in failures
        for finding in _let_estimates_go(failure, problem, cells, bounds, decimals, up)
    ]


def _let_estimates_go(
    failure: Finding,
    problem: Problem,
    cells: _SplitCells,
    bounds: _Bounds,
    decimals: int,
    up: Flags,
) -> list[Finding]:
    """Try a failed area again with only its exact entries held, and enter the choice in `up`."""
    area = problem.take(np.array([failure.area]))
    if all(constraint.exact.all() for constraint in area.constraints):
        return [failure]
    from rtm.core.rounding import rule_rounding  # scipy.optimize is slow to import

    is_in_area = cells.free % problem.areas == failure.area
    floors, fractions = cells.floors[:, failure.area], cells.fractions[:, failure.area]
    sums = rule_rounding.AllowedSums.build(
        area, floors, fractions, np.flatnonzero(fractions), decimals
    )
    _, costs = _nearest(cells, bounds)
    up[is_in_area], findings = rule_rounding.meet(sums, up[is_in_area], costs[is_in_area])
    return [replace(finding, area=failure.area) for finding in findings]


def _round_under_rules(
    problem: Problem,
    solution: Solution,
    cells: _SplitCells,
    bounds: _Bounds,
    decimals: int,
    random: np.random.Generator | None,
) -> tuple[Flags, list[Finding]]:
    from rtm.core.rounding import rule_rounding  # scipy.optimize is slow to import

    up, costs = _nearest(cells, bounds)
    if not solution.solved.all():
        return up, []
    if problem.movement:
        problem = rule_rounding.turn_means_into_sums(problem)
    if faults := rule_rounding.unroundable_rules(problem):
        return up, faults
    sums = rule_rounding.AllowedSums.build(problem, *cells, decimals)
    if random and len(cells.free):
        fractions = cells.fractions.ravel()[cells.free]
        drawn = chance.draw_under_rules(
            sums.matrix[np.isfinite(sums.most - sums.least)], fractions, random
        )
        up, costs = _within_bounds(
            drawn, chance.costs_of_turning(drawn, fractions, random), cells, bounds
        )
        sums = sums._replace(nearest=None)  # which would be a bias
    return rule_rounding.meet(sums, up, costs)


def _nearest(cells: _SplitCells, bounds: _Bounds) -> tuple[Flags, Floats]:
    """Which free cells would go up if only the bounds mattered, and the cost of turning each."""
    fractions = cells.fractions.ravel()[cells.free]
    return _within_bounds(fractions > 0.5, turning_costs(fractions), cells, bounds)


def _split(units: Floats) -> _SplitCells:
    floors = np.floor(units)
    fractions = units - floors
    return _SplitCells(floors, fractions, free=np.flatnonzero(fractions))


def _bounds_in_units(problem: Problem, decimals: int) -> _Bounds:
    held = problem.concessions or problem
    lower = -np.inf if held.lower is None else problem.whole(count_units(held.lower, decimals))
    upper = np.inf if held.upper is None else problem.whole(count_units(held.upper, decimals))
    return _Bounds(lower, upper)


def _within_bounds(
    up: Flags, costs: Floats, cells: _SplitCells, bounds: _Bounds
) -> tuple[Flags, Floats]:
    """Which free cells would go up, and the cost of turning each: infinite, across a bound."""
    must_rise = (cells.floors < bounds.lower).ravel()[cells.free]
    must_fall = (cells.floors + 1 > bounds.upper).ravel()[cells.free]
    return (up | must_rise) & ~must_fall, np.where(must_rise | must_fall, np.inf, costs)


def _round_by_chance(
    problem: Problem,
    cells: _SplitCells,
    bounds: _Bounds,
    groupings: list[EntryGroups],
    random: np.random.Generator,
) -> tuple[Flags, list[Finding]]:
    """Draw the cells, and mend only the areas where the draw has missed an entry."""
    *margins, total = groupings
    drawn = chance.draw(problem, cells.fractions, cells.free, groupings, random)
    costs = chance.costs_of_turning(drawn, cells.fractions.ravel()[cells.free], random)
    drawn, costs = _within_bounds(drawn, costs, cells, bounds)

    is_unmet = unmet_areas(margins, drawn, problem.areas)
    if not is_unmet.any():
        return drawn, []
    is_to_mend = is_unmet[total.codes]
    in_unmet = [grouping.of_areas(is_unmet, is_to_mend) for grouping in groupings]
    drawn[is_to_mend], failures = choose(
        in_unmet[-1], in_unmet[:-1], drawn[is_to_mend], costs[is_to_mend], FINE_STAGES
    )
    return drawn, failures


def _margin_groupings(
    problem: Problem, solved: Flags, cells: _SplitCells, decimals: int
) -> tuple[list[EntryGroups], Floats]:
    """How many cells should go up in each entry of each margin, and the drift of each area.

    An exact entry is to be next to its target, and any other next to the sum of its cells. The
    drift is the number of units by which the cells miss all the exact targets before rounding.
    """
    floors = cells.floors.reshape(problem.shape)
    fractions = cells.fractions.reshape(problem.shape)
    groupings = []
    drift = np.zeros(problem.areas)
    for constraint in problem.constraints:
        target_above_floors = count_units(constraint.targets, decimals) - constraint.sums.add(
            floors
        )
        sum_above_floors = snapped(constraint.sums.add(fractions))
        wanted = np.where(constraint.exact & solved, target_above_floors, sum_above_floors)
        drift += np.abs(wanted - sum_above_floors).sum(axis=0)

        codes = codes_by_area(constraint.sums.codes, problem.areas)
        is_estimate = np.broadcast_to(constraint.given & ~constraint.exact, wanted.shape)
        groupings.append(EntryGroups(codes[cells.free], wanted.ravel(), is_estimate.ravel()))
    return groupings, drift


def _refuse_loose_result(drift_of_failed_areas: Floats) -> None:
    """Blame the tolerance, and not the margins, if an area that failed was far from them."""
    if (drift_of_failed_areas > tolerances.ROUNDING_DRIFT).any():
        raise InputError(
            "the result is whole units from its margins",
            "give a smaller " + setting("tolerance"),
            "fewer decimals",
        )
