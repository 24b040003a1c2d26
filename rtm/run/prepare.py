"""From sheets and options to a table matched with all its margins."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rtm.errors import InputError
from rtm.findings import Notices
from rtm.run.options import Options
from rtm.tables.inputs import Inputs
from rtm.tables.matching import Match, match
from rtm.tables.table import Table


def matched(inputs: Inputs, options: Options, add: Sequence[str], notices: Notices, whole: bool = False) -> Match:
    margins = list(inputs.margins)
    if options.total is not None:
        # First, so that it is the other margins that are scaled to it.
        variance = {"variance": np.array([options.total_variance or 0.0])}
        margins.insert(0, Table("--total", (), np.array([float(options.total)]), np.zeros(1, dtype=np.intp), variance))
    elif options.scale_margins == "total":
        raise InputError("--scale-margins total needs a total; give --total X too")
    if not margins:
        raise InputError(
            f"{inputs.table.source}: has no row, column or record labelled Total, and no margin is given; "
            "give -m FILE or --total X, or name its totals with --total-label"
        )
    return match(inputs.table, margins, inputs.lookups, add, whole, notices)
