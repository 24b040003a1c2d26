"""Rounding by chance, so that the mean of a cell over many seeds is its unrounded value."""

from __future__ import annotations

from typing import Any

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.problem import Problem
from rtm.core.rounding.choice import arrange_in_chains
from rtm.core.rounding.circulation import Circulation
from rtm.core.rounding.cube import draw_in_a_cube
from rtm.core.rounding.cycles import draw_along_cycles
from rtm.core.rounding.grouping import EntryGroups

MOST_CUBE_ROWS = 400
MOST_CUBE_NUMBERS = 50_000_000
"""The cube method has a dense matrix, and the square of its rows for each area."""


def draw(
    problem: Problem,
    fractions: Floats,
    free: Integers,
    groupings: list[EntryGroups],
    random: np.random.Generator,
) -> Flags:
    """Which of the free cells go up. `groupings` are the margins, and last the areas' totals.

    Two chains of margins are kept exactly. With more, some entries may be left unmet.
    """
    *margins, total = groupings
    chains = arrange_in_chains(margins)
    rows = sum(margin.size for margin in margins) // problem.areas
    is_affordable = rows * (problem.size + rows * problem.areas) <= MOST_CUBE_NUMBERS
    if len(chains) > 2 and rows <= MOST_CUBE_ROWS and is_affordable:
        return _round_by_cube(problem, fractions, margins, random).ravel()[free]

    first, second = [*chains, []][:2]
    circulation = Circulation.build([*first, total], [*second, total])
    of_sums = circulation.wanted - np.floor(circulation.wanted)
    on_edges = np.concatenate([fractions.ravel()[free], of_sums])
    return draw_along_cycles(circulation.edges, on_edges, random)[: len(free)]


def _round_by_cube(
    problem: Problem, fractions: Floats, margins: list[EntryGroups], random: np.random.Generator
) -> Flags:
    """An entry that is not whole is rounded too, as one more cell that counts against its own."""
    matrix = np.concatenate([constraint.sums.dense() for constraint in problem.constraints])
    wanted = np.concatenate([margin.wanted for margin in margins]).reshape(-1, problem.areas)
    with_entries = np.hstack([matrix, -np.eye(len(matrix))])
    all_fractions = np.concatenate([fractions, wanted - np.floor(wanted)])
    return draw_in_a_cube(with_entries, all_fractions, random)[: problem.size]


def draw_under_rules(matrix: Any, fractions: Floats, random: np.random.Generator) -> Flags:
    """Which cells go up, keeping the sums of a sparse matrix as far as that is affordable."""
    rows, cells = matrix.shape
    if not 0 < rows <= MOST_CUBE_ROWS or rows * cells > MOST_CUBE_NUMBERS:
        return np.asarray(random.random(cells) < fractions)
    return draw_in_a_cube(matrix.toarray(), fractions[:, None], random)[:, 0]


def costs_of_turning(up: Flags, fractions: Floats, random: np.random.Generator) -> Floats:
    """Random costs for mending a draw, by which a cell turns up about as often as it turns down."""
    chance_of_the_other = np.where(up, 1 - fractions, fractions)
    return np.asarray(1 - random.random(len(up)) ** (1 / chance_of_the_other))
