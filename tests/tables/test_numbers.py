import numpy as np
import pytest

from rtm.formats.digits import format_numbers
from rtm.reading.numbers import BadNumber, Notation, parse_numbers
from rtm.tables.arrow import texts


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["1.234", "5"], [1.234, 5]),
        (["1,234", "5.5"], [1234, 5.5]),
        (["1,234", "5,5"], [1.234, 5.5]),
        (["1,234", "0,123"], [1.234, 0.123]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234,5", "1 234", "1\xa0234", "1\u202f234", "1'234", "1’234"], [1234.5] + [1234] * 5),
        (["12,34,567.5"], [1234567.5]),
        (
            ["(56)", "−56", "–56", "+56", " 56 ", "5.6E1", "(1,056.0)"],
            [-56, -56, -56, 56, 56, 56, -1056],
        ),
        (["-", "–", "—", "1"], [0, 0, 0, 1]),
        (["", ".", "..", "...", ":", "x", "NA", "NaN"], [np.nan] * 8),
        (["40%", "60 %", "0"], [0.4, 0.6, 0]),
    ],
)
def test_read(written, expected):
    assert parse_numbers(texts(written), Notation()) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    "text",
    [
        "1,234",
        "123 p",
        "12*",
        "inf",
        "1e999",
        "1e101",
        "1 2",
        "1,23,4",
        "--5",
        "(-5)",
        "0x10",
        "5%",
        "1_000",
        "e5",
    ],
)
def test_refused(text):
    with pytest.raises(BadNumber) as caught:
        parse_numbers(texts(["7", text]), Notation())
    assert caught.value.index == 1 and text in str(caught.value)


def test_one_mark_for_all():
    with pytest.raises(BadNumber, match="2,5"):
        parse_numbers(texts(["1.5", "3.5", "2,5"]), Notation())
    with pytest.raises(BadNumber, match="a decimal mark or a thousands mark"):
        parse_numbers(texts(["1.234"]), Notation(delimiter=";"))
    assert [parse_numbers(texts(["1,234"]), Notation(mark))[0] for mark in ".,"] == [1234, 1.234]
    assert parse_numbers(texts(["1.234"]), Notation(","))[0] == 1234


def test_twelve_digits_at_every_size():
    random = np.random.default_rng(0)
    values = random.choice([-1, 1], 5000) * 10 ** random.uniform(-25, 25, 5000)
    for value, text in zip(values, format_numbers(values, None).to_pylist()):
        assert float(text) == pytest.approx(value, rel=5.1e-12, abs=0)
        assert abs(value) >= 1e11 or len(text.split("e")[0].replace(".", "").strip("-0")) <= 12
        assert "e" not in text or not 1e-5 < abs(value) < 1e18


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [
        (-0.0, None, "0"),
        (3.0, None, "3"),
        (0.1 + 0.2, None, "0.3"),
        (9999999999.999999, None, "10000000000"),
        (2e10, None, "20000000000"),
        (123456789012345.0, None, "123456789012345"),
        (np.nan, None, ""),
        (np.nan, 2, ""),
        (-0.004, 2, "0.00"),
        (-0.05, 2, "-0.05"),
        (2.675, 2, "2.68"),
        (271.49999999999994, 0, "272"),
        (1e20, 1, "100000000000000000000.0"),
    ],
)
def test_written(value, decimals, text):
    assert format_numbers(np.array([value]), decimals).to_pylist() == [text]
