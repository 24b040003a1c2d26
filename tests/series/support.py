"""Small series, and ways to benchmark them and read the result."""

from tests.support import write

QUARTERS = [f"{year}Q{quarter}" for year in (2021, 2022, 2023) for quarter in (1, 2, 3, 4)]
MONTHS = [f"2021-{month:02}" for month in range(1, 7)]
YEARS = "year,value\n2021,400\n2022,444\n"
# Denton's steps for a flat series are in the ratios 1:2:3:4:3:2:1, which sum to 44 over a year.
DENTON = [97.5, 98.5, 100.5, 103.5, 107.5, 110.5, 112.5, 113.5, 113.5, 113.5]


def flat(labels=QUARTERS[:10], heading="quarter"):
    return f"{heading},value\n" + "".join(f"{label},100\n" for label in labels)


def run(rtm, table=None, options="", **margins):
    write("t.csv", table or flat())
    margins = margins or {"years": YEARS}
    given = "".join(f" -m {write(f'{name}.csv', text)}" for name, text in margins.items())
    return rtm(f"benchmark t.csv {given} {options}")


def column(ran, index=-1):
    assert ran.status == 0, ran.err
    return [float(row[index]) if row[index] else None for row in ran.rows[1:]]


def side_by_side(*series):
    rows = zip(QUARTERS, *series)
    return "quarter,A,B\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
