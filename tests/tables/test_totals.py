"""Totals that are known by their labels and figures together, and doubts of others."""

from dataclasses import replace

import numpy as np
import pytest

from rtm.reading.inputs import Inputs
from rtm.reading.totals.bordered import TableWithTotals, total_records
from rtm.reading.totals.total_labels import suggests_total
from rtm.tables.arrow import texts
from rtm.tables.labels import TOTAL_LABELS, Dimension
from rtm.tables.lookups import Lookups
from rtm.tables.table import Table
from tests.support import doubts_about, write

CELLS = "region,sex,value\nNorth,F,112\nNorth,M,347\nSouth,F,529\nSouth,M,204\n"
DOUBLED = {("North", "F"): 224, ("North", "M"): 694, ("South", "F"): 1058, ("South", "M"): 408}
SEXES = "sex,value\nF,1282\nM,1102\n"


def table_of(text, attributes=()):
    """A long table from lines of fields, which spaces separate."""
    heading, *rows = (line.replace("~", " ").split(",") for line in text.split())
    *columns, values = zip(*rows)
    dimensions = tuple(
        replace(Dimension.encode(name, texts(column)), is_attribute=name in attributes)
        for name, column in zip(heading, columns)
    )
    figures = np.array([float(value or "nan") for value in values])
    return Table("t", dimensions, figures, np.arange(len(rows)) + 2, value_name=heading[-1])


def totals_in(text, attributes=()):
    table = table_of(text, attributes)
    return table.values[total_records(table, TOTAL_LABELS)].tolist()


def doubts_of(text):
    return doubts_about(table_of(text))


LABELS = (
    "Both~sexes,Total~-~Sex,Insgesamt,Zusammen,Ensemble,Totalt,Samtliga,I~alt,Yhteensä,Totaal,"
    "Totale,T,_T,Sex:~Total,All~persons,Total1),"
)


@pytest.mark.parametrize("label", LABELS.split(","))
def test_labels_whose_figures_agree(label):
    assert totals_in(f"{CELLS} North,{label},459 South,{label},734") == [459, 734]
    assert totals_in(f"{CELLS} North,{label},459 South,{label},790") == []


def test_labels_that_suggest_nothing():
    labels = ["All other goods", "Allier", "Totally agree", "Bothnia", "Summer", "T", ""]
    assert not suggests_total(Dimension.encode("", texts(labels))).any()


@pytest.mark.parametrize(
    "totals",
    [
        "North~Total,,459 South~Total,,733 Grand~Total,,1192",
        "North,North~Total,459 South,South~Total,733",
        "North,,459 South,,733 ,F,641 ,M,551 ,,1192",
        "North,,459 South,,733 All~regions,,1192",
        "All~regions,Both~sexes,1192",
        "North,Both~sexes,459 South,Both~sexes,733 All~regions,Both~sexes,1192",
    ],
)
def test_totals_come_back_as_the_new_sums(totals):
    table = table_of(f"{CELLS} {totals}")
    bordered = TableWithTotals.recognise(table, TOTAL_LABELS)
    assert bordered.body.values.tolist() == [112, 347, 529, 204]
    assert not bordered.marks.is_subtotal.any()
    assert bordered.filled(2 * bordered.body.values).tolist() == (2 * table.values).tolist()


def test_subtotals_at_two_levels_and_with_a_single_part():
    rows = """region,age,sex,value N,old,F,11 N,old,M,23 N,old~Total,,34 N,young,F,47
        N,young~Total,,47 N~Total,,,81 S,old,F,5 S,old,M,9 S,old~Total,,14 Sum~of~South,,,14"""
    assert totals_in(rows) == [34, 47, 81, 14, 14]


def test_a_total_above_subtotals_that_have_no_telling_label():
    rows = "age,value All~ages,3018 young,1135 a,412 b,723 old,1883 c,904 d,611 e,368"
    assert totals_in(rows) == [3018]


def test_figures_that_are_not_available_hide_no_total():
    rows = "r,s,value a,F,12 a,M, a,T,40 b,F,31 b,M,45 b,T,76 c,F,8 c,M,9 c,T,"
    assert total_records(table_of(rows), TOTAL_LABELS).tolist() == [False, False, True] * 3
    rows = "r,s,value a,x,412 a,y, b,x,655 b,y,170 c,x,1067 c,y,900 d,x, d,y,31"
    rows += " a,z,388 b,z,97 c,z,485 d,z,12"
    assert "'c' is the sum of 'a' and 'b'" in doubts_of(rows)


def test_the_unit_of_rounding_is_read_from_the_figures():
    assert totals_in("r,value a,12300 b,45600 c,7800 All~r,65800") == [65800]
    assert totals_in("r,value a,12301 b,45600 c,7800 All~r,65800") == []
    assert totals_in("r,value a,1.2 b,4.5 c,7.8 All~r,13.6") == [13.6]
    assert totals_in("r,value a,1.2 b,4.5 c,7.8 All~r,14") == []
    assert totals_in("r,value a,100 b,200 c,300 All~Saints,700") == []


@pytest.mark.parametrize("last", ["T,Total,u,,99", ",Total,u,,99", "00,Insgesamt,u,e,30"])
def test_a_name_marks_its_code_and_no_attribute_stays_in_a_margin(last):
    rows = f"code,name,unit,flag,value 1,Farms,u,p,10 2,Mines,u,,20 {last}"
    bordered = TableWithTotals.recognise(table_of(rows, ["name", "unit", "flag"]), TOTAL_LABELS)
    assert bordered.is_total.tolist() == [False, False, True]
    assert [margin.dimensions for margin in bordered.margins()] == [()]


@pytest.mark.parametrize("attributes", [[], ["sex"]])
def test_a_slice_is_a_constant(attributes):
    assert totals_in("sex,r,value Total,a,1 Total,b,2 Total,Total,9", attributes) == [9]


def test_with_margins_the_totals_of_both_are_dropped(rtm):
    write("t.csv", CELLS + "North Total,,459\nSouth Total,,733\nGrand Total,,1192\n")
    write("m.csv", SEXES + "Both sexes,2385\n")
    ran = rtm("reconcile t.csv -m m.csv --method raking --strict")
    assert ran.cells == pytest.approx(DOUBLED)
    assert "skipped 3 totals" in ran.err


def test_a_margin_that_is_a_slice(rtm):
    write("m.csv", "region,sex,value\nNorth,Total,918\nSouth,Total,1466\n")
    ran = rtm(f"reconcile {write('t.csv', CELLS)} -m m.csv --method raking --strict")
    assert ran.cells == pytest.approx(DOUBLED)


def test_a_margin_keeps_a_category_that_the_table_has(rtm):
    write("t.csv", "code,value\nR,5\nS,9\nT,2\n")
    write("m.csv", "code,value\nR,40\nS,30\nT,70\n")
    assert list(rtm("reconcile t.csv -m m.csv --strict").cells.values()) == [40, 30, 70]


def test_a_subtotal_of_some_categories_is_dropped(rtm):
    rows = "tenure,value\nOwned: Total,138\noutright,61\nloan,77\nRented: Total,101\nx,32\ny,69\n"
    ran = rtm(f"reconcile {write('t.csv', rows)} --total 478 --method raking --strict")
    assert list(ran.cells.values()) == pytest.approx([122, 154, 64, 138])
    assert "skipped the subtotals, such as 'Owned: Total'" in ran.err


def test_a_total_by_its_label_outranks_one_by_its_figures(rtm):
    write("t.csv", "r,value\na,120\nb,280\nAll r,400\nTotal,800\n")
    assert rtm("reconcile t.csv --strict").cells == {("a",): 240, ("b",): 560, ("Total",): 800}


def test_rounded_totals_that_conflict_give_way(rtm):
    write("t.csv", "r\\s,F,M,Both sexes\nN,100,299,400\nS,529,204,733\nAll r,629,503,1132\n")
    ran = rtm("reconcile t.csv --method raking --strict")
    assert [float(row[-1]) for row in ran.rows[1:]] in ([400, 733, 1133], [399, 733, 1132])
    assert "by rounding" in ran.err


def test_variances_may_be_laid_out_like_a_table_with_such_totals(rtm):
    write("t.csv", "r,value\na,100\nb,300\nAll r,401\n")
    write("v.csv", "r,value\na,1\nb,3\nAll r,0\n")
    cells = rtm("reconcile t.csv --method ls --variance v.csv").cells
    assert list(cells.values()) == pytest.approx([100.25, 300.75, 401])


def test_recognition_can_be_turned_off(rtm):
    write("t.csv", "r,value\na,100\nb,300\nAll r,400\n")
    ran = rtm("reconcile t.csv --total 1600 --total-label none --strict")
    assert list(ran.cells.values()) == pytest.approx([200, 600, 800])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,412 Land,1790 b,655 c,723", "'Land' is the sum of 'a', 'b' and 'c'"),
        ("a,12 b,30 c,25 Land,67", "'Land' is the sum of 'a', 'b' and 'c'"),
        ("A,88 C,1790 D,95 C10,412 C11,655 C12,723 E,4", "'C' is the sum of 'C10', 'C11'"),
        (
            "p,179 a,41 b,65 c,73 q,190 d,91 e,27 f,72 r,150 g,3 h,88 i,59",
            "more like it: 'q' and 'r'",
        ),
        ("a,412 b,655 Total~coast,980 c,9", "'Total coast' is within 9% of the sum of 'a' and 'b'"),
        ("a,412 b,655 Insgesamt,1900", "'Insgesamt' is labelled as a total, and is larger"),
    ],
)
def test_doubts_in_a_list(rows, words):
    assert words in doubts_of(f"r,value {rows}")


@pytest.mark.parametrize(
    "rows",
    [
        "r,value a,41277 b,65519 c,106796",
        "r,value a,412 b,655 All~other,900",
        "r,value a,412 b,655 ,900",
        "r,value a,412 b,655 All~Saints,900",
        "r,value a,412 b,655 Total~loss,700",
        "r,value a,412 b,655 Total~Oil,90",
        "id,sex,weight 7,F,412 3,M,655 9,F,723 4,M,1790",
    ],
)
def test_no_doubt(rows):
    assert not doubts_of(rows)


def test_a_sum_of_scattered_categories(rtm):
    rows = "a,412,977,35\nb,18,260,741\nc,655,103,588\nd,930,47,219\nx,1067,1080,623\ne,5,81,66\n"
    write("t.csv", "r\\c,p,q,s\n" + rows)
    ran = rtm("reconcile t.csv --total 9000 --strict")
    assert ran.fails(2, "'x' is the sum of 'a' and 'c' in every cell", "--total-label x", "--tree")


def test_a_sum_must_hold_beyond_the_sampled_places():
    cells = np.random.default_rng(0).integers(100, 999, (4, 500)).astype(float)
    cells[2] = cells[0] + cells[1]
    rows = [f"r{r},c{c},{value}" for (r, c), value in np.ndenumerate(cells)]
    assert "'r2' is the sum" in doubts_of(" ".join(["r,c,value", *rows]))
    assert not doubts_of(" ".join(["r,c,value", *rows, "r2,last,7"]))


def test_the_row_that_the_totals_leave_out_is_named(rtm):
    write("t.csv", "r\\c,A,B,Total\nN,10,20,30\nCity,5,6,11\nS,30,41,71\nTotal,40,61,101\n")
    write("m.csv", "c,value\nA,50\nB,70\n")
    for margins in ("", "-m m.csv"):
        ran = rtm(f"reconcile t.csv {margins} --strict")
        assert ran.fails(2, "'City' would count as a category, but the totals agree")


def test_a_sum_in_a_small_table_of_round_figures(rtm):
    write("t.csv", "r\\c,p,q,s\nN,20,15,10\nS,30,25,15\nLand,50,40,25\nE,25,20,40\n")
    assert "'Land' is the sum of 'N' and 'S'" in rtm("reconcile t.csv --total 500").err


def test_named_subtotals_that_are_targets_are_each_met(rtm):
    write("t.csv", CELLS + "North Total,,918\nSouth Total,,1466\n")
    cells = rtm("reconcile t.csv --method raking --total-label '* Total' --strict").cells
    assert {cell: cells[cell] for cell in DOUBLED} == pytest.approx(DOUBLED)


def test_a_margin_gives_way_to_a_grand_total_only_within_its_leeway():
    table = table_of(CELLS)
    inputs = Inputs(table, [table_of("sex,value F,641 M,552")], Lookups([]), leeways=[3])
    assert [len(inputs.margins_beside(total)) for total in (1192, 1193, 2000)] == [0, 1, 1]


def test_the_total_of_a_partial_margin_is_of_every_cell_unless_it_is_skipped(rtm):
    write("t.csv", "i,value\nA,11\nB,23\nC,37\nD,41\nE,3\n")
    write("m.csv", "i,value\nA,13\nB,29\nC,47\nTotal,89\n")
    write("two.csv", "i,value\nA,10\nB,20\nC,\nTotal,30\n")
    assert rtm("reconcile t.csv -m two.csv::partial").fails(2, "two.csv::skip=5")
    write("n.csv", "i,value\nA,13\nB,29\nC,47\nTotal,177\n")
    assert rtm("reconcile t.csv -m m.csv::partial").fails(2, "leaves nothing", "m.csv::skip=5")
    skipped = rtm("reconcile t.csv -m m.csv::partial::skip=5")
    assert list(skipped.cells.values()) == [13, 29, 47, 41, 3]
    assert list(rtm("reconcile t.csv -m n.csv::partial").cells.values()) == [13, 29, 47, 82, 6]
