"""The role of each column of a grid."""

from __future__ import annotations

import numpy as np

from rtm.errors import InputError
from rtm.messages.message import file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.reading.cell_kinds import CellKind, is_named_as_remark
from rtm.reading.cutting import Cut
from rtm.reading.ditto import may_be_ditto
from rtm.reading.roles import column_clues
from rtm.reading.roles.draft import Draft, why_label
from rtm.reading.roles.grid_evidence import has_periods
from rtm.reading.roles.odd_columns import refuse_unlike_cells, unlike_error
from rtm.reading.roles.settled import ColumnRole, Role, Roles
from rtm.reading.sheet import Column, Content, is_blank
from rtm.tables.labels import shared
from rtm.tables.time.periods import is_period


def grid_roles(draft: Draft, reason: str, notices: Notices) -> Roles:
    cut = draft.cut
    if not draft.rest or not draft.labels:
        if cut.reading.labels is None:
            raise InputError(
                f"{cut.name}: has one column, so it is no grid", "give " + setting("delimiter")
            )
        raise InputError(
            f"{cut.name}: a grid needs a column of labels and one of cells, and it has {cut.names}",
            "correct " + file_setting("labels"),
        )

    reasons = {column: why_label(cut, column, draft.other_files) for column in draft.labels[1:]}
    column_roles = [
        ColumnRole(column, Role.LABEL, reasons.get(column) or "it stands left of the cells")
        for column in draft.labels
    ]
    column_roles += [_role_after_labels(cut, column) for column in draft.rest]
    cells = [column_role.column for column_role in column_roles if column_role.role is Role.VALUE]
    if not cells:
        raise InputError(
            f"{cut.name}: found no column of numbers among {cut.names}", "check the file"
        )
    if cut.reading.labels is None:
        refuse_unlike_cells(draft, cells)

    spare = _spare_column(draft, reason)
    if spare:
        kept = next(column for column in draft.labels if column is not spare)
        notices.note(
            f"{cut.name}: the rows go by labels such as {quoted(kept.dimension.at(0))}; "
            f"skipped those beside them, such as {quoted(spare.dimension.at(0))}"
        )
        position = draft.labels.index(spare)
        column_roles[position] = ColumnRole(
            spare, Role.LEFT_OUT, "it says the same as the other labels"
        )
    return Roles(
        cut=cut, layout="grid", reason=reason, column_roles=column_roles, name_beside_code=spare
    )


def _role_after_labels(cut: Cut, column: Column) -> ColumnRole:
    """The role of a column that stands among the cells."""
    has_heading = any(column.headings[: cut.heading_rows])
    is_marks_or_text = column.content is not Content.NUMBERS
    if not has_heading and is_marks_or_text and column_clues.holds_only_flags(column):
        return ColumnRole(column, Role.LEFT_OUT, "it holds the flags of the cells beside it")
    if not has_heading:
        raise no_heading_error(cut, column)

    if is_marks_or_text and is_named_as_remark(column.name):
        if sum(other.name == column.name for other in cut.columns) > 1:
            return ColumnRole(column, Role.LEFT_OUT, "it holds the flags of the cells beside it")
        return ColumnRole(column, Role.ATTRIBUTE, "its heading says that it holds flags or remarks")
    if not _holds_only_words(column) or is_period(column.name):
        return ColumnRole(column, Role.VALUE, "it holds cells")
    later = cut.columns[cut.columns.index(column) :]
    if any(other.content is not Content.TEXT for other in later):
        raise unlike_error(cut, column, "holds text among the cells")
    return ColumnRole(
        column, Role.ATTRIBUTE, column_clues.why_remark(column) or "it is text after the cells"
    )


def _holds_only_words(column: Column) -> bool:
    if column.content is not Content.TEXT:
        return False
    has_figures = column.kinds[CellKind.NUMBER] or column.kinds[CellKind.FLAGGED]
    return not has_figures and not column_clues.has_numbers_with_units(column)


def no_heading_error(cut: Cut, column: Column) -> InputError:
    row = int(is_blank(column.text).argmin())
    text = column.text[row].as_py()
    return InputError(
        f"{cut.name}:{cut.lines[row]}: {quoted(text)} has no heading above it",
        "quote any field that holds the delimiter",
        "give it a heading",
        "if the first column has none, as R writes it, start the headings with a delimiter",
        "pick the table with " + file_setting("range"),
    )


def _spare_column(draft: Draft, reason: str) -> Column | None:
    """Of a two-way grid's codes and names, the one that no margin uses; or the second."""
    cut = draft.cut
    is_two_way = len(draft.labels) == 2 and len(cut.heading_lines) <= 1
    is_stated = cut.reading.labels is not None or cut.reading.across
    if not is_two_way or is_stated or reason == has_periods(draft):
        return None
    if draft.other_files.is_margin or draft.other_files.keeps_everything:
        return None
    for column in draft.labels:
        dimension = column.dimension
        counts = np.bincount(dimension.codes)[~dimension.totals([""])]
        if counts.max(initial=0) != 1 or 2 * len(counts) < len(cut.lines):
            return None
    if _is_written_once_for_several(cut, *draft.labels):
        return None

    def use(column: Column) -> int:
        return sum(shared(column.dimension, labels) for labels in draft.elsewhere())

    first, second = draft.labels
    return first if use(second) > use(first) else second


def _is_written_once_for_several(cut: Cut, outer: Column, inner: Column) -> bool:
    """Whether a column has states, say, with blanks beside the second county of each.

    A column of codes may have blanks too, where a name has none.
    """
    is_total = inner.dimension.totals(cut.reading.total_labels)[inner.dimension.codes]
    if not may_be_ditto(outer.dimension) or not (outer.dimension.blanks() & ~is_total).any():
        return False
    is_merged = any(merge.first_column == outer.position for merge in cut.facts.merges)
    has_codes = column_clues.why_identifier(outer) or any(map(str.isdigit, outer.dimension.at(0)))
    return cut.reading.blanks == "ditto" or is_merged or not has_codes
