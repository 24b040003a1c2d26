"""The step that starts some series at the result of their regression, before Denton's method."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers, first_index
from rtm.core.codes import sum_by
from rtm.core.series import regression
from rtm.core.series.chain import column_ranges
from rtm.core.series.regression import Spans
from rtm.errors import InputError
from rtm.messages.message import Message, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, counted, listing, quoted
from rtm.model.model import Model
from rtm.model.time_series import TimeSeries
from rtm.tables.time.series_settings import FERNANDEZ

MOST_BENCHMARKS = 2000
"""In one regression."""


class Regression(NamedTuple):
    """That of one series. Its constant comes first."""

    rho: float | None
    coefficients: Floats
    standard_errors: Floats
    spans: Spans
    benchmarks: Floats
    fitted: Floats
    """What the regression explains of each of those."""


class _Benchmarks(NamedTuple):
    """Those of single series. Periods count from the first of the series."""

    series: Integers
    firsts: Integers
    ends: Integers
    sums: Floats
    factors: Floats
    """What makes each sum the figure that was given, such as a mean."""


class _Shape(NamedTuple):
    """Series that are alike in this are fitted together."""

    method: str
    periods: int
    indicators: int
    firsts: bytes
    ends: bytes


class Regressions:
    def __init__(
        self, system: TimeSeries, benchmarks: Model, is_fixed: Flags, margin_variance: float | None
    ) -> None:
        """A series that is all fixed stays as it is."""
        self.system = system
        self.start = benchmarks.records.values.copy()
        self.fits: dict[int, Regression] = {}
        self.faults: dict[int, Message] = {}
        is_fixed = is_fixed & ~system.is_absent
        can_move = sum_by(system.series, ~(is_fixed | system.is_absent), system.count) > 0
        is_due = system.settings.are_regressed & can_move
        if not is_due.any():
            return
        if (cell := first_index(is_fixed & is_due[system.series])) is not None:
            raise InputError(
                f"{benchmarks.records.place(cell)}: is held, but is an indicator to a regression",
                "give the known figure in a margin, as a benchmark of one period",
            )
        self._own = _own_benchmarks(system, benchmarks, is_due, margin_variance)
        for shape, members in self._by_shape(is_due).items():
            self._fit_shape(shape, members)

    def _by_shape(self, is_due: Flags) -> dict[_Shape, dict[int, Integers]]:
        """The series of each shape, with their benchmarks."""
        system, own = self.system, self._own
        in_order = np.argsort(own.series, kind="stable")
        rows_by_series = np.split(
            in_order, np.cumsum(np.bincount(own.series, minlength=system.count))
        )
        lengths = np.bincount(system.series[~system.is_absent], minlength=system.count)
        counts = system.indicators.names.astype(bool).sum(axis=1)
        shapes: dict[_Shape, dict[int, Integers]] = {}
        for series in np.flatnonzero(is_due).tolist():
            rows = rows_by_series[series]
            places = own.firsts[rows].tobytes(), own.ends[rows].tobytes()
            shape = _Shape(system.settings.method[series], lengths[series], counts[series], *places)
            shapes.setdefault(shape, {})[series] = rows
        return shapes

    def _fit_shape(self, shape: _Shape, members: dict[int, Integers]) -> None:
        series, rows = np.array(list(members)), np.array(list(members.values()))
        firsts, ends = self._own.firsts[rows[0]], self._own.ends[rows[0]]
        kept = np.flatnonzero(regression.independent_spans(firsts, ends))
        kept = kept[np.lexsort((ends[kept], firsts[kept]))]
        spans = Spans(firsts[kept], ends[kept], shape.periods)
        if fault := _fault_of_size(len(spans), 1 + shape.indicators):
            self.faults |= dict.fromkeys(members, fault)
            return
        at_once = max(1, regression.NUMBERS_AT_ONCE // (len(spans) ** 2 + shape.periods))
        for first in range(0, len(series), at_once):
            batch = slice(first, first + at_once)
            self._fit_batch(shape, spans, series[batch], rows[batch, kept])

    def _fit_batch(self, shape: _Shape, spans: Spans, series: Integers, rows: Integers) -> None:
        cells = np.array([self.system.cells_of(each) for each in series])
        indicators = self.system.indicators.figures[cells, : shape.indicators]
        regressors = np.insert(indicators, 0, 1, axis=2).mT
        self._find_faults(spans, series, cells, regressors)
        is_sound = np.array([each not in self.faults for each in series.tolist()])
        series, cells, regressors, rows = (
            each[is_sound] for each in (series, cells, regressors, rows)
        )

        sums, factors = self._own.sums[rows], self._own.factors[rows]
        rho = None if shape.method == FERNANDEZ else self.system.settings.rho[series]
        if rho is not None and (is_open := np.isnan(rho)).any():
            rho[is_open] = regression.estimate_rho(spans, regressors[is_open], sums[is_open])
        fits = regression.fit(spans, regressors, sums, rho)
        self.start[cells] = fits.results
        fitted = spans.add(fits.explained)
        for row, each in enumerate(series.tolist()):
            self.fits[each] = Regression(
                None if rho is None else float(rho[row]),
                fits.coefficients[row],
                fits.standard_errors[row],
                spans,
                factors[row] * sums[row],
                factors[row] * fitted[row],
            )

    def _find_faults(
        self, spans: Spans, series: Integers, cells: Integers, regressors: Floats
    ) -> None:
        system = self.system
        names = system.indicators.names[series]
        for row, column in zip(
            *np.nonzero(regression.find_collinear(spans, np.nan_to_num(regressors)))
        ):
            others = listing(["the constant", *map(quoted, names[row, : column - 1])])
            self.faults[series[row]] = Message(
                f"its {quoted(names[row, column - 1])} is collinear with {others}",
                "leave it out",
                "use " + setting("method", "denton"),
            )
        for row, column in zip(*np.nonzero(np.isnan(regressors).any(axis=2))):
            time = system.times[cells[row, np.isnan(regressors[row, column]).argmax()]]
            period = system.timeline(series[row]).clock.label(time)
            self.faults[series[row]] = Message(
                f"its {quoted(names[row, column - 1])} has no figure for {period}",
                "fill it in",
                "leave that period out of its other indicators too",
            )

    def refuse_faults(self, keeps_going: bool, notices: Notices) -> None:
        """If the run keeps going, a series fails later, with any that are linked to it."""
        for series, fault in sorted(self.faults.items())[:NAMED]:
            problem = f"{self.system.name(series)} cannot be regressed: " + fault.problem
            if not keeps_going:
                raise InputError(problem, *fault.remedies)
            notices.warn(problem, *fault.remedies)

    def warn(self, is_bounded: bool, notices: Notices) -> None:
        """Of estimates that make steps, and of signs that no benchmark has."""
        system = self.system
        estimated = np.isnan(system.settings.rho)
        if flat := [each for each, fit in self.fits.items() if fit.rho == 0 and estimated[each]]:
            notices.warn(
                f"ρ is estimated at 0 for {self._named(flat)}, which makes a step "
                "where each benchmark ends",
                "give " + setting("rho", "0.8"),
                setting("method", FERNANDEZ),
            )
        has_negatives = sum_by(system.series, self.start < 0, system.count) > 0
        turned = [
            each
            for each, fit in self.fits.items()
            if has_negatives[each] and fit.benchmarks.min() >= 0
        ]
        if turned and not is_bounded:
            notices.warn(
                f"the regression of {self._named(turned)} goes below 0, which no benchmark does",
                "to prevent it, give " + setting("nonnegative", True),
            )

    def _named(self, series: list[int]) -> str:
        return listing(list(map(self.system.name, sorted(series)[:NAMED])), len(series))


def _fault_of_size(benchmarks: int, coefficients: int) -> Message | None:
    if benchmarks > MOST_BENCHMARKS:
        return Message(
            f"it has more than {MOST_BENCHMARKS:,} benchmarks", "use " + setting("method", "denton")
        )
    if benchmarks > coefficients:
        return None
    return Message(
        f"it has {counted(benchmarks, 'benchmark')} of its own "
        f"for {counted(coefficients, 'coefficient')}",
        f"give it {coefficients + 1} or more",
        "use " + setting("method", "denton"),
    )


def _own_benchmarks(
    system: TimeSeries,
    benchmarks: Model,
    is_due: Flags,
    margin_variance: float | None,
) -> _Benchmarks:
    """Those of some series: the exact figures, and then any that may give way."""
    matrix = benchmarks.matrix
    series = system.own_series(matrix)
    rows = np.flatnonzero(np.append(is_due, False)[series])
    rows = rows[np.argsort(benchmarks.priorities[rows], kind="stable")]
    is_estimate = np.nan_to_num(benchmarks.variances[rows], nan=margin_variance or 0) > 0
    if (odd := first_index(is_estimate)) is not None:
        statement, row = benchmarks.locate_row(rows[odd])
        raise InputError(
            f"{statement.figures.place(row)}: is an estimate, which no regression takes",
            "leave out its variance",
            "use " + setting("method", "denton"),
        )

    times = system.times - system.first_times[system.series]
    own = matrix[rows]
    shape = (len(rows), int(times.max()) + 1)
    by_period = type(own)((own.data, times[own.indices], own.indptr), shape)
    firsts, lasts = column_ranges(by_period)
    factors = own.data[own.indptr[:-1]]
    return _Benchmarks(series[rows], firsts, lasts + 1, benchmarks.targets[rows] / factors, factors)
