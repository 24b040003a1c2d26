"""Which format is read or written, and what is refused before any work."""

import struct
import subprocess
import sys
from pathlib import Path

import h5py
import openpyxl
import pytest

from rtm import formats
from tests.files.example import LONG, START, values
from tests.support import environment, write


@pytest.fixture(autouse=True)
def table(rtm):
    write("t.csv", LONG)


@pytest.mark.parametrize("format_name", formats.WRITTEN)
def test_a_file_is_known_by_its_contents_and_is_the_same_on_every_run(rtm, format_name):
    for name in ("one.gz", "two.gz"):
        assert rtm(f"convert t.csv --format {format_name} -o {name}").status == 0
    assert values(rtm("convert one.gz")) == START
    assert Path("one.gz").read_bytes() == Path("two.gz").read_bytes()


@pytest.mark.parametrize("extension", ["sas7bdat", "xls", "xlsb", "ods", "zsav", "rtmdat"])
def test_csv_is_never_written_under_the_name_of_another_format(rtm, extension):
    assert rtm(f"reconcile t.csv --total 1 -o o.{extension}").fails(2, f".{extension}")


def test_the_csv_that_version_1_wrote_under_any_name_still_opens(rtm):
    write("old.dta", LONG)
    assert values(rtm("convert old.dta")) == START


def test_a_missing_extra_is_named_with_its_command(rtm, monkeypatch):
    rtm("convert t.csv -o t.dta")
    monkeypatch.setattr(formats, "find_spec", lambda name: None)
    assert rtm("convert t.dta").fails(2, "t.dta", "`stats`", "pip install pyreadstat")
    assert rtm("reconcile absent.csv -o o.omx").fails(2, "`omx`", "pip install h5py")


def test_an_output_may_name_its_sheet_but_loses_no_other(rtm):
    for _ in range(2):
        assert rtm("convert t.csv -o 'o.xlsx::sheet=New one'").status == 0
    assert openpyxl.load_workbook("o.xlsx").sheetnames == ["New one"]
    assert rtm("convert t.csv -o o.xlsx::sheet=Other").fails(2, "'New one'", "lost")
    assert rtm("convert t.csv -o p.xlsx::sheet=a/b").fails(2, "31 characters")
    assert rtm("convert t.csv -o p.csv::sheet=a").fails(2, "x.xlsx::sheet=NAME")


def huge_px(rtm):
    labels = ",".join(f'"{number}"' for number in range(3000))
    variables = "".join(f'VALUES("{name}")={labels};' for name in "abc")
    write("t", f'STUB="a","b";HEADING="c";{variables}KEYS("a")=VALUES;KEYS("b")=VALUES;DATA=;')


def huge_json_stat(rtm):
    write("t", '{"id": ["a", "b"], "size": [90000, 90000], "dimension": {}, "value": {}}')


def huge_omx(rtm):
    with h5py.File("t", "w") as file:
        file.create_dataset("data/car", (10**5, 10**5), "f8", chunks=(100, 100))


def with_count(format_name, marker, offset):
    def save(rtm):
        rtm(f"convert t.csv --format {format_name} -o t")
        data = bytearray(Path("t").read_bytes())
        struct.pack_into("<I", data, data.index(marker) + offset, 10**9)
        Path("t").write_bytes(data)

    return save


@pytest.mark.thorough
@pytest.mark.parametrize(
    "save",
    [
        huge_px,
        huge_json_stat,
        huge_omx,
        with_count("dta", b"<N>", 3),
        with_count("sav", b"$FL2", 80),
    ],
)
def test_a_header_that_promises_too_much_is_refused_in_little_memory(rtm, save):
    resource = pytest.importorskip("resource", reason="needs POSIX limits on memory")
    save(rtm)
    ran = subprocess.run(
        [sys.executable, "-m", "rtm", "convert", "t"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9)),
        env=environment() | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 2
    assert "past the limit" in ran.stderr
