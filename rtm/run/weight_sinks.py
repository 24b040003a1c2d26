"""The sinks of a survey: its weights zone by zone, and the figures that describe them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rtm.audit.weight_audit import WeightAudit
from rtm.core.arrays import Floats, Integers
from rtm.errors import InputError
from rtm.messages.findings import GaveWay
from rtm.messages.message import setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, quoted
from rtm.plan.survey.survey_plan import SurveyChunk, SurveyPlan
from rtm.run.sinks import Extractor
from rtm.run.solving import ChunkResult
from rtm.tables.labels import fold
from rtm.tables.table import refuse_too_many

KEPT_FACTORS = 100_000
"""About so many weights are kept for a chart, evenly spaced among the cells."""


class Weighted(NamedTuple):
    """The weights of some records, with NaN for a failure."""

    zone: int
    records: Integers
    weights: Floats
    """Records × the plan's starts."""

    def as_written(self, expands: bool, drops_zeros: bool) -> Weighted:
        """The records that are written, each as often as it is. A failed one is never repeated."""
        if not expands:
            rows = self.weights.any(axis=1) if drops_zeros else slice(None)
            return Weighted(self.zone, self.records[rows], self.weights[rows])
        main = self.weights[:, 0]
        if (main < 0).any():
            raise InputError(
                "a record cannot be repeated a negative number of times",
                "give " + setting("lower", "0"),
            )
        counts = np.nan_to_num(main).astype(np.intp)
        refuse_too_many(int(counts.sum()), "expanding one area")
        # Each copy stands for one, so that the weights still sum to the population.
        ones = np.repeat(np.sign(self.weights), counts, axis=0)
        return Weighted(self.zone, np.repeat(self.records, counts), ones)

    @property
    def copies(self) -> Integers:
        """Which copy of its record each is, from 1. A cluster's first copies go together."""
        return np.arange(len(self.records)) - np.searchsorted(self.records, self.records) + 1


def require_room_for_copies(name: str, plan: SurveyPlan, expands: bool) -> None:
    """Copies are numbered only where records are repeated, and in a column of their own."""
    numbering = setting("number_copies", name)
    if not expands:
        raise InputError(numbering + " needs copies", "give " + setting("expand", True) + " too")
    new = [each.name for each in plan.areas.dimensions] + [each.name for each in plan.starts]
    if plan.units.records.cut.get(name) or fold(name) in map(fold, new):
        raise InputError(f"there is a column {quoted(name)} already", "choose another name")


def require_one_whole_weight(round_to: int | None, replicates: Sequence[str]) -> None:
    """Records can be repeated only by that."""
    expanding = setting("expand", True)
    if round_to is None:
        raise InputError(
            expanding + " needs whole weights", "give " + setting("round", "0") + " too"
        )
    if replicates:
        raise InputError(expanding + " cannot repeat a record by several weights", "leave out one")


class WeightStream:
    """Hands on each added zone in its turn; or, if none is added, all the records at the end."""

    def __init__(
        self, plan: SurveyPlan, deliver: Callable[[Weighted], None], round_to: int | None, seed: int
    ) -> None:
        self._seed = seed if round_to is not None else None
        self._audit = WeightAudit(plan.given(round_to))
        self._conceded = 0.0
        self._plan = plan
        self._deliver = deliver
        self._of_block: list[Floats] = []
        self._waiting: dict[int, tuple[Integers, Floats]] = {}
        self._next_zone = 0

    def extractor(self, chunk: SurveyChunk) -> Extractor:
        return _cells

    def add(self, chunk: SurveyChunk, extracted: tuple[Floats, Floats, float]) -> None:
        cells, unrounded, conceded = extracted
        self._conceded = max(self._conceded, conceded)
        self._of_block.append(self._of_members(chunk, cells, unrounded))
        if len(self._of_block) < len(self._plan.starts):
            return
        self._hold(chunk, np.stack(self._of_block).T)
        self._of_block = []

        zones = self._plan.areas
        while self._plan.areas_are_added and self._next_zone in self._waiting:
            self._hand_on(self._next_zone, *self._waiting.pop(self._next_zone))
            self._next_zone += 1
        if not self._plan.areas_are_added and len(self._waiting) == zones.count:
            units, weights = zip(*self._waiting.values())
            self._waiting = {}
            self._hand_on(0, np.concatenate(units), np.concatenate(weights))

    def close(self) -> None:
        """Finish the audit, once the run has a result."""
        self._audit.close(self._conceded)

    def _of_members(self, chunk: SurveyChunk, cells: Floats, unrounded: Floats) -> Floats:
        """Each type's weight, shared among its members. If it is whole, so are theirs."""
        _, owners, shares = chunk.members
        if len(owners) == len(cells):
            return cells
        if self._seed is None:
            return cells[owners] * shares
        from rtm.core.rounding.cube import share_whole_counts  # which imports scipy

        random = np.random.default_rng([self._seed, chunk.areas.start, 1])
        return share_whole_counts(cells, unrounded[owners] * shares, owners, random)

    def _hold(self, chunk: SurveyChunk, weights: Floats) -> None:
        units, cells, _ = chunk.members
        ends = np.searchsorted(cells, chunk.block.area_ends[:-1])
        parts = zip(np.split(units, ends), np.split(weights, ends))
        self._waiting |= zip(chunk.block.areas.tolist(), parts)

    def _hand_on(self, zone: int, units: Integers, weights: Floats) -> None:
        place_of_unit = np.full(len(self._plan.units), -1)
        place_of_unit[units] = np.arange(len(units))
        places = place_of_unit[self._plan.units.of_record]
        records = np.flatnonzero(places >= 0)
        weighted = Weighted(zone, records, weights[places[records]])
        self._audit.add(*weighted)
        self._deliver(weighted)


def _cells(result: ChunkResult) -> tuple[Floats, Floats, float]:
    """As written and unrounded, with the largest miss that a warning tells of."""
    misses = [finding.size for finding in result.findings if isinstance(finding, GaveWay)]
    return result.cells[:, 0], result.answer.solution.cells[:, 0], max(misses, default=0.0)


class Diagnostics(NamedTuple):
    """Of the main weights before any rounding, over the records that start above 0."""

    n: int
    effective_n: float
    """Kish's (Σw)²/Σw²."""
    design_effect: float
    factor_min: float
    factor_max: float
    at_bounds: int
    weight_min: float
    weight_max: float
    starting_design_effect: float


class _Moves(NamedTuple):
    starts: Floats
    weights: Floats
    is_at_bounds: np.ndarray


@dataclass
class Spread:
    """How some figure of the records is spread."""

    count: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    least: float = np.inf
    most: float = -np.inf
    sample: list[Floats] = field(default_factory=list)
    """Those of some records, for a chart."""

    def add(self, of_units: Floats, sizes: Floats, sampled: Integers) -> None:
        self.count += float(sizes.sum())
        self.total += float((sizes * of_units).sum())
        self.squares += float((sizes * of_units**2).sum())
        self.least = min(self.least, float(of_units.min()))
        self.most = max(self.most, float(of_units.max()))
        self.sample.append(of_units[sampled])

    @property
    def effective_size(self) -> float:
        return self.total**2 / self.squares

    @property
    def design_effect(self) -> float:
        return self.count / self.effective_size


class Dispersion:
    """The sink behind the diagnostics."""

    def __init__(self, plan: SurveyPlan) -> None:
        self._plan = plan
        self._at_bounds = 0
        self._stride = 1 + plan.record_count // KEPT_FACTORS
        self.starts = Spread()
        self.weights = Spread()
        self.factors = Spread()

    def extractor(self, chunk: SurveyChunk) -> Extractor:
        return _nothing if chunk.column else _moves

    def add(self, chunk: SurveyChunk, moves: _Moves | None) -> None:
        if moves is None:
            return
        units, cells, shares = chunk.members
        has_moved = (shares > 0) & ((moves.starts > 0) & ~np.isnan(moves.weights))[cells]
        if not has_moved.any():
            return
        cells, shares = cells[has_moved], shares[has_moved]
        moves = _Moves(
            moves.starts[cells] * shares, moves.weights[cells] * shares, moves.is_at_bounds[cells]
        )
        sizes = self._plan.units.sizes[units[has_moved]]
        self._at_bounds += int(sizes[moves.is_at_bounds].sum())
        unit_of_record = np.repeat(np.arange(len(sizes)), sizes.astype(np.intp))
        sampled = unit_of_record[chunk.areas.start % self._stride :: self._stride]
        self.starts.add(moves.starts, sizes, sampled)
        self.weights.add(moves.weights, sizes, sampled)
        self.factors.add(moves.weights / moves.starts, sizes, sampled)

    @property
    def diagnostics(self) -> Diagnostics | None:
        """None if no record has a weight."""
        weights = self.weights
        if not (weights.squares and weights.total):
            return None
        return Diagnostics(
            n=int(weights.count),
            effective_n=weights.effective_size,
            design_effect=weights.design_effect,
            factor_min=self.factors.least,
            factor_max=self.factors.most,
            at_bounds=self._at_bounds,
            weight_min=weights.least,
            weight_max=weights.most,
            starting_design_effect=self.starts.design_effect,
        )

    def tell(self, notices: Notices) -> None:
        if found := self.diagnostics:
            at_bounds = f", with {counted(found.at_bounds, 'record')} at a bound"
            notices.note(
                f"{counted(found.n, 'weight')}: the effective size is {found.effective_n:,.1f} "
                f"(design effect {found.design_effect:.3g}), and the factors run from "
                f"{found.factor_min:.3g} to {found.factor_max:.3g}"
                + (at_bounds if found.at_bounds else "")
            )


def _nothing(_result: ChunkResult) -> None:
    return None


def _moves(result: ChunkResult) -> _Moves:
    problem = result.answer.posed
    weights = result.answer.solution.cells
    return _Moves(problem.start[:, 0], weights[:, 0], problem.at_bounds(weights)[:, 0])
