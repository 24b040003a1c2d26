"""What labels cost: a table that has been read, matched and raked, beside the same as an array."""

import numpy as np

import rtm
from rtm.messages.notices import Notices
from rtm.plan.labelled.table_job import TableJob
from rtm.plan.options import Options
from rtm.reading.inputs import Inputs
from rtm.reading.table_options import TableOptions
from rtm.run.runner import run
from rtm.run.sinks import Collector
from rtm.run.solving import Wanted
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table
from tests.benchmarks import problems
from tests.benchmarks.measure import fastest, heading, ms, row

SIDE = 2000


def inputs_of(case, order):
    labels = {name: texts([f"{name}{n}" for n in range(SIDE)]) for name in "ab"}
    places = np.indices(case.start.shape).reshape(2, -1)[:, order]
    columns = tuple(map(Dimension, labels, labels.values(), places))
    table = Table("t", columns, case.start.ravel()[order], np.zeros(SIDE**2, dtype=np.intp))
    each = np.arange(SIDE)
    margins = [
        Table(name, (Dimension(name, labels[name], each),), sums, each)
        for name, sums in zip(labels, case.targets)
    ]
    return {"t": Inputs(table, margins, Lookups([]))}


def raked(inputs):
    job = TableJob(tables={}, rules=[], table_options=TableOptions(), options=Options("raking"))
    notices, solved = Notices(), Collector()
    plan = job.plan(job.model(inputs, notices)[0], notices)
    run(plan, Wanted(), notices.spelling, solved)
    return plan.values_of(solved.chunks, solved.cells)


def main(word):
    heading("2,000×2,000, raked", "ms", "as an array, ms", "ratio")
    case = problems.dense((SIDE, SIDE))
    margins = [rtm.Margin(sums, keep=axis) for axis, sums in enumerate(case.targets)]
    as_array = fastest(lambda: rtm.reconcile(case.start, margins, method="raking"))
    shuffled = np.random.default_rng(1).permutation(SIDE**2)
    for name, order in (("in order", np.arange(SIDE**2)), ("shuffled", shuffled)):
        if word in name:
            inputs = inputs_of(case, order)
            seconds = fastest(lambda inputs=inputs: raked(inputs))
            row(name, ms(seconds), ms(as_array), f"{seconds / as_array:.1f}")
