"""Doubts about categories that may be totals. One that is counted with its parts halves them.

A label alone raises none, unless it says outright that it is a subtotal or a part. Throughout,
`patterns` are the labels that mean a total, with those that the user says are categories.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rtm.core.arrays import Integers
from rtm.core.codes import combine, first_of_each, sum_by
from rtm.doubts import doubt
from rtm.messages.doubt import OfferedFile
from rtm.messages.message import Placeholder, Words, also, either, file_setting, setting
from rtm.messages.prose import NAMED, listing, quoted
from rtm.reading.offered_keys import calling_categories
from rtm.reading.totals.aggregate_search import find_aggregates
from rtm.reading.totals.bordered import Border, TableWithTotals
from rtm.reading.totals.chance_sums import (
    CandidateSums,
    NearSum,
    miss_of_sum,
    nearest_sum,
    sharpness,
)
from rtm.reading.totals.crossing import Crossing, telling
from rtm.reading.totals.marks import label_hints
from rtm.reading.totals.offered_trees import tree_file
from rtm.reading.totals.precision import RELATIVE_ERROR, precision_of
from rtm.reading.totals.total_labels import NEVER_CATEGORIES, Hint, says_only_total
from rtm.tables.labels import Dimension, fold, keys
from rtm.tables.table import Table

MOST_LABELS_READ = 10_000
"""A dimension with more labels is not searched for those that are typed by hand."""
_MOST_KEYS = 30
"""So many labels of one dimension are offered at a time."""
_ODDS_AGAINST_TARGETS = 150
"""The odds against luck, for each category, at which one is blamed for totals that differ."""
_ODDS_AGAINST_SUMS = 10
"""The same where other totals agree with the cells, so that these are hardly targets."""
_MOST_TRIED = 100
"""How many labels of one dimension are compared with their neighbours."""
_OUT_OF_DATE = 0.12
"""By what share a subtotal may be out, because its parts were revised and it was not."""
_FAR_OUT = 0.4
"""The same where that is hardly chance: it ends a long list, or subtotals are expected."""
_MANY_PARTS = 4
_OUT_AT_AN_END = 0.18
"""The same at the end of a short list."""
_TOWERING = 2.5
"""A category that is so many times all the others together may be their total on another scale."""


def _doubt_categories(
    table: Table,
    dimension: Dimension,
    codes: Sequence[int] | Integers,
    fact: str,
    is_of_two: bool = False,
    tree: OfferedFile | None = None,
) -> None:
    """`fact` is the evidence against the first. If it is the sum of two, any may be derived."""
    labels = [dimension.label(code) for code in codes[:_MOST_KEYS]]
    evidence = f"{table.source}: {dimension.name} {quoted(labels[0])} {fact}"
    if len(codes) > 1:
        evidence += f", and there are more like it: {_listed(dimension, codes[1:])}"
    naming: Words = setting("total_label", labels[0])
    for label in labels[1:]:
        naming += also("total_label", label)
    they_are = "they are" if len(codes) > 1 else "it is"
    giving_a_tree = setting("trees", Placeholder(f"{dimension.name}=FILE"))
    readings = {
        f"{they_are} already counted in other categories": naming,
        f"{they_are} to be kept as a subtotal": giving_a_tree,
        f"{they_are} like any other category": calling_categories(table.source, labels),
    }
    if is_of_two:
        keeping = Placeholder(f"{dimension.name}=LABEL|LABEL")
        leaving = either(file_setting("where", keeping, table.source), otherwise="drop that")
        readings["one of those two is a difference"] = leaving
    doubt(evidence, readings, about=("category", fold(labels[0])), file=tree)


def _listed(dimension: Dimension, codes: Sequence[int] | Integers) -> str:
    return listing([quoted(dimension.label(code)) for code in codes[:NAMED]], len(codes))


def doubt_sums(
    table: Table,
    dimension: Dimension,
    patterns: Sequence[str],
    cells: Table | None = None,
    whole: Table | None = None,
) -> None:
    """Doubt the categories of a dimension that the figures show to be sums of others.

    If the table is a margin, its `cells` may show that to be chance. `whole` has its totals too.

    >>> show(",F,M", "North,120,310", "South,250,160", "Mainland,370,470")
    t.csv: row 'Mainland' is the sum of 'North' and 'South' in every cell
    """
    if len(dimension.labels) <= 2:
        return
    no_hints = np.zeros(len(dimension.labels), dtype=np.intp)
    found = find_aggregates(Crossing.build(table, dimension), no_hints, precision_of(table.values))
    sums = found.sums
    # A short sum that is seen in one cell is too often an accident.
    is_shown = (sums.sizes > np.where(found.is_exact, 2, _MANY_PARTS)) | (found.places > 1)
    is_shown |= len(is_shown) > 1 and 3 * len(sums.parts) > len(dimension.labels)  # as in a tree
    is_known = dimension.categories(patterns) | (dimension.totals(patterns) & bool(cells))
    shown = np.flatnonzero(is_shown & ~is_known[sums.totals])
    if not len(shown) or (cells and _belie(cells, dimension, sums.take(shown[:1]))):
        return
    first = shown[0]
    parts = np.sort(sums.take(shown[:1]).parts)
    verb = "is" if found.is_exact[first] else "is nearly"
    extent = " in every cell" if found.places[first] > 1 else ""
    fact = f"{verb} the sum of {_listed(dimension, parts)}{extent}"
    codes = [*sums.totals[shown], *_parents_of_one(table, dimension, patterns)]
    subtotals = [dimension.label(code) for code in codes]
    tree = tree_file(whole or table, table, dimension.name, subtotals, patterns)
    _doubt_categories(table, dimension, codes, fact, is_of_two=len(parts) == 2, tree=tree)


def _parents_of_one(table: Table, dimension: Dimension, patterns: Sequence[str]) -> list[int]:
    """Among sums, the codes such as 04 that have just the figures of the next, 0401."""
    figures = Crossing.build(table, dimension).sample()
    is_twin = (figures[:-1] == figures[1:]).all(axis=1) & figures[1:].any(axis=1)
    twins = np.flatnonzero(is_twin & ~dimension.categories(patterns)[:-1])[:_MOST_TRIED].tolist()
    return [code for code in twins if dimension.label(code + 1).startswith(dimension.label(code))]


def _belie(cells: Table, of_margin: Dimension, claim: CandidateSums) -> bool:
    """Whether a table's own figures are far from a sum. Those of a flat start say nothing."""
    dimension = cells.require(of_margin.name)
    codes = dimension.find(of_margin)[np.concatenate([claim.totals, claim.parts])]
    if (codes < 0).any() or not cells.value_name:
        return False
    figures = np.nan_to_num(Crossing.build(cells, dimension).sample())[codes]
    miss = miss_of_sum(figures[0], figures[1:])
    return bool(miss > _OUT_OF_DATE / 2 and np.ptp(figures, axis=0).any())


def doubt_stale_subtotals(
    table: Table, dimension: Dimension, patterns: Sequence[str], are_expected: bool, is_listed: bool
) -> None:
    """Doubt the categories that are labelled as sums, and nearly are.

    A dimension that `is_listed` by a margin is less suspect.

    >>> show("area,n", "North,121", "South,310", "Insgesamt,440")
    t.csv: area 'Insgesamt' is within 3% of the sum of 'North' and 'South'
    """
    hints = label_hints(table, dimension, patterns)
    is_hinted = hints >= Hint.LIKELY
    if not is_hinted.any():
        return
    figures = np.nan_to_num(Crossing.build(table, dimension).sample())
    sizes = np.abs(figures).sum(axis=1)

    def is_near(code: int, near: NearSum) -> bool:
        is_plain = hints[code] == Hint.PLAIN
        ends_the_list = code in (0, len(hints) - 1) and len(near.parts) == (~is_hinted).sum()
        if (ends_the_list and len(near.parts) >= _MANY_PARTS) or (is_plain and are_expected):
            return near.miss <= _FAR_OUT
        leeway = _OUT_AT_AN_END if ends_the_list else _OUT_OF_DATE
        if is_listed:
            leeway /= 2
        if not is_plain:  # `All day` is as often a category, so few figures must be all the nearer
            leeway /= 2 * (2 if len(near.parts) == 2 else 1) * (2 if figures.shape[1] == 1 else 1)
        return near.miss <= leeway

    is_far_above = (hints == Hint.PLAIN) & (sizes > _TOWERING * sizes[~is_hinted].sum())
    is_largest = says_only_total(dimension) & (sizes >= sizes[~is_hinted].max(initial=0))
    is_large = is_hinted & (is_largest if is_listed else is_largest | is_far_above)

    # The other hinted labels may be subtotals too, or be among the parts.
    stale = {
        code: near
        for is_part in (np.ones_like(is_hinted), ~is_hinted)
        for code in np.flatnonzero(is_hinted)[:_MOST_TRIED].tolist()
        if is_near(code, near := nearest_sum(figures, code, is_part))
    }
    if stale:
        first = stale[min(stale)]
        fact = f"is within {np.ceil(100 * first.miss):.0f}% of the sum of "
        _doubt_categories(table, dimension, sorted(stale), fact + _listed(dimension, first.parts))
    elif is_large.any() and not is_hinted.all():
        fact = "is labelled as a total, and is larger than any other category"
        _doubt_categories(table, dimension, np.flatnonzero(is_large), fact)


def doubt_parts(table: Table, dimension: Dimension, patterns: Sequence[str]) -> None:
    """Doubt labels such as `Subtotal` and `of which`; and `North Total` beside a blank.

    >>> show("area,n", "North,120", "of which urban,70", "South,310")
    t.csv: area 'of which urban' is written as a total or a part is, but would count as a category
    """
    if len(dimension.labels) > MOST_LABELS_READ:
        return
    is_suspect = dimension.totals(NEVER_CATEGORIES) & ~dimension.categories(patterns)
    is_plain = label_hints(table, dimension, patterns) == Hint.PLAIN
    for other in telling(table):
        if is_plain.any() and other is not dimension and other.totals([""]).any():
            is_ever_filled = np.isin(np.arange(len(is_plain)), dimension.codes[~other.blanks()])
            is_suspect |= is_plain & ~is_ever_filled
    if is_suspect.any():
        fact = "is written as a total or a part is, but would count as a category"
        _doubt_categories(table, dimension, np.flatnonzero(is_suspect), fact)


def doubt_surplus(bordered: TableWithTotals, patterns: Sequence[str]) -> bool:
    """Doubt a category without which the totals would agree with the cells. Say if there is one.

    >>> show(",F,M", "North,120,310", "City,71,95", "South,250,160", "Total,370,470")
    t.csv: row 'City' would count as a category, but the totals agree with the cells only without it
    """
    table = bordered.whole
    if not bordered.borders or bordered.is_total.all():
        return False
    is_out = bordered.are_out()
    some_agree = any(not is_out[border.records].any() for border in bordered.borders)
    odds = _ODDS_AGAINST_SUMS if some_agree else _ODDS_AGAINST_TARGETS
    blamed: dict[Dimension, int] = {}
    for border in bordered.borders:
        summed = [d for d in telling(table) if not border.keeps[table.dimensions.index(d)]]
        if is_out[border.records].any() and not blamed.keys() & summed:
            found = {d: _surplus_category(bordered, border, d, odds) for d in summed}
            blamed |= {d: code for d, code in found.items() if code is not None}

    blamed = {d: code for d, code in blamed.items() if not d.categories(patterns)[code]}
    for dimension, code in blamed.items():
        fact = "would count as a category, but the totals agree with the cells only without it"
        _doubt_categories(table, dimension, [code], fact)
    if blamed:
        return True
    return (some_agree or len(table.repeats()[0]) > 0) and _doubt_doubles(bordered)


def _doubt_doubles(bordered: TableWithTotals) -> bool:
    """Doubt cells that add up to just twice their totals, as they do with their subtotals.

    >>> show(",F,M,Sum", "Ash,2,9,11", "N,2,9,11", "Elm,5,6,11", "S,5,6,11", "Sum,7,15,22")
    t.csv:6: the cells add up to twice these totals
    """
    table = bordered.whole
    for border in bordered.borders:
        totals, sums = table.values[border.records], bordered.sums[border.records]
        if len(totals) > 1 and totals.any() and np.allclose(sums, 2 * totals, RELATIVE_ERROR):
            doubt(
                f"{table.place(border.records.argmax())}: the cells add up to twice these totals",
                {
                    "subtotals stand among the cells": setting("total_label", Placeholder("LABEL")),
                    "they do not, and the totals are to be met": setting("subtotals", "exact"),
                },
            )
            return True
    return False


def _surplus_category(
    bordered: TableWithTotals, border: Border, dimension: Dimension, odds_per_category: float
) -> int | None:
    """The category by which the cells exceed each total of a border, unless that may be luck."""
    values, codes, is_cell = bordered.whole.values, dimension.codes, ~bordered.is_total
    places, place_count = keys(bordered.kept(border), len(values))
    excess = np.full(place_count, np.nan)  # as it stays where a total or a figure is lacking
    excess[places[border.records]] = (bordered.sums - values)[border.records]
    allowed = np.zeros(place_count)
    allowed[places[border.records]] = bordered.allowances[border.records]
    is_out = np.abs(excess) > allowed
    if not is_out.any():
        return None
    count = int(codes[is_cell].max()) + 1

    # The place with the largest excess leaves few candidates.
    worst = np.nanargmax(np.abs(excess))
    is_there = is_cell & (places == worst)
    distances = np.abs(sum_by(codes[is_there], values[is_there], count) - excess[worst])
    is_candidate = np.isin(codes, np.flatnonzero(distances <= allowed[worst]))

    records = np.flatnonzero(is_cell & is_candidate & ~np.isnan(excess)[places])
    cells, cell_count = combine([codes[records], places[records]], len(records))
    firsts = records[first_of_each(cells, cell_count)]
    category, place = codes[firsts], places[firsts]
    gaps = np.abs(sum_by(cells, values[records], cell_count) - excess[place])

    fits = sum_by(category, gaps > allowed[place], count) == 0
    explains_all = sum_by(category, is_out[place], count) == np.count_nonzero(is_out)
    by_cell = sharpness(excess[place], gaps, bordered.precision.grain)
    log_odds = np.where(fits & explains_all, sum_by(category, by_cell, count), 0)
    # Equal excesses, as of a constant table under equal targets, are one accident and not many.
    log_odds *= len(np.unique(excess[is_out])) / np.count_nonzero(is_out)

    best = int(log_odds.argmax())
    return best if log_odds[best] >= math.log(odds_per_category * count) else None


def doubt_last_total(margins: Sequence[Table], patterns: Sequence[str]) -> None:
    """Doubt the last label beside a table's only totals, if it may be the other totals'.

    Its total is then the corner: empty, or the sum of the rest.

    >>> show(",F,M,Persons", "N,12,31,50", "S,25,16,40", "Total,40,50,")
    t.csv: col 'Persons' stands last, and has no total
    """
    if len(margins) != 1 or len(margins[0].dimensions) != 1 or len(margins[0]) <= 2:
        return
    [margin] = margins
    [dimension] = margin.dimensions
    *rest, last = margin.values
    code = dimension.codes[-1]
    is_corner = np.isnan(last) or abs(last - sum(rest)) <= RELATIVE_ERROR * abs(last)
    if is_corner and not dimension.categories(patterns)[code]:
        fact = "has no total" if np.isnan(last) else "has for its total the sum of the others'"
        _doubt_categories(margin, dimension, [code], f"stands last, and {fact}")
