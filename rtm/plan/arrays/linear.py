"""Linear constraints as a caller in Python gives them."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Linear:
    """Constraints lower ≤ matrix·x ≤ upper, where x is the table flattened row by row.

    Attributes:
        matrix: Dense or scipy's sparse, with a row for each constraint and a column for each cell.
        lower: A number, or one for each row. A row whose `upper` is the same is an equation.
        upper: Likewise.
        variance: A number, or one for each row. More than 0 makes an equation an estimate.
    """

    matrix: Any
    _: KW_ONLY
    lower: Any = -np.inf
    upper: Any = np.inf
    variance: Any = 0.0
