"""rtm weight."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import click

from rtm import formats, report
from rtm.cli.declaring import (
    INPUT_FILE,
    STRICT,
    Command,
    option,
    options,
    output_options,
)
from rtm.cli.request import Files
from rtm.cli.running import OutputOptions, running
from rtm.cli.shared_options import (
    ADD,
    DECIMALS,
    DIALECT,
    LIMITS,
    LOOKUP,
    MARGIN_VARIANCE,
    MAX_GAP,
    REPORT,
    RULE,
    RULES,
    SCALE_MARGINS,
    TREE,
    WORKERS,
)
from rtm.cli.table_files import target_of
from rtm.cli.usage import check_workers
from rtm.cli.weighted_records import Shaping, open_weights
from rtm.core.distances import METHODS
from rtm.errors import InputError
from rtm.formats.opening import read_sheet
from rtm.formats.target import OutputTarget
from rtm.plan.options import Bound, Options
from rtm.plan.survey.survey_job import DEFAULT_NAME, SurveyJob
from rtm.report.survey_account import SurveyAccount
from rtm.run.weight_sinks import Dispersion, require_one_whole_weight
from rtm.streams.output import refuse_overwriting


@click.command(
    cls=Command,
    commonest=("-m", "--weight", "--cluster", "--method", "--lower", "--upper", "-o", "--report"),
    keys=("per", "of", "shares", "partial", "priority", "dim", "where", "sheet"),
    epilog="rtm weight people.csv --weight weight -m sex.csv -m age.csv --upper 3x",
)
@click.argument("table", type=INPUT_FILE, metavar="RECORDS")
@options(
    "The survey",
    option(
        "-m --margin margins",
        "A file of targets. Its labels may be bands of a column, such as 18-34 or 65+. Repeatable.",
        type=INPUT_FILE,
        multiple=True,
        metavar="FILE",
    ),
    option(
        "--controls",
        "Says who counts under each heading of wide targets. Its columns are target, condition, "
        "and perhaps per, of and priority.",
        type=INPUT_FILE,
        metavar="FILE",
    ),
    RULE.saying("Of sums of weights, such as '[age>=65] <= 0.2 * []'. Repeatable."),
    RULES,
    TREE,
    option("--weight", "The starting weights; or none, for equal ones.", metavar="COL"),
    option("--into", "The new column.", default=DEFAULT_NAME, show_default=True, metavar="COL"),
    option(
        "--method",
        "raking (the default), linear, logit, ml or chi2.",
        type=click.Choice(list(METHODS), case_sensitive=False),
        metavar="NAME",
    ),
    option(
        "--lower",
        "A lower bound on every weight: a multiple such as 0.3x, or a number.",
        metavar="B",
    ),
    option("--upper", "An upper bound, such as 3x.", metavar="B"),
    option("--scale-table", "First bring the weights to the targets' total.", is_flag=True),
    option("--cluster", "The records of a cluster share one weight.", metavar="COL"),
    option(
        "--unanswered",
        "A label that is no answer, in one column or in all. Such a record keeps a weight. "
        "Repeatable.",
        multiple=True,
        metavar="[COL=]LABEL|blank",
    ),
    option(
        "--replicates",
        "More columns to start from, such as 'rep*'. Repeatable.",
        multiple=True,
        metavar="PATTERN",
    ),
    option("--total", "The size of the population.", type=float, metavar="X"),
    SCALE_MARGINS.saying("Scale targets to the earlier ones, to the weights' sum, or to --total."),
    MAX_GAP.saying("Targets whose totals disagree by at most X are taken as rounded."),
    MARGIN_VARIANCE.saying("Makes each target without a variance an estimate."),
    LOOKUP.saying("Joins more columns to the records, such as their households'. Repeatable."),
    ADD.saying("A dimension of areas that only some targets have. Repeatable."),
)
@options(
    "Reading",
    option("--missing-as", "The value of blank weights and measures.", metavar="X"),
    *DIALECT,
)
@options(
    "Solving",
    *LIMITS,
    option(
        "--keep-going",
        "Write the areas and replicates that can be solved, leave the others empty, and exit 1.",
        is_flag=True,
    ),
    *WORKERS,
)
@output_options(
    formats.WRITTEN,
    option("--round round_to", "Whole weights, by chance.", type=click.IntRange(0, 0), metavar="0"),
    option("--seed", "Of that chance. Default: 0.", type=click.IntRange(min=0), metavar="N"),
    option("--drop-zeros", "Leave out the records all of whose weights are 0.", is_flag=True),
    option("--expand", "Write each record as often as its whole weight.", is_flag=True),
    option("--number-copies", "A new column that tells those copies apart.", metavar="NAME"),
    DECIMALS,
    REPORT,
    STRICT,
    heading="Writing",
)
def weight(**given: Any) -> None:
    """Weight survey RECORDS so that they meet some targets.

    Every record and column comes back as it was, with one more column. A target is a file of counts
    or shares by some of the columns; or several, stacked as variable,category,target. With targets
    by area, every record gets a weight in each area.
    """
    files = Files.parse(given)
    target = target_of(given["output"], given["format_name"])
    _check_usage(given, files, target)
    writing = replace(OutputOptions.parse(given), seed=given["seed"] or 0)
    check_workers(writing)
    with running(writing) as run:
        plan = _job(given, files, writing).plan(run.notices)
        target = replace(target, origin=plan.units.records.cut.facts.origin, notices=run.notices)
        dispersion = Dispersion(plan)
        shaping = Shaping(
            plan, target, writing, given["expand"], given["drop_zeros"], given["number_copies"]
        )
        result = open_weights(shaping, target, dispersion, run)
        run.solve(plan, result, SurveyAccount(plan, dispersion))


def _check_usage(given: dict[str, Any], files: Files, target: OutputTarget) -> None:
    refuse_overwriting([target.path, *given["reports"]], files.paths)
    for path in given["reports"]:
        report.check_path(path)
    if target.shape is formats.FormatKind.CUBE:
        raise InputError(f"{target.name}: that format holds a table, not records", "choose another")
    if given["round_to"] is None and given["seed"] is not None:
        raise click.UsageError("--seed is for --round 0, which is not given")
    if given["expand"]:
        require_one_whole_weight(given["round_to"], given["replicates"])


def _job(given: dict[str, Any], files: Files, writing: OutputOptions) -> SurveyJob:
    chosen = {name: given[name] for name in Options.names() if name in given}
    chosen |= {side: Bound.parse(given[side], side) for side in ("lower", "upper")}
    names = ("weight", "into", "cluster", "unanswered", "replicates", "add")
    return SurveyJob(
        rules=files.read_rules(),
        sources=files.read_beside(read_sheet(files.table)),
        name=files.names[0],
        controls=files.controls and read_sheet(files.controls),
        options=writing.tightened(Options(**chosen)),
        **{name: given[name] for name in names},
    )
