"""What the runner needs from a table, whether it came as an array or with labels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from rtm.core.arrays import Floats, Integers
from rtm.core.problem import Constraint, Problem
from rtm.messages import wording
from rtm.messages.context import Context, Labels, Traits
from rtm.messages.findings import Disagreement, Finding
from rtm.messages.message import Message, Trial
from rtm.messages.suspect import Suspect
from rtm.plan import trials
from rtm.plan.options import Options
from rtm.plan.posing import Cells, pose
from rtm.plan.scale import Scale

if TYPE_CHECKING:
    from rtm.tables.labels import Dimension
    from rtm.tables.rows import Stack  # which imports scipy

CHUNK_CELLS = 1 << 19
MAX_CHUNK_AREAS = 1 << 14
MOST_CATEGORIES = 10_000


class Chunk(Context):
    """Some consecutive areas: their problem, and the user's names for its parts."""

    def __init__(
        self, plan: Plan[Any], areas: slice, problem: Problem, rules: Stack | None
    ) -> None:
        self.plan = plan
        self.areas = areas
        self.problem = problem
        self.rules = rules

    def problem_under(self, options: Options) -> Problem:
        """The same areas, posed with other options."""
        plan = copy(self.plan)
        plan.options = options
        problem: Problem = plan._chunk(self.areas).problem
        return problem

    def message_for(self, finding: Finding) -> Message:
        return self._worded(finding).keeping(partial(trials.may_be_offered, self, finding))

    def _worded(self, finding: Finding) -> Message:
        return wording.message_for(finding, self)

    def _rules_if(self, margin: int) -> Stack | None:
        """The rules, if that is what a finding means by this number."""
        return self.rules if margin == len(self.problem.margins) else None

    def margin_name(self, margin: int) -> str:
        return "rules" if self._rules_if(margin) else self._margin_name(margin)

    def entry_labels(self, margin: int, entry: int, area: int) -> Labels | None:
        rules = self._rules_if(margin)
        return rules.labels(entry) if rules else self._entry_labels(margin, entry, area)

    def entry_name(self, margin: int, entry: int, area: int, shared_with: int | None = None) -> str:
        rules = self._rules_if(margin)
        return rules.name(entry) if rules else self._entry_name(margin, entry, area, shared_with)

    def entry_source(self, margin: int, entry: int) -> str:
        """The margin or the rule that an entry is of."""
        rules = self._rules_if(margin)
        return rules.title(entry) if rules else self._margin_name(margin)

    def entry_place(self, margin: int, entry: int, area: int) -> str:
        """That, with the entry's line if it has one."""
        rules = self._rules_if(margin)
        return rules.place(entry) if rules else self._margin_name(margin)

    def full_labels(self, margin: int, entry: int, area: int) -> Labels:
        """Those of an entry and of its area."""
        rules = self._rules_if(margin)
        own = rules.own_labels(entry) if rules else self._entry_labels(margin, entry, area)
        return self.area_labels(area) | (own or {})

    def full_place(self, margin: int, entry: int, area: int) -> str:
        """'rows.csv:4: region=East'."""
        labels = self.described(self.full_labels(margin, entry, area))
        return ": ".join(filter(None, [self.entry_place(margin, entry, area), labels]))

    def full_cell_name(self, cell: int, area: int) -> str:
        return self.cell_name(cell, area)

    def suspects(self, finding: Disagreement) -> list[Suspect]:
        from rtm.core.statistics.gross_errors.suspects import suspects  # with scipy

        area = finding.area
        found = suspects(self.problem.take(np.array([area])), finding)
        return [
            Suspect(
                margin=self.entry_source(margin, entry),
                labels=self.full_labels(margin, entry, area),
                value=value,
                suggested=suggested,
                slip=slip,
                place=self.full_place(margin, entry, area),
            )
            for margin, entry, value, suggested, slip in found
        ]

    def described(self, labels: Labels) -> str:
        return ", ".join(f"{name}={label}" for name, label in labels.items())

    @abstractmethod
    def _margin_name(self, margin: int) -> str: ...

    @abstractmethod
    def _entry_labels(self, margin: int, entry: int, area: int) -> Labels | None: ...

    @abstractmethod
    def _entry_name(self, margin: int, entry: int, area: int, shared_with: int | None) -> str: ...

    @property
    @abstractmethod
    def has_unlisted_cells(self) -> bool:
        """Whether the table leaves out cells that the user could add."""

    @abstractmethod
    def categories(self) -> list[Integers]:
        """For some dimensions, each cell's place among the plan's `category_names`."""

    @cached_property
    def traits(self) -> Traits:
        problem = self.problem
        is_zero = problem.start == 0
        return Traits(
            method=problem.distance.name,
            keeps_signs=problem.distance.keeps_signs,
            is_bounded=problem.is_bounded,
            has_negative_cells=problem.has_negative_cells,
            has_zero_cells=bool(is_zero.any()),
            has_unlisted_cells=self.has_unlisted_cells,
            has_fixed_cells=bool((problem.fixed & ~is_zero).any()),
            has_margins=bool(problem.margins or (self.rules and self.rules.has_subtotals)),
            rules=len(problem.margins) if problem.has_rules else None,
            is_off_scale=not self.plan.scale.is_common,
            has_total=self.plan.options.total is not None,
            is_over_time=problem.movement is not None,
        )


ChunkType = TypeVar("ChunkType", bound=Chunk)


class Plan(ABC, Generic[ChunkType]):
    """A table with its margins and options, as a source of chunks."""

    options: Options
    scale: Scale
    rules: Stack | None = None
    """If there are any, each chunk is a single area."""
    has_negative_cells: bool
    has_areas: bool
    """Whether some dimension divides the table into areas, even if it has only one label."""
    area_count: int
    area_size: int
    """The most cells and margin entries that one area has."""

    @cached_property
    def tried(self) -> dict[int, dict[Trial, bool]]:
        """For some areas that have failed, which remedies work."""
        return {}

    def spans(self) -> Iterator[slice]:
        """The areas of each chunk, in order.

        They depend on the problem alone, so the result does not depend on who solves them.
        """
        most = 1 if self.rules else MAX_CHUNK_AREAS
        step = min(max(1, CHUNK_CELLS // self.area_size), most)
        for first in range(0, self.area_count, step):
            yield slice(first, min(first + step, self.area_count))

    def chunks(self) -> Iterator[ChunkType]:
        return map(self._chunk, self.spans())

    @abstractmethod
    def category_names(self) -> list[str]:
        """The labels of each dimension within the areas, but not those of an identifier."""

    @abstractmethod
    def _chunk(self, areas: slice) -> ChunkType: ...


class TablePlan(Plan[ChunkType]):
    """The plan of a table with margins."""

    @property
    @abstractmethod
    def record_count(self) -> int:
        """The number of cells in the result."""

    @abstractmethod
    def area_dimensions(self) -> list[Dimension]:
        """The labels of the areas, with a record for each."""

    @abstractmethod
    def margins_of(
        self, chunks: Sequence[ChunkType], entries: Sequence[Sequence[Floats]]
    ) -> list[Floats]:
        """Values for each chunk's margin entries, gathered into the order of each margin."""

    def _problem(
        self, areas: slice, cells: Cells, margins: Sequence[Constraint], rules: Stack | None
    ) -> Problem:
        """The problem of some areas, under the plan's options and on its scale."""
        first, *others = [*margins, rules.constraint] if rules else margins
        if self.scale.first_margin_factors is not None:
            factors = self.scale.first_margin_factors[areas]
            first = Constraint(first.sums, first.targets * factors, first.variances * factors**2)
        table_factors = self.scale.table_factors
        return pose(
            shape=(*first.sums.shape, areas.stop - areas.start),
            cells=cells,
            constraints=[first, *others],
            options=self.options,
            has_negative_cells=self.has_negative_cells,
            table_factors=None if table_factors is None else table_factors[areas],
        )
