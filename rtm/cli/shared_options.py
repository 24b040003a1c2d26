"""The options that define a problem, and those that say how to read a file."""

from __future__ import annotations

import click

from rtm.cli.declaring import INPUT_FILE, Declaration, Decorator, option, options
from rtm.core.distances import METHODS
from rtm.core.limits import DEFAULT_MAX_ITERATIONS
from rtm.core.tolerances import DEFAULT_TOLERANCE
from rtm.plan.options import SCALINGS
from rtm.reading.table_options import SUBTOTALS
from rtm.run.solving import MOST_DECIMALS

MARGIN = option(
    "-m --margin margins",
    "A file of sums by some of the table's dimensions, or by bands of one. Repeatable.",
    type=INPUT_FILE,
    multiple=True,
    metavar="FILE",
)
VARIANCE = option(
    "--variance",
    "Of cells that have none: proportional (the default), equal, squared, a number, "
    "or a file by cell or by block. Repeatable, for more files.",
    multiple=True,
    metavar="RULE|X|FILE",
)
MARGIN_VARIANCE = option(
    "--margin-variance",
    "Makes each margin entry without a variance an estimate.",
    type=float,
    metavar="X",
)
LOOKUP = option(
    "--lookup lookups",
    "Joins more columns to the table: each ward's district, or each trip's length from a "
    "matrix. Repeatable.",
    type=INPUT_FILE,
    multiple=True,
    metavar="FILE",
)
RULE = option(
    "--rule rules",
    "An equation or inequality, such as '[to=$k] = [from=$k]'. Repeatable.",
    multiple=True,
    metavar="TEXT",
)
RULES = option(
    "--rules rule_files",
    "A file with a rule on each line.",
    type=INPUT_FILE,
    multiple=True,
    metavar="FILE",
)
TREE = option(
    "--tree trees",
    "A hierarchy: a column of labels, then one of their parents. Repeatable.",
    multiple=True,
    metavar="DIM=FILE",
)
SCALE_MARGINS = option(
    "--scale-margins",
    "Scale margins to the earlier ones, to the table's total, or to --total.",
    type=click.Choice(SCALINGS),
)
ADD = option(
    "--add",
    "Add a dimension that only some margins have. Repeatable.",
    multiple=True,
    metavar="DIM",
)
MAX_GAP = option(
    "--max-gap", "Margins that disagree by at most X are taken as rounded.", type=float, metavar="X"
)
DECIMALS = option(
    "--decimals",
    "Plain rounding, for display. Default: 12 significant digits.",
    type=click.IntRange(0, MOST_DECIMALS),
    metavar="N",
)
REPORT = option(
    "--report reports",
    "Write FILE.json or FILE.html. Repeatable.",
    type=click.Path(),
    multiple=True,
    metavar="FILE",
)
DIALECT = (
    option(
        "--total-label",
        "Another label that means a total; * matches anything. Repeatable.",
        multiple=True,
        metavar="TEXT|none",
    ),
    option("--delimiter", "Only needed where a file is ambiguous.", metavar="C|tab"),
    option("--decimal-mark", "Only needed where a number is ambiguous.", metavar=".|,"),
    option("--encoding", "Of text that is not UTF-8, UTF-16 or Windows-1252.", metavar="NAME"),
)
METHOD = option(
    "--method",
    "ls (least squares, the default); raking (also ipf, ras, gras, furness); "
    "ml (maximum likelihood); chi2 (minimum chi-square); logit (strictly within bounds).",
    type=click.Choice(list(METHODS), case_sensitive=False),
    metavar="NAME",
)


def options_of_a_problem(margin: Declaration, *objective: Declaration) -> Decorator:
    """Those that state a table's problem, with some that each command words for its own user."""
    return options(
        "The problem",
        margin,
        RULE,
        RULES,
        TREE,
        option(
            "--subtotals",
            "The table's own are summed afresh, are margins, are estimates like the cells, "
            "or are shared out from the top.",
            type=click.Choice(SUBTOTALS),
        ),
        option("--total", "A grand total.", type=float, metavar="X"),
        option("--total-variance", "Makes the grand total an estimate.", type=float, metavar="V"),
        *objective,
        MARGIN_VARIANCE,
        option(
            "--lower",
            "A lower bound on every cell: a number, or a multiple of its start such as 0.3x.",
            metavar="B",
        ),
        option("--upper", "An upper bound, such as 5x.", metavar="B"),
        option("--nonnegative", "The same as --lower 0.", is_flag=True),
        SCALE_MARGINS,
        MAX_GAP,
        option(
            "--only-missing", "Hold the published cells, and estimate the others.", is_flag=True
        ),
        option(
            "--scale-table",
            "First raise the table to the margins' total, and its variances to match.",
            is_flag=True,
        ),
        option("--zeros", "Start zero cells at X, so that they can grow.", type=float, metavar="X"),
        option("--complete", "First list every combination of labels, as zeros.", is_flag=True),
        LOOKUP,
        ADD,
    )


RESIDUALS = option(
    "--residuals",
    "Past errors of every forecast and subtotal, for MinT: least squares with their covariance.",
    type=INPUT_FILE,
    metavar="FILE",
)
problem_options = options_of_a_problem(MARGIN, METHOD, VARIANCE, RESIDUALS)

reading_options = options(
    "Reading (`rtm inspect FILE` shows the keys for one file)",
    option(
        "--value",
        "The table's column of values; none starts every record at 1.",
        metavar="COL|none",
    ),
    option("--missing-as", "The value of the table's blank or not-available cells.", metavar="X"),
    option(
        "--duplicates",
        "Add records with the same labels, or keep each as its own cell.",
        metavar="sum|keep",
    ),
    *DIALECT,
)

LIMITS = (
    option(
        "--tolerance",
        "The largest relative gap in any margin entry.",
        default=DEFAULT_TOLERANCE,
        show_default=True,
        metavar="X",
    ),
    option(
        "--max-iterations",
        "The most sweeps and Newton steps.",
        default=DEFAULT_MAX_ITERATIONS,
        show_default=True,
        metavar="N",
    ),
)

MOST_WORKERS = 1024
WORKERS = (
    option(
        "--workers",
        "Spread the work over N local processes.",
        type=click.IntRange(1, MOST_WORKERS),
        metavar="N",
    ),
    option("--scheduler", "Spread the work over a Dask cluster.", metavar="ADDRESS"),
)

KEEP_GOING = option(
    "--keep-going",
    "Write the areas that can be solved, leave the others empty, and exit 1.",
    is_flag=True,
)

RESULT = (
    option(
        "--round round_to",
        "Round to N decimals so that the result still adds up.",
        type=click.IntRange(-MOST_DECIMALS, MOST_DECIMALS),
        metavar="N",
    ),
    option(
        "--seed",
        "Make --round random and unbiased.",
        type=click.IntRange(min=0),
        metavar="N",
    ),
    DECIMALS,
    option("--se standard_errors", "Add a column of standard errors.", is_flag=True),
    option("--into", "Keep the column of values, and put the result in COL.", metavar="COL"),
    option(
        "--output-dir",
        "Write each table to DIR, under its own file's name.",
        type=click.Path(),
        metavar="DIR",
    ),
    option(
        "--write-back",
        "Write a copy of TABLE's workbook, with only the table's numbers changed.",
        type=click.Path(),
        metavar="OUT.xlsx",
    ),
    option(
        "--changes",
        "Write each cell before and after, with its change, its per cent and its z.",
        type=click.Path(),
        metavar="FILE",
    ),
    option("--layout", "Of the result. Default: the table's.", type=click.Choice(["long", "grid"])),
)
