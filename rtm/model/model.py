"""The model: some tables, whose cells lie end to end, and all that is stated about them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from rtm.core.arrays import Floats, Integers
from rtm.core.codes import first_of_each
from rtm.core.covariance import Covariance
from rtm.core.problem import Published
from rtm.messages.prose import listing
from rtm.model.areas import Areas
from rtm.model.classification import Classification, Pick
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, Term
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, keys
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.model.time_series import TimeSeries  # which imports scipy


@dataclass(frozen=True)
class Model:
    tables: Sequence[StartingTable]
    statements: Sequence[Statement]
    """Where two must agree, it is the later that is scaled."""
    series: TimeSeries | None = None
    """If the cells are time series, whose movement is to be kept."""
    start_factors: Floats | None = None
    """What the starts are multiplied by: for each area if those are not built, else each cell."""
    is_on_one_scale: bool = True
    """Whether the starts are then about as large as the targets ask."""
    published: Published | None = None
    covariance: Covariance | None = None
    """If the cells' errors are correlated."""

    # Cells

    @cached_property
    def first_cells(self) -> Integers:
        """Where each table begins, and where the last ends."""
        return np.cumsum([0, *map(len, self.tables)])

    def cells_of(self, table: StartingTable) -> slice:
        index = self.tables.index(table)
        return slice(*self.first_cells[index : index + 2].tolist())

    def locate_cell(self, cell: int) -> tuple[StartingTable, int]:
        """The table that has a cell, and the cell's number there."""
        index = int(np.searchsorted(self.first_cells, cell, "right")) - 1
        return self.tables[index], cell - int(self.first_cells[index])

    @cached_property
    def records(self) -> Table:
        """Those of all the tables. Several have a column `table`, and the columns that all have."""
        tables = [table.records for table in self.tables]
        if len(tables) == 1:
            return tables[0]
        names = texts([table.name for table in self.tables])
        codes = np.repeat(np.arange(len(tables)), np.diff(self.first_cells))

        def extra(kind: str) -> Floats:
            blanks = (np.full(len(table), np.nan) for table in tables)
            return np.concatenate([t.extras.get(kind, blank) for t, blank in zip(tables, blanks)])

        return Table(
            source=listing(list(dict.fromkeys(table.source for table in tables))),
            dimensions=(Dimension("table", names, codes), *_common_columns(tables)),
            values=np.concatenate([table.values for table in tables]),
            lines=np.concatenate([table.lines for table in tables]),
            extras={kind: extra(kind) for table in tables for kind in table.extras},
        )

    # Rows

    @cached_property
    def first_rows(self) -> Integers:
        """Where each statement begins among the rows of all, and where the last ends."""
        return np.cumsum([0, *map(len, self.statements)])

    @cached_property
    def statement_of_row(self) -> Integers:
        return np.repeat(np.arange(len(self.statements)), np.diff(self.first_rows))

    def locate_row(self, row: int) -> tuple[Statement, int]:
        """The statement that has a row, and the row's number there."""
        index = self.statement_of_row[row]
        return self.statements[index], int(row - self.first_rows[index])

    def by_statement(self, of_rows: Floats) -> list[Floats]:
        return np.split(of_rows, self.first_rows[1:])[:-1]

    @cached_property
    def targets(self) -> Floats:
        return np.concatenate([np.zeros(0), *(each.targets for each in self.statements)])

    @cached_property
    def variances(self) -> Floats:
        return np.concatenate([np.zeros(0), *(each.variances for each in self.statements)])

    @cached_property
    def priorities(self) -> Floats:
        return np.concatenate([np.zeros(0), *(s.figures.priorities for s in self.statements)])

    def _extra(self, name: str, default: float) -> Floats:
        """Some further figure of every row."""
        of_each = (s.figures.extras.get(name, np.full(len(s), default)) for s in self.statements)
        return np.concatenate([np.zeros(0), *of_each])

    @cached_property
    def ways_to_give(self) -> list[Floats]:
        """The priority, the size and the allowance of every row; or nothing, if none gives way."""
        if not self.priorities.any():
            return []
        return [self.priorities, self._extra("size", np.nan), self._extra("allowance", np.inf)]

    @cached_property
    def senses(self) -> Floats:
        return np.array([each.sense for each in self.statements], float)[self.statement_of_row]

    def joined_terms(self) -> Iterator[tuple[Term, Integers]]:
        """All the terms, with those that are alike as one, and the row that each part is of."""
        firsts = self.first_rows.tolist()
        terms = (
            (term, np.arange(first, first + len(statement)))
            for statement, first in zip(self.statements, firsts)
            for term in statement.terms
        )
        return joined_alike(terms)

    @cached_property
    def matrix(self) -> Any:
        """The coefficients, as scipy's rows × cells. Any areas must be built."""
        from scipy import sparse

        shape = (self.first_rows[-1], self.first_cells[-1])
        matrix = sparse.csr_array(shape)
        for term, rows in self.joined_terms():
            patterns = term.records.pattern_of_row
            size = (shape[0], term.records.pattern_count)
            choosing = sparse.csr_array((term.factors, (rows, patterns)), size)
            own = choosing @ term.by_pattern
            cells = own.indices + np.intp(self.cells_of(term.table).start)
            matrix = matrix + sparse.csr_array((own.data, cells, own.indptr), shape)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def only(self, statements: Iterable[Statement]) -> Model:
        """The same tables, with some of the statements."""
        statements = list(statements)
        return self if statements == self.statements else replace(self, statements=statements)

    # Areas

    def with_areas_built(self) -> Model:
        """The model with a cell for each record in each area. Only a lone table has areas."""
        table = self.tables[0]
        if table.areas is None:
            return self
        built = table.with_areas_built()
        records, areas = table.areas.all_records
        before = (*table.areas.dimensions, *table.records.dimensions)
        own_columns = dict(zip(before, built.records.dimensions))

        @cache
        def built_column(column: Dimension) -> Dimension:
            places = areas if column in table.columns_of_areas else records
            return own_columns.get(column) or column.take(places)

        def built_pick(pick: Pick) -> Pick:
            return Pick(replace(pick.classification, column=built_column(pick.column)), pick.codes)

        def built_term(term: Term) -> Term:
            measures = None if term.measures is None else term.measures[records]
            return Term(built, tuple(map(built_pick, term.picks)), term.factors, measures)

        statements = [replace(s, terms=tuple(map(built_term, s.terms))) for s in self.statements]
        factors = None if self.start_factors is None else self.start_factors[areas]
        return replace(self, tables=[built], statements=statements, start_factors=factors)

    def divided_by(self, columns: Sequence[Dimension]) -> Model | None:
        """The model with areas that are parts of its table, by columns that all statements keep.

        There is none if the records of one cell would be in different areas.
        """
        [table] = self.tables
        types, count = keys(columns, len(table.records))
        if (types[table.first_records][table.cells] != types).any():
            return None
        of_areas = [column.take(first_of_each(types, count)) for column in columns]
        divided = replace(
            table, areas=Areas(table.records.source, of_areas, np.arange(count), types)
        )

        def in_areas(statement: Statement) -> Statement:
            by_column = {pick.column: pick.codes for pick in statement.picks}
            picks = [Pick(Classification(a), by_column[c]) for a, c in zip(of_areas, columns)]
            terms = (replace(t, table=divided, picks=(*t.picks, *picks)) for t in statement.terms)
            return replace(statement, terms=tuple(terms))

        return replace(self, tables=[divided], statements=list(map(in_areas, self.statements)))


def joined_alike(terms: Iterable[tuple[Term, Integers]]) -> Iterator[tuple[Term, Integers]]:
    """Terms with a number for each row. Those that are alike come back as one, with the numbers."""
    alike: dict[Hashable, list[tuple[Term, Integers]]] = {}
    for term, numbers in terms:
        alike.setdefault(term.likeness, []).append((term, numbers))
    for pairs in alike.values():
        yield Term.joined([term for term, _ in pairs]), np.concatenate([each for _, each in pairs])


def _common_columns(tables: Sequence[Table]) -> list[Dimension]:
    """Those that all the tables have, such as the year, by which they may fall into areas."""
    common = []
    for first in tables[0].dimensions:
        namesakes = [namesake for table in tables if (namesake := table.get(first.name))]
        if len(namesakes) == len(tables) and not first.is_attribute:
            labels = pa.concat_arrays([each.labels.take(each.codes) for each in namesakes])
            common.append(Dimension.encode(first.name, labels))
    return common
