"""Many areas of 200 cells, from wide CSV margins to Parquet: time and memory, alone and with
workers.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from tests.benchmarks.measure import apart, command, heading, row

SHAPE = (20, 10)
# The command runs inside this script, which writes down the driver's share of the processor time.
DRIVER = """
import resource, sys
from rtm.cli import main
if __name__ == "__main__":
    try:
        main()
    finally:
        driver, workers = (sum(resource.getrusage(who)[:2]) for who in (0, -1))
        open("share", "w").write(f"{driver / (driver + workers):.0%}")
"""
JOB = f"{sys.executable} driver.py reconcile nation.csv -m census.csv -o out.parquet/ --method "
RUNS = [(50_000, "raking"), (500_000, "raking"), (250_000, "ml"), (250_000, "ml --workers 2")]
RUNS += [(250_000, "raking"), (250_000, "raking --workers 2")]


def prepare(folder, areas):
    random = np.random.default_rng(1)
    nation = random.lognormal(0, 1, SHAPE)
    cells = (f"a{i},b{j},{value}\n" for (i, j), value in np.ndenumerate(nation))
    Path(folder, "nation.csv").write_text("a,b,value\n" + "".join(cells))
    parts = []
    for _ in range(areas // 10_000):
        counts = random.poisson(
            10
            * nation
            * random.lognormal(0, 0.3, (10_000, SHAPE[0], 1))
            * random.lognormal(0, 0.3, (10_000, 1, SHAPE[1]))
        )
        parts.append(np.hstack([counts.sum(axis=2), counts.sum(axis=1)]))
    names = [f"{letter}{index}" for letter, length in zip("ab", SHAPE) for index in range(length)]
    columns = {
        "area": [f"E{index:08}" for index in range(areas)],
        **dict(zip(names, np.vstack(parts).T)),
    }
    pyarrow.csv.write_csv(pa.table(columns), Path(folder, "census.csv"))


def main(word):
    heading("areas", "method", "seconds", "million cells a second", "MB, largest process", "driver")
    for areas, options in RUNS:
        if word in f"{areas} {options}":
            with tempfile.TemporaryDirectory() as folder:
                apart(lambda folder=folder, areas=areas: prepare(folder, areas))
                Path(folder, "driver.py").write_text(DRIVER)
                seconds, megabytes = command(JOB + options, folder, runs=1)
                parts = Path(folder, "out.parquet").iterdir()
                cells = sum(pyarrow.parquet.read_metadata(part).num_rows for part in parts)
                assert cells == 200 * areas
                row(
                    f"{areas:,}",
                    f"`{options}`",
                    f"{seconds:.1f}",
                    f"{cells / seconds / 1e6:.1f}",
                    f"{megabytes:,.0f}",
                    Path(folder, "share").read_text(),
                )
