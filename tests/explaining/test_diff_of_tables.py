"""rtm diff, on tables and folders."""

import json

import pytest

from tests.support import PAPER_INPUT, write

LONG = "region,sex,value\nNorth,F,10\nNorth,M,20.5\nSouth,F,30\n"


def differences(rtm, first, second, options=""):
    ran = rtm(f"diff {write('a.csv', first)} {write('b.csv', second)} {options}")
    assert ran.status == bool(ran.out), ran.err
    return ran.out.splitlines()


@pytest.mark.parametrize(
    "same",
    [
        "sex,region,value\nF,south,30\nM,North,20.50\nF,North,10\n",
        "sex\\region,South,North\nF,30,10\nM,0,20.5\n",
        ",F,M\nNorth,10,20.5\nSouth,30,0\n",
        "unit;region;sex;value\nkg;North;F;10\nkg;North;M;20,5\nkg;South;F;30\n",
    ],
)
def test_order_layout_and_dialect_are_no_difference(rtm, same):
    assert differences(rtm, LONG, same) == differences(rtm, same, LONG) == []


def test_figures_cells_and_errors_that_differ(rtm):
    other = "region,sex,value,se\nNorth,F,11,\nNorth,M,,\nEast,F,30,1\n"
    assert differences(rtm, LONG, other) == [
        "region=North, sex=F: 10 in a.csv, 11 in b.csv",
        "region=North, sex=M: 20.5 in a.csv, not available in b.csv",
        "region=South, sex=F: 30 in a.csv, missing in b.csv",
        "region=East, sex=F: missing in a.csv, 30 in b.csv",
    ]
    errors = "r,value,se\nx,1,2\ny,1,3\n"
    assert differences(rtm, errors, errors.replace("3", "4")) == ["r=y se: 3 in a.csv, 4 in b.csv"]


def test_tolerances(rtm):
    other = LONG.replace("10", "10.1")
    assert differences(rtm, LONG, other, "--atol 0.1") == []
    assert differences(rtm, LONG, other, "--rtol 0.01") == []
    assert len(differences(rtm, LONG, other, "--rtol 0.009")) == 1
    assert len(differences(rtm, "r,value\nx,1000000000001\n", "r,value\nx,1000000000002\n")) == 1


def test_one_result_is_the_same_in_every_format(rtm):
    write("t.csv", LONG)
    for name in ("o.csv", "o.parquet", "o.xlsx", "o.json", "parts.parquet/"):
        assert rtm(f"reconcile t.csv --total 100 -o {name}").status == 0
        assert rtm(f"diff o.csv {name}").status == 0
    assert rtm("diff t.csv o.parquet").status == 1


def test_records_with_several_measures_go_line_by_line(rtm):
    people = "sex,income,w,final_weight\nF,31,10,12.5\nF,42,10,11.25\n"
    moved = people.replace("11.25", "11.26")
    assert differences(rtm, people, moved) == [
        "line 3 final_weight: 11.25 in a.csv, 11.26 in b.csv"
    ]
    assert differences(rtm, people, moved, "--rtol 0.001") == []


def test_a_second_measure_counts_and_an_id_has_no_tolerance(rtm):
    into = "region,value,raked\nN,10,20\nS,20,40\n"
    assert differences(rtm, into, into.replace("40", "600"))
    fine = into.replace("40", "40.00012")
    assert differences(rtm, fine, fine.replace("12", "13"), "--rtol 0.001") == []
    people = "id,x,w\n1001,1.5,2\n1002,2.5,3\n"
    assert differences(rtm, people, people.replace("1002", "1003"), "--rtol 0.01")


def test_other_headings_get_a_note(rtm):
    write("a.csv", "region,imports\nN,1\nS,2\n")
    write("b.csv", "sector,exports\nN,1\nS,2\n")
    assert "only b.csv has the heading 'sector' and 'exports'" in rtm("diff a.csv b.csv").err


def test_a_dimension_that_only_one_has_is_refused(rtm):
    write("b.csv", "region,value\nNorth,1\nSouth,2\n")
    assert rtm(f"diff {write('a.csv', LONG)} b.csv").fails(2, "a.csv::where=sex=F")
    assert rtm("diff a.csv::where=sex=F b.csv").status == 1


def test_folders_of_tables_listings_and_other_files(rtm):
    listing = rtm(f"exact {write('rtmdat', PAPER_INPUT)}").out
    for folder in ("old", "new"):
        write(f"{folder}/deep/t.csv", LONG)
        write(f"{folder}/run.lst", listing)
        write(f"{folder}/.hidden", folder)
        write(f"{folder}/logo.bin", b"\x00\x01")
    assert rtm("diff old new").status == 0

    write("new/deep/t.csv", LONG.replace("30", "30.1"))
    write("new/run.lst", listing.replace(" 114 ", " 115 ", 1))
    assert rtm("diff old new --rtol 0.01").status == 0
    write("old/gone.csv", LONG)
    write("new/logo.bin", b"\x00\x02")
    found = json.loads(rtm("diff old new --format json").out)
    assert [each["table"].split(":")[0] for each in found] == [
        "deep/t.csv",
        "gone.csv",
        "logo.bin",
        "run.lst",
    ]
    assert rtm("diff old rtmdat").fails(2, "another folder")


def test_a_listed_zero_is_not_an_unlisted_cell_and_lost_records_count(rtm):
    assert differences(rtm, LONG + "South,M,0\n", LONG) == [
        "region=South, sex=M: 0 in a.csv, missing in b.csv"
    ]
    people = "sex,income,w\nF,31.5,10.5\nM,42.5,11.5\n"
    assert differences(rtm, people, people + "F,1.5,2.5\n") == ["records: 2 in a.csv, 3 in b.csv"]
