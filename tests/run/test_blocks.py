"""Blocks that no margin links are solved apart, and failing areas are diagnosed together."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import rtm as library
from tests.support import write

ZONES = {"z1": "A", "z2": "A", "z3": "A", "z4": "B", "z5": "B"}
KINDS = list(itertools.product(range(2), repeat=4))
JOB = "reconcile t.csv -m zones.csv -m tracts.csv --lookup lookup.csv --method raking"


def save(hidden, start):
    """Zones have margins by a, b and c, and tracts by d. `hidden` is zones × a × b × c × d."""
    write("lookup.csv", "zone,tract\n" + "".join(f"{z},{t}\n" for z, t in ZONES.items()))
    cells = [f"{','.join(map(str, kind))},{start[kind]}\n" for kind in KINDS if start[kind]]
    write("t.csv", "a,b,c,d,value\n" + "".join(cells))
    lines = ["zone,a=0,a=1,b=0,b=1,c=0,c=1"]
    for zone, counts in zip(ZONES, hidden):
        sums = [np.moveaxis(counts, axis, 0).sum((1, 2, 3)) for axis in range(3)]
        lines.append(",".join([zone, *map(str, np.ravel(sums))]))
    write("zones.csv", "\n".join(lines))
    by_tract = [part.sum((0, 1, 2, 3)) for part in np.split(hidden, [3])]
    write("tracts.csv", "tract,d=0,d=1\nA,{},{}\nB,{},{}".format(*np.ravel(by_tract)))


def raked(hidden, start):
    """Plain iterative proportional fitting."""
    cells = np.array(np.broadcast_to(start, hidden.shape), dtype=float)
    for _ in range(500):
        for summed in [(2, 3, 4), (1, 3, 4), (1, 2, 4)]:
            cells *= hidden.sum(summed, keepdims=True) / cells.sum(summed, keepdims=True)
        for tract in (slice(3), slice(3, 5)):
            cells[tract] *= hidden[tract].sum((0, 1, 2, 3)) / cells[tract].sum((0, 1, 2, 3))
    return cells


def values(ran):
    return np.array([float(row[-1] or "nan") for row in ran.rows[1:]])


def test_zones_in_tracts_of_different_sizes_are_the_optimum(rtm):
    random = np.random.default_rng(1)
    hidden = random.integers(1, 30, (5, 2, 2, 2, 2))
    start = random.integers(1, 9, (2, 2, 2, 2))
    save(hidden, start)
    assert values(rtm(JOB)) == pytest.approx(raked(hidden, start).ravel(), rel=1e-9)


def test_a_conflict_names_its_own_zone_and_costs_only_its_tract(rtm):
    # No cell has a = b = c, so each has one or two 1s. Any two of those margins can still be met.
    start = np.ones((2, 2, 2, 2), dtype=int)
    start[0, 0, 0] = start[1, 1, 1] = 0
    hidden = 10 * np.array([start] * 5)
    hidden[4] = 0
    hidden[4, 0, 0, 0] = 40
    hidden[4, 1, 1, 1] = 10
    save(hidden, start)

    ran = rtm(f"{JOB} --keep-going --report r.json")
    assert ran.status == 1
    conflict = next(line for line in ran.err.splitlines() if "no such table" in line)
    assert "tract=B" in conflict
    assert "zone=z5" in conflict
    assert "z4" not in conflict
    assert values(ran)[:36] == pytest.approx(10)
    assert np.isnan(values(ran)[36:]).all()
    [failed] = json.loads(Path("r.json").read_text("utf-8"))["failed_areas"]
    assert failed["labels"] == {"tract": "B"}


def test_blocks_without_a_name_go_on_without_each_other(rtm):
    write("t.csv", "r,c,value\nn,x,1\nn,y,3\ns,z,1\nt,z,1\n")
    write("r.csv", "r,value\nn,8\ns,2\nt,3\n")
    write("c.csv", "c,value\nx,2\ny,6\nz,9\n")
    ran = rtm("reconcile t.csv -m r.csv -m c.csv --keep-going")
    assert [row[-1] for row in ran.rows[1:]] == ["2", "6", "", ""]
    assert "block of r=s: c.csv sums to 9 and r.csv to 5" in ran.err


@pytest.mark.parametrize("method", ["raking", "ml"])
def test_many_areas_get_the_verdicts_that_follow_from_their_figures(method):
    """Rows 0 and 1 have only column 0, so they fit just when that has as much as both."""
    random = np.random.default_rng(2)
    spare = random.choice([-2, 0, 3], 600)
    x, y, p, q = random.integers(5, 50, (4, 600))
    rows = np.column_stack([x, y, p + q + spare])
    columns = np.column_stack([x + y + spare, p, q])
    start = np.broadcast_to([[1, 0, 0], [2, 0, 0], [3, 4, 5]], (600, 3, 3))
    margins = [library.Margin(rows, keep=(0, 1)), library.Margin(columns, keep=(0, 2))]
    with pytest.warns(library.ReconcileWarning):
        result = library.reconcile(start, margins, method=method, keep_going=True)

    assert list(result.failed) == np.flatnonzero(spare < 0).tolist()
    assert (result.table[spare == 0, 2, 0] == 0).all()
    assert result.table[spare > 0, 2, 0] == pytest.approx(3)
