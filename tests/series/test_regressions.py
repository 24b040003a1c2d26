"""Chow–Lin and Fernández against their dense formulas; and --to, --indicators and --settings."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

from rtm import benchmark
from tests.support import write

pytestmark = pytest.mark.filterwarnings("ignore::rtm.ReconcileWarning")
WEIGHTS = {"sum": [1, 1, 1, 1], "mean": [0.25] * 4, "first": [1, 0, 0, 0], "last": [0, 0, 0, 1]}


def quarter(number):
    return f"{2000 + number // 4}Q{number % 4 + 1}"


class Dense(NamedTuple):
    result: np.ndarray
    coefficients: np.ndarray
    errors: np.ndarray
    likelihood: float


def dense(c, x, y, rho):
    times = np.arange(len(x))
    v = np.minimum.outer(times, times) + 1.0 if rho is None else rho ** abs(times - times[:, None])
    precision = np.linalg.inv(c @ v @ c.T)
    spread = np.linalg.inv((c @ x).T @ precision @ c @ x)
    beta = spread @ (c @ x).T @ precision @ y
    residuals = y - c @ x @ beta
    rss = residuals @ precision @ residuals
    return Dense(
        x @ beta + v @ c.T @ precision @ residuals,
        beta,
        np.sqrt(np.diag(spread) * rss / (len(y) - len(beta))),
        np.linalg.slogdet(precision)[1] / 2 - len(y) / 2 * np.log(rss),
    )


def denton(start, rows, targets, variances, lengths, rho=1):
    """By the equations for the optimum, for series that lie end to end."""
    steps = [np.eye(n)[1:] - rho * np.eye(n)[:-1] for n in lengths]
    if rho < 1:
        steps = [np.vstack([np.eye(1, len(each.T)), each / np.sqrt(1 - rho**2)]) for each in steps]
    roots = block_diag(*steps)
    rows = np.array(rows, dtype=float)
    in_u = rows * np.sqrt(variances)
    system = np.block([[roots.T @ roots, in_u.T], [in_u, np.zeros((len(rows),) * 2)]])
    right = np.append(np.zeros(len(start)), targets - rows @ start)
    return start + np.sqrt(variances) * np.linalg.lstsq(system, right, rcond=1e-14)[0][: len(start)]


class Drawn(NamedTuple):
    c: np.ndarray
    x: np.ndarray
    y: np.ndarray
    firsts: np.ndarray
    conversion: str

    @staticmethod
    def draw(seed, **fixed):
        random = np.random.default_rng(seed)
        count = fixed.get("indicators", random.integers(1, 4))
        years = fixed.get("years", count + random.integers(2, 15))
        before, after = fixed.get("ends", random.integers(0, 6, 2))
        conversion = fixed.get("conversion", random.choice(list(WEIGHTS)))
        c = np.pad(np.kron(np.eye(years), WEIGHTS[conversion]), [(0, 0), (before, after)])
        x = np.insert(100 + random.normal(1, 4, (len(c.T), count)).cumsum(axis=0), 0, 1, axis=1)
        noise = random.normal(size=len(x)).cumsum() * random.choice([0.3, 3]) + random.normal(
            0, 4, len(x)
        )
        y = c @ (x @ random.uniform(2, 4, count + 1) + noise)
        return Drawn(c, x, y, before + 4 * np.arange(years), str(conversion))

    def frames(self, **labels):
        periods = list(map(quarter, range(len(self.x))))
        parts = [
            pd.DataFrame({**labels, "by": f"x{k}", "quarter": periods, "value": self.x[:, k]})
            for k in range(1, len(self.x.T))
        ]
        spans = {"start": map(quarter, self.firsts), "end": map(quarter, self.firsts + 3)}
        years = pd.DataFrame({**labels, **{k: list(v) for k, v in spans.items()}, "value": self.y})
        return pd.concat(parts, ignore_index=True), years

    def solved(self, folder, **options):
        table, years = self.frames()
        result = benchmark(table, [years], indicators="by", conversion=self.conversion, **options)
        result.report(folder / "r.json")
        [fit] = json.loads((folder / "r.json").read_text("utf-8"))["regressions"]
        return result.table["value"].to_numpy(), fit


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("options", [{"method": "chow-lin"}, {"method": "fernandez"}], ids=str)
def test_results_are_those_of_the_dense_formulas(seed, options, tmp_path):
    drawn = Drawn.draw(seed)
    result, fit = drawn.solved(tmp_path, **options)
    expected = dense(*drawn[:3], fit["rho"])
    assert result == pytest.approx(expected.result, rel=1e-7)
    assert fit["coefficients"] == pytest.approx(expected.coefficients, rel=1e-6)
    assert fit["standard_errors"] == pytest.approx(expected.errors, rel=1e-6)
    assert fit["fitted"] == pytest.approx(drawn.c @ drawn.x @ expected.coefficients)
    if fit["rho"] is not None:
        grid = (dense(*drawn[:3], rho).likelihood for rho in np.linspace(0, 0.999, 300))
        assert expected.likelihood >= max(grid) - 1e-8


def save(drawn_by_series, with_indicators=False):
    tables, years = zip(*(each.frames(s=name) for name, each in drawn_by_series.items()))
    pd.concat(tables).drop(columns=[] if with_indicators else "by").to_csv("t.csv", index=False)
    pd.concat(years).to_csv("y.csv", index=False)


def plain(seed, **fixed):
    return Drawn.draw(
        seed, **{"indicators": 1, "years": 6, "ends": (0, 2), "conversion": "sum"} | fixed
    )


def values(ran, status=0):
    assert ran.status == status, ran.err
    return np.array([float(row[-1] or "nan") for row in ran.rows[1:]])


LINE = "benchmark t.csv -m y.csv "


def test_a_series_is_the_same_alone_and_among_a_thousand():
    tables, years = zip(
        *(plain(seed, years=6 + seed % 2).frames(s=f"s{seed}") for seed in range(1000))
    )
    together = benchmark(pd.concat(tables), [pd.concat(years)], method="chow-lin").table
    for seed in (0, 501, 999):
        alone = benchmark(tables[seed], [years[seed]], method="chow-lin").table["value"]
        assert list(together["value"][together["s"] == f"s{seed}"]) == pytest.approx(
            list(alone), rel=1e-10
        )


def test_each_series_has_its_own_indicators(rtm):
    drawn = {"a": plain(1, indicators=2), "b": plain(2)}
    save(drawn, with_indicators=True)
    expected = np.concatenate([dense(*each[:3], 0.7).result for each in drawn.values()])
    assert values(rtm(LINE + "--method chow-lin --rho 0.7 --indicators by")) == pytest.approx(
        expected
    )


def test_indicators_may_stand_side_by_side(rtm):
    drawn = plain(1, indicators=2)
    table, years = drawn.frames()
    table.pivot(index="quarter", columns="by", values="value").to_csv("t.csv")
    years.to_csv("y.csv", index=False)
    line = LINE + "--method fernandez --indicators by"
    assert values(rtm(line)) == pytest.approx(dense(*drawn[:3], None).result)
    write("t.csv", Path("t.csv").read_text("utf-8").rpartition(",")[0] + ",\n")
    rtm(line).fails(2, "'x2' has no figure for 2006Q2")


def test_published_quarters_may_repeat_their_year(rtm):
    drawn = plain(3)
    save({"a": drawn})
    held = drawn.y[0] * np.array([0.2, 0.3, 0.25, 0.25])
    pd.DataFrame({"s": "a", "quarter": list(map(quarter, range(4))), "value": held}).to_csv(
        "q.csv", index=False
    )
    expected = dense(
        np.vstack([np.eye(4, 26), drawn.c[1:]]), drawn.x, np.append(held, drawn.y[1:]), None
    )
    assert values(rtm(LINE + "-m q.csv --method fernandez")) == pytest.approx(expected.result)


@pytest.mark.parametrize("options", ["--method fernandez", "--bias --rho 0.7"])
def test_a_benchmark_that_gives_way_does_not_set_the_start(rtm, options):
    drawn = plain(3)
    save({"a": drawn})
    expected = values(rtm(LINE + options))
    save({"a": drawn._replace(y=drawn.y * [1, 1, 1, 1, 2, 1])})
    line = f"benchmark t.csv -m y.csv::priority=1 --rule '[year=2004] = {drawn.y[4]}' {options}"
    assert values(rtm(line)) == pytest.approx(expected)


def test_a_held_period_is_no_indicator(rtm):
    save({"a": plain(3)})
    write("v.csv", "quarter,variance\n2000Q1,0\n")
    rtm(LINE + "--method fernandez --variance v.csv").fails(2, "is held")


def test_the_second_step_scales_unlike_variances(rtm):
    a, b = plain(1), plain(2)
    save({"a": a, "b": b})
    write("s.csv", "s,method,variance\na,fernandez,\nb,,equal\n")
    start = np.append(dense(*a[:3], None).result, b.x[:, 1])
    variances = np.append(start[:26] ** 2, np.full(26, np.mean(start[26:] ** 2)))
    rows = [*block_diag(a.c, b.c), np.tile(np.eye(26)[5], 2)]
    expected = denton(start, rows, [*a.y, *b.y, 700], variances, [26, 26])
    ran = rtm(LINE + "--settings s.csv --rule '[quarter=2001Q2] = 700'")
    assert values(ran) == pytest.approx(expected)


def test_unlinked_series_have_their_own_settings(rtm):
    a, b = plain(1, conversion="last"), plain(2)
    save({"a": a, "b": b})
    write("s.csv", "s;conversion;rho;bias\n*;sum;0,5;yes\na;last;1;no\n")
    start = b.x[:, 1] * b.y.sum() / (b.c @ b.x[:, 1]).sum()
    expected = [
        denton(a.x[:, 1], a.c, a.y, a.x[:, 1] ** 2, [26]),
        denton(start, b.c, b.y, start**2, [26], 0.5),
    ]
    assert values(rtm(LINE + "--settings s.csv")) == pytest.approx(np.concatenate(expected))
    rtm(LINE + "--settings s.csv --rule '[quarter=2001Q2] = 700'").fails(2, "must share")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("s,rho\nz,0.5", "s.csv:2: s=z matches no series"),
        ("s,rho\na,2", "s.csv:2: the rho is '2'"),
        ("s,methd,rho\na,denton,1", "'methd' is no setting"),
        ("quarter,rho\n2000Q1,1", "'quarter' is no setting"),
        ("s,method,bias\na,chow-lin,yes", "cannot have --bias"),
        ("s,method,rho\na,chow-lin,1", "cannot have --rho 1"),
    ],
)
def test_settings_that_cannot_be_used(rtm, settings, words):
    save({"a": plain(1), "b": plain(2)})
    write("s.csv", settings + "\n")
    rtm(LINE + "--settings s.csv").fails(2, words)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--rho 0.5", "--rho has no effect"),
        ("--margin-variance 2", "is an estimate"),
        ("--se", "regression"),
    ],
)
def test_what_a_regression_refuses(rtm, options, words):
    save({"a": plain(1)})
    rtm(LINE + "--method fernandez " + options).fails(2, words)


def test_a_series_that_fails_stops_only_those_that_are_linked_to_it(rtm):
    drawn = {"a": plain(1), "b": plain(2, years=2, ends=(0, 18)), "c": plain(3), "d": plain(4)}
    drawn["d"].x[:, 1] = 7
    save(drawn)
    line = LINE + "--method fernandez --rule '[s=b] <= 9 * [s=c] for each quarter'"
    rtm(line).fails(2, "s=b", "2 benchmarks")
    ran = rtm(line + " --keep-going")
    assert values(ran, 1)[:26] == pytest.approx(dense(*drawn["a"][:3], None).result)
    assert np.isnan(values(ran, 1)[26:]).all() and "collinear" in ran.err


def test_settings_may_have_blank_lines(rtm):
    save({"a": plain(1), "b": plain(2)})
    write("s.csv", "s,method,conversion,rho,bias\n*,denton,sum,,\n\na,,sum,,\nb,,sum,1,no\n")
    assert values(rtm(LINE + "--settings s.csv")) == pytest.approx(values(rtm(LINE)))


def test_the_page_has_the_regression(rtm):
    save({"a": plain(1)})
    assert rtm(LINE + "--method fernandez --report r.html").status == 0
    assert f"{dense(*plain(1)[:3], None).coefficients[1]:.3f}"[:4] in Path("r.html").read_text(
        "utf-8"
    )


def test_an_exchange_is_seen(rtm):
    write("y.csv", "year,value\n2000,400\n2001,440\n")
    write("t.csv", "quarter,value\n" + "".join(f"{quarter(n)},100\n" for n in range(8)))
    rtm("benchmark y.csv -m t.csv").fails(2, "exchanged", "t.csv as the table")


class TestWithoutAnIndicator:
    YEARS = np.array([400.0, 440, 520])
    SUMS = np.kron(np.eye(3), np.ones(4))
    SMOOTH = denton(np.ones(12), SUMS, YEARS, np.ones(12), [12])

    @pytest.mark.parametrize(
        ("text", "first"),
        [
            ("year,value\n2000,400\n2001,440\n2002,520", "2000Q1"),
            ("year ending March,value\n2000,400\n2001,440\n2002,520", "1999Q2"),
            ("start,end,value\n2001Q3,2002Q2,440\n2000Q3,2001Q2,400\n2002Q3,2003Q2,520", "2000Q3"),
        ],
    )
    def test_years_become_quarters(self, rtm, text, first):
        write("y.csv", text + "\n")
        ran = rtm("benchmark y.csv --to quarters")
        assert values(ran) == pytest.approx(self.SMOOTH)
        assert [row[0] for row in ran.rows[:2]] == ["quarter", first]

    def test_a_grid_keeps_its_shape_and_its_totals(self, rtm):
        write("y.csv", "item\\year,2000,2001,2002\na,400,440,520\nb,40,44,52\nTotal,440,484,572\n")
        heading, *rows = rtm("benchmark y.csv --to quarters").rows
        assert heading[:2] == ["item\\quarter", "2000Q1"]
        assert np.array([row[1:] for row in rows], float) == pytest.approx(
            np.outer([1, 0.1, 1.1], self.SMOOTH)
        )

    def test_a_status_does_not_cut_a_series(self, rtm):
        write("y.csv", "year,status,value\n2000,final,400\n2001,final,440\n2002,early,520\n")
        assert values(rtm("benchmark y.csv --to quarters")) == pytest.approx(self.SMOOTH)

    def test_a_blank_year_is_no_zero(self, rtm):
        write("y.csv", "s,year,value\na,2000,100\na,2001,\na,2002,116\nb,2000,\nb,2001,5\n")
        found = values(rtm("benchmark y.csv --to quarters --conversion last"))
        assert found[:12] == pytest.approx(np.interp(range(12), [3, 11], [100, 116]))

    def test_a_balance_may_change_sign_but_a_regression_warns_if_it_does_so_alone(self, rtm):
        write("y.csv", "year,value\n2000,40\n2001,-10\n2002,30\n")
        assert rtm("benchmark y.csv --to quarters").err == ""
        write("y.csv", "year,value\n2000,400\n2001,1\n2002,400\n")
        assert "below 0" in rtm("benchmark y.csv --to quarters --method fernandez --lower 0x").err

    def test_a_stock_is_interpolated_over_a_missing_year(self, rtm):
        write("y.csv", "year,value\n2000,100\n2001,104\n2003,120\n")
        ran = rtm("benchmark y.csv --to quarters --conversion last")
        assert values(ran) == pytest.approx(np.interp(range(16), [3, 7, 15], [100, 104, 120]))

    def test_a_series_goes_back_to_its_mean_level(self, rtm):
        write("y.csv", "year,value\n2000,400\n2001,440\n2002,520\n")
        start = np.full(12, self.YEARS.mean())
        expected = denton(start, self.SUMS / 4, self.YEARS, start**2, [12], rho=0.6)
        assert values(
            rtm("benchmark y.csv --to quarters --conversion mean --rho 0.6")
        ) == pytest.approx(expected)

    def test_a_regression_has_only_the_constant(self, rtm):
        write("y.csv", "year,value\n2000,400\n2001,440\n2002,520\n")
        expected = dense(self.SUMS, np.ones((12, 1)), self.YEARS, 0.8).result
        assert values(
            rtm("benchmark y.csv --to quarters --method chow-lin --rho 0.8")
        ) == pytest.approx(expected)
