"""The sheets of one problem, each read in the light of the others."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtm.checklist import excuse_column, expect, tick
from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import COLUMN, file_setting, remedy_with
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.reading.attributes import doubt_remarks_that_hide_repeats, mark_attributes
from rtm.reading.cutting import Cut, cut_sheet
from rtm.reading.extraction import tables_of
from rtm.reading.keys import FileSpec
from rtm.reading.measures import doubt_heading_of_margin
from rtm.reading.missing_codes import doubt_missing_codes
from rtm.reading.roles import ColumnRole, OtherFiles, Role, Roles, assign_roles
from rtm.reading.sheet import Reading, Sheet
from rtm.reading.sheet_axes import axes_of
from rtm.reading.units import convert_units, rescaled, speaks_of_multiplier
from rtm.streams.ledger import open_ledger
from rtm.tables.arrow import texts
from rtm.tables.labels import Category, Dimension, allows_guessing, fold
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table, named

_OF_SHARES = re.compile(
    r"(%|per ?cent(age)?s?|pct|shares?|proportions?)( of (the )?(total|all))?|.* \(%\)"
)


class TreeEntry(NamedTuple):
    """What stands for a tree on the checklist."""

    dimension: str
    file: str


@dataclass
class ReadingProgress:
    """How far the reading of one sheet has come, which is what `rtm inspect` shows."""

    cut: Cut
    roles: Roles | None = None
    tables: Sequence[Table] = ()
    has_ditto: bool = False


@dataclass(frozen=True)
class Sources:
    """The files or frames of one problem."""

    table: Sheet | tuple[Table, list[Table]]
    """A sheet; or a table that brings its own margins, as an rtmdat file does."""
    margins: Sequence[Sheet] = ()
    lookups: Sequence[Sheet] = ()
    variances: Sequence[Sheet] = ()
    """Where several have a figure for a cell, the last counts."""
    trees: Sequence[tuple[str, Sheet]] = ()
    """Each with the name of its dimension."""
    residuals: Sheet | None = None
    settings: Sheet | None = None
    benchmarks: Table | None = None
    """The table as it was read, if it is a margin of the shorter periods that take its place."""
    is_one_of_several: bool = False
    """Whether there are other tables, whose labels a tree or a file of variances may have."""
    may_lack_values: bool = False
    """Whether the table is only to be looked at, so that a missing value is no obstacle."""
    are_series: bool = False
    """Whether the table is wanted as time series."""
    allows_gaps: bool = False
    """Whether an option brings margins that disagree into line, with a wide file's total too."""
    progress: list[ReadingProgress] = field(default_factory=list)
    """Grows as the table and then each margin is read."""

    def put_on_checklist(self) -> None:
        """List the lookups, which may turn out to relate nothing."""
        for sheet in self.lookups:
            expect(
                sheet.name,
                f"{sheet.name}: no margin or rule needs this lookup",
                "give its columns the names that those and the table use",
                "leave it out",
            )

    @property
    def has_margins(self) -> bool:
        return bool(self.margins or self.benchmarks)

    @property
    def table_reading(self) -> Reading:
        reading = self.table.reading if isinstance(self.table, Sheet) else Reading()
        return reading.having(missing_as=0.0) if self.may_lack_values else reading

    def sharing_categories(self) -> Sources:
        """What is said to be an ordinary label of the table is one in the other files too."""
        labels = self.table_reading.category

        def told(sheet: Sheet) -> Sheet:
            reading = sheet.reading.having(category=(*sheet.reading.category, *labels))
            return replace(sheet, reading=reading)

        if not labels:
            return self
        margins, variances = list(map(told, self.margins)), list(map(told, self.variances))
        return replace(self, margins=margins, variances=variances)

    def declaring_trees(self, table: Table) -> list[tuple[str, Dimension]]:
        """The files that declare a tree for a dimension of the table, each with that column.

        A user who names some of its labels as totals has said how to take them instead.
        """
        sheets = [self.table, *self.margins] if isinstance(self.table, Sheet) else []
        return [
            (sheet.name, column.given)
            for sheet in sheets
            for column in sheet.columns
            if column.given and column.given.declared.tree and table.get(column.name)
            if allows_guessing(sheet.reading.total_labels)
            and not column.given.totals(sheet.reading.total_label).any()
        ]

    @cached_property
    def margin_cuts(self) -> list[Cut]:
        return [cut_sheet(sheet) for sheet in self.margins]


def read_cut(
    progress: ReadingProgress, other_files: OtherFiles, notices: Notices
) -> Sequence[Table]:
    """Settle the roles in a sheet that has been cut, and take out its tables."""
    progress.roles = roles = assign_roles(progress.cut, other_files, notices)
    axes = axes_of(roles, other_files, notices)
    progress.tables = list(map(mark_attributes, tables_of(roles, axes, other_files, notices)))
    progress.has_ditto = axes.has_ditto
    _enter_in_ledger(roles)
    reading = progress.cut.reading
    if not other_files.keeps_everything:
        if not reading.duplicates:
            doubt_remarks_that_hide_repeats(progress.tables[0])
        for table in [] if other_files.has_negative_cells else progress.tables:
            doubt_missing_codes(table.source, table.values, reading)
    return progress.tables


def _enter_in_ledger(roles: Roles) -> None:
    ledger = open_ledger()
    if home := ledger and ledger.home_of(roles.cut.name):
        keys = str(FileSpec(home.path, roles.stated()))
        if keys not in home.read_as:
            home.read_as.append(keys)


def read_labels(cut: Cut, notices: Notices) -> Table:
    """The sheet as a table whose columns are all labels."""
    ignored = cut.ignored()
    columns = [column for column in cut.columns if column not in ignored]
    column_roles = [ColumnRole(column, Role.LABEL, "it is a lookup's") for column in columns]
    roles = Roles(cut=cut, layout="long", reason="it is a lookup", column_roles=column_roles)
    [table] = tables_of(roles, axes_of(roles, OtherFiles(), notices), OtherFiles(), notices)
    return table


def read_table(
    sources: Sources, known: Sequence[Dimension], notices: Notices
) -> tuple[Table, list[Table]]:
    """The table with any totals still among its records, and the margins that it brings.

    `known` are the dimensions of lookups, trees and rules.
    """
    if not isinstance(sources.table, Sheet):
        return sources.table

    others = sources.margin_cuts
    progress = ReadingProgress(cut_sheet(sources.table))
    sources.progress.append(progress)
    other_files = OtherFiles(
        known=known, margins=others, uses_totals=not others, are_series=sources.are_series
    )
    [table] = read_cut(progress, other_files, notices)
    for label in progress.cut.reading.category:
        if not any(each.categories([Category(label)]).any() for each in table.dimensions):
            raise InputError(f"{table.source}: has no label {quoted(label)}", "check the spelling")
    return table, []


def read_margins(
    sources: Sources, table: Table, lookups: Lookups, estimated: bool, notices: Notices
) -> list[tuple[Table, Reading]]:
    """The margins, of which each sheet may hold several, each with the reading of its sheet."""
    known = _known_dimensions(table, lookups)
    # A last line that was taken for a note is a record after all, if the table has its label.
    cuts = [
        cut_sheet(sheet, known) if cut.has_notes else cut
        for sheet, cut in zip(sources.margins, sources.margin_cuts)
    ]
    cuts = [replace(cut, reading=cut.reading.without_constants("lower", "upper")) for cut in cuts]
    margins = []
    for cut in cuts:
        other_files = OtherFiles(
            is_margin=True,
            known=known,
            margins=[other for other in cuts if other is not cut],
            table_value_name=table.value_name,
            has_negative_cells=bool((table.values < 0).any()),
            are_estimates=estimated,
            allows_gaps=sources.allows_gaps,
            are_series=sources.are_series,
        )
        progress = ReadingProgress(cut)
        sources.progress.append(progress)
        tables = read_cut(progress, other_files, notices)
        assert progress.roles
        tables = [convert_units(each, table, cut.reading) for each in tables]
        if progress.roles.layout != "wide":
            tables = [_finish_margin(tables[0], cut, known)]
        if not (sources.are_series or cut.reading.value):
            doubt_heading_of_margin(tables[0], table.value_name)
        are_shares = _are_shares(progress.roles, sources)
        if are_shares and _are_some_per_cents(tables[0], progress.roles):
            tables = [rescaled(tables[0], np.array(-2.0))]
        margins += [(replace(each, are_shares=are_shares), cut.reading) for each in tables]
    return margins


def _are_shares(roles: Roles, sources: Sources) -> bool | None:
    """What a margin says of that: by a key, by signs for per cent, or by its heading."""
    reading = roles.cut.reading
    if reading.shares:
        return reading.shares == "yes"
    if sources.are_series:  # whose per cents are rates, as a rule
        return None
    table = sources.progress[0].roles
    in_one_unit = table and table is not roles and (_has_per_cents(table) or _is_headed_so(table))
    values = roles.having(Role.VALUE) if roles.layout == "long" else []
    if in_one_unit or any(speaks_of_multiplier(each.column.name) for each in values):
        return False
    if _has_per_cents(roles):
        return True
    if _is_headed_so(roles) and reading.partial:  # so their sum cannot confirm it
        name = roles.cut.name
        readings = {"they are shares": "yes", "they are in the table's own unit": "no"}
        doubt(
            f"{name}: its figures are headed {quoted(values[0].column.name)}",
            {meaning: file_setting("shares", word, name) for meaning, word in readings.items()},
        )
        return None
    return _is_headed_so(roles) or None


def _are_some_per_cents(margin: Table, roles: Roles) -> bool:
    """Whether only the heading shows the unit of some shares, which have no whole to go by.

    >>> show("age,value", "young,5", "old,7", margin=["age,percent", "young,40", "old,"])
    age=young: 5 of 2
    age=young: 0.4 of 2
    """
    is_partial = roles.cut.reading.partial or np.isnan(margin.values).any()
    is_headed_so = re.search(r"%|per ?cent|pct", fold(margin.value_name))
    return bool(is_partial and is_headed_so and not _has_per_cents(roles))


def _has_per_cents(roles: Roles) -> bool:
    columns = (each.column for each in roles.having(Role.VALUE) if not each.column.is_typed_number)
    return next((column.has_per_cents for column in columns if column.sample), False)


def _is_headed_so(roles: Roles) -> bool:
    headings = (fold(each.column.name) for each in roles.having(Role.VALUE))
    return roles.layout == "long" and any(map(_OF_SHARES.fullmatch, headings))


def _finish_margin(table: Table, cut: Cut, known: Sequence[Dimension]) -> Table:
    """The table with the names that the user gave, and no makeshift for one that is lacking."""
    reading = cut.reading
    bounds = [name for name in table.extras if name != "variance"]
    if bounds:
        raise InputError(
            f"{table.source}: a margin cannot have bounds",
            remedy_with("drop them", file_setting("ignore", ",".join(bounds))),
        )
    if reading.dim and reading.value:
        table = _drop_other_measures(table, cut, known)
    if reading.dim and len(reading.dim) != len(table.dimensions):
        raise InputError(
            f"{table.source}: has the label columns {table.names}",
            "give " + file_setting("dim") + " one name for each",
            remedy_with("drop some", file_setting("ignore", COLUMN)),
        )
    written = ["" if d.name in table.unnamed else d.name for d in table.dimensions]
    names = reading.dim or written
    dimensions = tuple(replace(d, name=name) for d, name in zip(table.dimensions, names))
    if len(reading.dim) == 2 and fold(names[0]) == fold(names[1]) and not table.grid:
        dimensions = (_as_bands(*dimensions),)
    return replace(table, dimensions=dimensions)


def _as_bands(lower: Dimension, upper: Dimension) -> Dimension:
    """Two columns that are given one name are the ends of its bands. A blank end is open."""

    def band(record: int) -> str:
        start, end = lower.at(record), upper.at(record)
        if start and end:
            return f"{start} to {end}"
        return f"under {end}" if end else start and f"{start} and over"

    return Dimension.encode(lower.name, texts(list(map(band, range(len(lower.codes))))))


def _drop_other_measures(table: Table, cut: Cut, known: Sequence[Dimension]) -> Table:
    """Only the columns that `dim=` names, if the rest are numbers that nothing needs.

    A file of trip ends has a zone, its productions and its attractions, and is two margins.
    """
    count = len(cut.reading.dim)
    labelled = replace(table, dimensions=table.dimensions[:count])
    # A zone's name says no more than its number, whereas a constant may say which trips are meant.
    rest = table.dimensions[count:]
    columns = [cut.get(d.name) for d in rest if not (d.is_attribute and len(d.labels) > 1)]
    are_measures = all(column and column.is_numeric for column in columns)
    is_needed = any(named(known, dimension.name) for dimension in rest)
    if not are_measures or is_needed or len(labelled.repeats()[0]):
        return table
    tick((table.source, table.value_name))  # which another margin of the file may leave out
    for column in filter(None, columns):
        excuse_column(table.source, column.name, "which no margin takes")
    return labelled


def _known_dimensions(table: Table, lookups: Lookups) -> list[Dimension]:
    """The table's dimensions and then the lookups' other columns, with only the first of a name."""
    only_in_lookups = [column for column in lookups.columns if not table.get(column.name)]
    by_name: dict[str, Dimension] = {}
    for dimension in [*table.dimensions, *only_in_lookups]:
        name = fold(dimension.name)
        # A name that several lookups have takes its place in the order from the last of them.
        by_name[name] = by_name.pop(name, dimension)
    return list(by_name.values())
