"""Which of the checks for hidden totals a table and its margins get, and in what order.

A category is warned of only once, so the checks with the best evidence come first.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from rtm.messages.notices import Notices
from rtm.reading.sources import Sources
from rtm.reading.suspects import Suspects
from rtm.reading.wishes import Wishes
from rtm.tables.aggregates.crossing import telling
from rtm.tables.aggregates.marks import label_hints
from rtm.tables.aggregates.surveys import are_survey_records
from rtm.tables.labels import Dimension, fold
from rtm.tables.total_labels import Hint, allows_guessing
from rtm.tables.totals import Bordered

if TYPE_CHECKING:
    from rtm.reading.inputs import Inputs


def warn_of_suspects(
    inputs: Inputs, totals: Bordered | None, sources: Sources, wishes: Wishes, notices: Notices
) -> None:
    """Warn of the categories that may be totals."""
    reading = sources.table_reading
    table = inputs.table
    are_cells = reading.duplicates != "keep"
    may_hide_subtotals = are_cells and allows_guessing(reading.total_labels)
    unlisted = _unlisted(inputs, sources)

    suspects = Suspects(notices)
    for name, _ in sources.trees:  # not the trees that were found, which list every label
        if tree := inputs.trees.get(fold(name)):
            suspects.excuse((fold(name), label) for label in tree.nodes.folded.to_pylist())
    if wishes.subtotals and may_hide_subtotals:  # a rule that names one does not excuse it
        suspects.check_missed_subtotals(table, _unproved(inputs, totals), are_expected=True)
    suspects.excuse(wishes.named_categories())

    if are_cells:
        suspects.check_figures(table, table.dimensions)
        suspects.check_measures(table, unlisted)
    if totals and are_cells:
        # Only the table has been given the margins' names for its dimensions.
        suspects.check_totals(replace(totals, whole=totals.whole.named_like(table)))
    if totals and not sources.margins and not wishes.timing:
        suspects.check_lone_border(inputs.margins)
    if allows_guessing(reading.total_labels):
        suspects.check_labels(table, table.dimensions, are_cells)
    if may_hide_subtotals and not are_survey_records(table):
        has_subtotals = bool(totals and totals.marks.is_subtotal.any())
        doubtful = [dimension for dimension in _unproved(inputs, totals) if dimension in unlisted]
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


def _unproved(inputs: Inputs, totals: Bordered | None) -> list[Dimension]:
    """The dimensions in which no total proves, by adding up, that every label is a category."""
    table = inputs.table
    if inputs.levels:
        totals = Bordered(inputs.levels.whole, inputs.levels.marks)
    if totals is None:
        return telling(table)
    if not any((label_hints(table, d) == Hint.PLAIN).any() for d in telling(table)):
        return []  # which spares a large table the sums
    pairs = zip(table.dimensions, totals.marks.summed_over & ~totals.marks.is_subtotal)
    proved = [dimension for dimension, is_summed in pairs if totals.add_up(is_summed)]
    return [dimension for dimension in telling(table) if dimension not in proved]
