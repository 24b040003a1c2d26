"""From a result to a data set of Stata, SPSS or SAS."""

from __future__ import annotations

import re
import tempfile
import unicodedata
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat

from rtm.errors import InputError
from rtm.formats.batches import check_read_back, stored_field
from rtm.formats.columns import Columns
from rtm.formats.stats.data_set_reader import load
from rtm.formats.stats.package import Dictionary, Package, letters_of
from rtm.formats.target import OutputTarget
from rtm.messages.prose import listing, quoted
from rtm.reading.sheet import Reading
from rtm.reading.typed import cast_to_text
from rtm.streams.replacing import naming_failures

_HEADER_BYTES = 800
"""How far into a file the time of its writing may stand."""
_LONGEST_LABEL = 80
_EXACT_IN_A_FLOAT = 2**53
LARGEST_LONG = 2_147_483_620  # Stata keeps those above it for missing values


class Naming(NamedTuple):
    """A package's rules for the names of variables."""

    longest: int
    """In bytes."""
    reserved: str = ""
    """Words, with spaces between them."""
    is_ascii: bool = False


class DataSet(NamedTuple):
    """A result as pyreadstat takes it, and what is known of its columns."""

    frame: pd.DataFrame
    labels: dict[str, str]
    """What describes each variable."""
    stored: list[str]
    """The variables that are as the input had them."""
    dictionary: Dictionary | None
    """That of the input, if it was a data set of any package."""
    is_same_format: bool

    def of_any_package(self, attribute: str) -> dict[str, Any]:
        """Metadata by variable that mean the same in every package."""
        return self.dictionary.by_column(attribute, self.stored) if self.dictionary else {}

    def of_this_package(self, attribute: str) -> dict[str, Any]:
        """Metadata by variable that only the package which wrote them understands."""
        return self.of_any_package(attribute) if self.is_same_format else {}

    def display_formats(self) -> dict[str, str]:
        """Those of the input. That of its values serves for the result too."""
        if not (self.dictionary and self.is_same_format):
            return {}
        numbers = [name for name in self.frame if self.frame[name].dtype == float]
        return self.dictionary.by_column("original_variable_types", self.stored + numbers)

    def of_file(self, attribute: str) -> Any:
        return getattr(self.dictionary.metadata, attribute) if self.dictionary else None


def data_set_of(
    records: pa.Table,
    columns: Columns,
    target: OutputTarget,
    naming: Naming,
    has_letters: bool = False,
) -> DataSet:
    """`has_letters` says whether the missing values .a to .z can be written."""
    details = target.origin.details if target.origin else None
    dictionary = details if isinstance(details, Dictionary) else None
    is_same_format = target.kept_details is not None
    headings = records.column_names
    kept = set(dictionary.metadata.column_names) if dictionary and is_same_format else set()

    names: list[str] = []
    taken = {heading.lower() for heading in headings if heading in kept}
    for heading in headings:
        names.append(heading if heading in kept else _legal(heading, naming, taken))
        taken.add(names[-1].lower())
    renamed = {name: heading for name, heading in zip(names, headings) if name != heading}
    if renamed:
        changes = [f"{quoted(heading)} as {name}" for name, heading in renamed.items()]
        target.notices.note(f"{target.name}: wrote {listing(changes)}")

    labels = dictionary.by_column("column_names_to_labels", names) if dictionary else {}
    labels |= {name: heading[:_LONGEST_LABEL] for name, heading in renamed.items()}
    series = [_column_series(cells.combine_chunks(), has_letters) for cells in records.columns]
    stored = [name for name, column in zip(names, columns) if stored_field(column)]
    return DataSet(
        pd.DataFrame(dict(zip(names, series))), labels, stored, dictionary, is_same_format
    )


def _legal(heading: str, naming: Naming, taken: set[str]) -> str:
    """The nearest name that a package allows, and that no other variable has in any case."""
    if naming.is_ascii:
        heading = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode()
    stem = re.sub(r"\W+", "_", heading).strip("_")
    if not stem[:1].isalpha() or stem.lower() in naming.reserved.split():
        stem = f"v{stem}"
    for number in count(1):
        suffix = f"_{number}" if number > 1 else ""
        name = stem.encode()[: naming.longest - len(suffix)].decode(errors="ignore") + suffix
        if name.lower() not in taken:
            break
    return name


def _column_series(cells: pa.Array, has_letters: bool) -> pd.Series:
    """Numbers stay numbers, as far as the packages can hold them, and all else is text."""
    kind = cells.type
    if pa.types.is_boolean(kind):
        return _column_series(cells.cast(pa.int8()), has_letters)
    if pa.types.is_date(kind):
        return pd.Series(cells.to_pylist(), dtype=object)
    if pa.types.is_integer(kind):
        largest = np.abs(cells.cast(pa.float64(), safe=False).fill_null(0).to_numpy()).max()
        if largest < LARGEST_LONG:
            return cells.cast(pa.int32()).to_pandas(types_mapper={pa.int32(): pd.Int32Dtype()}.get)
        is_number = largest < _EXACT_IN_A_FLOAT
    else:
        is_number = pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    if not is_number:
        return pd.Series(cast_to_text(cells).to_pylist(), dtype=object)

    numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    letters = letters_of(numbers)
    if not (has_letters and letters.any()):
        return pd.Series(numbers)
    mixed = [chr(letter).lower() if letter else x for letter, x in zip(letters, numbers.tolist())]
    return pd.Series(mixed, dtype=object)


def written(
    package: Package,
    write: Callable[..., None],
    data_set: DataSet,
    target: OutputTarget,
    stamp: tuple[bytes, bytes],
    **more: Any,
) -> bytes:
    """The file that one of pyreadstat's writers makes, which it can do only on a disk.

    `stamp` is a regular expression for the time in its header, and what is to stand there instead,
    since the same result must give the same bytes.
    """
    draft = f"{target.name} (its draft in the folder for temporary files)"
    with naming_failures(draft), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result")
        label = data_set.of_file("file_label") or ""
        try:
            write(data_set.frame, path, file_label=label, column_labels=data_set.labels, **more)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise InputError(
                f"{target.name}: cannot hold the result ({error})", "write another format"
            ) from None
        finally:
            # pyreadstat may stop at a full disk without a word. One more byte finds that out.
            with path.open("ab") as file:
                file.write(b" ")
        data = path.read_bytes()[:-1]
    _read_back(package, data, data_set.frame, target.name)
    return re.sub(*stamp, data[:_HEADER_BYTES]) + data[_HEADER_BYTES:]


def _read_back(package: Package, data: bytes, frame: pd.DataFrame, name: str) -> None:
    figures = list(frame.select_dtypes(float))
    cells, _ = load(package, data, name, Reading(), usecols=figures or None)
    for heading in figures:
        found = pd.to_numeric(pd.Series(cells[heading]), errors="coerce")
        check_read_back(found, frame[heading], name, heading)
