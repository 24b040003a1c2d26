"""What the audit costs: each command beside itself with the audit taken out."""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks import commands, scale
from tests.benchmarks.measure import apart, command, heading, ms, row

DRIVER = """
import sys
from unittest.mock import Mock
from rtm.cli import main
from rtm.plan.labelled.audit_of_tables import Auditor
if sys.argv.pop() == "without":
    Auditor.check = lambda *_: None
    Auditor.of_stream = lambda *_: Mock(add=lambda *_: None)
main()
"""
STREAMED = "reconcile nation.csv -m census.csv -o out.parquet/ --method raking"
WORK = {
    "5 million records, from CSV to CSV": (
        commands.long_table((2500, 2000)),
        commands.RAKE.removeprefix("rtm "),
    ),
    "10 million cells, streamed": (lambda folder: scale.prepare(folder, 50_000), STREAMED),
    "50 million cells, streamed": (lambda folder: scale.prepare(folder, 250_000), STREAMED),
}
RUNS = 3


def main(word):
    heading("work", "ms", "MB", "without the audit, ms", "MB", "ratio")
    for name, (prepare, arguments) in WORK.items():
        if word in name:
            with tempfile.TemporaryDirectory() as folder:
                apart(lambda prepare=prepare, folder=folder: prepare(Path(folder)))
                Path(folder, "driver.py").write_text(DRIVER)
                line = f"{sys.executable} driver.py {arguments}"
                # They take turns, so that a slow spell of the machine falls on both.
                pairs = [
                    [command(f"{line} {audit}", folder, runs=1) for audit in ("with", "without")]
                    for _ in range(RUNS)
                ]
                (ours, our_peak), (bare, bare_peak) = map(min, zip(*pairs))
                peaks = f"{our_peak:,.0f}", f"{bare_peak:,.0f}"
                row(name, ms(ours), peaks[0], ms(bare), peaks[1], f"{ours / bare:.2f}")
