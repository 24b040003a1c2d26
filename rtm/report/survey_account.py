"""The figures that the reports give of survey weights. A chi-square would test nothing here."""

from __future__ import annotations

from typing import Any

from rtm.plan.survey.survey_plan import SurveyChunk, SurveyPlan
from rtm.report.account import Account, MarginFigures, margin_figures
from rtm.run.sinks import Extractor
from rtm.run.solving import ChunkResult
from rtm.run.weight_sinks import Dispersion


class SurveyAccount(Account):
    """The sink that keeps each target's figures under the main weights."""

    template = "survey.html"
    plan: SurveyPlan

    def __init__(self, plan: SurveyPlan, dispersion: Dispersion) -> None:
        super().__init__(plan)
        self.dispersion = dispersion

    @property
    def source(self) -> str:
        return self.plan.units.records.name

    def statistics(self) -> dict[str, Any]:
        diagnostics = self.dispersion.diagnostics
        return {"weights": diagnostics._asdict() if diagnostics else None}

    def extractor(self, chunk: SurveyChunk) -> Extractor:
        return _figures_of

    def add(self, chunk: SurveyChunk, figures: list[MarginFigures]) -> None:
        if not chunk.column:
            self._add_rows(chunk, figures)


def _figures_of(result: ChunkResult) -> list[MarginFigures]:
    return margin_figures(result.answer, result.answer.posed.start)
