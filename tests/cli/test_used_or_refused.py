"""Each option and key, given to each command, changes the run, is refused, or is plainly redundant.

The values are chosen to matter wherever they are read. So a run that stays the same has ignored
one, unless it is listed here with the reason why it has nothing to do.
"""

from importlib import import_module
from pathlib import Path

import click
import pandas as pd
import pytest

from rtm import InputError, reconcile_frame
from rtm.reading.keys import KEYS
from tests.support import PAPER_INPUT, write

QUARTERS = [f"{2021 + n // 4}Q{n % 4 + 1}" for n in range(9)]
COUNTS = "region,sex,value\nNorth,F,10\nNorth,M,30\nSouth,F,25\nSouth,M,15\n"
FILES = {
    "t.csv": COUNTS + "West,F,0\nWest,M,9.5\n",
    "u.csv": COUNTS + "West,F,1\nWest,M,8.5\n",
    "m.csv": "sex,value\nF,45.5\nM,47\n",
    "coasts.csv": "coast,value\nRed,50.5\nBlack,42\n",
    "lookup.csv": "region,coast\nNorth,Red\nSouth,Black\nWest,Black\n",
    "nodes.csv": "region,value\nNorth,50.5\nRest,42\n",
    "tree.csv": "child,parent\nNorth,\nSouth,Rest\nWest,Rest\n",
    "v.csv": "sex,variance\nF,1.5\nM,9\n",
    "e.csv": "sex,year,value\nF,2020,1\nF,2021,-2\nM,2020,5\nM,2021,3\n",
    "settings.csv": "rho\n0.5\n",
    "r.rules": "[region=North] = 44.5\n",
    "p.csv": "region,sex,age,w\nNorth,F,3,10.5\nNorth,M,40,30\nSouth,F,55,25\nSouth,M,7,15\n",
    "controls.csv": "target,condition\nOLD,age>50\n",
    "regions.csv": "region,value\nNorth,40\nSouth,52.5\n",
    "q.csv": "quarter,value\n" + "".join(f"{q},{100.5 + n * n}\n" for n, q in enumerate(QUARTERS)),
    "y.csv": "year,value\n2021,400.5\n2022,544\n",
    "s.csv": COUNTS,
    "rtmdat": PAPER_INPUT,
}
COMMANDS = {
    "reconcile": "t.csv -m m.csv",
    "check": "t.csv -m m.csv",
    "weight": "p.csv -m m.csv -m regions.csv --weight w",
    "benchmark": "q.csv -m y.csv",
    "convert": "t.csv",
    "inspect": "t.csv",
    "diff": "t.csv u.csv",
    "score": "t.csv u.csv",
    "shrink": "s.csv --area region --outcome sex",
    "run": "rtmdat",
    "exact": "rtmdat",
}
OPTIONS = {
    "--add": "ward",
    "--advance-estimate": "region=North,sex=F",
    "--area": "sex",
    "--atol": "5",
    "--by": "sex",
    "--changes": "changes.csv",
    "--cluster": "region",
    "--controls": "controls.csv",
    "--conversion": "mean",
    "--decimal-mark": ",",
    "--decimals": "1",
    "--delimiter": "';'",
    "--duplicates": "sum",
    "--encoding": "utf-16",
    "--format": "json",
    "--into": "new",
    "--number-copies": "copy",
    "--layout": "grid",
    "--lookup": "lookup.csv",
    "--lower": "120",
    "--margin": "nodes.csv",
    "--margin-variance": "5",
    "--max-gap": "1",
    "--max-iterations": "1",
    "--method": "chi2",
    "--missing-as": "5",
    "--odds-ratio": "region=North/South,sex=F/M",
    "--outcome": "region",
    "--output": "out.csv",
    "--output-dir": "out",
    "--proportions-of": "sex",
    "--replicates": "age",
    "--report": "report.json",
    "--residuals": "e.csv",
    "--indicators": "quarter",
    "--settings": "settings.csv",
    "--to": "months",
    "--rho": "0.5",
    "--round": "0",
    "--rtol": "2",
    "--rule": "'[] = 1'",
    "--rules": "r.rules",
    "--scale-margins": "table",
    "--seed": "3",
    "--subtotals": "exact",
    "--time": "value",
    "--tolerance": "0.1",
    "--total": "7",
    "--total-label": "M",
    "--total-variance": "3",
    "--trace": "trace.csv",
    "--tree": "region=tree.csv",
    "--unanswered": "M",
    "--upper": "5",
    "--value": "none",
    "--variance": "equal",
    "--weight": "age",
    "--write-back": "out.xlsx",
    "--zeros": "5",
}
# Each place where a file may stand, with {} for its keys.
PLACES = {
    "table": "reconcile t.csv{} -m m.csv",
    "margin": "reconcile t.csv -m m.csv{}",
    "lookup": "reconcile t.csv -m coasts.csv --lookup lookup.csv{}",
    "tree": "reconcile t.csv -m nodes.csv --tree region=tree.csv{}",
    "variances": "reconcile t.csv -m coasts.csv --lookup lookup.csv --variance v.csv{}",
    "rules": "reconcile t.csv --rules r.rules{}",
    "records": "weight p.csv{} -m m.csv --weight w",
    "target": "weight p.csv -m m.csv{} --weight w",
    "survey lookup": "weight p.csv -m coasts.csv --weight w --lookup lookup.csv{}",
    "series": "benchmark q.csv{} -m y.csv",
    "benchmarks": "benchmark q.csv -m y.csv{}",
    "convert": "convert t.csv{}",
    "inspect": "inspect t.csv{}",
    "diff": "diff t.csv u.csv{}",
    "score": "score t.csv u.csv{}",
    "shrink": "shrink s.csv{} --area region --outcome sex",
    "run": "run rtmdat{}",
}
KEY_VALUES = {
    "across": "other",
    "blanks": "ditto",
    "category": "Total",
    "cv": "0.5",
    "decimal-mark": ",",
    "delimiter": "semicolon",
    "dim": "other",
    "duplicates": "sum",
    "encoding": "utf-16",
    "flags": "ignore",
    "for": "sex",
    "headings": "0",
    "ignore": "#1",
    "labels": "5",
    "layout": "rtmdat",
    "lower": "120",
    "mapping": "zones",
    "matrix": "trips",
    "missing-as": "5",
    "na": "S",
    "name": "other",
    "names": "a,b",
    "of": "age",
    "partial": None,
    "per": "region",
    "priority": "1",
    "range": "A1:B2",
    "se": "3",
    "shares": "yes",
    "sheet": "Other",
    "skip": "2",
    "table": "other",
    "total-label": "M",
    "upper": "5",
    "use": "texts",
    "value": "none",
    "variance": "3",
    "where": "sex=F",
}
# The files have no blanks, flags, repeats or negative figures, and every run succeeds at once.
NOTHING_TO_DO = {
    *("blanks", "category", "complete", "duplicates", "flags", "missing-as", "na", "partial"),
    "priority",
    *("keep-going", "max-gap", "max-iterations", "nonnegative", "quiet", "strict", "tolerance"),
}
REDUNDANT = {
    # One margin scales the table, whatever the method; and it has none of the tree's nodes.
    "reconcile": {"scale-table", "method", "tree"},
    "check": {  # whichever way it is asked, the answer is that it can be done
        *(
            "margin-variance",
            "method",
            "rules",
            "scale-table",
            "tree",
            "value",
            "variance",
            "zeros",
        ),
        "residuals",
    },
    "weight": {
        "drop-zeros",
        "scale-table",
        "tree",
        "unanswered",
    },  # no weight is 0, and everyone has answered
    # Denton's result is the same for any multiple of the series or of its variances.
    "benchmark": {"scale-table", "total-label", "zeros"},
    "series": {"across", "cv", "name", "total-label"},
    "benchmarks": {"dim", "names", "total-label"},  # years are known by their labels
    "table": {"across", "name"},  # a grid of one column is written just as a long table is
    "records": {"name", "total-label"},  # only the last of them could be a total
    "convert": {"across", "total-label"},
    "shrink": {"across", "decimal-mark"},  # its numbers are whole
    "inspect": {"lookup"},  # which could have made labels of some numbers
    "lookup": {"decimal-mark"},
    "survey lookup": {"decimal-mark"},
    "tree": {"decimal-mark", "names"},  # its columns are known by their order
    "variances": {"total-label"},
    "run": {"widen"},  # every figure fits
    "exact": {"widen"},
}
ON_A_CLUSTER = ("--workers", "--scheduler")  # whose own tests start one


@pytest.fixture
def outcome(rtm):
    """All that a command line prints and writes, or None if it is refused."""
    for name, text in FILES.items():
        write(name, text)

    def run(line):
        ran = rtm(line)
        written = [path for path in Path().rglob("*") if path.is_file() and path.name not in FILES]
        for path in written:
            path.unlink()
        assert "Traceback" not in ran.err
        assert "fault of rtm" not in ran.err
        return None if ran.status == 2 else (ran, written)

    return run


def options_of(name):
    module = import_module(f"rtm.cli.{'programmes' if name in ('run', 'exact') else name}")
    options = [each for each in getattr(module, name).params if isinstance(each, click.Option)]
    return [each for each in options if each.opts[-1] not in ON_A_CLUSTER]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option(outcome, command):
    line = f"{command} {COMMANDS[command]}"
    plain = outcome(line)
    assert plain
    ignored = set()
    for option in options_of(command):
        name = max(option.opts, key=len)
        if outcome(f"{line} {name} {'' if option.is_flag else OPTIONS[name]}") == plain:
            ignored.add(name.removeprefix("--"))
    assert ignored - NOTHING_TO_DO <= REDUNDANT.get(command, set())


@pytest.mark.parametrize("place", PLACES)
def test_every_key(outcome, place):
    plain = outcome(PLACES[place].format(""))
    assert plain
    ignored = set()
    for key in KEYS:
        setting = f"::{key}" if KEY_VALUES[key] is None else f"::{key}={KEY_VALUES[key]}"
        if outcome(PLACES[place].format(setting)) == plain:
            ignored.add(key)
    assert ignored - NOTHING_TO_DO <= REDUNDANT.get(place, set())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("reconcile s.csv -m m.csv --method ls --method ml", ["--method", "twice", "ml"]),
        ("reconcile s.csv -m m.csv --variance equal --variance 2", ["--variance"]),
        ("reconcile s.csv::skip=2::value=a::value=b -m m.csv", ["two values", "value"]),
        ("reconcile s.csv -m m.csv::per=home", ["m.csv", "per", "no effect"]),
        ("reconcile t.csv -m m.csv --lookup lookup.csv", ["lookup.csv", "no margin or rule"]),
        ("reconcile s.csv -m m.csv --subtotals exact", ["--subtotals", "no totals"]),
        ("reconcile s.csv --total 9 --margin-variance 1", ["--total-variance"]),
        ("reconcile t.csv -m nodes.csv --tree region=signed.csv", ["signed.csv", "'share'"]),
        ("reconcile s.csv -m m.csv --variance strange.csv", ["strange.csv", "'source'"]),
    ],
)
def test_a_refusal_names_what_was_not_used(rtm, outcome, line, words):
    write("signed.csv", "child,parent,share\nNorth,,\nSouth,Rest,1\nWest,Rest,0.5\n")
    write("strange.csv", "sex,source,variance\nF,census,1\nM,survey,9\n")
    assert rtm(line).fails(2, *words)


def test_an_option_may_be_repeated_alike(rtm, outcome):
    line = "reconcile s.csv -m m.csv --method ml"
    assert rtm(f"{line} --method ml").cells == rtm(line).cells


def test_several_files_of_variances_are_laid_over_each_other(rtm, outcome):
    write("by-sex.csv", "sex,variance\nF,2\n")
    write("by-region.csv", "region,variance\nNorth,3\n")
    variances = "--variance by-sex.csv --variance equal --variance by-region.csv"
    ran = rtm(f"reconcile s.csv --total 89 {variances}")
    # The gap of 9 is shared in proportion to the variances, 3, 3, 2 and 1.
    assert list(ran.cells.values()) == pytest.approx([13, 33, 27, 16])


def test_python_refuses_what_it_does_not_use(outcome):
    table, margin, lookup = map(pd.read_csv, ["t.csv", "m.csv", "lookup.csv"])
    with pytest.raises(InputError, match="no margin or rule needs this lookup"):
        reconcile_frame(table, [margin], lookups=[lookup])
