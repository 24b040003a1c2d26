"""Problems with rules, beside bare conjugate gradients and Clarabel, and at ten times the size.

A peer's matrices are made before the clock starts. rtm's time includes its checks.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

import rtm
from tests.benchmarks.measure import apart, fastest, heading, ms, once, row

TOLERANCE = 1e-8


class Accounts(NamedTuple):
    """Least squares with proportional variances, under lower ≤ matrix·x ≤ upper."""

    start: np.ndarray
    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    is_bounded: bool = False

    def solve(self):
        rules = rtm.Linear(self.matrix, lower=self.lower, upper=self.upper)
        bounds = {"lower": "0.7x", "upper": "1.3x"} if self.is_bounded else {}
        return rtm.reconcile(self.start, [rules], tolerance=TOLERANCE, **bounds).table


def identities(cells):
    """Each cell is in two of them, once with each sign, as a flow between accounts is."""
    random = np.random.default_rng(1)
    count = cells // 25
    places = (random.integers(0, count, 2 * cells), np.tile(np.arange(cells), 2))
    matrix = sparse.csr_array((np.repeat([1.0, -1.0], cells), places), (count, cells))
    start = random.lognormal(0, 1, cells)
    targets = matrix @ (start * random.lognormal(0, 0.1, cells))
    return Accounts(start, matrix, targets, targets)


def supply_and_use(size):
    """Products balance, outputs are known, and each industry's inputs have a cap on their share."""
    random = np.random.default_rng(1)
    supply, use = random.lognormal(0, 1, (2, size, size))
    use *= (supply.sum(axis=1) / use.sum(axis=1))[:, None]
    caps = use.sum(axis=0) / supply.sum(axis=0) * random.uniform(1, 1.02, size)
    rows = sparse.kron(sparse.eye_array(size), np.ones((1, size)))
    columns = sparse.kron(np.ones((1, size)), sparse.eye_array(size))
    capped = -sparse.diags_array(caps) @ columns
    matrix = sparse.block_array([[rows, -rows], [columns, None], [capped, columns]], format="csr")
    upper = np.concatenate([np.zeros(size), supply.sum(axis=0), np.zeros(size)])
    lower = np.concatenate([upper[:-size], np.full(size, -np.inf)])

    start = np.stack([supply, use]) * random.lognormal(0, 0.05, (2, size, size))
    start *= random.lognormal(0, 0.06, (2, size, 1)).clip(0.87, 1.15)
    start *= random.lognormal(0, 0.06, (2, 1, size)).clip(0.87, 1.15)
    return Accounts(start.ravel(), matrix, lower, upper, is_bounded=True)


def scipy_cg(case):
    start, matrix, targets = case[:3]
    transposed = matrix.T.tocsr()
    allowed = TOLERANCE * (abs(matrix) @ start).min()

    def run():
        normal = (matrix * start).tocsr() @ transposed
        jacobi = sparse.diags_array(1 / normal.diagonal())
        multipliers, _ = cg(normal, targets - matrix @ start, rtol=0, atol=allowed, M=jacobi)
        return start + start * (transposed @ multipliers)

    return run


def clarabel(case):
    import clarabel as solver

    start = case.start
    unit = sparse.eye_array(len(start))
    equations = int((case.lower == case.upper).sum())
    sides = sparse.csc_matrix(sparse.vstack([case.matrix, unit, -unit]))
    limits = np.concatenate([case.upper, 1.3 * start, -0.7 * start])
    cones = [solver.ZeroConeT(equations), solver.NonnegativeConeT(len(limits) - equations)]
    squares = sparse.csc_matrix(sparse.diags_array(1 / start))
    settings = solver.DefaultSettings()
    settings.verbose = False
    problem = (squares, -np.ones(len(start)), sides, limits, cones, settings)
    return lambda: np.array(solver.DefaultSolver(*problem).solve().x)


WORK = {
    "500,000 cells, 20,000 identities": (lambda: identities(500_000), scipy_cg),
    "5 million cells, 200,000 identities": (lambda: identities(5_000_000), scipy_cg),
    "supply and use, 400×400, with caps and bounds": (lambda: supply_and_use(400), clarabel),
    "the same, 1,265×1,265": (lambda: supply_and_use(1265), None),
}


def measured(run):
    table, seconds, megabytes = once(run)
    return table, min(seconds, fastest(run)), megabytes


def compare(work, word, ours, atol=0):
    """A row for each piece of work. `ours` and each peer make a function to time from its case."""
    warnings.simplefilter("ignore")
    heading("work", "rtm, ms", "MB", "peer", "ms", "MB", "peer ÷ rtm")
    for name, (make, peer) in work.items():
        if word not in name:
            continue
        case = make()
        table, seconds, megabytes = apart(lambda case=case: measured(ours(case)))
        theirs = [""] * 4
        if found := peer and apart(lambda case=case, peer=peer: measured(peer(case))):
            assert np.allclose(found[0], table, 1e-2, atol)  # Clarabel stops off its bounds
            theirs = [peer.__name__, ms(found[1]), f"{found[2]:,.0f}", f"{found[1] / seconds:.1f}"]
        row(name, ms(seconds), f"{megabytes:,.0f}", *theirs)


def main(word):
    compare(WORK, word, lambda case: case.solve)
