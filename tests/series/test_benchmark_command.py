"""rtm benchmark, on series whose answers are known in fractions."""

import json
import re
from base64 import b64decode
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import rtm as library
from tests.series.support import DENTON, QUARTERS, YEARS, column, flat, run, side_by_side
from tests.support import write


def test_a_flat_series_gets_no_step_and_reconcile_says_so(rtm):
    ran = run(rtm, options="--strict")
    assert (column(ran), ran.err) == (pytest.approx(DENTON), "")

    write("l.csv", "quarter,year\n" + "".join(f"{each},{each[:4]}\n" for each in QUARTERS))
    stepped = rtm("reconcile t.csv -m years.csv::partial --lookup l.csv")
    assert column(stepped) == [100] * 4 + [111] * 4 + [100] * 2
    assert "`rtm benchmark`" in stepped.err
    assert "benchmark" not in rtm("reconcile t.csv -m t.csv").err


class TestConversionsAndBias:
    def test_means_stay_means_when_rounded(self, rtm):
        means = "year,value\n2021,100\n2022,111\n"
        assert column(run(rtm, options="--conversion mean", b=means)) == pytest.approx(DENTON)
        rounded = column(run(rtm, options="--conversion mean --round 0", b=means))
        assert (sum(rounded[:4]), sum(rounded[4:8])) == (400, 444)
        assert rounded == pytest.approx(DENTON, abs=0.51)

    def test_stocks_are_joined_by_straight_lines(self, rtm):
        stocks = "year,value\n2021,100\n2022,120\n"
        rising = [100, 105, 110, 115, 120]
        assert (
            column(run(rtm, options="--conversion last", b=stocks))
            == [100] * 3 + rising + [120] * 2
        )
        assert column(run(rtm, options="--conversion first", b=stocks)) == rising + [120] * 5

    def test_bias_is_a_factor_or_a_constant(self, rtm):
        table = "quarter,value\n2021Q1,1\n2021Q2,2\n2021Q3,3\n2021Q4,4\n2022Q1,5\n"
        year = "year,value\n2021,30\n"
        ran = run(rtm, table, "--rho 0.5 --bias --into new --strict", b=year)
        assert (column(ran), column(ran, -2)) == ([3, 6, 9, 12, 15], [1, 2, 3, 4, 5])
        assert column(run(rtm, table, "--rho 0.5 --bias --variance equal", b=year)) == [
            6,
            7,
            8,
            9,
            10,
        ]
        assert "give --bias" in run(rtm, table, "--rho 0.5", b=year).err
        assert column(run(rtm, table, "--rho 0.5 --scale-table", b=year)) == [3, 6, 9, 12, 15]

    def test_a_change_of_sign_is_a_warning_whose_remedy_works(self, rtm):
        table = "quarter,value\n2021Q1,-1\n2021Q2,2\n2021Q3,3\n2021Q4,4\n"
        year = "year,value\n2021,16\n"
        ran = run(rtm, table, "--variance equal", b=year)
        assert column(ran) == [1, 4, 5, 6]
        assert "changes the sign of 1 cell" in ran.err
        assert column(run(rtm, table, "--variance equal --lower 0x --strict", b=year))[0] == 0

    def test_standard_errors_need_rho_below_one(self, rtm):
        assert run(rtm, options="--se").fails(2, "--rho below 1")
        assert column(run(rtm, options="--se --rho 0 --variance 4")) == pytest.approx(
            [3**0.5] * 8 + [2] * 2
        )


class TestSystems:
    TWO = side_by_side([100] * 8, [100] * 8)
    BOTH = "year,A,B\n2021,400,400\n2022,444,444\n"

    def test_series_may_start_late_and_stay_blank(self, rtm):
        ran = run(rtm, side_by_side([100] * 8, [""] * 4 + [100] * 4), "--strict", b=self.BOTH)
        assert column(ran, 1) == pytest.approx(DENTON[:8])
        assert column(ran, 2) == [None] * 4 + [111] * 4

    def test_the_years_of_a_wide_margin_may_stand_last(self, rtm):
        ran = run(rtm, self.TWO, b="A,B,year\n400,400,2021\n444,444,2022\n")
        assert column(ran) == pytest.approx(DENTON[:8])

    def test_a_rule_that_outlasts_a_series_is_refused(self, rtm):
        table = side_by_side([100] * 8, [100] * 7 + [""])
        ran = run(rtm, table, "--rule '[col=A] = [col=B] for each quarter'", b="year,A\n2021,400\n")
        assert ran.fails(2, "col=B has no figure for 2022Q4")

    def test_periods_across_the_top_and_totals_come_back(self, rtm):
        rows = [["item", *QUARTERS[:8]], ["A", *[100] * 8], ["B", *[""] * 4, *[100] * 4]]
        rows.append(["Total", *[100] * 4, *[200] * 4])
        table = "".join(",".join(map(str, row)) + "\n" for row in rows)
        options = "--subtotals recompute --missing-as 0"
        ran = run(rtm, table, options, b="item,2021,2022\nA,400,444\nB,,400\n")
        assert ran.rows[2][1:] == [""] * 4 + ["100"] * 4
        assert ran.rows[3][1:] == [
            "97.5",
            "98.5",
            "100.5",
            "103.5",
            "207.5",
            "210.5",
            "212.5",
            "213.5",
        ]

    def test_one_column_of_benchmarks_is_of_the_series_that_heads_it(self, rtm):
        one = "year,A\n2021,400\n2022,444\n"
        assert run(rtm, self.TWO, b=one).fails(2, "level of col=B", "--rho")
        assert column(run(rtm, self.TWO, "--rho 0.9", b=one), 2) == [100] * 8

    def test_levels_that_only_a_sum_ties_are_not_determined(self, rtm):
        assert run(rtm, self.TWO).fails(2, "::layout=grid")  # nothing says that these are series
        assert rtm("benchmark t.csv::layout=grid -m years.csv").fails(2, "level of col=A and col=B")

    def test_one_indicator_serves_every_region(self, rtm):
        years = "region,year,value\nN,2021,400\nN,2022,444\nS,2021,40\n"
        assert column(run(rtm, b=years)) == pytest.approx(DENTON + [10] * 10)

    def test_quarters_and_years_that_disagree_are_named_or_scaled(self, rtm):
        totals = flat(QUARTERS[:8]).replace("100", "200")
        ran = run(rtm, self.TWO, y=self.BOTH, q=totals)
        assert ran.fails(1, "for 2022Q1 to 2022Q4, q.csv sums to 800 and y.csv to 888")
        ran = run(rtm, self.TWO, "--max-gap 88", y=self.BOTH, q=totals)
        assert column(ran) == pytest.approx([100] * 4 + [111] * 4)

    def test_a_quarterly_margin_must_be_whole_or_say_so(self, rtm):
        assert run(rtm, self.TWO, y=self.BOTH, q="quarter,value\n2021Q1,200\n").fails(
            2, "::partial"
        )
        ran = rtm("benchmark t.csv -m y.csv -m q.csv::partial")
        assert column(ran)[0] == pytest.approx(100)

    def test_keep_going_leaves_out_only_the_series_that_fails(self, rtm):
        years = self.BOTH.replace("444,444", "444,-4")
        ran = run(rtm, self.TWO, "--nonnegative --keep-going", b=years)
        assert (ran.status, [row[2] for row in ran.rows[1:]]) == (1, [""] * 8)
        assert [float(row[1]) for row in ran.rows[1:]] == pytest.approx(DENTON[:8])

    def test_two_tables_under_a_rule(self, rtm):
        write("supply.csv", flat())
        write("use.csv", flat().replace("100", "7"))
        write("y.csv", YEARS)
        rule = "--rule 'supply[] = use[] for each quarter'"
        ran = rtm(f"benchmark supply.csv use.csv -m y.csv::table=use {rule} --output-dir out")
        assert ran.status == 0, ran.err
        assert list(pd.read_csv("out/supply.csv")["value"]) == pytest.approx(DENTON)

    def test_the_reports_have_the_benchmarks_and_draw_what_moved(self, rtm):
        years = self.BOTH.replace("444,444", "400,444")
        assert run(rtm, self.TWO, "--report r.json --report r.html", b=years).status == 0
        report = json.loads(Path("r.json").read_text("utf-8"))
        assert report["chi_square"] == pytest.approx(44e-4)
        entry = report["margins"][-1]
        assert (entry["labels"]["year"], entry["before"], entry["after"]) == ("2022", 400, 444)

        page = Path("r.html").read_text("utf-8")
        assert re.findall("<h3>(col=.)</h3>", page) == ["col=B"]
        chart = b64decode(re.search('base64,([^"]*)" alt="The indicator', page)[1]).decode()
        assert "result ÷ indicator" in chart
        assert "2022Q1" in chart


class TestWhatMustNotPassInSilence:
    def test_a_total_holds_in_a_year_whose_parts_are_blank(self, rtm):
        years = "year,A,B,Total\n2021,400,400,800\n2022,,,888\n"
        assert column(run(rtm, TestSystems.TWO, b=years)) == pytest.approx(DENTON[:8])

    def test_a_grids_own_annual_totals_are_benchmarks(self, rtm):
        write("t.csv", "year,Q1,Q2,Q3,Q4,Total\n2021,1,1,1,1,400\n2022,1,1,1,1,444\n2023,1,1,,,\n")
        ran = rtm("benchmark t.csv --strict")
        assert [float(each) for row in ran.rows[1:] for each in row[1:5] if each] == DENTON
        assert ran.rows[-1][3:] == ["", "", ""]  # half a year has no total

    def test_annual_columns_can_be_left_out_as_advised(self, rtm):
        table = "item,2021Q1,2021Q2,2021Q3,2021Q4,2021\nA,1,1,1,1,4\n"
        assert run(rtm, table).fails(2, "t.csv::ignore=2021")
        assert rtm("benchmark t.csv::ignore=2021 -m years.csv").rows[1] == ["A", *["100"] * 4]

    def test_rules_may_name_years(self, rtm):
        ran = run(rtm, options="--rule '[year=2022] = 444'", b="year,value\n2021,400\n")
        assert column(ran) == pytest.approx(DENTON)

    def test_a_week_is_in_the_year_of_its_thursday(self, rtm):
        write("t.csv", flat(["2019W52", "2020W01", "2020W02"], "week"))
        last, *new = column(rtm("benchmark t.csv --rule '[year=2020] = 3 * [year=2019]' --rho 0"))
        assert new == pytest.approx([1.5 * last] * 2)

    def test_refusals_of_what_may_be_meant_otherwise(self, rtm):
        fiscal = [f"{year},Q{quarter}" for year in (2021, 2022) for quarter in (2, 3, 4, 1)]
        assert "if the years are fiscal" in run(rtm, flat(fiscal, "year,quarter")).err
        assert "both signs" in run(rtm, options="--bias", b="year,value\n2021,-4\n").err
        coded = flat([f"{code},{each}" for code in "AB" for each in QUARTERS[:4]], "code,quarter")
        names = "name,year,value\nFarms,2021,5\nMills,2021,6\n"
        assert (
            "every code would be repeated for each name" in run(rtm, coded, "--rho 0", b=names).err
        )

    def test_pandas_fiscal_years_end_where_their_type_says(self, rtm):
        fiscal = pd.period_range("2022", periods=2, freq="Y-MAR")
        pd.DataFrame({"year": fiscal, "value": [400, 444]}).to_parquet("y.parquet")
        write("t.csv", flat(QUARTERS[1:11]))
        assert column(rtm("benchmark t.csv -m y.parquet")) == pytest.approx(DENTON)
        found = library.benchmark("t.csv", [pd.read_parquet("y.parquet")])
        assert list(found.table["value"]) == pytest.approx(DENTON)


class TestEdges:
    def test_an_inequality_gives_no_level(self, rtm):
        write("t.csv", flat())
        assert rtm("benchmark t.csv --rule '[] >= 2000'").fails(2, "nothing determines the level")

    def test_a_period_at_its_bound_has_no_standard_error(self, rtm):
        table = "quarter,value\n2021Q1,1\n2021Q2,9\n2021Q3,9\n2021Q4,9\n"
        ran = run(rtm, table, "--rho 0 --variance 1 --nonnegative --se", b="year,value\n2021,12\n")
        assert column(ran) == pytest.approx([0] + [(2 / 3) ** 0.5] * 3)

    def test_only_a_series_own_benchmarks_give_its_bias(self, rtm):
        own = "year,A\n2021,400\n"
        ran = run(rtm, TestSystems.TWO, "--rho 0 --bias", own=own, both="year,value\n2021,1200\n")
        assert column(ran, 1) == [100] * 8
        assert column(ran, 2) == [200] * 4 + [100] * 4

    def test_a_bias_that_is_added_leaves_blanks_out_of_the_sums(self, rtm):
        table = side_by_side([100] * 8, [""] * 4 + [100] * 4)
        years = "year,A,B\n2021,400,\n2022,400,440\n"
        options = "--rho 0 --bias --variance equal --total 1240 --strict"
        assert run(rtm, table, options, b=years).fails(2, "--total", "2021Q1")
        options += " --missing-as 0"
        assert column(run(rtm, table, options, b=years), 1) == pytest.approx([100] * 8)

    def test_keep_going_never_cuts_a_series_at_its_years(self, rtm):
        table = flat([f"{each},{each[:4]}" for each in QUARTERS[:8]], "quarter,year")
        assert column(run(rtm, table, "--keep-going")) == pytest.approx(DENTON[:8])

    def test_a_heading_says_whether_a_year_ends_or_starts(self, rtm):
        for words in (("end", "2022-03-31", "2023-03-31"), ("start", "2021-04-01", "2022-04-01")):
            years = "year_{},value\n{},400\n{},444\n".format(*words)
            assert column(run(rtm, flat(QUARTERS[1:11]), b=years)) == pytest.approx(DENTON)

    def test_periods_numbered_up_to_four_are_quarters(self, rtm):
        labels = [f"{label[:4]},{label[-1]}" for label in QUARTERS[:10]]
        assert column(run(rtm, flat(labels, "year,period"))) == pytest.approx(DENTON)


class TestPython:
    def test_pandas_periods_and_dates(self):
        years = pd.Series([400, 444], pd.period_range("2021", periods=2, freq="Y", name="year"))
        quarters = pd.period_range("2021Q1", periods=10, freq="Q", name="quarter")
        for index in (quarters, quarters.to_timestamp()):
            found = library.benchmark(pd.Series(100.0, index), [years])
            assert list(found.table["value"]) == pytest.approx(DENTON)

    def test_polars_and_remedies(self):
        table = pl.DataFrame({"quarter": QUARTERS[:10], "value": 100})
        years = pl.DataFrame({"year": [2021, 2022], "value": [400, 444]})
        found = library.benchmark(table, [years])
        assert found.table["value"].to_list() == pytest.approx(DENTON)
        assert found.controlled_round()["value"][4:8].sum() == 444
        with pytest.raises(library.InputError, match="rho is 1.5; give a number from 0 to 1"):
            library.benchmark(table, [years], rho=1.5)
