"""Time series in memory, beside statsmodels' `dentonm` and Clarabel, and at ten times the size.

A peer's arrays are made before the clock starts. rtm's time includes matching the frames' labels.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

import rtm
from tests.benchmarks.rules import compare


def system(rows, columns, quarters, margins):
    """A table of series and its margins. One annual figure in fifty collapses, so bounds bind."""
    random = np.random.default_rng(1)
    shape = (rows, columns, quarters)
    start = random.lognormal(3, 1, (rows, columns, 1)) * random.lognormal(0, 0.05, shape)
    start *= np.exp(random.normal(0, 0.02, shape).cumsum(axis=2))
    collapses = np.where(random.random((rows, columns, quarters // 4)) < 0.02, 0.03, 1)
    hidden = start * np.exp(random.normal(0, 0.03, shape).cumsum(axis=2)) * collapses.repeat(4, 2)

    periods = [f"{2000 + time // 4}Q{time % 4 + 1}" for time in range(quarters)]
    labels = [[f"r{i}" for i in range(rows)], [f"c{i}" for i in range(columns)], periods]
    table = pd.MultiIndex.from_product(labels, names=["from", "to", "quarter"]).to_frame(False)
    full = table.assign(year=table["quarter"].str[:4], value=hidden.ravel())
    kept = [["from", "to", "year"], ["from", "quarter"], ["to", "quarter"]][:margins]
    groups = [full.groupby(by, sort=False, as_index=False) for by in kept]
    return table.assign(value=start.ravel()), groups


def ours(case):
    table, groups = case
    margins = [each["value"].sum() for each in groups]
    bounds = {"lower": 0} if len(groups) > 1 else {}
    return lambda: rtm.benchmark(table, margins, **bounds).table["value"].to_numpy()


def dentonm(case):
    from statsmodels.tsa.interp.denton import dentonm as one_series

    table, groups = case
    quarters = table["quarter"].nunique()
    starts = table["value"].to_numpy().reshape(-1, quarters)
    years = groups[0]["value"].sum()["value"].to_numpy().reshape(len(starts), -1)
    return lambda: np.concatenate([one_series(*each, freq="aq") for each in zip(starts, years)])


def clarabel(case):
    """In the ratios x/a, which is the better scaled."""
    import clarabel as solver

    table, groups = case
    start = table["value"].to_numpy()
    quarters = table["quarter"].nunique()
    steps = sparse.eye_array(quarters - 1, quarters, k=1) - sparse.eye_array(quarters - 1, quarters)
    squares = sparse.kron(sparse.eye_array(len(start) // quarters), steps.T @ steps)
    rows = []
    for each in groups:
        entries = each.ngroup().to_numpy()
        targets = each["value"].sum()["value"].to_numpy()
        rows.append(sparse.csr_array((start / targets[entries], (entries, np.arange(len(start))))))
    sides = sparse.csc_matrix(sparse.vstack([*rows, -sparse.eye_array(len(start))]))
    equations = sides.shape[0] - len(start)
    limits = np.repeat([1.0, 0], [equations, len(start)])
    cones = [solver.ZeroConeT(equations), solver.NonnegativeConeT(len(start))]
    settings = solver.DefaultSettings()
    settings.verbose = False
    upper = sparse.csc_matrix(sparse.triu(squares))
    problem = (upper, np.zeros(len(start)), sides, limits, cones, settings)
    return lambda: start * solver.DefaultSolver(*problem).solve().x


WORK = {
    "1,000 series of 40 quarters": (partial(system, 1000, 1, 40, margins=1), dentonm),
    "10,000 series of 40 quarters": (partial(system, 10_000, 1, 40, margins=1), None),
    "30×30 over 80 quarters, both margins, not negative": (
        partial(system, 30, 30, 80, 3),
        clarabel,
    ),
    "the same, 95×95": (partial(system, 95, 95, 80, margins=3), None),
}


def chow_lin(case):
    table, groups = case
    margins = [groups[0]["value"].sum()]
    return lambda: rtm.benchmark(table, margins, method="chow-lin").table["value"].to_numpy()


def tempdisagg(case):
    """The Python package. It estimates ρ in its own way, so only its time is compared."""
    from tempdisagg import TempDisaggModel

    table, groups = case
    quarters = table["quarter"].nunique()
    starts = table["value"].to_numpy().reshape(-1, quarters)
    years = groups[0]["value"].sum()["value"].to_numpy().reshape(len(starts), -1)
    periods = {"Index": 2000 + np.arange(quarters) // 4, "Grain": 1 + np.arange(quarters) % 4}
    frames = [pd.DataFrame({**periods, "y": y.repeat(4), "X": x}) for x, y in zip(starts, years)]

    def one_series(frame):
        model = TempDisaggModel(method="chow-lin-opt", rho_min=0, rho_max=0.999)
        model.fit(frame)
        return np.ravel(model.predict())

    return lambda: np.concatenate(list(map(one_series, frames)))


REGRESSIONS = {
    "Chow–Lin, 1,000 series of 80 quarters": (partial(system, 1000, 1, 80, margins=1), tempdisagg),
    "Chow–Lin, 10,000 series of 80 quarters": (partial(system, 10_000, 1, 80, margins=1), None),
}


def main(word):
    compare(REGRESSIONS, word, chow_lin, atol=np.inf)
    compare(WORK, word, ours, atol=0.1)
