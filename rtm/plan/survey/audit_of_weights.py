"""What the audit is told of a survey: its records and targets as read, and its options."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtm.audit.figure_audit import Figures
from rtm.audit.weight_audit import GivenSurvey, Measured
from rtm.core.arrays import Floats
from rtm.core.codes import sum_by
from rtm.plan.allowances import exact_figures, leeway_of, limits_of
from rtm.plan.options import Options
from rtm.reading.survey.target_files import GivenTarget
from rtm.tables.labels import Dimension
from rtm.translate.answers import Survey
from rtm.translate.targets import Targets


@dataclass(frozen=True)
class Told:
    options: Options
    survey: Survey
    stated: Sequence[GivenTarget]
    targets: Targets
    """The audit takes from these only which are shares, and within what."""
    added_areas: Sequence[Dimension]
    starts: Sequence[Floats]
    """Each has a weight for every unit."""
    has_weights: bool

    def given(self, round_to: int | None) -> GivenSurvey:
        is_rescaled = not self.has_weights or (self.added_areas and round_to is not None)
        limits = limits_of(self.options, with_multiples=not is_rescaled)
        return GivenSurvey(
            records=self.survey.columns,
            areas=self.added_areas,
            lookups=self.survey.lookups,
            targets=list(self._targets(round_to)),
            starts=self.starts,
            unit_of_record=self.survey.units.of_record,
            limits=limits,
            allows_blanks=self.options.keep_going,
        )

    def _targets(self, round_to: int | None) -> Iterator[Measured]:
        records = self.survey.units.records
        leeway = leeway_of(self.options, round_to, self.starts[0], earlier_count=len(self.stated))
        for (table, of, per, _), of_shares, of_answers in zip(
            self.stated, self.targets.shares_within, self.targets.answers_within
        ):
            if of and self.survey.unanswered:  # who gave no number counts at a mean
                continue
            measures = records.numbers(records.column(of)) if of else None
            if per:
                _, firsts = np.unique(records.column(per).dimension.codes, return_index=True)
                is_first = sum_by(firsts, np.ones(len(firsts)), len(records))
                measures = is_first if measures is None else is_first * measures

            is_partial = table.leaves_unlisted_free or bool(np.isnan(table.values).any())
            if of_shares is not None and is_partial and np.nanmax(table.values) > 1:
                table = replace(table, values=table.values / 100)
            within = None
            if of_shares is not None or of_answers is not None:  # who answered are in proportion
                within = [column.name for column in (*(of_shares or ()), *(of_answers or ()))]
            exact = exact_figures(table, self.options)
            yield Measured(
                Figures(exact, leeway, within, is_partial and within is not None), measures
            )
