import os
import subprocess
from contextlib import suppress

import pytest

from tests.support import environment, write

pty = pytest.importorskip("pty", reason="needs a POSIX terminal", exc_type=ImportError)


def on_a_terminal(command, columns=80, **variables):
    ours, theirs = pty.openpty()
    settings = {
        **environment(),
        "COLUMNS": str(columns),
        "TERM": "xterm",
        "NO_COLOR": "1",
        **variables,
    }
    with subprocess.Popen(command, shell=True, stdout=theirs, stderr=theirs, env=settings):
        os.close(theirs)
        shown = b""
        with (
            suppress(OSError),
            os.fdopen(ours, "rb", buffering=0) as screen,
        ):  # Linux ends a terminal with an error
            while piece := screen.read(4096):
                shown += piece
    return shown.decode()


@pytest.fixture
def job(rtm):
    write("t.csv", "a,b,value\n[bold],[/1000],1\n[bold],a:smile:c,2\n\x1b[2J,[/1000],4\n")
    return "rtm reconcile t.csv --total 10"


def test_a_small_result_is_a_table_with_its_sums_and_literal_labels(job):
    shown = on_a_terminal(job)
    assert all(
        text in shown
        for text in ["[bold]", "[/1000]", "a:smile:c", "\\x1b[2J", "Total", "4.28571428571", "─"]
    )
    assert "\x1b[2J" not in shown and "\x1b[3" not in shown


def test_no_number_is_cut_short_on_a_narrow_terminal(job):
    shown = on_a_terminal(job, columns=20)
    assert "[bold],[/1000],1.42857142857" in shown and "\x1b[2J" not in shown


def test_colour_and_a_progress_bar(rtm):
    write("t.csv", "a,value\nx,1\ny,1\n")
    write("m.csv", "ward,x,y\n" + "".join(f"w{n},1,2\n" for n in range(30_000)))
    shown = on_a_terminal("rtm reconcile t.csv -m m.csv -o out.csv", NO_COLOR="")
    assert "100%" in shown and "\x1b[1;36mrtm: note:" in shown
    assert on_a_terminal("rtm reconcile t.csv -m m.csv -o out.csv -q") == ""
