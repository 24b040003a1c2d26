"""The user's choices, checked once, and how they turn starts and targets into the engine's problem."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rtm.core.distances import METHODS, Distance
from rtm.core.problem import DEFAULT_MAX_ITERATIONS, DEFAULT_TOLERANCE, LARGEST, Constraint, Limits, Problem
from rtm.core.sums import Flags, Floats
from rtm.errors import InputError
from rtm.findings import listing, suggestion

VARIANCE_POWERS = {"proportional": 1, "equal": 0, "squared": 2}
SCALINGS = ("first", "table", "total")


class Bound(NamedTuple):
    value: float
    is_multiple: bool

    @staticmethod
    def of(given: float | str | None, option: str) -> Bound | None:
        if given is None:
            return None
        text = str(given).strip().lower()
        try:
            bound = Bound(float(text.removesuffix("x")), text.endswith("x"))
        except ValueError:
            bound = Bound(math.nan, False)
        if math.isnan(bound.value) or (bound.is_multiple and math.isinf(bound.value)):
            raise InputError(f"{option} is {given!r}; give a number, or a multiple of the start such as 5x")
        return bound


@dataclass(frozen=True)
class Options:
    method: str | None = None
    """None is least squares that refuses to make cells negative."""
    variance: str | float = "proportional"
    margin_variance: float | None = None
    total: float | None = None
    total_variance: float | None = None
    lower: Bound | None = None
    upper: Bound | None = None
    zeros: float | None = None
    scale_margins: str | None = None
    scale_table: bool = False
    keep_going: bool = False
    tolerance: float = DEFAULT_TOLERANCE
    max_iterations: int = DEFAULT_MAX_ITERATIONS

    def __post_init__(self) -> None:
        _require_choice("--method", self.method, list(METHODS))
        _require_choice("--scale-margins", self.scale_margins, SCALINGS)
        if isinstance(self.variance, str):
            _require_choice("--variance", self.variance, list(VARIANCE_POWERS))
        else:
            _require_number("--variance", self.variance, 0)
        _require_number("--margin-variance", self.margin_variance, 0)
        _require_number("--total-variance", self.total_variance, 0)
        _require_number("--total", self.total)
        _require_number("--zeros", self.zeros, 0)
        _require_number("--tolerance", self.tolerance, 1e-15, 0.1)
        _require_number("--max-iterations", self.max_iterations, 1, 1e9, whole=True)
        if self.total is None and self.total_variance is not None:
            raise InputError("--total-variance is the variance of a total; give --total too")
        lower, upper = self.lower, self.upper
        if lower and upper and lower.is_multiple == upper.is_multiple and lower.value > upper.value:
            raise InputError(f"--lower {lower.value:g} is above --upper {upper.value:g}; exchange them")

    @staticmethod
    def of(**given: Any) -> Options:
        for name in given.keys() - Options.__dataclass_fields__:
            raise InputError(
                f"there is no option {name!r}{suggestion(name, list(Options.__dataclass_fields__))}; remove it"
            )
        return Options(**given)

    @property
    def distance(self) -> Distance:
        return METHODS[self.method or "ls"]

    @property
    def limits(self) -> Limits:
        return Limits(float(self.tolerance), int(self.max_iterations))


def _require_choice(option: str, given: object, choices: Sequence[str]) -> None:
    if given is not None and not (isinstance(given, str) and given in choices):
        raise InputError(f"{option} is {given!r}; choose among {listing(choices)}")


def _require_number(
    option: str, given: object, least: float = -LARGEST, most: float = LARGEST, whole: bool = False
) -> None:
    try:
        is_good = given is None or least <= (operator.index(given) if whole else given) <= most  # type: ignore[arg-type,operator]
    except (TypeError, ValueError):
        is_good = False
    if not is_good:
        raise InputError(f"{option} is {given!r}; give a {'whole ' * whole}number from {least:g} to {most:g}")


class Cells(NamedTuple):
    """A table's own arrays. NaN in a variance or a bound leaves that cell to the options."""

    start: Floats
    variance: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    listed: Flags | None = None
    """False for padding, which stays at zero whatever the options say."""


def pose(
    cells: Cells, constraints: Sequence[Constraint], options: Options, has_negatives: bool, factors: Floats | None
) -> Problem:
    """`factors` raise each area's table to the scale of its margins."""
    start, listed = cells.start, True if cells.listed is None else cells.listed
    if options.zeros:
        is_free = True if cells.variance is None else cells.variance != 0
        start = np.where((start == 0) & listed & is_free, options.zeros, start)
    variance, power = _variances(start, cells, options, factors is not None)
    if factors is not None and variance is not None:
        start, variance = start * factors, variance * factors**2
    lower, upper = _bounds(start, cells, options)
    if cells.listed is not None:
        variance, lower, upper = (own if own is None else np.where(listed, own, 0) for own in (variance, lower, upper))
    default = options.margin_variance or 0
    constraints = [replace(c, variances=np.nan_to_num(c.variances, nan=default)) for c in constraints]
    multiples = tuple(bound.value for bound in (options.lower, options.upper) if bound and bound.is_multiple)
    return Problem(options.distance, start, tuple(constraints), variance, lower, upper, power, multiples, has_negatives)


def _variances(start: Floats, cells: Cells, options: Options, needed: bool) -> tuple[Floats | None, Floats | float]:
    """The variances, None if they are simply |start|; and the power of the start that they follow."""
    given, rule = cells.variance, options.variance
    if given is not None and not np.isnan(given.sum()):
        return given, 0.0
    power = VARIANCE_POWERS[rule] if isinstance(rule, str) else 0
    if given is None and power == 1 and not needed:
        return None, 1.0
    default = (
        np.abs(start) ** power if power else np.full([1] * start.ndim, 1.0 if isinstance(rule, str) else float(rule))
    )
    if given is None:
        return default, power
    return np.where(np.isnan(given), default, given), np.isnan(given) * float(power)


def _bounds(start: Floats, cells: Cells, options: Options) -> tuple[Floats | None, Floats | None]:
    """The tightest of those given. A multiple bounds x/a, so for a negative cell a lower multiple is an upper bound."""
    lowers = [] if cells.lower is None else [cells.lower]
    uppers = [] if cells.upper is None else [cells.upper]
    for bound, own, other in ((options.lower, lowers, uppers), (options.upper, uppers, lowers)):
        if bound and not bound.is_multiple:
            own.append(np.full([1] * start.ndim, bound.value))
        elif bound:
            own.append(np.where(start >= 0, bound.value * start, np.nan))
            if (start < 0).any():
                other.append(np.where(start < 0, bound.value * start, np.nan))
    lower = upper = None
    for each in lowers:
        lower = np.fmax(each, -np.inf if lower is None else lower)
    for each in uppers:
        upper = np.fmin(each, np.inf if upper is None else upper)
    return lower, upper
