"""rtm exact, rtm estimated and rtm run."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import click

from rtm.cli.console import DONE, fail_on_warnings, progress, say_error, telling
from rtm.cli.declaring import (
    INPUT_FILE,
    STRICT,
    Command,
    choose_format,
    option,
    options,
    output_options,
)
from rtm.errors import Error, InputError
from rtm.sas import listing
from rtm.sas.exact_solution import reconcile
from rtm.sas.input_records import MAX_BYTES
from rtm.sas.rtmdat_layout import Case, read_rtmdat
from rtm.streams.decoding import decode
from rtm.streams.input import STANDARD_STREAM, display_name, read_bytes
from rtm.streams.output import open_output, refuse_overwriting
from rtm.streams.replacing import Batch, make_folder

EXTENSIONS = {"listing": ".lst", "csv": ".csv", "json": ".json"}
MANY_FILES = 200  # fewer are done before a progress bar could be drawn
FILES_AT_ONCE = 1000  # are put on the disk together, which is much quicker than one by one

_ABOUT_FILES = """

FILE is an rtmdat file: 14 records of 7 values, with a dot for each unused place. The table starts
in record 1, bordered by its row and column sums; the variances start in record 8. FILE defaults to
`rtmdat`; - is standard input.
"""


class _Job(NamedTuple):
    """What is to be done with each file."""

    case: Case | None
    """None lets each file's variances choose the programme."""
    decimals: int | None
    widen: bool
    format_name: str
    strict: bool
    quiet: bool


def _command(name: str, case: Case | None, summary: str) -> click.Command:
    @click.command(
        name,
        cls=Command,
        help=summary + _ABOUT_FILES,
        epilog=f"rtm {name} rtmdat --decimals 1 -o table.lst",
    )
    @click.argument("files", nargs=-1, type=INPUT_FILE, metavar="[FILE]...")
    @options(
        "Options",
        option(
            "--output-dir", "Write DIR/NAME.lst for each input.", type=click.Path(), metavar="DIR"
        ),
        option(
            "--decimals",
            "Of the fourth table; overrides cell (14,7).",
            type=click.IntRange(0, 2),
            metavar="0|1|2",
        ),
        option("--widen", "Widen the columns instead of printing 1.23E6.", is_flag=True),
    )
    @output_options(EXTENSIONS, STRICT)
    def command(
        files: tuple[str, ...],
        output_dir: str | None,
        decimals: int | None,
        widen: bool,
        output: str | None,
        format_name: str | None,
        strict: bool,
        quiet: bool,
    ) -> int:
        files = files or ("rtmdat",)
        format_name = choose_format(format_name, output, EXTENSIONS)
        targets = _targets(files, output, output_dir, EXTENSIONS[format_name])
        job = _Job(case, decimals, widen, format_name, strict, quiet)
        return _run_all(job, files, targets)

    return command


def _run_all(job: _Job, paths: Sequence[str], targets: Sequence[str | None]) -> int:
    """Go through the files, reporting a bad one and going on, and return the worst exit status."""
    worst = DONE
    is_hidden = job.quiet or len(paths) < MANY_FILES
    with progress("Files", len(paths), is_hidden) as advance, Batch() as batch:
        for count, (path, target) in enumerate(zip(paths, targets), 1):
            try:
                _run_one(job, path, target, batch)
            except Error as error:
                worst = max(worst, say_error(error))
            if count % FILES_AT_ONCE == 0:
                batch.commit()
            advance(1)
    return worst


def _run_one(job: _Job, path: str, target: str | None, batch: Batch) -> None:
    name = display_name(path)
    with telling(job.quiet) as notices:
        text = decode(read_bytes(path, MAX_BYTES), name)
        data = read_rtmdat(text, name, notices, job.case, job.decimals)
        result = reconcile(data, notices)
        if job.format_name == "csv":
            written = listing.format_csv(result)
        elif job.format_name == "json":
            written = listing.format_json(data, result)
        else:
            written = listing.format_listing(data, result, notices, job.widen)
        fail_on_warnings(notices, job.strict)
    with open_output(target, batch) as stream:
        stream.write(written.encode())


def _targets(
    paths: Sequence[str], output: str | None, folder: str | None, extension: str
) -> Sequence[str | None]:
    """Where the result of each file is to be written. None is standard output."""
    if folder is None:
        if len(paths) > 1:
            raise click.UsageError("several inputs need --output-dir")
        refuse_overwriting([output], paths)
        return [output]
    if output is not None:
        raise click.UsageError("give -o or --output-dir, not both")

    prefix = f"{folder.rstrip('/')}/" if folder else ""
    source_of: dict[str, str] = {}
    for path in paths:
        target = f"{prefix}{_name_of_result(path)}{extension}"
        if target in source_of:
            raise InputError(
                f"{source_of[target]} and {path} would both be written to {target}", "rename one"
            )
        source_of[target] = path
    refuse_overwriting(source_of, paths)
    make_folder(folder)
    return list(source_of)


def _name_of_result(path: str) -> str:
    """The file's name without `.rtmdat`; or its folder's, if the file is called just that."""
    if path == STANDARD_STREAM:
        return "stdin"
    file = Path(path)
    if file.name.lower() == "rtmdat":
        return file.parent.resolve().name or file.name
    return file.stem if file.suffix.lower() == ".rtmdat" else file.name


exact = _command("exact", "exact", "Run the 1985 programme for exact margins.")
estimated = _command("estimated", "estimated", "Run the 1985 programme for estimated margins.")
run = _command("run", None, "Run `estimated` if the file holds margin variances, else `exact`.")
