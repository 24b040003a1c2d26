"""Layouts, totals, and matching by label."""

import re

import pytest

from tests.support import RAKED, REGIONS, SEXES, TABLE, rake, write

GRID = "region\\sex,F,M\nMalmö,1,2\nLund,3,6\nUmeå,1,2\n"
BORDERED = "region\\sex,F,M,Total\nMalmö,1,2,4000\nLund,3,6,5000\nUmeå,1,2,1000\nTotal,2500,7500,\n"


@pytest.mark.parametrize("corner", ["region\\sex", "", "region", "region \\ sex"])
def test_grids(rtm, corner):
    grid = GRID.replace("region\\sex", corner)
    assert rake(rtm, grid).out == f"{corner},F,M\nMalmö,1000,3000\nLund,1250,3750\nUmeå,250,750\n"
    assert rake(rtm, grid, options="--layout long").out == RAKED


def test_long_to_grid(rtm):
    assert rake(rtm, options="--layout grid").out.startswith("region\\sex,F,M\nMalmö,1000,3000\n")


@pytest.mark.parametrize(
    ("label", "option"), [("Total", ""), ("SUMMA", ""), ("Hela riket", "--total-label 'hela*'")]
)
def test_totals_are_the_margins_and_come_back(rtm, label, option):
    ran = rtm(
        f"reconcile {write('t.csv', BORDERED.replace('Total', label))} --method raking {option}"
    )
    assert (ran.rows[1], ran.rows[-1]) == (
        ["Malmö", "1000", "3000", "4000"],
        [label, "2500", "7500", "10000"],
    )


def test_a_wrong_corner_is_a_conflict(rtm):
    assert rtm(f"reconcile {write('t.csv', BORDERED.replace('7500,', '7500,9000'))}").fails(
        1, "9000", "10000"
    )


def test_long_totals_with_variances_and_a_missing_one(rtm):
    write("t.csv", "a,b,value,variance\nx,p,1,1\nx,q,1,1\ny,p,5,1\ny,q,5,1\nx,Total,5,1\n")
    assert rtm("reconcile t.csv").cells == {
        ("x", "p"): 2,
        ("x", "q"): 2,
        ("y", "p"): 5,
        ("y", "q"): 5,
        ("x", "Total"): 4,
    }


def test_a_total_is_never_a_category_but_all_may_be_an_answer(rtm):
    write("r.csv", REGIONS)
    assert len(rtm(f"reconcile {write('t.csv', TABLE + 'Lund,Total,9004.5')} -m r.csv").cells) == 6
    write("t.csv", "id,region,likes,value\na,Lund,All,1\nb,Malmö,Some,1\nc,Umeå,Some,1\n")
    assert rtm("reconcile t.csv -m r.csv").cells["a", "Lund", "All"] == 5000
    assert (
        rake(
            rtm,
            TABLE.replace("Lund", "All"),
            REGIONS.replace("Lund", "All"),
            options="--total-label none",
        ).status
        == 0
    )


@pytest.mark.parametrize("others", [3, 20])
def test_a_category_that_looks_like_a_total(rtm, others):
    rows = [f"r{n},{n * n + 10.5},{2**n + 0.25}\n" for n in range(others)]
    write("t.csv", "r\\c,a,b\n" + "".join(rows[:2]) + "Both,22,3.5\n" + "".join(rows[2:]))
    assert "'Both' is the sum of 'r0' and 'r1'" in rtm("reconcile t.csv --total 99").err


@pytest.mark.parametrize(
    "regions",
    [
        "Region,Persons\n LUND ,5000\numeå,1000\nMALMÖ,4000\n",
        "län,2024\nLund,5000\nUmeå,1000\nMalmö,4000\n",
        ",0\nLund,5000\nUmeå,1000\nMalmö,4000\n",
        "Lund,Umeå,Malmö,Total\n5000,1000,4000,10000\n",
        REGIONS + "Total,10000\n",
        REGIONS + "Kiruna,0\n",
        "sex\\region,Lund,Umeå,Malmö\nM,3750,750,3000\nF,1250,250,1000\n",
        ",Lund,Umeå,Malmö,All\nM,3750,750,3000,7500\nF,1250,250,1000,2500\n",
    ],
)
def test_forms_of_a_margin(rtm, regions):
    ran = rake(rtm, regions=regions)
    assert (ran.out, "warning" in ran.err) == (RAKED, False), ran.err


@pytest.mark.parametrize(
    ("regions", "words"),
    [
        (REGIONS.replace("Lund", "Lnud"), ["r.csv:3", "'Lnud'", "nearest is 'Lund'"]),
        (REGIONS.replace("Lund,5000\n", ""), ["r.csv", "lacks region 'Lund'"]),
        (REGIONS + "Lund,1\n", ["r.csv:5", "twice"]),
        (
            "region,jobs,year\nMalmö,1,2024\nLund,2,2024\nUmeå,3,2024\n",
            ["'jobs' and 'year'", "::value="],
        ),
        ("county,value\nA,1\n", ["'county'", "--lookup", "--add"]),
        ("region,sex,value\nMalmö,F,1\nLund,M,1\nUmeå,F,1\n", ["no record for", "::missing-as=0"]),
        ("Lund,Umea,Malmö\n5000,1000,4000\n", ["'Umea'", "nearest is 'Umeå'"]),
        ("region,value,se\nMalmö,1,-1\nLund,1,1\nUmeå,1,1\n", ["r.csv:2", "negative"]),
    ],
)
def test_refused_margins(rtm, regions, words):
    assert rake(rtm, regions=regions).fails(2, *words)


def test_a_margins_own_total_is_checked(rtm):
    assert rake(rtm, regions=REGIONS + "Total,9997\n").fails(2, "r.csv:5: region=Total is 9997")
    # Each of the four figures may be out by a half.
    assert rake(rtm, regions=REGIONS + "Total,9998\n") == (0, RAKED, "")
    wide = "Lund,Umeå,Malmö,total\n5001,1000,3999,{}\n"
    assert rake(rtm, regions=wide.format(9999)).cells["Lund", "F"] == pytest.approx(5001 / 4)
    assert rake(rtm, regions=wide.format(9990)).fails(1, "9990", "10000")


def test_labels_that_fit_two_dimensions(rtm):
    write("t.csv", ",A,B\nA,1,1\nB,1,1\n")
    write("m.csv", "from,value\nA,2\nB,6\n")
    assert rtm("reconcile t.csv -m m.csv").fails(2, "::dim=")
    assert rtm("reconcile t.csv -m m.csv::dim=col").out == ",A,B\nA,1,3\nB,1,3\n"


def test_labels_are_text_and_case_counts_where_it_must(rtm):
    write("t.csv", "code,people\n01,1\n1,1\nNA,1\na,1\nA,1\n")
    write("m.csv", "code,people\nA,5\na,4\nNA,3\n1,2\n01,1\n")
    assert rtm("reconcile t.csv -m m.csv").out == "code,people\n01,1\n1,2\nNA,3\na,4\nA,5\n"


def test_numbers_that_are_labels(rtm):
    write("t.csv", "age,year,people\n1,2020,7\n2,2020,7\n1,2021,7\n2,2021,7\n")
    write("a.csv", "age,people\n1,10\n2,30\n")
    write("y.csv", "year,people\n2020,20\n2021,20\n")
    assert rtm("reconcile t.csv -m a.csv -m y.csv").cells["2", "2021"] == 15
    assert rtm("reconcile t.csv -m a.csv").fails(2, "'year' and 'people'", "--value")


def test_blanks_and_repeats(rtm):
    assert rake(rtm, TABLE.replace("2001", "..")).fails(2, "t.csv:3", "--missing-as")
    assert rake(rtm, TABLE.replace("2001", ".."), options="--missing-as 2001").out == RAKED
    split = TABLE.replace("2001", "667") + "Malmö,M,1334\n"
    assert rake(rtm, split).fails(2, "t.csv:8", "region=Malmö, sex=M", "line 3", "--duplicates")
    assert rake(rtm, split, suffix="::duplicates=sum").out == RAKED
    assert rake(rtm, split, options="--duplicates keep").rows[2::5] == [
        ["Malmö", "M", "1000"],
        ["Malmö", "M", "2000"],
    ]


@pytest.mark.parametrize(
    ("column", "option"),
    [
        ("variance,1,4", ""),
        ("se,1,2", ""),
        ("cv,0.1,0.1", ""),
        ("variance,5,", ""),
        ("", "--variance squared"),
        ("", "--variance w.csv"),
    ],
)
def test_ways_to_give_variances(rtm, column, option):
    extra = [f",{part}" if column else "" for part in (column or ",,").split(",")]
    write("t.csv", "k,value{}\na,10{}\nb,20{}\n".format(*extra))
    write("w.csv", "k,value\nb,\na,5\n")
    assert rtm(f"reconcile t.csv --total 35 {option}").out == "k,value\na,11\nb,24\n"


def test_the_totals_of_a_variance_file_are_the_margins_variances(rtm):
    write("t.csv", "r\\c,p,q,Total\nx,1,1,5\ny,5,5,13\n")
    write("w.csv", ",q,p,Total\ny,1,1,\nx,1,1,1\n")
    assert rtm("reconcile t.csv --variance w.csv").rows[1:] == [
        ["x", "2", "2", "4"],
        ["y", "6.5", "6.5", "13"],
    ]


def test_into_keeps_the_values_and_other_columns_are_carried(rtm):
    write("t.csv", "id,weight,sex,upper\na,1,F,\nb,3,F,1000\nc,2,M,\n")
    ran = rtm(f"reconcile t.csv -m {write('s.csv', SEXES)} --into new --decimals 1")
    assert ran.out == "id,weight,sex,new\na,1,F,1500.0\nb,3,F,1000.0\nc,2,M,7500.0\n"
    assert rtm("reconcile t.csv -m s.csv --into sex").fails(2, "two columns")


@pytest.mark.parametrize(
    ("suffix", "word"),
    [("::shet=a", "'sheet'"), ("::ignore=x", "no column 'x'"), ("::range=7", "B4:C20")],
)
def test_wrong_settings(rtm, suffix, word):
    assert rake(rtm, suffix=suffix).fails(2, word)


def test_a_subtotal_is_dropped_and_not_overwritten(rtm):
    write(
        "t.csv",
        ",A,B,Total\nNorth,10,20,30\nSouth,30,40,70\nBoth,40,60,100\nIsles,5,5,10\nTotal,45,65,110\n",
    )
    ran = rtm("reconcile t.csv --total-label Both --strict")
    assert [row[0] for row in ran.rows] == [
        "",
        "North",
        "South",
        "Isles",
        "Total",
    ] and "subtotal" in ran.err


@pytest.mark.parametrize("row", ["Country,4545,6667", "Total 1),9000,9000", "of which: City,4,5"])
def test_rounded_totals_and_suspect_labels(rtm, row):
    write("t.csv", f",F,M\nNorth,1010,2020\nSouth,3030,4040\nEast,505,606\n{row}\n")
    job = f"reconcile t.csv -m {write('s.csv', SEXES)} --strict"
    assert rtm(job).fails(2, "--total-label")
    assert len(rtm(f"{job} --total-label '{row.split(',')[0]}'").rows) == 4


@pytest.mark.parametrize(
    "table",
    [
        "code,name,F,M,Total\n01,Lund,1,1,4\n02,Umeå,2,2,6\nT,Total,5,5,10\n",
        ",,F,M,Total\n01,Lund,1,1,4\n02,Umeå,2,2,6\n,Total,5,5,10\n",
        "name,Region code,F,M,Total\nLund,1,1,1,4\nUmeå,2,2,2,6\nTotal,,5,5,10\n",
    ],
)
def test_names_beside_codes_in_a_grid(rtm, table):
    ran = rtm(f"reconcile {write('t.csv', table)} --method raking")
    assert [row[2:] for row in ran.rows] == [
        ["F", "M", "Total"],
        ["2", "2", "4"],
        ["3", "3", "6"],
        ["5", "5", "10"],
    ]


@pytest.mark.parametrize("labels", [("01", "02"), ("Lund", "Umeå")])
def test_a_margin_may_use_codes_or_names_and_both_are_kept(rtm, labels):
    table, regions = (
        "code,name,F,M\n01,Lund,1,1\n02,Umeå,2,2\n",
        f"{'code' if labels[0] == '01' else 'region'},value\n" + "{1},6\n{0},4\n".format(*labels),
    )
    ran = rake(rtm, table, regions=regions, sexes="sex,value\nF,5\nM,5\n")
    assert ran.rows[1:] == [["01", "Lund", "2", "2"], ["02", "Umeå", "3", "3"]]


def test_a_total_among_labels_that_are_blank_for_ditto(rtm):
    write("t.csv", "region,town,value\nNorth,Umeå,1\n,Luleå,2\n,Total,4\nSouth,Lund,3\n")
    assert rtm("reconcile t.csv").fails(2, "t.csv:4", "of one region or of all")


def test_names_beside_codes_in_a_margin(rtm):
    ran = rake(rtm, sexes="sex,name,value\nF,Women,2500\nM,Men,7500\n")
    assert ran.out == RAKED and "skipped the column 'name'" in ran.err


def test_one_side_of_totals_under_an_unknown_label(rtm):
    write("t.csv", ",F,M,Total\nLund,1,2,4\nUmeå,3,4,8\nAlla,5,7,12\n")
    assert re.search("--total-label .Alla", rtm("reconcile t.csv").err)


def test_a_loose_match_with_a_rival_is_no_match(rtm):
    write("t.csv", "code,value\nAb,1\ncd,1\n")
    write("m.csv", "code,value\nAB,1\nab,2\ncd,3\n")
    assert rtm("reconcile t.csv -m m.csv").fails(2, "'AB'")


def test_an_extra_label_with_a_negative_sum_is_not_skipped(rtm):
    assert rake(rtm, regions=REGIONS + "Kiruna,-5\n").fails(2, "'Kiruna'")


@pytest.mark.parametrize("last", ["Kiruna,Other,", "Kiruna,,"])
def test_a_last_record_with_new_labels_and_no_value_is_no_footnote(rtm, last):
    assert rtm(f"reconcile {write('t.csv', TABLE + last)} --total 9").fails(
        2, "t.csv:8", "--missing-as"
    )


def test_a_margin_that_is_headed_by_a_label_says_what_it_is_of(rtm):
    write("t.csv", "area,sex,n\nNorth,men,5\nNorth,women,6\nSouth,men,7\nSouth,women,9\n")
    write("m.csv", "area,men\nNorth,22\nSouth,48\n")
    of_men = "m.csv::dim=area,sex::layout=grid::partial"
    assert rtm("reconcile t.csv -m m.csv").fails(2, "every sex", of_men, "m.csv::dim=area\n")
    write("k.csv", "area,land\nNorth,Main\nSouth,Main\n")
    write("n.csv", "land,men\nMain,24\n")
    assert rtm("reconcile t.csv -m n.csv --lookup k.csv").fails(2, "n.csv::dim=land,sex")
    assert list(rtm(f"reconcile t.csv -m {of_men}").cells.values()) == [22, 6, 48, 9]
    assert list(rtm("reconcile t.csv -m m.csv::dim=area").cells.values()) == [10, 12, 21, 27]


def test_labels_match_apart_from_the_mark_of_a_footnote_on_one_side(rtm):
    write("t.csv", "area,value\nNorth [1],5\nIsles,6\nSouth [note 2] [note 3],7\n")
    write("m.csv", "area,value\nSouth,1\nNorth,2\nIsles⁴,3\n")
    assert list(rtm("reconcile t.csv -m m.csv").cells.values()) == [2, 3, 1]
    write("m.csv", "area,value\nSouth,1\nNorth [2],2\nIsles,3\n")
    assert rtm("reconcile t.csv -m m.csv").fails(2, "'North [2]' is not in t.csv")


def test_a_first_margin_in_thousands_does_not_set_the_level_unasked(rtm):
    write("t.csv", "area,men,women,Total\nNorth,5000,6000,11000\nSouth,7000,9000,16000\n")
    write("k.csv", "In thousands\n\narea,value\nNorth,22\nSouth,32\n")
    write("s.csv", "sex,value\nmen,24000\nwomen,30000\n")
    command = "reconcile t.csv --scale-margins first --method raking "
    assert rtm(command + "-m k.csv -m s.csv").fails(2, "speaks of 'thousand'")
    assert rtm(command + "-m k.csv -m s.csv --scale-table").rows[1][1:3] == ["10", "12"]
    assert rtm(command + "-m s.csv -m k.csv").rows[1][1:3] == ["10000", "12000"]
