"""The covariance of forecasts' errors, as MinT shrinks it. It is never formed.

With T periods of errors it is W = diag(d) + UUᵀ, where U has T columns. So a cell's error is one of
its own, with the variance d, plus Uh for T *common errors* h of unit variance. Once h is known,
what is left is the usual least squares, from the start a + Uh.

Wickramasuriya, S. L., Athanasopoulos, G. and Hyndman, R. J. (2019), Optimal forecast reconciliation
for hierarchical and grouped time series through trace minimization. JASA 114.
Schäfer, J. and Strimmer, K. (2005), A shrinkage approach to large-scale covariance matrix
estimation. Statistical Applications in Genetics and Molecular Biology 4.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtm.core.arrays import Floats, Integers, ratio
from rtm.core.codes import Groups, alike_columns, first_of_each, sum_by

FEW_PERIODS = 3
"""With no more, the correlations are taken as 0."""
LEAST_SHRINKAGE = 1e-6
"""With less, W is as good as singular."""


def estimate_shrinkage(errors: Floats) -> float:
    """λ for errors as series × periods. The sums over all pairs come from a T × T matrix.

    >>> estimate_shrinkage(np.array([[1.0, -1, 1, -1], [1, -1, 1, 1]]))
    1.0
    """
    periods = errors.shape[1]
    scaled = ratio(errors, np.sqrt(np.mean(errors**2, axis=1, keepdims=True)))
    squares = scaled**2
    with_themselves = np.count_nonzero(errors.any(axis=1))
    correlations = np.sum((scaled.T @ scaled / periods) ** 2) - with_themselves  # Σ R²
    if periods <= FEW_PERIODS or with_themselves < 2 or correlations <= 0:
        return 1.0
    products = np.sum(squares.sum(axis=0) ** 2) - np.sum(squares**2)
    noise = (products - periods * correlations) / (periods * (periods - 1))  # Σ v
    return float(np.clip(noise / correlations, 0, 1))


@dataclass(frozen=True)
class Covariance:
    """Each cell is of one series, and in one *horizon*. Different horizons are uncorrelated."""

    errors: Floats
    """Series × past periods."""
    shrinkage: float
    """λ, which is what d is of a cell's whole variance."""
    series: Integers
    horizons: Integers

    @cached_property
    def shape(self) -> tuple[int, int]:
        """That of the common errors: periods × horizons."""
        return self.errors.shape[1], int(self.horizons.max()) + 1

    @property
    def _loading(self) -> float:
        """U is the errors times this."""
        return float(np.sqrt((1 - self.shrinkage) / self.errors.shape[1]))

    def is_steady(self, codes: Integers) -> bool:
        """Whether all the cells of each horizon have the same code."""
        return bool(
            (codes[first_of_each(self.horizons, self.shape[1])][self.horizons] == codes).all()
        )

    def spread(self, common: Floats) -> Floats:
        """Uh, for each cell."""
        return np.asarray(self._loading * (self.errors @ common)[self.series, self.horizons])

    def gather(self, of_cells: Floats) -> Floats:
        """Uᵀ times a figure for each cell."""
        count = self.shape[1]
        by_series = sum_by(self.series * count + self.horizons, of_cells, len(self.errors) * count)
        return self._loading * (self.errors.T @ by_series.reshape(-1, count))

    def likeliest_common_errors(self, changes: Floats, own_variances: Floats) -> Floats:
        """The h that minimises |h|² + Σ (change − Uh)²/d. That minimum is changeᵀ·W⁻¹·change."""
        from scipy import sparse

        weights = ratio(1.0, own_variances)
        common = self.gather(weights * changes)
        by_series = sparse.csc_array((weights, (self.series, self.horizons)))
        kinds = Groups(*alike_columns(by_series))  # as a rule, all horizons have the same series
        for kind in range(len(kinds.sizes)):
            horizons, _ = kinds.records(np.array([kind]))
            typical = by_series[:, horizons[:1]]
            loadings = self._loading * self.errors[typical.indices]
            normal = np.eye(len(common)) + (loadings.T * typical.data) @ loadings
            common[:, horizons] = np.linalg.solve(normal, common[:, horizons])
        return common
