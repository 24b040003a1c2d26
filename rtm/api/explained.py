"""What any result can say of itself: a summary, the reports, and its look in a notebook."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rtm.report.finished_run import Run


class Explained(ABC):
    """The reports import pyarrow, which a caller with arrays may never need, so they wait."""

    @property
    @abstractmethod
    def _run(self) -> Run: ...

    def summary(self) -> str:
        """Some lines of text on how it went, what moved most, and any warnings."""
        from rtm.report.brief import text_summary

        return text_summary(self._run)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write what `--report` would: FILE.html or FILE.json."""
        from rtm import report
        from rtm.streams.output import refuse_overwriting
        from rtm.streams.replacing import Batch

        path = os.fspath(path)
        report.check_path(path)
        refuse_overwriting(
            [path], [each.path for each in self._run.provenance.ledger.inputs.values()]
        )
        with Batch() as batch:
            report.write(path, self._run, batch)

    def _repr_html_(self) -> str:
        from rtm.report.brief import html_summary

        return html_summary(self._run)
