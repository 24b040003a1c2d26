"""Every remedy that a failure offers is followed, and the failure must go away."""

import re
from pathlib import Path

import pytest

from tests.support import naming, with_option, write

FILES = {
    "full.csv": "r\\c,p,q\nx,10,20\ny,30,40\n",
    "corner.csv": "r\\c,p,q\nx,10,0\ny,30,40\n",
    "blocks.csv": "r\\c,p,q\nx,10,0\ny,0,40\n",
    "unlisted.csv": "r,c,value\nx,p,10\ny,q,40\n",
    "empty-row.csv": "r\\c,p,q\nx,0,0\ny,30,40\n",
    "fixed.csv": "r,c,value,variance\nx,p,10,0\nx,q,20,0\ny,p,30,\ny,q,40,\n",
    "skewed.csv": "r\\c,p,q\nx,10,90\ny,90,10\n",
    "rows.csv": "r,value\nx,60\ny,40\n",
    "low-rows.csv": "r,value\nx,20\ny,180\n",
    "low-columns.csv": "c,value\np,20\nq,180\n",
    "columns.csv": "c,value\np,30\nq,70\n",
    "more.csv": "c,value\np,35\nq,70\n",
    "stated.csv": "r,value,variance\nx,-5,0\ny,40,0\n",
    "people.csv": "sex,age,w\nF,a,10\nF,b,10\nM,a,10\nM,b,10\n",
    "sex.csv": "sex,value\nF,150\nM,50\n",
    "age.csv": "age,value\na,101\nb,102\n",
    "series.csv": "quarter,value\n"
    + "".join(f"{y}Q{q},{y - 2021}\n" for y in (2021, 2022) for q in "1234"),
    "years.csv": "year,value\n2021,8\n2022,9\n",
}
BOTH = "-m rows.csv -m columns.csv"
FAILURES = {
    "reconcile full.csv -m rows.csv -m more.csv": {"scale-margins", "margin-variance"},
    f"reconcile blocks.csv {BOTH} --method ls": {"zeros", "scale-margins", "margin-variance"},
    f"reconcile unlisted.csv {BOTH} --method ls": {"complete", "scale-margins", "margin-variance"},
    f"reconcile corner.csv {BOTH} --method raking": {"zeros", "method", "margin-variance"},
    f"reconcile corner.csv {BOTH} --method raking --upper 1.5x": {"margin-variance"},
    "reconcile empty-row.csv -m rows.csv::shares=no": {"zeros", "margin-variance"},
    "reconcile corner.csv --total -6 --method raking": {"method", "total-variance"},
    "reconcile unlisted.csv --total -6 --method raking": {"method", "total-variance"},
    "reconcile corner.csv -m stated.csv --method raking": {"method"},
    "reconcile corner.csv -m rows.csv --upper 25": {"bounds", "margin-variance"},
    "reconcile corner.csv -m rows.csv --lower 1": {"zeros"},
    "reconcile fixed.csv -m rows.csv": {"fixed", "margin-variance"},
    "reconcile skewed.csv -m low-rows.csv -m low-columns.csv": {"nonnegative", "method"},
    "reconcile corner.csv --rule '[r=x, c=q] = 5'": {"zeros"},
    "reconcile corner.csv --rule '[r=x] = 5' --rule '[r=x] = 6'": set(),
    f"reconcile full.csv {BOTH} --method ml --max-iterations 1": {"max-iterations", "tolerance"},
    "weight people.csv --weight w -m sex.csv -m age.csv": {"max-gap", "margin-variance"},
    "weight people.csv --weight w -m sex.csv --upper 6x": {"upper", "scale-table"},
    "benchmark series.csv -m years.csv": {"variance", "margin-variance"},
}
RAISED = {"--max-iterations": "--max-iterations 100", "--tolerance": "--tolerance 0.001"}
OPTION = re.compile(r"--complete --zeros X|--[a-z-]+(?: X| first| ls| raking| equal| [\d.]+x)?")


def followed(command, remedy):
    """The command as each part of a message's advice would have it, by the name of that part."""
    for option in OPTION.findall(remedy):
        if option == "--lookup":  # which goes with other targets, and so is another problem
            continue
        typed = RAISED.get(option, option.replace("X", "20"))
        yield option[2:].split()[0], with_option(command, typed)
    if "widen the bounds" in remedy:
        yield "bounds", re.sub(r"--upper \S+", "--upper 1000", command)
    if "give fixed cells a variance" in remedy:
        write("freed.csv", Path("fixed.csv").read_text("utf-8").replace(",0\n", ",5\n"))
        yield "fixed", command.replace("fixed.csv", "freed.csv")


@pytest.mark.parametrize("command", FAILURES)
def test_each_remedy_ends_the_failure(rtm, command):
    for name, text in FILES.items():
        write(name, text)
    ran = rtm(command)
    assert ran.status == 1
    first_error = re.search("error: (.*)", ran.err)[1]
    offered = list(followed(command, first_error.rpartition("; ")[2]))
    assert {name for name, _ in offered} == FAILURES[command]
    for _, mended in offered:
        with naming(mended=mended):
            assert rtm(mended).status == 0


def test_a_cell_that_changes_sign_is_told_beside_one_that_was_negative(rtm):
    write("t.csv", "p\\u,A,B,Stocks,Total\nx,10,90,-1,20\ny,90,10,1,180\nTotal,20,180,0,200\n")
    assert "changes the sign of" in rtm("reconcile t.csv").err
    assert rtm("reconcile t.csv --lower 0x --strict").status == 0


def test_a_margin_without_figures_is_in_no_unit_and_holds_no_shares(rtm):
    write("t.csv", FILES["full.csv"].replace("40", "50"))
    write("blank.csv", "r,value\nx,\ny,\n")
    write("c.csv", FILES["more.csv"])
    write("one.csv", "r\nx\n")
    assert rtm("reconcile t.csv -m blank.csv -m c.csv --scale-margins first --strict").status == 0
    assert "per cent" not in rtm("reconcile t.csv -m one.csv::value=none::missing-as=0").err


def test_a_record_among_200_columns_is_named_by_its_line(rtm):
    answers = [f"q{number}" for number in range(200)]
    records = [["id", *answers, "sex", "value"]]
    for number, (sex, value) in enumerate([("F", "-1"), ("F", "3"), ("M", "2")]):
        records.append([f"p{number}", *(["yes", "no"][number % 2] for _ in answers), sex, value])
    write("t.csv", "".join(",".join(record) + "\n" for record in records))
    write("m.csv", "sex,value\nF,5\nM,4\n")
    ran = rtm("reconcile t.csv -m m.csv --method ml")
    assert ran.fails(2, "sex=F: ", "(line 2)") and "p0" not in ran.err
