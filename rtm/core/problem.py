"""The one problem.

Cells start at a, with variances w. The matrix A sums them into margin entries z, which have
variances v; an entry with v = 0 is exact.

    minimise  distance(x, a) + Σ (Ax − z)²/v   subject to  lower ≤ x ≤ upper

x is the optimum just when there are multipliers λ such that Ax + vλ = z, and x is the distance's
formula of t = Aᵀλ, clipped to its bounds.

Rules are further rows of A, with any coefficients, and may be inequalities. The multiplier of
Ax ≥ z is 0 or more, that of Ax ≤ z is 0 or less, and either is 0 unless its rule binds.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtm.core.arrays import Flags, Floats, Integers, by_area, select_areas
from rtm.core.covariance import Covariance
from rtm.core.distances import Distance, Prior
from rtm.core.series.movement import Movement
from rtm.core.sums import Sums

if TYPE_CHECKING:
    from rtm.core.margins.alignment import Comparison

BATCH_NUMBERS = 4_000_000
"""The most numbers in the dense matrices of one batch of areas."""

OF_ROUNDED_TOTALS = 0.25
OF_SIGNS = 0.375
"""The priorities of a published table's totals, and of its hidden cells' signs. A user's follow."""


@dataclass(frozen=True)
class Constraint:
    """One margin, or all the rules. Arrays are entries × areas. A free entry has the target NaN."""

    sums: Sums
    targets: Floats
    variances: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    senses: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    """1 for an entry that may exceed its target, −1 for one that may fall short, and else 0."""
    priorities: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    """From 1 for an exact entry that may give way, and else 0."""
    sizes: Floats = field(default_factory=lambda: np.full((1, 1), np.nan))
    """What the square of such an entry's miss is divided by. NaN means its target's own size."""
    allowances: Floats = field(default_factory=lambda: np.full((1, 1), np.inf))
    """The most by which it may miss."""

    @property
    def firm(self) -> Constraint:
        """With the entries that may give way left free."""
        if not self.priorities.any():
            return self
        return replace(self, targets=np.where(self.priorities > 0, np.nan, self.targets))

    def unmet(self, shortfalls: Floats, multipliers: Floats | float = 0.0) -> Floats:
        """The shortfalls, with 0 for an inequality that holds and does not pull on its cells."""
        if not self.senses.any():
            return shortfalls
        return np.where((self.senses * shortfalls < 0) & (multipliers == 0), 0, shortfalls)

    @cached_property
    def given(self) -> Flags:
        """Which entries have a target."""
        return ~np.isnan(self.targets)

    @cached_property
    def exact(self) -> Flags:
        """Which entries must meet their target."""
        if not self.variances.any():
            return self.given
        exact: Flags = self.given & (self.variances == 0)
        return exact

    def times(self, factors: Floats) -> Constraint:
        """On another scale, which its variances follow."""
        return replace(self, targets=self.targets * factors, variances=self.variances * factors**2)

    def take(self, areas: Integers | Flags | slice) -> Constraint:
        arrays = (getattr(self, each.name) for each in fields(self)[1:])
        return Constraint(self.sums, *(select_areas(array, areas) for array in arrays))


class Concessions(NamedTuple):
    """How the rules of survey weights may give way, where whole numbers cannot meet them all."""

    ranks: Integers
    """For each rule. Those of a higher rank give way first."""
    zone_ends: Integers
    """Where the cells of each zone end. Few rules link one zone to another."""
    lower: Floats | None
    upper: Floats | None
    """The bounds that whole numbers must keep."""
    is_of_population: bool = False
    """Whether every record is in each of some added zones, so that there are many to round."""


class Published(NamedTuple):
    """How far each fixed cell and each total of a published table may be out."""

    of_cells: float
    of_totals: float
    has_other_sources: bool
    """Whether totals come from other files too. Those are first scaled to agree, if allowed."""
    has_negative_figures: bool


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Some independent areas that share one structure."""

    shape: tuple[int, ...]
    """The shape of one area's cells, and then the number of areas. Cell arrays broadcast to it."""
    distance: Distance
    start: Floats
    variances: Floats
    constraints: tuple[Constraint, ...]
    """The margins, and then any rules. A problem with rules has one area."""
    lower: Floats | None = None
    upper: Floats | None = None
    comparisons: Sequence[Comparison] | None = None
    """The sets of entries that sum the same cells. Without them, the margins' facets tell."""
    concessions: Concessions | None = None
    movement: Movement | None = None
    """If the cells are time series, it takes the place of the distance. There is then one area."""
    covariance: Covariance | None = None
    """If the cells' errors are correlated. The variances are its diagonal. There is one area."""

    free_signs: Flags | None = None
    """The cells that may change sign without a word."""
    undetermined: Flags | None = None
    """The cells that no sum takes in, and whose start is no estimate."""
    published: Published | None = None
    zones: Integers | None = None
    """If the one area is many zones that a few rules link, that of each cell."""

    # Two facts about the arrays, which spare passes over the table. The defaults are always safe.
    has_negative_cells: bool = True
    variances_equal_start: bool = False

    # How variances and bounds were made from the start. Only standard errors depend on it.
    variance_power: Floats | float = 1.0
    """p, where a variance was made as c·|a|^p; 0 where it was given."""
    bound_multiples: tuple[float, ...] = ()
    """The multiples of the start that were made into bounds."""

    @property
    def areas(self) -> int:
        return self.shape[-1]

    @property
    def size(self) -> int:
        """The number of cells in one area."""
        return math.prod(self.shape[:-1])

    @property
    def has_rules(self) -> bool:
        return not self.constraints[-1].sums.is_partition

    @property
    def has_independent_cells(self) -> bool:
        return not (self.movement or self.covariance)

    @property
    def has_priorities(self) -> bool:
        return any(constraint.priorities.any() for constraint in self.constraints)

    @property
    def firm(self) -> Problem:
        """With the entries that may give way left free."""
        if not self.has_priorities:
            return self
        return replace(self, constraints=tuple(each.firm for each in self.constraints))

    def with_targets(self, targets: Iterable[Floats]) -> Problem:
        pairs = zip(self.constraints, targets)
        return replace(self, constraints=tuple(replace(c, targets=each) for c, each in pairs))

    @property
    def margins(self) -> tuple[Constraint, ...]:
        return self.constraints[:-1] if self.has_rules else self.constraints

    @cached_property
    def matrix(self) -> Any:
        """All of A for one area, as scipy's compressed rows."""
        from scipy import sparse

        parts = [constraint.sums.sparse(1).tocsr() for constraint in self.constraints]
        return parts[0] if len(parts) == 1 else sparse.vstack(parts, "csr")

    @cached_property
    def squares(self) -> Any:
        """That matrix with each coefficient squared."""
        matrix = self.matrix
        return type(matrix)((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)

    def joined(self, by_constraint: Iterable[NDArray[Any]]) -> NDArray[Any]:
        """A figure for each row of that matrix, from an array for each constraint."""
        pairs = zip(by_constraint, self.constraints)
        return np.concatenate([np.broadcast_to(each, c.targets.shape) for each, c in pairs]).ravel()

    def split(self, of_rows: Floats) -> list[Floats]:
        """The reverse of `joined`."""
        ends = np.cumsum([constraint.sums.size for constraint in self.constraints])
        return np.split(of_rows.reshape(ends[-1], -1), ends[:-1])

    @property
    def is_bounded(self) -> bool:
        return self.lower is not None or self.upper is not None

    @property
    def prior(self) -> Prior:
        return Prior(self.start, self.variances, self.variances_equal_start)

    @cached_property
    def fixed(self) -> Flags:
        """Which cells cannot move."""
        fixed: Flags = self.variances == 0
        if self.distance.keeps_signs:
            fixed = fixed | (self.start == 0)
        return fixed

    def reach(self) -> tuple[Floats, Floats]:
        """The least and the most that each cell can come to, by its variance, sign and bounds."""
        low = np.where(self.fixed, self.start, -np.inf)
        high = np.where(self.fixed, self.start, np.inf)
        if self.distance.keeps_signs:
            low = np.where(self.start > 0, np.maximum(low, 0), low)
            high = np.where(self.start < 0, np.minimum(high, 0), high)
        if self.lower is not None:
            low = np.maximum(low, self.lower)
        if self.upper is not None:
            high = np.minimum(high, self.upper)
        return low, high

    def at_bounds(self, cells: Floats) -> Flags:
        """Which of the cells stand exactly at a bound."""
        at_bounds = np.zeros(self.shape, dtype=bool)
        for bound in (self.lower, self.upper):
            if bound is not None:
                at_bounds |= cells == bound
        return at_bounds

    def whole(self, cells: NDArray[Any]) -> NDArray[Any]:
        """A broadcast array as a matrix of cells × areas."""
        return by_area(np.broadcast_to(cells, self.shape))

    def batches(self, areas: Integers) -> list[Integers]:
        """Some areas, in lots small enough for each to have a dense matrix of its entries."""
        entries = sum(constraint.sums.size for constraint in self.constraints)
        step = max(1, BATCH_NUMBERS // entries**2)
        return [areas[first : first + step] for first in range(0, len(areas), step)]

    def take(self, areas: Integers | Flags) -> Problem:
        """The problem of some areas, which are given by flags or by rising indices."""
        count = int(np.count_nonzero(areas)) if areas.dtype == bool else len(areas)
        if count == self.areas:
            return self

        def part(array: Any) -> Any:
            return select_areas(array, areas) if isinstance(array, np.ndarray) else array

        start = part(self.start)
        return replace(
            self,
            shape=(*self.shape[:-1], count),
            start=start,
            variances=start if self.variances_equal_start else part(self.variances),
            constraints=tuple(constraint.take(areas) for constraint in self.constraints),
            lower=part(self.lower),
            upper=part(self.upper),
            variance_power=part(self.variance_power),
            free_signs=part(self.free_signs),
            undetermined=part(self.undetermined),
        )

    def given_common_errors(self, common: Floats) -> Problem:
        """The problem of independent cells that is left, if those of its covariance are known."""
        assert self.covariance
        return replace(
            self,
            start=self.start + self.covariance.spread(common).reshape(self.shape),
            variances=self.covariance.shrinkage * self.variances,
            covariance=None,
            has_negative_cells=True,
            variances_equal_start=False,
        )

    def common_errors(self, cells: Floats) -> Floats:
        """Those that best account for the changes from the start to some cells."""
        assert self.covariance
        own_variances = self.covariance.shrinkage * self.variances.ravel()
        return self.covariance.likeliest_common_errors((cells - self.start).ravel(), own_variances)

    def emptied(self, cells: Flags) -> Problem:
        """The problem with some cells fixed at 0."""
        start = np.where(cells, 0.0, self.start)
        variances = start if self.variances_equal_start else np.where(cells, 0.0, self.variances)
        return replace(self, start=start, variances=variances)
