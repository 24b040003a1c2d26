"""How a run went: its figures, its failed areas, and its findings in words, the largest first."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from itertools import zip_longest
from typing import Any, NamedTuple

from rtm.errors import ConvergenceError, Error, InfeasibleError, InputError
from rtm.messages.conflict import Conflict
from rtm.messages.context import Labels
from rtm.messages.findings import (
    FAILURES,
    BeyondRounding,
    Effect,
    Finding,
    MarginsDisagree,
    Missed,
    Undetermined,
)
from rtm.messages.message import FILE, Message, Setting, Spelling, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import counted, listing
from rtm.messages.slips import Suspect
from rtm.plan.chunks import Chunk, Plan
from rtm.run.sinks import Extractor
from rtm.run.solving import ChunkResult, Wanted

SHOWN_FAILURES = 10
FEW_FAILURES = 3
SHOWN_WARNINGS = 3
"""Of each kind."""
SHOWN_NOTES = 3
NAMED_AREAS = 50

Kind = type[Finding]


class Outline(NamedTuple):
    """As much of a chunk's result as the summary needs."""

    findings: list[Finding]
    iterations: int
    gap: float
    history: list[float]

    @staticmethod
    def extract(result: ChunkResult) -> Outline:
        solution = result.answer.solution
        gap = float(solution.gaps.max(where=solution.solved, initial=0))
        return Outline(result.findings, int(solution.iterations.max()), gap, solution.history)


class FailedArea(NamedTuple):
    labels: Labels
    name: str
    reason: str
    """Empty, unless the summary was asked for every reason."""


class Summary:
    """The sink that every run has. It holds the one policy on failure."""

    def __init__(self, plan: Plan[Any], spelling: Spelling, wanted: Wanted) -> None:
        self._spelling = spelling
        self._every_reason = wanted.every_reason
        self._area_count = plan.area_count
        self._counted_areas = plan.counted_areas
        self._offers_priorities = plan.takes_priorities
        self._keeps_going = plan.options.keep_going and plan.has_areas
        self._may_leave_cells_empty = plan.options.keep_going
        self._counts: Counter[Kind] = Counter()
        self._largest: dict[Kind, list[Conflict]] = {}
        """The lines that may be shown. Notes and warnings too are kept with their sizes."""

        self.areas_done = 0
        self.iterations = 0
        """The most that any area took."""
        self.gap = 0.0
        """The largest in any area that was solved."""
        self.history: list[float] = []
        """The largest gap of any area at each iteration."""
        self.failed: list[FailedArea] = []
        self._worst_disagreement: tuple[Chunk, MarginsDisagree] | None = None

    def extractor(self, chunk: Chunk) -> Extractor:
        return Outline.extract

    def add(self, chunk: Chunk, outline: Outline) -> None:
        self.areas_done += chunk.problem.areas
        self.iterations = max(self.iterations, outline.iterations)
        self.gap = max(self.gap, outline.gap)
        steps = zip_longest(self.history, outline.history, fillvalue=0.0)
        self.history = [max(gaps) for gaps in steps]

        findings = sorted(outline.findings, key=lambda finding: (finding.area, -finding.size))
        _refuse_wrong_input(findings, chunk)
        self._keep_the_largest(findings, chunk)
        self._add_failed_areas(findings, chunk)
        for finding in findings:
            worst = self._worst_disagreement
            if isinstance(finding, MarginsDisagree) and not (
                worst and worst[1].size >= finding.size
            ):
                self._worst_disagreement = (chunk, finding)

    @cached_property
    def suspects(self) -> tuple[Suspect, ...]:
        """Those of the largest disagreement between margins, once the run is over."""
        if self._worst_disagreement is None:
            return ()
        chunk, finding = self._worst_disagreement
        return tuple(chunk.suspects(finding))

    def _text(self, finding: Finding, chunk: Chunk) -> str:
        return chunk.message_for(finding).spelt(self._spelling)

    def _add_failed_areas(self, findings: list[Finding], chunk: Chunk) -> None:
        reasons: dict[int, Finding] = {}
        for finding in findings:
            if finding.effect in FAILURES:
                reasons.setdefault(finding.area, finding)
        for area, finding in reasons.items():
            reason = self._text(finding, chunk) if self._every_reason else ""
            self.failed.append(FailedArea(chunk.area_labels(area), chunk.area_name(area), reason))

    def _keep_the_largest(self, findings: list[Finding], chunk: Chunk) -> None:
        """Count all the findings, and put words to those that are large enough to be shown."""
        by_kind: dict[Kind, list[Finding]] = {}
        for finding in findings:
            by_kind.setdefault(type(finding), []).append(finding)
            self._counts[type(finding)] += 1 + finding.others
        for kind, alike in by_kind.items():
            alike.sort(key=lambda finding: -finding.size)
            lines = self._largest.get(kind, [])
            smallest = lines[-1].size if len(lines) == SHOWN_FAILURES else -math.inf
            for finding in (each for each in alike[:SHOWN_FAILURES] if each.size > smallest):
                lines.append(Conflict.describe(self._text(finding, chunk), finding, chunk))
            self._largest[kind] = _largest_first(lines)

    def kinds(self, *effects: Effect) -> list[Kind]:
        """The kinds of finding with these effects that the run had, in order of appearance."""
        return [kind for kind in self._largest if kind.effect in effects]

    def has(self, kind: Kind) -> bool:
        return kind in self._largest

    def lines(self, kinds: Iterable[Kind], most: int = SHOWN_FAILURES) -> list[Conflict]:
        """The largest findings of some kinds. The last says how many more there are."""
        kinds = set(kinds)
        kept = [line for kind, lines in self._largest.items() if kind in kinds for line in lines]
        shown = _largest_first(kept)[:most]
        hidden = sum(self._counts[kind] for kind in kinds) - len(shown)
        if hidden:
            shown[-1] = shown[-1].reworded(f"{shown[-1]} (and {hidden:,} more like this)")
        return shown

    def tell(self, notices: Notices) -> None:
        """Pass on the findings that are notes or warnings."""
        for kind in self.kinds(Effect.NOTE, Effect.WARNING):
            if kind is Missed:
                figures = counted(self._counts[kind], "figure")
                by_most = ", and by most" if self._counts[kind] > 1 else ""
                notices.warn(f"{figures} gave way{by_most}: {self._largest[kind][0]}")
            elif kind.effect is Effect.NOTE:
                for line in self.lines([kind], SHOWN_NOTES):
                    notices.note(str(line))
            else:
                for line in self.lines([kind], SHOWN_WARNINGS):
                    notices.warn(str(line))

    @property
    def has_result(self) -> bool:
        """Whether there is a table to give: no area has failed, or the user wants the others."""
        return self._keeps_going or not self.failed or self._leaves_only_cells_empty

    @property
    def _leaves_only_cells_empty(self) -> bool:
        return self._may_leave_cells_empty and self.kinds(*FAILURES) == [Undetermined]

    def failure(self) -> Error | None:
        """The error that tells of any failed areas, with a line for each reason."""
        if not self.failed:
            return None
        reasons = self.lines(self.kinds(*FAILURES))
        lines = list(map(str, [*self._without_repetition(), *self.suspects]))
        conflicts = set(self.kinds(Effect.CONFLICT)) - {BeyondRounding}
        may_give_way = self._offers_priorities and bool(conflicts)
        by_key = self._spelling(Setting("priority", "1", file=FILE.name))
        if may_give_way and by_key:
            lines[0] += f". Or let some figures give way, with {by_key}"
        if self._area_count > 1 or self._keeps_going:
            lines.append(self._roll_of_failed_areas().spelt(self._spelling))
        text = "\n".join(line.replace("\n", " ") for line in lines)

        if not self.kinds(Effect.CONFLICT, Effect.REFUSAL):
            return ConvergenceError(text)
        error = InfeasibleError(text)
        error.conflicts = tuple(reasons)
        error.suspects = self.suspects
        if may_give_way and not by_key:
            error.add_note(
                "A priority in rtm.Margin, rtm.Linear or rtm.Target lets figures give way."
            )
        return error

    def _without_repetition(self) -> list[Conflict]:
        """The reasons for failure. Many of one kind, with the same remedies, are told as one."""
        lines = []
        for kind in self.kinds(*FAILURES):
            remedies = {str(line).rpartition("; ")[2] for line in self._largest[kind]}
            are_alike = len(remedies) == 1 and self._counts[kind] > FEW_FAILURES
            lines += self.lines([kind], 1 if are_alike else SHOWN_FAILURES)
        return sorted(dict.fromkeys(lines), key=lambda line: -line.size)

    def _roll_of_failed_areas(self) -> Message:
        if self.areas_done == self._area_count:
            among = self._counted_areas(self.areas_done)
        else:
            among = f"the first {self._counted_areas(self.areas_done)}"
        names = listing([area.name for area in self.failed], most=NAMED_AREAS)
        roll = f"{len(self.failed):,} of {among} failed: {names}"
        if self._keeps_going:
            return Message(f"{roll}; their values are left empty")
        return Message(roll, setting("keep_going", True) + " gives the others")


def _refuse_wrong_input(findings: list[Finding], chunk: Chunk) -> None:
    faults = [finding for finding in findings if finding.effect is Effect.WRONG_INPUT]
    if faults:
        message = chunk.message_for(faults[0])
        raise InputError(message.problem, *message.remedies)


def _largest_first(lines: list[Conflict]) -> list[Conflict]:
    return sorted(lines, key=lambda line: -line.size)[:SHOWN_FAILURES]
