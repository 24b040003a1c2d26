"""Bands, comparisons, joins and controls. With one target, raking scales each category."""

from pathlib import Path

import pandas as pd
import pytest

import rtm as library
from rtm.tables.bands import parse_band
from tests.support import write

PERSONS = "home,age,sex\n1,4,F\n1,35,M\n2,18,F\n3,65,M\n3,17,F\n4,34,M\n"
HOMES = "home,size,w,rooms,floor\n1,2,10,3,0\n2,1,20,1,2\n3,2,30,4,1\n4,1,40,2,1\n"


def weights(ran):
    assert ran.status == 0, ran.err
    return [float(row[-1]) for row in ran.rows[1:]]


@pytest.fixture
def weigh(rtm):
    write("p.csv", PERSONS)
    write("h.csv", HOMES)

    def run(target, more=""):
        write("t.csv", target)
        return rtm(f"weight p.csv -m t.csv {more}")

    return run


@pytest.mark.parametrize(
    ("label", "inside", "outside"),
    [
        ("18-34", [18, 34], [17.9, 34.1]),
        ("18 – 34 years", [18, 34], [35]),
        ("18 to under 35", [34.9], [35]),
        ("65 years and over", [65, 1e9], [64]),
        ("over 65", [65.5], [65]),
        ("<18", [-3, 17.9], [18]),
        ("4 or fewer", [4], [4.1]),
        ("$10,000 to $14,999", [10_000, 14_999], [10, 15_000]),
        ("0,5-1,5", [0.5, 1.5], [5]),
        ("1 person", [1], [2]),
        ("Aged 17 and under", [17], [18]),
        ("up to 17", [17], [18]),
        ("65-", [65, 99], [64]),
        ("(0, 17]", [0.5, 17], [0, 17.5]),
        ("[18,inf)", [18], [17]),
        ("25-50k", [25_000, 50_000], [30]),
        ("under 2 miles", [1.9], [2]),
        ("-5 to -1", [-5, -1], [0]),
    ],
)
def test_what_a_band_holds(label, inside, outside):
    low, beyond, _ = parse_band(label)
    assert [low <= x < beyond for x in inside + outside] == [x in inside for x in inside + outside]


@pytest.mark.parametrize("label", ["1-2m", "1-2 million", "9-5", "A-C", "1-2-3", ""])
def test_what_is_no_band(label):
    assert parse_band(label) is None


@pytest.mark.parametrize("bands", [("0-17", "18-34", "35+"), ("0-18", "18-35", "35 or more")])
def test_a_shared_end_goes_to_the_upper_band(weigh, bands):
    target = "age,value\n{},10\n{},40\n{},70\n".format(*bands)
    assert weights(weigh(target)) == pytest.approx([5, 35, 20, 35, 5, 20])


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("age,value\n0-20,10\n18+,40\n", ["'0-20'", "'18+'", "overlap"]),
        ("age,value\n5-17,10\n18+,40\n", ["p.csv:2", "'4'", "::partial"]),
        ("age,value\nunder 18 months,10\n18+ years,40\n", ["month and year"]),
        ("age,value\nY_LT18,10\nY_GE18,40\n", ["write a band as"]),
        ("sex,value\n0-20,10\n21+,40\n", ["'0-20'"]),
    ],
)
def test_bands_that_do_not_fit(weigh, target, words):
    assert weigh(target).fails(2, *words)


def test_a_code_for_no_answer_lies_in_no_band(weigh):
    write("p.csv", PERSONS + "5,999,F\n")
    ran = weigh("age,value\nunder 35,40\n35+,30\n", "--unanswered age=999")
    *_, old, _, _, unanswered = weights(ran)
    assert (2 * old + 3 / 7 * unanswered) == pytest.approx(30)


def test_a_comparison_of_words_is_refused(rtm, weigh):
    assert rtm("weight p.csv --rule '[sex>3] = 5'").fails(2, "sex", "'F'", "compared")


def test_a_join_brings_weights_and_numbers(weigh):
    ran = weigh("size,value\n1,120\n2 or more,240\n", "--lookup h.csv --weight w")
    assert weights(ran) == pytest.approx([30, 30, 40, 90, 90, 80])
    assert ran.rows[0] == ["home", "age", "sex", "final_weight"]
    assert "the columns 'rooms' and 'floor'" in ran.err


def test_weights_in_a_lookup_are_not_passed_over(weigh):
    assert weigh("size,value\n1,120\n2,240\n", "--lookup h.csv").fails(2, "--weight w")


@pytest.mark.parametrize(
    ("homes", "words"),
    [
        ("home,size\n1,2\n2,1\n3,2\n", ["h.csv", "'4'"]),
        ("home,size\n1,2\n2,1\n3,2\n4,1\n4,2\n", ["h.csv:6", "both"]),
    ],
)
def test_a_record_has_just_one_match(weigh, homes, words):
    write("h.csv", homes)
    assert weigh("size,value\n1,120\n2,240\n", "--lookup h.csv").fails(2, *words)


def test_a_skim_is_matched_by_its_zones_and_its_own_axes(rtm):
    write("t.csv", "origin\\destination,1,2\n1,10,20\n2,30,40\n")
    write("km.csv", "destination\\origin,2,1\n2,1,9\n1,2,1\n")  # only 1 to 2 is long
    write("m.csv", "km,value\n0-5,160\n5+,10\n")
    assert rtm("reconcile t.csv --lookup km.csv -m m.csv").rows[1:] == [
        ["1", "20", "10"],
        ["2", "60", "80"],
    ]


CONTROLS = 'target,condition,per\nHOMES,,home\nPAIRS,"size>=2",home\n'


def test_controls_say_who_counts(weigh):
    write("c.csv", CONTROLS)
    more = "--controls c.csv --lookup h.csv --weight w --cluster home"
    ran = weigh("zone,HOMES,PAIRS,JOBS\nA,10,4,7\nB,20,8,9\n", more)
    assert weights(ran) == pytest.approx([1, 1, 2, 3, 3, 4, 2, 2, 4, 6, 6, 8])
    assert "'JOBS'" in ran.err


@pytest.mark.parametrize(
    ("controls", "words"),
    [
        (CONTROLS + "OLD,age>64,\n", ["c.csv:4", "'OLD'"]),
        (CONTROLS + "pairs,,\n", ["c.csv:4", "again"]),
        (CONTROLS.replace("size>=2", "age>=18"), ["home=1", "per"]),
        (CONTROLS.replace("size>=2", "size>=9"), ["t.csv:2", "no record"]),
        (CONTROLS.replace("size>=2", "__import__('os').mkdir('ran')"), ["c.csv:3"]),
        (CONTROLS.replace("size>=2", "size>=2] + [size=1"), ["c.csv:3"]),
    ],
)
def test_controls_that_are_refused(weigh, controls, words):
    write("c.csv", controls)
    more = "--controls c.csv --lookup h.csv --weight w --cluster home"
    assert weigh("zone,HOMES,PAIRS\nA,10,4\n", more).fails(2, *words)
    assert not Path("ran").exists()


def test_python_expands_and_drops_zeros():
    people = pd.DataFrame({"age": [4, 30, 70], "w": [1, 0, 1]})
    asked = {"targets": {"age": {"0-17": 2, "18+": 1}}, "weight": "w", "round": 0}
    assert list(library.weight(people, **asked, expand=True).table["age"]) == [4, 4, 70]
    assert list(library.weight(people, **asked, drop_zeros=True).table["age"]) == [4, 70]
    with pytest.raises(library.InputError, match="round=0"):
        library.weight(people, asked["targets"], weight="w", expand=True)


def test_python_takes_controls_rules_and_trees():
    people = pd.DataFrame({"age": [4, 30, 70], "town": ["Ayr", "Ely", "Rye"]})
    result = library.weight(
        people,
        [pd.DataFrame({"OLD": [5]}), {"town": {"North": 2, "South": 12}}],
        controls=pd.DataFrame({"target": ["OLD"], "condition": ["age>=65"]}),
        trees={"town": pd.DataFrame({"town": people["town"], "up": ["North", "South", "South"]})},
        rules="[age<18] <= [age>=18]",
    )
    assert list(result.weights) == pytest.approx([2, 7, 5])


def test_partial_figures_under_a_heading_of_per_cents_are_in_doubt(rtm, weigh):
    write("t.csv", "age,percent\n65+,30\n")
    line = "weight p.csv --total 1000 -m t.csv::partial"
    assert rtm(line).fails(2, "::shares=yes", "::shares=no")
    assert weights(rtm(f"{line}::shares=yes"))[3] == pytest.approx(300)


def test_a_control_is_never_a_per_cent(weigh):
    write("c.csv", "target,condition\nALL,\nOLD,age>=65\n")
    assert weigh("zone,ALL,OLD\nA,200,25%\n", "--controls c.csv").fails(2, "per cents", "'OLD'")


def test_zones_are_not_put_in_every_tract(weigh):
    write("c.csv", "target,condition\nALL,\nOLD,age>=65\n")
    write("tracts.csv", "tract,OLD\nT,5\nU,10\n")
    zones, more = "zone,tract,ALL\nA,T,10\nB,U,20\n", "--controls c.csv -m tracts.csv"
    assert weigh(zones, more).fails(2, "--lookup t.csv")
    expected = [1, 1, 1, 5, 1, 1, 2, 2, 2, 10, 2, 2]
    assert weights(weigh(zones, f"{more} --lookup t.csv")) == pytest.approx(expected)


def test_a_control_cannot_tell_of_one_who_has_not_answered(weigh):
    write("p.csv", "age\n70\n30\n-9\n")
    write("c.csv", "target,condition\nALL,\nOLD,age>=65\n")
    asked = ("zone,ALL,OLD\nA,10,4\n", "--controls c.csv --unanswered age=-9")
    assert weigh(*asked).fails(2, "p.csv:4", 'age!="-9"')
    write("c.csv", 'target,condition\nALL,\nOLD,"age>=65, age!=""-9"""\n')
    assert weights(weigh(*asked)) == pytest.approx([4, 3, 3])


def test_a_lone_or_worded_code_is_not_put_in_an_open_band(rtm, weigh):
    write("p.csv", "age\n70\n30\n-9\n41\n")
    assert weigh("age,value\nunder 65,9\n65+,4\n").fails(2, "age=-9")
    people = pd.DataFrame({"age": [70, 30, 98, 41]})
    people.to_stata("p.dta", write_index=False, value_labels={"age": {98: "Refused"}})
    assert rtm("weight p.dta -m t.csv").fails(2, "age=98")
    assert weights(rtm("weight p.dta -m t.csv --unanswered age=98"))[0] < 4


def test_an_index_from_pandas_is_no_key(weigh):
    write("p.csv", ",home,age\n0,1,30\n1,1,5\n2,2,70\n")
    write("h.csv", ",home,w\n0,1,10\n1,2,20\n")
    ran = weigh("age,value\nunder 65,30\n65+,5\n", "--lookup h.csv --weight w")
    assert weights(ran) == pytest.approx([15, 15, 5])


def test_names_for_both_axes_of_a_margin_make_it_a_grid(rtm):
    write("t.csv", "age,sex,value\n5,M,1\n9,M,3\n40,M,1\n5,F,1\n40,F,1\n")
    write("m.csv", "Age group,M,F\n0-17,20,30\n18+,40,50\n")
    ran = rtm("reconcile t.csv -m m.csv::dim=age,sex --method raking")
    assert list(ran.cells.values()) == pytest.approx([5, 15, 40, 30, 50])
    wide = rtm("reconcile t.csv -m m.csv::dim=age,sex::layout=wide")
    wide.fails(2, "no heading is a label of 'age'")


def test_two_columns_with_one_name_are_the_ends_of_bands(rtm):
    write("t.csv", "km,value\n1,1\n2,1\n4,3\n5,1\n70,1\n")
    write("m.csv", "from,to,trips\n,2,7\n2,5,20\n5,,6\n")
    ran = rtm("reconcile t.csv -m m.csv::dim=km,km::value=trips --method raking")
    assert list(ran.cells.values()) == pytest.approx([7, 5, 15, 3, 3])


def test_trip_ends_may_have_the_names_of_their_zones(rtm):
    write("t.csv", "origin,destination,value\n1,1,1\n1,2,1\n2,1,1\n2,2,1\n")
    write("e.csv", "zone,name,out,in\n1,Mill,30,10\n2,Dock,10,30\n")
    ends = "-m e.csv::value=out::dim=origin -m e.csv::value=in::dim=destination"
    ran = rtm(f"reconcile t.csv {ends} --method raking")
    assert list(ran.cells.values()) == pytest.approx([7.5, 22.5, 2.5, 7.5])


def test_the_copies_of_a_household_are_numbered(rtm):
    write("p.csv", "home,age,w\n1,4,1\n1,35,1\n2,18,1\n")
    write("m.csv", "zone,home,value\nA,1,2\nA,2,1\nB,1,1\nB,2,2\n")
    line = "weight p.csv --weight w --cluster home -m m.csv::per=home --round 0 --number-copies"
    ran = rtm(f"{line} copy --expand")
    assert ran.rows[0] == ["zone", "home", "age", "w", "copy", "final_weight"]
    homes = [zone + home + copy for zone, home, _, _, copy, _ in ran.rows[1:]]
    assert homes == ["A11", "A12", "A11", "A12", "A21", "B11", "B11", "B21", "B22"]
    rtm(f"{line} copy").fails(2, "--expand")
    rtm(f"{line} age --expand").fails(2, "'age' already")

    target = library.Target(pd.read_csv("m.csv"), per="home")
    options = {"weight": "w", "cluster": "home", "round": 0, "expand": True}
    result = library.weight(pd.read_csv("p.csv"), target, number_copies="copy", **options)
    assert result.table["copy"].tolist() == [1, 2, 1, 2, 1, 1, 1, 1, 2]
