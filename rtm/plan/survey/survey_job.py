"""A survey as a front end states it, and the way from that to its plan."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtm.checklist import settle, tick
from rtm.core import tolerances
from rtm.core.arrays import Floats, is_far, ratio
from rtm.core.codes import sum_by
from rtm.doubts import doubt
from rtm.errors import InputError
from rtm.messages.message import FILE, X, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import quoted
from rtm.model.model import Model
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement
from rtm.plan.options import FOR_THE_ENGINE, Options
from rtm.plan.scale import VERY_FAR
from rtm.plan.survey.audit_of_weights import Told
from rtm.plan.survey.survey_plan import Start, SurveyPlan
from rtm.reading.cutting import cut_records
from rtm.reading.lookup_files import join_lookups, read_lookups
from rtm.reading.sheet import Column, Sheet
from rtm.reading.sources import Sources
from rtm.reading.survey.controls import Control, read_controls
from rtm.reading.survey.survey_records import SurveyRecords, Units
from rtm.reading.survey.target_files import GivenTarget, doubt_heading, read_targets
from rtm.reading.table_options import TableOptions
from rtm.reading.units import doubt_multipliers
from rtm.rules.syntax import Rule, labels_named_in, parse_condition
from rtm.translate.answers import Survey
from rtm.translate.margins import grand_total
from rtm.translate.targets import Summand, state_targets

DEFAULT_METHOD = "raking"
DEFAULT_NAME = "final_weight"
_COUNTS: list[Hashable] = [Summand(None, is_per_cluster=False), Summand(None, is_per_cluster=True)]


@dataclass(frozen=True, kw_only=True)
class SurveyJob:
    sources: Sources
    """Its table is the sheet of the records, and its margins are the targets."""
    name: str
    """What rules may call the records."""
    rules: Sequence[Rule]
    controls: Sheet | None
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
        self.sources.put_on_checklist()
        records = self._records(notices)
        units = Units.find(records, self.cluster)
        starts = self._starts(records, units)
        controls = read_controls(self.controls, notices) if self.controls else []
        columns, stated, trees = read_targets(
            self.sources, records, controls, self._table_options(controls), notices
        )
        for target in stated:
            doubt_heading(target, records, self.weight, self.cluster)
            if not (starts[0].are_equal or target.of or self.options.scale_table):
                doubt_multipliers(replace(columns, values=starts[0].weights), target.table)

        survey = Survey(units, columns, records.lookups, self.unanswered, trees)
        survey = survey.marking_unanswered()
        of_controls = [d.name for each in stated if each.control for d in each.table.dimensions]
        add = [*self.add, *(name for name in of_controls if not records.has(name))]
        table = survey.starting_table([each.table for each in stated], add, notices)
        if stated:
            tick("margin_variance")
        if self.options.total is not None:
            tick("total")
            stated.insert(0, GivenTarget(grand_total(self.options.total, None, notices)))
        if not stated and not self.rules:
            raise InputError("there is no target", "give " + setting("targets", FILE))

        targets = state_targets(stated, survey, table, starts[0].weights, notices)
        statements = self._scaled(targets.statements, starts[0])
        model = Model([table], statements)
        plain = [s for s, t in zip(statements, stated) if t.control and s.unit in _COUNTS]
        starts = self._with_scales(starts, model, plain[:1])
        model = Model([table], [*statements, *self._state_rules(survey, table, starts[0], notices)])
        if _total_is_implied(model.statements, self.options):
            model = model.only(model.statements[1:])
        is_divided = targets.area_columns and all(each.dimensions for each in model.statements)
        if self.options.keep_going and is_divided and not table.areas:
            model = model.divided_by(targets.area_columns) or model
        tick(*FOR_THE_ENGINE)
        settle(notices)
        added = table.all_areas.dimensions
        weights = [start.weights for start in starts]
        options = replace(self.options, method=self.options.method or DEFAULT_METHOD)
        is_scaled = any(start.is_scaled for start in starts)
        told = Told(options, survey, stated, targets, added, weights, is_scaled, self.rules)
        return SurveyPlan(model, units, bool(added), starts, options, told.given)

    def _records(self, notices: Notices) -> SurveyRecords:
        assert isinstance(self.sources.table, Sheet)
        records = SurveyRecords(self.sources.table, notices)
        lookups = read_lookups(self.sources, notices)
        headings = [column.name for column in records.cut.columns]
        targets = [cut_records(sheet) for sheet in self.sources.margins] if lookups.tables else []
        records.lookups = join_lookups(lookups, headings, targets)
        records.lookups.excuse_spare_columns()
        return records

    def _table_options(self, controls: Sequence[Control]) -> TableOptions:
        conditions = [parse_condition(each.condition, each.place) for each in controls]
        named = {each.dimension.text: () for condition in conditions for each in condition}
        return TableOptions(
            add=self.add,
            are_estimates=bool(self.options.margin_variance),
            allows_gaps=self.options.gap_to_scale > 0,
            in_rules={**named, **labels_named_in(self.rules)},
        )

    def _state_rules(
        self, survey: Survey, table: StartingTable, start: Start, notices: Notices
    ) -> list[Statement]:
        if not self.rules:
            return []
        from rtm.translate.rules import state_rules

        if ratios := [rule.title for rule in self.rules if rule.ratio]:
            raise ratios[0].error(
                "~ is for tables and series", "give the ratio, as in [a=x] = 2*[a=y]"
            )
        factors = start.area_factors if start.is_scaled else 1.0
        of_areas = np.broadcast_to(factors, table.all_areas.count)
        statements = state_rules(
            self.rules, {self.name: table}, notices, lambda term: term.sums(start.weights, of_areas)
        )
        selectors = (each for rule in self.rules for term in rule.terms for each in term.selectors)
        for name in {each.dimension.text for each in selectors if each.comparison}:
            survey.doubt_codes(table.require(name))
        return statements

    def _scaled(self, targets: list[Statement], start: Start) -> list[Statement]:
        """The first count on the scale that is asked for. The engine brings the others to it."""
        scaling = self.options.scale_margins
        if scaling == "total" and self.options.total is None:
            raise InputError(
                setting("scale_margins", scaling) + " needs a total",
                "give " + setting("total", X) + " too",
            )
        if scaling and targets:
            tick("scale_margins")
        if scaling != "table" or not targets:
            return targets
        firm = [each for each in targets if not each.figures.priorities.any()]
        first = (firm or targets)[0]
        is_alike = all(each.unit == first.unit for each in firm) and first.unit in _COUNTS
        if not (is_alike and first.is_complete):
            raise InputError(
                setting("scale_margins", scaling) + " needs targets that all count the same, "
                "of which the first is complete",
                "scale them yourself",
            )
        areas = first.terms[0].areas
        given, wanted = (
            sum_by(areas.pattern_of_row, of_rows, areas.pattern_count)
            for of_rows in (first.targets, first.sums(start.weights))
        )
        factors = ratio(wanted, given)[areas.pattern_of_row]
        scaled = replace(first, rescaled=first.targets * factors) if firm else first
        return [scaled if each is first else each for each in targets]

    def _with_scales(
        self, starts: Sequence[Start], model: Model, chosen: Sequence[Statement]
    ) -> list[Start]:
        """Equal weights, and those of added areas, are always brought to the targets' total.

        That is of the `chosen` control, if there is one.
        """
        counts = chosen or [s for s in model.statements if s.unit in _COUNTS]
        counts = [s for s in counts if s.is_complete] or [
            s for s in counts if model.tables[0].areas and not s.figures.leaves_unlisted_free
        ]
        earliest = min((s.figures.priorities.max(initial=0) for s in counts), default=0)
        counts = [s for s in counts if s.figures.priorities.max(initial=0) == earliest]
        if not counts:
            return list(starts)
        tick("scale_table")
        is_wanted = self.options.scale_table or model.tables[0].areas is not None
        scaled = [
            start._replace(
                area_factors=_to_total(counts, start), is_scaled=is_wanted or start.are_equal
            )
            for start in starts
        ]
        main = scaled[0]
        has_estimates = self.options.margin_variance or (model.variances > 0).any()
        is_off_scale = not main.is_scaled and is_far(main.area_factors, VERY_FAR).any()
        if has_estimates and is_off_scale and self.options.method is None:
            doubt(
                f"the targets come to {main.area_factors[0]:.3g} times the starting weights, which "
                "with their variances changes the answer",
                {
                    "the weights are only relative": setting("scale_table", True),
                    "they are meant as they stand": setting("method", DEFAULT_METHOD),
                },
            )
        return scaled

    def _starts(self, records: SurveyRecords, units: Units) -> list[Start]:
        def weights(column: Column) -> Floats:
            return units.shared(records.weights(column), column.name)

        records.doubt_copies(self.cluster)
        main = records.column_of_weights(self.weight)
        starts = [Start(self.into, None, weights(main) if main else np.ones(len(units)), not main)]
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


def _to_total(counts: Sequence[Statement], start: Start) -> Floats:
    """For each area, the factor by which some weights would make up its population."""
    # The finest areas tell most, and a count of records tells more than one of clusters.
    best = max(counts, key=lambda s: (s.terms[0].areas.key_count, -_COUNTS.index(s.unit)))
    areas = best.terms[0].areas
    populations, members = (
        sum_by(areas.pattern_of_row, of_rows, areas.pattern_count)
        for of_rows in (best.targets, best.sums(start.weights))
    )
    patterns, keys = areas.holds
    factors = np.nan_to_num(ratio(populations, members), nan=1)  # an empty target leaves no total
    if best.figures.priorities.any():  # a 0 may give way, which a start of 0 would not allow
        factors[factors == 0] = 1
    return sum_by(keys, factors[patterns], areas.key_count)[areas.key_of_record]


def _total_is_implied(targets: Sequence[Statement], options: Options) -> bool:
    """Whether another target has the grand total for its sum. Then that need link no areas."""
    if options.total is None or options.margin_variance:
        return False
    return any(
        target.unit == _COUNTS[0]
        and target.is_complete
        and not ((target.variances > 0) | (target.figures.priorities > 0)).any()
        and np.isclose(target.targets.sum(), options.total, tolerances.UNSEEN_DISAGREEMENT, atol=0)
        for target in targets[1:]
    )
