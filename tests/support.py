"""Helpers that many tests share."""

import csv
import io
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "samples"
PAPER_INPUT = (SAMPLES / "lutjohann" / "exact.rtmdat").read_text("utf-8")


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.reader(io.StringIO(self.out)))

    @property
    def cells(self):
        """Long output as {labels: value}."""
        assert self.status == 0, self.err
        return {tuple(row[:-1]): float(row[-1]) for row in self.rows[1:]}

    def fails(self, status, *words):
        assert (self.status, self.out) == (status, ""), self.err
        # On Windows, what is to be pasted has double quotation marks.
        said = self.err.replace('"', "'") if sys.platform == "win32" else ""
        for word in words:
            assert word in self.err or word in said
        return True


@contextmanager
def naming(**case):
    """Make a failure in one turn of a loop say which it was."""
    try:
        yield
    except BaseException as failure:  # pytest's own failures are not Exceptions
        failure.add_note(f"in the case {case}")
        raise


def seeds(quick, thorough):
    """Parameters of a test: a few seeds for every run, and the rest for the thorough one."""
    rest = [pytest.param(seed, marks=pytest.mark.thorough) for seed in range(quick, thorough)]
    return [*range(quick), *rest]


def write(name, content):
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def with_option(command, option):
    """A command line with an option in the place of any that has its name."""
    name = option.split()[0]
    return re.sub(rf"{name} [^-\s]\S*", "", command) + f" {option}"


def environment():
    """One in which `rtm` is the program under test."""
    return {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def require_posix(feature):
    if os.name != "posix":
        pytest.skip(f"needs {feature}")


def shell(command, cwd=None):
    require_posix("bash")
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        cwd=cwd,
        env=environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    return Ran(done.returncode, done.stdout, done.stderr)


def rtmdat(table, variances, switch="."):
    """The text of an rtmdat file, from the ragged rows of its two blocks."""
    rows = [*table, *[[]] * (7 - len(table)), *variances, *[[]] * (7 - len(variances))]
    records = [[*map(str, row), *"." * (7 - len(row))] for row in rows]
    records[-1][-1] = str(switch)
    return "".join(" ".join(record) + "\n" for record in records)


def margins_of(hidden, keeps=(0, 1), variance=0.0):
    from rtm import Margin
    from tests.reference import sums

    return [Margin(sums(hidden, keep), keep=keep, variance=variance) for keep in keeps]


def problem_of(method, start, constraints, **fields):
    """The engine's problem for a start without negative cells, whose last axis is the areas."""
    from rtm.core.distances import METHODS
    from rtm.core.problem import Problem

    if "variances" not in fields:
        fields |= {"variances": start, "variances_equal_start": True, "has_negative_cells": False}
    return Problem(
        shape=start.shape,
        distance=METHODS[method],
        start=start,
        constraints=tuple(constraints),
        **fields,
    )


# A two-way table whose raked answer is known: its cells are a row factor times a column factor.
TABLE = (
    "region,sex,value\n"
    "Malmö,F,1000.5\nMalmö,M,2001\nLund,F,3001.5\nLund,M,6003\nUmeå,F,1\nUmeå,M,2\n"
)
REGIONS = "region,value\nMalmö,4000\nLund,5000\nUmeå,1000\n"
SEXES = "sex,value\nF,2500\nM,7500\n"
RAKED = (
    "region,sex,value\n"
    "Malmö,F,1000\nMalmö,M,3000\nLund,F,1250\nLund,M,3750\nUmeå,F,250\nUmeå,M,750\n"
)


def rake(rtm, table=TABLE, regions=REGIONS, sexes=SEXES, options="", suffix=""):
    files = write("t.csv", table), write("r.csv", regions), write("s.csv", sexes)
    return rtm(
        "reconcile {}{} -m {} -m {} --method raking {}".format(
            files[0], suffix, *files[1:], options
        )
    )


def doubts_about(table):
    """What `reconcile` would say of a table's categories, if no margin listed them."""
    from rtm.doubts import gathering_doubts, take_doubts
    from rtm.messages.message import plain_spelling
    from rtm.reading.totals import suspected_totals
    from rtm.reading.totals.choice_of_checks import doubt_cells
    from rtm.reading.totals.crossing import telling
    from rtm.reading.totals.microdata import are_survey_records

    with gathering_doubts():
        doubt_cells(table, None, ())
        for dimension in [] if are_survey_records(table) else telling(table):
            suspected_totals.doubt_stale_subtotals(table, dimension, (), False, False)
        return "\n".join(each.lines(plain_spelling)[0] for each in take_doubts())
