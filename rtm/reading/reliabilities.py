"""A file of variances by block: it has only some of the dimensions, and * for any label."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtm.core.arrays import Floats
from rtm.tables.labels import ONLY_A_STAR
from rtm.tables.scope import Scope
from rtm.tables.table import Table


def by_block(spreads: Table, scope: Scope) -> Floats:
    """For each cell, the figure of the last record that matches it; or NaN."""
    spreads = spreads.take(~np.isnan(spreads.values)).compact()
    scope = replace(scope, total_labels=[*scope.total_labels, ONLY_A_STAR])
    records, cells = scope.sums_of(spreads).tocoo().coords
    last = np.full(len(scope.table), -1)
    np.maximum.at(last, cells, records)
    return np.asarray(np.append(spreads.values, np.nan)[last])
