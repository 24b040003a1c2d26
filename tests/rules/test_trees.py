"""Hierarchies, and the subtotals that are published with them."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest

import rtm as library
from tests.support import naming, write

TREE = "k,parent\na,ab\nb,ab\nab,top\nc,top\n"
TABLE = "k,value\ntop,120\nab,60\na,10\nb,20\nc,30\n"
SOLVE = "reconcile t.csv --tree k=h.csv --method ls"


def solved(rtm, options="", table=TABLE, tree=TREE):
    write("t.csv", table)
    write("h.csv", tree)
    return rtm(f"{SOLVE} {options}")


def values(ran):
    return list(ran.cells.values())


def test_subtotals_are_margins_unless_there_are_others(rtm):
    assert values(solved(rtm)) == pytest.approx([120, 60, 20, 40, 60])
    write("m.csv", "k,value\nab,90\nc,5\n")
    assert values(solved(rtm, "-m m.csv")) == pytest.approx([95, 90, 30, 60, 5])
    rule = "--rule '[k=ab] = 90'"
    assert solved(rtm, rule).fails(2, "k=top is 120, but its cells sum to 60", "--subtotals")
    assert values(solved(rtm, f"{rule} --subtotals recompute")) == pytest.approx(
        [120, 90, 30, 60, 30]
    )


def test_a_margin_may_mix_levels(rtm):
    write("m.csv", "k,value\ntop,100\nab,90\na,1\n")
    assert values(solved(rtm, "-m m.csv")) == pytest.approx([100, 90, 1, 89, 10])


def test_a_node_without_children_in_the_table_is_a_cell(rtm):
    assert values(solved(rtm, table="k,value\nab,1\nc,3\ntop,8\n")) == pytest.approx([2, 6, 8])


def test_forecasts_are_projected_on_the_sums(rtm):
    sums = np.array([[1, 1, 1], [1, 1, 0], *np.eye(3)])
    forecasts = np.array([120, 60, 10, 20, 30])
    weighted = sums.T / forecasts
    expected = sums @ np.linalg.solve(weighted @ sums, weighted @ forecasts)
    assert values(solved(rtm, "--subtotals estimate")) == pytest.approx(expected)

    frame = pd.read_csv("t.csv")
    found = library.reconcile_frame(frame, trees={"k": pd.read_csv("h.csv")}, subtotals="estimate")
    assert list(found.table["value"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("more", "words"),
    [("top,a\n", "is among its own ancestors"), ("a,top\n", "h.csv:6: 'a' has another parent")],
)
def test_a_tree_must_be_one(rtm, more, words):
    assert solved(rtm, tree=TREE + more).fails(2, words)


def test_a_label_that_the_tree_lacks_is_refused(rtm):
    assert solved(rtm, table=TABLE + "d,5\n").fails(2, "h.csv: lacks k 'd'")


def test_a_deep_tree(rtm):
    tree = "k,parent\n" + "".join(f"n{i + 1},n{i}\nleaf{i},n{i}\n" for i in range(1500))
    table = "k,value\nn0,3000\nn1000,500\n" + "".join(f"leaf{i},1\n" for i in range(1500))
    assert values(solved(rtm, "", table, tree)) == pytest.approx(
        [3000, 500] + [2.5] * 1000 + [1] * 500
    )


def test_rounded_subtotals_add_up_on_two_dimensions(rtm):
    under = {"a": "a", "b": "b", "c": "c", "ab": "ab", "top": "abc"}
    write("h.csv", TREE)
    for seed in range(8):
        leaves = np.random.default_rng(seed).uniform(1, 9, (3, 3))
        start = dict(zip(itertools.product("abc", repeat=2), leaves.flat))

        def summed(cells, pair):
            return sum(cells[each] for each in itertools.product(*map(under.get, pair)))

        pairs = list(itertools.product(under, repeat=2))
        write(
            "t.csv", "k,j,value\n" + "".join(f"{k},{j},{summed(start, (k, j))}\n" for k, j in pairs)
        )
        ran = rtm(f"{SOLVE} --tree j=h.csv --rule '[] >= 0' --subtotals recompute --round 0")
        with naming(seed=seed):
            assert all(ran.cells[pair] == summed(ran.cells, pair) for pair in pairs)
            far = sum(abs(ran.cells[pair] - summed(start, pair)) >= 1 for pair in pairs)
            assert f"{far} subtotal" in ran.err if far else "subtotal" not in ran.err


@pytest.mark.parametrize(
    "tree",
    [
        "parent,k\nab,a\nab,b\ntop,ab\ntop,c\n",
        "up,k\nab,a\nab,b\ntop,ab\ntop,c\n",
        "code,name,up\na,Apples,ab\nb,Beans,ab\nab,Both,top\nc,Corn,top\n",
        "code,level,parent_code\na,3,ab\nb,3,ab\nab,2,top\nc,2,top\ntop,1,\n",
    ],
)
def test_the_parents_are_found_among_other_columns(rtm, tree):
    assert values(solved(rtm, "--strict", tree=tree)) == pytest.approx([120, 60, 20, 40, 60])


def test_a_mistyped_parent_is_refused(rtm):
    tree = TREE.replace("top", "Total").replace("b,ab", "b,abb")
    ran = solved(rtm, table=TABLE.replace("top", "Total"), tree=tree)
    assert ran.fails(2, "h.csv: the parent 'abb' has no record")


def test_published_subtotals_are_held_when_only_the_missing_move(rtm):
    table = "k,value\ntop,120\nab,60\na,x\nb,x\nc,60\n"
    ran = solved(rtm, "--only-missing --rule '[k=a] <= 10' --strict", table)
    assert values(ran) == pytest.approx([120, 60, 10, 50, 60])

    ran = solved(rtm, "--only-missing --subtotals recompute --rule '[k=a] = 10'", table)
    assert ran.fails(1, "takes in (k=b)")


def test_rounded_subtotals_stay_as_published(rtm):
    ran = solved(rtm, "--only-missing --strict", "k,value\ntop,121\nab,60\na,x\nb,20\nc,60\n")
    # The top would have 41, with the allowance 1.5; and ab 40, with 1.
    assert values(ran) == pytest.approx([121, 60, (41 / 2.25 + 40) / (1 / 2.25 + 1), 20, 60])


def test_a_total_with_more_rows_below_it_is_not_widened_in_silence(rtm):
    use = "product,Mills,Homes,Total\nFood,20,43,63\nGoods,60,38,98\nTotal,80,81,161\n"
    command = "reconcile use.csv --rule '[product=Food] = 70' --subtotals recompute --strict"
    write("use.csv", use)
    assert rtm(command).status == 0
    write("use.csv", use + "Wages,40,0,40\n")
    assert rtm(command).fails(2, "nearer the sum of what stands before it")


@pytest.mark.parametrize("step", [1, -1])
def test_a_tree_may_have_a_column_for_each_level(rtm, step):
    paths = ["sku family range", "01 Tea Drinks", "02 Tea Drinks", "03 Ale Drinks", "04 Nut Food"]
    write("k.csv", "\n".join(",".join(path.split()[::step]) for path in paths))
    write("t.csv", "k,value\nDrinks,\nFood,\nTea,\nAle,\nNut,\n01,1\n02,2\n03,4\n04,8\n")
    ran = rtm("reconcile t.csv --tree k=k.csv --subtotals recompute")
    assert values(ran) == [7, 8, 3, 4, 8, 1, 2, 4, 8]


def test_a_sign_on_a_line_of_several_levels_is_refused(rtm):
    write(
        "k.csv", "item,group,all,sign\nExports,Trade,GDP,+\nImports,Trade,GDP,-\nPay,Home,GDP,+\n"
    )
    write("t.csv", "k,value\nGDP,\nTrade,\nHome,\nExports,9\nImports,4\nPay,2\n")
    ran = rtm("reconcile t.csv --tree k=k.csv --subtotals recompute")
    assert ran.fails(2, "its sign may be of any")


@pytest.mark.parametrize("total", ["-m m.csv::partial", "--rule '[name=Goods] = 60'"])
def test_a_subtotal_may_be_called_by_the_name_beside_its_code(rtm, total):
    write("t.csv", "code,name,value\nG,Goods,30\nG1,Food,10\nG2,Tools,20\nS,Services,7\n")
    write("k.csv", "code,parent\nG1,G\nG2,G\nS,\n")
    write("m.csv", "name,value\nGoods,60\n")
    assert values(rtm(f"reconcile t.csv --tree code=k.csv {total}")) == [60, 20, 40, 7]


def test_a_blank_subtotal_is_summed_though_it_equals_another(rtm):
    write("k.csv", "k,parent\na,N\nb,N\nc,S\nd,S\n")
    write("t.csv", "k,2024,2025\na,1,7\nb,2,0\nN,3,\nc,4,7\nd,5,0\nS,9,7\n")
    assert rtm("reconcile t.csv --tree k=k.csv --subtotals recompute").rows[3] == ["N", "3", "7"]


def test_a_branch_that_has_closed_is_no_empty_corner(rtm):
    write("k.csv", "k,parent\na,N\nb,N\nc,S\nd,S\nN,Both\nS,Both\n")
    write(
        "t.csv", "k,2023,2024,2025\na,1,7,3\nb,2,6,8\nN,3,13,11\nc,4,,\nd,5,,\nS,9,,\nBoth,12,,\n"
    )
    write("m.csv", "k,2024,2025\nBoth,26,33\n")
    ran = rtm("reconcile t.csv::missing-as=0 --tree k=k.csv -m m.csv::partial")
    assert ran.rows[-1] == ["Both", "12", "26", "33"]


class TestAUseTableAsPublished:
    """Value added stands under the total of the products, and has no final uses."""

    USE = (
        "Use at purchasers' prices\n\n"
        "product,Mills,Shops,Total intermediate,Homes,Exports,Total use\n"
        "Food,212,87,299,431,56,786\nGoods,603,145,748,382,219,1349\nTotal,815,232,1047,813,275,2135\n"
        "Wages,407,318,725,,,\nProfits,131,94,225,,,\nValue added,538,412,950,,,\n"
        "Output,1353,644,1997,,,\n"
    )
    ROWS = (
        "product,parent\nFood,Total\nGoods,Total\nTotal,Output\nWages,Value added\n"
        "Profits,Value added\nValue added,Output\nOutput,\n"
    )
    RULE = "--rule '[col=Shops] = 966'"
    GRID = "::dim=col,product::layout=grid::partial"

    def test_one_refusal_tells_all_that_it_needs(self, rtm):
        write("use.csv", self.USE)
        refusal = rtm(f"reconcile use.csv {self.RULE}")
        assert refusal.fails(2, "use.csv::missing-as=0", "--tree product=FILE")
        tree = [line for line in refusal.err.splitlines() if not line.startswith("rtm:")]
        write("rows.csv", "\n".join(tree))
        ran = rtm(f"reconcile use.csv::missing-as=0 {self.RULE} --tree product=rows.csv")
        shops = [float(row[2]) for row in ran.rows[1:]]
        assert shops == pytest.approx(1.5 * np.array([87, 145, 232, 318, 94, 412, 644]))

    @pytest.mark.parametrize(("given", "expected"), [("1997", "2319"), ("", "")])
    def test_output_is_summed_over_the_industries_alone(self, rtm, given, expected):
        write("use.csv", self.USE.replace("1997,,,", f"1997,,,{given}"))
        write("rows.csv", self.ROWS)
        ran = rtm(f"reconcile use.csv::missing-as=0 {self.RULE} --tree product=rows.csv")
        assert ran.rows[-1][1:] == ["1353", "966", "2319", "", "", expected]
        assert list(map(float, ran.rows[-2][1:])) == [538, 618, 1156, 0, 0, 1156]

    @pytest.mark.parametrize(
        "total",
        [
            "--rule '[product=Output, col=Total] = 2400'",
            "--rule '[product=Output] = 2400'",
            "--rule '[product=Output, col!=Mills] = 966'",
            "-m m.csv::partial",
        ],
    )
    def test_a_sum_for_output_may_not_take_in_final_uses(self, rtm, total):
        write("use.csv", self.USE)
        write("rows.csv", self.ROWS)
        write("m.csv", "product,value\nOutput,2400\n")
        ran = rtm(f"reconcile use.csv::missing-as=0 {total} --tree product=rows.csv")
        assert ran.fails(2, "'Output' would take in the columns that are blank")

    def test_one_for_the_output_of_an_industry_is_met(self, rtm):
        write("use.csv", self.USE)
        write("rows.csv", self.ROWS)
        rule = "--rule '[product=Output, col=Shops] = 966'"
        ran = rtm(f"reconcile use.csv::missing-as=0 {rule} --tree product=rows.csv")
        assert list(map(float, ran.rows[-1][1:3])) == [1353, 966]

    @pytest.mark.parametrize("corner", ["", "-"])
    def test_so_it_is_if_dashes_stand_for_the_blanks(self, rtm, corner):
        dashed = self.USE.replace("1997,,,", "1997,-,-,1997")
        write("use.csv", re.sub(r"(\d+),,,\n", rf"\1,{corner},{corner},\1\n", dashed))
        write("rows.csv", self.ROWS)
        ran = rtm(f"reconcile use.csv::missing-as=0 {self.RULE} --tree product=rows.csv")
        assert ran.rows[-1][1:] == ["1353", "966", "2319", "", "", "2319"]

    def test_a_result_is_read_back_as_it_was_meant(self, rtm):
        write("use.csv", self.USE.replace("1997,,,", "1997,,,1997"))
        write("rows.csv", self.ROWS)
        options = f"{self.RULE} --tree product=rows.csv"
        assert rtm(f"reconcile use.csv::missing-as=0 {options} -o new.csv").status == 0
        again = rtm(f"reconcile new.csv {options}")
        assert again.rows[-1][1:] == ["1353", "966", "2319", "", "", "2319"]

    def test_a_rule_may_leave_the_final_uses_out(self, rtm):
        write("use.csv", self.USE)
        write("rows.csv", self.ROWS)
        rule = "--rule '[product=Output, col!=Homes|Exports] = 3994'"
        ran = rtm(f"reconcile use.csv::missing-as=0 {rule} --tree product=rows.csv")
        assert ran.rows[-1][1:4] == ["2706", "1288", "3994"]

    def test_so_it_is_beside_one_column_of_final_use(self, rtm):
        write(
            "use.csv",
            "product,Mills,Shops,Total intermediate,Homes,Total use\n"
            "Food,212,87,299,431,730\nGoods,603,145,748,380,1128\nTotal,815,232,1047,811,1858\n"
            "Wages,407,318,725,,725\nProfits,131,94,225,,225\nValue added,538,412,950,,950\n"
            "Output,1353,644,1997,,1997\n",
        )
        write("rows.csv", self.ROWS)
        ran = rtm(f"reconcile use.csv::missing-as=0 {self.RULE} --tree product=rows.csv")
        assert ran.rows[-1][1:] == ["1353", "966", "2319", "", "2319"]

    def test_a_node_of_the_rows_leaves_its_namesake_a_total_of_the_columns(self, rtm):
        for name, text in (("use.csv", self.USE), ("rows.csv", self.ROWS)):
            write(name, text.replace("Total use", "Output").replace("Output", "Total output"))
        ran = rtm(f"reconcile use.csv::missing-as=0 {self.RULE} --tree product=rows.csv")
        assert ran.rows[1][1:] == ["212", "130.5", "342.5", "431", "56", "829.5"]

    @pytest.mark.parametrize(
        ("known", "keys", "row", "expected"),
        [
            ("use,value\nHomes,1626\n", "::dim=col::partial", 1, [212, 87, 299, 862, 56]),
            ("product,Value added\nShops,824\nMills,538\n", GRID, 4, [407, 636, 1043, 0, 0]),
        ],
    )
    def test_a_margin_of_one_part_is_told_its_keys(self, rtm, known, keys, row, expected):
        write("use.csv", self.USE)
        write("rows.csv", self.ROWS)
        command = (
            f"reconcile use.csv::missing-as=0 --tree product=rows.csv -m {write('m.csv', known)}"
        )
        assert rtm(command).fails(2, f"m.csv{keys}")
        assert list(map(float, rtm(command + keys).rows[row][1:6])) == expected

    def test_another_figure_in_that_corner_is_not_overwritten(self, rtm):
        write("use.csv", self.USE.replace("1997,,,", "1997,,,2135"))
        write("rows.csv", self.ROWS)
        ran = rtm(f"reconcile use.csv::missing-as=0 {self.RULE} --tree product=rows.csv")
        assert ran.fails(2, "is 2135, but its cells sum to 3085", "leave it blank")

    def test_the_tree_has_the_subtotals_that_were_recognised(self, rtm):
        write("use.csv", self.USE.replace("\nTotal,", "\nTotal inputs,"))
        refusal = rtm(f"reconcile use.csv {self.RULE}")
        tree = [line for line in refusal.err.splitlines() if not line.startswith("rtm:")]
        assert tree == self.ROWS.replace("Total", "Total inputs").splitlines()

    def test_a_sum_is_seen_though_its_blanks_are_filled(self, rtm):
        lines = [line for line in self.USE.splitlines() if not line.startswith(("Total", "Value"))]
        write("use.csv", "\n".join(lines))
        ran = rtm(f"reconcile use.csv::missing-as=0 {self.RULE} --subtotals recompute")
        assert ran.fails(2, "'Output' is the sum of 'Food', 'Goods', 'Wages' and 'Profits'")


class TestRoundedSubtotals:
    TREE = "k,parent\na,ab\nb,ab\nab,top\nc,cd\nd,cd\ncd,top\n"
    TABLE = "k,value\ntop,200\nab,51\na,1\nb,2\ncd,150\nc,3\nd,1\n"

    def test_are_scaled_from_the_top_down_within_the_gap(self, rtm):
        ab, cd = np.array([51, 150]) * 200 / 201
        ran = solved(rtm, "--max-gap 1", self.TABLE, self.TREE)
        assert values(ran) == pytest.approx([200, ab, ab / 3, ab * 2 / 3, cd, cd * 3 / 4, cd / 4])
        assert "t.csv (by k) sums to 201 and t.csv (k=top) to 200" in ran.err

    def test_also_in_a_margin(self, rtm):
        write("m.csv", "k,value\nab,51\ncd,150\ntop,200\n")
        ran = solved(rtm, "--max-gap 1 -m m.csv", self.TABLE, self.TREE)
        assert values(ran)[:2] == pytest.approx([200, 51 * 200 / 201])

    def test_are_refused_beyond_it(self, rtm):
        ran = solved(rtm, "--max-gap 0.5", self.TABLE, self.TREE)
        assert ran.fails(1, "a gap of 1")
        assert "--scale-margins first" in ran.err
