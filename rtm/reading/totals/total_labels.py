"""What a label says of being a total, where it is not one of those that always mean one."""

from __future__ import annotations

from enum import IntEnum
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Flags, Integers
from rtm.tables.arrow import numpy_flags
from rtm.tables.labels import PART_LABELS, Dimension, fold

NEVER_CATEGORIES = ("totals", "subtotal*", "sub-total*", *PART_LABELS)
"""Labels that say outright that they are counted elsewhere too."""


class Hint(IntEnum):
    """How strongly a label suggests a total. The fainter it is, the more its figures must show."""

    NONE = 0
    FAINT = 1
    """A blank, or a short label such as `T`, which is as often a category."""
    LIKELY = 2
    """`All regions`, but also `All Saints`."""
    PLAIN = 3
    """`North Total`, `Insgesamt`."""


def _any_of(words: str) -> str:
    """A regular expression for the folded form of any of some words, which commas separate."""
    return "(?:" + "|".join(fold(word) for word in words.split(",")) + ")"


_TOTAL_WORD = _any_of(
    "grand total, sub[- ]?totals?, sous-total, total, totals, totalt, totaal, totale, totales,"
    "totali, totaux, subtotaal, eindtotaal, sum, summa, delsumma, totalsumma, summe, suma, soma,"
    "somme, zwischensumme, gesamtsumme, insgesamt, zusammen, gesamt, gesamtergebnis, samtliga,"
    "i alt, ialt, yhteensä, samtals, kokku, kopā, iš viso, ogółem, razem, celkem, spolu, összesen,"
    "ukupno, skupaj, toplam, jumlah, всего, итого, общо, 合計, 合计, 総数, 総計, 总计, 小計, 小计,"
    "합계, 소계"
)
_TOTAL_ALONE = _any_of(
    "_t, tot, both sexes, both genders, båda könen, begge kjønn, beide geschlechter, ambos sexos,"
    "les deux sexes, 計, 계"
)
_ALL_WORD = _any_of("all, alla, alle, ensemble, tous, toutes, todos, todas, tutti, tutte, kaikki")
_LIKELY_WORD = _any_of("overall, combined, ergebnis")
_OTHER_WORD = _any_of(
    "others?, else, remaining, rest, övriga, andra, andre, andere, anderen, übrigen?, overige,"
    "autres, otros, otras, demás, altri, altre, muut"
)
_FAINT_ALONE = _any_of("t, _z, both, persons, tt, mf, m\\+f") + "?"

_GAP = r"[\s\-–—:;,.()\[\]/_!*]"
"""What stands between the words of a label."""
_START = f"(?:^|{_GAP})"
_END = rf"(?:$|{_GAP}|\d)"  # a digit may be the mark of a footnote

_PLAIN = f"{_START}{_TOTAL_WORD}{_END}|^{_TOTAL_ALONE}$"
_LIKELY = (
    rf"^{_ALL_WORD}{_END}|^both\s|[:,(\-]\s*{_ALL_WORD}(?:$|[\s)])|{_START}{_LIKELY_WORD}{_END}"
)
_FAINT = f"^{_FAINT_ALONE}$"
_REMAINDER = f"{_START}{_ALL_WORD}{_GAP}(?:.*{_GAP})?{_OTHER_WORD}{_END}"
_AROUND_STEM = f"^{_TOTAL_WORD}{_GAP}+|{_GAP}+(?:{_TOTAL_WORD}|{_LIKELY_WORD}|{_ALL_WORD})$"

_known_hints: WeakKeyDictionary[Dimension, Integers] = WeakKeyDictionary()
"""Several steps ask for the hints of one dimension, which may have a million labels."""


def hints(dimension: Dimension) -> Integers:
    """The `Hint` of each label."""
    if dimension not in _known_hints:
        spellings = dimension.spellings or [dimension]
        _known_hints[dimension] = np.maximum.reduce([_graded(each) for each in spellings])
    return _known_hints[dimension]


def _graded(dimension: Dimension) -> Integers:
    found = np.zeros(len(dimension.labels), dtype=np.intp)
    # One pass over all the labels, which may be millions, leaves a few to be graded.
    codes = np.flatnonzero(_matches(dimension.folded, f"{_PLAIN}|{_LIKELY}|{_FAINT}"))
    if not len(codes):
        return found

    labels = dimension.folded.take(codes)
    found[codes] = np.select(
        [_matches(labels, pattern) for pattern in (_PLAIN, _REMAINDER, _LIKELY)],
        [Hint.PLAIN, Hint.NONE, Hint.LIKELY],
        default=Hint.FAINT,
    )
    return found


def suggests_total(dimension: Dimension) -> Flags:
    """Which labels suggest a total. The figures must agree before one is taken for a total."""
    return hints(dimension) >= Hint.LIKELY


def says_only_total(dimension: Dimension) -> Flags:
    """Which labels are a word for a total and nothing else, but for the mark of a footnote."""
    return _matches(dimension.folded, rf"^(?:{_TOTAL_WORD}|{_TOTAL_ALONE})(?:{_GAP}|\d)*$")


def stems(dimension: Dimension, codes: Integers) -> Integers:
    """For each of some labels such as `North Total`, the code of `North`, or else −1."""
    stripped = pc.replace_substring_regex(dimension.folded.take(codes), _AROUND_STEM, "")
    found = pc.index_in(stripped, dimension.folded).fill_null(-1).to_numpy()
    return np.where(found == codes, -1, found).astype(np.intp)


def _matches(labels: pa.Array, pattern: str) -> Flags:
    return numpy_flags(pc.match_substring_regex(labels, pattern))
