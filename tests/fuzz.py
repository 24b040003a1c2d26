"""Mutate valid inputs, and report each exception that is not rtm's own:  python -m tests.fuzz
TARGET SECONDS
"""

import contextlib
import io
import json
import os
import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from rtm.cli import exit_status
from rtm.reading.numbers import BadNumber, Notation, parse_numbers
from rtm.tables.arrow import texts
from tests.support import PAPER_INPUT, REGIONS, SAMPLES, SEXES, TABLE

PIECES = [
    *",;\t\n\r\"'.-+eE()%*#\\=:| 019x−–\xa0\ufeffé²١",
    *(
        "",
        "\n\n",
        ",,",
        "Total",
        "value",
        "variance",
        "se",
        "lower",
        "upper",
        "1e99",
        "1e-320",
        "nan",
        "sep=",
        "ROW1",
        "COL1",
    ),
    *("[", "]", "{", "}", "[]", "{}", "null", "true", '".."', "DATA="),
    *("region", "sex", "F", "Lund", "sex=F", "ward", "Source: x", "9" * 30),
]
TABLES = [
    TABLE,
    "region\\sex,F,M,Total\nMalmö,1,2,4\nLund,3,6,5\nUmeå,1,2,1\nTotal,3,7,10\n",
    ",F,M\nMalmö,1,2\nLund,3,0\nUmeå,1,2\n",
]
MARGINS = [
    REGIONS,
    SEXES,
    "ward,F,M,total\na,1,2,3\nb,4,0,4\n",
    "sex\\region,Lund,Umeå,Malmö\nM,3,7,3\nF,1,2,1\n",
    "town,value,se\nx,1,1\ny,2,\n",
]
LOOKUP = "region,town\nMalmö,x\nLund,x\nUmeå,y\n"
OPTIONS = [
    *(
        "--method raking",
        "--method chi2",
        "--round 0",
        "--se",
        "--keep-going",
        "--total 50",
        "--complete",
        "--zeros 1",
    ),
    *(
        "--missing-as 0",
        "--duplicates keep",
        "--duplicates sum",
        "--value none",
        "--into new",
        "--layout grid",
        "--layout long",
    ),
    *(
        "--scale-margins first",
        "--scale-margins table",
        "--scale-table",
        "--upper 2x",
        "--lookup l",
        "--variance w",
        "--add ward",
    ),
    *(
        "--report r.json",
        "--trace s.csv",
        "--advance-estimate region=Lund,sex=F",
        "--margin-variance 1",
        "--format json",
    ),
]


def mutated(text, most=4):
    for _ in range(random.randint(0, most)):
        at, lines = random.randrange(len(text) + 1), text.split("\n")
        line = random.randrange(len(lines))
        text = random.choice(
            [text[:at] + random.choice(PIECES) + text[at + random.choice([0, 0, 1, 5]) :]] * 5
            + [text[:at], text.replace(random.choice([",", " ", "1", "\n"]), random.choice(PIECES))]
            + [
                "\n".join(
                    lines[:line]
                    + random.choices(lines, k=random.choice([0, 2]))
                    + lines[line + 1 :]
                )
            ]
        )
    return text


def command(line, **files):
    for name, text in files.items():
        Path(name).write_text(text, "utf-8")
    with contextlib.redirect_stderr(io.StringIO()):
        exit_status([*line.split(), "-o", "out"])


def numbers(column, mark):
    with contextlib.suppress(BadNumber):
        parse_numbers(texts(column), Notation(mark))


def official(target):
    """A mutated file of one of the offices' formats, which is read, solved and written again."""
    from tests.files import test_json, test_px, test_sdmx_and_eurostat

    keyed = test_px.HEADER + 'KEYS("region")=CODES;DATA=\n"02",20 5\n"01",1 2;'
    data_set = test_json.DATA_SET
    sparse = data_set | {"value": {"0": 1, "3": 2}, "status": {"1": "p"}}
    texts, formats = {
        "px": ([test_px.PX, test_px.WITH_TOTAL, keyed], ["px", "px", "jsonstat"]),
        "jsonstat": (
            [json.dumps(each, indent=0) for each in (data_set, sparse, [{"a": "x", "value": 1}])],
            ["jsonstat", "jsonstat", "px", "omx"],
        ),
        "sdmx": (
            [test_sdmx_and_eurostat.SDMX, test_sdmx_and_eurostat.EUROSTAT],
            ["csv", "dta", "px"],
        ),
    }[target]
    verb = random.choice(["convert t", "reconcile t --total 9", "reconcile t --total 9 --se"])
    text = mutated(random.choice(texts), 2)
    return command, [f"{verb} --format {random.choice(formats)}"], {"t": text}


RULES = [
    "a: [sex=F] - 0.5 * t[sex=M, region!=Lund|Umeå] >= -3  # why",
    '"b c": [sex=F] = [sex="M"] + 2 for each region',
    "[region=$k, sex=F] <= 2 * [region!=$k]",
    "[town=x] = 2.5e3 +- 2%\n[] = 9000",
    "[region=Götaland, sex=Total] = 70 +- 1",
]
TREE = "region,parent\nMalmö,Skåne\nLund,Skåne\nSkåne,Götaland\nUmeå,\n"
WITH_SUBTOTALS = TABLE + "Skåne,F,4000\nGötaland,Total,12000\n"


def with_rules():
    files = {"t": random.choice([*TABLES, WITH_SUBTOTALS]), "r": random.choice(RULES)}
    files |= {"h": TREE, "l": LOOKUP, "m": random.choice(MARGINS), "w": "region,cv\n*,5%\nLund,0\n"}
    more = ["--subtotals estimate", "--subtotals exact", "--only-missing", "-m m", "-m m::partial"]
    options = random.sample([*OPTIONS, *more, *more], random.randint(0, 3))
    options += random.choice([[], ["--tree region=h"]])
    name = random.choice("rrrrtthmw")
    line = " ".join(["reconcile t --rules r --lookup l", *options])
    return command, [line], files | {name: mutated(files[name], 2)}


def with_weights():
    people = (
        "home,region,sex,x,w,r\n1,Lund,F,1,2,0\n1,Lund,M,,2,0\n2,Umeå,F,3,1,2\n3,Malmö,M,2,4,5\n"
    )
    stacked = "variable,category,target\nsex,F,60\nsex,M,40\nx,,30\n"
    files = {"t": people + "4,Malmö,F,5,1,1\n5,Umeå,M,1,3,3\n", "l": LOOKUP}
    files |= {name: random.choice([*MARGINS, stacked]) for name in "mn"}
    more = ["--cluster home", "--unanswered blank", "--replicates r", "--weight w", "--lookup l"]
    more += ["--round 0", "--upper 2x", "--keep-going", "--total 50", "--max-gap 9", "--add ward"]
    more += ["--method linear", "--report r.json", "--format parquet", "--drop-zeros", "-m n"]
    keys = random.choice(["", "", "", "::of=x", "::per=home", "::partial", "::shares=yes"])
    line = " ".join([f"weight t -m m{keys}", *random.sample(more, random.randint(0, 6))])
    name = random.choice("ttmml")
    return command, [line], files | {name: mutated(files[name], 2)}


BANDS = ["18-34", "under 18", "35 and over", "$1,000 to under $2,500.5", "<=4", "7", "0,5–1 km"]
CONDITIONS = ["age>=18, age<35", 'sex=F|"M", age!=4', "size>1e0", "", "age <= -3.5"]


def with_bands():
    """Mutated bands or conditions, in a target, a margin, a rule or a control."""
    files = {
        "t": "home,age,sex\n1,4,F\n1,35,M\n2,18,F\n3,65,M\n",
        "l": "home,size\n1,2\n2,1\n3,1\n",
    }
    labels = [mutated(each, 1) for each in random.choice([BANDS[:3], random.sample(BANDS, 3)])]
    condition = mutated(random.choice(CONDITIONS), 3)
    files["m"] = "age,value\n" + "".join(f"{quoted(label)},9\n" for label in labels)
    files["r"] = f"[{condition}] = 2"
    files["c"] = f"target,condition\nALL,\nSOME,{quoted(condition)}\n"
    files["z"] = "zone,ALL,SOME\nA,9,4\nB,7,2\n"
    stated = ["-m m", "-m m::partial", "--rules r --lookup l"]
    lines = [
        f"{verb} {each}" for verb in ("weight t", "reconcile t --value none") for each in stated
    ]
    return command, [random.choice([*lines, *["weight t --controls c -m z"] * 3])], files


def quoted(text):
    return '"' + text.replace('"', '""') + '"'


def with_series():
    quarters = [f"202{time // 4}Q{time % 4 + 1}" for time in range(9)]
    dates = [f"202{time // 4}-{3 * (time % 4) + 1:02}-01" for time in range(9)]
    tables = [
        "item,quarter,value\n" + "".join(f"{i},{q},{q[-1]}\n" for i in "AB" for q in quarters),
        "quarter,A,B\n" + "".join(f"{day},{day[6]},5\n" for day in dates),
        "year,quarter,value\n" + "".join(f"{q[:4]},{q[-1]},3\n" for q in quarters),
    ]
    margins = [
        "item,year,value\nA,2020,12\nA,2021,9\nB,2020,30\n",
        "year,A,B\n2020,12,30\n2021,9,\n",
        "start,end,value,se\n2020Q2,2021Q1,25,1\n",
        "quarter,value\n" + "".join(f"{q},9\n" for q in quarters),
    ]
    files = {"t": random.choice(tables), "m": random.choice(margins), "n": random.choice(margins)}
    files["l"] = "quarter,year\n" + "".join(f"{q},{q[:4]}\n" for q in quarters)
    more = ["--rho 0.5", "--rho 0.5", "--bias", "--conversion mean", "--conversion last", "-m n"]
    more += ["--variance equal", "--nonnegative", "--upper 1.5x", "--round 0", "--se", "--lookup l"]
    more += ["--keep-going", "--max-gap 9", "--total 50", "--report r.json", "--report r.html"]
    more += ["--scale-table", "--scale-margins table", "--only-missing", "--complete", "--zeros 1"]
    more += ["--subtotals estimate", "--duplicates sum", "--layout grid", "--margin-variance 1"]
    line = " ".join(["benchmark t -m m", *random.sample(more, random.randint(0, 5))])
    name = random.choice("ttmml")
    return command, [line], files | {name: mutated(files[name], 2)}


def case(target):
    """A function, and its arguments by position and by name."""
    if target == "rules":
        return with_rules()
    if target == "weights":
        return with_weights()
    if target == "bands":
        return with_bands()
    if target == "series":
        return with_series()
    if target in ("px", "jsonstat", "sdmx"):
        return official(target)
    if target == "numbers":
        column = [
            mutated(text, 3)
            for text in random.choices(["1,234.5", "(1 234,5)", "1e5", "40%", "7"], k=2)
        ]
        return numbers, [column, random.choice([None, ".", ","])], {}
    if target == "rtmdat":
        return (
            command,
            [random.choice(["exact t", "run t --widen", "run t --format json"])],
            {"t": mutated(PAPER_INPUT)},
        )
    if target == "listing":
        printed = (SAMPLES / "lutjohann" / "printed" / "exact.txt").read_text("utf-8")
        return command, ["diff a b"], {"a": mutated(printed), "b": mutated(printed)}
    files = {
        "t": random.choice(TABLES),
        "m": random.choice(MARGINS),
        "n": random.choice(MARGINS),
        "l": LOOKUP,
        "w": random.choice(TABLES),
    }
    name = random.choice("tttmmlw")
    line = " ".join(
        [
            "reconcile t",
            random.choice(["", "-m m", "-m m", "-m m -m n"]),
            *random.sample(OPTIONS, random.randint(0, 4)),
        ]
    )
    others = [
        "shrink t --area region --outcome sex",
        "score t w --by sex --proportions-of region",
        "check t -m m -m n",
    ]
    return command, [random.choice([line] * 12 + others)], files | {name: mutated(files[name], 3)}


def hang(*_):
    raise TimeoutError


def main(target, seconds):
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGALRM, hang)
    faults, runs, end = set(), 0, time.monotonic() + float(seconds)
    while time.monotonic() < end:
        function, arguments, files = case(target)
        runs += 1
        signal.alarm(20)
        try:
            function(*arguments, **files)
        except Exception as error:
            frames = [
                frame
                for frame in traceback.extract_tb(error.__traceback__)
                if f"{os.sep}rtm{os.sep}" in frame.filename
            ]
            if (place := f"{frames[-1].filename}:{frames[-1].lineno}") not in faults:
                faults.add(place)
                print(place, repr(error), arguments, files, flush=True)
    signal.alarm(0)
    print(f"{target}: {runs:,} runs, {len(faults)} faults")
    return bool(faults)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.exit(main(*sys.argv[1:]))
