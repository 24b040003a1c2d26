"""Benchmarks, for Linux.

    python -m tests.benchmarks \\
        peers|rules|weights|series|forecasts|growth|bands|labelled|commands|scale|audit [WORD]

Each prints a Markdown table. WORD keeps only the rows whose name holds it.
"""

import sys
from importlib import import_module

if len(sys.argv) < 2 or sys.argv[1] not in (
    "peers",
    "rules",
    "weights",
    "series",
    "forecasts",
    "growth",
    "bands",
    "labelled",
    "commands",
    "scale",
    "audit",
):
    sys.exit(__doc__)
import_module(f"tests.benchmarks.{sys.argv[1]}").main("".join(sys.argv[2:3]))
