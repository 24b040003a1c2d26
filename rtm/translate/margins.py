"""Margins: files of sums by some labels, and a grand total."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from rtm.core.arrays import Flags, Integers, first_index
from rtm.core.codes import first_of_each
from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import Setting, Words, either, file_setting, remedy_with, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, listing, quoted
from rtm.model.classification import UNKNOWN, Pick
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, StatementKind, Term
from rtm.model.unlisted import refuse_unlisted
from rtm.reading.offered_keys import leaving_out
from rtm.reading.totals.bordered import TableWithTotals
from rtm.tables.labels import Dimension
from rtm.tables.table import Table


def grand_total(total: float, variance: float | None, notices: Notices) -> Table:
    return Table(
        source=notices.spelling(Setting("total")) or "total",
        dimensions=(),
        values=np.array([total], dtype=float),
        lines=np.zeros(1, dtype=np.intp),
        extras={"variance": np.array([variance or 0.0])},
    )


def state_margins(
    margins: Sequence[Table], table: StartingTable, notices: Notices
) -> list[Statement]:
    statements = []
    has_figure = table.records.values != 0
    for margin in margins:
        name = _name_among(margin, margins)
        margin = _drop_coarser_areas(margin, table)
        picks = [pick_listed(margin, wanted, table, notices) for wanted in margin.dimensions]
        statements.append(state_sums(name, margin, picks, table))
        refuse_unlisted(statements[-1], matters=has_figure)
        if margin.leaves_unlisted_free:
            _doubt_total_of_some(statements[-1], table)
    return statements


def _doubt_total_of_some(statement: Statement, table: StartingTable) -> None:
    """A partial margin's Total is of all the cells, but may be meant as that of its own entries."""
    totals = TableWithTotals.find(statement.figures, table.total_labels)
    if totals is None:
        return
    margin = totals.whole
    held = statement.terms[0].unsigned.sums((table.records.values != 0).astype(float))
    is_given = ~np.isnan(totals.body.values)
    has_more_cells = held > totals.filled(held[~totals.is_total] * is_given)
    sums = totals.filled(np.nan_to_num(totals.body.values))
    is_their_sum = np.abs(sums - margin.values) <= totals.allowances
    is_doubtful = has_more_cells & is_their_sum & (totals.cell_counts > 0) & (margin.values != 0)
    if (first := first_index(is_doubtful)) is not None:
        label = totals.label_of_total(first)
        doubt(
            f"{margin.place(first)}: {quoted(label)} is the sum of the other entries, "
            "which leaves nothing for the cells that they omit",
            {
                "it is of those entries alone": leaving_out(
                    margin, is_doubtful, totals.is_total, label
                ),
                "the rest are 0": "list them so",
            },
        )


def _name_among(margin: Table, margins: Sequence[Table]) -> str:
    """Its file; and its dimensions, if the file holds other margins too."""
    if sum(other.source == margin.source for other in margins) == 1:
        return margin.source
    names = listing([dimension.name for dimension in margin.dimensions])
    return f"{margin.source} (by {names})" if margin.dimensions else f"{margin.source} (total)"


def _drop_coarser_areas(margin: Table, table: StartingTable) -> Table:
    """The margin without the columns that follow from its areas, and so say nothing more."""
    names = [dimension.name for dimension in table.all_areas.dimensions]
    if not all(map(margin.get, names)):
        return margin
    kept = [d for d in margin.dimensions if not table.lookups.is_coarser(d.name, than=names)]
    return replace(margin, dimensions=tuple(kept))


def state_sums(name: str, figures: Table, picks: Sequence[Pick], table: StartingTable) -> Statement:
    """Figures with a pick for each dimension. One of unknown label is left out, or gives way."""
    if len({pick.column for pick in picks}) < len(picks):
        raise InputError(
            f"{figures.source}: two of its columns {figures.names} are one dimension",
            remedy_with("drop one", file_setting("ignore")),
        )
    if (may_miss := _may_be_missed(figures)).any():
        picks = [
            pick.with_empty_groups(may_miss & (pick.codes == UNKNOWN), wanted.codes)
            for pick, wanted in zip(picks, figures.dimensions)
        ]
    is_known = np.ones(len(figures), dtype=bool)
    for pick in picks:
        is_known &= pick.codes != UNKNOWN
    if not is_known.all():
        figures = figures.take(is_known)
        picks = [pick.take(np.flatnonzero(is_known)) for pick in picks]
    figures = replace(figures, dimensions=tuple(map(_respell, figures.dimensions, picks)))
    return Statement(name, StatementKind.MARGIN, figures, (Term.plain(table, picks, len(figures)),))


def _may_be_missed(figures: Table) -> Flags:
    return np.logical_and(figures.priorities, np.nan_to_num(figures.values))


def _respell(wanted: Dimension, pick: Pick) -> Dimension:
    """A dimension with the table's name and spellings, and the codes of its pick."""
    if not pick.has_groups:
        return replace(pick.column, codes=pick.codes)
    classification = pick.classification
    first_rows = first_of_each(pick.codes, classification.size)[classification.own_count :]
    of_groups = wanted.labels.take(wanted.codes.take(first_rows, mode="clip"))
    labels = pa.concat_arrays([pick.column.labels, of_groups])
    return Dimension(pick.column.name, labels, pick.codes)


def pick_listed(margin: Table, wanted: Dimension, table: StartingTable, notices: Notices) -> Pick:
    """Each side must have the other's labels, but one whose sums are 0 or empty can be skipped."""
    is_idle = np.nan_to_num(margin.values) == 0
    is_of_cells = table.require(wanted.name) not in table.columns_of_areas
    pick = table.pick(margin, wanted, is_idle | (_may_be_missed(margin) & is_of_cells))
    column = pick.column
    is_unknown = pick.codes == UNKNOWN
    only_in_margin = np.unique(wanted.codes[is_unknown])
    counts = np.bincount(pick.codes[~is_unknown], minlength=len(column.labels))
    if not (counts.all() or pick.classification.group_count or margin.leaves_unlisted_free):
        raise _lacking_error(margin, wanted, only_in_margin, table, np.flatnonzero(counts == 0))
    if len(only_in_margin := np.unique(wanted.codes[is_unknown & is_idle])):
        notices.note(
            f"{margin.source}: skipped {column.name} {_listed(wanted, only_in_margin)}, "
            f"which {table.home_of(column)} lacks, as the sum is 0"
        )
    return pick


def _lacking_error(
    margin: Table, wanted: Dimension, unknown: Integers, table: StartingTable, lacking: Integers
) -> InputError:
    column = table.require(wanted.name)
    home = table.home_of(column)
    label = column.label(lacking[0])
    if not label:
        return InputError(
            f"{home} has a record with no {column.name}, which {margin.source} sums by",
            "fill it in, there or in the lookup that gives it",
            "if a blank means the label above, give that file " + file_setting("blanks", "ditto"),
        )
    remedies: list[Words] = [
        "add a record, with an empty value to leave that sum free",
        either(
            "give " + file_setting("partial", True, margin.source) + " to leave all such free",
            otherwise="add such a record for each",
        ),
    ]
    if column not in table.columns_of_areas and len(lacking) <= NAMED:
        # Left free, a total would count twice.
        remedies.append("if it is a total, give " + setting("total_label", label))
    return InputError(
        f"{margin.source}: lacks {column.name} {_listed(column, lacking)}"
        f"{wanted.nearest(label, among=unknown)}, which {home} has",
        *remedies,
    )


def _listed(dimension: Dimension, codes: Integers) -> str:
    """The labels of some codes, as a message lists them."""
    return listing([quoted(dimension.label(code)) for code in codes[:NAMED]], len(codes))
