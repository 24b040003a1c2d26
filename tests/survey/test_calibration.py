"""Random surveys, against a general optimiser that is given the problem record by record."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import rtm
from tests.benchmarks.weights import survey as large_survey
from tests.reference import optimum, optimum_under
from tests.support import margins_of, seeds

pytestmark = pytest.mark.filterwarnings("ignore::rtm.ReconcileWarning")

BOUNDS = {"lower": "0.4x", "upper": "2.2x"}


def survey(seed, homes=14):
    """Its people, and a weight for each that the targets are made from."""
    random = np.random.default_rng(seed)
    home = np.repeat(np.arange(homes), random.integers(1, 4, homes))
    count = len(home)
    people = pd.DataFrame(
        {
            "home": home,
            "sex": random.permutation(np.resize(["F", "M"], count)),
            "age": random.permutation(np.resize(["young", "mid", "old", "old", None], count)),
            "tenure": np.resize(["own", "rent"], homes)[home],
            "income": random.uniform(0, 9, count).round(2),
            "w": random.uniform(12, 19, homes)[home],
        }
    )
    return people, people["w"].to_numpy() * random.uniform(0.7, 1.5, homes)[home]


def dummies(column):
    return pd.get_dummies(column).astype(float).T


@pytest.mark.parametrize("method", ["linear", "raking", "ml", "chi2", "logit"])
@pytest.mark.parametrize("is_clustered", [False, True])
@pytest.mark.parametrize("seed", seeds(quick=1, thorough=10))
def test_against_a_general_optimiser(method, is_clustered, seed):
    people, hidden = survey(seed)
    by_sex = dummies(people["sex"])
    by_age = dummies(people["age"])
    shares = by_age @ hidden / (by_age @ hidden).sum()
    income = people["income"].to_numpy()
    targets = [{"sex": by_sex @ hidden, "age": shares, "income": income @ hidden}]
    rows = [by_sex, by_age - np.outer(shares, by_age.sum()), [income]]
    if is_clustered:
        by_tenure = dummies(people["tenure"]) * ~people["home"].duplicated().to_numpy()
        targets.append(rtm.Target({"tenure": by_tenure @ hidden}, per="home"))
        steps = np.diff(np.eye(len(people)), axis=0)
        rows += [by_tenure, steps[np.diff(people["home"]) == 0]]

    is_bounded = method == "logit" or seed % 2
    options = {"cluster": "home" if is_clustered else None, **(BOUNDS if is_bounded else {})}
    found = rtm.weight(people, targets, weight="w", method=method, unanswered="blank", **options)
    a = people["w"].to_numpy()
    matrix = np.vstack(rows)
    z = matrix @ hidden
    bounds = (0.4 * a + 1e-9, 2.2 * a - 1e-9) if is_bounded else ()
    name = method.replace("linear", "ls")
    expected = optimum_under(a, a, name, matrix, z, z, np.zeros(len(z)), *bounds)
    assert found.weights.to_numpy() == pytest.approx(expected, abs=1e-4)


def test_logit_for_a_table():
    random = np.random.default_rng(0)
    table = random.uniform(2, 9, (3, 4))
    variance = random.uniform(1, 9, table.shape)
    margins = margins_of(table * random.choice([0.45, 2.1], table.shape))
    found = rtm.reconcile(table, margins, method="logit", variance=variance, **BOUNDS).table
    expected = optimum(table, margins, "logit", variance, 0.4 * table + 1e-9, 2.2 * table - 1e-9)
    assert found == pytest.approx(expected, abs=1e-4)
    with pytest.raises(rtm.InputError, match="needs multiples below and above 1"):
        rtm.reconcile(table, margins, method="logit", lower=0, upper="2x")


@pytest.mark.parametrize("method", ["linear", "raking", "logit"])
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_the_bound_that_is_offered_is_the_narrowest(method, side):
    people, hidden = survey(1, homes=30)
    hidden = hidden * np.where(people["sex"] == "F", 1.6, 0.6)
    columns = ("sex", "tenure")
    targets = {name: dummies(people[name]) @ hidden for name in columns}
    targets["income"] = people["income"] @ hidden
    bounds = {"lower": "0.2x", "upper": "5x", side: {"lower": "0.95x", "upper": "1.05x"}[side]}
    with pytest.raises(rtm.InfeasibleError, match="the bounds are too tight") as caught:
        rtm.weight(people, targets, weight="w", method=method, **bounds)
    offered = str(caught.value).split(f"{side}='")[1].split("x'")[0]

    # The variables are the factors, and then the bound.
    matrix = np.vstack([*(dummies(people[name]) for name in columns), people["income"]])
    sign = 1 if side == "upper" else -1
    best = linprog(
        np.append(np.zeros(len(people)), sign),
        A_ub=sign * np.column_stack([np.eye(len(people)), -np.ones(len(people))]),
        b_ub=np.zeros(len(people)),
        A_eq=np.column_stack([matrix * people["w"].to_numpy(), np.zeros(len(matrix))]),
        b_eq=matrix @ hidden,
        bounds=(0.2, 5),
    ).x[-1]
    assert float(offered) == pytest.approx(best, rel=0.01)
    rtm.weight(people, targets, weight="w", method=method, **bounds | {side: f"{offered}x"})


def test_both_bounds_may_have_to_give():
    people = pd.DataFrame({"sex": ["F", "M"], "w": 10})
    with pytest.raises(rtm.InfeasibleError, match=r"lower='0\.5x' and upper='2x'"):
        rtm.weight(people, {"sex": {"F": 20, "M": 5}}, weight="w", lower="0.9x", upper="1.1x")


@pytest.mark.parametrize("count", [20, pytest.param(500, marks=pytest.mark.thorough)])
def test_rounding_is_unbiased_and_meets_the_targets(count):
    """Each of many like zones is one more draw."""
    people, _ = survey(4, homes=40)
    whole = np.random.default_rng(4).poisson(0.8, 40)[people["home"]]
    by_sex = dummies(people["sex"])
    by_tenure = dummies(people["tenure"]) * ~people["home"].duplicated().to_numpy()
    zones = [f"z{index}" for index in range(count)]

    def in_each_zone(sums):
        return pd.DataFrame({"zone": zones, **sums})

    targets = [
        rtm.Target(in_each_zone(by_tenure @ whole), per="home"),
        in_each_zone(by_sex @ whole),
    ]
    unrounded = rtm.weight(people, targets, weight="none", cluster="home").weights["z0"].to_numpy()
    rounded = rtm.weight(people, targets, weight="none", cluster="home", round=0).weights.to_numpy()
    assert (np.abs(rounded - unrounded[:, None]) < 1).all()
    for matrix in (by_sex.to_numpy(), by_tenure.to_numpy()):
        assert (matrix @ rounded == (matrix @ whole)[:, None]).all()
    assert rounded.mean(axis=1) == pytest.approx(unrounded, abs=4 * 0.5 / len(zones) ** 0.5)


def test_many_kinds_of_record_are_rounded_without_bias():
    random = np.random.default_rng(0)
    people = pd.DataFrame({"sex": ["F", "M"] * 100, "x": random.uniform(1, 2, 200)})
    people["w"] = np.tile([0.2, 0.2, 0.8, 0.8], 50)
    targets = {"sex": {"F": 50, "M": 50.0}, "x": people["x"] @ people["w"]}
    draws = np.array(
        [rtm.weight(people, targets, weight="w", round=0, seed=s).weights for s in range(30)]
    )
    assert (draws[:, ::2].sum(axis=1) == 50).all()
    assert np.abs(draws @ people["x"].to_numpy() - targets["x"]).max() < 1
    assert draws[:, people["w"] < 0.5].mean() == pytest.approx(0.2, abs=0.03)


def test_chi_square_gets_a_second_attempt_in_a_survey_too_large_to_diagnose(monkeypatch):
    monkeypatch.setattr("rtm.core.diagnosis.programme.MAX_CELLS", 0)
    monkeypatch.setattr("rtm.core.solvers.pivoted.MOST_FLOPS", 0)
    people, targets = large_survey(30_000)
    found = rtm.weight(people, targets, weight="w", method="chi2").weights

    # At the optimum, 1 − (start/weight)² is a linear function of what the targets count.
    counted = pd.get_dummies(people[list(targets)]).to_numpy(float)
    gradient = 1 - (people["w"] / found).to_numpy() ** 2
    assert counted @ np.linalg.lstsq(counted, gradient)[0] == pytest.approx(gradient, abs=1e-8)
    assert found @ people["x"] == pytest.approx(targets["x"])
