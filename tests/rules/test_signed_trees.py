"""Trees whose nodes subtract. Expected values are projections by dense algebra, or by hand."""

import numpy as np
import pytest

from tests.support import write

TREE = "item,parent,sign\nUse,GDP,\nNet,GDP,{}\nExports,Net,+\nImports,Net,{}\n"
ITEMS = ["Use", "Exports", "Imports"]
START = np.array([900.0, 470, 300])


def figures(ran):
    assert ran.status == 0, ran.err
    return {row[0]: float(row[-1]) for row in ran.rows[1:]}


def projected(rows, targets):
    rows = np.array(rows, dtype=float)
    return START + START * (rows.T @ np.linalg.solve(rows * START @ rows.T, targets - rows @ START))


@pytest.fixture
def cells(rtm):
    write("tree.csv", TREE.format(1, -1))
    write("t.csv", "item,value\nUse,900\nExports,470\nImports,300\n")


@pytest.mark.parametrize("minus", ["-1", "-", "−1", "-1.0"])
def test_subtotals_hold_with_their_signs(rtm, minus):
    write("tree.csv", TREE.format(1, minus))
    write("t.csv", "item,value\nGDP,1100\nUse,900\nNet,150\nExports,470\nImports,300\n")
    found = figures(rtm("reconcile t.csv --tree item=tree.csv"))
    expected = projected([[1, 1, -1], [0, 1, -1]], [1100, 150])
    assert [found[each] for each in ITEMS] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("bracket", "row"),
    [
        ("item=GDP", [1, -1, 1]),
        ("item=Net", [0, 1, -1]),
        ("item=Use|Net", [1, 1, -1]),
        ("item=GDP, item!=Use", [0, -1, 1]),
        ("item!=Net", [1, 0, 0]),
        ("item=Imports", [0, 0, 1]),
        ("", [1, 1, 1]),
    ],
)
def test_only_nodes_have_signs(rtm, cells, bracket, row):
    write("tree.csv", TREE.format(-1, -1))
    target = row @ START + 10
    line = f"reconcile t.csv --tree item=tree.csv --rule '[{bracket}] = {target}' --method ls"
    assert list(figures(rtm(line)).values()) == pytest.approx(projected([row], [target]))


def test_a_margin_of_nodes_is_signed(rtm, cells):
    write("m.csv", "item,value\nUse,950\nNet,150\n")
    found = figures(rtm("reconcile t.csv --tree item=tree.csv -m m.csv"))
    assert list(found.values()) == pytest.approx(projected([[1, 0, 0], [0, 1, -1]], [950, 150]))


def test_a_variable_takes_a_node_with_its_signs(rtm, cells):
    write("b.csv", "item,value,variance\nUse,950,0\nNet,150,0\n")
    line = "reconcile t.csv b.csv --tree item=tree.csv::table=t --output-dir o"
    assert rtm(line + " --rule 't[] = b[] for each item'").status == 0
    found = np.loadtxt("o/t.csv", delimiter=",", skiprows=1, usecols=1)
    assert found == pytest.approx(projected([[1, 0, 0], [0, 1, -1]], [950, 150]))


def test_a_small_balance_is_mended_by_its_gap_alone(rtm):
    write("tree.csv", "item,parent,sign\nX,Net,\nM,Net,-\nx1,X,\nx2,X,\nm1,M,\nm2,M,\n")
    write("t.csv", "item,value\nNet,2\nX,500\nM,499\nx1,210\nx2,300\nm1,100\nm2,390\n")
    rtm("reconcile t.csv --tree item=tree.csv").fails(1, "a gap of 1")
    found = figures(rtm("reconcile t.csv --tree item=tree.csv --max-gap 1"))
    assert [found["Net"], found["X"]] == pytest.approx([2, 500 + 500 / 999])


def test_rounding_keeps_the_signed_sums(rtm):
    write("tree.csv", TREE.format(1, -1))
    write("t.csv", "item,value\nGDP,1100\nUse,900\nNet,0\nExports,470\nImports,300\n")
    found = figures(rtm("reconcile t.csv --tree item=tree.csv --round 0"))
    assert found["Exports"] == found["Imports"] in (366, 367)


@pytest.mark.parametrize(
    ("more", "words"),
    [("Other,GDP,0.5", "the sign is '0.5'"), ("Use,GDP,-", "two signs"), ("GDP,,-", "no parent")],
)
def test_a_sign_without_a_meaning_is_refused(rtm, cells, more, words):
    write("tree.csv", TREE.format(1, -1) + more + "\n")
    rtm("reconcile t.csv --tree item=tree.csv --total 5").fails(2, "tree.csv:", words)


def test_weights_take_no_signs(rtm, cells):
    write("m.csv", "item,value\nUse,950\nNet,150\n")
    rtm("weight t.csv --weight value --tree item=tree.csv -m m.csv").fails(2, "has signs")


def test_a_plain_total_that_looks_like_the_balance_is_a_doubt(rtm, cells):
    line = "reconcile t.csv --tree item=tree.csv --total "
    rtm(line + "1080").fails(2, "nearer to 'GDP'")
    assert list(figures(rtm(line + "1837")).values()) == pytest.approx(1.1 * START)


def test_signs_under_another_heading_are_not_to_be_dropped(rtm, cells):
    write("tree.csv", TREE.format(1, -1).replace("sign", "operator"))
    rtm("reconcile t.csv --tree item=tree.csv --total 1700").fails(2, "head it sign")


def test_a_hidden_cell_of_accounts_may_be_negative(rtm):
    write("tree.csv", TREE.format(1, -1))
    write("t.csv", "item,value\nGDP,150\nUse,x\nNet,170\nExports,470\nImports,300\n")
    assert figures(rtm("reconcile t.csv --tree item=tree.csv --only-missing"))["Use"] == -20


def test_a_parent_that_is_spelt_two_ways_is_refused(rtm):
    write("tree.csv", TREE.format(1, -1).replace("Use,GDP", "Use,gdp."))
    write("t.csv", "item,value\nGDP,1100\nUse,900\nNet,150\nExports,470\nImports,300\n")
    rtm("reconcile t.csv --tree item=tree.csv").fails(2, "'gdp.' has no record")


def test_an_unmet_balance_is_doubted_though_its_signs_cancel(rtm):
    write("tree.csv", TREE.format(1, -1))
    write("t.csv", "item,value\nGDP,1070\nUse,900\nNet,20\nExports,470\nImports,300\n")
    ran = rtm("reconcile t.csv --tree item=tree.csv --rule '[item=Use] = 950'")
    assert ran.fails(2, "item=Net is 20, but its cells sum to 170")


def test_a_rule_that_is_near_the_balance_says_which_sum_it_means(rtm, cells):
    def under(bracket):
        return rtm(f"reconcile t.csv --tree item=tree.csv --method ls --rule '[{bracket}] = 1080'")

    assert under("").fails(2, "nearer to 'GDP'")
    assert list(figures(under("item=GDP")).values()) == pytest.approx(
        projected([[1, 1, -1]], [1080])
    )
    assert list(figures(under("item=Total")).values()) == pytest.approx(START * 1080 / 1670)
