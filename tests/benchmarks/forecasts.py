"""MinT from frames to a frame, beside hierarchicalforecast, and at greater sizes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import rtm
from tests.benchmarks.rules import compare

PERIODS = 60
HORIZONS = 4
PARTS = 20


class Forecasts(NamedTuple):
    """A country, its regions, their towns and their stores."""

    tree: pd.DataFrame
    forecasts: pd.DataFrame
    errors: pd.DataFrame
    levels: dict
    """For each level, its label for every store."""


def forecasts(count):
    random = np.random.default_rng(1)
    stores = np.arange(round(count * (1 - 1 / PARTS)))
    spans = {"country": len(stores), "region": PARTS**2, "town": PARTS, "store": 1}
    levels = {name: np.char.add(name, (stores // span).astype(str)) for name, span in spans.items()}
    labels = list(levels.values())
    tree = pd.DataFrame(
        {"unique_id": np.concatenate(labels[1:]), "parent": np.concatenate(labels[:-1])}
    )

    def frame(of_stores, first):
        of_all = pd.concat(
            pd.DataFrame(of_stores).groupby(each, sort=False).sum() for each in labels
        )
        of_all += random.normal(size=of_all.shape) * np.array(of_all.std(axis=1))[:, None] / 2
        of_all.columns = pd.date_range(first, periods=of_stores.shape[1], freq="MS", name="ds")
        return of_all.rename_axis("unique_id").stack().rename("value").reset_index()

    def noise(periods):
        return random.normal(size=(len(stores), periods)) + random.normal(size=periods)

    future = 100 + noise(HORIZONS)
    return Forecasts(
        tree.drop_duplicates(), frame(future, "2025"), frame(noise(PERIODS), "2020"), levels
    )


def ours(case):
    options = {"trees": {"unique_id": case.tree}, "residuals": case.errors}
    return lambda: rtm.reconcile_frame(case.forecasts, **options).table["value"].to_numpy()


def hierarchicalforecast(case):
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace

    tags = {name: pd.unique(labels) for name, labels in case.levels.items()}
    rows = [tags[name][:, None] == labels for name, labels in case.levels.items()]
    summing = pd.DataFrame(np.vstack(rows).astype(float), columns=tags["store"])
    summing.insert(0, "unique_id", np.concatenate(list(tags.values())))
    past = case.errors.assign(y=case.errors["value"], value=0.0)

    def run():
        method = HierarchicalReconciliation([MinTrace(method="mint_shrink")])
        result = method.reconcile(Y_hat_df=case.forecasts, Y_df=past, S_df=summing, tags=tags)
        return result.iloc[:, -1].to_numpy()

    return run


WORK = {
    "5,000 series": (lambda: forecasts(5000), hierarchicalforecast),
    "10,000 series": (lambda: forecasts(10_000), None),
    "100,000 series": (lambda: forecasts(100_000), None),
}


def main(word):
    compare(WORK, word, ours)
