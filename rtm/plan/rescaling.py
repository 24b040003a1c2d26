"""The step that brings a model's tables and statements to one scale, or warns that they differ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtm.core.arrays import Floats, Integers, ratio
from rtm.core.codes import sum_by
from rtm.messages.notices import Notices
from rtm.model.layers import Layer, layers_of
from rtm.model.model import Model
from rtm.model.starting_table import StartingTable
from rtm.model.statement import StatementKind
from rtm.plan.options import Options
from rtm.plan.scale import (
    AreaTotals,
    MarginTotals,
    find_scale,
    refuse_one_scale_for_several,
    scale_without_margins,
)
from rtm.tables.labels import Dimension, joint_keys, one_record_each


def bring_to_one_scale(model: Model, options: Options, notices: Notices) -> Model:
    """The model with its starts, or its first margin, scaled as the options ask."""
    has_several = len(model.tables) > 1
    if has_several:
        refuse_one_scale_for_several(options)
    is_asked = options.scale_table or options.scale_margins == "table"
    layers = [layer for layer in layers_of(model) if _gives_a_scale(layer, is_asked)]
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
            for layer, factors in zip(its_layers, scale.margin_factors):
                model = _rescaled(model, layer, factors[parts.of_rows(layer)], options)
    return model


def _gives_a_scale(layer: Layer, is_asked: bool) -> bool:
    """A margin does, though it may have free sums. Anything else must take in every cell."""
    statement = layer.statement
    if (
        statement.kind is StatementKind.BENCHMARK
    ):  # an indicator is seldom on the scale of its benchmarks
        return is_asked
    if statement.kind is StatementKind.MARGIN and not any(
        pick.has_groups for pick in statement.picks
    ):
        return True
    table = layer.table
    taken_in = float(layer.weights @ statement.sums(np.ones(len(table))))
    return round(taken_in) == table.all_areas.record_count


def _scale_matters(model: Model, options: Options) -> bool:
    """Whether the variances are such that the answer depends on the scale of the start."""
    if "is_missing" in model.records.extras or model.series:  # whose starts are on no scale
        return False
    tables = [model.records, *(each.figures for each in model.statements)]
    given = [table.extras["variance"] for table in tables if "variance" in table.extras]
    return options.sets_variances or any((each > 0).any() for each in given)


def _rescaled(model: Model, layer: Layer, factors: Floats, options: Options) -> Model:
    """The model with a layer's targets multiplied. Variances are in the unit of their figures."""
    statement, first_row = model.locate_row(layer.rows[0])
    targets = statement.targets.copy()
    targets[layer.rows - layer.rows[0] + first_row] *= factors
    figures = statement.figures
    if options.margin_variance:
        given = figures.extras.get("variance", np.full(len(figures), np.nan))
        figures = replace(
            figures, extras={"variance": np.nan_to_num(given, nan=options.margin_variance)}
        )
    scaled = replace(statement, figures=figures, rescaled=targets)
    return model.only(scaled if each is statement else each for each in model.statements)


class _ScaleGroups:
    """The parts of a table that may each have a scale of their own, such as its areas.

    A *place* is an area that is not built, or else a cell.
    """

    def __init__(self, table: StartingTable, layers: Sequence[Layer]) -> None:
        self._table = table
        self._layers = layers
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

    def _by_part(self, of_cells: Floats) -> Floats:
        of_places = of_cells
        if areas := self._table.areas:
            of_places = sum_by(areas.type_of_record, of_cells, areas.type_count)[areas.types]
        if not self._columns:
            return np.array([of_places.sum()])
        return sum_by(self.of_places, of_places, self._count)

    def totals(self) -> AreaTotals:
        of_table = self._by_part(self._table.records.values)
        margins = [self._totals_of(layer, of_table) for layer in self._layers]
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
        if (
            statement.kind is StatementKind.BENCHMARK
        ):  # the periods that it lacks grow as the others do
            totals *= ratio(beside(of_table), by_part(statement.sums(self._table.records.values)))
        elif statement.figures.leaves_unlisted_free:
            ones = np.ones(len(self._table))
            totals[by_part(statement.sums(ones)) < beside(self._by_part(ones)) - 0.5] = np.nan
        may_be_shares = (
            bool(statement.figures.value_name) and statement.kind is not StatementKind.RULE
        )
        return MarginTotals(statement.name, totals, may_be_shares, spans_parts)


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
