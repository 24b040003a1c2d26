"""Linear constraints on a table's records, with their names: from rules, trees or a matrix."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rtm.core.arrays import Floats, Integers
from rtm.core.linear import LinearSums
from rtm.core.problem import Constraint
from rtm.messages.context import Labels
from rtm.messages.prose import listing
from rtm.tables.labels import Dimension, described, texts
from rtm.tables.table import Table

RELATIONS = {0: "=", 1: ">=", -1: "<="}


@dataclass(frozen=True)
class Rows:
    """Some constraints of one kind and one source."""

    title: str
    matrix: sparse.csr_array
    """With a column for each record."""
    targets: Floats
    """NaN for a sum that is only to be rounded well."""
    variances: Floats
    """NaN leaves one to the option for margins."""
    sense: int = 0
    """1 if the sums must be at least their targets, −1 if at most, and 0 if equal."""
    dimensions: Sequence[Dimension] = ()
    """What tells the rows apart."""
    numbers: Integers | None = None
    """In place of those, each row's number in the caller's matrix."""
    source_size: int = 0
    """How many rows that matrix has."""
    margin: Table | None = None
    """If they are the records of a margin over time, those as they were given."""
    layers: Integers | None = None
    """If they are sums at several levels, the `Scope.layers_of` them."""

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def is_margin(self) -> bool:
        return self.margin is not None

    @property
    def relation(self) -> str:
        return RELATIONS[self.sense]

    def labels(self, row: int) -> Labels:
        if self.numbers is not None:
            return {"row": int(self.numbers[row])}
        return {dimension.name: dimension.at(row) for dimension in self.dimensions}

    @property
    def columns_of_labels(self) -> Sequence[Dimension]:
        if self.numbers is None:
            return self.dimensions
        return [Dimension.of("row", texts(list(map(str, self.numbers))))]

    def name(self, row: int) -> str:
        labels = self.labels(row)
        return f"{self.title} ({described(labels)})" if labels else self.title

    def among(self, first: int, record_count: int) -> Rows:
        """The same rows in a longer vector of records, in which theirs begin at `first`."""
        matrix = self.matrix
        parts = (matrix.data, matrix.indices.astype(np.intp) + first, matrix.indptr)
        return replace(self, matrix=sparse.csr_array(parts, (len(self), record_count)))


@dataclass(frozen=True)
class Stack:
    """The rows of a problem, or those of one of its areas, as the engine's constraint of rules."""

    parts: Sequence[Rows]
    constraint: Constraint
    entries: Integers
    """The number of each among the rows of all the parts."""

    @staticmethod
    def of(parts: Sequence[Rows], shape: tuple[int, ...]) -> Stack:
        if not any(map(len, parts)):
            return Stack._idle(parts, shape)
        matrix = sparse.csr_array(sparse.vstack([part.matrix for part in parts], "csr"))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        senses = np.repeat([float(part.sense) for part in parts], [len(part) for part in parts])
        constraint = Constraint(
            LinearSums(matrix, shape),
            targets=np.concatenate([part.targets for part in parts])[:, None],
            variances=np.concatenate([part.variances for part in parts])[:, None],
            senses=senses[:, None],
        )
        return Stack(parts, constraint, np.arange(len(senses)))

    @staticmethod
    def _idle(parts: Sequence[Rows], shape: tuple[int, ...]) -> Stack:
        """No rows. The engine needs a constraint, so it gets one that says nothing."""
        sums = LinearSums(sparse.csr_array((1, math.prod(shape))), shape)
        return Stack(parts, Constraint(sums, np.full((1, 1), np.nan)), np.zeros(0, dtype=np.intp))

    @property
    def _matrix(self) -> sparse.csr_array:
        return self.constraint.sums.sparse(1)

    @cached_property
    def _firsts(self) -> Integers:
        return np.cumsum([0, *map(len, self.parts)])

    @property
    def has_subtotals(self) -> bool:
        """Whether any row is like a margin's entry, in that an option may make it an estimate."""
        return bool((np.isnan(self.constraint.variances) & self.constraint.given).any())

    @property
    def all_have_cells(self) -> bool:
        return bool(np.diff(self._matrix.indptr).all())

    def of_first_cells(self, codes: Integers) -> Integers:
        """The code of a cell in each row."""
        return np.asarray(codes[self._matrix.indices[self._matrix.indptr[:-1]]])

    def keep_apart(self, codes: Integers) -> bool:
        """Whether no row has cells with different codes."""
        expected = np.repeat(self.of_first_cells(codes), np.diff(self._matrix.indptr))
        return bool((codes[self._matrix.indices] == expected).all())

    def take(self, entries: Integers, records: Integers, slots: Integers) -> Stack:
        """Some rows, whose cells are among some rising records, with a column for each slot."""
        whole = self.constraint
        shape = (len(records),)
        if not len(entries):
            return Stack._idle(self.parts, shape)
        rows = self._matrix[entries]
        columns = slots[np.searchsorted(records, rows.indices)]
        sums = LinearSums(
            sparse.csr_array((rows.data, columns, rows.indptr), (len(entries), *shape)), shape
        )
        figures = (each[entries] for each in (whole.targets, whole.variances, whole.senses))
        return Stack(self.parts, Constraint(sums, *figures), entries)

    def _locate(self, entry: int) -> tuple[Rows, int]:
        """The part that has one of the constraint's entries, and the row in it."""
        number = int(self.entries[entry])
        index = int(np.searchsorted(self._firsts, number, "right")) - 1
        return self.parts[index], number - int(self._firsts[index])

    def by_part(self) -> Iterator[tuple[Rows, Integers]]:
        """Each part, with those of the constraint's entries that are its rows."""
        owners = np.searchsorted(self._firsts, self.entries, "right") - 1
        return ((part, np.flatnonzero(owners == index)) for index, part in enumerate(self.parts))

    def rows_of(self, entries: Integers) -> Integers:
        """The row of each of some entries in the part that has it."""
        numbers = self.entries[entries]
        return np.asarray(
            numbers - self._firsts[np.searchsorted(self._firsts, numbers, "right") - 1]
        )

    def name_of_all(self, entries: Integers) -> str:
        """Some entries of one part, by the labels that they share: 'jobs.csv (sex=F, by age)'."""
        part, _ = self._locate(entries[0])
        rows = self.rows_of(entries)
        varying = [d.name for d in part.dimensions if np.ptp(d.codes[rows])]
        shared = {
            name: label for name, label in part.labels(rows[0]).items() if name not in varying
        }
        words = [described(shared), f"by {listing(varying)}" if varying else ""]
        return f"{part.title} ({', '.join(filter(None, words))})" if any(words) else part.title

    def place(self, entry: int) -> str:
        part, row = self._locate(entry)
        return part.margin.place(row) if part.margin else part.title

    def own_labels(self, entry: int) -> Labels:
        part, row = self._locate(entry)
        return part.labels(row)

    def is_of_margin(self, entry: int) -> bool:
        return self._locate(entry)[0].is_margin

    def title(self, entry: int) -> str:
        return self._locate(entry)[0].title

    def name(self, entry: int) -> str:
        part, row = self._locate(entry)
        return part.name(row)

    def labels(self, entry: int) -> Labels:
        part, row = self._locate(entry)
        return {"rule": part.title, **part.labels(row)}

    def scatter(self, values: Floats, into: Floats) -> None:
        """Copy a figure for each entry into an array with a place for every row of the parts."""
        into[self.entries] = values[: len(self.entries), 0]

    def split(self, of_rows: Floats) -> list[Floats]:
        """A figure for every row of the parts, as a view for each part."""
        return np.split(of_rows.ravel(), self._firsts[1:])[:-1]
