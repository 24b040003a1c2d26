"""Warnings of categories that look like totals, but are not certain enough to be taken for them.

One that is counted with its own parts halves them, and still adds up.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers, first_index
from rtm.core.codes import sum_by
from rtm.messages.message import Placeholder, Words, file_setting, remedy_with, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, counted, listing, quoted
from rtm.reading.bands import overlapping_bands
from rtm.reading.measures import (
    are_means,
    are_named_as_measures,
    are_targets,
    has_several_units,
    keeping,
    warn_of_units,
)
from rtm.reading.totals.aggregate_search import Aggregates, find_aggregates
from rtm.reading.totals.bordered import Border, TableWithTotals
from rtm.reading.totals.crossing import Crossing, telling
from rtm.reading.totals.double_counting import DoubleCount, surplus_category
from rtm.reading.totals.marks import label_hints
from rtm.reading.totals.microdata import are_survey_records
from rtm.reading.totals.precision import RELATIVE_ERROR, Precision, precision_of
from rtm.reading.totals.total_labels import Hint
from rtm.tables.labels import PART_LABELS, Dimension, fold, keys
from rtm.tables.table import Table

_OF_WHICH = ("darunter*", "dont *", "varav*", "därav*", "herav*", "waarvan*", "di cui*")
_NEVER_CATEGORIES = ("totals", "subtotal*", "sub-total*", "code", *PART_LABELS, *_OF_WHICH)
"""Labels that get a warning whatever their figures. 'code' is a row of headings among the cells."""
_MOST_LABELS_READ = 10_000
"""A dimension with more labels is not searched for those, which are typed by hand."""
_MOST_WARNINGS = 8
"""How many aggregates of one dimension get a warning each. The rest share one."""
_ODDS_AGAINST_TARGETS = 150
"""The odds against luck, for each category, at which one is blamed for totals that differ."""
_ODDS_AGAINST_SUMS = 10
"""The same where other totals agree with the cells, so that these are hardly targets."""
_MOST_TRIED = 100
"""How many labels of one dimension are compared with their neighbours."""
_OUT_OF_DATE = 0.05
"""By what share a subtotal may be out, because its parts were revised and it was not."""
_COUNTED = "is counted as a category"


class Suspects:
    """Warns of the suspect categories of a table and its margins, each category once."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._named: set[tuple[str, str]] = set()

    def excuse(self, categories: Iterable[tuple[str, str]]) -> None:
        """Take the folded dimensions and labels that a rule or a tree accounts for as innocent."""
        self._named.update(categories)

    def check_missed_subtotals(
        self, table: Table, dimensions: Sequence[Dimension], are_expected: bool
    ) -> None:
        """Warn of the cells that are labelled as subtotals, whose figures may be out of date.

        Unless subtotals `are_expected`, one must also be nearly the sum of its neighbours.
        """
        for dimension in dimensions:
            codes = np.flatnonzero(label_hints(table, dimension) == Hint.PLAIN)
            if len(codes) and not are_expected:
                sizes = _sizes(table, dimension)
                codes = np.array([c for c in codes[:_MOST_TRIED] if _is_near_a_run(sizes, c)])
            unexcused = (code for code in codes if self._is_new(dimension, code))
            for code in islice(unexcused, _MOST_WARNINGS):
                self._notices.warn(
                    f"{table.source}: {dimension.name} {quoted(dimension.label(code))} {_COUNTED}",
                    "if it is a subtotal, say what it is the sum of with " + setting("trees"),
                )

    def check_figures(self, table: Table, dimensions: Sequence[Dimension]) -> None:
        """Warn of the categories, in some of the dimensions, that are sums of others."""
        if are_survey_records(table):
            return
        precision = precision_of(table.values)
        for dimension in telling(table):
            if dimension in dimensions and len(dimension.labels) > 2:
                no_hints = np.zeros(len(dimension.labels), dtype=np.intp)
                found = find_aggregates(Crossing.build(table, dimension), no_hints, precision)
                self._warn_of_aggregates(table, dimension, found)

    def check_labels(self, table: Table, dimensions: Sequence[Dimension], are_cells: bool) -> None:
        """Warn of the labels, in some of the dimensions, that suggest a total or a part.

        `are_cells` is False for records that may share their labels, where 'All day' is an answer.
        """
        are_cells = are_cells and not are_survey_records(table)
        for dimension in telling(table):
            if dimension not in dimensions:
                continue
            is_suspect = np.zeros(len(dimension.labels), dtype=bool)
            if len(dimension.labels) <= _MOST_LABELS_READ:
                is_suspect |= dimension.totals(_NEVER_CATEGORIES)
            if are_cells or len(dimension.labels) <= _MOST_LABELS_READ:
                is_suspect |= _look_like_totals(table, dimension, are_cells)
            for code in np.flatnonzero(is_suspect)[:_MOST_WARNINGS]:
                self._warn(table, dimension, code, _COUNTED)

    def check_measures(self, table: Table, dimensions: Sequence[Dimension]) -> None:
        """Warn of what is summed with the cells and should not be: per cents, means, overlaps."""
        for dimension in dimensions:
            if len(dimension.labels) > _MOST_LABELS_READ:
                continue
            warn_of_units(table.source, dimension, self._notices)
            if dimension.is_attribute or has_several_units(dimension):
                continue
            is_measure = are_named_as_measures(dimension) | are_means(table, dimension)
            self._warn_of_non_parts(table, dimension, is_measure, "another measure")
            self._warn_of_non_parts(table, dimension, are_targets(table, dimension), "their target")
            self._warn_of_overlap(table, dimension)

    def _warn_of_non_parts(
        self, table: Table, dimension: Dimension, is_odd: Flags, what: str
    ) -> None:
        code = first_index(is_odd)
        if code is None or are_survey_records(table) or not self._is_new(dimension, code):
            return
        self._notices.warn(
            f"{table.source}: {dimension.name} {quoted(dimension.label(code))} "
            f"is added to the cells, but seems to be {what}",
            remedy_with("keep only the others", keeping(dimension, ~is_odd)),
        )

    def _warn_of_overlap(self, table: Table, dimension: Dimension) -> None:
        codes = overlapping_bands(dimension)
        if codes is None or not all(self._is_new(dimension, code) for code in codes):
            return
        bands = listing([quoted(dimension.label(code)) for code in codes])
        keeping_some = file_setting("where", Placeholder(f"{dimension.name}=LABEL|LABEL"))
        self._notices.warn(
            f"{table.source}: {dimension.name} {bands} are added up, but overlap",
            remedy_with("keep only bands that do not", keeping_some),
        )

    def check_totals(self, bordered: TableWithTotals) -> None:
        """Warn of a category without which the table's own totals would agree with its cells."""
        table = bordered.whole
        if not bordered.borders or bordered.is_total.all():
            return
        precision = precision_of(table.values)
        excesses = bordered.sums - table.values
        is_out = np.abs(excesses) > precision.allowance(table.values, bordered.cell_counts)

        some_agree = any(not is_out[border.records].any() for border in bordered.borders)
        odds = _ODDS_AGAINST_SUMS if some_agree else _ODDS_AGAINST_TARGETS
        blamed: set[Dimension] = set()
        for border in bordered.borders:
            if is_out[border.records].any() and not blamed & set(_summed(table, border)):
                blamed.update(self._blame(bordered, border, precision, odds))
        is_unexplained = is_out.any() and not self._named
        if is_unexplained and (some_agree or len(table.repeats()[0])):
            self._check_multiples(bordered)

    def _check_multiples(self, bordered: TableWithTotals) -> None:
        """Warn if the cells add up to just twice their totals, as they do with their subtotals."""
        table = bordered.whole
        for border in bordered.borders:
            totals = table.values[border.records]
            sums = bordered.sums[border.records]
            if len(totals) > 1 and totals.any() and np.allclose(sums, 2 * totals, RELATIVE_ERROR):
                self._notices.warn(
                    f"{table.place(int(border.records.argmax()))}: the cells add up to twice "
                    "these totals, so subtotals may be counted with their parts",
                    "name them with " + setting("total_label"),
                )
                return

    def check_lone_border(self, margins: Sequence[Table]) -> None:
        """Warn of the last label beside a table's only totals, if it may be the other totals'.

        Its total is then the corner: empty, or the sum of the rest.
        """
        if len(margins) != 1:
            return
        margin = margins[0]
        if len(margin.dimensions) != 1 or len(margin) <= 2:
            return
        last = margin.values[-1]
        rest = margin.values[:-1].sum()
        if np.isnan(last) or abs(last - rest) <= RELATIVE_ERROR * abs(last):
            dimension = margin.dimensions[0]
            self._warn(margin, dimension, dimension.codes[-1], _COUNTED)

    def _blame(
        self, bordered: TableWithTotals, border: Border, precision: Precision, odds: float
    ) -> list[Dimension]:
        """Warn of the categories that one border leaves out, and return their dimensions."""
        table = bordered.whole
        places, count = keys(bordered.kept(border), len(table))
        totals = table.values[border.records]
        excess = DoubleCount(amounts=np.full(count, np.nan), allowances=np.zeros(count))
        excess.amounts[places[border.records]] = bordered.sums[border.records] - totals
        allowances = precision.allowance(totals, bordered.cell_counts[border.records])
        excess.allowances[places[border.records]] = allowances

        cells = np.flatnonzero(~bordered.is_total)
        blamed = []
        for dimension in _summed(table, border):
            code = surplus_category(
                dimension.codes[cells], places[cells], table.values[cells], excess, precision, odds
            )
            if code is not None:
                fact = f"{_COUNTED}, but the totals agree with the cells only without it"
                self._warn(table, dimension, code, fact)
                blamed.append(dimension)
        return blamed

    def _warn_of_aggregates(self, table: Table, dimension: Dimension, found: Aggregates) -> None:
        sums = found.sums
        # A sum of two that is seen in one cell is too often an accident.
        shown = np.flatnonzero((sums.sizes > 2) | (found.places > 1))
        tree = "declare the hierarchy with " + setting("tree")
        starts = sums.starts
        for index in shown[:_MOST_WARNINGS]:
            parts = np.sort(sums.parts[starts[index] :][: sums.sizes[index]])
            verb = "is" if found.is_exact[index] else "is nearly"
            extent = " in every cell" if found.places[index] > 1 else ""
            fact = f"{verb} the sum of {_listed(dimension, parts)}{extent}"
            self._warn(table, dimension, sums.totals[index], fact, tree)

        rest = sums.totals[shown[_MOST_WARNINGS:]]
        if len(rest):
            how_many = counted(len(rest), "more category", "more categories")
            self._notices.warn(
                f"{table.source}: {dimension.name} has {how_many} like that: "
                + _listed(dimension, rest),
                "name them with " + setting("total_label"),
                tree,
            )

    def _is_new(self, dimension: Dimension, code: int | np.integer) -> bool:
        """Whether a category is still to be warned of. From now on it is not."""
        category = (fold(dimension.name), fold(dimension.label(code)))
        is_new = category not in self._named
        self._named.add(category)
        return is_new

    def _warn(
        self, table: Table, dimension: Dimension, code: int | np.integer, fact: str, *more: Words
    ) -> None:
        if not self._is_new(dimension, code):
            return
        label = dimension.label(code)
        self._notices.warn(
            f"{table.source}: {dimension.name} {quoted(label)} {fact}",
            "if it is a total or a part, give " + setting("total_label", label),
            *more,
        )


def _summed(table: Table, border: Border) -> list[Dimension]:
    """The dimensions that a border sums over."""
    return [d for d in telling(table) if not border.keeps[table.dimensions.index(d)]]


def _listed(dimension: Dimension, codes: Integers) -> str:
    return listing([quoted(dimension.label(code)) for code in codes[:NAMED]], len(codes))


def _look_like_totals(table: Table, dimension: Dimension, are_cells: bool) -> Flags:
    """Which labels suggest a total, and are large enough for one or are laid out like one."""
    hints = label_hints(table, dimension)
    is_hinted = hints >= (Hint.LIKELY if are_cells else Hint.PLAIN)
    if not is_hinted.any():
        return is_hinted

    sizes = _sizes(table, dimension)
    rivals = sizes if is_hinted.all() else sizes[~is_hinted]
    is_suspect = is_hinted & (sizes >= rivals.max())

    # 'North Total' sums only a part of the table, but shows what it is by the blank beside it.
    for other in telling(table):
        if other is not dimension and other.totals([""]).any():
            is_always_blank = sum_by(dimension.codes, ~other.blanks(), len(hints)) == 0
            is_suspect |= (hints == Hint.PLAIN) & is_always_blank
    return np.asarray(is_suspect)


def _sizes(table: Table, dimension: Dimension) -> Floats:
    magnitudes = np.abs(table.values)
    magnitudes[np.isnan(magnitudes)] = 0
    return sum_by(dimension.codes, magnitudes, len(dimension.labels))


def _is_near_a_run(sizes: Floats, code: np.integer) -> bool:
    """Whether a category is nearly the sum of two or more just before it, or just after it."""
    for neighbours in (sizes[:code][::-1], sizes[code + 1 :]):
        runs = np.cumsum(neighbours)[1:]
        if (np.abs(runs - sizes[code]) < _OUT_OF_DATE * sizes[code]).any():
            return True
    return False
