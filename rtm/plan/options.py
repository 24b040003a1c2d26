"""The user's choices of how to solve, checked once for every front end."""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from rtm.checklist import expect_options
from rtm.core.distances import METHODS, Distance
from rtm.core.limits import DEFAULT_MAX_ITERATIONS, Limits
from rtm.core.tolerances import DEFAULT_TOLERANCE, LARGEST_NUMBER
from rtm.errors import InputError
from rtm.messages.message import Message, setting
from rtm.messages.prose import listing, suggestion

VARIANCE_POWERS = {"proportional": 1, "equal": 0, "squared": 2}
"""Each rule makes a cell's variance this power of the size of its start."""
DEFAULT_VARIANCE = "proportional"
VARIANCE_OF_SERIES = "squared"
"""The default for time series, which keeps their rates of growth."""
SCALINGS = ("first", "table", "total")
FOR_THE_ENGINE = (
    *("method", "variance", "lower", "upper", "zeros", "scale_margins", "max_gap"),
    *("keep_going", "tolerance", "max_iterations"),
)
"""The options that every plan hands on with each of its problems."""

TIGHTEST_TOLERANCE = 1e-15  # a few units in the last place of a float
LOOSEST_TOLERANCE = 0.1
MOST_ITERATIONS = 1e9


class Bound(NamedTuple):
    """A bound on every cell: a number, or a multiple of the cell's start."""

    value: float
    is_multiple: bool

    @staticmethod
    def parse(given: float | str | None, name: str) -> Bound | None:
        """The bound that a number, or a text such as '5x', stands for."""
        if given is None:
            return None
        text = str(given).strip().lower()
        is_multiple = text.endswith("x")
        try:
            value = float(text.removesuffix("x"))
        except ValueError:
            value = math.nan
        if math.isnan(value) or (is_multiple and math.isinf(value)):
            raise InputError(
                setting(name) + f" is {given!r}",
                "give a number",
                "a multiple of the start such as 5x",
            )
        return Bound(value, is_multiple)


@dataclass(frozen=True)
class Options:
    method: str | None = None
    """None is least squares that refuses to change signs."""
    variance: str | float = DEFAULT_VARIANCE
    margin_variance: float | None = None
    total: float | None = None
    total_variance: float | None = None
    lower: Bound | None = None
    upper: Bound | None = None
    zeros: float | None = None
    scale_margins: str | None = None
    max_gap: float | None = None
    scale_table: bool = False
    keep_going: bool = False
    tolerance: float = DEFAULT_TOLERANCE
    max_iterations: int = DEFAULT_MAX_ITERATIONS

    def __post_init__(self) -> None:
        _require_choice("method", self.method, METHODS)
        _require_choice("scale_margins", self.scale_margins, SCALINGS)
        if isinstance(self.variance, str):
            _require_choice("variance", self.variance, VARIANCE_POWERS)
        else:
            _require_number("variance", self.variance, least=0)
        _require_number("margin_variance", self.margin_variance, least=0)
        _require_number("total_variance", self.total_variance, least=0)
        _require_number("total", self.total)
        _require_number("max_gap", self.max_gap, least=0)
        _require_number("zeros", self.zeros, least=0)
        _require_number("tolerance", self.tolerance, TIGHTEST_TOLERANCE, LOOSEST_TOLERANCE)
        _require_number("max_iterations", self.max_iterations, 1, MOST_ITERATIONS, whole=True)
        if self.total is None and self.total_variance is not None:
            raise InputError(
                setting("total_variance") + " is the variance of a total",
                "give " + setting("total") + " too",
            )
        _require_in_order(self.lower, self.upper)
        _ = self.distance  # which may refuse the bounds

    @staticmethod
    def names() -> list[str]:
        return [field.name for field in fields(Options)]

    @staticmethod
    def parse(**given: Any) -> Options:
        """The options from keyword arguments, of which a misspelt one gets our own error."""
        unknown = [name for name in given if name not in Options.names()]
        if unknown:
            nearest = suggestion(unknown[0], Options.names())
            raise InputError(f"there is no option {unknown[0]!r}{nearest}", "remove it")
        return Options(**given)

    def put_on_checklist(self) -> None:
        without_margin = Message(
            setting("margin_variance") + " has no effect, as no margin is given",
            "leave it out",
            "give a total its variance with " + setting("total_variance"),
        )
        expect_options(self, margin_variance=without_margin)

    @property
    def has_plain_bound(self) -> bool:
        return any(bound and not bound.is_multiple for bound in (self.lower, self.upper))

    @property
    def without_multiples(self) -> Options:
        """With only the bounds that are plain numbers."""
        lower, upper = (None if b and b.is_multiple else b for b in (self.lower, self.upper))
        method = "raking" if self.method == "logit" else self.method  # which needs them
        return replace(self, lower=lower, upper=upper, method=method)

    @property
    def distance(self) -> Distance:
        multiples = (b.value if b and b.is_multiple else None for b in (self.lower, self.upper))
        return METHODS[self.method or "ls"].within(*multiples)

    @property
    def limits(self) -> Limits:
        return Limits(float(self.tolerance), int(self.max_iterations))

    @property
    def gap_to_scale(self) -> float:
        """The largest disagreement between margins at which the later is scaled."""
        return math.inf if self.scale_margins else self.max_gap or 0.0


def only_variance_rule(given: Sequence[str | float], are_series: bool) -> str | float:
    """The rule or number for the cells that no file gives a variance."""
    default = VARIANCE_OF_SERIES if are_series else DEFAULT_VARIANCE
    rule, *others = dict.fromkeys(given or [default])
    if others:
        raise InputError(
            setting("variance") + f" is both {rule} and {others[0]}",
            "give one rule or number, and files for the cells that differ from it",
        )
    return rule


def _require_choice(name: str, given: object, choices: Collection[str]) -> None:
    if given is None or (isinstance(given, str) and given in choices):
        return
    raise InputError(setting(name) + f" is {given!r}", f"choose among {listing(list(choices))}")


def _require_number(
    name: str,
    given: Any,
    least: float = -LARGEST_NUMBER,
    most: float = LARGEST_NUMBER,
    whole: bool = False,
) -> None:
    if given is None:
        return
    try:
        number = operator.index(given) if whole else given
        if least <= number <= most:
            return
    except (TypeError, ValueError):
        pass
    kind = "whole number" if whole else "number"
    raise InputError(setting(name) + f" is {given!r}", f"give a {kind} from {least:g} to {most:g}")


def _require_in_order(lower: Bound | None, upper: Bound | None) -> None:
    """A number and a multiple can be compared only cell by cell, which the engine does."""
    if not lower or not upper or lower.is_multiple != upper.is_multiple:
        return
    if lower.value > upper.value:
        raise InputError(
            setting("lower")
            + f" {lower.value:g} is above "
            + setting("upper")
            + f" {upper.value:g}",
            "exchange them",
        )
