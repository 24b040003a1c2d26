"""CSV and TSV.

They are read in whatever dialect a spreadsheet saved them, and written with commas or tabs,
decimal points and LF.
"""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rtm.core.arrays import Integers
from rtm.errors import InputError
from rtm.formats.columns import Columns, Numbers, heading_rows
from rtm.formats.delimited import dialect
from rtm.formats.delimited.quotation import regularise_quotes
from rtm.formats.digits import format_numbers, joined
from rtm.formats.opening import arrow_file
from rtm.formats.saving import Writer
from rtm.formats.target import OutputTarget
from rtm.messages.message import Placeholder, file_setting, remedy_with
from rtm.messages.prose import counted
from rtm.reading.cutting import filled_rows
from rtm.reading.sheet import Column, Facts, Reading, Sheet, is_blank
from rtm.streams.decoding import decoded
from rtm.tables.arrow import refuse_too_much_text, texts
from rtm.tables.labels import Dimension
from rtm.tables.table import refuse_too_many

DELIMITERS = {"csv": ",", "tsv": "\t"}
MAX_COLUMNS = 50_000
MANY_COLUMNS = 100
"""Past this, the lines are counted before parsing, since even a blank one becomes a full row."""

_FORMULA = r"'*(?:=|[-+@][\pL_][\pL\pN_.]*\s*[(|])"
"""What a spreadsheet would run. It gets one more ' in front, which reading takes off."""

# Arrow parses a block at a time. A line must fit in a block, and a block's size in an int32.
_SMALLEST_BLOCK = 1 << 22
_BLOCK_BYTES_PER_COLUMN = 2000
_LARGEST_BLOCK = 2**31 - 1


def read(data: bytes, name: str, reading: Reading) -> Sheet:
    """The sheet that a file of delimited text holds."""
    naming = remedy_with("name its encoding", file_setting("encoding", Placeholder("NAME"), name))
    text, assumed_encoding = decoded(data, name, reading.encoding, naming)
    text, declared = dialect.strip_sep_line(text)
    stated = reading.delimiter or declared
    if is_aligned := dialect.is_aligned(text, stated):
        text, stated = dialect.tabbed(text, name), "\t"
    delimiter = stated or dialect.find_delimiter(text)

    content = regularise_quotes(_utf8_bytes(text, data), delimiter, name)
    del text  # which is as large as the file
    width = dialect.usual_width(content, delimiter)
    columns, ragged = _parse(content, delimiter, width, name)
    lines = _starting_lines(columns, content)
    if b"'" in content:
        columns = [pc.replace_substring_regex(each, f"^'({_FORMULA})", r"\1") for each in columns]
    del content

    counts = {row: len(fields) for row, fields in ragged.items() if any(map(str.strip, fields))}
    facts = Facts(
        delimiter=" " if is_aligned else delimiter,
        usual_fields=width,
        ragged_lines={int(lines[row]): count for row, count in counts.items()},
        assumed_encoding=assumed_encoding,
    )
    return Sheet(name, [Column("", cells) for cells in columns], lines, reading, facts)


def filled_records(sheet: Sheet) -> Sheet:
    """The lines that are not blank, under the first as their headings."""
    rows = filled_rows(sheet)
    columns = []
    for column in sheet.columns:
        heading = column.text[rows[0]].as_py().strip()
        columns.append(replace(column.take(rows[1:]), name=heading))
    columns = [column for column in columns if column.name or not is_blank(column.text).all()]
    return replace(sheet, columns=columns, lines=sheet.lines[rows[1:]], has_headings=True)


def refuse_ragged(sheet: Sheet) -> None:
    """Refuse a line with too few or too many fields, in a format that only programs write."""
    if sheet.facts.ragged_lines:
        line = min(sheet.facts.ragged_lines)
        raise InputError(
            f"{sheet.name}:{line}: has {counted(sheet.facts.ragged_lines[line], 'field')}, "
            f"where other lines have {sheet.facts.usual_fields}",
            "fetch the file again",
            "correct it",
        )


def _utf8_bytes(text: str, original: bytes) -> bytes:
    """The text in UTF-8, without a copy if it is still just what the file held."""
    is_unchanged = text.isascii() and len(text) == len(original) and b"\r" not in original
    # EBCDIC too has a byte for each character, but not the same one.
    start = text[: dialect.HEAD_CHARACTERS]
    if is_unchanged and original.startswith(start.encode()):
        return original
    return text.encode(errors="replace")


def _parse(
    data: bytes, delimiter: str, width: int, name: str
) -> tuple[list[pa.Array], dict[int, list[str]]]:
    """Columns with a row for every record and blank line, and the rows of another width."""
    _refuse_too_wide(width, name)
    refuse_too_much_text(len(data), name)
    if width > MANY_COLUMNS:
        refuse_too_many(width * data.count(b"\n"), f"{name}: its lines and columns")

    with suppress(pa.ArrowInvalid):
        table = _parse_with_arrow(data, delimiter, width)
        return [column.combine_chunks() for column in table.columns], {}

    # A few rows have another number of fields, and are parsed apart.
    ragged_text: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged_text[row.number - 1] = row.text
        return "skip"

    try:
        regular = _parse_with_arrow(data, delimiter, width, set_aside)
        ragged = {
            position: next(csv.reader([text], delimiter=delimiter), [])
            for position, text in ragged_text.items()
        }
    except (pa.ArrowInvalid, csv.Error):
        raise InputError(
            f"{name}: is not a table of delimited text", "check that it is the right file"
        ) from None

    widest = max([width, *map(len, ragged.values())])
    if widest > width:
        _refuse_too_wide(widest, name)
        refuse_too_many(widest * (regular.num_rows + len(ragged)), f"{name}: its lines and columns")

    return _put_back(regular, ragged, widest), ragged


def _parse_with_arrow(
    data: bytes, delimiter: str, width: int, on_ragged_row: Callable[[Any], str] | None = None
) -> pa.Table:
    """The rows that have `width` fields. Any other goes to `on_ragged_row`, or is an error."""
    # Only a read without threads knows the numbers of its rows.
    use_threads = on_ragged_row is None
    if use_threads:
        block_size = max(_SMALLEST_BLOCK, _BLOCK_BYTES_PER_COLUMN * width)
    else:
        block_size = len(data) + 1
    block_size = min(block_size, _LARGEST_BLOCK)

    # It is slower to allow for line ends in values, and they matter only where a block ends.
    has_late_quote = data.find(b'"', block_size // 2) >= 0
    names = [str(index) for index in range(width)]
    return pyarrow.csv.read_csv(
        arrow_file(data),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=use_threads, block_size=block_size),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=has_late_quote,
            ignore_empty_lines=False,
            invalid_row_handler=on_ragged_row,
        ),
        pyarrow.csv.ConvertOptions(
            check_utf8=False, column_types=dict.fromkeys(names, pa.string())
        ),
    )


def _refuse_too_wide(width: int, name: str) -> None:
    if width > MAX_COLUMNS:
        raise InputError(
            f"{name}: has {width:,} columns, past the limit of {MAX_COLUMNS:,}",
            "save it in the long layout",
        )


def _put_back(regular: pa.Table, ragged: dict[int, list[str]], width: int) -> list[pa.Array]:
    """Columns with the ragged rows at their positions, and every row padded to `width` fields."""
    height = regular.num_rows + len(ragged)
    ragged_positions = list(ragged)
    regular_positions = np.delete(np.arange(height), ragged_positions)
    order = np.argsort(np.concatenate([regular_positions, ragged_positions]), kind="stable")

    blanks = pa.repeat("", regular.num_rows)
    columns = []
    for index in range(width):
        chunks = regular.column(index).chunks if index < regular.num_columns else [blanks]
        fields = [row[index] if index < len(row) else "" for row in ragged.values()]
        columns.append(pa.concat_arrays([*chunks, texts(fields)]).take(order))
    return columns


def _starting_lines(columns: list[pa.Array], data: bytes) -> Integers:
    """The line on which each row starts. A value in quotation marks may take several lines."""
    lines = np.arange(1, len(columns[0]) + 1)
    if b'"' not in data:
        return lines
    line_count = data.count(b"\n") + (0 if data.endswith(b"\n") else 1)
    if line_count <= len(lines):
        return lines

    breaks_in_row = sum(pc.count_substring(column, "\n").to_numpy() for column in columns)
    lines += np.cumsum(breaks_in_row) - breaks_in_row
    return lines


def _encode_lines(delimiter: str, columns: Columns) -> bytes:
    """Some records, as lines of text."""
    fields = [_fields(column, delimiter) for column in columns]
    lines = pc.binary_join_element_wise(*fields, delimiter)
    return joined(lines, "\n") + b"\n"


def _fields(column: Dimension | Numbers, delimiter: str) -> pa.Array:
    """The text of one column, for each record."""
    if isinstance(column, Numbers):
        return format_numbers(column.values, column.decimals)
    if len(column.labels) > len(column.codes):
        column = column.compact()  # so as not to quote labels that these records lack
    return _quoted(column.labels, delimiter).take(column.codes)


def _quoted(labels: pa.Array, delimiter: str) -> pa.Array:
    """The labels, marked as text where they would be run, and in quotation marks where needed."""
    labels = pc.replace_substring_regex(labels, f"^({_FORMULA})", r"'\1")
    needs_quotes = pc.match_substring_regex(labels, f'["\n\r{delimiter}]')
    if not pc.any(needs_quotes).as_py():
        return labels
    escaped = pc.replace_substring(labels, '"', '""')
    in_quotes = pc.binary_join_element_wise('"', escaped, '"', "")
    return pc.if_else(needs_quotes, in_quotes, labels)


@contextmanager
def writing(stream: IO[bytes], columns: Columns, target: OutputTarget) -> Iterator[Writer]:
    """Write the headings, and then the records as they come."""
    delimiter = DELIMITERS[target.format_name]
    for row in heading_rows(columns):
        stream.write(joined(_quoted(texts(row), delimiter), delimiter) + b"\n")
    yield Writer(partial(_encode_lines, delimiter), stream.write)
