"""Tables that rules tie together, and the other ways of saying what is known."""

from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import rtm as library
from tests.support import write

SUPPLY = "year,product,value\n2020,a,10\n2020,b,20\n2021,a,30\n2021,b,40\n"
USE = "product,user,year,value\na,x,2020,7\na,y,2020,6\nb,x,2020,22\na,x,2021,30\nb,y,2021,44\n"
BALANCE = "supply[] = use[] for each product, year"
BOTH = f"reconcile supply.csv use.csv --rule '{BALANCE}' --method ls --variance equal"


@pytest.fixture(autouse=True)
def _tables(rtm):
    write("supply.csv", SUPPLY)
    write("use.csv", USE)


def values(path):
    return list(pd.read_csv(path)["value"])


def test_each_comes_back_in_its_own_shape(rtm):
    assert rtm(f"{BOTH} --output-dir out").status == 0
    assert values("out/supply.csv") == pytest.approx([11, 21, 30, 42])
    assert values("out/use.csv") == pytest.approx([6, 5, 21, 30, 42])


def test_a_margin_finds_its_table_or_is_told_it(rtm):
    write("users.csv", "user,value\nx,57\ny,47\n")
    write("years.csv", "year,value\n2020,32\n2021,72\n")
    assert rtm(f"{BOTH} -m years.csv --output-dir out").fails(2, "years.csv::table=NAME")
    assert rtm(f"{BOTH} -m users.csv -m years.csv::table=supply --output-dir out").status == 0
    assert values("out/use.csv") == pytest.approx([6, 5, 21, 30, 42])


def test_all_are_written_or_none(rtm):
    write("out/supply.csv", "old")
    Path("out/use.csv").mkdir()
    assert rtm(f"{BOTH} --output-dir out").status == 2
    assert Path("out/supply.csv").read_text("utf-8") == "old"
    assert rtm(f"{BOTH} --output-dir .").fails(2, "supply.csv")
    assert rtm(BOTH).fails(2, "--output-dir")


def test_years_fail_apart(rtm):
    ran = rtm(f"{BOTH} --rule 'use[year=2021] = 500' --upper 50 --keep-going --output-dir out")
    assert ran.fails(1, "1 of 2 areas failed: year=2021")
    assert values("out/use.csv")[:3] == pytest.approx([6, 5, 21])


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
def test_frames(read):
    frames = {"supply": read("supply.csv"), "use": read("use.csv")}
    found = library.reconcile_frame(frames, rules=[BALANCE], variance="equal")
    assert list(found.table["use"]["value"]) == pytest.approx([6, 5, 21, 30, 42])
    assert type(found.table["use"]) is type(frames["use"])

    write("r", f"{BALANCE}\nsupply[] = use[] + 1")
    assert library.check_frame(frames, rules=Path("r")).verdict == "infeasible"


def solved(rtm, options, table="supply.csv"):
    return list(rtm(f"reconcile {table} --method ls {options}").cells.values())


def test_a_partial_margin(rtm):
    write("m.csv", "year,product,value\n2020,a,12\n2021,Total,140\n")
    assert solved(rtm, "-m m.csv::partial") == pytest.approx([12, 20, 60, 80])
    write("m.csv", "year,value\n2021,140\n")
    assert solved(rtm, "-m m.csv::partial") == pytest.approx([10, 20, 60, 80])
    assert rtm("reconcile supply.csv -m m.csv").fails(2, "m.csv::partial")


def test_one_lookup_for_two_dimensions(rtm):
    write("od.csv", "origin,destination,value\n1,2,5\n2,1,5\n1,3,10\n3,2,20\n")
    write("l.csv", "zone,district\n1,A\n2,A\n3,B\n")
    write("m.csv", "origin_district,destination_district,value\nA,A,30\nA,B,11\nB,A,21\n")
    options = "-m m.csv --lookup l.csv::for=origin,destination"
    assert solved(rtm, options, "od.csv") == pytest.approx([15, 15, 11, 21])


@pytest.mark.parametrize(
    ("reliabilities", "variances"),
    [
        ("product,cv\na,10%\nb,5%\n", [1, 1, 9, 4]),
        ("product,cv\na,10%\nb,0\n", [1, 0, 9, 0]),
        ("year,product,se\n*,*,2\n2021,*,3\n*,b,0\n", [4, 0, 9, 0]),
        ("year,alterability\n2021,0.5\n", [10, 20, 15, 20]),
    ],
)
def test_reliabilities_by_block(rtm, reliabilities, variances):
    write("v.csv", reliabilities)
    expected = [a + 6 * w / sum(variances) for a, w in zip([10, 20, 30, 40], variances)]
    assert solved(rtm, "--total 106 --variance v.csv") == pytest.approx(expected)


def test_only_missing_cells_move(rtm):
    write("t.csv", "k,value\na,10\nb,x\nc,..\nd,0\nTotal,40\n")
    assert solved(rtm, "--only-missing", "t.csv") == pytest.approx([10, 15, 15, 0, 40])


def test_margins_may_disagree_by_the_gap_allowed(rtm):
    write("y.csv", "year,value\n2020,30\n2021,70\n")
    write("p.csv", "product,value\na,40.8\nb,61.2\n")
    assert solved(rtm, "-m y.csv -m p.csv --max-gap 2") == pytest.approx([10, 20, 30, 40])
    assert rtm("reconcile supply.csv -m y.csv -m p.csv --max-gap 1.9").fails(1, "a gap of 2")


def test_each_table_may_have_its_own_reliabilities(rtm):
    write("s.csv", "year,variance\n*,0\n")
    write("u.csv", "user,variance\nx,1\ny,2\n")
    both = "--variance s.csv::table=supply --variance u.csv::table=use"
    assert rtm(f"{BOTH} {both} --output-dir out").status == 0
    assert values("out/use.csv") == pytest.approx([6, 4, 20, 30, 40])


def test_a_misspelt_dimension_of_reliabilities(rtm):
    write("v.csv", "prodcut,cv\na,0.1\nb,0.2\n")
    assert rtm("reconcile supply.csv --total 1 --variance v.csv").fails(2, "nearest is 'product'")


def test_totals_are_held_beside_a_known_cell(rtm):
    write("t.csv", "k,value\na,10\nb,x\nc,x\nTotal,40\n")
    write("m.csv", "k,value\nb,12\n")
    options = "--only-missing -m m.csv::partial"
    assert solved(rtm, options, "t.csv") == pytest.approx([10, 12, 18, 40])


def test_a_label_of_the_variances_need_be_in_only_one_table(rtm):
    write("a.csv", "party,value\nHome,60\nAbroad,40\n")
    write("b.csv", "party,value\nFirms,70\nHome,40\n")
    write("v.csv", "party,variance\n*,1\nAbroad,5\nFirms,3\n")
    line = "reconcile a.csv b.csv --rule 'a[] = b[]' --variance v.csv --output-dir o"
    assert rtm(line).status == 0
    assert Path("o/a.csv").read_text("utf-8") == "party,value\nHome,61\nAbroad,45\n"
    assert Path("o/b.csv").read_text("utf-8") == "party,value\nFirms,67\nHome,39\n"
    write("v.csv", "party,variance\n*,1\nAbroad,5\nFrims,3\n")
    rtm(line).fails(2, "v.csv:4", "'Frims' is in none of the tables")
