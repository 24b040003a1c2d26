"""The promise of exit 0 in `weight` and `benchmark`. Expected values are by exact arithmetic."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from tests.doubts.test_what_is_stated import last
from tests.support import write

PEOPLE = "id,sex,w\n1,F,10\n2,F,30\n3,M,20\n4,M,40\n"


def test_an_estimate_is_weighed_against_the_sample(rtm):
    """A record's variance is 30 times its weight, so the women's total has 1200."""
    write("m.csv", "sex,value,variance\nF,80,400\nM,60,400\n")
    ran = rtm(f"weight {write('p.csv', PEOPLE)} -m m.csv --weight w --method linear")
    assert last(ran) == pytest.approx([17.5, 52.5, 20, 40])


def test_multiples_follow_a_change_of_scale_on_request_or_by_area(rtm):
    write("m.csv", "sex,value\nF,5000\nM,5000\n")
    job = f"weight {write('p.csv', PEOPLE)} -m m.csv --weight w --upper 1.3x"
    assert rtm(job).fails(1, "100 times the weights; first bring the weights")
    assert last(rtm(f"{job} --scale-table"))[:2] == pytest.approx([1250, 3750])
    write("m.csv", "zone,F,M\nA,5000,5000\nB,2,3\nC,44,\n")
    assert last(rtm(f"{job} --lower 0.8x"))[::4] == pytest.approx([1250, 0.5, 11])


def test_a_partial_answer_counts_in_its_part(rtm):
    write("p.csv", "sex,age\nF,y\nF,o\nF,\nM,y\nM,o\n")
    write("m.csv", "sex,age,value\nF,y,20\nF,o,40\nM,y,5\nM,o,15\n")
    young, old, silent, *men = last(rtm("weight p.csv -m m.csv --unanswered blank"))
    assert (young + old + silent, old / young, *men) == pytest.approx((60, 2, 5, 15))


def test_a_bare_label_is_no_answer_only_among_categories(rtm):
    write("p.csv", "sex,rooms\n1,9\n2,3\n9,6\n")
    write("m.csv", "variable,category,target\nsex,1,15\nsex,2,15\nrooms,,180\n")
    assert last(rtm("weight p.csv -m m.csv --unanswered 9")) == pytest.approx([10, 10, 10])
    write("p.csv", "sex,rooms\n1,-9\n2,3\n-9,6\n")
    assert rtm("weight p.csv -m m.csv --unanswered=-9").fails(2, "--unanswered 'rooms=-9'")


@pytest.mark.parametrize("order", ["country,sex", "sex,country"])
def test_shares_within_groups_beside_another_target(rtm, order):
    write("p.csv", "country,sex,edu\nUS,F,lo\nUS,M,hi\nDE,F,hi\nDE,M,lo\n")
    shares = {("US", "F"): 0.7, ("US", "M"): 0.3, ("DE", "F"): 0.5, ("DE", "M"): 0.5}
    step = 1 if order == "country,sex" else -1
    lines = [f"{','.join(labels[::step])},{share}" for labels, share in shares.items()]
    write("m.csv", "\n".join([f"{order},value", *lines]))
    write("e.csv", "edu,value\nlo,0.6\nhi,0.4\n")
    assert last(rtm("weight p.csv -m m.csv -m e.csv")) == pytest.approx([1.4, 0.6, 1, 1])


def test_an_area_without_targets_gets_no_weights(rtm):
    write("m.csv", "zone,F,M\nA,4,6\nB,,\n")
    job = f"weight {write('p.csv', PEOPLE)} -m m.csv --weight w"
    assert rtm(job).fails(1, "every target is empty for zone=B")
    expanded = rtm(f"{job} --keep-going --round 0 --expand")
    assert expanded.status == 1 and [row[0] for row in expanded.rows[1:]] == ["A"] * 10


def test_the_one_impossible_zone_of_a_tract_is_named(rtm):
    kinds = [kind for kind in itertools.product("ab", "cd", "ef") if kind[:2] != ("a", "c")]
    write("p.csv", "x,y,z\n" + "".join(",".join(kind) + "\n" for kind in kinds))
    zones = {f"z{n}": "3,7,3,7" for n in range(9)} | {"z5": "7,3,7,3"}
    write("m.csv", "zone,a,b,c,d\n" + "".join(f"{zone},{sums}\n" for zone, sums in zones.items()))
    write("t.csv", "tract,e,f\nT,40,50\n")
    write("geo.csv", "zone,tract\n" + "".join(f"{zone},T\n" for zone in zones))
    ran = rtm("weight p.csv -m m.csv -m t.csv --lookup geo.csv")
    assert ran.fails(1, "zone=z5") and not any(f"zone={z}" in ran.err for z in zones if z != "z5")


def months(count, first=0):
    lines = (f"{2021 + n // 12}-{n % 12 + 1:02},10\n" for n in range(first, first + count))
    return write("t.csv", "month,value\n" + "".join(lines))


@pytest.mark.parametrize(
    ("heading", "labels", "first"),
    [
        ("Year ending March", ["2022", "2023"], 3),
        ("Years ended March 31 (£m)", ["2022", "2023"], 3),
        ("year ended", ["2022-06-30", "2023-06-30"], 6),
        ("year_ending", ["Sep 2022", "Sep 2023"], 9),
        ("Year beginning July", ["2021", "2022"], 6),
        ("date", ["2021-12-31", "2022-12-31"], 0),
    ],
)
def test_a_span_that_is_certain(rtm, heading, labels, first):
    write("y.csv", f"{heading},value\n{labels[0]},150\n{labels[1]},200\n")
    found = last(rtm(f"benchmark {months(36)} -m y.csv"))
    assert np.reshape(found[first : first + 24], (2, 12)).sum(axis=1) == pytest.approx([150, 200])


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("date", ["2022-03-31", "2023-03-31"]),
        ("date", ["2021-04-30", "2021-07-31"]),
        ("year ended", ["2022", "2023"]),
        ("Year April-March", ["2022", "2023"]),
        ("year ending March", ["2022-06-30", "2023-06-30"]),
        ("year ending 5 April", ["2022", "2023"]),
    ],
)
def test_any_other_needs_its_start_and_end(rtm, heading, labels):
    write("y.csv", f"{heading},value\n{labels[0]},150\n{labels[1]},200\n")
    assert rtm(f"benchmark {months(36)} -m y.csv").fails(2, "start and end")


def test_neighbours_ease_away_from_a_fixed_period(rtm):
    """With u₀ = 0, the steps u₁ and u₂ − u₁ that make u₁ + u₂ = 5 most cheaply are 2 and 1."""
    write("t.csv", "half,value,variance\n2020H2,10,0\n2021H1,10,\n2021H2,10,\n")
    write("y.csv", "year,value\n2021,25\n")
    for bias in ("", "--bias"):
        assert last(rtm(f"benchmark t.csv -m y.csv {bias}")) == pytest.approx([10, 12, 13])


def test_an_index_is_not_drawn_back_to_its_own_level_unasked(rtm):
    write("y.csv", "year,value\n2021,1200\n")
    job = f"benchmark {months(15)} -m y.csv --rho 0.9"
    assert rtm(job).fails(2, "10 times", "--bias")
    assert last(rtm(f"{job} --bias")) == pytest.approx([100] * 15)


@pytest.mark.parametrize(
    ("heading", "options", "words"),
    [("rooms", "", "m.csv::of=rooms"), ("households", "--cluster id", "m.csv::per=id")],
)
def test_a_target_that_is_headed_as_no_count_of_records(rtm, heading, options, words):
    write("p.csv", "id,sex,rooms\n1,F,2\n2,F,4\n3,M,5\n")
    job = f"weight p.csv {options} -m {write('m.csv', f'sex,{heading}{chr(10)}F,60{chr(10)}M,50')}"
    assert rtm(job).fails(2, words, f"m.csv::value={heading}")
    assert last(rtm(f"{job}::value={heading}")) == [30, 30, 50]


@pytest.mark.parametrize(
    ("indicator", "years", "words"),
    [
        ("value", "Financial years\nyear,value\n2021,130", "year ending March"),
        ("value", "year,Herd at 31 December\n2021,5300", "says 'at 31 December'"),
        ("Sales year to date", "year,value\n2021,30", "says 'year to date'"),
        ("value", "year,value\n2021,122\n2022,125\n2023,61", "only some of them"),
    ],
)
def test_benchmarks_that_may_be_no_sums_of_calendar_years(rtm, indicator, years, words):
    table = Path(months(36))
    table.write_text(table.read_text("utf-8").replace("value", indicator))
    assert rtm(f"benchmark t.csv -m {write('y.csv', years)}").fails(2, words)


def test_an_indicator_that_runs_to_date_or_changes_its_base(rtm):
    write("y.csv", "year,value\n2021,440\n2022,480\n")
    write("t.csv", "half,value\n2021H1,205\n2021H2,430\n2022H1,225\n2022H2,470\n")
    assert rtm("benchmark t.csv -m y.csv").fails(2, "--conversion last")
    write("t.csv", "half,base,value\n2021H1,a,205\n2021H2,a,230\n2022H1,b,99\n2022H2,b,101\n")
    assert rtm("benchmark t.csv -m y.csv").fails(2, "'base' changes along a series")


def test_a_flow_beside_a_stock_is_offered_no_one_conversion_for_both(rtm):
    write("t.csv", "half,Sales,Stock\n2021H1,100,500\n2021H2,110,520\n")
    ran = rtm(f"benchmark t.csv -m {write('y.csv', 'year,Sales,Stock' + chr(10) + '2021,215,523')}")
    assert ran.fails(2, "--settings FILE") and "--conversion last" not in ran.err


def test_probabilities_are_no_weights(rtm):
    write("p.csv", "sex,inclusion_prob\nF,0.01\nF,0.02\nM,0.01\n")
    write("m.csv", "sex,value\nF,150\nM,110\n")
    assert rtm("weight p.csv -m m.csv --weight inclusion_prob").fails(2, "reciprocals")


@pytest.mark.parametrize(
    ("years", "words"),
    [
        ("year,change on previous year (%)\n2021,3.1\n2022,4.5\n", "'change on previous'"),
        ("year,value\n2021,410\n2022,205\n", "only some of them"),
    ],
)
def test_benchmarks_that_are_no_sums_of_whole_years(rtm, years, words):
    quarters = (f"{year}Q{quarter},100\n" for year in (2021, 2022) for quarter in "1234")
    write("q.csv", "quarter,value\n" + "".join(quarters))
    assert rtm(f"benchmark q.csv -m {write('y.csv', years)}").fails(2, words)


def test_probabilities_of_inclusion_are_not_passed_over(rtm):
    write("p.csv", "sex,inclusion_prob\nF,0.02\nM,0.01\n")
    assert rtm("weight p.csv --total 100").fails(2, "'inclusion_prob'", "--weight none")


def test_thousands_are_no_shares_and_a_sample_size_is_no_area(rtm):
    write("m.csv", "sex,sample,people (000s)\nF,2,60\nM,2,39\n")
    ran = rtm(f"weight {write('p.csv', PEOPLE)} -m 'm.csv::value=people (000s)' --weight none")
    assert (ran.rows[0][0], last(ran)) == ("id", pytest.approx([30, 30, 19.5, 19.5]))


def test_an_identity_of_series_says_in_which_periods_it_holds(rtm):
    write("q.csv", "series,quarter,value\nA,2021Q1,10\nA,2021Q2,30\nB,2021Q1,25\nB,2021Q2,25\n")
    write("m.csv", "series,start,end,value\nB,2021Q1,2021Q1,40\nB,2021Q2,2021Q2,40\n")

    def under(rule):
        return rtm(f"benchmark q.csv -m m.csv::partial --rule '{rule}'")

    assert under("[series=A] = [series=B]").fails(2, "for each quarter", "quarter=Total")
    assert last(under("[series=A] = [series=B] for each quarter")) == [40, 40, 40, 40]
    assert last(under("[series=A, quarter=Total] = [series=B]")) == [20, 60, 40, 40]
    assert last(under("[series=A] = 80")) == [20, 60, 40, 40]
