"""Whole weights keep their bounds, and come as near to soft targets as they can."""

import numpy as np
import pandas as pd

from tests.support import write

PEOPLE = "sex,w\n" + "F,1\n" * 12 + "F,10\n" * 12 + "M,4\n"


def weights(ran):
    assert ran.status == 0 and "warning" not in ran.err, ran.err
    return np.array([float(row[-1]) for row in ran.rows[1:]])


def test_the_weights_that_have_room_make_up_for_those_that_have_none(rtm):
    write("p.csv", PEOPLE)
    write("s.csv", "sex,value\nF,176\nM,4\n")
    whole = weights(rtm("weight p.csv --weight w -m s.csv --upper 1.5x --round 0"))
    assert sorted(whole) == [1] * 12 + [4] + [13] * 4 + [14] * 8


def test_it_is_a_failure_if_none_has_room(rtm):
    write("p.csv", "sex,w\n" + "F,1\n" * 12)
    write("s.csv", "sex,value\nF,16\n")
    ran = rtm("weight p.csv --weight w -m s.csv --upper 1.5x --round 0")
    assert ran.fails(1, "no whole weights", "widen the bounds")


def test_thousands_of_weights_at_a_bound(rtm):
    random = np.random.default_rng(0)
    people = pd.DataFrame({name: random.choice(list("abc"), 20_000) for name in ("x", "y")})
    people["w"] = random.integers(20, 40, len(people)) * 2 + 1
    people.to_csv("p.csv", index=False)
    targets = (people.groupby("x")["w"].sum() * [1.4, 1, 0.9]).round()
    targets.to_csv("x.csv")
    by_y = (targets.sum() * pd.Series({"a": 0.4, "b": 0.3})).round()
    by_y["c"] = targets.sum() - by_y.sum()
    by_y.rename_axis("y").rename("value").to_csv("y.csv")
    whole = weights(rtm("weight p.csv --weight w -m x.csv -m y.csv --upper 1.5x --round 0"))
    assert (whole == np.floor(1.5 * people["w"])).sum() > 2000
    assert (whole <= 1.5 * people["w"]).all()
    assert pd.Series(whole).groupby(people["x"]).sum().tolist() == targets.tolist()
    assert pd.Series(whole).groupby(people["y"]).sum().tolist() == by_y.tolist()


def test_a_multiple_binds_only_the_unrounded_weights_of_added_areas(rtm):
    write("p.csv", "sex\n" + "F\n" * 10)
    write("z.csv", "zone,value\na,2\nb,3\n")
    whole = weights(rtm("weight p.csv -m z.csv --add zone --upper 1.5x --round 0"))
    assert whole.sum() == 5


def test_the_sum_for_a_soft_target_goes_to_the_nearest_whole_number(rtm):
    write("p.csv", "sex\n" + "F\n" * 7 + "M\n" * 7)
    write("s.csv", "sex,value,se\nF,20.6,0.001\nM,30.4,0.001\n")
    for seed in range(8):
        whole = weights(rtm(f"weight p.csv -m s.csv --round 0 --seed {seed}"))
        assert [whole[:7].sum(), whole[7:].sum()] == [21, 30]
