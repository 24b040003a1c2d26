"""How far a written figure may be from the one that was given, and the error if it is further."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from rtm.core.arrays import Flags, Floats
from rtm.errors import AuditError

NOISE = 1e-11
"""Of sums in floating point, as a share of their absolute terms."""


@dataclass(frozen=True, kw_only=True)
class Leeway:
    """What the user's options, and the rounding of the result, allow."""

    share: float = NOISE
    """Of a figure, or of its absolute terms if they come to more."""
    amount: float = 0.0
    unit: float = 0.0
    """That of controlled rounding, by which a figure that is not round may go to a neighbour."""
    may_be_mended: bool = False
    """Whether it may be scaled a little to agree with another, and so cease to be round."""
    allows_blanks: bool = False
    """Whether areas that fail are left empty."""

    def around(self, figures: Floats, sizes: Floats) -> Floats:
        """How far the sum for each of some figures may be from it."""
        leeway = self.share * np.fmax(np.abs(figures), sizes) + self.amount
        if not self.unit:
            return np.asarray(leeway)
        units = figures / self.unit
        is_round = np.abs(units - np.rint(units)) <= NOISE * np.abs(units)
        return np.asarray(leeway + self.unit * (~is_round | self.may_be_mended))

    def misses(self, sums: Floats, figures: Floats, sizes: Floats) -> Flags:
        """Which sums are not their figures. A figure of NaN asks for nothing."""
        is_near = np.abs(sums - figures) <= self.around(figures, sizes)
        is_excused = self.allows_blanks & ~(sizes > 0)  # its cells have failed, or there are none
        return np.asarray(~(is_near | is_excused | np.isnan(figures)))


def refuse_any(
    faults: Flags,
    name: Callable[[int], str],
    written: Floats,
    due: Floats,
    wording: str = "and should be",
) -> None:
    """Fail for the first fault. The arrays are of records, or of columns × records."""
    if faults.any():
        place = np.unravel_index(faults.argmax(), faults.shape)
        found, wanted = (np.broadcast_to(each, faults.shape)[place] for each in (written, due))
        fail(f"{name(int(place[-1]))} comes to {_shown(found)}, {wording} {_shown(wanted)}")


def fail(fault: str) -> NoReturn:
    raise AuditError(
        f"the result fails its audit, so nothing is written: {fault}",
        "this is a fault of rtm and not of the input, so please report it",
    )


def _shown(value: float) -> str:
    return "a blank" if np.isnan(value) else f"{value:.12g}"
