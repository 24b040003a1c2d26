"""The operator that each kind of benchmark gets. Any other would be right, but slow."""

import itertools

import numpy as np
import pytest

from rtm.core import engine
from tests.support import write

SIDE = 100


@pytest.fixture
def operators(rtm, monkeypatch):
    """For each problem that a command solves, its number of areas and its kinds of sums."""
    seen = []
    solve = engine.solve

    def watched(problem, *arguments, **keywords):
        seen.append((problem.areas, *(type(each.sums).__name__ for each in problem.constraints)))
        return solve(problem, *arguments, **keywords)

    def run(command):
        assert rtm(f"{command} -o out.csv").status == 0
        return seen

    monkeypatch.setattr(engine, "solve", watched)
    return run


def save(name, heading, rows):
    write(name, "".join(",".join(map(str, row)) + "\n" for row in [[heading], *rows]))


def save_square(order=slice(None)):
    """Its rows sum to 2, 4, 6 and so on times SIDE. Its columns are alike."""
    cells = [(f"r{i}", f"c{j}", 1 + (i * j) % 7) for i, j in np.ndindex(SIDE, SIDE)]
    save("t.csv", "row,column,value", np.array(cells)[order])
    save("rows.csv", "row,value", [(f"r{i}", 2 * SIDE * (i + 1)) for i in reversed(range(SIDE))])
    save("columns.csv", "column,value", [(f"c{j}", SIDE * (SIDE + 1)) for j in range(SIDE)])


RAKE = "reconcile t.csv -m rows.csv -m columns.csv --method raking"
SHUFFLED = np.random.default_rng(0).permutation(SIDE**2)


def test_a_full_grid_is_summed_along_its_axes(operators):
    save_square()
    assert operators(RAKE) == [(1, "AxisSums", "AxisSums")]


def test_records_in_any_order_need_no_matrix(operators):
    save_square(SHUFFLED)
    assert operators(RAKE) == [(1, "CodeSums", "CodeSums")]


@pytest.mark.parametrize("options", ["", "--upper 400 --se", "--scale-table --round 0 --seed 1"])
def test_a_grid_has_the_result_of_its_records(rtm, options):
    save_square()
    in_order = rtm(f"{RAKE} {options} --changes c.csv --report r.json").rows[1:]
    save_square(SHUFFLED)
    shuffled = rtm(f"{RAKE} {options}").rows[1:]
    ours, theirs = (np.array(rows)[:, 2:].astype(float) for rows in (in_order, shuffled))
    assert ours[SHUFFLED] == pytest.approx(theirs, abs=1 if "--round" in options else 1e-6)


def test_the_nodes_of_a_tree_need_no_matrix(operators):
    save_square()
    save("tree.csv", "row,parent", [(f"r{i}", f"half{2 * i // SIDE}") for i in range(SIDE)])
    save("rows.csv", "row,value", [(f"half{n}", SIDE**2 * (SIDE + 1) // 2) for n in range(2)])
    assert operators(f"{RAKE} --tree row=tree.csv") == [(1, "CodeSums", "CodeSums")]


def test_rules_leave_the_margins_as_they_are(operators):
    save_square()
    expected = [(1, "CodeSums", "CodeSums", "LinearSums")]
    assert operators(f"{RAKE} --rule [row=r0,column=c0]=3") == expected


def save_wards(count):
    save("t.csv", "age,sex,value", [(*cell, 3) for cell in itertools.product("yo", "FM")])
    for name, labels in (("age", "yo"), ("sex", "FM")):
        rows = [(f"w{n}", label, 10 + n) for n in range(count) for label in labels]
        save(f"{name}.csv", f"ward,{name},value", rows)


def test_added_areas_share_one_template(operators):
    save_wards(30)
    assert operators("reconcile t.csv -m age.csv -m sex.csv") == [(30, "CodeSums", "CodeSums")]


def test_areas_that_a_coarser_margin_links_are_solved_by_blocks(operators):
    save_wards(6)
    save("tracts.csv", "ward,tract", [(f"w{n}", f"t{n // 2}") for n in range(6)])
    save(
        "sex.csv", "tract,sex,value", [(f"t{n}", sex, 21 + 4 * n) for n in range(3) for sex in "FM"]
    )
    command = "reconcile t.csv -m age.csv -m sex.csv --lookup tracts.csv"
    assert operators(command) == [(3, "CodeSums", "CodeSums")]


def test_weights_are_solved_one_area_at_a_time(operators):
    save_wards(4)
    assert operators("weight t.csv --weight value -m age.csv -m sex.csv") == [(1, "LinearSums")] * 4


def test_series_are_solved_together(operators):
    save("t.csv", "s,quarter,value", [(s, f"2021Q{n}", n) for s in "ab" for n in (1, 2, 3, 4)])
    save("years.csv", "s,year,value", [("a", 2021, 12), ("b", 2021, 14)])
    assert operators("benchmark t.csv -m years.csv") == [(1, "LinearSums")]
