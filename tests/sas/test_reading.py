import gzip

import pytest

from tests.support import PAPER_INPUT, rtmdat, write

RECORDS = [line.split() for line in PAPER_INPUT.splitlines()]
VALUES = PAPER_INPUT.split()


def joined(separator, dot=".", end="\n"):
    return "".join(
        separator.join(dot if value == "." else value for value in record) + end
        for record in RECORDS
    )


def with_value(row, column, text):
    records = [list(record) for record in RECORDS]
    records[row - 1][column - 1] = text
    return "".join(" ".join(record) + "\n" for record in records)


SAME = {
    "tabs": joined("\t"),
    "tabs that line up": joined("\t\t"),
    "tabs with empty fields": joined("\t", ""),
    "commas": joined(","),
    "commas and blanks": joined(", "),
    "empty fields": joined(",", "", "\r\n"),
    "quoted": "".join(",".join(f'"{value}"' for value in record) + "\n" for record in RECORDS),
    "semicolons": "sep=;\n" + joined(";", "").replace("102", "102,0"),
    "decimal comma between blanks": PAPER_INPUT.replace("102", "102,0"),
    "CR": joined(" ", end="\r"),
    "byte-order mark": "\ufeff" + PAPER_INPUT,
    "UTF-16": PAPER_INPUT.encode("utf-16"),
    "UTF-16 without a mark": PAPER_INPUT.encode("utf-16-le"),
    "Windows title": ("Län och kön\n" + PAPER_INPUT).encode("cp1252"),
    "gzip": gzip.compress(PAPER_INPUT.encode()),
    "Ctrl-Z": PAPER_INPUT + "\x1a",
    "number forms": PAPER_INPUT.replace("1000", "1E3")
    .replace(" 51", " +51")
    .replace("86", "86.")
    .replace("53", ".53E2"),
    "short records": "".join(
        " ".join(v for v in record if v != ".") + " .\n" for record in RECORDS
    ),
    "blank lines": joined(" ", end="\n\n"),
    "title and comments": "Table 3 1984\n* 1 2 3 4;\n# note\n\n" + PAPER_INPUT,
    "a year for a title": "1984\n" + PAPER_INPUT,
    "blank lines for records": "".join(
        " ".join(v for v in record if v != ".") + "\n" for record in RECORDS
    ),
    "one line": " ".join(VALUES),
    "one value a line": "\n".join(VALUES),
    "seventh value past column 72": "".join(
        "".join(v.rjust(11) for v in record) + "\n" for record in RECORDS
    ),
}
WARNED = {
    "card numbers": "".join(
        f"{' '.join(record):72}{10 * n:08}\n" for n, record in enumerate(RECORDS, 1)
    ),
    "past the seventh": with_value(2, 7, ". 99"),
    "follows the 14th": PAPER_INPUT + "1 2 3\n",
    "12 of 14": "".join(
        line + "\n" * (n == 6) for n, line in enumerate(PAPER_INPUT.splitlines(True)[:12])
    ),
    "ends after 12": "".join(PAPER_INPUT.splitlines(True)[:12]),
    "(2,6)": with_value(2, 6, "5"),
    "cell (14,7) is 3": with_value(14, 7, "3"),
}


@pytest.mark.parametrize("form", [*SAME, *WARNED])
def test_forms_of_one_file(rtm, form):
    clean = rtm(f"run {write('clean', PAPER_INPUT)}")
    ran = rtm(f"run {write('t', (SAME | WARNED)[form])}")
    assert (ran.status, ran.out) == (0, clean.out)
    assert form in ran.err if form in WARNED else not ran.err


@pytest.mark.parametrize(
    "text", ["abc", "1O2", ".A", "nan", "inf", "1E999999", "1E-999999", "١٢", "1_0", "1,234"]
)
@pytest.mark.parametrize("row", [1, 9])
def test_bad_numbers_are_named(rtm, text, row):
    assert rtm(f"exact {write('t', with_value(row, 1, text))}").fails(2, f"t:{row}:", text)


@pytest.mark.parametrize(
    ("command", "content", "words"),
    [
        ("exact", "", ["empty"]),
        ("exact", bytes(range(256)), ["binary"]),
        ("exact", "1 " * 600_000, ["1 MB"]),
        ("exact", "only words\n", ["no record"]),
        ("exact", "".join(PAPER_INPUT.splitlines(True)[:9]), ["t:9", "variance", "ends"]),
        ("exact", with_value(3, 2, "."), ["t:3", "(3,2)"]),
        ("exact", with_value(2, 4, "."), ["t:2", "row sum"]),
        ("estimated", with_value(5, 3, "."), ["t:5", "column sum"]),
        ("exact", with_value(9, 2, "-1"), ["t:9", "negative"]),
        ("estimated", with_value(9, 2, "0"), ["t:9", "is 0"]),
        ("run", with_value(12, 1, "."), ["t:12", "variance of a margin"]),
        ("exact", rtmdat([[1, 2, 3], [1, 2]], [[1, 1]]), ["t:2", "2 to 6"]),
        ("exact", rtmdat([[1, 2, 3], [1, 2, 3], [2, 4]], [[1, 1], [0, 0]]), ["row 2 off"]),
        ("exact", rtmdat([[1, 2, 3], [1, 2, 3], [2, 4]], [[1, 0], [0, 1]]), ["column 1 and row 1"]),
    ],
    ids=range(14),
)
def test_refusals_keep_the_old_output(rtm, tmp_path, command, content, words):
    write("out", "old")
    assert rtm(f"{command} {write('t', content)} -o out").fails(2, *words)
    assert (tmp_path / "out").read_text("utf-8") == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "t"]


def test_the_last_column_takes_the_gap(rtm):
    ran = rtm(f"exact {write('t', with_value(5, 3, '700'))}")
    assert "2150" in ran.err and "2100" in ran.err
    assert ran.out.splitlines()[-1].split() == ["ROW5", "900", "500", "750", "2150"]
    unused = rtm(f"exact {write('t', with_value(5, 3, '.'))}")
    assert not unused.err
    assert "ROW6       900     500       .       .    2150" in unused.out


def test_variance_0_fixes_a_cell(rtm):
    assert rtm(f"exact {write('t', with_value(8, 2, '0'))} --format csv").cells["1", "2"] == 51


def test_corners(rtm):
    assert rtm(f"run {write('t', with_value(5, 4, '77'))}") == rtm(f"run {write('u', PAPER_INPUT)}")
    assert (
        "ROW5        10      10      10      77"
        in rtm(f"run {write('t', with_value(12, 4, '77'))}").out
    )


def test_cell_14_7_is_no_margin_variance(rtm):
    write("rtmdat", rtmdat([[1] * 6 + [6]] * 6 + [[6] * 6], [[1] * 6] * 6, switch=2))
    out = rtm("run").out
    assert "EXACT" in out and out.count("OUDA3") == 2
    assert rtm("run --decimals 0").out.count("OUDA3") == 1


def test_a_negative_result_is_printed_with_a_warning(rtm):
    write("rtmdat", rtmdat([[0, 10, 9.5], [10, 0, 10.5], [10, 10]], [[1, 1], [1, 1]]))
    ran = rtm("exact")
    assert "--nonnegative" in ran.err
    assert ran.out.splitlines()[-3].split() == [
        "ROW1",
        "-0",
        "10",
        "9",
    ]  # -0.25, 9.75 and the tie 9.5
    assert ran.out.splitlines()[5].split()[-1] == "10"  # in INDA8 the same tie goes up
