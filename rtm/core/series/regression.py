"""Regressions of benchmarks y = Cx on indicators X, for many series of one shape at once.

With the errors' covariance V and Ω = CVCᵀ, generalised least squares gives β, and the result is

    Xβ + VCᵀΩ⁻¹(y − CXβ)

C sums spans of periods, so Ω follows from the covariances of running sums, and V is never formed.

Chow, G. C. and Lin, A. (1971), Best linear unbiased interpolation, distribution, and extrapolation
of time series by related series. Review of Economics and Statistics 53.
Fernández, R. B. (1981), A methodological note on the estimation of time series. The same, 63.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers, ratio

LARGEST_RHO = 0.999
GRID = np.linspace(0, -np.log1p(-LARGEST_RHO), 100)
"""Values of −log(1 − ρ), which are the closer in ρ where the likelihood turns the faster."""
RIVAL_PEAK = 0.05
"""A peak on the grid that is so little below the highest log-likelihood may prove the higher."""
NEWTON_STEPS = 3
DIFFERENCE = 1e-3
COLLINEAR = 1e-7
"""The share of an indicator's size that those before it must leave unexplained."""
NUMBERS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Spans:
    """The rows of C, which are independent. Each runs from its first period up to its end."""

    firsts: Integers
    ends: Integers
    periods: int

    def __len__(self) -> int:
        return len(self.firsts)

    def add(self, figures: Floats) -> Floats:
        """C times the last axis."""
        running = np.insert(figures.cumsum(axis=-1), 0, 0, axis=-1)
        return np.asarray(running[..., self.ends] - running[..., self.firsts])

    def spread(self, of_spans: Floats) -> Floats:
        """Cᵀ times each row."""
        steps = np.zeros((self.periods + 1, len(of_spans)))
        np.add.at(steps, self.firsts, of_spans.T)
        np.subtract.at(steps, self.ends, of_spans.T)
        return steps.cumsum(axis=0)[:-1].T

    def covariances(self, rho: Floats | None) -> Floats:
        """Ω for each ρ of a stationary AR(1); or one, for a random walk from 0."""
        ends, firsts = self.ends, self.firsts
        corners = [(1, ends, ends), (-1, ends, firsts), (-1, firsts, ends), (1, firsts, firsts)]
        if rho is None:
            of_corners = [sign * _walk(a[:, None], b) for sign, a, b in corners]
            return np.array([sum(of_corners)])
        # The variance of a sum of 0, 1, 2… neighbours. Those of the gaps between corners give Ω.
        powers = rho[:, None] ** np.arange(self.periods)
        added_by_each = 2 * powers.cumsum(axis=1) - 1
        of_sums = np.pad(added_by_each.cumsum(axis=1), ((0, 0), (1, 0)))
        gaps = [(sign, np.abs(a[:, None] - b)) for sign, a, b in corners]
        return np.asarray(sum(-sign / 2 * of_sums[:, gap] for sign, gap in gaps))


def _walk(first: Integers, second: Integers) -> Floats:
    """The covariance of the sums of so many periods of a random walk."""
    fewer, more = np.minimum(first, second).astype(float), np.maximum(first, second)
    return np.asarray(fewer * (fewer + 1) * (3 * more - fewer + 1) / 6)


def independent_spans(firsts: Integers, ends: Integers) -> Flags:
    """Which do not follow from earlier ones, as a year does from its quarters.

    A span joins two moments, and follows from others just if those join them already.
    """
    joined_to: dict[int, int] = {}

    def root(moment: int) -> int:
        while moment in joined_to:
            moment = joined_to[moment]
        return moment

    is_new = np.zeros(len(firsts), dtype=bool)
    for span, moments in enumerate(zip(firsts.tolist(), ends.tolist())):
        earlier, later = sorted(map(root, moments))
        if earlier != later:
            is_new[span], joined_to[later] = True, earlier
    return is_new


def find_collinear(spans: Spans, regressors: Floats) -> Flags:
    """For series × regressors × periods, which add nothing to those before them."""
    sums = spans.add(regressors)
    unexplained = np.abs(_triangle(sums.mT).diagonal(axis1=1, axis2=2))
    return np.asarray(unexplained <= COLLINEAR * np.linalg.norm(sums, axis=2))


class Fits(NamedTuple):
    """Each array has a row for each series."""

    coefficients: Floats
    standard_errors: Floats
    explained: Floats
    """Xβ."""
    results: Floats


def fit(spans: Spans, regressors: Floats, benchmarks: Floats, rho: Floats | None) -> Fits:
    """The regressors are series × regressors × periods. Without `rho`, it is Fernández's method."""
    count = regressors.shape[1]
    whitening = np.linalg.inv(np.linalg.cholesky(spans.covariances(rho)))
    triangle = _triangle(whitening @ _with_benchmarks(spans, regressors, benchmarks))
    inverse = np.linalg.inv(triangle[:, :count, :count])
    coefficients = (inverse @ triangle[:, :count, count:])[..., 0]
    deviations = np.abs(triangle[:, count, count:]) / np.sqrt(len(spans) - count)

    explained = np.einsum("sk,skt->st", coefficients, regressors)
    results = explained
    for _ in range(2):  # the second pass takes off the rounding of the first
        residuals = (benchmarks - spans.add(results))[..., None]
        pulls = spans.spread((whitening.mT @ (whitening @ residuals))[..., 0])
        results = results + _times_covariance(pulls, rho)
    return Fits(coefficients, deviations * np.linalg.norm(inverse, axis=2), explained, results)


def _triangle(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def _with_benchmarks(spans: Spans, regressors: Floats, benchmarks: Floats) -> Floats:
    """[CX y] for each series."""
    return np.concatenate([spans.add(regressors), benchmarks[:, None]], axis=1).mT


def _times_covariance(pulls: Floats, rho: Floats | None) -> Floats:
    """V times each row, by a pass in each direction."""
    if rho is None:
        return pulls[:, ::-1].cumsum(axis=1)[:, ::-1].cumsum(axis=1)
    onward, back = pulls.T.copy(), pulls.T.copy()
    for period in range(1, len(onward)):
        onward[period] += rho * onward[period - 1]
        back[-1 - period] += rho * back[-period]
    return np.asarray((onward + back).T - pulls)


def estimate_rho(spans: Spans, regressors: Floats, benchmarks: Floats) -> Floats:
    """That of the highest peak of each series' likelihood. There may be two, hence the grid."""
    # An orthonormal basis changes the likelihood only by a constant, and keeps its digits.
    bases = np.linalg.qr(_with_benchmarks(spans, regressors, benchmarks))[0].mT
    at_once = max(1, NUMBERS_AT_ONCE // max(bases.size, len(spans) ** 2))
    parts = np.split(GRID, range(at_once, len(GRID), at_once))
    on_grid = np.concatenate([_log_likelihoods(spans, bases[None], part) for part in parts])
    beside = np.pad(on_grid, [(1, 1), (0, 0)], constant_values=-np.inf)
    is_peak = (on_grid > beside[:-2]) & (on_grid >= beside[2:])
    points, series = np.nonzero(is_peak & (on_grid >= on_grid.max(axis=0) - RIVAL_PEAK))

    rivals = bases[series, None]
    places = GRID[points]
    # Each peak is sought between its neighbours on the grid.
    least = GRID[np.maximum(points - 1, 0)]
    most = GRID[np.minimum(points + 1, len(GRID) - 1)]
    for _ in range(NEWTON_STEPS):
        below, heights, above = (
            _log_likelihoods(spans, rivals, places + step)[:, 0]
            for step in (-DIFFERENCE, 0, DIFFERENCE)
        )
        bends = np.maximum(2 * heights - below - above, 0)
        places = np.clip(places + DIFFERENCE / 2 * ratio(above - below, bends), least, most)

    highest = np.empty(len(bases))
    upward = np.argsort(heights, kind="stable")
    highest[series[upward]] = places[upward]
    return np.where(highest < DIFFERENCE**2, 0, -np.expm1(-highest))


def _log_likelihoods(spans: Spans, bases: Floats, places: Floats) -> Floats:
    """With β and σ at their best, as places × series. `bases` are of all places, or of each."""
    factors = np.linalg.cholesky(spans.covariances(-np.expm1(-places)))
    flat = bases.reshape(len(bases), -1, len(spans))
    whitened = (flat @ np.linalg.inv(factors).mT).reshape(len(places), *bases.shape[1:])
    root_of_rss = np.linalg.cholesky(whitened @ whitened.mT)[..., -1, -1]
    half_log_determinants = np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    return np.asarray(-len(spans) * np.log(root_of_rss) - half_log_determinants)
