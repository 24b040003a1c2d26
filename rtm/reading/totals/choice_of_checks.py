"""Which of the checks for hidden totals a table and its margins get, and in what order.

A category is doubted only once, so the checks with the best evidence come first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pyarrow.compute as pc

from rtm.reading.measures import doubt_measures
from rtm.reading.misplaced_margins import doubt_misplaced
from rtm.reading.sources import Sources
from rtm.reading.table_options import TableOptions
from rtm.reading.totals import suspected_totals as suspect
from rtm.reading.totals.belied_totals import doubt_misfit
from rtm.reading.totals.bordered import TableWithTotals
from rtm.reading.totals.crossing import telling
from rtm.reading.totals.microdata import are_survey_records
from rtm.reading.units import doubt_multipliers
from rtm.tables.labels import Category, Dimension, allows_guessing, fold
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.reading.inputs import Inputs


def doubt_categories(
    inputs: Inputs, totals: TableWithTotals | None, sources: Sources, table_options: TableOptions
) -> None:
    """Doubt the categories that may be totals, or other measures than the cells."""
    reading = sources.table_reading
    table = inputs.table
    if not allows_guessing(reading.total_labels):
        return
    # Of the trees that were given, and not those that were found, which list every label.
    patterns = list(reading.total_labels)
    for name, _ in sources.trees:
        if tree := inputs.trees.get(fold(name)):
            patterns += Category.within(name, tree.nodes.labels.to_pylist())
    for name, labels in table_options.in_rules.items():
        patterns += Category.within(name, labels)

    if inputs.levels:
        totals = TableWithTotals(inputs.levels.whole, inputs.levels.marks)
    if totals:  # only the table has been given the margins' names for its dimensions
        totals = replace(totals, whole=totals.whole.named_like(table))
    margins = inputs.margins if sources.has_margins else []
    if reading.duplicates != "keep":
        doubt_cells(table, totals, patterns)
        if totals and not inputs.levels:
            suspect.doubt_surplus(totals, patterns)
        if not are_survey_records(table):
            are_expected = bool(table_options.subtotals or (totals and totals.marks.groupings))
            summed_over = _summed_over(inputs, margins, table_options)
            for dimension in _unproved(table, totals):
                is_listed = dimension not in summed_over
                suspect.doubt_stale_subtotals(table, dimension, patterns, are_expected, is_listed)
            for dimension in summed_over:
                doubt_measures(table, dimension, patterns)
                for margin in margins if dimension in telling(table) else ():
                    doubt_misfit(table, margin, dimension, patterns)
    for dimension in telling(table):
        suspect.doubt_parts(table, dimension, patterns)
    if totals and not (sources.margins or table_options.timing):
        suspect.doubt_last_total(inputs.margins, patterns)

    unscaled = margins
    if table_options.is_scaled:
        unscaled = margins[:1] if table_options.first_margin_sets_level else []
    for margin in unscaled if not table_options.timing else ():
        if not margin.are_shares and table.value_name:
            doubt_multipliers(table, margin)
    known = _known_names(inputs, table_options)
    for margin, sheet in ((m, s) for m in margins for s in sources.margins if m.source == s.name):
        if not (sheet.reading.dim or table_options.timing):
            doubt_misplaced(margin, totals.whole if totals else table, table, known)
        own = [*patterns, *sheet.reading.total_labels]
        for dimension in telling(margin) if allows_guessing(sheet.reading.total_labels) else ():
            if not table.get(dimension.name):  # an area that sums others is solved on its own
                doubt_measures(margin, dimension, own, are_areas=True)
            elif not are_survey_records(margin):
                suspect.doubt_sums(margin, dimension, own, table)


def doubt_cells(table: Table, totals: TableWithTotals | None, patterns: Sequence[str]) -> None:
    """Doubt the categories that the figures of one table show to be sums."""
    if not are_survey_records(table):
        for dimension in telling(table):
            suspect.doubt_sums(table, dimension, patterns, whole=totals.whole if totals else None)
        _doubt_columns_headed_above(table, patterns)


def _doubt_columns_headed_above(table: Table, patterns: Sequence[str]) -> None:
    """A column with no lower heading may be a sum, which neither row of headings shows alone.

    >>> show(",old,old,People", ",F,M,", "N,120,310,430", "S,250,160,410")
    t.csv: col2 '' is the sum of 'F' and 'M' in every cell
    """
    if not table.grid or table.grid.across != 2 or not table.dimensions[-1].totals([""]).any():
        return
    *side, upper, lower = table.dimensions
    both = pc.binary_join_element_wise(*(d.labels.take(d.codes) for d in (upper, lower)), " ")
    columns = Dimension.encode(upper.name, both)
    others = columns.labels.filter(upper.find(columns) < 0).to_pylist()
    joined = replace(table, dimensions=(*side, columns))
    suspect.doubt_sums(joined, columns, [*patterns, *map(Category, others)])


def _known_names(inputs: Inputs, table_options: TableOptions) -> set[str]:
    """Those of the table and the lookups, and those that margins cross, which may be of areas."""
    crossed = [d for each in inputs.margins if len(each.dimensions) > 1 for d in each.dimensions]
    columns = [*inputs.table.dimensions, *inputs.lookups.columns, *crossed]
    return set(map(fold, [*(column.name for column in columns), *table_options.add])) - {""}


def _summed_over(
    inputs: Inputs, margins: Sequence[Table], table_options: TableOptions
) -> list[Dimension]:
    """The dimensions whose labels no margin's file or rule keeps apart."""
    table = inputs.table
    listed = inputs.lookups.summed_by([*margins, *(m.table for m in inputs.timed_margins)], table)
    listed += filter(None, map(table.get, table_options.in_rules))
    return [d for d in table.dimensions if not any(map(d.follows, listed))]


def _unproved(table: Table, totals: TableWithTotals | None) -> list[Dimension]:
    """The dimensions over which no total adds up. One that does shows the rest to be categories."""
    if totals is None:
        return telling(table)
    totals_over = dict(zip(table.dimensions, totals.marks.summed_over & ~totals.marks.is_subtotal))
    return [dimension for dimension in telling(table) if not totals.add_up(totals_over[dimension])]
