"""Dates and codes as their owner sees them. The packages hold them as plain numbers."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import datetime, timedelta

from rtm.formats.stats.package import Shown

Display = Callable[[re.Match[str]], Shown]

EPOCH_1960 = datetime(1960, 1, 1)  # of Stata and SAS
EPOCH_1582 = datetime(1582, 10, 14)  # of SPSS
DAY = timedelta(days=1)
SECOND = timedelta(seconds=1)
MILLISECOND = timedelta(milliseconds=1)

DATE = "{0:%Y-%m-%d}"
TIME = "{0}"
MONTH = "{0.year}-{0.month:02}"
QUARTER = "{0.year}Q{1}"
YEAR = "{0.year}"


def moment(epoch: datetime, unit: timedelta, pattern: str) -> Display:
    """For a count of days or seconds, shown by one of the patterns above."""

    def shown(count: float) -> str:
        when = epoch + count * unit
        return pattern.format(when, (when.month + 2) // 3)

    return lambda _: shown


def period(in_a_year: int, pattern: str) -> Display:
    """For Stata's count of halves, quarters, months or weeks since 1960."""

    def shown(count: float) -> str:
        years, part = divmod(int(count), in_a_year)
        return pattern.format(EPOCH_1960.year + years, part + 1)

    return lambda _: shown


def pad_with_zeros(format_name: re.Match[str]) -> Shown:
    """For a code with leading zeros. The format's first group is its width."""
    width = int(format_name[1])
    return lambda code: f"{code:0{width}.0f}" if code.is_integer() else str(code)
