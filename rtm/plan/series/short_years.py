"""Rules that go by years, where a series has only a part of its first year or of its last."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from rtm.core.arrays import Flags, Integers, first_index
from rtm.messages.notices import Notices
from rtm.rules.syntax import Rule
from rtm.tables.labels import fold
from rtm.tables.rows import Rows
from rtm.tables.time.timeline import Timeline

_YEAR = "year"


class ShortYears:
    """The years of the cells of one table or several, which lie end to end."""

    def __init__(self, timelines: Collection[Timeline]) -> None:
        years = [each.clock.years_of(each.clock.times) for each in timelines]
        self._years = np.concatenate(years)
        is_short = np.concatenate(list(map(_in_short_years, timelines, years)))
        is_present = ~np.concatenate([each.is_absent for each in timelines])
        self._in_short = is_present & is_short
        self._in_whole = is_present & ~is_short
        of_time = {fold(d.name) for each in timelines for d in each.clock.dimensions}
        self._finer_than_years = of_time - {_YEAR}

    def check(self, rule: Rule, rows: Rows, notices: Notices) -> None:
        """Warn of a rule that sets a part of a year against a figure, or against a whole year."""
        selected = [each.dimension for term in rule.terms for each in term.selectors]
        names = {fold(word.text) for word in [*selected, *rule.for_each]}
        if _YEAR not in names or names & self._finer_than_years:
            return
        terms = abs(rows.matrix[:, : len(self._years)])
        is_suspect = terms @ self._in_short > 0
        if not rule.constant:  # an identity holds for a part of a year too
            is_suspect &= terms @ self._in_whole > 0
        row = first_index(is_suspect)
        if row is not None:
            cells = terms[[row]].indices
            year = self._years[cells[self._in_short[cells]][0]]
            notices.warn(
                f"{rule.title.text}: applies to {year}, of which a series has only a part",
                "name the periods that it is for",
                "give the figures of whole years as a margin",
            )


def _in_short_years(timeline: Timeline, years: Integers) -> Flags:
    """Which cells share their year with the period just before their series, or just after it."""
    before = timeline.clock.years_of(timeline.first_times - 1)
    after = timeline.clock.years_of(timeline.first_times + timeline.lengths)
    return np.asarray((years == before[timeline.series]) | (years == after[timeline.series]))
