"""OMX files, with openmatrix as the other reader and writer."""

from pathlib import Path

import h5py
import numpy as np
import openmatrix
import pytest

from tests.files.example import RAKED, START, raking, values, write_margin
from tests.support import write

CAR = np.reshape(START, (2, 2))


@pytest.fixture
def trips(rtm):
    with openmatrix.open_file("t.omx", "w") as file:
        file["car"] = CAR.astype(np.float32)
        file["bus"] = CAR + 1
        file["car"].attrs["period"] = "morning"
        file.create_mapping("taz", [101, 205])
        file.create_mapping("district", [7, 7])
    write_margin([101, 205], "origin")


def test_one_matrix_is_changed_and_all_else_is_kept(rtm, trips):
    assert rtm(raking("t.omx")).fails(2, "'bus' and 'car'", "::matrix=")
    assert rtm(raking("t.omx::matrix=car", "-o o.omx")).status == 0
    with openmatrix.open_file("o.omx") as file:
        assert sorted(file.list_matrices()) == ["bus", "car"]
        assert file["car"][:].ravel().tolist() == RAKED
        assert (file["bus"][:] == CAR + 1).all()
        assert file["car"].attrs["period"] == "morning"
        assert file.mapping("taz") == {101: 0, 205: 1}


def test_one_file_of_trip_ends_gives_two_margins(rtm, trips):
    write("e.csv", "zone,productions,attractions\n101,80,60\n205,200,220\n")
    ends = "-m e.csv::value=productions::dim=origin -m e.csv::value=attractions::dim=destination"
    ran = rtm(f"reconcile t.omx::matrix=car {ends} --method furness")
    assert values(ran) == pytest.approx(2 * CAR.ravel())


def test_a_choice_of_mappings_is_left_to_the_user(rtm, trips):
    with openmatrix.open_file("t.omx", "a") as file:
        file.create_mapping("old", [205, 101])
    assert rtm("convert t.omx::matrix=car").fails(2, "::mapping=")
    assert rtm("convert t.omx::matrix=car::mapping=old").rows[1] == ["205", "205", "10"]
    assert rtm("convert t.omx::matrix=car::mapping=none").rows[2] == ["1", "2", "30"]


def test_a_long_table_becomes_a_square_matrix_for_each_mode(rtm):
    write("t.csv", "origin,destination,mode,value\n1,2,car,5\n2,3,car,6\n1,3,bus,7\n1,2,bus,9\n")
    assert rtm("convert t.csv -o o.omx").status == 0
    with openmatrix.open_file("o.omx") as file:
        assert file.shape() == (3, 3)
        assert file.map_entries("zone") == [1, 2, 3]
        assert file["car"][:].tolist() == [[0, 5, 0], [0, 0, 6], [0, 0, 0]]
        assert file["bus"][:].tolist() == [[0, 9, 7], [0, 0, 0], [0, 0, 0]]


def test_axes_with_different_labels_read_back(rtm):
    write("t.csv", "region\\sex,F,M\nÖst,1,2\nVäst,3,5\n")
    assert rtm("convert t.csv -o o.omx::matrix=people").status == 0
    assert rtm("convert o.omx::matrix=people").rows[2] == ["Öst", "M", "2"]


def test_damage_and_links_to_other_files_are_refused(rtm, trips):
    with h5py.File("link.omx", "w") as file:
        file.create_group("data")["car"] = h5py.ExternalLink("t.omx", "/data/car")
    assert rtm("convert link.omx").fails(2, "no matrix")
    Path("t.omx").write_bytes(Path("t.omx").read_bytes()[:3000])
    assert rtm("convert t.omx::matrix=car").fails(2, "cut short")


def test_a_total_on_both_axes_does_not_make_a_matrix_square(rtm):
    write("t.csv", "region\\sex,F,M,Total\nNorth,1,2,3\nTotal,1,2,3\n")
    assert rtm("convert t.csv -o o.omx").status == 0
    assert len(rtm("convert o.omx --layout long").cells) == 6
