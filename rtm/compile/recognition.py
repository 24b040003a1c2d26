"""Which statements are margins in the engine's sense, so that each cell is in just one entry.

Those need no matrix. Every other statement is right too, but slower.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from rtm.core.arrays import Integers
from rtm.core.codes import first_of_each, renumber
from rtm.model.classification import Pick
from rtm.model.model import Model
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement
from rtm.model.unlisted import listed_in_full
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension
from rtm.tables.table import FREE, Table

MANY_CELLS = 10_000
"""A smaller grid gains nothing from sums along its axes."""


@dataclass(frozen=True)
class Partition:
    """A margin whose rows share no cell."""

    statement: Statement
    first_row: int
    """Among the model's."""
    labels: dict[Dimension, Dimension]
    """For each column that it sums by, the same for its rows."""
    unlisted: float | None
    """The sum of a combination that it does not list, as `Table.unlisted` has it."""

    def __len__(self) -> int:
        return len(self.statement)


@dataclass(frozen=True)
class Recognised:
    """A model, with its statements sorted by the form that they can take."""

    model: Model
    partitions: list[Partition]
    others: list[Statement]

    @property
    def cells(self) -> Table:
        return self.model.records

    @property
    def is_linked(self) -> bool:
        """Whether it must go to the engine one area at a time."""
        model = self.model
        return bool(self.others or model.series or model.covariance or len(model.tables) > 1)

    @cached_property
    def columns(self) -> list[Dimension]:
        """Those of the cells, and then any coarser ones that the partitions sum by."""
        used = (column for partition in self.partitions for column in partition.labels)
        of_areas = self.model.tables[0].columns_of_areas
        return [
            each for each in dict.fromkeys([*self.cells.dimensions, *used]) if each not in of_areas
        ]

    def grid(self) -> list[Dimension] | None:
        """The axes of a large table that lists every cell in order, if all sums go by those."""
        run = len(self.cells)
        if run < MANY_CELLS or self.is_linked or self.model.tables[0].areas:
            return None
        axes = []
        for column in self.cells.dimensions:
            length = len(column.labels)
            if run % length == 0 and _is_axis(column.codes.reshape(-1, length, run // length)):
                axes.append(column)
                run //= length
        is_full = run == 1
        return (
            axes if is_full and all(set(p.labels) <= set(axes) for p in self.partitions) else None
        )


def _is_axis(codes: Integers) -> bool:
    return bool((codes == np.arange(codes.shape[1])[:, None]).all())


def recognise(model: Model, is_whole: bool) -> Recognised:
    """`is_whole` builds any added areas into the table, as is done if something links them."""
    if is_whole or not all(map(_keeps_areas_apart, model.statements)):
        model = model.with_areas_built()
    if len(model.tables) > 1 or not all(map(_is_partition, model.statements)):
        model = model.only(map(_list_every_row, model.statements))

    columns = _ColumnMaker(model)
    partitions = []
    others = []
    for statement, first_row in zip(model.statements, model.first_rows.tolist()):
        if _is_partition(statement):
            partitions.append(columns.partition(statement, first_row))
        else:
            others.append(statement)
    return Recognised(model, partitions, others)


def _is_partition(statement: Statement) -> bool:
    """The rows of a margin have distinct labels, so it is enough that no two labels overlap."""
    first, *others = statement.terms
    if others or first.measures is not None or not statement.is_margin:
        return False
    return all(p.is_disjoint and not (p.has_signs or _has_empty_label(p)) for p in first.picks)


def _has_empty_label(pick: Pick) -> bool:
    return pick.has_groups and not np.isin(pick.codes, pick.holds.holders).all()


def _keeps_areas_apart(statement: Statement) -> bool:
    if not _is_partition(statement):
        return False
    [term] = statement.terms
    kept = {pick.column for pick in term.picks_of_areas if not pick.has_groups}
    return kept == set(term.table.all_areas.dimensions)


def _list_every_row(statement: Statement) -> Statement:
    """Only a lone partition can do without rows for what it does not list."""
    if not statement.is_margin:
        return statement
    return listed_in_full(statement, matters=statement.terms[0].table.records.values != 0)


class _ColumnMaker:
    """Makes a column of cells for each pick. Partitions that group cells alike get the same one."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._made: dict[Hashable, Dimension] = {}

    def partition(self, statement: Statement, first_row: int) -> Partition:
        [term] = statement.terms
        pairs = list(map(self._grouped, term.picks, statement.dimensions))
        unlisted = statement.figures.unlisted
        if len(self._model.tables) > 1:
            unlisted = FREE
            pairs = pairs or [self._nameless(term.table, len(statement))]
            pairs = [(self._widen(column, term.table), codes) for column, codes in pairs]
        labels = {column: replace(column, codes=codes) for column, codes in pairs}
        return Partition(statement, first_row, labels, unlisted)

    def _grouped(self, pick: Pick, of_rows: Dimension) -> tuple[Dimension, Integers]:
        """The column with each label replaced by its holder, and the rows' codes in that."""
        if not pick.has_groups:
            return pick.column, pick.codes
        holders = np.arange(pick.classification.own_count)
        holders[pick.holds.held] = pick.holds.holders
        first_held = first_of_each(holders, pick.classification.size)
        codes, firsts = renumber(first_held[holders], len(holders))
        column = Dimension(
            of_rows.name, of_rows.labels.take(holders[firsts]), codes[pick.column.codes]
        )
        column = self._made.setdefault((pick.column, codes.tobytes()), column)
        return column, codes[first_held[pick.codes]]

    def _nameless(self, table: StartingTable, row_count: int) -> tuple[Dimension, Integers]:
        """A total of one table is a margin by a column that has one label."""
        column = Dimension("", texts([""]), np.zeros(len(table), dtype=np.intp))
        return column, np.zeros(row_count, dtype=np.intp)

    def _widen(self, column: Dimension, table: StartingTable) -> Dimension:
        """The column of one table, with a blank for the cells of the others."""
        codes = np.full(self._model.first_cells[-1], len(column.labels))
        codes[self._model.cells_of(table)] = column.codes
        labels = pa.concat_arrays([column.labels, texts([""])])
        return self._made.setdefault(column, Dimension(column.name, labels, codes))
