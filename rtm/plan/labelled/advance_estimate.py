"""Deming and Stephan's advance estimate of a few cells.

Each dimension keeps the labels of the cells asked for and merges all its others, which leaves a
much smaller table to adjust.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtm.compile.recognition import Partition, recognise
from rtm.core.arrays import Integers
from rtm.errors import InputError
from rtm.messages.prose import listing, quoted
from rtm.model.classification import Classification, Pick
from rtm.model.model import Model
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, Term
from rtm.plan.engine_problem import CellArrays, build_problem
from rtm.plan.options import DEFAULT_VARIANCE, Bound, Options
from rtm.tables.arrow import texts
from rtm.tables.escapes import assignments, unescape
from rtm.tables.labels import Dimension
from rtm.tables.table import Table

OPTION = "--advance-estimate"
REST = "(the rest)"
"""The label that the merged ones get."""


def compressed(
    model: Model, options: Options, cells: Sequence[str]
) -> tuple[Model, Options, Integers]:
    """The model for an advance estimate of some cells, its options, and their records in it.

    Options that speak of each cell or entry are first written into the tables, so that they add up
    when records are merged. A bound that is a multiple holds for a sum as it does for its parts.
    """
    recognised = recognise(model, is_whole=True)
    table = _apply_cell_options(recognised.cells, options)
    wanted = np.array([_record_of(cell, table) for cell in cells])
    kept = {column: np.unique(column.codes[wanted]) for column in recognised.columns}

    # The coarser columns go through the summing as if they were the table's own, which come first.
    merged = tuple(_merged(column, codes) for column, codes in kept.items())
    relabelled = replace(table, dimensions=merged, grid=None)
    summed = relabelled.summed()
    records = np.array([_record_like(record, relabelled, summed) for record in wanted])
    small = StartingTable(replace(summed, dimensions=summed.dimensions[: len(table.dimensions)]))
    small_columns = dict(zip(kept, summed.dimensions))

    def small_margin(partition: Partition) -> Statement:
        figures = _fill_variances(partition.statement.figures, options.margin_variance or 0)
        dimensions = tuple(_merged(d, kept[column]) for column, d in partition.labels.items())
        figures = replace(figures, dimensions=dimensions, grid=None).summed()
        pairs = zip(partition.labels, figures.dimensions)
        picks = [Pick(Classification(small_columns[column]), d.codes) for column, d in pairs]
        terms = (Term.plain(small, picks, len(figures)),)
        return replace(partition.statement, figures=figures, terms=terms)

    remaining = replace(
        options,
        variance=DEFAULT_VARIANCE,
        zeros=None,
        margin_variance=None,
        lower=_if_multiple(options.lower),
        upper=_if_multiple(options.upper),
    )
    return Model([small], list(map(small_margin, recognised.partitions))), remaining, records


def _if_multiple(bound: Bound | None) -> Bound | None:
    return bound if bound and bound.is_multiple else None


def _apply_cell_options(table: Table, options: Options) -> Table:
    options = options.without_multiples
    cells = CellArrays(table.values, free_signs=None, listed=None, **table.extras)
    posed = build_problem((len(table),), cells, [], options, has_negative_cells=True)

    extras = {"lower": posed.lower, "upper": posed.upper}
    if table.extras.keys() - {"lower", "upper"} or options.variance != DEFAULT_VARIANCE:
        extras["variance"] = posed.variances
    whole = {
        name: np.broadcast_to(array, len(table))
        for name, array in extras.items()
        if array is not None
    }
    return replace(table, values=posed.start, extras=whole)


def _fill_variances(margin: Table, default: float) -> Table:
    given = margin.extras.get("variance", np.full(len(margin), np.nan))
    return replace(margin, extras={**margin.extras, "variance": np.nan_to_num(given, nan=default)})


def _merged(dimension: Dimension, kept: Integers) -> Dimension:
    """The dimension with the labels of the kept codes, and then REST for all the others."""
    labels = texts([*map(dimension.label, kept), REST])
    code_of_rest = len(kept)
    new_codes = np.full(len(dimension.labels), code_of_rest)
    new_codes[kept] = np.arange(len(kept))
    return Dimension(dimension.name, labels, new_codes[dimension.codes])


def _record_like(record: int, table: Table, summed: Table) -> int:
    """The record of the summed table that one of the table's records was added to."""
    is_alike = np.ones(len(summed), dtype=bool)
    for before, after in zip(table.dimensions, summed.dimensions):
        is_alike &= after.codes == before.codes[record]
    return int(is_alike.argmax())


def _record_of(cell: str, table: Table) -> int:
    """The record of the cell that the user wrote as 'region=North,sex=F'."""
    is_cell = np.ones(len(table), dtype=bool)
    given = []
    for name, label in assignments(cell, OPTION, "DIM=LABEL,DIM=LABEL"):
        dimension = table.require(name)
        is_cell &= dimension.codes == dimension.code_of(unescape(label), OPTION)
        given.append(dimension)

    if not is_cell.any():
        raise InputError(
            f"{OPTION}: the table lists no cell {quoted(cell)}", "name one that it has"
        )
    omitted = [dimension.name for dimension in table.dimensions if dimension not in given]
    if omitted and is_cell.sum() > 1:
        raise InputError(
            f"{OPTION}: {quoted(cell)} is several cells", f"name its {listing(omitted)} too"
        )
    return int(is_cell.argmax())
