"""Which entry is named when margins disagree."""

import json

import numpy as np
import pandas as pd
import pytest

import rtm as library
from rtm.messages.slips import slip_between
from tests.support import margins_of, write


@pytest.mark.parametrize(
    ("typed", "meant", "slip"),
    [
        (929416, 299416, "two digits swapped"),
        (21.5, 25.1, "two digits swapped"),
        (1.5, 1.05, "two digits swapped"),
        (29416, 299416, "a digit dropped"),
        (0.25, 0.275, "a digit dropped"),
        (2994416, 299416, "a digit doubled"),
        (-7, 7, "the wrong sign"),
        (2994.16, 299416, "a power of ten"),
        (299417, 299416, None),
        (2997416, 299416, None),
        (-929416, 299416, None),
    ],
)
def test_slips(typed, meant, slip):
    assert slip_between(typed, meant) == slip


def mistyped(number, random):
    """One slip of any kind, at any of the digits."""
    text = str(number)
    while True:
        at = random.integers(len(text) - 1)
        typed = [
            int(text[:at] + text[at + 1] + text[at] + text[at + 2 :]),
            int(text[:at] + text[at + 1 :]),
            int(text[:at] + text[at] + text[at:]),
            -number,
            10 * number,
        ][random.integers(5)]
        if typed != number:
            return typed


def with_a_slip(seed, shape=(12, 10), keeps=(0, 1), growth=1.0):
    random = np.random.default_rng(seed)
    truth = random.lognormal(8, 1, shape).round()
    margins = margins_of(truth, keeps)
    margin = int(random.integers(len(keeps)))
    values = margins[margin].values.reshape(-1)
    entry = int(random.integers(len(values)))
    meant = values[entry]
    values[entry] = mistyped(int(meant), random)
    start = truth * random.normal(1, 0.05, shape) / growth
    return start, margins, (f"margins[{margin}]", values[entry], meant)


def times_first(seeds, **case):
    found = 0
    for seed in seeds:
        start, margins, expected = with_a_slip(seed, **case)
        suspects = library.check(start, margins).suspects
        found += [(s.margin, s.value, s.suggested) for s in suspects[:1]] == [expected]
    return found


def test_one_slip_is_the_first_suspect_95_times_in_100():
    assert times_first(range(100)) >= 95


def test_also_in_a_sample_among_three_margins_and_in_a_large_table():
    assert times_first(range(10), growth=40) >= 9
    assert times_first(range(10), shape=(4, 3, 5), keeps=((0, 1), (1, 2), (0, 2))) == 10
    assert times_first(range(3), shape=(2000, 4)) == 3


def test_without_a_slip_the_order_is_that_of_solving_with_each_entry_free():
    random = np.random.default_rng(3)
    truth = random.uniform(50, 150, (4, 3))
    start = truth * random.normal(1, 0.05, truth.shape)
    margins = margins_of(truth)
    margins[0].values[2] += 17.123

    distances = {}
    for margin in margins:
        for entry, value in enumerate(margin.values.copy()):
            margin.values[entry] = np.nan
            freed = library.reconcile(start, margins)
            distances[value] = (freed.chi_square, freed.table.sum(axis=1 - margin.keep)[entry])
            margin.values[entry] = value
    best = sorted(distances, key=distances.get)[:3]

    with pytest.raises(library.InfeasibleError) as raised:
        library.reconcile(start, margins)
    assert [suspect.value for suspect in raised.value.suspects] == best
    suggested = [suspect.suggested for suspect in raised.value.suspects]
    assert suggested == pytest.approx([distances[value][1] for value in best])


def test_no_sum_of_positive_cells_is_suggested_to_be_negative():
    """The rows are 50 over the columns. Only the last is large enough to give that up."""
    start = np.array([[1.0, 1], [1, 1], [50, 50]])
    margins = [library.Margin([30, 30, 100], keep=0), library.Margin([55, 55], keep=1)]
    suspects = library.check(start, margins).suspects
    assert {(suspect.value, suspect.suggested) for suspect in suspects} == {(100, 50), (55, 105)}


TABLE = "region\\sector,Farms,Mines,Mills\nNorth,100,210,290\nSouth,420,480,610\nEast,690,820,900\n"
ROWS = "region,value\nNorth,600\nSouth,5100\nEast,2400\n"
COLUMNS = "sector,value\nFarms,1200\nMines,1500\nMills,1800\n"
LINE = "suspect: r.csv:3: region=South is 5100, and 1500 would close the gap (two digits swapped)"


def test_the_command_gives_the_place_in_text_and_json(rtm, monkeypatch):
    files = f"{write('t.csv', TABLE)} -m {write('r.csv', ROWS)} -m {write('c.csv', COLUMNS)}"
    assert rtm(f"check {files}").out.splitlines()[2] == LINE
    assert rtm(f"reconcile {files}").fails(1, LINE)
    assert "--scale-margins" not in rtm(f"check {files}").out
    monkeypatch.setattr("rtm.plan.trials.MOST_CELLS", 0)
    assert "--scale-margins" not in rtm(f"check {files}").out
    first = json.loads(rtm(f"check {files} --format json").out)["suspects"][0]
    assert (first["margin"], first["labels"]) == ("r.csv", {"region": "South"})
    assert (first["value"], first["suggested"]) == (5100, 1500)


def test_a_margin_in_another_unit_has_no_suspects():
    truth = np.arange(100.0, 112).reshape(4, 3)
    rows, columns = margins_of(truth)
    assert not library.check(truth, [rows, library.Margin(columns.values * 1.2, keep=1)]).suspects


def test_weights_and_series_have_suspects_too():
    people = pd.DataFrame({"sex": list("FFFMMM"), "age": list("abcabc"), "w": 100})
    targets = {"sex": {"F": 310, "M": 290}, "age": {"a": 201, "b": 915, "c": 204}}
    with pytest.raises(library.InfeasibleError) as raised:
        library.weight(people, targets, weight="w")
    assert (raised.value.suspects[0].labels, raised.value.suspects[0].suggested) == (
        {"age": "b"},
        195,
    )

    quarters = [f"2021Q{quarter}" for quarter in (1, 2, 3, 4)]
    table = pd.DataFrame({"item": list("AAAABBBB"), "quarter": quarters * 2, "value": 60})
    years = pd.DataFrame({"item": ["A", "B"], "year": 2021, "value": [245, 235]})
    totals = pd.DataFrame({"quarter": quarters, "value": [120, 119, 211, 120]})
    with pytest.raises(library.InfeasibleError, match="2021Q3 is 211, and 121 would close"):
        library.benchmark(table, [years, totals])


def test_no_count_is_suggested_to_be_negative():
    margins = [library.Margin([2, 3], keep=0), library.Margin([2, 90], keep=1)]
    suggested = [suspect.suggested for suspect in library.check(np.ones((2, 2)), margins).suspects]
    assert sorted(suggested) == [3, 89, 90]


def test_a_growth_that_all_entries_share_is_blamed_on_none():
    truth = np.outer([10, 20, 30, 400], [1, 2, 3]) * 10.0
    rows, columns = margins_of(truth)
    rows.values[0] -= 77
    assert library.check(truth / 50, [rows, columns]).suspects[0].suggested == 600
