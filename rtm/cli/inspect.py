"""rtm inspect."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import groupby
from typing import Any

import click
import numpy as np

from rtm.checklist import refuse_unused, tick
from rtm.cli.console import fail_on_warnings, telling
from rtm.cli.declaring import INPUT_FILE, STRICT, Command, choose_format, options, output_options
from rtm.cli.request import Files
from rtm.cli.shared_options import ADD, LOOKUP, MARGIN, reading_options
from rtm.cli.shells import quote
from rtm.doubts import note_doubts
from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, harmless, listing, quoted
from rtm.model.model import Model
from rtm.model.statement import Statement
from rtm.plan.options import Options
from rtm.plan.rescaling import bring_to_one_scale
from rtm.reading.description import DescribedColumn, Description, describe_sheet, describe_tables
from rtm.reading.inputs import gather
from rtm.reading.keys import ROLE_KEYS
from rtm.reading.sheet import Sheet
from rtm.reading.sources import Sources
from rtm.reading.table_options import TableOptions
from rtm.streams.output import open_output, refuse_overwriting
from rtm.translate.margins import state_margins
from rtm.translate.table_model import starting_table

FORMATS = ("text", "json")
LAYOUTS = {"long": "a long table", "grid": "a grid", "wide": "a wide margin", "rtmdat": "rtmdat"}
WIDEST_FIELD = 32
"""A heading, or a list of lines, is cut to this in the text, so that the rest stays in view."""
WIDEST_END = 14
"""The same for each of the two headings that stand for a run of columns."""
SHORTEST_RUN = 4
"""So many columns in a row with one role are shown as one."""


@click.command(
    cls=Command,
    keys=("sheet", "value", "across", "where", "matrix"),
    epilog="rtm inspect table.csv -m by-state.csv",
)
@click.argument("table", type=INPUT_FILE, metavar="FILE")
@options("Other files", MARGIN, LOOKUP, ADD)
@reading_options
@output_options(FORMATS, STRICT, heading="Writing")
def inspect(
    output: str | None, format_name: str | None, strict: bool, quiet: bool, **given: Any
) -> None:
    """Show how FILE is read: the role of each row and column, and why.

    It ends with the FILE::key=value that says all this outright. A doubt that would stop `rtm
    reconcile` is told in a note. If the file cannot be read, it shows what is known, and fails.
    """
    files = Files.parse(given)
    format_name = choose_format(format_name, output, FORMATS)
    refuse_overwriting([output], files.paths)
    with telling(quiet) as notices:
        [sources] = files.read(notices).values()
        sources = replace(sources, may_lack_values=True)
        matched = None
        try:
            matched = _matched(sources, given["add"], notices)
        except InputError:
            if not output:  # a file is replaced only on success
                _write(_descriptions(files, sources, None), None, format_name)
            raise
        for spec in [files.table, *files.margins]:  # their part in a problem is shown as it is
            tick(*map(spec.reading.entries.get, ROLE_KEYS))
        note_doubts(notices)
        refuse_unused()
        _write(_descriptions(files, sources, matched), output, format_name)
        fail_on_warnings(notices, strict)


def _matched(sources: Sources, add: Sequence[str], notices: Notices) -> list[Statement] | None:
    table_options = TableOptions(add=add)
    table_options.put_on_checklist()
    inputs = gather(sources, table_options, notices)
    if not sources.margins:
        return None
    table = starting_table("", inputs, add, notices)
    margins = state_margins(inputs.margins, table, notices)
    bring_to_one_scale(Model([table], margins), Options(), notices)  # which may doubt shares
    return margins


def _descriptions(
    files: Files, sources: Sources, matched: Sequence[Statement] | None
) -> list[Description]:
    found = []
    specs = [files.table, *files.margins]
    if not isinstance(sources.table, Sheet):
        table, _ = sources.table
        keys = f"{specs.pop(0).path}::layout=rtmdat"
        description = describe_tables(table.source, [table], [np.zeros(len(table), dtype=bool)])
        found.append(replace(description, layout="rtmdat", reason="it has 14 records", keys=keys))

    for spec, progress in zip(specs, sources.progress):
        if matched is None or spec is files.table:
            found.append(describe_sheet(progress, spec.path))
            continue
        margins = [margin for margin in matched if margin.figures.source == progress.cut.name]
        description = describe_sheet(progress, spec.path, [margin.figures for margin in margins])
        found.append(replace(description, matches=list(map(_how_it_matches, margins))))
    return found


def _how_it_matches(margin: Statement) -> str:
    [term] = margin.terms
    parts = []
    for column in (pick.column for pick in term.picks):
        if column in term.table.all_areas.dimensions:
            parts.append(f"{column.name} (areas, which the table lacks)")
        elif column in term.table.records.dimensions:
            parts.append(column.name)
        else:
            parts.append(f"{column.name} (through a lookup)")
    sums = counted(len(margin), "sum")
    return f"{sums} by {listing(parts, most=len(parts))}" if parts else "the grand total"


def _write(descriptions: Sequence[Description], output: str | None, format_name: str) -> None:
    if format_name == "json":
        document = {"files": list(map(asdict, descriptions))}
        text = json.dumps(document, ensure_ascii=False, indent=2)
    else:
        text = "\n\n".join(
            "\n".join(map(harmless, _description_lines(each))) for each in descriptions
        )
    with open_output(output) as stream:
        stream.write(f"{text}\n".encode(errors="replace") if text else b"")


def _description_lines(description: Description) -> Iterator[str]:
    if description.layout:
        yield f"{description.file} is {LAYOUTS[description.layout]}, as {description.reason}"
    else:
        yield f"{description.file} is not settled"
    rows = [(each.lines, each.role, each.reason) for each in description.rows]
    yield from _aligned(("lines", "role", "why"), rows)
    yield from _aligned(("column", "heading", "role", "why"), _runs(description.columns))

    dimensions = [
        (name, f"{count:,}", listing([quoted(label) for label in labels], count))
        for name, count, labels in (
            (d.name, d.count, d.first_labels) for d in description.dimensions
        )
    ]
    yield from _aligned(("dimension", "labels", ""), dimensions)

    if description.cells is not None:
        size = counted(description.cells, "value")
        if description.not_available:
            size += f" ({description.not_available:,} not available)"
        if description.totals:
            size += f" and {counted(description.totals, 'total')}"
        yield ""
        yield f"  It has {size}."
    for how in description.matches:
        yield f"  It gives {how}."
    if description.keys:
        yield f"  To say so outright: {quote(description.keys)}"


def _runs(columns: Sequence[DescribedColumn]) -> list[tuple[str, ...]]:
    """A row for each column, but one for a long run of columns that are alike."""
    rows: list[tuple[str, ...]] = []
    for (role, reason), group in groupby(columns, key=lambda each: (each.role, each.reason)):
        run = list(group)
        if len(run) < SHORTEST_RUN:
            rows += [(str(each.number), each.heading, role, reason) for each in run]
        else:
            first, *_, last = run
            ends = [_cut_short(each.heading, WIDEST_END) for each in (first, last)]
            rows.append((f"{first.number}-{last.number}", " … ".join(ends), role, reason))
    return rows


def _aligned(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """A small table after a blank line; or nothing, if it has no rows."""
    if not rows:
        return
    all_rows = [headings, *rows]
    leading = [[_cut_short(text, WIDEST_FIELD) for text in row[:-1]] for row in all_rows]
    widths = [max(map(len, column)) for column in zip(*leading)]
    yield ""
    for fields, row in zip(leading, all_rows):
        padded = [text.ljust(width) for text, width in zip(fields, widths)]
        yield "  " + "  ".join([*padded, row[-1]]).rstrip()


def _cut_short(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"
