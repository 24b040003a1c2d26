"""Survey weights in memory, beside R's `calibrate`; and a synthetic population, from files."""

import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rtm
from tests.benchmarks.measure import apart, command, fastest, heading, ms, once, row

CATEGORIES = (2, 3, 4, 5, 6, 8, 10, 12)
MEASURES = ("x", "y")
IN_R = """
suppressMessages(library(survey))
people <- read.csv("people.csv", stringsAsFactors = TRUE)
model <- ~ c0 + c1 + c2 + c3 + c4 + c5 + c6 + c7 + x + y
totals <- colSums(model.matrix(model, people) * people$hidden)
design <- svydesign(~1, weights = ~w, data = people)
seconds <- replicate(3, system.time(
    raked <<- calibrate(design, model, totals, calfun = "raking", epsilon = 1e-8)
)[[3]])
cat(min(seconds), weights(raked)[1:100])
"""
POPULATION = (
    "rtm weight people.csv --cluster home -m homes.csv::per=home -m persons.csv "
    "--round 0 --drop-zeros -o out.csv"
)


VARIANTS = [
    ("the same, with 80 replicates", 80, {}),
    ("the same, under chi2", 0, {"method": "chi2"}),
    ("the same, with bounds that are too tight", 0, {"lower": "0.9x", "upper": "1.2x"}),
]


def survey(count, replicates=0):
    random = np.random.default_rng(1)
    people = pd.DataFrame({"w": random.lognormal(3, 0.4, count)})
    hidden = people["w"] * random.lognormal(0, 0.3, count)
    for index, size in enumerate(CATEGORIES):
        codes = random.choice(size, count, p=random.dirichlet(np.full(size, 5)))
        people[f"c{index}"] = pd.Categorical.from_codes(codes, [f"k{k}" for k in range(size)])
        hidden *= random.lognormal(0, 0.15, size)[codes]
    people[list(MEASURES)] = random.lognormal(0, 0.5, (count, 2))
    targets = {name: hidden.groupby(people[name]).sum() for name in people if name[0] == "c"}
    targets |= {name: hidden @ people[name] for name in MEASURES}
    starts = {f"rep{i}": people["w"] * random.poisson(1, count) for i in range(replicates)}
    return pd.concat([people.assign(hidden=hidden), pd.DataFrame(starts)], axis=1), targets


def calibrated(replicates, **options):
    people, targets = survey(200_000, replicates)
    pattern = "rep*" if replicates else None

    def run():
        settings = {"weight": "w", "replicates": pattern, "tolerance": 1e-8, **options}
        try:
            return rtm.weight(people, targets, **settings).weights
        except rtm.InfeasibleError:
            assert "upper" in options
            return people["w"]

    weights, _, megabytes = once(run)
    return fastest(run), megabytes, weights[:100].to_numpy()


def in_r(ours):
    with tempfile.TemporaryDirectory() as folder:
        survey(200_000)[0].to_csv(Path(folder, "people.csv"), index=False)
        printed = subprocess.check_output(["Rscript", "-e", IN_R], cwd=folder, text=True)
    seconds, *weights = map(float, printed.split())
    assert np.allclose(weights, ours, rtol=1e-5)
    return seconds


def population(folder, zones):
    """The targets are the sums of 120 households drawn for each zone, so they can be met."""
    random = np.random.default_rng(1)
    sizes = random.choice([1, 2, 3, 4, 5], 5000, p=[0.3, 0.33, 0.16, 0.14, 0.07])
    home = np.repeat(np.arange(5000), sizes)
    people = pd.DataFrame({"home": home, "size": [f"s{size}" for size in sizes[home]]})
    for name, count in (("tenure", 3), ("cars", 3)):
        people[name] = [f"{name}{code}" for code in random.integers(0, count, 5000)[home]]
    for name, count in (("sex", 2), ("age", 6)):
        people[name] = [f"{name}{code}" for code in random.integers(0, count, len(home))]
    people.to_csv(folder / "people.csv", index=False)

    drawn = random.multinomial(120, np.full(5000, 1 / 5000), zones)
    for file, names, records in (
        ("homes", ["size", "tenure", "cars"], people.drop_duplicates("home")),
        ("persons", ["sex", "age"], people),
    ):
        columns = pd.get_dummies(records[names], prefix="", prefix_sep="", dtype=int)
        sums = pd.DataFrame(drawn[:, records["home"]] @ columns.to_numpy(), columns=columns.columns)
        sums.rename(index="z{}".format).to_csv(folder / f"{file}.csv", index_label="zone")


def share_met(folder):
    """Of the zones, those in which every target is met."""
    result = pd.read_csv(folder / "out.csv")
    is_met = True
    for file, records in (("homes", result.drop_duplicates(["zone", "home"])), ("persons", result)):
        wanted = pd.read_csv(folder / f"{file}.csv", index_col="zone")
        names = ["size", "tenure", "cars", "sex", "age"]
        columns = pd.get_dummies(records[names], prefix="", prefix_sep="", dtype=int)
        sums = columns.mul(records["final_weight"], axis=0).groupby(records["zone"]).sum()
        is_met &= (sums.loc[wanted.index, wanted.columns] == wanted).all(axis=1)
    return is_met.mean()


def main(word):
    warnings.simplefilter("ignore")
    heading("work", "ms", "MB", "")
    if word in "200,000 records":
        seconds, megabytes, weights = apart(lambda: calibrated(0))
        theirs = in_r(weights) if shutil.which("Rscript") else None
        beside = theirs and f"R takes {ms(theirs)} ms, {theirs / seconds:.0f} times as long"
        row(
            "200,000 records, 8 margins and 2 numeric totals",
            ms(seconds),
            f"{megabytes:,.0f}",
            beside,
        )
        for name, replicates, options in VARIANTS:
            more, megabytes, _ = apart(partial(calibrated, replicates, **options))
            row(name, ms(more), f"{megabytes:,.0f}", f"{more / seconds:.0f} times the first")
    for zones in (100, 1000):
        if word in (name := f"5,000 households in {zones:,} zones, rounded"):
            with tempfile.TemporaryDirectory() as folder:
                apart(lambda folder=folder, zones=zones: population(Path(folder), zones))
                seconds, megabytes = command(POPULATION, folder, runs=1)
                met = f"all 19 targets met in {share_met(Path(folder)):.1%} of the zones"
                row(name, ms(seconds), f"{megabytes:,.0f}", met)
