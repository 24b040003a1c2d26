"""The product is broken on purpose, at points that the verifier cannot see, and must write nothing.

Each job also runs unbroken, so it is the sabotage that the audit finds.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rtm as library
from rtm.core import engine
from rtm.run import solving
from rtm.run.result_records import ResultRecords
from rtm.translate import series_checks
from tests.support import write

FILES = {
    "t.csv": "region,sex,value\nNorth,F,10\nNorth,M,30\nSouth,F,25\nSouth,M,15\n",
    "regions.csv": "region,value\nNorth,50\nSouth,40\n",
    "sexes.csv": "sex,value\nF,45\nM,45\n",
    "bordered.csv": "region\\sex,F,M,Total\nNorth,10,30,40\nSouth,25,15,40\nTotal,35,45,80\n",
    "ward-regions.csv": "ward,region,value\nA,North,5\nA,South,4\nB,North,30\nB,South,70\n",
    "ward-sexes.csv": "ward,sex,value\nA,F,3\nA,M,6\nB,F,55\nB,M,45\n",
    "towns.csv": "town,value\nAyr,10\nEly,30\nWye,15\nRye,25\n",
    "coasts.csv": "town,coast\nAyr,West\nEly,East\nRye,East\nWye,West\n",
    "tree.csv": "child,parent\nAyr,West\nEly,East\nRye,East\nWye,West\n",
    "by-coast.csv": "coast,value\nWest,30\nEast,60\n",
    "by-node.csv": "town,value\nWest,30\nEast,60\n",
    "people.csv": "region,sex,w\nNorth,F,10\nNorth,M,30\nSouth,F,25\nSouth,M,15\n",
    "shares.csv": "sex,value\nF,50%\nM,50%\n",
    "ages.csv": "home,age,sex\n1,8,F\n1,41,M\n2,35,F\n3,70,M\n4,66,F\n5,19,M\n",
    "homes.csv": "home,w\n1,10\n2,30\n3,25\n4,15\n5,12\n",
    "by-age.csv": "age,value\nunder 18,15\n18-64,45\n65+,30\n",
    "controls.csv": 'target,condition\nALL,\nOLD,age>=65\nMEN,"sex=M, age>17"\n',
    "wide.csv": "ward,ALL,OLD,MEN\nA,90,30,40\nB,50,9,22\n",
    "trips.csv": "origin\\destination,A,B\nA,10,30\nB,25,15\n",
    "km.csv": "origin\\destination,A,B\nA,1.5,8\nB,12,6\n",
    "ends.csv": "origin,value\nA,47\nB,43\n",
    "lengths.csv": "km,value\n0-5,14\n5-10,50\n10+,26\n",
    "quarters.csv": "quarter,value\n"
    + "".join(f"{2021 + n // 4}Q{n % 4 + 1},{100 + n}\n" for n in range(8)),
    "years.csv": "year,value\n2021,400\n2022,444\n",
}
JOBS = {
    "margins": "reconcile t.csv -m regions.csv -m sexes.csv",
    "rounded": "reconcile t.csv -m regions.csv -m sexes.csv --round 0",
    "streamed": "reconcile t.csv -m ward-regions.csv -m ward-sexes.csv --method raking",
    "lookup": "reconcile towns.csv -m by-coast.csv --lookup coasts.csv",
    "tree": "reconcile towns.csv -m by-node.csv --tree town=tree.csv",
    "rule": "reconcile t.csv --rule '[region=North, sex=$s] = 3 * [region=South, sex=$s]'",
    "weights": "weight people.csv --weight w -m regions.csv -m sexes.csv",
    "shares": "weight people.csv --weight w -m regions.csv -m shares.csv",
    "zones": "weight people.csv --weight w -m ward-regions.csv -m ward-sexes.csv",
    "matrix": "reconcile trips.csv -m lengths.csv --lookup km.csv -m ends.csv",
    "comparison": "reconcile trips.csv --lookup km.csv --rule '[km<5] = 14' --rule '[km>=5] = 60'",
    "joined bands": "weight ages.csv --lookup homes.csv --weight w -m sexes.csv -m by-age.csv",
    "controls": "weight ages.csv -m wide.csv --controls controls.csv",
    "weights by tree": "weight towns.csv --weight value -m by-node.csv --tree town=tree.csv",
    "weights by rule": "weight ages.csv --rule '[age<40] = 5' --rule '[sex=M] = 2 * [sex=F]'",
    "series": "benchmark quarters.csv -m years.csv",
}


@pytest.fixture(autouse=True)
def files(rtm):
    for name, text in FILES.items():
        write(name, text)


def before_solving(monkeypatch, alter):
    solve = engine.solve
    monkeypatch.setattr(engine, "solve", lambda problem, *a, **k: solve(alter(problem), *a, **k))


def after_verifying(monkeypatch, alter):
    finish = solving.finish

    def altered(*arguments):
        result = finish(*arguments)
        return replace(result, cells=alter(result.cells.copy()))

    monkeypatch.setattr(solving, "finish", altered)


def drop_a_sum(monkeypatch):
    """The last margin is gone; or, where all is in one matrix, its last rows."""

    def without(problem):
        *kept, last = problem.constraints
        targets = last.targets.copy()
        targets[0 if kept else len(targets) // 2 :] = np.nan
        return replace(problem, constraints=(*kept, replace(last, targets=targets)), comparisons=())

    before_solving(monkeypatch, without)


def exchange_two_labels(monkeypatch):
    def exchanged(cells):
        cells.flat[[0, -1]] = cells.flat[[-1, 0]]
        return cells

    after_verifying(monkeypatch, exchanged)


def alter_a_cell(monkeypatch):
    def altered(cells):
        cells.flat[-1] += 1 if cells.flat[-1].is_integer() else 0.01
        return cells

    after_verifying(monkeypatch, altered)


def drop_the_bounds(monkeypatch):
    before_solving(monkeypatch, lambda problem: replace(problem, lower=None, upper=None))


SABOTAGES = [drop_a_sum, exchange_two_labels, alter_a_cell]


def assert_caught(rtm, job, sabotage, monkeypatch, *words):
    assert rtm(f"{job} -o good.csv").status == 0
    write("old.csv", "as it was")
    before = set(Path().iterdir())
    sabotage(monkeypatch)
    assert rtm(f"{job} -o old.csv --report new.json").fails(1, "fails its audit", *words)
    assert Path("old.csv").read_text("utf-8") == "as it was"
    assert set(Path().iterdir()) == before
    assert rtm(job).fails(1, "fails its audit")


@pytest.mark.parametrize("sabotage", SABOTAGES)
@pytest.mark.parametrize("job", JOBS)
def test_a_broken_run_writes_nothing(rtm, job, sabotage, monkeypatch):
    assert_caught(rtm, JOBS[job], sabotage, monkeypatch)


def test_the_error_names_the_figure(rtm, monkeypatch):
    # Without the sexes, F has 10/40 of the North's 50 and all of its 25 in the South.
    words = "sexes.csv:2: the sum for sex=F comes to 37.5, and should be 45"
    assert_caught(rtm, JOBS["margins"], drop_a_sum, monkeypatch, words)


@pytest.mark.parametrize(
    ("job", "bound"),
    [
        ("margins", "--upper 31"),
        ("margins", "--upper 1.5x"),
        ("streamed", "--upper 45"),
        ("weights", "--lower 0.9x"),
        ("series", "--upper 113"),
    ],
)
def test_a_bound_that_is_passed(rtm, job, bound, monkeypatch):
    assert_caught(rtm, f"{JOBS[job]} {bound}", drop_the_bounds, monkeypatch, "that it may be")


def test_a_fixed_cell_that_moves(rtm, monkeypatch):
    write("t.csv", "region,sex,value,se\nNorth,F,10,0\nNorth,M,30,1\nSouth,F,25,1\nSouth,M,15,1\n")

    def unfix(monkeypatch):
        before_solving(monkeypatch, lambda p: replace(p, variances=np.ones_like(p.variances)))

    assert_caught(rtm, JOBS["margins"], unfix, monkeypatch, "region=North, sex=F")


def test_a_stale_total(rtm, monkeypatch):
    with_totals = ResultRecords.with_totals

    def stale(records, inputs):
        whole = with_totals(records, inputs)
        return replace(whole, values=np.append(whole.values[:-1], 80))

    def keep_the_old_total(monkeypatch):
        monkeypatch.setattr(ResultRecords, "with_totals", stale)

    job = "reconcile bordered.csv --rule '[sex=F] = 45' --subtotals recompute"
    assert_caught(rtm, job, keep_the_old_total, monkeypatch, "the total for", "comes to 80")


def test_a_blank_that_is_summed_as_0(rtm, monkeypatch):
    late = "".join(f"2021Q{n},100,{'' if n == 1 else 50}\n" for n in range(1, 5))
    write("two.csv", "quarter,A,B\n" + late)
    job = "benchmark two.csv::layout=grid --rule '[] = 160 for each quarter'"
    assert rtm(job).fails(2, "2021Q1")
    monkeypatch.setattr(series_checks, "refuse_blanks_under_sums", lambda *_: None)
    assert rtm(job).fails(1, "fails its audit", "quarter=2021Q1 comes to a blank")


def frames(*names):
    return [pd.read_csv(f"{name}.csv") for name in names]


CALLS = {
    "reconcile": lambda: library.reconcile_frame(*frames("t"), frames("regions", "sexes")),
    "areas": lambda: library.reconcile_frame(
        *frames("t"), frames("ward-regions", "ward-sexes"), method="raking"
    ),
    "weight": lambda: library.weight(*frames("people"), frames("regions", "sexes"), weight="w"),
    "benchmark": lambda: library.benchmark(*frames("quarters"), frames("years")),
}


@pytest.mark.parametrize("sabotage", SABOTAGES)
@pytest.mark.parametrize("call", CALLS)
def test_python_returns_no_broken_frame(call, sabotage, monkeypatch):
    CALLS[call]()
    sabotage(monkeypatch)
    with pytest.raises(library.AuditError, match="fails its audit"):
        CALLS[call]()
