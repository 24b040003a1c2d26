"""Columns of numbers that stand among the cells of a grid, but are unlike them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, pairwise

import numpy as np

from rtm.core.arrays import Flags
from rtm.errors import InputError
from rtm.messages.message import Phrase, file_setting, remedy_with
from rtm.messages.prose import quoted
from rtm.reading.cutting import Cut
from rtm.reading.measures import are_named_as_measures
from rtm.reading.numeric_columns import numbers_in
from rtm.reading.offered_keys import keeping_only
from rtm.reading.roles import column_clues
from rtm.reading.roles.column_clues import are_like_totals, are_totals
from rtm.reading.roles.draft import NEARLY_THE_SUM, Draft, is_in_the_total
from rtm.reading.sheet import Column
from rtm.tables.arrow import texts
from rtm.tables.escapes import escape
from rtm.tables.labels import PART_LABELS, Dimension, fold, shared
from rtm.tables.time.periods import is_period, is_year

_ALSO_CATEGORIES = ("code", "key", "time", "serial", "ward", "district", "county", "region")
_NOTES_OR_LEVELS = ("note", "notes", "footnote", "footnotes", "level", "depth", "indent")
_OF_CODES = "seems to hold codes or years"
_FEW_ROWS = 2
_SPAN = re.compile(r"\d{4}[-–/]\d{4}")
_CENSUS_ERROR = re.compile(r"(?P<stem>\w+_\d{3,4}P?)M")
_ERROR = re.compile(r"margin of error|standard error|\bmoe\b")


def refuse_unlike_cells(draft: Draft, cells: Sequence[Column]) -> None:
    """Refuse a column of numbers that is not like the other cells, unless a margin lists it.

    >>> show(",,2020,,2021,", ",size,F,M,F,M", "North,9,1,2,3,4")
    t.csv: the column 'size' has no upper heading, which if it...
    """
    cut = draft.cut
    if cut.heading_rows > 1:
        is_like_total = are_like_totals(cut, cells)
        if not (cells[0].headings[0] or is_like_total[0] or draft.are_listed_elsewhere(cells)[0]):
            why = "has no upper heading, which if it is centred should be repeated or merged"
            raise unlike_error(cut, cells[:1], why, len(draft.labels))
        if column_clues.is_named_as_code(cells[0]) and not cells[0].headings[-1]:
            raise unlike_error(cut, cells[:1], _OF_CODES, len(draft.labels))
        _refuse_other_measures(draft, cells)
        return

    reasons: dict[Column, str] = {}
    for why, is_odd in _oddities(cut, cells):
        # Where nothing is added up, figures of any kind are cells.
        if is_odd.any() and (why == _OF_CODES or not draft.other_files.keeps_everything):
            for odd in compress(cells, is_odd & ~draft.are_listed_elsewhere(cells)):
                reasons.setdefault(odd, why)
    if odd_ones := [each for each in reasons if not is_in_the_total(cut, each, cells)]:
        raise unlike_error(cut, odd_ones, reasons[odd_ones[0]], len(draft.labels))


def _refuse_other_measures(draft: Draft, cells: Sequence[Column]) -> None:
    """Refuse a row of headings that alternates counts with per cents or errors.

    >>> show(",F,F,M,M", ",n,%,n,%", "North,1,25,3,75")
    t.csv: the columns under '%' seem to hold another measure than the cells
    """
    cut = draft.cut
    if cut.reading.where or draft.other_files.keeps_everything:
        return
    for row in range(cut.heading_rows):
        headings = Dimension.encode("measure", texts([column.headings[row] for column in cells]))
        is_measure = are_named_as_measures(headings)
        is_listed = any(shared(headings, labels) > 1 for labels in draft.other_files.labels)
        if not is_measure.any() or is_listed:
            continue
        names = ["col", *(f"col{number + 1}" for number in range(1, cut.heading_rows))]
        names[row] = "measure"
        keys = file_setting("across", ",".join(names))
        keys += keeping_only("", headings, ~is_measure & ~headings.totals([""]))
        raise InputError(
            f"{cut.name}: the columns under {quoted(headings.label(is_measure.argmax()))} "
            "seem to hold another measure than the cells",
            remedy_with("keep only the others", keys),
            "if they hold cells, give " + file_setting("labels", str(len(draft.labels))),
        )


def _oddities(cut: Cut, cells: Sequence[Column]) -> Iterator[tuple[str, Flags]]:
    """Each way in which a column may be odd, and the columns that are.

    >>> show(",2020,2021,Target", "North,1,2,3")
    t.csv: the column 'Target' is no period, as the other headings are
    >>> show(",2020,2021,2022,2020-2022", "North,1,2,3,7")
    t.csv: the column '2020-2022' spans several periods
    """
    is_total = are_totals(cut, cells)
    is_like_total = are_like_totals(cut, cells)

    def where_few(test: Callable[[Column], bool]) -> Flags:
        """What most of the columns are is no oddity."""
        is_odd = np.array([test(column) for column in cells]) & ~is_total
        are_few = 2 * is_odd.sum() <= (~is_total).sum()
        return np.asarray(is_odd & are_few)

    is_no_period = where_few(lambda column: not is_period(column.name))
    yield "is no period, as the other headings are", is_no_period & ~is_like_total
    if sum(is_year(column.name) for column in cells) > 2:
        yield "spans several periods", where_few(lambda column: bool(_SPAN.fullmatch(column.name)))
    is_no_part = where_few(lambda column: _is_no_part(cut, column, cells))
    yield "seems to hold shares or averages", is_no_part
    yield "seems to hold errors", where_few(lambda column: _is_margin_of_error(cut, column))
    yield _OF_CODES, where_few(lambda column: _holds_codes(column, cells))
    yield "seems to hold notes or levels", where_few(_holds_notes_or_levels)
    yield "is left out of the total", _is_first_apart(cut, cells, is_like_total)
    headings = column_clues.headings_of(cells)
    is_part = headings.totals(PART_LABELS)[headings.codes]
    yield "stands after the total", _after_the_total(cut, cells, is_total & ~is_part)


def _holds_codes(column: Column, cells: Sequence[Column]) -> bool:
    """A heading such as 'Code' may be a category's, so its place or its figures must agree.

    >>> show(",F,M,Code", "North,1,2,01")
    t.csv: the column 'Code' seems to hold codes or years
    """
    if fold(column.name) not in _ALSO_CATEGORIES or column is cells[0]:
        return column_clues.is_named_as_code(column)
    sample = column.sample
    are_in_order = len(sample) > _FEW_ROWS and all(a < b for a, b in pairwise(sample))
    is_like_codes = column is cells[-1] and are_in_order and len(set(map(len, sample))) == 1
    return is_like_codes or column_clues.has_leading_zeros(column)


def _holds_notes_or_levels(column: Column) -> bool:
    """Whether a heading is that of the numbers of footnotes, or of the depth in a hierarchy.

    >>> show(",F,M,Level", "North,5,6,1")
    t.csv: the column 'Level' seems to hold notes or levels
    """
    return fold(column.name) in _NOTES_OR_LEVELS


def _is_margin_of_error(cut: Cut, column: Column) -> bool:
    """The US Census Bureau heads an estimate B01_001E, and its margin of error B01_001M.

    >>> show(",B01_001E,B01_001M", "North,50,3")
    t.csv: the column 'B01_001M' seems to hold errors
    """
    found = _CENSUS_ERROR.fullmatch(column.name)
    has_its_estimate = bool(found and cut.get(found["stem"] + "E"))
    return has_its_estimate or bool(_ERROR.search(fold(column.name)))


def _is_no_part(cut: Cut, column: Column, cells: Sequence[Column]) -> bool:
    """Whether a column is of shares or averages. Beside 'Good' and 'Poor', 'Average' is a part.

    >>> show(",F,M,Average", "North,2,6,4")
    t.csv: the column 'Average' seems to hold shares or averages
    """
    if fold(column.name) != "average":
        return column_clues.is_named_as_no_part(column)
    categories = compress(cells, ~are_totals(cut, cells))
    others = [other for other in categories if other is not column]
    *parts, average = numbers_in(cut, [*others, column])
    return bool(parts) and np.allclose(np.mean(parts, axis=0), average, atol=0.5, equal_nan=True)


def _is_first_apart(cut: Cut, cells: Sequence[Column], is_like_total: Flags) -> Flags:
    """Flags the first column, if the last is like a total and sums just those between.

    >>> show(",class,F,M,Both sexes", "2019,3,31,20,51", "2018,4,30,25,55")
    t.csv: the column 'class' is left out of the total
    """
    is_apart = np.zeros(len(cells), dtype=bool)
    if len(cells) > 3 and is_like_total[-1] and is_like_total.sum() == 1:
        first, *parts, total = np.nan_to_num(numbers_in(cut, cells))
        is_apart[0] = first.all() and np.array_equal(sum(parts), total) and len(total) > 1
    return is_apart


def _after_the_total(cut: Cut, cells: Sequence[Column], is_total: Flags) -> Flags:
    """The columns after the last total, unless it heads the others or is nearer their sum too.

    >>> show(",F,M,Total,Land", "North,1,2,3,70")
    t.csv: the column 'Land' stands after the total
    """
    is_after = np.zeros(len(cells), dtype=bool)
    totals = np.flatnonzero(is_total)
    if not len(totals) or is_total[0] or is_total[-1]:
        return is_after
    is_after[totals[-1] + 1 :] = True
    try:
        sizes = np.nansum(numbers_in(cut, cells), axis=1)
    except InputError:  # as when shares are written in per cent
        return is_after
    gap_without = sizes[~is_total & ~is_after].sum() - sizes[totals[-1]]
    gap_with = gap_without + sizes[is_after].sum()
    if abs(gap_with) <= NEARLY_THE_SUM * abs(gap_without):
        is_after[:] = False
    return is_after


def unlike_error(cut: Cut, columns: Sequence[Column], why: str, label_count: int = 0) -> InputError:
    """`why` is said of the first. The keys are for all of them, so that one try is enough."""

    def count_of_labels(count: int) -> Phrase:
        return file_setting("labels", str(count - bool(cut.group_lines)))

    names = ",".join(escape(cut.key_for(column)) for column in columns)
    dropping = "drop it and its like" if len(columns) > 1 else "drop it"
    remedies = [remedy_with(dropping, file_setting("ignore", names))]
    if label_count:
        remedies.append("if it holds cells, give " + count_of_labels(label_count))
    place = cut.columns.index(columns[0]) + 1
    remedies.append("if it holds labels, give " + count_of_labels(place))
    return InputError(f"{cut.name}: the column {cut.title_of(columns[0])} {why}", *remedies)
