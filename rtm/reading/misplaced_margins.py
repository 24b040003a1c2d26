"""Doubts about a margin whose headings hide which part of the table it is of.

Known figures for an input-output table come so: final uses are some of its columns, and value
added by industry is one of its rows.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from itertools import permutations

import numpy as np

from rtm.doubts import doubt
from rtm.messages.message import FILE, Phrase, either, file_setting, setting
from rtm.messages.prose import listing, quoted
from rtm.reading.naming import are_words
from rtm.reading.totals.crossing import telling
from rtm.reading.totals.total_labels import suggests_total
from rtm.tables.arrow import texts
from rtm.tables.escapes import escape
from rtm.tables.labels import Dimension, fold, shared
from rtm.tables.table import Table

_MOST_DIMENSIONS = 5


def doubt_misplaced(margin: Table, whole: Table, cells: Table, known: Container[str]) -> None:
    """`whole` is the table with its totals. `known` are the folded names that a margin may use."""
    if not whole.value_name or len(telling(whole)) > _MOST_DIMENSIONS:
        return
    if all(fold(each.name) in known for each in margin.dimensions):
        _doubt_heading(margin, whole, cells)
    elif all(map(are_words, margin.dimensions)) and (homes := _homes(margin.dimensions, whole)):
        names = listing([quoted(home.name) for home in homes])
        doubt(
            f"{margin.source}: has labels of {names} in {whole.source}, under other headings",
            {
                "it is of those": _placing(margin, margin.dimensions, homes, cells),
                "it is not": "relate them with a " + setting("lookups", FILE),
            },
        )


def _doubt_heading(margin: Table, whole: Table, cells: Table) -> None:
    """Doubt figures that are headed by one of the table's labels, as they may be of that alone.

    >>> show("area,sex,n", "N,men,5", "N,women,6", "S,men,7", margin=["area,men", "N,6", "S,8"])
    m.csv: is headed 'men', but would be met by the sums over every sex
    """
    heading = Dimension.encode("", texts([margin.value_name]))
    if margin.value_name in ("", "value", whole.value_name) or suggests_total(heading)[0]:
        return
    holders = [dimension for dimension in telling(whole) if shared(dimension, heading)]
    if not holders or margin.is_grid or not margin.dimensions:
        return
    columns = [*margin.dimensions, heading]
    unlisted = [dimension for dimension in holders if not margin.get(dimension.name)]
    homes = _homes(columns, whole) or [*margin.dimensions, *unlisted[:1]]
    if len(homes) < len(columns):
        return
    summed = next(home for home in homes if not margin.get(home.name))
    doubt(
        f"{margin.source}: is headed {quoted(margin.value_name)}, "
        f"but would be met by the sums over every {summed.name}",
        {
            "it is of that alone": _placing(margin, columns, homes, cells),
            "it is of them all": either(
                file_setting("dim", _names(margin.dimensions), margin.source),
                otherwise="call it 'value'",
            ),
        },
    )


def _homes(columns: Sequence[Dimension], whole: Table) -> Sequence[Dimension]:
    """For each column a dimension that has all its labels, if just one way keeps most names."""
    ways = [
        way
        for way in permutations(telling(whole), len(columns))
        if all(shared(home, each) == len(each.labels) for home, each in zip(way, columns))
    ]
    kept = [sum(home.name == each.name for home, each in zip(way, columns)) for way in ways]
    return ways[int(np.argmax(kept))] if ways and kept.count(max(kept)) == 1 else ()


def _placing(
    margin: Table, columns: Sequence[Dimension], homes: Sequence[Dimension], cells: Table
) -> Phrase:
    """The keys that make the margin's columns, and perhaps its heading, those dimensions."""
    keys = file_setting("dim", _names(homes), margin.source)
    if margin.is_grid or len(columns) > len(margin.dimensions):
        keys += file_setting("layout", "grid")
    of_cells = [cells.get(home.name) or home for home in homes]
    if any(shared(ours, theirs) < len(ours.labels) for ours, theirs in zip(of_cells, columns)):
        keys += file_setting("partial", True)
    return either(keys, otherwise=f"give it the columns {_names(homes)}")


def _names(dimensions: Sequence[Dimension]) -> str:
    return ",".join(escape(each.name) for each in dimensions)
