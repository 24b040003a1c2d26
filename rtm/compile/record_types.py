"""Records that count alike in every target, which a synthetic population solves as one type.

A method multiplies their weights by the same factor. So a type starts from the sum of their
weights, and each has the same share of the result as it had of the start.
"""

from __future__ import annotations

import numpy as np

from rtm.core.arrays import Floats, Integers
from rtm.core.codes import alike_columns, combine, first_of_each
from rtm.model.model import Model

FEW_UNITS = 200
"""So many gain nothing, and messages can then name each."""


def find_leaders(model: Model, sizes: Floats) -> Integers:
    """For each record or cluster, the first of its type. Clusters of a type are of one size."""
    [table] = model.tables
    if table.areas is None or len(table) <= FEW_UNITS:
        return np.arange(len(table))
    columns = [sizes.astype(np.intp), table.areas.type_of_record[table.first_records]]
    for term in (term for statement in model.statements for term in statement.terms):
        columns.append(alike_columns(term.by_pattern)[0])
    types, count = combine(columns, len(table))
    return first_of_each(types, count)[types]
