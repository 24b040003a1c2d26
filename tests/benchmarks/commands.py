"""The command line from file to file, beside yardsticks.

Run it without pandas, which pyarrow would import.
"""

import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from tests.benchmarks import problems
from tests.benchmarks.bands import ENDS, trips
from tests.benchmarks.measure import apart, command, heading, ms, row
from tests.support import SAMPLES

SYNTHETIC = runpy.run_path(str(SAMPLES / "synthetic-wards" / "synthesise.py"))
PYTHON = sys.executable
IMPORTS = ("importing numpy, click, pyarrow.csv", f"{PYTHON} -c 'import numpy, click, pyarrow.csv'")
COPY = (
    "pyarrow copies it",
    f"{PYTHON} -c \"import pyarrow.csv as c; c.write_csv(c.read_csv('t.csv'), 'copy.csv')\"",
)
RAKE = "rtm reconcile t.csv -m rows.csv -m columns.csv --method raking -o out.csv"
TRACTS = (
    "rtm reconcile t.csv -m zones{0}.csv -m tracts{0}.csv --lookup lookup{0}.csv "
    "--method raking -o out.csv"
)
CORNERED = "rtm reconcile t.csv -m {}.csv --method raking --keep-going -o out.csv"
FEASIBLE = ("feasible ones", CORNERED.format("feasible"))
CUBE = "rtm reconcile abc.csv -m ab.csv -m ac.csv -m bc.csv --method raking -o out.csv"
RAKE_T = RAKE.replace(" t.csv", " t")
WARDS = "rtm reconcile national.csv -m census.csv --method raking -o out.csv"


def listings(folder):
    for number in range(1000):
        shutil.copy(SAMPLES / "lutjohann" / "estimated.rtmdat", folder / f"{number}.rtmdat")


def wards(count):
    return lambda folder: SYNTHETIC["write"](folder, *SYNTHETIC["synthesise"](count, 5000))


def unknown_headings(folder):
    (folder / "t.csv").write_text("kind,value\na,1\nb,2\n")
    for count in (1000, 4000):
        headings = ["ward", "a", "b", *(f"q{number}" for number in range(count))]
        lines = [",".join(headings), *(ward + ",3" * (count + 2) for ward in "12")]
        (folder / f"{count}.csv").write_text("\n".join(lines))


def tracts(folder):
    """Three tracts, and thirty. Each has 20 zones, with 256 kinds of household in each."""
    random = np.random.default_rng(1)
    start = random.lognormal(0, 1, (4,) * 4)
    kinds = [f"{','.join(map(str, kind))},{value}" for kind, value in np.ndenumerate(start)]
    (folder / "t.csv").write_text("\n".join(["a,b,c,d,value", *kinds]))
    for count in (3, 30):
        hidden = random.poisson(start, (count, 20, *start.shape))
        by_zone = np.concatenate([problems.sums(hidden, (0, 1, axis)) for axis in (2, 3, 4)], 2)
        zones = [(f"{t}-{z}", *by_zone[t, z]) for t in range(count) for z in range(20)]
        files = {
            "zones": [("zone", *(f"{d}={n}" for d in "abc" for n in range(4))), *zones],
            "tracts": [("tract", *(f"d={n}" for n in range(4)))]
            + [(t, *sums) for t, sums in enumerate(problems.sums(hidden, (0, 5)))],
            "lookup": [("zone", "tract"), *((zone, zone.split("-")[0]) for zone, *_ in zones)],
        }
        for name, rows in files.items():
            save_rows(folder / f"{name}{count}.csv", rows)


def save_rows(path, rows):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def cornered_wards(folder):
    """Two rows have only the first column, which has some to spare, none, or too little."""
    cells = [(f"a{i}", f"b{j}", (1 + i + j) * (i == 2 or j == 0)) for i, j in np.ndindex(3, 3)]
    save_rows(folder / "t.csv", [("a", "b", "value"), *cells])
    figures = np.random.default_rng(1).integers(10, 50, (5000, 4))
    for name, spare in (("feasible", 5), ("boundary", 0), ("failing", -3)):
        wards = [
            (f"w{n}", x, y, p + q + spare, x + y + spare, p, q)
            for n, (x, y, p, q) in enumerate(figures)
        ]
        save_rows(folder / f"{name}.csv", [("ward", "a0", "a1", "a2", "b0", "b1", "b2"), *wards])


def cube(folder):
    random = np.random.default_rng(1)
    start = random.lognormal(2, 1, (40, 40, 40))
    hidden = random.poisson(start * random.lognormal(0, 0.3, start.shape))
    tables = {"abc": start, "ab": hidden.sum(2), "ac": hidden.sum(1), "bc": hidden.sum(0)}
    for name, table in tables.items():
        records = [(*labels, value) for labels, value in np.ndenumerate(table)]
        save_rows(folder / f"{name}.csv", [(*name, "value"), *records])


def in_format(format_name):
    def save(folder):
        long_table((2500, 2000))(folder)
        command(f"rtm convert t.csv --format {format_name} -o t", folder, runs=1)

    return save


def long_table(shape, blocked=False):
    def save(folder):
        case = problems.dense(shape)
        labels = [
            pa.array([f"{letter}{index:05}" for index in range(length)])
            for letter, length in zip("RC", shape)
        ]
        if blocked:  # half the rows can reach only a fifth of the columns
            case.start[: shape[0] // 2, shape[1] // 5 :] = 0
        rows, columns = (own.take(codes.ravel()) for own, codes in zip(labels, np.indices(shape)))
        tables = {
            "t": {"row": rows, "column": columns, "value": (100 * case.start).round(2).ravel()},
            "rows": {"row": labels[0], "value": 100 * case.targets[0]},
            "columns": {"column": labels[1], "value": 100 * case.targets[1]},
        }
        for name, table in tables.items():
            pyarrow.csv.write_csv(
                pa.table(table),
                folder / f"{name}.csv",
                pyarrow.csv.WriteOptions(quoting_style="none"),
            )

    return save


IN_A_SCRIPT = """
import h5py, numpy
from aequilibrae.distribution.cython.ipf_core import ipf_core
with h5py.File("t.omx") as old, h5py.File("theirs.omx", "w") as new:
    trips = old["data/car"][:]
    ends = numpy.loadtxt("ends.csv", delimiter=",", skiprows=1).T.copy()
    ipf_core(trips, ends[1], ends[2], max_iterations=10**5, tolerance=1e-10, cores=0)
    new.create_dataset("data/car", data=trips, compression="gzip", compression_opts=1, shuffle=True)
    new["lookup/zone"] = old["lookup/zone"][:]
"""


def trip_matrix(folder):
    trips(folder, 2000)
    (folder / "script.py").write_text(IN_A_SCRIPT)


def rule_file(folder):
    """Each rule fixes the sum of two cells, a little above their start."""
    long_table((300, 300))(folder)
    start = 100 * problems.dense((300, 300)).start
    pairs = np.random.default_rng(1).permutation(start.size)[:10_000].reshape(-1, 2)
    lines = []
    for pair in pairs:
        sums = (f"[row=R{cell // 300:05}, column=C{cell % 300:05}]" for cell in pair)
        lines.append(f"{' + '.join(sums)} = {1.05 * start.flat[pair].sum():.2f}\n")
    (folder / "many.rules").write_text("".join(lines))


WORK = {
    "one rtmdat file": (
        listings,
        "rtm run 1.rtmdat",
        0,
        ("importing numpy, click", f"{PYTHON} -c 'import numpy, click'"),
    ),
    "1,000 rtmdat files": (
        listings,
        "rtm run *.rtmdat --output-dir out",
        0,
        ("one file", "rtm run 1.rtmdat"),
    ),
    "9,363 wards of 2×3": (wards(9363), WARDS, 0, IMPORTS),
    "5 million records, raked": (long_table((2500, 2000)), RAKE, 0, COPY),
    "5 million cells of PX, raked": (in_format("px"), RAKE_T, 0, ("as CSV", RAKE)),
    "5 million cells of JSON-stat, raked": (in_format("jsonstat"), RAKE_T, 0, ("as CSV", RAKE)),
    "2,000 zones, from OMX to OMX": (
        trip_matrix,
        f"rtm reconcile t.omx --method raking {ENDS} -o ours.omx",
        0,
        ("a script on aequilibrae and h5py", f"{PYTHON} script.py"),
    ),
    "300×300 under 5,000 rules": (rule_file, RAKE + " --rules many.rules", 0, ("no rules", RAKE)),
    "4,000 unknown headings in a margin": (
        unknown_headings,
        "rtm reconcile t.csv -m 4000.csv",
        2,
        ("1,000 of them", "rtm reconcile t.csv -m 1000.csv || true"),
    ),
    "1,000×1,000, infeasible and explained": (long_table((1000, 1000), True), RAKE, 1, COPY),
    "1,000×1,000, raked and rounded": (
        long_table((1000, 1000)),
        RAKE + " --round 0",
        0,
        ("not rounded", RAKE),
    ),
    "10,000 wards, raked and rounded": (
        wards(10_000),
        WARDS + " --round 0",
        0,
        ("not rounded", WARDS),
    ),
    "30 tracts of 20 zones": (tracts, TRACTS.format(30), 0, ("3 of them", TRACTS.format(3))),
    "5,000 boundary wards": (cornered_wards, CORNERED.format("boundary"), 0, FEASIBLE),
    "5,000 failing wards": (cornered_wards, CORNERED.format("failing"), 1, FEASIBLE),
    "40×40×40, three faces, rounded": (cube, CUBE + " --round 0", 0, ("not rounded", CUBE)),
    "10,000 wards, shrunk": (
        wards(10_000),
        "rtm shrink sample.csv --area ward --outcome car",
        0,
        IMPORTS,
    ),
}


def main(word):
    heading("work", "ms", "MB", "yardstick", "ms", "ratio")
    for name, (prepare, line, status, (yardstick, other)) in WORK.items():
        if word in name:
            with tempfile.TemporaryDirectory() as folder:
                apart(lambda prepare=prepare, folder=folder: prepare(Path(folder)))
                (seconds, megabytes), (theirs, _) = (
                    command(line, folder, status=status),
                    command(other, folder),
                )
                row(
                    name,
                    ms(seconds),
                    f"{megabytes:,.0f}",
                    yardstick,
                    ms(theirs),
                    f"{seconds / theirs:.1f}",
                )
