"""rtm shrink."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import click

from rtm import formats
from rtm.checklist import settle
from rtm.cli import table_files
from rtm.cli.console import fail_on_warnings, telling, writing_even_if_no
from rtm.cli.declaring import INPUT_FILE, STRICT, Command, option, options, output_options
from rtm.cli.request import table_reading
from rtm.cli.shared_options import reading_options
from rtm.formats.columns import Layout
from rtm.formats.opening import read_sheet
from rtm.reading.keys import parse_spec
from rtm.smallareas import shrinkage
from rtm.streams.output import open_output, refuse_overwriting


@click.command(cls=Command, epilog="rtm shrink sample.csv --area ward --outcome car -o start.csv")
@click.argument("sample", type=INPUT_FILE)
@options(
    "Options",
    option("--area", "The column that names the areas.", required=True, metavar="COL"),
    option(
        "--outcome", "The column whose proportions are estimated.", required=True, metavar="COL"
    ),
    option("--report", "Write the fitted parameters.", type=click.Path(), metavar="FILE.json"),
)
@output_options(formats.WRITTEN, STRICT)
@reading_options
def shrink(
    sample: str,
    area: str,
    outcome: str,
    report: str | None,
    output: str | None,
    format_name: str | None,
    **given: Any,
) -> None:
    """Estimate proportions from a sample too thin to stand alone.

    SAMPLE holds counts. The result gives the multilevel estimate of the outcome's proportions
    within each area and each combination of the other columns: a table to give to `rtm reconcile`.
    """
    spec = parse_spec(sample, table_reading(given))
    target = table_files.target_of(output, format_name)
    refuse_overwriting([target.path, report], [spec.path])
    if report and not report.lower().endswith(".json"):
        raise click.UsageError("the report of shrink is JSON, so its name must end with .json")
    with telling(given["quiet"]) as notices, writing_even_if_no() as batch:
        table = table_files.read_cells(read_sheet(spec), [], [area, outcome], notices)
        settle(notices)
        estimates, parameters = shrinkage.shrink(table.summed(), area, outcome, notices)
        if report:
            text = json.dumps(parameters, ensure_ascii=False, indent=2)
            with open_output(report, batch) as stream:
                stream.write(f"{text}\n".encode())
        fail_on_warnings(notices, given["strict"])
        layout = Layout(target.is_grid(None, by_default=table.is_grid))
        table_files.write(
            layout.columns(estimates), replace(target, notices=notices), bool(format_name)
        )
