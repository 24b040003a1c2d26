"""One problem has one result, whether it is stated by margins, a lookup, a tree, rules or targets.

The table is of towns by sex, and its totals are by coast and by sex.
"""

import re
from typing import NamedTuple

import numpy as np
import pytest

from tests.support import naming, write

SEEDS = range(3)
SEXES = ["F", "M"]


class Problem(NamedTuple):
    start: np.ndarray
    coast_of_town: np.ndarray
    by_coast: np.ndarray
    by_sex: np.ndarray

    @staticmethod
    def drawn(seed):
        random = np.random.default_rng(seed)
        coasts = np.repeat(np.arange(3), random.integers(2, 5, 3))
        start = random.integers(20, 90, (len(coasts), 2)).astype(float)
        hidden = np.rint(start * random.uniform(0.8, 1.4, start.shape))
        return Problem(start, coasts, np.bincount(coasts, hidden.sum(axis=1)), hidden.sum(axis=0))


def save(name, heading, rows):
    write(name, "".join(",".join(map(str, row)) + "\n" for row in [[heading], *rows]))


def save_all(problem):
    towns = [(f"town{n}", f"coast{coast}") for n, coast in enumerate(problem.coast_of_town)]
    cells = [
        (*town, sex, value)
        for town, row in zip(towns, problem.start)
        for sex, value in zip(SEXES, row)
    ]
    coasts = [(f"coast{n}", total) for n, total in enumerate(problem.by_coast)]
    sexes = list(zip(SEXES, problem.by_sex))
    save("with-coasts.csv", "town,coast,sex,value", cells)
    save("t.csv", "town,sex,value", [(town, *rest) for town, _, *rest in cells])
    save("lookup.csv", "town,coast", towns)
    save("tree.csv", "child,parent", towns)
    save("coasts.csv", "coast,value", coasts)
    save("nodes.csv", "town,value", coasts)
    save("sexes.csv", "sex,value", sexes)
    rules = [f"[coast={label}] = {total}\n" for label, total in coasts]
    write("r.rules", "".join(rules + [f"[sex={label}] = {total}\n" for label, total in sexes]))


WAYS = {
    "margins": "reconcile with-coasts.csv -m coasts.csv -m sexes.csv",
    "lookup": "reconcile t.csv -m coasts.csv -m sexes.csv --lookup lookup.csv",
    "tree": "reconcile t.csv -m nodes.csv -m sexes.csv --tree town=tree.csv",
    "rules": "reconcile with-coasts.csv --rules r.rules",
    "targets": "weight with-coasts.csv --weight value -m coasts.csv -m sexes.csv",
}


def with_sexes(change):
    return lambda problem: problem._replace(by_sex=change(problem.by_sex))


def in_thousands(problem):
    return problem._replace(start=problem.start / 1000)


def as_per_cents(problem):
    whole = problem.by_sex.sum() / 100
    return problem._replace(by_coast=problem.by_coast / whole, by_sex=problem.by_sex / whole)


def with_an_empty_coast(problem):
    return problem._replace(start=problem.start * (problem.coast_of_town > 0)[:, None])


def as_it_is(problem):
    return problem


# How the problem is changed, and the options.
SETTINGS = {
    "ls": (as_it_is, "--method ls"),
    "raking": (as_it_is, "--method raking"),
    "ml": (as_it_is, "--method ml"),
    "bounded": (as_it_is, "--method raking --upper 85"),
    "bounds too tight": (as_it_is, "--method raking --upper 1x"),
    "an empty coast": (with_an_empty_coast, "--method raking"),
    "a gap": (with_sexes(lambda sums: np.add(sums, [3, 0])), "--method raking"),
    "a gap of noise": (with_sexes(lambda sums: sums * (1 + 1e-7)), "--method raking"),
    "a gap allowed": (with_sexes(lambda sums: np.add(sums, [3, 0])), "--method raking --max-gap 4"),
    "scaled margins": (with_sexes(lambda sums: sums * 2), "--method ml --scale-margins first"),
    "a scaled table": (in_thousands, "--method ls --variance equal --scale-table"),
    "another scale": (in_thousands, "--method ls --variance equal"),
    "per cents": (as_per_cents, "--method raking"),
    "estimates": (with_sexes(lambda sums: np.add(sums, [9, 0])), "--method ls --margin-variance 4"),
    "rounded": (as_it_is, "--method raking --round 0"),
}
NOT_COMPARABLE = {
    # The manual says that these options leave rules alone.
    *(("rules", name) for name in ("scaled margins", "estimates")),
    # Weights have no such variances, and are rounded at random.
    *(("targets", name) for name in ("a scaled table", "another scale", "rounded")),
}
GAPS = ("a gap", "a gap of noise", "a gap allowed")
DIFFERENT_TODAY = {
    *(("tree", name) for name in (*GAPS, "scaled margins")),
    *(("rules", name) for name in (*GAPS, "a scaled table", "another scale", "per cents")),
    *(("targets", name) for name in ("scaled margins", "per cents")),
}


def outcome(rtm, way, options):
    """The status, the figures, and the kind of each warning or error."""
    ran = rtm(f"{WAYS[way]} {options} --quiet")
    figures = [float(row[-1]) for row in ran.rows[1:]]
    return ran.status, figures, re.findall(r"^rtm: (\w+):", ran.err, re.MULTILINE)


def crossings():
    for way in list(WAYS)[1:]:
        for setting in SETTINGS:
            reason = "it takes another road to the engine"
            marks = pytest.mark.xfail((way, setting) in DIFFERENT_TODAY, reason=reason, strict=True)
            if (way, setting) not in NOT_COMPARABLE:
                yield pytest.param(way, setting, marks=marks)


@pytest.mark.parametrize(("way", "setting"), list(crossings()))
def test_it_is_as_by_margins(rtm, way, setting):
    change, options = SETTINGS[setting]
    for seed in SEEDS:
        save_all(change(Problem.drawn(seed)))
        status, figures, messages = outcome(rtm, "margins", options)
        with naming(seed=seed):
            assert outcome(rtm, way, options) == (status, pytest.approx(figures), messages)


@pytest.mark.parametrize("seed", SEEDS)
def test_by_margins_it_is_the_optimum(rtm, seed):
    problem = Problem.drawn(seed)
    save_all(problem)
    start = problem.start.ravel()
    of_coasts = np.repeat(problem.coast_of_town, 2) == np.arange(3)[:, None]
    sums = np.vstack([of_coasts, np.tile(np.eye(2), len(problem.start))])
    gaps = np.concatenate([problem.by_coast, problem.by_sex]) - sums @ start
    multipliers = np.linalg.lstsq(sums * start @ sums.T, gaps)[0]
    expected = start * (1 + multipliers @ sums)
    assert outcome(rtm, "margins", "--method ls") == (0, pytest.approx(expected), [])
