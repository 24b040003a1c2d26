"""Everything that a report is made from."""

from __future__ import annotations

from typing import NamedTuple

from rtm.report.account import Account
from rtm.run.provenance import Provenance
from rtm.run.summary import Summary


class Run(NamedTuple):
    account: Account
    summary: Summary
    provenance: Provenance
