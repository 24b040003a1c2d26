"""Random systems of series, against the objective as stated, with a u for every period."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.linalg import block_diag, null_space, toeplitz
from scipy.optimize import nnls

import rtm
from rtm.core.linear_sums import LinearSums
from rtm.core.problem import Constraint
from rtm.core.series import solver
from rtm.core.series.active_set import ActiveSet
from rtm.core.series.movement import Movement
from rtm.core.verify import verify
from tests.support import naming, problem_of

pytestmark = pytest.mark.filterwarnings("ignore::rtm.ReconcileWarning")

RULE = "[product=p0] - 0.5 * [product=p1] <= {} for each quarter"


def quarters(count, first=0):
    return [f"{2000 + time // 4}Q{time % 4 + 1}" for time in range(first, first + count)]


def indicators(frame, columns):
    """A row of 0 and 1 for each combination of some columns, in the order of `groupby`."""
    return np.eye(frame.groupby(columns).ngroups)[frame.groupby(columns).ngroup()].T


class System(NamedTuple):
    table: pd.DataFrame
    margins: list
    matrix: np.ndarray
    targets: np.ndarray
    variances: np.ndarray
    hidden: np.ndarray


def system(seed, regions=2, products=3, years=3):
    """Annual figures, of which some are missing or estimates, and two margins in each quarter."""
    random = np.random.default_rng(seed)
    labels = [[f"r{i}" for i in range(regions)], [f"p{i}" for i in range(products)]]
    periods = quarters(4 * years + int(random.integers(3)))
    index = pd.MultiIndex.from_product([*labels, periods], names=["region", "product", "quarter"])
    table = index.to_frame(index=False)
    levels = np.repeat(random.lognormal(3, 1, regions * products), len(periods))
    start = levels * random.lognormal(0, 0.2, len(table))
    moves = random.random(len(table)) > 0.1
    table["value"] = start
    table["variance"] = moves * start ** random.integers(3)
    hidden = np.where(moves, start * random.lognormal(0, 0.5, len(table)), start)

    full = table.assign(year=table["quarter"].str[:4], value=hidden)
    margins, rows = [], []
    for by in (["region", "product", "year"], ["region", "quarter"], ["product", "quarter"]):
        margin = full.groupby(by, as_index=False)["value"].sum().assign(variance=0.0)
        is_kept = np.ones(len(margin), dtype=bool)
        if "year" in by:
            is_kept = (margin["year"] < str(2000 + years)) & (random.random(len(margin)) > 0.2)
            is_kept |= margin["year"] == "2000"
            margin["variance"] = (random.random(len(margin)) < 0.2) * margin["value"]
        margins.append(margin[is_kept])
        rows.append(indicators(full, by)[is_kept])
    used = 1 + seed % 3
    listed = pd.concat(margins[:used])
    figures = (listed[name].to_numpy() for name in ("value", "variance"))
    return System(table, margins[:used], np.vstack(rows[:used]), *figures, hidden)


def innovations(periods, rho):
    """The matrix whose rows give the terms that are squared, for one series."""
    steps = (np.eye(periods) - rho * np.eye(periods, k=-1))[1:]
    return steps if rho == 1 else np.vstack([np.eye(periods)[0], steps / np.sqrt(1 - rho**2)])


def dense_optimum(case, rho, above=None, floors=None):
    """The cells, perhaps with above·x ≥ floors, by Lawson and Hanson's least distance."""
    start = case.table["value"].to_numpy()
    roots = np.sqrt(case.table["variance"].to_numpy())
    periods = case.table["quarter"].nunique()
    terms = block_diag(*[innovations(periods, rho)] * (len(start) // periods))
    rows, needs = case.matrix * roots, case.targets - case.matrix @ start
    variances = case.variances
    if rho == 1:  # a fixed period is a benchmark, so its u is 0
        anchors = np.eye(len(start))[roots == 0]
        rows = np.vstack([rows, anchors])
        needs, variances = (np.pad(each, (0, len(anchors))) for each in (needs, variances))
    exact = variances == 0
    weights = variances[~exact] ** -0.5
    design = np.vstack([terms, rows[~exact] * weights[:, None]])
    wanted = np.concatenate([np.zeros(len(terms)), needs[~exact] * weights])

    some = np.linalg.lstsq(rows[exact], needs[exact], rcond=1e-12)[0]
    ways = null_space(rows[exact], rcond=1e-12)
    orthogonal, triangle = np.linalg.qr(design @ ways)
    ways = ways @ np.linalg.inv(triangle)
    u = some + ways @ (orthogonal.T @ (wanted - design @ some))
    if above is not None:
        limits = np.vstack(
            [((above * roots) @ ways).T, floors - above @ (start + roots * u) - 1e-11]
        )
        scale = np.abs(u).max()
        limits[-1] /= scale
        residual = limits @ nnls(limits, np.eye(len(limits))[-1], maxiter=10_000)[0]
        u = u + scale * ways @ (residual[:-1] / (1 - residual[-1]))
    return start + roots * u


@pytest.fixture(params=["whole", "by links"])
def either_way(request, monkeypatch):
    """Make the first attempt one of the two ways to solve the equations, and allow no second."""
    monkeypatch.setattr("rtm.core.engine.recovery._retry", lambda *_: None)
    if request.param == "by links":
        monkeypatch.setattr("rtm.core.series.equations.FEW_VARIABLES", 0)


def values(result):
    return result.table["value"].to_numpy()


@pytest.mark.parametrize("rho", [0, 0.729, 1])
def test_systems_agree_with_a_dense_solution(rho, either_way):
    for seed in range(6):
        with naming(seed=seed):
            case = system(seed)
            found = rtm.benchmark(case.table, case.margins, rho=rho)
            assert values(found) == pytest.approx(dense_optimum(case, rho), rel=1e-8)


def bounded(case, rho):
    """Our answer and the dense one, under bounds and an inequality that the hidden table meets."""
    start = case.table["value"].to_numpy()
    lower = np.minimum(case.hidden, 0.9 * start)
    upper = np.maximum(case.hidden, 1.2 * start)
    shares = case.table["product"].map({"p0": 1, "p1": -0.5}).fillna(0).to_numpy()
    capped = indicators(case.table, ["quarter"]) * shares
    cap = float((capped @ case.hidden).max())

    table = case.table.assign(lower=lower, upper=upper)
    found = values(rtm.benchmark(table, case.margins, rho=rho, rules=RULE.format(repr(cap))))
    assert (found == lower).any()
    unit = np.eye(len(start))
    floors = np.concatenate([lower, -upper, np.full(len(capped), -cap)])
    return found, dense_optimum(case, rho, np.vstack([unit, -unit, -capped]), floors)


@pytest.mark.parametrize("rho", [0.5, 1])
def test_bounds_and_inequalities_agree_with_least_distance_programming(rho, either_way):
    for seed in range(6):
        with naming(seed=seed):
            found, expected = bounded(system(seed), rho)
            assert found == pytest.approx(expected, rel=1e-6)


def test_an_active_set_that_stops_gaining_hands_over_to_an_interior_point(monkeypatch):
    turns = []
    turn = ActiveSet.turn

    def stuck_at_first(point, flags, starts_afresh):
        """The first point never changes its guess, which is the shortest of cycles."""
        turns.append(point)
        if point is not turns[0]:
            turn(point, flags, starts_afresh)

    monkeypatch.setattr(ActiveSet, "turn", stuck_at_first)
    found, expected = bounded(system(0), rho=1)
    assert found == pytest.approx(expected, rel=1e-6)
    assert turns.count(turns[0]) == solver.IDLE_ROUNDS + 1


def test_rho_zero_is_reconcile():
    case = system(2, years=2)
    table = case.table.assign(year=case.table["quarter"].str[:4])
    hidden = table.assign(value=case.hidden)[table["year"] < "2002"]
    table = table[table["year"] < "2002"]
    kept = (["region", "product", "year"], ["region", "quarter"], ["product", "quarter"])
    margins = [hidden.groupby(by)["value"].sum() for by in kept]
    ours = rtm.benchmark(table, margins, rho=0)
    theirs = rtm.reconcile_frame(table, margins, method="ls")
    assert values(ours) == pytest.approx(values(theirs), rel=1e-10)
    assert ours.chi_square == pytest.approx(theirs.chi_square)
    assert ours.degrees_of_freedom == theirs.degrees_of_freedom
    assert ours.standard_errors()["value"].to_numpy() == pytest.approx(
        theirs.standard_errors()["value"].to_numpy(), abs=1e-5
    )


@pytest.mark.parametrize("options", [{}, {"rho": 0.9, "bias": True}])
def test_an_indicator_that_meets_its_benchmarks_is_unchanged(options):
    table = pd.DataFrame({"quarter": quarters(9), "value": [3.0, 1, 4, 1, 5, 9, 2, 6, 5]})
    years = pd.DataFrame({"year": [2000, 2001], "value": [9, 22]})
    assert rtm.benchmark(table, [years], **options).table.equals(table)


def test_standard_errors_are_those_of_generalised_least_squares():
    case = system(4)
    roots = np.sqrt(case.table["variance"].to_numpy())
    periods = case.table["quarter"].nunique()
    prior = np.kron(np.eye(6), toeplitz(0.8 ** np.arange(periods))) * np.outer(roots, roots)
    across = case.matrix @ prior
    of_entries = np.linalg.pinv(across @ case.matrix.T + np.diag(case.variances), 1e-12)
    expected = np.diag(prior - across.T @ of_entries @ across)

    found = rtm.benchmark(case.table, case.margins, rho=0.8)
    assert found.standard_errors()["value"].to_numpy() ** 2 == pytest.approx(expected, abs=1e-7)
    gaps = case.targets - case.matrix @ case.table["value"]
    assert found.chi_square == pytest.approx(gaps @ of_entries @ gaps)


def test_the_verifier_refuses_a_table_that_only_adds_up():
    table = pd.DataFrame({"quarter": quarters(8), "value": 100.0})
    years = pd.DataFrame({"year": [2000, 2001], "value": [400, 440]})
    [solved] = rtm.benchmark(table, [years], lower=0)._solved.results
    problem, solution = solved.answer.problem, solved.answer.solution
    assert verify(problem, solution.cells, solution.multipliers, 1e-10)[0].all()

    pro_rata = np.repeat([100.0, 110], 4)[:, None]
    nudged = solution.cells + 1e-6 * np.array([1, -1, 0, 0, 0, 0, 0, 0])[:, None]
    at_a_bound = np.array([0, 100, 100, 200, *solution.cells[4:, 0]])[:, None]
    for cells in (pro_rata, nudged, at_a_bound):
        assert not verify(problem, cells, solution.multipliers, 1e-10)[0].any()


def two_quarters(**fields):
    """A problem over time whose cells start at 1, with u₁² + u₂² to minimise."""
    rules = fields.pop("rules", [([1, 1], 2)])
    matrix = sparse.csr_array([row for row, _ in rules], dtype=float)
    constraint = Constraint(LinearSums(matrix, (2,)), np.array([[float(z)] for _, z in rules]))
    movement = Movement(
        np.zeros(2), series=np.zeros(2, int), times=np.arange(2), is_anchor=np.zeros(2, bool)
    )
    return problem_of("ls", np.ones((2, 1)), [constraint], movement=movement, **fields)


def is_verified(problem, cells, multipliers):
    as_column = [np.array(figures, float)[:, None] for figures in (cells, multipliers)]
    return verify(problem, as_column[0], as_column[1:], 1e-10)[0].all()


def test_the_verifier_sees_each_way_in_which_a_series_can_be_wrong():
    problem = two_quarters(rules=[([1, 1], 4)])
    assert is_verified(problem, [2, 2], [1])
    assert not is_verified(problem, [2, 2], [0.5])
    assert not is_verified(problem, [2, 2], [1.5])
    assert not is_verified(replace(problem, upper=np.full((1, 1), 1.5)), [2, 2], [1])

    # Multipliers that cancel leave only rounding, which would excuse any cells.
    repeated = two_quarters(rules=[([1, 1], 4), ([1, 1], 4)])
    assert not is_verified(repeated, [1, 3], [1e16, -1e16])

    # At least 1.5 is met by the start, so the inequality may not pull the cells down to it.
    [rule] = two_quarters(rules=[([1, 1], 1.5)]).constraints
    at_least = replace(problem, constraints=(replace(rule, senses=np.ones((1, 1))),))
    assert not is_verified(at_least, [0.75, 0.75], [-0.25])
