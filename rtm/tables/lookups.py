"""Lookups relate classifications, such as wards and districts, or join further columns to records.

Some columns lead to another if each combination of their labels goes with just one of the other's.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from rtm.checklist import excuse_column, tick
from rtm.core.arrays import Integers, first_index
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.messages.message import COLUMN, file_setting
from rtm.messages.prose import listing, quoted
from rtm.tables.labels import Dimension, describe, fold, joint_keys
from rtm.tables.table import Table, named


@dataclass(frozen=True)
class Link:
    """One step from some columns of a lookup to another, which follows from them."""

    lookup: Table
    keys: tuple[Dimension, ...]
    brought: Dimension

    def rows(self, dimensions: Sequence[Dimension]) -> Integers:
        """The lookup's record for each of some records, given their labels under its keys."""
        source = self.lookup.source
        tick(source, *((source, column.name) for column in (*self.keys, self.brought)))
        found = [key.find(theirs) for key, theirs in zip(self.keys, dimensions)]
        for key, theirs, codes in zip(self.keys, dimensions, found):
            if (unknown := first_index(codes < 0)) is not None:
                label = theirs.label(unknown)
                raise self._lack_error(f"{key.name} {quoted(label)}{key.nearest(label)}")

        wanted = [
            replace(key, codes=codes[d.codes])
            for key, d, codes in zip(self.keys, dimensions, found)
        ]
        lengths = [len(self.lookup), len(wanted[0].codes)]
        (own, of_records), count = joint_keys([self.keys, wanted], lengths)
        rows = first_of_each(own, count)[of_records]
        if (record := first_index(rows == len(own))) is not None:
            raise self._lack_error(f"record for {describe(wanted, record)}")
        return rows

    def _lack_error(self, what: str) -> InputError:
        adding = f"add a record that gives its {self.brought.name}"
        source = self.lookup.source
        if len(self.keys) == 1:
            return InputError(f"{source}: has no {what}", adding)
        return InputError(
            f"{source}: is joined by {listing([key.name for key in self.keys])}, and has no {what}",
            adding,
            "if one of those is no key, give " + file_setting("ignore", COLUMN, source),
        )


class Lookups:
    """The links of all the lookups, which can be chained from one file to the next."""

    def __init__(self, tables: Sequence[Table], joins: Mapping[Table, Sequence[str]] = {}) -> None:
        """`joins` names the keys of each lookup that has several."""
        self.tables = tables
        self.columns = [column for table in tables for column in table.dimensions]
        self._joins = joins

    @cached_property
    def links(self) -> list[Link]:
        return [link for table in self.tables for link in _links_in(table, self._joins.get(table))]

    def joined_to(self, names: Collection[str], lists_areas: Callable[[Table], bool]) -> Lookups:
        """The lookups, each by all the columns that it shares with some records.

        Where those are not enough, it is by the columns that other lookups bring too.
        """
        joins = {}
        for table in self.tables:
            elsewhere = [column.name for column in self.columns if column not in table.dimensions]
            shared, also_brought = (
                [column for column in table.dimensions if fold(column.name) in map(fold, known)]
                for known in (names, [*names, *elsewhere])
            )
            if len(shared) < len(also_brought) and not _has_one_key(table):
                shared = also_brought
            if len(shared) > 1 and not (_has_one_key(table) and lists_areas(table)):
                joins[table] = [column.name for column in shared]
        joined = Lookups(self.tables, joins)
        joined.links  # noqa: B018 - a lookup that contradicts itself is refused at once
        return joined

    def with_columns(self, change: Callable[[Dimension], Dimension]) -> Lookups:
        changed = {t: replace(t, dimensions=tuple(map(change, t.dimensions))) for t in self.tables}
        return Lookups(
            list(changed.values()), {changed[t]: keys for t, keys in self._joins.items()}
        )

    def excuse_spare_columns(self) -> None:
        for table in self.tables:
            for column in table.dimensions:
                excuse_column(table.source, column.name, "which nothing needs")

    def beside(self, table: Table) -> Lookups:
        return Lookups([*self.tables, table], self._joins)

    def route(self, starts: Sequence[str], goal: str) -> list[Link] | None:
        """The shortest chain of links from some classifications to another, which the last brings.

        It is empty if the goal is one of the starts, and None if there is no chain.
        """
        routes: dict[str, list[Link]] = {fold(start): [] for start in starts}
        while fold(goal) not in routes:
            within_reach = [
                link
                for link in self.links
                if fold(link.brought.name) not in routes
                and all(fold(key.name) in routes for key in link.keys)
            ]
            if not within_reach:
                return None
            for link in within_reach:
                so_far = [step for key in link.keys for step in routes[fold(key.name)]]
                routes.setdefault(fold(link.brought.name), [*so_far, link])
        return routes[fold(goal)]

    def reaches(self, starts: Sequence[str], goal: str) -> bool:
        """Whether the goal is one of the starts, or follows from them."""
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
        """Whether a classification follows from some others, and is not itself one."""
        return bool(self.route(than, name))

    def derive(self, dimensions: Sequence[Dimension], goal: str) -> Dimension | None:
        """A classification of some records: one of their dimensions, or what follows from them."""
        if (own := named(dimensions, goal)) is not None:
            return own
        found = self.locate(dimensions, goal)
        return found and found[0].brought.take(found[1]).compact()

    def locate(self, dimensions: Sequence[Dimension], goal: str) -> tuple[Link, Integers] | None:
        """The link that brings a column to some records, and its lookup's record for each."""
        route = self.route([dimension.name for dimension in dimensions], goal)
        if not route:
            return None
        keys = [self.derive(dimensions, key.name) for key in route[-1].keys]
        return route[-1], route[-1].rows(list(filter(None, keys)))


def finest_column(lookup: Table) -> Dimension:
    return max(lookup.dimensions, key=lambda column: len(column.labels))


def _has_one_key(lookup: Table) -> bool:
    return all(column.follows(finest_column(lookup)) for column in lookup.dimensions)


def _links_in(lookup: Table, key_names: Sequence[str] | None) -> list[Link]:
    """From its keys to each other column. Without any, the finest column must lead to them all."""
    columns = [column for column in lookup.dimensions if column.name]
    if len(columns) < 2:
        raise InputError(
            f"{lookup.source}: a lookup needs two named columns, such as ward and district; "
            f"it has {lookup.names}"
        )
    finest = max(columns, key=lambda column: len(column.labels))
    own_keys = tuple(map(lookup.require, key_names)) if key_names else (finest,)
    links = [Link(lookup, own_keys, column) for column in columns if column not in own_keys]
    _refuse_clash(lookup, own_keys, [link.brought for link in links])
    for fine in [] if key_names else [column for column in columns if column is not finest]:
        led = (other for other in columns if other is not fine and other.follows(fine))
        links += [Link(lookup, (fine,), other) for other in led]
    return links


def _refuse_clash(
    lookup: Table, own_keys: Sequence[Dimension], others: Sequence[Dimension]
) -> None:
    repeats, firsts = replace(lookup, dimensions=tuple(own_keys)).repeats()
    for column in others:
        if (clash := first_index(column.codes[repeats] != column.codes[firsts])) is not None:
            record = repeats[clash]
            labels = ", ".join(f"{key.name} {quoted(key.at(record))}" for key in own_keys)
            raise InputError(
                f"{lookup.place(record)}: {labels} is in both {column.name} "
                f"{quoted(column.at(firsts[clash]))} and {quoted(column.at(record))}",
                "keep one of the records",
                "if both are right, as persons of one household are, make this file the table",
            )
