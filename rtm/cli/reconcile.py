"""rtm reconcile."""

from __future__ import annotations

from typing import Any

import click

from rtm import formats
from rtm.cli.declaring import (
    INPUT_FILE,
    STRICT,
    Command,
    option,
    options,
    output_options,
)
from rtm.cli.reconciling import carry_out
from rtm.cli.request import Request
from rtm.cli.running import OutputOptions
from rtm.cli.shared_options import (
    KEEP_GOING,
    LIMITS,
    REPORT,
    RESULT,
    WORKERS,
    problem_options,
    reading_options,
)


@click.command(
    cls=Command,
    commonest=("-m", "--method", "--round", "-o", "--report", "--total", "--rules"),
    keys=("sheet", "value", "dim", "partial", "priority", "shares", "se", "for", "matrix", "name"),
    epilog="rtm reconcile table.csv -m by-state.csv -m by-age.csv --method raking --round 0",
)
@click.argument("tables", type=INPUT_FILE, nargs=-1, required=True, metavar="TABLE...")
@problem_options
@reading_options
@options(
    "Solving",
    *LIMITS,
    KEEP_GOING,
    *WORKERS,
)
@options(
    "Writing",
    *RESULT,
    option(
        "--advance-estimate",
        "Write only this cell, from the compressed table. Repeatable.",
        multiple=True,
        metavar="DIM=LABEL,...",
    ),
    option("--trace", "Write every step of classical raking.", type=click.Path(), metavar="FILE"),
    REPORT,
)
@output_options(formats.WRITTEN, STRICT, heading="Writing")
def reconcile(**given: Any) -> None:
    """Find the table nearest to TABLE that meets the margins.

    TABLE and each margin are text, workbooks, Parquet, PX, JSON-stat, Stata, SPSS, SAS or OMX
    files, matched by their labels. A file is long (label columns and a column `value`) or a grid;
    a margin may also be wide, with one record an area. Without -m, the table's own Total row and
    column are the margins. Rules may tie several tables together.

    Columns called variance, se, cv, lower and upper have those meanings.
    """
    carry_out(Request.parse(given), OutputOptions.parse(given))
