"""The objective for time series. With x = a + √w·u, it is the sum over all series of

    ρ = 1:  Σ (uₜ − uₜ₋₁)²                        Denton (1971), in the form of Cholette (1984)
    ρ < 1:  u₁² + Σ (uₜ − ρuₜ₋₁)² / (1 − ρ²)      Cholette and Dagum (1994)

A cell with w = 0 stays, and its u is free. At their best, such u leave one term for the whole
stretch of k periods between two cells that can move: (uₜ − ρᵏuₜ₋ₖ)² over k, or over 1 − ρ²ᵏ.
But at ρ = 1 a cell that the user has fixed is an *anchor*: a benchmark of one period, with u = 0.

Denton, F. T. (1971), Adjustment of monthly or quarterly series to annual totals. JASA 66.
Cholette, P. A. (1984), Adjusting sub-annual series to yearly benchmarks. Survey Methodology 10.
Cholette, P. A. and Dagum, E. B. (1994), Benchmarking time series with autocorrelated survey errors.
International Statistical Review 62.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Movement:
    """Where the cells of one area stand in their series."""

    rho: Floats
    """That of each cell's series."""
    series: Integers
    times: Integers
    """The number of each cell's period. Neighbouring periods differ by 1."""
    is_anchor: Flags
    """Which cells the user has fixed. Under Denton's method, their u is 0."""
    accepts_weak_levels: bool = True
    """Whether levels may rest on nothing but the differences between the series' movements."""
    is_unfitted: Flags | None = None
    """The cells of series that have no start, as their regression failed."""

    @property
    def has_free_level(self) -> Flags:
        """For each cell, whether to add a constant to every u of its series costs nothing."""
        return np.asarray(self.rho == 1)

    @property
    def leaves_levels_free(self) -> bool:
        return bool(self.has_free_level.any())

    @property
    def anchors(self) -> Flags:
        return self.is_anchor & self.has_free_level

    def in_order(self, chosen: Flags) -> Integers:
        """Some cells, series by series, and each series in the order of time."""
        cells = np.flatnonzero(chosen)
        return cells[np.lexsort((self.times[cells], self.series[cells]))]
