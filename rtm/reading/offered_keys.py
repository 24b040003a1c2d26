"""The keys that doubts about labels offer, ready to paste."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rtm.core.arrays import Flags
from rtm.messages.message import Phrase, Placeholder, either, file_setting, setting
from rtm.reading.keys import Selection, line_spans
from rtm.tables.escapes import escape
from rtm.tables.labels import Dimension
from rtm.tables.table import Table

_MOST_LABELS_NAMED = 40


def calling_categories(source: str, labels: Sequence[str]) -> Phrase:
    """The keys that say that some labels are ordinary ones."""
    first, *others = labels
    keys = file_setting("category", escape(first), source)
    of_frame = setting("category", first)
    for label in others:
        keys += file_setting("category", escape(label))
    return either(keys, otherwise=setting("total_label", "none") if others else of_frame)


def keeping_only(source: str, dimension: Dimension, is_kept: Flags) -> Phrase:
    """The key that keeps some labels, of which it names as many as a message has room for."""
    labels = tuple(dimension.labels.filter(is_kept).to_pylist())
    selection: str | Placeholder = str(Selection(dimension.name, labels))
    if len(labels) > _MOST_LABELS_NAMED:
        selection = Placeholder(f"{dimension.name}=LABEL|LABEL")
    return either(file_setting("where", selection, source), otherwise="drop the other rows")


def leaving_out(margin: Table, records: Flags, is_total: Flags, label: str) -> Phrase:
    """The key that drops some totals: their lines if those hold nothing else, or their column."""
    lines = np.unique(margin.lines[records])
    key = file_setting("ignore", label, margin.source)
    if is_total[np.isin(margin.lines, lines)].all():
        key = file_setting("skip", ",".join(map(str, line_spans(lines))), margin.source)
    return either(key, otherwise="leave the total out")
