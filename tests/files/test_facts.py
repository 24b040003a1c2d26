"""What the formats report of a sheet besides its cells, and what they make of those."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from openpyxl.worksheet.formula import ArrayFormula

from rtm.errors import InputError
from rtm.formats import delimited, workbook
from rtm.formats.workbook.sheet_cells import read_cells
from rtm.reading.sheet import Reading

SHEET = "xl/worksheets/sheet1.xml"


def saved(rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def edited(data, part, edit):
    source = zipfile.ZipFile(io.BytesIO(data))
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for path in source.namelist():
            text = source.read(path).decode()
            archive.writestr(path, edit(text) if path == part else text)
    return packed.getvalue()


def with_row(cells):
    row = f'<sheetData><row r="1">{cells}</row></sheetData>'
    return edited(saved([[1]]), SHEET, lambda xml: re.sub("<sheetData>.*</sheetData>", row, xml))


def as_prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


def without_references(xml):
    return re.sub(r' r="\w+"', "", xml)


def faults(data, sheet=None):
    return list(read_cells(data, "t.xlsx", sheet).facts.faults)


@pytest.mark.parametrize("edit", [str, as_prefixed, without_references])
def test_the_facts_of_a_workbook(edit):
    def change(sheet):
        sheet.row_dimensions[2].hidden = True
        sheet.column_dimensions.group("B", "C", hidden=True)
        sheet.merge_cells("A2:A3")

    rows = [["a", "b", "value"], ["x", "#DIV/0!", 1], [None, "y", 2], ["z", "y", 3, "=C2+C3"]]
    data = edited(saved(rows, change), SHEET, edit)
    facts = workbook.read(data, "t.xlsx", Reading(range="B1:C4")).facts
    assert facts.faults == [(2, 1, "#DIV/0!"), (4, 3, None)]
    assert facts.merges == [(2, 0, 3, 0)]
    assert facts.hidden_lines == [2]
    assert facts.hidden_columns == [1, 2]


def test_zeros_count_only_until_the_workbook_is_calculated():
    with xlsxwriter.Workbook(packed := io.BytesIO()) as book:
        book.add_worksheet("other").write("A1", "=1/0", None, "#DIV/0!")
        sheet = book.add_worksheet("data")
        sheet.write_row("A1", [0, "=1+1"])
        sheet.write_formula("C1", "=1+1", None, 2)
        sheet.write_array_formula("A2:B2", "{=A1:B1}")
    cells = read_cells(packed.getvalue(), "t.xlsx", "data")
    assert cells.facts.faults == [(1, 1, None), (2, 0, None), (2, 1, None)]
    assert cells.columns()[0].text.to_pylist() == ["0", "#N/A"]
    np.testing.assert_equal(cells.columns()[0].known, [0, np.nan])

    unmarked = edited(packed.getvalue(), "xl/workbook.xml", lambda x: x.replace("fullCalcOn", "x"))
    assert faults(unmarked, "data") == []
    assert faults(unmarked, "other") == [(1, 0, "#DIV/0!")]


def test_formulas_of_every_kind():
    array = saved([[1, ArrayFormula("B1:B2", "=A1:A2")]])
    assert faults(array) == [(1, 1, None), (2, 1, None)]
    row = with_row(
        '<c r="A1"><f t="shared" ref="A1:C1" si="0">Z1</f><v>4</v></c>'
        '<c r="B1"><f t="shared" si="0"/></c>'
        '<c s="0" r="C1"><f t="shared" si="0"/><v>0</v></c>'
        '<c r="D1" t="str"><f>""</f><v></v></c><c r="E1" t="str"><f>""</f><v/></c>'
        '<c r="F1" t="b"><f>1=2</f><v>0</v></c>'
    )
    assert faults(row) == [(1, 1, None), (1, 2, None)]


def test_a_panic_is_our_own_error(capfd):
    data = saved([[-1e20]], lambda sheet: setattr(sheet["A1"], "number_format", "yyyy-mm-dd"))
    with pytest.raises(InputError, match="damaged"):
        read_cells(data, "t.xlsx", None)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (114, "0000", "0114"),
        (12345, "0000", "12345"),
        (1.1, "00.00", "01.10"),
        (1.1, "0.00", "1.10"),
        (1.125, "0.00", "1.125"),
        (2020, "0.00", "2020"),
        (2020, "#,##0", "2020"),
        (1234, r"000\ 00;@", "012 34"),
        (7, '"SE"000', "SE007"),
        (0.5, "00%", "0.5"),
        (36061000100, "General", "36061000100"),
        (3.6e15, "0", "3600000000000000"),
        (datetime.datetime(2020, 1, 31), "dd/mm/yyyy", "2020-01-31"),
    ],
)
def test_a_label_is_what_its_owner_sees(value, number_format, text):
    data = saved([[value]], lambda sheet: setattr(sheet["A1"], "number_format", number_format))
    assert read_cells(data, "t.xlsx", None).columns()[0].text.to_pylist() == [text]


def parsed(content, **keys):
    """The rows and the facts of a text, before a table is looked for in it."""
    data = content if isinstance(content, bytes) else content.encode()
    sheet = delimited.read(data, "t.csv", Reading(**keys))
    rows = zip(*(column.text.to_pylist() for column in sheet.columns))
    return list(map(list, rows)), sheet.facts


def test_the_facts_of_a_text():
    text = 'Title\n\na;b;value\n"two\nlines";é;1\nx;2\n  \nx;y;3\n'
    _, facts = parsed(text.encode("cp1252"))
    assert facts.delimiter == ";"
    assert facts.ragged_lines == {1: 1, 6: 2}
    assert facts.assumed_encoding == "cp1252"
    assert parsed(text.encode("cp1252"), encoding="cp1252")[1].assumed_encoding is None
    assert parsed(text.encode("utf-16"))[1].assumed_encoding is None
    assert parsed(text)[1].assumed_encoding is None


@pytest.mark.parametrize("line_end", ["\n", "\x85", "\r\n"])
def test_ebcdic(line_end):
    data = f"a,value{line_end}x,1{line_end}".encode("cp037")
    assert parsed(data, encoding="cp037")[0] == [["a", "value"], ["x", "1"]]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('"a","value"\n"x","1"\n"y","16', 3),
        ('a,value\nx,"1\n', 2),
        ('a,value\n"x,1\nthe "Old" town,2\n', 2),
        ('a,value\n"x,1\n"y",2\n"z,3\n', 2),
        ('a,value\n12" pipe,1\n"two\nlines",2\n"y,3\nz,4\n', 5),
        ('value, a\n1, "x"\n2, "y\n', 3),
    ],
)
def test_an_unclosed_quotation(text, line):
    with pytest.raises(InputError, match=f"t.csv:{line}: a quotation mark is never closed"):
        parsed(text)


@pytest.mark.parametrize(
    ("records", "labels"),
    [
        ('1,12" pipe\n2,"two\nlines"', ['12" pipe', "two\nlines"]),
        ('1,"Smith, ""Jr"""\n2,"ends, "', ['Smith, "Jr"', "ends, "]),
        ('1, "Smith, ""Jr"""\n2,  "a, b"\n3,"c"', ['Smith, "Jr"', "a, b", "c"]),
        ('1, "a, b"\n2, "c"', ["a, b", "c"]),
        ('1,"Big" Ben\n2,the "Old", ', ['"Big" Ben', 'the "Old"']),
    ],
)
def test_labels_are_never_altered(records, labels):
    rows, _ = parsed(f"value,label\n{records}\n")
    assert [row[1] for row in rows[1:]] == labels


def test_a_footnote_that_does_not_double_its_marks():
    rows, _ = parsed('a,value\nx,1\n\n1,"Two\nlines on "Men+", and more."\n')
    assert [row[0] for row in rows] == ["a", "x", "", "1"]


NOTES = "Source: SCB, 2024\n" * 3 + "Note: rounded, a little\n" * 5


@pytest.mark.parametrize(
    ("text", "delimiter"),
    [
        (f"{NOTES}a;value\nx;1,5\ny;2\n{NOTES}", ";"),
        ("People, by region\nregion;value, thousands\nx;1\ny;2\n", ";"),
        ("People; all ages\nUnit; persons\na,value\nx,1\ny,2\nSource: a; b\n", ","),
        ("Table 1\tPeople\nUnit\tpersons\na;value\nx;1\n", ";"),
        ("a|b\n\ncode,value\n1|2,5\n3|4,6\n", ","),
        ("a;b;value\nx;y;1,5;\nx;2,5\nx;z;3,5;;\n", ";"),
        ("unit,geo\t2020\nNR,SE\t1\nNR,NO\t2\n", "\t"),
        ('a,value\n"x;1",1\n"y;2",2\n', ","),
        ("a; value\nx; 1,5\ny; 2,5\n", ";"),
        ("name; group\nSmith, J; x\nJones, A; y\n", ";"),
    ],
)
def test_the_delimiter(text, delimiter):
    assert parsed(text)[1].delimiter == delimiter
