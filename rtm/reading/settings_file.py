"""A file of settings for time series: labels of series, and how each is to be benchmarked."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtm.core.arrays import first_index
from rtm.errors import InputError
from rtm.messages.prose import listing, quoted
from rtm.reading.cutting import cut_sheet
from rtm.reading.sheet import Sheet
from rtm.reading.table_options import CONVERSIONS
from rtm.tables.labels import Dimension, fold
from rtm.tables.table import Table
from rtm.tables.time.series_settings import SERIES_METHODS

_RULES = ("squared", "equal", "proportional")
_ANSWERS = {"yes": True, "no": False, "true": True, "false": False}
_BLANKS = ("", "na")


class SettingsFile(NamedTuple):
    labels: Table
    settings: dict[str, NDArray[Any]]
    """By heading, with None for a blank."""


def _choice(choices: Collection[str], text: str) -> str:
    if text not in choices:
        raise ValueError(f"choose among {listing(list(choices))}")
    return text


def _rho(text: str) -> float:
    try:
        rho = float(text.replace(",", "."))
    except ValueError:
        rho = math.nan
    if not 0 <= rho <= 1:
        raise ValueError("give a number from 0 to 1")
    return rho


def _answer(text: str) -> bool:
    return _ANSWERS[text if text in _ANSWERS else _choice(("yes", "no"), text)]


_PARSERS: dict[str, Callable[[str], object]] = {
    "method": partial(_choice, SERIES_METHODS),
    "conversion": partial(_choice, CONVERSIONS),
    "variance": partial(_choice, _RULES),
    "rho": _rho,
    "bias": _answer,
}


def read_settings(sheet: Sheet) -> SettingsFile:
    cut = cut_sheet(sheet)
    columns = [column.dimension for column in cut.columns if column not in cut.ignored()]
    of_series = tuple(column for column in columns if fold(column.name) not in _PARSERS)
    labels = Table(cut.name, of_series, np.zeros(len(cut.lines)), cut.lines)
    settings = {fold(c.name): _parsed(c, labels) for c in columns if c not in of_series}
    if not 0 < len(settings) == len(columns) - len(of_series):
        raise InputError(
            f"{cut.name}: has the columns {cut.names}",
            f"give it one or more of {listing(list(_PARSERS))}, each once",
        )
    return SettingsFile(labels, settings)


def _parsed(column: Dimension, file: Table) -> NDArray[Any]:
    meanings = np.full(len(column.labels), None)
    for code, text in enumerate(column.folded.to_pylist()):
        try:
            meanings[code] = None if text in _BLANKS else _PARSERS[fold(column.name)](text)
        except ValueError as error:
            place = file.place(first_index(column.codes == code) or 0)
            raise InputError(
                f"{place}: the {column.name} is {quoted(column.label(code))}", str(error)
            ) from None
    return np.asarray(meanings[column.codes])
