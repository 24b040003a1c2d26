"""rtm benchmark, where the optimum is not what its user means, and it must say so."""

import pytest

from tests.series.support import QUARTERS, column
from tests.support import write


class TestSilentCases:
    FIVE_QUARTERS = "q,value\n2020Q1,10\n2020Q2,12\n2020Q3,14\n2020Q4,11\n2021Q1,12\n"

    def test_a_rule_for_a_year_that_has_only_begun(self, rtm):
        command = f"benchmark {write('t.csv', self.FIVE_QUARTERS)} --rule "
        assert "applies to 2021" in rtm(command + "'[]=50 for each year'").err
        assert rtm(command + "[year=2020]=50 --strict").status == 0

    def test_bias_leaves_a_period_that_is_not_alterable(self, rtm):
        write("t.csv", self.FIVE_QUARTERS)
        write("y.csv", "year,value\n2020,55\n")
        write("v.csv", "q,alterability\n2020Q2,0\n")
        assert rtm("benchmark t.csv -m y.csv --variance v.csv --bias").rows[2] == ["2020Q2", "12"]

    def test_a_total_without_its_parts_can_be_met(self, rtm):
        write("t.csv", "s,year,value\na,2020,1\nb,2020,3\na,2021,1\nb,2021,3\n")
        write("y.csv", "s,year,value\na,2020,2\nb,2020,6\nTotal,2021,8\n")
        met = rtm("benchmark t.csv -m y.csv --strict").cells.values()
        assert list(met) == pytest.approx([2, 6, 2, 6])

    @pytest.mark.parametrize("rule", ["[year=2021] = 1.03 * [year=2020]", "[year!=2019] = 70"])
    def test_a_short_year_beside_a_whole_one(self, rtm, rule):
        write("t.csv", self.FIVE_QUARTERS.replace("value\n", "value\n2019Q4,9\n"))
        assert "applies to 2021" in rtm(f"benchmark t.csv --rho 0.9 --rule '{rule}'").err

    def test_a_series_that_starts_within_a_year(self, rtm):
        write("t.csv", "q,a,b\n2020Q1,1,\n2020Q2,1,\n2020Q3,1,2\n2020Q4,1,2\n")
        command = "benchmark t.csv::across=s --rho 0.9 --rule "
        assert rtm(command + "[year=2020,s=b]=8").fails(2, "s=b has no figure for 2020Q1")
        assert rtm(command + "[year=2020,s=a]=8 --strict").status == 0

    def test_a_year_in_a_column_of_its_own(self, rtm):
        write("t.csv", "year,quarter,value\n2020,Q3,1\n2020,Q4,1\n")
        assert "applies to 2020" in rtm("benchmark t.csv --rule [year=2020]=8").err
        assert rtm("benchmark t.csv --rule [year=2020,quarter=Q3]=8 --strict").status == 0


class TestIdentitiesAlone:
    """To make every series 0 meets them, and changes no movement."""

    TABLE = "q,a,b,c\n2021Q1,10,20,31\n2021Q2,12,22,33\n2021Q3,11,25,37\n2021Q4,13,21,33\n"
    COMMAND = "benchmark t.csv::across=s --rule '[s=c] = [s=a] + [s=b] for each q'"

    @pytest.mark.parametrize("more", ["", "--rule '[s=a] >= 1'"])
    def test_give_no_level(self, rtm, more):
        write("t.csv", self.TABLE)
        assert rtm(f"{self.COMMAND} {more}").fails(2, "nothing determines the level")

    def test_the_remedy_keeps_the_series_near_their_start(self, rtm):
        write("t.csv", self.TABLE)
        assert column(rtm(f"{self.COMMAND} --rho 0.9"), 3) == pytest.approx([31, 33, 37, 33], abs=1)

    def test_one_benchmark_gives_it(self, rtm):
        write("t.csv", self.TABLE)
        assert sum(column(rtm(f"{self.COMMAND} --rule [s=c]=134 --rho 1"), 3)) == pytest.approx(134)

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
        assert self.in_total(rtm, totals).fails(2, "differences of movement", "--rho 0.9")
        assert self.in_total(rtm, totals, "--rho 0.9 --strict").status == 0

    def test_a_total_without_noise_sets_them_on_request(self, rtm):
        ran = self.in_total(rtm, [302, 316, 310, 330], "--rho 1 --strict")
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


def test_a_stock_among_flows_is_doubted_beside_an_index(rtm):
    levels = {"flow": 50, "other": 70, "index": 1, "stock": 900}
    records = [f"{name},2020Q{q},{level}\n" for name, level in levels.items() for q in range(1, 5)]
    write("t.csv", "series,quarter,value\n" + "".join(records))
    years = "flow,2020,204\nother,2020,290\nindex,2020,400\nstock,2020,940\n"
    write("y.csv", "series,year,value\n" + years)
    rtm("benchmark t.csv -m y.csv").fails(2, "series=stock", "not their sum")
    write("s.csv", "series,conversion\nstock,last\n")
    cells = rtm("benchmark t.csv -m y.csv --settings s.csv").cells
    assert list(cells.values()) == pytest.approx([51] * 4 + [72.5] * 4 + [100] * 4 + [940] * 4)
