"""The tree that a doubt about subtotals offers, ready to be saved."""

from __future__ import annotations

import csv
import io

import numpy as np

from rtm.core.arrays import Flags
from rtm.messages.doubt import OfferedFile
from rtm.reading.totals.chance_sums import CandidateSums
from rtm.reading.totals.marks import SubtotalGroups
from rtm.tables.labels import Dimension

_MOST_LABELS = 2000


def tree_file(
    source: str, dimension: Dimension, sums: CandidateSums, is_listed: Flags
) -> OfferedFile | None:
    """A file for `--tree`; or none, if the sums overlap or it would be too long to show."""
    from rtm.reading.totals.tree_subtotals import find_parents  # which imports scipy

    parents = find_parents(SubtotalGroups(dimension, sums, empty=np.zeros(0, dtype=np.intp)))
    if parents is None or len(parents) > _MOST_LABELS:
        return None
    labels = [*dimension.labels.to_pylist(), ""]
    pairs = [(labels[code], labels[parents[code]]) for code in np.flatnonzero(is_listed)]
    text = io.StringIO()
    csv.writer(text).writerows([(dimension.name, "parent"), *pairs])
    return OfferedFile((source, dimension.name), text.getvalue().splitlines())
