"""Cells of a workbook that have no value to be trusted, and what else a format has noticed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import Placeholder, Words, X, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, listing
from rtm.reading.cutting import Cut
from rtm.reading.cutting.ranges import address, column_letters
from rtm.reading.keys import line_spans
from rtm.reading.roles import OtherFiles, Role, Roles
from rtm.reading.sheet import Fault
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension


def judge_faults(roles: Roles, other_files: OtherFiles) -> None:
    """Refuse a faulty cell in any column that is used, unless it may count as not available."""
    cut = roles.cut
    used = {c.column.position: c for c in roles.column_roles if c.role is not Role.LEFT_OUT}
    faults = [fault for fault in cut.facts.faults if fault.column in used]
    if not faults:
        return
    row_of_line = {line: row for row, line in enumerate(cut.lines.tolist())}
    patterns = cut.reading.total_labels
    is_total_row = np.zeros(len(cut.lines), dtype=bool)
    for column_role in roles.having(Role.LABEL):
        dimension = column_role.column.dimension
        is_total_row |= dimension.totals(patterns)[dimension.codes]

    for fault in faults:
        column_role = used[fault.column]
        row = row_of_line.get(fault.line)
        if row is None and fault.line not in cut.heading_lines:
            continue
        if row is None or column_role.role in (Role.LABEL, Role.EXTRA):
            raise _error(cut, fault, may_be_missing=False)
        if column_role.role is Role.ATTRIBUTE:
            continue

        is_total = bool(is_total_row[row])
        if roles.layout != "long" and not is_total:
            headings = Dimension.encode("", texts(column_role.column.headings))
            is_total = bool(headings.totals(patterns).any())
        if is_total and not other_files.uses_totals:
            continue
        if fault.error and cut.reading.missing_as is not None and not is_total:
            continue
        if fault.error and fault.error in cut.reading.na:
            continue
        if not fault.error or not (other_files.is_margin or is_total):
            raise _error(cut, fault, may_be_missing=True)
        doubt(
            f"{cut.name}: cell {address(fault.line, fault.column)} holds the error {fault.error}",
            {
                "that sum is known": "correct it",
                "it is to be left free": file_setting("na", fault.error, cut.name),
            },
            about=(cut.name, fault.error),
        )


def refuse_uncalculated(cut: Cut) -> None:
    """Refuse a formula without a value among the records."""
    positions = {column.position for column in cut.columns}
    for fault in cut.facts.faults:
        if fault.error is None and fault.column in positions and fault.line in cut.lines:
            raise _error(cut, fault, may_be_missing=False)


def _error(cut: Cut, fault: Fault, may_be_missing: bool) -> InputError:
    place = f"{cut.name}: cell {address(fault.line, fault.column)}"
    if fault.error is None:
        return InputError(
            f"{place} is a formula that has not been calculated",
            "open the workbook in a spreadsheet program, recalculate it, and save it",
        )
    remedies: list[Words] = ["correct it"]
    if may_be_missing:
        remedies.append("if the value is not available, give " + setting("missing_as", X))
    return InputError(f"{place} holds the error {fault.error}", *remedies)


def tell_of_cut(cut: Cut, labels: Sequence[Dimension], notices: Notices) -> None:
    """Note the lines that were left out, what is hidden, and an encoding that was assumed.

    >>> show("Table 1", "north,F,5", "age,sex,value", "young,F,6", "old,F,8")
    t.csv:2: the line has numbers, but stands above the headings
    """
    for lines, role, _ in cut.left_out:
        count = counted(len(lines), "line")
        if role == "title":
            notices.note(f"{cut.name}: skipped {count} above the headings")
        elif role != "skipped":
            what = "footnotes" if role == "note" else role
            notices.note(f"{cut.name}:{lines[0]}: skipped {count} of {what}")
    for line in cut.titles_with_figures[:1]:
        titles = ",".join(map(str, line_spans(cut.titles_with_figures)))
        doubt(
            f"{cut.name}:{line}: the line has numbers, but stands above the headings",
            {
                "it is a title": file_setting("skip", titles, cut.name),
                "it is a row of headings": file_setting("headings", Placeholder("N"), cut.name),
                "it is a record": "move it below the headings",
            },
        )
    if cut.has_axis_names:
        notices.note(f"{cut.name}:{cut.heading_lines[-1]}: read the line as the names of the axes")

    facts = cut.facts
    positions = {column.position for column in cut.columns}
    hidden = [f"column {column_letters(c)}" for c in facts.hidden_columns if c in positions]
    hidden += [f"row {line}" for line in cut.lines[np.isin(cut.lines, facts.hidden_lines)]]
    if hidden:
        notices.note(f"{cut.name}: what is hidden counts too: {listing(hidden)}")

    if facts.assumed_encoding and not _are_ascii(cut, labels):
        notices.note(
            f"{cut.name}: is not UTF-8, and was read as {facts.assumed_encoding}",
            "if its labels look wrong, give " + setting("encoding"),
        )


def _are_ascii(cut: Cut, labels: Sequence[Dimension]) -> bool:
    has_plain_headings = all(column.name.isascii() for column in cut.columns)
    return has_plain_headings and all(pc.all(pc.string_is_ascii(d.labels)).as_py() for d in labels)
