"""Variances and bounds, as a file gives them beside its values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rtm.core.arrays import Floats, first_index
from rtm.errors import InputError
from rtm.messages.prose import figure
from rtm.reading.keys import SPREADS
from rtm.reading.sheet import Column
from rtm.tables.labels import describe
from rtm.tables.table import Table

MEANINGS = {
    "variance": "variances",
    "se": "standard errors",
    "cv": "coefficients of variation",
    "lower": "lower bounds",
    "upper": "upper bounds",
}


def add_extras(
    table: Table, columns: Mapping[str, Floats], constants: Mapping[str, float]
) -> Table:
    """The table with bounds, and with variances from whichever kind of spread is given."""
    for_all = {kind: np.full(len(table), number) for kind, number in constants.items()}
    extras = {}
    for kind, numbers in {**columns, **for_all}.items():
        if kind in SPREADS:
            refuse_negative(numbers, kind, table)
            extras["variance"] = convert_to_variances(numbers, kind, table.values)
        else:
            extras[kind] = numbers
    return replace(table, extras=extras)


def convert_to_variances(spread: Floats, kind: str, values: Floats) -> Floats:
    """The variances that standard errors or coefficients of variation stand for."""
    if kind == "cv":
        # A positive cv says nothing of a zero. It keeps the default, so that --zeros can free it.
        return np.where((values == 0) & (spread != 0), np.nan, (spread * values) ** 2)
    return spread**2 if kind == "se" else spread


def refuse_negative(spread: Floats, kind: str, table: Table) -> None:
    record = first_index(spread < 0)
    if record is not None:
        raise InputError(
            f"{table.place(record)}: the {kind} of {describe(table.dimensions, record)} "
            f"is {figure(spread[record])}; it cannot be negative"
        )


def as_fractions(cvs: Floats, column: Column, table: Table) -> Floats:
    """A bare cv of 5 is refused. It is 500%, but is far more often meant as 5%.

    >>> show("age,value,cv", "young,50,5", "old,70,4")
    t.csv:2: a cv of 5 may be in per cent
    """
    if column.has_per_cents:
        return cvs
    if "%" in column.name:
        return cvs / 100
    if (record := first_index(cvs > 1)) is not None:
        cv = cvs[record]
        raise InputError(
            f"{table.place(record)}: a cv of {figure(cv)} may be in per cent",
            f"write {figure(cv)}% if it is",
            f"{figure(100 * cv)}% if it is not",
        )
    return cvs
