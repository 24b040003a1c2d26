"""Margins whose bands divide those of the table, or join them."""

import pytest

from tests.support import write

AGES = "under 10,5|10-19,5|20+,5"


@pytest.fixture
def reconcile(rtm):
    def run(table, margin, keys="", headings="age,value"):
        write("t.csv", "age,value\n" + table.replace("|", "\n"))
        write("m.csv", f"{headings}\n" + margin.replace("|", "\n"))
        return rtm(f"reconcile t.csv -m m.csv{keys}")

    return run


@pytest.mark.parametrize(
    ("table", "margin", "expected"),
    [
        (AGES, "0-4,1|5-9,2|10-18,400|19,8|20-64,16|65+,32", [3, 408, 48]),
        (AGES, "0-4 [1],1|5-9,2|10-19,4|20+,8", [3, 4, 8]),
        (AGES, "0-19,30|20+,8", [15, 15, 8]),
        (AGES, "0-9,6|10 to 19,7|20 and over,8", [6, 7, 8]),
        ("0-9,6|10-19,7|20-29,8|30+,3", "0-4,1|5-9,2|10-29,30|30+,8", [3, 14, 16, 8]),
        ("0-5,5|5-10,5", "0-2.5,1|2.5-5,2|5-10,4", [3, 4]),
        ("0-2.5,1|2.5-5,2|5-10,4", "0-5,6|5-10,5", [2, 4, 5]),
    ],
)
def test_bands_that_nest_are_matched(reconcile, table, margin, expected):
    assert list(reconcile(table, margin).cells.values()) == expected


def test_a_partial_margin_may_fill_one_band(reconcile):
    assert list(reconcile(AGES, "0-4,1|5-9,2", "::partial").cells.values()) == [3, 5, 5]


def test_the_variances_of_finer_bands_add_up(reconcile):
    ran = reconcile(AGES, "0-4,10,3|5-9,25,4|10-19,5,1|20+,5,1", headings="age,value,se")
    assert ran.cells["under 10",] == pytest.approx(5 + (35 - 5) * 5 / (5 + 9 + 16))


def test_the_names_of_finer_bands_do_not_keep_them_apart(reconcile):
    margin = "0-4,Infants,1|5-9,Children,2|10-19,Youths,30|20+,Adults,8"
    assert list(reconcile(AGES, margin, headings="age,name,value").cells.values()) == [3, 30, 8]


def test_they_name_the_columns_of_a_grid(rtm):
    write("t.csv", "area,0-14,15-64,65+\nNorth,1,2,3\nSouth,4,5,6\n")
    write("m.csv", "age,value\n0-64,24\n65+,27\n")
    assert rtm("reconcile t.csv -m m.csv").rows[1] == ["North", "2", "4", "9"]


def test_records_that_have_only_bands_are_weighted(rtm):
    write("r.csv", "id,age\n1,0-1\n2,0-1\n3,2+\n")
    write("m.csv", "age,value\n0,13\n1,17\n2,21\n3+,19\n")
    assert [float(row[-1]) for row in rtm("weight r.csv -m m.csv").rows[1:]] == [15, 15, 40]


@pytest.mark.parametrize(
    ("table", "margin", "words"),
    [
        (AGES, "0-3,7|5-9,7|10-19,7|20+,7", "with no gap"),
        (AGES, "1-4,7|5-9,7|10-19,7|20+,7", "with no gap"),
        (AGES, "0-4,7|5-14,7|15-19,7|20+,7", "with no gap"),
        (AGES, "0-9,7|10-19,7|20-64,7|65-74,7", "with no gap"),
        (AGES, "0-24,7|25+,7", "with no gap"),
        (AGES, "0-4,|5-9,7|10-19,7|20+,7", "age=0-4 has a blank"),
        ("0-5,5|5-10,5", "0-2.2,1|3-5,2|5-10,3", "with no gap"),
        ("0-11,5|12+,5", "0-5 months,1|6-11 months,2|12+ months,3", "is not in t.csv"),
    ],
)
def test_bands_that_do_not_fill_each_other_are_refused(reconcile, table, margin, words):
    assert reconcile(table, margin).fails(2, words)


def test_a_blank_error_is_not_summed(reconcile):
    ran = reconcile(AGES, "0-4,1,|5-9,2,1|10-19,5,1|20+,5,1", headings="age,value,se")
    assert ran.fails(2, "age=0-4 has a blank")


def test_finer_bands_must_come_in_every_combination(rtm):
    write("t.csv", "age,sex,value\n0-1,F,5\n0-1,M,6\n")
    write("m.csv", "age,sex,value\n0,F,3\n1,F,4\n0,M,5\n")
    assert rtm("reconcile t.csv -m m.csv").fails(2, "age=0, sex=M lacks some of the bands")


def test_a_band_that_is_not_summed_may_be_blank(reconcile):
    assert list(reconcile(AGES, "0-4,1|5-9,2|10-19,|20+,8").cells.values()) == [3, 5, 8]


def test_the_end_of_a_benchmark_outlasts_the_summing(rtm):
    write("t.csv", "age,quarter,value\n" + "".join(f"0-9,2020Q{q},{q}\n" for q in (1, 2, 3, 4)))
    write("m.csv", "age,start,end,value\n0-4,2020Q1,2020Q4,8\n5-9,2020Q1,2020Q4,12\n")
    assert list(rtm("benchmark t.csv -m m.csv").cells.values()) == pytest.approx([2, 4, 6, 8])


def test_numbered_zones_are_not_summed_into_the_bands_across_a_grid(rtm):
    write("t.csv", ",1-2,3-4\n1,1,2\n2,3,5\n3,7,4\n4,6,9\n")
    write("m.csv", "zone,value\n1,6\n2,24\n3,11\n4,30\n")
    rows = rtm("reconcile t.csv -m m.csv").rows[1:]
    assert [row[1:] for row in rows] == [["2", "4"], ["9", "15"], ["7", "4"], ["12", "18"]]


@pytest.mark.parametrize(
    ("margin", "expected"),
    [("North,16-64,9", None), ("North,15-64,9", [3, 6]), ("North,15-19,4\nNorth,20-24,1", [5, 2])],
)
def test_bands_must_nest_beside_a_tree_too(rtm, margin, expected):
    write("t.csv", "area,age,value\nAsh,15-24,1\nAsh,25-64,2\nElm,15-24,0\nElm,25-64,0\n")
    write("k.csv", "area,parent\nAsh,North\nElm,North\n")
    write("m.csv", f"area,age,value\n{margin}\n")
    ran = rtm("reconcile t.csv -m m.csv::partial --tree area=k.csv")
    assert list(ran.cells.values())[:2] == expected if expected else ran.fails(2, "with no gap")
