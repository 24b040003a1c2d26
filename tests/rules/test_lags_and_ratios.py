"""Expected values are projections by dense algebra, with the rows written out by hand."""

import numpy as np
import pytest

from tests.support import write

ROLL = "[item=Stock, t=$q] = [item=Stock, t=$q-1] + [item=Flow, t=$q]"
START = np.array([100.0, 112, 119, 9, 10, 11])


def values(ran, column=-1):
    assert ran.status == 0, ran.err
    return np.array([float(row[column]) for row in ran.rows[1:]])


def gain(rows, variances, of_rows=0):
    rows = np.array(rows, dtype=float)
    return (
        variances[:, None]
        * rows.T
        @ np.linalg.inv(rows * variances @ rows.T + np.diag(of_rows * np.ones(len(rows))))
    )


def projected(start, rows, targets=0, of_rows=0):
    return start + gain(rows, start, of_rows) @ (targets - np.array(rows) @ start)


def write_assets(periods):
    labels = [f"{item},{period}" for item in ("Stock", "Flow") for period in periods]
    write("t.csv", "item,t,value\n" + "".join(f"{a},{b}\n" for a, b in zip(labels, START)))


@pytest.mark.parametrize(
    "periods",
    [
        "2021Q4 2022Q1 2022Q2",
        "2019 2020 2021",
        "2021-12-31 2022-03-31 2022-06-30",
        "Nov-2021 Dec-2021 Jan-2022",
    ],
)
def test_a_stock_is_the_last_plus_the_flow(rtm, periods):
    write_assets(periods.split())
    ran = rtm(f"reconcile t.csv --rule '{ROLL}' --se")
    rows = [[-1, 1, 0, 0, -1, 0], [0, -1, 1, 0, 0, -1]]
    assert values(ran, 2) == pytest.approx(projected(START, rows))
    errors = values(rtm(f"reconcile t.csv --rule '{ROLL}' --se --variance 1"))
    assert errors**2 == pytest.approx(1 - np.diag(gain(rows, np.ones(6)) @ rows))
    assert f"not applied in {periods.split()[0]}," in ran.err


def test_a_lag_does_not_reach_over_a_gap(rtm):
    write_assets(["2021-01", "2021-02", "2021-04"])
    ran = rtm(f"reconcile t.csv --rule '{ROLL}'")
    assert values(ran) == pytest.approx(projected(START, [[-1, 1, 0, 0, -1, 0]]))
    assert "2021-01 and 2021-04" in ran.err


def test_a_lead_reaches_periods_that_only_the_other_table_has(rtm):
    write("a.csv", "t,value\n2021Q1,10\n2021Q2,20\n")
    write("b.csv", "t,value,variance\n2021-Q2,12,0\n2021-Q3,25,0\n")
    assert rtm("reconcile a.csv b.csv --rule 'a[t=$q] = b[t=$q + 1]' --output-dir o").status == 0
    assert np.loadtxt("o/a.csv", delimiter=",", skiprows=1, usecols=1) == pytest.approx([12, 25])


def test_a_lag_holds_in_rounded_series(rtm):
    write_assets(["2021Q4", "2022Q1", "2022Q2"])
    write("m.csv", "item,t,value\nStock,2021Q4,101\nStock,2022Q2,124\n")
    found = values(rtm(f"benchmark t.csv -m m.csv --rule '{ROLL}' --round 0"))
    assert list(found[0] + np.cumsum([0, *found[4:]])) == [101, found[1], 124]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("[item=$k] = [item=$k-1]", "needs periods"),
        ("[t=$q] = [t=$q-7]", "in no period"),
        ("[t=$q] = [t!=$q-1]", "goes with ="),
        ("[item=Stock] + 5 ~ [item=Flow]", "sums alone"),
    ],
)
def test_refusals(rtm, rule, words):
    write_assets(["2019", "2020", "2021"])
    rtm(f"reconcile t.csv --rule '{rule}'").fails(2, words)


@pytest.mark.parametrize(("error", "sizes"), [("", 0), ("+- 2%", 0.02 * START[:3]), ("+- 3", 3)])
def test_a_ratio_is_kept(rtm, error, sizes):
    write_assets(["2019", "2020", "2021"])
    rule = f"[item=Stock] ~ [item=Flow] {error} for each t"
    ran = rtm(f"reconcile t.csv --rule '{rule}' --rule '[item=Stock] = 360'")
    rows = [*np.hstack([np.eye(3), -np.diag(START[:3] / START[3:])]), [1, 1, 1, 0, 0, 0]]
    of_rows = np.append(np.ones(3) * sizes**2, 0)
    assert values(ran) == pytest.approx(projected(START, rows, [0, 0, 0, 360], of_rows))


def test_a_ratio_is_that_of_the_scaled_table(rtm):
    write("t.csv", "kind,part,value\na,x,1\na,y,3\nb,x,2\nb,y,4\n")
    rule = "[kind=a, part=x] ~ [kind=b, part=x] +- 2%"
    line = f"reconcile t.csv --total 1000 --scale-table --rule '{rule}' "
    line += "--rule '[part=x, kind=a] = 120'"
    start = np.array([100.0, 300, 200, 400])
    rows = np.array([[1, 0, -0.5, 0], [1, 0, 0, 0], [1, 1, 1, 1]])
    expected = start + gain(rows, 100 * start, [4, 0, 0]) @ [0, 20, 0]
    assert values(rtm(line)) == pytest.approx(expected)


def test_a_ratio_is_that_of_the_series_less_their_bias(rtm):
    write(
        "t.csv",
        "s,t,value\n"
        + "".join(f"{s},2020Q{q},{q * n}\n" for n, s in [(1, "a"), (2, "b")] for q in (1, 2, 3, 4)),
    )
    write("m.csv", "s,year,value\na,2020,100\nb,2020,500\n")
    ran = rtm("benchmark t.csv -m m.csv --bias --rho 0.7 --rule '[s=a] ~ [s=b] for each t'")
    assert values(ran) == pytest.approx([10, 20, 30, 40, 50, 100, 150, 200])


def test_there_is_no_ratio_to_nothing(rtm):
    write("t.csv", "kind,part,value\na,x,10\na,y,30\nb,x,0\nb,y,60\n")
    ran = rtm("reconcile t.csv --rule '[kind=a] ~ [kind=b] for each part' --rule '[kind=b] = 80'")
    assert values(ran) == pytest.approx([10, 40, 0, 80])
    assert "part=x" in ran.err
