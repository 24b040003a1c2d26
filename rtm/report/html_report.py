"""The HTML report. Long lists are cut to their largest members, so the page is always small."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import jinja2
import numpy as np

from rtm.report import charts
from rtm.report.account import Account, MarginFigures, TableAccount
from rtm.report.json_report import overview
from rtm.report.series_account import SeriesAccount
from rtm.report.series_chart import series_chart
from rtm.report.survey_account import SurveyAccount
from rtm.run.summary import Summary
from rtm.tables.labels import Dimension, describe

MOST_ENTRIES = 25
MOST_FAILURES = 25
MOST_RULES = 100
NO_CHANGE = 1e-10
"""A relative change below this is shown as 0."""
IN_FULL = (1e5, 1e18)
"""Between these sizes a number is shown with all its whole digits, and no others."""
_TEMPLATES = {
    TableAccount: "table.html",
    SurveyAccount: "survey.html",
    SeriesAccount: "series.html",
}


def render(account: Account, summary: Summary, warnings: list[str]) -> Iterator[bytes]:
    plan = account.plan
    tolerance = plan.options.tolerance
    solved = summary.areas_done - len(summary.failed)
    margins = [_margin(*margin) for margin in account.margins]
    rules = [
        _margin(f"{rows.title} (sum {rows.relation} target)", rows.dimensions, figures)
        for rows, figures in account.rules[:MOST_RULES]
    ]
    page = _template(account).render(
        overview(account, summary, warnings) | _particulars(account, solved),
        change=_change,
        areas=plan.area_count,
        solved=solved,
        failed=len(summary.failed),
        failures=[area.reason for area in summary.failed[:MOST_FAILURES]],
        margins=margins + rules,
        convergence=charts.convergence(summary.history, tolerance) if summary.history else None,
    )
    yield page.encode(errors="replace")


def _template(account: Account) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rtm", "report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["number"] = _number
    return environment.get_template(_TEMPLATES[type(account)])


def _particulars(account: Account, solved: int) -> dict[str, Any]:
    """What the page has for one kind of problem only."""
    if isinstance(account, SurveyAccount):
        factors = account.dispersion.factors
        return {
            "source": account.plan.units.records.name,
            "histogram": charts.factors(np.concatenate(factors)) if factors else None,
        }
    assert isinstance(account, TableAccount)
    plan = account.plan
    of_any_table = {
        "source": plan.table.source,
        "cells": plan.record_count,
        "largest": account.largest,
        "is_raised": account.is_raised,
    }
    if isinstance(account, SeriesAccount):
        drawn = [(each.name, series_chart(each)) for each in account.most_moved()]
        return {**of_any_table, "drawn": drawn}
    return {
        **of_any_table,
        "is_summed": plan.areas_are_added or len(plan.table.dimensions) > 2,
        "heat_map": _heat_map(account) if solved else None,
    }


def _heat_map(account: TableAccount) -> str:
    """The changes by the table's first two dimensions, summed over any others."""
    table = account.plan.table
    # Identifiers of survey records come last: they would make a stripe for each, and say nothing.
    dimensions = sorted(table.dimensions, key=lambda d: len(d.labels) == len(table))
    down, across, *_ = [*dimensions, None, None]
    rows = charts.Bands.of(down, len(table))
    columns = charts.Bands.of(across, len(table))
    return charts.heat_map(rows, columns, account.before, account.after)


def _margin(title: str, dimensions: Sequence[Dimension], figures: MarginFigures) -> dict[str, Any]:
    """The entries that started furthest from their targets, in the margin's own order."""
    distances = np.nan_to_num(np.abs(figures.target - figures.before))
    furthest = np.argsort(-distances, kind="stable")[:MOST_ENTRIES]
    entries = []
    for record in np.sort(furthest):
        name = describe(dimensions, record) or "all cells"
        entries.append(
            (name, figures.target[record], figures.before[record], figures.after[record])
        )
    return {"name": title, "count": len(figures.target), "entries": entries}


def _change(before: float, after: float) -> str:
    is_unchanged = math.isclose(before, after, rel_tol=NO_CHANGE)
    return _number(0.0 if is_unchanged else after - before, signed=True)


def _number(value: float | None, signed: bool = False) -> str:
    """Six significant digits and every whole one, with thousands marked; a dash for none."""
    if value is None or not math.isfinite(value):
        return "–"
    sign = "+" if signed and value else ""
    smallest, largest = IN_FULL
    digits = ".0f" if smallest <= abs(value) < largest else ".6g"
    text = format(value + 0.0, f"{sign},{digits}")  # adding 0 turns −0 into 0
    return text.replace("-", "−")
