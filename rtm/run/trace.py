"""The table after each step of classical iterative proportions, as the papers print it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtm.core.margins import proportional_fitting
from rtm.core.margins.alignment import align, shared_sums
from rtm.errors import InputError
from rtm.formats.columns import Columns, Layout
from rtm.messages.message import setting
from rtm.messages.notices import Notices
from rtm.plan.labelled.labelled_plan import LabelledPlan
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension

MAX_RECORDS = 20_000_000


def trace(plan: LabelledPlan, notices: Notices) -> Iterator[Columns]:
    """The records of each step, with its number in front. The plan must be kept whole."""
    (chunk,) = plan.chunks()
    comparisons = list(shared_sums(chunk.problem.constraints))
    problem, _ = align(chunk.problem, comparisons, plan.options.scale_margins is not None)
    if not proportional_fitting.applies(problem):
        raise InputError(
            setting("trace") + " shows classical iterative proportions",
            "it needs "
            + setting("method", "raking")
            + " and exact margins, without variances, bounds or negative cells",
        )

    for step, cells in enumerate(
        proportional_fitting.classical_steps(problem, plan.options.limits)
    ):
        if step * len(plan.table) > MAX_RECORDS:
            limit = f"at its limit of {MAX_RECORDS:,} records"
            notices.warn(setting("trace") + f" stops before step {step}, {limit}")
            return
        table = plan.table_of([chunk], [cells])
        step_number = Dimension("step", texts([str(step)]), np.zeros(len(table), dtype=np.intp))
        yield Layout().columns(replace(table, dimensions=(step_number, *table.dimensions)))
