"""Subtotals that a table shows by their labels and figures are kept without a tree."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support import write

USE = """\
product,Farms,Mills,Shops,Total intermediate,Households,Exports,Total use
Grain,110,407,53,570,201,259,1030
Flour,57,104,311,472,603,150,1225
Trade,83,129,66,278,507,41,826
"""
ACCOUNTS = """\
item,North,South,West
Grain,110,407,53
Nuts,0,0,0
Flour,57,104,311
Total food,167,511,364
Coal,83,129,66
Total goods,250,640,430
Trade,17,91,203
Law,71,13,29
Total services,88,104,232
"""


def grid(ran):
    return pd.read_csv(io.StringIO(ran.out), index_col=0)


def test_a_use_table_comes_back_whole(rtm):
    write("m.csv", "product,value\nGrain,2060\nFlour,3675\nTrade,826\n")
    ran = rtm(
        f"reconcile {write('t.csv', USE)} -m m.csv --subtotals recompute --method ls --strict"
    )
    expected = pd.read_csv("t.csv", index_col=0).mul([2, 3, 1], axis=0)
    assert list(grid(ran)) == list(expected)
    assert grid(ran).to_numpy() == pytest.approx(expected.to_numpy())


def test_the_note_says_how_to_meet_them(rtm):
    known = f"reconcile {write('t.csv', USE)} --rule [product=Grain,col=Farms]=340 --method raking"
    assert "give --subtotals exact" in rtm(known).err
    grain = grid(rtm(f"{known} --subtotals exact")).loc["Grain"]
    assert list(grain) == pytest.approx([340, 203.5, 26.5, 570, 201, 259, 1030])


def test_they_may_be_nested_and_hold_an_empty_row(rtm):
    options = "--zeros 5 --total 2000 --subtotals recompute --method raking"
    result = grid(rtm(f"reconcile {write('t.csv', ACCOUNTS)}::layout=grid {options}"))
    assert (result.loc["Nuts"] > 0).all()
    for subtotal, parts in {
        "Total food": ["Grain", "Nuts", "Flour"],
        "Total goods": ["Total food", "Coal"],
        "Total services": ["Trade", "Law"],
    }.items():
        assert np.allclose(result.loc[subtotal], result.loc[parts].sum())
    assert result.loc[["Total goods", "Total services"]].to_numpy().sum() == pytest.approx(2000)


def test_a_conflict_among_several_tables_is_told_in_their_own_names(rtm):
    write("supply.csv", "product,Home,Imports,Total\nGrain,900,100,1000\nTotal,900,100,1000\n")
    write("use.csv", "product,Firms,Homes,Total\nGrain,700,400,1100\nTotal,700,400,1100\n")
    ran = rtm(
        "reconcile supply.csv use.csv --rule supply[]=use[] --subtotals exact --output-dir out"
    )
    assert ran.fails(1, "use.csv (product=Total")
    assert "table=" not in ran.err and "use.product" not in ran.err and "use.col" not in ran.err


NESTED = """\
product,Farms,Mills,Total intermediate,Homes,State,Total consumption,Plant,Stocks,Total capital,\
Exports,Total final,Total
Food,60,330,390,600,20,620,10,15,25,170,815,1205
Goods,70,950,1020,560,45,605,300,25,325,630,1560,2580
"""
STALE = USE.replace("Grain,110", "Grain,130").replace("product", "product\\col")


@pytest.mark.parametrize(
    ("options", "factor"), [("recompute --total 7570", 2), ("exact", 1), ("estimate", 1)]
)
def test_a_subtotal_of_subtotals_takes_in_their_cells(rtm, options, factor):
    ran = rtm(f"reconcile {write('t.csv', NESTED)} --subtotals {options} --method ls --strict")
    expected = factor * pd.read_csv("t.csv", index_col=0).to_numpy()
    assert grid(ran).to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize(
    "options",
    [
        "--total 5000",
        "--total 5000 --subtotals recompute",
    ],
)
def test_one_that_is_out_of_date_is_refused(rtm, options):
    ran = rtm(f"reconcile {write('t.csv', STALE)} {options} --method ls --strict")
    assert ran.fails(2, "'Total intermediate' is within 2% of the sum")


def test_so_is_a_small_one_in_a_table_without_totals(rtm):
    write("t.csv", "row\\col,Homes,Plant,Stocks,Total capital\nA,900,34,15,45\nB,800,60,25,85\n")
    assert "'Total capital' is within 3%" in rtm("reconcile t.csv --total 2000").err


def test_a_subtotal_that_the_user_calls_a_total_is_refused(rtm):
    write("t.csv", STALE)
    command = "reconcile t.csv::labels=1 --total 5000 --subtotals recompute --method ls"
    assert (
        "is not the sum over every col" in rtm(f"{command} --total-label 'Total intermediate'").err
    )


def test_the_tree_that_the_warnings_ask_for_mends_it(rtm):
    parts = "Farms,Total intermediate\nMills,Total intermediate\nShops,Total intermediate\n"
    uses = "Total intermediate,Total use\nHouseholds,Total use\nExports,Total use\n"
    write("tree.csv", f"col,parent\n{parts}{uses}")
    options = "--total 6202 --tree col=tree.csv --subtotals recompute --method ls --strict"
    grain = grid(rtm(f"reconcile {write('t.csv', STALE)} {options}")).loc["Grain"]
    assert list(grain) == pytest.approx([260, 814, 106, 1180, 402, 518, 2100])


def test_no_scaling_is_offered_where_subtotals_are_estimates(rtm):
    options = "--subtotals estimate --variance 4 --total 900000"
    ran = rtm(f"reconcile {write('t.csv', USE)} {options}")
    assert "multiply it up" in ran.err and "--scale-table" not in ran.err


def test_beside_a_true_subtotal_a_far_one_is_doubted_too(rtm):
    write("t.csv", ACCOUNTS.replace("services,88,104,232", "services,120,150,300"))
    ran = rtm("reconcile t.csv::layout=grid --total 2000")
    assert "'Total services' is within" in ran.err


@pytest.mark.parametrize("options", ["", "--subtotals recompute --total 500"])
def test_a_total_that_adds_up_shows_that_such_a_label_is_a_category(rtm, options):
    write("t.csv", "kind,value\nWage,31\nRent,20\nLump sum,49\nOther,150\nTotal,250\n")
    assert rtm(f"reconcile t.csv {options} --method ls --strict").status == 0


def test_the_refusal_shows_the_tree_as_a_file_that_ends_the_doubt(rtm):
    lines = ["North,120,310", '"South, far",250,160', "Mainland,370,470", "Sea,9,7"]
    write("t.csv", "\n".join(["area,F,M", *lines]) + "\n")
    write("m.csv", "col,value\nF,758\nM,477\n")
    refusal = rtm("reconcile t.csv -m m.csv").err.splitlines()
    write("tree.csv", "".join(f"{line}\n" for line in refusal if not line.startswith("rtm:")))
    ran = rtm("reconcile t.csv -m m.csv --tree area=tree.csv")
    assert ran.rows[3] == ["Mainland", "740", "470"]
