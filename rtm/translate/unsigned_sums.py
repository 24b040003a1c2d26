"""A margin or rule that sums a dimension of accounts as it is, but is near its balance."""

from __future__ import annotations

import numpy as np

from rtm.core.arrays import Floats
from rtm.doubts import doubt
from rtm.messages.prose import quoted
from rtm.model.starting_table import StartingTable
from rtm.model.statement import Statement, Term
from rtm.tables.labels import Dimension

_FAR_NEARER = 0.2
"""The share of one miss that another must be under."""


def doubt_unsigned_sums(statement: Statement) -> None:
    tables = dict.fromkeys(term.table for term in statement.terms)
    if statement.sense or statement.ratio or any(table.areas for table in tables):
        return
    for table, name, tree in ((t, *item) for t in tables for item in t.trees.items()):
        if not tree.has_signs:
            continue
        column = table.require(name)
        signed = _miss(statement, table, column, tree.signs_of(column)[column.codes])
        plain = _miss(statement, table, column, np.ones(len(column.codes)))
        if signed < _FAR_NEARER * plain:
            root = quoted(tree.nodes.label(tree.depths.argmin()))
            saying = f"say in its sum that {column.name} is "
            if statement.is_margin:
                saying = f"write a rule, or give it a column {column.name} with the label "
            doubt(
                f"{statement.name}: would add what {tree.source} subtracts, "
                f"but is nearer to {root}",
                {f"it is of {root}": saying + root, "it is the plain sum": saying + "'Total'"},
            )


def _miss(statement: Statement, table: StartingTable, column: Dimension, signs: Floats) -> float:
    """How far the start is from the targets, with some signs in the sums that omit a column."""

    def sums(term: Term) -> Floats:
        omits_it = term.table is table and all(pick.column is not column for pick in term.picks)
        return term.sums(term.table.records.values * (signs if omits_it else 1))

    misses = np.abs(np.sum(list(map(sums, statement.terms)), axis=0) - statement.targets)
    return float(np.nansum(misses))
