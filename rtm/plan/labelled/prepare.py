"""From the tables that were read, and the options, to a table matched with all its margins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtm.checklist import tick
from rtm.core.arrays import Integers
from rtm.errors import InputError
from rtm.messages.message import FILE, Setting, X, setting
from rtm.messages.notices import Notices
from rtm.plan.options import DEFAULT_VARIANCE, Bound, Options
from rtm.plan.posing import Cells, pose
from rtm.reading.inputs import Inputs
from rtm.reading.wishes import Timing
from rtm.tables.compress import compress
from rtm.tables.matching import Match, match
from rtm.tables.table import Table
from rtm.tables.time.spans import TimedMargin
from rtm.tables.time.timeline import Timeline


class Part(NamedTuple):
    """One of a problem's tables, as its result is to be written."""

    name: str
    inputs: Inputs
    table: Table | None = None
    cells: slice | None = None
    """Its records, and their place in the plan's. Both are None if it is all that the plan has."""


class Posed(NamedTuple):
    match: Match
    parts: list[Part]
    timing: Timing | None = None
    timelines: Mapping[str, Timeline] = {}
    """If the tables are time series, those of each in turn."""


def matched(
    inputs: Inputs,
    options: Options,
    add: Sequence[str],
    notices: Notices,
    keep_whole: bool = False,
    needs_margins: bool = True,
) -> Match:
    """The table matched with its margins, of which a total in the options is the first."""
    margins = inputs.margins_beside(options.total)
    if options.total is not None:
        tick("total", "total_variance")
        # It comes first, so that it is the other margins that are scaled to it.
        margins.insert(0, grand_total(options.total, options.total_variance, notices))
    elif options.scale_margins == "total":
        raise InputError(
            setting("scale_margins", "total") + " needs a total",
            "give " + setting("total", X) + " too",
        )
    if needs_margins and not margins:
        raise InputError(
            f"{inputs.table.source}: has no row, column or record labelled Total, "
            "and no margin is given",
            "give " + setting("margins", FILE) + ", " + setting("total", X) + " or a rule",
            "name its totals with " + setting("total_label"),
        )
    over_time = [_as_if_by_period(each, inputs.table) for each in inputs.timed_margins]
    return match(inputs.table, margins, inputs.lookups, add, keep_whole, notices, over_time)


def _as_if_by_period(margin: TimedMargin, table: Table) -> Table:
    """A margin whose time goes by a name that the table knows, so that it passes for no area."""
    time = replace(margin.table.require(margin.time_names[0]), name=table.dimensions[0].name)
    return replace(margin.table, dimensions=(*margin.without_time.dimensions, time))


def grand_total(total: float, variance: float | None, notices: Notices) -> Table:
    return Table(
        source=notices.spelling(Setting("total")) or "total",
        dimensions=(),
        values=np.array([total], dtype=float),
        lines=np.zeros(1, dtype=np.intp),
        extras={"variance": np.array([variance or 0.0])},
    )


def compressed(
    full: Match, options: Options, cells: Sequence[str]
) -> tuple[Match, Options, Integers]:
    """The problem for an advance estimate of some cells, its options, and their records in it.

    Options that speak of each cell or entry are first written into the tables, so that they add up
    when records are merged. A bound that is a multiple holds for a sum as it does for its parts.
    """
    table = _with_cell_options(full.table, options)
    margins = [_with_variance(margin, options.margin_variance or 0) for margin in full.margins]
    remaining = replace(
        options,
        variance=DEFAULT_VARIANCE,
        zeros=None,
        margin_variance=None,
        lower=_if_multiple(options.lower),
        upper=_if_multiple(options.upper),
    )
    small, records = compress(replace(full, table=table, margins=margins), cells)
    return small, remaining, records


def _if_multiple(bound: Bound | None) -> Bound | None:
    return bound if bound and bound.is_multiple else None


def _with_cell_options(table: Table, options: Options) -> Table:
    options = options.without_multiples
    cells = Cells(table.values, listed=None, **table.extras)
    posed = pose((len(table),), cells, [], options, has_negative_cells=True)

    extras = {"lower": posed.lower, "upper": posed.upper}
    if table.extras.keys() - {"lower", "upper"} or options.variance != DEFAULT_VARIANCE:
        extras["variance"] = posed.variances
    whole = {
        name: np.broadcast_to(array, len(table))
        for name, array in extras.items()
        if array is not None
    }
    return replace(table, values=posed.start, extras=whole)


def _with_variance(margin: Table, default: float) -> Table:
    given = margin.extras.get("variance", np.full(len(margin), np.nan))
    return replace(margin, extras={"variance": np.nan_to_num(given, nan=default)})
