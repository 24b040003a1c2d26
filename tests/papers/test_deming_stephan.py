import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.support import SAMPLES

JOB = "reconcile table.csv -m by-state.csv -m by-age.csv"
TABLE_III = (
    "3608 778 555 312 1586 399 254 157 1606 433 273 120 "
    "10476 2441 1696 1153 1660 349 169 152 3910 863 548 341"
)
TABLE_IV = (
    "3613 781 550 309 1588 401 252 155 1608 435 270 119 "
    "10490 2451 1680 1142 1662 350 167 151 3915 867 543 338"
)


@pytest.fixture(autouse=True)
def sample(tmp_path):
    shutil.copytree(SAMPLES / "deming-stephan", tmp_path, dirs_exist_ok=True)


def test_the_steps_that_they_print(rtm):
    rtm(f"{JOB} --method raking --trace steps.csv")
    heading, *records = (
        line.split(",") for line in Path("steps.csv").read_text("utf-8").splitlines()
    )
    assert heading == ["step", "state", "age", "value"] and records[0] == [
        "0",
        "Maine",
        "7-13",
        "3623",
    ]
    for step, printed in (("1", TABLE_III), ("2", TABLE_IV)):
        assert [float(record[-1]) for record in records if record[0] == step] == pytest.approx(
            list(map(int, printed.split())), abs=1.1
        )
    assert [float(record[-1]) for record in records[-24:]] == pytest.approx(
        list(rtm(f"{JOB} --method raking --layout long").cells.values())
    )
    assert rtm(f"{JOB} --trace steps.csv").fails(2, "--method raking")


def test_the_advance_estimate_solves_table_vi(rtm):
    # A raked 2×2 table keeps its odds ratio, which is a quadratic in the corner cell.
    odds, row, column, total = 3882 * 9250 / (1740 * 18965), 5662, 22877, 33837
    roots = np.roots([1 - odds, total - row - column + odds * (row + column), -odds * row * column])
    ran = rtm(f"{JOB} --method raking --advance-estimate state=Connecticut,age=7-13")
    assert ran.cells == {("Connecticut", "7-13"): pytest.approx(roots.min())}
    assert roots.min() == pytest.approx(3915, abs=1)
    two = rtm(
        f"{JOB} --advance-estimate state=Vermont,age=18-20 --advance-estimate age=7-13,state=Maine"
    )
    assert list(two.cells.items()) == [
        (("Vermont", "18-20"), pytest.approx(119, abs=1)),
        (("Maine", "7-13"), pytest.approx(3613, abs=2)),
    ]


def test_the_minimised_sum_of_squares(rtm):
    result = rtm(f"{JOB} --layout long --report r.json").cells
    start = np.loadtxt("table.csv", delimiter=",", skiprows=1, usecols=range(1, 5)).ravel()
    report = json.loads(Path("r.json").read_text("utf-8"))
    assert report["chi_square"] == pytest.approx(
        ((np.array(list(result.values())) - start) ** 2 / start).sum()
    )
    assert (report["format_version"], report["method"], report["degrees_of_freedom"]) == (
        1,
        "ls",
        6 + 4 - 1,
    )
    maine, young = report["margins"][0], report["margins"][6]
    assert (maine["labels"], maine["target"], maine["before"], maine["after"]) == (
        {"state": "Maine"},
        5252,
        5274,
        5252,
    )
    assert 3623 * (1 + maine["multiplier"] + young["multiplier"]) == pytest.approx(
        result["Maine", "7-13"]
    )


def test_options_for_each_cell_are_merged_with_the_cells(rtm):
    cell = "--method ls --advance-estimate state=Connecticut,age=7-13"
    assert rtm(f"{JOB} {cell} --upper 11000").cells == pytest.approx(rtm(f"{JOB} {cell}").cells)
    # With equal variances a cell takes its share of its row's gap and of its column's,
    # however the others are merged.
    assert rtm(f"{JOB} {cell} --variance equal").cells["Connecticut", "7-13"] == pytest.approx(
        3882 + 40 / 4 + 30 / 6
    )
