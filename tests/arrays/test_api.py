import dataclasses
import doctest

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import rtm
from rtm import Margin
from rtm.api import array_functions
from tests.support import margins_of

ONES = np.ones((2, 3))
ROWS, COLUMNS = Margin([4, 6], keep=0), Margin([2, 3, 5], keep=1)
ANSWER = np.outer([4, 6], [2, 3, 5]) / 10


def test_the_docstrings():
    assert doctest.testmod(array_functions) == (0, 4)


@pytest.mark.parametrize(
    ("table", "margins", "options", "message"),
    [
        ([[1, np.nan, 1], [1, 1, 1]], [ROWS], {}, r"table\[0, 1\] is nan"),
        ([[1, 1, 1], [1, 1, np.inf]], [ROWS], {}, r"table\[1, 2\] is inf"),
        (sparse.csr_array([[1, 0, 1], [0, np.nan, 1]]), [ROWS], {}, r"table\[1, 1\] is nan"),
        (np.ma.masked_equal([[1, 1, 1], [7, 1, 1]], 7), [ROWS], {}, r"table\[1, 0\] is nan"),
        ([["a"]], [ROWS], {}, "table is not an array"),
        (ONES * 1j, [ROWS], {}, "table is not an array"),
        (np.ones((0, 3)), [COLUMNS], {}, "no cells"),
        (ONES, [], {}, "at least one"),
        (ONES, [[4, 6]], {}, r"margins\[0\] is a list"),
        (ONES, [ROWS, Margin([1, 2], keep=1)], {}, r"margins\[1\] has the shape \(2,\)"),
        (ONES, [Margin(np.ones((3, 2)), keep=(0, 1))], {}, r"margins\[0\] has the shape"),
        (ONES, [Margin([1, 2], keep=2)], {}, r"margins\[0\].keep"),
        (ONES, [Margin(ONES, keep=(0, 0))], {}, "distinct axes"),
        (ONES, [Margin([1, np.inf], keep=0)], {}, r"margins\[0\]\[1\] is inf"),
        (ONES, [Margin([1, 2], keep=0, variance=[1, -1])], {}, r"margins\[0\].variance\[1\] is -1"),
        (ONES, [ROWS], {"variance": ONES * [1, -1, 1]}, r"variance\[0, 1\] is -1"),
        (ONES, [ROWS], {"variance": -1}, "variance is -1"),
        (ONES, [ROWS], {"variance": [1, 2, 3]}, "variance has the shape"),
        (
            ONES,
            [ROWS],
            {"lower": 2, "upper": ONES * [3, 3, 1]},
            r"lower bound is above the upper.*table\[0, 2\]",
        ),
        (ONES, [ROWS], {"lower": 2, "upper": 1}, "lower 2 is above upper 1"),
        (ONES, [ROWS], {"upper": ONES * np.nan}, r"upper\[0, 0\] is nan"),
        (ONES, [ROWS], {"method": "best"}, "method is 'best'"),
        (ONES, [ROWS], {"tolerance": np.nan}, "tolerance"),
        (ONES, [ROWS], {"max_iterations": 0}, "max_iterations"),
        (ONES, [ROWS], {"scale_margins": "total"}, "needs a grand total"),
        (ONES * [1, -1, 1], [ROWS, COLUMNS], {"method": "ml"}, r"table\[0, 1\]"),
    ],
)
def test_wrong_input_is_named(table, margins, options, message):
    with pytest.raises(rtm.InputError, match=message):
        rtm.reconcile(table, margins, **options)


def test_the_family_of_errors():
    assert issubclass(rtm.InputError, ValueError)
    assert all(
        issubclass(own, rtm.Error)
        for own in (rtm.InputError, rtm.InfeasibleError, rtm.ConvergenceError)
    )
    with pytest.raises(TypeError):
        Margin([1], 0)


@pytest.mark.parametrize("method", ["ls", "raking", "ml"])
@pytest.mark.parametrize("start", [ONES, ANSWER])
def test_arguments_are_never_changed_or_returned(method, start, capsys):
    table, rows = start.copy(), np.array([4.0, 6.0])
    table.flags.writeable = rows.flags.writeable = False
    result = rtm.reconcile(table, [Margin(rows, keep=0), COLUMNS], method=method)
    result.table[0, 0] = 99
    assert (table == start).all() and capsys.readouterr() == ("", "")
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.iterations = 0


def test_statistics_refuse_a_table_that_has_since_changed():
    table = ONES.copy()
    result = rtm.reconcile(table, [ROWS, COLUMNS])
    table[0, 0] = 5
    with pytest.raises(rtm.InputError, match="changed"):
        result.standard_errors()


def test_multipliers_give_the_table_back():
    table = np.random.default_rng(0).uniform(1, 2, (2, 5, 3))
    result = rtm.reconcile(table, margins_of(table * 1.2 + 0.1, [(1, 0), (2, 1)]), method="raking")
    first, second = result.multipliers
    assert table * np.exp(first.T[..., None] + second.T) == pytest.approx(result.table)


def test_pandas_is_aligned_by_label():
    table = pd.DataFrame(ONES, ["a", "b"], ["x", "y", "z"])
    margins = [
        Margin(pd.Series({"b": 6, "a": 4}), keep=0),
        Margin(pd.Series({"z": 5, "x": 2, "y": 3}), keep=1),
    ]
    pd.testing.assert_frame_equal(
        rtm.reconcile(table, margins, method="raking").table, table * ANSWER
    )
    for start in (table.rename(index={"b": "c"}), ONES):
        with pytest.raises(rtm.InputError, match="aligned by label"):
            rtm.reconcile(start, margins)


def test_keep_going_names_the_failed_areas():
    tables = np.broadcast_to(ONES, (3, 2, 3))
    margins = [Margin([[4, 6], [4, 7], [4, 6]], keep=(0, 1)), Margin([[2, 3, 5]] * 3, keep=(0, 2))]
    with pytest.raises(rtm.InfeasibleError, match=r"area \[1, :, :\].*scale_margins='first'"):
        rtm.reconcile(tables, margins, method="raking")
    with pytest.warns(rtm.ReconcileWarning, match="1 of 3 areas") as caught:
        result = rtm.reconcile(tables, margins, method="raking", keep_going=True)
    assert caught[0].filename == __file__
    assert result.failed == (1,) and np.isnan(result.table[1]).all()
    assert result.table[[0, 2]] == pytest.approx(np.array([ANSWER] * 2))
    assert (
        np.isnan(result.controlled_round()[1]).all() and np.isnan(result.standard_errors()[1]).all()
    )


@pytest.mark.parametrize(
    ("margins", "options", "total"),
    [
        ([ROWS, Margin([4, 6, 10], keep=1)], {"scale_margins": "first"}, 10),
        ([ROWS, COLUMNS], {"scale_margins": "table"}, 6),
        ([ROWS, COLUMNS, Margin(50, keep=())], {"scale_margins": "total"}, 50),
    ],
)
def test_scaling_margins(margins, options, total):
    assert rtm.reconcile(ONES, margins, method="raking", **options).table == pytest.approx(
        ANSWER * total / 10
    )


def test_a_multiple_bounds_the_size_of_a_negative_cell():
    result = rtm.reconcile([-10, 10, 10], [Margin(22, keep=())], lower="0.9x")
    assert result.table == pytest.approx([-9, 15.5, 15.5])


def test_running_out_of_iterations():
    with pytest.raises(rtm.ConvergenceError, match="max_iterations"):
        rtm.reconcile([[1, 2, 9], [5, 1, 1]], [ROWS, COLUMNS], method="chi2", max_iterations=1)


def test_odd_sparse_matrices():
    repeated = sparse.coo_array((np.array([100, 100, 100, 50], "int8"), ([0] * 4, [0, 0, 0, 1])))
    assert rtm.reconcile(repeated, [Margin([700], keep=0)]).table.toarray().tolist() == [[600, 100]]
    assert (
        not rtm.reconcile(sparse.csr_array((2, 2)), [Margin([0, 0], keep=0)]).table.toarray().any()
    )


def test_a_misspelt_option():
    with pytest.raises(rtm.InputError, match="nearest is 'zeros'"):
        rtm.check(ONES, [ROWS], zero=1)
