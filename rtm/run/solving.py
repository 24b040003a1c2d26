"""The work on one chunk. It needs nothing but its arguments, so it can be done on a worker."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtm.core import engine, statistics
from rtm.core.arrays import Floats
from rtm.core.engine import Answer
from rtm.core.problem import Problem
from rtm.messages.findings import Finding
from rtm.plan.options import Options

MOST_DECIMALS = 15
"""A float holds no more digits than this, on either side of the point."""


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What a front end asks for, besides the optimum."""

    round_to: int | None = None
    """The number of decimals for controlled rounding."""
    seed: int | None = None
    """It makes that rounding random, and unbiased."""
    standard_errors: bool = False
    accept_negative_cells: bool = False
    """Whether least squares may make cells negative even though no method was named."""
    every_failure: bool = False
    """Whether to go through all the areas, however many have failed."""
    every_reason: bool = False
    """Whether to put into words why each failed, which for thousands takes longer than solving."""


@dataclass(frozen=True)
class ChunkResult:
    answer: Answer
    cells: Floats
    """What is to be published: the verified cells, rounded if that was wanted. NaN on failure."""
    standard_errors: Floats | None
    findings: list[Finding]
    """The engine's and the rounding's."""


def solve_chunk(problem: Problem, first_area: int, options: Options, wanted: Wanted) -> ChunkResult:
    """Solve some areas, and work out what else is wanted of them."""
    if wanted.standard_errors:  # better refused before the solving than after
        statistics.refuse_unaffordable_errors(problem)
    answer = engine.solve(
        problem,
        options.limits,
        max_gap=options.gap_to_scale,
        refuse_negative=options.method is None and not wanted.accept_negative_cells,
    )
    return finish(answer, first_area, wanted)


def finish(answer: Answer, first_area: int, wanted: Wanted) -> ChunkResult:
    """Add standard errors and rounding. Nothing else may alter a cell once it is verified."""
    cells = answer.solution.cells
    findings = answer.findings
    errors = None
    if wanted.standard_errors:
        errors = statistics.standard_errors(answer.problem, answer.solution)

    if wanted.round_to is not None:
        from rtm.core.rounding import controlled_round  # which imports scipy

        # Each chunk has numbers of its own, whoever solves it.
        random = None if wanted.seed is None else np.random.default_rng([wanted.seed, first_area])
        cells, of_rounding = controlled_round(
            answer.problem, answer.solution, wanted.round_to, random
        )
        findings = findings + of_rounding
        if errors is not None:  # an area that cannot be rounded has no result to have an error
            errors[np.isnan(cells)] = np.nan
    return ChunkResult(answer, cells, errors, findings)
