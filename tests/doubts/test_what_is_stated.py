"""What a file or an option states is obeyed, and what nothing settles is refused.

The expected values are by exact arithmetic.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import rtm as library
from tests.support import write

TABLE = "region,sex,value\nNorth,F,100\nNorth,M,300\nSouth,F,200\nSouth,M,400\n"


def last(ran):
    assert ran.status == 0, ran.err
    return [float(row[-1]) for row in ran.rows[1:]]


def test_a_plain_run_says_nothing(rtm):
    write("t.csv", TABLE.replace("value", "people"))
    write("m.csv", "region,people\nNorth,800\nSouth,300\nTotal,1101\n")
    assert rtm("reconcile t.csv -m m.csv").err == ""


@pytest.mark.parametrize(
    "shares", ["region,value\nNorth,20%\nSouth,80%\n", "region,Percent\nNorth,20\nSouth,80\n"]
)
@pytest.mark.parametrize(("more", "total"), [("", 1000), ("--total 50", 50), ("-m s.csv", 3000)])
def test_shares_are_of_the_total_that_is_known(rtm, shares, more, total):
    write("t.csv", "region,sex,value\nNorth,F,100\nNorth,M,300\nSouth,F,150\nSouth,M,450\n")
    write("s.csv", "sex,value\nF,750\nM,2250\n")
    found = last(rtm(f"reconcile t.csv -m {write('m.csv', shares)} {more} --method raking"))
    assert found == pytest.approx(total * np.array([0.05, 0.15, 0.2, 0.6]))


def test_shares_may_be_by_row_or_of_some_and_out_by_rounding(rtm):
    write("t.csv", TABLE)
    write("m.csv", "region\\sex,F,M\nNorth,50%,50%\nSouth,10%,90%\n")
    assert last(rtm("reconcile t.csv -m m.csv")) == pytest.approx([200, 200, 60, 540])
    write("m.csv", "region,value\nNorth,10%\n")
    assert last(rtm("reconcile t.csv -m m.csv::partial")) == pytest.approx([25, 75, 300, 600])
    write("t.csv", "k,value\n" + "".join(f"{k},{30 + n}\n" for n, k in enumerate("uvwxyz")))
    write("m.csv", "k,value\n" + "".join(f"{k},17%\n" for k in "uvwxyz"))
    assert last(rtm("reconcile t.csv -m m.csv")) == pytest.approx([32.5] * 6)


def test_per_cents_beside_a_table_in_per_cent_are_its_own_unit(rtm):
    write("t.csv", "region,value\nNorth,10%\nSouth,20%\n")
    write("m.csv", "region,value\nNorth,15%\nSouth,25%\n")
    assert last(rtm("reconcile t.csv -m m.csv")) == [0.15, 0.25]


def test_in_python_too():
    table = pd.DataFrame({"k": ["Some", "Few", "All"], "value": [300, 150, 50]})
    shares = table.assign(value=[50, 30, 20])
    with pytest.raises(
        library.InputError, match="if it is like any other category: category='All'"
    ):
        library.reconcile_frame(table, total=1000)
    with pytest.raises(library.InputError, match=r"Target\(\.\.\., shares=True\)"):
        library.reconcile_frame(table, [shares], category="All")
    found = library.reconcile_frame(table, [library.Target(shares, shares=True)], category="All")
    assert found.table["value"].tolist() == pytest.approx([250, 150, 100])


def test_a_tree_for_each_table_in_python():
    table = pd.DataFrame({"item": ["a", "b", "c"], "value": [10, 30, 60]})
    trees = {
        name: {"item": pd.DataFrame({"item": ["a", "b", "c"], "parent": parents})}
        for name, parents in (("one", ["X", "X", ""]), ("two", ["", "X", "X"]))
    }
    rules = ["one[item=X] = 80", "two[item=X] = 45"]
    found = library.reconcile_frame({"one": table, "two": table}, trees=trees, rules=rules).table
    assert found["one"]["value"].tolist() == pytest.approx([20, 60, 60])
    assert found["two"]["value"].tolist() == pytest.approx([10, 15, 30])


def test_a_data_array_comes_back_as_one():
    table = xarray.DataArray([[1, 3], [2, 2]], {"r": ["a", "b"], "c": ["x", "y"]}, name="trips")
    result = library.reconcile(table, [library.Margin([8, 2], keep=0)])
    assert result.table.name == "trips" and result.table.sel(r="a", c="y") == 6
    assert isinstance(result.controlled_round(), xarray.DataArray)


def test_a_sign_changes_only_where_both_are_usual(rtm):
    write("t.csv", "r,user,value\nN,Homes,90\nN,Stocks,4\nS,Homes,70\nS,Stocks,-6\n")
    job = "reconcile t.csv -m m.csv --variance equal"
    write("m.csv", "r,value\nN,74\nS,64\n")
    assert rtm(f"{job} --strict").cells["N", "Stocks"] == -6
    write("m.csv", "r,value\nN,74\nS,-100\n")
    assert rtm(job).fails(1, "changes the sign of 1 cell", "--lower 0x", "--method ls")
    named = rtm(f"{job} --method ls")
    assert named.cells["S", "Homes"] == -12 and "warning" in named.err
    margins = [library.Margin([74, -100], keep=0)]
    with pytest.raises(library.InfeasibleError, match="lower='0x'"):
        library.reconcile([[90, 4], [70, -6]], margins, variance="equal")


def test_a_cell_under_no_sum_is_left_empty_on_request(rtm):
    write("t.csv", TABLE.replace("100", "x").replace("400", "x"))
    job = f"reconcile t.csv -m {write('m.csv', 'region,value' + chr(10) + 'North,350')}::partial"
    assert rtm(f"{job} --only-missing").fails(1, "region=South")
    ran = rtm(f"{job} --only-missing --keep-going")
    assert ran.status == 1 and [row[-1] for row in ran.rows[1:]] == ["50", "300", "200", ""]


def test_a_forecast_over_zeros_is_refused(rtm):
    write("t.csv", "node,value\nNorth,30\na,0\nb,0\nc,9\n")
    write("tree.csv", "node,parent\na,North\nb,North\nc,\n")
    job = "reconcile t.csv --tree node=tree.csv --subtotals estimate"
    assert rtm(job).fails(2, "node=North is 30", "--variance equal", "--zeros")
    assert last(rtm(f"{job} --variance equal")) == pytest.approx([20, 10, 10, 9])


def test_totals_that_agree_are_summed_afresh_beside_a_rule(rtm):
    write("t.csv", "item,value\na,10\nb,30\nTotal,40\n")
    assert last(rtm("reconcile t.csv --rule '[item=a] = 15'")) == [15, 30, 45]


def test_a_rule_for_each_label_needs_them_all(rtm):
    write("supply.csv", "product,value\nGrain,90\nFuel,50\n")
    write("use.csv", "product,value\nGrain,110\n")
    job = "reconcile supply.csv use.csv --output-dir out --rule "
    offer = "supply[product=$p] = use[product=$p]"
    assert rtm(f"{job} 'supply[] = use[] for each product'").fails(2, "'Fuel'", offer)
    assert rtm(f"{job} '{offer}'").status == 0
    assert Path("out/supply.csv").read_text("utf-8") == "product,value\nGrain,99\nFuel,50\n"
    write("use.csv", "product,value\nGrain,110\nFeul,50\nFuels,1\n")
    assert rtm(f"{job} '{offer}'").fails(2, "look alike")


def test_other_numbers_are_carried_through_and_hide_no_total(rtm):
    write("t.csv", "item,ETS,ARIMA\na,10,12.5\nb,30,28.5\nTotal,80,77.5\n")
    rows = rtm("reconcile t.csv --value ETS").rows
    assert rows[1:] == [["a", "20", "12.5"], ["b", "60", "28.5"], ["Total", "80", "77.5"]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("item,value\na,1.213\nb,950\nc,2.404\n", "::decimal-mark="),
        (
            "item,value\na,12\nb,-\nc,30\n\nNote: - = suppressed for confidentiality\n",
            "--missing-as",
        ),
        ("item,value,cv\na,12,5\nb,30,0.5\n", "write 5%"),
        ("item,value\na,12\nb,99999\nc,30\n", "::na=99999"),
    ],
)
def test_figures_that_are_not_what_they_seem(rtm, text, words):
    assert rtm(f"reconcile {write('t.csv', text)} --total 84").fails(2, words)


def test_a_dash_that_a_footnote_calls_nil_is_zero(rtm):
    write("t.csv", "item,value\na,12\nb,-\nc,30\n\nNote: - nil; x suppressed\n")
    assert last(rtm("reconcile t.csv --total 84")) == [24, 0, 60]


def test_formulas_are_written_as_text_and_read_back(rtm):
    labels = ["=1+1", "+ABS(1)", "@cmd|x", "'=2", "-5 to 0", "+65", "'s-Hertogenbosch"]
    pd.DataFrame({"=label": labels, "value": 1}).to_parquet("t.parquet")
    rtm("convert t.parquet -o t.csv")
    written = [line.partition(",")[0] for line in Path("t.csv").read_text("utf-8").splitlines()]
    assert written == ["'=label", *("'" + label for label in labels[:4]), *labels[4:]]
    assert library.read("t.csv")["=label"].tolist() == labels


def test_a_report_on_records_shows_only_the_columns_that_are_used(rtm):
    write("p.csv", "id,name,sex,w\n1,Ann Ash,F,10\n2,Bea Birch,F,30\n3,Cy Cedar,M,20\n")
    write("m.csv", "sex,value\nF,80\nM,30\n")
    assert rtm("reconcile p.csv --value w -m m.csv --report r.html --report r.json").status == 0
    page, document = (Path(name).read_text("utf-8") for name in ("r.html", "r.json"))
    assert "line 3" in page and "Birch" not in page + document


def test_many_alike_failures_are_told_as_one(rtm):
    write("t.csv", "k,value\na,0\nb,1\n")
    write("m.csv", "ward,a,b\n" + "".join(f"w{n},{n + 1},700\n" for n in range(10)))
    ran = rtm("reconcile t.csv -m m.csv")
    assert ran.fails(1, "and 9 more like this", "10 of 10 areas") and ran.err.count("error:") == 2


@pytest.mark.parametrize(
    ("rows", "margin", "words"),
    [
        ("Men,512,301\nWomen,534,315\nHomes,421,263", (1060, 625), "without kind 'Homes'"),
        ("Realm,5298,5224\nAby,1222,1218\nBro,708,706", (5320, 5240), "with only kind 'Realm'"),
        ("Staff,500,520\nincl. overtime,40,55\nRent,210,215", (790, 800), "'incl. overtime'"),
        ("Estimate,51,71\nLower 95% limit,47,66", (300, 400), "another measure"),
        ("10,400,300\n10.1,130,90\n10.5,90,80\n41,450,320", (2000, 1500), "added to '10'"),
        ("C,400,300\nC10,130,90\nC11,90,80\nF,450,320", (2000, 1500), "added to 'C'"),
        ("Mills,400,300\n  Food,130,90\nShops,450,320", (2000, 1500), "added to 'Mills'"),
        ("Sales,700,500\nLess: returns,90,40\nFees,45,32", (2000, 1500), "not subtracted"),
        ("Cash,500,400\nStock,300,250\nLoans,650,450", (155, 205), "less kind 'Loans'"),
        ("A,12,13\nB-E,88,91\nC,70,73\nF,25,26", (900, 700), "'B-E' and 'C' would be added up"),
        ("Own,520,610\nRent,210,180\nSample (n),87,93", (900, 990), "another measure"),
        ("Men,520,610\nMen LCL,481,566", (2000, 1500), "another measure"),
        ("Men,523,611\nWomen,481,594\nGap,42,17", (2000, 1500), "is a difference"),
        ("Aby,12,-9\nBro,-8,17\nCay,22,41", (50, 70), "::na=-9::na=-8"),
        ("Aby,12,-1\nBro,8,17\n\nNote: -1 = not available", (50, 70), "--missing-as"),
    ],
)
def test_what_would_be_summed_and_should_not_be(rtm, rows, margin, words):
    write("t.csv", f"kind\\place,p,q\n{rows}\n")
    write("m.csv", "place,value\np,{}\nq,{}\n".format(*margin))
    assert rtm("reconcile t.csv -m m.csv").fails(2, words)


@pytest.mark.parametrize(
    ("margin", "key"),
    [
        ("region,Index (2020=100)\nNorth,440\nSouth,660\n", "::value='Index (2020=100)'"),
        ("region,People ('000)\nNorth,0.44\nSouth,0.66\n", " --scale-table"),
    ],
)
def test_a_margin_whose_heading_speaks_against_it(rtm, margin, key):
    job = f"reconcile {write('t.csv', TABLE)} -m {write('m.csv', margin)}"
    assert rtm(job).fails(2, key)
    found = np.array(last(rtm(job + key)))
    assert found / found.sum() == pytest.approx([0.1, 0.3, 0.2, 0.4])


def test_a_cv_is_in_per_cent_if_its_heading_says_so(rtm):
    write("t.csv", "item,value,RSE (%)\na,100,10\nb,100,20\n")
    assert last(rtm("reconcile 't.csv::cv=RSE (%)' --total 250")) == [110, 140]


def test_every_level_of_hidden_sums_is_named(rtm):
    rows = "World,1013\nEurope,424\nSpain,251\nItaly,173\nAsia,589\nChina,407\nJapan,182\n"
    job = f"reconcile {write('t.csv', 'place,value' + chr(10) + rows)} --total 2026"
    assert rtm(job).fails(2, "'World'", "'Europe'", "'Asia'")
    naming = " ".join(f"--total-label {label}" for label in ("World", "Europe", "Asia"))
    assert last(rtm(f"{job} {naming}")) == [502, 346, 814, 364]


def test_some_shares_under_a_heading_in_per_cent(rtm):
    write("m.csv", "region,percent\nNorth,0.5\n")
    ran = rtm(f"reconcile {write('t.csv', TABLE)} -m m.csv::partial::shares=yes")
    assert sum(last(ran)[:2]) == pytest.approx(5)


def test_an_inequality_does_not_estimate_a_missing_cell(rtm):
    write("t.csv", "k,value\na,x\nb,450\n")
    assert rtm("reconcile t.csv --only-missing --rule '[] <= 900'").fails(1, "(k=a)")


def test_round_entries_do_not_excuse_a_total_in_units(rtm):
    write("m.csv", "zone,F,M,Total\n" + "".join(f"z{n},400,500,{901 + 9 * n}\n" for n in range(7)))
    assert rtm(f"reconcile {write('t.csv', TABLE)} -m m.csv").fails(1, "zone=z6")


def test_per_cents_of_the_total_are_shares(rtm):
    write("t.csv", "region,value\nNorth,150\nSouth,250\n")
    write("m.csv", "region,% of total\nNorth,25\nSouth,75\n")
    assert last(rtm("reconcile t.csv -m m.csv")) == pytest.approx([100, 300])


def test_tonnes_are_not_added_to_kilograms(rtm):
    write("t.csv", "crop,unit,value\nwheat,tonnes,120\nrye,tonnes,80\noats,kg,45000\n")
    assert rtm("reconcile t.csv --total 250").fails(2, "put them in one unit")


def test_a_margin_in_one_of_the_tables_units_does_not_hide_the_other(rtm):
    write(
        "t.csv", "crop,to,unit,value\nrye,a,tonnes,5\ntea,a,kg,200\nrye,b,tonnes,3\ntea,b,kg,90\n"
    )
    write("m.csv", "to,unit,value\na,tonnes,6\nb,tonnes,4\n")
    assert rtm("reconcile t.csv -m m.csv").fails(2, "put them in one unit")
    assert last(rtm("reconcile t.csv -m m.csv::partial")) == pytest.approx([6, 200, 4, 90])


def test_rates_are_no_counts(rtm):
    write("t.csv", "region,deaths\nN,120\nS,150\n")
    write("m.csv", 'region,"deaths per 100,000"\nN,812.4\nS,903.1\n')
    assert rtm("reconcile t.csv -m m.csv").fails(2, "would be met as sums")


def test_a_code_with_one_part_is_named_among_the_sums(rtm):
    write("t.csv", "hs\\to,a,b\n03,713,251\n0301,302,104\n0302,411,147\n04,330,159\n0401,330,159\n")
    assert rtm("reconcile t.csv --total 9").fails(2, "--total-label 03 --total-label 04")


@pytest.mark.parametrize(
    ("spreads", "evidence", "kind"),
    [
        (",F,M\nNorth,10%,10%\nSouth,0%,0%\n", "has per cents", "cv"),
        ("Standard errors\n\n,F,M\nNorth,1,2\nSouth,0,0\n", "'Standard errors'", "se"),
        ("row,col,RSE (%)\nNorth,*,10\nSouth,*,0\n", "'RSE'", "cv"),
    ],
)
def test_spreads_that_are_no_variances(rtm, spreads, evidence, kind):
    write("t.csv", "row\\col,F,M\nNorth,10,20\nSouth,30,40\n")
    write("v.csv", spreads)
    line = "reconcile t.csv --total 105 --method ls --layout long --variance v.csv"
    rtm(line).fails(2, evidence, f"::value={kind}")
    # The variances are 1 and 4, and share the gap of 5.
    assert list(rtm(f"{line}::value={kind}").cells.values()) == pytest.approx([11, 24, 30, 40])


def test_bare_fractions_may_be_no_variances_of_large_cells(rtm):
    write("t.csv", ",a,b\nx,100,200\ny,300,400\n")
    write("v.csv", ",a,b\nx,0.1,0.1\ny,0,0\n")
    line = "reconcile t.csv --total 1050 --variance v.csv"
    rtm(line).fails(2, "only figures below 1", "v.csv::value=cv")
    assert list(map(float, rtm(f"{line}::value=cv").rows[1][1:])) == pytest.approx([110, 240])
    assert list(map(float, rtm(f"{line}::value=variance").rows[1][1:])) == pytest.approx([125, 225])
