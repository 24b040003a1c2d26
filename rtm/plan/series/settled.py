"""Benchmarks that give way, at the figures that they come to. A start is fitted to those."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtm.core import engine
from rtm.messages.notices import Notices
from rtm.model.model import Model
from rtm.plan.labelled.labelled_plan import LabelledPlan
from rtm.plan.options import Options


def as_settled(benchmarks: Model, model: Model, options: Options) -> Model:
    """How far each gives way does not depend on the start, so plain least squares shows it."""
    plain = replace(
        options.without_multiples, variance="equal", scale_table=False, keep_going=False
    )
    without_ratios = model.only(each for each in model.statements if not each.ratio)
    plan = LabelledPlan(without_ratios, plain, Notices())
    chunks = list(plan.chunks())
    answers = (engine.solve(each.problem, plain.limits, plain.gap_to_scale) for each in chunks)
    sums = benchmarks.matrix @ plan.values_of(chunks, [each.solution.cells for each in answers])
    targets = np.where((benchmarks.priorities > 0) & ~np.isnan(sums), sums, benchmarks.targets)
    pairs = zip(benchmarks.statements, benchmarks.by_statement(targets))
    return benchmarks.only(replace(each, rescaled=settled) for each, settled in pairs)
