import shutil

import pytest

from tests.support import PAPER_INPUT, SAMPLES, shell, write

SAMPLE = SAMPLES / "lutjohann"


@pytest.mark.parametrize(
    ("command", "printed"), [("exact", "exact"), ("estimated --decimals 1", "estimated")]
)
def test_every_word_and_figure_of_the_print(rtm, command, printed):
    write("rtmdat", PAPER_INPUT)
    ran = rtm(command)
    assert (ran.status, ran.err) == (0, "")
    assert ran.out.split() == (SAMPLE / "printed" / f"{printed}.txt").read_text("utf-8").split()


def test_the_printed_271_is_an_exact_tie(rtm):
    write("rtmdat", PAPER_INPUT)
    assert rtm("exact --format csv").cells["3", "1"] == 271.5


def test_make_check_fails_on_a_changed_figure(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "sample")
    printed = folder / "printed" / "exact.txt"
    printed.write_text(printed.read_text("utf-8").replace("271", "272"))
    ran = shell("make -j check", folder)
    assert ran.status != 0
    assert "ROW3 COL1: 271" in ran.out
