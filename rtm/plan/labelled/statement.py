"""A problem as a front end states it, in sheets and rules, and the way from that to its cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from rtm.checklist import keeping_a_checklist, refuse_unused, tick
from rtm.errors import InputError
from rtm.messages.message import Placeholder, either, file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import listing, quoted
from rtm.plan.labelled.given import Auditor
from rtm.plan.labelled.missing import warn_of_loose_cells
from rtm.plan.labelled.plan import LabelledPlan
from rtm.plan.labelled.prepare import Part, Posed, matched
from rtm.plan.labelled.steps import note_sums_over_time
from rtm.plan.options import Options
from rtm.reading.inputs import Inputs, gather
from rtm.reading.sheet import Sheet
from rtm.reading.sources import Sources, TreeEntry
from rtm.reading.wishes import Wishes
from rtm.rules.syntax import Rule
from rtm.tables.labels import fold


@dataclass(frozen=True, kw_only=True)
class Statement:
    tables: Mapping[str, Sources]
    """By name. Each is given all the other sheets, though only some may be its own."""
    rules: Sequence[Rule]
    wishes: Wishes
    options: Options

    def read(self, notices: Notices) -> dict[str, Inputs]:
        """Each table with its own margins."""
        wishes = self._all_wishes
        _refuse_moving_published_cells(wishes, self.options)
        self._put_on_checklist()
        tables = _shared_out(self.tables, wishes)
        inputs = {name: gather(sources, wishes, notices) for name, sources in tables.items()}
        refuse_unused(lambda thing: isinstance(thing, TreeEntry))  # before its nodes are missed
        if any(
            each.margins or each.as_rows or each.subtotals == "exact" for each in inputs.values()
        ):
            tick("margin_variance")
        return inputs

    def _put_on_checklist(self) -> None:
        self.options.put_on_checklist()
        self.wishes.put_on_checklist()
        next(iter(self.tables.values())).put_on_checklist()

    @property
    def _all_wishes(self) -> Wishes:
        """With what the options and the rules imply."""
        in_rules: dict[str, list[str]] = {}
        for rule in self.rules:
            in_rules |= {word.text: in_rules.get(word.text, []) for word in rule.for_each}
            for selector in (each for term in rule.terms for each in term.selectors):
                labels = in_rules.setdefault(selector.dimension.text, [])
                labels += [label.text for label in selector.labels]
        return replace(
            self.wishes,
            are_estimates=bool(self.options.margin_variance),
            has_rules=bool(self.rules),
            in_rules=in_rules,
        )

    def auditor(self, inputs: Mapping[str, Inputs]) -> Auditor:
        return Auditor(inputs, self.rules, self.options, self.wishes.timing)

    def posed(
        self,
        inputs: Mapping[str, Inputs],
        notices: Notices,
        keep_whole: bool = False,
        is_rounded: bool = False,
    ) -> Posed:
        """The tables matched with their margins and, if there are any, with their rules."""
        wishes = self._all_wishes
        [(name, first), *others] = inputs.items()
        has_sums_of_sums = first.mixed_margins or first.levels
        if others or self.rules or has_sums_of_sums or wishes.timing:
            from rtm.plan.labelled.joint import posed_jointly  # which imports scipy

            posed = posed_jointly(inputs, self.rules, self.options, wishes, is_rounded, notices)
        else:
            match = matched(first, self.options, wishes.add, notices, keep_whole)
            posed = Posed(match, [Part(name, first)])
        warn_of_loose_cells(posed.match, notices)
        if not wishes.timing:
            note_sums_over_time(posed.match, notices)
        return posed


def plan_of(posed: Posed, options: Options, notices: Notices) -> LabelledPlan:
    if posed.timing is None:
        return LabelledPlan(posed.match, options, notices)
    from rtm.plan.series.plan import SeriesPlan  # which imports scipy

    return SeriesPlan(posed, options, notices)


def _refuse_moving_published_cells(wishes: Wishes, options: Options) -> None:
    moves_all = {"scale_table": options.scale_table, "bias": wishes.timing and wishes.timing.bias}
    for name, is_asked_for in moves_all.items():
        if wishes.only_missing and is_asked_for:
            raise InputError(
                setting(name, True)
                + " moves every cell, and "
                + setting("only_missing", True)
                + " holds those that are published",
                "leave one of them out",
            )


def _shared_out(tables: Mapping[str, Sources], wishes: Wishes) -> dict[str, Sources]:
    """Each table with only the trees and margins that belong to it, and the variances that fit."""
    first = next(iter(tables.values()))
    tables = {
        name: replace(
            sources,
            trees=[each for each in first.trees if _named_by(each[1], tables) in (None, name)],
        )
        for name, sources in tables.items()
    }
    of_margins = [_home(margin, tables, wishes) for margin in first.margins]
    of_variances = [_homes(sheet, tables, wishes, "variances") for sheet in first.variances]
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


def _home(margin: Sheet, tables: Mapping[str, Sources], wishes: Wishes) -> str:
    homes = _homes(margin, tables, wishes, role="margins")
    if len(homes) > 1:
        raise InputError(
            f"{margin.name}: fits the tables {listing([quoted(name) for name in homes])}",
            either(
                "say which with " + file_setting("table", Placeholder("NAME"), margin.name),
                otherwise="say which with margins={NAME: [frame]}",
            ),
        )
    return homes[0]


def _homes(sheet: Sheet, tables: Mapping[str, Sources], wishes: Wishes, role: str) -> list[str]:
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
            gather(alone, wishes, Notices())  # a fault of the table itself is to be told as that
        with suppress(InputError), keeping_a_checklist():
            if _is_met_by(gather(with_sheet, wishes, Notices()), wishes):
                refuse_unused()
                homes.append(name)
    if not homes:
        raise InputError(
            f"{sheet.name}: fits none of the tables",
            "to see why, name its own with "
            + file_setting("table", Placeholder("NAME"), sheet.name),
        )
    return homes


def _is_met_by(inputs: Inputs, wishes: Wishes) -> bool:
    """Whether the table has the margins' dimensions and labels, and gains no areas unasked."""
    match = matched(inputs, Options(), wishes.add, Notices(), needs_margins=False)
    if inputs.timed_margins:
        from rtm.tables.scope import Scope  # which imports scipy

        scope = Scope(match.table, inputs.lookups, inputs.trees, inputs.total_labels)
        for margin in inputs.timed_margins:
            scope.sums_of(margin.without_time.summed())  # which refuses a label that it lacks
    return bool(wishes.add) or match.areas is None
