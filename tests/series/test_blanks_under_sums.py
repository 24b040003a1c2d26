"""A series that starts late or ends early is never counted as 0 unless the user says so."""

import pytest

from tests.support import write

QUARTERS = "q,a,b\n2030Q1,10,20\n2030Q2,10,20\n2030Q3,10,20\n2030Q4,10,20\n2031Q1,10,\n"
SUMS = "q,value\n2030Q1,33\n2030Q2,33\n2030Q3,33\n2030Q4,33\n2031Q1,11\n"


@pytest.fixture
def benchmark(rtm):
    write("q.csv", QUARTERS)
    write("y.csv", "year,a,b\n2030,44,88\n")
    write("sums.csv", SUMS)
    return lambda more: rtm(f"benchmark q.csv::across=s -m y.csv {more}")


@pytest.mark.parametrize("more", ["-m sums.csv", "--rule '[s=b] = 2 * [s=a] for each q'"])
def test_a_blank_under_a_sum_or_a_rule_is_refused(benchmark, more):
    assert benchmark(more).fails(2, "s=b has no figure for 2031Q1", "--missing-as 0")


def test_a_blank_under_a_node_of_a_tree_is_refused(benchmark):
    write("q.csv", "q,a,b,ab\n" + QUARTERS.partition("\n")[2].replace("\n", ",30\n"))
    write("tree.csv", "s,parent\na,ab\nb,ab\n")
    assert benchmark("--tree s=tree.csv").fails(2, "s=b has no figure for 2031Q1", "s=ab")


def test_a_blank_under_no_sum_stays_blank(benchmark):
    assert benchmark("").rows[-1] == ["2031Q1", "11", ""]


def test_the_user_may_say_that_there_was_nothing(benchmark):
    ran = benchmark("-m sums.csv --missing-as 0")
    assert ran.rows[-2:] == [["2030Q4", "11", "22"], ["2031Q1", "11", ""]]
    assert "warning" not in ran.err


def test_a_benchmark_then_falls_on_the_periods_that_have_figures(benchmark):
    write("q.csv", "q,a,b\n2030Q1,10,\n2030Q2,10,20\n2030Q3,10,\n2030Q4,10,20\n")
    assert [row[2] for row in benchmark("--missing-as 0 --rho 0").rows[1:]] == ["", "44", "0", "44"]


def test_a_bias_leaves_a_fixed_period_alone(benchmark):
    write("v.csv", "s,q,variance\na,2030Q1,0\n")
    ran = benchmark("--variance v.csv --rho 0 --bias")
    assert [float(row[1]) for row in ran.rows[1:]] == pytest.approx([10, *[34 / 3] * 3, 11])
    assert "warning" not in ran.err
