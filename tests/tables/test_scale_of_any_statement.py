"""Scaling and agreement, where margins are not the only statements."""

import pytest

from tests.support import write

WARDS = "ward,age,sex,value\n" + "".join(
    f"{ward},{age},{sex},{size}\n"
    for ward, size in (("Ash", 100), ("Elm", 400))
    for age in "yo"
    for sex in "FM"
)
SQUARE = "region,sex,value\nNorth,F,3\nNorth,M,1\nSouth,F,2\nSouth,M,4\n"


def figures(ran):
    assert ran.status == 0, ran.err
    return [float(row[-1]) for row in ran.rows[1:]]


@pytest.mark.parametrize("more", ["", "--rule [ward=Ash,age=y,sex=F]=80", "--total 2000"])
def test_per_cents_by_ward_keep_the_size_of_each_ward(rtm, more):
    write("t.csv", WARDS)
    write("a.csv", "ward,age,value\nAsh,y,40\nAsh,o,60\nElm,y,55\nElm,o,45\n")
    write("s.csv", "ward,sex,value\nAsh,F,50\nAsh,M,50\nElm,F,50\nElm,M,50\n")
    ran = rtm(f"reconcile t.csv -m a.csv -m s.csv --scale-margins table {more}")
    assert figures(ran) == pytest.approx([80, 80, 120, 120, 440, 440, 360, 360])


@pytest.mark.parametrize("more", ["", "--total 1100 --add ward", "--rule [age=y]>=0"])
def test_each_added_area_is_raised_by_itself(rtm, more):
    write("t.csv", "age,sex,value\ny,F,3\ny,M,1\no,F,2\no,M,4\n")
    write("a.csv", "ward,age,value\nAsh,y,40\nAsh,o,60\nElm,y,500\nElm,o,500\n")
    ran = rtm(f"reconcile t.csv -m a.csv --scale-table --variance equal {more}")
    # Elm starts at 300, 100, 200 and 400, and each cell moves by 50.
    assert figures(ran) == pytest.approx([30, 10, 20, 40, 350, 150, 150, 350])


def test_exact_subtotals_give_a_scale(rtm):
    write("t.csv", SQUARE + "North,Total,500\nSouth,Total,500\n")
    ran = rtm("reconcile t.csv --subtotals exact --scale-table --variance equal")
    assert figures(ran)[:4] == pytest.approx([350, 150, 150, 350])


@pytest.mark.parametrize("margins", ["-m r.csv -m s.csv", "-m s.csv -m r.csv"])
def test_the_variance_of_margins_is_in_their_own_unit(rtm, margins):
    write("t.csv", "region,sex,value\nNorth,F,250\nNorth,M,250\nSouth,F,250\nSouth,M,250\n")
    write("r.csv", "region,value\nNorth,60\nSouth,40\n")
    write("s.csv", "sex,value\nF,50\nM,50\n")
    ran = rtm(f"reconcile t.csv {margins} --scale-margins table --margin-variance 5")
    # A row's sum has the variance 500, and so has its target, 5 × 10². So it goes half the way.
    assert figures(ran) == pytest.approx([275, 275, 225, 225])


def test_a_first_margin_at_several_levels_is_the_one_that_holds(rtm):
    write("t.csv", "k,value\na,1\nb,1\nc,2\n")
    write("h.csv", "k,parent\na,ab\nb,ab\nab,top\nc,top\n")
    write("first.csv", "k,value\ntop,100\nab,60\nc,40\n")
    write("second.csv", "k,value\na,1\nb,5\nc,4\n")
    ran = rtm("reconcile t.csv -m first.csv -m second.csv --tree k=h.csv --scale-margins first")
    assert figures(ran) == pytest.approx([10, 50, 40])


def test_a_rule_is_never_scaled_as_a_whole(rtm):
    write("t.csv", SQUARE)
    write("r.csv", "region,value\nNorth,8\nSouth,12\n")
    command = "reconcile t.csv -m r.csv --rule [region=North]=9"
    assert rtm(f"{command} --scale-margins first").fails(1, "[region=North]=9", "a gap of 1")
    assert figures(rtm(f"{command} --max-gap 1")) == pytest.approx([6, 2, 4, 8])


def test_targets_are_compared_within_the_groups_that_their_records_make(rtm):
    write("p.csv", "size,sector\nA1,Ax\nA2,Ax\nB1,Bx\nB1,By\n")
    write("size.csv", "size,value\nA1,30\nA2,10\nB1,160\n")
    write("sector.csv", "sector,value\nAx,41\nBx,79.5\nBy,79.5\n")
    command = "weight p.csv -m size.csv -m sector.csv"
    assert rtm(command).fails(1, "a gap of 1")
    assert figures(rtm(f"{command} --max-gap 1")) == pytest.approx([30, 10, 80, 80])


def test_a_completed_cell_has_the_variance_of_its_block(rtm):
    write("t.csv", "region,sex,value\nNorth,F,10\nNorth,M,10\nSouth,F,10\nTotal,Total,\n")
    write("v.csv", "region,alterability\nSouth,4\n")
    ran = rtm(
        "reconcile t.csv --complete --zeros 10 --variance v.csv --total 50 --subtotals estimate"
    )
    assert figures(ran) == pytest.approx([11, 11, 14, 14])


def test_records_with_the_same_labels_each_get_their_variance(rtm):
    write("t.csv", "k,value\na,10\na,10\nb,10\n")
    write("v.csv", "k,variance\na,1\nb,2\n")
    ran = rtm("reconcile t.csv --duplicates keep --variance v.csv --total 34")
    assert figures(ran) == pytest.approx([11, 11, 12])
