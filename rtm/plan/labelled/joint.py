"""One problem from several tables, their rules, and their sums at several levels.

The tables are laid end to end as one, with a further dimension that says which each cell is of. A
margin of one table leaves the cells of the others free.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy import sparse

from rtm.core.arrays import Floats, first_index
from rtm.errors import InputError
from rtm.messages.message import file_setting, setting
from rtm.messages.notices import Notices
from rtm.messages.prose import listing
from rtm.plan.labelled.plan import LabelledPlan
from rtm.plan.labelled.prepare import Part, Posed, matched
from rtm.plan.options import Options
from rtm.plan.series.rows import refuse_blanks_under_sums, rows_of, timeline_of, with_years
from rtm.plan.series.short_years import ShortYears
from rtm.reading.inputs import Inputs
from rtm.reading.wishes import Wishes
from rtm.rules.expansion import expand
from rtm.rules.syntax import Rule
from rtm.tables.labels import Dimension, describe, texts
from rtm.tables.matching import Match
from rtm.tables.rows import Rows
from rtm.tables.scope import Scope
from rtm.tables.table import FREE, Table
from rtm.tables.time.timeline import Timeline


class _Piece(NamedTuple):
    """Some consecutive cells of the joint table."""

    name: str
    match: Match


def posed_jointly(
    tables: Mapping[str, Inputs],
    rules: Sequence[Rule],
    options: Options,
    wishes: Wishes,
    is_rounded: bool,
    notices: Notices,
) -> Posed:
    """The problem of some tables, by their names. `is_rounded` has their subtotals watched."""
    if len(tables) > 1 and options.total is not None:
        raise InputError(
            setting("total") + " does not say of which table", "write a rule such as use[] = 100"
        )
    pieces = [
        _Piece(name, matched(inputs, options, wishes.add, notices, True, needs_margins=False))
        for name, inputs in tables.items()
    ]
    firsts = np.cumsum([0, *(len(piece.match.table) for piece in pieces)]).tolist()
    scopes = {
        name: Scope(piece.match.table, inputs.lookups, inputs.trees, inputs.total_labels, first)
        for (name, inputs), piece, first in zip(tables.items(), pieces, firsts)
    }
    parts = [_part(name, inputs, scopes[name], notices) for name, inputs in tables.items()]

    # Subtotals that are estimates are further cells, each tied to the sum of its own.
    estimates = {name: _estimates(inputs) for name, inputs in tables.items()}
    cell_count = firsts[-1] + sum(len(each) for each in estimates.values() if each)
    first_estimate = firsts[-1]
    rows = []
    timelines = {}
    has_calendar_years = bool(wishes.timing)
    for name, inputs in tables.items():
        scope = scopes[name]
        own = []
        if wishes.timing:
            timelines[name] = timeline = timeline_of(scope.table, inputs, wishes, notices)
            scopes[name] = with_years(scope, timeline)
            # Years that a column or a lookup of the user's gives may be fiscal ones.
            has_calendar_years &= scopes[name] is not scope or timeline.clock.has_year_column
            conversion = wishes.timing.conversion
            own = [rows_of(m, timeline, scope, conversion, notices) for m in inputs.timed_margins]
        own += [_margin_rows(margin, scope) for margin in inputs.mixed_margins]
        own += _subtotal_rows(inputs, scope, is_rounded)
        rows += [each.among(scope.first_cell, cell_count) for each in own]
        if estimated := estimates[name]:
            rows.append(_ties(inputs, scope, first_estimate, cell_count))
            pieces.append(_Piece(f"{name} (subtotals)", Match(estimated, [], [])))
            first_estimate += len(estimated)
    of_rules = [expand(rule, scopes, cell_count, notices) for rule in rules]
    if rules and has_calendar_years:
        short_years = ShortYears(timelines.values())
        for rule, expanded in zip(rules, of_rules):
            short_years.check(rule, expanded, notices)
    rows += of_rules
    if wishes.timing:
        for name, inputs, *_ in parts:
            refuse_blanks_under_sums(timelines[name], inputs, scopes[name], rows, options.total)
        parts = [_with_blanks(part, timelines[part.name]) for part in parts]

    match = pieces[0].match if len(pieces) == 1 else _joined(pieces, options, notices)
    rows = [each for each in rows if len(each)]
    if not match.margins and not any((~np.isnan(each.targets)).any() for each in rows):
        raise InputError(
            f"{match.table.source}: there is nothing to meet",
            "give a margin or a rule",
            "take its own subtotals as margins with " + setting("subtotals", "exact"),
        )
    if wishes.timing:
        for name, of_subtotals in pieces[len(tables) :]:
            timelines[name] = Timeline.of(of_subtotals.table, wishes.timing.time, (), Notices())
    return Posed(replace(match, rows=rows), parts, wishes.timing, timelines)


def _part(name: str, inputs: Inputs, scope: Scope, notices: Notices) -> Part:
    """Where a table's cells are, and its totals if they can go back among them."""
    has_new_cells = len(scope.table.dimensions) > len(inputs.table.dimensions)
    if has_new_cells and inputs.subtotals in ("exact", "estimate"):
        raise InputError(
            f"{inputs.table.source}: its subtotals are not those of the areas that are added",
            "give " + setting("subtotals", "recompute"),
        )
    if has_new_cells and inputs.bordered:
        notices.note(f"{inputs.table.source}: its subtotals are left out, as areas are added")
        inputs = replace(inputs, bordered=None)
    cells = slice(scope.first_cell, scope.first_cell + len(scope.table))
    return Part(name, inputs, replace(scope.table, extras={}), cells)


def _with_blanks(part: Part, timeline: Timeline) -> Part:
    assert part.table is not None
    as_given = np.where(timeline.is_absent, np.nan, part.table.values)
    return part._replace(table=replace(part.table, values=as_given))


def _extra(table: Table, kind: str) -> Floats:
    """Its variances or bounds, which are NaN if it has none."""
    return table.extras.get(kind, np.full(len(table), np.nan))


def _telling(table: Table) -> list[Dimension]:
    return [dimension for dimension in table.dimensions if not dimension.is_attribute]


def _margin_rows(margin: Table, scope: Scope) -> Rows:
    """A margin whose entries may overlap, as they are at several levels."""
    matrix = scope.sums_of(margin)
    is_covered = np.bincount(matrix.indices, minlength=len(scope.table)) > 0
    cell = first_index(~is_covered & (scope.table.values != 0))
    if cell is not None and not margin.leaves_unlisted_free:
        ours = filter(None, (scope.dimension(dimension.name) for dimension in margin.dimensions))
        raise InputError(
            f"{margin.source}: has no sum that takes in {describe(list(ours), cell)}",
            "add one",
            "if it lists only the sums that are known, give "
            + file_setting("partial", True, margin.source),
        )
    rows = Rows(
        margin.source, matrix, margin.values, _extra(margin, "variance"), 0, margin.dimensions
    )
    return replace(rows, layers=scope.layers_of(margin))


def _subtotal_rows(inputs: Inputs, scope: Scope, is_rounded: bool) -> list[Rows]:
    """The table's own subtotals as margins; or without targets, so that they are rounded well."""
    levels = inputs.levels
    is_exact = inputs.subtotals == "exact"
    if levels is None or not (is_exact or (is_rounded and inputs.bordered)):
        return []
    if len(scope.table.dimensions) > len(inputs.table.dimensions):
        return []
    totals = levels.totals
    targets = totals.values if is_exact else np.full(len(totals), FREE)
    matrix = levels.sums_of(scope.table)
    rows = Rows(totals.source, matrix, targets, _extra(totals, "variance"), 0, _telling(totals))
    return [replace(rows, layers=levels.layers() if is_exact else None)]


def _estimates(inputs: Inputs) -> Table | None:
    if inputs.levels is None or inputs.subtotals != "estimate":
        return None
    totals = inputs.levels.totals
    totals = replace(totals, extras={**totals.extras, "is_subtotal": np.ones(len(totals))})
    return totals.take(~np.isnan(totals.values))


def _ties(inputs: Inputs, scope: Scope, first_estimate: int, cell_count: int) -> Rows:
    """Each subtotal that is an estimate, less the sum of its cells, is 0."""
    assert inputs.levels
    is_given = ~np.isnan(inputs.levels.totals.values)
    totals = inputs.levels.totals.take(is_given)
    zeros = np.zeros(len(totals))
    of_cells = -inputs.levels.sums_of(scope.table)[np.flatnonzero(is_given)]
    rows = Rows(totals.source, of_cells, zeros, zeros, 0, _telling(totals))
    rows = rows.among(scope.first_cell, cell_count)
    themselves = sparse.eye_array(len(totals), cell_count, k=first_estimate)
    return replace(rows, matrix=sparse.csr_array(rows.matrix + themselves))


def _joined(pieces: Sequence[_Piece], options: Options, notices: Notices) -> Match:
    """The pieces end to end. Each has dimensions of its own, which are blank in the others."""
    tables = [piece.match.table for piece in pieces]
    lengths = [len(table) for table in tables]
    firsts = np.cumsum([0, *lengths])
    of_cells = np.repeat(np.arange(len(pieces)), lengths)
    which = Dimension("table", texts([piece.name for piece in pieces]), of_cells)

    def widened(dimension: Dimension, index: int) -> Dimension:
        codes = np.full(firsts[-1], len(dimension.labels))
        codes[firsts[index] : firsts[index + 1]] = dimension.codes
        labels = pa.concat_arrays([dimension.labels, texts([""])])
        return Dimension(f"{pieces[index].name}.{dimension.name}", labels, codes)

    dimensions = [widened(d, i) for i, table in enumerate(tables) for d in table.dimensions]
    coarser = [
        widened(dimension, index)
        for index, piece in enumerate(pieces)
        for dimension in piece.match.classifications[len(tables[index].dimensions) :]
    ]
    common = _common_dimensions(tables) if options.keep_going else []
    classifications = [which, *dimensions, *coarser, *common]
    by_name = {dimension.name: dimension for dimension in classifications}

    margins = []
    for index, piece in enumerate(pieces):
        for margin in _with_every_entry(piece.match, options, notices):
            own = [
                replace(by_name[f"{piece.name}.{d.name}"], codes=d.codes) for d in margin.dimensions
            ]
            of_table = replace(which, codes=np.full(len(margin), index))
            margin = replace(margin, dimensions=(of_table, *own), unlisted=FREE, is_joint=True)
            margins.append(margin)

    kinds = {kind for table in tables for kind in table.extras}
    table = Table(
        source=listing(list(dict.fromkeys(table.source for table in tables))),
        dimensions=(which, *dimensions),
        values=np.concatenate([table.values for table in tables]),
        lines=np.zeros(firsts[-1], dtype=np.intp),
        extras={kind: np.concatenate([_extra(table, kind) for table in tables]) for kind in kinds},
        is_joint=True,
    )
    return Match(table, margins, classifications)


def _common_dimensions(tables: Sequence[Table]) -> list[Dimension]:
    """Those that all the tables have, such as the year, by which they may fall into areas."""
    common = []
    for first in _telling(tables[0]):
        namesakes = [namesake for table in tables if (namesake := table.get(first.name))]
        if len(namesakes) == len(tables):
            labels = pa.concat_arrays([each.labels.take(each.codes) for each in namesakes])
            common.append(Dimension.of(first.name, labels))
    return common


def _with_every_entry(match: Match, options: Options, notices: Notices) -> Iterator[Table]:
    """A table's margins, with a record also for each entry that they leave to a default."""
    if not match.margins:
        return
    plain = replace(options, scale_margins=None, scale_table=False)
    plan = LabelledPlan(match, plain, notices, keep_whole=True, is_piece=True)
    [chunk] = plan.chunks()
    for margin, part in zip(plan.margins, chunk.margins):
        constraint = part.constraint
        variances = np.broadcast_to(constraint.variances, constraint.targets.shape)
        yield Table(
            source=margin.table.source,
            dimensions=tuple(d.take(part.entries) for d in margin.entry_dimensions),
            values=constraint.targets[:, 0],
            lines=np.zeros(len(part.entries), dtype=np.intp),
            extras={"variance": variances[:, 0]},
        )
