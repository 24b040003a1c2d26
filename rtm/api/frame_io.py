"""From a caller's frames to sheets, and from a result back to a frame of the same library."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.api.files import new_frame, typed_part
from rtm.core.arrays import Floats
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.formats.columns import Columns, Layout, Numbers
from rtm.messages.prose import quoted
from rtm.plan.labelled.audit_of_tables import Auditor
from rtm.plan.labelled.labelled_plan import LabelledChunk, LabelledPlan
from rtm.reading.sheet import Column, Facts, Reading, Sheet
from rtm.reading.typed import combine_chunks, refuse_long_labels
from rtm.run.result_records import ResultRecords
from rtm.tables.arrow import refuse_too_much_text
from rtm.tables.labels import Dimension
from rtm.tables.time.periods import year_of_part
from rtm.translate.table_model import Part


def eager_frame(frame: Any, name: str) -> nw.DataFrame[Any]:
    """The frame with its rows in memory, and with a named pandas index among its columns."""
    if isinstance(frame, nw.DataFrame):
        return frame
    if nw.dependencies.is_pandas_series(frame):
        has_heading = frame.name is not None and frame.name not in frame.index.names
        frame = frame.to_frame(frame.name if has_heading else "value")
    if nw.dependencies.is_pandas_dataframe(frame):
        frame = _reset_named_index(frame, name)
    try:
        wrapped = nw.from_native(frame)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} is not a frame with distinct columns ({type(frame).__name__})",
            "for arrays, use rtm.reconcile",
        ) from error
    eager: nw.DataFrame[Any] = wrapped.collect() if isinstance(wrapped, nw.LazyFrame) else wrapped
    return eager


def name_time_index(frame: Any) -> Any:
    """A pandas frame or series whose index of dates has a name, unless a column has periods."""
    index = getattr(frame, "index", None)
    is_of_time = type(index).__name__ in ("DatetimeIndex", "PeriodIndex")
    if not is_of_time or frame.index.name is not None or not len(frame):
        return frame
    first_record = frame.iloc[0].tolist() if frame.ndim > 1 else []
    has_periods = any(year_of_part(heading_of(cell)) for cell in first_record)
    return frame if has_periods else frame.rename_axis("period")


def _reset_named_index(frame: Any, name: str) -> Any:
    """A pandas frame with a column for each level of a named index that is not one already."""
    if frame.columns.nlevels > 1:
        raise InputError(
            f"{name} has {frame.columns.nlevels} levels of headings",
            "stack them into columns of labels",
        )
    levels = frame.index.names
    if set(levels) == {None}:
        return frame

    new = [position for position, level in enumerate(levels) if level not in frame.columns]
    if new:
        frame = frame.reset_index(level=new, allow_duplicates=True)
    return frame.reset_index(drop=True)


def frame_sheet(frame: Any, name: str, reading: Reading) -> Sheet:
    """The sheet of a frame, whose headings may be of any type."""
    eager = eager_frame(frame, name)
    titles = _titles(eager, name)
    columns = [
        _column(cells, heading, name) for heading, cells in zip(titles, eager.iter_columns())
    ]

    if reading.value is not None:
        reading = reading.having(value=heading_of(reading.value))
    facts = Facts(index_columns=_index_columns(frame, eager))
    return Sheet(name, columns, np.arange(1, len(eager) + 1), reading, facts, has_headings=True)


def _titles(frame: nw.DataFrame[Any], name: str) -> dict[str, Any]:
    """What a frame calls each of its columns, by the heading that the column has in a sheet."""
    titles: dict[str, Any] = {}
    for title in frame.columns:
        heading = heading_of(title)
        if heading in titles:
            raise InputError(
                f"{name}: the columns {titles[heading]!r} and {title!r} have the same heading",
                "rename one",
            )
        titles[heading] = title
    return titles


def heading_of(title: Any) -> str:
    """A column's title as text. A midnight is its date, as it is among labels."""
    text = str(title).strip()
    return text.removesuffix(" 00:00:00") if isinstance(title, datetime.datetime) else text


def _index_columns(given: Any, eager: nw.DataFrame[Any]) -> int:
    """How many columns `eager_frame` has put in front of a frame's own."""
    if given is eager:
        return 0
    if nw.dependencies.is_pandas_series(given):
        return len(eager.columns) - 1
    if nw.dependencies.is_pandas_dataframe(given):
        return len(eager.columns) - len(given.columns)
    return 0


def _column(series: nw.Series[Any], heading: str, name: str) -> Column:
    try:
        given = series.to_arrow()
    except (pa.ArrowException, TypeError, OverflowError):  # it holds objects of several types
        objects = zip(series.to_list(), series.is_null().to_list())
        return Column.of_objects(heading, [None if is_null else each for each, is_null in objects])
    cells = given if isinstance(given, pa.ChunkedArray) else pa.chunked_array([given])
    refuse_long_labels(cells, f"{name}: under {quoted(heading)}")
    return Column(heading, combine_chunks(cells))


class FrameForm:
    """Gives a plan's results as frames like the one that was given, if one was."""

    def __init__(
        self,
        plan: LabelledPlan,
        parts: Sequence[Part],
        frames: Mapping[str, nw.DataFrame[Any] | None],
        into: str | None,
        is_dict: bool,
        auditor: Auditor,
    ) -> None:
        self.plan = plan
        self._parts = parts
        self._models = {
            name: _FrameTemplate(each) for name, each in frames.items() if each is not None
        }
        self._into = into
        self._is_dict = is_dict
        self._auditor = auditor

    def table_of(
        self, chunks: Sequence[LabelledChunk], cells: Sequence[Floats], decimals: int | None
    ) -> Any:
        wholes = self._wholes(
            ResultRecords(self.plan.start_table(), self.plan.values_of(chunks, cells))
        )
        self._auditor.check({name: each.table for name, each in wholes.items()}, decimals)
        return self._frames_of(wholes)

    def errors_of(self, chunks: Sequence[LabelledChunk], errors: Sequence[Floats]) -> Any:
        values = self.plan.values_of(chunks, errors)
        return self._frames_of(self._wholes(ResultRecords(self.plan.start_table(), values, values)))

    def _wholes(self, of_plan: ResultRecords) -> dict[str, ResultRecords]:
        return {part.name: of_plan.of_part(part).with_totals(part.inputs) for part in self._parts}

    def _frames_of(self, wholes: Mapping[str, ResultRecords]) -> Any:
        frames = {}
        for part in self._parts:
            records = wholes[part.name]
            # Errors take the place of the values, so that the frame has the columns of `table`.
            if records.standard_errors is not None:
                records = ResultRecords(records.start, records.standard_errors)
            columns = records.columns(
                Layout(into=self._into, origin=typed_part(part.inputs.origin))
            )
            model = self._models.get(part.name)
            frames[part.name] = model.imitated(records, columns) if model else new_frame(columns)
        return frames if self._is_dict else frames["frame"]


class _FrameTemplate:
    """The caller's frame, whose library, titles and types a result is to have."""

    def __init__(self, frame: nw.DataFrame[Any]) -> None:
        self._titles = _titles(frame, "frame")
        self._frame = frame.rename({title: heading for heading, title in self._titles.items()})

    def imitated(self, records: ResultRecords, columns: Columns) -> Any:
        if self._has_the_given_rows(records):
            result = self._given_frame_with(columns)
        else:
            result = self._new_frame(columns)

        native = result.to_native()
        titles = [self._titles.get(column.name, column.name) for column in columns]
        if titles == result.columns:
            return native
        if nw.dependencies.is_pandas_like_dataframe(native):  # whose titles need not be text
            return native.set_axis(titles, axis="columns")
        return result.rename(dict(zip(result.columns, titles))).to_native()

    def _has_the_given_rows(self, records: ResultRecords) -> bool:
        row_numbers = np.arange(1, len(self._frame) + 1)
        has_its_labels = all(d.name in self._titles for d in records.start.dimensions)
        return has_its_labels and np.array_equal(records.start.lines, row_numbers)

    def _given_frame_with(self, columns: Columns) -> nw.DataFrame[Any]:
        """The caller's frame with new numbers, so that it keeps its index and its types."""
        backend = self._frame.implementation
        numbers = [
            nw.new_series(column.name, column.values, backend=backend)
            for column in columns
            if isinstance(column, Numbers)
        ]
        names = [column.name for column in columns]
        return self._frame.with_columns(*numbers).select(names)

    def _new_frame(self, columns: Columns) -> nw.DataFrame[Any]:
        """A frame of other records than were given. Its labels are the caller's own cells."""
        series = []
        for column in columns:
            if isinstance(column, Numbers):
                cells = self._series(pa.array(column.values))
            else:
                cells = nw.maybe_reset_index(self._labels(column)[column.codes])
            series.append(cells.alias(column.name))
        return series[0].to_frame().with_columns(*series[1:])

    def _labels(self, dimension: Dimension) -> nw.Series[Any]:
        """A dimension's distinct labels, in the type that they came in."""
        lengths = pc.binary_length(dimension.labels).to_numpy()
        size = int(lengths[dimension.codes].sum(dtype=np.int64))
        refuse_too_much_text(size, f"the result: under {quoted(dimension.name)}")

        if dimension.name in self._titles:
            given = self._frame.get_column(dimension.name)
            as_given = _column(given, dimension.name, "frame").dimension
            codes = as_given.find(dimension)
            if (codes >= 0).all():
                return given[first_of_each(as_given.codes, len(as_given.labels))[codes]]
        return self._series(dimension.labels if dimension.typed is None else dimension.typed)

    def _series(self, cells: pa.Array) -> nw.Series[Any]:
        table = pa.table({"cells": cells})
        return nw.from_arrow(table, backend=self._frame.implementation).get_column("cells")
