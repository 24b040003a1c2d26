"""Where the notes at the foot of a sheet begin.

A record that is taken for a note is lost. So a line is a note only if a blank line or its wording
sets it apart, and nothing in it or below it is plainly a record.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile

from rtm.reading.cell_kinds import NIL, CellKind
from rtm.reading.cutting.lines import Line
from rtm.reading.cutting.titles import Pattern
from rtm.reading.totals.total_labels import suggests_total
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, shared

_NUMBERING = re.compile(r"\(?\w\)\s")  # 1) or (a)
_OPENING = re.compile(
    r"[*#†‡©¹²³]"
    rf"|{_NUMBERING.pattern}"
    r"|\[\w+( \d+)?\]\s"  # [1] or [note 1]
    r"|(sources?|notes?|footnotes?|källa|quelle|kilde|bron|fuente|fonte|anm\.?)\s*:",
    re.IGNORECASE,
)
_PROSE = re.compile(
    r"\b(is|are|was|were|has|have|may|do not|does not|figures|provisional|preliminary|rounded"
    r"|revised|updated|copyright|source(?! unknown| not )|extracted|retrieved|see)\b"
    r"|https?://|www\.|\w: |:$"
    r"|(\w+ ){2,}\w{2,}\.$"  # a sentence, but not 'Other goods n.e.c.'
    r"|^[\W_]{3,}$",  # a ruled line
    re.IGNORECASE,
)
_ASIDE = re.compile(r"(?<=\w) \([^()]*\)$")
"""As in the label 'Other (see note 1)'."""
_WORDS_IN_A_SENTENCE = 3
_NO_FIGURE = (
    r"((?!\b(nil|zero|none)\b)[^;.\n\d]){0,40}?"
    r"\b(withh[eo]ld|suppress|confidential|not (available|stated|applicable|known)|unavailable"
    r"|unknown|missing|no (data|answer)|disclos|refus|don.t know)"
)
_DASH_IS_WITHHELD = re.compile(
    r"""((^|[:;,.]\s)\s*[-–—](?!\d)|['"‘“(\[][-–—]['"’”)\]]|\bdash(es)?\b)""" + _NO_FIGURE,
    re.IGNORECASE | re.MULTILINE,
)
_CODE_IS_MISSING = re.compile(
    r"(?<![\w.-])(?P<code>-\d+|9{2,}\d?) ?(=|:|means|denotes|indicates|is)" + _NO_FIGURE,
    re.IGNORECASE,
)


def count_notes(
    first_lines: Sequence[Line],
    last_lines: Sequence[Line],
    pattern: Pattern,
    known: Sequence[Dimension],
) -> int:
    """How many of the last lines are notes. `known` has the labels of other files."""
    colons_are_usual = any(line.first.endswith(":") for line in first_lines[:1])

    def is_record(line: Line) -> bool:
        return has_values(line, pattern) and (colons_are_usual or not _is_footer(line))

    records = list(filter(is_record, [*first_lines, *last_lines]))
    labels = {text for record in records for text in _words_among_labels(record, pattern)}
    blank_lines_are_usual = len(records) > 2 and all(line.blanks_above for line in records[1:])
    are_numbered = bool(records) and all(_NUMBERING.match(line.first) for line in records)

    doubtful = list(takewhile(lambda line: not is_record(line), reversed(last_lines)))
    for remaining in range(len(doubtful), 0, -1):
        line = doubtful[remaining - 1]
        words = _words_among_labels(line, pattern)
        wanted = Dimension.encode("", texts(words))
        if labels.intersection(words) or any(shared(dimension, wanted) for dimension in known):
            continue
        is_set_off = bool(line.blanks_above) and not blank_lines_are_usual
        # A file that was cut short ends in the first letters of a label.
        may_be_cut_short = remaining == 1 and not is_set_off
        if may_be_cut_short and any(label.startswith(line.first) for label in labels):
            continue
        if are_numbered and not is_set_off and _NUMBERING.match(line.first):
            continue
        if _starts_notes(line, pattern, is_set_off):
            return remaining
    return 0


def marks_explained_in(prose: str) -> list[str]:
    """The dashes and numbers that some notes say are no figures.

    >>> marks_explained_in("Note: -9 = not available; -8 = refused; - = nil")
    ['-9', '-8']
    """
    dashes = NIL if _DASH_IS_WITHHELD.search(prose) else ()
    return [*dashes, *(found["code"] for found in _CODE_IS_MISSING.finditer(prose))]


def _is_footer(line: Line) -> bool:
    """Whether a line is such as `Last updated:,2024`. A `Total:` is not.

    >>> show("area,value", "North,1", "South,2", "", "Last updated:,2024")
    area=North: 1 of 2
    """
    if len(line.filled) != 2 or not line.first.endswith(":"):
        return False
    return not suggests_total(Dimension.encode("", texts([line.first.rstrip(": ")]))).any()


def has_values(line: Line, pattern: Pattern) -> bool:
    """Whether a line is plainly a record, by what it has where the records have numbers."""
    is_full = len(line.filled) >= pattern.usual_count
    # 'Source: SCB, 2024' may have a number there too, but '*Other' is a label.
    is_worded_as_note = _OPENING.match(line.first) and line.kind(line.filled[0]) is CellKind.TEXT
    if is_worded_as_note and (":" in line.first or not is_full):
        return False
    if not pattern.zone:
        return is_full and not is_worded_as_note
    return any(line.kind(column) is not CellKind.TEXT for column in line.filled_among(pattern.zone))


def _words_among_labels(line: Line, pattern: Pattern) -> list[str]:
    zone = set(pattern.zone)
    columns = [column for column in line.filled if column not in zone]
    return [line.texts[column] for column in columns if line.kind(column) is CellKind.TEXT]


def _starts_notes(line: Line, pattern: Pattern, is_set_off: bool) -> bool:
    """Whether a blank line above it, or its wording, makes a line without values a note.

    >>> show("area,value", "North,1", "South,2", "Figures are rounded")
    area=North: 1 of 2
    """
    is_one_cell = len(line.filled) == 1
    if pattern.usual_count == 1:  # a list of labels, any of which may read as a sentence
        return bool(_OPENING.match(line.first)) and ":" in line.first

    if is_set_off and line.first.endswith(":"):
        return True

    has_words_for_values = bool(line.filled_among(pattern.zone))
    is_like_no_record = has_words_for_values or len(line.filled) < pattern.usual_count
    if _OPENING.match(line.first):
        return is_like_no_record or ":" in line.first
    if not is_like_no_record:
        return False

    if is_one_cell or (is_set_off and pattern.zone and not has_words_for_values):
        is_bare_phrase = not line.reaches(pattern.end) and " " in line.first and is_one_cell
        return is_set_off or is_bare_phrase or bool(_PROSE.search(_ASIDE.sub("", line.first)))

    # A sentence that holds the delimiter, or a footnote beside its number.
    is_sentence = len(" ".join(line.cells).split()) > _WORDS_IN_A_SENTENCE
    is_numbered = line.first.isdigit() or line.kind(line.filled[0]) is CellKind.MARK
    reads_as_prose = any(map(_PROSE.search, line.cells))
    if is_set_off and has_words_for_values:
        return is_sentence or is_numbered or reads_as_prose
    return is_sentence and reads_as_prose
