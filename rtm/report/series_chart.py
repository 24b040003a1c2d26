"""The chart by which benchmarking is judged: a series, and how far it was moved in each period."""

from __future__ import annotations

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtm.core.arrays import is_far, ratio
from rtm.plan.series.regressions import Regression
from rtm.report.charts import BLUE, ORANGE, STYLE, WIDTH, inline, short
from rtm.report.series_account import DrawnSeries

HEIGHT = 3.4  # inches
DARK_GREY = "#767676"
MOST_TICKS = 6
TICK_STEPS = (1, 2, 4, 12, 24, 48, 120, 240, 600, 1200, 3600, 12_000)
"""In periods. From 4 they are whole years of quarters, and from 12 of months."""
HALF_A_PERIOD = 0.5
LEAST_SPREAD = 0.001
"""Of a ratio's axis, relatively, so that rounding is not drawn as movement."""


def series_chart(series: DrawnSeries) -> str:
    """An image of the indicator and the result, above one of their ratio, as a data URL."""
    with rc_context(STYLE):
        heights = (3, 2, 2) if series.regression else (3, 2)
        figure = Figure((WIDTH, HEIGHT * sum(heights) / 5), layout="constrained")
        levels, *lower = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        _draw_levels(levels, series)
        if series.regression:
            _draw_fit(lower[0], lower[1], series.regression)
        else:
            _draw_adjustments(lower[0], series)

        count = len(series.periods)
        step = next((each for each in TICK_STEPS if count <= MOST_TICKS * each), count)
        levels.set_xticks(range(0, count, step), list(map(short, series.periods[::step])))
        for axes in (levels, *lower):
            axes.spines[["top", "right"]].set_visible(False)
            axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-5, 9))
            axes.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 0.95))
        return inline(figure)


def _draw_levels(axes: Axes, series: DrawnSeries) -> None:
    """An indicator on another scale is raised to the result's, or its movement would not show."""
    growth = ratio(np.abs(series.result).sum(), np.abs(series.indicator).sum(keepdims=True))
    factor = float(f"{growth.item():.3g}") if growth and is_far(growth) else 1
    label = "indicator" if factor == 1 else f"indicator × {factor:g}"
    axes.plot(factor * series.indicator, color=DARK_GREY, linestyle="--", label=label)
    axes.plot(series.result, color=BLUE, label="result")


def _draw_fit(of_levels: Axes, of_residuals: Axes, fit: Regression) -> None:
    begins, ends = fit.spans.firsts - HALF_A_PERIOD, fit.spans.ends - HALF_A_PERIOD
    of_levels.hlines(fit.benchmarks, begins, ends, color=ORANGE, label="benchmark")
    of_levels.plot((begins + ends) / 2, fit.fitted, ".", color=BLUE, label="fitted")
    residuals = fit.benchmarks - fit.fitted
    of_residuals.bar(
        (begins + ends) / 2, residuals, 0.8 * (ends - begins), color=DARK_GREY, label="residual"
    )
    of_residuals.axhline(0, color=DARK_GREY, linewidth=0.5)


def _draw_adjustments(axes: Axes, series: DrawnSeries) -> None:
    """Ratios; or differences, if the indicator has zeros or changes sign."""
    spans = series.benchmarks
    if (series.indicator > 0).all() or (series.indicator < 0).all():
        adjustments = series.result / series.indicator
        of_spans = [span.target / span.of_indicator for span in spans]
        label = "result ÷ indicator"
    else:
        adjustments = series.result - series.indicator
        of_spans = [(span.target - span.of_indicator) / span.weight for span in spans]
        label = "result − indicator"

    axes.plot(adjustments, color=BLUE, label=label)
    if spans:
        begins = [span.first - HALF_A_PERIOD for span in spans]
        ends = [span.last + HALF_A_PERIOD for span in spans]
        axes.hlines(of_spans, begins, ends, color=ORANGE, label="the same of each benchmark")
    middle = adjustments.mean()
    axes.update_datalim([(0, middle * (1 + sign * LEAST_SPREAD)) for sign in (-1, 1)])
    axes.autoscale_view()
