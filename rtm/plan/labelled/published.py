"""The step for a published table whose hidden cells are wanted. Its figures may all be rounded.

Its totals give way, each within what the rounding of its own figures allows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtm.core.arrays import Flags, Floats
from rtm.core.problem import OF_ROUNDED_TOTALS, OF_SIGNS, Published
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, counted, listing
from rtm.model.classification import Classification, Pick
from rtm.model.model import Model
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, StatementKind, Term
from rtm.plan.options import Options
from rtm.reading.totals.precision import half_unit
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, describe
from rtm.tables.table import Table

OPEN = 1e-5
"""A cell that keeps so much of a random move, once the sums are put right, is not determined."""


def allow_for_rounding(model: Model, options: Options, is_rounded: bool, notices: Notices) -> Model:
    if "is_missing" not in model.records.extras or model.series or model.tables[0].areas:
        return model
    _note_open_cells(model, notices)
    halves = {table: _half_unit_of(table, model, options) for table in model.tables}
    statements = []
    largest = 0.0
    has_other_sources = False
    for statement in model.statements:
        table = statement.terms[0].table
        is_own = statement.figures.source == table.records.source
        if _are_published(statement, is_own, options):
            own = halves[table] if is_own else options.max_gap or half_unit(statement.targets)
            largest = max(largest, own)
            has_other_sources |= not is_own
            is_counted = ~_are_hidden(table) | is_rounded
            allowances = own + halves[table] * statement.terms[0].unsigned.sums(
                is_counted.astype(float)
            )
            statement = replace(statement, figures=_giving_way(statement.figures, allowances))
        statements.append(statement)
    figures = [
        model.records.values,
        *(each.targets for each in statements if each.kind is not StatementKind.RULE),
    ]
    subtracts = any(tree.has_signs for tree in model.tables[0].trees.values())
    has_negative_figures = subtracts or any((each < 0).any() for each in figures)
    if options.method is None and has_negative_figures:
        statements += map(_as_little_negative_as_may_be, model.tables)
    published = Published(max(halves.values()), largest, has_other_sources, has_negative_figures)
    return replace(model, statements=statements, published=published)


def _are_hidden(table: StartingTable) -> Flags:
    return np.asarray(table.records.extras.get("is_missing", np.zeros(len(table))) > 0)


def _half_unit_of(table: StartingTable, model: Model, options: Options) -> float:
    """Of the finest decimal in its file, which may have totals too."""
    source = table.records.source
    totals = (each.figures.values for each in model.statements if each.figures.source == source)
    figures = np.concatenate([table.records.values[~_are_hidden(table)], *totals])
    return options.max_gap or half_unit(figures)


def _are_published(statement: Statement, is_own: bool, options: Options) -> bool:
    """Those of other files are not, if the user says that they are estimates or to be scaled."""
    if statement.kind is StatementKind.RULE or statement.figures.priorities.any():
        return False
    is_of_a_file = bool(statement.figures.lines.any())
    is_changed = options.margin_variance or options.scale_margins or (statement.variances > 0).any()
    return is_own or (is_of_a_file and not is_changed and statement.rescaled is None)


def _giving_way(figures: Table, allowances: Floats) -> Table:
    extras = {"size": allowances**2, "allowance": allowances, "variance": np.zeros(len(figures))}
    return replace(figures, extras=extras).with_priorities(
        np.where(allowances > 0, OF_ROUNDED_TOTALS, 0.0)
    )


def _as_little_negative_as_may_be(table: StartingTable) -> Statement:
    """A row for each hidden cell, by which it is at least 0 if the totals allow."""
    hidden = np.flatnonzero(_are_hidden(table))
    count = len(hidden)
    cells = np.full(len(table), count)
    cells[hidden] = np.arange(count)
    column = Dimension("cell", texts([str(number) for number in range(count + 1)]), cells)
    term = Term.plain(table, [Pick(Classification(column), cells[hidden])], count)
    figures = replace(
        table.records.take(hidden), values=np.zeros(count), extras={"size": np.ones(count)}
    )
    figures = figures.with_priorities(OF_SIGNS)
    return Statement("the signs of hidden cells", StatementKind.RULE, figures, (term,), sense=1)


def _note_open_cells(model: Model, notices: Notices) -> None:
    from scipy.sparse.linalg import lsmr

    records = model.records
    hidden = np.flatnonzero(records.extras["is_missing"] > 0)
    equations = np.flatnonzero(~np.isnan(model.targets) & (model.senses == 0))
    if not (len(hidden) and len(equations)):
        return
    matrix = model.matrix[equations][:, hidden]
    move = np.random.default_rng(0).normal(size=len(hidden))
    correction = lsmr(matrix, matrix @ move, atol=1e-14, btol=1e-14, maxiter=20 * len(hidden))[0]
    cells = hidden[np.abs(move - correction) > OPEN]
    if len(cells):
        names = [f"({describe(records.dimensions, cell)})" for cell in cells[:NAMED]]
        notices.note(
            f"the totals leave open {len(cells):,} of {counted(len(hidden), 'hidden cell')}, "
            f"which are only estimates: {listing(names, len(cells))}"
        )
