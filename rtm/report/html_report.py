"""The HTML report. Long lists are cut to their largest members, so the page is always small."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import jinja2
import numpy as np

from rtm.core.arrays import Floats
from rtm.model.statement import Statement
from rtm.report import charts
from rtm.report.account import Account, ListedMiss, MarginFigures
from rtm.report.finished_run import Run
from rtm.report.json_report import overview
from rtm.report.series_account import SeriesAccount
from rtm.report.series_chart import series_chart
from rtm.report.survey_account import SurveyAccount
from rtm.report.table_account import CellAccount, TableAccount
from rtm.tables.labels import Dimension, describe, described

MOST_ENTRIES = 25
MOST_CATEGORIES = 150
"""A survey's target is listed whole if it has no more."""
MOST_FAILURES = 25
MOST_MISSES = 1000
MOST_RULES = 100
MOST_TABLES = 8
NO_CHANGE = 1e-10
"""A target that is within this share of the figure that was given has not been scaled."""
MOST_REGRESSIONS = 200
DIGITS = 6
IN_FULL = (1e5, 1e18)
"""Between these sizes a number is shown with all its whole digits, and no others."""
_SIDES = {1: "at least", -1: "at most"}


def render(run: Run) -> Iterator[bytes]:
    account = run.account
    summary = run.summary
    plan = account.plan
    solved = summary.areas_done - len(summary.failed)
    margins = [_margin(*margin) for margin in account.margins]
    rules = [
        _margin(_rule_title(rule), rule.dimensions, figures, figures.target, {})
        for rule, figures in account.rules[:MOST_RULES]
    ]
    history = summary.history
    page = _template(account).render(
        overview(run) | _particulars(account, solved),
        source=account.source,
        change=_change,
        described=described,
        areas=plan.area_count,
        counted_areas=plan.counted_areas(plan.area_count),
        solved=solved,
        failed=len(summary.failed),
        failures=[area.reason for area in summary.failed[:MOST_FAILURES]],
        largest=account.largest.by,
        margins=margins,
        rules=rules,
        gave_way=_gave_way(account) if account.misses else None,
        most_listed=MOST_ENTRIES,
        convergence=charts.convergence(history, plan.options.tolerance)
        if len(history) > 2
        else None,
    )
    yield page.encode(errors="replace")


def _gave_way(account: Account) -> dict[str, Any]:
    misses = sorted(account.misses, key=lambda miss: -abs(miss.after - miss.target))

    def summed(key: Callable[[ListedMiss], str]) -> list[tuple[str, int, float, float]]:
        """For each group, the count, the sum and the largest of its misses; the worst first."""
        sizes: dict[str, list[float]] = {}
        for miss in filter(key, misses):
            sizes.setdefault(key(miss), []).append(abs(miss.after - miss.target))
        rows = [(name, len(each), sum(each), each[0]) for name, each in sizes.items()]
        return sorted(rows, key=lambda row: -row[2])[:MOST_MISSES]

    met = np.concatenate([[], *(margin.figures.target for margin in account.margins)])
    targets, ends = np.array([(miss.target, miss.after) for miss in misses]).T
    return {
        "count": len(misses),
        "largest": misses[:MOST_MISSES],
        "groups": {
            "File or control": summed(lambda miss: f"{miss.margin}, priority {miss.priority}"),
            "Area": summed(lambda miss: miss.area),
        },
        "chart": charts.results_against_targets(targets, ends, met[np.isfinite(met)]),
    }


def _rule_title(rule: Statement) -> str:
    return (
        rule.name
        if rule.sense == 0
        else f"{rule.name} (the sum is {_SIDES[rule.sense]} the target)"
    )


def _template(account: Account) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rtm", "report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["number"] = _number
    environment.filters["brief"] = _brief
    environment.filters["per_cent"] = _per_cent
    return environment.get_template(account.template)


def _particulars(account: Account, solved: int) -> dict[str, Any]:
    """What the page has for one kind of problem only."""
    if isinstance(account, SurveyAccount):
        return _of_survey(account)
    assert isinstance(account, CellAccount)
    particulars: dict[str, Any] = {
        "cells": account.plan.record_count,
        "is_raised": account.is_raised,
    }
    p_value = account.statistics()["p_value"] if account.plan.has_stated_variances else None
    particulars["p_value_shown"] = None if p_value is None else f"{p_value:.3g}"
    if isinstance(account, SeriesAccount):
        drawn = [(each.name, series_chart(each)) for each in account.most_moved()]
        regressions = list(islice(account.regressions(), MOST_REGRESSIONS))
        methods = set(account.plan.series.settings.method)
        count = len(account.plan.regressions.fits)
        return {
            **particulars,
            "drawn": drawn,
            "regressions": regressions,
            "regression_count": count,
            "methods": methods,
        }
    if not (solved and isinstance(account, TableAccount)):
        return {**particulars, "heat_maps": []}
    return {**particulars, "heat_maps": _heat_maps(account)}


def _of_survey(account: SurveyAccount) -> dict[str, Any]:
    plan = account.plan
    dispersion = account.dispersion
    spreads = {"weight": dispersion.weights, "factor": dispersion.factors}
    return {
        "dispersion": dispersion,
        "histograms": {
            name: charts.histogram(sample, name)
            for name, spread in spreads.items()
            if len(sample := np.concatenate([[], *spread.sample]))
        },
        "record_count": len(plan.units.records),
        "cluster": plan.units.cluster and plan.units.cluster.name,
        "cluster_count": len(plan.units),
        "added_areas": plan.areas.count if plan.areas_are_added else None,
        "replicates": len(plan.starts) - 1,
        "population": account.records.sum(axis=1),
        "cluster_population": account.clusters.sum(axis=1),
    }


def _heat_maps(account: TableAccount) -> list[dict[str, Any]]:
    """One for each table, by its first two dimensions, summed over any others."""
    model = account.plan.model
    maps = []
    for table in model.tables[:MOST_TABLES]:
        name = table.name if len(model.tables) > 1 else ""
        records = model.cells_of(table)
        telling = [d.compact() for d in table.records.dimensions if not d.is_attribute]
        # Identifiers of records come last: they would make a stripe for each, and say nothing.
        telling.sort(key=lambda dimension: len(dimension.labels) == len(table))
        down, across, *_ = [*telling, None, None]
        rows, columns = (charts.Bands.group(dimension, len(table)) for dimension in (down, across))
        image = charts.heat_map(rows, columns, account.before[records], account.after[records])
        is_summed = account.plan.areas_are_added or len(telling) > 2
        maps.append({"name": name, "image": image, "is_summed": is_summed})
    return maps


def _margin(
    title: str,
    dimensions: Sequence[Dimension],
    figures: MarginFigures,
    given: Floats,
    more: Mapping[str, Floats],
) -> dict[str, Any]:
    """The entries that miss by most, or else started furthest off, in the margin's own order."""
    target, before, after, _ = figures
    after = more.get("written", after)
    # Terms that cancel leave the rounding of their own size, which is no figure to show.
    noise = NO_CHANGE * np.nanmax(np.abs([target, before]), initial=0)
    after = np.where(np.abs(after - target) < noise, target, after)
    misses, distances = (np.nan_to_num(np.abs(sums - target)) for sums in (after, before))
    most = MOST_CATEGORIES if more and len(given) <= MOST_CATEGORIES else MOST_ENTRIES
    listed = np.sort(np.lexsort([-distances, -misses])[:most])
    columns = {**more, "given": given, "target": target, "before": before, "after": after}
    entries = [
        {"name": describe(dimensions, row) or "in all"} | {n: c[row] for n, c in columns.items()}
        for row in listed
    ]
    is_scaled = not np.allclose(given, target, NO_CHANGE, 0, equal_nan=True)
    return {"name": title, "count": len(given), "entries": entries, "is_scaled": is_scaled}


def _change(before: float, after: float) -> str:
    """To the decimals that the larger of the two is shown with."""
    size = max(abs(before), abs(after))
    if not (math.isfinite(after - before) and size):
        return _number(after - before)
    decimals = max(0, DIGITS - 1 - math.floor(math.log10(size)))
    return _number(round(float(after - before), decimals), signed=True)


def _number(value: float | None, signed: bool = False) -> str:
    """Six significant digits and every whole one, with thousands marked; a dash for none."""
    if value is None or not math.isfinite(value):
        return "–"
    sign = "+" if signed and value else ""
    smallest, largest = IN_FULL
    digits = ".0f" if smallest <= abs(value) < largest else f".{DIGITS}g"
    text = format(value + 0.0, f"{sign},{digits}")  # adding 0 turns −0 into 0
    return text.replace("-", "−")


def _per_cent(share: float) -> str:
    return f"{share:.1%}".replace("-", "−") if math.isfinite(share) else ""


def _brief(value: float) -> str:
    """Three digits and a sign, for a figure that is only to be compared with others."""
    return _number(float(f"{value:.3g}"), signed=True)
