"""A job of `reconcile` or `benchmark` as a front end gives it, and the way to its plan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from rtm.checklist import keeping_a_checklist, refuse_unused, tick
from rtm.doubts import take_doubts
from rtm.errors import InputError
from rtm.messages.message import Placeholder, Words, X, either, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import listing, quoted
from rtm.model.model import Model
from rtm.model.statement import Term
from rtm.plan.labelled.audit_of_tables import Auditor
from rtm.plan.labelled.cautions import note_sums_over_time, refuse_estimates_over_zeros
from rtm.plan.labelled.labelled_plan import LabelledPlan
from rtm.plan.labelled.published import allow_for_rounding
from rtm.plan.labelled.top_down import share_out_from_the_top
from rtm.plan.options import DEFAULT_VARIANCE, Options
from rtm.reading.inputs import Inputs, gather
from rtm.reading.sheet import Sheet
from rtm.reading.sources import Sources, TreeEntry
from rtm.reading.table_options import TableOptions
from rtm.reading.units import doubt_unlike_multipliers
from rtm.reading.variances import SharedLabel
from rtm.rules.syntax import Rule, labels_named_in
from rtm.tables.labels import fold
from rtm.tables.table import Table
from rtm.translate.corner_checks import refuse_sums_across
from rtm.translate.margins import grand_total, state_margins
from rtm.translate.table_model import Part, starting_table, translate


@dataclass(frozen=True, kw_only=True)
class TableJob:
    tables: Mapping[str, Sources]
    """By name. Each is given all the other sheets, though only some may be its own."""
    rules: Sequence[Rule]
    table_options: TableOptions
    options: Options

    def read(self, notices: Notices) -> dict[str, Inputs]:
        """Each table with its own margins."""
        self._refuse_clashes()
        table_options = self._all_table_options
        if self._shared.residuals:
            table_options = replace(table_options, subtotals="estimate")
        _refuse_moving_published_cells(table_options, self.options)
        self._put_on_checklist()
        tables = _shared_out(self.tables, table_options)
        inputs = {name: gather(sources, table_options, notices) for name, sources in tables.items()}
        for name, each in inputs.items():
            if each.levels and each.levels.at_the_corner is not None:
                at_the_corner = each.levels.whole.take(each.levels.at_the_corner).compact()
                refuse_sums_across(at_the_corner, name, each.margins, self.rules)
        doubt_unlike_multipliers([each.table for each in inputs.values()])
        refuse_unused(lambda thing: isinstance(thing, TreeEntry))  # before its nodes are missed
        if any(each.all_margins or each.subtotals == "exact" for each in inputs.values()):
            tick("margin_variance")
        return inputs

    def _put_on_checklist(self) -> None:
        self.options.put_on_checklist()
        self.table_options.put_on_checklist()
        self._shared.put_on_checklist()

    @property
    def _shared(self) -> Sources:
        return next(iter(self.tables.values()))

    def _refuse_clashes(self) -> None:
        """MinT and top-down each say how every figure is to move."""
        options, of_tables, shared = self.options, self.table_options, self._shared
        of_both: list[tuple[object, Words]] = [
            (len(self.tables) > 1, "several tables"),
            (of_tables.timing, "time series"),
            (shared.variances or options.variance != DEFAULT_VARIANCE, setting("variance")),
            (of_tables.only_missing, setting("only_missing")),
            (of_tables.complete, setting("complete")),
            (options.scale_table, setting("scale_table")),
        ]
        if shared.residuals:
            _refuse_any_beside(
                setting("residuals"),
                [
                    *of_both,
                    (options.distance.name != "ls", setting("method", options.method)),
                    (
                        of_tables.subtotals not in (None, "estimate"),
                        setting("subtotals", of_tables.subtotals),
                    ),
                ],
            )
        if of_tables.subtotals == "top-down":
            _refuse_any_beside(
                setting("subtotals", "top-down"),
                [
                    *of_both,
                    (
                        shared.margins or self.rules or options.total is not None,
                        "a margin, a total or a rule",
                    ),
                    (options.scale_margins, setting("scale_margins")),
                ],
            )

    @property
    def _all_table_options(self) -> TableOptions:
        """With what the options and the rules imply."""
        return replace(
            self.table_options,
            are_estimates=bool(self.options.margin_variance),
            has_rules=bool(self.rules),
            has_total=self.options.total is not None,
            allows_gaps=self.options.gap_to_scale > 0,
            scales_shares=self.options.scale_margins in ("table", "total"),
            is_scaled=bool(self.options.scale_table or self.options.scale_margins),
            first_margin_sets_level=self.options.scale_margins == "first"
            and not (self.options.scale_table or self.options.total),
            in_rules=labels_named_in(self.rules),
        )

    def auditor(self, inputs: Mapping[str, Inputs], parts: Sequence[Part]) -> Auditor:
        shares = {margin: within for part in parts for margin, within in part.shares_within.items()}
        conversions = {
            margin.table: of_records
            for part in parts
            for margin, of_records in zip(part.inputs.timed_margins, part.conversions)
        }
        timing = self.table_options.timing
        return Auditor(inputs, self.rules, self.options, timing, shares, conversions)

    def model(
        self,
        inputs: Mapping[str, Inputs],
        notices: Notices,
        may_be_rounded: bool = False,
        is_rounded: bool = False,
    ) -> tuple[Model, list[Part]]:
        """Sums without targets are kept only if the result `may_be_rounded`, as they cost time."""
        model, parts = translate(
            inputs, self.rules, self._total(notices), self._all_table_options, notices
        )
        if not may_be_rounded:
            with_targets = [each for each in model.statements if not each.is_only_watched]
            model = model.only(with_targets or model.statements)
        if self.table_options.subtotals == "top-down":
            [only] = inputs.values()
            model = share_out_from_the_top(model, only.levels, self.options.zeros)
        refuse_estimates_over_zeros(model, self.options)
        if not model.series:
            note_sums_over_time(model, notices)
        return allow_for_rounding(model, self.options, is_rounded, notices), parts

    def _total(self, notices: Notices) -> Table | None:
        options = self.options
        if options.total is not None:
            tick("total", "total_variance")
            return grand_total(options.total, options.total_variance, notices)
        if options.scale_margins == "total":
            raise InputError(
                setting("scale_margins", "total") + " needs a total",
                "give " + setting("total", X) + " too",
            )
        return None

    def plan(self, model: Model, notices: Notices) -> LabelledPlan:
        if self.table_options.timing is None:
            return LabelledPlan(model, self.options, notices)
        from rtm.plan.series.series_plan import SeriesPlan  # which imports scipy

        return SeriesPlan(model, self.table_options.timing, self.options, notices)


def _refuse_any_beside(option: Words, others: Sequence[tuple[object, Words]]) -> None:
    for is_given, other in others:
        if is_given:
            raise InputError(option + " does not go with " + other, "leave one of them out")


def _refuse_moving_published_cells(table_options: TableOptions, options: Options) -> None:
    moves_all = {
        "scale_table": options.scale_table,
        "bias": table_options.timing and table_options.timing.bias,
    }
    for name, is_asked_for in moves_all.items():
        if table_options.only_missing and is_asked_for:
            raise InputError(
                setting(name, True)
                + " moves every cell, and "
                + setting("only_missing", True)
                + " holds those that are published",
                "leave one of them out",
            )


def _shared_out(tables: Mapping[str, Sources], table_options: TableOptions) -> dict[str, Sources]:
    """Each table with only the trees and margins that belong to it, and the variances that fit."""
    first = next(iter(tables.values()))
    tables = {
        name: replace(
            sources,
            is_one_of_several=len(tables) > 1,
            trees=[each for each in first.trees if _named_by(each[1], tables) in (None, name)],
        )
        for name, sources in tables.items()
    }
    of_margins = [_home(margin, tables, table_options) for margin in first.margins]
    of_variances = [_homes(sheet, tables, table_options, "variances") for sheet in first.variances]
    return {
        name: replace(
            sources,
            margins=[sheet for sheet, home in zip(first.margins, of_margins) if home == name],
            variances=[sheet for sheet, fits in zip(first.variances, of_variances) if name in fits],
        )
        for name, sources in tables.items()
    }


def _named_by(sheet: Sheet, tables: Mapping[str, Sources]) -> str | None:
    """The table that a sheet says it is for."""
    stated = sheet.reading.table
    if not stated:
        return None
    for name in tables:
        if fold(name) == fold(stated):
            return name
    raise InputError(
        f"{sheet.name}: there is no table {quoted(stated)}",
        f"choose among {listing([quoted(name) for name in tables])}",
    )


def _home(margin: Sheet, tables: Mapping[str, Sources], table_options: TableOptions) -> str:
    homes = _homes(margin, tables, table_options, role="margins")
    if len(homes) > 1:
        raise InputError(
            f"{margin.name}: fits the tables {listing([quoted(name) for name in homes])}",
            either(
                "say which with " + file_setting("table", Placeholder("NAME"), margin.name),
                otherwise="say which with margins={NAME: [frame]}",
            ),
        )
    return homes[0]


def _homes(
    sheet: Sheet, tables: Mapping[str, Sources], table_options: TableOptions, role: str
) -> list[str]:
    """The table that a sheet names, or else those that it can be read with."""
    if stated := _named_by(sheet, tables):
        return [stated]
    if len(tables) == 1:
        return list(tables)

    homes = []
    for name, sources in tables.items():
        alone = replace(sources, margins=[], variances=[], progress=[])
        with_sheet = (
            replace(alone, margins=[sheet])
            if role == "margins"
            else replace(alone, variances=[sheet])
        )
        with keeping_a_checklist():  # of its own, since a trial uses nothing
            gather(alone, table_options, Notices())  # a fault of the table is to be told as that
            take_doubts()
        with suppress(InputError), keeping_a_checklist():
            if _is_met_by(gather(with_sheet, table_options, Notices()), table_options):
                refuse_unused(lambda thing: not isinstance(thing, SharedLabel))
                homes.append(name)
    if not homes:
        raise InputError(
            f"{sheet.name}: fits none of the tables",
            "if it is of several, give each a file of its own",
            "to see why, name its own with "
            + file_setting("table", Placeholder("NAME"), sheet.name),
        )
    return homes


def _is_met_by(inputs: Inputs, table_options: TableOptions) -> bool:
    """Whether the table has the margins' dimensions and labels, and gains no areas unasked."""
    table = starting_table("", inputs, table_options.add, Notices())
    state_margins(inputs.margins, table, Notices())  # which refuses a label that it lacks
    for margin in inputs.timed_margins:
        Term.by_labels(table, margin.without_time.summed())
    return bool(table_options.add) or table.areas is None
