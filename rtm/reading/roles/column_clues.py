"""Signs, in a column's heading or its cells, of what it is. Each gives its reason, or None."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from rtm.core.arrays import Flags
from rtm.reading.cell_kinds import CellKind, has_unit, is_named_as_remark, looks_numeric
from rtm.reading.cutting import Cut
from rtm.reading.sheet import Column, Content, is_blank
from rtm.reading.totals.total_labels import suggests_total
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, compile_for_folded, fold, shared
from rtm.tables.time.periods import is_year

_IDENTIFIER = re.compile(r"(.*[\s_.])?(id|code)")
_CLASSIFIER = compile_for_folded(
    r"years?|yr|år|jahr|année|año|anno|vuosi|jaar|(time|ref)?[ _]?(period|date)|time|tid"
    r"|month|quarter|week|age( (last|at|in|reached|group)\b.*)?|year of .*"
    r"|ålder|alder|âge|sex|gender|zip|postcode|fips|geoid|serial|key"
    r"|hhid|pid|no\.|nr\.?|region|ward|zone|tract|district|kommun|county|municipality"
    r"|[^\s=]*(kod|kode|koodi|code|nr\.?|nummer|schlüssel|kennziffer|leitzahl)|plz|ags|insee"
)
_NOT_A_PART = compile_for_folded(
    r".*(%|\bper ?cent\b|\bpercentage\b|\bpct\b|\bprocent\b|\bprozent\b|\bper (1|capita|head)).*"
    r"|shares?( of .*)?|.* share|mean|average|median|rank|index|change|growth( rate)?"
    r"|\S*(anteil|quote|osuus|(?<![hmw])andel)|(anteil|andel) .*"  # but not Handel
)
_SHORT_FLAG = re.compile(r"[(\[]?[A-Za-z*†:]{1,2}[)\]]?")
_FEW_CELLS = 20


def headings_of(columns: Sequence[Column]) -> Dimension:
    """The columns' headings, as labels."""
    return Dimension.encode("", texts([column.name for column in columns]))


def are_totals(cut: Cut, columns: Sequence[Column]) -> Flags:
    """Which columns are headed as totals."""
    headings = headings_of(columns)
    return headings.totals(cut.reading.total_labels)[headings.codes]


def suggest_totals(columns: Sequence[Column]) -> Flags:
    """Which columns have a heading such as 'Both sexes'."""
    headings = headings_of(columns)
    return suggests_total(headings)[headings.codes]


def are_like_totals(cut: Cut, columns: Sequence[Column]) -> Flags:
    return suggest_totals(columns) | are_totals(cut, columns)


def is_headed_by_a_label(column: Column, dimensions: Sequence[Dimension]) -> bool:
    """Whether a column's heading is a label of any of some dimensions."""
    heading = headings_of([column])
    return any(shared(dimension, heading) for dimension in dimensions)


def is_all_different(column: Column) -> bool:
    return len(column.dimension.labels) == len(column.cells)


def why_identifier(column: Column) -> str | None:
    """Whether a heading ends in 'id' or 'code'.

    >>> show("area id,n", "7,5", "9,6")
    area id=7: 5 of 2
    """
    return "its heading says so" if _IDENTIFIER.fullmatch(fold(column.name)) else None


def has_leading_zeros(column: Column) -> bool:
    """Whether some of its numbers are written as only codes are.

    >>> show("unit,n", "01,5", "02,6")
    unit=01: 5 of 2
    """
    return any(len(text) > 1 and text[0] == "0" and text.isdigit() for text in column.sample)


def is_named_as_code(column: Column) -> bool:
    """Whether a heading is that of a classification, such as age or region.

    >>> show("area,age,F,M,Total", "North,1,5,6,11", "South,2,7,8,15")
    area=North, age=1, col=F: 5 of 4
    """
    lowest = next(filter(None, reversed(column.headings)), "")
    return bool(why_identifier(column) or _CLASSIFIER.fullmatch(fold(lowest)))


def why_code(column: Column) -> str | None:
    """Whether a column of numbers is plainly one of labels: codes, years, ages and the like."""
    if is_named_as_code(column):
        return "its heading is that of a classification"
    if has_leading_zeros(column):
        return "its numbers have leading zeros"
    return "it holds the same few years again and again" if holds_years(column) else None


def runs_like_codes(column: Column) -> bool:
    """Whether its figures bear out such a heading: they recur, are sorted, or have one length."""
    sample = [text for text in column.sample if looks_numeric(text)]
    if not all(re.fullmatch(r"\d[\d.]*", text) for text in sample):
        return False
    ranked = sorted(sample, key=lambda text: (len(text), text))
    is_in_order = sample in (ranked, ranked[::-1], sorted(sample))
    recurs = len(set(sample)) < len(sample)
    has_one_length = len(set(map(len, sample))) == 1
    return is_in_order or recurs or has_one_length


def holds_years(column: Column) -> bool:
    """Whether a column holds only years, and so few that they cannot be counts by chance.

    >>> show("area,wave,F,M,Total", "North,2020,5,6,11", "South,2020,7,8,15")
    area=North, wave=2020, col=F: 5 of 4
    """
    sample = column.sample
    repeats = len(sample) > 1 and 2 * len(set(sample)) <= len(sample) + 1
    return repeats and all(map(is_year, sample[:_FEW_CELLS])) and all(map(is_year, set(sample)))


def numbers_the_rows(column: Column) -> bool:
    """Whether a column is the row numbers that pandas and R write, without a heading."""
    return not any(column.headings) and column.is_numeric and is_all_different(column)


def why_remark(column: Column) -> str | None:
    """Whether a column of text is of flags or remarks."""
    if is_named_as_remark(column.name):
        return "its heading says that it holds flags or remarks"
    if column.is_numeric or not column.sample:
        return None
    if 2 * np.count_nonzero(is_blank(column.text)) >= len(column.cells):
        return "it is mostly blank"
    return None


def holds_only_flags(column: Column) -> bool:
    """Whether each cell is a letter or two, or a sign such as an asterisk.

    >>> show(",2020,,2021,", "North,1,p,2,", "South,3,,4,e")
    row=North, col=2020: 1 of 4
    """
    return bool(column.sample) and all(map(_SHORT_FLAG.fullmatch, column.sample))


def is_named_as_no_part(column: Column) -> bool:
    """Whether a heading is that of a share, an average or a change, none of which adds up.

    >>> show(",F,M,Share", "North,1,3,25")
    t.csv: the column 'Share' seems to hold shares or averages
    """
    return bool(_NOT_A_PART.fullmatch(fold(column.headings[-1])))


def has_flagged_numbers(column: Column) -> bool:
    return not column.is_typed_number and column.is_numeric and column.kinds[CellKind.FLAGGED] > 0


def has_numbers_with_units(column: Column) -> bool:
    """Whether a column that passes for text is mostly of numbers with a word after them."""
    if column.content is not Content.TEXT:
        return False
    return sum(map(has_unit, column.sample)) == column.kinds[CellKind.TEXT]
