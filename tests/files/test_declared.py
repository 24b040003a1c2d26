"""What a file says of its figures is obeyed. The expected values are pro rata, by hand."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import rtm as library
from tests.support import require_posix, shell, write


def px(statements, data, stub="item", heading="region"):
    text = f'NOTE="Any keyword may come first.";\nSTUB="{stub}";\nHEADING="{heading}";\n'
    return write("t.px", f'{text}VALUES("region")="East","West";\n{statements}\nDATA=\n{data};\n')


def jsonstat(values, **category):
    category["index"] = list(category["label"])
    document = {"id": ["item"], "size": [len(values)], "value": values}
    return write("t.json", json.dumps(document | {"dimension": {"item": {"category": category}}}))


def sdmx(name, headings, *records):
    return write(
        name,
        "".join(
            f"{line}\n"
            for line in ["DATAFLOW," + headings, *(f"X:Y(1),{each}" for each in records)]
        ),
    )


def figures(ran, heading="OBS_VALUE"):
    assert ran.status == 0, ran.err
    return pytest.approx([float(row[ran.rows[0].index(heading)]) for row in ran.rows[1:]])


class TestTotalsAndTrees:
    ITEMS = 'VALUES("item")="Food","Bread","Milk","Fuel";\nCODES("item")="1","11","12","2";\n'
    DATA = "30 70 10 30 20 40 5 7"

    def test_a_total_is_of_its_own_variable_only(self, rtm):
        px('VALUES("item")="East","x","y";\nELIMINATION("item")="East";', "3 7 1 3 2 4")
        write("m.csv", "region,value\nEast,6\nWest,21\n")
        assert figures(rtm("reconcile t.px -m m.csv"), "value") == [2, 9, 4, 12]

    def test_the_total_of_sdmx_is_one_though_it_is_small(self, rtm):
        sdmx("t.csv", "SEX,OBS_VALUE", "F,30", "M,10", "_T,8")
        assert figures(rtm("reconcile t.csv --method raking")) == [6, 2, 8]

    @pytest.mark.parametrize("branches", ['"1","1":"11","1":"12"', '"Food:Bread","Food:Milk"'])
    @pytest.mark.parametrize("use", ["codes", "texts"])
    def test_a_hierarchy_is_a_tree(self, rtm, branches, use):
        px(f'{self.ITEMS}HIERARCHIES("item")={branches};', self.DATA)
        write("m.csv", "item,value\nFood,200\nFuel,12\n")
        ran = rtm(f"reconcile t.px::use={use} -m m.csv")
        assert figures(ran, "value") == [60, 140, 20, 60, 40, 80, 5, 7]

    def test_the_users_word_comes_first(self, rtm):
        px(f'{self.ITEMS}HIERARCHIES("item")="1","1":"11","1":"12";', self.DATA)
        for words in ("--total-label none", "::category=Food"):
            ran = rtm(f"reconcile t.px{' ' * ('-l' in words)}{words} --total 424")
            assert figures(ran, "value") == [60, 140, 20, 60, 40, 80, 10, 14]
        assert len(rtm("reconcile t.px --total-label Food --total 224").cells) == 6

    def test_a_margin_may_bring_the_tree(self, rtm):
        jsonstat(
            [90, 30, 60], label={"f": "Food", "b": "Bread", "m": "Milk"}, child={"f": ["b", "m"]}
        )
        write("t.csv", "item,sex,value\nBread,F,1\nBread,M,2\nMilk,F,5\nMilk,M,1\n")
        assert figures(rtm("reconcile t.csv -m t.json"), "value") == [10, 20, 50, 10]

    def test_groups_that_overlap_are_no_tree(self, rtm):
        children = {"x": ["a", "b"], "y": ["b", "c"]}
        jsonstat([340, 676, 113, 227, 449], label={code: code for code in "xyabc"}, child=children)
        assert rtm("reconcile t.json --total 14").fails(2, "both 'x' and 'y'", "--total-label")
        ran = rtm("reconcile t.json --total 1578 --total-label x --total-label y")
        assert figures(ran, "value") == [226, 454, 898]


class TestUnits:
    def test_contents_in_two_units_are_not_added(self, rtm):
        units = {"n": {"base": "persons"}, "w": {"base": "euros"}}
        jsonstat([10, 40], label={"n": "Staff", "w": "Wages"}, unit=units)
        assert rtm("reconcile t.json --total 100").fails(2, "'persons'", "'euros'", "where=item=n")
        assert rtm("reconcile t.json::where=item=n --total 100").cells == {("n",): 100}

    def test_tonnes_are_not_raked_to_kilograms(self, rtm):
        px('UNITS="tonnes";VALUES("item")="x";', "1 3")
        jsonstat([4100], label={"x": "x"}, unit={"x": {"label": "kg"}})
        assert rtm("reconcile t.px -m t.json --method raking").fails(2, "'kg'", "--scale-table")

    def test_each_series_keeps_its_multiplier(self, rtm):
        headings = "ITEM,SEX,OBS_VALUE,UNIT_MULT"
        sdmx("t.csv", headings, "a,F,1,6", "a,M,3,6", "b,F,1,0", "b,M,1,0")
        sdmx("m.csv", "ITEM,OBS_VALUE,UNIT_MULT", "a,8000,3", "b,0.5,3")
        assert figures(rtm("reconcile t.csv -m m.csv --method raking")) == [2, 6, 250, 250]
        assert rtm("reconcile t.csv --total 9").fails(2, "'10^6'", "'10^0'")

    def test_a_multiplier_outlasts_its_format_and_scales_a_variance(self, rtm):
        write("t.csv", "item,UNIT_MULT,value,variance\na,3,10,1\n")
        write("m.csv", "item,UNIT_MULT,value,se\na,0,12000,1000\n")
        assert figures(rtm("reconcile t.csv -m m.csv"), "value") == [11]

    def test_a_survey_counts_in_ones(self, rtm):
        sdmx("m.csv", "sex,OBS_VALUE,UNIT_MULT", "F,2,3", "M,3,3")
        write("p.csv", "sex\nF\nF\nM\n")
        assert figures(rtm("weight p.csv -m m.csv"), "final_weight") == [1000, 1000, 3000]

    def test_a_table_that_declares_none_is_not_taken_to_have_the_margins(self, rtm):
        sdmx("m.csv", "sex,OBS_VALUE,UNIT_MULT", "F,2,3", "M,3,3")
        write("t.csv", "sex,value\nF,1900\nM,3100\n")
        assert rtm("reconcile t.csv -m m.csv --method raking").fails(2, "10^3")

    def test_another_currency_is_doubted(self, rtm):
        sdmx("t.csv", "ITEM,OBS_VALUE,UNIT_MEASURE", "a,2,EUR", "b,3,EUR")
        sdmx("m.csv", "ITEM,OBS_VALUE,UNIT_MEASURE", "a,4,USD", "b,5,USD")
        assert rtm("reconcile t.csv -m m.csv").fails(2, "'USD'", "t.csv::ignore=UNIT_MEASURE")
        assert figures(rtm("reconcile t.csv::ignore=UNIT_MEASURE -m m.csv")) == [4, 5]

    def test_two_tables_with_two_multipliers_are_doubted(self, rtm):
        sdmx("a.csv", "ITEM,OBS_VALUE,UNIT_MULT", "a,2,6", "b,3,6")
        sdmx("b.csv", "ITEM,OBS_VALUE,UNIT_MULT", "a,2000,3", "b,3100,3")
        assert rtm("reconcile a.csv b.csv --rule a[]=b[] --output-dir o").fails(2, "UNIT_MULT")


class TestCalendars:
    QUARTERS = tuple(f"{year}Q{quarter}" for year in (2020, 2021) for quarter in (1, 2, 3, 4))

    @pytest.fixture(autouse=True)
    def quarters(self, rtm):
        write("q.csv", "TIME_PERIOD,value\n" + "".join(f"{each},1\n" for each in self.QUARTERS))

    @pytest.mark.parametrize(
        ("period", "start", "expected"),
        [
            ("2020-A1", "--04-01", [1, 3, 3, 3, 3, 1, 1, 1]),
            ("2020", "--04-01", [3, 3, 3, 3, 1, 1, 1, 1]),
            ("2020-S2", "--07-01", [1, 1, 1, 1, 6, 6, 1, 1]),
        ],
    )
    def test_reporting_periods(self, rtm, period, start, expected):
        sdmx("y.csv", "TIME_PERIOD,OBS_VALUE,REPORTING_YEAR_START_DAY", f"{period},12,{start}")
        assert figures(rtm("benchmark q.csv -m y.csv --rho 0"), "value") == expected

    def test_a_reporting_year_outlasts_its_format(self, rtm):
        quarters = (f"2020-Q{number},1,--07-01" for number in (1, 2, 3, 4))
        sdmx("t.csv", "TIME_PERIOD,OBS_VALUE,REPORTING_YEAR_START_DAY", *quarters)
        assert rtm("convert t.csv -o t.parquet").status == 0
        write("m.csv", "start,end,value\n2021-01-01,2021-06-30,6\n")
        assert figures(rtm("benchmark t.parquet -m m.csv --rho 0"), "value") == [1, 1, 3, 3]

    def test_periods_are_no_numbers_in_a_data_set(self, rtm):
        pd.DataFrame({"month": [pd.Period("2021-01")], "value": 1.5}).to_parquet("t.parquet")
        assert shell("rtm convert t.parquet -o t.dta").status == 0
        assert list(pd.read_stata("t.dta")["month"]) == ["2021-01"]

    def test_a_part_of_a_px_file_keeps_its_calendar(self, rtm):
        px('VALUES("t")="I","II","III";TIMEVAL("t")=TLIST(Q1,"20201"-"20203");', "1 " * 6, "t")
        assert rtm("convert 't.px::where=t=II|III' -o part.px").status == 0
        assert 'TIMEVAL("t")=TLIST(Q1),"20202","20203";' in Path("part.px").read_text("utf-8")

    def test_a_trimester_has_four_months(self, rtm):
        write("t.csv", "month,value\n" + "".join(f"2020-0{month},1\n" for month in range(1, 7)))
        sdmx("y.csv", "TIME_PERIOD,OBS_VALUE", "2020-T1,12")
        assert figures(rtm("benchmark t.csv -m y.csv --rho 0"), "value") == [3, 3, 3, 3, 1, 1]

    def test_one_dataflow_holds_both_frequencies(self, rtm):
        quarters = (f"Q,2020-Q{number},{number}" for number in (1, 2, 3, 4))
        sdmx("d.csv", "FREQ,TIME_PERIOD,OBS_VALUE", *quarters, "A,2020,20")
        ran = rtm("benchmark d.csv::where=FREQ=Q -m d.csv::where=FREQ=A")
        assert figures(ran) == [2, 4, 6, 8]

    def test_a_fiscal_year_in_parquet_without_pandas(self, rtm):
        pd.DataFrame({"year": [pd.Period("2021", "Y-MAR")], "value": 12}).to_parquet("y.parquet")
        ran = shell("rtm benchmark q.csv -m y.parquet --rho 0")
        assert figures(ran, "value") == [1, 3, 3, 3, 3, 1, 1, 1]

    def test_a_bare_year_beside_fiscal_quarters_has_two_meanings(self):
        quarters = pd.Series(1.0, pd.period_range("2021Q1", periods=8, freq="Q-JUN"))
        with pytest.raises(library.InputError, match="start and end"):
            library.benchmark(quarters, [pd.DataFrame({"year": [2021], "value": 8})])
        span = pd.DataFrame({"start": ["2021Q1"], "end": "2021Q4", "value": 8})
        result = library.benchmark(quarters, [span], rho=0)
        assert list(result.table["value"]) == pytest.approx([2] * 4 + [1] * 4)

    def test_weeks_and_days_in_indexes_without_names(self):
        days = pd.Series(1.0, pd.date_range("2024-01-03", periods=14))
        weeks = pd.Series([21.0], pd.period_range("2024-01-03", periods=1, freq="W-TUE"))
        result = library.benchmark(days, [weeks], rho=0)
        assert list(result.table["value"]) == pytest.approx([3] * 7 + [1] * 7)

    @pytest.mark.parametrize("form", ["2020w{}", "2020U{:02}", "2020KW{:02}", "2020-KW{}"])
    def test_weeks_as_they_are_written(self, rtm, form):
        write("t.csv", "week,value\n" + "".join(f"{form.format(n)},1\n" for n in (9, 10, 11)))
        write("m.csv", "start,end,value\n2020-02-24,2020-03-08,6\n")
        assert figures(rtm("benchmark t.csv -m m.csv --rho 0"), "value") == [3, 3, 1]

    def test_a_range_of_periods_in_px(self, rtm):
        px('TIMEVAL("t")=TLIST(Q1,"20194"-"20204");', "1 " * 10, stub="t")
        write("m.csv", "year,region,value\n2020,East,12\n")
        ran = rtm("benchmark t.px::where=region=East -m m.csv --rho 0")
        assert figures(ran, "value") == [1, 3, 3, 3, 3]


class TestWhatIsNoFigure:
    @pytest.mark.parametrize(("matrix", "mark"), [("f4", "f8"), ("f8", "f4"), ("i4", "f8")])
    def test_the_na_of_a_matrix_in_either_precision(self, rtm, matrix, mark):
        absent = -99 if matrix == "i4" else 1e20
        with h5py.File("t.omx", "w") as file:
            cells = file.create_dataset("data/car", data=np.array([[absent, 1], [2, 3]], matrix))
            cells.attrs["NA"] = np.array(absent, mark)
        assert [row[-1] for row in rtm("convert t.omx").rows[1:]] == ["", "1", "2", "3"]

    @pytest.mark.parametrize("command", ["weight --weight w", "reconcile --value w"])
    @pytest.mark.parametrize("kind", ["csv", "parquet", "dta", "xpt", "xlsx", "sav"])
    def test_missing_codes_stay_missing(self, rtm, command, kind):
        frame = pd.DataFrame({"sex": ["F", "M"], "pay": [999999, 250], "w": [1.5, 2]})
        pyreadstat.write_sav(frame, "p.sav", missing_ranges={"pay": [999999]})
        assert rtm(f"{command} p.sav --total 7 -o o.{kind}").status == 0
        readers = {"dta": "stata", "xpt": "sas", "xlsx": "excel", "sav": "spss"}
        read = getattr(pd, f"read_{readers.get(kind, kind)}")
        pay = (pyreadstat.read_xport("o.xpt")[0] if kind == "xpt" else read(f"o.{kind}"))["pay"]
        assert (pd.isna(pay[0]), float(pay[1])) == (True, 250)

    def test_a_deletion_is_refused_unless_it_is_left_out(self, rtm):
        sdmx("t.csv", "ACTION,YEAR,SEX,OBS_VALUE", "I,1,F,2", "D,1,M,3", "I,2,F,4")
        assert rtm("convert t.csv::where=YEAR=1").fails(2, "t.csv:3", "::where=ACTION=I")
        assert figures(rtm("convert t.csv::where=YEAR=2")) == [4]

    def test_an_estimated_cell_is_no_longer_missing(self, rtm):
        sdmx("t.csv", "SEX,OBS_VALUE,OBS_STATUS", "F,2,P", "M,,M")
        ran = rtm("reconcile t.csv --total 7 --only-missing")
        assert [row[2:] for row in ran.rows[1:]] == [["2", "P"], ["5", ""]]

    def test_a_typed_number_is_not_parsed_again(self, rtm):
        write("t.json", '[{"a": "x", "value": 1.234}, {"a": "y", "value": "2,5"}]')
        assert rtm("convert t.json").cells == {("x",): 1.234, ("y",): 2.5}
        assert figures(
            rtm(f"convert {jsonstat([1.234, '2,5'], label={'x': '', 'y': ''})}"), "value"
        ) == [1.234, 2.5]
        frame = pd.DataFrame({"a": ["x", "y"], "value": [1.234, "2,5"]})
        assert list(library.reconcile_frame(frame, total=7.468).table["value"]) == pytest.approx(
            [2.468, 5]
        )


def test_lists_in_sdmx_do_not_change_its_delimiter(rtm):
    write("t.csv", "STRUCTURE[;],GEO,OBS_VALUE,FROM[]\nd,N,4.5,a;b;c;d\nd,S,5.5,a;b;c;e\n")
    assert figures(rtm("convert t.csv")) == [4.5, 5.5]


def test_every_file_in_a_folder_is_read_or_named(rtm):
    require_posix("symbolic links")
    for folder, name, value in [
        ("t/y=1", "0.parquet", 1),
        ("t/y=2", "000000_0", 2),
        ("else", "a", 4),
    ]:
        Path(folder).mkdir(parents=True)
        pq.write_table(pa.table({"value": [value]}), f"{folder}/{name}")
    Path("t/y=3").symlink_to("../else")
    write("t/README.md", "Invented")
    ran = rtm("convert t")
    assert (figures(ran, "value"), "README.md" in ran.err) == ([1, 2, 4], True)
    write("t/y=2/more.csv", "value\n8\n")
    assert rtm("convert t").fails(2, "more.csv")


def test_messages_show_value_labels(rtm):
    frame = pd.DataFrame({"region": [1, 2], "value": [None, 2]})
    pyreadstat.write_sav(frame, "t.sav", variable_value_labels={"region": {1: "Hills", 2: "Coast"}})
    assert rtm("reconcile t.sav --total 3").fails(2, "region=1 (Hills)")
