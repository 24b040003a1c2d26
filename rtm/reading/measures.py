"""Labels that name another measure than the cells', and so are no parts of any sum.

A table often has a per cent, a margin of error or a mean beside each count.
"""

from __future__ import annotations

import numpy as np
import pyarrow.compute as pc

from rtm.core.arrays import Flags
from rtm.core.codes import sum_by
from rtm.messages.message import Phrase, Placeholder, file_setting, remedy_with
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.reading.cell_kinds import AGGREGATIONS
from rtm.reading.keys import Selection
from rtm.tables.labels import Dimension, fold, keys, numpy_flags
from rtm.tables.table import Table

_MEASURE = (
    r"^[^0-9]*%[^0-9]*$"  # with a figure, it is a class such as 'Top 10%'
    r"|^(?:row |column |valid )?(?:per ?cent|percentages?|pct|procent|prozent|pourcentage)\b"
    r"|\b(?:margin of error|standard error|std\.? err(?:or)?|confidence (?:interval|limit))\b"
    r"|^(?:median|mean) \w|^shares? of\b|^(?:expected count|median|check|difference)$"
    r"|\bchain(?:ed|-linked) volumes?\b|\bconstant (?:\d{4} )?prices\b"
    r"|^(?:moe|rse|(?:un)?weighted base|sample size)$"
)
_MEANS = ("mean", "average", "avg", "mittelwert", "durchschnitt", "moyenne", "medel", "medelvärde")
_ROUNDING_OF_A_MEAN = 0.5
_MOST_LABELS_NAMED = 8

_TARGETS = (
    *("target*", "control*", "benchmark*", "margin", "known*", "gross output", "output"),
    *("productions", "attractions", "trip ends", "supply", "demand"),
)
_NEAR_THE_SUM = 0.2
"""The share by which a target may differ from the sum of its cells."""

_SCALES = ("unit_mult", "scalar_factor")
_UNITS = ("unit", "units", "unit_measure", "unit of measure", "uom")
_UNITS_OF_MEASURE = (
    *("nr", "pc", "pc_*", "ths*", "mio*", "number", "*thousand*", "*million*"),
    *("*percent*", "*per cent*"),
)


def are_named_as_measures(dimension: Dimension) -> Flags:
    """Which labels name a per cent or an error, if the dimension has others too."""
    if dimension.totals(AGGREGATIONS).all() and dimension.totals(["sum"]).any():
        return ~dimension.totals(["sum"])
    is_measure = numpy_flags(pc.match_substring_regex(dimension.folded, _MEASURE))
    return np.asarray(is_measure & ~is_measure.all())


def are_means(table: Table, dimension: Dimension) -> Flags:
    """Which labels say that they are the mean of the others, and are so everywhere.

    Beside 'Good' and 'Poor', 'Average' is a category.
    """
    is_named = dimension.totals(_MEANS)
    if np.count_nonzero(is_named) != 1 or len(is_named) < 3:
        return np.zeros(len(is_named), dtype=bool)
    others = [other for other in table.others(dimension) if not other.is_attribute]
    places, count = keys(others, len(table))
    is_mean = is_named[dimension.codes]
    sums = sum_by(places, np.where(is_mean, 0, table.values), count)
    means = sums / (len(is_named) - 1)
    gaps = np.abs(table.values[is_mean] - means[places[is_mean]])
    return np.asarray(is_named & (gaps <= _ROUNDING_OF_A_MEAN).all())


def are_targets(table: Table, dimension: Dimension) -> Flags:
    """Which labels are named as targets are, and come near the sum of all the others."""
    is_named = dimension.totals(_TARGETS)
    sizes = sum_by(dimension.codes, table.values, len(is_named))
    of_parts = sizes[~is_named].sum()
    is_near = np.abs(sizes - of_parts) <= _NEAR_THE_SUM * abs(of_parts)
    return np.asarray(is_named & is_near & (np.count_nonzero(~is_named) > 1))


def has_several_units(dimension: Dimension) -> bool:
    """Whether a column says that its records differ in their unit. A firm has units too."""
    if np.count_nonzero(~dimension.totals([""])) < 2:
        return False
    name = fold(dimension.name)
    return name in _SCALES or (name in _UNITS and bool(dimension.totals(_UNITS_OF_MEASURE).any()))


def warn_of_units(source: str, dimension: Dimension, notices: Notices) -> None:
    """Warn that figures in several units count alike, if a column says that they differ."""
    if has_several_units(dimension):
        is_first = np.arange(len(dimension.labels)) == 0
        notices.warn(
            f"{source}: its figures count alike, though {quoted(dimension.name)} is "
            f"{quoted(dimension.label(0))} for some and {quoted(dimension.label(1))} for others",
            "put them in one unit",
            remedy_with("keep only one", keeping(dimension, is_first)),
        )


def keeping(dimension: Dimension, is_kept: Flags) -> Phrase:
    """The key that keeps some labels, of which it names as many as a message has room for."""
    labels = dimension.labels.filter(is_kept).to_pylist()
    if len(labels) > _MOST_LABELS_NAMED:
        return file_setting("where", Placeholder(f"{dimension.name}=LABEL|LABEL"))
    return file_setting("where", str(Selection(dimension.name, tuple(labels))))
