"""One problem has one result, whether it is stated by margins, lookups, bands, rules or targets.

The table is of towns by sex, and its totals are by coast and by sex. The towns of a coast lie
within one band of kilometres.
"""

import re
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest

from tests.support import seeds, write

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
    halves = [(town, sex, share * value) for town, _, sex, value in cells for share in (0.25, 0.75)]
    save("halves.csv", "town,sex,value", halves)
    save("lookup.csv", "town,coast", towns)
    save("tree.csv", "child,parent", towns)
    save("coasts.csv", "coast,value", coasts)
    save("nodes.csv", "town,value", coasts)
    save("sexes.csv", "sex,value", sexes)
    rules = [f"[coast={label}] = {total}\n" for label, total in coasts]
    write("r.rules", "".join(rules + [f"[sex={label}] = {total}\n" for label, total in sexes]))
    save_by_numbers(problem, cells)


def save_by_numbers(problem, cells):
    km = {f"town{n}": 20 * coast + 1.5 * n for n, coast in enumerate(problem.coast_of_town)}
    save("with-km.csv", "km,sex,value", [(km[town], *rest) for town, _, *rest in cells])
    save("km-of-cells.csv", "sex,town,km", [(sex, town, km[town]) for town, _, sex, _ in cells])
    save("km.csv", "town\\sex,F,M", [(town, each, each) for town, each in km.items()])
    save("bands.csv", "km,value", zip(["under 20", "20-40", "40+"], problem.by_coast))
    conditions = ["km<20", "km>=20, km<40", "km>=40", "sex=F", "sex!=F"]
    totals = [*problem.by_coast, *problem.by_sex]
    write("km.rules", "".join(f"[{each}] = {total}\n" for each, total in zip(conditions, totals)))
    save("controls.csv", "target,condition", zip("ABCFM", (f'"{each}"' for each in conditions)))
    save("wide.csv", "A,B,C,F,M", [totals])


WAYS = {
    "margins": "reconcile with-coasts.csv -m coasts.csv -m sexes.csv",
    "lookup": "reconcile t.csv -m coasts.csv -m sexes.csv --lookup lookup.csv",
    "tree": "reconcile t.csv -m nodes.csv -m sexes.csv --tree town=tree.csv",
    "duplicates": "reconcile halves.csv --duplicates sum -m nodes.csv -m sexes.csv "
    "--tree town=tree.csv",
    "bands": "reconcile with-km.csv -m bands.csv -m sexes.csv",
    "bands by a join": "reconcile t.csv -m bands.csv -m sexes.csv --lookup km-of-cells.csv",
    "bands by a matrix": "reconcile t.csv -m bands.csv -m sexes.csv --lookup km.csv",
    "rules": "reconcile with-coasts.csv --rules r.rules",
    "rules that compare": "reconcile with-km.csv --rules km.rules",
    "targets": "weight with-coasts.csv --weight value -m coasts.csv -m sexes.csv",
    "targets by lookup": "weight t.csv --weight value -m coasts.csv -m sexes.csv "
    "--lookup lookup.csv",
    "targets by tree": "weight t.csv --weight value -m nodes.csv -m sexes.csv --tree town=tree.csv",
    "targets by bands": "weight with-km.csv --weight value -m bands.csv -m sexes.csv",
    "targets by a join": "weight t.csv --weight value -m bands.csv -m sexes.csv "
    "--lookup km-of-cells.csv",
    "weighted rules": "weight with-km.csv --weight value --rules km.rules",
    "controls": "weight with-km.csv --weight value -m wide.csv --controls controls.csv",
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
    # The manual says that these options leave rules alone, and a rule's figure is never a share.
    *(("rules", name) for name in ("scaled margins", "estimates", "per cents")),
    # Weights have no such options, are rounded at random, and take per cents as shares.
    # And a record's variance is that of its sample, which shows beside an estimate.
    *product(
        ("targets", "weighted", "controls"),
        ("estimates", "a scaled table", "another scale", "rounded", "per cents"),
    ),
    # Rules and controls are separate counts, which are never scaled to each other.
    *product(("weighted", "controls"), ("scaled margins",)),
    *product(["controls"], ("a gap", "a gap of noise", "a gap allowed")),
}


def outcome(rtm, way, options):
    """The status, the figures, and the kind of each warning or error."""
    ran = rtm(f"{WAYS[way]} {options} --quiet")
    figures = [float(row[-1]) for row in ran.rows[1:]]
    return ran.status, figures, re.findall(r"^rtm: (\w+):", ran.err, re.MULTILINE)


@pytest.mark.parametrize("seed", seeds(quick=1, thorough=len(SEEDS)))
@pytest.mark.parametrize("setting", SETTINGS)
def test_it_is_as_by_margins(rtm, setting, seed):
    change, options = SETTINGS[setting]
    save_all(change(Problem.drawn(seed)))
    status, figures, messages = outcome(rtm, "margins", options)
    for way in list(WAYS)[1:]:
        if (way.split()[0], setting) not in NOT_COMPARABLE:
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


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("way", [way for way in WAYS if "rules" not in way and way != "controls"])
def test_per_cents_of_a_total_are_as_its_counts(rtm, way, seed):
    problem = Problem.drawn(seed)
    save_all(problem)
    status, figures, _ = outcome(rtm, "margins", "--method raking")
    save_all(as_per_cents(problem))
    scaling = "" if way.startswith("targets") else "--scale-margins total"
    options = f"--method raking --total {problem.by_sex.sum()} {scaling}"
    assert outcome(rtm, way, options)[:2] == (status, pytest.approx(figures))


# Series. Those of A run for three years, and those of B for the first two.

QUARTERS = [f"{year}Q{quarter}" for year in (2021, 2022, 2023) for quarter in (1, 2, 3, 4)]
SERIES_WAYS = {
    "sums": "-m sums.csv",
    "means": "-m means.csv --conversion mean",
    "spans": "-m spans.csv",
    "rules": "--rules years.rules",
}


def save_series(seed, gap=0):
    """Also the quarters of both together, for the two years that both have."""
    random = np.random.default_rng(seed)
    start = {"A": random.integers(40, 60, 12), "B": random.integers(90, 120, 8)}
    hidden = {
        name: np.rint(each * random.uniform(1, 1.2, len(each))) for name, each in start.items()
    }
    cells = [(name, *pair) for name, values in start.items() for pair in zip(QUARTERS, values)]
    years = [
        (name, 2021 + n, total)
        for name, values in hidden.items()
        for n, total in enumerate(values.reshape(-1, 4).sum(axis=1))
    ]
    both = hidden["A"][:8] + hidden["B"] + gap * (np.arange(8) == 0)
    save("q.csv", "series,quarter,value", cells)
    save("sums.csv", "series,year,value", years)
    save("means.csv", "series,year,value", [(name, year, total / 4) for name, year, total in years])
    spans = [(name, f"{year}Q1", f"{year}Q4", total) for name, year, total in years]
    save("spans.csv", "series,start,end,value", spans)
    save("both.csv", "quarter,value", list(zip(QUARTERS, both)))
    write("years.rules", "".join("[series={}, year={}] = {}\n".format(*each) for each in years))
    return start, hidden


def benchmarked(rtm, options):
    ran = rtm(f"benchmark q.csv {options} --quiet")
    return ran.status, [float(row[-1]) for row in ran.rows[1:]]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("way", SERIES_WAYS)
def test_series_of_unequal_length_keep_their_movement(rtm, way, seed):
    start, hidden = save_series(seed)
    expected = []
    for name, indicator in start.items():
        count = len(indicator)
        steps = np.diff(np.diag(1 / indicator), axis=0)
        years = np.kron(np.eye(count // 4), np.ones(4))
        conditions = np.block([[steps.T @ steps, years.T], [years, np.zeros((count // 4,) * 2)]])
        right = np.append(np.zeros(count), years @ hidden[name])
        expected += list(np.linalg.solve(conditions, right)[:count])
    assert benchmarked(rtm, SERIES_WAYS[way]) == (0, pytest.approx(expected))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("way", list(SERIES_WAYS)[1:])
@pytest.mark.parametrize(("options", "status"), [("", 1), ("--max-gap 2", 0)])
def test_benchmarks_that_are_out_by_one_are_as_sums(rtm, way, seed, options, status):
    save_series(seed, gap=1)
    by_sums = benchmarked(rtm, f"-m both.csv::partial -m sums.csv {options}")
    assert by_sums[0] == status
    by_way = benchmarked(rtm, f"-m both.csv::partial {SERIES_WAYS[way]} {options}")
    assert by_way == (status, pytest.approx(by_sums[1]))
