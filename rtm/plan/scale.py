"""A table and its margins may be on different scales: sample and census, or counts and shares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtm.checklist import tick
from rtm.core.arrays import Flags, Floats, Integers, first_index, ratio
from rtm.core.codes import combine, sum_by
from rtm.errors import InputError
from rtm.messages.message import Phrase, X, also, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import figure
from rtm.plan.options import Options

FAR = 2.0
"""Totals that differ by more than this factor are on different scales."""
WHOLES = (1, 100)
"""What shares and per cents sum to."""
ROUNDED_SHARES = 3e-3
"""How near to its whole a single total must be, to pass for a sum of shares."""
WHOLE_PER_CENTS = 0.05
"""How near if there are several. One total this near shows little, but several do."""
GLANCE = 1000
"""So many areas are looked at first, which usually spares a million others."""
LARGEST_SUM_OF_SHARES = 110


class MarginTotals(NamedTuple):
    name: str
    by_area: Floats
    """NaN where an entry is free."""
    has_figures: bool = True
    """False if it only counts its records, or if the user has typed it."""
    spans_areas: bool = False
    """Whether it gives only the total of them all, which is then what `by_area` sums to."""

    @property
    def has_free_sum(self) -> bool:
        return bool(np.isnan(self.by_area).any())


class AreaTotals(NamedTuple):
    """The sums of a table and of its margins, area by area."""

    table: Floats
    margins: Sequence[MarginTotals]
    area_codes: list[Integers]
    """For each dimension that makes the areas, every area's label."""
    areas_share_a_start: bool
    """Whether the areas all start from one table, rather than being the parts of one."""
    is_one_of_several: bool = False
    """Whether there are other tables too, which no one factor may scale."""


class Scale(NamedTuple):
    is_common: bool
    """Whether the table and the margins end up on one scale."""
    table_factors: Floats | None = None
    """What each area's cells are to be multiplied by."""
    margin_factors: Sequence[Floats] = ()
    """The same for the first margin or the first few. The engine scales the rest to those."""


class _AreaGroups(NamedTuple):
    """Areas in groups, each of which has a scale of its own."""

    codes: Integers
    is_whole_table: bool = False

    def sums_by_group(self, by_area: Floats) -> Floats:
        return by_area.sum(keepdims=True) if self.is_whole_table else sum_by(self.codes, by_area)

    def sums(self, by_area: Floats) -> Floats:
        """For each area, the sum over its group."""
        return self.sums_by_group(by_area)[self.codes]

    def sums_of(self, margin: MarginTotals) -> Floats:
        is_known = self.is_whole_table or not margin.spans_areas
        return self.sums(margin.by_area) if is_known else np.full(len(self.codes), np.nan)


def find_scale(
    totals: AreaTotals, options: Options, scale_matters: bool, notices: Notices
) -> Scale:
    """The factors that the options ask for; or, if none, a warning where the scales differ.

    `scale_matters` says that the variances are such that the answer depends on the table's scale.
    """
    groupings = _ways_to_group(totals)
    _warn_of_shares(totals.table, _unscaled_margins(totals.margins, options), groupings, notices)

    if options.scale_margins == "table":
        return Scale(
            is_common=True, margin_factors=list(_factors_to_table(totals, groupings, notices))
        )

    first = totals.margins[0]
    grouping = _grouping_for_scaling(totals, first, groupings)
    table_sums = grouping.sums(totals.table)
    margin_sums = _earliest_known_sums(totals.margins, grouping)
    if options.scale_margins and first.spans_areas and not grouping.is_whole_table:
        # A later margin gives the split between the areas, and is to be scaled to the first.
        margin_sums = margin_sums * first.by_area.sum() / (margin_sums.sum() or 1)
    if options.scale_table:
        tick("scale_table")
        factors = _factors(margin_sums, table_sums, setting("scale_table", True), first.name)
        return Scale(is_common=True, table_factors=factors)

    growth = np.abs(ratio(margin_sums, table_sums, otherwise=np.nan))
    far_area = first_index(is_far(growth) & (margin_sums != 0))
    if far_area is not None and scale_matters:
        where = "" if grouping.is_whole_table else " in one area"
        scaling = (
            "multiply it up" if totals.is_one_of_several else "give " + setting("scale_table", True)
        )
        notices.warn(
            f"the table sums to {figure(table_sums[far_area])} and its margins to "
            f"{figure(margin_sums[far_area])}{where}, "
            "which with these variances changes the answer",
            "if the table is a sample or in another unit, " + scaling,
        )
    return Scale(is_common=far_area is None)


def _factors_to_table(
    totals: AreaTotals, groupings: list[_AreaGroups], notices: Notices
) -> Iterator[Floats]:
    """The factors for the first margin that is by area, and for any grand total before it."""
    for margin in totals.margins:
        grouping = _grouping_for_scaling(totals, margin, groupings)
        if margin.spans_areas:
            grouping = groupings[0]
        table_sums = grouping.sums(totals.table)
        asked = setting("scale_margins", "table")
        yield _factors(table_sums, grouping.sums(margin.by_area), asked, margin.name)
        extent = f" of {figure(table_sums[0])}" if grouping.is_whole_table else ", area by area"
        notices.note(f"{margin.name}: scaled to the table's total{extent}")
        if not margin.spans_areas:
            return


def factors_to_earlier(margin: MarginTotals, earlier: Sequence[MarginTotals]) -> Floats:
    """What gives a margin the total of the earlier ones, and their split between the areas."""
    known = [each for each in earlier if not each.has_free_sum] or earlier
    by_area = (each for each in known if not (each.spans_areas or margin.spans_areas))
    split = next(by_area, margin).by_area
    wanted = split * ratio(known[0].by_area.sum(keepdims=True), split.sum(keepdims=True))
    return _factors(wanted, margin.by_area, setting("scale_margins"), margin.name)


def scale_without_margins(options: Options) -> Scale:
    """The scale of a problem that has only rules, which give no total to go by."""
    for name in ("scale_table", "scale_margins"):
        if getattr(options, name):
            raise InputError(setting(name) + " needs a margin or a total", "leave it out")
    return Scale(is_common=True)


def refuse_one_scale_for_several(options: Options) -> None:
    """A margin of one table says nothing of the scale of another."""
    if options.scale_table or options.scale_margins == "table":
        asked = (
            setting("scale_table", True)
            if options.scale_table
            else setting("scale_margins", "table")
        )
        raise InputError(
            asked + " is not for several tables, nor for subtotals that are estimates",
            "leave it out",
        )


def is_far(growth: Floats) -> Flags:
    """Whether each ratio of two totals shows that they are on different scales."""
    return (growth > FAR) | (growth < 1 / FAR)


def _unscaled_margins(margins: Sequence[MarginTotals], options: Options) -> Sequence[MarginTotals]:
    """The margins that will be met as they stand, apart from a total that the user has typed."""
    first = 0 if options.total is None else 1
    if options.scale_margins is None:
        return margins[first:]
    return margins[first:1] if options.scale_margins == "first" else []


def _ways_to_group(totals: AreaTotals) -> list[_AreaGroups]:
    """The groupings within which a margin might hold shares. The first is the whole table."""
    area_count = len(totals.table)
    has_one_margin = sum(not margin.spans_areas for margin in totals.margins) == 1
    groupings = [_AreaGroups(np.zeros(area_count, dtype=np.intp), is_whole_table=True)]
    if area_count > 1 and (totals.areas_share_a_start or not has_one_margin):
        groupings.append(_AreaGroups(np.arange(area_count)))

    # A lone margin makes an area of each of its entries, so shares would sum over one dimension.
    if has_one_margin and len(totals.area_codes) > 1:
        for summed in reversed(range(len(totals.area_codes))):
            kept = [codes for index, codes in enumerate(totals.area_codes) if index != summed]
            codes, _ = combine(kept, area_count)
            groupings.append(_AreaGroups(codes))
    return groupings


def _grouping_for_scaling(
    totals: AreaTotals, margin: MarginTotals, groupings: list[_AreaGroups]
) -> _AreaGroups:
    """Parts of one table keep their relative sizes, unless the margins give only shares."""
    if totals.areas_share_a_start:
        return _AreaGroups(np.arange(len(totals.table)))
    for grouping in [] if margin.spans_areas else groupings:
        if _whole_of_shares(margin.by_area, grouping):
            return grouping
    return groupings[0]


def _earliest_known_sums(margins: Sequence[MarginTotals], grouping: _AreaGroups) -> Floats:
    """Each group's total, from the first margin that has no free entry there."""
    sums = grouping.sums_of(margins[0])
    for margin in margins[1:]:
        is_unknown = np.isnan(sums)
        if not is_unknown.any():
            break
        sums = np.where(is_unknown, grouping.sums_of(margin), sums)
    return sums


def _factors(wanted: Floats, found: Floats, asked: Phrase, margin_name: str) -> Floats:
    """What takes each total that was found to the one that is wanted; 1 where either is 0."""
    products = wanted * found
    if np.isnan(products).any():
        raise InputError(
            f"{margin_name}: has a free sum, so " + asked + " has no total to go by",
            "fill it in",
            "give a total",
        )
    if (products < 0).any() or not products.any():
        raise InputError(
            f"{margin_name}: " + asked + " needs totals of one sign that are not 0", "leave it out"
        )
    return np.where(products == 0, 1.0, ratio(wanted, found))


def _whole_of_shares(by_area: Floats, grouping: _AreaGroups) -> int | None:
    """1 or 100, if that is what every group sums to, apart from empty ones."""
    if len(by_area) > GLANCE and not by_area[:GLANCE].max() <= LARGEST_SUM_OF_SHARES:
        return None
    sums = grouping.sums_by_group(by_area)
    sums = sums[sums > 0]
    if not len(sums):
        return None
    slack = WHOLE_PER_CENTS if len(sums) > 1 else ROUNDED_SHARES
    for whole in WHOLES:
        if np.abs(sums / whole - 1).max() <= slack:
            return whole
    return None


def _warn_of_shares(
    table: Floats, margins: Sequence[MarginTotals], groupings: list[_AreaGroups], notices: Notices
) -> None:
    """Warn of the first margin that looks like shares where the table does not."""
    for margin in (each for each in margins if each.has_figures):
        for grouping in groupings[:1] if margin.spans_areas else groupings:
            whole = _whole_of_shares(margin.by_area, grouping)
            if whole and _whole_of_shares(table, grouping) != whole:
                notices.warn(
                    f"{margin.name}: sums to {whole} and the table does not, "
                    "so it may hold shares or per cent",
                    "if so, give " + setting("scale_margins", "table"),
                    setting("total", X) + also("scale_margins", "total"),
                )
                return
