"""rtm through its public API, beside each peer that is installed, on the same data.

Every answer is checked to a relative margin gap of 1e-8. A peer gets the loosest of its own
tolerances that reaches that, and the set-up of its inputs is not timed. rtm's time includes its
input checks and verification.
"""

import time
import warnings
from unittest import mock

from rtm.core.engine import attempts
from rtm.plan.arrays.array_plan import ArrayPlan
from tests.benchmarks import contestants as peer
from tests.benchmarks import problems
from tests.benchmarks.measure import apart, fastest, heading, ms, once, row

FACES = [(0, 1), (0, 2), (1, 2)]
WORK = {
    "raking, 2,000×2,000": (
        lambda: problems.dense((2000, 2000)),
        [peer.aequilibrae, peer.pot, peer.ipfn],
    ),
    "raking, 100×100×100, three faces": (
        lambda: problems.dense((100,) * 3, FACES),
        [peer.loglin, peer.humanleague],
    ),
    "raking, 9,363 areas of 2×3": (
        lambda: problems.areas(9363),
        [peer.loglin, peer.pot_batch, peer.ipfn],
    ),
    "raking, a million areas of 2×3": (
        lambda: problems.areas(10**6),
        [peer.loglin, peer.pot_batch],
    ),
    "raking, 200,000 areas with one start": (
        lambda: problems.areas_with_one_start(200_000),
        [peer.pot_batch],
    ),
    "raking, banded 500×500": (lambda: problems.banded(500), [peer.pot]),
    "ls, 1,000×1,000, exact": (lambda: problems.weighted(1000, 0), [peer.scipy_cg]),
    "ls, 1,000×1,000, estimated": (lambda: problems.weighted(1000, 100), [peer.scipy_cg]),
    "ml, 200×200": (lambda: problems.dense((200, 200), method="ml"), [peer.ihme, peer.cvxpy]),
    "chi2, 200×200": (lambda: problems.dense((200, 200), method="chi2"), [peer.ihme, peer.cvxpy]),
    "raking, 20,000×20,000, 2 million cells": (
        lambda: problems.listed(20_000, 2 * 10**6),
        [peer.ihme, peer.aequilibrae],
    ),
}


def ours(case):
    result, _, megabytes = once(case.solve)
    assert case.gap(result.table) <= problems.TOLERANCE
    del result
    seconds, checking = fastest(case.solve), []

    def timed(function):
        def wrapper(*arguments):
            start = time.perf_counter()
            result = function(*arguments)
            checking.append(time.perf_counter() - start)
            return result

        return wrapper

    with (
        mock.patch.object(attempts, "verify", timed(attempts.verify)),
        mock.patch.object(ArrayPlan, "__init__", timed(ArrayPlan.__init__)),
    ):
        whole = sum(fastest(case.solve, most=1) for _ in range(3))
    return seconds, megabytes, sum(checking) / whole


def theirs(case, contestant):
    """Seconds, megabytes and the gap reached."""
    megabytes = 0
    for tolerance in (1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10):
        try:
            run = contestant(case, tolerance)
        except ImportError:
            return "skipped: not installed"
        table, seconds, used = once(run) if callable(run) else run
        megabytes, gap = max(megabytes, used), case.gap(table)
        if gap <= problems.TOLERANCE or not gap < 1:
            break
    del table
    for _ in range(min(10, int(3 / seconds)) if callable(run) else 0):
        seconds = min(seconds, fastest(contestant(case, tolerance), most=1))
    return seconds, megabytes, gap


def main(word):
    warnings.simplefilter("ignore")
    heading("work", "rtm, ms", "of which checks", "MB", "peer", "ms", "MB", "peer ÷ rtm")
    for name, (make, contestants) in WORK.items():
        if word not in name:
            continue
        case = make()
        seconds, megabytes, share = apart(lambda case=case: ours(case))
        own = [name, ms(seconds), f"{share:.0%}", f"{megabytes:,.0f}"]
        for contestant in contestants:
            found = apart(lambda case=case, contestant=contestant: theirs(case, contestant))
            title = contestant.__name__
            if not isinstance(found, tuple):
                row(*own, title, found or "failed or timed out", "", "")
            else:
                missed = "" if found[2] <= problems.TOLERANCE else f" (gap {found[2]:.0e})"
                row(
                    *own,
                    title,
                    ms(found[0]) + missed,
                    f"{found[1]:,.0f}",
                    f"{found[0] / seconds:,.1f}",
                )
            own = [""] * 4
