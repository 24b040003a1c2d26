"""What the audit is told of a labelled problem: its inputs as they were read, and its options.

Nothing here may come from a plan, or the audit would share the plan's faults.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rtm.audit.cell_bounds import Reach
from rtm.audit.figure_audit import Benchmarks, Figures
from rtm.audit.meanings import Meanings
from rtm.audit.stream_audit import StreamAudit
from rtm.audit.table_audit import Given, audit_tables
from rtm.core.arrays import Flags
from rtm.plan.allowances import (
    MOST_SETS_OF_RULES,
    exact_figures,
    leeway_of,
    limits_of,
    share_figures,
)
from rtm.plan.options import Options
from rtm.reading.inputs import Inputs
from rtm.reading.table_options import SeriesOptions
from rtm.reading.totals.bordered import TableWithTotals
from rtm.reading.totals.precision import half_unit
from rtm.rules.syntax import Rule
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension
from rtm.tables.table import Table
from rtm.tables.time.series_settings import DENTON

if TYPE_CHECKING:
    from rtm.reading.totals.tree_subtotals import TableWithSubtotals  # which imports scipy

_EVERY_LABEL = "(all)"


@dataclass(frozen=True)
class Auditor:
    inputs: Mapping[str, Inputs]
    rules: Sequence[Rule]
    options: Options
    timing: SeriesOptions | None
    shares_within: Mapping[Table, Sequence[str]]
    conversions: Mapping[Table, NDArray[Any]]
    """Only these two are taken from the model: what shares are of, and what benchmarks are."""

    def check(self, written: Mapping[str, Table], round_to: int | None) -> None:
        given = {name: self._given(inputs, round_to) for name, inputs in self.inputs.items()}
        audit_tables(given, self.rules, written)

    def of_stream(
        self, areas: Sequence[Dimension], columns: Sequence[Dimension], round_to: int | None
    ) -> StreamAudit:
        [inputs] = self.inputs.values()
        return StreamAudit(self._given(inputs, round_to), areas, columns)

    def _given(self, inputs: Inputs, round_to: int | None) -> Given:
        options = self.options
        given = inputs.margins_beside(options.total)
        margins = [exact_figures(each, options) for each in given if each not in self.shares_within]
        if options.total is not None:
            total = np.array([math.nan if options.total_variance else options.total])
            margins.insert(0, Table("the total", (), total, np.zeros(1, dtype=np.intp)))
        if inputs.levels and inputs.subtotals == "exact":
            margins.append(exact_figures(_totals(inputs.levels, inputs.table), options))
        if inputs.levels and inputs.subtotals == "top-down":
            is_top = inputs.levels.depths == inputs.levels.depths.min()
            margins.append(_totals(inputs.levels, inputs.table).take(is_top))

        count = len(margins) + len(inputs.timed_margins) + min(len(self.rules), MOST_SETS_OF_RULES)
        count += len(self.shares_within)
        strict = leeway_of(options, round_to, inputs.table.values)
        later = leeway_of(options, round_to, inputs.table.values, earlier_count=count)
        half = 0.0
        if "is_missing" in inputs.table.extras and not self.timing:
            files = [
                inputs.table.values[inputs.table.extras["is_missing"] == 0],
                *(m.values for m in margins),
            ]
            half = options.max_gap or max(map(half_unit, files))
        of_margins = [
            replace(each, amount=each.amount + half * (len(inputs.table) + 1))
            for each in (strict, later)
        ]
        figures = [
            self._figures(margin, margins[:index], inputs) for index, margin in enumerate(margins)
        ]
        # The levels of one margin may be brought into line with each other.
        is_first_held = not (inputs.levels or self.shares_within or _may_overlap(inputs))
        bordered = inputs.bordered
        return Given(
            cells=inputs.table,
            reach=self._reach(inputs.table),
            meanings=Meanings(
                (), inputs.lookups, inputs.trees, [*inputs.total_labels, _EVERY_LABEL]
            ),
            margins=[
                *(
                    Figures(table, of_margins[bool(index or not is_first_held)], within)
                    for index, (table, within) in enumerate(figures)
                ),
                *(
                    share_figures(each, options, later, self.shares_within[each])
                    for each in given
                    if each in self.shares_within
                ),
            ],
            leeway=later if self.timing else strict,
            leeway_of_sums=later if count > 1 else strict,
            whole=bordered.whole if bordered else None,
            totals=_totals(bordered, inputs.table) if bordered else None,
            is_total=bordered.is_total if bordered else None,
            is_void=inputs.void_totals,
            half_unit=half if inputs.are_totals_published else None,
            timing=self.timing,
            benchmarks=[
                Benchmarks(
                    Figures(exact_figures(each.table, options), later),
                    each.time_names,
                    each.firsts,
                    each.lasts,
                    self.conversions[each.table],
                )
                for each in inputs.timed_margins
                if self.timing and not options.scale_margins
            ],
            blanks_are_zero=inputs.blanks_are_zero,
            starts_as_given=not (self._are_starts_moved or options.zeros),
        )

    @property
    def _are_starts_moved(self) -> bool:
        return self.options.scale_table or self._are_starts_replaced

    @property
    def _are_starts_replaced(self) -> bool:
        """Whether they may be, by a bias, a regression or a level, so that even a 0 moves."""
        has_settings = any(each.settings for each in self.inputs.values())
        timing = self.timing
        return bool(
            timing and (timing.bias or timing.to or timing.method != DENTON or has_settings)
        )

    def _figures(
        self, margin: Table, earlier: Sequence[Table], inputs: Inputs
    ) -> tuple[Table, list[str] | None]:
        """A margin and, if the user lets it be scaled, the groups in which it keeps its shape."""
        scaling = self.options.scale_margins
        if scaling is None or not (earlier or scaling == "table" or inputs.trees or inputs.levels):
            return margin, None
        cells = inputs.table
        telling = [d for d in cells.dimensions if not d.is_attribute]
        is_full = len(cells) == math.prod(len(d.labels) for d in telling)
        reach = self._reach(cells)
        is_one_block = is_full and np.all(reach.lower < reach.upper)
        is_plain = is_one_block and not (
            inputs.lookups.tables or inputs.levels or _may_overlap(inputs)
        )
        if scaling == "table" or not is_plain or (margin.values < 0).any():
            return margin, [d.name for d in margin.dimensions]  # each entry is its own group
        free = [d for d in telling if not any(each.get(d.name) for each in earlier)]
        return margin, [d.name for d in margin.dimensions if cells.get(d.name) not in free]

    def _reach(self, cells: Table) -> Reach:
        options = self.options
        extras = cells.extras
        variances = extras.get("variance", np.array(np.nan))
        is_by_rule = np.isnan(variances)
        is_fixed: Flags = (variances == 0) | (is_by_rule & (extras.get("alterability", 1) == 0))
        # A cell that was added to complete the table has no mark, and is held too.
        is_fixed = is_fixed | (extras.get("is_missing", 1) != 1)

        start = cells.values
        if options.zeros:
            start = np.where((start == 0) & ~is_fixed, options.zeros, start)
        follows_start = is_by_rule & (options.variance in ("proportional", "squared"))
        is_zero = (start == 0) & (follows_start | options.distance.keeps_signs)

        limits = limits_of(options, with_multiples=not self._are_starts_moved)
        reach = Reach.allowed(start, *limits)
        reach = reach.within(extras.get("lower", np.nan), extras.get("upper", np.nan))
        if options.scale_table:  # which the user has asked to move the fixed cells too
            is_fixed = is_fixed & (start == 0)
        return reach.fixing(is_fixed | (is_zero & (not self._are_starts_replaced)), start)


def _may_overlap(inputs: Inputs) -> bool:
    """Whether the entries of one margin may share cells."""
    has_partial = any(margin.leaves_unlisted_free for margin in inputs.margins)
    return bool(has_partial or inputs.trees or inputs.timed_margins)


def _totals(bordered: TableWithTotals | TableWithSubtotals, cells: Table) -> Table:
    """A table's totals, with one label wherever one is over the whole of a dimension."""
    marks = bordered.marks
    dimensions = []
    for named, address, is_summed in zip(cells.dimensions, marks.addresses, marks.summed_over):
        if not address.is_attribute:
            labels = pa.concat_arrays([address.labels, texts([_EVERY_LABEL])])
            codes = np.where(is_summed, len(address.labels), address.codes)[bordered.is_total]
            dimensions.append(Dimension(named.name, labels, codes).compact())
    return replace(bordered.whole.take(bordered.is_total), dimensions=tuple(dimensions))
