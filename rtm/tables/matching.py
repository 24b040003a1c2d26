"""Which of the table's dimensions a margin is over, and which of its labels each entry has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtm.core.sums import Integers
from rtm.errors import InputError
from rtm.findings import NAMED, Notices, counted, listing, quoted
from rtm.tables import guess
from rtm.tables.areas import Areas, added_names
from rtm.tables.labels import Dimension, fold, joint_keys, keys
from rtm.tables.lookups import Lookups
from rtm.tables.numbers import looks_numeric
from rtm.tables.table import Table, named


@dataclass(frozen=True)
class Match:
    """A table and its margins, whose dimensions have the names and the labels of `classifications` or `areas`."""

    table: Table
    margins: list[Table]
    classifications: list[Dimension]
    """Of the table's records: its own dimensions, and the coarser ones that margins use."""
    areas: Areas | None = None


def name_dimensions(
    table: Table, margins: list[Table], lookups: Lookups, add: Sequence[str], notices: Notices
) -> tuple[Table, list[Table]]:
    """Give a margin's column the name of the dimension that has its labels; or give its name to an unnamed axis."""
    for axis in table.unnamed:
        ours = table.require(axis)
        column = next((c for c in lookups.columns if guess.shared(c, ours) == len(ours.labels)), None)
        if column and not table.get(column.name):
            table = _renamed(table, axis, column.name)
    settled = {fold(name) for name in [*add, *(column.name for column in lookups.columns)]}
    margins = list(margins)
    for index in range(len(margins)):
        for dimension in margins[index].dimensions:
            if table.get(dimension.name) or fold(dimension.name) in settled:
                continue
            margin = margins[index]
            if (partner := _by_labels(dimension, margin, table, margins)) is None:
                continue
            if partner.name in table.unnamed and dimension.name and not any(m.get(partner.name) for m in margins):
                table = _renamed(table, partner.name, dimension.name)
                continue
            if dimension.name:
                notices.note(
                    f"{margin.source}: matched {quoted(dimension.name)} to {quoted(partner.name)} by its labels"
                )
            dimensions = tuple(replace(d, name=partner.name) if d is dimension else d for d in margin.dimensions)
            margins[index] = replace(margin, dimensions=dimensions)
    return table, [_without_remarks(margin, table, margins, settled, notices) for margin in margins]


def _without_remarks(margin: Table, table: Table, margins: list[Table], settled: set[str], notices: Notices) -> Table:
    """Drop a column that matches nothing and tells no entries apart, such as names beside codes; but not areas."""
    for dimension in reversed(margin.dimensions):
        others = tuple(other for other in margin.dimensions if other is not dimension)
        if not others or not dimension.name or table.get(dimension.name) or fold(dimension.name) in settled:
            continue
        is_beside_areas = not all(table.get(other.name) for other in others)
        if all(own.get(dimension.name) for own in margins) and (len(dimension.labels) == 1 or is_beside_areas):
            continue
        if keys(others, len(margin))[1] == len(margin) and (
            len(dimension.labels) == 1 or any(table.get(d.name) or fold(d.name) in settled for d in others)
        ):
            notices.note(f"{margin.source}: skipped the column {quoted(dimension.name)}, which the table lacks")
            margin = replace(margin, dimensions=others)
    return margin


def _renamed(table: Table, old: str, new: str) -> Table:
    dimensions = tuple(replace(d, name=new) if d.name == old else d for d in table.dimensions)
    return replace(table, dimensions=dimensions, unnamed=tuple(name for name in table.unnamed if name != old))


def _by_labels(dimension: Dimension, margin: Table, table: Table, margins: list[Table]) -> Dimension | None:
    # A column that stands beside a dimension in any margin cannot be that dimension.
    holders = [margin, *(other for other in margins if other.get(dimension.name))]
    free = [d for d in table.dimensions if not any(holder.get(d.name) for holder in holders)]
    fits = [d for d in free if guess.mostly_same(d, dimension, 1)] or [
        d for d in free if guess.mostly_same(d, dimension)
    ]
    name = quoted(dimension.name) if dimension.name else "a column without a heading"
    if len(fits) > 1:
        raise InputError(
            f"{margin.source}: the labels of {name} fit {listing([quoted(d.name) for d in fits])}; "
            f"say which, as in {margin.source}::dim={fits[0].name}"
        )
    could_be_areas = dimension.name and len(margin.dimensions) > 1 and all(m.get(dimension.name) for m in margins)
    if fits and could_be_areas and all(map(looks_numeric, dimension.labels[:100].to_pylist())):
        raise InputError(
            f"{margin.source}: the numbers under {name} may be areas, or the labels of {quoted(fits[0].name)}; "
            f"give --add {dimension.name}, or name each label column with ::dim="
        )
    return fits[0] if fits else None


def match(
    table: Table, margins: list[Table], lookups: Lookups, add: Sequence[str], whole: bool, notices: Notices
) -> Match:
    """`whole` builds added areas into the table, as is done anyway if some margin sums over several of them."""
    areas = None
    if names := added_names(table, margins, lookups, add):
        areas = Areas.find(names, table, margins, lookups)
        notices.note(f"added {listing(names)} from the margins: {counted(areas.count, 'area')}")
        if whole or not all(margin.get(name) for margin in margins for name in names):
            table, areas = areas.built(), None
        else:
            table = areas.table
    classifications, matched = list(table.dimensions), []
    for margin in margins:
        if areas:  # a coarser column beside the area's own says nothing more
            own = tuple(d for d in margin.dimensions if not lookups.route(names, d.name))
            margin = replace(margin, dimensions=own)
        partners = []
        for dimension in margin.dimensions:
            partner = named(areas.dimensions if areas else [], dimension.name) or lookups.derive(
                classifications, dimension.name
            )
            assert partner is not None  # added_names has refused the others
            if not named([*classifications, *(areas.dimensions if areas else [])], partner.name):
                classifications.append(partner)
            partners.append(partner)
        homes = [areas.source if areas and named(areas.dimensions, d.name) else "the table" for d in partners]
        matched.append(in_labels_of(margin, partners, homes, notices))
    return Match(table, matched, classifications, areas)


def in_labels_of(margin: Table, partners: Sequence[Dimension], homes: Sequence[str], notices: Notices) -> Table:
    """The margin with its partners' names, labels and codes. Each side must have the other's labels."""
    if len({partner.name for partner in partners}) < len(partners):
        raise InputError(
            f"{margin.source}: two of its columns {margin.names} are one dimension; drop one with ::ignore="
        )
    recoded, kept = [], np.ones(len(margin), dtype=bool)
    for dimension, partner, home in zip(margin.dimensions, partners, homes):
        found = partner.find(dimension)
        codes, unlisted = found[dimension.codes], np.setdiff1d(np.arange(len(partner.labels)), found)
        for record in np.flatnonzero((codes < 0) & (np.nan_to_num(margin.values) != 0))[:1]:
            label = dimension.at(record)
            raise InputError(
                f"{margin.place(record)}: {partner.name} {quoted(label)} is not in {home}"
                f"{partner.nearest(label, unlisted)}; correct the label, or add it there"
            )
        if len(unlisted) and (margin.unlisted is None or not np.isnan(margin.unlisted)):
            label = partner.label(unlisted[0])
            if not label:
                raise InputError(
                    f"{home} has a record with no {partner.name}, which {margin.source} sums by; fill it in"
                )
            near = dimension.nearest(label, np.flatnonzero(found < 0))
            labels = listing([quoted(partner.label(code)) for code in unlisted[:NAMED]], len(unlisted))
            raise InputError(
                f"{margin.source}: lacks {partner.name} {labels}{near}, which {home} has; "
                "add a record, with an empty value to leave that sum free"
            )
        if len(extra := np.flatnonzero(found < 0)):
            labels = listing([quoted(dimension.label(code)) for code in extra[:NAMED]], len(extra))
            notices.note(f"{margin.source}: skipped {partner.name} {labels}, which {home} lacks, as the sum is 0")
        recoded.append(replace(partner, codes=codes))
        kept &= codes >= 0
    margin = replace(margin, dimensions=tuple(recoded))
    return margin if kept.all() else margin.take(kept)


def records_in(table: Table, other: Table, home: str) -> Integers:
    """For each record of `other`, which has the same dimensions in any order, the table's record or −1."""
    recoded = []
    for dimension in table.dimensions:
        theirs = other.require(dimension.name)
        found = dimension.find(theirs)
        for record in np.flatnonzero(found[theirs.codes] < 0)[:1]:
            label = theirs.at(record)
            raise InputError(
                f"{other.place(record)}: {dimension.name} {quoted(label)} is not in {home}{dimension.nearest(label)}; "
                "correct the label"
            )
        recoded.append(replace(dimension, codes=found[theirs.codes]))
    (ours, wanted), count = joint_keys([table.dimensions, recoded], [len(table), len(other)])
    records = np.full(count, -1)
    records[ours] = np.arange(len(table))
    return records[wanted]
