"""The step that brings a model's tables and statements to one scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from rtm.core.arrays import Floats, Integers, ratio
from rtm.core.codes import sum_by
from rtm.messages.notices import Notices
from rtm.model.layers import Layer, layers_of
from rtm.model.model import Model
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, StatementKind
from rtm.model.unlisted import listed_in_full
from rtm.plan.options import DEFAULT_VARIANCE, Options
from rtm.plan.scale import (
    AreaTotals,
    MarginTotals,
    Scale,
    estimates_give_way,
    factors_to_earlier,
    find_scale,
    refuse_one_scale_for_several,
    scale_without_margins,
)
from rtm.tables.labels import Dimension, joint_keys, one_record_each

_OF_SUMS = (StatementKind.MARGIN, StatementKind.SUBTOTALS)


def bring_to_one_scale(model: Model, options: Options, notices: Notices) -> Model:
    """The model with its starts, or its first margin, scaled as the options ask."""
    has_several = len(model.tables) > 1
    if has_several:
        refuse_one_scale_for_several(options)
    is_asked = options.scale_table or options.scale_margins == "table"
    model = model.only(map(_list_assumed_sums, model.statements))
    layers = [
        layer
        for _, own in groupby(layers_of(model), key=partial(_statement_number, model))
        for layer in _giving_a_scale(list(own), is_asked, options, notices)
    ]
    firm = [layer for layer in layers if not (layer.statement.figures.priorities >= 1).any()]
    if firm or options.scale_margins:
        layers = firm
    has_only_rules = all(each.kind is StatementKind.RULE for each in model.statements)
    if (is_asked and not layers) or (has_only_rules and options.scale_margins):
        scale_without_margins(options)

    scale_matters = _scale_matters(model, options)
    for table in model.tables:
        if its_layers := [layer for layer in layers if layer.table is table]:
            parts = _ScaleGroups(table, its_layers)
            totals = parts.totals()._replace(is_one_of_several=has_several)
            scale = find_scale(totals, options, scale_matters, notices)
            model = replace(model, is_on_one_scale=model.is_on_one_scale and scale.is_common)
            if scale.table_factors is not None:
                model = replace(model, start_factors=scale.table_factors[parts.of_places])
            if options.scale_margins:
                model = _scale_margins(model, parts, totals.margins, scale, options)
    return model


def _list_assumed_sums(statement: Statement) -> Statement:
    """A number that stands for the sums that a margin omits is a part of its total."""
    if not (statement.is_margin and np.nan_to_num(statement.figures.unlisted or 0)):
        return statement
    return listed_in_full(statement, matters=statement.terms[0].table.records.values != 0)


def _statement_number(model: Model, layer: Layer) -> int:
    return int(model.statement_of_row[layer.rows[0]])


def _giving_a_scale(
    layers: list[Layer], is_asked: bool, options: Options, notices: Notices
) -> list[Layer]:
    """Of the layers of one statement, those that take in every cell, or are meant to."""
    statement = layers[0].statement
    kind = statement.kind
    if any(pick.has_signs for pick in statement.picks):
        if is_asked and kind is not StatementKind.RULE:
            notices.note(f"{statement.name}: its nodes subtract, so it gives no total to scale by")
        return []
    if options.scale_margins and not layers[0].may_be_scaled:
        if kind is not StatementKind.RULE:
            notices.note(f"{statement.name}: has no total, so it is not scaled")
        return []
    if kind is StatementKind.BENCHMARK:
        return layers if is_asked else []  # an indicator is seldom on the scale of its benchmarks
    if kind is not StatementKind.MARGIN:
        return [layer for layer in layers if layer.has_each_cell_once]
    if len(layers) == 1 and not any(pick.has_groups for pick in statement.picks):
        return layers
    giving = [layer for layer in layers if layer.has_each_cell_once]
    # One that is to be scaled must be heard, if only to say that it has no total.
    return giving or (layers[:1] if options.scale_margins else [])


def _scale_matters(model: Model, options: Options) -> bool:
    """Whether the variances are such that the answer depends on the scale of the start."""
    if "is_missing" in model.records.extras or model.series:  # whose starts are on no scale
        return False
    if (
        options.variance != DEFAULT_VARIANCE
        or (model.records.extras.get("variance", np.zeros(1)) > 0).any()
    ):
        return True
    variances = (
        np.nan_to_num(s.variances, nan=options.margin_variance or 0) for s in model.statements
    )
    return estimates_give_way((each.sum() for each in variances), model.records.values)


def _scale_margins(
    model: Model,
    parts: _ScaleGroups,
    totals: Sequence[MarginTotals],
    scale: Scale,
    options: Options,
) -> Model:
    """Scale the first margin, and each that has several levels. The engine scales the rest.

    It would miss a level that is not complete, although all the levels are in one unit.
    """
    factors = dict(zip(parts.layers, scale.margin_factors))
    earlier: list[MarginTotals] = []
    statements = list(model.statements)
    totals_of = dict(zip(parts.layers, totals))
    for index, layers in groupby(parts.layers, key=partial(_statement_number, model)):
        own = {layer: totals_of[layer] for layer in layers}
        statement = statements[index]
        scaled = {layer: factors[layer] for layer in own if layer in factors}
        has_levels = any(len(layer.rows) < len(statement) for layer in own)
        has_own_total = statement.kind is not StatementKind.BENCHMARK  # theirs is extrapolated
        if has_levels and has_own_total and earlier and not scaled:
            lead = min(own, key=lambda layer: (own[layer].has_free_sum, own[layer].spans_areas))
            scaled[lead] = factors_to_earlier(own[lead], earlier)
        if scaled:
            of_rows = parts.factors_of_rows(statement, int(model.first_rows[index]), scaled)
            statements[index] = _rescaled(statement, of_rows, options)
        earlier += [t._replace(by_area=t.by_area * scaled.get(at, 1.0)) for at, t in own.items()]
    return model.only(statements)


def _rescaled(statement: Statement, factors: Floats, options: Options) -> Statement:
    """The statement with its targets multiplied. Variances are in the unit of their figures."""
    figures = statement.figures
    if options.margin_variance:
        given = figures.extras.get("variance", np.full(len(figures), np.nan))
        variances = np.nan_to_num(given, nan=options.margin_variance)
        figures = replace(figures, extras={**figures.extras, "variance": variances})
    return replace(statement, figures=figures, rescaled=statement.targets * factors)


class _ScaleGroups:
    """The parts of a table that may each have a scale of their own, such as its areas.

    A *place* is an area that is not built, or else a cell.
    """

    def __init__(self, table: StartingTable, layers: Sequence[Layer]) -> None:
        self._table = table
        self.layers = layers
        added = table.areas.dimensions if table.areas else table.built_areas
        self._columns = columns = _columns_of_parts(added, layers)
        self._are_added = bool(added and columns)
        place_count = table.areas.count if table.areas else len(table)

        self._of_rows: dict[Layer, Integers] = {}
        self.of_places: Integers = np.broadcast_to(np.intp(0), place_count)
        self._count = 1
        self._codes: list[Integers] = []
        if columns:
            by_part = [layer for layer in layers if _keeps_apart(layer, columns)]
            sides = [columns, *([_labels_in(layer, c) for c in columns] for layer in by_part)]
            lengths = [place_count, *(len(layer.rows) for layer in by_part)]
            codes, self._count = joint_keys(sides, lengths)
            self.of_places = codes[0]
            self._of_rows = dict(zip(by_part, codes[1:]))
            self._codes = [each.codes for each in one_record_each(sides, codes, self._count)]

    def of_rows(self, layer: Layer) -> Integers:
        """A layer that spans the parts counts in the first."""
        return self._of_rows.get(layer, np.zeros(len(layer.rows), dtype=np.intp))

    def factors_of_rows(
        self, statement: Statement, first_row: int, scaled: Mapping[Layer, Floats]
    ) -> Floats:
        """From the factors, by part, of some of its layers. Other rows follow the last of those."""
        *_, lead = scaled
        if len(lead.rows) == len(statement):
            return scaled[lead][self.of_rows(lead)]

        factors = np.full(len(statement), scaled[lead][0])
        if lead in self._of_rows:
            # A row that spans parts has the mean of their factors, weighted by their totals.
            totals = sum_by(self.of_rows(lead), lead.statement.targets, self._count)
            per_cell = ratio(totals, self._by_part(np.ones(len(self._table))))
            before, after = (self._sums(statement, per_cell * f) for f in (1.0, scaled[lead]))
            factors = ratio(after, before, otherwise=1)
        for layer, of_parts in scaled.items():
            factors[layer.rows - first_row] = of_parts[self.of_rows(layer)]
        return factors

    def _sums(self, statement: Statement, of_parts: Floats) -> Floats:
        """What each row comes to, if every cell has the figure of its part."""
        if self._table.areas:
            return statement.sums(np.ones(len(self._table)), of_parts[self.of_places])
        return statement.sums(of_parts[self.of_places])

    def _by_part(self, of_cells: Floats) -> Floats:
        of_places = of_cells
        if areas := self._table.areas:
            of_places = sum_by(areas.type_of_record, of_cells, areas.type_count)[areas.types]
        if not self._columns:
            return np.array([of_places.sum()])
        return sum_by(self.of_places, of_places, self._count)

    def totals(self) -> AreaTotals:
        of_table = self._by_part(self._table.records.values)
        margins = [self._totals_of(layer, of_table) for layer in self.layers]
        return AreaTotals(of_table, margins, self._codes, self._are_added)

    def _totals_of(self, layer: Layer, of_table: Floats) -> MarginTotals:
        statement = layer.statement
        spans_parts = bool(self._columns) and layer not in self._of_rows

        def by_part(of_rows: Floats) -> Floats:
            return sum_by(self.of_rows(layer), layer.weights * of_rows, self._count)

        def beside(figures: Floats) -> Floats:
            """The table's own figures by part, as the layer would give them."""
            return np.pad([figures.sum()], (0, self._count - 1)) if spans_parts else figures

        totals = by_part(statement.targets)
        if statement.kind is StatementKind.BENCHMARK:
            # The periods that it lacks grow as the others do.
            totals *= ratio(beside(of_table), by_part(statement.sums(self._table.records.values)))
        elif statement.figures.leaves_unlisted_free:
            ones = np.ones(len(self._table))
            totals[by_part(statement.sums(ones)) < beside(self._by_part(ones)) - 0.5] = np.nan
        figures = statement.figures
        is_bare = figures.value_name and figures.are_shares is None and statement.kind in _OF_SUMS
        source = figures.source if is_bare and not (statement.targets < 0).any() else None
        positive_count = int(np.count_nonzero(statement.targets > 0))
        return MarginTotals(statement.name, totals, source, spans_parts, positive_count)


def _columns_of_parts(added: Sequence[Dimension], layers: Sequence[Layer]) -> list[Dimension]:
    """The added areas, if a layer gives their totals; or else the columns that all margins keep."""
    if added:
        by_area = [layer for layer in layers if _keeps_apart(layer, added)]
        is_known = any(not np.isnan(layer.statement.targets).any() for layer in by_area)
        return list(added) if is_known or len(by_area) == len(layers) else []
    if any(layer.statement.kind is StatementKind.BENCHMARK for layer in layers):
        return []
    # A grand total need not be divided, and a rule does not say how margins are.
    kept = [
        [pick.column for pick in layer.statement.picks if not pick.has_groups]
        for layer in layers
        if len(layer.rows) > 1 and layer.statement.kind is not StatementKind.RULE
    ]
    return [column for column in kept[0] if all(column in each for each in kept)] if kept else []


def _keeps_apart(layer: Layer, columns: Sequence[Dimension]) -> bool:
    return all(layer.statement.codes_in(column) is not None for column in columns)


def _labels_in(layer: Layer, column: Dimension) -> Dimension:
    codes = layer.statement.codes_in(column)
    assert codes is not None
    return replace(column, codes=codes)
