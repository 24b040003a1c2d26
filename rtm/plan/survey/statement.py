"""A survey as a front end states it, and the way from that to its plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtm.checklist import settle, tick
from rtm.core import tolerances
from rtm.core.arrays import Floats
from rtm.errors import InputError
from rtm.messages.message import FILE, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.plan.labelled.prepare import grand_total
from rtm.plan.options import FOR_THE_ENGINE, Options
from rtm.plan.survey.categories import Matched, Matcher
from rtm.plan.survey.given import Told
from rtm.plan.survey.indexing import Indexer
from rtm.plan.survey.plan import Start, SurveyPlan
from rtm.plan.survey.population import as_counts, even_weights
from rtm.plan.survey.target import Target
from rtm.plan.survey.units import Units
from rtm.plan.survey.zones import Zones
from rtm.reading.sheet import Column, Sheet
from rtm.reading.sources import Sources, read_lookups
from rtm.reading.survey.records import SurveyRecords
from rtm.reading.survey.targets import Stated, read_targets
from rtm.tables.labels import Dimension

DEFAULT_METHOD = "raking"
DEFAULT_NAME = "final_weight"


@dataclass(frozen=True, kw_only=True)
class SurveyStatement:
    records: Sheet
    targets: Sequence[Sheet]
    lookups: Sequence[Sheet]
    options: Options
    weight: str | None
    into: str
    cluster: str | None
    unanswered: Sequence[str]
    replicates: Sequence[str]
    """Patterns for their columns."""
    add: Sequence[str]

    def plan(self, notices: Notices) -> SurveyPlan:
        self.options.put_on_checklist()
        sources = Sources(table=self.records, lookups=self.lookups)
        sources.put_on_checklist()
        records = SurveyRecords(self.records, notices)
        units = Units.of(records, self.cluster)
        starts = self._starts(records, units)
        lookups = read_lookups(sources, notices)
        lookups.excuse_spare_columns()
        estimated = bool(self.options.margin_variance)
        columns, stated = read_targets(self.targets, records, lookups, self.add, estimated, notices)
        zones = Zones.added_by(
            [s.table for s in stated], columns, units, lookups, self.add, notices
        )
        if stated:
            tick("margin_variance")
        if self.options.total is not None:
            tick("total")
            stated.insert(0, Stated(grand_total(self.options.total, None, notices)))
        if not stated:
            raise InputError("there is no target", "give " + setting("targets", FILE))

        matcher = Matcher(records, columns, zones, lookups, self.unanswered)
        matches = [matcher.matched(each.table, notices) for each in stated]
        areas = _areas_among_records(matches)
        area_names = [dimension.name for dimension in areas]
        indexer = Indexer(stated, matches, matcher, units, area_names)
        counts = {i: indexer.target(i, []) for i, each in enumerate(stated) if each.of is None}
        scaled = as_counts(
            list(counts.values()), starts[0].weights, units, zones, area_names, notices
        )
        counts = dict(zip(counts, scaled))
        targets = [counts.get(i) or indexer.target(i, scaled) for i in range(len(stated))]
        as_shares = [target.shares_within for target in targets]
        targets += scaled[len(counts) :]

        factors = np.ones(len(zones)) if self.weight else even_weights(targets, units, zones)
        starts[0] = starts[0]._replace(zone_factors=factors)
        if _total_is_implied(targets, self.options):
            targets = targets[1:]
        is_divided = areas and all(each.table.dimensions for each in targets)
        if self.options.keep_going and is_divided and not zones.are_added:
            zones = Zones.among_records(areas, units) or zones
            targets = [target.in_zones(zones) for target in targets]
            starts[0] = starts[0]._replace(zone_factors=np.repeat(factors, len(zones)))
        tick(*FOR_THE_ENGINE)
        settle(notices)
        told = Told(
            self.options,
            matcher,
            stated,
            matches,
            as_shares,
            area_names,
            [start.weights for start in starts],
            units.of_record,
            bool(self.weight),
        )
        return SurveyPlan(units, zones, targets, starts, self.options, told.given)

    def _starts(self, records: SurveyRecords, units: Units) -> list[Start]:
        def weights(column: Column) -> Floats:
            return units.shared(records.weights(column), column.name)

        main = records.column(self.weight) if self.weight else None
        starts = [Start(self.into, None, weights(main) if main else np.ones(len(units)))]
        if not starts[0].weights.any():
            raise InputError(f"{records.name}: every weight is 0", "name another column")
        matches = (column for pattern in self.replicates for column in records.matching(pattern))
        for column in dict.fromkeys(matches):
            if column is not main:
                starts.append(Start(f"{self.into}_{column.name}", column.name, weights(column)))
        headings = {column.name for column in records.cut.columns}
        for start in starts:
            if start.name in headings or not start.name:
                raise InputError(
                    f"{records.name}: has a column {quoted(start.name)} already",
                    "name another with " + setting("into"),
                )
        return starts


def _areas_among_records(matches: Sequence[Matched]) -> list[Dimension]:
    """The columns that divide every target, and that everyone has answered.

    A lone target is divided by all its columns but the last.
    """
    divided = [each for each in matches if each.table.dimensions]
    if not divided:
        return []
    first, *others = divided
    return [
        dimension
        for dimension in (first.of_records if others else first.of_records[:-1])
        if all(each.table.get(dimension.name) for each in others)
        and not any(dimension.name in each.unanswered for each in divided)
    ]


def _total_is_implied(targets: Sequence[Target], options: Options) -> bool:
    """Whether another target has the grand total for its sum. Then that need link no zones."""
    if options.total is None or options.margin_variance:
        return False
    return any(
        target.is_count
        and target.is_whole
        and not (target.counts_clusters or target.table.extras)
        and np.isclose(
            target.table.values.sum(), options.total, rtol=tolerances.UNSEEN_DISAGREEMENT, atol=0
        )
        for target in targets[1:]
    )
