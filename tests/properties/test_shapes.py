"""A table in a random shape is read right, at once or with the keys that rtm asks for."""

import pytest

from tests.properties.shapes.cases import Case
from tests.properties.shapes.trial import judge
from tests.support import seeds


@pytest.mark.parametrize("seed", seeds(quick=30, thorough=500))
def test_a_file_is_read_right_or_refused_with_a_remedy_that_works(rtm, seed):
    case = Case.of(seed)
    outcome = judge(case, rtm)
    if outcome.fault:
        pytest.fail(f"{case.description()}\n{outcome.description()}", pytrace=False)
