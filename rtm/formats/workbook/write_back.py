"""--write-back: a copy of the user's own workbook in which only the table's numbers differ."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers, first_index
from rtm.errors import InputError
from rtm.formats.digits import SIGNIFICANT, rounded
from rtm.formats.workbook import editing
from rtm.formats.workbook.parts import ArchiveParts
from rtm.formats.workbook.sheet_cells import WorkbookSource
from rtm.formats.workbook.worksheet import Place, column_letters
from rtm.messages.message import setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted
from rtm.reading.inputs import Inputs
from rtm.reading.totals.bordered import TableWithTotals
from rtm.tables.table import Table

_SAME_WITHIN = 10.0**-SIGNIFICANT
"""A cell that changes by a smaller share has not moved."""
_MORE_THAN_ALL_COLUMNS = 1 << 32
_NAMES_A_CELL = re.compile(rb"[A-Za-z]")
_NAMES_A_SHEET = b"!"


class Workbook:
    """The workbook of some tables. Making one refuses all that can be refused before solving."""

    def __init__(self, tables: Sequence[Inputs], has_areas: bool, notices: Notices) -> None:
        self._tables = [_TableInSheet(inputs, notices) for inputs in tables]
        self._notices = notices
        if has_areas:
            raise _no_room(self._tables[0].name)
        for one, other in combinations(self._tables, 2):
            _refuse_apart_or_overlapping(one, other)

    def with_values(self, results: Sequence[Table], decimals: int | None) -> bytes:
        """The workbook with each table's result, and with their sums in its totals."""
        first = self._tables[0]
        with zipfile.ZipFile(io.BytesIO(first.source.data)) as archive:
            parts = ArchiveParts(archive)
            sheets = {path: archive.read(path) for path in parts.sheet_paths.values()}
            formulas = {path: editing.formulas_in(xml) for path, xml in sheets.items()}
            numbers: dict[str, dict[Place, float]] = {path: {} for path in sheets}
            for table, result in zip(self._tables, results):
                path = parts.sheet_paths[table.source.title]
                numbers[path] |= table.changes(result, decimals, formulas[path])
            if not any(numbers.values()):
                return first.source.data

            changed = {
                path: editing.edited(xml, numbers[path], formulas[path])
                for path, xml in sheets.items()
            }
            if count := sum(map(len, formulas.values())):
                workbook = archive.read(parts.workbook_path)
                changed[parts.workbook_path] = editing.marked_for_recalculation(workbook)
                self._notices.note(
                    f"the copy of {first.name} has {counted(count, 'formula')} without a value",
                    "open it in a spreadsheet program and save it, before another program reads it",
                )
            return _repacked(archive, changed)


class _TableInSheet:
    """Where the records of one table stand."""

    def __init__(self, inputs: Inputs, notices: Notices) -> None:
        source = inputs.origin.details if inputs.origin else None
        name = inputs.table.source
        if not isinstance(source, WorkbookSource) or inputs.addressed is None:
            raise InputError(
                f"{name}: " + setting("write_back") + " needs the values of an .xlsx workbook",
                "save the table as one",
                "write the result with -o",
            )
        if source.has_totals_of_more:
            notices.warn(
                f"{name}: the totals of the copy may be wrong, as only some cells were read",
                "check those that are typed as numbers, and not as formulas",
            )
        self.source = source
        self.name = name
        self._as_read = inputs.addressed
        self._levels = inputs.levels
        self._notices = notices

    @cached_property
    def places(self) -> list[Place]:
        as_read = self._as_read
        assert as_read.columns is not None
        return list(map(Place, as_read.lines.tolist(), as_read.columns.tolist()))

    def _new_values(self, result: Table) -> tuple[Flags, Floats]:
        """Which records of the sheet are cells; and their values, with infinity if not known."""
        as_read = self._as_read
        addresses = _addresses(as_read)
        records = np.searchsorted(addresses, _addresses(result))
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

        levels = self._levels
        if levels and len(levels.whole) == len(as_read):
            return is_cell, levels.filled(values[is_cell])
        totals = TableWithTotals.recognise(as_read, self.source.total_labels)
        is_sum = np.zeros(len(as_read), dtype=bool)
        if totals and not (totals.is_total & is_cell).any() and (totals.is_total | is_cell).all():
            values = totals.filled(values[is_cell])
            is_sum = totals.is_total & ~totals.marks.is_subtotal
        return is_cell, np.where(is_cell | is_sum, values, np.inf)

    def changes(
        self, result: Table, decimals: int | None, formulas: Mapping[Place, bytes]
    ) -> dict[Place, float]:
        """The new number of each cell that moves, and of each total that is typed as a number."""
        as_read = self._as_read
        places = self.places
        is_cell, values = self._new_values(result)
        values = rounded(values, decimals)
        is_formula = np.array([place in formulas for place in places])
        is_blank_total = ~is_cell & np.isnan(as_read.values)
        stays = np.isclose(values, as_read.values, rtol=_SAME_WITHIN, atol=0, equal_nan=True)

        self._judge_formulas(formulas, is_formula & is_cell, is_formula & ~stays)

        must_change = ~stays & ~is_formula & ~is_blank_total
        record = first_index(must_change & np.isinf(values))
        if record is not None:
            raise InputError(
                f"{self._cell(places[record])} is no cell of the result, nor a total of all of one "
                "dimension, and would be left out of date",
                "make it a formula",
                "say what it sums with " + setting("trees"),
                "write the result with -o",
            )
        return {places[record]: float(values[record]) for record in np.flatnonzero(must_change)}

    def _judge_formulas(
        self, formulas: Mapping[Place, bytes], of_cells: Flags, moves: Flags
    ) -> None:
        """Refuse the formulas that cannot come to their new values, and warn of those in doubt."""
        doubts = []
        for record in np.flatnonzero(of_cells | moves):
            place = self.places[record]
            formula = formulas[place]
            is_constant = bool(formula) and not _NAMES_A_CELL.search(formula)  # empty if shared
            if moves[record] and (of_cells[record] or is_constant):
                holding = ["hold it with a variance of 0"] if of_cells[record] else []
                raise InputError(
                    f"{self._cell(place)} is a formula, and must move",
                    "paste its value over it",
                    *holding,
                )
            if of_cells[record] and not is_constant:
                doubts.append((place, "is a formula, which may move with other cells"))
            elif moves[record] and _NAMES_A_SHEET in formula:
                doubts.append((place, "is a total that must move, but comes from another sheet"))
        if doubts:
            place, doubt = doubts[0]
            self._notices.warn(f"{self._cell(place)} {doubt}", "paste its value over it")

    def _cell(self, place: Place) -> str:
        return f"{self.name}: cell {column_letters(place.column).decode()}{place.line}"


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
