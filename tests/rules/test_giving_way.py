"""Priorities and rounded, published tables, from files. The figures can be worked out by hand."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.support import write

TABLE = "row,col,value\na,x,10\na,y,10\nb,x,10\nb,y,10\n"


@pytest.fixture
def files(rtm):
    write("t.csv", TABLE)
    write("rows.csv", "row,value\na,30\nb,10\n")
    write("cols.csv", "col,value\nx,60\ny,20\n")


@pytest.mark.parametrize("command", ["reconcile t.csv", "weight t.csv --weight value"])
def test_a_wrong_total_is_scaled_and_reported(rtm, files, command):
    reports = "--report r.json --report r.html --margin-variance 9 --max-gap 99"
    write("rows.csv", "row,value,se\na,30,0\nb,10,0\n")
    ran = rtm(f"{command} -m cols.csv::priority=2 -m rows.csv --method raking {reports}")
    assert [float(row[-1]) for row in ran.rows[1:]] == pytest.approx([22.5, 7.5, 7.5, 2.5])
    assert ran.err.count("warning") == 1 and "2 figures gave way" in ran.err
    first, _ = json.loads(Path("r.json").read_text("utf-8"))["misses"]
    assert first == {
        "margin": "cols.csv",
        "labels": {"col": "x"},
        "priority": 2,
        "target": 60,
        "after": 30,
    }
    assert "Figures that gave way" in Path("r.html").read_text("utf-8")


def test_a_conflict_of_exact_figures_names_only_those(rtm, files):
    write("wish.csv", "row,col,value\na,x,999\n")
    ran = rtm("reconcile t.csv -m wish.csv::partial::priority=1 -m rows.csv -m cols.csv")
    assert ran.fails(1, "rows.csv", "cols.csv", "::priority=") and "wish" not in ran.err


def test_rules_give_way_by_their_sizes(rtm, files):
    write("r.rules", "[row=a] >= 40\n[row=a] <= 20\n")  # of the sizes 60 and 40
    ran = rtm("reconcile t.csv --rules r.rules::priority=1")
    assert list(ran.cells.values()) == pytest.approx([14, 14, 10, 10])


def test_a_category_that_the_table_lacks_gives_way(rtm, files):
    write("cols.csv", "col,value\nx,30\ny,10\nz,5\nw,7\n")
    ran = rtm("reconcile t.csv -m cols.csv::priority=1")
    assert list(ran.cells.values()) == pytest.approx([15, 5, 15, 5])
    assert "2 figures gave way" in ran.err and "col=w" in ran.err


def test_an_exact_total_holds_beside_a_target_that_has_it_too(rtm, files):
    write("rows.csv", "row,value\na,30\nb,70\n")
    ran = rtm(
        "weight t.csv --weight value --total 100 -m cols.csv::priority=1 -m rows.csv::priority=2"
    )
    assert sum(float(row[-1]) for row in ran.rows[1:]) == pytest.approx(100)


PUBLISHED = "r\\c,x,y,z,Total\na,{},20,30,{}\nb,40,50,x,150\nTotal,{},70,91,210\n"


def test_published_figures_stay(rtm):
    write("t.csv", PUBLISHED.format("x", 61, 50))
    ran = rtm("reconcile t.csv --only-missing --round 0")
    _, a, b, totals = ran.rows
    assert (a[2:], b[:3], b[4], totals) == (
        ["20", "30", "61"],
        ["b", "40", "50"],
        "150",
        ["Total", "50", "70", "91", "210"],
    )
    assert a[1] in ("10", "11") and b[3] in ("60", "61")
    assert "rounding explains" in ran.err and "leave open" not in ran.err


def test_a_typing_error_is_caught(rtm):
    write("t.csv", PUBLISHED.format("x", 16, 50))
    assert rtm("reconcile t.csv --only-missing").fails(1, "further out than rounding")


def test_hidden_cells_are_as_little_negative_as_may_be(rtm):
    # Least squares from equal starts would make the last of the four negative.
    rows = "a,x,x,-5,95\nb,x,x,7,10\nTotal,100,3,2,105\n"
    write("t.csv", "r\\c,x,y,z,Total\n" + rows)
    ran = rtm("reconcile t.csv --only-missing")
    hidden = [float(figure) for row in ran.rows[1:3] for figure in row[1:3]]
    assert hidden == pytest.approx([97, 3, 3, 0], abs=1e-6)
    assert "leave open 4 of 4" in ran.err


def test_a_zero_that_gives_way_does_not_empty_its_area(rtm, files):
    write("rows.csv", "zone,row,value\nB,a,0\nB,b,0\n")
    write("cols.csv", "zone,col,value\nB,x,2\nB,y,3\n")
    for first in ("2", "1::partial"):
        line = f"weight t.csv --weight value -m rows.csv::priority={first} -m cols.csv"
        ran = rtm(line + "::priority=1" * (first == "2"))
        assert [float(row[-1]) for row in ran.rows[1:]] == pytest.approx([1, 1.5, 1, 1.5])


def test_check_tells_of_what_would_give_way(rtm, files):
    ran = rtm("check t.csv -m rows.csv -m cols.csv::priority=1")
    assert ran.out.startswith("feasible") and "col=x" in ran.err


@pytest.mark.parametrize("size", [1e2, 1e5, 1e8])
def test_every_rounded_table_is_filled(rtm, size):
    for seed in range(8):
        random = np.random.default_rng(seed)
        cells = size * random.lognormal(0, 1.5, (5, 5))
        bordered = np.pad(cells, (0, 1))
        bordered[-1] = bordered.sum(axis=0)
        bordered[:, -1] = bordered.sum(axis=1)
        shown = np.char.mod("%.1f", bordered)
        shown[:5, :5][random.random((5, 5)) < 0.25] = "x"
        labels = [*"abcde", "Total"]
        lines = [["r\\c", *labels], *([label, *row] for label, row in zip(labels, shown))]
        write("t.csv", "".join(",".join(line) + "\n" for line in lines))
        ran = rtm("reconcile t.csv --only-missing")
        assert ran.status == 0, (seed, ran.err)
        written = np.array([row[1:] for row in ran.rows[1:]], dtype=float)
        assert written[shown != "x"] == pytest.approx(bordered.round(1)[shown != "x"], abs=1e-3)
        assert written[:5, :5].sum(axis=1) == pytest.approx(written[:5, 5], abs=0.31)


def test_margins_of_a_published_table_are_scaled_if_that_is_enough(rtm):
    write("t.csv", "r\\c,x,y\na,x,x\nb,x,20\n")
    write("rows.csv", "r,value\na,30\nb,50\n")
    write("cols.csv", "c,value\nx,44\ny,44\n")
    ran = rtm("reconcile t.csv -m rows.csv -m cols.csv --only-missing --max-gap 10")
    assert [float(each) for row in ran.rows[1:] for each in row[1:]] == pytest.approx(
        [10, 20, 30, 20]
    )


def test_a_priority_does_not_hide_that_two_other_margins_are_not_scaled(rtm):
    write("t.csv", "r\\c,x,y\na,10,20\nb,30,40\n")
    write("rows.csv", "r,value\na,40\nb,70\n")
    write("cols.csv", "c,value\nx,40\ny,\n")
    line = "reconcile t.csv -m rows.csv -m rows.csv::priority=1 --scale-margins first"
    assert "not scaled" not in rtm(line).err
    assert rtm(line + " -m cols.csv").err.count("not scaled") == 1
