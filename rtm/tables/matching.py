"""Which of the table's dimensions a margin is over, and which of its labels each entry has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rtm.core.arrays import Integers, first_index
from rtm.errors import InputError
from rtm.messages.message import Words, by_means_of, either, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, counted, listing, quoted
from rtm.tables.areas import Areas, added_names
from rtm.tables.labels import Dimension, joint_keys
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table, named

if TYPE_CHECKING:
    from rtm.tables.rows import Rows


@dataclass(frozen=True)
class Match:
    """A table and its margins, named and labelled alike."""

    table: Table
    margins: list[Table]
    """Each of their dimensions has the name and the labels of a classification, or of the areas."""
    classifications: list[Dimension]
    """How the table's records are grouped: its dimensions, then the coarser ones of the margins."""
    areas: Areas | None = None
    """The areas that were added from the margins, unless they are built into the table."""
    rows: Sequence[Rows] = ()
    """Rules, and other sums that make no margin."""


def match(
    table: Table,
    margins: list[Table],
    lookups: Lookups,
    add: Sequence[str],
    whole: bool,
    notices: Notices,
    others: Sequence[Table] = (),
) -> Match:
    """Add the areas that the margins have, and put each margin in the labels of the table.

    `whole` builds the areas into the table, as is done anyway if a margin sums over several.
    `others` are margins that are not to be matched here, but may have areas too.
    """
    areas = None
    area_names = added_names(table, [*margins, *others], lookups, add)
    if area_names:
        areas = Areas.find(area_names, table, [*margins, *others], lookups)
        how_many = counted(areas.count, "area")
        notices.note(f"added {listing(area_names)} from the margins: {how_many}")

        are_independent = all(margin.get(name) for margin in margins for name in area_names)
        if are_independent and not whole:
            table = areas.table
            margins = [_without_coarser(margin, area_names, lookups) for margin in margins]
        else:
            table = areas.built()
            areas = None

    classifications = list(table.dimensions)
    matched = []
    for margin in margins:
        partners, homes = _partners(margin, classifications, areas, lookups)
        matched.append(in_labels_of(margin, partners, homes, notices))
    return Match(table, matched, classifications, areas)


def _without_coarser(margin: Table, area_names: Sequence[str], lookups: Lookups) -> Table:
    """The margin without the columns that follow from its areas, and so say nothing more."""
    kept = [d for d in margin.dimensions if not lookups.is_coarser(d.name, than=area_names)]
    return replace(margin, dimensions=tuple(kept))


def _partners(
    margin: Table, classifications: list[Dimension], areas: Areas | None, lookups: Lookups
) -> tuple[list[Dimension], list[str]]:
    """What each of a margin's dimensions stands for, and what messages call the home of that.

    A partner that the lookups have to derive is appended to `classifications`.
    """
    partners = []
    homes = []
    for dimension in margin.dimensions:
        if areas and (partner := named(areas.dimensions, dimension.name)):
            homes.append(areas.source)
        else:
            partner = lookups.derive(classifications, dimension.name)
            assert partner is not None  # added_names has refused the others
            if not named(classifications, partner.name):
                classifications.append(partner)
            homes.append("the table")
        partners.append(partner)
    return partners, homes


def in_labels_of(
    margin: Table, partners: Sequence[Dimension], homes: Sequence[str], notices: Notices
) -> Table:
    """The margin with the names, labels and codes of a partner for each of its dimensions.

    Each side must have the other's labels, but an entry whose sum is 0 or empty can be skipped.
    `homes` are what messages call the places that the partners come from.
    """
    if len({partner.name for partner in partners}) < len(partners):
        raise InputError(
            f"{margin.source}: two of its columns {margin.names} are one dimension",
            by_means_of("drop one", file_setting("ignore")),
        )

    recoded = []
    is_kept = np.ones(len(margin), dtype=bool)
    for dimension, partner, home in zip(margin.dimensions, partners, homes):
        codes = partner_codes(margin, dimension, partner, home, notices)
        recoded.append(replace(partner, codes=codes))
        is_kept &= codes >= 0

    margin = replace(margin, dimensions=tuple(recoded))
    return margin if is_kept.all() else margin.take(is_kept)


def partner_codes(
    margin: Table, dimension: Dimension, partner: Dimension, home: str, notices: Notices
) -> Integers:
    """The partner's code for each of the margin's records, or −1 for one that is to be skipped."""
    found = partner.find(dimension)
    codes: Integers = found[dimension.codes]
    only_in_margin = np.flatnonzero(found < 0)
    only_in_partner = np.delete(np.arange(len(partner.labels)), found[found >= 0])

    has_sum = np.nan_to_num(margin.values) != 0
    stray = first_index((codes < 0) & has_sum)
    if stray is not None:
        label = dimension.at(stray)
        near = partner.nearest(label, among=only_in_partner)
        raise InputError(
            f"{margin.place(stray)}: {partner.name} {quoted(label)} is not in {home}{near}",
            "correct the label",
            "add it there",
        )

    if len(only_in_partner) and not margin.leaves_unlisted_free:
        label = partner.label(only_in_partner[0])
        if not label:
            raise InputError(
                f"{home} has a record with no {partner.name}, which {margin.source} sums by",
                "fill it in, there or in the lookup that gives it",
                "if a blank means the label above, give that file "
                + file_setting("blanks", "ditto"),
            )
        lacking = _listed(partner, only_in_partner)
        near = dimension.nearest(label, among=only_in_margin)
        raise InputError(
            f"{margin.source}: lacks {partner.name} {lacking}{near}, which {home} has",
            "add a record, with an empty value to leave that sum free",
            either(
                "give " + file_setting("partial", True, margin.source) + " to leave all such free",
                otherwise="add such a record for each",
            ),
            *_as_a_total(label, home, len(only_in_partner)),
        )

    if len(only_in_margin):
        skipped = _listed(dimension, only_in_margin)
        notices.note(
            f"{margin.source}: skipped {partner.name} {skipped}, which {home} lacks, "
            "as the sum is 0"
        )
    return codes


def _as_a_total(label: str, home: str, lacking_count: int) -> list[Words]:
    """The remedy if a margin lacks a label that is a total. Left free, it would count twice."""
    if home != "the table" or lacking_count > NAMED:
        return []
    return ["if it is a total, give " + setting("total_label", label)]


def _listed(dimension: Dimension, codes: Integers) -> str:
    """The labels of some codes, as a message lists them."""
    first_few = [quoted(dimension.label(code)) for code in codes[:NAMED]]
    return listing(first_few, len(codes))


def records_in(table: Table, other: Table, home: str) -> Integers:
    """For each record of `other`, the table's record with the same labels, or −1.

    The two have the same dimensions, in any order. `home` is what messages call the table.
    """
    recoded = []
    for ours in table.dimensions:
        theirs = other.require(ours.name)
        codes = ours.find(theirs)[theirs.codes]
        stray = first_index(codes < 0)
        if stray is not None:
            label = theirs.at(stray)
            near = ours.nearest(label)
            raise InputError(
                f"{other.place(stray)}: {ours.name} {quoted(label)} is not in {home}{near}",
                "correct the label",
            )
        recoded.append(replace(ours, codes=codes))

    lengths = [len(table), len(other)]
    (our_cells, their_cells), count = joint_keys([table.dimensions, recoded], lengths)
    record_of_cell = np.full(count, -1)
    record_of_cell[our_cells] = np.arange(len(table))
    return record_of_cell[their_cells]
