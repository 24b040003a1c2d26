"""Rules, each with a row for every combination of its variables' labels.

A file may have thousands, so labels are looked up together, and cells are counted together.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from rtm.core.arrays import Floats, Integers, first_index
from rtm.core.codes import CODE_LIMIT, sum_by
from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import NAMED, listing
from rtm.model.classification import UNKNOWN, Pick
from rtm.model.join import MOST_COEFFICIENTS
from rtm.model.model import joined_alike
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, StatementKind, Term
from rtm.rules.syntax import Rule
from rtm.tables.table import Table
from rtm.translate.selectors import ResolvedSum, Selections, brackets_of
from rtm.translate.variables import RuleVariable, Variables

MOST_ROWS = 10_000_000


def state_rules(
    rules: Sequence[Rule],
    tables: Mapping[str, StartingTable],
    notices: Notices,
    at_start: Callable[[Term], Floats] = lambda term: term.sums(term.table.records.values),
) -> list[Statement]:
    """What each term comes to `at_start` sets the size of a rule that may give way."""
    brackets = [brackets_of(rule, tables) for rule in rules]
    selections = Selections(chain.from_iterable(brackets))
    variables = Variables(notices)
    statements = []
    terms_by_bracket = []
    for rule, its_brackets in zip(rules, brackets):
        its_variables = variables.resolve(rule, its_brackets)
        figures = _rows(rule, its_brackets, its_variables)
        by_bracket = [
            _terms(bracket, index, its_variables, figures, selections)
            for index, bracket in enumerate(its_brackets)
        ]
        terms = tuple(
            replace(term, factors=bracket.coefficient * term.factors)
            for bracket, its_terms in zip(its_brackets, by_bracket)
            for term in its_terms
        )
        if rule.priority:
            sizes = abs(rule.constant) + sum(
                np.abs(bracket.coefficient * sum(map(at_start, its_terms)))
                for bracket, its_terms in zip(its_brackets, by_bracket)
            )
            figures = replace(figures, extras={"size": np.asarray(sizes)})
            figures = figures.with_priorities(rule.priority)
        statement = Statement(rule.title.text, StatementKind.RULE, figures, terms, rule.sense)
        if rule.ratio:
            left_count = sum(map(len, by_bracket[: rule.ratio.left_count]))
            statement = replace(statement, ratio=(left_count, rule.ratio.relative_error))
        statements.append(statement)
        terms_by_bracket.append(by_bracket)

    cell_counts = _cell_counts(terms_by_bracket)
    return list(map(_drop_idle_rows, rules, statements, cell_counts, [notices] * len(rules)))


def _is_idle_without_cells(rule: Rule) -> bool:
    """Whether a row that has no cell, and so sets 0 against the constant, holds by itself."""
    return rule.constant == 0 or rule.sense * rule.constant < 0


def _rows(rule: Rule, brackets: Sequence[ResolvedSum], variables: Sequence[RuleVariable]) -> Table:
    """A row for each combination of the variables' labels that may say something."""
    sizes = [len(variable.labels.labels) for variable in variables]
    count = math.prod(sizes)
    if count >= CODE_LIMIT:
        raise _too_large_error(rule)
    if _is_idle_without_cells(rule) and count > len(brackets[0].table):
        found = [_combinations(rule, each, index, variables) for index, each in enumerate(brackets)]
        rows = np.unique(np.concatenate(found))
    elif count > MOST_ROWS:
        raise rule.title.error(f"the rule makes more than {MOST_ROWS:,} rows", "narrow it")
    else:
        rows = np.arange(count)

    codes = np.unravel_index(rows, sizes) if variables else ()
    return Table(
        source=rule.title.text,
        dimensions=tuple(variable.labels.take(c) for variable, c in zip(variables, codes)),
        values=np.full(len(rows), rule.constant),
        lines=np.zeros(len(rows), dtype=np.intp),
        extras={"variance": np.full(len(rows), rule.variance)},
    )


def _combinations(
    rule: Rule, bracket: ResolvedSum, index: int, variables: Sequence[RuleVariable]
) -> Integers:
    """Those that a bracket's table has. A variable that no = ties to a column takes any label."""
    combinations = np.zeros(len(bracket.table.records), dtype=np.intp)
    is_kept = np.ones(len(combinations), dtype=bool)
    loose = []
    stride = 1
    for variable in reversed(variables):
        size = len(variable.labels.labels)
        ties = [use for use in variable.uses if use.bracket == index and not use.is_negated]
        if ties:
            column, own = ties[0].column, ties[0].codes
            of_labels = np.full(len(column.labels), UNKNOWN)
            of_labels[own[own != UNKNOWN]] = np.flatnonzero(own != UNKNOWN)
            codes = of_labels[column.codes]
            combinations += stride * codes
            is_kept &= codes >= 0
        else:
            loose.append(stride * np.arange(size))
        stride *= size

    combinations = np.unique(combinations[is_kept])
    if len(combinations) * math.prod(map(len, loose)) > MOST_COEFFICIENTS:
        raise _too_large_error(rule)
    for offsets in loose:
        combinations = np.add.outer(combinations, offsets).ravel()
    return combinations


def _too_large_error(rule: Rule) -> InputError:
    return rule.title.error(
        f"the rule would have more than {MOST_COEFFICIENTS:,} terms",
        "select on each variable in every sum",
    )


def _terms(
    bracket: ResolvedSum,
    index: int,
    variables: Sequence[RuleVariable],
    figures: Table,
    selections: Selections,
) -> list[Term]:
    """Terms that come to a bracket's sum. `[a!=$k]` is that of all, less `[a=$k]`."""
    count = len(figures)
    picks = selections.picks(bracket, count)
    negated: list[Pick] = []
    for variable, labels in zip(variables, figures.dimensions):
        for use in (use for use in variable.uses if use.bracket == index):
            pick = Pick(use.classification, use.codes[labels.codes])
            if (use.codes == UNKNOWN).any():
                pick = pick.with_unknown_as_empty()
            if use.signs and not use.is_negated:
                pick = use.signs.take(labels.codes)
            (negated if use.is_negated else picks).append(pick)

    terms = [Term(bracket.table, tuple(picks), np.ones(count))]
    for pick in negated:
        terms += [Term(each.table, (*each.picks, pick), -each.factors) for each in terms]
    return terms


def _cell_counts(terms_by_bracket: Sequence[Sequence[Sequence[Term]]]) -> Iterator[Floats]:
    """For each rule, how many cells it takes in, as brackets × rows."""
    numbered = []
    first = 0
    for terms in chain.from_iterable(terms_by_bracket):
        places = np.arange(first, first + len(terms[0]))
        numbered += [(term.unsigned, places) for term in terms]
        first += len(places)
    counts = np.zeros(first)
    for term, places in joined_alike(numbered):
        counts += sum_by(places, term.sums(np.ones(len(term.table))), first)

    first = 0
    for brackets in terms_by_bracket:
        shape = (len(brackets), len(brackets[0][0]))
        yield counts[first : first + math.prod(shape)].reshape(shape)
        first += math.prod(shape)


def _drop_idle_rows(
    rule: Rule, rows: Statement, cell_counts: Floats, notices: Notices
) -> Statement:
    """The rule without the rows that say nothing."""
    if cell_counts.sum() > MOST_COEFFICIENTS:
        raise _too_large_error(rule)
    if cell_counts.all():
        return rows
    if rule.shifted:
        return _drop_rows_out_of_time(rule, rows, cell_counts, notices)
    if rows.dimensions and _is_idle_without_cells(rule):
        kept = np.flatnonzero(cell_counts.any(axis=0))
        rows, cell_counts = rows.take(kept), cell_counts[:, kept]
    # A table may leave out its zeros; but it may also lack a record by a slip.
    if not rule.ratio and (row := first_index(cell_counts.min(axis=0) == 0)) is not None:
        notices.note(f"{rows.row_name(row)}: one of its sums has no cells, and counts as 0")
    return rows


def _drop_rows_out_of_time(
    rule: Rule, rows: Statement, cell_counts: Floats, notices: Notices
) -> Statement:
    """A lag is not applied where a sum has no cell, as that is unknown and not 0."""
    is_whole = cell_counts.min(axis=0) > 0
    if not is_whole.any():
        raise rule.title.error(
            "in no period have all its sums a cell", "check the lag and the labels"
        )
    periods = rows.figures.require(rule.shifted[0].text).take(
        ~is_whole & (cell_counts.max(axis=0) > 0)
    )
    if labels := periods.compact().labels.to_pylist():
        skipped = listing(labels[:NAMED], len(labels))
        notices.note(f"{rows.name}: not applied in {skipped}, where one of its sums has no cell")
    return rows.take(np.flatnonzero(is_whole))
