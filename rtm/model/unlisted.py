"""Combinations of labels that have cells, and that a margin does not list.

They are refused, unless the user has said that they are free or that they sum to some number.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rtm.core.arrays import Flags, Integers
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.messages.message import Words, file_setting
from rtm.model.classification import Pick
from rtm.model.join import Join
from rtm.model.statement import Statement, Term
from rtm.tables.labels import describe
from rtm.tables.table import refuse_too_many


def refuse_unlisted(margin: Statement, matters: Flags) -> None:
    """Refuse a combination that has some of the records that matter, unless the user allows it."""
    figures = margin.figures
    if not figures.refuses_unlisted:
        return
    count, codes = _unlisted(margin, matters)
    if not count:
        return
    labels = [replace(dimension, codes=c) for dimension, c in zip(figures.dimensions, codes)]
    remedies: list[Words] = ["add one, with an empty value to leave that sum free"]
    # The key would also make 0 of each empty sum, which is meant to be free.
    if not np.isnan(figures.values).any():
        zero = file_setting("missing_as", "0", figures.source)
        remedies.append("if every unlisted sum is known to be 0, give " + zero)
    remedies.append("leave all such free with " + file_setting("partial", True, figures.source))
    raise InputError(
        f"{figures.source}: has no record for {describe(labels, 0)}, "
        f"which {margin.terms[0].table.records.source} has",
        *remedies,
    )


def listed_in_full(margin: Statement, matters: Flags, among: Flags | None = None) -> Statement:
    """The margin with an exact row for each combination that it omits, `among` some records.

    The sum is the user's number if some of its records matter, and otherwise 0.
    """
    figures = margin.figures
    if figures.leaves_unlisted_free:
        return margin
    count, codes = _unlisted(margin, np.ones_like(matters) if among is None else among)
    if not count:
        return margin

    [term] = margin.terms
    picks = [Pick(p.classification, np.append(p.codes, c)) for p, c in zip(term.picks, codes)]
    longer = Term(term.table, tuple(picks), np.append(term.factors, np.ones(count)), term.measures)
    has_matter = (
        replace(longer.unsigned, measures=matters.astype(float)).sums(np.ones(len(term.table))) > 0
    )
    defaults = (figures.unlisted or 0) * has_matter[len(figures) :]
    variances = figures.extras.get("variance", np.full(len(figures), np.nan))
    in_full = replace(
        figures,
        dimensions=tuple(replace(d, codes=p.codes) for d, p in zip(figures.dimensions, picks)),
        values=np.append(figures.values, defaults),
        lines=np.pad(figures.lines, (0, count)),
        columns=None,
        extras={"variance": np.pad(variances, (0, count))},
    )
    last = figures.priorities.max(initial=0)
    in_full = in_full.with_priorities(np.pad(figures.priorities, (0, count), constant_values=last))
    rescaled = None if margin.rescaled is None else np.append(margin.rescaled, defaults)
    return replace(margin, figures=in_full, terms=(longer,), rescaled=rescaled)


def _unlisted(margin: Statement, among: Flags) -> tuple[int, list[Integers]]:
    """How many combinations of some records are in no row, and their codes for each pick."""
    [term] = margin.terms
    if _lists_every_combination(term):
        return 0, []
    from scipy import sparse

    areas = term.table.all_areas
    of_areas, of_records = term.areas, term.records
    records = np.flatnonzero(among)
    area_types = (of_areas.key_of_record, areas.types)
    record_types = (areas.type_of_record[records], of_records.key_of_record[records])
    by_type = [
        sparse.csr_array((np.ones(len(places[0])), places), shape)
        for places, shape in (
            (area_types, (of_areas.key_count, areas.type_count)),
            (record_types, (areas.type_count, of_records.key_count)),
        )
    ]
    size = np.diff(by_type[1].indptr)[by_type[0].indices].sum()
    refuse_too_many(int(size), f"{margin.name}: every category in every area")

    # Both are of the areas' keys × the records' keys.
    present = by_type[0] @ by_type[1] > 0
    listed = _keys_of_rows(of_areas).T @ _keys_of_rows(of_records) > 0
    area_keys, record_keys = (present > listed).nonzero()

    def own_codes(pick: Pick) -> Integers:
        is_of_areas = pick.column in term.table.columns_of_areas
        join, keys = (of_areas, area_keys) if is_of_areas else (of_records, record_keys)
        return pick.column.take(first_of_each(join.key_of_record, join.key_count)[keys]).codes

    return len(area_keys), list(map(own_codes, term.picks))


def _keys_of_rows(join: Join) -> np.ndarray:
    """A sparse matrix of rows × keys."""
    from scipy import sparse

    shape = (join.pattern_count, join.key_count)
    by_pattern = sparse.csr_array((np.ones(len(join.holds.held)), join.holds), shape)
    return by_pattern[join.pattern_of_row]  # type: ignore[no-any-return]


def _lists_every_combination(term: Term) -> bool:
    """The usual case, which needs no pass over the records. No two rows have the same labels."""
    label_counts = []
    for pick in term.picks:
        holders, held = pick.holds
        if not np.bincount(held, minlength=pick.classification.own_count).all():
            return False
        label_counts.append(np.count_nonzero(np.bincount(holders)))
    return len(term) == math.prod(label_counts)
