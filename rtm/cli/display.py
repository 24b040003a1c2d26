"""A small result on a terminal, as a table with its sums."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import NamedTuple

from rtm.formats.columns import Columns, Layout, Numbers
from rtm.formats.digits import format_numbers
from rtm.messages.prose import harmless
from rtm.reading.totals.bordered import add_totals
from rtm.tables.labels import Dimension, keys
from rtm.tables.table import Table

MOST_RECORDS = 400
GUTTER = 3
"""The characters that rich puts between two columns."""
UNBREAKABLE_SPACE = "\xa0"  # rich would strip a plain one from the end of a number


class _DrawnColumn(NamedTuple):
    heading: str
    cells: list[str]
    is_numbers: bool
    footer: str = ""


def suits(record_count: int) -> bool:
    """Whether a result of this size is to be drawn rather than written as CSV."""
    return record_count <= MOST_RECORDS and bool(sys.stdout and sys.stdout.isatty())


def show(columns: Columns) -> bool:
    """Draw some columns and say so, unless they are too wide: no number may be cut short."""
    return _draw([_drawn_texts(column) for column in columns])


def show_with_sums(columns: Columns, result: Table, layout: Layout, must_be_long: bool) -> bool:
    """Draw a result as a bordered grid if it can be one, and else as columns with their sum."""
    if not must_be_long and _can_be_a_grid(result, columns, layout):
        grid = replace(layout, is_grid=True).columns(add_totals(result))
        if _draw([_make_last_row_footer(_drawn_texts(column)) for column in grid]):
            return True
    if layout.is_grid or len(result) <= 1:
        return show(columns)

    summed_name = layout.into or result.value_name or "value"
    total = format_numbers(result.values.sum(keepdims=True), layout.decimals)[0].as_py()
    drawn = [_drawn_texts(column) for column in columns]
    drawn[0] = drawn[0]._replace(footer="Total")
    for index, column in enumerate(columns):
        if column.name == summed_name:
            drawn[index] = drawn[index]._replace(footer=total)
    return _draw(drawn)


def _can_be_a_grid(result: Table, columns: Columns, layout: Layout) -> bool:
    number_columns = [column for column in columns if isinstance(column, Numbers)]
    has_more_than_values = layout.into or (len(number_columns) > 1 and not layout.is_grid)
    if has_more_than_values or len(result.dimensions) != 2:
        return False
    _, distinct = keys(result.dimensions, len(result))
    return distinct == len(result)


def _drawn_texts(column: Dimension | Numbers) -> _DrawnColumn:
    if isinstance(column, Numbers):
        cells = _align_points(column)
    else:
        cells = [harmless(column.label(code)) for code in column.codes]
    return _DrawnColumn(harmless(column.name), cells, isinstance(column, Numbers))


def _make_last_row_footer(column: _DrawnColumn) -> _DrawnColumn:
    return column._replace(cells=column.cells[:-1], footer=column.cells[-1])


def _align_points(column: Numbers) -> list[str]:
    texts: list[str] = format_numbers(column.values, column.decimals).to_pylist()
    tails = [len(text) - text.index(".") if "." in text else 0 for text in texts]
    longest = max(tails)
    return [text + UNBREAKABLE_SPACE * (longest - tail) for text, tail in zip(texts, tails)]


def _draw(columns: list[_DrawnColumn]) -> bool:
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    console = Console()
    widths = [max(map(cell_len, [c.heading, *c.cells, c.footer])) for c in columns]
    if sum(widths) + GUTTER * len(widths) > console.width:
        return False

    has_footers = any(column.footer for column in columns)
    table = RichTable(box=box.SIMPLE, show_footer=has_footers, pad_edge=False, show_edge=False)
    for column in columns:
        # As Text, a label is never read as rich's markup.
        table.add_column(
            Text(column.heading),
            Text(column.footer),
            justify="right" if column.is_numbers else "left",
            no_wrap=True,
        )
    for row in zip(*(column.cells for column in columns)):
        table.add_row(*map(Text, row))
    console.print(table)
    return True
