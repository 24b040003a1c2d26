"""What must be known of a problem, besides a finding, to put the finding into words."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import NamedTuple

from rtm.messages.findings import Disagreement

Labels = dict[Hashable, Hashable]
"""A label for each dimension, by its name; or for each axis of an array, by its number."""


class Traits(NamedTuple):
    """The facts about a problem that decide which remedies can help."""

    method: str
    keeps_signs: bool
    is_bounded: bool
    has_negative_cells: bool
    has_zero_cells: bool
    has_unlisted_cells: bool
    has_fixed_cells: bool
    """Whether any cell that is not zero has the variance 0."""
    has_margins: bool = True
    """Whether any entry is of a margin or a subtotal, and not of a rule."""
    rules: int | None = None
    """The number that findings give the rules, as if they were a margin."""
    is_off_scale: bool = False
    """Whether the table is far larger or smaller than its margins."""
    has_total: bool = False
    """Whether an option gives a grand total, which is then the first margin."""
    is_over_time: bool = False


class Compared(NamedTuple):
    """The names of two margins, and of the cells on which they are compared."""

    category: str
    earlier: str
    later: str
    is_of_rules: bool = False
    """Whether the later are rules, which no option scales as a whole."""


class Context(ABC):
    """The user's own names for the parts of a problem, and its traits."""

    @property
    @abstractmethod
    def traits(self) -> Traits: ...

    @abstractmethod
    def area_labels(self, area: int) -> Labels:
        """The labels that the area's cells share. There are none if the table has no areas."""

    @abstractmethod
    def area_name(self, area: int) -> str:
        """The area as a message names it. It is empty if the table has no areas."""

    @abstractmethod
    def cell_labels(self, cell: int, area: int) -> Labels:
        """All the cell's labels, its area's included."""

    @abstractmethod
    def cell_name(self, cell: int, area: int) -> str: ...

    @abstractmethod
    def margin_name(self, margin: int) -> str: ...

    @abstractmethod
    def entry_labels(self, margin: int, entry: int, area: int) -> Labels | None:
        """The entry's labels within an area; or None, if there it is only padding."""

    @abstractmethod
    def entry_name(self, margin: int, entry: int, area: int, shared_with: int | None = None) -> str:
        """The entry by all its margin's dimensions, or by those that another margin has too."""

    def series_name(self, cell: int, area: int) -> str:
        """The time series that a cell is in."""
        return self.cell_name(cell, area)

    def compared(self, finding: Disagreement) -> Compared | None:
        """The two sides of a disagreement, if they are not whole constraints."""
        return None
