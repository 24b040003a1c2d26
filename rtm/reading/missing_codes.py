"""Numbers such as −99, which stand for "not available" in many files of counts."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from rtm.core.arrays import Floats
from rtm.doubts import doubt
from rtm.messages.message import Words, also, either, file_setting, setting
from rtm.messages.prose import figure, listing
from rtm.reading.keys import Reading

_CODE = re.compile(r"-(9+[6-9]?|8+|7+|6{3,})")
_NINES = re.compile(r"9{3,}[6-9]")
_ALL_NINES = re.compile(r"-(9{2,}|[6-9]{3,})")
_TOP_OF_A_SCALE = re.compile(r"9+[7-9]")
_MOST_CODES = 3
_TOWERING = 10
"""A figure of all nines is a code if it is so many times any other."""


def doubt_missing_codes(
    source: str,
    values: Floats,
    reading: Reading,
    measure: str = "",
    elsewhere: Sequence[str] = (),
    worded: Sequence[str] = (),
) -> None:
    """Any `na=` ends the doubt.

    If the values are a survey's `measure`, some labels may mean no answer `elsewhere` in it,
    and the file may have `worded` a few, as with 98 for Refused.
    """
    codes = [code for code in filter(_CODE.fullmatch, elsewhere) if (values == float(code)).any()]
    codes += [code for code in worded if _CODE.fullmatch(code) or _TOP_OF_A_SCALE.fullmatch(code)]
    codes = (
        codes or _find_codes(values, bool(measure)) or (_find_top_codes(values) if measure else [])
    )
    if not codes or reading.na:
        return
    keys = file_setting("na", codes[0], source)
    for code in codes[1:]:
        keys += file_setting("na", code)
    if measure:
        keys = setting("unanswered", f"{measure}={codes[0]}")
        for code in codes[1:]:
            keys += also("unanswered", f"{measure}={code}")
    denying = file_setting("na", "none", source)
    readings: dict[str, Words] = {
        "it means not available": either(keys, otherwise="make it null"),
        "it is a true figure": either(denying, otherwise="write it to a file, and give ::na=none"),
    }
    doubt(f"{source}: has {listing(codes)} among figures that are quite unlike it", readings)


def _find_codes(values: Floats, are_answers: bool = False) -> list[str]:
    """
    >>> _find_codes(np.array([12, -99, 30])), _find_codes(np.array([12, -99, -30]))
    (['-99'], [])
    """
    if len(values) < _MOST_CODES:
        return []
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    if _NINES.fullmatch(figure(most)):
        others = np.abs(values[values < most])
        if len(others) and most > _TOWERING * others.max():
            return [figure(most)]
    if not (_CODE.fullmatch(figure(least)) and most > 0):
        return []
    negative = values[values < 0]
    codes = [figure(code) for code in np.unique(negative)[: _MOST_CODES + 1]]
    is_chance = len(negative) == 1 and not _ALL_NINES.fullmatch(codes[0])  # such as one −9, or −77
    are_codes = len(codes) <= _MOST_CODES and all(map(_CODE.fullmatch, codes))
    return codes if are_codes and (are_answers or not is_chance) else []


def _find_top_codes(answers: Floats) -> list[str]:
    """Those such as 98 and 99, which end a questionnaire's scale far above the true answers.

    >>> _find_top_codes(np.array([1, 2, 3, 4, 98, 99]))
    ['98', '99']
    """
    if not _TOP_OF_A_SCALE.fullmatch(figure(answers.max(initial=0))):
        return []
    codes = [figure(code) for code in np.unique(answers)[-_MOST_CODES:]]
    codes = [code for code in codes if _TOP_OF_A_SCALE.fullmatch(code)]
    rest = answers[~np.isin(answers, list(map(float, codes)))]
    if not codes or len(rest) <= len(answers) / 2:
        return []
    is_apart = 2 * rest.max() < float(codes[0])
    return codes if is_apart and codes[-1].endswith("9") else []
