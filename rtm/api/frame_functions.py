"""The public function for long pandas and polars frames, which are read as files are."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os.path import exists
from typing import Any

import numpy as np

from rtm.api.files import is_path, spec_of
from rtm.api.frame_io import FrameForm, eager_frame, frame_sheet
from rtm.api.keywords import Keywords, call_of, speaking
from rtm.api.results import Result, result_of
from rtm.api.target import Target, reading_of
from rtm.checklist import settle
from rtm.errors import InputError
from rtm.formats.opening import read_sheet, read_table
from rtm.messages.notices import Notices
from rtm.plan.labelled.table_job import TableJob
from rtm.plan.options import VARIANCE_POWERS, Bound, Options, only_variance_rule
from rtm.reading.sheet import Reading, Sheet
from rtm.reading.sources import Sources
from rtm.reading.table_options import SeriesOptions, TableOptions
from rtm.rules.syntax import Rule, parse_rules, read_rules, with_priority
from rtm.run import verdict
from rtm.run.provenance import Provenance
from rtm.run.verdict import Check
from rtm.streams.ledger import keeping_a_ledger
from rtm.tables.table import Table


def reconcile_frame(
    frame: Any,
    margins: Sequence[Any] | Mapping[str, Sequence[Any]] = (),
    *,
    method: str | None = None,
    variance: Any = "proportional",
    lower: float | str | None = None,
    upper: float | str | None = None,
    rules: Sequence[Any] | str = (),
    trees: Mapping[str, Any] | None = None,
    subtotals: str | None = None,
    residuals: Any = None,
    only_missing: bool = False,
    value: str | None = None,
    into: str | None = None,
    lookups: Sequence[Any] = (),
    add: Sequence[str] | str = (),
    complete: bool = False,
    missing_as: float | None = None,
    duplicates: str | None = None,
    total_label: Sequence[str] | str = (),
    category: Sequence[str] | str = (),
    **options: Any,
) -> Result:
    """Reconcile a long frame with long or wide frames of sums, as `rtm reconcile` does files.

    `result.table` is a frame of the same library. Columns called `variance`, `se`, `cv`, `lower`
    and `upper` have those meanings. A named pandas index counts as columns, so the result of
    `groupby(...).sum()` is a margin.

    Args:
        frame: One record for each cell. Here and below a path will do for a frame, and is read
            as the command reads it. The result is then a long frame, as from `rtm.read`.
            A dict of several frames, by their names in the rules, gives a dict of results.
        margins: Matched to it by column names and labels, never by position. An `rtm.Target`
            says that one has shares. Beside several tables, a dict of lists says whose each is.
        method: "ls", "raking", "ml" or "chi2". The default is "ls", but refuses to change signs.
        variance: "proportional", "equal", "squared", a number, or a frame laid out like `frame`.
            A list may hold one rule or number, and frames, of which the last match counts.
        lower: A bound on every cell: a number, or a multiple of its start such as "0.3x".
        upper: Likewise.
        rules: Texts such as "[to=$k] = [from=$k]", or a `pathlib.Path` for a file of them.
        trees: For some dimensions, a frame of labels and their parents. Beside several tables,
            {table: {dimension: frame}} gives each its own.
        subtotals: What the frame's own are: "recompute", "exact", "estimate" or "top-down".
        residuals: A frame of the past errors of every cell and subtotal, for MinT.
        only_missing: Hold every cell that has a value, and estimate the null ones.
        value: The column of values, or "none" to start every record at 1.
        into: Keep that column, and put the result in a new one.
        lookups: Frames that relate classifications, such as ward to district.
        add: Dimensions to add that only some margins have.
        complete: First list every combination of labels.
        missing_as: The value of null cells.
        duplicates: "sum" or "keep" records with the same labels.
        total_label: More labels that mean a total, or "none".
        category: Labels that are ordinary ones, whatever they look like.
        **options: `total`, `total_variance`, `margin_variance`, and the options of `reconcile`.
    """
    given = dict(locals())
    with speaking(spelling_for(given)) as notices, keeping_a_ledger() as ledger:
        form = planned(notices, None, given)
        return result_of(
            form.plan, form, Provenance(call_of("reconcile_frame", given), ledger, notices)
        )


def check_frame(frame: Any, margins: Sequence[Any] = (), **options: Any) -> Check:
    """Say whether `reconcile_frame`, with the same arguments, has a table to find; or why not."""
    given = bind_defaults(frame, margins, options)
    with speaking(spelling_for(given)) as notices:
        return verdict.check(planned(notices, None, given).plan, notices)


def bind_defaults(frame: Any, margins: Sequence[Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """All the arguments that `reconcile_frame` would have."""
    call = inspect.signature(reconcile_frame).bind(frame, margins, **options)
    call.apply_defaults()
    return dict(call.arguments)


def spelling_for(given: Mapping[str, Any]) -> Keywords:
    """Remedies may name the keys of a file only if some file was given."""
    sources = [
        *_named_frames(given["frame"]).values(),
        *(t for *_, t in _each_tree(given["trees"])),
        given["residuals"],
    ]
    for frames in (*_margins_by_table(given["margins"]).values(), given["lookups"]):
        if not isinstance(frames, list | tuple):
            raise InputError("margins and lookups are lists of frames", "write [frame] for one")
        sources += [each.values if isinstance(each, Target) else each for each in frames]
    return replace(_SPELLING, has_files=any(map(is_path, sources)))


def planned(notices: Notices, timing: SeriesOptions | None, given: Mapping[str, Any]) -> FrameForm:
    """The plan for the arguments of `reconcile_frame`, with the form of its result."""
    named = {name: value for name, value in given.items() if name != "options"}
    return _planned(notices, timing, **given["options"], **named)


def _named_frames(frame: Any) -> dict[str, Any]:
    return dict(frame) if isinstance(frame, Mapping) else {"frame": frame}


def _margins_by_table(margins: Any) -> dict[str | None, Any]:
    """The lists of margins, by the name of their table if the caller gave that."""
    return dict(margins) if isinstance(margins, Mapping) else {None: margins}


def _each_tree(trees: Mapping[str, Any] | None) -> Iterator[tuple[str | None, str, Any]]:
    """Each with the name of its table, if the caller gave that, and of its dimension."""
    for name, given in (trees or {}).items():
        if isinstance(given, Mapping):
            yield from ((name, dimension, tree) for dimension, tree in given.items())
        else:
            yield None, name, given


def tree_sheets(trees: Mapping[str, Any] | None, reading: Reading) -> list[tuple[str, Sheet]]:
    return [
        (name, sheet_of(tree, f"trees[{name!r}]", reading.having(table=table)))
        for table, name, tree in _each_tree(trees)
    ]


def _margin_sheets(margins: Any, reading: Reading) -> list[Sheet]:
    sheets = []
    for table, frames in _margins_by_table(margins).items():
        name = "margins" if table is None else f"margins[{table!r}]"
        sheets += _sheets(frames, name, reading.having(table=table))
    return sheets


def _planned(
    notices: Notices,
    timing: SeriesOptions | None,
    /,
    *,
    frame: Any,
    margins: Sequence[Any],
    lookups: Sequence[Any],
    trees: Mapping[str, Any] | None,
    variance: Any,
    residuals: Any,
    rules: Sequence[Any] | str,
    into: str | None,
    **options: Any,
) -> FrameForm:
    reading = Reading(total_label=several(options.pop("total_label")))
    of_table = {key: options.pop(key) for key in ("value", "missing_as", "duplicates")}
    if of_table["duplicates"] not in (None, "sum", "keep"):
        raise InputError(f"duplicates is {of_table['duplicates']!r}", "choose 'sum' or 'keep'")
    of_cells = reading.with_options(**of_table).having(category=several(options.pop("category")))
    frames = _named_frames(frame)
    if not frames:
        raise InputError("frame is an empty dict", "give it a frame for each table")
    eagers = {
        name: None if is_path(each) else eager_frame(each, name) for name, each in frames.items()
    }
    tables = {
        name: _table(frames[name], eager, name, of_cells, notices) for name, eager in eagers.items()
    }

    variances = list(variance) if isinstance(variance, list | tuple) else [variance]
    settings = options.pop("settings", None) if timing else None
    shared = Sources(
        settings=None if settings is None else sheet_of(settings, "settings", reading),
        table=next(iter(tables.values())),
        margins=_margin_sheets(margins, reading),
        lookups=_sheets(lookups, "lookups", reading),
        variances=[sheet_of(each, "variance", reading) for each in variances if not _is_rule(each)],
        trees=tree_sheets(trees, reading),
        residuals=None if residuals is None else sheet_of(residuals, "residuals", reading),
    )
    of_tables = {key: options.pop(key) for key in ("complete", "only_missing", "subtotals")}
    table_options = TableOptions(add=several(options.pop("add")), timing=timing, **of_tables)
    if timing:
        options["method"] = "ls"
    options["variance"] = only_variance_rule(list(filter(_is_rule, variances)), bool(timing))
    options |= {side: Bound.parse(options[side], side) for side in ("lower", "upper")}

    job = TableJob(
        tables={name: replace(shared, table=table) for name, table in tables.items()},
        rules=rules_of(rules),
        table_options=table_options,
        options=Options.parse(**options),
    )
    # Whether the result will be rounded is not yet known, so its subtotals are watched in any case.
    inputs = job.read(notices)
    model, parts = job.model(inputs, notices, may_be_rounded=True)
    plan = job.plan(model, notices)
    settle(notices)
    return FrameForm(
        plan, parts, eagers, into, isinstance(frame, Mapping), job.auditor(inputs, parts)
    )


def _table(
    source: Any, eager: Any, name: str, reading: Reading, notices: Notices
) -> Sheet | tuple[Table, list[Table]]:
    if eager is None:
        return read_table(spec_of(source, reading), notices)
    return frame_sheet(eager, name, reading.having(layout="long"))


def rules_of(given: Any) -> list[Rule]:
    rules: list[Rule] = []
    sources: Sequence[Any] = [given] if is_path(given) or isinstance(given, Target) else given
    for index, each in enumerate(sources):
        if isinstance(each, Target):
            rules += with_priority(rules_of(each.values), reading_of(each, Reading()).priority)
        elif isinstance(each, str):
            rules += parse_rules(each, f"rules[{index}]", has_lines=False)
        elif isinstance(each, os.PathLike):
            spec = spec_of(each, Reading())
            rules += read_rules(spec.path, spec.reading.priority)
        else:
            raise InputError(f"rules[{index}] is a {type(each).__name__}", "give a text or a path")
    return rules


_SPELLING = Keywords(
    names=[*inspect.signature(reconcile_frame).parameters, *Options.names()],
    other_ways={
        "margins": "margins=[frame]",
        "lookups": "lookups=[frame]",
        "trees": "trees={dimension: frame}",
        "residuals": "residuals=frame",
        "settings": "settings=frame",
    },
)


def several(names: Sequence[str] | str) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _is_rule(variance: Any) -> bool:
    """Whether `variance` is a word or a number, and not a frame or the path of a file."""
    if isinstance(variance, str) and variance not in VARIANCE_POWERS:
        return not exists(variance.partition("::")[0])  # noqa: PTH110 - Path raises if long
    return isinstance(variance, str | int | float | np.number)


def sheet_of(source: Any, name: str, reading: Reading) -> Sheet:
    if isinstance(source, Target):
        if source.of is not None or source.per is not None:
            raise InputError(f"{name}: of and per are for rtm.weight", "leave them out")
        return sheet_of(source.values, name, reading_of(source, reading))
    return (
        read_sheet(spec_of(source, reading))
        if is_path(source)
        else frame_sheet(source, name, reading)
    )


def _sheets(sources: Sequence[Any], name: str, reading: Reading) -> list[Sheet]:
    return [sheet_of(source, f"{name}[{index}]", reading) for index, source in enumerate(sources)]
