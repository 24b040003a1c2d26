"""A target, indexed so that its rows for any zones can be cut from it.

An entry is of a *group* of zones, such as a tract, and of a *key*: a category of the records. One
who has not answered has a further key, and counts in each entry by that entry's share. The target's
total then holds over all records, and its shares among those who answered.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rtm.core.arrays import Floats, Integers, first_index, ratio
from rtm.core.codes import Groups, Records, combine, first_of_each, renumber, sum_by
from rtm.errors import InputError
from rtm.messages.message import file_setting
from rtm.plan.survey.categories import MERGING, Matched
from rtm.plan.survey.units import Units
from rtm.plan.survey.zones import Zones
from rtm.tables.labels import Dimension, describe, joint_keys
from rtm.tables.table import Table, refuse_too_many


@dataclass(frozen=True, kw_only=True)
class Target:
    name: str
    table: Table
    of: str | None
    counts_clusters: bool
    is_whole: bool
    """Whether every record that can count does so in some entry."""
    matrix: sparse.csc_array
    """Keys × units."""
    key_of_entry: Integers
    unanswered_key_of_entry: Integers | None
    group_of_entry: Integers
    group_of_zone: Integers
    zone_names: Sequence[str]
    """Those of its dimensions that are of the zones."""
    facets: dict[str, Integers]
    """The entries by each classification whose sums they give, in the codes of its partner."""
    are_shares: bool | None = None
    """None leaves it to their sum."""
    shares_within: Sequence[str] | None = None
    """If it was given as shares, the dimensions within which they make a whole."""
    as_given: Floats | None = None
    """Its figures, if they have been put on another scale."""

    @property
    def is_count(self) -> bool:
        return self.of is None

    @cached_property
    def _by_group(self) -> Groups:
        count = max(self.group_of_zone.max(), self.group_of_entry.max(initial=0)) + 1
        return Groups(self.group_of_entry, int(count))

    @cached_property
    def _shares(self) -> Floats:
        """Each entry's share among those that one record's missing answer could be."""
        assert self.unanswered_key_of_entry is not None
        wholes, _ = combine([self.group_of_entry, self.unanswered_key_of_entry], len(self.table))
        return ratio(self.table.values, sum_by(wholes, self.table.values)[wholes])

    def with_values(self, values: Floats) -> Target:
        """The target on another scale, which its variances follow."""
        factors = ratio(values, self.table.values, otherwise=1)
        extras = {name: extra * factors**2 for name, extra in self.table.extras.items()}
        table = replace(self.table, values=values, extras=extras)
        return replace(self, table=table, as_given=self.table.values)

    def members(self, units: Units) -> Floats:
        """What each unit counts for: one cluster, or all its records."""
        return np.ones(len(units)) if self.counts_clusters else units.sizes.astype(float)

    def base(self, totals: Floats, units: Units) -> Target:
        """A count of everyone in each group, from the `totals` that the entries are shares of."""
        _, firsts = np.unique(self.group_of_entry, return_index=True)
        of_zones = tuple(self.table.require(name).take(firsts) for name in self.zone_names)
        return Target(
            name=f"{self.name} (total)",
            table=Table(self.table.source, of_zones, totals[firsts], self.table.lines[firsts]),
            of=None,
            counts_clusters=self.counts_clusters,
            is_whole=bool(np.isin(self.group_of_zone, self.group_of_entry).all()),
            matrix=sparse.csc_array(self.members(units)[None, :]),
            key_of_entry=np.zeros(len(firsts), dtype=np.intp),
            unanswered_key_of_entry=None,
            group_of_entry=self.group_of_entry[firsts],
            group_of_zone=self.group_of_zone,
            zone_names=self.zone_names,
            facets={name: self.facets[name][firsts] for name in self.zone_names},
        )

    def in_zones(self, zones: Zones) -> Target:
        """The target with a group for each of some zones, whose columns are among its own."""
        own = [self.table.require(dimension.name) for dimension in zones.dimensions]
        codes, _ = joint_keys([zones.dimensions, own], [len(zones), len(self.table)])
        return replace(self, group_of_zone=codes[0], group_of_entry=codes[1])

    def rows(self, zones: Integers, cells: Records) -> tuple[Integers, sparse.csr_array]:
        """The entries that some zones have, and their coefficients for those zones' cells."""
        groups, used = renumber(self.group_of_zone[zones], len(self._by_group.sizes))
        entries, owners = self._by_group.records(used)
        key_count = self.matrix.shape[0]
        is_every_unit = len(zones) == 1 and len(cells.positions) == self.matrix.shape[1]
        by_key = self.matrix if is_every_unit else self.matrix[:, cells.positions]
        if len(used) > 1:  # each group has keys of its own
            shifts = np.repeat(groups[cells.owners] * key_count, np.diff(by_key.indptr))
            parts = (by_key.data, by_key.indices + shifts, by_key.indptr)
            by_key = sparse.csc_array(parts, (len(used) * key_count, len(cells.positions)))

        by_key = by_key.tocsr()
        rows = by_key[owners * key_count + self.key_of_entry[entries]]
        if self.unanswered_key_of_entry is not None:
            unanswered = by_key[owners * key_count + self.unanswered_key_of_entry[entries]]
            rows = rows + sparse.diags_array(self._shares[entries]) @ unanswered
        return entries, sparse.csr_array(rows)

    def reached(self, weights: Floats, zones: Zones) -> Floats:
        """What each entry comes to if its units have these weights in every zone."""
        units = np.arange(len(weights))
        by_type = sparse.csr_array(
            (weights, (units, zones.type_of_unit)), (len(units), zones.type_count)
        )
        shape = (zones.type_count, len(self._by_group.sizes))
        in_groups = sparse.csr_array(
            (np.ones(len(zones)), (zones.types, self.group_of_zone)), shape
        )
        sums = (self.matrix @ by_type @ in_groups).toarray()
        reached = sums[self.key_of_entry, self.group_of_entry]
        if self.unanswered_key_of_entry is not None:
            reached += self._shares * sums[self.unanswered_key_of_entry, self.group_of_entry]
        return np.asarray(reached)


def indexed(
    name: str,
    matched: Matched,
    of: str | None,
    measures: Floats | None,
    counts_clusters: bool,
    units: Units,
    zone_count: int,
    area_names: Sequence[str],
) -> Target:
    """`area_names` are columns of the records within which a missing answer is shared out."""
    record_count = len(units.of_record)
    is_unanswered = np.zeros(record_count, dtype=bool)
    for flags in matched.unanswered.values():
        is_unanswered |= flags
    table = _with_unlisted(matched, ~is_unanswered, zone_count)
    key_of_entry, keys, key_count = _joint(table, matched.of_records, record_count)
    group_of_entry, group_of_zone, _ = _joint(table, matched.of_zones, zone_count)

    is_empty = np.bincount(keys[~is_unanswered], minlength=key_count)[key_of_entry] == 0
    entry = first_index(is_empty & (np.nan_to_num(table.values) != 0))
    if entry is not None:
        category = describe([table.require(d.name) for d in matched.of_records], entry)
        raise InputError(f"{table.place(entry)}: no record has {category}", MERGING)

    unanswered_keys = None
    is_whole = not table.leaves_unlisted_free and not np.isnan(table.values).any()
    facets = {dimension.name: dimension.codes for dimension in table.dimensions}
    if is_unanswered.any():
        if not is_whole:
            raise InputError(
                f"{table.source}: leaves some categories free, so it has no shares for those "
                "who have not answered",
                "give every category a target",
            )
        areas = [d for d in matched.of_records if d.name in area_names]
        of_entries, of_records, count = _joint(table, areas, record_count)
        unanswered_keys = key_count + of_entries
        keys = np.where(is_unanswered, key_count + of_records, keys)
        key_count += count
        facets = {d.name: facets[d.name] for d in (*areas, *matched.of_zones)}

    coefficients = np.ones(record_count) if measures is None else measures
    if counts_clusters:
        dropping = "if it differs among them, leave out " + file_setting("per")
        for dimension in matched.of_records:
            units.shared(dimension.codes, dimension.name, dropping)
        keys = keys[units.first_records]
        coefficients = units.shared(coefficients, of or "", dropping)
    return Target(
        name=name,
        table=table,
        of=of,
        counts_clusters=counts_clusters,
        is_whole=is_whole,
        matrix=_by_unit(keys, coefficients, key_count, units),
        key_of_entry=key_of_entry,
        unanswered_key_of_entry=unanswered_keys,
        group_of_entry=group_of_entry,
        group_of_zone=group_of_zone,
        zone_names=[dimension.name for dimension in matched.of_zones],
        facets=facets,
    )


def _by_unit(keys: Integers, coefficients: Floats, count: int, units: Units) -> sparse.csc_array:
    """Keys × units, from a key and a coefficient for each record, or else for each unit."""
    shape = (count, len(units))
    if len(keys) == len(units):
        matrix = sparse.csc_array((coefficients.copy(), keys, np.arange(len(keys) + 1)), shape)
    else:
        matrix = sparse.csc_array((coefficients, (keys, units.of_record)), shape)
    matrix.eliminate_zeros()
    return matrix


def _joint(
    table: Table, partners: Sequence[Dimension], length: int
) -> tuple[Integers, Integers, int]:
    """Codes for the combinations of some labels: in the entries, in the partners, and how many."""
    own = [table.require(partner.name) for partner in partners]
    if len(partners) == 1:  # its labels' codes will do, which spares a pass over the records
        return own[0].codes, partners[0].codes, len(partners[0].labels)
    (of_entries, of_partners), count = joint_keys([own, partners], [len(table), length])
    return of_entries, of_partners, count


def _with_unlisted(matched: Matched, has_answered: np.ndarray, zone_count: int) -> Table:
    """The target with an entry for every category that has records, in every group of zones."""
    table = matched.table
    if table.leaves_unlisted_free:
        return table
    entry_keys, keys, key_count = _joint(table, matched.of_records, len(has_answered))
    entry_groups, groups, group_count = _joint(table, matched.of_zones, zone_count)
    refuse_too_many(key_count * group_count, f"{table.source}: every category in every area")
    is_unlisted = np.zeros((group_count, key_count), dtype=bool)
    is_unlisted[:, np.bincount(keys[has_answered], minlength=key_count) > 0] = True
    is_unlisted[entry_groups, entry_keys] = False
    new_groups, new_keys = np.nonzero(is_unlisted)
    if not len(new_keys):
        return table

    new = [d.take(first_of_each(groups, group_count)[new_groups]) for d in matched.of_zones]
    new += [d.take(first_of_each(keys, key_count)[new_keys]) for d in matched.of_records]
    if table.unlisted is None:
        raise InputError(
            f"{table.source}: has no target for {describe(new, 0)}, which some records have",
            "add one",
            "if every such target is 0, give " + file_setting("missing_as", "0", table.source),
            "leave them free with " + file_setting("partial", True, table.source),
        )
    padding = (0, len(new_keys))
    by_name = {dimension.name: dimension.codes for dimension in new}
    return replace(
        table,
        dimensions=tuple(
            replace(d, codes=np.concatenate([d.codes, by_name[d.name]])) for d in table.dimensions
        ),
        values=np.pad(table.values, padding, constant_values=table.unlisted),
        lines=np.pad(table.lines, padding),
        columns=None,
        extras={name: np.pad(extra, padding) for name, extra in table.extras.items()},
    )
