"""The evidence that a sheet is a grid. Each rule gives its reason, or None."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from rtm.messages.prose import quoted
from rtm.reading.ditto import has_repeats
from rtm.reading.keys import EXTRAS
from rtm.reading.numeric_columns import numbers_in
from rtm.reading.roles import column_clues
from rtm.reading.roles.draft import NEARLY_THE_SUM, Draft
from rtm.reading.roles.settled import COLUMNS_COMPARED
from rtm.tables.bands import Band, parse_band
from rtm.tables.labels import fold, mostly_same
from rtm.tables.time.periods import fields_of, is_period


def corner_evidence(draft: Draft) -> str | None:
    r"""What makes a sheet a grid even if its headings would also do for a wide margin.

    >>> show("area\\sex,F,M", "North,1,2")
    area=North, sex=F: 1 of 2
    """
    cut = draft.cut
    if cut.reading.layout == "grid" or cut.reading.across or cut.reading.labels is not None:
        return "its keys say so"
    if cut.reading.layout or cut.reading.value or not draft.rest:
        return None
    if any("\\" in column.name for column in draft.labels):
        return "its corner names both axes"
    if len(cut.heading_lines) > 1 and len(draft.cells) > 1:
        return "its headings stand in several rows"
    described = [part for part in cut.left_out if part.role == "description"]
    if any(len(part.lines) > 2 for part in described) and len(draft.cells) > 1:
        return "each of its columns is described as a series"
    return None


def heading_evidence(draft: Draft) -> str | None:
    """What shows that the headings over several columns of numbers are labels."""
    cut = draft.cut
    if cut.reading.layout or cut.reading.value or cut.get("value") or len(draft.cells) < 2:
        return None
    if draft.other_files.is_margin and cut.get(draft.other_files.table_value_name or "value"):
        return None
    reasons = (rule(draft) for rule in _RULES)
    return next(filter(None, reasons), None)


def _has_a_blank_corner(draft: Draft) -> str | None:
    """Whether the columns of labels have no headings.

    >>> show(",F,M", "North,1,2")
    row=North, col=F: 1 of 2
    """
    if any(column.name for column in draft.labels):
        return None
    # Row numbers beside a column that a narrower file has too, or beside codes, are a long file's.
    narrower = [cut for cut in draft.other_files.margins if len(cut.columns) < len(draft.rest)]
    for column in draft.rest[:COLUMNS_COMPARED]:
        if any(other.get(column.name) for other in narrower):
            return None
        if column_clues.numbers_the_rows(draft.labels[0]) and column_clues.why_code(column):
            return None
    return "its corner is blank"


def _has_a_total(draft: Draft) -> str | None:
    """Whether a heading is a total, or suggests one and its figures agree.

    >>> show("area,F,M,Both sexes", "North,1,2,3")
    area=North, col=F: 1 of 2
    """
    cells = draft.cells
    if len(cells) < 3:
        return None
    if draft.other_files.has_long_margin_with(cells[0].name):
        return None
    if column_clues.are_totals(draft.cut, cells).any():
        return "one of its headings is a total"
    is_suggested = column_clues.suggest_totals(cells)
    for index in np.flatnonzero(is_suggested):
        figures = numbers_in(draft.cut, cells)
        lines = np.nan_to_num(figures[:, ~np.isnan(figures[index])])  # where it has a figure
        sizes = np.column_stack([lines, lines.sum(axis=1)])
        totals = sizes[index]
        # The others that are suggested may be subtotals, as `Total intermediate` is in a use table.
        sums = np.array([sizes.sum(axis=0) - totals, sizes[~is_suggested].sum(axis=0)])
        agrees = (np.abs(sums - totals) < NEARLY_THE_SUM * np.abs(totals)).any(axis=0)
        agrees_overall = agrees[-1]  # the column of sizes that sums the lines
        if agrees_overall or agrees.mean() > 1 / 2:
            return f"{quoted(cells[index].name)} is the total of its other columns"
    return None


def _has_periods(draft: Draft) -> str | None:
    """Whether at least half of the headings are periods.

    >>> show("area,2020,2021", "North,1,2")
    area=North, col=2020: 1 of 2
    """
    count = sum(is_period(column.name) for column in draft.cells)
    return "its headings are periods" if count > 1 and 2 * count >= len(draft.cells) else None


def _has_bands(draft: Draft) -> str | None:
    """Whether every heading is a range of numbers.

    >>> show("area,15-64,65+", "North,1,2")
    area=North, col=15-64: 1 of 2
    """
    bands = [parse_band(column.name) for column in draft.cells]
    are_ranges = all(band and band != Band.compared("=", band.low) for band in bands)
    return "its headings are bands" if are_ranges else None


def _has_labels_of_a_margin(draft: Draft) -> str | None:
    """Whether another file has most of the headings as labels.

    >>> show("area,F,M", "North,1,2", margin=["sex,value", "F,3", "M,4"])
    area=North, sex=F: 1 of 2
    sex=F: 3 of 2
    """
    headings = column_clues.headings_of(draft.cells)
    if any(mostly_same(headings, labels) for labels in draft.other_files.labels):
        return "its headings are the labels of another file"
    return None


def _is_square(draft: Draft) -> str | None:
    """Whether the headings are the labels of the rows.

    >>> show("from,North,South", "North,1,2", "South,3,4")
    from=North, col=North: 1 of 4
    """
    headings = column_clues.headings_of(draft.cells)
    if any(mostly_same(headings, column.dimension, least=1) for column in draft.labels):
        return "its headings are the labels of its rows"
    return None


def _has_series_side_by_side(draft: Draft) -> str | None:
    """Whether each period has one row, and a margin names one of the series.

    >>> show("time,a,b,c", "2020Q1,1,2,3", margin=["time,a", "2020,9"], as_series=True)
    time=2020Q1, col=a: 1 of 3
    time=2020, col=a: 9 of 1
    """
    if not draft.other_files.are_series or draft.other_files.is_margin:
        return None
    if any(fold(each.name) in EXTRAS for each in draft.cells):
        return None
    if not draft.are_listed_elsewhere(draft.cells).any():  # they may be several measures
        return None
    labels = [column.dimension for column in draft.labels]
    has_time = any(fields_of(dimension.at(0)) for dimension in labels)
    is_once_each = not has_repeats(labels)
    return "its rows are periods, so its columns are series" if has_time and is_once_each else None


_RULES: Sequence[Callable[[Draft], str | None]] = (
    _has_a_blank_corner,
    _has_a_total,
    _has_labels_of_a_margin,
    _has_periods,
    _has_bands,
    _is_square,
    _has_series_side_by_side,
)
