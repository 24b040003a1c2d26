"""Labels that name another measure than the cells', and so are no parts of any sum.

A table often has a per cent, a margin of error or a mean beside each count.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow.compute as pc

from rtm.core.arrays import Flags
from rtm.core.codes import sum_by
from rtm.doubts import doubt
from rtm.messages.message import Placeholder, Words, either, file_setting, setting
from rtm.messages.prose import quoted
from rtm.reading.cell_kinds import AGGREGATIONS
from rtm.reading.odd_bands import overlapping_bands
from rtm.reading.offered_keys import calling_categories, keeping_only
from rtm.reading.totals.suspected_totals import MOST_LABELS_READ
from rtm.reading.units import doubt_mixed_units
from rtm.tables.arrow import numpy_flags, texts
from rtm.tables.labels import Dimension, fold, keys
from rtm.tables.table import Table

_MEASURE = (
    r"^[^0-9]*%[^0-9]*$"  # with a figure, it is a class such as 'Top 10%'
    r"|^(?:row |column |valid )?(?:per ?cent|percentages?|pct|procent|prozent|pourcentage)\b"
    r"|\b(?:margin of error|standard error|std\.? err(?:or)?|confidence (?:interval|limit))\b"
    r"|^(?:lower|upper)\b.*\b(?:limit|bound|ci|9\d ?%)$"
    r"|\b(?:[lu]c[li]|moe|95% ci)$|\w \(n\)$|^n ?="
    r"|^(?:median|mean) \w|^shares? of\b|^(?:expected count|median|check|difference)$"
    r"|\bchain(?:ed|-linked) volumes?\b|\bconstant (?:\d{4} )?prices\b"
    r"|^(?:moe|rse|(?:un)?weighted base|sample size|trend|seasonally adjusted)$"
)
_MEANS = ("mean", "average", "avg", "mittelwert", "durchschnitt", "moyenne", "medel", "medelvärde")
_ROUNDING_OF_A_MEAN = 0.5

_TARGETS = (
    *("target*", "control*", "benchmark*", "margin", "known*", "gross output", "output"),
    *("productions", "attractions", "trip ends", "supply", "demand"),
)
_BASES = ("n", "base", "population", "pop", "respondents", "observations", "obs", "cases", "count")
_DEDUCTIONS = ("less:*", "minus:*", "deduct:*", "(-) *", "./. *")
_NO_SUM = re.compile(
    r"\b(index|cumulat\w+|cum|mean|average|avg|median|rate|ratio|growth)\b"
    r"|\bper (capita|head|1[0,. ]*00)\b|= ?100",
    re.IGNORECASE,
)
_STEM_AND_NUMBER = r"^(\d+)\.\d+$|^([A-Z]\pL?)\.?\d+$"
_LONGEST_CODE = 2
_NEAR_THE_SUM = 0.2
"""The share by which a target may differ from the sum of its cells."""


def are_named_as_measures(dimension: Dimension) -> Flags:
    """Which labels name a per cent or an error, if the dimension has others too.

    >>> show("item,value", "Owners,50", "Renters,70", "Margin of error,4")
    t.csv: item 'Margin of error' would be added to the cells, but seems to be another measure
    """
    if dimension.totals(AGGREGATIONS).all() and dimension.totals(["sum"]).any():
        return ~dimension.totals(["sum"])
    is_measure = numpy_flags(pc.match_substring_regex(dimension.folded, _MEASURE))
    return np.asarray(is_measure & ~is_measure.all())


def _are_means(table: Table, dimension: Dimension) -> Flags:
    """Which labels say that they are the mean of the others, and are so everywhere.

    Beside 'Good' and 'Poor', 'Average' is a category.

    >>> show("town,value", "Lund,50", "Umeå,70", "Average,60")
    t.csv: town 'Average' would be added to the cells, but seems to be the mean of the others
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


def _are_targets(table: Table, dimension: Dimension) -> Flags:
    """Which labels are named as targets are, and come near the sum of all the others.

    >>> show("town,value", "Lund,50", "Umeå,70", "Target,130")
    t.csv: town 'Target' would be added to the cells, but seems to be their target
    """
    is_named = dimension.totals(_TARGETS)
    sizes = sum_by(dimension.codes, table.values, len(is_named))
    of_parts = sizes[~is_named].sum()
    is_near = np.abs(sizes - of_parts) <= _NEAR_THE_SUM * abs(of_parts)
    return np.asarray(is_named & is_near & (np.count_nonzero(~is_named) > 1))


def _are_bases(table: Table, dimension: Dimension) -> Flags:
    """Which labels are a last `N` or `Population`, that the others are counted from.

    >>> show("owns,value", "car,50", "bicycle,70", "Respondents,100")
    t.csv: owns 'Respondents' would ... but seems to be the number that they are counted from
    """
    is_named = dimension.totals(_BASES)
    is_named[:-1] = False
    if not is_named.any() or len(is_named) < 3:
        return np.zeros(len(is_named), dtype=bool)
    *parts, base = sum_by(dimension.codes, np.abs(table.values), len(is_named))
    if len(dimension.label(len(parts))) == 1:  # beside E, W and S, N is north
        return np.asarray(is_named & (len(dimension.label(0)) > _LONGEST_CODE))
    return np.asarray(is_named & (base >= (1 - _NEAR_THE_SUM) * sum(parts)))


def doubt_measures(
    table: Table, dimension: Dimension, patterns: Sequence[str], are_areas: bool = False
) -> None:
    """Doubt what would be summed with the cells and should not be: per cents, means, overlaps."""
    if len(dimension.labels) > MOST_LABELS_READ:
        return
    if doubt_mixed_units(table.source, dimension, patterns) or dimension.is_attribute:
        return
    is_category = dimension.categories(patterns)
    oddities = {"another measure": are_named_as_measures(dimension)}
    if not are_areas:
        oddities["the mean of the others"] = _are_means(table, dimension)
        oddities["their target"] = _are_targets(table, dimension)
        oddities["the number that they are counted from"] = _are_bases(table, dimension)
    fate = "be taken for an area" if are_areas else "be added to the cells"
    for what, is_odd in oddities.items():
        if labels := dimension.labels.filter(is_odd & ~is_category).to_pylist():
            evidence = f"{quoted(labels[0])} would {fate}, but seems to be {what}"
            remedy: Words = keeping_only(table.source, dimension, ~is_odd)
            if what == "their target":
                remedy = setting("total_label", labels[0])
            _doubt_labels(table, dimension, labels, evidence, {"it is": remedy})
    if are_areas:
        return

    if not is_category.any():
        _doubt_nesting(table, dimension)
    _doubt_deductions(table, dimension, is_category)
    _doubt_overlap(table, dimension, is_category)


def _doubt_labels(
    table: Table,
    dimension: Dimension,
    labels: Sequence[str],
    evidence: str,
    if_odd: Mapping[str, Words],
    otherwise: str = "it is like any other category",
) -> None:
    readings = {**if_odd, otherwise: calling_categories(table.source, labels)}
    doubt(f"{table.source}: {dimension.name} {evidence}", readings, ("category", fold(labels[0])))


def _doubt_overlap(table: Table, dimension: Dimension, is_category: Flags) -> None:
    bands = overlapping_bands(dimension)
    if bands and not is_category[list(bands)].any():
        first, second = map(dimension.label, bands)
        evidence = f"{quoted(first)} and {quoted(second)} would be added up, but overlap"
        keeping = file_setting("where", Placeholder(f"{dimension.name}=LABEL|LABEL"), table.source)
        if_odd = {"some bands hold others": keeping}
        _doubt_labels(table, dimension, [first], evidence, if_odd, "they count different things")


def _doubt_nesting(table: Table, dimension: Dimension) -> None:
    """Doubt C10 and C11 beside a larger C, and what is indented under a larger label.

    That need not be their sum, as some of its parts may be left out.

    >>> show("nace,value", "C,90", "C10,20", "C11,30")
    t.csv: nace 'C10' would be added to 'C', but is written as a part of it
    """
    codes = np.arange(len(dimension.labels))
    stems = pc.replace_substring_regex(dimension.labels, _STEM_AND_NUMBER, r"\1\2")
    parents = pc.index_in(stems, dimension.labels).fill_null(-1).to_numpy()
    is_part = (parents >= 0) & (parents != codes)
    if np.bincount(parents[is_part]).max(initial=0) < 2:
        is_part = numpy_flags(pc.is_in(dimension.labels, texts(table.indented)))
        parents = np.maximum.accumulate(np.where(is_part, -1, codes))
        if not is_part.any() or is_part[0]:
            return
    sizes = sum_by(dimension.codes, np.nan_to_num(np.abs(table.values)), len(codes))
    if (sum_by(parents[is_part], sizes[is_part], len(codes)) <= sizes).all():
        part, parent = (dimension.label(each) for each in (is_part.argmax(), parents[is_part][0]))
        evidence = f"{quoted(part)} would be added to {quoted(parent)}"
        evidence += ", but is written as a part of it"
        keeping = keeping_only(table.source, dimension, ~is_part)
        if_odd = {"such labels are parts of others": keeping}
        _doubt_labels(table, dimension, [parent], evidence, if_odd, "they are not")


def _doubt_deductions(table: Table, dimension: Dimension, is_category: Flags) -> None:
    """
    >>> show("item,value", "Taxes,90", "Less: subsidies,20")
    t.csv: item 'Less: subsidies' would be added, not subtracted
    """
    sums = sum_by(dimension.codes, np.nan_to_num(table.values), len(is_category))
    is_added = dimension.totals(_DEDUCTIONS) & (sums > 0) & ~is_category
    if labels := dimension.labels.filter(is_added).to_pylist():
        evidence = f"{quoted(labels[0])} would be added, not subtracted"
        if_odd = {"it is to be subtracted": "make its figures negative"}
        _doubt_labels(table, dimension, labels, evidence, if_odd)


def doubt_heading_of_margin(margin: Table, heading_of_table: str) -> None:
    """Doubt a margin that is headed as an index, a mean or the like, unless the table is too.

    >>> show("age,value", "young,5", "old,7", margin=["age,mean", "young,6", "old,8"])
    m.csv: is headed 'mean', but would be met as sums
    """
    heading = margin.value_name
    is_no_sum = _NO_SUM.search(heading.replace("_", " "))
    if is_no_sum and not _NO_SUM.search(heading_of_table.replace("_", " ")):
        naming = either(file_setting("value", heading, margin.source), otherwise="call it 'value'")
        doubt(
            f"{margin.source}: is headed {quoted(heading)}, but would be met as sums",
            {"its figures are no sums": "turn them into sums", "they are": naming},
        )
