"""How the options turn a table's own arrays into the engine's problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats
from rtm.core.problem import Constraint, Problem
from rtm.plan.options import VARIANCE_POWERS, Bound, Options


class CellArrays(NamedTuple):
    """A table's own arrays. A blank variance or bound is NaN, and is left to the options."""

    start: Floats
    variance: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    alterability: Floats | None = None
    """What the variances that are left to the options are multiplied by."""
    is_missing: Floats | None = None
    """If only the cells that were not published may move, more than 0 for those."""
    is_subtotal: Floats | None = None
    """More than 0 for subtotals that are estimates. A number that bounds cells leaves them be."""
    free_signs: Flags | None = None
    listed: Flags | None = None
    """False for padding, which stays at zero whatever the options say."""


class _Variances(NamedTuple):
    values: Floats
    power: Floats | float
    """The power of the start that each follows; 0 where it does not."""
    equal_start: bool = False


def build_problem(
    shape: tuple[int, ...],
    cells: CellArrays,
    constraints: Sequence[Constraint],
    options: Options,
    has_negative_cells: bool,
    table_factors: Floats | None = None,
) -> Problem:
    """The problem of some areas. `table_factors` raise each one to the scale of its margins."""
    if cells.is_missing is not None:
        given = np.nan if cells.variance is None else cells.variance
        cells = cells._replace(variance=np.where(cells.is_missing > 0, given, 0.0))
    start = free_zeros(cells, options.zeros)
    variances = _variances(start, cells.variance, options.variance, has_negative_cells)
    if cells.alterability is not None:
        is_by_rule = np.isnan(np.nan if cells.variance is None else cells.variance)
        factors = np.where(is_by_rule, np.nan_to_num(cells.alterability, nan=1), 1)
        variances = _Variances(variances.values * factors, variances.power)
    if table_factors is not None:
        start = start * table_factors
        variances = _Variances(variances.values * table_factors**2, variances.power)
    lower, upper = _bounds(start, cells, options)

    if cells.listed is not None:
        lower = None if lower is None else np.where(cells.listed, lower, 0)
        upper = None if upper is None else np.where(cells.listed, upper, 0)
        if not variances.equal_start:  # or else they are 0 there already
            variances = variances._replace(values=np.where(cells.listed, variances.values, 0))

    bounds = [options.lower, options.upper]
    return Problem(
        shape=shape,
        distance=options.distance,
        start=start,
        variances=variances.values,
        constraints=tuple(_fill_variances(c, options.margin_variance) for c in constraints),
        lower=lower,
        upper=upper,
        has_negative_cells=has_negative_cells,
        variances_equal_start=variances.equal_start,
        variance_power=variances.power,
        free_signs=cells.free_signs,
        bound_multiples=tuple(bound.value for bound in bounds if bound and bound.is_multiple),
    )


def _fill_variances(constraint: Constraint, default: float | None) -> Constraint:
    return replace(constraint, variances=np.nan_to_num(constraint.variances, nan=default or 0))


def free_zeros(cells: CellArrays, zeros: float | None) -> Floats:
    """The start, with `zeros` in each zero cell that is neither padding nor fixed outright."""
    if not zeros:
        return cells.start
    may_grow = cells.start == 0
    if cells.listed is not None:
        may_grow = may_grow & cells.listed
    if cells.variance is not None:
        may_grow = may_grow & (cells.variance != 0)
    return np.where(may_grow, zeros, cells.start)


def _variances(
    start: Floats, given: Floats | None, rule: str | float, has_negative_cells: bool
) -> _Variances:
    """The variances that were given, and those of the rule for the other cells."""
    if given is None:
        return _variances_by_rule(start, rule, has_negative_cells)
    if not has_negative_cells and _are_equal(given, start):
        return _Variances(start, power=0.0, equal_start=True)
    if not np.isnan(given.sum()):
        return _Variances(given, power=0.0)
    is_blank = np.isnan(given)
    default = _variances_by_rule(start, rule, has_negative_cells)
    return _Variances(np.where(is_blank, default.values, given), is_blank * default.power)


def _variances_by_rule(start: Floats, rule: str | float, has_negative_cells: bool) -> _Variances:
    if not isinstance(rule, str):
        return _Variances(_everywhere(rule, start), power=0.0)
    power = float(VARIANCE_POWERS[rule])
    if power == 0:
        return _Variances(_everywhere(1, start), power)
    if power == 1 and not has_negative_cells:
        return _Variances(start, power, equal_start=True)
    return _Variances(np.abs(start) ** VARIANCE_POWERS[rule], power)


def _are_equal(first: Floats, second: Floats) -> bool:
    # Arrays that differ nearly always do so in their first cell, which spares the pass over all.
    return bool(first.flat[0] == second.flat[0] and (first == second).all())


def _everywhere(value: float, start: Floats) -> Floats:
    """One number for every cell, as an array that broadcasts to the table."""
    return np.full([1] * start.ndim, float(value))


def _bounds(
    start: Floats, cells: CellArrays, options: Options
) -> tuple[Floats | None, Floats | None]:
    """The tightest lower and upper bound of each cell, or None where no cell has one."""
    lowers = [] if cells.lower is None else [cells.lower]
    uppers = [] if cells.upper is None else [cells.upper]
    if options.lower:
        _add_bound(options.lower, start, cells, same_side=lowers, other_side=uppers)
    if options.upper:
        _add_bound(options.upper, start, cells, same_side=uppers, other_side=lowers)

    # fmax and fmin pass over NaN.
    lower = reduce(np.fmax, lowers, _everywhere(-np.inf, start)) if lowers else None
    upper = reduce(np.fmin, uppers, _everywhere(np.inf, start)) if uppers else None
    return lower, upper


def _add_bound(
    bound: Bound,
    start: Floats,
    cells: CellArrays,
    same_side: list[Floats],
    other_side: list[Floats],
) -> None:
    """A multiple bounds x/a, so for a negative cell a lower multiple is an upper bound."""
    if not bound.is_multiple:
        limits = _everywhere(bound.value, start)
        if cells.is_subtotal is not None:
            limits = np.where(cells.is_subtotal > 0, np.nan, limits)
        same_side.append(limits)
        return
    limits = bound.value * start
    is_negative = start < 0
    same_side.append(np.where(is_negative, np.nan, limits))
    if is_negative.any():
        other_side.append(np.where(is_negative, limits, np.nan))
