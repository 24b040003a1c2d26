"""Labels are text. Where a format has both codes and texts, either will do."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import combine, first_of_each, renumber
from rtm.errors import InputError
from rtm.messages.prose import LabelledCode, quoted, suggestion, with_text
from rtm.tables import canonical_forms
from rtm.tables.arrow import null_where, numpy_flags, texts
from rtm.tables.coding import Coding
from rtm.tables.declared import NOTHING, Declared
from rtm.tables.label_matching import match_labels

TOTAL_LABELS = ("total", "sum", "all", "summa", "grand total", "__total", "<aggregated>")
"""The labels that mean a total, unless the user says otherwise."""
PART_LABELS = (
    *("of which*", "memo:*", "darunter*", "dont *", "varav*", "därav*", "herav*", "waarvan*"),
    *("di cui*", "davon*", "thereof*", "incl. *", "incl *", "including *", "o/w *"),
    *("memo item*", "memorandum*", "memo *"),
)
"""The labels of what is already counted in another category."""


class Category(str):
    """Among the patterns of totals, a label that is an ordinary one, whatever the others say."""

    dimension = ""
    """The only one in which it is, since a row and a column may both be called Total output."""

    @staticmethod
    def within(dimension: str, labels: Iterable[str]) -> list[Category]:
        categories = list(map(Category, labels))
        for category in categories:
            category.dimension = fold(dimension)
        return categories


ONLY_A_STAR = r"\*"
"""The pattern for the label *, which in any other pattern matches anything."""
_ALSO_CODES = ("all", "sum")
"""A code such as ALL, the Albanian lek, is no total unless its text says so."""

MOST_DESCRIBED = 8
DESCRIBED_OF_MANY = 4
"""So many of a record's labels are shown, if it has more than the most."""

_LABELS_SEARCHED = 20_000
"""How many labels are searched for one to suggest. Each takes a slow comparison."""
_GLANCE = 2000
"""So many records usually show that one column does not follow another."""
_NO_BREAK_SPACE = "\xa0"
_DOTTED_I = "i\N{COMBINING DOT ABOVE}"
_DOTLESS_I = "\N{LATIN SMALL LETTER DOTLESS I}"
_PUNCTUATION_BUT_STAR = r"[^\w\s*\x80-\U0010ffff]"
"""What to escape in a label for Arrow's regular expressions, which let only ASCII be escaped."""


def fold(name: str) -> str:
    """The form in which names and labels are compared when they do not match exactly.

    It is Unicode's caseless form, in which ß is ss and ς is σ, with the Turkish İ and ı as i.
    """
    spaced = name.strip().replace(_NO_BREAK_SPACE, " ")
    caseless = unicodedata.normalize("NFD", spaced).casefold()
    return caseless.replace(_DOTTED_I, "i").replace(_DOTLESS_I, "i")


def compile_for_folded(pattern: str) -> re.Pattern[str]:
    """A regular expression for what `fold` gives, in which å is two characters."""
    return re.compile(unicodedata.normalize("NFD", pattern))


@dataclass(frozen=True, eq=False)
class Dimension:
    """A column of labels, as the distinct labels and each record's code among them."""

    name: str
    labels: pa.Array
    codes: Integers
    typed: pa.Array | None = None
    """The labels as a frame or a file held them, if not as text. It is null for any that was."""
    is_attribute: bool = False
    """Whether it only describes its records: it is constant, a flag, a remark, or a code's name.

    An attribute is carried through to the result, but does not tell one cell from another.
    """
    coding: Coding | None = None
    """The code and the text of each label, if its file has both."""
    declared: Declared = NOTHING
    numbers: Floats | None = None
    """What each label is as a number, where that takes its file's decimal mark to tell."""
    stored_as: pa.Field | None = None
    """In a result, the input's own column. If it is set, `typed` is written in place of text."""

    @staticmethod
    def encode(name: str, column: pa.Array, typed: pa.Array | None = None) -> Dimension:
        """The dimension of a column of text. Spellings that look alike are one label."""
        spellings, codes = _encoded(column)
        labels = pc.utf8_trim_whitespace(spellings)

        looks = _decomposed(labels)
        if not looks.equals(spellings):
            distinct_looks, look_of_spelling = _encoded(looks)
            labels = labels.take(first_of_each(look_of_spelling, len(distinct_looks)))
            codes = look_of_spelling[codes]

        if typed is not None:
            typed = typed.take(first_of_each(codes, len(labels)))
        return Dimension(name, labels, codes, typed)

    @staticmethod
    def coded(name: str, coding: Coding, shown: pa.Array, codes: Integers) -> Dimension:
        """The dimension of records that are numbered among some labels with codes and texts."""
        distinct = Dimension.encode(name, shown)
        firsts = first_of_each(distinct.codes, len(distinct.labels))
        has_both = not coding.codes.equals(coding.texts)
        return replace(
            distinct,
            codes=codes if len(firsts) == len(shown) else distinct.codes[codes],
            coding=coding.take(firsts) if has_both else None,
        )

    @cached_property
    def spellings(self) -> list[Dimension]:
        """Its labels as codes, as texts and as both, if it has a coding. They have no records."""
        if self.coding is None:
            return []
        no_records = self.codes[:0]
        return [
            Dimension(self.name, self.coding.codes, no_records, self.typed),
            Dimension(self.name, self.coding.texts, no_records),
            Dimension(self.name, self.coding.joined(), no_records),
        ]

    @property
    def _file_codes(self) -> pa.Array:
        return self.labels if self.coding is None else pc.utf8_trim_whitespace(self.coding.codes)

    @cached_property
    def declared_codes(self) -> list[str]:
        """What `declared` calls each label."""
        return list(self._file_codes.to_pylist())

    @cached_property
    def as_numbers(self) -> Floats:
        """The number that each label is. It is NaN for a word, a code, or a code for no answer."""
        codes = self._file_codes
        is_whole = pc.match_substring_regex(codes, r"^-?(0|[1-9][0-9]{0,14})$")
        kind = pa.null() if self.typed is None else self.typed.type
        if self.numbers is not None:
            found = pa.array(self.numbers)
        elif kind == pa.float32() and self.coding is None:  # which is what it prints as
            found = null_where(pc.equal(codes, ""), codes)
        elif self.typed is not None and canonical_forms.is_number_type(kind):
            found = null_where(pc.match_substring_regex(codes, r"^\d+[-QWH]"), self.typed)  # a date
        else:
            found = null_where(pc.invert(is_whole), codes)
        numbers = np.array(found.cast(pa.float64(), safe=False), dtype=float)
        if self.declared.missing:
            numbers[numpy_flags(pc.is_in(codes, texts(list(self.declared.missing))))] = np.nan
        if self.coding is not None and not self._do_texts_show_codes(self.coding.texts):
            numbers[:] = np.nan
        return numbers

    def _do_texts_show_codes(self, shown: pa.Array) -> bool:
        """Whether half of them or more bear out their codes, as '18 years' does 18."""
        pairs = zip(self.declared_codes, shown.to_pylist())
        matches = [re.match(rf"\D*{re.escape(code)}(?![\d–-])", text) for code, text in pairs]
        return 2 * sum(map(bool, matches)) >= len(matches)

    @property
    def declared_totals(self) -> Flags:
        """Which label, if any, its file says is the total."""
        total = pa.scalar(self.declared.total, pa.string())
        return numpy_flags(pc.equal(self._file_codes, total).fill_null(False))

    @cached_property
    def folded(self) -> pa.Array:
        """The labels in the form that `fold` gives."""
        lowered = pc.ascii_lower(self.labels)
        needs_python = pc.invert(pc.string_is_ascii(self.labels))
        if not pc.any(needs_python).as_py():
            return lowered
        others = [fold(label) for label in self.labels.filter(needs_python).to_pylist()]
        return pc.replace_with_mask(lowered, needs_python, texts(others))

    def label(self, code: int | np.integer) -> str:
        """The label that has a code."""
        label = str(self.labels[int(code)].as_py())
        text = label if self.coding is None else self.coding.texts[int(code)].as_py().strip()
        if text in label:
            return label
        labelled = LabelledCode(label)
        labelled.text = text
        return labelled

    def at(self, record: int | np.integer) -> str:
        """The label of a record."""
        return self.label(self.codes[record])

    def take(self, records: Integers | Flags | slice) -> Dimension:
        """The dimension of some of the records. It keeps the labels that none of them has."""
        return replace(self, codes=self.codes[records])

    def compact(self) -> Dimension:
        """The dimension without the labels that no record has."""
        codes, used = renumber(self.codes, len(self.labels))
        if len(used) == len(self.labels):
            return self
        typed = None if self.typed is None else self.typed.take(used)
        coding = None if self.coding is None else self.coding.take(used)
        numbers = None if self.numbers is None else self.numbers[used]
        labels = self.labels.take(used)
        return replace(
            self, labels=labels, codes=codes, typed=typed, coding=coding, numbers=numbers
        )

    def blanks(self) -> Flags:
        """Which records have no label."""
        return self.totals([""])[self.codes]

    def follows(self, leader: Dimension) -> bool:
        """Whether each of the leader's labels always has the same label here.

        A ward's name and its district both follow the ward.
        """
        count = len(self.codes)
        stride = count // _GLANCE | 1  # odd, so as to fall out of step with most repeating labels
        glance = np.r_[: min(count, _GLANCE), 0:count:stride]
        for records in (glance, slice(None)):
            ours, theirs = self.take(records), leader.take(records)
            if (ours.led_by(theirs, theirs.codes).codes != ours.codes).any():
                return False
        return True

    def led_by(self, leader: Dimension, codes: Integers) -> Dimension:
        """This dimension for other records, given their codes in a leader that it follows."""
        code_by_leader = np.zeros(len(leader.labels), dtype=np.intp)
        code_by_leader[leader.codes] = self.codes
        return replace(self, codes=code_by_leader[codes])

    def find(self, other: Dimension) -> Integers:
        """The code here of each of the other's labels, or −1.

        Codes or texts are chosen for the whole of each side, by which match more: where the code 2
        has the text "1", a choice for each label would mix them up.
        """
        best = match_labels(self, other)
        most = min(len(self.labels), len(other.labels))
        pairs = product([self, *self.spellings], [other, *other.spellings])
        for ours, theirs in islice(pairs, 1, None):
            count = np.count_nonzero(best >= 0)
            if count == most:
                break
            found = match_labels(ours, theirs)
            if np.count_nonzero(found >= 0) > count:
                best = found

        if self.coding and other.coding:
            # Two files may number the same texts differently, as Stata's `encode` does.
            _, our_texts, _ = self.spellings
            _, their_texts, _ = other.spellings
            by_text = match_labels(our_texts, their_texts)
            if ((by_text >= 0) & (by_text != best)).any():
                return by_text
        return best

    def code_of(self, label: str, where: str) -> int:
        """The code of a label that the user typed. `where` is the place that an error names."""
        wanted = Dimension.encode("", texts([label]))
        code = int(self.find(wanted)[0])
        if code < 0:
            raise InputError(
                f"{where}: {self.name} has no label {quoted(label)}{self.nearest(label)}",
                "check the spelling",
            )
        return code

    def nearest(self, label: str, among: Integers | None = None) -> str:
        """A clause that suggests a label, or nothing. It is one of `among`, if that has any."""
        choices = self.labels
        if among is not None and len(among):
            choices = choices.take(among)
        return suggestion(label, choices[:_LABELS_SEARCHED].to_pylist())

    def totals(self, patterns: Sequence[str]) -> Flags:
        """Which labels fit one of the patterns of a total. `*` in a pattern matches anything.

        A declared total counts wherever the usual labels do.
        """
        if not patterns:
            return np.zeros(len(self.labels), dtype=bool)
        plain = [pattern for pattern in patterns if not isinstance(pattern, Category)]
        if len(plain) < len(patterns):
            return self.totals(plain) & ~self.categories(patterns)
        if self.spellings:
            codes, texts, _ = self.spellings
            for_codes = [pattern for pattern in patterns if pattern not in _ALSO_CODES]
            fits = codes.totals(for_codes) | texts.totals(patterns)
        else:
            alternatives = "|".join(map(_pattern_regex, patterns))
            fits = numpy_flags(pc.match_substring_regex(self.folded, f"^({alternatives})$"))
        is_obeyed = self.declared.total and allows_guessing(patterns)
        return fits | self.declared_totals if is_obeyed else fits

    def categories(self, patterns: Sequence[str]) -> Flags:
        """Which labels are a `Category` among some patterns."""
        here = ("", fold(self.name))
        wanted = [str(p) for p in patterns if isinstance(p, Category) and p.dimension in here]
        if not wanted:
            return np.zeros(len(self.labels), dtype=bool)
        return Dimension.encode("", texts(wanted)).find(self) >= 0


def allows_guessing(patterns: Sequence[str]) -> bool:
    """Whether the usual labels of totals are in force, and with them those that suggest one."""
    return set(TOTAL_LABELS) <= set(patterns)


def describe(
    dimensions: Sequence[Dimension], record: int | np.integer, preferred: Container[str] = ()
) -> str:
    """A record's labels as a message gives them: 'region=North, sex=F'.

    Of many, it gives the one that tells most records apart, then those with a `preferred` name, and
    then the first.
    """
    if len(dimensions) <= MOST_DESCRIBED:
        return _described((dimension.name, dimension.at(record)) for dimension in dimensions)
    finest = max(dimensions, key=lambda dimension: len(dimension.labels))
    ranked = sorted(
        dimensions, key=lambda d: (d is not finest, d.name not in preferred, d.is_attribute)
    )
    shown = ranked[:DESCRIBED_OF_MANY]
    return describe([dimension for dimension in dimensions if dimension in shown], record) + ", ..."


def described(labels: Mapping[Any, Any]) -> str:
    """The same for labels by the names of their dimensions."""
    return _described(labels.items())


def _described(labels: Iterable[tuple[str, str]]) -> str:
    return ", ".join(f"{name}={with_text(each)}" if name else each for name, each in labels)


def keys(dimensions: Sequence[Dimension], length: int) -> tuple[Integers, int]:
    """A code for each record's combination of labels, and how many combinations there are."""
    return combine([dimension.codes for dimension in dimensions], length)


def joint_keys(
    groups: Sequence[Sequence[Dimension]], lengths: Sequence[int]
) -> tuple[list[Integers], int]:
    """The `keys` of several tables in one numbering, and how many combinations there are in all.

    Each group is the dimensions of one table. They correspond in order, and share their labels.
    """
    columns = [np.concatenate([d.codes for d in corresponding]) for corresponding in zip(*groups)]
    if len(columns) == 1:  # which spares a copy, where a margin has millions of entries
        codes, used = renumber(columns[0], int(columns[0].max(initial=0)) + 1)
        count = len(used)
    else:
        codes, count = combine(columns, sum(lengths))
    ends = np.cumsum(lengths)
    return np.split(codes, ends[:-1]), count


def one_record_each(
    sides: Sequence[Sequence[Dimension]], codes: Sequence[Integers], count: int
) -> list[Dimension]:
    """Dimensions with one record for each of the combinations that `joint_keys` found."""
    dimensions = []
    for counterparts in zip(*sides):
        labels = np.zeros(count, dtype=np.intp)
        for dimension, combinations in zip(counterparts, codes):
            labels[combinations] = dimension.codes
        dimensions.append(replace(counterparts[0], codes=labels))
    return dimensions


def shared(ours: Dimension, theirs: Dimension) -> int:
    """How many labels two dimensions have in common."""
    return int(np.count_nonzero(ours.find(theirs) >= 0))


def mostly_same(ours: Dimension, theirs: Dimension, least: float = 0.5) -> bool:
    """Whether at least a given share of each dimension's labels are in the other."""
    fewer, more = sorted([len(ours.labels), len(theirs.labels)])
    needed = least * more
    return fewer >= needed and shared(ours, theirs) >= needed


def _encoded(column: pa.Array) -> tuple[pa.Array, Integers]:
    """The distinct texts in the order of their first use, and the code of each item among them."""
    encoded = column.dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy().astype(np.intp)


def _decomposed(labels: pa.Array) -> pa.Array:
    """The labels in one Unicode form, so that those which look alike are equal."""
    if pc.all(pc.string_is_ascii(labels)).as_py():
        return labels
    return pc.utf8_normalize(pc.replace_substring(labels, _NO_BREAK_SPACE, " "), "NFD")


def _pattern_regex(pattern: str) -> str:
    """A regular expression for the folded labels that fit a pattern."""
    escaped = re.sub(_PUNCTUATION_BUT_STAR, r"\\\g<0>", fold(pattern))
    return "[*]" if pattern == ONLY_A_STAR else escaped.replace("*", ".*")
