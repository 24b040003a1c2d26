from fractions import Fraction

import pytest

from rtm.sas.formats import SasFormat
from tests.support import PAPER_INPUT, write


@pytest.mark.parametrize(
    ("value", "width", "decimals", "expected"),
    [
        ("1257000", 6, 0, "1.26E6"),
        ("-1257000", 6, 0, "-126E4"),
        ("12345678.9", 8, 1, "12345679"),
        ("1234567.891", 9, 2, "1234567.9"),
        ("999999.6", 6, 0, "1E6"),
        ("9999999", 6, 0, "1E7"),
        ("0.5", 8, 1, "0.5"),
        ("-0.2", 6, 0, "-0"),
        ("0", 9, 2, "0.00"),
    ],
)
def test_w_d(value, width, decimals, expected):
    assert (
        SasFormat(width, decimals, False).squeezed(*Fraction(value).as_integer_ratio()) == expected
    )


def test_whatever_the_size_the_text_fits_and_is_near():
    for exponent in range(5, 80):
        for value in (sign * digits * 10**exponent for sign in (1, -1) for digits in (1, 15, 9996)):
            text = SasFormat(6, 0, True).squeezed(value, 1)
            assert len(text) <= 6
            assert float(text) == pytest.approx(value, rel=0.05)


def test_widen(rtm):
    write("rtmdat", PAPER_INPUT.replace("1000", "1257000").replace("750", "1256750"))
    assert "1.26E6" in rtm("exact").out and "--widen" in rtm("exact").err
    assert "ROW4        297      302      413     1012  1257000" in rtm("exact --widen").out
