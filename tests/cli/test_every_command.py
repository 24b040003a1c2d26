import json
import sys
from pathlib import Path

import pytest

from tests.support import PAPER_INPUT, require_posix, shell, write


@pytest.fixture
def listing(rtm):
    write("rtmdat", PAPER_INPUT)
    return rtm("exact").out


def test_a_batch_goes_on_after_a_bad_file(rtm, listing):
    write("north/rtmdat", PAPER_INPUT)
    write("bad.rtmdat", "x")
    write("south.rtmdat", PAPER_INPUT)
    assert rtm("exact north/rtmdat bad.rtmdat south.rtmdat --output-dir a/b").fails(2, "bad.rtmdat")
    assert {path.name: path.read_text("utf-8") for path in Path("a/b").iterdir()} == {
        "north.lst": listing,
        "south.lst": listing,
    }


@pytest.mark.parametrize(
    ("command", "word"),
    [
        ("exact a/rtmdat a.rtmdat --output-dir out", "both be written"),
        ("exact a b", "--output-dir"),
        ("exact rtmdat -o ./rtmdat", "overwritten"),
        ("exact -o no/such/folder", "cannot be written"),
        ("exact -o .", "cannot be written"),
        ("exact -o out.xlsx", "--format"),
        ("exact missing", "missing: cannot be read"),
        ("exact --decimals 3", "rtm: error:"),
    ],
)
def test_wrong_usage(rtm, listing, command, word):
    assert rtm(command).fails(2, word)
    assert Path("rtmdat").read_text("utf-8") == PAPER_INPUT


def test_strict(rtm):
    write("rtmdat", PAPER_INPUT + "9 9\n")
    assert rtm("exact --strict -o out").fails(1, "warning", "--strict")
    assert not Path("out").exists()


def test_the_extension_decides_the_format(rtm, listing):
    rtm("exact -o out.json")
    tables = json.loads(Path("out.json").read_text("utf-8"))
    assert (tables["OUDA3"][2][0], tables["INDA8"][4][4], tables["INDAW"][0]) == (
        271.5,
        None,
        [100] * 3,
    )


def test_output_through_a_symlink_keeps_the_link_and_the_mode(rtm, listing):
    require_posix("symbolic links")
    Path(write("real", "old")).chmod(0o640)
    Path("link").symlink_to("real")
    rtm("exact -o link")
    assert Path("link").is_symlink()
    assert (Path("real").read_text("utf-8"), Path("real").stat().st_mode & 0o777) == (
        listing,
        0o640,
    )


@pytest.mark.parametrize(
    "command",
    [
        "rtm exact - <rtmdat",
        "rtm exact -o /dev/stdout",
        "mkfifo p; rtm exact -o p & cat p",
        "python -m rtm exact",
    ],
)
def test_streams(listing, command):
    assert shell(command) == (0, listing, "")


def test_a_closed_pipe_is_quiet(listing):
    assert shell("(sleep 0.3; rtm exact) | true") == (141, "", "")


def test_a_full_disk_is_an_error(listing):
    ran = shell("rtm exact >/dev/full")
    assert ran.fails(2, "cannot be written") and len(ran.err.splitlines()) == 1


def test_control_characters_do_not_reach_the_terminal(rtm):
    write("rtmdat", PAPER_INPUT.replace("205", "\x1b[2J"))
    assert rtm("exact").fails(2, "\\x1b[2J")


def test_completion():
    assert (
        "estimated" in shell("_RTM_COMPLETE=bash_complete COMP_WORDS='rtm es' COMP_CWORD=1 rtm").out
    )


def test_the_1985_commands_import_nothing_heavy(listing):
    modules = shell(f"{sys.executable} -X importtime -m rtm exact").err
    assert "click" in modules
    assert not [name for name in ("numpy", "rich", "scipy", "pyarrow") if name in modules]
