"""What the audit is told of a survey: its records and targets as read, and its options."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtm.audit.cells import Reach
from rtm.audit.figures import Figures
from rtm.audit.weights import GivenSurvey, Measured
from rtm.core.arrays import Floats, Integers
from rtm.core.codes import sum_by
from rtm.plan.allowances import exact_figures, leeway_of, limits_of
from rtm.plan.options import Options
from rtm.plan.survey.categories import Matched, Matcher
from rtm.reading.survey.targets import Stated


@dataclass(frozen=True)
class Told:
    options: Options
    matcher: Matcher
    stated: Sequence[Stated]
    matches: Sequence[Matched]
    shares_within: Sequence[Sequence[str] | None]
    """For each target that is read as shares, the dimensions within which they make a whole."""
    area_names: Sequence[str]
    starts: Sequence[Floats]
    """Each has a weight for every unit."""
    unit_of_record: Integers
    has_weights: bool

    def given(self, round_to: int | None) -> GivenSurvey:
        zones = self.matcher.zones
        is_rescaled = not self.has_weights or (zones.are_added and round_to is not None)
        limits = limits_of(self.options, with_multiples=not is_rescaled)
        starts = (start[self.unit_of_record] for start in self.starts)
        return GivenSurvey(
            records=self.matcher.columns,
            areas=zones.dimensions if zones.are_added else [],
            lookups=self.matcher.lookups,
            targets=list(self._targets(round_to)),
            reaches=[Reach.of(start, *limits).fixing(start == 0, start) for start in starts],
            allows_blanks=self.options.keep_going,
        )

    def _targets(self, round_to: int | None) -> Iterator[Measured]:
        records = self.matcher.records
        leeway = leeway_of(self.options, round_to, self.starts[0], earlier_count=len(self.stated))
        for (table, of, per, _), matched, within in zip(
            self.stated, self.matches, self.shares_within
        ):
            if of and self.matcher.unanswered:  # who gave no number counts at a mean
                continue
            measures = records.numbers(records.column(of)) if of else None
            if per:
                _, firsts = np.unique(records.column(per).dimension.codes, return_index=True)
                is_first = sum_by(firsts, np.ones(len(firsts)), len(records))
                measures = is_first if measures is None else is_first * measures

            is_partial = table.leaves_unlisted_free or bool(np.isnan(table.values).any())
            if within is not None and is_partial and np.nanmax(table.values) > 1:
                table = replace(table, values=table.values / 100)
            if matched.unanswered:  # those who have answered are in proportion, in each area
                of_areas = [d.name for d in matched.of_records if d.name in self.area_names]
                within = [*(within or ()), *of_areas, *(d.name for d in matched.of_zones)]
            exact = exact_figures(table, self.options)
            yield Measured(
                Figures(exact, leeway, within, is_partial and within is not None), measures
            )
