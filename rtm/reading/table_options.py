"""What the options and the rules say about how a table is to be taken."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

from rtm.checklist import expect_options
from rtm.errors import InputError
from rtm.messages.message import Message, setting
from rtm.messages.prose import listing
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension
from rtm.tables.time.series_settings import DENTON, SERIES_METHODS

SUBTOTALS = ("recompute", "exact", "estimate", "top-down")
CONVERSIONS = ("sum", "mean", "first", "last")
SHORTER_PERIODS = ("quarters", "months")


@dataclass(frozen=True, kw_only=True)
class SeriesOptions:
    """How a table is to be taken as time series."""

    time: str | None = None
    method: str = DENTON
    indicators: str | None = None
    """The dimension whose labels are several indicators of one series."""
    to: str | None = None
    """If the table holds the benchmarks, the periods that they are to be shared among."""
    bias: bool = False
    rho: float | None = None
    conversion: str | None = None
    """Without these two, they are 1 and a sum, unless the figures raise a doubt of that."""

    def __post_init__(self) -> None:
        if self.rho is not None and not (isinstance(self.rho, Real) and 0 <= self.rho <= 1):
            raise InputError(setting("rho") + f" is {self.rho!r}", "give a number from 0 to 1")
        for name, choices in (
            ("method", SERIES_METHODS),
            ("to", SHORTER_PERIODS),
            ("conversion", CONVERSIONS),
        ):
            if (given := getattr(self, name)) not in (None, *choices):
                raise InputError(
                    setting(name) + f" is {given!r}", f"choose among {listing(choices)}"
                )
        for name in ("indicators", "time") if self.to else ():
            if getattr(self, name):
                raise InputError(
                    setting("to") + " does not go with " + setting(name), "leave one of them out"
                )

    def refuse_in_place(self, **settings: object) -> None:
        """Refuse to put the result beside or over the figures of a table that has other records."""
        for name in filter(settings.get, settings) if self.to or self.indicators else ():
            raise InputError(
                setting(name)
                + " needs the table's own records, which "
                + setting("to" if self.to else "indicators")
                + " replaces",
                "leave it out",
            )


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    add: Sequence[str] = ()
    """The dimensions to be added from the margins."""
    complete: bool = False
    """Whether the table gets a zero for each cell that it omits."""
    are_estimates: bool = False
    """Whether the margins have a variance."""
    only_missing: bool = False
    subtotals: str | None = None
    timing: SeriesOptions | None = None
    has_rules: bool = False
    has_total: bool = False
    allows_gaps: bool = False
    scales_shares: bool = False
    """Whether an option brings every margin to one total, whatever its unit."""
    is_scaled: bool = False
    """Whether the user says that the table and its margins are on different scales."""
    first_margin_sets_level: bool = False
    """Whether only the later margins are scaled, so that the first is met in its own unit."""
    in_rules: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The dimensions that rules name, each with the labels that they name."""

    def __post_init__(self) -> None:
        if self.timing and self.timing.to:
            for name in ("only_missing", "complete", "subtotals"):
                if getattr(self, name) not in (None, False, "recompute"):
                    raise InputError(
                        setting("to") + " does not go with " + setting(name), "leave out the second"
                    )
        if self.only_missing and self.subtotals == "estimate":
            raise InputError(
                "subtotals that move as the cells do would give way to the starts of the missing",
                "leave out " + setting("subtotals") + ", as their rounding is allowed for",
            )
        if self.subtotals not in (None, *SUBTOTALS):
            raise InputError(
                setting("subtotals") + f" is {self.subtotals!r}",
                f"choose among {listing(SUBTOTALS)}",
            )

    def put_on_checklist(self) -> None:
        without_subtotals = Message(
            setting("subtotals") + " has no effect, as the table has no totals or subtotals",
            "leave it out",
            "say which they are with " + setting("total_label") + " or " + setting("trees"),
        )
        asked = replace(self, timing=None)
        expect_options(asked, subtotals=without_subtotals)
        if self.timing:
            expect_options(self.timing)

    def named_dimensions(self) -> list[Dimension]:
        return [Dimension.encode(name, texts(labels)) for name, labels in self.in_rules.items()]
