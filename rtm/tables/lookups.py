"""Lookups relate classifications, such as wards and districts.

One column leads to another if each of its labels goes with just one of the other's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from rtm.checklist import excuse_column, tick
from rtm.core.arrays import first_index
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.messages.prose import quoted
from rtm.tables.labels import Dimension, fold
from rtm.tables.table import Table, named


@dataclass(frozen=True)
class Link:
    """One step from a classification to another that follows from it."""

    source: str
    fine: Dimension
    coarse: Dimension
    """It has one record for each label of `fine`."""

    def follow(self, dimension: Dimension) -> Dimension:
        """The coarse classification of some records, given their fine one."""
        tick(self.source, (self.source, self.fine.name), (self.source, self.coarse.name))
        found = self.fine.find(dimension)
        unknown = first_index(found < 0)
        if unknown is not None:
            label = dimension.label(unknown)
            near = self.fine.nearest(label)
            raise InputError(
                f"{self.source}: has no {self.fine.name} {quoted(label)}{near}",
                f"add a record that gives its {self.coarse.name}",
            )
        return self.coarse.take(found[dimension.codes]).compact()


class Lookups:
    """The links of all the lookups, which can be chained from one file to the next."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables
        self.columns = [column for table in tables for column in table.dimensions]
        self._links = [link for table in tables for link in _links_in(table)]

    def excuse_spare_columns(self) -> None:
        for table in self.tables:
            for column in table.dimensions:
                excuse_column(table.source, column.name, "which nothing needs")

    def beside(self, table: Table) -> Lookups:
        return Lookups([*self.tables, table])

    def route(self, starts: Sequence[str], goal: str) -> list[Link] | None:
        """The shortest chain of links from any of some classifications to another.

        It is empty if the goal is one of the starts, and None if there is no chain.
        """
        routes: dict[str, list[Link]] = {fold(start): [] for start in starts}
        # Each round goes one link further, and no chain is longer than all the links together.
        for _ in range(len(self._links)):
            within_reach = [link for link in self._links if fold(link.fine.name) in routes]
            for link in within_reach:
                so_far = routes[fold(link.fine.name)]
                routes.setdefault(fold(link.coarse.name), [*so_far, link])
        return routes.get(fold(goal))

    def reaches(self, starts: Sequence[str], goal: str) -> bool:
        """Whether the goal is one of the starts, or follows from one."""
        return self.route(starts, goal) is not None

    def summed_by(self, margins: Sequence[Table], table: Table) -> list[Dimension]:
        """The table's dimensions that some margin sums by, directly or through a lookup."""
        names = {dimension.name for margin in margins for dimension in margin.dimensions}
        return [
            dimension
            for dimension in table.dimensions
            if any(self.reaches([dimension.name], name) for name in names)
        ]

    def is_coarser(self, name: str, than: Sequence[str]) -> bool:
        """Whether a classification follows from one of some others, and is not itself one."""
        return bool(self.route(than, name))

    def derive(self, dimensions: Sequence[Dimension], goal: str) -> Dimension | None:
        """A classification of some records: one of their dimensions, or what follows from one."""
        dimension = named(dimensions, goal)
        if dimension is not None:
            return dimension

        route = self.route([d.name for d in dimensions], goal)
        if not route:
            return None
        dimension = named(dimensions, route[0].fine.name)
        assert dimension is not None  # the route starts at one of them
        for link in route:
            dimension = link.follow(dimension)
        return dimension


def _links_in(lookup: Table) -> list[Link]:
    """The links between a lookup's columns. The finest column must lead to all the others."""
    columns = [column for column in lookup.dimensions if column.name]
    if len(columns) < 2:
        raise InputError(
            f"{lookup.source}: a lookup needs two named columns, such as ward and district; "
            f"it has {lookup.names}"
        )
    finest = max(columns, key=lambda column: len(column.labels))

    links = []
    for fine in columns:
        first_records = first_of_each(fine.codes, len(fine.labels))
        for other in columns:
            if other is fine:
                continue
            link = Link(lookup.source, fine, coarse=other.take(first_records))
            clash = first_index(link.coarse.codes[fine.codes] != other.codes)
            if clash is None:
                links.append(link)
            elif fine is finest:
                raise _clash_error(link, other, clash, lookup.lines[clash])
    return links


def _clash_error(link: Link, column: Dimension, record: int, line: int) -> InputError:
    """The error for a record whose label in the coarse column is not the one that a link gives."""
    fine = link.fine
    earlier = link.coarse.at(fine.codes[record])
    return InputError(
        f"{link.source}:{line}: {fine.name} {quoted(fine.at(record))} is in both "
        f"{column.name} {quoted(earlier)} and {quoted(column.at(record))}",
        "keep one of the records",
    )
