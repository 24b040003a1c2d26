"""Everything that a report is made from."""

from __future__ import annotations

from typing import NamedTuple

from rtm.report.account import Account
from rtm.run.summary import Summary
from rtm.run.trail import Trail


class Run(NamedTuple):
    account: Account
    summary: Summary
    trail: Trail
