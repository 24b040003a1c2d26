"""`ml` and `chi2` on many cells, some of which end near the poles of their formulas."""

import numpy as np
import pandas as pd
import pytest

import rtm


@pytest.mark.parametrize(("method", "power"), [("ml", 1), ("chi2", 2)])
def test_weights_reach_the_optimum_in_few_steps(method, power):
    random = np.random.default_rng(1)
    count = 30_000
    people = pd.DataFrame(
        {"w": random.lognormal(3, 0.4, count), "x": random.lognormal(0, 0.5, count)}
    )
    people["kind"] = random.choice(list("abcdef"), count)
    people.loc[:9, "w"] = 0
    hidden = people["w"] * people["x"] ** 0.5
    targets = {"kind": hidden.groupby(people["kind"]).sum(), "x": hidden @ people["x"]}
    weights = rtm.weight(people, targets, weight="w", method=method, max_iterations=30).weights

    # At the optimum, (start / weight)^power is linear in what the targets sum.
    design = np.column_stack([pd.get_dummies(people["kind"]), people["x"]]).astype(float)
    positions = ((people["w"] / weights) ** power).to_numpy()[10:]
    fitted = design[10:] @ np.linalg.lstsq(design[10:], positions)[0]
    assert fitted == pytest.approx(positions, abs=1e-9)
    assert weights @ design == pytest.approx(hidden @ design)
