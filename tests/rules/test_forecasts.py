"""Bottom-up, top-down and MinT, against the dense formulas and an independent optimiser."""

import json
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import lsq_linear

from rtm import reconcile_frame
from rtm.core.solvers import correlated, newton
from tests.support import write

TREE = "place,parent\nN,Land\nS,Land\nCity,Land\nn1,N\nn2,N\ns1,S\n"
FORECASTS = "place,value\nLand,240\nN,50\nS,40\nCity,30\nn1,10\nn2,30\ns1,7\n"
WITH_TREE = "reconcile t.csv --tree place=tree.csv "


def shrunk(errors):
    """W and λ for errors as periods × series, with every pair written out."""
    periods = len(errors)
    sample = errors.T @ errors / periods
    z = errors / np.sqrt(np.diag(sample))
    r = z.T @ z / periods
    v = ((z * z).T @ (z * z) - periods * r**2) / (periods * (periods - 1))
    pairs = ~np.eye(len(r), dtype=bool)
    share = 1 if periods <= 3 else np.clip(v[pairs].sum() / (r[pairs] ** 2).sum(), 0, 1)
    return share * np.diag(np.diag(sample)) + (1 - share) * sample, share


class Hierarchy(NamedTuple):
    labels: list
    tree: pd.DataFrame
    summing: np.ndarray
    forecasts: np.ndarray
    errors: np.ndarray

    @staticmethod
    def draw(seed):
        random = np.random.default_rng(seed)
        count = random.integers(5, 40)
        parents = [random.integers(max(1, node // 2)) for node in range(1, count)]
        under = np.eye(count)
        for node in range(count - 1, 0, -1):
            under[parents[node - 1]] += under[node]
        summing = under[:, ~np.isin(np.arange(count), parents)]
        sizes = random.lognormal(2, 2, summing.shape[1])
        periods = random.choice([3, 6, 40])
        of_leaves = random.normal(size=(periods + 2, len(sizes))) + random.normal(
            size=(periods + 2, 1)
        )
        errors = (of_leaves * (sizes / 10 + 3)) @ summing.T
        errors *= random.uniform(0.3, 1.7, errors.shape)
        labels = [f"n{node}x" for node in range(count)]
        tree = pd.DataFrame({"place": labels[1:], "parent": [labels[each] for each in parents]})
        return Hierarchy(labels, tree, summing, summing @ sizes + errors[:2], errors[2:])

    def long(self, figures, first_year):
        index = pd.MultiIndex.from_product(
            [range(first_year, first_year + len(figures)), self.labels], names=["year", "place"]
        )
        return pd.DataFrame({"value": figures.ravel()}, index).reset_index()

    def reconciled(self, **options):
        result = reconcile_frame(
            self.long(self.forecasts, 2025),
            trees={"place": self.tree},
            residuals=self.long(self.errors, 1980),
            method="ls",
            **options,
        )
        return result.table["value"].to_numpy().reshape(self.forecasts.shape)

    def save(self):
        self.long(self.forecasts, 2025).to_csv("t.csv", index=False)
        self.long(self.errors, 1980).to_csv("e.csv", index=False)
        self.tree.to_csv("tree.csv", index=False)

    def dense(self):
        precision = np.linalg.inv(shrunk(self.errors)[0])
        s = self.summing
        return (s @ np.linalg.solve(s.T @ precision @ s, s.T @ precision @ self.forecasts.T)).T


def values(ran):
    assert ran.status == 0, ran.err
    return np.array([float(row[-1]) for row in ran.rows[1:]])


@pytest.mark.filterwarnings("ignore::rtm.ReconcileWarning")
@pytest.mark.parametrize("seed", range(25))
class TestRandomHierarchies:
    def test_mint_is_the_dense_formula(self, seed):
        drawn = Hierarchy.draw(seed)
        assert drawn.reconciled() == pytest.approx(drawn.dense(), rel=1e-7, abs=1e-7)

    def test_with_bounds_it_is_the_bounded_optimum(self, seed):
        drawn = Hierarchy.draw(seed)
        whiten = np.linalg.inv(np.linalg.cholesky(shrunk(drawn.errors)[0]))
        fits = (
            lsq_linear(whiten @ drawn.summing, whiten @ each, (2, 60), "bvls", tol=1e-14)
            for each in drawn.forecasts
        )
        expected = np.array([drawn.summing @ fit.x for fit in fits])
        assert drawn.reconciled(lower=2, upper=60) == pytest.approx(expected, rel=1e-6, abs=1e-6)

    def test_a_rule_may_link_the_horizons(self, seed):
        drawn = Hierarchy.draw(seed)
        s = drawn.summing
        of_leaves = np.linalg.inv(s.T @ np.linalg.inv(shrunk(drawn.errors)[0]) @ s)
        response = s @ of_leaves @ s[0]
        free = drawn.dense()
        rule = f"[] >= {float(free[:, 0].sum() + 50)!r}"
        expected = free + 25 * response / response[0]
        assert drawn.reconciled(rules=[rule, "[] <= 1e9"]) == pytest.approx(
            expected, rel=1e-6, abs=1e-6
        )


@pytest.fixture
def drawn(rtm):
    drawn = Hierarchy.draw(4)
    drawn.save()
    return drawn


MINT = WITH_TREE + "--residuals e.csv --method ls "


def test_the_report_has_the_shrinkage_and_the_distance(rtm, drawn):
    assert rtm(MINT + "--report r.json --report r.html --changes c.csv").status == 0
    covariance, share = shrunk(drawn.errors)
    changes = drawn.dense() - drawn.forecasts
    report = json.loads(Path("r.json").read_text("utf-8"))
    assert 0 < report["shrinkage"] == pytest.approx(share) != 1
    assert report["chi_square"] == pytest.approx(
        np.trace(changes @ np.linalg.solve(covariance, changes.T))
    )


def test_the_verifier_refuses_a_table_that_ignores_the_correlations(rtm, drawn, monkeypatch):
    def uncorrelated(problem, limits):
        return newton.solve(replace(problem, covariance=None), limits)

    monkeypatch.setattr(correlated, "solve", uncorrelated)
    assert rtm(MINT).status == 1


def test_horizons_may_be_solved_apart_and_rounded(rtm, drawn):
    assert values(rtm(MINT + "--keep-going")) == pytest.approx(drawn.dense().ravel())
    assert values(rtm(MINT + "--round 0"))[0] == pytest.approx(drawn.dense()[0, 0], abs=1)


def test_errors_may_be_a_grid_and_have_blank_periods(rtm, drawn):
    grid = pd.DataFrame([*drawn.errors, drawn.errors[0] * 9], columns=drawn.labels)
    grid.iloc[-1, 2] = np.nan
    grid.rename(index=lambda row: 1980 + row).to_csv("e.csv", index_label="year")
    ran = rtm(MINT)
    assert values(ran) == pytest.approx(drawn.dense().ravel())
    assert "left out 1 period" in ran.err


def test_a_series_without_errors_is_fixed(rtm, drawn):
    drawn.errors[:, 0] = 0
    drawn.save()
    assert values(rtm(MINT))[0] == pytest.approx(drawn.forecasts[0, 0])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda e: e[e.place != "n3x"], "no residuals for place=n3x"),
        (lambda e: pd.concat([e, e[:1].assign(place="other")]), "place=other is not in"),
        (lambda e: e.assign(value=(-1.0) ** e.year), "move as one"),
        (lambda e: pd.concat([e, e[:1]]), "a second error"),
        (lambda e: pd.concat([e.assign(model="a"), e.assign(model="b")]), "'model' and 'year'"),
    ],
)
def test_errors_that_do_not_fit_are_refused(rtm, drawn, change, words):
    change(pd.read_csv("e.csv")).to_csv("e.csv", index=False)
    rtm(MINT).fails(2, words)


@pytest.mark.parametrize(
    "option", ["--variance proportional", "--method raking", "--subtotals exact", "--se"]
)
def test_mint_refuses_what_it_would_not_use(rtm, drawn, option):
    rtm(WITH_TREE + "--residuals e.csv " + option).fails(2, "--residuals", option.split()[0])


@pytest.fixture
def small(rtm):
    write("tree.csv", TREE)
    write("t.csv", FORECASTS)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("recompute", [77, 40, 7, 30, 10, 30, 7]),
        ("recompute --round -1", [80, 40, 10, 30, 10, 30, 10]),
        ("top-down", [240, 100, 80, 60, 25, 75, 80]),
        ("top-down --method raking", [240, 100, 80, 60, 25, 75, 80]),
    ],
)
def test_from_the_bottom_and_from_the_top(rtm, small, options, expected):
    assert values(rtm(WITH_TREE + "--subtotals " + options)) == pytest.approx(expected)


def test_a_blank_node_hands_its_parts_up(rtm, small):
    write("t.csv", FORECASTS.replace("N,50", "N,").replace("240", "220"))
    assert values(rtm(WITH_TREE + "--subtotals top-down")) == pytest.approx(
        [220, 80, 80, 60, 20, 60, 80]
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("n1,10", "n1,-1", "both signs"), ("s1,7", "s1,0", "--zeros"), ("240", "", "is blank")],
)
def test_what_cannot_be_shared_out_is_refused(rtm, small, old, new, words):
    write("t.csv", FORECASTS.replace(old, new))
    rtm(WITH_TREE + "--subtotals top-down").fails(2, words)


def test_crossed_totals_have_no_one_way_down(rtm):
    write("t.csv", "r\\c,x,y,Total\na,1,2,4\nb,3,4,8\nTotal,5,6,12\n")
    rtm("reconcile t.csv --subtotals top-down").fails(2, "totals that cross")


@pytest.mark.parametrize("mark", ["__total", "<aggregated>"])
def test_the_totals_of_sktime_and_fable(rtm, mark):
    lines = "state,city,value\n*,*,60\nA,*,10\nB,*,20\nA,a,1\nA,b,3\nB,c,5\n"
    write("t.csv", lines.replace("*", mark))
    assert values(rtm("reconcile t.csv --subtotals top-down")) == pytest.approx(
        [60, 20, 40, 5, 15, 40]
    )


def test_a_node_of_nothing_leaves_exact_zeros(rtm, small):
    write("t.csv", FORECASTS.replace("N,50", "N,0"))
    assert list(values(rtm(WITH_TREE + "--subtotals top-down"))[[1, 4, 5]]) == [0, 0, 0]


def test_errors_without_periods_are_told_so(rtm, drawn):
    pd.DataFrame(drawn.errors, columns=drawn.labels).to_csv("e.csv", index=False)
    rtm(MINT).fails(2, "none for the periods")
