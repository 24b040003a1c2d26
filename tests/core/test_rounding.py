import numpy as np
import pytest

import rtm
from tests.reference import has_rounding, sums
from tests.support import margins_of, naming

pytestmark = pytest.mark.filterwarnings("ignore::rtm.ReconcileWarning")

FACES = [(0, 1), (1, 2), (0, 2)]


def rounded(table, keeps, decimals=0, **settings):
    """A table that adds up already, so that the rounding is of known cells."""
    result = rtm.reconcile(table, margins_of(table, keeps), **settings).controlled_round(decimals)
    unit = 10.0**-decimals
    assert result / unit == pytest.approx(np.rint(result / unit), abs=1e-6)
    for keep in [tuple(range(table.ndim)), *keeps]:
        assert (abs(sums(result, keep) - sums(table, keep)) < unit * (1 - 1e-6)).all()
    return result


@pytest.mark.parametrize("kind", ["any", "halves", "below one", "signs", "tenths"])
@pytest.mark.parametrize("keeps", [[0, 1], [0], [()], [(), 1, 0]])
def test_a_two_way_table_always_rounds(kind, keeps):
    random = np.random.default_rng(len(kind))
    for trial, shape in enumerate(random.integers(1, 12, (25, 2))):
        with naming(trial=trial, shape=shape):
            table = {
                "any": random.uniform(0, 50, shape),
                "halves": random.integers(0, 9, shape) + 0.5,
                "below one": random.uniform(0, 0.3, shape) * (random.random(shape) < 0.7),
                "signs": random.normal(0, 5, shape),
                "tenths": random.integers(0, 30, shape) / 10,
            }[kind]
            result = rounded(table, keeps)
            assert keeps == [0] or abs(result.sum() - table.sum()) < 1


@pytest.mark.parametrize("decimals", [-3, -1, 2])
def test_any_number_of_decimals(decimals):
    rounded(np.random.default_rng(0).uniform(0, 9e4, (7, 5)), [0, 1], decimals)


def test_cells_change_little_more_than_in_plain_rounding():
    table = np.random.default_rng(0).uniform(0, 99, (150, 150))
    assert abs(rounded(table, [0, 1]) - table).mean() < 0.255


def test_a_batch_of_areas():
    rounded(np.random.default_rng(0).uniform(0, 3, (2000, 2, 3)), [(0, 1), (0, 2)])


@pytest.mark.parametrize(
    ("shape", "keeps"),
    [((9, 8, 7), [0, 1, 2]), ((50, 3, 4, 2), [(0, 1), (0, 2), (0, 3)]), ((5, 4, 4), FACES)],
)
def test_more_margins(shape, keeps):
    rounded(np.random.default_rng(0).uniform(0, 9, shape), keeps)


def test_says_so_just_when_no_rounding_exists():
    random, outcomes = np.random.default_rng(0), set()
    for trial in range(40):
        with naming(trial=trial):
            table = 1 + random.integers(0, 2, (2, 2, 2)) / 2
            if outcomes == {True}:
                table = (
                    1 + np.indices((2, 2, 2)).sum(axis=0) % 2 / 2
                )  # the smallest table without one
            outcomes.add(exists := has_rounding(table, [0, 1, 2]))
            if exists:
                rounded(table, [0, 1, 2])
            else:
                with pytest.raises(rtm.InfeasibleError, match="no rounding of the cells"):
                    rounded(table, [0, 1, 2])
    assert outcomes == {True, False}


def test_a_fixed_cell_must_be_a_multiple():
    with pytest.raises(rtm.InputError, match=r"1\.5: table\[0, 0\]"):
        rounded(np.array([[1.5, 2.5], [2.5, 1.5]]), [0, 1], variance=np.array([[0, 1], [1, 1]]))


def test_bounds_are_kept():
    table = np.array([[2.6, 1.4], [1.4, 2.6]])
    assert rounded(table, [0, 1], upper=2.6).tolist() == [[2, 2], [2, 2]]
    with pytest.raises(rtm.InfeasibleError, match="margins and the bounds"):
        rounded(np.array([[1.5, 1.5]]), [()], upper=1.5)
    with pytest.raises(rtm.InfeasibleError, match="no round figure is within the bounds"):
        rounded(np.array([[0.5, 0.5]]), [()], lower=0.2, upper=0.8)


@pytest.mark.parametrize("seed", [None, 1])
def test_a_rounding_within_bounds_is_found_just_when_there_is_one(seed):
    random = np.random.default_rng(5)
    outcomes = set()
    for _ in range(40):
        table = random.integers(1, 30, (3, 3)) / 10
        upper = np.where(random.random((3, 3)) < 0.5, table, np.inf)
        choices = np.floor(table) + np.indices([2] * 9).reshape(9, -1).T.reshape(-1, 3, 3)
        fits = (choices <= np.minimum(upper, np.ceil(table))).all(axis=(1, 2))
        for axis in (1, 2):
            gaps = choices.sum(axis=axis) - table.sum(axis=axis - 1).round(6)
            fits &= (np.abs(gaps) < 1).all(axis=1)
        margins = [rtm.Margin(table.sum(axis=1 - keep), keep=keep) for keep in (0, 1)]
        result = rtm.reconcile(table, margins, method="ls", upper=upper)
        outcomes.add(fits.any())
        if fits.any():
            assert result.controlled_round(seed=seed).tolist() in choices[fits].tolist()
        else:
            with pytest.raises(rtm.InfeasibleError):
                result.controlled_round(seed=seed)
    assert outcomes == {True, False}


def test_an_estimated_sum_goes_to_the_nearest_round_figure():
    table = np.full((1, 4), 10.4)  # by its cells alone, it would be 41
    result = rtm.reconcile(table, [rtm.Margin([41.6], keep=0, variance=1e-4)])
    assert result.controlled_round().sum() == 42


def test_an_estimated_sum_gives_way_to_bounds():
    table = np.full((1, 4), 10.5)
    result = rtm.reconcile(table, [rtm.Margin([42], keep=0, variance=1)], upper=10.5)
    assert result.controlled_round().tolist() == [[10, 10, 10, 10]]


def test_more_digits_than_a_float_has_are_refused():
    with pytest.raises(rtm.InputError, match="15 significant"):
        rounded(np.full((2, 2), 1e9), [0, 1], 9)


def test_a_loose_answer_is_not_blamed_on_the_margins():
    margins = [rtm.Margin([7e9, 16e9], keep=0), rtm.Margin([6e9, 7e9, 10e9], keep=1)]
    result = rtm.reconcile([[1, 2, 3], [4, 5, 6]], margins, method="raking", tolerance=1e-2)
    with pytest.raises(rtm.InputError, match="tolerance"):
        result.controlled_round()
    with pytest.raises(rtm.InputError, match="whole number"):
        result.controlled_round(1.5)
