import pytest

from tests.support import SAMPLES, write

PRINT = (SAMPLES / "lutjohann" / "printed" / "exact.txt").read_text("utf-8")


def compare(rtm, other, options=""):
    return rtm(f"diff {write('a', PRINT)} {write('b', other)} {options}")


def test_spacing_prose_and_spelling_of_numbers_do_not_count(rtm):
    other = "A heading\n" + PRINT.replace("\t", "  ").replace(
        "INDAW", "\fSome prose.\nINDA4"
    ).replace("271", "2.71E2")
    ran = compare(rtm, other)
    assert (ran.status, ran.out) == (0, "")
    assert "note" in ran.err and "INDA4" in ran.err


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("271", "272", "OUDA3 (table 3) ROW3 COL1: 271 in a, 272 in b"),
        ("2130\t.", "2130\t0", "INDA8 (table 1) ROW5 COL5: . in a, 0 in b"),
        (
            "EXACT",
            "OTHER",
            "title 3: THE CASE OF EXACT MARGINS in a, THE CASE OF OTHER MARGINS in b",
        ),
        ("ROW3\t100\t100\t100\n", "", "INDAW (table 2) ROW3: present in a, missing in b"),
        ("65\t450", "65", "OUDA3 (table 3) ROW3 COL4: 450 in a, missing in b"),
        ("65\t450", "65 450 1", "OUDA3 (table 3) ROW3 value 5: missing in a, 1 in b"),
        (
            "INDAW\tCOL1\tCOL2\tCOL3",
            "INDAW COL1 COL2 COL3 COL4",
            "INDAW (table 2) COL4: missing in a, present in b",
        ),
        ("750\t2150", "750 2150\nX COL1\nROW1 1", "X (table 4): missing in a, present in b"),
    ],
)
def test_one_line_for_each_difference(rtm, old, new, line):
    assert compare(rtm, PRINT.replace(old, new))[:2] == (1, line + "\n")


def test_atol_is_inclusive_and_exact(rtm):
    assert compare(rtm, PRINT.replace("271", "271.1"), "--atol 0.1").status == 0
    assert compare(rtm, PRINT.replace("271", "271.11"), "--atol 0.1").status == 1


def test_a_file_without_a_table_is_trouble(rtm):
    assert compare(rtm, "words\n").fails(2, "b: holds no table")
