"""Blanks and repeats among a table's records, and the cells that it omits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from rtm.core.arrays import Flags, first_index
from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import Words, X, either, file_setting, remedy_with, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted
from rtm.reading.attributes import is_remark
from rtm.reading.cell_kinds import is_named_as_remark
from rtm.reading.ditto import may_be_ditto
from rtm.reading.keys import line_spans
from rtm.reading.sheet import Reading
from rtm.reading.totals.empty_corner import are_an_empty_corner
from rtm.tables.labels import Dimension, describe
from rtm.tables.table import FREE, Table

_MOST_LINES_OFFERED = 50


def cleaned(table: Table, reading: Reading) -> Table:
    """The table with its blanks and repeats dealt with as the reading says, or else refused."""
    if not len(table):
        raise InputError(
            f"{table.source}: holds nothing but totals",
            "if they are categories, give " + setting("total_label", "none"),
        )
    return resolve_repeats(filled(table, np.isnan(table.values), reading), reading)


def filled(table: Table, is_missing: Flags, reading: Reading) -> Table:
    """The table with the user's value for what is missing. It is an error if there is none."""
    missing_as = reading.missing_as  # which is redundant, but not unused, if nothing is missing
    first = first_index(is_missing)
    if first is None:
        return table
    if missing_as is None:
        cell = describe(table.dimensions, first)
        how_many = counted(int(is_missing.sum()), "such cell")
        fact = (
            f"{table.place(first)}: the value of {cell} is blank or not available "
            f"({how_many} in all)"
        )
        if not are_an_empty_corner(table, is_missing):
            raise InputError(fact, *_remedies_for_missing(table, is_missing, first))
        readings: dict[str, Words] = {
            "there is nothing there": file_setting("missing_as", "0", table.source),
            "they are to be estimated, and the others held": setting("only_missing", True),
        }
        doubt(fact, readings)
        missing_as = 0
    dimensions = tuple(_drop_missing_status(each, is_missing) for each in table.dimensions)
    values = np.where(is_missing, missing_as, table.values)
    return replace(table, dimensions=dimensions, values=values)


def _drop_missing_status(status: Dimension, is_filled: Flags) -> Dimension:
    """A cell that gets a figure is no longer missing."""
    if not (status.is_attribute and status.declared.missing):
        return status
    is_lost = (
        is_filled & np.isin(status.declared_codes, list(status.declared.missing))[status.codes]
    )
    text = pc.if_else(is_lost, "", status.labels.take(status.codes))
    return replace(Dimension.encode(status.name, text), is_attribute=True)


def _remedies_for_missing(table: Table, is_missing: Flags, first: int) -> list[Words]:
    starting = "give " + setting("missing_as", X)
    if not is_missing.all():
        starting += either(" (or " + setting("only_missing", True) + " to hold the others)", "")
    is_on_line = table.lines == table.lines[first]
    is_like_a_record = not table.is_grid and first < len(table) - 1
    if is_like_a_record or not is_missing[is_on_line].all():
        return ["fill it in", starting]

    empty = line_spans(np.setdiff1d(table.lines[is_missing], table.lines[~is_missing]))
    skip = file_setting("skip", ",".join(map(str, empty[:_MOST_LINES_OFFERED])))
    return ["fill it in", starting, remedy_with("if such lines are no records, skip them", skip)]


def completed(table: Table, used: Sequence[Dimension], notices: Notices) -> Table:
    """The table with a zero for each cell that it omits, which has no flags or remarks.

    A column that only describes another, as names do codes, is not crossed with that leader.
    """
    # Anything follows a column that has a different label in every record, so that shows nothing.
    repeated = [dimension for dimension in used if len(dimension.labels) < len(table)]
    coded = [d for d in table.dimensions if not d.is_attribute and len(d.labels) < len(table)]
    leaders = {}
    for dimension in table.dimensions:
        if len(dimension.labels) <= 1:
            continue
        candidates = list(repeated)
        if dimension.is_attribute and dimension not in used:
            candidates += [d for d in coded if not any(d.follows(other) for other in repeated)]
        followed = (d for d in candidates if d is not dimension and dimension.follows(d))
        leader = next(followed, None)
        if leader is None:
            continue

        fact = f"{table.source}: each {leader.name} has one {dimension.name}"
        if dimension in used:
            raise InputError(
                f"{fact}, but " + setting("complete") + " would cross them",
                "if they are nested, list the zero cells instead",
                "if they are not, list one zero cell that crosses them",
            )
        notices.note(f"{fact}, so " + setting("complete") + " does not cross them")
        leaders[dimension] = leader

    free = [d for d in table.dimensions if d not in leaders and d not in used]
    remarks = [d for d in free if d.is_attribute and len(d.labels) > 1 and is_remark(d, table)]
    return table.completed(leaders, remarks)


def resolve_repeats(table: Table, reading: Reading) -> Table:
    """The table with the records of one cell added up or kept apart, if the reading says which."""
    if reading.duplicates == "sum":
        return table.summed() if len(table.repeats()[0]) else table
    if reading.duplicates != "keep":
        adding = "give " + setting("duplicates", "sum") + " to add such records"
        keeping = setting("duplicates", "keep") + " to hold each as its own cell"
        refuse_repeats(table, adding, keeping)
    return table


def refuse_repeats(table: Table, *ways_to_count: Words) -> None:
    """Refuse a cell that is listed twice. `ways_to_count` are the remedies if both records do."""
    repeats, firsts = table.repeats()
    if not len(repeats):
        return
    repeat = int(repeats[0])
    cell = describe(table.dimensions, repeat) or "the value"
    first_line = table.lines[firsts[0]]
    problem = f"{table.place(repeat)}: {cell} is listed twice, first on line {first_line}"

    blanks = (d for d in table.dimensions if not d.at(repeat) and not is_named_as_remark(d.name))
    blank = next(blanks, None)
    if blank:
        remedies: list[Words] = [f"fill in its {blank.name or 'label'}, which is blank"]
        if may_be_ditto(blank):
            repeating = file_setting("blanks", "ditto")
            remedies.append(remedy_with("if that means the label above, repeat it", repeating))
        raise InputError(problem, *remedies)

    are_copies = np.array_equal(table.values[repeats], table.values[firsts], equal_nan=True)
    has_groups = table.is_grid and len(np.unique(table.lines[firsts])) > 1
    if has_groups and not are_copies:
        raise InputError(
            problem,
            "if the rows stand in groups, give the groups' labels a column of their own "
            "(in a pivot table, choose the tabular form)",
        )
    if are_copies and np.ptp(table.values) > 0:  # where all values are equal, that shows nothing
        if_both_count = ["only if both count, " + way for way in ways_to_count[:1]]
        raise InputError(f"{problem}, with the same value", "delete the copy", *if_both_count)
    raise InputError(problem, *(ways_to_count or ["keep one"]))


def cleaned_margin(margin: Table, reading: Reading) -> Table:
    if reading.missing_as is not None:
        margin = filled(margin, np.isnan(margin.values), reading)
        margin = replace(margin, unlisted=reading.missing_as)
    if reading.partial:
        margin = replace(margin, unlisted=FREE)

    if reading.duplicates == "sum":  # an entry cannot have two sums, so "keep" is no choice
        return resolve_repeats(margin, reading)
    adding = remedy_with("add them", file_setting("duplicates", "sum", margin.source))
    refuse_repeats(margin, adding + " if they are parts of one sum", "keep one")
    return margin
