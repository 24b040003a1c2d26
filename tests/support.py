"""Helpers that many tests share."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "samples"
PAPER_INPUT = (SAMPLES / "lutjohann" / "exact.rtmdat").read_text()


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
        for word in words:
            assert word in self.err
        return True


def write(name, content):
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def environment():
    """One in which `rtm` is the program under test."""
    return {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def shell(command, cwd=None):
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
