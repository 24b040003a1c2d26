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


@pytest.mark.parametrize(
    "more",
    [
        "-m m.csv --scale-margins table",
        "-m m.csv --total 1000 --scale-margins total",
        "-m whole.csv -m m.csv --scale-margins first",
    ],
)
def test_all_the_levels_of_a_margin_are_in_one_unit(rtm, more):
    write("t.csv", "k,value\na,250\nb,250\nc,500\n")
    write("h.csv", "k,parent\na,top\nb,top\nc,top\n")
    write("m.csv", "k,value\ntop,100\na,40\n")
    write("whole.csv", "k,value\ntop,1000\n")
    assert figures(rtm(f"reconcile t.csv --tree k=h.csv {more}")) == pytest.approx([400, 200, 400])


def test_a_level_that_is_not_complete_follows_its_own_area(rtm):
    write("t.csv", "ward,k,value\nAsh,a,50\nAsh,b,50\nElm,a,200\nElm,b,200\n")
    write("h.csv", "k,parent\na,top\nb,top\n")
    write("w.csv", "ward,value\nAsh,200\nElm,1000\n")
    write("m.csv", "ward,k,value\nAsh,top,100\nAsh,a,30\nElm,top,100\nElm,a,60\n")
    ran = rtm("reconcile t.csv --tree k=h.csv -m w.csv -m m.csv --scale-margins first")
    assert figures(ran) == pytest.approx([60, 140, 600, 400])


class TestLevelsWithoutATotal:
    COMMAND = "reconcile t.csv --tree k=h.csv -m first.csv -m m.csv::partial --scale-margins first"

    @pytest.fixture(autouse=True)
    def _files(self, rtm):
        write("t.csv", "k,value\na,1\nb,1\nc,2\n")
        write("h.csv", "k,parent\na,ab\nb,ab\nab,top\nc,top\n")
        write("first.csv", "k,value\nab,600\nc,400\n")

    def test_they_are_met_as_they_stand(self, rtm):
        write("m.csv", "k,value\nab,600\na,100\n")
        ran = rtm(self.COMMAND)
        assert figures(ran) == pytest.approx([100, 500, 400])
        assert "m.csv: has no total, so it is not scaled" in ran.err

    def test_one_level_is_not_scaled_without_the_other(self, rtm):
        write("m.csv", "k,value\nab,60\na,10\n")
        assert rtm(self.COMMAND).fails(1, "m.csv", "60", "600")


def test_an_added_area_starts_at_its_share_of_the_total(rtm):
    write("t.csv", "k,value\na,3\nb,1\n")
    write("w.csv", "ward,value\nAsh,20\nElm,80\n")
    scaling = "--total 1000 --scale-margins total --scale-table --variance equal"
    ran = rtm(f"reconcile t.csv -m w.csv --add ward {scaling}")
    assert figures(ran) == pytest.approx([150, 50, 600, 200])


def test_the_number_for_unlisted_sums_is_scaled_with_the_rest(rtm):
    write("t.csv", "k,value\na,250\nb,250\nc,500\n")
    write("m.csv", "k,value\na,40\nb,50\nc,\n")
    ran = rtm("reconcile t.csv -m m.csv::missing_as=10 --scale-margins table")
    assert figures(ran) == pytest.approx([400, 500, 100])

    write("t.csv", SQUARE)
    write("m.csv", "region,sex,value\nNorth,F,40\nNorth,M,30\nSouth,F,20\n")
    ran = rtm("reconcile t.csv -m m.csv::missing_as=10 --scale-margins table")
    assert figures(ran) == pytest.approx([4, 3, 2, 1])


def test_a_rule_that_is_repeated_counts_once_in_the_scale(rtm):
    write("t.csv", SQUARE)
    command = "reconcile t.csv --scale-table --variance equal"
    twice = rtm(f"{command} --rule []=1000 --rule 2*[]=2000")
    assert figures(twice) == pytest.approx([300, 100, 200, 400])
    assert rtm(f"{command} --rule [sex=F]=510 --rule 2*[sex=F]=1020").fails(2, "needs a margin")
