"""Reports on a run: JSON for programs, and one self-contained HTML page for people."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any

from rtm.errors import InputError
from rtm.plan.arrays.array_plan import ArrayPlan
from rtm.plan.chunks import TablePlan
from rtm.plan.labelled.labelled_plan import LabelledPlan
from rtm.report.finished_run import Run
from rtm.report.table_account import ArrayAccount, TableAccount
from rtm.streams.output import open_output
from rtm.streams.replacing import Batch

MODULE_OF_SUFFIX = {".json": "json_report", ".html": "html_report", ".htm": "html_report"}
"""Each module has `render`. It is imported only when needed, as matplotlib is slow to load."""


def check_path(path: str) -> None:
    """Refuse, before any work, a report that could not be written."""
    module = MODULE_OF_SUFFIX.get(PurePath(path).suffix.lower())
    if module is None:
        raise InputError(f"{path}: a report is JSON or HTML", "end its name with .json or .html")
    if module == "html_report" and not (find_spec("jinja2") and find_spec("matplotlib")):
        raise InputError(
            f"{path}: an HTML report needs the extra `report`",
            "install it with: pip install Jinja2 matplotlib",
        )


def account_of(plan: TablePlan[Any]) -> ArrayAccount | TableAccount:
    from rtm.plan.series.series_plan import (
        SeriesPlan,
    )  # which imports scipy, as a report's figures will
    from rtm.report.series_account import SeriesAccount

    if isinstance(plan, ArrayPlan):
        return ArrayAccount(plan)
    assert isinstance(plan, LabelledPlan)
    return SeriesAccount(plan) if isinstance(plan, SeriesPlan) else TableAccount(plan)


def write(path: str, run: Run, batch: Batch) -> None:
    """Write the kind of report that the path's extension asks for."""
    module = import_module(f"rtm.report.{MODULE_OF_SUFFIX[PurePath(path).suffix.lower()]}")
    with open_output(path, batch) as stream:
        for piece in module.render(run):
            stream.write(piece)
