"""The public function for time series."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from rtm.api.frame_functions import bind_defaults, planned, spelling_for
from rtm.api.frame_io import name_time_index
from rtm.api.keywords import call_of, speaking
from rtm.api.results import Result, result_of
from rtm.plan.options import VARIANCE_OF_SERIES
from rtm.reading.table_options import SeriesOptions
from rtm.run.provenance import Provenance
from rtm.streams.ledger import keeping_a_ledger
from rtm.tables.time.series_settings import DENTON


def benchmark(
    frame: Any,
    margins: Sequence[Any] = (),
    *,
    method: str = DENTON,
    time: str | None = None,
    rho: float | None = None,
    bias: bool = False,
    conversion: str | None = None,
    variance: Any = VARIANCE_OF_SERIES,
    indicators: str | None = None,
    to: str | None = None,
    settings: Any = None,
    **options: Any,
) -> Result:
    """Make time series meet their benchmarks and keep their movement, as `rtm benchmark` does.

    Args:
        frame: A long frame with a column of periods or dates, or a path. Each combination of its
            other labels is a series. A dict of several frames gives a dict of results.
        margins: Benchmarks by longer periods, or with the columns `start` and `end`; and any other
            margins.
        method: "denton" keeps the movement, and "chow-lin" and "fernandez" regress on it.
        time: The column of periods, if there are several.
        rho: 1, the default, is Denton's method, and less is Cholette and Dagum's. Under
            "chow-lin", it takes the place of the estimate.
        bias: First bring each series to the level of its benchmarks.
        conversion: What a benchmark is of its periods: "sum" (default), "mean", "first" or "last".
        variance: "squared" keeps rates of growth, and "equal" keeps differences.
        indicators: The column whose labels are several indicators of one series.
        to: "quarters" or "months", if there is no indicator and `frame` holds the benchmarks.
        settings: A frame of labels of series, each with its `method`, `conversion`, `variance`,
            `rho` or `bias`.
        **options: Those of `reconcile_frame`, such as `rules` and `lower`.
    """
    command = call_of("benchmark", dict(locals()))
    frame, margins = (_with_time_named(each) for each in (frame, margins))
    given = bind_defaults(frame, margins, {**options, "variance": variance, "settings": settings})
    spelling = spelling_for(given)
    names = {*spelling.names, *(field.name for field in fields(SeriesOptions))} | {"settings"}
    with speaking(replace(spelling, names=names)) as notices, keeping_a_ledger() as ledger:
        timing = SeriesOptions(
            method=method,
            time=time,
            rho=rho,
            bias=bias,
            conversion=conversion,
            indicators=indicators,
            to=to,
        )
        timing.refuse_in_place(into=given["into"])
        form = planned(notices, timing, given)
        return result_of(form.plan, form, Provenance(command, ledger, notices))


def _with_time_named(frames: Any) -> Any:
    """One frame, or a list or dict of them."""
    if isinstance(frames, Mapping):
        return {name: _with_time_named(each) for name, each in frames.items()}
    is_list = isinstance(frames, list | tuple)
    return list(map(_with_time_named, frames)) if is_list else name_time_index(frames)
