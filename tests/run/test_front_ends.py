"""The command and both Python functions give the same numbers, warnings and failures.

Each names a cell or a margin in its own way, so messages are compared by their kinds.
"""

import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rtm as library
from tests.reference import METHODS, sums
from tests.support import seeds

DIMENSIONS = "pqr"
MARGINS_BY_RANK = {
    2: [[(0,), (1,)], [(0,), (1,)], [(0,)]],
    3: [[(0, 1), (0, 2)], [(0, 1), (0, 2)], [(0,), (1,), (2,)], [(0, 1), (1, 2), (0, 2)]],
}
KINDS_OF_MESSAGE = [
    "would close the gap",
    "taken as rounding",
    "is not scaled",
    "only by setting",
    "negative, down to",
    "standard errors from",
    "changes the answer",
    "cannot keep fixed cells",
    "leave no room",
    "zeros or fixed cells cut off",
    "a gap of",
    "all its cells are zero",
    "its cells can come to",
    "no such table",
    "did not converge",
    "rounding of the cells",
    "failed:",
]


@dataclass
class Case:
    table: np.ndarray
    margins: dict
    """The sums, by the axes that they keep."""
    options: dict
    margin_variance: float = 0.0
    decimals: int | None = None


@dataclass
class Outcome:
    messages: list
    is_refused: bool = False
    """Whether the input was wrong."""
    cells: np.ndarray | None = None
    errors: np.ndarray | None = None
    kinds: Counter = field(init=False)

    def __post_init__(self):
        lines = [line for message in self.messages for line in message.splitlines()]
        self.kinds = Counter(kind_of(line) for line in lines if not line.startswith("A priority"))


def kind_of(message):
    return next((kind for kind in KINDS_OF_MESSAGE if kind in message), message)


def random_case(seed):
    random = np.random.default_rng(seed)

    def sometimes(share):
        return random.random() < share

    rank = random.choice([2, 3])
    shape = random.integers(2, 5, rank)
    table = random.uniform(1, 9, shape).round(3)
    if sometimes(0.5):
        table *= random.random(shape) < 0.75
    hidden = (
        random.integers(0, 12, shape) * ((table > 0) | sometimes(0.3)) * random.choice([1, 1, 10])
    )
    choices = MARGINS_BY_RANK[rank]
    margins = {keep: sums(hidden, keep) * 1.0 for keep in choices[random.integers(len(choices))]}
    if sometimes(0.25):
        list(margins.values())[-1].flat[0] += random.choice([3, 1e-6, np.nan])

    possible_options = {
        "variance": random.choice(["equal", "squared"]).item(),
        "lower": [0, 0.5, "0.5x"][random.integers(3)],
        "upper": [10, "2x"][random.integers(2)],
        "zeros": 0.5,
        "scale_margins": "first",
        "scale_table": True,
    }
    options = {name: value for name, value in possible_options.items() if sometimes(0.15)}
    options["method"] = METHODS[random.integers(len(METHODS))]
    if sometimes(0.4):
        options["keep_going"] = True
    return Case(table, margins, options, 4.0 * sometimes(0.15), 0 if sometimes(0.3) else None)


def as_frame(array, axes):
    records = [
        [*(f"{DIMENSIONS[axis]}{index}" for axis, index in zip(axes, place)), value]
        for place, value in np.ndenumerate(array)
    ]
    return pd.DataFrame(records, columns=[*(DIMENSIONS[axis] for axis in axes), "value"])


def frames_of(case):
    table = as_frame(case.table, range(case.table.ndim))
    return table, [as_frame(values, keep) for keep, values in case.margins.items()]


def by_command(rtm, case):
    table, margins = frames_of(case)
    table.to_csv("table.csv", index=False)
    words = ["reconcile table.csv --se -q -o result.parquet"]
    for index, margin in enumerate(margins):
        margin.to_csv(f"margin{index}.csv", index=False)
        words.append(f"-m margin{index}.csv")
    options = {
        **case.options,
        "margin_variance": case.margin_variance or None,
        "round": case.decimals,
    }
    for name, value in options.items():
        if value is not None:
            words.append("--" + name.replace("_", "-") + ("" if value is True else f" {value}"))

    ran = rtm(" ".join(words))
    # Python offers priorities in a note, and not in the text of its error.
    lines = [line.partition(". Or let some figures")[0] for line in ran.err.splitlines()]
    outcome = Outcome(lines, is_refused=ran.status == 2)
    if Path("result.parquet").exists():
        result = pd.read_parquet("result.parquet")
        outcome.cells = result["value"].to_numpy()
        outcome.errors = result["se"].to_numpy()
    elif set(outcome.kinds) & {"its cells can come to", "a gap of", "no such table"}:
        del outcome.kinds["rounding of the cells"]  # Python rounds only once it has a result
    return outcome


def by_python(case, reconcile, values_of):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = reconcile()
            table = (
                result.table if case.decimals is None else result.controlled_round(case.decimals)
            )
            errors = result.standard_errors()
        except library.Error as error:
            messages = [
                *(str(warning.message) for warning in caught),
                *getattr(error, "__notes__", []),
            ]
            return Outcome(
                [*messages, str(error)], is_refused=isinstance(error, library.InputError)
            )
    return Outcome(
        [str(warning.message) for warning in caught], False, values_of(table), values_of(errors)
    )


def by_arrays(case):
    margins = [
        library.Margin(values, keep=keep, variance=case.margin_variance)
        for keep, values in case.margins.items()
    ]
    return by_python(case, lambda: library.reconcile(case.table, margins, **case.options), np.ravel)


def by_frames(case):
    table, margins = frames_of(case)
    options = {**case.options, "margin_variance": case.margin_variance or None}
    return by_python(
        case,
        lambda: library.reconcile_frame(table, margins, **options),
        lambda frame: frame["value"].to_numpy(),
    )


def assert_the_same(command, other):
    assert other.is_refused == command.is_refused, (command.messages, other.messages)
    assert other.kinds == command.kinds, (command.messages, other.messages)
    assert (other.cells is None) == (command.cells is None), (command.messages, other.messages)
    if command.cells is not None:
        assert other.cells == pytest.approx(command.cells, rel=1e-8, abs=1e-8, nan_ok=True)
        assert (other.cells == 0).tolist() == (command.cells == 0).tolist()
        errors = np.where(np.isnan(other.cells), np.nan, other.errors)  # of unrounded areas
        assert errors == pytest.approx(command.errors, rel=1e-5, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("keep_going", [False, True])
def test_one_area_is_still_an_area(rtm, keep_going):
    margins = {(0, 1): np.array([[4.0, 6]]), (0, 2): np.array([[5.0, 6]])}
    options = {"method": "raking", "keep_going": keep_going or None}
    case = Case(np.ones((1, 2, 2)), margins, options)
    command = by_command(rtm, case)
    assert np.isnan(command.cells).all() if keep_going else command.cells is None
    assert_the_same(command, by_frames(case))
    assert_the_same(command, by_arrays(case))


@pytest.mark.parametrize("seed", seeds(quick=40, thorough=120))
def test_random_problems(rtm, seed):
    case = random_case(seed)
    command = by_command(rtm, case)
    assert_the_same(command, by_frames(case))
    assert_the_same(command, by_arrays(case))
