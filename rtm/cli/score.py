"""rtm score."""

from __future__ import annotations

from typing import Any

import click

from rtm import formats
from rtm.checklist import settle
from rtm.cli import table_files
from rtm.cli.console import fail_on_warnings, telling
from rtm.cli.declaring import INPUT_FILE, STRICT, Command, option, options, output_options
from rtm.cli.request import paths_of, table_reading
from rtm.cli.shared_options import reading_options
from rtm.formats.columns import Layout
from rtm.formats.opening import read_sheet
from rtm.reading.keys import parse_spec
from rtm.smallareas import scoring
from rtm.streams.output import refuse_overwriting


@click.command(cls=Command, epilog="rtm score estimate.csv truth.csv --proportions-of car")
@click.argument("estimate", type=INPUT_FILE)
@click.argument("truth", type=INPUT_FILE)
@options(
    "Options",
    option(
        "--proportions-of",
        "Also compare the proportions of COL within the other columns.",
        metavar="COL",
    ),
    option(
        scoring.ODDS_RATIO, "Also give this odds ratio in both tables.", metavar=scoring.ODDS_FORM
    ),
    option("--by", "Score each label of COL by itself.", metavar="COL"),
)
@output_options(formats.WRITTEN, STRICT)
@reading_options
def score(
    estimate: str,
    truth: str,
    proportions_of: str | None,
    odds_ratio: str | None,
    by: str | None,
    **given: Any,
) -> None:
    """Measure how near ESTIMATE is to TRUTH.

    Writes the root mean squared error, the mean absolute error and the largest error of the cells.
    """
    reading = table_reading(given)
    specs = [parse_spec(estimate, reading), parse_spec(truth, reading)]
    target = table_files.target_of(given["output"], given["format_name"])
    refuse_overwriting([target.path], paths_of(specs))
    with telling(given["quiet"]) as notices:
        estimate_sheet, truth_sheet = map(read_sheet, specs)
        label_columns = [proportions_of, by]
        estimated = table_files.read_cells(estimate_sheet, [truth_sheet], label_columns, notices)
        true = table_files.read_cells(truth_sheet, [estimate_sheet], label_columns, notices)
        settle(notices)
        scores = scoring.score(estimated, true, proportions_of, odds_ratio, by, notices)
        fail_on_warnings(notices, given["strict"])
        table_files.write(Layout().columns(scores), target, bool(given["format_name"]))
