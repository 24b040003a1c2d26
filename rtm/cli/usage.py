"""What `reconcile` and `benchmark` refuse before they read a file."""

from __future__ import annotations

from collections.abc import Sequence

import click

from rtm import report
from rtm.cli.request import Request
from rtm.cli.running import OutputOptions
from rtm.cli.table_files import target_of
from rtm.formats import FormatKind
from rtm.formats.target import OutputTarget
from rtm.run.executors import needs_dask, require_dask
from rtm.streams.input import STANDARD_STREAM
from rtm.streams.output import refuse_overwriting


def check_workers(writing: OutputOptions) -> None:
    if writing.workers and writing.scheduler:
        raise click.UsageError("give --workers or --scheduler, not both")
    if needs_dask(writing.workers, writing.scheduler):
        require_dask()


def check_usage(request: Request, writing: OutputOptions, targets: Sequence[OutputTarget]) -> None:
    changes = None if writing.changes is None else target_of(writing.changes, None)
    if changes and (changes.shape is FormatKind.CUBE or writing.advance_estimate):
        raise click.UsageError(
            "--changes is of the whole table, in a format of records such as CSV"
        )
    outputs = [
        changes.path if changes else None,
        writing.write_back,
        writing.trace,
        *writing.reports,
    ]
    outputs = [target.path for target in targets] + outputs
    is_result_printed = not (targets[0].path or writing.write_back)
    if writing.changes == STANDARD_STREAM and is_result_printed:
        raise click.UsageError("--changes and the result cannot both go to standard output")
    refuse_overwriting(outputs, request.files.paths)
    if writing.write_back:
        _check_write_back(writing.write_back, request.files.table.path, writing)
    for path in writing.reports:
        report.check_path(path)

    check_workers(writing)

    needs_long_layout = writing.standard_errors or writing.into or writing.advance_estimate
    if writing.layout == "grid" and needs_long_layout:
        raise click.UsageError("--se, --into and --advance-estimate need the long layout")
    if writing.seed is not None and writing.round_to is None:
        raise click.UsageError("--seed is for --round, which is not given")
    if writing.round_to is None or writing.decimals is None:
        return
    if writing.decimals < writing.round_to:
        raise click.UsageError("fewer --decimals than --round would keep the result from adding up")


def _check_write_back(path: str, table: str, writing: OutputOptions) -> None:
    # Excel opens no workbook with macros that is called .xlsx, nor the reverse.
    extension = ".xlsm" if table.lower().endswith(".xlsm") else ".xlsx"
    if not path.lower().endswith(extension):
        raise click.UsageError(
            f"--write-back writes a workbook, so its name must end in {extension}"
        )
    shapes_output = writing.standard_errors or writing.into or writing.layout or writing.format_name
    if writing.advance_estimate or (shapes_output and not (writing.output or writing.output_dir)):
        raise click.UsageError(
            "--write-back changes only the table's numbers; "
            "--se, --into, --layout and --format need -o too, and --advance-estimate cannot be used"
        )
