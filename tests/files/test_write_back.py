"""--write-back, with openpyxl as the other reader."""

import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

from tests.files.example import RAKED, raking, write_margin
from tests.support import write

WRITE_BACK = raking("t.xlsx::sheet=Use", "--write-back o.xlsx")
GRID = [["People"], [], ["region\\sex", "F", "M", "Total"], ["Norr å", 10, 30], ["South", 20, 80]]


@pytest.fixture(autouse=True)
def margin(rtm):
    write_margin()


def save(change=lambda sheet: None, rows=GRID):
    with xlsxwriter.Workbook("t.xlsx") as book:
        sheet = book.add_worksheet("Use")
        for line, row in enumerate(rows):
            sheet.write_row(line, 0, row, book.add_format({"bold": True}))
        if rows is GRID:
            sheet.write_formula("D4", "=SUM(B4:C4)", None, 40)
            sheet.write_formula("D5", "=SUM(B5:C5)", None, 100)
            sheet.write_row("A6", ["Total", 30, 110, 140])
        change(sheet)
        chart = book.add_chart({"type": "column"})
        chart.add_series({"values": "=Use!$B$4:$B$5"})
        sheet.insert_chart("G2", chart)
        book.add_worksheet("Notes").write_array_formula("A1:A2", "{=2*Use!B4:B5}", None, 20)


def cells(area, sheet="Use", **how):
    rows = openpyxl.load_workbook("o.xlsx", **how)[sheet][area]
    return [cell.value for row in rows for cell in row]


def members(name):
    with zipfile.ZipFile(name) as archive:
        return {member: archive.read(member) for member in archive.namelist()}


def test_only_the_numbers_differ_and_no_stored_value_is_stale(rtm):
    save()
    ran = rtm(WRITE_BACK)
    assert (ran.status, ran.out) == (0, "")
    assert cells("B4:C5") == RAKED
    assert cells("B6:D6") == pytest.approx([80 / 3, 260 / 3, 340 / 3])
    assert cells("D4:D5") == ["=SUM(B4:C4)", "=SUM(B5:C5)"]
    assert cells("D4:D5", data_only=True) == cells("A1:A2", "Notes", data_only=True) == [None, None]
    assert openpyxl.load_workbook("o.xlsx")["Use"]["B4"].font.b

    before = members("t.xlsx")
    changed = {name for name, contents in members("o.xlsx").items() if contents != before[name]}
    assert changed <= {"xl/workbook.xml", "xl/worksheets/sheet1.xml", "xl/worksheets/sheet2.xml"}
    assert list(members("o.xlsx")) == list(before)


def test_a_formula_in_a_cell_that_must_move_is_refused(rtm):
    save(lambda sheet: sheet.write_formula("C5", "=4*B5", None, 80))
    assert rtm(WRITE_BACK + " -o o.csv").fails(2, "C5", "formula")
    assert not Path("o.xlsx").exists()
    assert not Path("o.csv").exists()


def test_blank_and_typed_cells_become_numbers_in_a_sheet_of_any_writer(rtm):
    save(
        rows=[
            ["region", "value", "sex"],
            ["Norr å", "10", "F"],
            ["Norr å", 30, "M"],
            ["South", 20, "F"],
            ["South", 80, "M"],
        ]
    )
    parts = members("t.xlsx")
    xml = re.sub(rb'<c r="B5".*?</c>', b"", parts["xl/worksheets/sheet1.xml"])
    xml = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", re.sub(rb' r="(A?\d)"', b"", xml))
    parts["xl/worksheets/sheet1.xml"] = xml.replace(b"xmlns=", b"xmlns:x=")
    with zipfile.ZipFile("t.xlsx", "w") as archive:
        for name, contents in parts.items():
            archive.writestr(name, contents)
    assert rtm(WRITE_BACK + " --missing-as 80").status == 0
    assert cells("B2:B5") == RAKED
    assert cells("C4:C5") == ["F", "M"]


def test_a_subtotal_of_each_group_is_renewed(rtm):
    rows = [["region", "sex", "value"]]
    for region, women, men in [("Norr å", 10, 30), ("South", 20, 80)]:
        rows += [[region, "F", women], [region, "M", men], [f"{region} Total", None, women + men]]
    save(rows=rows)
    assert rtm(WRITE_BACK + " --decimals 1").status == 0
    assert cells("C2:C7") == [20, 60, 80, 6.7, 26.7, 33.3]


def test_a_result_that_the_sheet_has_no_room_for_is_refused(rtm):
    save()
    write("m.csv", "ward,region,value\na,Norr å,4\na,South,10\nb,Norr å,8\nb,South,20\n")
    assert rtm(WRITE_BACK).fails(2, "no place")
    assert rtm(raking("t.xlsx::sheet=Use", "--write-back t.xlsx")).fails(2, "overwritten")


def test_a_typed_total_of_cells_that_were_left_out_is_refused(rtm):
    women = WRITE_BACK.replace("=Use", "=Use::where=sex=F")
    save(lambda sheet: sheet.write("D5", 100))
    assert rtm(women).fails(2, "D5", "only some cells were read")
    assert rtm(women.replace("where=sex=F", "ignore=M")).fails(2, "D5", "only some cells")
    save(lambda sheet: sheet.write_formula("D6", "=B6+C6", None, 140))
    assert rtm(women).status == 0
    assert cells("B4:C5") == pytest.approx([80, 30, 100 / 3, 80])


@pytest.mark.parametrize(
    "formula", ["=20*2", "=Notes!C1", "=SUM(B4:B4)+F4", "=B4+C5", "=ROUND(F4,0)"]
)
def test_a_total_whose_formula_does_not_follow_its_cells(rtm, formula):
    save(lambda sheet: sheet.write_formula("D4", formula, None, 40))
    assert rtm(WRITE_BACK).fails(2, "D4", "would not come to its result, 80")


@pytest.mark.parametrize(
    "formula",
    [
        "=SUBTOTAL(109,[F])",
        "{=B4:B5+C4:C5}",
        "=$B$4+Use!C4",
        "=ROUND(SUM(B4:C4),1)",
        "=Notes!A1/2+C4",
    ],
)
def test_a_total_whose_formula_follows_its_cells(rtm, formula):
    save(lambda sheet: sheet.write_formula("D4", formula, None, 40))
    assert rtm(WRITE_BACK).status == 0


def test_a_shared_formula_is_shifted_to_its_own_cells(rtm):
    save()
    parts = members("t.xlsx")
    sheet = parts["xl/worksheets/sheet1.xml"].replace(
        b"<f>SUM(B5:C5)</f>", b'<f t="shared" si="0"/>'
    )
    for first, status in [(b"SUM($B4:C4)", 0), (b"SUM(B$4:C$4)", 2)]:
        master = b'<f t="shared" ref="D4:D5" si="0">' + first
        with zipfile.ZipFile("t.xlsx", "w") as archive:
            for name, contents in parts.items():
                is_changed = name.endswith("sheet1.xml")
                archive.writestr(
                    name, sheet.replace(b"<f>SUM(B4:C4)", master) if is_changed else contents
                )
        assert rtm(WRITE_BACK).status == status


def test_a_blank_that_stays_0_stays_blank_even_under_a_merged_cell(rtm):
    rows = [["region\\sex", "F", "M", "X"], ["Norr å", 10, None, ".."], ["South", 20, 80, 0]]
    save(lambda sheet: sheet.merge_range("B2:C2", 10), rows=[rows[0], ["Norr å"], rows[2]])
    assert rtm(WRITE_BACK + " --missing-as 5").fails(2, "C2", "merged B2")
    assert rtm(WRITE_BACK + " --missing-as 0").status == 0
    save(rows=rows)
    assert rtm(WRITE_BACK + " --missing-as 0").status == 0
    assert cells("B2:D2") == [80, None, 0]


class TestSeveralTables:
    SUPPLY = (["product", "value"], ["Grain", 10], ["Flour", 30])
    USE = (["product", "value"], ["Grain", 30], ["Flour", 60])
    BALANCE = "--rule supply[product=$p]=use[product=$p] --method ls --write-back o.xlsx"

    def save(self, name):
        with xlsxwriter.Workbook(name) as book:
            for title, rows in (("Supply", self.SUPPLY), ("Use", self.USE)):
                sheet = book.add_worksheet(title)
                for line, row in enumerate(rows):
                    sheet.write_row(line, 0, row)

    def balance(self, rtm, use):
        self.save("t.xlsx")
        return rtm(f"reconcile t.xlsx::sheet=Supply::name=supply {use}::name=use {self.BALANCE}")

    def test_go_into_one_copy(self, rtm):
        ran = self.balance(rtm, "t.xlsx::sheet=Use")
        assert (ran.status, ran.out) == (0, "")
        harmonic_means = pytest.approx([15, 40])
        assert cells("B2:B3", "Supply") == harmonic_means
        assert cells("B2:B3", "Use") == harmonic_means

    def test_must_not_share_cells(self, rtm):
        assert self.balance(rtm, "t.xlsx::sheet=Supply").fails(2, "share some cells")

    def test_must_be_in_one_workbook(self, rtm):
        save(rows=self.USE)
        Path("t.xlsx").rename("u.xlsx")
        assert self.balance(rtm, "u.xlsx::sheet=Use").fails(2, "not in one workbook")
        assert not Path("o.xlsx").exists()


USE = [
    ["product\\user", "Farms", "Mills", "Total intermediate", "Homes", "Exports", "Total use"],
    ["Food", 11, 23, 34, 47, 19, 100],
    ["Fuel", 29, 61, 90, 73, 37, 200],
    ["Goods", 40, 84, 124, 120, 56, 300],
    ["Care", 7, 13, 20, 171, 9, 200],
]
DOUBLING = "reconcile t.xlsx --rule '[] = 1000' --method raking --write-back o.xlsx"
PRODUCTS = "product,parent\nFood,Goods\nFuel,Goods\nCare,\n"


def test_a_tree_of_rows_leaves_the_subtotals_of_columns(rtm):
    save(rows=USE)
    assert rtm(f"{DOUBLING} --tree product={write('p.csv', PRODUCTS)}").status == 0
    assert cells("B2:G5") == pytest.approx([2 * each for row in USE[1:] for each in row[1:]])


@pytest.mark.parametrize("has_tree", [False, True])
def test_a_named_subtotal_is_never_written_as_the_whole(rtm, has_tree):
    save(rows=USE if has_tree else USE[:3])
    line = "reconcile t.xlsx -m m.csv --method raking --write-back o.xlsx"
    write("m.csv", "product,value\nFood,200\nFuel,400\n" + "Care,400\n" * has_tree)
    line += f" --tree product={write('p.csv', PRODUCTS)}" * has_tree
    ran = rtm(line + " --total-label 'Total intermediate' --total-label 'Total use'")
    ran.fails(2, "cell D2", "out of date")


def test_a_tree_of_rows_leaves_the_total_of_columns(rtm):
    rows = [row[:4] for row in USE]
    save(rows=rows)
    line = f"{DOUBLING.replace('1000', '288')} --tree product={write('p.csv', PRODUCTS)}"
    assert rtm(line).status == 0
    assert cells("B2:D5") == pytest.approx([2 * each for row in rows[1:] for each in row[1:]])


def test_the_total_of_a_line_with_blanks_does_not_take_in_what_they_would_sum(rtm):
    rows = [["product", "Mills", "Homes", "Exports", "Total"], ["Food", 21, 43, 5, 69]]
    save(rows=[*rows, ["Wages", 40, None, None, 40], ["Total", 61, None, None, 61]])
    write("m.csv", "product,value\nFood,138\nWages,80\n")
    ran = rtm("reconcile t.xlsx::missing-as=0 -m m.csv --write-back o.xlsx")
    assert ran.fails(2, "cell E4", "make it a formula")
