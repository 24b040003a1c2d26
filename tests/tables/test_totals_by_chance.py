"""On random tables: how seldom a total is seen where there is none, and how often where one is."""

from collections import Counter

import numpy as np
import pytest

from rtm.reading.totals.bordered import total_records
from rtm.tables.arrow import texts
from rtm.tables.labels import TOTAL_LABELS, Dimension
from rtm.tables.table import Table
from tests.support import doubts_about

FIGURES = {
    "small counts": lambda random, shape: random.poisson(random.uniform(1, 8), shape),
    "digits": lambda random, shape: random.integers(1, 10, shape),
    "sparse": lambda random, shape: random.poisson(6, shape) * (random.random(shape) < 0.3),
    "tens": lambda random, shape: random.integers(1, 100, shape),
    "hundreds": lambda random, shape: random.integers(50, 1000, shape),
    "skewed": lambda random, shape: random.lognormal(6, 1.5, shape).round(),
    "decimals": lambda random, shape: random.uniform(0, 60, shape).round(1),
    "signed": lambda random, shape: random.normal(100, 300, shape).round(),
    "base five": lambda random, shape: 5 * random.poisson(8, shape),
    "shares": lambda random, shape: random.integers(1, 30, shape) / 977,
    "rounded shares": lambda random, shape: (random.integers(1, 30, shape) / 977).round(5),
    "one weight": lambda random, shape: random.poisson(5, shape) * 23.7,
    "ones": lambda random, shape: np.ones(shape),
    "equal columns": lambda random, shape: along_first(random.integers(1, 50, shape[0]), shape),
    "proportional": lambda random, shape: (
        along_first(random.integers(1, 20, shape[0]), shape) * random.integers(1, 20, shape[1:])
    ),
}
PUBLISHED = ["hundreds", "skewed", "decimals"]


def along_first(figures, shape):
    return np.broadcast_to(figures, shape[::-1]).T


def random_shape(random):
    first = random.choice([3, 4, 5, 6, 8, 12, 20, 50, 300])
    return (first, *random.integers(2, 7, random.integers(0, 3)))


def table_of(cells, first_labels, omit_zeros=False):
    labels = [first_labels, *([f"k{i}" for i in range(size)] for size in cells.shape[1:])]
    dimensions = tuple(
        Dimension(f"d{axis}", texts(names), codes.ravel())
        for axis, (names, codes) in enumerate(zip(labels, np.indices(cells.shape)))
    )
    table = Table("t", dimensions, cells.ravel().astype(float), np.arange(cells.size))
    return table.take(table.values != 0).compact() if omit_zeros and cells.any() else table


def survey(random):
    """Respondents, with an id or else with their weights added up by cell."""
    count = random.choice([6, 12, 40, 300])
    answers = ["Yes", "No", "Sometimes", "Both", ""]
    dimensions = [
        Dimension.encode(f"q{i}", texts(random.choice(answers[: random.integers(2, 6)], count)))
        for i in range(random.integers(1, 4))
    ]
    if random.random() < 0.5:
        dimensions.insert(0, Dimension.encode("key", texts([f"r{i}" for i in range(count)])))
    weights = [np.ones(count), random.integers(1, 6, count), random.uniform(50, 99, count).round(1)]
    values = weights[random.integers(3)].astype(float)
    return Table("t", tuple(dimensions), values, np.arange(count)).summed()


def clean_tables(random):
    """A kind of table, and one of that kind with a margin of it."""
    kind = random.choice([*FIGURES, "survey", "survey"])
    if kind == "survey":
        return kind, [survey(random)]
    cells = FIGURES[kind](random, random_shape(random))
    labels = [str(i + 1) for i in range(len(cells))]
    labels[-1] = random.choice([labels[-1], "", "T", "All other"])
    margin = cells.reshape(len(cells), -1).sum(axis=1)
    return kind, [table_of(cells, labels, random.random() < 0.3), table_of(margin, labels)]


def false_alarms(count, seed):
    random = np.random.default_rng(seed)
    alarms = Counter()
    for _ in range(count):
        kind, tables = clean_tables(random)
        if any(total_records(t, TOTAL_LABELS).any() or doubts_about(t) for t in tables):
            alarms[str(kind)] += 1
    return alarms


def planted(random, label):
    """A table in which one category, rounded on its own, is the sum of some others."""
    shape = random_shape(random)
    published = FIGURES[random.choice(PUBLISHED)](random, shape)
    decimals = int((published % 1).any())
    exact = np.abs(published + random.uniform(-0.5, 0.5, shape) / 10**decimals)
    labels = [f"r{i:03}" for i in range(len(exact))]

    kind = str(random.choice(["all", "run"]))
    size = len(exact) if kind == "all" else random.integers(3, min(len(exact), 8) + 1)
    start = random.integers(len(exact) - size + 1)
    position = random.choice([start, start + size])
    cells = np.insert(exact, position, exact[start : start + size].sum(axis=0), axis=0)
    labels.insert(position, label)
    return f"{kind}, {len(shape)}-way", table_of(cells.round(decimals), labels)


def shares_found(count, seed, label):
    """For each kind of planted total, the share that is recognised or else is doubted."""
    random = np.random.default_rng(seed)
    tried = Counter()
    found = Counter()
    for _ in range(count):
        kind, table = planted(random, label)
        is_planted = table.dimensions[0].totals([label])[table.dimensions[0].codes]
        is_found = (total_records(table, TOTAL_LABELS) == is_planted).all()
        if label == "Aggregate":
            is_found = f"'{label}'" in doubts_about(table)
        tried.update([kind, "any"])
        found.update([kind, "any"] if is_found else [])
    return {kind: found[kind] / tried[kind] for kind in sorted(tried)}


def test_few_clean_tables_raise_an_alarm():
    assert false_alarms(60, seed=1).total() <= 1


@pytest.mark.thorough
def test_fewer_than_one_clean_table_in_200_raises_an_alarm():
    assert false_alarms(1400, seed=2).total() < 1400 / 200


@pytest.mark.parametrize("count", [25, pytest.param(400, marks=pytest.mark.thorough)])
@pytest.mark.parametrize(("label", "least"), [("Group total", 0.95), ("Aggregate", 0.75)])
def test_planted_totals_are_found(count, label, least):
    assert shares_found(count, seed=3, label=label)["any"] >= least
