"""Random linear constraints, against a general optimiser and a linear programme."""

import numpy as np
import pytest
from scipy import sparse

import rtm
from tests.reference import METHODS, equations, optimum_under, verdict_under
from tests.support import margins_of, naming, seeds

pytestmark = pytest.mark.filterwarnings("ignore::rtm.ReconcileWarning")

SHAPE = (3, 4)
SIZE = 12


def random_rules(random, hidden):
    """Equations, inequalities, ranges and estimates, of which the exact ones hold in `hidden`."""
    count = random.integers(1, 9)
    matrix = random.choice([0, 0, 0, 1, 1, -1, 0.35, -2.5], (count, SIZE))
    sums = matrix @ hidden.ravel()
    kinds = random.choice(["=", ">=", "<=", "range", "estimate"], count)
    room = random.exponential(0.5, (2, count)) * np.isin(kinds, [">=", "<=", "range"])
    variance = np.where(kinds == "estimate", random.uniform(0.1, 3, count), 0)
    lower = np.where(kinds == "<=", -np.inf, sums - room[0] + variance)
    upper = np.where(kinds == ">=", np.inf, sums + room[1] + variance)
    return matrix, lower, upper, variance


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", seeds(quick=6, thorough=50))
def test_against_a_general_optimiser(method, seed):
    random = np.random.default_rng(seed)
    table = random.uniform(2, 9, SHAPE)
    hidden = table * random.lognormal(0, 0.25, SHAPE)
    w = random.uniform(1, 9, SHAPE) if seed % 2 else table
    least, most = (hidden * 0.9, hidden * 1.1) if seed % 3 == 0 else (-np.inf, np.inf)
    matrix, lower, upper, variance = random_rules(random, hidden)
    given = [rtm.Linear(matrix, lower=lower, upper=upper, variance=variance)]
    if seed % 5 < 2:
        margins = margins_of(hidden, [0] if seed % 5 else [0, 1])
        given += margins
        sums, z, v = equations(SHAPE, margins)
        matrix = np.vstack([matrix, sums])
        lower, upper, variance = map(np.append, (lower, upper, variance), (z, z, v))

    found = rtm.reconcile(table, given, method=method, variance=w, lower=least, upper=most)
    rules = (matrix, lower, upper, variance)
    bounds = (np.ravel(least), np.ravel(most))
    expected = optimum_under(table.ravel(), w.ravel(), method, *rules, *bounds)
    assert found.table.ravel() == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("method", ["ls", "raking", "chi2"])
@pytest.mark.parametrize("count", [8, pytest.param(90, marks=pytest.mark.thorough)])
def test_verdicts_against_a_linear_programme(method, count):
    verdicts = set()
    for seed in range(count):
        random = np.random.default_rng(seed)
        table = random.integers(1, 9, 6).astype(float)
        count = random.integers(2, 11)
        matrix = random.choice([0, 0, 1, 1, -1, 2], (count, 6))
        sums = matrix @ random.choice([0, 0, 2, 5], 6) + random.choice([0, 0, 0, 3, -3], count)
        senses = random.choice([0, 0, 1, -1], count)
        lower = np.where(senses < 0, -np.inf, sums)
        upper = np.where(senses > 0, np.inf, sums)
        most = 5 if seed % 2 else np.inf

        with naming(seed=seed):
            rules = [rtm.Linear(matrix, lower=lower, upper=upper)]
            found = rtm.check(table, rules, method=method, upper=most)
            assert found.verdict == verdict_under(matrix, lower, upper, method != "ls", most)
            for conflict in found.conflicts:
                named = [labels["row"] for _, labels in conflict.entries]
                if "more" not in conflict:  # what it names is a conflict by itself
                    alone = (matrix[named], lower[named], upper[named])
                    assert verdict_under(*alone, method != "ls", most) == "infeasible"
        verdicts.add(found.verdict)
    assert {"feasible", "infeasible"} <= verdicts


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [SHAPE, (200, 150)])
def test_a_margin_written_as_rules_gives_the_same_table(method, shape):
    random = np.random.default_rng(1)
    table = random.uniform(2, 9, shape)
    margins = margins_of(table * random.lognormal(0, 0.4, shape))
    rows = sparse.kron(sparse.eye_array(shape[0]), np.ones((1, shape[1])))
    columns = sparse.kron(np.ones((1, shape[0])), sparse.eye_array(shape[1]))
    rules = [
        rtm.Linear(matrix, lower=margin.values, upper=margin.values)
        for matrix, margin in zip((rows, columns), margins)
    ]
    total = margins[0].values.sum()
    idle = [
        rtm.Linear(np.full(table.size, 3.0), lower=3 * total, upper=3 * total),
        rtm.Linear(rows, lower=margins[0].values),
        rtm.Linear(columns, upper=margins[1].values + 1),
    ]

    expected = rtm.reconcile(table, margins, method=method).table
    for given in (rules, [rules[0], margins[1]], rules * 2 + idle, margins + idle):
        found = rtm.reconcile(table, given, method=method)
        assert np.allclose(found.table, expected, rtol=1e-8, atol=0)


def test_standard_errors_and_the_test_of_fit_are_those_of_least_squares():
    """Two unlinked blocks, a redundant rule, an estimate, and a cell that is in no rule."""
    table = np.array([10.0, 20, 35, 5, 8, 4])
    w = np.array([1.0, 2, 3, 4, 5, 6])
    matrix = np.array([[1, 1, -1, 0, 0, 0], [0, 0, 0, 2, -1, 0], [0, 0.5, 1, 0, 0, 0]])
    z = np.array([0, 1, 44.0])
    v = np.array([0, 0, 2.0])
    rules = [
        rtm.Linear(matrix, lower=z, upper=z, variance=v),
        rtm.Linear(2 * matrix[0], lower=0, upper=0),
        rtm.Linear(np.ones(6), upper=1000),
    ]
    found = rtm.reconcile(table, rules, variance=w)

    inverse = np.linalg.inv(matrix * w @ matrix.T + np.diag(v))
    covariance = np.diag(w) - (matrix * w).T @ inverse @ (matrix * w)
    gaps = z - matrix @ table
    assert found.standard_errors() == pytest.approx(np.sqrt(np.diag(covariance)))
    assert found.chi_square == pytest.approx(gaps @ inverse @ gaps)
    assert found.degrees_of_freedom == 3
    assert found.multipliers[2] == pytest.approx([0])


def test_standard_errors_go_block_by_block_past_the_limit_of_one():
    pairs = sparse.kron(sparse.eye_array(6000), [[1, -1]])
    found = rtm.reconcile(
        np.tile([1.0, 3], 6000), [rtm.Linear(pairs, lower=0, upper=0)], variance=2
    )
    assert np.allclose(found.table, 2)
    assert np.allclose(found.standard_errors(), 1)
    assert found.degrees_of_freedom == 6000


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"matrix": [[1, 1, 1]], "lower": 1}, "a column for each of the 2 cells"),
        ({"matrix": [[1, np.nan]], "lower": 1}, "matrix"),
        ({"matrix": [[1, 1]], "lower": 2, "upper": 1}, "not above upper"),
        ({"matrix": [[1, 1]], "lower": 2, "variance": 1}, "give an inequality none"),
        ({"matrix": [[1, 1]], "lower": [1, 2]}, "lower"),
    ],
)
def test_wrong_arguments(fields, words):
    with pytest.raises(rtm.InputError, match=words):
        rtm.reconcile([1, 2], [rtm.Linear(**fields)])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", seeds(quick=4, thorough=30))
def test_a_contradiction_is_not_drowned_in_huge_cells(method, seed):
    """The parts are given, and so is their sum, a little too high."""
    random = np.random.default_rng(seed)
    table = random.lognormal(4, 1, (4, 5))
    hidden = (table * random.lognormal(0, 0.1, table.shape)).ravel()
    parts = np.kron(np.eye(4), [1, 1, -1, -1, 0.3])
    others = random.choice([0, 0, 1], (2, table.size))
    z = parts @ hidden
    whole = z.sum() + random.choice([1e-3, 12])
    y = others @ hidden
    rules = [
        rtm.Linear(parts, lower=z, upper=z),
        rtm.Linear(parts.sum(axis=0), lower=whole, upper=whole),
        rtm.Linear(others, lower=y, upper=[np.inf, y[1]], variance=[0, 30]),
    ]
    assert rtm.check(table, rules, method=method).verdict == "infeasible"
