"""On random sparse problems the verdict is that of an independent linear programme.

`reconcile` must agree with it too.
"""

from collections import Counter

import numpy as np
import pytest

import rtm
from tests.reference import METHODS, sums, verdict
from tests.support import margins_of, seeds

pytestmark = pytest.mark.filterwarnings("ignore::rtm.ReconcileWarning")

THREE_WAY = [[0, 1, 2], [(0, 1), (1, 2), (0, 2)], [(0, 1), 2], [(0, 1), (1, 2)]]


def random_problem(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(2, 6, 2) if random.random() < 0.7 else random.integers(2, 4, 3)
    keeps = [0, 1] if len(shape) == 2 else THREE_WAY[random.integers(4)]
    table = random.integers(1, 6, shape) * (random.random(shape) < random.choice([0.5, 0.8]))
    if not table.any():
        table.flat[0] = 1
    hidden = random.integers(0, 4, shape) * ((table > 0) | (random.random(shape) < 0.2)) * 0.1
    margins = margins_of(hidden, keeps)
    if random.random() < 0.1:
        margins[0].values.flat[0] = np.nan
    settings = {
        "method": METHODS[random.integers(4)],
        "upper": 0.25 if random.random() < 0.2 else None,
    }
    return table, margins, settings


def expected_verdict(table, margins, settings):
    return verdict(table, margins, settings["method"] != "ls", settings["upper"])


@pytest.mark.parametrize("seed", seeds(quick=40, thorough=700))
def test_verdict(seed):
    table, margins, settings = random_problem(seed)
    expected = expected_verdict(table, margins, settings)
    is_infeasible = expected == "infeasible"

    checked = rtm.check(table, margins, **settings)
    assert checked.verdict == expected
    assert bool(checked) != is_infeasible
    assert bool(checked.conflicts) == is_infeasible
    if is_infeasible:
        with pytest.raises(rtm.InfeasibleError):
            rtm.reconcile(table, margins, **settings)
    else:
        result = rtm.reconcile(table, margins, **settings).table
        assert sums(result, margins[1].keep) == pytest.approx(margins[1].values, abs=1e-9)


def test_the_sample_has_every_verdict():
    seen = Counter(expected_verdict(*random_problem(seed)) for seed in range(120))
    assert min(seen[word] for word in ("feasible", "boundary", "infeasible")) >= 10, seen
