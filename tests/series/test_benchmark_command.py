"""rtm benchmark, on series whose answers are known in fractions."""

import json
import re
from base64 import b64decode
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import rtm as library
from tests.support import write

QUARTERS = [f"{year}Q{quarter}" for year in (2021, 2022, 2023) for quarter in (1, 2, 3, 4)]
MONTHS = [f"2021-{month:02}" for month in range(1, 7)]
YEARS = "year,value\n2021,400\n2022,444\n"
# Denton's steps for a flat series are in the ratios 1:2:3:4:3:2:1, which sum to 44 over a year.
DENTON = [97.5, 98.5, 100.5, 103.5, 107.5, 110.5, 112.5, 113.5, 113.5, 113.5]


def flat(labels=QUARTERS[:10], heading="quarter"):
    return f"{heading},value\n" + "".join(f"{label},100\n" for label in labels)


def run(rtm, table=None, options="", **margins):
    write("t.csv", table or flat())
    margins = margins or {"years": YEARS}
    given = "".join(f" -m {write(f'{name}.csv', text)}" for name, text in margins.items())
    return rtm(f"benchmark t.csv {given} {options}")


def column(ran, index=-1):
    assert ran.status == 0, ran.err
    return [float(row[index]) if row[index] else None for row in ran.rows[1:]]


def test_a_flat_series_gets_no_step_and_reconcile_says_so(rtm):
    ran = run(rtm, options="--strict")
    assert (column(ran), ran.err) == (pytest.approx(DENTON), "")

    write("l.csv", "quarter,year\n" + "".join(f"{each},{each[:4]}\n" for each in QUARTERS))
    stepped = rtm("reconcile t.csv -m years.csv::partial --lookup l.csv")
    assert column(stepped) == [100] * 4 + [111] * 4 + [100] * 2
    assert "`rtm benchmark`" in stepped.err
    assert "benchmark" not in rtm("reconcile t.csv -m t.csv").err


def spelt(pattern, quarter_parts):
    return [pattern.format(y=label[:4], p=quarter_parts[int(label[-1]) - 1]) for label in QUARTERS]


class TestPeriods:
    @pytest.mark.parametrize(
        "labels",
        [
            spelt("{y}-Q{p}", "1234"),
            spelt("{y} Q{p}", "1234"),
            spelt("{y}K{p}", "1234"),
            spelt("Q{p} {y}", "1234"),
            spelt("{y}-{p}-01", ["01", "04", "07", "10"]),
            spelt("{y}-{p}", ["03-31", "06-30", "09-30", "12-31"]),
            spelt("{p}/{y}", ["01/01", "01/04", "01/07", "01/10"]),
            spelt("{p}/{y}", ["1/1", "4/1", "7/1", "10/1"]),
            spelt("{y}{p}", ["03", "06", "09", "12"]),
            spelt("{p}/{y}", ["01", "04", "07", "10"]),
            [label.replace("-20", "-") for label in spelt("{p}-{y}", ["Jan", "Apr", "Jul", "Oct"])],
            spelt("{p}-{y}", ["Mar", "Jun", "Sep", "Dec"]),
        ],
        ids=lambda labels: labels[1],
    )
    def test_quarters_as_they_are_written_in_any_order(self, rtm, labels):
        assert column(run(rtm, flat(labels[9::-1]))) == pytest.approx(DENTON[::-1])

    @pytest.mark.parametrize("part", ["{}", "Q{}"])
    def test_years_and_quarters_in_two_columns(self, rtm, part):
        labels = [f"{label[:4]},{part.format(label[-1])}" for label in QUARTERS[:10]]
        assert column(run(rtm, flat(labels, "year,quarter"))) == pytest.approx(DENTON)

    @pytest.mark.parametrize(
        ("labels", "benchmarks"),
        [
            (["2021M11", "2021M12", "2022M01"], "start,end,value\n2021-11-01,2022-01-31,330\n"),
            (["2021-04", "2021-05", "2021-06"], "quarter,value\n2021Q2,330\n"),
            (MONTHS[:3], "quarter,value\nMar 2021,330\nJun 2021,1\n"),
            (["2020", "2021", "2022"], "year,value\n2021,110\n"),
            (["2020W52", "2020W53", "2021W01"], "start,end,value\n2020W53,2021W01,220\n"),
            (
                ["2024-02-28", "2024-02-29", "2024-03-01"],
                "start,end,value\n2024-02-29,2024-03-01,220\n",
            ),
        ],
    )
    def test_other_frequencies(self, rtm, labels, benchmarks):
        assert column(run(rtm, flat(labels, "t"), b=benchmarks)) == pytest.approx([110] * 3)

    @pytest.mark.parametrize(
        "years",
        [
            "date,value\n2021-01-01,400\n2022-01-01,444\n",
            "quarter,value\n2021-12-31,400\n2022-12-31,444\n",
            "start,end,value\n2021,2021,400\n2022Q1,2022-12-31,444\n",
            "year,from,to,value\n1999,2021-01-01,2021-10-01,400\n2000,2022-01-01,2022-12-31,444\n",
            "series,2021,2022\nx,400,444\n",
            "year,value\n2019,1\n2021,400\n2022,444\n2023,\n",
        ],
    )
    def test_benchmarks_as_they_are_written(self, rtm, years):
        assert column(run(rtm, options="--strict", b=years)) == pytest.approx(DENTON)

    def test_fiscal_years_by_their_ends_or_by_a_lookup(self, rtm):
        table = flat(QUARTERS[1:11])
        ends = "start,end,value\n2021Q2,2022Q1,400\n2022Q2,2023Q1,444\n"
        assert column(run(rtm, table, b=ends)) == pytest.approx(DENTON)

        named = "fy,value\n2021/22,400\n2022/23,444\n2023/24,999\n"
        assert run(rtm, table, b=named).fails(2, "'2021/22'", "start and end")
        years = ["2021/22"] * 4 + ["2022/23"] * 4 + ["2023/24"] * 2
        write("l.csv", "quarter,fy\n" + "".join(f"{q},{y}\n" for q, y in zip(QUARTERS[1:], years)))
        ran = run(rtm, table, "--lookup l.csv", b=named)
        assert column(ran) == pytest.approx(DENTON)
        assert "only in part, such as fy=2023/24" in ran.err

    def test_a_year_that_is_partly_covered_is_skipped_with_a_warning(self, rtm):
        ran = run(rtm, b=YEARS + "2023,900\n")
        assert column(ran) == pytest.approx(DENTON)
        assert "warning: b.csv:4" in ran.err

    @pytest.mark.parametrize(
        ("table", "margin", "words"),
        [
            (flat(QUARTERS[:2] + QUARTERS[3:]), YEARS, "no figure for 2021Q3"),
            (flat().replace("2021Q3,100", "2021Q3,"), YEARS, "--missing-as"),
            (flat(["2021Q1", "2021-Q1"]), YEARS, "twice"),
            (flat([*QUARTERS[:4], "2021"]), YEARS, "different lengths"),
            (flat(["2021Q1", "2021Q5"]), YEARS, "'2021Q5' is no period"),
            (flat(["a", "b"]), YEARS, "has no periods"),
            (flat(), "month,value\n2021-01,5\n", "not made of whole periods"),
            (flat(), "date,value\n2021-01-01,400\n", "how long"),
            (flat(), "start,end,value\n2021Q4,2021Q1,5\n", "ends before it starts"),
            (flat(), "start,end,value\n2021-04-06,2022-04-05,5\n", "not made of whole periods"),
            (flat(), "start,end,value\n2021-04-01,2022-04-01,5\n", "not made of whole periods"),
            (flat(), "fiscal_year,value\n2021,5\n2022,6\n", "when its years begin"),
            (flat(), "year,until,value\n2021,2022Q1,5\n2022,2023Q1,6\n", "different periods"),
            (flat(MONTHS), "t,value\n2021-03,5\n2021-06,6\n", "how long"),
            (flat(MONTHS), "year,value\n2010-11,5\n2011-12,6\n", "when it begins"),
            (flat(), "year,value\n1999,5\n", "runs from 2021Q1 to 2023Q2"),
            (flat(), "year,value\n2021,400\n2O22,444\n", "b.csv:3: '2O22' is no period"),
        ],
        ids=range(17),
    )
    def test_refusals(self, rtm, table, margin, words):
        assert run(rtm, table, b=margin).fails(2, words)

    def test_two_dimensions_of_periods_need_the_name_of_one(self, rtm):
        labels = [f"{vintage},{each}" for vintage in (2024, 2025) for each in QUARTERS[:10]]
        years = "vintage,year,value\n2024,2021,400\n2024,2022,444\n2025,2021,400\n"
        assert run(rtm, flat(labels, "vintage,quarter"), b=years).fails(2, "--time")
        ran = run(rtm, flat(labels, "vintage,quarter"), "--time quarter", b=years)
        assert column(ran) == pytest.approx(DENTON + [100] * 10)

    def test_a_status_does_not_cut_a_series_in_two(self, rtm):
        labels = [f"{q},{'final' if q < '2022' else 'provisional'}" for q in QUARTERS[:10]]
        assert column(run(rtm, flat(labels, "quarter,stage"))) == pytest.approx(DENTON)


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


def side_by_side(*series):
    rows = zip(QUARTERS, *series)
    return "quarter,A,B\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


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

    def test_a_rule_that_outlasts_a_series_is_a_warning(self, rtm):
        table = side_by_side([100] * 8, [100] * 7 + [""])
        ran = run(rtm, table, "--rule '[col=A] = [col=B] for each quarter'", b="year,A\n2021,400\n")
        assert "(quarter=2022Q4) counts as 0 a series" in ran.err

    def test_periods_across_the_top_and_totals_come_back(self, rtm):
        rows = [["item", *QUARTERS[:8]], ["A", *[100] * 8], ["B", *[""] * 4, *[100] * 4]]
        rows.append(["Total", *[100] * 4, *[200] * 4])
        table = "".join(",".join(map(str, row)) + "\n" for row in rows)
        ran = run(rtm, table, "--subtotals recompute", b="item,2021,2022\nA,400,444\nB,,400\n")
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
        report = json.loads(Path("r.json").read_text())
        assert report["chi_square"] == pytest.approx(44e-4)
        entry = report["margins"][-1]
        assert (entry["labels"]["year"], entry["before"], entry["after"]) == ("2022", 400, 444)

        page = Path("r.html").read_text()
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

    def test_annual_columns_can_be_left_out_as_advised(self, rtm):
        table = "item,2021Q1,2021Q2,2021Q3,2021Q4,2021\nA,1,1,1,1,4\n"
        assert run(rtm, table).fails(2, "t.csv::ignore=2021")
        assert rtm("benchmark t.csv::ignore=2021 -m years.csv").rows[1] == ["A", *["100"] * 4]

    def test_rules_may_name_years(self, rtm):
        ran = run(rtm, options="--rule '[year=2022] = 444'", b="year,value\n2021,400\n")
        assert column(ran) == pytest.approx(DENTON)

    def test_a_week_is_in_the_year_of_its_thursday(self, rtm):
        write("t.csv", flat(["2019W52", "2020W01", "2020W02"], "week"))
        assert column(rtm("benchmark t.csv --rule '[year=2020] = 220' --rho 0")) == [100, 110, 110]

    def test_warnings(self, rtm):
        fiscal = [f"{year},Q{quarter}" for year in (2021, 2022) for quarter in (2, 3, 4, 1)]
        assert "if the years are fiscal" in run(rtm, flat(fiscal, "year,quarter")).err
        assert "every sign" in run(rtm, options="--bias", b="year,value\n2021,-4\n").err
        coded = flat([f"{code},{each}" for code in "AB" for each in QUARTERS[:4]], "code,quarter")
        names = "name,year,value\nFarms,2021,5\nMills,2021,6\n"
        assert "every code is repeated for each name" in run(rtm, coded, "--rho 0", b=names).err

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
        assert column(run(rtm, table, options, b=years), 1) == pytest.approx([100] * 8)

    def test_keep_going_never_cuts_a_series_at_its_years(self, rtm):
        table = flat([f"{each},{each[:4]}" for each in QUARTERS[:8]], "quarter,year")
        assert column(run(rtm, table, "--keep-going")) == pytest.approx(DENTON[:8])

    def test_a_year_ends_at_a_late_day_and_starts_at_an_early_one(self, rtm):
        for days in (("2022-03-31", "2023-03-31"), ("2021-04-01", "2022-04-01")):
            years = "date,value\n{},400\n{},444\n".format(*days)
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


class TestSilentCases:
    FIVE_QUARTERS = "q,value\n2020Q1,10\n2020Q2,12\n2020Q3,14\n2020Q4,11\n2021Q1,12\n"

    def test_a_rule_for_a_year_that_has_only_begun(self, rtm):
        command = f"benchmark {write('t.csv', self.FIVE_QUARTERS)} --rule "
        assert "applies to 2021" in rtm(command + "'[]=50 for each year'").err
        assert rtm(command + "[year=2020]=50 --strict").status == 0

    def test_bias_warns_of_a_period_that_is_not_alterable(self, rtm):
        write("t.csv", self.FIVE_QUARTERS)
        write("y.csv", "year,value\n2020,55\n")
        write("v.csv", "q,alterability\n2020Q2,0\n")
        assert "moves the fixed" in rtm("benchmark t.csv -m y.csv --variance v.csv --bias").err

    def test_a_total_without_its_parts_can_be_met(self, rtm):
        write("t.csv", "s,year,value\na,2020,1\nb,2020,3\na,2021,1\nb,2021,3\n")
        write("y.csv", "s,year,value\na,2020,2\nb,2020,6\nTotal,2021,8\n")
        assert "y.csv::partial" in rtm("benchmark t.csv -m y.csv").err
        met = rtm("benchmark t.csv -m y.csv::partial --strict").cells.values()
        assert list(met) == pytest.approx([2, 6, 2, 6])

    @pytest.mark.parametrize("rule", ["[year=2021] = 1.03 * [year=2020]", "[year!=2019] = 70"])
    def test_a_short_year_beside_a_whole_one(self, rtm, rule):
        write("t.csv", self.FIVE_QUARTERS.replace("value\n", "value\n2019Q4,9\n"))
        assert "applies to 2021" in rtm(f"benchmark t.csv --rho 0.9 --rule '{rule}'").err

    def test_a_series_that_starts_within_a_year(self, rtm):
        write("t.csv", "q,a,b\n2020Q1,1,\n2020Q2,1,\n2020Q3,1,2\n2020Q4,1,2\n")
        command = "benchmark t.csv::across=s --rho 0.9 --rule "
        assert "applies to 2020" in rtm(command + "[year=2020,s=b]=8").err
        assert rtm(command + "[year=2020,s=a]=8 --strict").status == 0

    def test_a_year_in_a_column_of_its_own(self, rtm):
        write("t.csv", "year,quarter,value\n2020,Q3,1\n2020,Q4,1\n")
        assert "applies to 2020" in rtm("benchmark t.csv --rule [year=2020]=8").err
        assert rtm("benchmark t.csv --rule [year=2020,quarter=Q3]=8 --strict").status == 0


class TestIdentitiesAlone:
    """To make every series 0 meets them, and changes no movement."""

    TABLE = "q,a,b,c\n2021Q1,10,20,31\n2021Q2,12,22,33\n2021Q3,11,25,37\n2021Q4,13,21,33\n"
    COMMAND = "benchmark t.csv::across=s --rule '[s=c] = [s=a] + [s=b] for each q'"

    @pytest.mark.parametrize("more", ["", "--rule '[s=a] >= 1'", "--margin-variance 1"])
    def test_give_no_level(self, rtm, more):
        write("t.csv", self.TABLE)
        assert rtm(f"{self.COMMAND} {more}").fails(2, "nothing determines the level")

    def test_the_remedy_keeps_the_series_near_their_start(self, rtm):
        write("t.csv", self.TABLE)
        assert column(rtm(f"{self.COMMAND} --rho 0.9"), 3) == pytest.approx([31, 33, 37, 33], abs=1)

    def test_one_benchmark_gives_it(self, rtm):
        write("t.csv", self.TABLE)
        assert sum(column(rtm(f"{self.COMMAND} --rule [s=c]=134"), 3)) == pytest.approx(134)

    def test_a_benchmark_of_0_is_a_level(self, rtm):
        write("t.csv", "q,value\n2021Q1,1\n2021Q2,2\n2021Q3,1\n2021Q4,2\n")
        assert column(rtm("benchmark t.csv --rule []=0")) == pytest.approx([0] * 4)


class TestSeriesWithoutBenchmarks:
    TABLE = "q,a,b\n2021Q1,101,50\n2021Q2,105,53\n2021Q3,104,51\n2021Q4,110,55\n"

    def in_total(self, rtm, totals, options=""):
        write("t.csv", self.TABLE)
        write("m.csv", "q,value\n" + "".join(f"2021Q{n},{x}\n" for n, x in enumerate(totals, 1)))
        return rtm(f"benchmark t.csv::across=s -m m.csv {options}")

    def test_noise_in_their_total_sets_their_levels(self, rtm):
        totals = [154, 162, 157, 169]
        assert "have moved apart" in self.in_total(rtm, totals).err
        assert self.in_total(rtm, totals, "--rho 0.9 --strict").status == 0

    def test_a_total_without_noise_is_no_cause_for_a_warning(self, rtm):
        ran = self.in_total(rtm, [302, 316, 310, 330], "--strict")
        assert column(ran, 1) == pytest.approx([202, 210, 208, 220])

    @pytest.mark.parametrize(("benchmark", "lags"), [(840, True), (430, False)])
    def test_bias_leaves_them_behind(self, rtm, benchmark, lags):
        write("t.csv", self.TABLE)
        write("y.csv", f"year,s,value\n2021,a,{benchmark}\n")
        rule = "--rule '[s=a] = 2 * [s=b] for each q'"
        ran = rtm(f"benchmark t.csv::across=s -m y.csv::partial {rule} --rho 0.9 --bias")
        assert ran.status == 0 and ("does not correct s=b" in ran.err) == lags

    def test_bias_beside_a_rule_that_has_no_cells(self, rtm):
        of_a = "".join(f"a,{quarter},5\n" for quarter in QUARTERS[:4])
        write("t.csv", f"s,q,value\n{of_a}b,2021Q3,2\nb,2021Q4,2\n")
        write("y.csv", "s,year,value\na,2021,40\n")
        ran = rtm("benchmark t.csv -m y.csv::partial --rule [s=b,q=2021Q1]=0 --rho 0.9 --bias")
        assert column(ran) == pytest.approx([10, 10, 10, 10, 2, 2])
