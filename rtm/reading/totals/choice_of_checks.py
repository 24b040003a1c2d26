"""Which of the checks for hidden totals a table and its margins get, and in what order.

A category is warned of only once, so the checks with the best evidence come first.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from rtm.messages.notices import Notices
from rtm.reading.sources import Sources
from rtm.reading.table_options import TableOptions
from rtm.reading.totals.bordered import TableWithTotals
from rtm.reading.totals.crossing import telling
from rtm.reading.totals.marks import label_hints
from rtm.reading.totals.microdata import are_survey_records
from rtm.reading.totals.suspected_totals import Suspects
from rtm.reading.totals.total_labels import Hint, allows_guessing
from rtm.tables.labels import Dimension, fold

if TYPE_CHECKING:
    from rtm.reading.inputs import Inputs


def warn_of_suspects(
    inputs: Inputs,
    totals: TableWithTotals | None,
    sources: Sources,
    table_options: TableOptions,
    notices: Notices,
) -> None:
    """Warn of the categories that may be totals."""
    reading = sources.table_reading
    table = inputs.table
    are_cells = reading.duplicates != "keep"
    may_guess = allows_guessing(reading.total_labels)
    unlisted = _unlisted(inputs, sources)
    unproved = _unproved(inputs, totals) if are_cells and may_guess else []

    suspects = Suspects(notices)
    for name, _ in sources.trees:  # not the trees that were found, which list every label
        if tree := inputs.trees.get(fold(name)):
            suspects.excuse((fold(name), label) for label in tree.nodes.folded.to_pylist())
    if table_options.subtotals:  # a rule that names one does not excuse it
        suspects.check_missed_subtotals(table, unproved, are_expected=True)
    suspects.excuse(table_options.named_categories())

    if are_cells:
        suspects.check_figures(table, table.dimensions)
        suspects.check_measures(table, unlisted)
    if totals and are_cells:
        # Only the table has been given the margins' names for its dimensions.
        suspects.check_totals(replace(totals, whole=totals.whole.named_like(table)))
    if totals and not sources.margins and not table_options.timing:
        suspects.check_lone_border(inputs.margins)
    if may_guess:
        suspects.check_labels(table, table.dimensions, are_cells)
    if unproved and not are_survey_records(table):
        has_subtotals = bool(totals and totals.marks.is_subtotal.any())
        doubtful = [dimension for dimension in unproved if dimension in unlisted]
        suspects.check_missed_subtotals(table, doubtful, has_subtotals)

    # An area that sums other areas is solved on its own, and does no harm.
    for margin in inputs.margins if sources.margins else ():
        shared = [dimension for dimension in margin.dimensions if table.get(dimension.name)]
        if shared:
            suspects.check_figures(margin, shared)


def _unlisted(inputs: Inputs, sources: Sources) -> list[Dimension]:
    """The dimensions that no margin's file lists, which would show its labels to be categories."""
    margins = [each.table for each in inputs.timed_margins]
    margins += inputs.margins if sources.margins else []
    listed = inputs.lookups.summed_by(margins, inputs.table)
    return [dimension for dimension in inputs.table.dimensions if dimension not in listed]


def _unproved(inputs: Inputs, totals: TableWithTotals | None) -> list[Dimension]:
    """The dimensions with a label like a subtotal's, unless a total adds up with that in it."""
    table = inputs.table
    hinted = [each for each in telling(table) if Hint.PLAIN in label_hints(table, each)]
    if inputs.levels:
        totals = TableWithTotals(inputs.levels.whole, inputs.levels.marks)
    if totals is None:
        return hinted
    of_whole_dimensions = totals.marks.summed_over & ~totals.marks.is_subtotal
    totals_over = dict(zip(table.dimensions, of_whole_dimensions))
    return [dimension for dimension in hinted if not totals.add_up(totals_over[dimension])]
