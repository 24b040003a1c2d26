"""Labels that are periods of time, as statistical offices write them."""

from __future__ import annotations

import re

_YEAR = r"(?P<year>(?:18|19|20)\d\d|2100)"
_MONTHS = "jan|feb|m[aä]r|apr|ma[iyj]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_MONTH_NAME = rf"(?:{_MONTHS})[a-z]{{0,6}}\.?"
_REMARK = (
    r"(?:\s?[*⁰¹²³⁴⁵⁶⁷⁸⁹]+|\s?[(\[][\w ]{1,12}[)\]]|\s?[pre]|\s\d\))?"  # 2021*, 2021 (p), 2021p
)

_YEARS = (
    rf"(?:[XY]|YR|(?P<fiscal>FY) ?)?{_YEAR}(?:\.0)?",  # R puts an X before a number in a heading
    rf"{_YEAR}(?P<fiscal>[/–-](?:\d{{4}}|[2-9]\d|1[3-9]))",  # which cannot be a month
    rf"{_YEAR}(?P<fiscal>/\d\d)",
)
_PARTS_OF_A_YEAR = (
    rf"{_YEAR}[ -]?(?P<letter>[QKTSH])(?P<part>[1-4])",
    rf"(?P<letter>[QKT])(?P<part>[1-4])[ /-]?{_YEAR}",
    rf"{_YEAR}(?:[ -]?(?P<letter>[MWV])|-)(?P<part>\d\d)",
    rf"{_YEAR}(?P<letter>M)(?P<part>\d)",
    rf"{_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)(?:[ T]00:00:00)?",
    rf"(?P<day>\d\d?)[./](?P<month>\d\d?)[./]{_YEAR}",
    rf"(?P<name>{_MONTH_NAME})[ -]{_YEAR}",
    rf"{_YEAR}[ -](?P<name>{_MONTH_NAME})",
)
_ONLY_AS_TIME = (
    rf"{_YEAR}[/.]?(?P<part>0[1-9]|1[012])",
    rf"(?P<part>\d\d?)[/.-]{_YEAR}",
    rf"(?P<name>{_MONTH_NAME})[ -](?P<year>\d\d)",
    rf"{_YEAR}[/.]?(?P<month>\d\d)[/.]?(?P<day>\d\d)",
    rf"{_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)[ T](?:00:00|23:59)[\d:.]*(?:Z|[+-][\d:]+)?",
)
"""These are no evidence that a label is a period, but will do for one that must be."""
_DOUBTFUL = [re.compile(form, re.IGNORECASE) for form in _ONLY_AS_TIME]
_WHOLE = [re.compile(form + _REMARK, re.IGNORECASE) for form in _YEARS]
_PARTS = [re.compile(form + _REMARK, re.IGNORECASE) for form in _PARTS_OF_A_YEAR]
_ANY_YEAR = re.compile(_YEAR)


def is_year(label: str) -> bool:
    """Whether a label is a calendar or fiscal year."""
    return any(form.fullmatch(label) for form in _WHOLE)


def year_of_part(label: str) -> str | None:
    """The year in which a quarter, month, week or day lies; None for any other label."""
    for form in _PARTS:
        if found := form.fullmatch(label):
            return found["year"]
    return None


def is_period(label: str) -> bool:
    if not _ANY_YEAR.search(label):  # which spares most labels the other patterns
        return False
    return is_year(label) or year_of_part(label) is not None


def fields_of(label: str) -> dict[str, str]:
    """The year of a period, and whichever other parts its label has; none for any other label."""
    matches = (form.fullmatch(label) for form in (*_DOUBTFUL, *_WHOLE, *_PARTS))
    found = next(filter(None, matches), None)
    return found.groupdict("") if found else {}


def month_number(name: str) -> int:
    """1 for January, in any of the spellings that a period may have."""
    beginnings = enumerate(_MONTHS.split("|"), 1)
    return next(number for number, start in beginnings if re.match(start, name, re.IGNORECASE))
