"""JSON-stat 2.0, and 1.x where a bundle holds one data set. See json-stat.org/format."""

from __future__ import annotations

import json
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtm.core.arrays import Integers
from rtm.errors import InputError
from rtm.formats.columns import Columns
from rtm.formats.cubes import Cube, CubeVariable, cell_count, cube_of, sheet_of
from rtm.formats.digits import in_full, joined
from rtm.formats.json_records import parsed
from rtm.formats.target import OutputTarget
from rtm.messages.prose import listing, quoted
from rtm.reading.sheet import Column, Facts, Origin, Reading, Sheet
from rtm.tables.arrow import texts
from rtm.tables.coding import Coding
from rtm.tables.declared import Branch, Declared
from rtm.tables.labels import Dimension

Object = dict[str, Any]

_STRUCTURE = ("id", "size", "role")
"""What version 1 has within `dimension`, and version 2 beside it."""
_BY_CATEGORY = ("note", "unit", "coordinates", "child")
_OF_A_UNIT = (("label", "{}"), ("base", "{}"), ("symbol", "{}"), ("multiplier", "× 10^{}"))
_OF_STATUSES = Declared(missing=frozenset([*"mM:z.", "..", "...", "NA"]))
_KINDS: dict[type, str] = {dict: "an object", list: "an array"}


class _MemberError(Exception):
    """What is wrong, beginning with the path of the member where it is."""


def read(data: bytes, name: str, reading: Reading) -> Sheet:
    """The sheet of a data set. A cell that a sparse one leaves out is not available."""
    try:
        return _sheet(_data_set(parsed(data, name, reading.encoding), name), name, reading)
    except _MemberError as fault:
        raise InputError(f"{name}: {fault}", "fetch it again", "correct it") from None


def _data_set(document: Any, name: str) -> Object:
    """The one data set of a file, as version 2 has it."""
    if "dimension" not in document:
        objects = {key: each for key, each in document.items() if isinstance(each, dict)}
        bundled = [key for key, each in objects.items() if "dimension" in each]
        if not bundled:
            raise InputError(
                f"{name}: is neither an array of records nor a JSON-stat data set", "save it as CSV"
            )
        if len(bundled) > 1:
            raise InputError(
                f"{name}: holds the data sets {listing([quoted(key) for key in bundled])}",
                "save the one that you want by itself",
            )
        document = document[bundled[0]]

    dimensions = _member(document, "dimension", dict)
    if "id" in document:
        return dict(document)
    structure = {key: dimensions.pop(key) for key in _STRUCTURE if key in dimensions}
    return {**document, **structure}


def _member(holder: Object, key: str, kind: type, path: str = "") -> Any:
    member = holder.get(key)
    if not isinstance(member, kind):
        problem = f"not {_KINDS[kind]}" if key in holder else "missing"
        raise _MemberError(f"{path}{key} is {problem}")
    return member


def _sheet(data_set: Object, name: str, reading: Reading) -> Sheet:
    ids = _member(data_set, "id", list)
    sizes = _member(data_set, "size", list)
    are_names = bool(ids) and all(isinstance(each, str) for each in ids)
    if not are_names or len(set(ids)) < len(ids):
        raise _MemberError("id is not an array of distinct names")
    are_counts = all(type(size) is int and size > 0 for size in sizes)
    if not are_counts or len(sizes) != len(ids):
        raise _MemberError("size does not have a positive whole number for each id")
    count = cell_count(sizes, name)

    variables = [_variable(data_set["dimension"], each, size) for each, size in zip(ids, sizes)]
    values = _figures_by_cell(data_set.pop("value", None), "value", count)
    if pa.types.is_null(values.cells.type):
        values = Column("", values.cells.cast(pa.float64()))
    status = _status(data_set.pop("status", None), count)
    facts = Facts(origin=Origin(format_name="jsonstat", details=data_set))
    return sheet_of(name, variables, values, reading, facts, status)


def _variable(dimensions: Object, name: str, size: int) -> CubeVariable:
    path = f"dimension.{name}."
    dimension = _member(dimensions, name, dict, "dimension.")
    category = _member(dimension, "category", dict, path)
    path += "category."
    labels = _member(category, "label", dict, path) if "label" in category else {}

    index = category.get("index", list(labels))
    if isinstance(index, dict):
        positions = list(index.values())
        are_whole = all(type(each) is int for each in positions)
        if not are_whole or sorted(positions) != list(range(len(index))):
            raise _MemberError(f"{path}index does not number its categories from 0 on")
        index = sorted(index, key=index.__getitem__)
    if not isinstance(index, list) or len(index) != size:
        raise _MemberError(f"{path}index does not have the {size:,} categories that size gives it")

    codes = [str(code) for code in index]
    if len(set(codes)) < size:
        raise _MemberError(f"{path}index has a category twice")
    names = [str(labels.get(code) or code) for code in codes]
    return CubeVariable(name, Coding(texts(codes), texts(names)), _declared(dimension))


def _declared(dimension: Object) -> Declared:
    def part(holder: Object, key: str) -> Object:
        return holder[key] if isinstance(holder.get(key), dict) else {}

    category = dimension["category"]
    children = part(category, "child")
    units = part(category, "unit")
    total = part(dimension, "extension").get("eliminationValueCode")  # as PxWeb writes it
    return Declared(
        total=total if isinstance(total, str) else None,
        tree=[
            Branch(str(child), parent)
            for parent in children
            for child in _member(children, parent, list, "category.child.")
        ],
        units={
            code: " ".join(form.format(unit[key]) for key, form in _OF_A_UNIT if unit.get(key))
            for code, unit in units.items()
            if isinstance(unit, dict)
        },
    )


def _figures_by_cell(member: Any, key: str, count: int) -> Column:
    """An array with an item for each cell, or an object that has them by their numbers."""
    if isinstance(member, dict):
        item_of_cell = np.full(count, len(member))
        item_of_cell[_cell_numbers(member, key, count)] = np.arange(len(member))
        return _flat([*member.values(), None], key).take(item_of_cell)
    if not isinstance(member, list):
        raise _MemberError(f"{key} is missing, or is neither an array nor an object")
    if len(member) != count:
        raise _MemberError(f"{key} has {len(member):,} items, where size calls for {count:,}")
    return _flat(member, key)


def _flat(items: list[Any], key: str) -> Column:
    column = Column.of_objects("", items)
    if pa.types.is_nested(column.cells.type):
        raise _MemberError(f"{key} holds arrays or objects")
    return column


def _cell_numbers(member: Object, key: str, count: int) -> Integers:
    keys = texts(list(member))
    is_number = pc.match_substring_regex(keys, "^(0|[1-9][0-9]{0,11})$")
    numbers: Integers = pc.if_else(is_number, keys, str(count)).cast(pa.int64()).to_numpy()
    if (numbers >= count).any():
        stray = keys[int(numbers.argmax())].as_py()
        raise _MemberError(f"{key} has {quoted(stray)}, which is none of its {count:,} cells")
    return numbers


def _status(member: Any, count: int) -> list[Dimension]:
    """The cells' flags as an attribute, if there are any. One flag may stand for all."""
    if not member:
        return []
    if isinstance(member, list) and len(member) == 1:
        member = member[0]
    if isinstance(member, str):
        return [Dimension("status", texts([member]), np.zeros(count, dtype=np.intp))]
    flags = Dimension.encode("status", _figures_by_cell(member, "status", count).text)
    return [] if flags.totals([""]).all() else [replace(flags, declared=_OF_STATUSES)]


# Writing


def encode_file(records: pa.Table, columns: Columns, target: OutputTarget) -> bytes:
    cube = cube_of(records, columns, target, keeps_status=True)
    kept = target.kept_details
    header = _header(cube, kept if isinstance(kept, dict) else {})
    if cube.status is not None:
        cells = np.flatnonzero(pc.not_equal(cube.status.fill_null(""), ""))
        header["status"] = dict(zip(map(str, cells), cube.status.take(cells).to_pylist()))

    # The values are many, so they are joined in bulk and put in before the closing brace.
    values = joined(in_full(cube.values.ravel(), missing="null"), ",")
    opening = json.dumps(header, ensure_ascii=False).removesuffix("}")
    return opening.encode() + b', "value": [' + values + b"]}\n"


def _header(cube: Cube, original: Object) -> Object:
    """All but the values: what the input said, as far as it still holds."""
    ids = [variable.name for variable in cube.variables]
    described = original.get("dimension", {})
    header = {"version": "2.0", "class": "dataset", **original}
    header |= {
        "version": "2.0",
        "id": ids,
        "size": [variable.size for variable in cube.variables],
        "dimension": {v.name: _described(v, described.get(v.name)) for v in cube.variables},
    }
    if isinstance(roles := header.get("role"), dict):
        header["role"] = {role: _among(names, ids) for role, names in roles.items()}
    return header


def _described(variable: CubeVariable, original: Any) -> Object:
    original = original if isinstance(original, dict) else {"label": variable.name}
    codes = variable.coding.codes.to_pylist()
    category: Object = {
        "index": codes,
        "label": dict(zip(codes, variable.coding.texts.to_pylist())),
    }
    for key in _BY_CATEGORY:
        by_code = original.get("category", {}).get(key)
        if isinstance(by_code, dict):
            category[key] = {code: by_code[code] for code in codes if code in by_code}
    if "child" in category:
        listed = set(codes)
        category["child"] = {code: _among(each, listed) for code, each in category["child"].items()}
    return {**original, "category": category}


def _among(names: Any, listed: Container[str]) -> list[str]:
    given = names if isinstance(names, list) else []
    return [name for name in given if isinstance(name, str) and name in listed]
