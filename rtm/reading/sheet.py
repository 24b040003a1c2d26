"""Columns as a file or a frame holds them, before anything is known of what they mean."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Flags, Floats, Integers
from rtm.reading.cell_kinds import CellKind, kind_of
from rtm.reading.keys import Reading
from rtm.reading.odd_bands import ends_in_open_band
from rtm.reading.typed import cast_to_text, combine_chunks, declare_calendar
from rtm.tables.arrow import numpy_flags, texts
from rtm.tables.canonical_forms import is_number_type
from rtm.tables.labels import Dimension

__all__ = ["Column", "Content", "Reading", "Sheet", "is_blank"]

SAMPLE = 500
"""How many of a column's cells are looked at, so that a guess takes no longer in a large file."""
SHORT_COLUMN = 5000
"""Up to this length, parsing a whole column costs less than judging a sample cell by cell."""
IN_PLACE_OF_A_FAULT = "#N/A"
"""The text that a sheet has for a cell with a fault, so that it passes for no number or blank."""


class Fault(NamedTuple):
    """A cell of a workbook that has no value to be trusted."""

    line: int
    column: int
    error: str | None
    """The error that it shows, such as #DIV/0!; None for a formula that was never calculated."""


class Merge(NamedTuple):
    """The corners of a block of merged cells."""

    first_line: int
    first_column: int
    last_line: int
    last_column: int


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What a result may keep of the file that its table came from."""

    format_name: str
    details: object = None
    """The file's metadata, which only the module of its format understands."""
    part_name: str = ""
    """That of the matrix which was read."""
    records: pa.Table | None = None
    """Its columns as they were stored, if they have types."""
    portable_records: pa.Table | None = None
    """The same for another format, if they differ: no dates as numbers, and no missing codes."""

    def portable(self) -> Origin:
        """The origin as another format is to have it."""
        return (
            self if self.portable_records is None else replace(self, records=self.portable_records)
        )


@dataclass(frozen=True, kw_only=True)
class Facts:
    origin: Origin | None = None

    # Of text
    delimiter: str | None = None
    usual_fields: int | None = None
    ragged_lines: Mapping[int, int] = field(default_factory=dict)
    """The number of fields in each line that has not the usual number."""
    assumed_encoding: str | None = None
    """The encoding, if it is not UTF-8 and neither the user nor the file has named it."""

    # Of a workbook
    faults: Sequence[Fault] = ()
    merges: Sequence[Merge] = ()
    hidden_lines: Sequence[int] = ()
    hidden_columns: Sequence[int] = ()

    # Of a frame, or of one that was saved as Parquet
    index_columns: int = 0
    """How many of the first columns were its index, and so are labels."""


class Content(Enum):
    """What a column holds. Most of its cells decide, so that one slip does not change it."""

    NUMBERS = auto()
    MARKS = auto()
    """Nothing but blanks, and signs for nil or not available."""
    TEXT = auto()


@dataclass(frozen=True, eq=False)
class Column:
    """Some cells, which can be had as text, as labels or as numbers."""

    name: str
    cells: pa.Array
    """Text, or values of any type."""
    known: Floats | None = None
    """Among text, as in a workbook: the cells that are numbers already, and NaN for the others."""
    position: int = 0
    """Its place among all the columns of the file, from 0."""
    headings: tuple[str, ...] = ()
    """What stands above it in each row of headings."""
    known_headings: tuple[float, ...] = ()
    """For a workbook: those of the headings that are numbers, and NaN for the others."""
    more_marks: tuple[str, ...] = ()
    """The user's own signs for not available."""
    given: Dimension | None = None
    """The cells as labels, if the format has more to say of those than the cells show."""
    holds_labels: bool = False
    """Whether the format says that these are labels or attributes, though they be numbers."""

    @staticmethod
    def of_labels(dimension: Dimension) -> Column:
        """A column that a format declares to be a dimension or an attribute."""
        cells = pa.DictionaryArray.from_arrays(dimension.codes, dimension.labels, safe=False)
        return Column(dimension.name, cells, given=dimension, holds_labels=True)

    @staticmethod
    def of_objects(name: str, cells: Sequence[Any]) -> Column:
        """If they have no one type they are text, but a number among them is not parsed again."""
        try:
            return Column(name, pa.array(cells))
        except (pa.ArrowException, TypeError, OverflowError):
            text = texts(["" if cell is None else str(cell) for cell in cells])
            numbers = [cell if isinstance(cell, float) else np.nan for cell in cells]
            return Column(name, text, np.array(numbers))

    @property
    def is_given_attribute(self) -> bool:
        return self.given is not None and self.given.is_attribute

    @property
    def is_typed_number(self) -> bool:
        """Whether the cells are of a type of number, and so need no parsing."""
        return is_number_type(self.cells.type)

    @cached_property
    def text(self) -> pa.Array:
        """The cells as text, which is empty for a null."""
        return cast_to_text(self.cells)

    @property
    def carried_text(self) -> pa.Array:
        """The cells for another format, where a missing code such as 999 would be a figure."""
        if self.given is None:
            return self.text
        text = self.given.labels.take(self.given.codes)
        is_figure = pc.match_substring_regex(text, r"^-?\d")
        return pc.if_else(pc.and_(self.cells.is_null(), is_figure), "", text)

    @cached_property
    def dimension(self) -> Dimension:
        """The cells as labels."""
        if self.given is not None:
            return replace(self.given, name=self.name)
        if self.known is not None:
            return Dimension.encode(self.name, self.text, as_typed(self.known))
        if self.is_typed_number:  # only the distinct ones need be written out
            distinct = self.cells.dictionary_encode(null_encoding="encode")
            labels = Dimension.encode(
                self.name, cast_to_text(distinct.dictionary), distinct.dictionary
            )
            return labels.take(distinct.indices.to_numpy())
        typed = None if self.cells.type == pa.string() else self.cells
        dimension = Dimension.encode(self.name, self.text, typed)
        if isinstance(self.cells.type, pa.ExtensionType):
            return declare_calendar(dimension, self.cells.type.__arrow_ext_serialize__())
        return dimension

    @cached_property
    def sample(self) -> list[str]:
        """The text of some evenly spaced cells, without outer spaces or blanks."""
        step = max(1, len(self.cells) // SAMPLE)
        spaced = self.cells if step == 1 else self.cells[::step]
        stripped = map(str.strip, cast_to_text(spaced).to_pylist())
        return [text for text in stripped if text]

    @property
    def has_per_cents(self) -> bool:
        return any(text.endswith("%") for text in self.sample)

    @cached_property
    def kinds(self) -> Counter[CellKind]:
        """How many cells of the sample are of each kind."""
        return Counter(kind_of(text, self.more_marks) for text in self.sample)

    @cached_property
    def content(self) -> Content:
        if self.holds_labels:
            return Content.TEXT
        if self.is_typed_number or self._is_plain_numbers():
            return Content.NUMBERS
        numbers = self.kinds[CellKind.NUMBER] + self.kinds[CellKind.FLAGGED]
        if not numbers and not self.kinds[CellKind.TEXT]:
            return Content.MARKS
        words = self.kinds[CellKind.TEXT]
        is_text = words > numbers or (words and ends_in_open_band(self.dimension))
        return Content.TEXT if is_text else Content.NUMBERS

    @property
    def is_numeric(self) -> bool:
        return self.content is Content.NUMBERS

    def _is_plain_numbers(self) -> bool:
        """A quick test for a short column, which spares a wide grid a look at every cell."""
        if len(self.cells) > SHORT_COLUMN or self.cells.type != pa.string():
            return False
        try:
            return bool(np.isfinite(np.asarray(self.cells.cast(pa.float64()))).all())
        except pa.ArrowInvalid:
            return False

    def take(self, rows: Integers | slice) -> Column:
        """A column of some of the rows."""
        cells = self.cells[rows] if isinstance(rows, slice) else self.cells.take(rows)
        known = None if self.known is None else self.known[rows]
        given = self.given
        if given is not None and len(cells) < len(self.cells):
            given = given.take(rows).compact()
        return replace(self, cells=cells, known=known, given=given)


@dataclass(frozen=True)
class Sheet:
    """The whole rectangle of one file or frame, and how the user wants it read."""

    name: str
    columns: Sequence[Column]
    lines: Integers
    """The line of each row in the file."""
    reading: Reading
    facts: Facts = field(default_factory=Facts)
    has_headings: bool = False
    """Whether the columns come with their names, so that every row is a record."""

    @staticmethod
    def of_arrow(name: str, table: pa.Table, reading: Reading) -> Sheet:
        """The sheet of an Arrow table, whose rows count as lines from 1."""
        columns = [
            Column(heading.strip(), combine_chunks(cells))
            for heading, cells in zip(table.column_names, table.columns)
        ]
        return Sheet(name, columns, np.arange(1, table.num_rows + 1), reading, has_headings=True)

    @staticmethod
    def of_dimensions(
        name: str, columns: Sequence[Column], lines: Integers, reading: Reading, facts: Facts
    ) -> Sheet:
        """A long sheet whose format says which columns are labels. The one other is the values."""
        [values] = (column for column in columns if not column.holds_labels)
        stated = reading.having(layout="long", value=reading.value or values.name, blanks="keep")
        return Sheet(name, columns, lines, stated, facts, has_headings=True)


def is_blank(text: pa.Array) -> Flags:
    """Which texts hold nothing but spaces."""
    return numpy_flags(pc.or_(pc.equal(pc.binary_length(text), 0), pc.utf8_is_space(text)))


def as_typed(known: Floats | Sequence[float]) -> pa.Array | None:
    """A workbook's numbers, by which a label that is shown as 0114 matches 114 too."""
    return None if np.isnan(known).all() else pa.array(np.asarray(known), from_pandas=True)
