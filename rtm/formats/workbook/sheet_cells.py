"""The cells of one sheet of a workbook, as their owner sees them."""

from __future__ import annotations

import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np

from rtm.errors import InputError
from rtm.formats.workbook.number_formats import CodeFormat, general
from rtm.formats.workbook.other_kinds import ODS_CONTENT, ods_faults, xlsb_faults
from rtm.formats.workbook.parts import ArchiveParts
from rtm.formats.workbook.worksheet import Rows, Worksheet, refuse_reach, value_at
from rtm.messages.message import Placeholder, file_setting
from rtm.messages.prose import listing, quoted
from rtm.reading.sheet import IN_PLACE_OF_A_FAULT, Column, Facts, Fault, Merge
from rtm.tables.arrow import texts
from rtm.tables.labels import fold

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

MAX_UNPACKED_BYTES = 10**9
SHEETS_NAMED = 20  # in a message that asks the user to choose one

_FRONT_MATTER = re.compile(
    r"read[ _]?me|notes|(table of )?contents|cover([ _]sheet)?|metadata|info(rmation)?|about"
)
_SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    EOFError,
    LookupError,
    NotImplementedError,
    RuntimeError,
    OSError,
    OverflowError,
    UnicodeError,
)
_STANDARD_ERROR = 2
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


class WorkbookSource(NamedTuple):
    """An .xlsx file, and how its table was found."""

    data: bytes
    title: str
    total_labels: tuple[str, ...]
    columns: Sequence[Column]
    merges: Sequence[Merge]
    is_narrowed: bool
    """Whether the user has left out some of the table's rows or columns."""


class SheetCells(NamedTuple):
    """The values of a sheet from A1 on, and what else is known of it."""

    rows: Rows
    facts: Facts
    title: str | None
    """That of the sheet, if it is one of an .xlsx and so can be written back."""

    def columns(self) -> list[Column]:
        """Columns with the text of every cell, and the value of each that is held as a number."""
        return [_column(cells, index) for index, cells in enumerate(zip(*self.rows))]


class _Code(float):
    """A number with the text that its format gives it, such as 0114."""

    text: str


def read_cells(data: bytes, name: str, wanted: str | None) -> SheetCells:
    """The cells of the wanted sheet, or else of the workbook's only sheet with data."""
    from python_calamine import CalamineWorkbook

    with refusing_damage(name):
        parts = ArchiveParts(_archive(data, name))
        faults_by_title = ods_faults(parts.contents(ODS_CONTENT), name)  # before it is built
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        has_merges = not faults_by_title  # calamine cannot give those of an .ods
        sheet, xml, faults = _choose_sheet(book, parts, wanted, has_merges, name)
        title = sheet.name
        rows: Rows = sheet.to_python(skip_empty_area=False)
        if not parts.sheet_paths:  # an .xls has shown nothing of its extent until now
            lines = [line for line, row in enumerate(rows, 1) if row.count("") < len(row)]
            refuse_reach(lines, range(len(rows[0]) if rows else 0), name)
        corners = sheet.merged_cell_ranges if has_merges else []
        number_formats = parts.number_formats()
        shared_xml = parts.shared_strings()

    for place, text in xml.with_superscripts(shared_xml):
        if value_at(rows, place):
            rows[place.line - 1][place.column] = text

    faults += xml.faults(rows, parts.is_marked_for_recalculation) + faults_by_title.get(title, [])
    _mark_faults(rows, faults)
    _show_codes(rows, xml, number_formats)

    merges = [Merge(top + 1, left, bottom + 1, right) for (top, left), (bottom, right) in corners]
    facts = Facts(
        faults=faults,
        merges=merges,
        hidden_lines=xml.hidden_lines(len(rows)),
        hidden_columns=xml.hidden_columns(len(rows[0]) if rows else 0),
    )
    return SheetCells(rows, facts, title if title in parts.sheet_paths else None)


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """Turn whatever a damaged workbook causes into the user's error."""
    from python_calamine import CalamineError

    try:
        with _silence_standard_error():
            yield
    except BaseException as error:
        # A panic in Rust arrives as a class that is no Exception and cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not is_panic and not isinstance(error, (CalamineError, *_SIGNS_OF_DAMAGE)):
            raise
        reason = "a cell or a range is impossible" if is_panic else error
        raise InputError(
            f"{name}: is not a workbook, or is damaged ({reason})", "save it again as .xlsx"
        ) from None


@contextmanager
def _silence_standard_error() -> Iterator[None]:
    """Discard what is written to the process's standard error, where Rust reports a panic."""
    with ExitStack() as stack:
        with suppress(OSError):  # it may be closed
            original = os.dup(_STANDARD_ERROR)
            stack.callback(os.close, original)
            stack.callback(os.dup2, original, _STANDARD_ERROR)

            nowhere = os.open(os.devnull, os.O_WRONLY)
            stack.callback(os.close, nowhere)
            os.dup2(nowhere, _STANDARD_ERROR)
        yield


def _archive(data: bytes, name: str) -> zipfile.ZipFile | None:
    """The archive that a workbook is, unless it is an .xls."""
    if not data.startswith(b"PK"):
        if _ENCRYPTED in data:
            raise InputError(f"{name}: is protected by a password", "save it without one")
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**9} GB",
            "save it as CSV",
        )
    return archive


def _choose_sheet(
    book: CalamineWorkbook, parts: ArchiveParts, wanted: str | None, has_merges: bool, name: str
) -> tuple[CalamineSheet, Worksheet, list[Fault]]:
    """The wanted sheet, or else the one visible sheet with data, front matter aside.

    It comes as calamine has parsed it, and with its XML or, in an .xlsb, its faults.
    """
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    @lru_cache(1)  # so that a lone sheet is parsed once
    def opened(title: str) -> tuple[CalamineSheet, Worksheet, list[Fault]]:
        xml = Worksheet(parts.sheet_xml(title), name)
        xml.refuse_huge()
        faults = xlsb_faults(parts.binary_sheet(title), name)
        return book.get_sheet_by_name(title, load_merged_cells=has_merges), xml, faults

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted:
        titles = [sheet.name for sheet in sheets if fold(sheet.name) == fold(wanted)]
        problem = f"has no sheet {quoted(wanted)}"
    else:
        visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        filled = [title for title in visible if opened(title)[0].height]
        titles = [title for title in filled if not _FRONT_MATTER.fullmatch(fold(title))] or filled
        problem = f"has {len(titles)} sheets with data"

    if len(titles) != 1:
        choices = listing([quoted(sheet.name) for sheet in sheets], most=SHEETS_NAMED)
        raise InputError(
            f"{name}: {problem}",
            f"choose among {choices} with " + file_setting("sheet", Placeholder("NAME"), name),
        )
    return opened(titles[0])


def _mark_faults(rows: Rows, faults: list[Fault]) -> None:
    """Put a mark in each faulty cell. The rows grow, as they end with the last stored value."""
    if not faults:
        return
    rows.extend([] for _ in range(len(rows), faults[-1].line))
    width = max(len(rows[0]), 1 + max(fault.column for fault in faults))
    for row in rows:
        row.extend([""] * (width - len(row)))

    for fault in faults:
        rows[fault.line - 1][fault.column] = IN_PLACE_OF_A_FAULT


def _show_codes(rows: Rows, xml: Worksheet, number_formats: dict[int, str]) -> None:
    """Give its text to each number that has the format of a code."""
    parsed = {style: CodeFormat.parse(code) for style, code in number_formats.items()}
    formats = {style: found for style, found in parsed.items() if found}
    changed = "|".join({found.changes for found in formats.values()})
    for place, style in xml.styled(formats, stored=f"(?:{changed})"):
        number = value_at(rows, place)
        text = formats[style].shown(number) if type(number) in (int, float) else None
        if text is not None:
            code = _Code(number)
            code.text = text
            rows[place.line - 1][place.column] = code


def _column(cells: tuple[Any, ...], position: int) -> Column:
    text = texts([_text(cell) for cell in cells])
    # By exact type, since a bool is an int to isinstance.
    numbers = [cell if type(cell) in (float, int, _Code) else np.nan for cell in cells]
    return Column("", text, np.array(numbers, dtype=float), position)


def _text(cell: Any) -> str:
    """A cell as Excel shows it, but with dates as in ISO 8601 whatever the owner's country."""
    kind = type(cell)
    if kind is float:
        return general(cell)
    if kind is bool:
        return str(cell).upper()
    return str(cell.text if kind is _Code else cell)
