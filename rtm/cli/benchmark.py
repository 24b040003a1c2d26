"""rtm benchmark."""

from __future__ import annotations

from typing import Any

import click

from rtm import formats
from rtm.cli.declaring import INPUT_FILE, STRICT, Command, option, options, output_options
from rtm.cli.reconciling import carry_out
from rtm.cli.request import Request
from rtm.cli.running import OutputOptions
from rtm.cli.shared_options import (
    KEEP_GOING,
    LIMITS,
    MARGIN,
    REPORT,
    RESULT,
    options_of_a_problem,
    reading_options,
)
from rtm.reading.table_options import CONVERSIONS, SHORTER_PERIODS, SeriesOptions
from rtm.tables.time.series_settings import DENTON, SERIES_METHODS


@click.command(
    cls=Command,
    commonest=(
        "-m",
        "--method",
        "--rho",
        "--bias",
        "--conversion",
        "--to",
        "--settings",
        "--round",
        "-o",
        "--report",
    ),
    keys=("sheet", "across", "where", "partial", "priority", "se", "name"),
    epilog="rtm benchmark output.csv -m years.csv --rho 0.729 --bias",
)
@click.argument("tables", type=INPUT_FILE, nargs=-1, required=True, metavar="TABLE...")
@options(
    "Time",
    option(
        "--method series_method",
        "denton (the default) keeps the movement; chow-lin and fernandez fit a regression.",
        type=click.Choice(SERIES_METHODS, case_sensitive=False),
        metavar="NAME",
    ),
    option(
        "--rho",
        "How much of an adjustment lasts to the next period: 1 is Denton's method, and less is "
        "Cholette and Dagum's. Default: 1. Under chow-lin, it takes the place of the estimate.",
        type=float,
        metavar="R",
    ),
    option("--bias", "First bring each series to the level of its benchmarks.", is_flag=True),
    option(
        "--conversion",
        "What a benchmark is of its periods: their sum (the default), mean, first or last.",
        type=click.Choice(CONVERSIONS),
        metavar="NAME",
    ),
    option(
        "--indicators",
        "The dimension whose labels are several indicators of a series.",
        metavar="DIM",
    ),
    option(
        "--to",
        "There is no indicator: share TABLE's own figures among these.",
        type=click.Choice(SHORTER_PERIODS),
    ),
    option(
        "--settings",
        "Labels of series, each with its method, conversion, variance, rho or bias.",
        type=INPUT_FILE,
        metavar="FILE",
    ),
    option("--time", "The dimension of periods, if there are several.", metavar="DIM"),
)
@options_of_a_problem(
    MARGIN.saying("A file of benchmarks, or of totals across series. Repeatable."),
    option(
        "--variance",
        "squared (the default) keeps rates of growth, and equal keeps differences. "
        "Or proportional, a number, or a file by cell or by block. Repeatable, for more files.",
        multiple=True,
        metavar="RULE|X|FILE",
    ),
)
@reading_options
@options(
    "Solving",
    *LIMITS,
    KEEP_GOING.saying("Write the series that can be solved, leave the others empty, and exit 1."),
)
@options("Writing", *RESULT, REPORT)
@output_options(formats.WRITTEN, STRICT, heading="Writing")
def benchmark(series_method: str | None, **given: Any) -> None:
    """Make time series meet their benchmarks, and keep their movement.

    TABLE has a dimension of periods, such as 2024Q1, 2024-01 or 2024-01-01, and each combination of
    its other labels is a series. A margin by year or quarter holds benchmarks, and may list only
    some. For fiscal years it has the columns start and end. Other margins, rules and trees tie the
    series together.
    """
    names = ("time", "rho", "bias", "conversion", "indicators", "to")
    timing = SeriesOptions(
        method=series_method or DENTON, **{name: given.pop(name) for name in names}
    )
    timing.refuse_in_place(into=given["into"], write_back=given["write_back"])
    carry_out(Request.parse(given, timing), OutputOptions.parse(given))
