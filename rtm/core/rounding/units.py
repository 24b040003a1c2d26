"""Values counted in units of the multiple to which they are rounded, which is 10^−decimals."""

from __future__ import annotations

import numpy as np

from rtm.core import tolerances
from rtm.core.arrays import Floats
from rtm.errors import InputError
from rtm.messages.message import setting

MAX_UNITS = 1e15
"""Up to this total, floats add whole numbers exactly."""


def count_units(values: Floats, decimals: int) -> Floats:
    """The values counted in units, and made whole where they are so but for noise."""
    # A negative power of ten is not exact as a float, so only positive ones are used.
    if decimals >= 0:
        return snapped(values * 10.0**decimals)
    return snapped(values / 10.0**-decimals)


def from_units(units: Floats, decimals: int) -> Floats:
    """The values that some numbers of units stand for."""
    values = units / 10.0**decimals if decimals >= 0 else units * 10.0**-decimals
    values += 0.0  # turns −0 into 0
    return values


@np.errstate(invalid="ignore")
def snapped(units: Floats) -> Floats:
    """The values, with those made whole that are so but for the solver's noise.

    Such a value has no second neighbour to which it could be rounded.
    """
    nearest = np.rint(units)
    noise = tolerances.WHOLE_RELATIVE_NOISE * np.abs(units)
    noise += tolerances.WHOLE_ABSOLUTE_NOISE
    noise = np.minimum(noise, tolerances.WHOLE_NOISE_LIMIT)
    return np.where(np.abs(units - nearest) <= noise, nearest, units)


def turning_costs(fractions: Floats) -> Floats:
    """How much further each value moves if it is turned from its nearer neighbour to the other."""
    return np.abs(2 * fractions - 1)


def refuse_too_many_digits(units: Floats, decimals: int) -> None:
    """Raise an error if the cells of some area are too many units to be added exactly."""
    largest_total = np.abs(units).sum(axis=0).max()
    if largest_total > MAX_UNITS:
        raise InputError(
            setting("round", str(decimals))
            + " asks for more than 15 significant digits in the total",
            "ask for fewer",
        )
