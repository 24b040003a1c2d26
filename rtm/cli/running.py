"""What every command that solves does around its plan: solve, tell, report, and then write."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from rtm import report
from rtm.cli.console import fail_on_warnings, progress, telling, writing_even_if_no
from rtm.cli.declaring import command_line
from rtm.core.tolerances import DEFAULT_TOLERANCE
from rtm.messages.notices import Notices
from rtm.plan.chunks import Plan
from rtm.plan.options import Options
from rtm.report.finished_run import Run
from rtm.run.executors import executor
from rtm.run.provenance import Provenance
from rtm.run.runner import run
from rtm.run.sinks import Sink
from rtm.run.solving import Wanted
from rtm.streams.ledger import keeping_a_ledger
from rtm.streams.replacing import Batch

MANY_RECORDS = 50_000  # fewer are done before a progress bar could be read


@dataclass(frozen=True)
class OutputOptions:
    """What the command line says about the result, and about who is to work it out."""

    output: str | None
    format_name: str | None
    output_dir: str | None
    write_back: str | None
    changes: str | None
    layout: str | None
    into: str | None
    decimals: int | None
    round_to: int | None
    seed: int | None
    standard_errors: bool
    advance_estimate: tuple[str, ...]
    trace: str | None
    reports: tuple[str, ...]
    workers: int | None
    scheduler: str | None
    strict: bool
    quiet: bool

    @staticmethod
    def parse(given: dict[str, Any]) -> OutputOptions:
        """An option that a command lacks counts as not given."""
        chosen: dict[str, Any] = {
            field.name: given.get(field.name) for field in fields(OutputOptions)
        }
        return OutputOptions(**chosen)

    @property
    def shown_decimals(self) -> int | None:
        if self.decimals is None and self.round_to is not None:
            return max(0, self.round_to)
        return self.decimals

    def tightened(self, options: Options) -> Options:
        """A loose answer could be whole units from its margins, and so could not be rounded."""
        if self.round_to is None:
            return options
        return replace(options, tolerance=min(options.tolerance, DEFAULT_TOLERANCE))


class Destination(NamedTuple):
    sink: Sink[Any]
    finish: Callable[[], None]
    """To be called once the run has succeeded. It writes what the sink has held back."""
    observers: Sequence[Sink[Any]] = ()
    tell: Callable[[Notices], None] = lambda _notices: None
    """What the observers have to say of a result."""


class Running(NamedTuple):
    """One run of a command. Its files are replaced together, when it ends."""

    writing: OutputOptions
    provenance: Provenance
    batch: Batch

    @property
    def notices(self) -> Notices:
        return self.provenance.notices

    def solve(
        self, plan: Plan[Any], opening: AbstractContextManager[Destination], account: Any
    ) -> None:
        """The reports on the `account` are written whether it succeeds or not."""
        writing, notices = self.writing, self.notices
        wanted = Wanted(
            round_to=writing.round_to,
            seed=writing.seed,
            standard_errors=bool(writing.standard_errors),
            every_reason=bool(writing.reports),
        )
        is_quick = plan.record_count <= MANY_RECORDS
        with opening as destination:
            observers = [*destination.observers, *([account] if writing.reports else [])]
            with (
                executor(writing.workers, writing.scheduler) as execute,
                progress("Areas", plan.area_count, writing.quiet or is_quick) as advance,
            ):
                sink = destination.sink
                summary = run(plan, wanted, notices.spelling, sink, observers, execute, advance)

            summary.tell(notices)
            if summary.has_result:
                destination.tell(notices)
            for path in writing.reports:
                report.write(path, Run(account, summary, self.provenance), self.batch)
            failure = summary.failure()
            if failure and not summary.has_result:
                raise failure
            fail_on_warnings(notices, writing.strict)
            destination.finish()
        if failure:  # of areas that are left empty in a result that has been written
            raise failure


@contextmanager
def running(writing: OutputOptions) -> Iterator[Running]:
    with (
        telling(writing.quiet) as notices,
        keeping_a_ledger(bool(writing.reports)) as ledger,
        writing_even_if_no() as batch,
    ):
        yield Running(writing, Provenance(command_line(), ledger, notices), batch)
