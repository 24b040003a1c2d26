"""Random figures that cannot all hold, beside a general optimiser that takes them in turn."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

import rtm
from tests import reference
from tests.support import naming, seeds


class Drawn(NamedTuple):
    start: np.ndarray
    margins: list
    bounds: dict

    @staticmethod
    def draw(seed, spread=0.5):
        """The first margin is of a table within the bounds, so it can be exact."""
        random = np.random.default_rng(seed)
        shape = [(3, 4), (2, 3, 3), (4, 4)][seed % 3]
        start = np.ceil(random.lognormal(3, spread, shape)) * (random.random(shape) > 0.2)
        faces = [(0,), (1,)] if len(shape) == 2 else [(0, 1), (1, 2), (0, 2)]
        margins = []
        for keep in faces:
            is_exact = not margins and random.random() < 0.6
            values = reference.sums(start * random.uniform(0.8, 1.25, shape), keep)
            if not is_exact:
                values = np.rint(values * random.uniform(0.4, 1.8, values.shape))
                values *= random.random(values.shape) > 0.1
            priority = None if is_exact else int(random.integers(1, 4))
            margins.append(rtm.Margin(values, keep=keep, priority=priority))
        bounds = {"lower": "0.7x", "upper": "1.4x"} if random.random() < 0.4 else {}
        return Drawn(start, margins, bounds)

    def solved(self, method):
        with warnings.catch_warnings(action="ignore"):
            return rtm.reconcile(self.start, self.margins, method=method, **self.bounds).table

    def limits(self, method):
        start = self.start.ravel()
        if self.bounds:
            return 0.7 * start, 1.4 * start
        free = np.where(start > 0, np.inf, 0)
        return (-free if method == "ls" else 0 * start), free

    def rows(self):
        """The matrix, the targets, and the turn of each row."""
        cells = np.eye(self.start.size).reshape(-1, *self.start.shape)
        matrix = [[reference.sums(c, m.keep).ravel() for c in cells] for m in self.margins]
        targets = np.concatenate([margin.values.ravel() for margin in self.margins])
        turns = np.concatenate([np.full(m.values.size, m.priority or 0) for m in self.margins])
        return np.hstack(matrix).T, targets, turns - 0.5 * ((targets == 0) & (turns > 0))


def assert_each_turn_is_optimal(drawn, method, table):
    """A convex objective is least where no other table lies downhill, which HiGHS can tell."""
    matrix, targets, turns = drawn.rows()
    sums = matrix @ table.ravel()
    low, high = drawn.limits(method)
    assert sums[turns == 0] == pytest.approx(targets[turns == 0])
    assert (low - 1e-9 <= table.ravel()).all() and (table.ravel() <= high + 1e-9).all()
    reach = 1 + np.abs(table.ravel())
    steps = np.transpose(
        [np.maximum(low - table.ravel(), -reach), np.minimum(high - table.ravel(), reach)]
    )
    for turn in np.unique(turns[turns > 0]):
        due, earlier = turns == turn, turns < turn
        slopes = (sums - targets)[due] / np.where(targets == 0, 1, np.abs(targets))[due]
        best = linprog(
            slopes @ matrix[due], A_eq=matrix[earlier], b_eq=0 * sums[earlier], bounds=steps
        )
        assert best.fun > -1e-7 * reach.sum() * max(1, np.abs(slopes).max())


@pytest.mark.parametrize("method", ["ls", "raking"])
@pytest.mark.parametrize("seed", seeds(quick=12, thorough=40))
def test_each_priority_has_its_optimum(method, seed):
    drawn = Drawn.draw(seed, spread=[0.5, 2.5][seed % 2])
    assert_each_turn_is_optimal(drawn, method, drawn.solved(method))


def test_the_table_is_the_nearest_with_those_sums():
    for seed in range(12):
        drawn = Drawn.draw(seed)
        table = drawn.solved("ls").ravel()
        start = drawn.start.ravel()
        matrix = drawn.rows()[0][:, start > 0]
        _, singular, basis = np.linalg.svd(matrix)
        independent = basis[: np.count_nonzero(singular > 1e-9)]
        cells, start = table[start > 0], start[start > 0]
        low, high = (each[drawn.start.ravel() > 0] for each in drawn.limits("ls"))
        nearest = minimize(
            lambda x, a=start: ((x - a) ** 2 / a).sum(),
            start,
            jac=lambda x, a=start: 2 * (x - a) / a,
            method="SLSQP",
            bounds=np.transpose([low - 1e-7, high + 1e-7]),
            constraints={"type": "eq", "fun": lambda x, m=independent, c=cells: m @ (x - c)},
            options={"ftol": 1e-13, "maxiter": 500},
        )
        with naming(seed=seed):
            assert cells == pytest.approx(nearest.x, abs=1e-3)


@pytest.mark.parametrize("method", ["ls", "raking", "ml", "chi2"])
def test_they_change_nothing_that_holds_and_scale_a_wrong_total(method):
    random = np.random.default_rng(1)
    start = random.uniform(10, 50, (4, 5))
    hidden = start * random.uniform(0.8, 1.3, start.shape)
    rows = rtm.Margin(hidden.sum(axis=1), keep=0)

    def with_columns(factor, priority, **options):
        columns = rtm.Margin(factor * hidden.sum(axis=0), keep=1, priority=priority)
        with warnings.catch_warnings(action="ignore"):
            return rtm.reconcile(start, [rows, columns], method=method, **options).table

    assert (with_columns(1, 1) == with_columns(1, None)).all()
    assert with_columns(1.3, 1) == pytest.approx(with_columns(1.3, None, scale_margins="first"))
