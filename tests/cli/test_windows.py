"""What Windows does differently, in tests that run anywhere."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import click
import pytest

from rtm.cli import exit_status, shells
from tests.support import PAPER_INPUT, SAMPLES, write

JOB = "reconcile t.csv --total 50"


@pytest.fixture(autouse=True)
def windows(rtm, monkeypatch):
    """The platform as rtm and click see it."""
    write("t.csv", "kind,value\nŁódź,1\nb,4\n")
    write("old.json", "old")
    monkeypatch.setattr(shells, "is_windows", lambda: True)
    monkeypatch.setattr(click.core, "os", type("Windows", (), {**vars(os), "name": "nt"}))


def as_typed(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["rtm", *arguments])
    return exit_status()


def test_wildcards_in_the_names_of_inputs_are_expanded(rtm):
    for name in "ab":
        write(f"{name}.rtmdat", PAPER_INPUT)
    assert rtm("run *.rtmdat --output-dir out").status == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.lst", "b.lst"]
    assert rtm("reconcile ?.csv::value=value --total 50").rows[1] == ["Łódź", "10"]
    rtm("inspect *.rtmdat").fails(2, "too many files")
    rtm("run *.dat").fails(2, "no file matches")


def test_nothing_else_is_expanded(monkeypatch):
    write("rows[1].csv", "kind,value\nŁódź,2\nb,3\n")
    for name in ("rows1.csv", "out1.csv"):
        write(name, "kind,value\nŁódź,7\nb,7\n")
    monkeypatch.setenv("k", "b")
    job = ["reconcile", "t.csv", "-o", "out[1].csv"]
    assert as_typed(monkeypatch, *job, "-m", "rows[1].csv") == 0
    assert Path("out[1].csv").read_bytes() == Path("rows[1].csv").read_bytes()
    assert as_typed(monkeypatch, *job, "--rule", "[kind=$k] = 7") == 0
    assert Path("out[1].csv").read_bytes() == Path("out1.csv").read_bytes()
    Path("rows[1].csv").unlink()
    assert as_typed(monkeypatch, *job, "-m", "rows[1].csv") == 2


def test_a_pattern_of_replicates_is_not_one_of_files(monkeypatch):
    write("rep1", "")
    write("p.csv", "kind,w,rep1,rep2\na,1,2,3\n")
    job = ["weight", "p.csv", "--weight", "w", "--total", "5", "-o", "o.csv"]
    assert as_typed(monkeypatch, *job, "--replicates", "rep*") == 0
    assert Path("o.csv").read_text("utf-8").endswith("a,1,2,3,5,5,5\n")


def test_keys_to_paste_have_the_quotation_marks_of_cmd(rtm):
    write("my t.csv", 'area,F,M\nN,120,310\nS,250,160\n"The ""main"" land",370,470\n')
    ran = rtm("reconcile 'my t.csv::layout=grid' --total 900")
    ran.fails(2, '--total-label "The ""main"" land"', '"my t.csv"::category="The')
    assert shells.quote("C:\\My files\\") == '"C:\\My files\\\\"'


@pytest.mark.parametrize("is_nul", [False, True])
def test_any_letter_goes_to_a_stream_with_an_old_code_page(monkeypatch, is_nul):
    class Stream(io.BytesIO):
        def isatty(self):  # as NUL claims to be
            return is_nul

    streams = {name: io.TextIOWrapper(Stream(), "cp1252") for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    assert exit_status(JOB.split()) == 0
    assert exit_status(["reconcile", "t.csv", "--rule", "[kind=Łodz] = 1"]) == 2
    for stream in streams.values():
        stream.flush()
        assert "Ł" in stream.buffer.getvalue().decode()


def test_the_listing_of_1985_is_the_same_through_a_pipe_and_in_a_file():
    command = [sys.executable, "-m", "rtm", "exact", str(SAMPLES / "lutjohann" / "exact.rtmdat")]
    piped = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    subprocess.check_call([*command, "-o", "exact.lst"])
    listing = (SAMPLES / "lutjohann" / "printed" / "exact.txt").read_bytes()
    assert piped == Path("exact.lst").read_bytes() and b"\r" not in piped
    assert piped.split() == listing.split()


@pytest.mark.skipif(
    os.name == "posix", reason="only Windows keeps an open file from being replaced"
)
def test_a_target_that_is_open_leaves_all_as_they_were(rtm):
    write("result.csv", "old")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for name in ("old.json", "result.csv"):
        with Path(name).open():
            rtm(f"{JOB} --report old.json -o result.csv").fails(2, name, "close it")
        assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_inode_0_identifies_nothing(rtm, monkeypatch):
    def without_inode(*arguments, real=os.stat, **settings):
        mode, _, *rest = real(*arguments, **settings)
        return os.stat_result([mode, 0, *rest])

    monkeypatch.setattr(os, "stat", without_inode)
    assert rtm(f"{JOB} -o old.json").status == 0
    assert rtm(f"{JOB} -o ./t.csv").fails(2, "overwritten")


def test_an_invalid_argument_is_a_closed_pipe(rtm, monkeypatch):
    class Closed(io.BytesIO):
        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    assert rtm(JOB).status == 0  # which loads the libraries that would be misled below
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Closed()))
    monkeypatch.setattr(sys, "platform", "win32")
    assert exit_status(JOB.split()) == 141
