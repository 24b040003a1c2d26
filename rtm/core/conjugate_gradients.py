"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Floats, ratio


class Iterate(NamedTuple):
    solution: Floats
    residual: Floats
    length: Floats
    """That of the last step, along the direction that was last multiplied."""


def conjugate_gradients(
    times: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    right_side: Floats,
    allowed: Floats,
    flat: Floats | None = None,
) -> Iterator[Iterate]:
    """Each iterate for a positive semidefinite system, or for one in each column.

    A column stops once all its residuals are as `allowed`. It stops too at a direction without
    curvature, which is one in which the constraints disagree. `flat` is the diagonal of a matrix
    whose curvature counts as none.
    """
    residual = right_side
    solution = direction = np.zeros_like(residual)
    previous_norm = np.zeros(residual.shape[1:])
    is_working = np.ones(residual.shape[1:], dtype=bool)
    while (is_working := is_working & (np.abs(residual) > allowed).any(axis=0)).any():
        preconditioned = precondition(residual)
        norm = _dot(residual, preconditioned)
        direction = preconditioned + ratio(norm, previous_norm) * direction
        product = times(direction)

        curvature = _dot(direction, product)
        least = 0 if flat is None else _dot(direction * flat, direction)
        is_working = is_working & (curvature > least) & (norm > 0)
        if not is_working.any():
            return
        length = np.where(is_working, ratio(norm, curvature), 0)
        solution = solution + length * direction
        residual = residual - length * product
        previous_norm = norm * is_working
        yield Iterate(solution, residual, length)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("i...,i...->...", first, second))
