"""Labels that are numbers, dates, periods or intervals, in frames and in Parquet."""

import datetime
import io
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import rtm
from rtm.api.frame_io import frame_sheet
from rtm.formats import parquet
from rtm.reading import typed
from rtm.reading.sheet import Column, Reading
from rtm.tables.arrow import texts
from rtm.tables.labels import Dimension, fold
from tests.support import shell


def from_parquet(frame, **keys):
    return parquet.read(frame.to_parquet(), "t.parquet", Reading(**keys))


def dimension(labels):
    return Column("", pa.array(labels)).dimension


FREQUENCIES = ["Y", "Y-JUN", "Q", "Q-MAR", "M", "2M", "W", "W-WED", "D", "h", "min", "s", "ms"]
SEEN = {
    **{
        frequency: (periods, [str(period) for period in periods])
        for frequency in FREQUENCIES
        for periods in [pd.period_range("1969-12-30", periods=5, freq=frequency)]
    },
    "no period": (pd.PeriodIndex(["2020Q1", None], freq="Q"), ["2020Q1", ""]),
    "intervals": (pd.interval_range(0, 10, 2, closed="left"), ["[0, 5)", "[5, 10)"]),
    "floats": ([36061000100.0, 2020.0, 0.5, None], ["36061000100", "2020", "0.5", ""]),
    "large floats": ([36061000100.5, 1e30], ["36061000100.5", "1e+30"]),
    "midnights": (pd.to_datetime(["2020-01-31", None]), ["2020-01-31", ""]),
    "local midnights": (pd.to_datetime(["2020-01-31"]).tz_localize("Etc/GMT-1"), ["2020-01-31"]),
    "durations": (pd.to_timedelta([1, 30], unit="D"), ["1 days", "30 days"]),
    "hours": (
        pd.date_range("2020-01-31", periods=2, freq="h"),
        ["2020-01-31 00:00:00", "2020-01-31 01:00:00"],
    ),
}


@pytest.mark.parametrize("kind", SEEN)
def test_a_label_is_what_its_owner_sees(kind):
    cells, seen = SEEN[kind]
    frame = pd.DataFrame({"label": cells})
    assert frame_sheet(frame, "frame", Reading()).columns[0].text.to_pylist() == seen
    assert from_parquet(frame).columns[0].text.to_pylist() == seen


@pytest.mark.thorough
def test_periods_without_pandas(tmp_path):
    frame = pd.DataFrame({"when": pd.period_range("2020Q1", periods=2, freq="Q"), "value": 1})
    frame.to_parquet(tmp_path / "t.parquet")
    (tmp_path / "pandas.py").write_text("raise ImportError")
    ran = shell(f"{sys.executable} -m rtm reconcile t.parquet --total 4", tmp_path)
    assert ran.cells == {("2020Q1",): 2, ("2020Q2",): 2}


DAYS = [datetime.date(2020, 1, 2), datetime.date(2020, 2, 1)]


@pytest.mark.parametrize(
    ("ours", "theirs", "found"),
    [
        ([114, 180], ["0180", "0114"], [1, 0]),
        (["0114", "0180"], [180.0, 114.0], [1, 0]),
        (["01", "02"], ["1", "2"], [-1, -1]),
        (["1.1"], ["1.10"], [-1]),
        (["1.1.10"], ["01.01.10"], [-1]),
        (["01", "001"], [1], [-1]),
        (["01", "1"], [1], [1]),
        ([10**17 + 1, 10**17], [f"0{10**17}"], [1]),
        ([0.05, 1.5, 1.0], ["5%", "1,50", "1,000"], [0, 1, -1]),
        (["2020", "2021"], ["2021.0"], [1]),
        ([True, False], ["FALSE", "True"], [1, 0]),
        (DAYS, ["2020-02-01 00:00:00", "2020-01-02T12:00"], [1, -1]),
        (DAYS, ["01.02.2020", "2 Jan 2020"], [1, 0]),
        (DAYS, ["Feb-20"], [1]),
        (DAYS, ["01/02/2020", "02/01/2020"], [-1, -1]),
        ([*DAYS, datetime.date(2020, 1, 31)], ["1/2/2020", "1/31/2020"], [0, 2]),
        (["ΟΔΟΣ", "STRASSE", "İZMİR", "AYDIN"], ["οδος", "Straße", "izmir", "Aydın"], [0, 1, 2, 3]),
    ],
)
def test_equal_labels_match_without_rivals(ours, theirs, found):
    assert dimension(ours).find(dimension(theirs)).tolist() == found


def test_a_formatted_number_matches_its_value():
    shown = Dimension.encode("", texts(["012 34", "07"]), pa.array([1234.0, None]))
    assert shown.find(dimension(["1234", "7"])).tolist() == [0, -1]


def test_one_rule_for_case():
    labels = ["ΟΔΟΣ", "Maß", "İ", "Å\xa0b", "Plain"]
    assert dimension(labels).folded.to_pylist() == [fold(label) for label in labels]


GRID = pd.DataFrame({"F": [1, 2], "M": [3, 4]})
LONG = pd.DataFrame({"sex": ["F", "M"], "n": [3, 4]})
CODED = pd.DataFrame({"sex": [1, 1], "n": [3, 4]})
AREAS = pd.Index(["a", "b"], name="area")


@pytest.mark.parametrize(
    ("frame", "headings", "index_columns"),
    [
        (GRID.set_axis(AREAS), ["area", "F", "M"], 1),
        (GRID.set_axis(pd.RangeIndex(2020, 2022, name="year")), ["year", "F", "M"], 1),
        (GRID.set_axis(["a", "b"]), ["", "F", "M"], 1),
        (GRID, ["F", "M"], 0),
        (LONG.set_axis(AREAS), ["sex", "n", "area"], 0),
        (CODED.set_axis(AREAS), ["sex", "n", "area"], 0),
    ],
)
def test_the_index_in_parquet(frame, headings, index_columns):
    sheet = from_parquet(frame)
    assert [column.name for column in sheet.columns] == headings
    assert sheet.facts.index_columns == index_columns


def test_too_much_text_is_refused_before_it_is_written_out():
    labels = pa.DictionaryArray.from_arrays(np.zeros(30_000, np.int8), ["x" * 10**5])
    table = pa.table({"label": labels, "value": np.ones(len(labels))})
    pq.write_table(table, packed := io.BytesIO(), store_schema=False, write_statistics=False)
    with pytest.raises(rtm.InputError, match="under 'label': holds 3.0 GB"):
        parquet.read(packed.getvalue(), "t.parquet", Reading())
    with pytest.raises(rtm.InputError, match="under 'label': holds 3.0 GB"):
        rtm.reconcile_frame(table, total=1)


TYPES = {
    "Int64": pd.array([1, None], dtype="Int64"),
    "boolean": pd.array([True, False], dtype="boolean"),
    "string": pd.array(["a", pd.NA], dtype="string"),
    "mixed": np.array([1, "a"], dtype=object),
    "categories": pd.Categorical([3, 1], categories=[3, 2, 1], ordered=True),
    "bins": pd.cut([1, 7], [0, 5, 10]),
    "periods": pd.period_range("2020Q1", periods=2, freq="Q"),
}


@pytest.mark.parametrize("kind", TYPES)
def test_the_result_has_the_callers_types(kind):
    frame = pd.DataFrame({0: TYPES[kind], 1: pd.array([1, 3], dtype="Int64")})
    same_rows = rtm.reconcile_frame(frame, total=8, value=1).table
    pd.testing.assert_series_equal(same_rows[0], frame[0])
    assert list(same_rows[1]) == pytest.approx([2, 6])

    areas = pd.DataFrame({"area": pd.Categorical(["x", "y"]), "value": [4, 8]})
    by_area = rtm.reconcile_frame(frame, [areas], value=1, add="area").table
    assert list(by_area.columns) == ["area", 0, 1]
    assert by_area["area"].dtype == areas["area"].dtype
    pd.testing.assert_series_equal(by_area[0], pd.concat([frame[0]] * 2, ignore_index=True))
    assert list(by_area[1]) == pytest.approx([1, 3, 2, 6])


def test_polars_keeps_an_enum_in_new_records():
    frame = pl.DataFrame({"sex ": ["F", "M"], "value": [1, 3]}).cast({"sex ": pl.Enum(["M", "F"])})
    areas = pl.DataFrame({"area": ["x", "y"], "value": [4, 8]})
    result = rtm.reconcile_frame(frame, [areas], add="area").table
    assert result.schema["sex "] == frame.schema["sex "]


def test_a_missing_object_is_no_label_or_number():
    frame = pd.DataFrame({"a": ["x", "y", "z"], "value": [1, "3", pd.NA]})
    result = rtm.reconcile_frame(frame, total=8, missing_as=0)
    assert list(result.table["value"]) == pytest.approx([2, 6, 0])


def test_a_count_that_is_named_as_its_index():
    counts = LONG.groupby("sex")["sex"].count()
    assert list(rtm.reconcile_frame(LONG, [counts]).table["n"]) == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("headings", "words"),
    [([1, "1"], "same heading"), (pd.MultiIndex.from_product([["a"], [1, 2]]), "2 levels")],
)
def test_headings_that_cannot_be_told_apart(headings, words):
    with pytest.raises(rtm.InputError, match=words):
        rtm.reconcile_frame(GRID.set_axis(headings, axis="columns"), total=1)


def test_midnights_are_dates_though_arrow_does_not_know_their_zone(monkeypatch):
    def refuse(cells):
        raise pa.ArrowInvalid("Cannot locate timezone")

    monkeypatch.setattr(typed, "_shown", refuse)
    zone = datetime.timezone(datetime.timedelta(hours=1))
    cells = pa.array([datetime.datetime(2020, 1, 31, tzinfo=zone), None])
    assert typed.cast_to_text(cells).to_pylist() == ["2020-01-31", ""]
