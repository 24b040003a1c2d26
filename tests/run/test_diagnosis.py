"""Each trouble is named in the user's labels, and each remedy that the message offers works when it
is followed.
"""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import rtm as library
from tests.support import margins_of, with_option, write

FOLLOWED = {"--zeros X": "--zeros 0.5", "--margin-variance X": "--margin-variance 1"}
OFFERED = re.compile(
    r"(?:--complete )?--zeros X|--margin-variance X|--scale-margins first"
    r"|--nonnegative|--method (?:ls|raking)"
)


def pose(cells, rows, columns):
    write(
        "t.csv",
        "r\\c,"
        + ",".join("XYZ"[: len(columns)])
        + "\n"
        + "".join(f"{r},{row}\n" for r, row in zip("ABC", cells)),
    )
    write("r.csv", "r,value\n" + "".join(f"{r},{z}\n" for r, z in zip("ABC", rows)))
    write("c.csv", "c,value\n" + "".join(f"{c},{z}\n" for c, z in zip("XYZ", columns)))
    return "t.csv -m r.csv -m c.csv"


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (
            (["1,1", "1,1"], [40, 70], [50, 61]),
            "--method raking",
            ["c.csv sums to 111 and r.csv to 110, a gap of 1"],
        ),
        (
            (["1,0", "0,1"], [1, 2], [2, 1]),
            "--method ls",
            ["block", "c=X in c.csv sums to 2 and r=A in r.csv to 1"],
        ),
        (
            (["0,1", "0,1"], [1, 1], [1, 1]),
            "--method ml",
            ["c=X in c.csv needs 1, but all its cells are zero"],
        ),
        (
            (["1,0,0", "1,0,0", "1,1,1"], [50, 70, 80], [90, 50, 60]),
            "--method raking",
            [
                "r=A and r=B in r.csv must come to 120, "
                "but their only cells lie in c=X in c.csv, with 90"
            ],
        ),
        (
            (["1,1", "1,1"], [-1, 5], [2, 2]),
            "--method raking",
            ["r=A in r.csv needs -1", "at least 0"],
        ),
        (
            (["1,1", "1,1"], [1, 19], [10, 10]),
            "--method ls --upper 9",
            ["r=B in r.csv needs 19", "at most 18"],
        ),
        ((["1,9", "9,1"], [2, 18], [12, 8]), "--variance equal", ["negative", "(r=A, c=X)"]),
    ],
)
def test_causes_and_remedies(rtm, problem, options, words):
    files = pose(*problem)
    ran = rtm(f"reconcile {files} {options} --report r.json")
    assert ran.fails(1, *words)
    assert json.loads(Path("r.json").read_text("utf-8"))["converged"] is False
    checked = rtm(f"check {files} {options}")
    assert (checked.status, checked.out.split()[0]) == (
        (0, "feasible") if "negative" in words else (1, "infeasible")
    )
    assert all(word in checked.out + checked.err for word in words)
    remedies = set(OFFERED.findall(ran.err.split("error:", 1)[1]))
    assert remedies
    for remedy in remedies:
        followed = rtm(with_option(f"reconcile {files} {options}", FOLLOWED.get(remedy, remedy)))
        assert followed.status == 0, (remedy, followed.err)


def test_unlisted_cells_need_complete(rtm):
    files = pose(["1,1", "1,1"], [1, 2], [2, 1])
    write("t.csv", "r,c,value\nA,X,1\nB,Y,1\n")
    assert rtm(f"reconcile {files} --method raking").fails(1, "--complete --zeros X")
    assert rtm(f"reconcile {files} --method raking --complete --zeros 1").cells == pytest.approx(
        {("A", "X"): 2 / 3, ("A", "Y"): 1 / 3, ("B", "X"): 4 / 3, ("B", "Y"): 2 / 3}
    )


@pytest.mark.parametrize("method", ["raking", "ml", "chi2"])
def test_cells_that_must_vanish_are_exactly_zero(rtm, method):
    files = pose(["0.3,0.3", "0.3,0"], [0.3, 0.7], [0.7, 0.3])
    ran = rtm(f"reconcile {files} --method {method}")
    assert (
        ran.rows[1:] == [["A", "0", "0.3"], ["B", "0.7", "0"]]
        and "1 cell to 0: (r=A, c=X)" in ran.err
    )
    checked = rtm(f"check {files} --method {method}")
    assert (
        checked.status == 0 and checked.out.startswith("boundary ") and "(r=A, c=X)" in checked.out
    )
    assert rtm(f"reconcile {files} --method {method} --strict").fails(1, "--strict")


@pytest.mark.parametrize("cells", [["1,1", "1,1"], ["1,0", "0,1"]])
def test_rounding_is_mended_with_a_warning_and_more_is_not(rtm, cells):
    gaps = (0.0005, 0) if cells[0] == "1,1" else (0.0005, -0.0005)
    ran = rtm(f"reconcile {pose(cells, [1000, 1000], [1000 + gap for gap in gaps])} --layout long")
    assert "taken as rounding" in ran.err
    assert ran.cells["A", "X"] + ran.cells["A", "Y"] == pytest.approx(1000, abs=1e-8)
    assert (
        rtm(f"reconcile {pose(cells, [1000, 1000], [1000 + 5 * gap for gap in gaps])}").status == 1
    )


@pytest.mark.filterwarnings("ignore::rtm.ReconcileWarning")
def test_three_faces_that_were_each_rounded():
    hidden = np.random.default_rng(0).uniform(1e3, 9e3, (4, 3, 5))
    margins = [
        library.Margin(m.values.round(3), keep=m.keep)
        for m in margins_of(hidden, [(0, 1), (1, 2), (0, 2)])
    ]
    result = library.reconcile(hidden, margins)
    assert result.warnings and result.table == pytest.approx(hidden, rel=1e-6)


def test_faces_that_agree_but_have_no_table(monkeypatch):
    margins = [
        library.Margin(own, keep=keep)
        for own, keep in [
            ([[4, 1], [1, 4]], (0, 1)),
            ([[4, 1], [1, 4]], (1, 2)),
            ([[1, 4], [4, 1]], (0, 2)),
        ]
    ]
    checked = library.check(np.ones((2, 2, 2)), margins, method="raking")
    assert checked.verdict == "infeasible" and "no such table" in checked.conflicts[0]
    monkeypatch.setattr("rtm.core.diagnosis.programme.MAX_CELLS", 4)
    checked = library.check(np.ones((2, 2, 2)), margins, method="raking")
    assert (checked.verdict, bool(checked)) == ("undecided", False)


@pytest.mark.parametrize("method", ["raking", "ml", "chi2"])
def test_faces_whose_zeros_together_leave_an_entry_no_cell(method):
    """Two faces put every unit where i = j = k, and the third where i ≠ k."""
    alike = np.eye(2)
    faces = {(0, 1): alike, (1, 2): alike, (0, 2): 1 - alike}
    margins = [library.Margin(face, keep=keep) for keep, face in faces.items()]
    assert library.check(np.ones((2, 2, 2)), margins, method=method).verdict == "infeasible"


def test_many_findings_come_largest_first_with_a_count(rtm):
    write("t.csv", "r,value\n" + "".join(f"r{n},0\n" for n in range(40)))
    write("m.csv", "r,value\n" + "".join(f"r{n},{n + 1}\n" for n in range(40)))
    lines = rtm("check t.csv -m m.csv").out.splitlines()
    assert len(lines) == 11 and "r39" in lines[1] and "r30" in lines[10] and "30 more" in lines[10]


def test_per_cent(rtm):
    files = pose(["50,50", "50,50"], [40, 60], [25, 75])
    assert rtm(f"reconcile {files}").fails(2, "r.csv::shares=yes", "c.csv::shares=yes")
    for options, total in (
        ("--scale-margins table", 200),
        ("--total 500 --scale-margins total", 500),
    ):
        ran = rtm(f"reconcile {files} {options} --method raking --layout long")
        assert ran.cells["A", "X"] == total / 10 and "warning" not in ran.err


def test_a_sample_beside_estimated_margins(rtm):
    files = pose(["1,3", "3,1"], [50, 30], [40, 40]) + " --margin-variance 100 --layout long"
    raised = rtm(f"reconcile {files} --scale-table")
    write("t.csv", "r,c,value,variance\nA,X,10,100\nA,Y,30,300\nB,X,30,300\nB,Y,10,100\n")
    assert (
        raised.cells == pytest.approx(rtm(f"reconcile {files}").cells)
        and "warning" not in raised.err
    )


def test_a_bound_that_a_fixed_cell_breaks(rtm):
    assert rtm(f"reconcile {pose(['1,0', '1,1'], [4, 4], [4, 4])} --lower 0.5").fails(
        1, "(r=A, c=Y)", "--zeros"
    )


def test_an_estimate_that_ends_far_away_is_named(rtm):
    write("t.csv", "k,value,variance\na,10,1\n")
    assert (
        "--total ends at 20, which is 10 standard errors"
        in rtm("reconcile t.csv --total 30 --total-variance 1").err
    )


def test_as_many_records_as_combinations_are_no_full_cross(rtm):
    # No man is old, so the one old woman takes all 30 of the old, and with that all the women.
    write("people", "id,sex,age\n1,F,young\n2,F,young\n3,F,old\n4,M,young\n")
    write("sexes", "sex,value\nF,30\nM,45\n")
    write("ages", "age,value\nyoung,45\nold,30\n")
    problem = "people -m sexes -m ages --value none --method raking"
    assert rtm(f"check {problem}").out.startswith("boundary")
    assert list(rtm(f"reconcile {problem}").cells.values()) == [0, 0, 30, 45]
    assert rtm(f"reconcile {problem} --strict").fails(1, "2 cells to 0")
