"""A table's own subtotals: held, summed afresh, or estimates that move as the cells do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtm.model.classification import Classification, Pick
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, StatementKind, Term
from rtm.reading.totals.tree_subtotals import TableWithSubtotals
from rtm.tables.table import FREE, Table


def state_subtotals(
    levels: TableWithSubtotals, role: str | None, table: StartingTable
) -> Statement:
    """Those that are summed afresh have no targets, and are there to be rounded well."""
    totals = levels.totals
    telling = tuple(dimension for dimension in totals.dimensions if not dimension.is_attribute)
    figures = replace(totals, dimensions=telling, unlisted=FREE)
    subtotals = Statement(totals.source, StatementKind.SUBTOTALS, figures, (levels.term(table),))
    if role in ("exact", "top-down"):
        return subtotals
    if role == "estimate":
        return _tied_to_cells(subtotals, totals, f"{table.name} (subtotals)")
    return replace(subtotals, rescaled=np.full(len(totals), FREE))


def _tied_to_cells(subtotals: Statement, totals: Table, name: str) -> Statement:
    """Estimates are the cells of a second table. Each, less the sum under it, is 0."""
    given = np.flatnonzero(~np.isnan(totals.values))
    subtotals = subtotals.take(given)
    count = len(given)
    marked = replace(totals, extras={**totals.extras, "is_subtotal": np.ones(len(totals))})
    marked = marked.take(given)

    picks = [Pick(Classification(column), column.codes) for column in marked.dimensions]
    themselves = Term.plain(StartingTable(marked, name=name), picks, count)
    cells = replace(subtotals.terms[0], factors=np.full(count, -1.0))
    zeros = np.zeros(count)
    figures = replace(subtotals.figures, values=zeros, extras={"variance": zeros})
    return Statement(subtotals.name, StatementKind.RULE, figures, (cells, themselves))
