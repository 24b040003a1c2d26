"""Subtotals: where a dimension has several labels that mean a total, only one is of the whole."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rtm.core.arrays import Flags, Floats, first_index
from rtm.core.codes import sum_by
from rtm.errors import InputError
from rtm.messages.message import Words, either, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.reading.keys import Reading
from rtm.reading.table_options import TableOptions
from rtm.reading.totals.aggregate_search import find_aggregates
from rtm.reading.totals.bordered import TableWithTotals
from rtm.reading.totals.chance_sums import miss_of_sum, nearest_sum
from rtm.reading.totals.crossing import Crossing
from rtm.reading.totals.marks import label_hints, marked_by_labels, total_labels
from rtm.reading.totals.precision import precision_of
from rtm.reading.totals.total_labels import Hint
from rtm.tables.labels import PART_LABELS, TOTAL_LABELS, Dimension, keys
from rtm.tables.table import Table

_FAR_FROM_WHOLE = 0.25
_CLEARLY_NEARER = 4
"""Totals are of parts if together they are this many times nearer the cells than the largest."""


def drop_subtotals(
    table: Table, patterns: Sequence[str], notices: Notices, are_margins: bool = False
) -> Table:
    """The table with only the largest total, where ones with different labels stand side by side.

    `are_margins` says that the totals are to be met, so that a doubt about which is refused.

    >>> show("area,n", "North,12", "Sum,12", "South,31", "Total,43")
    area=North: 12 of 2
    """
    # By position, because dropping records gives the table new dimensions.
    for axis in range(len(table.dimensions)):
        dimension = table.dimensions[axis]
        is_total = total_labels(table, dimension, patterns)
        if np.count_nonzero(is_total) < 2:
            continue
        if not marked_by_labels(table, patterns).summed_over[axis].any():
            continue  # each names its group, as 'North Total' does
        sizes = sum_by(dimension.codes, np.abs(np.nan_to_num(table.values)), len(is_total))
        largest = int(np.where(is_total, sizes, -1).argmax())

        is_largest = dimension.codes == largest
        is_subtotal = is_total[dimension.codes] & ~is_largest
        others = [other for other in table.others(dimension) if not other.is_attribute]
        groups, count = keys(others, len(table))
        has_largest = sum_by(groups, is_largest, count) > 0
        if not has_largest[groups[is_subtotal]].any():
            continue

        if are_margins:
            _refuse_doubtful_total(dimension, is_total, sizes, largest, table.source)
        table = _drop_with_a_note(table, dimension, is_subtotal, notices)
    return table


def drop_named_subtotals(
    table: Table, reading: Reading, notices: Notices, among: Sequence[int], options: TableOptions
) -> Table:
    """The table without what the user calls a total, where it is the sum of only some categories.

    `among` are the axes to search. If the options ask for subtotals, such a one is refused.
    """
    for axis in among:
        dimension = table.dimensions[axis]
        has_new_total = options.has_total and not options.subtotals
        codes = _named_subtotals(table, dimension, reading, has_new_total)
        if codes and options.subtotals:
            raise InputError(
                f"{table.source}: {quoted(dimension.label(codes[0]))} is not the sum over every "
                f"{dimension.name}",
                "say what it is the sum of with " + setting("trees"),
            )
        if codes:
            table = _drop_with_a_note(table, dimension, np.isin(dimension.codes, codes), notices)
    return table


def _named_subtotals(
    table: Table, dimension: Dimension, reading: Reading, has_new_total: bool
) -> list[int]:
    """With the sum of all the cells, if there is a new total that replaces it.

    >>> from rtm.tables.arrow import texts
    >>> area = Dimension.encode("area", texts(["Ash", "Elm", "North", "Oak"]))
    >>> table = Table("t.csv", (area,), np.array([120.0, 311, 431, 57]), np.arange(4))
    >>> _named_subtotals(table, area, Reading(total_label=("North",)), has_new_total=False)
    [2]
    """
    if not reading.total_label or reading.duplicates == "keep":
        return []
    is_total = total_labels(table, dimension, reading.total_labels)
    is_named = is_total & ~dimension.totals(TOTAL_LABELS)
    if not is_named.any() or is_total.all():
        return []
    crossing = Crossing.build(table, dimension)
    precision = precision_of(table.values)
    figures = np.nan_to_num(crossing.sample())
    whole = figures[~is_total].sum(axis=0)
    found = find_aggregates(crossing, is_named * Hint.PLAIN, precision)
    is_labelled_part = dimension.totals(PART_LABELS)
    is_hinted = label_hints(table, dimension, ()) >= Hint.LIKELY

    def is_of_some(code: int) -> bool:
        if (np.abs(figures[code] - whole) <= precision.allowance(whole, (~is_total).sum())).all():
            return has_new_total
        if is_labelled_part[code] or code in found.sums.totals[found.is_exact]:
            return True
        # New totals stand first or last, and are not far from the old.
        miss = miss_of_sum(figures[code], figures[~is_total])
        is_inside = not (is_total[:code].all() or is_total[code:].all())
        of_run = nearest_sum(figures, code, ~is_total).miss
        is_nearer_a_run = (
            of_run < miss if is_inside else of_run < miss / 2 and miss > _FAR_FROM_WHOLE
        )
        return bool(is_hinted[code] and is_nearer_a_run)

    return list(filter(is_of_some, np.flatnonzero(is_named).tolist()))


def keep_only_margins(
    bordered: TableWithTotals, notices: Notices, *remedies: Words
) -> TableWithTotals:
    """The table without those of its totals that can make no margin, with a note if it has any.

    >>> show("area,n", "North,121", "South,310", "Insgesamt,431", "Total,431")
    area=North: 121 of 2
    """
    is_subtotal = bordered.marks.is_subtotal
    first = first_index(is_subtotal)
    if first is None:
        return bordered
    table = bordered.whole

    def share_of_subtotals(dimension: Dimension) -> float:
        """What share of the records with the first subtotal's label are subtotals."""
        return float(is_subtotal[dimension.codes == dimension.codes[first]].mean())

    dimension = max(table.dimensions, key=share_of_subtotals)
    table = _drop_with_a_note(table, dimension, is_subtotal, notices, *remedies)
    return TableWithTotals(table, bordered.marks.take(~is_subtotal))


def _drop_with_a_note(
    table: Table, dimension: Dimension, is_subtotal: Flags, notices: Notices, *remedies: Words
) -> Table:
    first = is_subtotal.argmax()
    label = quoted(dimension.at(first))
    notices.note(f"{table.place(first)}: skipped the subtotals, such as {label}", *remedies)
    return table.take(~is_subtotal).compact()


def _refuse_doubtful_total(
    dimension: Dimension, is_total: Flags, sizes: Floats, largest: int, source: str
) -> None:
    """Refuse to take the largest total for that of the whole, if there is reason to doubt it.

    >>> show("area,n", "North,12", "South,31", "Total,43", "Sum,40")
    t.csv: either 'Total' or 'Sum' may be the total to meet
    """
    label = quoted(dimension.label(largest))

    size_of_cells = sizes[~is_total].sum()
    gap_of_all = abs(sizes[is_total].sum() - size_of_cells)
    gap_of_largest = abs(sizes[largest] - size_of_cells)
    if gap_of_all < gap_of_largest / _CLEARLY_NEARER:
        raise InputError(
            f"{source}: {label} and the other totals are each of a part", "add a total of the whole"
        )

    # A smaller total further on may be net of negative cells, or a target.
    candidates = np.flatnonzero(is_total & ~dimension.totals(PART_LABELS))
    later = candidates[candidates > largest]
    heads_the_table = largest == 0
    if len(later) and not heads_the_table:
        rival = quoted(dimension.label(later[-1]))
        raise InputError(
            f"{source}: either {label} or {rival} may be the total to meet",
            either(
                "delete the other or, if it is a column, drop it with " + file_setting("ignore"),
                otherwise="delete the other",
            ),
        )
