"""Rules, trees and variances, where each changes what another means."""

import numpy as np
import pandas as pd
import pytest

import rtm as library
from tests.support import write

TREE = "p,parent\na,G\nb,G\nG,All\nc,All\n"
LEAVES = "p,value\na,10\nb,20\nc,30\n"


@pytest.fixture
def solve(rtm):
    write("h.csv", TREE)
    return lambda options: rtm(f"reconcile {options} --tree p=h.csv --method ls")


@pytest.mark.parametrize("table", [LEAVES, LEAVES + "G,30\n"])
@pytest.mark.parametrize("variances", ["p,cv\n*,10%\nG,0\n", "p,cv\nG,0\n"])
def test_a_node_with_no_variance_holds_its_cells(solve, table, variances):
    ran = solve(f"{write('t.csv', table)} --variance {write('v.csv', variances)} --rule []=90")
    assert list(ran.cells.values())[:3] == pytest.approx([10, 20, 60])


def test_a_variance_for_every_cell_leaves_exact_subtotals_exact(solve):
    write("v.csv", "p,cv\n*,10%\n")
    ran = solve(f"{write('t.csv', LEAVES + 'G,35')} --variance v.csv --subtotals exact")
    assert list(ran.cells.values()) == pytest.approx([11, 24, 30, 35])


def test_tables_at_two_levels_are_compared_at_the_coarser(solve):
    write("s.csv", LEAVES)
    write("u.csv", "p,value\nG,60\nc,30\n")
    assert solve("s.csv u.csv --rule 's[]=u[] for each p' --output-dir out --strict").status == 0
    assert list(pd.read_csv("out/s.csv").value) == pytest.approx([40 / 3, 80 / 3, 30])
    assert list(pd.read_csv("out/u.csv").value) == pytest.approx([40, 30])


def test_a_sum_without_cells_gets_a_note(rtm):
    write("t.csv", "q,item,value\nQ1,in,5\nQ1,out,3\nQ1,net,2\nQ2,in,5\nQ2,out,4\n")
    ran = rtm("reconcile t.csv --rule '[item=in]-[item=out]=[item=net] for each q'")
    assert "(q=Q2): one of its sums has no cells" in ran.err


def test_a_cv_that_lacks_its_per_cent_sign_is_refused(rtm):
    write("t.csv", LEAVES)
    for cv, is_refused in (("5", True), ("5%", False), ("0.05", False)):
        write("v.csv", f"p,cv\na,{cv}\n")
        assert (
            "write 5% if it is" in rtm("reconcile t.csv --variance v.csv --total 70").err
        ) == is_refused


def test_published_cells_are_never_scaled(rtm):
    write("t.csv", "q,value\n2020Q1,10\n2020Q2,x\n2020Q3,14\n2020Q4,11\n")
    write("y.csv", "year,value\n2020,55\n")
    assert rtm("reconcile t.csv --only-missing --total 55 --scale-table").fails(2, "--scale-table")
    assert rtm("benchmark t.csv --only-missing -m y.csv --bias").fails(2, "--bias")
    held = rtm("benchmark t.csv --only-missing -m y.csv").cells.values()
    assert list(held) == pytest.approx([10, 20, 14, 11])


def test_a_number_bounds_cells_and_not_their_estimated_subtotals(solve):
    ran = solve(f"{write('t.csv', LEAVES + 'G,36')} --subtotals estimate --variance 1 --upper 32")
    assert list(ran.cells.values()) == pytest.approx([12, 22, 30, 34])


def test_a_bound_on_a_margin_is_refused_as_a_key(solve):
    ran = solve(f"{write('t.csv', LEAVES)} -m {write('m.csv', LEAVES)}::upper=3")
    assert ran.fails(2, "the key upper", "leave it out")


def test_estimated_subtotals_cannot_be_scaled(solve):
    ran = solve(f"{write('t.csv', LEAVES + 'G,35')} --subtotals estimate --total 99 --scale-table")
    assert ran.fails(2, "--scale-table is not for")


@pytest.mark.parametrize("matrix", [[[1, 0]], np.zeros((0, 2))])
def test_a_linear_constraint_without_bounds_does_not_bind(matrix):
    result = library.reconcile([1, 3], [library.Margin(8, keep=()), library.Linear(matrix)])
    assert result.table == pytest.approx([2, 6])


def test_a_frame_of_sums_can_be_told_its_table():
    frame = pd.DataFrame({"k": ["a", "b"], "value": [1.0, 3.0]})
    tables = {"supply": frame, "use": frame}
    sums = frame.assign(value=[2, 6])
    with pytest.raises(library.InputError, match=r"margins=\{NAME: \[frame\]\}"):
        library.reconcile_frame(tables, [sums])
    result = library.reconcile_frame(tables, {"use": [sums]}).table
    assert [list(result[name].value) for name in tables] == [[1, 3], pytest.approx([2, 6])]


def test_a_cell_that_is_added_is_not_among_the_missing(rtm):
    write("t.csv", "r,c,value\na,x,\na,y,5\nb,x,\n")
    write("m.csv", "r,value\na,15\nb,12\n")
    options = "--complete --only-missing --missing-as 10 --zeros 10 --lower 0.5x"
    ran = rtm(f"reconcile t.csv -m m.csv {options}")
    assert [float(row[-1]) for row in ran.rows[1:]] == pytest.approx([10, 5, 12, 0])


def test_an_estimate_keeps_a_neighbour_before_others_get_their_nearest(rtm):
    """a, b and c go together. If down, as each would rather, the total of 2.25 is at most 1."""
    write("t.csv", "k,value\na,0.45\nb,0.45\nc,0.45\nd,0.9\n")
    write("m.csv", "k,value,se\na,0.45,1\nb,0.45,1\nc,0.45,1\nd,,\n")
    write("r.rules", "[k=a] = [k=b]\n[k=b] = [k=c]\n[] = 2.25 +- 1\n")
    ran = rtm("reconcile t.csv -m m.csv --rules r.rules --round 0")
    assert [row[-1] for row in ran.rows[1:]] == ["1", "1", "1", "0"]


def test_a_cv_for_a_whole_margin_may_be_in_per_cent(rtm):
    write("t.csv", "kind,value\na,100\nb,300\n")
    write("m.csv", "kind,value\na,200\nb,300\n")
    assert float(rtm("reconcile t.csv -m m.csv::cv=10%").rows[1][1]) == pytest.approx(120)
