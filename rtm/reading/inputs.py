"""From the sheets that a user gave to a table and its margins.

They come out named alike, and free of totals, blanks and repeats.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from rtm.checklist import tick
from rtm.core.arrays import Flags
from rtm.core.codes import first_of_each
from rtm.core.covariance import Covariance
from rtm.errors import InputError
from rtm.messages.message import Words, setting
from rtm.messages.notices import Notices
from rtm.reading.cleaning import cleaned, completed, filled, resolve_repeats
from rtm.reading.disaggregation import level_start
from rtm.reading.indicators import part_indicators, with_indicators_across
from rtm.reading.lookup_files import match_lookups, read_lookups
from rtm.reading.margin_files import clean_margin, tell_of_empty_sums
from rtm.reading.naming import (
    name_dimensions,
    name_margins_of_series,
    refuse_two_for_one_axis,
)
from rtm.reading.residuals import apply_residuals
from rtm.reading.settings_file import SettingsFile, read_settings
from rtm.reading.sheet import Origin, Reading, Sheet
from rtm.reading.sources import Sources, read_margins, read_table
from rtm.reading.table_options import SeriesOptions, TableOptions
from rtm.reading.totals.belied_totals import doubt_labelled_totals, doubt_unmet_totals
from rtm.reading.totals.bordered import (
    TableWithTotals,
    drop_total_records,
    is_crossed,
    own_margins,
    total_records,
)
from rtm.reading.totals.choice_of_checks import doubt_categories
from rtm.reading.totals.empty_corner import spare_the_corner
from rtm.reading.totals.labelled_subtotals import (
    drop_named_subtotals,
    drop_subtotals,
    keep_only_margins,
)
from rtm.reading.totals.precision import FLOAT_ERROR
from rtm.reading.variances import apply_variances
from rtm.tables.arrow import texts
from rtm.tables.labels import TOTAL_LABELS, Dimension, fold, keys
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table

if TYPE_CHECKING:
    from rtm.reading.totals.tree_subtotals import TableWithSubtotals  # these import scipy
    from rtm.tables.time.spans import TimedMargin
    from rtm.tables.trees import Tree

_A_TOTAL = Table("", (), np.zeros(1), np.zeros(1, dtype=np.intp))


@dataclass(frozen=True)
class Inputs:
    """A table and its margins, ready to be matched."""

    table: Table
    margins: list[Table]
    lookups: Lookups
    bordered: TableWithTotals | TableWithSubtotals | None = None
    """The table with its totals, if they are to come back in the result."""
    leeways: Sequence[float] = ()
    """If the margins are the table's totals, how far rounding may have moved the sum of each."""
    origin: Origin | None = None
    addressed: Table | None = None
    """For a table from a workbook, all its records as they were read."""
    addressed_totals: TableWithTotals | None = None
    """Those records with their totals marked, less the subtotals that were dropped."""
    total_labels: Sequence[str] = TOTAL_LABELS
    trees: Mapping[str, Tree] = field(default_factory=dict)
    levels: TableWithSubtotals | None = None
    """The table with its subtotals, if it has any and trees or the user say what they are."""
    subtotals: str | None = None
    """What those are taken as."""
    timed_margins: Sequence[TimedMargin] = ()
    """For a table of series, the margins that have time in them."""
    blanks_are_zero: bool = False
    """Whether the user says that there was nothing where a series has no figure."""
    covariance: Covariance | None = None
    indicators: Table | None = None
    """If each series may have several, all their figures."""
    settings: SettingsFile | None = None

    @property
    def all_margins(self) -> list[Table]:
        """With those that have time in them."""
        return [*self.margins, *(margin.table for margin in self.timed_margins)]

    @property
    def are_totals_published(self) -> bool:
        """Whether only the hidden cells are wanted, so that its totals come back as they were."""
        is_held = self.subtotals != "recompute" and not self.timed_margins
        return "is_missing" in self.table.extras and is_held

    @property
    def void_totals(self) -> Flags | None:
        """Which records of the bordered table are blank by an empty corner, and stay so."""
        if not (self.bordered and self.levels) or self.levels.at_the_corner is None:
            return None
        return np.asarray(self.levels.at_the_corner & np.isnan(self.levels.whole.values))

    def margins_beside(self, total: float | None) -> list[Table]:
        """The margins, less those that conflict with a given grand total only by rounding."""
        if total is None or not self.leeways:
            return list(self.margins)
        gaps = [abs(margin.values.sum() - total) for margin in self.margins]
        return [
            margin
            for margin, gap, leeway in zip(self.margins, gaps, self.leeways)
            if not FLOAT_ERROR * abs(total) < gap <= leeway
        ]


def gather(sources: Sources, table_options: TableOptions, notices: Notices) -> Inputs:
    """Read the table and its margins, which are the table's own totals if no others are given."""
    are_series = bool(table_options.timing)
    sources = replace(sources, are_series=are_series, allows_gaps=table_options.allows_gaps)
    sources = sources.sharing_categories()
    if (
        table_options.timing
        and table_options.timing.indicators
        and isinstance(sources.table, Sheet)
    ):
        sources = replace(
            sources, table=with_indicators_across(sources.table, table_options.timing.indicators)
        )
    as_read = _read_table_and_lookups(sources, table_options, notices)
    if table_options.timing:
        as_read, sources = _as_series(as_read, sources, table_options.timing, notices)
    inputs, reading = _allow_blanks(as_read, sources.table_reading, table_options)
    separator = _Separator(sources, reading, table_options, notices)
    inputs, totals = separator.separate(inputs)

    table = cleaned(inputs.table, reading)
    doubt_categories(inputs, totals, sources, table_options)
    if levels := inputs.levels:
        is_blank = np.isnan(levels.whole.values) & ~levels.is_total
        levels = replace(levels, whole=filled(levels.whole, is_blank, reading))
        inputs = replace(inputs, levels=levels, bordered=inputs.bordered and levels)
    summed_afresh = inputs.levels or totals
    is_plainly_summed = table_options.subtotals or sources.benchmarks  # which have them too
    if summed_afresh and separator.has_other_targets and not is_plainly_summed:
        if not _has_missing_cells(as_read.table, reading):
            replacing = [*inputs.all_margins, *[_A_TOTAL] * table_options.has_total]
            doubt_unmet_totals(summed_afresh, table, replacing, inputs.trees, reading)
        if inputs.levels:
            holding = "to hold them, give " + setting("subtotals", "exact")
            notices.note(f"{table.source}: its subtotals are summed afresh", holding)

    if are_series and not sources.has_margins and inputs.margins:
        _, timeless, timed = name_margins_of_series(
            table, inputs.margins, inputs.lookups, table_options, notices
        )
        inputs = replace(inputs, margins=timeless, timed_margins=timed, leeways=())
    if table_options.complete:
        tick("complete")
        table = completed(table, inputs.lookups.summed_by(inputs.margins, table), notices)
    inputs = replace(inputs, table=table)
    for sheet in reversed(sources.variances):  # each fills only what is still blank
        inputs = apply_variances(inputs, sheet, totals, sources.is_one_of_several, notices)
    if sources.residuals:
        inputs = apply_residuals(inputs, sources.residuals, notices)
    return inputs


def _read_table_and_lookups(sources: Sources, options: TableOptions, notices: Notices) -> Inputs:
    lookups = read_lookups(sources, notices)
    of_trees = [Dimension.encode(name, texts([])) for name, _ in sources.trees]
    known = [*lookups.columns, *options.named_dimensions(), *of_trees]
    table, margins = read_table(sources, known, notices)
    lookups = match_lookups(lookups, table, sources.margin_cuts, list(options.in_rules), notices)
    lookups.excuse_spare_columns()

    origin = sources.table.facts.origin if isinstance(sources.table, Sheet) else None
    addressed = None if table.columns is None else table
    labels = sources.table_reading.total_labels
    return Inputs(table, margins, lookups, origin=origin, addressed=addressed, total_labels=labels)


def _as_series(
    inputs: Inputs, sources: Sources, timing: SeriesOptions, notices: Notices
) -> tuple[Inputs, Sources]:
    """With a record for each cell of the result, which the file may not have."""
    inputs = replace(inputs, settings=read_settings(sources.settings) if sources.settings else None)
    if not (timing.to or timing.indicators):
        return inputs, sources
    table, reading = inputs.table, sources.table_reading
    if reading.missing_as is not None:
        table = filled(table, np.isnan(table.values), reading)
    if timing.indicators:
        table, indicators = part_indicators(table, timing.indicators)
        inputs = replace(inputs, indicators=indicators)
    if timing.to:
        tick("to")
        if table.extras.keys() - {"variance"}:
            raise InputError(
                f"{table.source}: a benchmark cannot have bounds", "leave out those columns"
            )
        table, benchmarks = level_start(table, timing.to, notices)
        sources = replace(sources, benchmarks=benchmarks)
    return replace(inputs, table=table, origin=None, addressed=None), sources


def _allow_blanks(
    inputs: Inputs, reading: Reading, options: TableOptions
) -> tuple[Inputs, Reading]:
    """Mark the blanks and give them a value, if they are to be estimated or may end a series."""
    table = inputs.table
    if options.only_missing:
        tick("only_missing")
        table = _mark_blanks(table, "is_missing")
        if reading.missing_as is None:
            reading = reading.having(missing_as=1.0)
    elif options.timing:
        inputs = replace(inputs, blanks_are_zero=reading.missing_as == 0)
        if not reading.missing_as and np.isnan(table.values).any():
            # A series may start late or end early. A blank within one is refused later.
            table = _mark_blanks(table, "is_absent")
            reading = reading.having(missing_as=0.0)
    return replace(inputs, table=table), reading


def _mark_blanks(table: Table, extra: str) -> Table:
    return replace(table, extras={**table.extras, extra: np.isnan(table.values).astype(float)})


def _has_missing_cells(table: Table, reading: Reading) -> bool:
    is_blank = np.isnan(table.values)
    return bool(is_blank.any() and (is_blank & ~total_records(table, reading.total_labels)).any())


@dataclass(frozen=True)
class _Separator:
    """Parts a table's cells from its totals, and finds its margins."""

    sources: Sources
    reading: Reading
    options: TableOptions
    notices: Notices

    @property
    def has_other_targets(self) -> bool:
        """A subtotal that is published is held, as any cell is, if only the missing are to move."""
        return (
            bool(self.sources.has_margins or self.options.has_rules)
            and not self.options.only_missing
        )

    def separate(self, inputs: Inputs) -> tuple[Inputs, TableWithTotals | None]:
        """The cells and the margins; and any totals that were found without trees."""
        sources, reading, options = self.sources, self.reading, self.options
        has_trees = sources.trees or sources.declaring_trees(inputs.table)
        if (
            has_trees
            or options.subtotals
            or sources.benchmarks
            or (options.only_missing and sources.margins)
        ):
            return self._separate_subtotals(inputs), None

        every_axis = range(len(inputs.table.dimensions))
        table = drop_named_subtotals(inputs.table, reading, self.notices, every_axis, options)
        if not sources.has_margins:
            table = drop_subtotals(table, reading.total_labels, self.notices, are_margins=True)
        totals = self._find_totals(table)
        inputs = replace(inputs, table=table, addressed_totals=totals if inputs.addressed else None)
        if sources.has_margins:
            inputs = self._read_margin_sheets(inputs, totals)
        elif totals and self.has_other_targets:
            inputs = self._separate_subtotals(inputs)
        elif totals:
            doubt_labelled_totals(table, totals.marks, totals.is_total, reading, options.is_scaled)
            inputs = self._take_totals_as_margins(inputs, totals)
        return inputs, totals

    def _separate_subtotals(self, inputs: Inputs) -> Inputs:
        """The table's leaves, with its subtotals apart, and any margins from their sheets."""
        from rtm.reading.hierarchy import levels_of, read_trees, trees_by_name

        reading, options = self.reading, self.options
        table, trees = read_trees(self.sources, inputs.table, self.notices)
        axes = [axis for axis, d in enumerate(table.dimensions) if fold(d.name) not in trees]
        table = drop_named_subtotals(table, reading, self.notices, axes, options)
        levels = levels_of(table, trees, reading, self.notices)
        if trees:
            levels.refuse_strays(self.sources.is_one_of_several)
        if not (reading.missing_as or options.only_missing or options.timing):
            levels = spare_the_corner(levels)
        is_total = levels.is_total
        doubt_labelled_totals(levels.whole, levels.marks, is_total, reading, options.is_scaled)
        trees = {**trees_by_name(levels), **trees}
        inputs = replace(inputs, table=levels.body, trees=trees)
        if self.sources.has_margins:
            inputs = self._read_margin_sheets(inputs, None)
        if not is_total.any():
            return inputs

        tick("subtotals")
        levels = levels.renamed(levels.whole.named_like(inputs.table))
        return replace(
            inputs,
            trees={**trees, **levels.trees},
            levels=levels,
            bordered=None if options.complete else levels,
            subtotals=options.subtotals or ("recompute" if self.has_other_targets else "exact"),
        )

    def _find_totals(self, table: Table) -> TableWithTotals | None:
        """Survey records have none by figures. Nor has a table in which a rule names such a one."""
        patterns = self.reading.total_labels
        if self.reading.duplicates == "keep":
            return TableWithTotals.find(table, patterns)
        totals = TableWithTotals.recognise(table, patterns)
        for named_in_rules in self.options.named_dimensions():
            if totals and (dimension := table.get(named_in_rules.name)):
                is_cell = np.bincount(dimension.codes, ~totals.is_total, len(dimension.labels)) > 0
                is_named = named_in_rules.find(dimension) >= 0
                if (is_named & ~is_cell & ~dimension.totals(patterns)).any():
                    return TableWithTotals.find(table, patterns)
        return totals

    def _take_totals_as_margins(self, inputs: Inputs, totals: TableWithTotals) -> Inputs:
        """The table without its totals, and those as its margins."""
        reading = self.reading
        totals = keep_only_margins(totals, self.notices, *_ways_to_keep_subtotals(totals))
        if not totals.is_total.any():
            return replace(inputs, table=totals.whole)

        # The totals can go back among the results only if each record stays one cell.
        can_go_back = reading.duplicates != "keep" and not self.options.complete
        if can_go_back:
            totals = _cleaned_with_totals(totals, reading)
        if reading.shares:
            whole = replace(totals.whole, are_shares=reading.shares == "yes")
            totals = replace(totals, whole=whole)
        margins = own_margins(totals, self.notices)
        for margin in margins:
            tell_of_empty_sums(margin.table, self.notices)
        return replace(
            inputs,
            table=totals.body,
            margins=[margin.table for margin in margins],
            bordered=totals if can_go_back else None,
            leeways=[margin.leeway for margin in margins],
        )

    def _read_margin_sheets(self, inputs: Inputs, totals: TableWithTotals | None) -> Inputs:
        """The table without its totals, and the margins from their sheets, named alike."""
        sources, options, notices = self.sources, self.options, self.notices
        lookups = inputs.lookups
        # Dimensions are matched by their labels apart from totals.
        body = totals.body if totals else inputs.table
        written = []
        if sources.benchmarks:
            written += clean_margin(
                sources.benchmarks, sources.table_reading, body, inputs.trees, notices
            )
        for margin, reading in read_margins(sources, body, lookups, options.are_estimates, notices):
            written += clean_margin(margin, reading, body, inputs.trees, notices)
        if options.timing:
            body, margins, timed = name_margins_of_series(body, written, lookups, options, notices)
            inputs = replace(inputs, timed_margins=timed)
        else:
            body, margins = name_dimensions(body, written, lookups, options.add, notices)
            if body.is_grid and not options.are_estimates:
                refuse_two_for_one_axis(written, margins, body)
        inputs = replace(inputs, margins=margins)
        if totals is None:
            return replace(inputs, table=body)

        table = inputs.table.named_like(body)
        used = lookups.summed_by(inputs.all_margins, table)
        is_total = _totals_among_records(table, totals, used, self.reading)
        doubt_labelled_totals(table, totals.marks, is_total, self.reading, may_be_small=False)
        return replace(inputs, table=drop_total_records(table, is_total, notices))


def _ways_to_keep_subtotals(totals: TableWithTotals) -> list[Words]:
    if not totals.marks.groupings:
        return []
    from rtm.reading.totals.tree_subtotals import found_trees  # which imports scipy

    meeting = "to meet them too, give " + setting("subtotals", "exact")
    return [meeting] if found_trees(totals) else []


def _cleaned_with_totals(bordered: TableWithTotals, reading: Reading) -> TableWithTotals:
    """The table as `cleaned` leaves it, but with its totals, of which an empty one stays empty."""
    table = bordered.whole
    is_missing = np.isnan(table.values) & ~bordered.is_total
    whole = resolve_repeats(filled(table, is_missing, reading), reading)
    if len(whole) == len(table):
        return replace(bordered, whole=whole)

    # Repeats have been added up where the first of them stood.
    firsts = np.sort(first_of_each(*keys(table.dimensions, len(table))))
    return TableWithTotals(whole, bordered.marks.take(firsts))


def _totals_among_records(
    table: Table, totals: TableWithTotals, used: Sequence[Dimension], reading: Reading
) -> Flags:
    """Which records are totals, given that 'All' may be an answer where no margin is `used`."""
    with_totals = list(used)
    if reading.duplicates != "keep":
        for axis, dimension in enumerate(table.dimensions):
            is_laid_out = table.is_grid or is_crossed(table, dimension, reading.total_labels)
            if is_laid_out or totals.add_up(totals.marks.summed_over[axis]):
                with_totals.append(dimension)

    is_total = totals.marks.by_figures | totals.marks.is_subtotal
    by_labels = TableWithTotals.find(table, reading.total_labels, among=with_totals)
    return is_total | by_labels.is_total if by_labels else is_total
