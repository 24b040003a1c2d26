"""One reason that there is no table, for a person to read and for a program to act on."""

from __future__ import annotations

import re
from typing import NamedTuple

from rtm.messages.context import Context, Labels
from rtm.messages.findings import CellFinding, Finding


class ConflictEntry(NamedTuple):
    """A margin entry that takes part in a conflict."""

    margin: str
    """The margin as messages call it, such as 'margins[0]'."""
    labels: Labels


class Conflict(str):
    """One reason that there is no table. It is a line of text, with its facts as attributes.

    Labels are dictionaries by the names of the dimensions or, for an array, the numbers of its
    axes. Like the text, `entries` and `cells` hold only the first few of a long list.
    """

    kind: str
    """Such as 'margins_disagree', 'entry_out_of_reach' or 'contradiction'."""
    size: float
    """How large it is. For a conflict among margin entries, that is the amount which is lacking."""
    area: Labels
    """Empty if the table has no areas."""
    entries: tuple[ConflictEntry, ...]
    cells: tuple[Labels, ...]

    @staticmethod
    def describe(text: str, finding: Finding, context: Context) -> Conflict:
        conflict = Conflict(text)
        conflict.kind = _snake_case(type(finding).__name__)
        conflict.size = finding.size
        conflict.area = context.area_labels(finding.area)
        conflict.entries = tuple(
            ConflictEntry(context.margin_name(margin), labels)
            for margin, indices, _ in finding.entries
            for entry in indices
            if (labels := context.entry_labels(margin, entry, finding.area)) is not None
        )
        cells = finding.cells.indices if isinstance(finding, CellFinding) else ()
        conflict.cells = tuple(context.cell_labels(cell, finding.area) for cell in cells)
        return conflict

    def reworded(self, text: str) -> Conflict:
        """The same facts, with another text."""
        conflict = Conflict(text)
        vars(conflict).update(vars(self))
        return conflict


def _snake_case(name: str) -> str:
    return "_".join(re.findall("[A-Z][a-z]*", name)).lower()
