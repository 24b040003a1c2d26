"""The figures that the reports give of time series."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rtm.core.arrays import Floats, Integers, ratio
from rtm.core.codes import sum_by
from rtm.core.series.chain import column_ranges
from rtm.messages.prose import figure
from rtm.plan.series.regressions import Regression
from rtm.plan.series.series_plan import SeriesPlan
from rtm.report.factors import Scaling
from rtm.report.table_account import TableAccount

DRAWN_SERIES = 6


class DrawnBenchmark(NamedTuple):
    """A benchmark of one series."""

    first: int
    last: int
    """Its periods, by their positions in the series."""
    target: float
    of_indicator: float
    """The same aggregate of the indicator."""
    weight: float
    """The sum of its coefficients."""


class DrawnSeries(NamedTuple):
    name: str
    periods: list[str]
    indicator: Floats
    result: Floats
    benchmarks: list[DrawnBenchmark]
    regression: Regression | None


class SeriesAccount(TableAccount):
    template = "series.html"
    plan: SeriesPlan

    def statistics(self) -> dict[str, Any]:
        system = self.plan.series
        settings = system.settings
        return {
            **super().statistics(),
            "rho": None if settings.are_regressed.any() else _if_shared(settings.dentons_rho),
            "bias": bool(settings.bias.any()),
            "conversion": _if_shared(conversion or "sum" for conversion in settings.conversion),
            "series": system.count,
        }

    def regressions(self) -> Iterator[dict[str, Any]]:
        """As the JSON report has them."""
        system = self.plan.series
        for series, fit in sorted(self.plan.regressions.fits.items()):
            clock, origin = system.timeline(series).clock, system.first_times[series]
            spans = zip(origin + fit.spans.firsts, origin + fit.spans.ends - 1)
            figures = {
                "coefficients": fit.coefficients,
                "standard_errors": fit.standard_errors,
                "benchmarks": fit.benchmarks,
                "fitted": fit.fitted,
                "residuals": fit.benchmarks - fit.fitted,
            }
            yield {
                "labels": system.labels(series),
                "method": system.settings.method[series],
                "rho": fit.rho and float(figure(fit.rho)),
                "indicators": list(filter(None, system.indicators.names[series])),
                "periods": [clock.stretch(*span) for span in spans],
                **{name: [float(f"{x:.12g}") for x in each] for name, each in figures.items()},
            }

    def scalings(self) -> Iterator[Scaling]:
        yield from super().scalings()
        bias = self.plan.bias
        for series in np.flatnonzero(bias.constants * bias.is_asked_for).tolist():
            labels = self.plan.series.labels(series)
            if bias.is_added[series]:
                yield Scaling(self.source, labels, 1, float(figure(bias.constants[series])))
            else:
                yield Scaling(self.source, labels, float(figure(bias.factors[series])))

    def most_moved(self) -> list[DrawnSeries]:
        """The series that changed most for their size, beyond any bias or regression."""
        system = self.plan.series
        start = self.plan.start
        changes = sum_by(system.series, np.abs(self.after - start) * self.is_solved)
        sizes = sum_by(system.series, np.abs(self.after) + np.abs(start))
        shares = ratio(changes, sizes)
        for series, fit in self.plan.regressions.fits.items():
            residuals = np.abs(fit.benchmarks - fit.fitted).sum()
            shares[series] += residuals / (2 * np.abs(fit.benchmarks).sum() or 1)
        has_result = sum_by(system.series, self.is_solved & ~system.is_absent) > 0
        ranked = np.argsort(-shares, kind="stable")
        drawn = ranked[has_result[ranked]][:DRAWN_SERIES]
        return [self._moved(int(each)) for each in drawn if shares[each] or each == drawn[0]]

    def _moved(self, series: int) -> DrawnSeries:
        system = self.plan.series
        cells = system.cells_of(series)
        clock = system.timeline(series).clock
        return DrawnSeries(
            name=system.name(series),
            periods=[clock.label(time) for time in system.times[cells]],
            indicator=self.plan.table.values[cells],
            result=self.after[cells],
            benchmarks=self._spans(series, cells),
            regression=self.plan.regressions.fits.get(series),
        )

    def _spans(self, series: int, cells: Integers) -> list[DrawnBenchmark]:
        benchmarks = self.plan.benchmarks
        own = np.flatnonzero(self.plan.series.own_series(benchmarks.matrix) == series)
        matrix = benchmarks.matrix[own][:, cells]
        figures = (
            benchmarks.targets[own],
            matrix @ self.plan.table.values[cells],
            matrix.sum(axis=1),
        )
        return list(map(DrawnBenchmark._make, zip(*column_ranges(matrix), *figures)))


def _if_shared(settings: Iterable[Any]) -> Any:
    """The setting of all the series; or None, if they differ."""
    first, *others = set(settings)
    return None if others else first
