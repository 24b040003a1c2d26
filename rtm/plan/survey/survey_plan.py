"""From a survey's model to chunks: one for each block of linked areas, and each start."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rtm.audit.weight_audit import GivenSurvey
from rtm.compile.linked_areas import AreaBlock, LinkedAreas
from rtm.compile.record_types import find_leaders
from rtm.core.arrays import Flags, Floats, Integers, ratio
from rtm.core.codes import Groups, sum_by
from rtm.core.problem import Concessions, Problem
from rtm.messages.context import Labels
from rtm.messages.findings import Disagreement, Finding, Missed, SomeCells
from rtm.messages.message import Message
from rtm.messages.prose import counted
from rtm.messages.slips import Suspect
from rtm.model.model import Model
from rtm.model.statement import Statement
from rtm.plan.chunks import Chunk, Plan
from rtm.plan.engine_problem import CellArrays, build_problem
from rtm.plan.options import Options
from rtm.plan.survey import survey_wording
from rtm.plan.survey.narrowest_bounds import works
from rtm.reading.survey.survey_records import Units
from rtm.tables.labels import described

_ONE = np.ones(1)


class Start(NamedTuple):
    """A column of starting weights."""

    name: str
    """That of the column which is made from it."""
    replicate: str | None
    weights: Floats
    """For each unit."""
    are_equal: bool = False
    """Whether the user has none, so that they are all 1."""
    area_factors: Floats = _ONE
    """What would bring them to the total of each added area; or of the whole."""
    is_scaled: bool = False
    """Whether they are multiplied by that."""


class Members(NamedTuple):
    """The records or clusters that a chunk's cells stand for, in the order of those."""

    units: Integers
    cells: Integers
    shares: Floats
    """Of the weight of each one's cell."""


class SurveyChunk(Chunk):
    plan: SurveyPlan

    def __init__(self, plan: SurveyPlan, area: int, block: AreaBlock, column: int) -> None:
        self.plan = plan
        self.block = block
        self.column = column
        self.wider_bounds: list[dict[str, str]] | None = None
        """Once they have been sought, the ways to widen its bounds that would do."""
        super().__init__(plan, slice(area, area + 1), self.problem_under(plan.options), block.rules)

    def problem_under(self, options: Options) -> Problem:
        block = self.block
        units, places = block.cells
        start = self.plan.starts[self.column]
        factors: Floats = _ONE
        if start.is_scaled or options.scale_table:
            factors = np.broadcast_to(start.area_factors, self.plan.areas.count)[
                block.areas[places]
            ]
        weights = self.plan.pooled_starts[self.column][units] * factors
        # The distance is summed over records, so a cluster moves less for its size.
        sizes = self.plan.units.sizes
        variances = (weights / sizes[units])[:, None] if self.plan.units.cluster else None
        if options.margin_variance or (self.plan.model.variances > 0).any():
            # These variances sum to Σa², which is about that of the sample's own totals.
            typical = (sizes * start.weights**2).sum() / ((sizes * start.weights).sum() or 1)
            variances = (weights / sizes[units] * typical * factors)[:, None]
        # A record that is left out of a replicate is not held to a bound such as 10.
        listed = (weights != 0)[:, None] if options.has_plain_bound and not weights.all() else None
        cells = CellArrays(weights[:, None], variances, listed=listed)
        posed = partial(
            build_problem,
            (len(units), 1),
            cells,
            [block.rules.constraint],
            has_negative_cells=False,
        )
        problem = held = posed(options)
        if self.plan.areas_are_added and problem.bound_multiples:
            # A start in an area is a small fraction, and so 5 times it would allow only 0.
            held = posed(options.without_multiples)
        ranks = self.plan.model.statement_of_row[block.rules.rows]
        concessions = Concessions(
            ranks, block.area_ends, held.lower, held.upper, self.plan.areas_are_added
        )
        return replace(
            problem,
            comparisons=block.comparisons,
            concessions=concessions,
            zones=places,
            undetermined=self._undetermined(problem),
        )

    @cached_property
    def works_if_scaled(self) -> bool:
        return works(replace(self.plan.options, scale_table=True), self.problem_under)

    @cached_property
    def members(self) -> Members:
        plan = self.plan
        leaders = self.block.cells.positions
        if plan.by_leader.sizes.all():
            return Members(leaders, np.arange(len(leaders)), np.ones(len(leaders)))
        units, cells = plan.by_leader.records(leaders)
        shares = ratio(
            plan.starts[self.column].weights, plan.pooled_starts[self.column][plan.leaders]
        )
        return Members(units, cells, shares[units])

    def count_of(self, cells: SomeCells) -> str:
        """So many of its cells, in words."""
        if self.plan.by_leader.sizes.all():
            return counted(cells.total, "weight")
        return f"the weights of {counted(cells.total, 'type')} of record"

    def _undetermined(self, problem: Problem) -> Flags | None:
        """The weights of the added areas whose targets are all empty."""
        has_target = self.block.rules.constraint.given[:, 0]
        if not self.plan.areas_are_added or (len(has_target) and has_target.all()):
            return None
        _, places = self.block.cells
        is_bare = sum_by(places, abs(problem.matrix).T @ has_target) == 0
        return is_bare[places, None] if is_bare.any() else None

    def _worded(self, finding: Finding) -> Message:
        own = survey_wording.message_for(finding, self)
        if own and isinstance(finding, Missed) and not self.column:  # whose target names its area
            return own
        return own.within(self.area_name(0)) if own else super()._worded(finding)

    def suspects(self, finding: Disagreement) -> list[Suspect]:
        """Totals that are far apart are more likely of other units than out by a mere error."""
        found = super().suspects(finding)
        return [each for each in found if each.slip or not survey_wording.are_far_apart(finding)]

    def target_of(self, entry: int) -> Statement:
        return self._locate(entry)[0]

    @property
    def has_unlisted_cells(self) -> bool:
        return False

    def area_labels(self, area: int) -> Labels:
        """Those that its areas share, and the replicate if it is one."""
        columns = list(self.plan.areas.dimensions)
        if len(self.block.areas) > 1 and self.plan.blocks.count > 1:
            terms = (statement.terms[0] for statement in self.plan.model.statements)
            columns += [pick.column for term in terms for pick in term.picks_of_areas]
        in_block = [column.take(self.block.areas) for column in columns]
        labels: Labels = {d.name: d.at(0) for d in in_block if not np.ptp(d.codes)}
        if replicate := self.plan.starts[self.column].replicate:
            labels["replicate"] = replicate
        elif not labels and self.plan.has_areas:
            labels["column"] = self.plan.starts[0].name
        return labels

    def area_name(self, area: int) -> str:
        return described(self.area_labels(area))

    def cell_labels(self, cell: int, area: int) -> Labels:
        unit = self.block.cells.positions[cell]
        line = self.plan.units.records.cut.lines[self.plan.units.first_records[unit]]
        return {**self.area_labels(area), "line": int(line)}

    def cell_name(self, cell: int, area: int) -> str:
        return self.plan.units.name(int(self.block.cells.positions[cell]))

    def full_labels(self, margin: int, entry: int, area: int) -> Labels:
        replicate = self.plan.starts[self.column].replicate
        labels = self.entry_labels(margin, entry, area) or {}
        return labels | {"replicate": replicate} if replicate else labels

    def area_of_entry(self, margin: int, entry: int, area: int) -> str:
        target, row = self._locate(entry)
        names = {pick.column.name for pick in target.terms[0].picks_of_areas}
        return described({name: each for name, each in target.labels(row).items() if name in names})

    def margin_name(self, margin: int) -> str:
        return "targets"

    def entry_name(self, margin: int, entry: int, area: int, shared_with: int | None = None) -> str:
        target, row = self._locate(entry)
        labels = target.labels(row)
        name = described(labels) if len(labels) < 2 else f"({described(labels)})"
        return f"{name} in {target.name}" if labels else target.name


class SurveyPlan(Plan[SurveyChunk]):
    model: Model

    def __init__(
        self,
        model: Model,
        units: Units,
        areas_are_added: bool,
        starts: Sequence[Start],
        options: Options,
        given: Callable[[int | None], GivenSurvey],
    ) -> None:
        self.given = given
        """What the audit is to know, given the decimals to which the weights are rounded."""
        self.model = model
        self.units = units
        self.areas = model.tables[0].all_areas
        self.areas_are_added = areas_are_added
        """Whether they come from the targets. Otherwise each record is in just one."""
        self.starts = starts
        self.options = options
        self.has_negative_cells = False
        self.searches_left = survey_wording.MOST_SEARCHES

        are_pooled = areas_are_added and not options.has_plain_bound
        self.leaders = find_leaders(model, units.sizes) if are_pooled else np.arange(len(units))
        """For each unit, the one whose cell stands for all of its type."""
        self.pooled_starts = [sum_by(self.leaders, s.weights, len(units)) for s in starts]
        self.by_leader = Groups(self.leaders, len(units))
        self.blocks = LinkedAreas(model, np.flatnonzero(self.by_leader.sizes))
        self.area_count = self.blocks.count * len(starts)
        self.has_areas = self.area_count > 1
        self.area_size = self.blocks.largest
        self._last_block: tuple[int, AreaBlock] | None = None

    @property
    def record_count(self) -> int:
        """The number of records in the result, unless some are dropped or repeated."""
        return self.areas.record_count

    def counted_areas(self, count: int) -> str:
        if len(self.starts) == 1:
            return super().counted_areas(count)
        by_area = " by area" if self.blocks.count > 1 else ""
        return f"{count:,} sets of main and replicate weights{by_area}"

    def spans(self) -> Iterator[slice]:
        return (slice(area, area + 1) for area in range(self.area_count))

    def _chunk(self, areas: slice) -> SurveyChunk:
        number, column = divmod(areas.start, len(self.starts))
        if self._last_block is None or self._last_block[0] != number:
            self._last_block = (number, self.blocks.block(number))
        return SurveyChunk(self, areas.start, self._last_block[1], column)
