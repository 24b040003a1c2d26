"""--write-back: a copy of the user's own workbook in which only the table's numbers differ."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers, first_index
from rtm.errors import InputError
from rtm.formats.digits import SIGNIFICANT, rounded
from rtm.formats.workbook import editing
from rtm.formats.workbook.formulas import CellRange, Formulas, Precedents, within
from rtm.formats.workbook.parts import ArchiveParts
from rtm.formats.workbook.sheet_cells import WorkbookSource
from rtm.formats.workbook.worksheet import Place, Worksheet
from rtm.messages.message import Words, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, figure
from rtm.reading.cutting.ranges import address
from rtm.reading.inputs import Inputs
from rtm.reading.totals.empty_corner import Corner
from rtm.reading.totals.labelled_subtotals import drop_subtotals
from rtm.tables.table import Table

_SAME_WITHIN = 10.0**-SIGNIFICANT
"""A cell that changes by a smaller share has not moved."""
_MORE_THAN_ALL_COLUMNS = 1 << 32
_ADDS_UP_WITHIN = 1e-9
_TO_A_NEW_FILE = "write the result with -o"


class Workbook:
    """The workbook of some tables. Making one refuses all that can be refused before solving."""

    def __init__(self, tables: Sequence[Inputs], has_areas: bool, notices: Notices) -> None:
        self._tables = [_TableInSheet(inputs) for inputs in tables]
        self._notices = notices
        if has_areas:
            raise _no_room(self._tables[0].name)
        for one, other in combinations(self._tables, 2):
            _refuse_apart_or_overlapping(one, other)

    def with_values(self, results: Sequence[Table], decimals: int | None) -> bytes:
        """The workbook with each table's result, and with their sums in its totals."""
        name, data = self._tables[0].name, self._tables[0].source.data
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = ArchiveParts(archive)
            sheets = {title: archive.read(path) for title, path in parts.sheet_paths.items()}
            formulas = {title: Worksheet(xml, name).formulas() for title, xml in sheets.items()}
            numbers: dict[str, dict[Place, float]] = {title: {} for title in sheets}
            updates = [
                table.update(result, formulas[table.source.title])
                for table, result in zip(self._tables, results)
            ]
            of_workbook = Formulas(formulas, parts.defined_names)
            for table, update in zip(self._tables, updates):
                numbers[table.source.title] |= table.changes(update, decimals)
                table.refuse_stale_formulas(update, updates, of_workbook)
            if not any(numbers.values()):
                return data

            changed = {
                parts.sheet_paths[title]: editing.edited(xml, numbers[title], formulas[title])
                for title, xml in sheets.items()
            }
            if count := sum(map(len, formulas.values())):
                workbook = archive.read(parts.workbook_path)
                changed[parts.workbook_path] = editing.marked_for_recalculation(workbook)
                self._notices.note(
                    f"the copy of {name} has {counted(count, 'formula')} without a value",
                    "open it in a spreadsheet program and save it, before another program reads it",
                )
            return _repacked(archive, changed)


class _Update(NamedTuple):
    """What is to become of each record of one table."""

    sheet: str
    places: Integers
    is_cell: Flags
    is_formula: Flags
    values: Floats
    """Infinite where that is not known."""
    moves: Floats
    """By how much. What was blank counts as 0."""


class _TableInSheet:
    """Where the records of one table stand."""

    def __init__(self, inputs: Inputs) -> None:
        source = inputs.origin.details if inputs.origin else None
        name = inputs.table.source
        if not isinstance(source, WorkbookSource) or inputs.addressed is None:
            raise InputError(
                f"{name}: " + setting("write_back") + " needs the values of an .xlsx workbook",
                "save the table as one",
                _TO_A_NEW_FILE,
            )
        self.source = source
        self.name = name
        self._as_read = inputs.addressed
        self._levels = inputs.levels
        self._totals = inputs.addressed_totals

    @cached_property
    def places(self) -> list[Place]:
        as_read = self._as_read
        assert as_read.columns is not None
        return list(map(Place, as_read.lines.tolist(), as_read.columns.tolist()))

    def _records_of(self, table: Table) -> Integers:
        return np.searchsorted(_addresses(self._as_read), _addresses(table))

    def _new_values(self, result: Table) -> tuple[Flags, Floats]:
        """Which records of the sheet are cells; and their values, with infinity if not known."""
        as_read = self._as_read
        records = self._records_of(result)
        if not result.lines.all() or np.bincount(records).max() > 1:
            raise _no_room(self.name)
        is_cell = np.zeros(len(as_read), dtype=bool)
        is_cell[records] = True
        values = np.zeros(len(as_read))
        values[records] = result.values

        if len(as_read.repeats()[0]) > len(result.repeats()[0]):
            raise InputError(
                f"{self.name}: records that have been added up cannot be written back",
                "give " + setting("duplicates", "keep"),
            )

        values[~is_cell] = np.inf  # as it stays for a sum whose parts are not known
        if levels := self._levels:
            values[self._records_of(levels.whole)] = levels.filled(values[is_cell])
        elif self._totals:
            is_sum = ~self._totals.marks.is_subtotal
            records = self._records_of(self._totals.whole)
            if (self._totals.is_total != is_cell[records]).all():
                # Of two labels that mean a total, only one is of the whole.
                largest = drop_subtotals(self._totals.whole, self.source.total_labels, Notices())
                is_sum &= np.isin(records, self._records_of(largest))
                corner = Corner.find(self._totals)
                if corner and not values[is_cell & np.isnan(as_read.values)].any():
                    is_sum &= ~corner.is_across
                values[records[is_sum]] = self._totals.filled(values[is_cell])[is_sum]
        return is_cell, values

    def update(self, result: Table, formulas: Container[Place]) -> _Update:
        is_cell, values = self._new_values(result)
        before = np.nan_to_num(self._as_read.values)
        stays = np.isclose(values, before, rtol=_SAME_WITHIN, atol=0) | np.isnan(values)
        is_formula = np.array([place in formulas for place in self.places])
        moves = np.where(stays, 0, values - before)
        if self.source.is_narrowed and moves.any():
            self._refuse_totals_of_more(is_cell, formulas)
        return _Update(
            self.source.title, np.array(self.places, order="F"), is_cell, is_formula, values, moves
        )

    def changes(self, update: _Update, decimals: int | None) -> dict[Place, float]:
        """The new number of each cell that moves, and of each total that is typed as a number."""
        before = self._as_read.values
        values = rounded(update.values, decimals)
        stays = np.isclose(values, before, rtol=_SAME_WITHIN, atol=0, equal_nan=True)
        stays |= np.isnan(before) & ~update.is_cell
        for zero in np.flatnonzero(np.isnan(before) & (values == 0)):
            line, column = self.places[zero]
            stays[zero] |= not self.source.columns[column].text[line - 1].as_py().strip()

        must_change = ~stays & ~update.is_formula
        if (record := first_index(must_change & np.isinf(values))) is not None:
            raise self._refusal(
                self.places[record],
                "is no cell of the result, nor a total of all of one dimension, and would be left "
                "out of date",
                "make it a formula",
                "say what it sums with " + setting("trees"),
            )
        for top, left, bottom, right in self.source.merges:
            merged = CellRange(update.sheet, range(top, bottom + 1), range(left, right + 1))
            for under in within(merged, update.places):
                if must_change[under] and self.places[under] != (top, left):
                    problem = f"must change, but lies under the merged {address(top, left)}"
                    raise self._refusal(self.places[under], problem, "unmerge them")
        return {self.places[each]: float(values[each]) for each in np.flatnonzero(must_change)}

    def refuse_stale_formulas(
        self, update: _Update, of_all_tables: Sequence[_Update], formulas: Formulas
    ) -> None:
        """Refuse a formula that would not come to its new value."""
        for record in np.flatnonzero(update.is_formula):
            precedents = formulas.precedents(update.sheet, self.places[record])
            moves = np.concatenate([_moves_within(precedents, each) for each in of_all_tables])
            due = update.moves[record]
            is_due_known = np.isfinite(due + self._as_read.values[record])
            if update.is_cell[record]:
                follows = not (due or moves.any())
            elif precedents.is_plain_sum and is_due_known:
                size = np.abs(moves).sum() + abs(update.values[record])
                follows = abs(moves.sum() - due) <= _ADDS_UP_WITHIN * size
            else:
                follows = not (is_due_known and due) or bool(moves.any()) or not precedents.is_known
            if not follows:
                result = figure(update.values[record])
                problem = f"is a formula that would not come to its result, {result}"
                raise self._refusal(self.places[record], problem, "paste its value over it")

    def _refuse_totals_of_more(self, is_cell: Flags, formulas: Container[Place]) -> None:
        """Refuse a typed total that takes in both cells that were read and some that were not."""
        columns = self.source.columns
        is_label = np.array(
            [c.dimension.totals(self.source.total_labels)[c.dimension.codes] for c in columns]
        )
        is_read = np.zeros(is_label.shape, dtype=bool)
        lines, positions = np.array(self.places).T
        is_read[positions, lines - 1] = True
        is_column_read, is_line_read = is_read.any(axis=1), is_read.any(axis=0)

        # Where some totals of a dimension were read, the others were left out by another dimension.
        beside = is_label[~is_label[:, is_line_read].any(axis=1)].any(axis=0)
        below = is_label[:, ~is_label[is_column_read].any(axis=0)].any(axis=1)
        is_stale = np.outer(is_column_read, beside) | np.outer(below, is_line_read)
        if self._totals and not self._levels:
            is_out = np.zeros(len(is_cell), dtype=bool)
            is_out[self._records_of(self._totals.whole)] = self._totals.are_out()
            is_stale[positions, lines - 1] = is_out & ~is_cell
        is_number = ~np.isnan(np.array([column.known for column in columns]))
        for column, row in np.argwhere(is_stale & is_number).tolist():
            if (place := Place(row + 1, column)) not in formulas:
                problem = "is a total that cannot follow, as only some cells were read"
                raise self._refusal(place, problem, "make it a formula")

    def _refusal(self, place: Place, problem: str, *remedies: Words) -> InputError:
        cell = f"{self.name}: cell {address(*place)}"
        return InputError(f"{cell} {problem}", *remedies, _TO_A_NEW_FILE)


def _moves_within(precedents: Precedents, update: _Update) -> Floats:
    """Those of the typed numbers that a formula depends on."""
    found = [within(b, update.places) for b in precedents.blocks if b.sheet == update.sheet]
    records = np.unique(np.concatenate([[], *found])).astype(np.intp)
    return np.asarray(update.moves[records[~update.is_formula[records]]])


def _refuse_apart_or_overlapping(one: _TableInSheet, other: _TableInSheet) -> None:
    both = f"{one.name} and {other.name}"
    to_a_folder = "write the results with --output-dir"
    if one.source.data != other.source.data:
        raise InputError(
            f"{both} are not in one workbook, so one copy cannot hold them", to_a_folder
        )
    if one.source.title == other.source.title and not set(one.places).isdisjoint(other.places):
        raise InputError(f"{both} share some cells, which can have only one value", to_a_folder)


def _addresses(table: Table) -> Integers:
    """A number for the place of each record, which rises in the order of reading."""
    columns = 0 if table.columns is None else table.columns
    return np.asarray(table.lines * _MORE_THAN_ALL_COLUMNS + columns)


def _no_room(name: str) -> InputError:
    return InputError(f"{name}: has no place for some cells of the result", "write it with -o")


def _repacked(archive: zipfile.ZipFile, changed: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for member in archive.infolist():
            contents = changed.get(member.filename) or archive.read(member)
            entry = zipfile.ZipInfo(member.filename, member.date_time)
            copy.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
