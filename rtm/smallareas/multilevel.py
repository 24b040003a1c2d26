"""A logit-normal multinomial model, fitted by penalised quasi-likelihood.

The counts of area i and stratum s are multinomial over the outcomes, with log-proportions, up to a
constant, of

    η[i, s] = β[s] + u[i] + e[i, s],    u ~ N(0, σᵤ²·I),    e ~ N(0, σₑ²·I).

All three live in the K − 1 contrasts of the K outcomes, so no outcome is a baseline. Each iteration
takes one Newton step on the penalised likelihood, eliminating first e and then u, and updates each
variance to its effects' sum of squares over their effective number.

A cell is one stratum of one area. In subscripts, a is an area, s and t are strata, and i, j and k
are contrasts. `variances` is always the array of σᵤ² and σₑ².
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Floats
from rtm.errors import ConvergenceError

MAX_ITERATIONS = 1000
MAX_UPDATES = 200
"""After this many iterations the variances are fixed, and only the effects move."""
TOLERANCE = 1e-7
"""For the change in any η, and in either variance."""

PRIOR_COUNT = 0.5
"""Added for each outcome when the start is made, so that a count of 0 has a logarithm."""
STARTING_VARIANCE = 0.1
FIXED_PRECISION = 0.01
"""A faint pull of β toward the pooled sample. It decides only for a stratum or an outcome with no
sample."""
LARGEST_VARIANCE = 25.0
"""A cap for samples whose areas each have one outcome alone, where a variance has no bound."""
SMALLEST_TRACE = 1e-300
"""A floor for a divisor that is 0 if the sample says nothing about an effect."""

LEAP_EVERY = 6
"""The iterations from one of Aitken's leaps to the next, in which the updates become regular."""
LONGEST_LEAP = 10
"""The largest factor by which a leap may change a variance."""


class Fitted(NamedTuple):
    """The estimated proportions, and what the fit found on its way to them."""

    proportions: Floats
    """Areas × strata × outcomes."""
    typical: Floats
    """Strata × outcomes, where both random effects are 0."""
    area_sd: float
    """The standard deviation of u's effect on the log-odds between any two outcomes."""
    area_stratum_sd: float
    """The same for e."""
    iterations: int
    is_settled: bool
    """False if the variances had to be fixed at the middle of their swings."""


class Effects(NamedTuple):
    """The three terms of η, each with the contrasts as its last axis."""

    beta: Floats
    u: Floats
    e: Floats

    def eta(self) -> Floats:
        return self.beta + self.u[:, None] + self.e

    def toward(self, target: Effects, shortening: float) -> Effects:
        """The effects after the step to `target`, divided by `shortening`."""
        moved = [old + (new - old) / shortening for old, new in zip(self, target)]
        return Effects(*moved)


class WorkingCells(NamedTuple):
    """The working model of each cell, with e eliminated."""

    precision: Floats
    """M = (I + σₑ²W)⁻¹W: areas × strata × contrasts × contrasts."""
    response: Floats
    """r = (I + σₑ²W)⁻¹Wz: areas × strata × contrasts."""


class WorkingAreas(NamedTuple):
    """The working model of each area, and what is needed to eliminate u from it."""

    precision: Floats
    """ΣM over the area's cells: areas × contrasts × contrasts."""
    response: Floats
    """Σr over the area's cells: areas × contrasts."""
    damping: Floats
    """(I + σᵤ²ΣM)⁻¹. The covariance of u, given β, is G = σᵤ² times this."""
    gain: Floats
    """MG for each cell, which takes the area's response to the part of the cell's that u fits."""


def fit(counts: Floats) -> Fitted:
    """Fit the model to counts of areas × strata × outcomes."""
    areas, strata, outcomes = counts.shape
    contrasts = _orthonormal_contrasts(outcomes)
    pooled = np.log(counts.sum(axis=(0, 1)) + PRIOR_COUNT) @ contrasts
    effects = _starting_effects(counts, contrasts, pooled)
    variances = _starting_variances(areas, strata)
    suggestions: list[Floats] = []

    for iteration in range(1, MAX_ITERATIONS + 1):
        eta = effects.eta()
        target, suggested = _newton_step(counts, contrasts, eta, pooled, variances)
        # The working model holds only nearby, so no η may move by more than 1.
        move = float(np.abs(target.eta() - eta).max())
        effects = effects.toward(target, shortening=max(1, move))

        is_settled = bool(np.abs(suggested - variances).max() < TOLERANCE)
        if move < TOLERANCE and (is_settled or iteration > MAX_UPDATES):
            # A log-odds is the difference of two logits, so it has twice their variance.
            area_sd, area_stratum_sd = np.sqrt(2 * variances).tolist()
            proportions = _proportions(effects.eta(), contrasts)
            typical = _proportions(effects.beta, contrasts)
            return Fitted(proportions, typical, area_sd, area_stratum_sd, iteration, is_settled)

        suggestions.append(suggested)
        if iteration <= MAX_UPDATES:
            variances = _next_variances(suggestions)

    raise ConvergenceError(
        "the multilevel model did not converge",
        "merge strata or outcomes that have almost no sample",
    )


def _orthonormal_contrasts(outcomes: int) -> Floats:
    """K × (K − 1) orthonormal columns, each of which sums to 0."""
    centred = np.eye(outcomes)[:, :-1] - 1 / outcomes
    basis: Floats = np.linalg.qr(centred)[0]
    return basis


def _proportions(eta: Floats, contrasts: Floats) -> Floats:
    """The proportions of the outcomes at η: the softmax of its logits."""
    logits = eta @ contrasts.T
    weights = np.exp(logits - logits.max(axis=-1, keepdims=True))
    proportions: Floats = weights / weights.sum(axis=-1, keepdims=True)
    return proportions


def _starting_effects(counts: Floats, contrasts: Floats, pooled: Floats) -> Effects:
    """β from each stratum's counts, drawn a little toward the pooled sample; u and e at 0."""
    areas, strata, outcomes = counts.shape
    prior_counts = PRIOR_COUNT * outcomes * _proportions(pooled, contrasts)
    return Effects(
        beta=np.log(counts.sum(axis=0) + prior_counts) @ contrasts,
        u=np.zeros((areas, outcomes - 1)),
        e=np.zeros((areas, strata, outcomes - 1)),
    )


def _starting_variances(areas: int, strata: int) -> Floats:
    """The first σᵤ² and σₑ². One that starts at 0 stays there, which leaves its effect out."""
    if areas == 1:  # neither effect can be told from β
        return np.zeros(2)
    if strata == 1:  # the two effects cannot be told apart
        return np.array([STARTING_VARIANCE, 0.0])
    return np.array([STARTING_VARIANCE, STARTING_VARIANCE])


def _newton_step(
    counts: Floats, contrasts: Floats, eta: Floats, pooled: Floats, variances: Floats
) -> tuple[Effects, Floats]:
    """The effects that solve the working linear model at η, and the variances that they suggest.

    In that model a cell's z is β + u + e, plus an error with the precision W. With V the covariance
    of all the z, and X the design of β, generalised least squares gives β, and u and e follow.
    """
    area_variance, cell_variance = variances
    information, weighted_response = _working_model(counts, contrasts, eta)
    cells = _eliminate_cell_effects(information, weighted_response, cell_variance)
    areas = _eliminate_area_effects(cells, area_variance)
    beta, beta_covariance = _solve_fixed_effects(cells, areas, pooled)

    # Substitute back. An effect is its variance times its pull, which is defined even at 0.
    area_residual = areas.response - _times(cells.precision, beta).sum(axis=1)
    area_pull = _times(areas.damping, area_residual)
    u = area_variance * area_pull
    cell_pull = cells.response - _times(cells.precision, beta + u[:, None])
    e = cell_variance * cell_pull

    # The effects' sum of squares is σ⁴·Σ pull², and their effective number is σ² times the trace.
    squared_pulls = np.array([np.sum(area_pull**2), np.sum(cell_pull**2)])
    area_trace = _area_trace(cells, areas, beta_covariance)
    cell_trace = _cell_trace(cells, areas, beta_covariance)
    growth = squared_pulls / np.maximum([area_trace, cell_trace], SMALLEST_TRACE)
    return Effects(beta, u, e), np.minimum(variances * growth, LARGEST_VARIANCE)


def _working_model(counts: Floats, contrasts: Floats, eta: Floats) -> tuple[Floats, Floats]:
    """Each cell's Fisher information W at η, and Wz, where z is its working response.

    z = η + W⁻¹·score is never formed, because W is 0 in a cell with no sample.
    """
    totals = counts.sum(axis=-1, keepdims=True)
    p = _proportions(eta, contrasts)

    # The information of one draw is the covariance of the contrasts of its outcome.
    mean = p @ contrasts
    outer_products = contrasts[:, :, None] * contrasts[:, None]
    second_moment = np.tensordot(p, outer_products, 1)
    covariance = second_moment - mean[..., None] * mean[..., None, :]
    information = totals[..., None] * covariance

    score = (counts - totals * p) @ contrasts
    return information, score + _times(information, eta)


def _eliminate_cell_effects(
    information: Floats, weighted_response: Floats, cell_variance: float
) -> WorkingCells:
    """Count e as part of each cell's error, which lowers the cell's precision from W to M."""
    damping = _damping(information, cell_variance)
    return WorkingCells(
        precision=damping @ information, response=_times(damping, weighted_response)
    )


def _eliminate_area_effects(cells: WorkingCells, area_variance: float) -> WorkingAreas:
    """Count u as an error that an area's cells share.

    By Woodbury's identity, the block of V⁻¹ for strata s and t of one area is then −MₛGMₜ, with Mₛ
    added where s = t.
    """
    precision = cells.precision.sum(axis=1)
    damping = _damping(precision, area_variance)
    u_covariance = area_variance * damping
    return WorkingAreas(
        precision=precision,
        response=cells.response.sum(axis=1),
        damping=damping,
        gain=cells.precision @ u_covariance[:, None],
    )


def _solve_fixed_effects(
    cells: WorkingCells, areas: WorkingAreas, pooled: Floats
) -> tuple[Floats, Floats]:
    """β and its covariance C, from the normal equations XᵀV⁻¹X β = XᵀV⁻¹z and the faint prior."""
    _, strata, contrast_count = cells.response.shape

    normal_matrix = -np.einsum("asij,atjk->sitk", areas.gain, cells.precision, optimize=True)
    prior_precision = FIXED_PRECISION * np.eye(contrast_count)
    _add_to_diagonal_blocks(normal_matrix, cells.precision.sum(axis=0) + prior_precision)
    covariance = np.linalg.inv(normal_matrix.reshape(strata * contrast_count, -1))

    response_without_u = cells.response - _times(areas.gain, areas.response[:, None])
    right_side = response_without_u.sum(axis=0) + FIXED_PRECISION * pooled
    beta = covariance @ right_side.ravel()
    return beta.reshape(strata, contrast_count), covariance


def _area_trace(cells: WorkingCells, areas: WorkingAreas, beta_covariance: Floats) -> float:
    """The trace of ZᵀPZ, where Z is the design of u.

    P = V⁻¹ − V⁻¹XCXᵀV⁻¹ is the precision of z with the estimation of β allowed for.
    """
    if_beta_were_known = np.einsum("aij,aji->", areas.damping, areas.precision)

    # ZᵀV⁻¹X, with a row for each element of u and a column for each element of β.
    blocks = areas.damping[:, None] @ cells.precision
    coupling = blocks.transpose(0, 2, 1, 3).reshape(-1, len(beta_covariance))
    spent_on_beta = np.sum((coupling @ beta_covariance) * coupling)
    return float(if_beta_were_known - spent_on_beta)


def _cell_trace(cells: WorkingCells, areas: WorkingAreas, beta_covariance: Floats) -> float:
    """The same trace for e. Its design is the identity, so this is the trace of P itself."""
    m = cells.precision
    mg = areas.gain
    if_beta_were_known = np.einsum("asii->", m) - np.einsum("asij,asji->", mg, m)

    # The Gram matrix of V⁻¹X. Each area adds MₛG(ΣM²)GMₜ − Mₛ²GMₜ − MₛGMₜ², and Mₛ² where s = t.
    mm = m @ m
    mmg = m @ mg
    left_factor = mg @ mm.sum(axis=1)[:, None] - mmg
    gram = np.einsum("asij,atkj->sitk", left_factor, mg, optimize=True)
    gram -= np.einsum("asij,atkj->sitk", mg, mmg, optimize=True)
    _add_to_diagonal_blocks(gram, mm.sum(axis=0))

    spent_on_beta = np.sum(beta_covariance * gram.reshape(beta_covariance.shape))
    return float(if_beta_were_known - spent_on_beta)


def _damping(precisions: Floats, variance: float) -> Floats:
    """(I + σ²A)⁻¹ for each precision A: the factor by which a further error of σ² lowers it."""
    size = precisions.shape[-1]
    matrices = np.eye(size) + variance * precisions
    if size == 1:  # two outcomes, for which a division is much quicker
        return 1 / matrices
    return np.linalg.inv(matrices).astype(float)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix times its vector."""
    product: Floats = np.einsum("...ij,...j->...i", matrices, vectors)
    return product


def _add_to_diagonal_blocks(matrix: Floats, blocks: Floats) -> None:
    """Add each stratum's block, in place, to a matrix with the subscripts sitk."""
    strata = np.arange(len(blocks))
    matrix[strata, :, strata] += blocks


def _next_variances(suggestions: list[Floats]) -> Floats:
    """The variances to go on with, given those that each iteration so far has suggested."""
    iteration = len(suggestions)
    if iteration == MAX_UPDATES:
        # On a few extreme areas the updates can swing for ever.
        middle: Floats = np.median(suggestions[MAX_UPDATES // 2 :], axis=0)
        return middle
    if iteration % LEAP_EVERY == 0:
        return _extrapolated(*suggestions[-3:])
    return suggestions[-1]


def _extrapolated(first: Floats, second: Floats, third: Floats) -> Floats:
    """Where three successive updates are heading, by Aitken's Δ² process.

    Left alone the updates creep, above all toward a variance of 0.
    """
    with np.errstate(all="ignore"):
        last_change = third - second
        rate = last_change / (second - first)
        limit = third + last_change * rate / (1 - rate)
        leap = np.clip(limit, third / LONGEST_LEAP, third * LONGEST_LEAP)
    is_converging = (rate > 0) & (rate < 1)
    return np.where(is_converging, np.minimum(leap, LARGEST_VARIANCE), third)
