"""From an array and its margins to chunks of areas, and back."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rtm.core.arrays import Floats, Integers, select_areas, sum_keeping
from rtm.core.problem import Constraint, Problem
from rtm.errors import InputError
from rtm.messages.context import Labels
from rtm.messages.message import setting
from rtm.messages.notices import Notices
from rtm.plan.arrays import arguments
from rtm.plan.arrays.constraints import ArrayMargin, Linear, Margin, read_margin
from rtm.plan.arrays.storage import Storage
from rtm.plan.chunks import TableChunk, TablePlan
from rtm.plan.engine_problem import CellArrays, build_problem
from rtm.plan.options import DEFAULT_VARIANCE, Options
from rtm.plan.scale import (
    AreaTotals,
    MarginTotals,
    Scale,
    estimates_give_way,
    find_scale,
    scale_without_margins,
)

if TYPE_CHECKING:
    from rtm.compile.linear_rows import LinearRows  # which imports scipy
    from rtm.tables.labels import Dimension


class ArrayChunk(TableChunk):
    """It names things as the caller would index them: table[2, 'a'], or area [2, :]."""

    def __init__(
        self,
        plan: ArrayPlan,
        storage: Storage,
        margins: Sequence[ArrayMargin],
        areas: slice,
        problem: Problem,
        rules: LinearRows | None,
    ) -> None:
        super().__init__(plan, areas, problem, rules)
        self._storage = storage
        self._margins = margins

    def problem_under(self, options: Options) -> Problem:
        """Any margin can be given a variance here, and not only one that lacks it."""
        problem = super().problem_under(options)
        if options.margin_variance == self.plan.options.margin_variance:
            return problem
        variances = np.full((1, 1), options.margin_variance)
        estimates = [replace(margin, variances=variances) for margin in problem.margins]
        return replace(problem, constraints=(*estimates, *problem.constraints[len(estimates) :]))

    @property
    def has_unlisted_cells(self) -> bool:
        storage = self._storage
        return bool(storage.places) and len(storage.values) < math.prod(storage.shape)

    def _labels_of_cells(self) -> list[Integers]:
        storage = self._storage
        return [along.reshape(-1, 1) for along in np.indices(storage.lengths(storage.inner_axes))]

    def area_labels(self, area: int) -> Labels:
        storage = self._storage
        return self._labels(storage.indices(self.areas.start + area, storage.area_axes))

    def area_name(self, area: int) -> str:
        labels = self.area_labels(area)
        return f"area {self._subscript(labels)}" if labels else ""

    def cell_labels(self, cell: int, area: int) -> Labels:
        return self.area_labels(area) | self._labels(self._storage.cell_indices(cell))

    def cell_name(self, cell: int, area: int) -> str:
        return f"table{self._subscript(self.cell_labels(cell, area))}"

    def _margin_name(self, margin: int) -> str:
        return self._margins[margin].name

    def _entry_labels(self, margin: int, entry: int, area: int) -> Labels:
        keep = self._margins[margin].keep
        axes = [axis for axis in self._storage.inner_axes if axis in keep]
        return self._labels(self._storage.indices(entry, axes))

    def _entry_name(self, margin: int, entry: int, area: int, shared_with: int | None) -> str:
        labels = self._entry_labels(margin, entry, area)
        if shared_with is not None:
            shared = self._margins[shared_with].keep
            labels = {axis: label for axis, label in labels.items() if axis in shared}
        return self._subscript(labels) if labels else ""

    def described(self, labels: Labels) -> str:
        are_of_axes = labels and all(isinstance(axis, int) for axis in labels)
        return self._subscript(labels) if are_of_axes else super().described(labels)

    def _labels(self, indices: Mapping[int, int]) -> Labels:
        return {axis: self._storage.axes[axis].labels[index] for axis, index in indices.items()}

    def _subscript(self, labels: Labels) -> str:
        axes = range(len(self._storage.shape))
        parts = [repr(labels[axis]) if axis in labels else ":" for axis in axes]
        return f"[{', '.join(parts)}]"


class ArrayPlan(TablePlan[ArrayChunk]):
    def __init__(
        self,
        table: Any,
        margins: Sequence[Margin | Linear],
        cell_arguments: Mapping[str, Any],
        options: Options,
        notices: Notices,
    ) -> None:
        """`cell_arguments` are those of `variance`, `lower` and `upper` that are arrays."""
        self.options = options
        self._storage = storage = Storage.wrap(table)
        self._as_given = _read_margins(margins, storage, options)
        self.margins = _order_for_scaling(self._as_given, options)

        linears = {f"margins[{i}]": m for i, m in enumerate(margins) if isinstance(m, Linear)}
        self._names = ["total"] * (options.total is not None)
        self._names += [f"margins[{index}]" for index in range(len(margins))]
        self._rules = None
        if linears:
            from rtm.plan.arrays.matrix_rows import linear_rows  # which imports scipy

            self._rules = linear_rows(linears, storage)
            self.model = self._rules.model
        else:
            storage.divide(sorted(set.intersection(*(set(margin.keep) for margin in self.margins))))
        self.has_areas = bool(storage.area_axes)
        self.area_count = math.prod(storage.lengths(storage.area_axes))

        lowest = arguments.checked_minimum(storage.values, "table", places=storage.places)
        self.has_negative_cells = lowest < 0
        self._cells: dict[str, Any] = {"start": storage.as_cells(storage.values)}
        if self.has_negative_cells:
            self._cells["free_signs"] = storage.as_cells(storage.free_signs())
        for name, given in cell_arguments.items():
            self._cells[name] = storage.as_cells(_read_cell_argument(name, given, storage))

        self._constraints = [self._constraint(margin) for margin in self.margins]
        entry_count = sum(constraint.sums.size for constraint in self._constraints)
        if self.margins:
            self.area_size = math.prod(self._constraints[0].sums.shape) + entry_count
            self._scale = self._find_scale(notices)
        else:
            self.area_size = storage.values.size
            self._scale = scale_without_margins(options)
        self.is_on_one_scale = self._scale.is_common
        self.has_stated_variances = "variance" in self._cells or not isinstance(
            options.variance, str
        )

    def errors_of(self, chunks: Sequence[ArrayChunk], errors: Sequence[Floats]) -> Any:
        return self.table_of(chunks, errors)

    def table_of(
        self, chunks: Sequence[ArrayChunk], cells: Sequence[Floats], decimals: int | None = None
    ) -> Any:
        return self._storage.as_given(cells)

    def margins_of(
        self, chunks: Sequence[ArrayChunk], entries: Sequence[Sequence[Floats]]
    ) -> list[Floats]:
        pairs = zip(self.margins, zip(*entries))
        by_name = {margin.name: self.in_shape_of(margin, parts) for margin, parts in pairs}
        if self._rules:
            from rtm.plan.arrays.matrix_rows import gather_by_matrix

            by_name |= gather_by_matrix(self._rules.model, entries[0][-1][:, 0])
        return [by_name[name] for name in self._names]

    def in_shape_of(self, margin: ArrayMargin, by_chunk: Sequence[Floats]) -> Floats:
        """Values for each chunk's entries of a margin, in the shape that it was given in."""
        order = self._areas_last(margin)
        shape = [margin.values.shape[position] for position in order]
        return np.concatenate(by_chunk, axis=1).reshape(shape).transpose(np.argsort(order))

    @property
    def record_count(self) -> int:
        return int(self._storage.values.size)

    def start_factors(self) -> tuple[Sequence[Dimension], Floats] | None:
        factors = self._scale.table_factors
        return None if factors is None else (self.dimensions_of(self._storage.area_axes), factors)

    def dimensions_of(self, axes: Sequence[int]) -> list[Dimension]:
        """The labels of each combination of some axes, as a labelled table would have them."""
        from rtm.tables.arrow import texts  # which imports pyarrow
        from rtm.tables.labels import Dimension

        dimensions = []
        for axis, codes in zip(axes, np.indices(self._storage.lengths(axes))):
            labels, name = self._storage.axes[axis]
            name = name or getattr(labels, "name", None) or f"axis {axis}"
            dimensions.append(Dimension(str(name), texts(list(map(str, labels))), codes.ravel()))
        return dimensions

    def _chunk(self, areas: slice) -> ArrayChunk:
        arrays: dict[str, Any] = {
            name: np.ascontiguousarray(select_areas(array, areas))
            for name, array in self._cells.items()
        }
        constraints = [constraint.take(areas) for constraint in self._constraints]
        for index, factors in enumerate(self._scale.margin_factors):
            constraints[index] = constraints[index].times(factors[areas])
        constraints += [self._rules.constraint] if self._rules else []
        table_factors = self._scale.table_factors
        problem = build_problem(
            shape=(*constraints[0].sums.shape, areas.stop - areas.start),
            cells=CellArrays(**arrays),
            constraints=constraints,
            options=self.options,
            has_negative_cells=self.has_negative_cells,
            table_factors=None if table_factors is None else table_factors[areas],
        )
        return ArrayChunk(self, self._storage, self.margins, areas, problem, self._rules)

    def _areas_last(self, margin: ArrayMargin) -> list[int]:
        """The order of a margin's own axes that follows the table's, with the areas last."""
        axes = self._storage.inner_axes + self._storage.area_axes
        return [margin.keep.index(axis) for axis in axes if axis in margin.keep]

    def _constraint(self, margin: ArrayMargin) -> Constraint:
        def as_entries(array: Floats) -> Floats:
            whole = np.broadcast_to(array, margin.values.shape)
            return whole.transpose(self._areas_last(margin)).reshape(-1, self.area_count)

        is_uniform = margin.variances.size == 1
        variances = margin.variances.reshape(1, 1) if is_uniform else as_entries(margin.variances)
        sums = self._storage.sums(margin.keep)
        priorities = np.full((1, 1), float(margin.priority))
        return Constraint(sums, as_entries(margin.values), variances, priorities=priorities)

    def _find_scale(self, notices: Notices) -> Scale:
        table_totals = np.broadcast_to(sum_keeping(self._cells["start"], ()), self.area_count)
        area_shape = self._storage.lengths(self._storage.area_axes)
        have_one_start = table_totals.min() == table_totals.max()
        totals = AreaTotals(
            table=table_totals,
            margins=[
                MarginTotals(margin.name, sum_keeping(constraint.targets, ()))
                for margin, constraint in zip(self.margins, self._constraints)
            ],
            area_codes=[indices.ravel() for indices in np.indices(area_shape)],
            areas_share_a_start=len(self.margins) > 1 and bool(have_one_start),
        )
        variances = (m.variances.mean() * m.values.size for m in self.margins)
        scale_matters = self.options.variance != DEFAULT_VARIANCE or "variance" in self._cells
        scale_matters = scale_matters or estimates_give_way(variances, table_totals)
        return find_scale(totals, self.options, scale_matters, notices)


def _read_margins(
    margins: Sequence[Margin | Linear], storage: Storage, options: Options
) -> list[ArrayMargin]:
    """The margins in the caller's order, after the total if the options have one."""
    if not isinstance(margins, Sequence) or (not margins and options.total is None):
        raise InputError("margins must be a list of at least one rtm.Margin")
    checked = []
    for index, given in enumerate(margins):
        if isinstance(given, Linear):
            continue
        margin = read_margin(given, f"margins[{index}]", storage.axes)
        has_default_variance = np.ndim(given.variance) == 0 and not (
            given.variance or given.priority
        )
        if options.margin_variance and has_default_variance:
            margin = margin._replace(variances=np.array(float(options.margin_variance)))
        checked.append(margin)
    if options.total is not None:
        total = Margin(options.total, keep=(), variance=options.total_variance)
        checked.insert(0, read_margin(total, "total", storage.axes))
    return checked


def _order_for_scaling(margins: list[ArrayMargin], options: Options) -> list[ArrayMargin]:
    """Later margins are scaled to earlier ones, so the one to be scaled to must come first."""
    if options.scale_margins:
        margins = sorted(margins, key=lambda margin: margin.priority > 0)
    if options.scale_margins != "total":
        return margins
    totals = [index for index, margin in enumerate(margins) if not margin.keep]
    if not totals:
        raise InputError(
            setting("scale_margins", "total") + " needs a grand total",
            "add rtm.Margin(total, keep=())",
        )
    first = totals[0]
    return [margins[first], *margins[:first], *margins[first + 1 :]]


def _read_cell_argument(name: str, given: Any, storage: Storage) -> Floats:
    array = storage.like_values(given, name)
    if name == "variance":
        arguments.checked_minimum(array, name, least=0, places=storage.places)
    else:
        impossible = np.inf if name == "lower" else -np.inf
        remedy = "give a number, or an infinity of the other sign for no bound"
        arguments.refuse(
            np.isnan(array) | (array == impossible), array, name, remedy, storage.places
        )
    return array
