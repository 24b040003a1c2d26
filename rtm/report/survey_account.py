"""The figures that the reports give of survey weights. A chi-square would test nothing here."""

from __future__ import annotations

from typing import Any

import numpy as np

from rtm.plan.survey.plan import SurveyChunk, SurveyPlan
from rtm.report.account import Account, Listed, MarginFigures, margin_figures, only_targets
from rtm.run.sinks import Extractor
from rtm.run.solving import ChunkResult
from rtm.run.weights import Dispersion


class SurveyAccount(Account):
    """The sink that keeps each target's figures under the main weights."""

    template = "survey.html"
    plan: SurveyPlan

    def __init__(self, plan: SurveyPlan, dispersion: Dispersion) -> None:
        super().__init__()
        self.plan = plan
        self.dispersion = dispersion
        self._of_targets = [only_targets(target.table.values) for target in plan.targets]

    @property
    def margins(self) -> list[Listed]:
        listed = []
        for target, figures in zip(self.plan.targets, self._of_targets):
            given = target.table.values if target.as_given is None else target.as_given
            listed.append(Listed(target.name, target.table.dimensions, figures, given))
        return listed

    @property
    def source(self) -> str:
        return self.plan.units.records.name

    def statistics(self) -> dict[str, Any]:
        diagnostics = self.dispersion.diagnostics
        return {"weights": diagnostics._asdict() if diagnostics else None}

    def extractor(self, chunk: SurveyChunk) -> Extractor:
        return _figures_of

    def add(self, chunk: SurveyChunk, figures: MarginFigures) -> None:
        if chunk.column:
            return
        block = chunk.block
        for values, *of_targets in zip(figures, *self._of_targets):
            parts = np.split(values[:, 0], block.firsts[1:-1])
            for of_entries, entries, part in zip(of_targets, block.entries, parts):
                of_entries[entries] = part


def _figures_of(result: ChunkResult) -> MarginFigures:
    [figures] = margin_figures(result.answer, result.answer.posed.start)
    return figures
