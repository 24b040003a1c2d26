import json
from pathlib import Path

import numpy as np
import pytest

from tests.reference import METHODS, optimum
from tests.support import margins_of, write

NATION = "car,tenure,value\nno,own,1\nno,rent,1\nyes,own,1\nyes,rent,1\n"
CENSUS = "ward,no,yes,own,rent\n02,4,6,5,5\n01,10,10,4,16\n"
INDEPENDENT = (
    "ward,car,tenure,value\n02,no,own,2\n02,no,rent,2\n02,yes,own,3\n02,yes,rent,3\n01,no,own,2\n01,no,rent,8\n"
    "01,yes,own,2\n01,yes,rent,8\n"
)
CARS = "ward,car,n\n02,no,4\n02,yes,6\n01,no,10\n01,yes,10\n"
TENURES = "ward,tenure,n\n01,own,4\n01,rent,16\n02,own,5\n02,rent,5\n"


@pytest.fixture
def rake(rtm):
    for name, text in (
        ("nation", NATION),
        ("census", CENSUS),
        ("cars", CARS),
        ("tenures", TENURES),
    ):
        write(name, text)
    return lambda arguments: rtm(
        f"reconcile {arguments}" + ("" if "--method" in arguments else " --method raking")
    )


def test_areas_come_first_in_the_first_margins_order(rake):
    assert rake("nation -m census").out == rake("nation -m cars -m tenures").out == INDEPENDENT
    write(
        "census",
        "ward,car=no,Car=yes,tenure=own,tenure=rent,total\n02,4,6,5,5,10\n01,10,10,4,16,20\nTotal,14,16,9,21,30\n",
    )
    assert rake("nation -m census").out == INDEPENDENT


def test_an_area_that_one_margin_lacks(rake):
    write("tenures", TENURES.split("02")[0])
    assert rake("nation -m cars -m tenures").fails(2, "tenures", "'02'")


@pytest.mark.parametrize("method", METHODS)
def test_each_area_starts_from_its_type(rtm, method):
    starts = {"town": np.array([[1.0, 4], [3, 2]]), "farm": np.array([[5.0, 0], [2, 2]])}
    cells = [
        (kind, ["no", "yes"][i], ["own", "rent"][j], v)
        for kind, own in starts.items()
        for (i, j), v in np.ndenumerate(own)
        if v
    ]
    write(
        "types",
        "type,car,tenure,value\n" + "".join("{},{},{},{}\n".format(*cell) for cell in cells),
    )
    write("wards", "ward,district\n01,A\n02,B\n03,C\n")
    write("districts", "district,type\nA,town\nB,farm\nC,farm\n")
    write("census", CENSUS)
    ran = rtm(f"reconcile types -m census --lookup wards --lookup districts --method {method}")
    assert len(ran.cells) == 7 and ran.rows[0] == ["ward", "car", "tenure", "value"]
    expected = optimum(starts["town"], margins_of(np.array([[2.0, 8], [2, 8]])), method)
    assert [value for key, value in ran.cells.items() if key[0] == "01"] == pytest.approx(
        expected.ravel(), abs=1e-5
    )
    assert [value for key, value in ran.cells.items() if key[0] == "02"] == pytest.approx([4, 1, 5])


@pytest.mark.parametrize(
    ("lookup", "words"),
    [("01,A\n", ["'02'", "lookup"]), ("01,A\n02,A\n01,B\n", ["lookup:4", "both"])],
)
def test_bad_lookups(rake, lookup, words):
    write("lookup", "ward,district\n" + lookup)
    write("tenures", "district,tenure,n\nA,own,9\nA,rent,21\n")
    assert rake("nation -m cars -m tenures --lookup lookup").fails(2, *words)


def test_a_margin_for_the_coarser_side_links_the_areas(rake):
    write("lookup", "ward,district\n01,A\n02,A\n")
    write("tenures", "district,tenure,n\nA,own,15\nA,rent,15\n")
    assert rake("nation -m cars -m tenures").fails(2, "--lookup", "--add")
    assert rake("nation -m cars -m tenures --lookup lookup").cells["02", "yes", "own"] == 3
    write("tenures", "tenure,n\nown,15\nrent,15\n")
    assert rake("nation -m cars -m tenures --add ward").cells["01", "no", "rent"] == 5


def test_age_bands(rake):
    write("t", "age,value\n1,1\n2,3\n3,1\n")
    write("m", "band,value\nyoung,8\nold,5\n")
    write("l", "age,band\n1,young\n2,young\n3,old\n4,old\n")
    assert rake("t -m m --lookup l").out == "age,value\n1,2\n2,6\n3,5\n"


def test_survey_weights_for_each_area_within_bounds(rake):
    write("people", "id,car,tenure\n1,no,own\n2,no,rent\n3,yes,own\n4,yes,rent\n5,yes,rent\n")
    free = rake("people -m census --value none --into weight")
    assert free.rows[0] == ["ward", "id", "car", "tenure", "weight"]
    assert max(free.cells.values()) > 7.4
    bounded = rake("people -m census --value none --into weight --upper 7x")
    assert [value for key, value in bounded.cells.items() if key[0] == "01"] == pytest.approx(
        [3, 7, 1, 4.5, 4.5]
    )


def test_areas_with_records_of_their_own(rake):
    write("people", "id,ward,car,w\na,01,no,1\nb,02,yes,1\nc,01,no,4\nd,02,no,7\ne,01,yes,2\n")
    assert [row[-1] for row in rake("people -m cars --variance equal --lower 0.5").rows[1:]][
        1::2
    ] == ["6", "4"]
    assert [row[-1] for row in rake("people -m cars").rows[1:]] == ["2", "6", "8", "4", "10"]


def test_a_bad_area_spoils_no_other(rake):
    write("census", CENSUS + "03,1,1,1,2\n")
    assert rake("nation -m census").fails(1, "ward=03", "--keep-going")
    ran = rake("nation -m census --keep-going -o out.csv --report r.json --round 0")
    assert (
        ran.status == 1
        and Path("out.csv").read_text("utf-8")
        == INDEPENDENT + "03,no,own,\n03,no,rent,\n03,yes,own,\n03,yes,rent,\n"
    )
    assert [
        area["labels"] for area in json.loads(Path("r.json").read_text("utf-8"))["failed_areas"]
    ] == [{"ward": "03"}]


def test_per_cent_for_each_area(rake):
    write("t", INDEPENDENT)
    write("shares", "ward,no,yes\n01,25,75\n02,50,50\n")
    cells = rake("t -m shares --scale-margins table").cells
    assert (cells["01", "no", "own"], cells["02", "no", "own"]) == (1, 2.5)


@pytest.mark.parametrize("options", ["", "--method chi2 --se", "--format json"])
def test_the_edges_of_chunks_and_the_neighbours_change_nothing(rake, monkeypatch, options):
    random = np.random.default_rng(0)
    write("nation", "car,tenure,value\nno,own,1\nno,rent,5\nyes,own,7\nyes,rent,2\n")
    rows = (
        f"w{n},{a + b},{c + d},{a + c},{b + d}\n"
        for n, (a, b, c, d) in enumerate(random.integers(0, 50, (60, 4)))
    )
    write("census", "ward,no,yes,own,rent\n" + "".join(rows))
    whole = rake(f"nation -m census {options}")
    monkeypatch.setattr("rtm.plan.chunks.MAX_CHUNK_AREAS", 7)
    assert whole.status == 0 and rake(f"nation -m census {options}").out == whole.out


def test_an_area_without_a_label_or_without_sums(rake):
    write("census", CENSUS + ",1,1,1,1\n")
    assert rake("nation -m census").fails(2, "census:4", "has no ward")
    write("census", CENSUS + "03,..,..,..,..\n")
    assert rake("nation -m census").fails(1, "ward=03: no figure of any margin")
    ran = rake("nation -m census --keep-going")
    assert ran.status == 1 and {row[0] for row in ran.rows if not row[-1]} == {"03"}


def test_survey_records_are_never_told_to_complete(rake):
    write("people", "id,car,tenure,w\na,no,own,1\nb,no,rent,1\nc,yes,own,1\nd,yes,rent,1\n")
    ran = rake("people -m census --upper 2x")
    assert ran.fails(1, "widen the bounds") and "--complete" not in ran.err
