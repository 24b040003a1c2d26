"""Which period a date stands for, when its neighbours are a quarter or a year away."""

from datetime import date

import pytest

from rtm.tables.time.periods import Period, widen_to_spacing


@pytest.mark.parametrize(
    ("mark", "next_mark", "meant"),
    [
        ("2022-03-31", "2023-03-31", "2021-04-01 to 2022-03-31"),
        ("2021-04-01", "2022-04-01", "2021-04-01 to 2022-03-31"),
        ("2022-12-31", "2023-12-31", "2022"),
        ("2022-01-01", "2023-01-01", "2022"),
        ("2022-05-15", "2022-08-15", "2022Q2"),
    ],
)
def test_a_date_stands_for_the_period_around_it(mark, next_mark, meant):
    days = map(date.fromisoformat, (mark, next_mark))
    first, _ = widen_to_spacing([Period(day, day) for day in days])
    assert str(first) == meant
