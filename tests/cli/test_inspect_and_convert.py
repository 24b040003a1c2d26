import json
import shlex
from pathlib import Path

import pytest

from tests.support import PAPER_INPUT, write

PIVOT = (
    "Population by region\n\n"
    "region,age,F,M,Total\n"
    "North,young,1,2,3\n,old,4,5,9\nNorth Total,,5,7,12\n"
    "South,young,6,7,13\n,old,8,9,17\nSouth Total,,14,16,30\n"
    "\nSource: the census\n"
)
BORDERED = ",a,b,Total\nx,1,2,4\ny,3,4,8\nTotal,5,7,12\n"


def test_inspect_gives_each_column_a_role(rtm):
    write("t.csv", PIVOT)
    [described] = json.loads(rtm("inspect t.csv --format json").out)["files"]
    roles = [column["role"] for column in described["columns"]]
    assert roles == ["label", "label", "value", "value", "total"]


def test_the_keys_that_inspect_prints_read_the_same(rtm):
    write("t.csv", PIVOT)
    last_line = rtm("inspect t.csv").out.splitlines()[-1]
    spec = shlex.split(last_line)[-1]
    assert "::labels=2" in spec
    assert rtm(f"convert {shlex.quote(spec)}").out == rtm("convert t.csv").out


def test_inspect_shows_what_is_known_before_it_fails(rtm):
    write("t.csv", "Title\n\nregion,F,M\nNorth,1,2\nSouth,3,4\n")
    ran = rtm("inspect t.csv")
    assert ran.status == 2
    assert "title" in ran.out
    assert "::layout=grid" in ran.err


def test_convert_keeps_totals_and_every_digit(rtm):
    write("t.csv", ",a,Total\nx,0.1234567890123456,..\n")
    assert rtm("convert t.csv --layout long").out == (
        "row,col,value\nx,a,0.1234567890123456\nx,Total,\n"
    )


@pytest.mark.parametrize("name", ["g.csv", "g.xlsx", "g.parquet"])
def test_a_long_table_goes_to_a_grid_and_back(rtm, name):
    long = "region,age,sex,value\nN,young,F,1\nN,young,M,2\nN,old,F,3\nN,old,M,4\n"
    write("t.csv", long.replace("N,old", "S,old") + "N,old,F,5\nN,old,M,6\n")
    assert rtm(f"convert t.csv --layout grid -o {name}").status == 0
    assert rtm(f"convert {name} --layout long").out == rtm("convert t.csv").out


def test_a_subtotal_that_is_not_listed_is_not_zero_in_a_grid(rtm):
    write("t.csv", "region,sex,value\nN,F,1\nN,M,2\nS,F,4\nTotal,F,5\n")
    assert rtm("convert t.csv --layout grid").out == "region\\sex,F,M\nN,1,2\nS,4,0\nTotal,5,\n"


def test_convert_makes_an_rtmdat_file(rtm):
    write("t.csv", BORDERED)
    ran = rtm("convert t.csv -o x.rtmdat --variance equal")
    assert ran.status == 0 and "grand total is left out" in ran.err
    records = [line.split() for line in Path("x.rtmdat").read_text("utf-8").splitlines()]
    assert len(records) == 14
    assert [record[:3] for record in records[:3]] == [
        ["1", "2", "4"],
        ["3", "4", "8"],
        ["5", "7", "."],
    ]
    assert [record[:2] for record in records[7:9]] == [["1", "1"], ["1", "1"]]
    # With equal variances, each cell gains half of each of its gaps, less a quarter of the whole.
    assert list(rtm("reconcile x.rtmdat --layout long").cells.values()) == [1.5, 2.5, 3.5, 4.5]


def test_convert_refuses_a_table_that_no_rtmdat_file_holds(rtm):
    write("t.csv", ",a,b\nx,1,2\ny,3,4\n")
    assert rtm("convert t.csv -o x.rtmdat").fails(2, "Total")


def test_variances_that_start_too_early_are_told_their_record(rtm):
    records = PAPER_INPUT.splitlines()
    blank = next(index for index, record in enumerate(records) if not record.strip(". "))
    write("x.rtmdat", "\n".join(records[:blank] + records[blank + 1 :]) + "\n")
    assert rtm("exact x.rtmdat").fails(2, "record 8")
