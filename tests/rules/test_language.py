"""What rules mean, and how their slips are told."""

import json
from pathlib import Path

import pytest

from tests.support import write

TABLE = "region,item,value\nNorth,a,10\nNorth,b,20\nSouth,a,30\nSouth,b,40\n"
SOLVE = "reconcile t.csv --rules r --method ls --variance equal"


def solved(rtm, rules, table=TABLE, options=""):
    write("t.csv", table)
    write("r", rules)
    return rtm(f"{SOLVE} {options}")


def values(ran):
    return list(ran.cells.values())


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("[] = 104", [11, 21, 31, 41]),
        ("[region=Total] = 104", [11, 21, 31, 41]),
        ("[region = north , item!=b] = 12", [12, 20, 30, 40]),
        ("[region=North|South, region!=North] = 72", [10, 20, 31, 41]),
        ("[item=a] = [item=b]  for each region", [15, 15, 35, 35]),
        ("[item=a, region=$r] = [item=b, region=$r]", [15, 15, 35, 35]),
        ("[region=$r] = [region!=$r]", [20, 30, 20, 30]),
        ("- [item=a] + 4 = 2 - 42 + 0 * [item=b]", [12, 20, 32, 40]),
        ("[] <= 104\n[] >= 96", [10, 20, 30, 40]),
        ("[] <= 96", [9, 19, 29, 39]),
        ("2 * [region=North, item=a] >= [region=North, item=b] + 5", [12, 19, 30, 40]),
        ("[] = 108 +- 2", [11, 21, 31, 41]),
        ("[] = 200 +- 1%", [22.5, 32.5, 42.5, 52.5]),
        ('\ufeff# why\r\n\r\n"the sum": [] = 1.04e2 # more\r\n', [11, 21, 31, 41]),
        ("[] = 15 for each region, item", [15, 15, 15, 15]),
    ],
)
def test_meaning(rtm, rules, expected):
    assert values(solved(rtm, rules)) == pytest.approx(expected)


def test_labels_that_need_quotation_marks(rtm):
    table = 'k,value\n"a, [b]",1\n$c,2\n"12"" #",3\n'
    ran = solved(rtm, '[k="a, [b]"|"$c"] = [k="12"" #"] + 3', table)
    assert values(ran) == pytest.approx([2, 3, 2])


@pytest.mark.parametrize(
    ("rule", "place", "words"),
    [
        ("[item=c] = 1", 7, "item has no label 'c'"),
        ("[region=Nroth] = 1", 9, "the nearest is 'North'"),
        ("[regoin=North] = 1", 2, "the nearest is 'region'"),
        ("u[] = 1", 1, "there is no table 'u'"),
        ("[item=a = 1", 12, "expected a comma, | or ]"),
        ("[] < 1", 4, "expected =, <=, >= or ~"),
        ("[] = 1,000", 7, "expected the end of the rule"),
        ("[] = 2 [item=a]", 8, "expected the end of the rule"),
        ("[] <= 1 +- 2", 9, "an inequality cannot be an estimate"),
        ("[item=a] = [item=b] +- 2%", 21, "has no per cent"),
        ("[item=a] = 1 for each item", 23, "selects on 'item' already"),
        ('[item="a] = 1', 7, "never closed"),
        ("1 = 1", 1, "has no sum"),
        ("[] = 1e999", 6, "past the limit"),
        ("[item=$k] = [region=$k]", 8, "no label in common"),
        ("__import__('os') = 1", 1, "expected a number"),
    ],
)
def test_a_slip_is_told_with_its_place(rtm, rule, place, words):
    assert solved(rtm, f"# first\n{rule}").fails(2, f"r:2:{place}: ", words)


def test_labels_that_only_one_side_has_are_left_free(rtm):
    table = "to,from,value\na,b,1\nb,a,3\nRest,a,0\na,{},0\n"
    ran = solved(rtm, "[to=$k] = [from=$k]", table.format("Stocks"))
    assert "note: [to=$k] = [from=$k]: leaves 'Rest' and 'Stocks' free" in ran.err
    assert "look alike" not in ran.err
    assert "look alike" in solved(rtm, "[to=$k] = [from=$k]", table.format("Resst")).err


def test_a_rule_past_the_limit_is_refused_before_it_is_expanded(rtm):
    table = "k,value\n" + "".join(f"k{index},1\n" for index in range(20_000))
    assert solved(rtm, "[k=$a] <= [k!=$a]", table).fails(2, "r:1:1", "100,000,000 terms")


def test_a_conflict_names_only_the_rules_and_margins_in_it(rtm):
    write("m.csv", "region,value\nNorth,30\nSouth,70\n")
    rules = "idle: [item=a] <= 1000\nbig: [region=North, item=a] >= 35\nrest: [item=b] = 60"
    ran = solved(rtm, rules, options="-m m.csv --nonnegative")
    assert ran.fails(1, "big with region=North in m.csv (they are 5 apart)")
    assert "idle" not in ran.err


def test_reports_list_each_equation(rtm):
    solved(
        rtm,
        '"<b>": [item=a] = [item=b] for each region',
        options="--report r.json --report r.html",
    )
    with Path("r.json").open() as file:
        north, _ = json.load(file)["rules"]
    assert north["labels"] == {"region": "North"}
    assert [north[key] for key in ("before", "after", "multiplier")] == pytest.approx([-10, 0, 5])
    assert "&lt;b&gt;" in Path("r.html").read_text("utf-8")


class TestRounding:
    def test_keeps_equations_and_inequalities(self, rtm):
        table = "k,value\na,1.4\nb,1.4\nc,1.4\nd,4.2\ne,2.6\nf,2.6\n"
        rules = "[k=a|b|c] = [k=d]\n[k=e|f] <= 5.2"
        a, b, c, d, e, f = values(solved(rtm, rules, table, "--round 0"))
        assert sorted([a, b, c, d]) == [1, 1, 2, 4]
        assert sorted([e, f]) == [2, 3]

    def test_refuses_a_fraction_by_name(self, rtm):
        ran = solved(rtm, "share: [item=a] = 0.45 * []", options="--round 0")
        assert ran.fails(2, "not whole: share")

    def test_says_when_there_is_none(self, rtm):
        ran = solved(rtm, "[k=a] = [k=b]\n[] = 3", "k,value\na,1\nb,2\n", "--round 0")
        assert ran.fails(1, "no rounding")


class TestAreas:
    RULES = "[item=a] = [item=b] for each region\n[region=South, item=a] >= 80"

    @pytest.mark.parametrize("margin", ["", "-m m.csv"])
    def test_fail_apart(self, rtm, margin):
        write("m.csv", "region,value\nNorth,30\nSouth,70\n")
        options = f"{margin} --upper 75 --keep-going --report r.json"
        ran = solved(rtm, self.RULES, options=options)
        assert ran.status == 1
        assert [row[-1] for row in ran.rows[1:]] == ["15", "15", "", ""]
        assert "1 of 2 areas failed: region=South" in ran.err
        with Path("r.json").open() as file:
            assert [each["multiplier"] for each in json.load(file)["rules"]] == [5, None, None]

    def test_one_may_have_no_rule(self, rtm):
        ran = solved(rtm, "[region=South] = 72", options="--keep-going --round 0 --se")
        assert [row[2] for row in ran.rows[1:]] == ["10", "20", "31", "41"]

    def test_that_a_margin_adds(self, rtm):
        write("m.csv", "ward,value\nx,100\ny,140\n")
        ran = solved(rtm, "[item=a] = [item=b] for each ward", options="-m m.csv --add ward")
        assert values(ran) == pytest.approx([15, 15, 35, 35, 25, 25, 45, 45])
