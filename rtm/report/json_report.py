"""The JSON report."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

import pyarrow.compute as pc

from rtm.core.arrays import Floats
from rtm.formats.columns import Numbers
from rtm.formats.digits import joined
from rtm.formats.json_records import members, string
from rtm.messages.findings import FAILURES
from rtm.report.account import ListedMiss, Ranked
from rtm.report.factors import Scaling
from rtm.report.finished_run import Run
from rtm.report.series_account import SeriesAccount
from rtm.tables.labels import Dimension
from rtm.version import __version__

FORMAT_VERSION = 1
Z_DIGITS = 6
ENTRIES_AT_ONCE = 100_000


def overview(run: Run) -> dict[str, Any]:
    """All of the report but its margins. Figures are over the solved areas, or null if none."""
    account = run.account
    summary = run.summary
    provenance = run.provenance
    plan = account.plan
    figures = {"max_margin_gap": summary.gap, **account.statistics()}
    if len(summary.failed) == summary.areas_done:
        figures = dict.fromkeys(figures)
    failed_areas = summary.failed if plan.has_areas else []
    return {
        "format_version": FORMAT_VERSION,
        "method": plan.options.distance.name,
        "converged": not summary.failed,
        "iterations": summary.iterations,
        **figures,
        "warnings": provenance.notices.warnings,
        "errors": summary.lines(summary.kinds(*FAILURES)),
        "failed_areas": [{"labels": area.labels, "reason": area.reason} for area in failed_areas],
        "misses": [_miss(each) for each in account.misses],
        "suspects": [asdict(suspect) for suspect in summary.suspects],
        "ranking": [_ranked(each) for each in account.ranking],
        "rtm_version": __version__,
        "command": provenance.command,
        "inputs": [each._asdict() for each in provenance.ledger.inputs.values()],
        "scaling": [_scaling(each) for each in account.scalings()],
        "notes": provenance.notes,
    }


def _scaling(scaling: Scaling) -> dict[str, Any]:
    return {name: each for name, each in scaling._asdict().items() if name != "added" or each}


def _miss(miss: ListedMiss) -> dict[str, Any]:
    labels = {str(name): str(label) for name, label in miss.labels.items()}
    figures = {name: float(f"{getattr(miss, name):.12g}") for name in ("target", "after")}
    return {"margin": miss.margin, "labels": labels, "priority": miss.priority, **figures}


def _ranked(entry: Ranked) -> dict[str, Any]:
    labels = {str(name): str(label) for name, label in entry.labels.items()}
    z = float(f"{entry.z:.{Z_DIGITS}g}")
    return {"margin": entry.source, "labels": labels, "place": entry.place, "z": z}


def render(run: Run) -> Iterator[bytes]:
    """The report in pieces. The margins may have millions of entries, and are added as text."""
    account = run.account
    head = json.dumps(overview(run), ensure_ascii=False, indent=2, default=str)
    left_open = head.removesuffix("\n}")
    yield f'{left_open},\n  "margins": ['.encode(errors="replace")
    yield from _listed(
        ({"margin": m.name}, m.dimensions, {**m.figures._asdict(), **m.more})
        for m in account.margins
    )
    yield b',\n  "rules": ['
    yield from _listed(
        ({"rule": rule.name, "relation": rule.relation}, rule.dimensions, figures._asdict())
        for rule, figures in account.rules
    )
    if isinstance(account, SeriesAccount):
        lines = (json.dumps(each, ensure_ascii=False) for each in account.regressions())
        listed = ",".join(f"\n    {line}" for line in lines)
        yield f',\n  "regressions": [{listed}\n  ]'.encode(errors="replace")
    yield b"\n}\n"


def _listed(
    sources: Iterable[tuple[dict[str, str], Sequence[Dimension], dict[str, Floats]]],
) -> Iterator[bytes]:
    """The entries of some margins or rules, and the end of their array."""
    separator = b"\n"
    for names, dimensions, figures in sources:
        for first in range(0, len(figures["target"]), ENTRIES_AT_ONCE):
            records = slice(first, first + ENTRIES_AT_ONCE)
            yield separator + _entries(names, dimensions, figures, records)
            separator = b",\n"
    yield b"\n  ]"


def _entries(
    names: dict[str, str],
    dimensions: Sequence[Dimension],
    figures: dict[str, Floats],
    records: slice,
) -> bytes:
    """Some entries as JSON objects, one a line."""
    named = "".join(f"{string(key)}: {string(name)}, " for key, name in names.items())
    opening = f'    {{{named}"labels": {{'
    labels = members([dimension.take(records) for dimension in dimensions])
    numbers = members([Numbers(name, array[records]) for name, array in figures.items()])
    lines = pc.binary_join_element_wise(opening, *labels, "}, ", *numbers, "}", "")
    return joined(lines, ",\n")
