"""What `reconcile` and `benchmark` do with their options: read, plan, solve, report, write."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

import click

from rtm import report
from rtm.checklist import settle
from rtm.cli.changes import open_changes
from rtm.cli.console import fail_on_warnings, progress, telling, writing_even_if_no
from rtm.cli.declaring import command_line
from rtm.cli.request import Request
from rtm.cli.tables import target_of
from rtm.cli.usage import check_usage
from rtm.cli.writing import Writing, open_destination, targets_of
from rtm.compile.recognition import recognise
from rtm.core.arrays import Integers
from rtm.core.tolerances import DEFAULT_TOLERANCE
from rtm.formats.saving import open_target
from rtm.messages.message import setting
from rtm.messages.notices import Notices
from rtm.plan.labelled.advance_estimate import compressed
from rtm.plan.labelled.job import TableJob
from rtm.plan.labelled.plan import LabelledChunk, LabelledPlan
from rtm.reading.inputs import Inputs
from rtm.report.run import Run
from rtm.run.executors import executor
from rtm.run.runner import run
from rtm.run.sinks import Sink
from rtm.run.solving import Wanted
from rtm.run.summary import Summary
from rtm.run.trace import trace
from rtm.run.trail import Trail
from rtm.streams.ledger import keeping_a_ledger
from rtm.streams.replacing import Batch
from rtm.translate.tables import Part

MANY_RECORDS = 50_000  # fewer are done before a progress bar could be read


def carry_out(request: Request, writing: Writing) -> None:
    targets = targets_of(request.files, writing)
    check_usage(request, writing, targets)
    if writing.round_to is not None:  # a looser answer could be whole units from its margins
        tolerance = min(request.options.tolerance, DEFAULT_TOLERANCE)
        request = replace(request, options=replace(request.options, tolerance=tolerance))

    with (
        telling(writing.quiet) as notices,
        keeping_a_ledger(bool(writing.reports)) as ledger,
        writing_even_if_no() as batch,
    ):
        trail = Trail(command_line(), ledger, notices)
        job = request.job(notices)
        inputs = job.read(notices)
        job = replace(job, tables={})  # the sheets are as large as the files
        if request.options.method is None:
            notices.note("the method is least squares", setting("method") + " chooses another")
        if writing.trace:
            _write_trace(writing.trace, job, inputs, writing, notices, batch)

        keep_whole = bool(writing.advance_estimate)
        plan, parts, chosen_records = _plan(job, inputs, writing, notices, keep_whole)
        settle(notices)
        outputs = list(zip(parts, targets))
        auditor = job.auditor(inputs)
        with (
            open_destination(
                plan, writing, outputs, chosen_records, auditor, notices, batch
            ) as destination,
            _changes(plan, writing, notices, batch) as observers,
        ):
            summary = _solve_and_report(plan, writing, destination.sink, observers, trail, batch)
            failure = summary.failure()
            if failure and not summary.has_result:
                raise failure
            fail_on_warnings(notices, writing.strict)
            destination.finish()
        if failure:  # of areas that are left empty in a result that has been written
            raise failure


@contextmanager
def _changes(
    plan: LabelledPlan, writing: Writing, notices: Notices, batch: Batch
) -> Iterator[list[Sink[Any]]]:
    """The sink of --changes, if that is given."""
    if writing.changes is None:
        yield []
        return
    target = replace(target_of(writing.changes, None), notices=notices)
    with open_changes(plan, target, batch) as changes:
        yield [changes]


def _plan(
    job: TableJob,
    inputs: Mapping[str, Inputs],
    writing: Writing,
    notices: Notices,
    keep_whole: bool,
) -> tuple[LabelledPlan, list[Part], Integers | None]:
    """The plan, its tables and, for advance estimates, the records that were asked for."""
    model, parts = job.model(inputs, notices, may_be_rounded=writing.round_to is not None)
    if not keep_whole:
        return job.plan(model, notices), parts, None
    if recognise(model, is_whole=True).is_linked:
        raise click.UsageError("--trace and --advance-estimate are for one table and its margins")
    options = job.options
    chosen_records = None
    if writing.advance_estimate:
        model, options, chosen_records = compressed(model, options, writing.advance_estimate)
    return LabelledPlan(model, options, notices, is_whole=True), parts, chosen_records


def _write_trace(
    path: str,
    job: TableJob,
    inputs: Mapping[str, Inputs],
    writing: Writing,
    notices: Notices,
    batch: Batch,
) -> None:
    unheard = Notices(notices.spelling)  # the plan for the result will say the same
    plan, _, _ = _plan(job, inputs, writing, unheard, keep_whole=True)
    steps = trace(plan, notices)
    start = next(steps)
    with open_target(target_of(path, None), batch) as begin, begin(start) as writer:
        for step in chain([start], steps):
            writer.write(step)


def _solve_and_report(
    plan: LabelledPlan,
    writing: Writing,
    output: Sink[LabelledChunk],
    observers: Sequence[Sink[Any]],
    trail: Trail,
    batch: Batch,
) -> Summary:
    """Run the plan, and write the reports whether it succeeds or not."""
    wanted = Wanted(
        round_to=writing.round_to,
        seed=writing.seed,
        standard_errors=writing.standard_errors,
        every_reason=bool(writing.reports),
    )
    account = report.account_of(plan) if writing.reports else None
    sinks: list[Sink[Any]] = [*observers, account] if account else list(observers)
    notices = trail.notices
    is_quick = plan.record_count <= MANY_RECORDS
    with (
        executor(writing.workers, writing.scheduler) as execute,
        progress("Areas", plan.area_count, writing.quiet or is_quick) as advance,
    ):
        summary = run(plan, wanted, notices.spelling, output, sinks, execute, advance)

    summary.tell(notices)
    if account:
        for path in writing.reports:
            report.write(path, Run(account, summary, trail), batch)
    return summary
