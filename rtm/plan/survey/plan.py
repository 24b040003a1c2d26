"""From units, zones and targets to chunks: one for each block of linked zones, and each start."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rtm.audit.weights import GivenSurvey
from rtm.core.arrays import Floats, Integers
from rtm.core.codes import Groups, Records, combine, first_of_each
from rtm.core.graphs import Edges, components
from rtm.core.linear import LinearSums
from rtm.core.margins.agreement import Comparison, Side
from rtm.core.problem import Concessions, Constraint, Problem
from rtm.messages.context import Labels
from rtm.messages.findings import Disagreement, Finding
from rtm.messages.message import Message
from rtm.messages.suspect import Suspect
from rtm.plan.base import Chunk, Plan
from rtm.plan.options import Options
from rtm.plan.posing import Cells, pose
from rtm.plan.scale import Scale
from rtm.plan.survey import wording
from rtm.plan.survey.target import Target
from rtm.plan.survey.units import Units
from rtm.plan.survey.zones import Zones
from rtm.tables.labels import described
from rtm.tables.table import refuse_too_many


class Start(NamedTuple):
    """A column of starting weights."""

    name: str
    """That of the column which is made from it."""
    replicate: str | None
    weights: Floats
    """For each unit."""
    zone_factors: Floats | None = None


@dataclass(frozen=True)
class Block:
    """Some zones that targets link, and the rules that are the same for every start."""

    zones: Integers
    cells: Records
    """The unit of each cell, and the place of its zone among these."""
    entries: Sequence[Integers]
    """Those of each target, which are the rules in turn."""
    constraint: Constraint
    comparisons: Sequence[Comparison]

    @cached_property
    def firsts(self) -> Integers:
        """Where each target's rules begin."""
        return np.cumsum([0, *map(len, self.entries)])

    @cached_property
    def ranks(self) -> Integers:
        """The target of each rule."""
        return np.repeat(np.arange(len(self.entries)), np.diff(self.firsts))

    @cached_property
    def zone_ends(self) -> Integers:
        return np.cumsum(np.bincount(self.cells.owners, minlength=len(self.zones)))


class SurveyChunk(Chunk):
    plan: SurveyPlan

    def __init__(self, plan: SurveyPlan, area: int, block: Block, column: int) -> None:
        self.plan = plan
        self.block = block
        self.column = column
        self.wider_bounds: list[dict[str, str]] | None = None
        """Once they have been sought, the ways to widen its bounds that would do."""
        super().__init__(plan, slice(area, area + 1), self.problem_under(plan.options), None)

    def problem_under(self, options: Options) -> Problem:
        block = self.block
        units, places = block.cells
        start = self.plan.starts[self.column]
        weights = start.weights[units]
        if start.zone_factors is not None:
            weights *= start.zone_factors[block.zones[places]]
        # The distance is summed over records, so a cluster moves less for its size.
        sizes = self.plan.units.sizes
        variances = (weights / sizes[units])[:, None] if self.plan.units.cluster else None
        # A record that is left out of a replicate is not held to a bound such as 10.
        has_plain_bound = any(b and not b.is_multiple for b in (options.lower, options.upper))
        listed = (weights != 0)[:, None] if has_plain_bound and not weights.all() else None
        cells = Cells(weights[:, None], variances, listed=listed)
        posed = partial(pose, (len(units), 1), cells, [block.constraint], has_negative_cells=False)
        problem = held = posed(options)
        if self.plan.zones.are_added and problem.bound_multiples:
            # A start in an area is a small fraction, and so 5 times it would allow only 0.
            held = posed(options.without_multiples)
        concessions = Concessions(block.ranks, block.zone_ends, held.lower, held.upper)
        return replace(problem, comparisons=block.comparisons, concessions=concessions)

    def _worded(self, finding: Finding) -> Message:
        own = wording.message_for(finding, self)
        return own.within(self.area_name(0)) if own else super()._worded(finding)

    def suspects(self, finding: Disagreement) -> list[Suspect]:
        """Totals that are far apart are more likely of other units than out by a mere error."""
        found = super().suspects(finding)
        return [each for each in found if each.slip or not wording.are_far_apart(finding)]

    def target_of(self, entry: int) -> Target:
        return self.plan.targets[int(self.block.ranks[entry])]

    @property
    def has_unlisted_cells(self) -> bool:
        return False

    def categories(self) -> list[Integers]:
        return []

    def area_labels(self, area: int) -> Labels:
        """Those that its zones share, and the replicate if it is one."""
        zones = self.block.zones
        dimensions = [d.take(zones) for d in self.plan.zones.dimensions]
        labels: Labels = {d.name: d.at(0) for d in dimensions if (d.codes == d.codes[0]).all()}
        if len(zones) > 1 and self.plan.block_count > 1:
            for target, entries in zip(self.plan.targets, self.block.entries):
                of_zones = (target.table.require(name).take(entries) for name in target.zone_names)
                labels |= {d.name: d.at(0) for d in of_zones if len(np.unique(d.codes)) == 1}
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

    def entry_source(self, margin: int, entry: int) -> str:
        return self.target_of(entry).name

    def entry_place(self, margin: int, entry: int, area: int) -> str:
        return self.target_of(entry).table.place(self._record_of(entry))

    def full_labels(self, margin: int, entry: int, area: int) -> Labels:
        return self.labels_in_target(entry)

    def _record_of(self, entry: int) -> int:
        rank = self.block.ranks[entry]
        return int(self.block.entries[rank][entry - self.block.firsts[rank]])

    def labels_in_target(self, entry: int) -> Labels:
        record = self._record_of(entry)
        return {d.name: d.at(record) for d in self.target_of(entry).table.dimensions}

    def _margin_name(self, margin: int) -> str:
        return "targets"

    def _entry_labels(self, margin: int, entry: int, area: int) -> Labels:
        return {"target": self.target_of(entry).name, **self.labels_in_target(entry)}

    def _entry_name(self, margin: int, entry: int, area: int, shared_with: int | None) -> str:
        labels = self.labels_in_target(entry)
        name = described(labels) if len(labels) < 2 else f"({described(labels)})"
        target = self.target_of(entry)
        return f"{name} in {target.name}" if labels else target.name


class SurveyPlan(Plan[SurveyChunk]):
    def __init__(
        self,
        units: Units,
        zones: Zones,
        targets: Sequence[Target],
        starts: Sequence[Start],
        options: Options,
        given: Callable[[int | None], GivenSurvey],
    ) -> None:
        self.given = given
        """What the audit is to know, given the decimals to which the weights are rounded."""
        self.units = units
        self.zones = zones
        self.targets = targets
        self.starts = starts
        self.options = options
        self.scale = Scale(is_common=True)
        self.has_negative_cells = False
        self.searches_left = wording.MOST_SEARCHES

        of_zones = _blocks_of(targets, len(zones))
        self.block_count = int(of_zones.max()) + 1
        self._blocks = Groups(of_zones, self.block_count)
        self.area_count = self.block_count * len(starts)
        self.has_areas = self.area_count > 1
        self.area_size = int(np.bincount(of_zones, zones.sums(np.ones(len(units)))).max())
        refuse_too_many(self.area_size, "every record in every area that the targets link")
        self._last_block: tuple[int, Block] | None = None

    @property
    def record_count(self) -> int:
        """The number of records in the result, unless some are dropped or repeated."""
        return int(self.zones.sums(self.units.sizes).sum())

    def spans(self) -> Iterator[slice]:
        return (slice(area, area + 1) for area in range(self.area_count))

    def category_names(self) -> list[str]:
        return []

    def _chunk(self, areas: slice) -> SurveyChunk:
        number, column = divmod(areas.start, len(self.starts))
        if self._last_block is None or self._last_block[0] != number:
            self._last_block = (number, self._block(number))
        return SurveyChunk(self, areas.start, self._last_block[1], column)

    def _block(self, number: int) -> Block:
        zones, _ = self._blocks.records(np.array([number]))
        cells = self.zones.cells(zones)
        entries, rows = zip(*(target.rows(zones, cells) for target in self.targets))
        tables = [target.table.take(some) for target, some in zip(self.targets, entries)]
        variances = [table.extras.get("variance", np.full(len(table), np.nan)) for table in tables]
        constraint = Constraint(
            LinearSums(sparse.csr_array(sparse.vstack(rows, "csr")), (len(cells.positions),)),
            targets=np.concatenate([table.values for table in tables])[:, None],
            variances=np.concatenate(variances)[:, None],
        )
        return Block(zones, cells, entries, constraint, list(_comparisons(self.targets, entries)))


def _blocks_of(targets: Sequence[Target], zone_count: int) -> Integers:
    """The block of each zone, where those of one group are linked. Blocks keep the zones' order."""
    links = []
    for target in targets:
        groups = target.group_of_zone
        first_zones = first_of_each(groups, int(groups.max()) + 1)
        links.append(Edges(np.arange(zone_count), first_zones[groups]))
    return components(Edges.joined(*links), zone_count)


def _comparisons(targets: Sequence[Target], entries: Sequence[Integers]) -> Iterator[Comparison]:
    """One for each pair of targets that sum the same thing, by the classifications of both."""
    firsts = np.cumsum([0, *map(len, entries)])
    for pair in combinations(range(len(targets)), 2):
        earlier, later = (targets[index] for index in pair)
        are_alike = (earlier.of, earlier.counts_clusters) == (later.of, later.counts_clusters)
        if not are_alike or earlier.table.leaves_unlisted_free or later.table.leaves_unlisted_free:
            continue
        shared = [
            np.concatenate([targets[index].facets[name][entries[index]] for index in pair])
            for name in earlier.facets
            if name in later.facets
        ]
        codes, count = combine(shared, sum(len(entries[index]) for index in pair))
        sides = []
        for index, of_entries in zip(pair, np.split(codes, [len(entries[pair[0]])])):
            groups = np.full((firsts[-1], 1), count)  # the other rules are in a group apart
            groups[firsts[index] : firsts[index + 1], 0] = of_entries
            sides.append(Side(0, groups, count + 1))
        yield Comparison(sides[0], sides[1], skipped=(np.arange(count + 1) == count)[:, None])
