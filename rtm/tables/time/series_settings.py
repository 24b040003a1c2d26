"""How each time series is to be benchmarked, and by which indicators."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtm.core.arrays import Flags, Floats

DENTON = "denton"
CHOW_LIN = "chow-lin"
FERNANDEZ = "fernandez"
SERIES_METHODS = (DENTON, CHOW_LIN, FERNANDEZ)


class SeriesSettings(NamedTuple):
    """Each array has an item for every series. A blank or NaN is one that nobody has given."""

    method: NDArray[Any]
    conversion: NDArray[Any]
    variance: NDArray[Any]
    """The name of a rule. A blank leaves it to the option."""
    rho: Floats
    bias: Flags

    @property
    def are_regressed(self) -> Flags:
        return np.asarray(self.method != DENTON)

    @property
    def dentons_rho(self) -> Floats:
        """That of the step that every series goes through, after any regression."""
        return np.where(self.are_regressed, 1, np.nan_to_num(self.rho, nan=1))


class Indicators(NamedTuple):
    """A series has the first few columns, in the table's order. The rest are NaN, and unnamed."""

    figures: Floats
    """Cells × columns."""
    names: NDArray[Any]
    """Series × columns."""
