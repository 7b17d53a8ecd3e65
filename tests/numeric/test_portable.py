import math

import numpy as np
import pytest

from rsud.numeric import portable


@pytest.mark.parametrize(
    ("ours", "theirs", "values"),
    [
        (portable.exp, math.exp, np.linspace(-100, 100, 2001)),
        (portable.log, math.log, np.append(np.geomspace(1e-300, 1e300, 2001), np.linspace(0.5, 2, 151))),
        (portable.sin, math.sin, np.linspace(-7, 7, 2001)),
        (portable.cos, math.cos, np.linspace(-7, 7, 2001)),
        (portable.arcsin, math.asin, np.linspace(0, 1, 2001)),
    ],
)
def test_a_function_is_good_to_twelve_digits(ours, theirs, values):
    near_zero = 2e-15 if theirs in (math.sin, math.cos) else 0
    assert ours(values) == pytest.approx([theirs(x) for x in values], rel=1e-12, abs=near_zero)


@pytest.mark.parametrize("shape", [(70,), (9, 70), (0, 70)])
@pytest.mark.parametrize("count", [0, 1, 24, 70])
def test_least_is_the_head_of_a_stable_sort(shape, count):
    values = np.random.default_rng(count).choice([0, 1, 2.5, np.inf], shape)
    assert np.array_equal(portable.least(values, count), values.argsort(kind="stable")[..., :count])
